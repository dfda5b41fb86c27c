"""The adaptive observer and the smoother, compiled, against the reference's replay of them."""

import functools
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.estimators.scenes import tumbling, without_imu
from tests.reference.streams import LOGS, assert_same, single_updates, variants
from vaa import _core, reference, simulation
from vaa._base import rotations
from vaa._base.aids import AIDS
from vaa.reference._adaptive import aids, replay
from vaa.simulation import Sensors, simulate

TOLERANCE = 1e-7


def flight(motion="multirotor", duration=10, rate=30, **changes):
    sensors = Sensors(**{"jitter": 0.2, "gnss_rate": 5, "delay": 0.13, "magnetometer_rate": 0, **changes})
    return simulate(motion, duration, rate=rate, sensors=sensors, seed=3, mounting="random")


def flown(*arguments, **changes):
    return flight(*arguments, **changes).log


def with_every_stream(motion, duration=10, **changes):
    """The height, the airspeed and the body's velocity are the truth's, with noise."""
    made = flight(motion, duration, position_rate=5, heading_rate=3, magnetometer_rate=9, **changes)
    t, q, v = made.truth.t, made.truth.quaternion, made.truth.velocity
    streams = {
        "height": -np.cumsum(v[:, 2] * np.gradient(t)),
        "airspeed": np.linalg.norm(v - [2, 1, 0], axis=1),
        "body_velocity": rotations.rotate(rotations.conjugate(q), v) * [1, np.nan, 1],
    }
    noisy = {name: np.random.default_rng(0).normal(values[::4], 0.05) for name, values in streams.items()}
    return made.log.replace(**noisy, **{f"{name}_t": t[::4] for name in streams})


def struck(log, t):
    accel = log.accel.copy()
    accel[np.searchsorted(log.t, t)] += 120
    return log.replace(accel=accel)


def shifted(log, t):
    return log.replace(position=log.position + np.outer(log.position_t > t, [3, -2, 1]))


def scaled(log, factors):
    return log.replace(gyro=log.gyro * factors)


def biased(log, t):
    return log.replace(gyro=log.gyro + np.outer(log.t > t, [0.03, 0, 0.02]))


FLIGHTS = {
    "lever arm": lambda: flown(lever_arm=(0.3, 0.1, -0.2)),
    "1 kHz": lambda: flown(duration=3, rate=1000),
    "outliers": lambda: flown(duration=16, outlier_chance=0.1, velocity_faults=[(8, 14, (4, 0, 0))]),
    "impact": lambda: struck(flown(), 7),
    "positions": lambda: flown(gnss_rate=0, position_rate=6, lever_arm=(0.3, 0.1, -0.2)),
    "positions without height, and an outage": lambda: flown(
        gnss_rate=0, position_rate=9, horizontal_only=True, outages=[(5, 8)]
    ),
    "positions that jump": lambda: shifted(flown(gnss_rate=0, position_rate=9), 7),
    "a delay that is not stated": lambda: flown().replace(velocity_delay=0.02),
    "a gyro of another range": lambda: scaled(flown(duration=20), 1.1),
    "a gyro whose scale is wrong on one axis": lambda: scaled(flown(duration=20), [1.2, 1, 1]),
    "lost samples": lambda: without_imu(flown(loss=0.05), 7, 7.4),
    "a step of bias": lambda: biased(flown(duration=18), 10),
    "clipped gyro": lambda: flown(tumbling(simulation.multirotor(), 6), rate=100),
}
AIDED = {  # the aids that each must use, its log, and its vehicle
    "velocity position heading height body_velocity": (lambda: with_every_stream("multirotor"), None),
    "magnetometer": (lambda: flown(simulation.multirotor(ground_time=4), magnetometer_rate=9), None),
    "rest": (lambda: flown("rest", duration=14), None),
    "gravity": (lambda: flown(outages=[(0, 11)]), None),
    "car": (lambda: flown("car", duration=25, heading_rate=2), "car"),
    "multirotor": (lambda: flown(duration=14, outages=[(9, 12)]), "multirotor"),
    "fixed-wing airspeed": (lambda: with_every_stream("fixed-wing", 14), "fixed-wing"),
}


def adaptive(home, log, **arguments):
    return home.AdaptiveObserver(**arguments).run(log, magnetometer=True)


def smooth(home, log, **arguments):
    return home.smooth(log, magnetometer=True, **arguments)


def assert_same_results(found, expected, *further):
    assert_same(found, expected, TOLERANCE)
    for name in ("position", "gyro_bias", "accel_bias", "attitude_std", "velocity_std", "position_std", *further):
        ours, theirs = getattr(found, name), getattr(expected, name)
        assert (ours is None) == (theirs is None), name
        if ours is not None:
            assert_allclose(ours, theirs, rtol=TOLERANCE, atol=TOLERANCE, err_msg=name)
    assert_array_equal(found.status, expected.status)


def compare(method, log, **arguments):
    assert_same_results(method(vaa, log, **arguments), method(reference, log, **arguments))


@pytest.mark.parametrize("method", [adaptive, smooth])
@pytest.mark.parametrize("stream", LOGS)
def test_random_streams(method, stream):
    compare(method, LOGS[stream](0), declination=0.3)


@pytest.mark.parametrize("method", [adaptive, smooth])
@pytest.mark.parametrize("name", FLIGHTS)
def test_flights(method, name):
    compare(method, FLIGHTS[name]())


def test_every_aid_has_a_flight():
    assert {name for names in AIDED for name in names.split()} == {aid.name for aid in AIDS}


@pytest.mark.parametrize("method", [adaptive, smooth])
@pytest.mark.parametrize("names", AIDED)
def test_each_aid(method, names, monkeypatch):
    used, (make, vehicle), observe = set(), AIDED[names], aids.observe
    monkeypatch.setattr(aids, "observe", lambda x, given: used.add(AIDS[given.aid].name) or observe(x, given))
    compare(method, make(), vehicle=vehicle)
    assert used >= set(names.split())


@pytest.mark.parametrize("magnetometer_rate", [0, 1], ids=["searching", "locked"])
def test_steady_motion(magnetometer_rate, monkeypatch):
    asked, unseen = [], replay.unseen_while_steady
    monkeypatch.setattr(replay, "unseen_while_steady", lambda *given: asked.append(given) or unseen(*given))
    sensors = {"gnss_rate": 1, "position_rate": 1, "magnetometer_rate": magnetometer_rate, "gyro_bias_std": 0}
    compare(adaptive, flown(simulation.turn(start=1000), duration=135, rate=5, **sensors))
    assert asked


@pytest.mark.parametrize("method", [adaptive, smooth])
def test_each_vector_variant(method):
    log = with_every_stream("multirotor", 6, lever_arm=(0.3, 0.1, -0.2))
    for _ in variants():
        compare(method, log, vehicle="multirotor")


@pytest.mark.parametrize("method", [adaptive, smooth])
@pytest.mark.parametrize("part", range(3), ids=["residual", "H", "R"])
def test_a_difference_of_a_thousandth_in_a_model_shows(method, part, monkeypatch):
    """So the results are the reference's own, and not the compiled ones handed on."""
    observe = aids.observe
    monkeypatch.setattr(
        aids, "observe", lambda *given: [(1 + 1e-3 * (i == part)) * array for i, array in enumerate(observe(*given))]
    )
    with pytest.raises(AssertionError, match="they differ"):
        compare(method, flown(duration=4))


@pytest.mark.parametrize("method", [adaptive, smooth])
def test_other_settings(method):
    settings = vaa.Settings(gyro_noise=3e-3, accel_bias_std=0, accel_bias_walk=0, velocity_std=0.4, coast_time=3)
    compare(method, flown(duration=12, outages=[(4, 10)], reported_std=0), settings=settings, gravity=9.79)


@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize("std", [None, 0.05, (0.1, 0.2, 1), (0.1, 0.1, np.inf), (1, 1, 0.1)], ids=str)
def test_every_way_to_start(std, frame):
    start = {"attitude": [0.9, 0.1, -0.2, 0.3], "attitude_std": std, "velocity": [1, 2, 3], "lever_arm": [0, 0.2, 0.1]}
    compare(adaptive, flown(duration=3), **start, frame=frame)


@pytest.mark.parametrize("frame", ["ned", "enu"])
def test_what_a_live_observer_shows(frame):
    log = with_every_stream("fixed-wing", 5)
    found, expected = (home.AdaptiveObserver(frame=frame, heading_axis=[1, 0.1, 0]) for home in (vaa, reference))
    assert_same_results(found, expected)
    for _ in zip(single_updates(found, log), single_updates(expected, log), strict=True):
        assert_same_results(found, expected, "last_jump", "jump_count", "t")


def test_the_journal_has_only_its_own_thread():
    names, run = [], functools.partial(vaa.smooth, flown(duration=2))
    thread = threading.Thread(target=run)
    _core.journalled(lambda name, _: names.append(name), lambda: (thread.start(), thread.join()))
    assert not names
    _core.journalled(lambda name, _: names.append(name), run)
    assert names[-1] == "solution"


def test_an_interrupted_replay_raises_and_ends_the_journal():
    names, log = [], flown(duration=2)

    def interrupt(name, _):
        names.append(name)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        _core.journalled(interrupt, lambda: vaa.smooth(log))
    vaa.smooth(log)
    assert len(names) == 1
    compare(smooth, log)
