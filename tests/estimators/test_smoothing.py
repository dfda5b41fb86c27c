import tracemalloc

import numpy as np
import pytest

import vaa
from tests.estimators.scenes import adaptive, during, statuses, steps, tilt, total, without_imu
from vaa import Status, metrics, simulation
from vaa.simulation import Sensors, simulate


@pytest.mark.parametrize("motion", ["multirotor", "fixed-wing", "car"])
def test_its_error_is_at_most_six_tenths_of_the_causal_one(motion):
    flights = [simulate(motion, 90, rate=50, seed=seed, mounting="random") for seed in range(4)]
    smoothed, causal = (
        metrics.rms([total(method(flight.log), flight.truth, 20) for flight in flights])
        for method in (vaa.smooth, adaptive)
    )
    assert smoothed < 0.6 * causal


@pytest.mark.parametrize("seed", range(5))
def test_the_first_sample_is_right_from_any_attitude(seed):
    flight = simulate(duration=30, rate=50, seed=seed, mounting="random")
    estimate = vaa.smooth(flight.log)
    assert total(estimate, flight.truth).max() < 2
    assert metrics.velocity_error(estimate, flight.truth).max() < 0.25
    assert statuses(estimate) == [Status.TRACKING]


def test_heading_found_in_flight_reaches_back_to_the_ground():
    flight = simulate(simulation.multirotor(ground_time=40, heading=2.5), 100, rate=50)
    assert total(adaptive(flight.log), flight.truth, end=40).min() > 60
    assert total(vaa.smooth(flight.log), flight.truth, end=40).max() < 3


def test_heading_that_nothing_reveals_stays_unknown():
    flight = simulate(simulation.rest((0.1, 0.2, 2)), 120, rate=50)
    estimate = vaa.smooth(flight.log)
    assert statuses(estimate) == [Status.HEADING_UNKNOWN]
    assert estimate.attitude_std[:, 2].min() > 1
    assert tilt(estimate, flight.truth).max() < 1.5


def test_there_are_no_steps_at_the_fixes():
    flight = simulate(duration=30, rate=1000, sensors=Sensors(gnss_rate=2, gyro_noise=1e-5, accel_noise=1e-4))
    estimate = vaa.smooth(flight.log)
    assert steps(estimate, flight.truth).max() < 1e-3
    assert np.abs(np.diff(estimate.velocity - flight.truth.velocity, axis=0)).max() < 1e-3
    assert np.all(np.sum(estimate.quaternion[1:] * estimate.quaternion[:-1], axis=1) > 0)
    np.testing.assert_allclose(np.linalg.norm(estimate.quaternion, axis=1), 1, rtol=0, atol=1e-12)


def test_each_segment_is_solved_by_itself():
    log = simulate(duration=80, rate=50).log
    whole = vaa.smooth(without_imu(log, 30, 50))
    for start, end in [(-1, 30), (50, 81)]:
        assert np.array_equal(during(whole, start, end).quaternion, vaa.smooth(log.between(start, end)).quaternion)


@pytest.mark.parametrize("seed", range(4))
def test_a_crash_does_not_spoil_the_flight_before_it(seed):
    flight = simulate(duration=70, rate=100, seed=seed)
    log, rng = flight.log, np.random.default_rng(seed)
    gyro, accel, velocity = np.array(log.gyro), np.array(log.accel), np.array(log.velocity)
    impact, after = (log.t >= 60) & (log.t < 60.5), log.t >= 60.5
    gyro[impact], accel[impact] = rng.uniform(-35, 35, (50, 3)), rng.uniform(-150, 150, (50, 3))
    gyro[after], accel[after], velocity[log.velocity_t > 60.2] = 0, [0, 9.8, 0], 0
    crashed = vaa.smooth(log.replace(gyro=gyro, accel=accel, velocity=velocity))
    unharmed = vaa.smooth(log.between(end=60))
    assert total(crashed, unharmed, end=59).max() < 0.5
    assert np.abs(during(crashed, 66).velocity).max() < 0.3


def test_its_working_memory_grows_with_the_fixes_and_not_with_the_samples():
    def beyond_the_result(rate):
        log = simulate(duration=60, rate=rate).log
        tracemalloc.start()
        estimate = vaa.smooth(log)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - estimate.quaternion.nbytes - estimate.velocity.nbytes

    assert beyond_the_result(4000) < 1.1 * beyond_the_result(100)


@pytest.mark.parametrize("count", [1, 2, 3, 20, 60])
@pytest.mark.parametrize("gnss_rate", [0, 10])
def test_a_very_short_log_gives_tilt(count, gnss_rate):
    flight = simulate(
        simulation.rest((0.5, -0.3, 0)), 2, rate=50, sensors=Sensors.grade("perfect", gnss_rate=gnss_rate)
    )
    estimate = vaa.smooth(flight.log.between(end=flight.log.t[count]))
    assert len(estimate) == len(estimate.attitude_std) == count
    assert tilt(estimate, flight.truth).max() < 0.01


def test_samples_that_are_all_too_far_apart_are_each_levelled():
    log = vaa.Log(np.arange(5) * 2.0, np.zeros((5, 3)), np.tile([0, -9.8, 0], (5, 1)), check=False)
    assert vaa.smooth(log).euler == pytest.approx(np.tile([np.pi / 2, 0, 0], (5, 1)))


def test_data_that_fits_no_motion_gives_a_bounded_result_that_is_marked():
    marked = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        t, (gyro, accel, velocity) = np.cumsum(rng.uniform(0.01, 1, 400)), rng.uniform(-1, 1, (3, 400, 3))
        estimate = vaa.smooth(vaa.Log(t, 1e4 * gyro, 1e6 * accel, t[::2] + 0.003, 1e3 * velocity[::2], check=False))
        assert np.abs(estimate.velocity).max() < 1e9, seed  # the force alone integrates to 2e8
        marked += np.mean(estimate.status == vaa.Status.RECOVERING) > 0.9
    assert marked > 0
