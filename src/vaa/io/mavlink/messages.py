"""What single MAVLink messages say, in SI units. Their stamps are left in whole microseconds."""

import math
import struct
from types import ModuleType
from typing import Any, NamedTuple

from vaa._base import limits
from vaa._base.extras import require
from vaa.errors import InputError

Message = Any  # pymavlink makes a class for each message of each dialect
Vector = tuple[float, float, float]

GENERIC, ARDUPILOT, NO_AUTOPILOT, PX4 = 0, 3, 8, 12  # MAV_AUTOPILOT
AUTOPILOT_COMPONENT = 1
IMU_UPDATED, MAGNETOMETER_UPDATED = 0x3F, 0x1C0  # bits of HIGHRES_IMU.fields_updated
UNKNOWN = 0xFFFF  # in the 16-bit fields of a fix

IMU_MESSAGES = ("HIGHRES_IMU", "RAW_IMU", "SCALED_IMU", "SCALED_IMU2", "SCALED_IMU3")  # the finest first
RECEIVER_MESSAGES = ("GPS_RAW_INT", "GPS2_RAW")
ONBOARD_VELOCITY = "GLOBAL_POSITION_INT"
ATTITUDE_MESSAGES = ("ATTITUDE_QUATERNION", "ATTITUDE")

RAW_FIELD_NOTE = (
    "the magnetometer is left out: in SCALED_IMU, PX4 neither calibrates nor rotates it. HIGHRES_IMU has it"
)
NO_HEIGHT = 10**9  # mm: from this vertical accuracy up, the height is taken as not measured

_GROUND_STATION = 6  # MAV_TYPE
_INT32 = 6  # MAV_PARAM_TYPE
_UNKNOWN_ACCURACY = 2**32 - 1
_STANDING = 10  # cm/s: up to this speed, a fix without a course is a velocity of 0
_FIX_3D, _PX4_EXTRAPOLATED = 3, 8  # to other senders, 8 is precise point positioning


class ImuValues(NamedTuple):
    gyro: Vector
    accel: Vector
    field: Vector | None  # gauss
    field_is_new: bool  # the sender says so; most messages cannot


class FixValues(NamedTuple):
    """Each is None where the message does not give it."""

    velocity: Vector | None = None  # a receiver's has no vertical part, which is then NaN
    std: float | None = None
    place: Vector | None = None  # latitude and longitude in degrees, and the height in m or NaN
    place_std: tuple[float, float] | None = None  # m, horizontal and vertical
    heading: float | None = None  # rad, of the body, from two antennas
    heading_std: float | None = None


def dialect(purpose: str, name: str = "common") -> ModuleType:
    """pymavlink's generated codec, which is under the MIT licence and reads MAVLink 1 and 2.

    `pymavlink.mavutil` is avoided: it imports GPL modules, and opens or executes an address that names a file.
    """
    return require(f"pymavlink.dialects.v20.{name}", "mavlink", purpose)


def chosen_imu(imu: int | str | None) -> int | str | None:
    """Check the choice of an IMU: an instance number or a message's name."""
    if imu is None:
        return None
    if str(imu).isdecimal():
        return int(imu)
    if str(imu).upper() in IMU_MESSAGES:
        return str(imu).upper()
    raise InputError(f"imu must be an instance number from 0 or one of {', '.join(IMU_MESSAGES)}, not {imu!r}")


def velocity_message(receiver: int | str | None, onboard: bool) -> str:
    """The name of the message that gives the fixes."""
    if onboard:
        if receiver is not None:
            raise InputError("the onboard estimate takes the place of a receiver: ask for one or the other")
        return ONBOARD_VELOCITY
    for instance, name in enumerate(RECEIVER_MESSAGES):
        if str(receiver or 0).upper() in (str(instance), name):
            return name
    raise InputError(f"receiver must be 0 (GPS_RAW_INT) or 1 (GPS2_RAW), not {receiver!r}")


def is_autopilot(heartbeat: Message) -> bool:
    return bool(heartbeat.autopilot != NO_AUTOPILOT and heartbeat.type != _GROUND_STATION)


def rate_cure(autopilot: int | None, name: str | None = None) -> str:
    """Which rate to raise, for an IMU message that is missing or too slow."""
    cures = {
        ARDUPILOT: f"raise the rate of {name or 'RAW_IMU'} to 50 Hz, with the link's SRn_RAW_SENS (or MAVn_RAW_SENS)",
        PX4: f"raise the rate of {name or 'HIGHRES_IMU'} to 50 Hz or more, with `mavlink stream` or MAV_n_MODE",
    }
    return cures.get(autopilot or GENERIC, f"raise the rate of {name or 'HIGHRES_IMU or SCALED_IMU'} to 50 Hz or more")


def stamp(message: Message) -> int:
    return int(message.time_usec if hasattr(message, "time_usec") else message.time_boot_ms * 1000)


def imu_instance(name: str, message: Message) -> int:
    """Which IMU, from 0. Where there is no `id` field, that attribute of the class is the message's number."""
    return int(name[-1]) - 1 if name[-1].isdigit() else vars(message).get("id", 0)


def imu_values(name: str, m: Message) -> ImuValues | None:
    """None if a value is impossible. RAW_IMU is read as ArduPilot sends it, in the units of SCALED_IMU."""
    si = name == "HIGHRES_IMU"
    milli, force = (1.0, 1.0) if si else (1e-3, 1e-3 * limits.GRAVITY)
    gyro = (m.xgyro * milli, m.ygyro * milli, m.zgyro * milli)
    accel = (m.xacc * force, m.yacc * force, m.zacc * force)
    field = (m.xmag * milli, m.ymag * milli, m.zmag * milli)
    if not (math.hypot(*gyro) <= limits.MAX_RATE and math.hypot(*accel) <= limits.MAX_ACCEL):
        return None
    measured = 0 < math.hypot(*field) <= limits.MAX_FIELD  # zeros stand for no magnetometer
    return ImuValues(gyro, accel, field if measured else None, si and bool(m.fields_updated & MAGNETOMETER_UPDATED))


def parameter(m: Message) -> float:
    """PX4 sends an integer's bytes in the place of the float, where ArduPilot converts it."""
    if m.param_type == _INT32 and 0 < m.param_value < 1e-30:
        return float(struct.unpack("<i", struct.pack("<f", m.param_value))[0])
    return float(m.param_value)


def onboard_values(m: Message) -> FixValues:
    """GLOBAL_POSITION_INT is all zeros until the autopilot has a position."""
    known = any((m.lat, m.lon, m.vx, m.vy, m.vz))
    return FixValues((m.vx / 100, m.vy / 100, m.vz / 100) if known else None, place=_place(m))


def receiver_values(m: Message, autopilot: int | None) -> FixValues:
    if m.fix_type < _FIX_3D or (m.fix_type == _PX4_EXTRAPOLATED and autopilot == PX4):
        return FixValues()
    horizontal, vertical = (_accuracy(m, name, 1e-3, limits.MAX_DISTANCE) for name in ("h_acc", "v_acc"))
    yaw = getattr(m, "yaw", 0)  # 0 is none, and north is 36000
    return FixValues(
        _horizontal_velocity(m),
        _accuracy(m, "vel_acc", 1e-3, limits.MAX_SPEED),
        _place(m),
        (horizontal, vertical or math.nan) if horizontal else None,
        math.radians(yaw / 100) if 0 < yaw <= 36000 else None,
        _accuracy(m, "hdg_acc", math.radians(1e-5), math.pi),
    )


def _accuracy(m: Message, name: str, unit: float, limit: float) -> float | None:
    """MAVLink 1 has no such fields, and 0 is unknown too."""
    count = getattr(m, name, 0)
    return count * unit if 0 < count < _UNKNOWN_ACCURACY and count * unit <= limit else None


def _horizontal_velocity(m: Message) -> Vector | None:
    if m.vel == UNKNOWN:
        return None
    if m.cog > 36000:  # unknown
        return (0.0, 0.0, math.nan) if m.vel <= _STANDING else None
    speed, course = m.vel / 100, math.radians(m.cog / 100)
    return speed * math.cos(course), speed * math.sin(course), math.nan


def _place(m: Message) -> Vector | None:
    latitude, longitude = m.lat / 1e7, m.lon / 1e7
    if not (m.lat or m.lon) or abs(latitude) > 90 or abs(longitude) > 180:
        return None
    return latitude, longitude, math.nan if NO_HEIGHT <= getattr(m, "v_acc", 0) < _UNKNOWN_ACCURACY else m.alt / 1e3
