"""`vaa.load`: an `Estimate` from a result file of any release."""

import io
import json
import os
import zipfile
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.files import PathLike
from vaa._base.rotations import Frame, swap_world
from vaa.calibration import Calibration, Parameter
from vaa.errors import InputError
from vaa.estimate import Estimate, Status, Track, _table, labels
from vaa.estimate._clock import Clock, posix_seconds
from vaa.estimate._place import Place
from vaa.io.writers._formats import VERSION

Columns = dict[str, NDArray[Any]]
Metadata = dict[str, Any]

_METHODS = "fixed", "two-pair", "adaptive", "smooth"
_HELD = "attitude_std", "gyro_bias", "accel_bias", "velocity_std", "position_std", "wind"
_MOST_PACKED = 1000  # An NPZ result is not compressed. One that unpacks to this many times its size is something else.


def load(path: str | os.PathLike[str]) -> Estimate:
    """Return the estimate in a .csv, .tsv, .parquet, .npz or .tum file that vaa wrote.

    It has what the file holds. No file has the innovations, the jumps or the excitation. A .csv or .tsv does not say
    its method or what its heights are above, and a .tum has no velocity, which is then NaN.

    Raises:
        InputError: the file is not a result of vaa, is damaged, or is from a newer release.
    """
    path = os.path.expanduser(path)
    with open(path, "rb") as file:
        head = file.read(4)
    try:
        columns, metadata = {b"PAR1": _parquet, b"PK\3\4": _npz}.get(head, _text)(path)
        if metadata.get("version", VERSION) > VERSION:
            raise InputError(f"its format is version {metadata['version']}, from a newer release: upgrade vaa")
        return _estimate(columns, metadata)
    except (ValueError, TypeError, KeyError, AttributeError, EOFError, OSError, zipfile.BadZipFile) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"cannot load {path} as a result of vaa: {cause}") from error


def _parquet(path: PathLike) -> tuple[Columns, Metadata]:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        _require_result(file.schema_arrow.names)
        table = file.read()
    return _arrays(table), json.loads((table.schema.metadata or {}).get(b"vaa", "{}"))


def _npz(path: PathLike) -> tuple[Columns, Metadata]:
    with np.load(path) as archive:
        _require_result(archive.files)
        if sum(member.file_size for member in archive.zip.infolist()) > _MOST_PACKED * os.path.getsize(path):
            raise InputError(f"it unpacks to over {_MOST_PACKED} times its size")
        columns = {name: archive[name] for name in archive.files if name not in ("format", "version")}
    return columns, json.loads(str(columns.pop("metadata", "{}")))


def _text(path: PathLike) -> tuple[Columns, Metadata]:
    """A table that a spreadsheet has saved again may have a byte order mark, quotes, semicolons and decimal commas."""
    import pyarrow as pa
    from pyarrow import csv

    with open(path, "rb") as file:
        first = file.readline(2**24).decode("utf-8-sig", "replace")
    if first.startswith('# {"format": "vaa-estimate"'):
        return _tum(path, json.loads(first[2:]))
    separator = max(",\t;", key=first.count)
    names = [name.strip().strip('"') for name in first.split(separator)]
    _require_result(names)
    known = {"t", "status", "number", *_table.every_name()}
    types = {name: pa.float64() for name in names if name in {*known, "utc"}}
    with open(path, "rb") as file:
        file.readline(2**24)
        if not (row := file.readline(2**16)):
            return {name: np.empty(0, "datetime64[ns]" if name == "utc" else float) for name in types}, {}
        file.seek(-1, io.SEEK_END)
        if file.read() not in b"\r\n":
            raise InputError("its last row is cut short: delete that row")
    point = "," if separator != "," and b"," in row else "."
    convert = csv.ConvertOptions(column_types=types, include_columns=list(types), decimal_point=point)
    columns = _arrays(csv.read_csv(path, parse_options=csv.ParseOptions(delimiter=separator), convert_options=convert))
    if "utc" in columns:
        columns["utc"] = np.round(1e6 * columns["utc"]).astype("datetime64[us]").astype("datetime64[ns]")
    return columns, {}


def _tum(path: PathLike, metadata: Metadata) -> tuple[Columns, Metadata]:
    """Its comments have the UTC of the first row, which cannot tell how the clock drifted. So it gives no `utc`."""
    with open(path, encoding="utf-8-sig") as file:
        _, on_position, _, *rows = file
    has_positions = "not estimated" not in on_position
    t, *position, x, y, z, w = np.loadtxt(rows, ndmin=2).T if rows else np.empty((8, 0))
    columns, frame = {"t": t, "qw": w, "qx": x, "qy": y, "qz": z}, metadata["frame"]
    columns |= dict.fromkeys(_table.names("velocity", frame), np.full(len(t), np.nan))
    return columns | dict(
        zip(_table.names("position", frame), position, strict=True) if has_positions else ()
    ), metadata


def _arrays(table: Any) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}


def _require_result(names: list[str]) -> None:
    if not {"t", "qw", "qx", "qy", "qz", "vn_m_s"} <= set(names):
        raise InputError(
            "it does not have a result's columns; vaa.read() reads logs, and .kml and .gpx hold no attitude"
        )


def _estimate(columns: Columns, metadata: Metadata) -> Estimate:
    frame: Frame = "enu" if "vu_m_s" in columns else "ned"
    t = np.asarray(columns["t"], float)
    if t.ndim != 1 or not np.isfinite(t).all() or any(np.shape(column) != t.shape for column in columns.values()):
        raise InputError("each row must have a time, and a value in each column")

    def vector(member: str, *, required: bool = False) -> Any:
        names = _table.names(member, frame)
        if not required and not any(name in columns for name in names):
            return None
        return np.column_stack([np.asarray(columns[name], float) for name in names])

    order = slice(None) if np.all(t[1:] >= t[:-1]) else np.argsort(t, kind="stable")  # A list of times has any order.
    position, geodetic = vector("position"), vector("geodetic")
    if position is not None and len(t) and np.isnan(position).all():  # as `vaa live` writes without positions
        position = None
    place = None
    if position is not None and geodetic is not None and len(t):
        ned = (position if frame == "ned" else swap_world(position))[order]
        place = Place(t[order], ned, ned, ned, geodetic[order], metadata.get("height_above"))
    held = {name: vector(name, required=name in _HELD[:3]) for name in _HELD} if "status" in columns else None
    return Estimate(
        t,
        vector("quaternion", required=True),
        vector("velocity", required=True),
        method=metadata["method"] if metadata.get("method") in _METHODS else "unknown",
        frame=frame,
        notes=tuple(metadata.get("notes", ())),
        _track=None if held is None else _track(t, held, columns["status"], order),
        position=position,
        calibration=_calibration(metadata.get("calibration"), frame),
        body=metadata.get("body", "vehicle" if "vx_m_s" in columns else "imu"),
        _place=place,
        _clock=Clock(t[order], posix_seconds(columns["utc"][order])) if "utc" in columns and len(t) else None,
        _labels=labels(columns["number"]) if "number" in columns else None,
        _loaded=True,
    )


def _track(t: Array, held: dict[str, Any], status: NDArray[Any], order: slice | NDArray[np.intp]) -> Track:
    """Only the rows at which something changes are kept."""
    if not np.isin(status, list(Status)).all():
        raise InputError("its status has a value that vaa does not write")
    held["attitude_std"] = np.radians(held["attitude_std"])
    track = Track(t=t, excitation=None, status=status.astype(np.uint8), **held).take(order)
    changes = np.r_[True, track.status[1:] != track.status[:-1]][: len(t)]
    for column in (getattr(track, name) for name in _HELD):
        if column is not None:
            changes[1:] |= (column[1:] != column[:-1]).any(axis=1)
    return track.take(np.flatnonzero(changes))


def _calibration(figures: Metadata | None, frame: Frame) -> Calibration | None:
    """The metadata has it as the summary does: in FRD, and with null for what is not finite."""
    if not figures:
        return None

    def parameter(found: Metadata) -> Any:
        value, std = (np.array(found[part], float)[()] for part in ("value", "std"))
        return Parameter(value, std, np.array(found["determined"], bool)[()])

    known = {field.name for field in fields(Calibration)}
    calibration = Calibration(**{name: parameter(found) for name, found in figures.items() if name in known})
    return calibration if frame == "ned" else calibration._swapped()
