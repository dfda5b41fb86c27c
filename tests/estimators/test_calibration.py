"""The errors that persist: they are found, held where they are given, and never leave a small σ on a wrong attitude."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vaa
from tests.estimators.scenes import adaptive, adaptive_and_smooth, fly, misleading, tilt, total
from vaa import _core, metrics, simulation
from vaa._base import rotations
from vaa._bridge import engine
from vaa.simulation import Motion, Sensors, simulate

QUIET = {"gyro_noise": 1e-4, "accel_noise": 0.002}  # a consumer chip with no engine beside it


def covers(parameter, truth):
    return np.all(np.abs(parameter.value - np.asarray(truth)) < 4 * parameter.std)


def turning(flight, axis, rate, start, end):
    """The same flight, with a turn about one of the body's axes."""

    def attitude(t):
        x = np.clip((t - start) / (end - start), 0, 1)
        angle = rate * (end - start) * x * x * (3 - 2 * x)
        return rotations.multiply(flight.attitude(t), rotations.from_rotation_vector(np.outer(angle, np.eye(3)[axis])))

    return Motion(attitude, flight.velocity)


@adaptive_and_smooth
@pytest.mark.parametrize("delay", [0.05, 0.2, 0.4])
def test_a_delay_that_is_not_stated_is_found(method, delay):
    log, truth = fly("multirotor", 150, delay=delay)
    estimate = method(log.replace(velocity_delay=0))
    assert estimate.calibration.delay.determined
    assert estimate.calibration.delay.value == pytest.approx(delay, abs=0.01)
    assert covers(estimate.calibration.delay, delay)
    assert total(estimate, truth, 120).max() < 2


@adaptive_and_smooth
@pytest.mark.parametrize("arm", [(0.3, -0.2, -0.2), (-2, 0, -2)], ids=["drone", "mast"])
def test_a_lever_arm_that_is_not_stated_is_found(method, arm):
    log, truth = fly("multirotor", 150, lever_arm=arm)
    estimate = method(log.replace(lever_arm=None))
    assert estimate.calibration.lever_arm.value == pytest.approx(arm, abs=0.1)
    assert total(estimate, truth, 90).max() < 2


@adaptive_and_smooth
def test_the_gyros_scale_is_found_in_rolls(method):
    log, truth = fly(turning(simulation.multirotor(), 0, 2 * np.pi, 40, 50), 80, rate=200)
    estimate = method(log.replace(gyro=log.gyro * [1.02, 1, 1]))
    assert estimate.calibration.gyro_scale.value[0] == pytest.approx(0.02, abs=0.002)
    assert estimate.calibration.gyro_scale.determined[0]
    assert tilt(estimate, truth, 30).max() < 6


@adaptive_and_smooth
def test_sigma_covers_what_the_scale_costs_in_a_spin_in_hover(method):
    hover = simulation.multirotor(velocity=lambda t: np.outer(np.exp(-((t / 20) ** 4)), [1, 1, 0]) * np.sin([t]).T * 3)
    log, truth = fly(turning(hover, 2, 3, 45, 75), 90, rate=100)
    estimate = method(log.replace(gyro=log.gyro * [1, 1, 1.01]))
    assert total(estimate, truth, 80).min() > 10
    assert misleading(estimate, truth) == 0


def test_the_accelerometers_scale_and_the_clocks_drift_are_found_offline():
    sensors = Sensors(accel_scale_std=0.01, clock_drift=2e-4, velocity_noise=0.03)
    flight = simulate(duration=400, rate=50, sensors=sensors, mounting="random")
    found = vaa.smooth(flight.log).calibration
    assert found.clock_drift.determined
    assert covers(found.clock_drift, 2e-4)
    assert covers(found.delay, 2e-4 * 200)
    assert covers(found.accel_scale, flight.accel_scale)
    assert metrics.rms(found.accel_scale.value - flight.accel_scale) < 0.7 * metrics.rms(flight.accel_scale)
    assert adaptive(flight.log).calibration.accel_scale.held


@adaptive_and_smooth
def test_what_is_held_stays_as_given_and_what_rest_cannot_tell_is_named(method):
    log, _ = fly("multirotor", 30, delay=0.2, lever_arm=(0.3, 0, 0))
    log = log.replace(velocity_delay=0.15, lever_arm=(0.1, 0, 0))
    found = method(log, settings=vaa.Settings(delay_std=0, lever_arm_std=0, clock_drift_std=0)).calibration
    assert (found.delay.value, found.lever_arm.value.tolist()) == (0.15, [0.1, 0, 0])
    assert (found.delay.held, found.lever_arm.held) == (True, True)
    assert {"delay", "lever_arm", "gyro_scale"} <= set(method(fly("rest", 60)[0]).calibration.undetermined)


@adaptive_and_smooth
def test_a_smooth_gyro_that_predicts_badly_is_not_taken_for_a_fine_one(method):
    log, truth = fly("multirotor", 120, rate=100, **QUIET)
    waves = np.sin(np.outer(log.t, [1.1, 1.7, 0.9])) + np.sin(np.outer(log.t, [2.9, 0.5, 2.3]))
    estimate = method(log.replace(gyro=log.gyro + 0.02 * waves))
    assert estimate.calibration.gyro_noise.value > 5 * method(log).calibration.gyro_noise.value
    assert misleading(estimate, truth, 40) < 1


@adaptive_and_smooth
def test_a_quiet_chip_that_warms_up_does_not_mislead(method):
    warming = {"gyro_warm_up": np.radians([0.5, -0.5, 0.5]), "accel_warm_up": (0.1, 0.1, -0.2)}
    log, truth = fly(simulation.turn(start=20, duration=25), 500, **QUIET, **warming)
    assert misleading(method(log), truth) < 20


@adaptive_and_smooth
@pytest.mark.parametrize("fault", [{"velocity_wander": 0.1}, {"velocity_lag": 0.3}], ids=str)
def test_coloured_and_low_passed_fixes_do_not_mislead(method, fault):
    log, truth = fly("multirotor", 120, velocity_noise=0.05, **fault)
    estimate = method(log)
    assert tilt(estimate, truth, 40).max() < 1.5
    assert misleading(estimate, truth) < 5


@adaptive_and_smooth
def test_a_bias_of_eight_times_its_prior_is_learned(method):
    log, truth = fly("multirotor", 90, gyro_bias=(0.01, 0.01, -0.08), gyro_bias_std=0)
    estimate = method(log)
    assert estimate.gyro_bias[-1] == pytest.approx([0.01, 0.01, -0.08], abs=1e-3)
    assert total(estimate, truth, 40).max() < 2


@adaptive_and_smooth
def test_at_rest_the_bias_is_learned_on_every_axis_and_yaw_stays_put(method):
    flight = simulate(simulation.rest((0.1, 0, 1)), 300, rate=50, sensors=Sensors(**QUIET), seed=2)
    estimate = method(flight.log)
    assert estimate.gyro_bias[-1] == pytest.approx(flight.gyro_bias[-1], abs=4e-4)
    assert np.degrees(np.ptp(estimate.euler[500:, 2])) < 2


@adaptive_and_smooth
def test_a_slow_steady_turn_does_not_pass_for_rest(method):
    log, _ = fly(Motion(lambda t: (0, 0, 0.05 * t)), 60, gyro_bias_std=0.001, **QUIET)
    assert np.ptp(np.unwrap(method(log).euler[:, 2])) == pytest.approx(3, abs=0.5)


def test_ordinary_flights_do_not_mislead():
    for seed in range(18):
        rng = np.random.default_rng(seed)
        sensors = Sensors(
            gyro_scale_std=0.005,
            accel_scale_std=0.005,
            gyro_warm_up=rng.normal(0, 0.002, 3),
            velocity_wander=0.05,
            lever_arm=rng.normal(0, 0.15, 3),
            gnss_rate=rng.choice([1, 5, 10]),
            delay=0.1,
        )
        flight = simulate(["multirotor", "fixed-wing", "car"][seed % 3], 200, rate=50, sensors=sensors, seed=seed)
        for method in (adaptive, vaa.smooth):
            assert misleading(method(flight.log.replace(lever_arm=None)), flight.truth) < 5, seed


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from(["multirotor", "car", "rest"]), st.floats(0.3, 3), st.sampled_from([0, 5]))
def test_no_step_of_the_smoother_raises_its_cost(seed, motion, speed_error, position_rate):
    log, _ = fly(motion, 20, rate=25, seed=seed, position_rate=position_rate, outlier_chance=0.02)
    log, core = log.replace(velocity=log.velocity * speed_error), _core.Core()
    engine.configure(core, gravity=9.80665)
    costs = _core.Run(core, log, False, *engine.new_rows(len(log))).forward().backward().costs
    assert len(costs) > 0
    assert np.all(np.diff(costs) <= 0)


def test_long_straight_legs_are_no_worse_smoothed():
    flights = [fly(simulation.turn(start=10, duration=25), 400, seed=seed, gyro_scale_std=0.002) for seed in range(8)]
    smoothed, causal = ([total(method(log), truth, 30) for log, truth in flights] for method in (vaa.smooth, adaptive))
    assert metrics.rms(smoothed) < metrics.rms(causal)


def test_the_leg_after_a_turn_is_no_worse_smoothed():
    flights = [fly(simulation.turn(start=20, heading=2), 200, seed=seed, gnss_rate=5) for seed in range(16)]
    causal, smoothed = (sum(total(m(log), truth, 190).max() for log, truth in flights) for m in (adaptive, vaa.smooth))
    assert smoothed < causal


@adaptive_and_smooth
def test_sigma_covers_a_long_cruise_on_a_quiet_chip(method):
    """Neither the filter's own errors of tilt, nor the receiver's noise, may pass for manoeuvres."""
    quiet = {"gyro_noise": 1e-4, "accel_noise": 2e-3, "gyro_warm_up": (2e-3, -2e-3, 3e-3), "accel_warm_up": (0.04,) * 3}
    receiver = {"gnss_rate": 1, "velocity_noise": 0.05, "velocity_wander": 0.05}
    for seed in range(8):
        log, truth = fly(simulation.turn(start=5, duration=8, heading=2), 400, 25, seed, **quiet, **receiver)
        estimate = method(log)
        assert misleading(estimate, truth) == 0
        assert total(estimate, truth, 399).max() < 3 * np.degrees(estimate.attitude_std[-1, 2])
