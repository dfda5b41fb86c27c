"""A barometer, an airspeed, and a velocity in the body's axes."""

import numpy as np
import pytest

import vaa
from tests.estimators.test_vehicles import METHODS, both_methods, flown, motion_of
from tests.reference.streams import single_updates
from vaa import Status

OUTAGE = (80, 150)
BAROMETER = {"height_rate": 10, "height_drift": 0.003, "height_scale": 0.02, "position_rate": 5}
SPEED = {"body_velocity_rate": 10, "body_velocity_scale": 0.03}
# The vehicle, whether its model is used, its sensors, and the most drift in metres, live and smoothed.
SCENES = {
    "airspeed": ("fixed-wing", True, {"airspeed_rate": 10, "airspeed_scale": 0.08}, (42, 22)),
    "wheel": ("car", True, SPEED, (18, 4.5)),
    "optical flow": ("multirotor", False, SPEED | {"body_velocity_axes": "xy"}, (4, 0.9)),
    "Doppler log": ("multirotor", False, SPEED | {"body_velocity_axes": "xyz"}, (3.5, 0.7)),
}


def assert_the_outage_shows(estimate):
    rows = (estimate.t > OUTAGE[0] + 3) & (estimate.t < OUTAGE[1])
    assert set(estimate.status[rows]) <= {Status.COASTING, Status.GRAVITY_ONLY}


@both_methods
def test_a_barometer_holds_the_height_through_70_s_without_fixes(method):
    flight = flown(motion_of("multirotor"), 160, outages=[OUTAGE], **BAROMETER)
    estimate, rows = METHODS[method](flight.log), flight.log.t > 20
    error = np.abs(estimate.position - flight.truth.position)[rows, 2]
    assert error.max() < (1.4 if method == "live" else 0.3)
    assert np.all(error < 4 * estimate.position_std[rows, 2])
    assert_the_outage_shows(estimate)


@pytest.mark.parametrize("scene", SCENES)
@both_methods
def test_a_speed_with_an_error_of_scale_bounds_the_drift(scene, method):
    vehicle, modelled, sensors, most = SCENES[scene]
    flight = flown(motion_of(vehicle), 160, outages=[OUTAGE], **sensors)
    estimate = METHODS[method](flight.log, vehicle=vehicle if modelled else None)
    rows = (estimate.t > OUTAGE[0]) & (estimate.t < OUTAGE[1])
    error = (estimate.velocity - flight.truth.velocity)[rows]
    assert np.hypot(*np.cumsum(error[:, :2], axis=0).T).max() / 50 < most[method == "smooth"]
    assert np.all(np.abs(error) < 4 * estimate.velocity_std[rows])
    assert_the_outage_shows(estimate)


@both_methods
def test_an_airspeed_alone_gives_the_wind(method):
    flight = flown(motion_of("fixed-wing"), 80, **SCENES["airspeed"][2])
    assert np.abs(METHODS[method](flight.log).wind[-1] - flight.motion.wind).max() < 0.4


def test_single_calls_equal_a_run():
    sensors = BAROMETER | SCENES["airspeed"][2] | SCENES["Doppler log"][2]
    log = flown(motion_of("fixed-wing"), 30, outages=[(20, 26)], delay=0.1, **sensors).log
    observer = vaa.AdaptiveObserver()
    single = np.array([observer.velocity.copy() for _ in single_updates(observer, log)])
    assert np.isfinite([observer.aids[aid].normalised for aid in ("height", "airspeed", "body_velocity")]).all()
    np.testing.assert_allclose(single, vaa.AdaptiveObserver().run(log).velocity, rtol=0, atol=1e-6)
