"""Running every estimator through the same trials, each in a process of its own.

The peers are slow, and give the same figures each time. So theirs are kept in peer_figures.json, under a hash of the
peer's version, its settings and the log, and are measured again only when one of those changes, or with --fresh.
"""

import hashlib
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import vaa
from bench.measure import CORES, processes
from bench.report import cause, version

STORED = Path(__file__).with_name("peer_figures.json")


class Trial(NamedTuple):
    group: str
    """Which of a peer's tuned settings it gets."""
    log: vaa.Log
    judge: Callable
    """Takes the estimator's `Trajectory`, and returns a list of figures."""
    scored: Any = 0.0
    """Numbers that tell this trial from another on the same log, such as the times that are scored."""
    vehicle: str | None = None


def run(section, estimators, trials, options, with_std=False):
    """Return {estimator: its figures for each trial}, and a list of the estimators that could not be run."""
    stored = json.loads(STORED.read_text("utf-8"))
    known = {} if options.fresh else stored.get(section, {})

    def outcome(estimator):
        keys = [_key(estimator, trial) for trial in trials]
        kept = known.get(estimator.name, {}) if estimator.is_peer else {}
        missing = [trial for key, trial in zip(keys, trials, strict=True) if key not in kept]
        new = isolated(_figures, estimator, missing, with_std and estimator.is_peer) if missing else []
        if isinstance(new, str):
            return new
        new = iter(new)
        return [(key, kept[key] if key in kept else next(new)) for key in keys]

    with ThreadPoolExecutor(CORES) as pool:
        outcomes = dict(zip(estimators, pool.map(outcome, estimators), strict=True))
    failures = {each: why for each, why in outcomes.items() if isinstance(why, str)}
    if ours := [f"{each.name} ({why})" for each, why in failures.items() if each.name.startswith("vaa ")]:
        raise RuntimeError(f"one of vaa's own estimators failed: {'; '.join(ours)}")
    results = {each: rows for each, rows in outcomes.items() if each not in failures}
    if options.docs:
        stored[section] = stored.get(section, {}) | {each.name: dict(results[each]) for each in results if each.is_peer}
        STORED.write_text(json.dumps(stored, separators=(",", ":")).replace("},", "},\n") + "\n", "utf-8")
    figures = {each: [np.array(row, float) for _, row in rows] for each, rows in results.items()}
    return figures, "\n".join(f"- Not run: {each.name} ({why})." for each, why in failures.items())


def isolated(function, *arguments):
    """Call it in a new process, so that a crash costs one row. Returns the cause of a failure as text."""
    try:
        with processes(1) as pool:
            return pool.submit(function, *arguments).result()
    except (Exception, SystemExit) as error:
        return cause(error)


def _figures(estimator, trials, with_std):
    """To four digits, and with None for NaN, as they are stored."""
    rows = []
    for trial in trials:
        settings = estimator.settings(trial.group) | ({"with_std": True} if with_std else {})
        settings |= {"vehicle": trial.vehicle} if estimator.told_vehicle else {}
        figures = trial.judge(estimator.estimate(trial.log, settings))
        rows.append([float(f"{figure:.4g}") if np.isfinite(figure) else None for figure in figures])
    return rows


def _key(estimator, trial):
    log = trial.log
    arrays = log.t, log.gyro, log.accel, log.velocity_t - log.velocity_delay, log.velocity, trial.scored
    sums = [f"{np.nansum(np.abs(array)):.8g}" for array in arrays]  # rounded, so that any machine gives the same
    described = [version(estimator.name.split()[0]), estimator.settings(trial.group), sums]
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()[:8]
