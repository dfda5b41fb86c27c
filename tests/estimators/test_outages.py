"""Velocity and position through a loss of the fixes, and their σ."""

from functools import cache
from itertools import product

import numpy as np
import pytest

import vaa
from tests.estimators.scenes import adaptive, adaptive_and_smooth, fly
from vaa import Status

SEED = 0
START = 60


@cache
def interrupted(motion, seconds, seed):
    outages = [(START, START + seconds)]
    return fly(motion, START + seconds + 40, seed=seed, gnss_rate=5, position_rate=5, outages=outages)


@cache
def solved(method, log):
    return method(log)


def scores(estimate, truth, name, start=-np.inf, end=np.inf):
    """The size of each error of "velocity" or "position" over its σ."""
    rows = (estimate.t >= start) & (estimate.t < end)
    return np.abs(getattr(estimate, name) - getattr(truth, name))[rows] / getattr(estimate, f"{name}_std")[rows]


@pytest.mark.parametrize("motion", ["car", "multirotor"])
@pytest.mark.parametrize(("seconds", "worst"), [(60, 15), (300, 700)])
def test_smooth_bridges_an_outage_from_both_ends(motion, seconds, worst):
    log, truth = interrupted(motion, seconds, SEED)
    estimate = solved(vaa.smooth, log)
    velocity, position = estimate.velocity - truth.velocity, estimate.position - truth.position
    assert np.linalg.norm(position, axis=1).max() < worst
    for edge in (START, START + seconds):
        near = np.abs(log.t - edge) < 1
        assert np.abs(np.diff(velocity[near], axis=0)).max() < 0.03
        assert np.abs(np.diff(position[near], axis=0)).max() < 0.03
        assert np.abs(position[near]).max() < 0.5


PHASES = {
    "with fixes": (20, START),
    "coasting": (START, START + 40),
    "holding": (START + 50, START + 300),
    "after": (START + 305, np.inf),
}
COVERED = [
    *product([adaptive], ["velocity", "position"], PHASES),
    *product([vaa.smooth], ["velocity"], PHASES),
    *product([vaa.smooth], ["position"], ["with fixes", "coasting", "after"]),
]


@pytest.mark.parametrize(("method", "name", "phase"), COVERED)
def test_sigma_covers_the_error_and_is_not_far_wider(method, name, phase):
    flights = [interrupted(motion, 300, SEED) for motion in ("car", "multirotor", "fixed-wing")]
    found = np.concatenate([scores(solved(method, log), truth, name, *PHASES[phase]) for log, truth in flights])
    assert np.mean(found < 3) > 0.9
    assert 0.08 < np.sqrt(np.mean(found**2)) < 1.8


def test_the_live_status_goes_from_coasting_to_gravity_alone_and_back():
    estimate = solved(adaptive, interrupted("car", 300, SEED)[0])
    status = estimate.status[np.searchsorted(estimate.t, START + np.array([-1, 20, 200, 339]))]
    assert list(status) == [Status.TRACKING, Status.COASTING, Status.GRAVITY_ONLY, Status.TRACKING]


@adaptive_and_smooth
@pytest.mark.parametrize("motion", ["car", "multirotor", "fixed-wing"])
def test_sigma_covers_the_velocity_without_any_fix(method, motion):
    log, truth = fly(motion, 120, seed=SEED, gnss_rate=0)
    estimate = method(log)
    assert np.mean(scores(estimate, truth, "velocity") < 3) > 0.95
    assert estimate.position is None
    assert estimate.position_std is None


@adaptive_and_smooth
@pytest.mark.parametrize("gnss_rate", [0, 5])
def test_sigma_covers_the_position_before_the_first_one(method, gnss_rate):
    log, truth = fly("car", 80, seed=SEED, gnss_rate=gnss_rate, position_rate=5)
    late = log.position_t >= 30
    log = log.replace(position_t=log.position_t[late], position=log.position[late], position_std=0.02)
    estimate = method(log)
    assert np.mean(scores(estimate, truth, "position", end=30) < 3) > 0.95
    assert estimate.position_std[log.t > 45].max() < 1


def test_a_smoothed_position_keeps_a_std_to_the_end_of_a_long_outage():
    log, truth = fly("car", 400, gnss_rate=5, position_rate=5, outages=[(60, 360)])
    estimate = vaa.smooth(log)
    assert np.all((np.abs(estimate.position - truth.position) < 4 * estimate.position_std)[log.t > 20])
