"""How soon the adaptive observer finds the attitude, from uniformly random ones."""

import numpy as np

import vaa
from bench import plots
from bench.cases import MANOEUVRES
from bench.jobs import SENSORS
from bench.measure import in_parallel
from bench.report import required, table
from vaa import metrics
from vaa.simulation import simulate

LIMIT = 15  # s


def run(options):
    count, duration = (3, 20) if options.quick else (1000, 60)
    motions = np.resize(MANOEUVRES, count)
    seconds = np.array(in_parallel(_seconds, [(str(motion), duration, seed) for seed, motion in enumerate(motions)]))
    times = {motion: seconds[motions == motion] for motion in MANOEUVRES}
    rows = [
        [
            motion,
            len(values),
            *(f"{value:.1f}" for value in np.percentile(values, [50, 90, 99, 100], method="higher")),
            np.count_nonzero(values > LIMIT),
            np.flatnonzero(motions == motion)[values.argmax()],
            required(values.max(), "≤", LIMIT, " s"),
        ]
        for motion, values in times.items()
    ]
    header = ["motion", "flights", "median", "90 %", "99 %", "slowest", f"over {LIMIT} s", "slowest's seed", "required"]
    yield table(f"Seconds until the whole attitude error stays within 5°, on flights of {duration} s:", header, rows)
    yield plots.convergence(times, LIMIT)


def _seconds(motion, duration, seed):
    flight = simulate(motion, duration, sensors=SENSORS, seed=seed, mounting="random")
    estimate = vaa.AdaptiveObserver().run(flight.log)
    return metrics.time_to_converge(estimate.t, metrics.total_error(estimate, flight.truth))
