"""How often vaa is confidently wrong, over random flights with at most one fault, and how the peers fare on them."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

import vaa
from bench import estimators, scenes, trials
from bench.faults import FAULTS
from bench.measure import in_parallel
from bench.report import angles, best_in_bold, required, table

FLIGHTS, PEER_FLIGHTS = 800, 108
WRONG, LIVE_WRONG = 5, 10  # s of misleading that make a result wrong, and that count against the live observer


class Outcome(NamedTuple):
    fault: str
    verdict: str
    """Of `vaa.run`, which is "poor" also where it refuses the log."""
    is_wrong: bool
    live_misleads: bool
    tracking: tuple
    """The share of the time, for `vaa.run` and live."""
    calibration: dict
    """{(field, method): each axis's error over its σ}"""

    @property
    def is_healthy(self):
        return self.fault == scenes.HEALTHY


# Each figure, with the limit in per cent of all flights, of the healthy ones and of the faulty ones.
FIGURES = {
    "wrong and called good": (lambda each: each.is_wrong and each.verdict == "good", "≤", (1, None, None)),
    "wrong and not called poor": (lambda each: each.is_wrong and each.verdict != "poor", "≤", (3, None, None)),
    "live observer misleads": (lambda each: each.live_misleads, "≤", (None, 1, 8)),
    "called poor, or refused": (lambda each: each.verdict == "poor", "≤", (None, 1, 15)),
    "called good": (lambda each: each.verdict == "good", "≥", (None, 85, None)),
    "time tracking, `vaa.run`": (lambda each: each.tracking[0], "≥", (None, None, 80)),
    "time tracking, live": (lambda each: each.tracking[1], "≥", (None, 90, None)),
}


def run(options):
    count, duration = (4, 20) if options.quick else (FLIGHTS, scenes.DURATION)
    seeds = range(options.seed, options.seed + count)
    outcomes = in_parallel(fly, [(seed, duration) for seed in seeds])
    yield _overall(outcomes)
    yield _by_fault(seeds, outcomes)
    yield _calibration([each for each in outcomes if each.is_healthy])
    yield from _beside_the_peers(options, min(count, PEER_FLIGHTS), duration)


def fly(seed, duration=scenes.DURATION):
    fault, case, truth = scenes.draw(seed, duration=duration)
    has_compass = bool(len(case.log.magnetometer))
    with warnings.catch_warnings(action="ignore", category=vaa.InputWarning):
        estimates = {"live": vaa.AdaptiveObserver().run(case.log, magnetometer=has_compass)}
        try:
            result = vaa.run(case.log, **({"mag": True, "declination": 0} if has_compass else {}))
            estimates["vaa.run"], verdict = result.estimate, result.summary["verdict"]
        except vaa.InputError:
            verdict = "poor"
    seconds, tracking, calibration = {}, {}, {}
    for method, estimate in estimates.items():
        errors = case.errors(estimate)
        seconds[method], tracking[method] = errors.seconds(errors.misleading()), errors.trusted.mean()
        for name, true in truth.items():
            found = getattr(estimate.calibration, name)
            calibration[name, method] = np.ravel(found.value - np.asarray(true))[np.ravel(found.std) > 0]
            calibration[name, method] /= np.ravel(found.std)[np.ravel(found.std) > 0]
    shares = tracking.get("vaa.run", 0), tracking["live"]
    return Outcome(fault, verdict, seconds.get("vaa.run", 0) > WRONG, seconds["live"] > LIVE_WRONG, shares, calibration)


def _overall(outcomes):
    groups = outcomes, *([each for each in outcomes if each.is_healthy == which] for which in (True, False))
    rows = []
    for name, (figure, relation, limits) in FIGURES.items():
        shares = [100 * np.mean([figure(each) for each in group]) for group in groups]
        verdicts = [required(share, relation, limit) for share, limit in zip(shares, limits, strict=True) if limit]
        rows.append([name, *(f"{share:.1f}" for share in shares), ", ".join(verdicts)])
    header = [f"{name} ({len(group)})" for name, group in zip(("all", "healthy", "faulty"), groups, strict=True)]
    return table("In per cent of the flights:", ["vaa", *header, "required"], rows)


def _by_fault(seeds, outcomes):
    """Only the faults that got through, with seeds for `bench.scenes.draw`."""
    names, rows = list(FIGURES)[:3], []
    for fault in (scenes.HEALTHY, *FAULTS):
        flown = {seed: each for seed, each in zip(seeds, outcomes, strict=True) if each.fault == fault}
        counts = [sum(FIGURES[name][0](each) for each in flown.values()) for name in names]
        if any(counts):
            worst = sorted(flown, key=lambda seed: [not FIGURES[name][0](flown[seed]) for name in names])[0]
            rows.append([fault, len(flown), *counts, worst])
    if not rows:
        return "No flight was wrong without being called poor, and the live observer misled on none."
    caption = f"Of the {len(FAULTS)} kinds of fault, those that got through, in flights:"
    return table(caption, ["fault", "flights", *names, "such as seed"], rows)


def _calibration(healthy):
    rows = []
    for name in dict.fromkeys(name for each in healthy for name, _ in each.calibration):
        rows.append([f"`{name}`"])
        for method in ("vaa.run", "live"):
            ratios = np.concatenate([each.calibration.get((name, method), []) for each in healthy])
            rows[-1].append(f"{ratios.mean():+.2f} ± {ratios.std():.2f}" if len(ratios) else "not estimated")
    caption = "On the healthy flights, the mean and spread of each calibration's error over its σ. Ideal is 0 ± 1:"
    return table(caption, ["calibration", "`vaa.run`", "live"], rows)


def _beside_the_peers(options, count, duration):
    drawn = in_parallel(partial(scenes.draw, only_velocity=True, duration=duration), [(seed,) for seed in range(count)])
    listed = [trials.Trial("simulated", each.case.log, partial(_score, each.case)) for each in drawn]
    chosen = [each for each in estimators.chosen(options) if each.gnss and not each.fixed_gains]
    figures, not_run = trials.run("campaign", chosen, listed, options, with_std=True)

    is_healthy, rows = np.array([each.fault == scenes.HEALTHY for each in drawn]), []
    for each, scores in figures.items():
        rows.append([each.label, each.kind])
        for group in (np.array(scores)[is_healthy], np.array(scores)[~is_healthy]):
            misled = "–" if np.isnan(group[:, 2]).all() else f"{100 * np.mean(group[:, 2] > LIVE_WRONG):.0f}"
            rows[-1] += [angles(*np.median(group[:, :2], axis=0)), misled]
    caption = (
        f"With velocity as the only aid, on {is_healthy.sum()} healthy and {np.sum(~is_healthy)} faulty flights: the "
        f"median of the RMS tilt / heading error in degrees, and the per cent that mislead for over {LIVE_WRONG} s."
    )
    header = ["estimator", "kind", "healthy", "misleads", "faulty", "misleads"]
    yield table(caption, header, best_in_bold(rows, kind=1, first=2))
    if not_run:
        yield not_run


def _score(case, estimate):
    """An estimate that is no longer finite is as far off as can be, but misleads nobody."""
    return case.score(estimate) if np.isfinite(estimate.quaternion).all() else [180, 180, 0]
