"""Time per sample, as ratios to vqf, imufusion and the floor."""

from bench import jobs
from bench.measure import best_times
from bench.report import cause, digits, required, table

RATES = (1000, 200, 8000)  # Hz; the required ratios are for the first
PAIRS = (  # ours, theirs, the least ratio, and the aim
    ("Observer.run", "vqf BasicVQF.updateBatch", 8, 15),
    ("AdaptiveObserver.run", "vqf VQF.updateBatch", 7, 15),
    ("smooth", "vqf offlineVQF", 5, 15),
    ("live step", "imufusion step", 3, 5),
    ("live step, slicing rows", "imufusion step, slicing rows", None, None),
    ("Log(...)", None, None, None),
    ("estimate_delay", None, None, None),
    ("floor", None, None, None),
)


def run(options):
    samples = 4000 if options.quick else 1_000_000
    for rate in RATES:
        judged = rate == RATES[0]
        rounds = 1 if options.quick else 5 if judged else 3
        pairs = [pair for pair in PAIRS if judged or "slicing" not in pair[0]]
        names = [name for pair in pairs for name in pair[:2] if name]
        ready, absent = _warmed_up(names, jobs.flight(samples, rate).log)
        ns = {name: seconds * 1e9 / samples for name, seconds in best_times(ready, rounds).items()}

        header = ["vaa", "ns a sample", "× floor", "against", "ns a sample", "ratio", "required", "aim"]
        width = None if judged else -2
        caption = f"{samples:,} samples at {rate:,} Hz, best of {rounds}:"
        yield table(caption, header[:width], [_row(ns, *pair)[:width] for pair in pairs])
        if absent and judged:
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


def _row(ns, ours, theirs, least, aim):
    def ratio(slow, fast):
        return ns[slow] / ns[fast] if slow in ns and fast in ns else None

    return [
        ours,
        digits(ns.get(ours)),
        digits(ratio(ours, "floor")),
        *([theirs, digits(ns.get(theirs)), digits(ratio(theirs, ours), "×")] if theirs else [""] * 3),
        *([required(ratio(theirs, ours), "≥", least, "×"), f"{aim}×"] if least else [""] * 2),
    ]
