"""Faults of the sensors: σ covers what they may have cost, and the estimate recovers."""

import numpy as np
import pytest

from tests.estimators.scenes import (
    adaptive,
    adaptive_and_smooth,
    during,
    fly,
    misleading,
    statuses,
    tilt,
    total,
    without_imu,
)
from vaa import Status, simulation


@pytest.fixture(scope="module")
def flight():
    return fly("multirotor", 80, rate=100)


def held(values, t, start, end):
    """From `start` to `end`, the value at `start`."""
    values, inside = values.copy(), (t >= start) & (t < end)
    values[inside] = values[inside][0]
    return values


FAULTS = {
    "dropout": lambda log: without_imu(log, 40, 40.7),
    "frozen gyro": lambda log: log.replace(gyro=held(log.gyro, log.t, 40, 42)),
    "frozen accelerometer": lambda log: log.replace(accel=held(log.accel, log.t, 40, 42)),
    "repeated fix": lambda log: log.replace(velocity=held(log.velocity, log.velocity_t, 35, 45)),
    "step of bias": lambda log: log.replace(gyro=log.gyro + np.outer(log.t > 40, [0.02, 0, 0.02])),
}


@adaptive_and_smooth
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_widens_sigma_and_is_recovered_from(method, flight, fault):
    log, truth = flight
    sound, faulty = method(log), method(FAULTS[fault](log))
    assert during(faulty, 40, 48).attitude_std[:, 0].max() > 1.05 * during(sound, 40, 48).attitude_std[:, 0].max()
    assert misleading(faulty, truth) < 3
    assert total(faulty, truth, 25, 34).max() < 2
    assert tilt(faulty, truth, 50).max() < 5


def test_a_dropout_in_a_steadily_quickening_turn_is_bridged():
    log, truth = fly(simulation.Motion(lambda t: (0, 0, t**2 / 4)), 3, rate=200, gyro_bias_std=0, gnss_rate=0)
    estimate = adaptive(without_imu(log, 2, 2.5))
    assert total(estimate, truth, 2.5).max() < total(estimate, truth, 1, 2).max() + 0.3  # holding one sample loses 3.6°


SLOW = pytest.mark.xfail(reason="with a step in both biases, tilt is up to 7.3° off before the filter finds it")


@pytest.mark.parametrize(
    ("accel_step", "most"),
    [((0, 0, 0), 5), pytest.param((0.2, -0.2, 0.3), 5, marks=SLOW), ((0.2, -0.2, 0.3), 8)],
    ids=["gyro", "both", "both are bounded"],
)
def test_a_step_of_bias_never_runs_away(accel_step, most):
    for seed in range(12):
        log, truth = fly("multirotor", 90, seed=seed, gnss_rate=5, velocity_noise=0.07, reported_std=0.15)
        late = log.t > 60
        gyro, accel = log.gyro + np.outer(late, [0.02, 0, 0.02]), log.accel + np.outer(late, accel_step)
        assert tilt(adaptive(log.replace(gyro=gyro, accel=accel)), truth, 66).max() < most


@adaptive_and_smooth
def test_a_clipped_accelerometer_does_not_mislead(method):
    dashing = simulation.multirotor(
        velocity=lambda t: np.outer(12 * np.sin(1.5 * t), [1, 0, 0]) + np.c_[0 * t, np.sin(t), 0 * t]
    )
    log, truth = fly(dashing, 40, rate=100, accel_range=2 * 9.80665)
    assert np.mean(log.accel[:, 2] == log.accel.min()) > 0.1
    assert misleading(method(log), truth) == 0


@adaptive_and_smooth
def test_repeated_fixes_are_counted_in_a_note(method, flight):
    notes = method(FAULTS["repeated fix"](flight[0])).notes
    assert notes == ("fixes not used, as they only repeat the last one's digits: 99",)


@adaptive_and_smooth
@pytest.mark.parametrize("digit", [1e-3, np.radians(1)], ids=["mrad/s", "deg/s"])
def test_coarse_digits_at_rest_are_no_frozen_sensor(method, digit):
    log, truth = fly("rest", 60, gyro_noise=digit / 30, gyro_bias_std=digit / 3)
    estimate = method(log.replace(gyro=np.round(log.gyro / digit) * digit))
    assert statuses(during(estimate, 5)) == [Status.HEADING_UNKNOWN]
    assert tilt(estimate, truth, 10).max() < 2.5
