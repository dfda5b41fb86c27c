"""The models of a car, a multirotor and an aeroplane, and how each is recognised."""

from functools import cache

import numpy as np
import pytest

import vaa
from tests.reference.streams import single_updates
from vaa import Status
from vaa._base import rotations
from vaa._base.aids import VEHICLES
from vaa._run.vehicle import recognise
from vaa.simulation import Motion, Sensors, car, fixed_wing, multirotor, simulate

SEED = 0
OUTAGE = (80, 140)
MOUNTINGS = {"square": None, "backward": (0, 0, 0, 1), "on its side": (1, 1, 0, 0), "at any angle": "random"}
METHODS = {"live": lambda log, **told: vaa.AdaptiveObserver(**told).run(log), "smooth": vaa.smooth}
DRIFT = {"car": (30, 7), "multirotor": (35, 22), "fixed-wing": (70, 35)}  # m in the outage, live and smoothed

every_vehicle = pytest.mark.parametrize("vehicle", VEHICLES)
every_mounting = pytest.mark.parametrize("mounting", MOUNTINGS)
both_methods = pytest.mark.parametrize("method", METHODS)


def motion_of(vehicle):
    if vehicle == "multirotor":
        return multirotor(SEED, drag=0.25, wind=(3, -2, 0))
    return (car if vehicle == "car" else fixed_wing)(SEED)


def flown(motion, duration=60, mounting=None, **sensors):
    motion = Motion(motion.attitude, motion.velocity, 0.02, motion.wind)  # a longer step is quicker
    sensors = Sensors(magnetometer_rate=0, **sensors)
    return simulate(motion, duration, rate=50, seed=SEED, mounting=mounting, sensors=sensors)


@cache
def through_an_outage(vehicle, mounting):
    return flown(motion_of(vehicle), 150, MOUNTINGS[mounting], outages=[OUTAGE])


@cache
def estimated(vehicle, mounting, method):
    flight = through_an_outage(vehicle, mounting)
    return flight, METHODS[method](flight.log, vehicle=vehicle)


def in_outage(t, margin=0):
    return (t > OUTAGE[0] + margin) & (t < OUTAGE[1])


@every_vehicle
@every_mounting
@both_methods
def test_a_model_bounds_the_drift_and_hides_nothing(vehicle, mounting, method):
    flight, estimate = estimated(vehicle, mounting, method)
    rows = in_outage(estimate.t)
    error = (estimate.velocity - flight.truth.velocity)[rows]
    assert np.hypot(*np.cumsum(error[:, :2], axis=0).T).max() / 50 < DRIFT[vehicle][method == "smooth"]
    assert np.all(np.abs(error) < 4 * estimate.velocity_std[rows])
    assert set(estimate.status[in_outage(estimate.t, 3)]) <= {Status.COASTING, Status.GRAVITY_ONLY}
    assert estimate.status[-1] == Status.TRACKING


@every_vehicle
@every_mounting
@both_methods
def test_the_mounting_is_found_within_its_std(vehicle, mounting, method):
    flight, estimate = estimated(vehicle, mounting, method)
    found = estimate.calibration.mounting
    turn = rotations.multiply(rotations.from_rotation_vector(found.value), rotations.conjugate(flight.mounting))
    if vehicle == "multirotor":  # only the axis of its thrust shows
        error, std = np.cross(rotations.rotate(turn, [0, 0, 1]), [0, 0, 1])[:2], found.std[:2]
        assert np.degrees(np.abs(error)).max() < 0.6
    else:
        error, std = rotations.to_rotation_vector(turn), found.std
        assert np.degrees(np.abs(error[1:])).max() < (1.2 if vehicle == "car" else 7)
    assert np.all(np.abs(error) < 4 * std)


@pytest.mark.parametrize("vehicle", ["multirotor", "fixed-wing"])
@every_mounting
@both_methods
def test_the_wind_is_found(vehicle, mounting, method):
    flight, estimate = estimated(vehicle, mounting, method)
    wind = estimate.wind[np.searchsorted(estimate.t, OUTAGE[0] - 1)]
    assert np.abs(wind - flight.motion.wind).max() < (0.2 if vehicle == "multirotor" else 0.7)


@pytest.mark.parametrize("vehicle", ["multirotor", "fixed-wing"])
def test_an_aircraft_s_model_does_not_apply_on_a_slope_of_the_ground(vehicle):
    log = flown(Motion((0.2, -0.1, 1)), 30).log
    observer = vaa.AdaptiveObserver(vehicle=vehicle)
    told, untold = observer.run(log), vaa.AdaptiveObserver().run(log)
    assert observer.aids[vehicle].outcome == "not applicable"
    assert observer.wind is None
    assert vaa.metrics.tilt_error(told, untold).max() < 1e-6


@every_vehicle
def test_single_calls_equal_a_run(vehicle):
    log = flown(motion_of(vehicle), 30, "random", outages=[(20, 26)], delay=0.1).log
    observer, whole = vaa.AdaptiveObserver(vehicle=vehicle), vaa.AdaptiveObserver(vehicle=vehicle).run(log)
    single = np.array([observer.velocity.copy() for _ in single_updates(observer, log)])
    assert not whole.calibration.mounting.held
    np.testing.assert_allclose(single, whole.velocity, rtol=0, atol=1e-6)


def recognised(log, airframe=None):
    log = log.replace()
    log._origin = log._origin._replace(onboard=log._origin.onboard._replace(airframe=airframe))
    return recognise(log, vaa.smooth(log))


@every_vehicle
@every_mounting
def test_the_vehicle_is_recognised_despite_an_outage(vehicle, mounting):
    assert recognised(through_an_outage(vehicle, mounting).log).vehicle == vehicle


@every_vehicle
def test_the_vehicle_is_recognised_from_positions_alone(vehicle):
    assert recognised(flown(motion_of(vehicle), 90, "random", gnss_rate=0, position_rate=5).log).vehicle == vehicle


def turned(motion, angles):
    """The motion of an IMU that turns against its vehicle."""
    return Motion(lambda t: rotations.multiply(motion.at(t)[0], rotations.from_euler(angles(t))), motion.velocity)


def boat(sea):
    def course(t):
        return 1 + 0.8 * np.sin(0.1 * t)

    return Motion(
        lambda t: (0.15 * sea * np.sin(t), 0.06 * sea * np.sin(1.3 * t), course(t)),
        lambda t: (8 * np.cos(course(t)) + 0.4, 8 * np.sin(course(t)), 0.5 * sea * np.sin(0.8 * t)),
    )


def motorcycle():
    return Motion(
        lambda t: (np.arctan(15 * 0.2 * np.cos(0.2 * t) / 9.81), 0, np.sin(0.2 * t)),
        lambda t: (15 * np.cos(np.sin(0.2 * t)), 15 * np.sin(np.sin(0.2 * t)), 0),
    )


def with_a_pusher():
    """For a sixth of the time, a force along its nose adds to the thrust."""
    return turned(motion_of("multirotor"), lambda t: np.outer(np.exp(-(((t - 30) / 5) ** 2)), [0, 0.5, 0]))


OTHERS = {
    "a boat in a calm": lambda: boat(0.2),
    "a boat at sea": lambda: boat(1),
    "a motorcycle": motorcycle,
    "a hand": lambda: Motion(lambda t: (np.sin(t), np.sin(0.7 * t), t), lambda t: (np.sin(2 * t), np.cos(t), 0)),
    "a gimbal": lambda: Motion(lambda t: (0, 0, 0.1 * t), motion_of("multirotor").velocity),
    "a pusher motor": with_a_pusher,
    "an IMU that rolls in its car": lambda: turned(car(SEED), lambda t: np.outer(np.sin(0.1 * t), [0.3, 0, 0])),
}


@pytest.mark.parametrize("other", OTHERS)
def test_anything_else_gets_no_model(other):
    choice = recognised(flown(OTHERS[other](), mounting="random").log)
    assert choice == (None, "the motion is not clearly that of a car, a multirotor or an aeroplane")


@pytest.mark.parametrize(
    ("airframe", "vehicle", "reason"),
    [("car", "car", "the autopilot says so too"), ("multirotor", None, "does not confirm"), ("boat", None, "a boat")],
)
def test_the_autopilot_s_word_is_a_hint_that_the_motion_must_confirm(airframe, vehicle, reason):
    choice = recognised(through_an_outage("car", "square").log, airframe)
    assert choice.vehicle == vehicle
    assert reason in choice.reason


@pytest.mark.parametrize(
    ("duration", "gnss_rate", "reason"), [(0.1, 10, "too little"), (10, 10, "too little"), (30, 0, "no fixes")]
)
def test_too_little_evidence_gives_no_model(duration, gnss_rate, reason):
    choice = recognised(flown(car(SEED), duration, gnss_rate=gnss_rate).log)
    assert choice.vehicle is None
    assert reason in choice.reason
