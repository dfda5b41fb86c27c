"""Bags of the sample flight, written with rosbags."""

import re
import struct
from functools import cache

import numpy as np
import pyarrow as pa
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from tests.io.readers.rosbag.definitions import definitions
from tests.io.readers.tables.samples import ACCEL, ENU_VELOCITY, EPOCH, FIX_T, FLU, GEODETIC, GYRO, QUATERNION, T, ticks
from vaa._base.rotations import swap_attitude

LATENCY = 30_000_000  # ns from a message's stamp to its recording
ENU_QUATERNION = swap_attitude(QUATERNION)


def xyz(vector):
    return dict(zip("xyz", vector, strict=True))


def wxyz(quaternion):
    return dict(zip("wxyz", quaternion, strict=True))


def imu(**changes):
    """A topic is its type, its times, and the fields of each message that are not zero."""
    fields = [
        {"angular_velocity": xyz(gyro), "linear_acceleration": xyz(accel), "orientation": wxyz(q), **changes}
        for gyro, accel, q in zip(GYRO * FLU, ACCEL * FLU, ENU_QUATERNION, strict=True)
    ]
    return "sensor_msgs/msg/Imu", T, fields


def twist(velocity=ENU_VELOCITY):
    return "geometry_msgs/msg/TwistStamped", FIX_T, [{"twist": {"linear": xyz(row)}} for row in velocity]


def ublox():
    covariance = np.diag([0.04, 0.04, 0.04, -1, 0, 0]).ravel()
    fields = [{"twist": {**row, "covariance": covariance}} for row in twist()[2]]
    return "geometry_msgs/msg/TwistWithCovarianceStamped", FIX_T, fields


def fix(**changes):
    covariance = np.diag([4.0, 4.0, 9.0]).ravel()
    rows = [dict(zip(("latitude", "longitude", "altitude"), row, strict=True)) for row in GEODETIC]
    return "sensor_msgs/msg/NavSatFix", FIX_T, [{**row, "position_covariance": covariance, **changes} for row in rows]


def changed(topic, **columns):
    """The topic, with a value for each message in each of these fields."""
    kind, t, rows = topic
    values = zip(*columns.values(), strict=True)
    return kind, t, [row | dict(zip(columns, new, strict=True)) for row, new in zip(rows, values, strict=True)]


def write(path, kind, topics, compression=None, *, px4=15):
    """`kind` is "ros1", "sqlite3" or "mcap". Returns the file, or the ROS 2 bag's folder.

    Beside its fields, a message may give its `frame_id`, and the seconds that its stamp is `ahead` of the truth.
    """
    store = typestore(kind == "ros1", px4)
    if kind == "ros1":
        writer, serialise = rosbag1.Writer(path := path.with_suffix(".bag")), store.serialize_ros1
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
        serialise = store.serialize_cdr
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        messages = []
        for name, (message_type, t, rows) in topics.items():
            connection = writer.add_connection(name, message_type, typestore=store)
            for stamp, fields in zip(ticks(t, 10**9, EPOCH).tolist(), rows, strict=True):
                own = stamp + round(fields.get("ahead", 0) * 10**9)
                header = {
                    "stamp": {"sec": own // 10**9, "nanosec": own % 10**9},
                    "frame_id": fields.get("frame_id", ""),
                }
                message = _message(store, message_type, {"header": header, "timestamp": own // 1000, **fields})
                messages.append((connection, stamp + LATENCY, serialise(message, message_type)))
        for message in sorted(messages, key=lambda message: message[1]):
            writer.write(*message)
    return path


@cache
def typestore(is_ros1, px4=15):
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    for name, text in definitions(is_ros1, px4).items():
        store.register(get_types_from_msg(text, name))
    return store


def _message(store, message_type, given):
    fields = {}
    for name, (node, detail) in store.fielddefs[message_type][1]:
        if node == Nodetype.NAME:
            fields[name] = _message(store, detail, given.get(name, {}))
        elif node == Nodetype.BASE:
            fields[name] = given.get(name, given.get(_snake(name), "" if detail[0] == "string" else 0))
        else:
            fields[name] = np.array(given.get(name, np.zeros(detail[1])), detail[0][1][0])
    return store.types[message_type](**fields)


def _snake(name):
    return re.sub("(?<=[a-z])([A-Z])", r"_\1", name).lower()


def mcap(records):
    """A file that is packed by hand, with an IMU on channel 1, for what rosbags cannot write."""
    magic = b"\x89MCAP0\r\n"
    schema = mcap_record(3, b"\1\0" + _strings(b"sensor_msgs/msg/Imu", b"ros2msg", b""))
    channel = mcap_record(4, b"\1\0\1\0" + _strings(b"/imu", b"cdr", b"") + b"padding")
    return b"".join(
        [magic, mcap_record(1, _strings(b"ros2", b"")), schema, channel, records, mcap_record(2, bytes(20)), magic]
    )


def mcap_record(code, body):
    return struct.pack("<BQ", code, len(body)) + body


def mcap_chunk(records, codec, padding=b""):
    packed = pa.compress(records, codec, asbytes=True) if codec else records
    head = struct.pack("<16xQ4x", len(records)) + _strings(codec.encode()) + struct.pack("<Q", len(packed))
    return mcap_record(6, head + packed + padding)


def mcap_messages(rows):
    values = np.zeros(37)
    values[[3, 13, 27]] = 1, 0.001, 9.8
    bodies = (b"\0\1\0\0" + struct.pack("<iI", 1, row * 10**7) + _strings(b"imu\0") + values.tobytes() for row in rows)
    return b"".join(mcap_record(5, struct.pack("<HIQQ", 1, 0, 10**9, 10**9) + body) for body in bodies)


def _strings(*words):
    return b"".join(struct.pack("<I", len(word)) + word for word in words)
