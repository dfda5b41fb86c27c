"""Resetting, copying and saving an observer, and using it from two threads."""

import copy
import inspect
import itertools
import json
import pickle
import struct
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatchcase

import numpy as np
import pytest

import vaa
from tests.estimators.scenes import feed
from tests.reference.streams import ALL_LOGS, chunks
from vaa import InputError
from vaa._base import aids
from vaa._bridge.saved import adaptive
from vaa.observer import TwoPairObserver
from vaa.simulation import Sensors, simulate

every_observer = pytest.mark.parametrize("kind", [vaa.Observer, TwoPairObserver, vaa.AdaptiveObserver])


@pytest.fixture(scope="module")
def log():
    return simulate(duration=24, rate=200, sensors=Sensors(delay=0.6, outages=[(12, 18)], lever_arm=(0.2, 0, 0))).log


@every_observer
@pytest.mark.parametrize(
    "twin_of",
    [
        lambda observer: observer.copy(),
        copy.copy,
        copy.deepcopy,
        lambda observer: pickle.loads(pickle.dumps(observer)),
        lambda observer: type(observer).from_bytes(observer.to_bytes()),
    ],
    ids=["copy()", "copy", "deepcopy", "pickle", "bytes"],
)
@pytest.mark.parametrize("cut", [0.001, 0.9, 7.77, 17, 19])
def test_a_restored_observer_continues_bit_for_bit(kind, twin_of, cut, log):
    original = kind(frame="enu", gravity=9.8)
    original.run(log.between(end=cut), magnetometer=True)
    assert original.update_magnetometer(cut + 0.02, [1, 0, 1])  # it waits for the IMU
    for proceed in (
        lambda observer: observer.run(log.between(cut), True).quaternion,
        lambda o: feed(o, log.between(cut)),
    ):
        first, second = original.copy(), twin_of(original)
        assert type(second) is kind
        assert np.array_equal(proceed(second), proceed(first))
        assert second.to_bytes() == first.to_bytes() != original.to_bytes()


@every_observer
def test_a_copy_continues_as_the_original_does(kind, log):
    original = kind()
    original.run(log.between(end=9))
    assert np.array_equal(original.copy().run(log.between(9)).quaternion, original.run(log.between(9)).quaternion)


@every_observer
def test_reset_keeps_the_arguments_and_forgets_the_rest(kind, log):
    arguments = {"attitude": [0, 1, 0, 0], "velocity": [1, 2, 3], "gravity": 9.7}
    observer = kind(**arguments)
    observer.run(log, magnetometer=True)
    observer.reset()
    assert observer.t is None
    assert observer.to_bytes() == kind(**arguments).to_bytes()
    assert np.array_equal(observer.run(log).quaternion, kind(**arguments).run(log).quaternion)


class Named(vaa.AdaptiveObserver):
    def __init__(self, name):
        super().__init__(gravity=9.7)
        self.name = name


def test_a_subclass_keeps_its_attributes():
    for twin in (Named("left").copy(), pickle.loads(pickle.dumps(Named("left")))):
        assert (type(twin), twin.name, twin.to_bytes()) == (Named, "left", Named("").to_bytes())


@every_observer
def test_damage_anywhere_is_a_clear_error(kind, log):
    observer = kind()
    observer.run(log.between(end=3))
    data = observer.to_bytes()
    for place in [*range(40), *range(40, len(data), 211), len(data) - 1]:
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]):
            with pytest.raises(InputError, match="saved observer"):
                kind.from_bytes(damaged)


def signed(body):
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: signed(data[:8] + struct.pack("<I", 4) + data[12:-4]), "version 4, newer than the 3.*upgrade"),
        (lambda data: signed(data[:-4].replace(b'capacity":256', b'capacity":257')), "sizes do not fit"),
        (lambda data: signed(data[:-4].replace(b'"gaps"', b'"gups"')), "damaged.*no gaps"),
        (lambda data: signed(data[:-12]), "damaged"),
        (lambda data: data + bytes(2**24), "cannot be"),
        (lambda data: vaa.AdaptiveObserver().to_bytes(), r"use AdaptiveObserver\.from_bytes"),
        (lambda data: pickle.dumps(vaa.Observer()), "not a saved observer"),
        (lambda data: "state.bin", "not str"),
    ],
)
def test_a_state_that_is_newer_or_something_else_is_named(change, message):
    with pytest.raises(InputError, match=message):
        vaa.Observer.from_bytes(change(vaa.Observer().to_bytes()))


def taken_apart(observer):
    data = observer.to_bytes()
    length = struct.unpack_from("<I", data, 12)[0]
    return json.loads(data[16 : 16 + length]), np.frombuffer(data[16 + length : -4], "<f8").reshape(-1, 8).copy()


def put_together(values, history):
    text = json.dumps(values).encode()
    return signed(b"VAASTATE" + struct.pack("<II", 3, len(text)) + text + history.tobytes())


def in_flight(kind, log):
    observer = kind()
    observer.run(log.between(end=10), magnetometer=True)
    assert observer.update_velocity(10.2, [1, 2, np.nan])
    assert observer.update_magnetometer(10.3, [1, 0, 1])
    return observer


@every_observer
def test_no_entry_may_be_missing_or_nonsense(kind, log):
    observer = in_flight(kind, log)
    values, history = taken_apart(observer)
    assert kind.from_bytes(put_together(values, history)).to_bytes() == observer.to_bytes()
    for name, value in list(values.items())[:: len(values) // 60 + 1]:  # the many of the filter are all made alike
        rest = {other: values[other] for other in values if other != name}
        nan = [np.nan] * max(len(value), 1) if isinstance(value, list) else np.nan
        may_be_nan = name.startswith(("filter.gathered", "filter.last", "output.report"))
        for change in ({}, {name: "1"}, {name: {} if may_be_nan else nan}):
            with pytest.raises(InputError, match="saved observer is damaged"):
                kind.from_bytes(put_together(rest | change, history))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gains.k": -1}, "gains.k must be a number from 1e-12"),
        ({"gains.epsilon": 0}, "gains.epsilon"),
        ({"gravity": np.inf}, "gravity"),
        ({"placement.attitude": [1, 1, 0, 0]}, "placement.attitude must be a unit quaternion"),
        ({"z": [0, 0]}, "z must be three numbers"),
        ({"gaps": -1}, "gaps must be a count"),
        ({"started": 2}, "true or false"),
        ({"started": False}, "has not started"),
        ({"method": "best"}, "no known kind"),
        ({"segment_t": 9.9}, "history are out of order"),
        ({"last_fix_t": 11}, "after its newest sample"),
        ({"placement.t": -1}, "outside its history"),
        ({"field.accepted_t": 11}, "magnetometer are out of order"),
        ({"second_pair.first_fix_t": 11}, "fixes are out of order"),
        ({"history.count": 3}, "sizes do not fit"),
        ({"waiting": [{"kind": "magnetometer", "t": 5, "due": 5, "value": [1, 0, 1]}]}, "out of order"),
        ({"waiting": [{"kind": "magnetometer", "t": 12, "due": 11, "value": [1, 0, 1]}]}, "due before its time"),
        ({"waiting": [{"kind": "sound", "t": 11, "due": 11, "value": [1, 0, 1]}]}, "no known kind"),
        ({"waiting": [{"kind": "velocity", "t": 11, "due": 11, "value": [1, 0, 1], "std": -1}]}, "std must be"),
    ],
)
def test_an_impossible_value_is_refused_despite_a_right_checksum(change, message, log):
    values, history = taken_apart(in_flight(TwoPairObserver, log))
    with pytest.raises(InputError, match=message):
        TwoPairObserver.from_bytes(put_together(values | change, history))


@every_observer
@pytest.mark.parametrize(
    ("column", "value", "message"), [(0, 0, "out of order"), (2, 2, "unit length"), (6, np.nan, "not finite")]
)
def test_an_impossible_history_is_refused(kind, column, value, message, log):
    values, history = taken_apart(in_flight(kind, log))
    history[7, column] = value
    with pytest.raises(InputError, match=message):
        kind.from_bytes(put_together(values, history))


@pytest.mark.parametrize("name", ["Observer", "TwoPairObserver"])
@pytest.mark.parametrize("scene", ALL_LOGS)
def test_every_state_that_an_observer_reaches_is_taken(name, scene):
    log = ALL_LOGS[scene](1)
    observer, never_saved = (getattr(vaa.observer, name)(8, velocity=[1, 2, 3], z=[0, 1, 0]) for _ in range(2))
    for _, part in chunks(log, [0, 1, 2, *range(20, len(log), 31), len(log)]):
        observer = observer.from_bytes(observer.to_bytes())
        assert np.array_equal(observer.run(part, True).velocity, never_saved.run(part, True).velocity)


@pytest.fixture(scope="module")
def aided_log():
    """Its further aids begin at different times, and are so rough that some are left out."""
    sensors = Sensors(delay=0.3, outages=[(14, 20)], position_rate=5, heading_rate=5)
    flight = simulate(duration=24, rate=100, sensors=sensors)
    t, velocity = flight.log.t[::5], flight.truth.velocity[::5]
    return flight.log.replace(
        airspeed_t=t[40:],
        airspeed=np.linalg.norm(velocity[40:], axis=1),
        body_velocity_t=t[100:],
        body_velocity=velocity[100:] * [1, np.nan, np.nan],
        height_t=t[160:],
        height=np.cumsum(velocity[160:, 2]) * -0.05,
    )


def fields_of(value, name=""):
    if isinstance(value, dict) or (isinstance(value, list) and value and isinstance(value[0], dict | list)):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from fields_of(item, f"{name}.{key}")
    else:
        yield name[1:], repr(value)


@pytest.mark.parametrize("vehicle", [None, *aids.VEHICLES])
def test_every_field_of_the_core_is_saved_or_declared_as_derived(vehicle, aided_log):
    never_saved = vaa.AdaptiveObserver(vehicle=vehicle, declination=0.1, heading_axis=[0, 1, 0])
    observer = vaa.AdaptiveObserver.from_bytes(never_saved.to_bytes())
    not_compared = [*adaptive.DERIVED, "filter.queue.item"]  # the items beyond the queue's end are stale
    for start, end in itertools.pairwise([0, 0.005, *np.arange(0.333, 24, 2.57)]):
        part = aided_log.between(start, end)
        found, expected = observer.run(part, True), never_saved.run(part, True)
        for member in ("quaternion", "velocity", "attitude_std", "velocity_std", "status"):
            assert np.array_equal(getattr(found, member), getattr(expected, member)), member
        observer = observer.from_bytes(observer.to_bytes())
        restored, original = (dict(fields_of(each._export()[0]["state"])) for each in (observer, never_saved))
        lost = [name for name in original if restored[name] != original[name]]
        assert not [name for name in lost if not any(fnmatchcase(name, f"{path}*") for path in not_compared)]
    assert {"wind", "height", "position", "compass_offset"} < set(taken_apart(observer)[0]["blocks"])


@pytest.mark.parametrize("scene", ALL_LOGS)
def test_every_state_that_the_adaptive_observer_reaches_is_taken(scene):
    log = ALL_LOGS[scene](1)
    observer, never_saved = vaa.AdaptiveObserver(), vaa.AdaptiveObserver()
    for _, part in chunks(log, [0, 1, 2, *range(20, len(log), len(log) // 9), len(log)]):
        observer = observer.from_bytes(observer.to_bytes())
        assert np.array_equal(observer.run(part, True).velocity, never_saved.run(part, True).velocity)


CORE = ["attitude", "velocity", "delay", "clock_drift", "gyro_bias", "accel_bias", "gyro_scale", "lever_arm"]
QUEUED = {"kind": "height", "t": 9.9, "due": 9.9, "value": [1, 0, 0]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"blocks": [*CORE, "tides"]}, "blocks must be a list of known names"),
        ({"blocks": [*CORE, "wind", "wind"]}, "each once"),
        ({"blocks": [*CORE, "drag"]}, "do not fit"),
        ({"blocks": CORE[::-1]}, "do not fit"),
        ({"blocks": CORE[:4]}, "do not fit"),
        ({"vehicle": "car"}, "do not fit"),
        ({"vehicle": "rest"}, "no known kind"),
        ({"filter.queue": [QUEUED] * 129}, "queue is too long"),
        ({"filter.queue": [QUEUED | {"kind": "gravity"}]}, "no known kind"),
        ({"filter.queue": [QUEUED | {"count": 0}]}, "count from 1"),
        ({"filter.gathered.height.count": -1}, "must be a count"),
        ({"filter.mode": 3}, "one of 0, 1, 2"),
        ({"filter.t": 11}, "outside its history"),
        ({"filter.positioned": True}, "no state for one"),
        ({"filter.covariance": [[1] * 20] * 20}, r"shape \(23, 23\)"),
        ({"filter.covariance": (-np.eye(23)).tolist()}, "not a covariance"),
    ],
)
def test_an_impossible_filter_is_refused_despite_a_right_checksum(change, message, log):
    values, history = taken_apart(in_flight(vaa.AdaptiveObserver, log))
    with pytest.raises(InputError, match=message):
        vaa.AdaptiveObserver.from_bytes(put_together(values | change, history))


def test_an_aid_that_a_state_does_not_know_starts_as_new(log):
    observer = in_flight(vaa.AdaptiveObserver, log)
    values, history = taken_apart(observer)
    earlier = {name: value for name, value in values.items() if ".airspeed." not in name}
    earlier["aids"] = [name for name in values["aids"] if name != "airspeed"]
    assert observer.from_bytes(put_together(earlier, history)).to_bytes() == observer.to_bytes()


@every_observer
def test_the_updates_have_signatures(kind):
    assert str(inspect.signature(kind().update_imu)) == "(t, gyro, accel)"
    assert str(inspect.signature(kind().update_velocity)) == "(t_true, velocity, std=None)"
    assert str(inspect.signature(kind.update_magnetometer)) == "(self, /, t, field)"


@every_observer
def test_two_threads_on_one_observer_get_an_error_and_never_a_damaged_state(kind):
    t = np.arange(300_000) / 1e3
    gyro, accel = np.tile([0.1, 0.2, 0.3], (len(t), 1)), np.tile([0, 0, -9.8], (len(t), 1))
    log = vaa.Log(t, gyro, accel, t[::100], np.zeros((3000, 3)))
    shared, alone, refusals, done = kind(), kind(), [], threading.Event()

    def meddle():
        calls = [lambda: shared.quaternion, lambda: shared.t, shared.to_bytes, lambda: shared.velocity]
        for call in itertools.takewhile(lambda _: not done.is_set(), itertools.cycle(calls)):
            try:
                call()
            except RuntimeError as error:
                refusals.append(str(error))

    with ThreadPoolExecutor(1) as pool:
        meddler = pool.submit(meddle)
        try:
            for start in range(0, 300_000, 300):
                part = log.replace(t=t + start, velocity_t=t[::100] + start)
                expected = alone.run(part)
                while shared.t != alone.t:
                    try:
                        found = shared.run(part)
                    except RuntimeError:
                        continue
                assert np.array_equal(found.quaternion, expected.quaternion)
                if len(refusals) > 8:
                    break
        finally:
            done.set()
        meddler.result()
    assert set(refusals) == {
        "another thread is using this observer: give each thread its own, or put a lock around the calls"
    }
    assert shared.to_bytes() == alone.to_bytes()


@every_observer
def test_the_state_does_not_grow_with_the_updates(kind, log):
    observer, sizes = kind(), []
    for start in range(0, 250, 25):
        observer.run(log.replace(t=log.t + start, velocity_t=log.velocity_t + start))
        sizes.append(len(observer._export()[1]))
    assert max(sizes) <= 1024
