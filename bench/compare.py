"""Speed beside accuracy, for every estimator."""

from functools import partial

from bench import cases, estimators, jobs, plots, public, trials
from bench.measure import best_times
from bench.report import angles, best_in_bold, digits, table


def run(options):
    groups = cases.groups(options)
    listed = [
        trials.Trial(name, case.log, case.score, case.reference) for name, group in groups.items() for case in group
    ]
    figures, not_run = trials.run("compare", estimators.chosen(options), listed, options)

    results, rows = {}, []
    for each, scores in figures.items():
        remaining = iter(scores)
        means = {name: cases.overall(group, [next(remaining) for _ in group]) for name, group in groups.items()}
        ns = trials.isolated(_time, each, each.settings(next(iter(groups))), options.quick)
        if isinstance(ns, str):
            raise RuntimeError(f"{each.name} could not be timed: {ns}")
        results[each] = ns, means
        cells = [angles(score.tilt, score.heading if each.gnss else None) for score in means.values()]
        rows.append([each.label, "yes" if each.gnss else "none", each.kind, digits(ns), *cells])
    is_public = {name: all(case.name in public.LISTED for case in group) for name, group in groups.items()}
    names = [f"{name} †" if name in cases.GROUPS and not is_public[name] else name for name in groups]
    caption = "RMS tilt / heading error in degrees, as a geometric mean over each group of logs:"
    yield table(caption, ["estimator", "GNSS input", "kind", "ns a sample", *names], best_in_bold(rows, kind=2))
    if not_run:
        yield not_run
    if results:
        yield plots.speed_and_accuracy(results, list(groups))
    if len(groups) == 1:
        yield cases.NO_RECORDINGS


def _time(estimator, settings, quick):
    """Return the ns a sample at 1 kHz."""
    for samples in [1000] if quick else [5000, 50_000, 1_000_000]:  # as many as it takes to time it well
        seconds = best_times({"": partial(estimator.function, jobs.flight(samples).log, **settings)}, rounds=3)[""]
        if seconds > 0.02:
            break
    return seconds * 1e9 / samples
