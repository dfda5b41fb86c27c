"""Bags of the sample flight, written with rosbags."""

from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

from tests.io.readers.tables.samples import ACCEL, ENU_VELOCITY, EPOCH, FIX_T, FLU, GYRO, QUATERNION, T, ticks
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


def write(path, kind, topics, compression=None):
    """`kind` is "ros1", "sqlite3" or "mcap". Returns the file, or the ROS 2 bag's folder."""
    store = _store(kind == "ros1")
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
                header = {"stamp": {"sec": stamp // 10**9, "nanosec": stamp % 10**9}}
                message = _message(store, message_type, {"header": header, **fields})
                messages.append((connection, stamp + LATENCY, serialise(message, message_type)))
        for message in sorted(messages, key=lambda message: message[1]):
            writer.write(*message)
    return path


@cache
def _store(is_ros1):
    return get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)


def _message(store, message_type, given):
    fields = {}
    for name, (node, detail) in store.fielddefs[message_type][1]:
        if node == Nodetype.NAME:
            fields[name] = _message(store, detail, given.get(name, {}))
        elif node == Nodetype.BASE:
            fields[name] = given.get(name, "" if detail[0] == "string" else 0)
        else:
            fields[name] = given.get(name, np.zeros(detail[1]))
    return store.types[message_type](**fields)
