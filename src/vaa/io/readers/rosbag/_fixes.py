"""What each type of message says of velocity, position and heading, in SI units and degrees of latitude."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from vaa._base import gps_time
from vaa._base.arrays import Array
from vaa._base.rotations import rotate
from vaa.io._recording import Flag, WorldFrame
from vaa.io.readers.rosbag import _types
from vaa.io.readers.rosbag._drivers import Axes
from vaa.io.readers.rosbag._topics import Topic

_UNKNOWN = 0xFFFF  # in MAVLink


@dataclass(kw_only=True)
class Fixes:
    """A row for each message, with the columns that a `Recording` has.

    Attributes:
        utc: the receiver's own time, in seconds since 1970.
        has_fix: None if the messages do not say.
        frame: the axes of the velocity and of a position in metres, where the type fixes them.
    """

    velocity: Array | None = None
    position: Array | None = None
    heading: Array | None = None
    heading_axis: Array | None = None
    utc: Array | None = None
    height_above: Literal["sea", "ellipsoid"] | None = None
    has_fix: NDArray[np.bool_] | None = None
    frame: WorldFrame | None = None
    flags: dict[Flag, Array] = field(default_factory=dict)


def of(topic: Topic, axes: Axes | None = None) -> Fixes:
    """`axes` are those of the velocity, if they are known. Otherwise an odometry's are the body's."""
    if topic.kind in _RECEIVERS:
        return _RECEIVERS[topic.kind](topic)
    fixes = Fixes(position=_position(topic) if "position" in topic else None)
    if "velocity" in topic:
        velocity, std = topic["velocity"].copy(), np.full(len(topic.rows), np.nan)
        if topic.kind == _types.PX4_ODOMETRY:
            fixes.frame, in_body = "ned", topic["frames"][:, 1] == 3
            velocity[in_body] = rotate(topic["attitude"][in_body], velocity[in_body])
        elif topic.kind == _types.ODOMETRY and axes in (None, "body"):
            velocity = rotate(topic["attitude"], velocity)
        elif "velocity_variance" in topic:
            east, _, up = topic["velocity_variance"].T
            std = _std(east)
            velocity[(up < 0) | ((up > 1e3) & (velocity[:, 2] == 0)), 2] = np.nan
        fixes.velocity = np.column_stack([velocity, std])
    return fixes


def _position(topic: Topic) -> Array:
    """A height that is always 0 is not measured."""
    position = np.column_stack([topic["position"], np.full((len(topic.rows), 2), np.nan)])
    if "position_variance" in topic:
        variance = topic["position_variance"]
        position[:, 3], position[:, 4] = _std(variance[:, :2].mean(axis=1)), _std(variance[:, 2])
    if not position[:, 2].any():
        position[:, 2] = np.nan
    return position


def _std(variance: Array) -> Array:
    return np.sqrt(np.where(variance > 0, variance, np.nan))


def _over_ground(speed: Array, degrees: Array, down: Array, std: Array) -> Array:
    course = np.radians(np.where(speed == 0, 0, degrees))  # At rest there may be none.
    return np.column_stack([speed * np.cos(course), speed * np.sin(course), down, std])


def _nav_sat_fix(topic: Topic) -> Fixes:
    """A status of -2 is one that the driver never set."""
    return Fixes(position=_position(topic), has_fix=topic["status"][:, 0] != -1, height_above="ellipsoid")


def _gps_fix(topic: Topic) -> Fixes:
    speed, track, climb, error = topic["velocity"].T
    down = -climb if np.nan_to_num(climb).any() else np.full(len(climb), np.nan)
    velocity = _over_ground(speed, track, down, error / 2)  # The error is at 95 %.
    has_fix = topic["status"][:, 0] >= 0
    # Drivers count `time` from 1970, from 1980 or from the start of the week. Only the first is near the recorder's.
    utc = np.where(np.abs(topic["utc"][:, 0] - topic.recorded) < gps_time.DAY, topic["utc"][:, 0], np.nan)
    return Fixes(
        velocity=velocity if speed.any() else None, position=_position(topic), utc=utc, has_fix=has_fix, frame="ned"
    )


def _nav_pvt(topic: Topic) -> Fixes:
    fix_type, flags = topic["status"].T
    year, month, day, hour, minute, second, nanosecond, valid = np.nan_to_num(topic["utc"]).T
    months = np.clip(12 * (year - 1970) + month - 1, 0, 12_000).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(float) + day - 1
    utc = days * gps_time.DAY + 3600 * hour + 60 * minute + second + nanosecond / 1e9
    return Fixes(
        utc=np.where(valid % 4 == 3, utc, np.nan),  # The lowest bits vouch for the date and the time.
        height_above="sea",
        velocity=topic["velocity"] / 1e3,
        position=topic["position"] / [1e7, 1e7, 1e3, 1e3, 1e3],
        has_fix=np.isin(fix_type, (3, 4)) & (flags % 2 == 1),
        frame="ned",
    )


def _gps_raw(topic: Topic) -> Fixes:
    speed, course = np.where(topic["velocity"][:, :2] == _UNKNOWN, np.nan, topic["velocity"][:, :2] / 100).T
    yaw = topic["heading"]  # 0 means that there is none, and north is 36000
    return Fixes(
        velocity=_over_ground(speed, course, np.full(len(speed), np.nan), topic["velocity"][:, 2] / 1e3),
        position=topic["position"] / [1e7, 1e7, 1e3, 1e3, 1e3],
        heading=np.where((yaw > 0) & (yaw <= 36000), np.radians(yaw / 100), np.nan),
        height_above="sea",
        has_fix=topic["status"][:, 0] >= 3,
        frame="ned",
    )


def _px4_gps(topic: Topic) -> Fixes:
    """In spite of its name, s_variance_m_s is a standard deviation."""
    fix_type, has_velocity, usable = topic["status"].T
    position, old = topic["position"].copy(), topic["old_position"] / [1e7, 1e7, 1e3]
    position[:, :3] = np.where(np.isnan(old), position[:, :3], old)
    jamming, (spoofing, authentication) = topic["jamming"][:, 0], topic["spoofing"].T
    # A state of 0 is unknown. In the layouts that report authentication, 2 means that the spoofing was overcome.
    spoofed = spoofing >= np.where(np.isnan(authentication), 2, 3)
    flags: dict[Flag, Array] = {"spoofing": 1.0 * spoofed[:, None]} if (spoofing > 0).any() else {}
    if jamming.any():
        flags["jamming"] = (jamming >= 2)[:, None].astype(float)
    is_invalid = (has_velocity == 0) & has_velocity.any()  # Some simulators never set it.
    offsets = topic["heading_offset"][np.isfinite(topic["heading_offset"])]
    bearing = np.median(offsets) if len(offsets) else 0.0
    return Fixes(
        heading_axis=np.array([np.cos(bearing), np.sin(bearing), 0.0]),
        utc=(topic["utc"][:, 0] - np.nan_to_num(topic["utc"][:, 1])) / 1e6,
        height_above="sea",
        velocity=np.where(is_invalid[:, None], np.nan, topic["velocity"]),
        position=position,
        heading=topic["heading"] if topic["heading"][:, 0].any() else None,  # Some drivers leave it at 0, not NaN.
        has_fix=(fix_type >= 3) & (fix_type < 8) & ~spoofed & (usable != 0),  # 8 is extrapolated
        frame="ned",
        flags=flags,
    )


_RECEIVERS: dict[str, Callable[[Topic], Fixes]] = {
    _types.FIX: _nav_sat_fix,
    _types.GPS_FIX: _gps_fix,
    _types.NAV_PVT: _nav_pvt,
    _types.GPS_RAW: _gps_raw,
    _types.PX4_GPS: _px4_gps,
}
RECEIVERS = frozenset(_RECEIVERS)
"""The types that give latitude and longitude."""
