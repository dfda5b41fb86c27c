"""The two-pair observer and a sweep, beside the paper's observer: their speed, and how soon each converges."""

from collections import deque

import numpy as np

import vaa
from bench import jobs
from bench.measure import best_times
from bench.report import digits, required, table
from vaa import metrics
from vaa.simulation import simulate


def run(options):
    samples, count, rounds = (4000, 4, 1) if options.quick else (1_000_000, 1000, 5)
    slow, fast = (jobs.flight(samples, rate).log for rate in (1000, 8000))
    gains = np.geomspace(0.01, 10, count)
    seconds = best_times(
        {
            "one pair": lambda: vaa.Observer().run(slow),
            "two pairs": lambda: vaa.TwoPairObserver().run(slow),
            "run": lambda: vaa.TwoPairObserver().run(fast),
            "sweep": lambda: deque(vaa.sweep((vaa.TwoPairObserver(r=r) for r in gains), fast), maxlen=0),
        },
        rounds,
    )
    shares = [
        ("TwoPairObserver.run at 1 kHz", "Observer.run", seconds["two pairs"] / seconds["one pair"], 1.25),
        (f"a sweep of {count:,} at 8 kHz", f"{count:,} runs", seconds["sweep"] / (count * seconds["run"]), 0.1),
    ]
    rows = [[ours, other, digits(share), required(share, "≤", most)] for ours, other, share, most in shares]
    yield table(f"{samples:,} samples, best of {rounds}:", ["the time of", "as a share of", "is", "required"], rows)

    flight = simulate("paper", 120, sensors="perfect")
    starts = np.random.default_rng(0).normal(size=(count, 4))
    rows = [[kind.__name__, *_times_to_converge(kind, starts, flight)] for kind in (vaa.Observer, vaa.TwoPairObserver)]
    caption = f"Seconds until the error stays within 5° in the paper's scenario, from {count:,} random attitudes:"
    yield table(caption, ["observer", "median", "90 %", "slowest"], rows)


def _times_to_converge(kind, starts, flight):
    t = flight.log.t[::20]
    truth, _ = flight.motion.at(t)
    estimates = vaa.sweep((kind(attitude=start) for start in starts), flight.log, t=t)
    seconds = [metrics.time_to_converge(t, metrics.total_error(estimate, truth)) for estimate in estimates]
    return map(digits, np.percentile(seconds, [50, 90, 100], method="higher"))
