"""An outside heading or a compass that is wrong neither misleads nor makes the smoothed result worse."""

from functools import cache

import numpy as np
import pytest

import vaa
from tests.estimators.scenes import adaptive, adaptive_and_smooth, during, fly, misleading, statuses, total
from vaa import Status, simulation
from vaa._base import rotations

SEED = 0


@cache
def flight(seed, **sensors):
    return fly("multirotor", 120, seed=seed, gnss_rate=5, **sensors)


@cache
def error_without_aids(seed):
    log, truth = flight(seed)
    return total(vaa.smooth(log), truth).mean()


def with_heading_error(degrees):
    """`degrees` is a function of time."""
    log, truth = flight(SEED, heading_rate=5)
    return log.replace(heading=log.heading + np.radians(degrees(log.heading_t))), truth


@adaptive_and_smooth
@pytest.mark.parametrize("degrees", [10, -10])
def test_a_constant_error_of_the_outside_heading_is_not_followed(method, degrees):
    log, truth = with_heading_error(lambda t: degrees)
    estimate = method(log)
    assert total(estimate, truth, 40).mean() < 1
    assert misleading(estimate, truth, 15) < 1
    assert statuses(during(estimate, 40)) == [Status.TRACKING]


def test_smooth_does_not_follow_swapped_antennas():
    log, truth = with_heading_error(lambda t: 180)
    assert total(vaa.smooth(log), truth).mean() < error_without_aids(SEED) + 0.2


@adaptive_and_smooth
def test_the_offset_of_the_outside_heading_is_measured(method):
    offset = method(with_heading_error(lambda t: 10)[0]).calibration.heading_offset
    assert abs(np.degrees(offset.value) - 10) < 1
    assert abs(offset.value - np.radians(10)) / offset.std < 3.5


HEADING_ERRORS = {
    "steps": lambda t: 20 * (t > 60),
    "steps and returns": lambda t: 20 * (np.abs(t - 65) < 15),
    "strays": lambda t: 0.5 * np.maximum(t - 60, 0),
}


@pytest.mark.parametrize("fault", ["steps", "steps and returns"])
def test_the_live_observer_does_not_follow_a_step_of_the_outside_heading(fault):
    log, truth = with_heading_error(HEADING_ERRORS[fault])
    live = adaptive(log)
    assert total(live, truth, 40).max() < 3
    assert misleading(live, truth) < 1


@pytest.mark.parametrize("fault", HEADING_ERRORS)
def test_an_outside_heading_that_goes_wrong_leaves_the_smoothed_result_no_worse(fault):
    log, truth = with_heading_error(HEADING_ERRORS[fault])
    smoothed = vaa.smooth(log)
    assert total(smoothed, truth).mean() < error_without_aids(SEED) + 0.2
    assert misleading(smoothed, truth) == 0


@adaptive_and_smooth
def test_antennas_along_a_wing_give_the_heading_of_a_tilted_body(method):
    """At this roll and pitch, the wing's bearing is 14° from square to the nose's."""
    log, truth = fly(simulation.rest((0.5, 0.5, 1.0)), 30, seed=SEED, heading_rate=5, accel_bias_std=0.01)
    north, east, _ = rotations.rotate(truth.quaternion[0], [0, 1, 0])
    log = log.replace(heading=log.heading - 1.0 + np.arctan2(east, north) - np.pi / 2)
    assert total(method(log.replace(heading_axis=(0, 1, 0))), truth, 10).max() < 1
    assert total(method(log), truth, 10).min() > 10


def turned_compass(seed, degrees):
    log, truth = flight(seed)
    turn = rotations.from_euler(np.radians([0, 0, degrees]))
    return log.replace(magnetometer=rotations.rotate(turn, log.magnetometer)), truth


def late_compass(seed):
    log, truth = flight(seed)
    return log.replace(magnetometer_t=log.magnetometer_t + 0.2), truth


COMPASSES = {
    "turned by 15°": lambda seed: turned_compass(seed, 15),
    "disturbed": lambda seed: flight(seed, magnetic_faults=((50, 80, (0, 0.3, 0)),)),
    "late": late_compass,
    "in a steep field": lambda seed: flight(seed, dip=np.radians(85)),
}


@pytest.mark.parametrize("fault", COMPASSES)
def test_a_poor_compass_costs_nothing(fault):
    log, truth = COMPASSES[fault](SEED)
    live, smoothed = adaptive(log, magnetometer=True), vaa.smooth(log, magnetometer=True)
    assert total(live, truth, 40).mean() < total(adaptive(log), truth, 40).mean() + 0.5
    assert misleading(live, truth, 15) < 1
    assert total(smoothed, truth).mean() < error_without_aids(SEED) + 0.2
    assert misleading(smoothed, truth) == 0


def test_a_compass_that_is_turned_by_a_right_angle_does_not_mislead():
    log, truth = turned_compass(SEED, 90)
    assert misleading(adaptive(log, magnetometer=True), truth, 15) < 1
    assert total(vaa.smooth(log, magnetometer=True), truth).mean() < error_without_aids(SEED) + 0.2


@pytest.mark.parametrize("degrees", [70, 110, 180])
def test_a_heading_that_is_far_off_does_not_pass_for_gyro_noise(degrees):
    log, truth = with_heading_error(lambda t: degrees)
    assert total(adaptive(log), truth, 40).max() < 3
