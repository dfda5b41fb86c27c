"""Time per sample on one thread, as ratios to vqf and imufusion."""

from functools import partial

from bench import jobs
from bench.measure import best_times
from bench.report import cause, digits, required, table
from vaa import _core

PAIRS = (  # ours, theirs, and for each rate in Hz the least ratio, where bench/typical.py has none
    ("Observer.run", "vqf BasicVQF.updateBatch", {}),
    ("AdaptiveObserver.run", "vqf VQF.updateBatch", {}),
    ("AdaptiveObserver.run(log).table()", "vqf VQF.updateBatch", {1000: 4}),
    ("smooth", "vqf offlineVQF", {}),
    ("vaa.run(log)", "vqf offlineVQF", {}),
    ("live step", "imufusion step", {1000: 4}),
    ("live step, slicing rows", "imufusion step, slicing rows", {}),
    ("Log(...)", None, {}),
    ("estimate_delay", None, {}),
    ("floor", None, {}),
)


def run(options):
    samples, rounds = (4000, 1) if options.quick else (1_000_000, 5)
    for rate in (1000, 200):
        log = jobs.flight(samples, rate).log
        pairs = [pair for pair in PAIRS if rate == 1000 or "slicing" not in pair[0]]
        ready, absent = _warmed_up(dict.fromkeys(name for pair in pairs for name in pair[:2] if name), log)
        ns = {name: seconds * 1e9 / samples for name, seconds in best_times(ready, rounds).items()}
        rows = [_row(ns, ours, theirs, least.get(rate)) for ours, theirs, least in pairs]
        header = ["vaa", "ns a sample", "against", "ns a sample", "ratio", "required"]
        yield table(f"{samples:,} samples at {rate:,} Hz, best of {rounds}:", header, rows)
        if rate == 1000:
            yield _by_variant(log, rounds)
    if absent:
        yield "\n".join(f"- Not run: {name} ({why})." for name, why in absent.items())


def _warmed_up(names, log):
    """Return {name: job}, each run once, and {name: cause} for the peers that could not be."""
    ready, absent = {}, {}
    for name in names:
        try:
            job = jobs.JOBS[name](log)
            job()
            ready[name] = job
        except Exception as error:
            if not name.startswith(("vqf", "imufusion", "floor")):
                raise
            absent[name] = cause(error)
    return ready, absent


def _row(ns, ours, theirs, least):
    ratio = ns[theirs] / ns[ours] if theirs in ns else None
    against = [theirs, digits(ns.get(theirs)), digits(ratio, "×")] if theirs else [""] * 3
    return [ours, digits(ns.get(ours)), *against, required(ratio, "≥", least, "×") if least else ""]


def _by_variant(log, rounds):
    def job(variant, method):
        _core.select_variant(variant)
        method(log)

    work = {(v, name): partial(job, v, method) for name, method in jobs.METHODS.items() for v in _core.VARIANTS}
    seconds = best_times(work, rounds)  # it ends with the default variant
    rows = [[name, *(digits(seconds[v, name] * 1e9 / len(log)) for v in _core.VARIANTS)] for name in jobs.METHODS]
    return table("ns a sample with each set of vector instructions that this CPU has:", ["vaa", *_core.VARIANTS], rows)
