"""A bag's topics, and the rows of those whose message type vaa knows."""

import mmap
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from vaa._base.arrays import Array
from vaa._base.extras import require
from vaa.errors import InputError
from vaa.io.readers.rosbag import _salvage
from vaa.io.readers.rosbag._salvage import Message

IMU = "sensor_msgs/msg/Imu"
FIELD = "sensor_msgs/msg/MagneticField"
FIX = "sensor_msgs/msg/NavSatFix"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
VECTOR = "geometry_msgs/msg/Vector3Stamped"
ODOMETRY = "nav_msgs/msg/Odometry"


def _xyz(vector: Any, covariance: Any = (0,)) -> tuple[float, ...]:
    """A covariance that starts with -1 marks a part that the sensor does not measure."""
    return (np.nan,) * 3 if covariance[0] == -1 else (vector.x, vector.y, vector.z)


def _wxyz(quaternion: Any, covariance: Any = (0,)) -> tuple[float, ...]:
    return (quaternion.w, *_xyz(quaternion, covariance))


_ROWS: dict[str, Callable[[Any], tuple[float, ...]]] = {
    IMU: lambda m: (
        *_xyz(m.angular_velocity, m.angular_velocity_covariance),
        *_xyz(m.linear_acceleration, m.linear_acceleration_covariance),
        *_wxyz(m.orientation, m.orientation_covariance),
    ),
    FIELD: lambda m: _xyz(m.magnetic_field),
    FIX: lambda m: (m.status.status,),
    TWIST: lambda m: _xyz(m.twist.linear),
    TWIST_WITH_COVARIANCE: lambda m: (*_xyz(m.twist.twist.linear), m.twist.covariance[0], m.twist.covariance[14]),
    VECTOR: lambda m: _xyz(m.vector),
    ODOMETRY: lambda m: (*_xyz(m.twist.twist.linear), *_wxyz(m.pose.pose.orientation)),
}


@dataclass
class Topic:
    name: str
    kind: str
    count: int = 0
    undecoded: int = 0
    numbers: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def rows(self) -> Array:
        """For each message: its header's stamp, when it was recorded, and what `_ROWS` takes from it."""
        return np.frombuffer(self.numbers).reshape(self.count - self.undecoded, -1)


def load(paths: Sequence[Path], notes: list[str]) -> list[Topic]:
    """The topics of all these bags, most messages first."""
    require("rosbags", "ros", "Reading a ROS bag or MCAP file")
    topics: dict[tuple[str, str], Topic] = {}
    parts = [part for path in dict.fromkeys(paths) for part in _load(path, notes)]
    for part in sorted(parts, key=lambda part: part.numbers[1] if part.numbers else 0.0):
        topic = topics.setdefault((part.name, part.kind), part)
        if topic is not part:
            topic.count += part.count
            topic.undecoded += part.undecoded
            topic.numbers += part.numbers
    return sorted(topics.values(), key=lambda topic: (-topic.count, topic.name))


def _load(path: Path, notes: list[str]) -> list[Topic]:
    magic = b"" if path.is_dir() else _magic(path)
    unknown: list[Topic] = []
    for journal in path.glob("*.db3-wal") if path.is_dir() else [path.with_name(f"{path.name}-wal")]:
        if journal.is_file() and journal.stat().st_size:
            notes.append(f"the last messages are still in {journal.name}, and were not read: let sqlite3 merge it in")
    try:
        if magic == b"SQLit":
            return _decoded(_salvage.sqlite(path, _ROWS, notes))
        return _decoded(_indexed(path, magic, unknown)) + unknown
    except PermissionError:
        raise
    except Exception as error:  # Damage comes out of rosbags, and of what it calls, as any kind of exception.
        cause = f"{type(error).__name__}: {str(error)[:120]}"
    if path.is_dir():
        files = [file for file in sorted(path.iterdir()) if file.suffix in (".mcap", ".db3")]
        if files:
            notes.append(f"the bag could not be read as a whole ({cause}), so its files were read one by one")
            return [topic for file in files for topic in _load(file, notes)]
    elif walk := {b"#ROSB": _salvage.ros1, b"\x89MCAP": _salvage.mcap}.get(magic):
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            topics = _decoded(walk(data))
        if topics:
            if "not ros2" not in cause:  # rosbags takes only MCAP files written by ROS 2
                notes.append(f"{path.name} is cut or damaged ({cause}): read all of it that could be found")
            return topics
    raise InputError(
        f"{path} is cut, damaged or not a bag ({cause}): copy it again, or mend it with `ros2 bag reindex`, "
        "`rosbag reindex` or `mcap recover`"
    )


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(5)


def _indexed(path: Path, magic: bytes, unknown: list[Topic]) -> Iterator[Message]:
    """The messages of known types, by way of the index. The other topics are added to `unknown`."""
    from rosbags import rosbag1, rosbag2
    from rosbags.rosbag2 import storage_mcap

    # By content: rosbags' own choice goes by the file's name.
    readers = {b"#ROSB": rosbag1.Reader, b"\x89MCAP": storage_mcap.McapReader}
    reader: Any = readers.get(magic, rosbag2.Reader)(path)
    reader.open()
    with closing(reader):
        unknown += [Topic(c.topic, c.msgtype, c.msgcount) for c in reader.connections if c.msgtype not in _ROWS]
        known = [connection for connection in reader.connections if connection.msgtype in _ROWS]
        for connection, received, data in reader.messages(known) if known else ():
            yield Message(connection.topic, connection.msgtype, magic == b"#ROSB", received, data)


def _decoded(messages: Iterable[Message]) -> list[Topic]:
    topics: dict[tuple[str, str], Topic] = {}
    for name, kind, is_ros1, received, data in messages:
        topic = topics.get((name, kind)) or topics.setdefault((name, kind), Topic(name, kind))
        topic.count += 1
        if kind in _ROWS:
            decode = _decoder(is_ros1)
            try:
                message = decode(data, kind)
            except Exception:  # as above
                topic.undecoded += 1
                continue
            stamp = message.header.stamp
            topic.numbers.extend((stamp.sec + stamp.nanosec / 1e9, received / 10**9, *_ROWS[kind](message)))
    return list(topics.values())


@cache
def _decoder(is_ros1: bool) -> Callable[[bytes, str], Any]:
    """These types are the same in every release, so a bag needs no definitions of its own. Old ones have none."""
    from rosbags.typesys import Stores, get_typestore

    if is_ros1:
        return get_typestore(Stores.ROS1_NOETIC).deserialize_ros1
    return get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr
