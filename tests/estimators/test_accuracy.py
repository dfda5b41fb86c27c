"""The stated figures, on the real recordings and on a sample of what bench/ simulates in full."""

import numpy as np
import pytest

import vaa
from bench import accuracy, cases
from tests.estimators.scenes import adaptive, adaptive_and_smooth, error_vectors, total
from vaa import metrics
from vaa.simulation import Sensors, multirotor, simulate


@pytest.mark.parametrize(
    ("group", "method", "aids", "most"),
    [(group, *column) for group in cases.GROUPS for column in accuracy.GROUPS[group][1]],
)
def test_the_real_recordings_score_as_stated(shared, group, method, aids, most):
    _, overall = accuracy.scores(cases.load(shared / group), method, aids, group)
    assert all(figure <= limit for figure, limit in zip(overall, most, strict=False) if limit), overall


def test_fixed_gains_are_about_4_degrees_from_the_px4_flights_own_tilt(shared):
    (case,) = (case for case in cases.recorded(shared, "flights", "velocity") if case.name == "px4_quad_v1.15")
    assert case.score(vaa.Observer().run(case.log)).tilt == pytest.approx(4, abs=0.5)


def test_the_delays_of_the_real_recordings_are_found(shared):
    for case in cases.recorded(shared, "flights", "velocity"):
        found = vaa.estimate_delay(case.log.replace(velocity_delay=0))
        assert found.determined, case.name
        assert found.seconds == pytest.approx(case.log.velocity_delay, abs=0.05), case.name


@adaptive_and_smooth
def test_a_real_hover_in_position_hold_reveals_no_heading(method, shared):
    data = np.load(shared / "flights" / "ap_quad_2014.npz")
    log = vaa.Log(*(data[key] for key in ("t", "gyro", "accel", "velocity_t", "velocity")), 0.24)
    assert method(log.between(445, 585)).heading_known_at is None


def test_flights_from_random_attitudes_are_within_5_degrees_for_good_by_15_s():
    for seed in range(60):
        flight = simulate(duration=25, rate=50, seed=seed, mounting="random")
        assert total(adaptive(flight.log), flight.truth, 15).max() < 5, seed


@adaptive_and_smooth
@pytest.mark.parametrize("grade", ["tactical", "industrial", "consumer", "poor"])
def test_sigma_is_honest(method, grade):
    errors, stds = [], []
    for seed, motion in enumerate(["multirotor", "fixed-wing", "car"] * 4):
        flight = simulate(motion, 120, rate=50, sensors=grade, seed=seed, mounting="random")
        estimate, settled = method(flight.log), slice(1000, None, 10)
        errors.append(error_vectors(estimate[settled], flight.truth[settled]))
        stds.append(estimate[settled].attitude_std)
    assert np.mean(np.abs(errors) < 3 * np.array(stds)) >= 0.97
    assert metrics.rms(errors) >= 0.3 * metrics.rms(stds)


def test_after_24_hours_the_covariance_is_symmetric_and_positive():
    """One hour of rest and flight, repeated. Each seam is a jump of attitude and velocity to recover from."""
    flight = simulate(multirotor(ground_time=1800), 3600, rate=25)
    log, observer = flight.log.between(end=3600), vaa.AdaptiveObserver()
    for hour in range(24):
        estimate = observer.run(log.replace(t=log.t + 3600 * hour, velocity_t=log.velocity_t + 3600 * hour))
        assert_positive(observer)
    assert np.degrees(metrics.total_error(estimate, flight.truth[: len(log)]))[-25_000:].max() < 2.5


@pytest.mark.parametrize("grade", ["perfect", "consumer"])
def test_so_it_is_after_24_hours_at_rest_without_a_break(grade):
    sensors = Sensors.grade(grade, gnss_rate=5, magnetometer_rate=0)
    flight, observer = simulate("rest", 86_400, rate=10, sensors=sensors), vaa.AdaptiveObserver()
    estimate = observer.run(flight.log)[600::50]
    assert_positive(observer)
    assert estimate.heading_known_at is None
    assert np.all(metrics.tilt_error(estimate, flight.truth[600::50]) < 4 * np.hypot(*estimate.attitude_std.T[:2]))


def assert_positive(observer):
    covariance = np.array([row["e"] for row in observer._export()[0]["state"]["filter"]["covariance"]["row"]])
    covariance = covariance[:19, :19]  # the errors that are estimated from velocities, live
    scale = np.sqrt(np.diag(covariance))
    assert np.array_equal(covariance, covariance.T)
    assert np.linalg.eigvalsh(covariance / np.outer(scale, scale)).min() > 0
