"""RTKLIB's solution files (.pos), in each of the forms that outsolheads in its solution.c can write."""

import re
import unicodedata
from array import array
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from vaa._base import budget, gps_time
from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.io.readers._formats import POS_ROW, text_encoding
from vaa.io.readers.tables import _cells, _ecef
from vaa.io.readers.tables._arrow import track
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import HeightDatum, NotATableError, Table

_HEADER = re.compile(r'%[\s",;]*(gpst|utc|jst)[\s",;]+((?:latitude|x-ecef|e-baseline).*)')
_DATE = re.compile(r"(\d{4})[/-](\d\d?)[/-](\d\d?)[\st]+(\d\d?):(\d\d):")
_APART = str.maketrans(';|"', "   ")
_EXPANSION = 4  # bytes of memory for each of the file
_JST = 9 * 3600  # s ahead of UTC

Columns = dict[str, Array]


def tables(path: Path, spec: Spec) -> list[Table]:
    with path.open("rb") as file:
        encoding = spec.encoding or text_encoding(file.read(400))
    budget.spend(_EXPANSION * path.stat().st_size)
    scale, decimal_commas, rows = "", False, array("d")
    height_above: HeightDatum | None = None
    notes = []
    names: list[str] = []
    damaged: list[str] = []
    with path.open(encoding=encoding, errors="replace") as lines:
        for text in lines:
            line = (text if text.isascii() else unicodedata.normalize("NFKC", text)).lower().strip(' ",;\t\n\0\x1a')
            if header := _HEADER.search(line) if "%" in line else None:
                if names and (scale, names) != (header[1], _names(header[2])):
                    raise InputError(f"{path} joins solutions of different forms: give each as a file of its own")
                scale, names, decimal_commas = header[1], _names(header[2]), "," not in line
                continue
            if line.startswith("%") and (datum := re.search("/(ellipsoidal|geodetic)", line)):
                height_above = "ellipsoid" if datum[1] == "ellipsoidal" else "sea"
            if not names and POS_ROW.match(line):
                scale, names = "gpst", _names(_likely_header(line))
                notes.append(f"{path.name} has no header: read as RTKLIB's GPS time, {names[0]} and so on")
            if names and line and not line.startswith(("%", "#")):
                row = _row(line.replace(",", "." if decimal_commas else " ").translate(_APART), len(names))
                rows.extend(row)
                damaged += [] if row else [line[:40]]
    if damaged and not rows:
        raise InputError(f"{path} has no line that fits its header, such as {damaged[0]!r}: give it as RTKLIB wrote it")
    if not rows:
        raise NotATableError("is an RTKLIB file with no solution in it: process the observations again")
    t, *values = np.frombuffer(rows).reshape(-1, len(names) + 1).T
    if scale == "gpst":
        t = gps_time.to_utc(0, t - gps_time.EPOCH)
    columns = _columns(dict(zip(names, values, strict=True)), path)
    height_above = "ellipsoid" if "x-ecef" in names else height_above
    table = track(path, spec, {"time (s)": t - _JST * (scale == "jst"), **columns}, damaged, height_above)
    table.standing_notes += notes
    return [table]


def _likely_header(line: str) -> str:
    """RTKLIB writes degrees with 9 decimals, metres with 4, and degrees, minutes and seconds as three numbers."""
    cells = line.replace(",", " ").translate(_APART).split()[2:]
    if len(cells) in (17, 26):
        place, axes = "latitude(d') longitude(d') height", "neu"
    elif np.linalg.norm(_numbers(cells[:3])) > 6e6:
        place, axes = "x-ecef y-ecef z-ecef", "xyz"
    elif len(cells[0].partition(".")[2]) > 4:
        place, axes = "latitude longitude height", "neu"
    else:
        place, axes = "e-baseline n-baseline u-baseline", "enu"
    parts = [*axes, axes[:2], axes[1:], axes[2] + axes[0]]
    velocity = [*(f"v{axis}" for axis in axes), *(f"sdv{part}" for part in parts)] if len(cells) > 20 else []
    return " ".join([place, "q ns", *(f"sd{part}" for part in parts), "age ratio", *velocity])


def _names(header: str) -> list[str]:
    """One for each number after the time. Degrees, minutes and seconds are three."""
    names = []
    for name, unit in re.findall(r"([a-z][\w-]*)(?:\((.*?)\))?", header):
        names += [name, f"{name} minutes", f"{name} seconds"] if unit.startswith("d'") else [name]
    return names


def _row(line: str, width: int) -> list[float]:
    """The time in seconds from 1970 and the other numbers, or nothing if the line is damaged."""
    try:
        if date := _DATE.match(line):
            year, month, day, hour, minute = map(int, date.groups())
            start, cells = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp(), line[date.end() :].split()
        else:
            week, *cells = line.split()
            start = gps_time.EPOCH + int(week) * gps_time.WEEK
        return [start + float(cells[0]), *_numbers(cells[1:])] if len(cells) == width + 1 else []
    except (ValueError, OverflowError):
        return []


def _numbers(cells: list[str]) -> list[float]:
    try:
        return [float(cell) for cell in cells]
    except ValueError:  # as a spreadsheet may have left them
        return [float(_cells.number(cell, ".") or "nan") for cell in cells]


def _columns(found: Columns, path: Path) -> Columns:
    """The solution under names that vaa knows."""
    try:
        if "x-ecef" in found:
            found = _from_ecef(found)
        if "latitude" in found:
            columns = {f"{name} (deg)": _degrees(found, name) for name in ("latitude", "longitude")}
            columns["height (m)"] = found["height"]
        else:
            columns = {f"pos_{axis} (m)": found[f"{axis}-baseline"] for axis in "neu"}
        columns["position_std (m)"] = np.hypot(found["sdn"], found["sde"]) / np.sqrt(2)
        columns |= {"vertical_std (m)": found["sdu"], "fix quality": found["q"]}
        if "vn" in found and (found["vn"].any() or found["ve"].any()):  # They are zeros if it had no Doppler.
            columns |= {f"gnss_v{axis} (m/s)": found[f"v{axis}"] for axis in "neu"}
            columns["velocity_std (m/s)"] = np.hypot(found["sdvn"], found["sdve"]) / np.sqrt(2)
    except KeyError as error:
        raise InputError(f"{path} lacks RTKLIB's column {error}: give the file as RTKLIB wrote it") from None
    return columns


def _degrees(found: Columns, name: str) -> Array:
    parts = found.get(f"{name} minutes", 0) / 60 + found.get(f"{name} seconds", 0) / 3600
    return found[name] + np.copysign(parts, found[name])  # The sign may be that of -0.


def _from_ecef(found: Columns) -> Columns:
    geodetic = _ecef.to_geodetic(np.column_stack([found[f"{axis}-ecef"] for axis in "xyz"]))
    axes = _ecef.local_axes(geodetic)
    local = dict(zip(("latitude", "longitude", "height"), geodetic.T, strict=True))
    if "vx" in found:
        velocity = np.einsum("nij,jn->in", axes, [found[f"v{axis}"] for axis in "xyz"])
        local |= zip(("vn", "ve", "vu"), velocity, strict=True)
    for prefix in ("sd", "sdv") if "vx" in found else ("sd",):
        # A covariance is written as its square root, with its sign.
        roots = np.array([found[prefix + pair] for pair in ("x", "xy", "zx", "xy", "y", "yz", "zx", "yz", "z")])
        variances = np.einsum("nij,jkn,nik->in", axes, (roots * np.abs(roots)).reshape(3, 3, -1), axes)
        local |= zip((prefix + axis for axis in "neu"), np.sqrt(variances.clip(0)), strict=True)
    return found | local
