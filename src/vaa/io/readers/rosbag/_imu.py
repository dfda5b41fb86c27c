"""The gyro, the accelerometer, the magnetometer and the onboard attitude."""

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY
from vaa._base.rotations import Frame, swap_attitude, swap_body
from vaa._base.stamps import sample_interval
from vaa.io._recording import ReadOptions, Recording, Stream
from vaa.io.readers.rosbag import _topics
from vaa.io.readers.rosbag._clock import Clock
from vaa.io.readers.rosbag._drivers import habit
from vaa.io.readers.rosbag._topics import Topic
from vaa.io.readers.rosbag._types import PX4_ATTITUDE, PX4_IMU
from vaa.io.repair._assemble import MIN_RATE

_GLANCE = 1000  # rows
_FAST = 3.0  # rad/s: a gyro that reads more may be in another unit


def choose(topics: list[Topic], choice: int | str | None, notes: list[str]) -> Topic | None:
    """The topic of the gyro."""
    gyros = _having("gyro", topics)
    gyros = [topic for topic in _having("accel", topics) if topic in gyros] or gyros
    fast = {topic.name for topic in gyros if 0 < sample_interval(topic.stamps[:_GLANCE]) <= 1 / MIN_RATE}
    gyros.sort(key=lambda topic: habit(topic).second_choice and f"{topic.name}_raw" in fast)
    chosen = _topics.choose(gyros, [topic for topic in topics if "gyro" in topic], "imu", choice, notes)
    if chosen and not _having("gyro", [chosen]):  # Of a camera's two topics, the accelerometer's was named.
        return _topics.nearest([topic for topic in gyros if not _having("accel", [topic])], chosen)
    return chosen


def add(recording: Recording, topics: list[Topic], imu: Topic, clock: Clock, options: ReadOptions) -> None:
    """A camera may publish the accelerometer apart from the gyro, and a filter the orientation."""
    notes, known = recording.notes, habit(imu)
    if known.note and not (known.axes and options.frame):
        notes.append(known.note)
    recording.frame = frame = options.frame or _frame(imu)
    recording.gyro = _stream(imu, "gyro", clock, notes)
    if source := _topics.nearest(_having("accel", topics), imu):
        recording.accel = accel = _stream(source, "accel", clock, notes)
        size = np.median(_sizes(accel)) / GRAVITY
        if known.in_g and "accel" not in options.units and size < 0.3:
            recording.accel = accel._replace(values=accel.values * GRAVITY)
            notes.append(f"{source.name} is in g, as Livox's driver writes it: --unit accel=g states that")
        elif not 0.7 < size < 2:
            recording.assumed.add("accel")
    if imu.kind == PX4_IMU:
        clipped = (imu["clipping"] > 0).any(axis=1, keepdims=True)
        recording.flags["clipping"] = Stream(recording.gyro.t, clipped.astype(float), imu.name)
    else:  # ROS prescribes the units and the sign, but not every driver obeys.
        recording.assumed |= {"accel_sign", "gyro"} if _sizes(recording.gyro).max() > _FAST else {"accel_sign"}

    filters = [topic for topic in topics if imu.name == f"{topic.name}_raw"]
    if imu.kind == PX4_IMU:
        filters = [topic for topic in topics if topic.kind == PX4_ATTITUDE and _vehicle(topic) == _vehicle(imu)]
    for source in [topic for topic in (imu, *filters) if "onboard" in topic and habit(topic).attitude]:
        if _is_measured(source, "onboard") and source["onboard"][:, 1:].any():  # No filter: zeros, or the identity.
            onboard = _stream(source, "onboard", clock, notes)
            is_turned = not options.frame and _frame(source) != frame
            recording.onboard = onboard._replace(values=swap_attitude(onboard.values)) if is_turned else onboard
            break
    if source := _topics.nearest([topic for topic in topics if "magnetometer" in topic], imu):
        field = _stream(source, "magnetometer", clock, notes)
        is_turned = not options.frame and _frame(source) != frame
        recording.magnetometer = field._replace(values=swap_body(field.values)) if is_turned else field


def _vehicle(topic: Topic) -> str:
    """PX4 has /fmu/out/sensor_combined, and had /fmu/sensor_combined/out up to 1.13."""
    return topic.name.removesuffix("/out").rpartition("/")[0]


def _sizes(stream: Stream) -> Array:
    return np.nan_to_num(np.linalg.norm(stream.values[:: 1 + len(stream.t) // _GLANCE], axis=1))


def _frame(topic: Topic) -> Frame:
    return "ned" if topic.kind in (PX4_IMU, PX4_ATTITUDE) or habit(topic).axes == "ned" else "enu"


def _having(group: str, topics: list[Topic]) -> list[Topic]:
    """A part that is not measured is left at zero, or marked. Some drivers mark one whose noise is unknown."""
    filled = [topic for topic in topics if group in topic and _is_filled(topic, group)]
    return [topic for topic in filled if _is_measured(topic, group)] or filled


def _is_filled(topic: Topic, group: str) -> bool:
    return any((np.abs(rows) > 0).any() for rows in (topic[group][:_GLANCE], topic[group]))


def _is_measured(topic: Topic, group: str) -> bool:
    """A covariance that starts with -1 is the mark."""
    return f"{group}_variance" not in topic or bool((topic[f"{group}_variance"] != -1).any())


def _stream(topic: Topic, group: str, clock: Clock, notes: list[str]) -> Stream:
    values = topic[group].copy()
    if not _is_measured(topic, group):
        notes.append(f"{topic.name} marks its {group} as not measured, but fills it in: used it all the same")
    elif f"{group}_variance" in topic:
        values[topic[f"{group}_variance"][:, 0] == -1] = np.nan
    return Stream(clock.times(topic), values, topic.name)
