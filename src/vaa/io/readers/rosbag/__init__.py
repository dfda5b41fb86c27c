"""ROS 1 bags, ROS 2 bags and MCAP files: choosing the topics, and what their numbers mean."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from vaa._base.rotations import rotate
from vaa.errors import InputError
from vaa.io._recording import ALL_UNITS, ReadOptions, Recording, Stream, counted
from vaa.io.readers._choice import note_unused
from vaa.io.readers.rosbag import _topics
from vaa.io.readers.rosbag._topics import FIELD, FIX, IMU, ODOMETRY, TWIST, TWIST_WITH_COVARIANCE, VECTOR, Topic

__all__ = ["read"]

_GYRO, _ACCEL, _ORIENTATION = slice(0, 3), slice(3, 6), slice(6, 10)  # the parts of an IMU's row
_RECEIVER = re.compile(r"gps|gnss|ublox|navsat|nmea|rtk|(?<![a-z])fix(?![a-z])|(?:^|/)vel$", re.IGNORECASE)
_NOT_MEASURED = re.compile(r"cmd|setpoint|target|filtered|body|wheel|ecef", re.IGNORECASE)


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    notes: list[str] = []
    note_unused(replace(options, frame=None), notes)
    every = _topics.load(paths, notes)
    topics = [topic for topic in every if topic.numbers]
    recording = Recording(
        format="ROS bag",
        frame=options.frame or "enu",
        notes=notes,
        contents=[f"{topic.name}: {topic.kind}, {counted(topic.count, 'message')}" for topic in every],
        imu_cure="record a sensor_msgs/Imu topic at 50 Hz or more",
        known_units=ALL_UNITS,
    )
    _add_imu(recording, [topic for topic in topics if topic.kind == IMU], options)
    _add_velocity(recording, topics, options)
    if fields := [topic for topic in topics if topic.kind == FIELD]:
        recording.magnetometer = _stream(fields[0], notes)
    return recording


def _add_imu(recording: Recording, topics: list[Topic], options: ReadOptions) -> None:
    def having(part: slice, among: list[Topic]) -> list[Topic]:
        return [topic for topic in among if np.isfinite(topic.rows[:, 2:][:, part]).all(axis=1).any()]

    gyros = having(_GYRO, topics)
    gyros = having(_ACCEL, gyros) or gyros
    chosen = _choose(gyros, topics, "imu", options.imu, recording.notes)
    if chosen is None:
        return
    # Some cameras publish the gyro and the accelerometer apart, and a filter may publish the orientation beside them.
    streams = {chosen.name: _stream(chosen, recording.notes)}

    def part(columns: slice, among: list[Topic]) -> Stream | None:
        for topic in having(columns, [chosen, *among])[:1]:
            stream = streams.get(topic.name) or _stream(topic, recording.notes)
            return stream._replace(values=np.ascontiguousarray(stream.values[:, columns]))
        return None

    recording.gyro, recording.accel = part(_GYRO, []), part(_ACCEL, topics)
    onboard = part(_ORIENTATION, [topic for topic in topics if chosen.name == f"{topic.name}_raw"])
    if onboard and onboard.values[:, 1:].any():  # Drivers with no filter leave zeros, or the identity.
        recording.onboard = onboard


def _add_velocity(recording: Recording, topics: list[Topic], options: ReadOptions) -> None:
    notes = recording.notes
    possible = [topic for topic in topics if topic.kind in (TWIST_WITH_COVARIANCE, TWIST, VECTOR, ODOMETRY)]
    if options.onboard_velocity:
        likely = [topic for topic in possible if topic.kind == ODOMETRY or topic.name.endswith("velocity_local")]
    else:
        likely = sorted(filter(_is_receiver, possible), key=lambda topic: topic.kind != TWIST_WITH_COVARIANCE)
    recording.gnss_cure = "record the receiver's velocity topic, such as fix_velocity, gps_vel or vel"
    if any(topic.kind == FIX for topic in topics):
        recording.gnss_cure += " (NavSatFix holds only position)"
    if others := [topic.name for topic in possible if topic.kind in (TWIST, TWIST_WITH_COVARIANCE)]:
        recording.gnss_cure += f", or if it is one of {', '.join(others)}, name it with --receiver"
    topic = _choose(likely, possible, "receiver", options.receiver, notes)
    if topic is None:
        return
    t, values, _ = _stream(topic, notes)
    velocity, std = values[:, :3].copy(), np.full(len(t), np.nan)
    if topic.kind == ODOMETRY:
        velocity = rotate(values[:, 3:], velocity)
        notes.append(f"{topic.name} is in the body frame, and was turned by its own pose, whose north may not be true")
    elif topic.kind == TWIST_WITH_COVARIANCE:
        std = np.sqrt(np.where(values[:, 3] > 0, values[:, 3], np.nan))
        velocity[(values[:, 4] < 0) | ((values[:, 4] > 1e3) & (values[:, 2] == 0)), 2] = np.nan
    elif not velocity[:, 2].any():
        velocity[:, 2] = np.nan
        notes.append(f"{topic.name} leaves z at 0: only the horizontal velocity is used")
    if options.onboard_velocity or topic.kind == ODOMETRY:
        notes.append("velocity is the vehicle's own estimate, so the result is no independent check of it")
    # The drivers publish a velocity with no fix too, and give it the stamp of the NavSatFix that says so.
    beside = [other for other in topics if other.kind == FIX and _namespace(other) == _namespace(topic)]
    lost = np.isin(t, [stamp for other in beside for stamp in other.rows[other.rows[:, 2] < 0, 0]])
    if lost.any():
        notes.append(f"GNSS: dropped {counted(int(lost.sum()), 'message')} with no fix")
    recording.velocity = Stream(t, np.column_stack([velocity, std]), topic.name).take(~lost)


def _namespace(topic: Topic) -> str:
    return topic.name.rpartition("/")[0]


def _is_receiver(topic: Topic) -> bool:
    """Only its name tells a receiver's twist from a command, or from the wheels'."""
    is_velocity = topic.kind != ODOMETRY and (topic.kind != VECTOR or "vel" in topic.name.lower())
    return is_velocity and bool(_RECEIVER.search(topic.name)) and not _NOT_MEASURED.search(topic.name)


def _choose(
    likely: list[Topic], possible: list[Topic], option: str, choice: int | str | None, notes: list[str]
) -> Topic | None:
    """A name picks from all possible topics, and a number from the likely ones in the order of their names."""
    if choice is None:
        if len(likely) > 1:
            others = ", ".join(topic.name for topic in likely[1:])
            notes.append(f"used {likely[0].name} and not {others}: --{option} chooses another")
        return likely[0] if likely else None
    numbered = dict(enumerate(sorted(likely, key=lambda topic: topic.name)))
    named = {topic.name.strip("/"): topic for topic in possible}
    topic = numbered.get(choice) if isinstance(choice, int) else named.get(choice.strip("/"))
    if topic is None:
        held = ", ".join(topic.name for topic in possible) or "no topic of a type that would do"
        raise InputError(f"there is no {option} {choice!r}: the bag has {held}")
    return topic


def _stream(topic: Topic, notes: list[str]) -> Stream:
    rows = topic.rows
    t = rows[:, 0]
    if topic.undecoded:
        notes.append(f"{topic.name}: skipped {counted(topic.undecoded, 'damaged message')}")
    if not t.any():
        t = rows[:, 1]
        notes.append(f"{topic.name} has no header stamps: used the time of recording, which is later and less even")
    return Stream(np.ascontiguousarray(t), rows[:, 2:], topic.name)
