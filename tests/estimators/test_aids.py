"""Positions and an outside heading."""

import pickle

import numpy as np
import pytest

import vaa
from tests.estimators.scenes import adaptive, adaptive_and_smooth, during, fly, misleading, statuses, tilt, total
from tests.reference.streams import chunks, single_updates
from vaa import Status, metrics, simulation
from vaa.simulation import Sensors, simulate

ONLY_POSITIONS = {"gnss_rate": 0, "position_rate": 10}


def distance(estimate, truth, start):
    return np.linalg.norm((estimate.position - truth.position)[estimate.t > start], axis=1)


@adaptive_and_smooth
@pytest.mark.parametrize(("noise", "rate"), [(0.001, 100), (0.02, 10), (0.3, 5), (1, 1)])
def test_positions_alone_give_heading_from_any_start(method, noise, rate):
    sensors = Sensors(gnss_rate=0, position_rate=rate, position_noise=noise, delay=0.1, lever_arm=(0.2, 0, -0.1))
    flight = simulate(duration=120, rate=100, sensors=sensors, seed=1, mounting="random")
    estimate = method(flight.log)
    assert metrics.rms(total(estimate, flight.truth, 60)) < 1 + 3 * noise
    assert metrics.rms(distance(estimate, flight.truth, 60)) < 0.05 + 2 * noise
    assert misleading(estimate, flight.truth) == 0


@adaptive_and_smooth
def test_without_height_the_attitude_is_found_and_a_note_says_so(method):
    log, truth = fly("multirotor", 60, **ONLY_POSITIONS, horizontal_only=True)
    estimate = method(log)
    assert total(estimate, truth, 30).max() < 2.5
    assert not estimate.position[:, 2].any()
    assert estimate.notes == ("the positions have no height, so the result's is 0",)


@adaptive_and_smooth
@pytest.mark.parametrize("gnss_rate", [0, 10])
@pytest.mark.parametrize("size", [0.5, 5, 500])
def test_a_jump_is_followed_and_is_no_motion(method, gnss_rate, size):
    log, truth = fly("multirotor", 60, gnss_rate=gnss_rate, position_rate=10)
    jump = size * np.array([0.6, -0.8, 0])
    estimate = method(log.replace(position=log.position + np.outer(log.position_t > 40, jump)))
    assert tilt(estimate, truth, 25).max() < 1
    assert metrics.velocity_error(estimate, truth)[log.t > 25].max() < 0.4
    assert estimate.position[-1] - truth.position[-1] == pytest.approx(jump, abs=0.1)
    assert statuses(during(estimate, 25)) == [Status.TRACKING]


@adaptive_and_smooth
def test_wandering_positions_do_not_harm_good_velocities(method):
    log, truth = fly("multirotor", 90, position_rate=1, position_noise=0.1)
    wander = np.cumsum(np.random.default_rng(0).normal(0, 0.5, log.position.shape), axis=0)
    both = method(log.replace(position=log.position + wander, position_std=3.0))
    alone = method(log.replace(position_t=None, position=None))
    assert alone.position is None
    assert metrics.rms(total(both, truth, 20)) < 1.1 * metrics.rms(total(alone, truth, 20))


@adaptive_and_smooth
def test_an_outside_heading_gives_heading_at_rest(method):
    log, truth = fly(simulation.rest((0.2, -0.1, 2.5)), 30, heading_rate=5)
    estimate = method(log)
    assert statuses(during(estimate, 5)) == [Status.TRACKING]
    assert np.degrees(np.abs(metrics.heading_error(estimate, truth)))[log.t > 10].max() < 1


@adaptive_and_smooth
def test_wild_headings_change_little(method):
    log, truth = fly("multirotor", 60, heading_rate=5)
    wild = np.where(np.arange(len(log.heading)) % 17 == 16, 2.0, 0)
    assert total(method(log.replace(heading=log.heading + wild)), truth, 20).max() < 1.5


def test_fixed_gains_say_that_they_take_no_positions():
    notes = vaa.Observer().run(fly("multirotor", 5, **ONLY_POSITIONS)[0]).notes
    assert notes == ("positions and headings not used, as this method takes only velocity: 51",)


@pytest.fixture(scope="module")
def aided():
    rates = {"gnss_rate": 5, "position_rate": 7, "heading_rate": 3, "magnetometer_rate": 0}
    return fly("multirotor", 12, jitter=0.2, delay=0.13, **rates)[0]


def test_single_updates_and_chunks_give_the_result_of_a_run(aided):
    whole, live, chunked = adaptive(aided), vaa.AdaptiveObserver(), vaa.AdaptiveObserver()
    assert live.position is None
    for row in single_updates(live, aided):
        assert metrics.total_error(live.quaternion, whole.quaternion[row]) < 1e-9
        assert row < 10 or live.position == pytest.approx(whole.position[row], abs=1e-8)
    for rows, chunk in chunks(aided, [0, 50, 51, 300, len(aided)]):
        assert chunked.run(chunk).position == pytest.approx(whole.position[rows], abs=1e-8)


def test_a_saved_observer_continues_exactly(aided):
    observer, parts = vaa.AdaptiveObserver(), [chunk for _, chunk in chunks(aided, [0, 333, len(aided)])]
    observer.run(parts[0])
    restored, expected = pickle.loads(pickle.dumps(observer)).run(parts[1]), observer.run(parts[1])
    for name in ("quaternion", "position", "attitude_std"):
        assert np.array_equal(getattr(restored, name), getattr(expected, name)), name


@pytest.mark.parametrize(
    ("call", "arguments", "cause"),
    [
        ("update_position", (1, [np.nan, 0, 0]), "position"),
        ("update_position", (1, [0, 0, 0], -1), "std"),
        ("update_position", (1, [0, 0, 0], [1, 2, 3]), "std"),
        ("update_heading", (1, np.inf), "heading"),
        ("update_heading", (np.nan, 0), "t_true"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, arguments, cause):
    observer = vaa.AdaptiveObserver()
    observer.update_imu(1, [0, 0, 0], [0, 0, -9.8])
    before = observer.to_bytes()
    with pytest.raises(vaa.InputError, match=cause):
        getattr(observer, call)(*arguments)
    assert observer.to_bytes() == before
