"""The search for each peer's best settings on each group of cases."""

import json
from functools import cache

import numpy as np

from bench import cases, estimators
from bench.report import cause, table

_STEPS = np.array([float(f"{digit}e{power}") for power in range(-6, 4) for digit in (1, 3)])
_LONGEST = 300  # s of a recording's window that the search uses


def run(options):
    tuned, groups = {name: dict(entry) for name, entry in estimators.TUNED.items()}, cases.groups(options)
    for peer in (each for each in estimators.chosen(options) if each.name in tuned):
        try:
            found = {name: _search(peer, group, peer.settings(name)) for name, group in groups.items()}
        except ImportError as error:
            yield f"Not tuned: {peer.name} ({cause(error)})."
            continue
        yield table(f"{peer.name}:", ["cases", "settings"], found.items())
        tuned[peer.name] |= found
        (options.output / "tuned.json").write_text(json.dumps(tuned, indent=2) + "\n", "utf-8")
    yield f"To use these, copy {options.output / 'tuned.json'} to bench/."


def _search(peer, group, settings):
    """Step each setting along 1, 3, 10, 30 and so on, until no step gains 1 % in the geometric mean of the errors."""
    group = [case.until(case.reference_t[0] + _LONGEST) for case in group]

    @cache
    def cost(*values):
        try:
            trial = dict(zip(settings, values, strict=True))
            score = cases.overall(group, [case.score(peer.estimate(case.log, trial)) for case in group])
        except (ValueError, ArithmeticError, RuntimeError):  # it diverged
            return np.inf
        return cases.geometric_mean([score.tilt, score.heading]) if peer.gnss else score.tilt

    best, before = dict(settings), None
    while best != before:
        before = best
        for name in settings:
            for steps in (_STEPS[best[name] < _STEPS], _STEPS[best[name] > _STEPS][::-1]):
                for value in steps.tolist():
                    if not cost(*(best | {name: value}).values()) < 0.99 * cost(*best.values()):
                        break
                    best = best | {name: value}
    return best
