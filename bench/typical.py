"""Speed on the logs that people have: real ones with all their fixes, and simulated ones with and without positions."""

import time
from dataclasses import replace

import numpy as np

import vaa
from bench import jobs
from bench.cases import geometric_mean
from bench.measure import best_times
from bench.report import digits, required, table
from vaa.simulation import simulate

REAL = (
    *("logs/px4_octo_v1.14.ulg", "logs/px4_quad_v1.15.ulg", "sitl/copter.bin"),
    *("devices/inav_8.0.0.bbl", "devices/arduplane_4.6.0_300hz.bin"),
)
AGAINST = {
    "Observer.run": "vqf BasicVQF.updateBatch",
    "AdaptiveObserver.run": "vqf VQF.updateBatch",
    "smooth": "vqf offlineVQF",
    "vaa.run(log)": "vqf offlineVQF",
}
SIMULATED = {  # the IMU's rate, the rate of positions, and the least ratio for each of AGAINST
    "200 Hz, velocity and positions at 10 Hz": (200, 10, (None, 3.5, 2.5, 1)),
    "200 Hz, velocity alone": (200, 0, (7, 5, 4, 1.5)),
    "1 kHz, velocity alone": (1000, 0, (9.5, 12, 10, 4)),
}
_LEAST_ON_REAL = (None, 4, 3.5, None)


def run(options):
    try:
        import vqf  # noqa: F401
    except ImportError:
        yield "- Not run: vqf is not installed."
        return
    samples, rounds = (4000, 1) if options.quick else (500_000, 5)
    paths = [options.recordings / name for name in REAL] if options.recordings else []
    real = {path.stem: _ratios(vaa.read(path), 3 * rounds) for path in paths if path.is_file()}
    rows = [_row(f"{name} †", ratios, [None] * len(AGAINST)) for name, ratios in real.items()]
    if len(real) == len(REAL):
        rows.append(_row("their geometric mean †", geometric_mean(list(real.values())), _LEAST_ON_REAL))
    for name, (rate, position_rate, limits) in SIMULATED.items():
        sensors = replace(jobs.SENSORS, position_rate=position_rate)
        log = simulate("multirotor", (samples - 1) / rate, rate=rate, sensors=sensors, seed=1).log
        rows.append(_row(name, _ratios(log, rounds), limits))
    header = [cell for ours, theirs in AGAINST.items() for cell in (f"{ours} / {theirs[4:].split('.')[0]}", "required")]
    yield table("How many times as fast as vqf:", ["log", *header], rows)


def _ratios(log, rounds):
    work = {name: jobs.JOBS[name](log) for pair in AGAINST.items() for name in pair}
    seconds = best_times(work, rounds, time.perf_counter)  # by the wall clock, as `vaa.run` uses a second core
    return np.array([seconds[theirs] / seconds[ours] for ours, theirs in AGAINST.items()])


def _row(name, ratios, limits):
    cells = (
        (digits(ratio, "×"), required(ratio, "≥", least, "×") if least else "")
        for ratio, least in zip(ratios, limits, strict=True)
    )
    return [name, *(cell for pair in cells for cell in pair)]
