"""What the paper proves, shown on both implementations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.reference.flights import G, angle, at_rest, both, errors, fly, manoeuvring, random_start
from vaa import metrics, reference
from vaa.reference._imu.se3 import quaternion

pytestmark = both
AT_REST = {"velocity": (0, 0, 0), "z": (0, 0, 0)}


def test_the_error_is_constant_without_corrections(home):
    rng = np.random.default_rng(0)
    steps = manoeuvring(np.cumsum(rng.uniform(1e-4, 0.1, 200)), rng)
    E = errors(home.Observer(**random_start(rng)), steps, fix_every=0)
    assert angle(E[0]) > 30
    assert_allclose(E - E[0], 0, atol=1e-11)


@pytest.mark.parametrize(("k", "c"), [(0.1, 10), (5, 1)])
def test_the_velocity_error_decays_as_exp_of_minus_kt(home, k, c):
    rng = np.random.default_rng(1)
    steps = manoeuvring(np.cumsum(rng.uniform(1e-3, 0.05, 100)), rng)
    v_E = errors(home.Observer(k, c, **random_start(rng)), steps)[1::2, :3, 3]
    assert_allclose(v_E, np.exp(-k * (steps.t - steps.t[0]))[:, None] * v_E[0], atol=1e-12)


@pytest.mark.parametrize("fix_rate", [1000, 50, 5, 1, 0.2])
@pytest.mark.parametrize("k", [1e-3, 1e-1, 1e1, 1e3])
def test_the_lyapunov_value_never_rises(home, k, fix_rate):
    rng = np.random.default_rng(2)
    fix_every = int(np.ceil(2 / fix_rate))
    steps = manoeuvring(np.arange(12 * fix_every + 1) / (fix_rate * fix_every), rng)
    for c in (1e-3, 1e-1, 1e1, 1e3):
        E = errors(home.Observer(k, c, **random_start(rng)), steps, fix_every)
        L = np.array([reference.lyapunov(each, alpha=1.001 * c / (2 * k)) for each in E])
        assert np.all(np.diff(L) <= 1e-11 * L[0])
        assert L[-1] < L[0]


def test_random_starts_converge(home):
    rng = np.random.default_rng(3)
    steps = manoeuvring(np.arange(201) / 5, rng)
    for _ in range(8):
        E = errors(home.Observer(5, 0.5, **random_start(rng)), steps)[-1]
        assert angle(E) < 0.01
        assert np.linalg.norm(E[:3, 3]) < 1e-12


@pytest.mark.parametrize("axis", [(0, 0, 1), (1, 0, 0), (2 / 7, 3 / 7, 6 / 7)])
def test_a_half_turn_is_an_equilibrium_and_an_unstable_one(home, axis):
    """The error stays among the half turns, where tr R_E = -1, until rounding has had time to grow."""
    steps = manoeuvring(np.arange(351) / 5, np.random.default_rng(4))
    on, near = (
        errors(home.Observer(5, 0.5, attitude=steps.off_by(size * np.array(axis)), **AT_REST), steps)
        for size in (np.pi, np.pi - 1e-4)
    )
    assert_allclose([reference.lyapunov(E) for E in on[:40]], 4, atol=1e-9)
    assert angle(near[-1]) < 0.01


@pytest.mark.parametrize("attitude", [(0, 1, 0, 0), (0, 0, 0, 1)])
def test_an_exact_half_turn_stays_at_rest(home, attitude):
    E = errors(home.Observer(attitude=attitude, **AT_REST), at_rest(np.arange(100) / 10))
    assert_allclose(E[-1], reference.state(attitude, 0), atol=1e-12)


@pytest.mark.parametrize("yaw_rate", [0, 1])
def test_without_excitation_tilt_converges_and_heading_does_not(home, yaw_rate):
    steps = fly(np.arange(201) / 10, [0, 0, yaw_rate], [0, 0, -G])
    start = steps.off_by([1.5, -0.5, 1.0])
    last = quaternion(errors(home.Observer(attitude=start, **AT_REST), steps)[-1, :3, :3])
    level = [1, 0, 0, 0]
    assert metrics.tilt_error(start, level) > 1.4
    assert metrics.tilt_error(last, level) < 1e-9
    assert metrics.heading_error(last, level) == pytest.approx(metrics.heading_error(start, level), abs=1e-9)


def test_fixes_with_no_down_velocity_turn_it_right_side_up(home):
    t = np.arange(221) / 5
    steps = fly(t, [0, 0, 0], np.c_[8 * np.cos(2 * t), 8 * np.sin(2 * t), -G - 3 * np.sin(t / 2)])
    observer = home.Observer(5, 0.5, attitude=steps.off_by([2.8, 0, 0]), **AT_REST)
    for now, gyro, accel, X in zip(*steps, strict=True):
        observer.update_imu(now, gyro, accel)
        observer.update_velocity(now, [*X[:2, 3], np.nan])
    assert np.degrees(metrics.total_error(observer.quaternion, [1, 0, 0, 0])) < 0.01
    assert_allclose(observer.velocity, steps.X[-1, :3, 3], atol=1e-3)
    assert observer.velocity[2] < -10
