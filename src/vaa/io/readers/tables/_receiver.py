"""A receiver's own output: u-blox's UBX messages, or else NMEA sentences. pyubx2 and its pynmeagps decode them.

They are slow, so the few messages that are needed are found here, and only those are decoded.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from vaa._base import budget, gps_time
from vaa._base.extras import require
from vaa._base.gps_time import DAY, WEEK
from vaa.io.readers._formats import text_encoding
from vaa.io.readers.tables import _ecef
from vaa.io.readers.tables._arrow import track
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import HeightDatum, NotATableError, Table

Fields = dict[str, tuple[str, float]]
"""For each field of a message, the column that it fills and its factor."""

_KNOT = 1852 / 3600  # m/s
_PLACE: Fields = {"lat": ("latitude (deg)", 1), "lon": ("longitude (deg)", 1), "hMSL": ("height (m)", 1e-3)}
_PLACE |= {"hAcc": ("position_std (m)", 1e-3), "vAcc": ("vertical_std (m)", 1e-3)}


def _velocity(size: float) -> Fields:
    return {f"vel{axis}": (f"gnss_v{axis} (m/s)", size) for axis in "NED"} | {"sAcc": ("velocity_std (m/s)", size)}


_ECEF: Fields = {f"ecef{axis}": (f"ecef_{axis}", 1e-2) for axis in "XYZ"} | {"pAcc": ("position_std (m)", 1e-2)}
_ECEF_VELOCITY: Fields = {f"ecefV{axis}": (f"ecef_v{axis}", 1e-2) for axis in "XYZ"}
_ECEF_VELOCITY |= {"sAcc": ("velocity_std (m/s)", 1e-2)}

# Where two messages fill one column, the later one here wins.
_UBX: dict[str, Fields] = {
    "NAV-STATUS": {},
    "NAV-TIMEGPS": {},
    "NAV-TIMEUTC": {},
    "NAV-SOL": _ECEF | _ECEF_VELOCITY,
    "NAV-POSECEF": _ECEF,
    "NAV-VELECEF": _ECEF_VELOCITY,
    "NAV-HPPOSECEF": _ECEF | {"pAcc": ("position_std (m)", 1e-3)},
    "NAV-POSLLH": _PLACE,
    "NAV-VELNED": _velocity(1e-2),
    "NAV-PVT": _PLACE | _velocity(1e-3),
    "NAV-HPPOSLLH": _PLACE,
}
_NMEA: dict[str, Fields] = {
    "ZDA": {},
    "GLL": _PLACE,
    "VTG": {"sogn": ("gnss_speed (m/s)", _KNOT), "cogt": ("course (deg)", 1)},
    "RMC": _PLACE | {"spd": ("gnss_speed (m/s)", _KNOT), "cog": ("course (deg)", 1)},
    "GNS": _PLACE | {"alt": ("height (m)", 1)},
    "GGA": _PLACE | {"alt": ("height (m)", 1)},
    "GST": {"stdLat": ("position_std (m)", 1), "stdAlt": ("vertical_std (m)", 1)},
    "HDT": {"headingT": ("heading (deg)", 1)},
}
_FRAME = re.compile(rb"\xb5\x62\x01[\x01-\x03\x06\x07\x11-\x14\x20\x21]([\x10-\x60])\x00")  # of _UBX, and its length
_SENTENCE = re.compile(rb"\$[A-Z]{2}(?:%s),[^$*\r\n]{0,200}(?:\*[0-9A-Fa-f]{2})?" % "|".join(_NMEA).encode())
_MESSAGE = 600  # bytes that a decoded message takes

_FIX_FLAGS = ("gnssFixOk", "gpsFixOk", "gpsfixOK")
_STATE = (*_FIX_FLAGS, "fixType", "gpsFix", "invalidLlh", "invalidEcef", "status", "posMode", "quality")
_DATE = ("validDate", "validUTC", "wknSet", "weekValid", "week", "year", "month", "day", "date")

Epochs = dict[float, dict[str, dict[str, Any]]]
"""For each stamp, the fields of each kind of message."""


def tables(path: Path, spec: Spec) -> list[Table]:
    budget.spend(path.stat().st_size)
    data = path.read_bytes()
    if (encoding := text_encoding(data[:400])) != "utf-8-sig" and not _FRAME.search(data):
        data = data.decode(encoding, errors="replace").encode()
    budget.spend(_MESSAGE * (data.count(b"$") + data.count(b"\xb5\x62\x01")))
    damaged: list[str] = []
    columns = _columns(_ubx_epochs(data, path, damaged), _UBX) or _columns(_nmea_epochs(data, path, damaged), _NMEA)
    if not columns:
        raise NotATableError(
            "holds no fixes: have the receiver send UBX-NAV-PVT, or NMEA's RMC and GGA, or solve raw data with RTKLIB"
        )
    height_above: HeightDatum = "sea" if "latitude (deg)" in columns else "ellipsoid"
    return [track(path, spec, _in_local_axes(columns), damaged, height_above)]


def _in_local_axes(columns: dict[str, Any]) -> dict[str, Any]:
    """Earth-centred positions and velocities stand in where the receiver sent no others."""
    position, velocity = (
        [columns.pop(name, None) for name, _ in [*ecef.values()][:3]] for ecef in (_ECEF, _ECEF_VELOCITY)
    )
    names = ("latitude (deg)", "longitude (deg)", "height (m)")
    if names[0] not in columns and position[0] is not None:
        columns |= zip(names, _ecef.to_geodetic(np.column_stack(position)).T, strict=True)
    if "gnss_vN (m/s)" not in columns and velocity[0] is not None:
        ned = _ecef.to_ned(np.column_stack(velocity), np.column_stack([columns[name] for name in names[:2]]))
        columns |= {f"gnss_v{axis} (m/s)": values for axis, values in zip("NED", ned.T, strict=True)}
    return columns


def _ubx_epochs(data: bytes, path: Path, damaged: list[str]) -> Epochs:
    """Every message has the GPS time of week. The week is that of the first valid date."""
    parse = require("pyubx2", "gnss", f"Reading {path.name}").UBXReader.parse
    weekly: list[tuple[float, dict[str, Any]]] = []
    for frame in _FRAME.finditer(data):
        try:
            message = parse(data[frame.start() : frame.end() + frame[1][0] + 2])
            stamp = message.iTOW / 1000
        except Exception:  # The libraries' errors have no common base.
            damaged.append(f"UBX at byte {frame.start()}")
            continue
        if not weekly or weekly[-1][0] != stamp:
            weekly.append((stamp, {}))
        weekly[-1][1][message.identity] = _needed(message, _UBX[message.identity])
    stamps = np.unwrap([stamp for stamp, _ in weekly], period=WEEK)
    utc = stamps + gps_time.EPOCH - gps_time.LATEST_LEAP_SECONDS  # Without a week, it is too early to be a date.
    for stamp, (time_of_week, messages) in zip(stamps, weekly, strict=True):
        if all(map(_is_valid, messages.values())) and (week := _week(messages, time_of_week)):
            utc = gps_time.to_utc(week, stamps - stamp + time_of_week)
            break
    return {when: messages for when, (_, messages) in zip(utc, weekly, strict=True)}


def _week(messages: Mapping[str, Mapping[str, Any]], time_of_week: float) -> int | None:
    for fields in messages.values():
        if fields.get("wknSet") or fields.get("weekValid"):
            return fields["week"]
        if (fields.get("validDate") or fields.get("validUTC")) and (day := _day(fields)) is not None:
            return round((day + DAY / 2 - gps_time.EPOCH - time_of_week) / WEEK)
    return None


def _day(fields: Mapping[str, Any]) -> int | None:
    """The UTC at which a message's date begins, if it has one."""
    try:
        return (
            (fields.get("date") or date(fields["year"], fields["month"], fields["day"])) - date(1970, 1, 1)
        ).days * DAY
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def _nmea_epochs(data: bytes, path: Path, damaged: list[str]) -> Epochs:
    """Sentences have the time of day, or belong to the one before them. Only RMC and ZDA have the date."""
    parse = require("pynmeagps", "gnss", f"Reading {path.name}").NMEAReader.parse
    daily: list[tuple[float, dict[str, Any]]] = []
    for sentence in _SENTENCE.findall(data):
        try:
            message = parse(sentence + b"\r\n", validate=1)
            kind, time = message.msgID, getattr(message, "time", None)
        except Exception:
            damaged.append(sentence[:40].decode(errors="replace"))
            continue
        if time:
            stamp = time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
            if not daily or daily[-1][0] != stamp:
                daily.append((stamp, {}))
        if daily:
            daily[-1][1].setdefault(kind, _needed(message, _NMEA[kind]))
    stamps = np.unwrap([stamp for stamp, _ in daily], period=DAY)
    shift = 0.0
    for stamp, (time_of_day, messages) in zip(stamps, daily, strict=True):
        days = [day for fields in messages.values() if (day := _day(fields)) is not None]
        if days and all(map(_is_valid, messages.values())):
            shift = days[0] + time_of_day - stamp
            break
    return {stamp + shift: messages for stamp, (_, messages) in zip(stamps, daily, strict=True)}


def _needed(message: Any, fields: Fields) -> dict[str, Any]:
    """A whole message takes kilobytes."""
    return {name: getattr(message, name) for name in (*fields, *_STATE, *_DATE) if hasattr(message, name)}


def _columns(epochs: Epochs, kinds: Mapping[str, Fields]) -> dict[str, Any]:
    """Nothing, if no epoch has a position or a velocity."""
    columns: dict[str, Any] = defaultdict(lambda: np.full(len(epochs), np.nan))
    for row, messages in enumerate(epochs.values()):
        for kind, fields in kinds.items():
            for field, (column, factor) in fields.items() if kind in messages else ():
                if isinstance(value := messages[kind].get(field), int | float):
                    columns[column][row] = value * factor
    if not {"latitude (deg)", "gnss_vN (m/s)", "ecef_X"} & set(columns):
        return {}
    valid = [all(map(_is_valid, messages.values())) for messages in epochs.values()]
    return {"time (s)": list(epochs), **columns, "gnss valid": valid}


def _is_valid(fields: Mapping[str, Any]) -> bool:
    """False if the message says that there is no 3D fix, or only one by dead reckoning."""
    return (
        fields.get("fixType", fields.get("gpsFix", 3)) in (3, 4)
        and all(fields.get(flag, 1) for flag in _FIX_FLAGS)
        and not (fields.get("invalidLlh") or fields.get("invalidEcef"))
        and fields.get("status", "A") == "A"
        and not re.fullmatch("[NE]+", str(fields.get("posMode", "")))  # GNS has a letter for each constellation
        and fields.get("quality") not in (0, 6)
    )
