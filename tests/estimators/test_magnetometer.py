import numpy as np
import pytest

import vaa
from tests.estimators.scenes import adaptive, adaptive_and_smooth, every_method, feed, fixed, tilt, total
from vaa import Status, metrics, simulation
from vaa.simulation import Sensors, simulate

PARKED = simulation.rest((0.2, -0.1, 2.5))


def parked(grade="consumer", **changes):
    return simulate(PARKED, 60, rate=50, sensors=Sensors.grade(grade, **changes))


@every_method
def test_it_is_off_unless_asked_for(method):
    log = parked().log
    none = log.replace(magnetometer_t=None, magnetometer=None)
    assert np.array_equal(method(log).quaternion, method(none).quaternion)


@adaptive_and_smooth
@pytest.mark.parametrize("gnss_rate", [10, 0])
def test_it_gives_heading_at_rest(method, gnss_rate):
    flight = parked(gnss_rate=gnss_rate)
    estimate = method(flight.log, magnetometer=True)
    assert total(estimate, flight.truth, 30).max() < 4
    assert estimate.attitude_std[-1, 2] < np.radians(5)
    assert estimate.status[-1] == (Status.TRACKING if gnss_rate else Status.GRAVITY_ONLY)


def test_the_declination_turns_magnetic_north_into_true_north():
    flight = parked("perfect", declination=0.4)
    for estimate in (
        vaa.Observer(declination=0.4).run(flight.log, magnetometer=True),
        vaa.AdaptiveObserver(declination=0.4).run(flight.log, magnetometer=True),
        vaa.smooth(flight.log, magnetometer=True, declination=0.4),
    ):
        assert total(estimate, flight.truth, 30).max() < 0.1
    assert total(adaptive(flight.log, magnetometer=True), flight.truth, 30) == pytest.approx(np.degrees(0.4), abs=0.1)


@every_method
@pytest.mark.parametrize("unit", [1e-4, 1e6])
def test_its_unit_does_not_matter(method, unit):
    log = parked().log
    scaled = method(log.replace(magnetometer=log.magnetometer * unit), magnetometer=True)
    assert metrics.total_error(scaled, method(log, magnetometer=True)).max() < 1e-9


@every_method
@pytest.mark.parametrize(
    "fault", [{"magnetometer_outages": [(30, 35)]}, {"magnetic_faults": [(30, 35, (0, 0.6, 0.2))]}], ids=str
)
def test_silence_and_disturbances_leave_the_attitude_alone(method, fault):
    grade = "tactical" if method is fixed else "consumer"  # fixed gains learn no bias to coast on
    clean, faulty = parked(grade), parked(grade, **fault)
    assert total(method(faulty.log, magnetometer=True), method(clean.log, magnetometer=True), 20).max() < 0.7


@every_method
def test_a_false_field_does_not_affect_tilt_at_rest(method):
    flight = parked(magnetic_faults=[(0, 20, (0.5, 0.8, -0.3))])
    with_it, without = (tilt(method(flight.log, magnetometer=on), flight.truth, 10) for on in (True, False))
    assert metrics.rms(with_it) == pytest.approx(metrics.rms(without), abs=0.15)


@adaptive_and_smooth
@pytest.mark.parametrize("wrong", [0.3, 0.8, 2.5])
def test_the_motion_overrules_a_wrong_declination(method, wrong):
    flight = simulate(simulation.multirotor(ground_time=20), 90, rate=50, sensors=Sensors(declination=wrong))
    assert total(method(flight.log, magnetometer=True), flight.truth, 60).max() < 1.5


def test_single_updates_use_it_as_a_run_does():
    log = parked().log.between(end=10)
    live = feed(vaa.AdaptiveObserver(), log, magnetometer=True)
    assert metrics.total_error(live, adaptive(log, magnetometer=True).quaternion).max() < 1e-9
