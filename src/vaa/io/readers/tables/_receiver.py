"""A receiver's own output: u-blox's UBX messages, or else NMEA sentences. pyubx2 and its pynmeagps decode them.

They are slow, so the few messages that are needed are found here, and only those are decoded.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from vaa._base.extras import require
from vaa.io.readers._formats import text_encoding
from vaa.io.readers.tables import _gps_time
from vaa.io.readers.tables._arrow import track
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import NotATableError, Table

Fields = dict[str, tuple[str, float]]
"""For each field of a message, the column that it fills and its factor."""

_KNOT = 1852 / 3600  # m/s
_DAY = 86400  # s
_PLACE: Fields = {"lat": ("latitude (deg)", 1), "lon": ("longitude (deg)", 1), "hMSL": ("height (m)", 1e-3)}
_PLACE |= {"hAcc": ("position_std (m)", 1e-3), "vAcc": ("vertical_std (m)", 1e-3)}


def _velocity(size: float) -> Fields:
    return {f"vel{axis}": (f"gnss_v{axis} (m/s)", size) for axis in "NED"} | {"sAcc": ("velocity_std (m/s)", size)}


# Where two messages fill one column, the later one here wins.
_UBX: dict[str, Fields] = {
    "NAV-STATUS": {},
    "NAV-SOL": {},
    "NAV-POSLLH": _PLACE,
    "NAV-VELNED": _velocity(1e-2),
    "NAV-PVT": _PLACE | _velocity(1e-3),
    "NAV-HPPOSLLH": _PLACE,
}
_NMEA: dict[str, Fields] = {
    "VTG": {"sogn": ("gnss_speed (m/s)", _KNOT), "cogt": ("course (deg)", 1)},
    "RMC": _PLACE | {"spd": ("gnss_speed (m/s)", _KNOT), "cog": ("course (deg)", 1)},
    "GGA": _PLACE | {"alt": ("height (m)", 1)},
    "GST": {"stdLat": ("position_std (m)", 1), "stdAlt": ("vertical_std (m)", 1)},
    "HDT": {"headingT": ("heading (deg)", 1)},
}
_FRAME = re.compile(rb"\xb5\x62\x01[\x02\x03\x06\x07\x12\x14]([\x10-\x60])\x00")  # those of _UBX, and their length
_SENTENCE = re.compile(rb"\$[A-Z]{2}(?:%s),[^$*\r\n]{0,200}(?:\*[0-9A-Fa-f]{2})?" % "|".join(_NMEA).encode())

_STATE = ("fixType", "gpsFix", "gnssFixOk", "gpsFixOk", "gpsfixOK", "invalidLlh", "status", "posMode", "quality")
_DATE = ("validDate", "year", "month", "day", "date")

Epochs = dict[float, dict[str, dict[str, Any]]]
"""For each stamp, the fields of each kind of message."""


def tables(path: Path, spec: Spec) -> list[Table]:
    data = path.read_bytes()
    if (encoding := text_encoding(data[:400])) != "utf-8-sig" and not _FRAME.search(data):
        data = data.decode(encoding, errors="replace").encode()
    damaged: list[str] = []
    columns = _columns(_ubx_epochs(data, path, damaged), _UBX) or _columns(_nmea_epochs(data, path, damaged), _NMEA)
    if not columns:
        raise NotATableError(
            "holds no fixes: have the receiver send UBX-NAV-PVT, or NMEA's RMC and GGA, or solve raw data with RTKLIB"
        )
    return [track(path, spec, columns, damaged)]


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
    stamps = np.unwrap([stamp for stamp, _ in weekly], period=_gps_time.WEEK)
    shift = _gps_time.EPOCH - _gps_time.leap_seconds(0)
    for stamp, (_, messages) in zip(stamps, weekly, strict=True):
        if (pvt := messages.get("NAV-PVT")) and pvt["validDate"] and pvt["gnssFixOk"]:
            with suppress(ValueError):
                noon = datetime(pvt["year"], pvt["month"], pvt["day"], 12, tzinfo=UTC).timestamp()
                weeks = round((noon - _gps_time.EPOCH - stamp) / _gps_time.WEEK)
                shift = _gps_time.EPOCH + weeks * _gps_time.WEEK - _gps_time.leap_seconds(noon)
                break
    return {stamp + shift: messages for stamp, (_, messages) in zip(stamps, weekly, strict=True)}


def _nmea_epochs(data: bytes, path: Path, damaged: list[str]) -> Epochs:
    """Sentences have the time of day, or belong to the one before them. Only RMC has the date."""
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
    stamps = np.unwrap([stamp for stamp, _ in daily], period=_DAY)
    shift = 0.0
    for stamp, (time_of_day, messages) in zip(stamps, daily, strict=True):
        if (rmc := messages.get("RMC")) and rmc.get("status") == "A" and rmc.get("date"):
            shift = (rmc["date"] - date(1970, 1, 1)).days * _DAY + time_of_day - stamp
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
    if not {"latitude (deg)", "gnss_vN (m/s)"} & set(columns):
        return {}
    valid = [all(map(_is_valid, messages.values())) for messages in epochs.values()]
    return {"time (s)": list(epochs), **columns, "gnss valid": valid}


def _is_valid(fields: Mapping[str, Any]) -> bool:
    """False if the message says that there is no 3D fix, or only one by dead reckoning."""
    return (
        fields.get("fixType", fields.get("gpsFix", 3)) in (3, 4)
        and all(fields.get(flag, 1) for flag in ("gnssFixOk", "gpsFixOk", "gpsfixOK"))
        and not fields.get("invalidLlh")
        and fields.get("status", "A") == "A"
        and fields.get("posMode") not in ("N", "E")
        and fields.get("quality") not in (0, 6)
    )
