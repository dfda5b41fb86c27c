"""How long a live step that includes a fix can take."""

from time import perf_counter_ns

import numpy as np

import vaa
from bench import jobs
from bench.report import digits, table


def run(options):
    seconds, repeats = (2, 2) if options.quick else (600, 3)
    rows = []
    for rate in (200, 1000, 8000):
        log = jobs.flight(seconds * rate, rate).log
        for kind in (vaa.Observer, vaa.AdaptiveObserver):
            times = np.array([_steps(kind(), log) for _ in range(repeats)]) / 1e3
            figures = *np.percentile(times, [50, 99.9, 100]), times.min(axis=0).max()
            rows.append([kind.__name__, f"{rate:,} Hz", *map(digits, figures)])
    caption = f"µs for a step with a fix, over the {len(log.velocity_t):,} fixes of a flight flown {repeats} times:"
    yield table(caption, ["observer", "IMU", "median", "99.9 %", "worst", "worst that repeats"], rows)


def _steps(observer, log):
    """The nanoseconds of each `update_imu`, `update_velocity` and reading of `quaternion` that come together."""
    times = []
    for columns, fix in jobs.between_fixes(log, log.t.tolist(), log.gyro, log.accel)[:-1]:
        *plain, last = zip(*columns, strict=True)
        for sample in plain:
            observer.update_imu(*sample)
        start = perf_counter_ns()
        observer.update_imu(*last)
        observer.update_velocity(*fix)
        _ = observer.quaternion
        times.append(perf_counter_ns() - start)
    return times
