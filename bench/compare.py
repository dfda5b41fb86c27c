"""Speed beside accuracy, for every estimator."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from bench import cases, estimators, jobs, plots
from bench.measure import CORES, best_times, processes
from bench.report import angles, cause, digits, table, version


def run(options):
    groups, chosen = cases.groups(options), estimators.chosen(options)
    with ThreadPoolExecutor(CORES) as pool:
        outcomes = list(pool.map(partial(_isolated, groups=groups, quick=options.quick), chosen))
    results = {each: outcome for each, outcome in zip(chosen, outcomes, strict=True) if not isinstance(outcome, str)}

    rows = [
        [
            f"{each.name} {version(each.name.split()[0]) if each.settings('simulated') else ''}".strip(),
            "yes" if each.gnss else "none",
            "offline" if each.offline else "causal",
            digits(ns),
            *(_cell(each, cases.geometric_mean(scores[group])) for group in groups),
        ]
        for each, (ns, scores) in results.items()
    ]
    caption = "RMS tilt / heading error in degrees, as a geometric mean over each group of logs:"
    yield table(caption, ["estimator", "GNSS input", "kind", "ns a sample", *groups], rows)
    failures = [(each, outcome) for each, outcome in zip(chosen, outcomes, strict=True) if each not in results]
    if failures:
        yield "\n".join(f"- Not run: {each.name} ({why})." for each, why in failures)
    if any(each.name.startswith("vaa ") for each, _ in failures):
        raise RuntimeError("one of vaa's own estimators failed")
    if results:
        yield plots.speed_and_accuracy(results, list(groups))
    if not options.shared:
        yield cases.NO_RECORDINGS


def _isolated(estimator, groups, quick):
    """`_measure` in a process of its own, so that a crash costs one row. Returns the cause of a failure as text."""
    try:
        with processes(1) as pool:
            return pool.submit(_measure, estimator, groups, quick).result()
    except (Exception, SystemExit) as error:
        return cause(error)


def _measure(estimator, groups, quick):
    """Return the ns a sample at 1 kHz, and {group: the score on each of its cases}."""
    scores = {
        name: np.array([case.score(estimator.estimate(case.log, estimator.settings(name))) for case in group])
        for name, group in groups.items()
    }
    settings = estimator.settings(next(iter(groups)))
    for samples in [1000] if quick else [5000, 50_000, 1_000_000]:  # as many as it takes to time it well
        job = partial(estimator.function, jobs.flight(samples).log, **settings)
        seconds = best_times({"": job}, rounds=3)[""]
        if seconds > 0.02:
            break
    return seconds * 1e9 / samples, scores


def _cell(estimator, score):
    return angles(*score) if estimator.gnss else angles(score[0], None)
