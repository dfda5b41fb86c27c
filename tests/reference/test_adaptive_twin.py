"""The adaptive observer and the smoother, compiled, against the reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.estimators.scenes import statuses, tumbling, without_imu
from tests.reference.streams import LOGS, assert_same, single_updates, variants
from vaa import Status, reference, simulation
from vaa.simulation import Sensors, simulate

TOLERANCE = 1e-7


def flown(motion="multirotor", duration=14, rate=30, **changes):
    """The jitter keeps times from tying, which rounding could settle either way."""
    sensors = Sensors(**{"jitter": 0.2, "gnss_rate": 7, "delay": 0.13, "magnetometer_rate": 0, **changes})
    return simulate(motion, duration, rate=rate, sensors=sensors, seed=3, mounting="random").log


def struck(log, t):
    accel = log.accel.copy()
    accel[np.searchsorted(log.t, t)] += 120
    return log.replace(accel=accel)


def shifted(log, t):
    return log.replace(position=log.position + np.outer(log.position_t > t, [3, -2, 1]))


def biased(log, t):
    return log.replace(gyro=log.gyro + np.outer(log.t > t, [0.03, 0, 0.02]))


FLIGHTS = {  # each with a status that shows it has reached what it is for
    "lever arm": (lambda: flown(lever_arm=(0.3, 0.1, -0.2)), Status.TRACKING),
    "1 kHz": (lambda: flown(duration=4, rate=1000), Status.TRACKING),
    "rest": (lambda: flown("rest", reported_std=0), Status.HEADING_UNKNOWN),
    "magnetometer, then flight": (
        lambda: flown(simulation.multirotor(ground_time=6), magnetometer_rate=9),
        Status.TRACKING,
    ),
    "outage": (lambda: flown(outages=[(6, 11)]), Status.COASTING),
    "long outage": (lambda: flown(duration=70, rate=15, outages=[(6, 60)]), Status.GRAVITY_ONLY),
    "outliers": (
        lambda: flown(duration=22, outlier_chance=0.1, velocity_faults=[(12, 18, (4, 0, 0))]),
        Status.TRACKING,
    ),
    "impact": (lambda: struck(flown(), 8), Status.TRACKING),
    "positions": (lambda: flown(gnss_rate=0, position_rate=6, lever_arm=(0.3, 0.1, -0.2)), Status.TRACKING),
    "positions without height, and an outage": (
        lambda: flown(gnss_rate=0, position_rate=9, horizontal_only=True, outages=[(6, 11)]),
        Status.COASTING,
    ),
    "positions that jump": (lambda: shifted(flown(gnss_rate=0, position_rate=9), 8), Status.TRACKING),
    "every aid": (lambda: flown(position_rate=7, heading_rate=3, magnetometer_rate=9), Status.TRACKING),
    "outside heading at rest": (lambda: flown("rest", heading_rate=5), Status.TRACKING),
    "a delay that is not stated": (lambda: flown().replace(velocity_delay=0.02), Status.TRACKING),
    "a delay that is stated too long": (lambda: flown().replace(velocity_delay=0.2), Status.TRACKING),
    "lost samples": (lambda: without_imu(flown(loss=0.05), 8, 8.4), Status.TRACKING),
    "a step of bias": (lambda: biased(flown(duration=24), 14), Status.TRACKING),
    "clipped gyro": (lambda: flown(tumbling(simulation.multirotor(), 6), rate=100), Status.RECOVERING),
}


def adaptive(home, log, **arguments):
    return home.AdaptiveObserver(**arguments).run(log, magnetometer=True)


def smooth(home, log, **arguments):
    return home.smooth(log, magnetometer=True, **arguments)


def assert_same_position(found, expected):
    assert (found.position is None) == (expected.position is None)
    if found.position is not None:
        assert_allclose(found.position, expected.position, rtol=0, atol=TOLERANCE)


def compare(method, log, **arguments):
    expected = method(reference, log, **arguments)
    for _ in variants():
        found = method(vaa, log, **arguments)
        assert_same(found, expected, TOLERANCE)
        for name in ("attitude_std", "gyro_bias", "accel_bias", "excitation"):
            assert_allclose(getattr(found, name), getattr(expected, name), rtol=0, atol=TOLERANCE, err_msg=name)
        for ours, theirs in zip(
            [*found.innovations, *found.jumps], [*expected.innovations, *expected.jumps], strict=True
        ):
            assert_allclose(ours, theirs, rtol=0, atol=TOLERANCE)
        assert_array_equal(found.status, expected.status)
        assert found.notes == expected.notes
        assert_same_position(found, expected)
        for name, ours in vars(found.calibration).items():
            theirs = getattr(expected.calibration, name)
            assert_allclose([ours.value, ours.std], [theirs.value, theirs.std], rtol=0, atol=TOLERANCE, err_msg=name)
    return expected


@pytest.mark.parametrize("method", [adaptive, smooth])
@pytest.mark.parametrize("stream", LOGS)
def test_random_streams(method, stream):
    compare(method, LOGS[stream](0), declination=0.3)


@pytest.mark.parametrize("method", [adaptive, smooth])
@pytest.mark.parametrize("flight", FLIGHTS)
def test_flights(method, flight):
    make, status = FLIGHTS[flight]
    assert status in statuses(compare(method, make()))


@pytest.mark.parametrize("method", [adaptive, smooth])
def test_other_settings(method):
    settings = vaa.Settings(gyro_noise=3e-3, accel_bias_std=0, accel_bias_walk=0, velocity_std=0.4, coast_time=3)
    compare(method, flown(outages=[(5, 11)], reported_std=0), settings=settings, gravity=9.79)


@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize("std", [None, 0.05, (0.1, 0.2, 1), (0.1, 0.1, np.inf), (1, 1, 0.1)], ids=str)
def test_every_way_to_start(std, frame):
    start = {"attitude": [0.9, 0.1, -0.2, 0.3], "attitude_std": std, "velocity": [1, 2, 3], "lever_arm": [0, 0.2, 0.1]}
    compare(adaptive, flown(duration=5), **start, frame=frame)


@pytest.mark.parametrize("frame", ["ned", "enu"])
def test_what_a_live_observer_shows(frame):
    log = flown(duration=8, magnetometer_rate=9, position_rate=5, heading_rate=2)
    found, expected = (home.AdaptiveObserver(frame=frame) for home in (vaa, reference))
    for _ in zip(single_updates(found, log), single_updates(expected, log), strict=True):
        assert_same(found, expected, TOLERANCE)
        assert_same_position(found, expected)
        assert (found.status, found.jump_count) == (expected.status, expected.jump_count)
        for name in ("attitude_std", "gyro_bias", "accel_bias", "last_jump"):
            assert_allclose(getattr(found, name), getattr(expected, name), rtol=0, atol=TOLERANCE, err_msg=name)
