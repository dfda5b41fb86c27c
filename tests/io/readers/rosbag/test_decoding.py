"""The bulk decoder gives what rosbags gives, in every type and encoding."""

import numpy as np
import pytest
from rosbags.interfaces import Nodetype

from tests.io.readers.rosbag.bags import typestore
from vaa.io.readers.rosbag import _plans, _records
from vaa.io.readers.rosbag._types import IMU, KEPT, PX4_GPS, PX4_ODOMETRY, SYNONYMS

OLD = (PX4_GPS, PX4_ODOMETRY, "px4_msgs/msg/VehicleGpsPosition")
NEWEST = ("px4_msgs/msg/SensorGnss", "px4_msgs/msg/VehicleGnss")


def random_message(store, kind, rng):
    def values(base, count):
        if base.startswith("float"):
            return rng.normal(size=count).astype(base)
        return np.frombuffer(rng.bytes(8 * count), base)[:count]

    fields = {}
    for name, (node, detail) in store.fielddefs[kind][1]:
        if node == Nodetype.NAME:
            fields[name] = random_message(store, detail, rng)
        elif node != Nodetype.BASE:
            fields[name] = values(detail[0][1][0], detail[1] or rng.integers(4))
        elif detail[0] == "string":
            fields[name] = "x" * rng.integers(12)
        elif detail[0] == "bool" or name == "sec":  # rosbags reads the unsigned seconds of ROS 1 as signed
            fields[name] = int(rng.integers(2))
        else:
            fields[name] = values(detail[0], 1).item()
    return store.types[kind](**fields)


def looked_up(message, paths):
    values = [
        _followed(getattr(message, "receiver", message) if path != "usable" else message, path)
        for path in paths.split("|")
    ]
    return next((value for value in values if not np.isnan(value)), np.nan)


def _followed(value, path):
    for part in path.split("."):
        if value is np.nan:
            break
        if part.isdigit():
            value = value[int(part)]
        else:
            names = [name for name in dir(value) if name.replace("_", "").lower() == part.replace("_", "")]
            value = getattr(value, names[0]) if names else np.nan
    return float(value)


def decoded(kind, definition, is_ros1, messages):
    width = _plans.width(SYNONYMS.get(kind, kind))
    sink = _records.Sink(_plans.plans(kind, definition, is_ros1), width, is_ros1, bytes)
    _records.sqlite_messages([(0, 1_500_000_000, bytes(data)) for data in messages], {0: sink})
    return np.frombuffer(sink.take()).reshape(-1, width)


@pytest.mark.parametrize("encoding", ["ros1", "cdr", "big-endian cdr"])
@pytest.mark.parametrize(("kind", "px4"), [*((kind, 15) for kind in [*KEPT, *NEWEST]), *((kind, 13) for kind in OLD)])
def test_every_kept_field_equals_rosbags(kind, px4, encoding):
    is_ros1, rng = encoding == "ros1", np.random.default_rng(0)
    store = typestore(is_ros1, px4)
    serialise = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    options = {} if is_ros1 else {"little_endian": encoding == "cdr"}
    messages = [serialise(random_message(store, kind, rng), kind, **options) for _ in range(12)]
    theirs = [(store.deserialize_ros1 if is_ros1 else store.deserialize_cdr)(data, kind) for data in messages]
    paths = " ".join(KEPT[SYNONYMS.get(kind, kind)].values()).split()
    expected = [[1.5, *(looked_up(each, path) for path in paths)] for each in theirs]
    definition = store.generate_msgdef(kind, ros_version=1 if is_ros1 else 2)[0]
    np.testing.assert_array_equal(decoded(kind, definition, is_ros1, messages), expected)
    assert len(decoded(kind, definition, is_ros1, [data[:-1] for data in messages])) == 0
    if not is_ros1 and "gyro_clipping" not in definition:
        np.testing.assert_array_equal(decoded(kind, "", is_ros1, messages), expected)


@pytest.mark.parametrize("definition", ["Loop a\n===\nMSG: p/Loop\nLoop b", "string[] a\nuint64 timestamp", "int8 a"])
def test_a_definition_that_cannot_be_followed_gives_way_to_the_known_layouts(definition):
    assert len(_plans.plans(PX4_GPS, definition, False)) == len(_plans.plans(PX4_GPS, "", False))


def test_the_compiled_part_checks_its_plans():
    for steps in ([("f", 3, 1, 0)], [("f", 8, 2, 0)], [("f", 8, -2, -1)], [("u", 1, 1, -1)] * 257):
        with pytest.raises(ValueError, match="not a layout"):
            _records.Plan(steps, 0)
    with pytest.raises(ValueError, match="wider"):
        _records.Sink(_plans.plans(IMU, "", True), 3, True, bytes)
