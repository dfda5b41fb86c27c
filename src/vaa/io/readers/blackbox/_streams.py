"""What the fields of a blackbox flight mean. The firmware's axes are forward, left, up, and north, west, up."""

import re
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY
from vaa._base.rotations import from_euler
from vaa.errors import InputError
from vaa.io._recording import Stream
from vaa.io.readers.blackbox._epochs import on_time
from vaa.io.readers.blackbox._flights import Flight, Frames, Integers

GYROS = ("gyroADC", "gyroUnfilt", "gyroRaw")  # the first is filtered, and so not aliased by a slow log
FIELDS = (
    *("accSmooth", "magADC", "imuQuaternion", "attitude", "baroAlt", "amperageLatest", "accVib"),
    *("GPS_fixType", "GPS_numSat", "GPS_coord", "GPS_altitude", "GPS_eph", "GPS_epv"),
    *("GPS_velned", "GPS_speed", "GPS_ground_course"),
)
ONBOARD = {"velocity": "navVel", "position": "navPos"}  # INAV's estimates

_SLOW_INTERVAL = 0.1  # s between the rows that are kept of a field that every frame repeats
_MADE_UP_FIX = 99  # satellites: INAV's mark on the fixes that it reckons itself while the receiver has none


def imu(flight: Flight, gyros: tuple[str, ...]) -> dict[str, Stream]:
    main, header = flight.main, flight.header
    name, rates = next(((name, rates) for name in gyros if (rates := main.vector(name)) is not None), ("", None))
    forces = main.vector("accSmooth")
    if rates is None:
        raise InputError(f"has no {gyros[0]} field: log the gyro, which blackbox_disable_gyro leaves out")
    if forces is None or not forces[:, 2].any():
        raise InputError("has no accelerometer data: turn the accelerometer on, and set blackbox_disable_acc = OFF")
    scale, one_g = header.get("gyro_scale") or header.get("gyro.scale", ""), header.get("acc_1G", "")
    if not (re.fullmatch("0x[0-9a-fA-F]{8}", scale) and re.fullmatch("[1-9][0-9]{,5}", one_g)):
        raise InputError("has a damaged header, without gyro_scale or acc_1G")
    (degrees,) = struct.unpack(">f", bytes.fromhex(scale[2:]))
    if header.get("Firmware type") == "Baseflight":  # Its scale gives radians per microsecond.
        degrees = np.degrees(degrees * 1e6)
    degrees /= 10 if header.get("blackbox_high_resolution") == "1" else 1
    return {
        "gyro": Stream(main.t, _in_frd(rates, np.radians(degrees)), name),
        "accel": Stream(main.t, _in_frd(forces, GRAVITY / int(one_g)), "accSmooth"),
    }


def optional(main: Frames) -> dict[str, Stream]:
    """The magnetometer and the onboard attitude, which the frames hold from one update to the next."""
    streams = {}
    if field := _updates(main, "magADC"):
        streams["magnetometer"] = field._replace(values=_in_frd(field.values, 1.0))
    if parts := _updates(main, "imuQuaternion"):  # Betaflight: x, y and z of the quaternion whose w is positive
        xyz = _in_frd(parts.values, 1 / 0x7FFF)
        w = np.sqrt(np.maximum(1 - np.einsum("ij,ij->i", xyz, xyz), 0))
        streams["onboard"] = parts._replace(values=np.column_stack([w, xyz]))
    elif angles := _updates(main, "attitude"):  # INAV: tenths of a degree, with the nose down as positive pitch
        streams["onboard"] = angles._replace(values=from_euler(np.radians(angles.values * [0.1, -0.1, 0.1])))
    return streams


def slow(flight: Flight) -> dict[str, Stream]:
    """The barometer's height, the battery's current and INAV's measure of vibration.

    INAV's `AirSpeed` is not read. It may come from a virtual sensor, and the log does not say so.
    """
    main, one_g = flight.main, int(flight.header["acc_1G"])
    units = {"height": ("baroAlt", 0.01), "current": ("amperageLatest", 0.01), "vibration": ("accVib", GRAVITY / one_g)}
    rows, streams = _thinned(main.t), {}
    for quantity, (name, unit) in units.items():
        if (counts := main.field(name)) is not None and np.ptp(counts := counts[rows, :1]):
            streams[quantity] = Stream(main.t[rows], counts * unit, name)
    return streams


def estimated(main: Frames, aid: str) -> Stream:
    """INAV's own velocity or position, which it logs in centimetres north, east and up."""
    if (values := main.vector(ONBOARD[aid])) is None:
        raise InputError(f"has no {ONBOARD[aid]} field, INAV's own {aid}: leave out onboard_{aid}")
    rows = _thinned(main.t)
    return Stream(main.t[rows], values[rows] * [0.01, 0.01, -0.01], ONBOARD[aid])


def gnss(flight: Flight) -> tuple[dict[str, Stream], int]:
    """The receiver's velocity and position, and how many of its frames had no fix."""
    fixes = flight.fixes
    coordinates = fixes.field("GPS_coord")
    if not len(fixes.t) or coordinates is None or coordinates.shape[1] != 2:
        return {}, 0
    velocity, source = _velocity(fixes)
    position = np.column_stack(
        [
            coordinates / 1e7,
            _column(fixes, "GPS_altitude") * _metres_of_altitude(flight.header),
            _column(fixes, "GPS_eph") / 100,
            _column(fixes, "GPS_epv") / 100,
        ]
    )
    satellites = _column(fixes, "GPS_numSat")
    has_fix = ~(_column(fixes, "GPS_fixType") < 2) & ~(satellites < 4) & (satellites != _MADE_UP_FIX)
    # A frame is also written when only the count of satellites changes, and now and then with its origin.
    is_new = has_fix & _changes(coordinates)
    has_origin = np.abs(position[:, :2]).max(axis=1) > 1  # without its H frame, a fix lies about 0° N, 0° E
    streams = {
        "velocity": Stream(fixes.t, velocity, source).take(is_new),
        "position": Stream(fixes.t, position, "GPS_coord").take(is_new & has_origin),
    }
    if has_origin.all():
        streams["velocity"] = on_time(streams["velocity"], streams["position"])
    return streams, int((~has_fix).sum())


def _velocity(fixes: Frames) -> tuple[Array, str]:
    """A receiver that speaks NMEA leaves GPS_velned at zero, or its last part."""
    ned = fixes.vector("GPS_velned")
    if ned is not None and ned[:, :2].any():
        return ned * [0.01, 0.01, 0.01 if ned[:, 2].any() else np.nan], "GPS_velned"
    speed, course = _column(fixes, "GPS_speed") / 100, np.radians(_column(fixes, "GPS_ground_course") / 10)
    return np.column_stack([speed * np.cos(course), speed * np.sin(course), speed * np.nan]), "GPS_speed and course"


def _metres_of_altitude(header: dict[str, str]) -> float:
    """The header does not give the unit. Where the firmware is another, the height is left out."""
    firmware = header.get("Firmware revision", "")
    return 1.0 if firmware.startswith("INAV") else 0.1 if re.match(r"Betaflight (?![0-3]\.)", firmware) else np.nan


def _in_frd(counts: Integers, scale: float) -> Array:
    values = np.empty(counts.shape)
    for axis, sign in enumerate((1, -1, -1)):  # by columns, as NumPy is slow over rows of three
        np.multiply(counts[:, axis], sign * scale, out=values[:, axis])
    return values


def _column(frames: Frames, name: str) -> Array:
    found = frames.field(name)
    return np.full(len(frames.t), np.nan) if found is None else found[:, 0].astype(float)


def _updates(main: Frames, name: str) -> Stream | None:
    values = main.vector(name)
    return Stream(main.t, values, name).take(_changes(values)) if values is not None and values.any() else None


def _thinned(t: Array) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(np.floor(t / _SLOW_INTERVAL), prepend=np.nan) != 0)


def _changes(values: NDArray[Any]) -> NDArray[np.bool_]:
    """The rows that differ from the one before."""
    changed = np.zeros(len(values), bool)
    changed[:1] = True
    for column in values.T:
        changed[1:] |= column[1:] != column[:-1]
    return changed
