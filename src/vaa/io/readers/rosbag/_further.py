"""The further aids in a bag: barometric height, airspeed, and the speed of wheels or of a Doppler log."""

import re

import numpy as np

from vaa._base.limits import GRAVITY
from vaa._base.rotations import swap_body
from vaa.io._recording import Recording, Stream
from vaa.io.readers._barometer import height_from
from vaa.io.readers.rosbag import _topics
from vaa.io.readers.rosbag._clock import Clock
from vaa.io.readers.rosbag._topics import Topic
from vaa.io.readers.rosbag._types import ODOMETRY, TWIST, TWIST_WITH_COVARIANCE

_NOT_THE_OPEN_AIR = re.compile(r"diff|pitot|water|depth|internal|hull|tank|t[iy]re", re.IGNORECASE)
_WHEELS = re.compile(r"wheel|encoder|diff_?drive|velocity_controller|ackermann|mecanum", re.IGNORECASE)
_NOT_MEASURED = re.compile(r"cmd|setpoint|target|reference|filtered|ekf|truth", re.IGNORECASE)
_SENSORS = (1, 2, 3)  # PX4's other sources of airspeed are worked out from the ground speed or the throttle


def add(recording: Recording, topics: list[Topic], imu: Topic, clock: Clock) -> None:
    def stream(topic: Topic, group: str) -> Stream:
        return Stream(clock.times(topic), topic[group], topic.name)

    barometers = [topic for topic in topics if "pressure" in topic and not _NOT_THE_OPEN_AIR.search(topic.name)]
    if topic := _topics.nearest(_changing(topics, "height"), imu):
        recording.height = stream(topic, "height")
    elif topic := _topics.nearest(_changing(barometers, "pressure"), imu):
        recording.height = height_from(stream(topic, "pressure"))
        if recording.height is None:
            recording.notes.append(f"left out {topic.name}, which is no pressure of the open air in Pa")
    if topic := _topics.nearest(_changing(topics, "airspeed"), imu):
        recording.airspeed = stream(topic, "airspeed").take(np.isin(topic["source"][:, 0], _SENSORS))
    if topic := next(filter(_is_body_velocity, topics), None):
        recording.body_velocity = _body_velocity(recording, stream(topic, "velocity"), topic, imu)


def _changing(topics: list[Topic], group: str) -> list[Topic]:
    """A driver may publish one value for a sensor that is not fitted."""
    return [topic for topic in topics if group in topic and np.ptp(np.nan_to_num(topic[group])) > 0]


def _is_body_velocity(topic: Topic) -> bool:
    """By its name, or as an odometry that only ever moves along its own x axis."""
    if topic.kind not in (ODOMETRY, TWIST, TWIST_WITH_COVARIANCE) or _NOT_MEASURED.search(topic.name):
        return False
    is_only_forward = topic.kind == ODOMETRY and not topic["velocity"][:, 1:].any()
    is_named = bool(_WHEELS.search(topic.name)) or "dvl" in topic.name.lower()
    return (is_named or is_only_forward) and bool(topic["velocity"].any())


def _body_velocity(recording: Recording, stream: Stream, topic: Topic, imu: Topic) -> Stream | None:
    """Transforms are not read, so its axes must be able to be the IMU's. An axis that stays 0 is not measured."""
    values = np.where(stream.values.any(axis=0), stream.values, np.nan)
    is_doppler = "dvl" in topic.name.lower()
    if is_doppler and topic.frame_id and topic.frame_id == imu.frame_id:
        return stream._replace(values=values)
    forward, _, up = np.nanmedian(recording.accel.values[::10], axis=0) if recording.accel else np.zeros(3)
    is_upright = abs(up) > 2 * abs(forward) and abs(up) > GRAVITY / 20
    if not is_upright or (is_doppler and topic.kind != ODOMETRY and topic.frame_id not in ("", "base_link")):
        recording.notes.append(f"left out the velocity of {topic.name}, whose axes are not those of {imu.name}")
        return None
    return stream._replace(values=swap_body(values) if recording.frame == "ned" else values)
