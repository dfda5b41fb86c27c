"""The fixed-gain observers, compiled, against the reference."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa.observer
from tests.reference.flights import random_start
from tests.reference.streams import ALL_LOGS, assert_same, random_log, variants
from vaa import reference
from vaa.simulation import Sensors, simulate


def run_both(name, log, **arguments):
    plain = getattr(reference, name)(**arguments)
    expected = plain.run(log, magnetometer=True)
    for _ in variants():
        compiled = getattr(vaa.observer, name)(**arguments)
        found = compiled.run(log, magnetometer=True)
        assert_same(found, expected)
        assert_same(compiled, plain)
        assert_allclose(compiled.z, plain.z, rtol=0, atol=1e-9)
        assert_allclose(found.z, expected.z, rtol=0, atol=1e-9)
        assert found.method == expected.method
        assert found.notes == expected.notes


@pytest.mark.parametrize("kind", ALL_LOGS)
@pytest.mark.parametrize(("name", "seed"), [("Observer", 0), ("Observer", 1), ("TwoPairObserver", 1)])
def test_run_agrees_with_the_reference(kind, name, seed):
    run_both(name, ALL_LOGS[kind](seed), k=[5, 8][seed], c=[1, 0.3][seed], m=[1, 4][seed], declination=0.3)


@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize("given", list(itertools.product([False, True], repeat=3)))
def test_every_way_to_start_agrees_with_the_reference(given, frame):
    start = dict(itertools.compress(random_start(np.random.default_rng(0)).items(), given))
    run_both("Observer", random_log(2, delay=0.1).between(end=101), **start, gravity=9.7, frame=frame)


@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize(("name", "seed"), [("Observer", 0), ("Observer", 1), ("TwoPairObserver", 2)])
def test_updates_in_any_order_agree_with_the_reference(name, seed, frame):
    """Fixes and fields come early, late, too late and out of order; both must use the same ones."""
    rng = np.random.default_rng(seed)
    observers = [getattr(home, name)(20, 3, frame=frame) for home in (vaa.observer, reference)]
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
