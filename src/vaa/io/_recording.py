"""What every reader is given, and what it returns."""

import datetime
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from vaa._base import arrays, limits
from vaa._base.arrays import Array
from vaa._base.rotations import Frame, check_frame
from vaa._checks.origin import Onboard
from vaa.errors import InputError

WorldFrame = Literal["ned", "enu", "nwu"]
VelocityFrame = Literal["ned", "enu", "nwu", "body"]
Assumption = Literal[
    "time", "gyro", "accel", "accel_sign", "frame", "velocity_time", "velocity", "velocity_frame", "position"
]
Flag = Literal["spoofing", "jamming", "clipping"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `vaa.read`, which documents them. None, or an empty mapping, leaves the choice to the reader."""

    imu: int | str | None = None
    receiver: int | str | None = None
    frame: Frame | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str | float] = field(default_factory=dict)
    config: str | os.PathLike[str] | None = None
    onboard_velocity: bool = False
    onboard_position: bool = False
    velocity_frame: VelocityFrame | None = None
    clock_offset: float | None = None
    flight: int | None = None

    def __post_init__(self) -> None:
        if self.frame is not None:
            check_frame(self.frame)
        if self.velocity_frame not in (None, *get_args(VelocityFrame)):
            raise InputError(f"velocity_frame must be 'ned', 'enu', 'nwu' or 'body', not {self.velocity_frame!r}")
        if self.clock_offset is not None:
            offset = arrays.number("clock_offset", self.clock_offset, -limits.MAX_TIME, limits.MAX_TIME)
            object.__setattr__(self, "clock_offset", offset)
        if self.flight is not None and not (isinstance(self.flight, int | np.integer) and self.flight >= 1):
            raise InputError(f"flight must be a whole number from 1 up, not {self.flight!r}")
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
            Otherwise they are metres.
        heading: 1 column, the body's heading in rad, clockwise from north whatever the frame, or 2 with the reported
            accuracy (1σ, rad) last.
        frame: "enu" if the IMU, the magnetometer, the onboard attitude and the lever arm are in FLU and ENU.
        velocity_frame, position_frame: the axes of those streams, where they are not the world of `frame`. A velocity
            in the "body" frame becomes the log's `body_velocity`, unless there is one already.
        true_north: False if north is only an axis of a room or of an odometry's start.
        built_in_antenna: the antenna is in one small case with the IMU, so there is no lever arm to find.
        date: the day of the recording in UTC, for the magnetic declination.
        flags: what the sensors say of themselves, each 1 column that is 1 where the flag is raised, else 0.
            "spoofing" and "jamming" are on the clock of the fixes, and "clipping" on that of the IMU.
        assumed: what neither the format, the file's words, a known logger nor the user stated: the units of "time",
            "gyro", "accel", "velocity", "position" (unless geodetic) and "velocity_time" (where the fixes have a time
            column of their own), the "accel_sign", the IMU's "frame" and the "velocity_frame". Give the values as they
            stand, or at a best guess. Only these are mended where the data clearly differs. Any other misfit is only
            reported.
        guesses: for each of those units that is given at a best guess, the factor that was applied.
        notes: what the reader chose, assumed or dropped.
        contents: lines for `vaa info` on what the file holds, used or not.
        imu_cure, gnss_cure: what to turn on if the IMU is missing or too slow, or if there is no fix.
        holds_fixes: a fix may be repeated, under new stamps, until the next one arrives.
        height: 1 column, metres upward from any level, as from a barometer. This and the next two are on the IMU's
            clock, and stamped when they were true.
        airspeed: 1 column, m/s.
        body_velocity: 3 columns, m/s over the ground in the body's axes of `frame`. NaN is not measured.
        heading_axis: the direction of the two antennas' line, in the body's axes of `frame`.
        utc: 1 column on the clock of the fixes: when each was true, in seconds of UTC since 1970, as POSIX counts them.
        utc_is_imu_time: `utc` is the date of the IMU's own stamps, and so on its clock, and not a receiver's time.
        on_clock_of_fixes: those of "height", "airspeed" and "body_velocity" that need the clock offset of the fixes.
        height_above: what the heights of geodetic positions count from, where the format says.
        vehicle: what the autopilot says of itself and of its flight. Its times are on the IMU's clock.
        other_imus: for each of `vehicle.imus` but the first, a function that reads its gyro and its accelerometer.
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
    velocity_frame: VelocityFrame | None = None
    position_frame: WorldFrame | None = None
    true_north: bool = True
    built_in_antenna: bool = False
    date: datetime.date | None = None
    flags: dict[Flag, Stream] = field(default_factory=dict)
    assumed: set[Assumption] = field(default_factory=set)
    guesses: dict[Assumption, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    contents: list[str] = field(default_factory=list)
    imu_cure: str = "record the gyro and the accelerometer at 50 Hz or more"
    gnss_cure: str = "record the receiver's velocity"
    holds_fixes: bool = True
    height: Stream | None = None
    airspeed: Stream | None = None
    body_velocity: Stream | None = None
    heading_axis: Array | None = None
    utc: Stream | None = None
    utc_is_imu_time: bool = False
    on_clock_of_fixes: set[str] = field(default_factory=set)
    height_above: Literal["sea", "ellipsoid"] | None = None
    vehicle: Onboard = field(default_factory=Onboard)
    other_imus: dict[str, Callable[[], tuple[Stream, Stream]]] = field(default_factory=dict)

    def use_onboard_velocity(self, velocity: Stream) -> None:
        self.velocity, self.velocity_delay = velocity, 0.0
        self.gnss_cure = f"the onboard velocity ({velocity.source}) is never valid"
        self.notes.append(
            f"aided by the autopilot's own velocity ({velocity.source}): the result is no independent check of it"
        )

    def use_onboard_position(self, position: Stream, *, geodetic: bool = False) -> None:
        self.position, self.geodetic = position, geodetic
        self.notes.append(
            f"aided by the autopilot's own position ({position.source}): the result is no independent check of it"
        )


def counted(count: int, noun: str, plural: str = "") -> str:
    """As in "1 row" and "2 rows"."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"
