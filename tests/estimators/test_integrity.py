"""Faults of the IMU and of the fixes are modelled or left out, and rows that are still in doubt say so."""

from functools import cache

import numpy as np
import pytest

import vaa
from tests.estimators.false_fixes import with_false_swing
from tests.estimators.scenes import adaptive, adaptive_and_smooth, during, fly, misleading, statuses, tilt, total
from vaa import Status, metrics, simulation
from vaa._checks.origin import Origin

SEED = 0


@cache
def flight(seed, **sensors):
    return fly("multirotor", 120, seed=seed, **{"gnss_rate": 5, **sensors})


@adaptive_and_smooth
@pytest.mark.parametrize("rate", [0.3, 1.0])
def test_a_slow_turn_on_the_spot_after_a_rest_is_not_taken_for_more_rest(method, rate):
    motion = simulation.Motion(lambda t: (0, 0, np.radians(rate) * np.clip(t - 40, 0, 60)))
    log, _ = fly(motion, 120, seed=SEED, gyro_noise=1e-4, gyro_bias_walk=5e-6)
    before, after = np.unwrap(method(log).euler[:, 2])[np.searchsorted(log.t, [35, 105])]
    assert abs(np.degrees(after - before) / (60 * rate) - 1) < 0.05


@adaptive_and_smooth
def test_spikes_of_vertical_velocity_cost_no_heading(method):
    spikes = tuple((start, start + 1, (0, 0, 8)) for start in range(40, 110, 10))
    log, truth = flight(SEED, velocity_faults=spikes)
    estimate, sound = method(log), method(flight(SEED)[0])
    assert statuses(during(estimate, 35)) == [Status.TRACKING]
    assert np.degrees(np.abs(metrics.heading_error(estimate, sound))).max() < 0.3
    assert misleading(estimate, truth) == 0


@adaptive_and_smooth
@pytest.mark.parametrize("axis", range(3))
def test_one_frozen_axis_of_the_gyro_does_not_mislead(method, axis):
    log, truth = flight(SEED)
    gyro, frozen = log.gyro.copy(), (log.t >= 60) & (log.t < 65)
    gyro[frozen, axis] = gyro[frozen, axis][0]
    estimate = method(log.replace(gyro=gyro))
    assert misleading(estimate, truth) < 1
    assert total(estimate, truth, 30, 58).mean() < 1
    assert total(estimate, truth, 90).mean() < 1
    assert statuses(during(estimate, 90)) == [Status.TRACKING]


@pytest.mark.parametrize(("sensor", "step"), [("gyro", (0.02, -0.02, 0.02)), ("accel", (0.6, -0.6, 0.6))])
def test_smooth_models_a_step_of_bias(sensor, step):
    log, truth = flight(SEED)
    estimate = vaa.smooth(log.replace(**{sensor: getattr(log, sensor) + np.outer(log.t > 60, step)}))
    before, after = getattr(estimate, f"{sensor}_bias")[np.searchsorted(log.t, [50, 70])]
    assert np.abs((after - before) / step - 1).max() < 0.3
    assert total(estimate, truth).mean() < 1
    assert misleading(estimate, truth) == 0


@adaptive_and_smooth
@pytest.mark.parametrize("gnss_rate", [0, 5])
def test_wild_positions_change_little(method, gnss_rate):
    log, truth = flight(SEED, gnss_rate=gnss_rate, position_rate=5)
    rng = np.random.default_rng(SEED)
    wild = (rng.random(len(log.position)) < 0.03) & (log.position_t > 10)
    estimate = method(log.replace(position=log.position + wild[:, None] * rng.normal(0, 100, log.position.shape)))
    assert total(estimate, truth, 30).mean() < total(method(log), truth, 30).mean() + 0.1
    assert np.abs(estimate.position - truth.position)[log.t > 10].max() < 0.5


@adaptive_and_smooth
@pytest.mark.parametrize("gnss_rate", [0, 5])
def test_a_jump_of_a_thousand_kilometres_is_followed_and_is_no_motion(method, gnss_rate):
    log, truth = flight(SEED, gnss_rate=gnss_rate, position_rate=5)
    jump = np.array([1e6, -1e5, 0])
    estimate = method(log.replace(position=log.position + np.outer(log.position_t > 60, jump)))
    assert tilt(estimate, truth, 30).max() < 1.5
    assert np.abs(estimate.velocity - truth.velocity)[log.t > 30].max() < 1
    assert np.abs(estimate.position - truth.position - jump)[log.t > 75].max() < 0.3
    assert misleading(estimate, truth) == 0


@pytest.mark.parametrize(("method", "gnss_rate"), [(adaptive, 5), (vaa.smooth, 5), (vaa.smooth, 0)])
def test_a_position_that_the_receiver_holds_until_after_the_start_does_not_mislead(method, gnss_rate):
    motion = simulation.multirotor(SEED, ground_time=20)
    log, truth = fly(motion, 90, seed=SEED, gnss_rate=gnss_rate, position_rate=5)
    estimate = method(log.replace(position=np.where(log.position_t[:, None] < 24, log.position[0], log.position)))
    assert misleading(estimate, truth) < 1
    assert tilt(estimate, truth, 5).max() < 3
    assert total(estimate, truth, 50).mean() < 1
    assert np.abs(estimate.position - truth.position)[log.t > 40].max() < 0.3


@adaptive_and_smooth
def test_the_drivers_flags_of_clipping_keep_a_blow_out_of_the_attitude(method):
    """The driver averages its samples, so those that clipped do not show in the log: they only lack 3 m/s."""
    log, truth = flight(SEED)
    clipped = (log.t >= 60) & (log.t < 60.5)
    silent = log.replace(accel=log.accel - np.outer(clipped, [6, 0, 0]))
    flagged = silent.replace()
    flagged._origin = Origin(flags={"clipping": (log.t, clipped)})
    told, untold = method(flagged), method(silent)
    assert during(told, 60, 61).velocity_std.max() > 1.3 * during(method(log), 60, 61).velocity_std.max()
    assert tilt(told, truth, 55, 70).max() < 0.8
    errors = [np.linalg.norm(each.velocity - truth.velocity, axis=1)[log.t > 55].sum() for each in (told, untold)]
    assert errors[0] / errors[1] < 0.9


@adaptive_and_smooth
def test_positions_at_200_hz_are_averaged_and_each_has_an_innovation(method):
    log, truth = fly("multirotor", 40, 200, SEED, gnss_rate=0, position_rate=200, position_noise=0.05)
    estimate = method(log)
    t, normalised = estimate.innovations.t, estimate.innovations.normalised
    inner = (t > 5.001) & (t < 39.001)
    np.testing.assert_allclose(t[inner], log.position_t[(log.position_t > 5.001) & (log.position_t < 39.001)])
    assert len(np.unique(normalised[inner])) / inner.sum() < 0.2
    assert np.sqrt(np.mean((estimate.position - truth.position)[log.t > 10] ** 2)) < 0.025
    assert total(estimate, truth, 20).mean() < 1


def test_rows_where_forward_and_reverse_part_say_so_and_the_rest_stay_tracking():
    """In some of the flights, a step of bias explains enough of the false swing to leave the status alone."""
    marked = 0
    for seed in range(SEED, SEED + 10):
        log, truth = flight(seed)
        estimate = vaa.smooth(with_false_swing(log))
        assert np.degrees(during(estimate, 55, 65).attitude_std[:, :2].max()) > 0.6
        assert misleading(estimate, truth) < 3
        for start, end in ((0, 30), (100, 120)):
            assert statuses(during(estimate, start, end)) == [Status.TRACKING]
            assert tilt(estimate, truth, start, end).mean() < 1.5
        marked += Status.RECOVERING in statuses(during(estimate, 50, 70))
    assert marked >= 1
