"""Over many healthy flights the calibration has no bias, and its σ is the size of its error."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

import vaa
from tests.estimators.scenes import adaptive_and_smooth, fly, misleading, tilt
from vaa import Settings, simulation

SEED = 0
FLIGHTS = 16


def wandering(log, rng, size=0.7, time=30.0):
    """The positions of an ordinary receiver, whose error changes slowly."""
    keep = np.exp(-np.diff(log.position_t).mean() / time)
    white = rng.standard_normal(log.position.shape)
    white[1:] *= np.sqrt(1 - keep**2)
    return log.replace(position=log.position + size * lfilter([1], [1, -keep], white, axis=0), position_std=1.5 * size)


@cache
def healthy(fixes, seed):
    """A flight with constants drawn from the priors, and those constants. The log states 0.2 s and no lever arm."""
    rng, prior = np.random.default_rng(seed), Settings()
    delay, arm = 0.2 + rng.normal(0, prior.delay_std), rng.normal(0, prior.lever_arm_std, 3)
    sensors = simulation.Sensors(
        gnss_rate=0 if fixes == "RTK positions" else 5,
        position_rate=0 if fixes == "velocities" else 5,
        delay=delay,
        lever_arm=arm,
        gyro_scale_std=prior.gyro_scale_std,
        accel_scale_std=prior.accel_scale_std,
        magnetometer_rate=0,
    )
    flight = simulation.simulate("multirotor", 60, rate=50, sensors=sensors, seed=seed)
    log = flight.log.replace(velocity_delay=0.2, lever_arm=None)
    constants = {"delay": delay, "lever_arm": arm, "gyro_scale": flight.gyro_scale, "accel_scale": flight.accel_scale}
    return wandering(log, rng) if fixes == "wandering positions" else log, flight.truth, constants


@adaptive_and_smooth
@pytest.mark.parametrize("fixes", ["velocities", "RTK positions", "wandering positions"])
def test_each_error_over_its_sigma_has_a_mean_near_0_and_a_spread_near_1(method, fixes):
    flights = [healthy(fixes, SEED + k) for k in range(FLIGHTS)]
    estimates = [method(log) for log, _, _ in flights]
    for name in flights[0][2]:
        found = [getattr(estimate.calibration, name) for estimate in estimates]
        if name == "accel_scale" and found[0].held:
            continue
        true = np.array([constants[name] for _, _, constants in flights])
        scores = (np.array([each.value for each in found]) - true) / [each.std for each in found]
        assert np.abs(scores.mean(axis=0)).max() < 1, name  # by chance, the mean of 16 has a σ of 0.25
        assert 0.35 < np.sqrt(np.mean(scores**2)) < 1.9, name
    assert np.median([estimate.calibration.delay.std for estimate in estimates]) < 0.015
    assert sum(misleading(estimate, truth) for estimate, (_, truth, _) in zip(estimates, flights, strict=True)) < 10


@adaptive_and_smooth
def test_a_stated_lever_arm_does_not_shrink_with_a_noisy_gyro(method):
    """A car turns slowly, so the gyro's noise is much of the rate from which the antenna's velocity is predicted."""
    arm = np.array([1.0, 0.5, -1.2])
    log, _ = fly("car", 300, seed=SEED, lever_arm=arm, gyro_noise=4e-3)
    found = method(log).calibration.lever_arm
    assert abs(found.value @ arm / (arm @ arm) - 1) < 0.15
    assert np.abs((found.value - arm) / found.std).max() < 3.5


@adaptive_and_smooth
def test_the_scales_stay_put_over_a_long_rest(method):
    log, _ = fly(simulation.rest((0.1, -0.05, 2)), 1800, 25, SEED, gnss_rate=2, position_rate=2)
    found = method(log).calibration
    assert np.abs(found.gyro_scale.value).max() < 0.002
    assert np.abs(found.accel_scale.value).max() < 0.002
    assert not found.gyro_scale.determined.any()


@adaptive_and_smooth
@pytest.mark.parametrize("scale", [0.1, -0.1])
def test_a_gyro_scale_far_beyond_its_prior_is_found(method, scale):
    log, truth = fly("multirotor", 120, seed=SEED)
    estimate = method(log.replace(gyro=log.gyro * (1 + scale)))
    found = estimate.calibration.gyro_scale
    assert np.abs(found.value - scale).max() < 0.025
    assert tilt(estimate, truth, 60).mean() < 0.6


@pytest.mark.parametrize("seed", [0, 1])
def test_the_lever_arm_does_not_creep_at_rest(seed):
    parked = simulation.rest((0.1, -0.05, 2))
    log, _ = fly(parked, 1800, 25, seed, gnss_rate=2, position_rate=2, lever_arm=(0.3, 0, -0.5))
    assert vaa.AdaptiveObserver().run(log).calibration.lever_arm.value == pytest.approx(log.lever_arm, abs=0.1)


@cache
def flown_on_rtk(gnss_rate, seed):
    """An aeroplane, whose delay looks like a forward lever arm. The arms of the flights have the prior's spread."""
    arm, delay = np.linspace(-0.3, 0.3, 8)[seed % 8] * np.array([1, 0.5, -0.5]), 0.2 + 0.04 * (-1) ** seed
    log, _ = fly("fixed-wing", 100, seed=seed, gnss_rate=gnss_rate, position_rate=5, delay=delay, lever_arm=arm)
    return log.replace(velocity_delay=0.2, lever_arm=None), arm


@adaptive_and_smooth
@pytest.mark.parametrize(("gnss_rate", "spread"), [(0, 2), (5, 3.5)])
def test_centimetre_positions_do_not_feign_an_aeroplanes_forward_lever_arm(method, gnss_rate, spread):
    """With velocities too, σ is still about half of what it should be, as docs/methods.md says."""
    flights = [flown_on_rtk(gnss_rate, SEED + k) for k in range(8)]
    found = [(method(log).calibration.lever_arm, arm) for log, arm in flights]
    assert np.sqrt(np.mean([((each.value - arm) / each.std)[0] ** 2 for each, arm in found])) < spread
    assert np.median([each.std[0] for each, _ in found]) > (0.08 if gnss_rate else 0.14)


def test_the_height_of_a_cars_antenna_is_unbiased_with_centimetre_positions():
    """The log is long enough for the smoother to take one step, from a guess that must not share the fixes' noise."""
    logs = [fly("car", 200, seed=SEED + k, gnss_rate=0, position_rate=5)[0] for k in range(10)]
    found = [vaa.smooth(log).calibration.lever_arm for log in logs]
    assert abs(np.mean([each.value[2] / each.std[2] for each in found])) < 0.9
