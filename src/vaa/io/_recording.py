"""What every reader is given, and what it returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.rotations import Frame, check_frame
from vaa.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `vaa.read`, which documents them. None, or an empty mapping, leaves the choice to the reader."""

    imu: int | str | None = None
    receiver: int | str | None = None
    frame: Frame | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    config: str | os.PathLike[str] | None = None
    onboard_velocity: bool = False

    def __post_init__(self) -> None:
        if self.frame is not None:
            check_frame(self.frame)
        for name in ("imu", "receiver"):
            choice = getattr(self, name)
            if isinstance(choice, np.integer) or (isinstance(choice, str) and choice.isdecimal()):
                object.__setattr__(self, name, int(choice))
            elif isinstance(choice, bool) or not isinstance(choice, int | str | None):
                raise InputError(f"{name} must be an instance number or a topic's name, not {choice!r}")
        for name in ("columns", "units"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be a mapping, not {getattr(self, name)!r}")


class Stream(NamedTuple):
    """One sensor's rows in the order of the file. Stamps may repeat, jump or wrap, and any value may be NaN.

    C-contiguous float64 arrays reach the `Log` without a copy.
    """

    t: Array  # (N,) seconds
    values: NDArray[Any]  # (N, width) float64
    source: str = ""  # the topic, message or columns, for notes and `vaa info`

    def take(self, rows: Any) -> "Stream":
        return Stream(self.t[rows], self.values[rows], self.source)


@dataclass(kw_only=True)
class Recording:
    """A file's streams in SI units, not yet checked. A stream that is absent is None, and no error of the reader's.

    Attributes:
        format: the format's name, for `vaa info`.
        gyro, accel: 3 columns each. Where they share their stamps, give both the same array.
        velocity: 3 columns, or 4 with the reported accuracy (1σ, m/s) last. The third may be NaN.
        magnetometer: 3 columns.
        onboard: 4 columns, the quaternion (w, x, y, z).
        position: 3 columns, or 5 with the reported horizontal and vertical accuracy (1σ, m) last. The third may be NaN.
        geodetic: the positions are latitude and longitude in degrees and height in metres, whatever the frame.
            Otherwise they are metres in the frame's own world axes.
        heading: 1 column, the body's yaw in rad, or 2 with the reported accuracy (1σ, rad) last.
        frame: "enu" if all of these, and the lever arm, are in FLU and ENU.
        notes: what the reader chose, assumed or dropped.
        contents: lines for `vaa info` on what the file holds, used or not.
        imu_cure, gnss_cure: what to turn on if the IMU is missing or too slow, or if there is no fix.
        known_units: those of "time", "gyro" and "accel" whose unit the format fixes or the user stated.
            Implausible values are then a note, and otherwise an error.
        holds_fixes: a fix may be repeated, under new stamps, until the next one arrives.
    """

    format: str
    gyro: Stream | None = None
    accel: Stream | None = None
    velocity: Stream | None = None
    magnetometer: Stream | None = None
    onboard: Stream | None = None
    position: Stream | None = None
    geodetic: bool = False
    heading: Stream | None = None
    velocity_delay: float = 0.0
    lever_arm: Array | None = None
    frame: Frame = "ned"
    notes: list[str] = field(default_factory=list)
    contents: list[str] = field(default_factory=list)
    imu_cure: str = "record the gyro and the accelerometer at 50 Hz or more"
    gnss_cure: str = "record the receiver's velocity"
    known_units: frozenset[str] = frozenset()
    holds_fixes: bool = True

    def use_onboard_velocity(self, velocity: Stream) -> None:
        self.velocity, self.velocity_delay = velocity, 0.0
        self.gnss_cure = f"the onboard velocity ({velocity.source}) is never valid"
        self.notes.append(
            f"aided by the autopilot's own velocity ({velocity.source}): the result is no independent check of it"
        )


ALL_UNITS = frozenset({"time", "gyro", "accel"})


def counted(count: int, noun: str, plural: str = "") -> str:
    """As in "1 row" and "2 rows"."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"
