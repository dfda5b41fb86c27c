"""Faults that users have reported against other attitude estimators, on simulated input."""

import numpy as np
import pytest

import vaa
from tests.estimators.scenes import (
    adaptive,
    adaptive_and_smooth,
    during,
    error_vectors,
    fly,
    statuses,
    steps,
    tilt,
    total,
    tumbling,
    without_imu,
)
from vaa import Status, metrics, simulation
from vaa._base import rotations
from vaa.simulation import Motion, Sensors, simulate


@adaptive_and_smooth
@pytest.mark.parametrize("wind", [0, 20])
def test_the_horizon_does_not_creep_in_a_long_coordinated_turn(method, wind):
    log, truth = fly(simulation.turn(start=20, wind=(wind, 0, 0), heading=2), 180)
    estimate = method(log)
    assert tilt(estimate, truth, 50).max() < 1
    assert np.all(np.abs(error_vectors(estimate, truth))[log.t > 25] < 3.5 * estimate.attitude_std[log.t > 25])


@adaptive_and_smooth
def test_sigma_admits_what_a_steady_turn_hides(method):
    steady, _ = fly(simulation.turn(start=-20, duration=200), 100)
    entered, _ = fly(simulation.turn(start=20), 100)
    assert method(steady).attitude_std[-1, 2] > 2 * method(entered).attitude_std[-1, 2]


@adaptive_and_smooth
@pytest.mark.parametrize("course", [(-1, 0), (0, 1)], ids=["backwards", "sideways"])
def test_course_is_not_taken_for_heading(method, course):
    def velocity(t):  # the vehicle faces south, and the estimate starts facing north
        return -np.outer(8 + 3 * np.sin(0.8 * t), [*course, 0])

    log, truth = fly(simulation.multirotor(velocity=velocity, heading=np.pi), 40)
    assert total(method(log), truth, 15).max() < 3


@pytest.mark.parametrize(
    "motion", [simulation.multirotor(ground_time=600), simulation.turn(start=600, heading=2)], ids=["rest", "straight"]
)
def test_heading_is_unknown_and_does_not_jump_until_the_first_turn(motion):
    log, truth = fly(motion, 630, rate=25, velocity_noise=0.3, reported_std=0)
    estimate = adaptive(log)
    waiting = (log.t > 20) & (log.t < 600)
    assert tilt(estimate, truth, 20, 600).max() < 2
    assert steps(estimate[waiting], truth[waiting]).max() < 0.5
    assert statuses(estimate[waiting]) == [Status.HEADING_UNKNOWN]
    assert estimate.attitude_std[waiting, 2].min() > 1
    assert 600 < estimate.heading_known_at < 610
    assert total(estimate, truth, 615).max() < 5


@adaptive_and_smooth
def test_holding_position_against_the_errors_of_the_fixes_reveals_no_heading(method):
    """The vehicle moves against an error that the receiver makes, so the fixes show the opposite of what it does."""

    def error(t):
        return 0.05 * np.c_[np.sin(1.3 * t) + np.sin(2.3 * t), np.cos(1.1 * t) + np.sin(2.9 * t), 0 * t]

    log, truth = fly(simulation.multirotor(velocity=lambda t: -error(t), heading=0), 180, accel_noise=0.02)
    estimate = method(log.replace(velocity=log.velocity + 2 * error(log.velocity_t)))
    assert estimate.heading_known_at is None
    assert tilt(estimate, truth, 20).max() < 2


@adaptive_and_smooth
def test_a_large_bias_about_the_vertical_is_learned_in_manoeuvres(method):
    log, truth = fly(simulation.multirotor(ground_time=20), 100, gyro_bias=(0, 0, 0.05), gyro_bias_std=0)
    estimate = method(log)
    assert estimate.gyro_bias[-1] == pytest.approx([0, 0, 0.05], abs=1e-3)
    assert total(estimate, truth, 70).max() < 1.5


@adaptive_and_smooth
@pytest.mark.parametrize("seconds", [3, 20])
def test_a_false_velocity_reported_as_accurate_leaves_little_tilt_error(method, seconds):
    log, truth = fly("multirotor", 90, velocity_faults=[(40, 40 + seconds, (3, 0, 0))])
    estimate = method(log)
    assert tilt(estimate, truth, 30).max() < 1.5
    assert tilt(estimate, truth, 75).max() < 0.6
    assert estimate.innovations.weight[np.searchsorted(estimate.innovations.t, 40.05)] < 0.1


@adaptive_and_smooth
def test_wild_fixes_change_little(method):
    log, truth = fly("multirotor", 60, outlier_chance=0.05, outlier_size=50)
    assert total(method(log), truth, 20).max() < 2


@adaptive_and_smooth
@pytest.mark.parametrize(
    ("seconds", "expected", "worst"),
    [(30, [Status.COASTING], 2), (600, [Status.COASTING, Status.GRAVITY_ONLY], 6)],
)
def test_there_is_no_step_when_fixes_return(method, seconds, expected, worst):
    log, truth = fly("multirotor", 90 + seconds, outages=[(60, 60 + seconds)])
    estimate = method(log)
    assert steps(estimate, truth)[log.t[1:] > 30].max() < 0.6
    assert np.all(estimate.jumps.t < 30)
    if method is vaa.smooth and Status.GRAVITY_ONLY in expected:  # It coasts backward from the fixes that return, too.
        expected = [*expected, Status.COASTING]
    assert statuses(during(estimate, 50, 59 + seconds)) == [Status.TRACKING, *expected]
    assert tilt(estimate, truth, 30).max() < worst
    assert total(estimate, truth, 75 + seconds).max() < 2


@adaptive_and_smooth
@pytest.mark.parametrize(("motion", "worst"), [(simulation.rest((0.3, -0.2, 1)), 2), ("multirotor", 6)])
def test_without_any_fix_tilt_comes_from_gravity_and_the_status_says_so(method, motion, worst):
    log, truth = fly(motion, 300, gnss_rate=0)
    estimate = method(log)
    assert tilt(estimate, truth, 60).max() < worst
    assert statuses(during(estimate, 5)) == [Status.GRAVITY_ONLY]
    assert estimate.heading_known_at is None


def test_the_first_fix_takes_over_from_gravity_without_a_step():
    log, truth = fly(simulation.multirotor(ground_time=10), 70, outages=[(0, 40)])
    estimate = adaptive(log)
    assert steps(estimate, truth)[log.t[1:] > 39].max() < 0.6
    assert statuses(during(estimate, 5)) == [Status.GRAVITY_ONLY, Status.HEADING_UNKNOWN, Status.TRACKING]
    assert total(estimate, truth, 55).max() < 2


@adaptive_and_smooth
def test_velocity_stays_zero_in_a_spin_with_the_antenna_off_the_axis(method):
    log, _ = fly(Motion(lambda t: (0, 0, 2 * t)), 40, rate=200, lever_arm=(0.5, 0, 0))
    assert np.linalg.norm(log.velocity, axis=1).mean() > 0.9
    held = vaa.Settings(lever_arm_std=0)  # a steady spin cannot tell the lever arm from the accelerometer's bias
    assert metrics.rms(np.linalg.norm(during(method(log, settings=held), 10).velocity, axis=1)) < 0.1


@adaptive_and_smooth
def test_late_fixes_give_nearly_the_same_accuracy(method):
    flights = [fly("multirotor", 90, delay=delay) for delay in (0, 0.11, 0.22, 0.6)]
    scores = [metrics.rms(total(method(log), truth, 20)) for log, truth in flights]
    assert max(scores) < 1.25 * scores[0] < 0.6


@adaptive_and_smooth
@pytest.mark.parametrize("seed", range(3))
def test_it_recovers_from_a_clipped_gyro_and_does_not_call_that_starting(method, seed):
    log, truth = fly(tumbling(simulation.multirotor(seed), 30), 60, rate=200, seed=seed)
    assert np.mean(log.gyro[:, 0] == log.gyro.max()) * 60 == pytest.approx(0.2, abs=0.02)
    estimate = method(log)
    assert total(estimate, truth, 20, 29).max() < 2
    assert tilt(estimate, truth, 37).max() < 3
    assert total(estimate, truth, 42).max() < 5
    assert Status.RECOVERING in statuses(during(estimate, 29, 35))
    assert Status.STARTING not in statuses(during(estimate, 10))


@adaptive_and_smooth
@pytest.mark.parametrize("gap", [1.5, 20])
def test_a_gap_in_the_imu_data_is_not_integrated(method, gap):
    log, truth = fly("multirotor", 60 + gap)
    estimate = method(without_imu(log, 30, 30 + gap))
    assert total(estimate, truth, 20, 30).max() < 2
    assert total(estimate, truth, 42 + gap).max() < 5
    assert "gaps of over 1 s in the IMU data, which were not integrated: 1" in estimate.notes


@adaptive_and_smooth
@pytest.mark.parametrize("euler", [(0, np.pi / 2, 0), (0, -np.pi / 2, 0), (np.pi, 0, 0)])
@pytest.mark.parametrize("grade", ["perfect", "consumer"])
def test_it_converges_from_exactly_nose_up_nose_down_and_inverted(method, euler, grade):
    mounting = rotations.from_euler(euler)
    flight = simulate(simulation.multirotor(ground_time=5, heading=0), 40, rate=50, sensors=grade, mounting=mounting)
    assert total(method(flight.log), flight.truth, 25).max() < 3


def test_a_guess_that_is_exactly_upside_down_converges():
    flight = simulate(simulation.rest(), 10, rate=50, sensors="perfect")
    assert tilt(vaa.AdaptiveObserver(attitude=[0, 1, 0, 0]).run(flight.log), flight.truth, 2).max() < 0.01


@adaptive_and_smooth
def test_a_climb_does_not_become_tilt_with_speed_and_course_only(method):
    climbing = simulation.multirotor(velocity=lambda t: (3 * np.sin(0.8 * t), 2 * np.cos(t / 2), -8 * np.sin(0.4 * t)))
    log, truth = fly(climbing, 80, horizontal_only=True)
    estimate = method(log)
    assert tilt(estimate, truth, 30).max() < 0.8
    assert np.isnan(estimate.innovations.residual[:, 2]).all()


@adaptive_and_smooth
@pytest.mark.parametrize("rate", [25, 1000, 32_000])
def test_the_defaults_serve_every_rate(method, rate):
    log, truth = fly("multirotor", 25, rate=rate, delay=0.2)
    every = rate // 25
    assert total(method(log)[::every], truth[::every], 12).max() < 2


@adaptive_and_smooth
@pytest.mark.parametrize("horizontal_only", [False, True])
def test_a_large_step_in_the_fixes_is_no_loss_of_track(method, horizontal_only):
    log, truth = fly("multirotor", 70, velocity_faults=[(30, 33, (15, 0, 0))], horizontal_only=horizontal_only)
    estimate = method(log)
    assert total(estimate, truth, 20).max() < 2
    assert statuses(during(estimate, 20)) == [Status.TRACKING]


def test_single_wild_fixes_do_not_change_the_status():
    log, _ = fly("fixed-wing", 120, outlier_chance=0.02)
    assert statuses(during(adaptive(log), 20)) == [Status.TRACKING]


def test_a_wild_fix_does_not_spoil_the_seed():
    log, truth = fly("rest", 5, velocity_faults=[(0.95, 1.15, (20, 0, 0))])
    assert tilt(adaptive(log), truth, 1).max() < 5


def test_coning_and_sculling_are_compensated():
    """Until a fix could have come, both observers only integrate. `Observer` holds each sample constant."""
    flight = simulate(simulation.coning(0.02, 10, 5), 1.5, rate=200, sensors=Sensors.grade("perfect", gnss_rate=0))
    start = {"attitude": flight.truth.quaternion[0], "velocity": flight.truth.velocity[0]}
    held, sloped = vaa.Observer(**start).run(flight.log), vaa.AdaptiveObserver(**start, attitude_std=0).run(flight.log)
    for error in (metrics.total_error, metrics.velocity_error):
        assert error(sloped, flight.truth)[-1] < error(held, flight.truth)[-1] / 40


def test_a_catapult_shows_heading_although_the_delay_is_not_yet_known():
    def velocity(t):
        x = np.clip((t - 20) / 0.375, 0, 1)
        return np.outer(25 * x * x * (3 - 2 * x), [np.cos(2), np.sin(2), -0.15])

    launch = Motion(lambda t: (0 * t, 0.2 + 0 * t, 2 + 0 * t), velocity)
    receiver = {"gnss_rate": 5, "delay": 0.1, "velocity_noise": 0.07, "reported_std": 0.15}
    for seed in range(8):
        log, truth = fly(launch, 40, 200, seed, accel_bias_std=0.05, **receiver)
        assert total(adaptive(log), truth, 22).max() < 2
