"""How soon the adaptive observer finds the attitude, from uniformly random ones."""

import math

import numpy as np

import vaa
from bench import ideal, plots
from bench.jobs import SENSORS
from bench.measure import in_parallel
from bench.report import required, table
from vaa import metrics
from vaa.simulation import simulate

LIMIT = 15  # s
# The limit is judged on the multirotor. Some of the others turn so little by then that no estimator could meet it.
FLIGHTS = {"multirotor": 1000, "fixed-wing": 250, "car": 250}


def run(options):
    duration, times, rows = 20 if options.quick else 60, {}, []
    for motion, count in FLIGHTS.items():
        flights = [(motion, duration, seed) for seed in range(1 if options.quick else count)]
        seconds, chances = np.transpose(in_parallel(_fly, flights))
        times[motion] = seconds
        rows.append(
            [
                motion,
                f"{len(seconds):,}",
                *(f"{value:.1f}" for value in np.percentile(seconds, [50, 90, 99], method="higher")),
                f"{seconds.max():.1f} (seed {seconds.argmax()})",
                f"{np.mean(seconds > LIMIT):.1%}",
                f"{chances.mean():.1%}",
                required(seconds.max(), "≤", LIMIT, " s") if motion == "multirotor" else "",
            ]
        )
    header = ["motion", "runs", "median", "90 %", "99 %", "slowest", f"over {LIMIT} s", "ideal filter", "required"]
    yield table(f"Seconds until the whole attitude error stays within 5°, in runs of {duration} s:", header, rows)
    yield plots.convergence(times, LIMIT)


def _fly(motion, duration, seed):
    """Return the time to converge, and the chance that the ideal filter's heading is over 5° off at `LIMIT`."""
    flight = simulate(motion, duration, sensors=SENSORS, seed=seed, mounting="random")
    estimate = vaa.AdaptiveObserver().run(flight.log)
    seconds = metrics.time_to_converge(estimate.t, metrics.total_error(estimate, flight.truth))
    return seconds, math.erfc(math.radians(5) / math.sqrt(2) / ideal.least_std(flight, LIMIT)[ideal.HEADING])
