"""Hours of rest or of straight cruise show nothing of the constants, and the live observer must not think they do."""

from functools import cache

import numpy as np
import pytest

import vaa
from tests.estimators.scenes import adaptive, during, fly, misleading, tilt, total
from vaa import simulation

SEED = 0
STEADY = 7200  # s
MOTIONS = {
    "rest": lambda: simulation.multirotor(ground_time=STEADY),
    "cruise": lambda: simulation.turn(start=STEADY, duration=20),
}
WITHOUT = {
    "velocities": ("position", "magnetometer"),
    "positions": ("velocity", "magnetometer"),
    "both and a magnetometer": (),
}


@cache
def flight(motion):
    """The steady motion, and then a minute with manoeuvres."""
    made = MOTIONS[motion]()
    sensors = {"gnss_rate": 2, "position_rate": 2, "magnetometer_rate": 2, "delay": 0.1}
    return fly(simulation.Motion(made.attitude, made.velocity, step=0.1), STEADY + 60, 20, SEED, **sensors)


@pytest.mark.parametrize("aids", WITHOUT)
@pytest.mark.parametrize("motion", MOTIONS)
def test_nothing_is_learned_that_the_motion_does_not_show(motion, aids):
    log, truth = flight(motion)
    log = log.replace(**{name + part: None for name in WITHOUT[aids] for part in ("", "_t")}).between(0, STEADY - 5)
    observer = vaa.AdaptiveObserver()
    early, late = (observer.run(part, magnetometer=True) for part in (log.between(0, 900), log.between(900.01)))
    for name in ("delay", "lever_arm", "gyro_scale"):
        then, now = (getattr(estimate.calibration, name) for estimate in (early, late))
        assert np.all(np.abs(now.value - then.value) < 0.5 * then.std), name
        assert np.all(now.std >= 0.99 * then.std), name
    std = np.degrees(np.hypot(*late.attitude_std.T[:2]))
    assert std[-1] > 1.1 * std[0]  # the accelerometer's bias walks on
    assert np.mean(tilt(late, truth) < 3 * std) > 0.95
    assert late.calibration.delay.std < 0.25
    if motion == "cruise" and "magnetometer" in WITHOUT[aids]:  # nothing shows the gyro's bias about the vertical
        assert late.gyro_bias[-1, 2] == pytest.approx(early.gyro_bias[-1, 2], abs=5e-4)


def test_a_take_off_after_hours_is_tracked_at_once():
    log, truth = flight("rest")
    estimate = adaptive(log, magnetometer=True)
    assert misleading(estimate, truth) == 0
    assert total(estimate, truth, STEADY + 30).mean() < 1.5
    assert np.all(during(estimate, STEADY).status == vaa.Status.TRACKING)
    assert estimate.calibration.delay.value == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("aid", ["velocity", "position"])
def test_the_smoother_carries_heading_back_into_a_long_straight_leg(aid):
    made = simulation.turn(start=900, duration=40)
    for seed in range(SEED, SEED + 4):
        sensors = {"gnss_rate": 5 * (aid == "velocity"), "position_rate": 5 * (aid == "position"), "delay": 0.1}
        log, truth = fly(simulation.Motion(made.attitude, made.velocity, step=0.04), 1020, 25, seed, **sensors)
        estimate = vaa.smooth(log)
        assert misleading(estimate, truth) < 5
        assert total(estimate, truth, 870, 970).max() < 4
        scale = estimate.calibration.gyro_scale
        assert abs(scale.value[2]) < 0.015  # which would take up a wrong bias in the turn
        assert np.all(np.abs(scale.value) < 3.5 * scale.std)
