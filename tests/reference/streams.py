"""Logs on which to compare the compiled estimators with the reference, and with themselves in other portions."""

import itertools

import numpy as np

import vaa
from vaa import _core, metrics
from vaa._base.aids import AIDS
from vaa.simulation import Sensors, simulate


def random_log(seed, steps=(1e-3, 0.05), spin=1.0, delay=0.0, gaps=0, horizontal=0.0, on_samples=False, fixes=60):
    """Noise with no motion behind it, and fixes at any time."""
    rng = np.random.default_rng(seed)
    intervals = np.exp(rng.uniform(*np.log(steps), 300))
    intervals[rng.integers(0, 300, gaps)] = rng.uniform(1.01, 3, gaps)
    t = 100 + np.cumsum(intervals)
    true_t = np.sort(rng.choice(t, fixes) if on_samples else rng.uniform(t[0] - 0.1, t[-1] + 0.1, fixes))
    velocity = rng.normal(0, 1, (fixes, 3))
    velocity[rng.random(fixes) < horizontal, 2] = np.nan
    gyro, accel = rng.normal(0, spin, (300, 3)), rng.normal([0, 0, -9.8], 3, (300, 3))
    if not on_samples:  # a fix can split a step only if that is less than a whole turn
        gyro /= np.maximum(np.linalg.norm(gyro, axis=1) * intervals / 6, 1)[:, None]
    return vaa.Log(t, gyro, accel, true_t + delay, velocity, delay, check=False)


def flown_log(seed, **changes):
    """A flight with a magnetometer that is worth believing, most of the time, and a gap."""
    faults = [(5, 6, (0.2, 0.4, 0))]
    sensors = Sensors(jitter=0.3, gnss_rate=7, magnetometer_rate=13, magnetic_faults=faults, declination=0.3, **changes)
    log = simulate(duration=16, rate=30, sensors=sensors, seed=seed, mounting="random").log
    kept = (log.t < 9) | (log.t > 10.5)
    return log.replace(t=log.t[kept], gyro=log.gyro[kept], accel=log.accel[kept])


LOGS = {
    "fixes between samples": random_log,
    "fixes on samples, some repeated": lambda seed: random_log(seed, on_samples=True),
    "late fixes": lambda seed: random_log(seed, delay=0.3),
    "fixes at the limit of lateness": lambda seed: random_log(seed, delay=1.49),
    "early fixes": lambda seed: random_log(seed, delay=-0.2),
    "long steps": lambda seed: random_log(seed, steps=(0.05, 0.99), spin=0.5, delay=0.4),
    "tiny steps": lambda seed: random_log(seed, steps=(1e-6, 1e-3), spin=1e-3),
    "quick turns": lambda seed: random_log(seed, spin=12, delay=0.1),
    "blocks of samples": lambda seed: random_log(seed, steps=(1e-3, 2e-3), delay=0.1, fixes=3),
    "gaps": lambda seed: random_log(seed, gaps=4, delay=0.2),
    "no down velocity": lambda seed: random_log(seed, horizontal=0.5, delay=0.1),
    "magnetometer": flown_log,
    "magnetometer and late fixes": lambda seed: flown_log(seed, delay=0.35, horizontal_only=bool(seed)),
    "magnetometer before any fix": lambda seed: flown_log(seed, outages=[(0, 4)]),
}
ALIASED = {  # more than half a turn in a step: the paper's flows are still exact, but noise cannot be measured
    "big steps": lambda seed: random_log(seed, steps=(0.05, 0.99), spin=5, delay=0.4),
    "fast spin": lambda seed: random_log(seed, spin=50, delay=0.1),
    "several turns in a step": lambda seed: random_log(seed, spin=150, delay=0.1, on_samples=True),
}
ALL_LOGS = LOGS | ALIASED


def assert_same(found, expected, tolerance=1e-9):
    apart = metrics.total_error(found.quaternion, expected.quaternion)
    worst = max(np.max(apart), np.max(metrics.velocity_error(found.velocity, expected.velocity)))
    assert worst < tolerance, f"they differ by {worst:.2g}"


def variants():
    """Select each variant of the batch loop that this CPU can run. The last is the default."""
    try:
        for name in _core.VARIANTS:
            _core.select_variant(name)
            yield name
    finally:
        _core.select_variant(list(_core.VARIANTS)[-1])


def chunks(log, rows):
    """Yield the rows from each of `rows` to the next, and their log with the measurements that arrive by its end."""
    ends = [-np.inf, *log.t[np.array(rows[1:]) - 1]]
    for part, span in zip(itertools.starmap(slice, itertools.pairwise(rows)), itertools.pairwise(ends), strict=True):
        aids = [f"{aid.name}_t" for aid in AIDS if aid.width]
        arrived = {aid: slice(*np.searchsorted(getattr(log, aid), span, side="right")) for aid in aids}
        yield part, log._select(t=part, **arrived)


def single_updates(observer, log):
    """Give a log to an observer call by call, and yield each row's number when it is done."""
    queue = []
    for order, aid in enumerate(aid for aid in AIDS if aid.width):
        columns = [getattr(log, aid.name + part) for part in ("_t", "", "_std") if hasattr(log, aid.name + part)]
        for t, *values in zip(*columns, strict=True):
            queue.append((t, order, f"update_{aid.name}", t - aid.delayed * log.velocity_delay, *values))
    queue.sort(key=lambda measurement: measurement[:2])
    for i, t in enumerate(log.t):
        observer.update_imu(t, log.gyro[i], log.accel[i])
        while queue and queue[0][0] <= t:
            _, _, method, *measurement = queue.pop(0)
            getattr(observer, method)(*measurement)
        yield i
