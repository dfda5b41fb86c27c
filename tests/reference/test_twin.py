"""The compiled observer against the reference, and against itself in other portions."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.reference.flights import both, random_start
from vaa import metrics, reference
from vaa.simulation import Sensors, simulate


def random_log(seed, steps=(1e-3, 0.05), spin=1.0, delay=0.0, gaps=0, horizontal=0.0, on_samples=False):
    """Noise with no motion behind it, and fixes at any time."""
    rng = np.random.default_rng(seed)
    intervals = np.exp(rng.uniform(*np.log(steps), 300))
    intervals[rng.integers(0, 300, gaps)] = rng.uniform(1.01, 3, gaps)
    t = 100 + np.cumsum(intervals)
    true_t = np.sort(rng.choice(t, 60) if on_samples else rng.uniform(t[0] - 0.1, t[-1] + 0.1, 60))
    velocity = rng.normal(0, 1, (60, 3))
    velocity[rng.random(60) < horizontal, 2] = np.nan
    gyro, accel = rng.normal(0, spin, (300, 3)), rng.normal([0, 0, -9.8], 3, (300, 3))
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
    "big steps": lambda seed: random_log(seed, steps=(0.05, 0.99), spin=5, delay=0.4),
    "tiny steps": lambda seed: random_log(seed, steps=(1e-6, 1e-3), spin=1e-3),
    "fast spin": lambda seed: random_log(seed, spin=50, delay=0.1),
    "gaps": lambda seed: random_log(seed, gaps=4, delay=0.2),
    "no down velocity": lambda seed: random_log(seed, horizontal=0.5, delay=0.1),
    "magnetometer": flown_log,
    "magnetometer and late fixes": lambda seed: flown_log(seed, delay=0.35, horizontal_only=bool(seed)),
    "magnetometer before any fix": lambda seed: flown_log(seed, outages=[(0, 4)]),
}
every_log = pytest.mark.parametrize("kind", LOGS)


def assert_same(found, expected, tolerance=1e-9):
    assert np.max(metrics.total_error(found.quaternion, expected.quaternion)) < tolerance
    assert np.max(metrics.velocity_error(found.velocity, expected.velocity)) < tolerance


def run_both(log, **arguments):
    compiled, plain = vaa.Observer(**arguments), reference.Observer(**arguments)
    assert_same(compiled.run(log, magnetometer=True), plain.run(log, magnetometer=True))
    assert_same(compiled, plain)
    assert_allclose(compiled.z, plain.z, rtol=0, atol=1e-9)


@every_log
@pytest.mark.parametrize("seed", [0, 1])
def test_run_agrees_with_the_reference(kind, seed):
    run_both(LOGS[kind](seed), k=[5, 8][seed], c=[1, 0.3][seed], m=[1, 4][seed], declination=0.3)


@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize("given", list(itertools.product([False, True], repeat=3)))
def test_every_way_to_start_agrees_with_the_reference(given, frame):
    start = dict(itertools.compress(random_start(np.random.default_rng(0)).items(), given))
    run_both(random_log(2, delay=0.1).between(end=101), **start, gravity=9.7, frame=frame)


@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize("seed", range(3))
def test_updates_in_any_order_agree_with_the_reference(seed, frame):
    """Fixes and fields come early, late, too late and out of order; both must use the same ones."""
    rng = np.random.default_rng(seed)
    observers = [home.Observer(20, 3, frame=frame) for home in (vaa, reference)]
    t, used = 0.0, []
    for kind in rng.choice(["imu", "velocity", "magnetometer"], 600, p=[0.6, 0.2, 0.2]):
        when = t + rng.choice([0, rng.uniform(-0.2, 0.1), rng.uniform(-2, 2)], p=[0.3, 0.6, 0.1])
        if kind == "imu":
            t += rng.uniform(0.001, 0.1) if rng.random() < 0.99 else 1.2
            values = t, rng.normal(0, 0.1, 3), rng.normal([0, 0, -9.8], 1)
        else:
            values = when, rng.normal([3, 1, 2], 0.1)
        answers = [getattr(observer, f"update_{kind}")(*values) for observer in observers]
        assert answers[0] == answers[1]
        used.append((kind, answers[0]))
        if observers[1].t is not None:
            assert_same(*observers)
    assert len(set(used)) == 5


@both
@every_log
def test_one_call_and_chunks_agree(home, kind):
    log = LOGS[kind](3)
    whole, observer = home.Observer().run(log, magnetometer=True), home.Observer()
    rows = [0, 1, 2, 50, 51, 177, len(log)]
    ends = [-np.inf, *log.t[np.array(rows[1:]) - 1]]
    for (first, last), span in zip(itertools.pairwise(rows), itertools.pairwise(ends), strict=True):
        fixes, fields = (slice(*np.searchsorted(t, span, side="right")) for t in (log.velocity_t, log.magnetometer_t))
        chunk = vaa.Log(
            *(array[first:last] for array in (log.t, log.gyro, log.accel)),
            *(log.velocity_t[fixes], log.velocity[fixes], log.velocity_delay),
            magnetometer_t=log.magnetometer_t[fields],
            magnetometer=log.magnetometer[fields],
            check=False,
        )
        assert_same(observer.run(chunk, magnetometer=True), whole[first:last], 1e-11)


@every_log
def test_one_call_and_single_updates_agree(kind):
    log = LOGS[kind](4)
    whole, observer = vaa.Observer().run(log, magnetometer=True), vaa.Observer()
    true_t = log.velocity_t - log.velocity_delay
    fixes = zip(log.velocity_t, itertools.repeat(0), true_t, log.velocity)
    fields = zip(log.magnetometer_t, itertools.repeat(1), log.magnetometer_t, log.magnetometer)
    queue = sorted([*fixes, *fields], key=lambda measurement: measurement[:2])
    for i, t in enumerate(log.t):
        observer.update_imu(t, log.gyro[i], log.accel[i])
        while queue and queue[0][0] <= t:
            _, which, *measurement = queue.pop(0)
            (observer.update_velocity, observer.update_magnetometer)[which](*measurement)
        assert_same(observer, whole[i], 1e-11)


def test_a_fix_a_second_late_at_32_khz_leaves_the_state_of_a_prompt_one():
    log = simulate(duration=3, rate=32_000, sensors=Sensors(outages=[(1.95, 4)], gnss_rate=7)).log
    prompt, late = vaa.Observer(), vaa.Observer()
    prompt.run(log)
    late.run(log.replace(velocity_t=log.velocity_t + 1, velocity_delay=1))
    assert_same(late, prompt)


@pytest.mark.parametrize("fixes", [0, 1000])
def test_the_quaternion_has_unit_length_after_1e8_steps(fixes):
    rng = np.random.default_rng(0)
    t, gyro, accel = np.arange(100_000) / 1e3, rng.normal(0.3, 1, (100_000, 3)), rng.normal(0, 5, (100_000, 3))
    velocity_t, velocity = np.arange(fixes) / 10, rng.normal(0, 1, (fixes, 3))
    observer = vaa.Observer(gravity=9.8 if fixes else 0)
    for start in range(0, 100_000, 100):
        estimate = observer.run(vaa.Log(t + start, gyro, accel, velocity_t + start, velocity, check=False))
    assert_allclose(np.linalg.norm(estimate.quaternion, axis=1), 1, rtol=0, atol=1e-12)
