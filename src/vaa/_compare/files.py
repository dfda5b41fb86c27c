"""A `Trajectory` from whatever was given to compare: a file, a table in memory, or one of vaa's own objects."""

import os
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from vaa._base import rotations
from vaa._base.rotations import Frame
from vaa._base.text import TRUTH_NOTE
from vaa._compare import columns
from vaa._compare.trajectory import Trajectory
from vaa._run.result import Result
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.log import Log

_ARRAYS = (("reference_t", "reference"), ("t", "quaternion"))  # the names of the times and attitudes in an NPZ file


def read(source: Any, frame: Frame | None = None, name: str = "the table") -> Trajectory:
    """`frame` is what the user says of a file's or a table's axes, and `name` what messages call one in memory."""
    if isinstance(source, Result):
        source = source.estimate
    if isinstance(source, Estimate):
        utc = None if source.utc is None else source.utc.astype(np.int64) / 1e9
        return _checked(replace(Trajectory.from_estimate(source), geodetic=source.geodetic, utc=utc), name)
    if isinstance(source, Log):
        return _onboard(source, name)
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source).expanduser(), frame)
    if isinstance(source, dict) or hasattr(source, "__arrow_c_stream__"):
        return _from_memory(source, frame, name)
    raise InputError(
        f"{name} must be a file's name, an Estimate, a Result, a Log or a table, not {type(source).__name__}"
    )


def _from_file(path: Path, frame: Frame | None) -> Trajectory:
    from vaa import io
    from vaa.io.readers._formats import format_of
    from vaa.io.readers.tables import _arrow, _csv, _packed
    from vaa.io.readers.tables._spec import Spec
    from vaa.io.readers.tables._table import NotATableError

    if path.is_dir():
        raise InputError(f"{path} is a folder: give the file that holds the attitudes")
    if path.is_file() and path.suffix.lower() == ".npz" and (found := _from_npz(path, frame)):
        return found
    kind = format_of(path)
    try:
        if kind == "gzip":
            with TemporaryDirectory() as folder:
                notes: list[str] = []
                found = _from_file(_packed.gunzip(path, Path(folder), notes, False), frame)
                return replace(found, notes=(*notes, *found.notes))
        if kind in ("text", "parquet"):
            table = _csv.TextTable(path, Spec()) if kind == "text" else _arrow.tables(path, Spec())[0]
            return columns.trajectory(table, frame)
    except NotATableError as error:
        raise InputError(f"{path} {str(error).partition(':')[0]}: give a table of times and attitudes") from None
    return _onboard(io.read(path), path.name)


def _from_npz(path: Path, frame: Frame | None) -> Trajectory | None:
    """A result of vaa, or arrays of times and quaternions. None for anything else, which may be a log."""
    try:
        with np.load(path) as file:
            names = next((pair for pair in _ARRAYS if set(pair) <= set(file)), None)
            arrays = {key: file[key] for key in names or (file if "qw" in file else ())}
    except Exception:  # the reader of logs says what is wrong with it
        return None
    if names is None:
        table = {key: column for key, column in arrays.items() if column.ndim == 1}
        return _from_memory(table, frame, path.name) if table else None
    t, quaternion = arrays.values()
    if t.ndim != 1 or quaternion.shape != (len(t), 4) or not {t.dtype.kind, quaternion.dtype.kind} <= set("fiu"):
        raise InputError(f"{path}: {' and '.join(names)} must be numbers of the shapes (N,) and (N, 4)")
    quaternion = quaternion.astype(float)
    found = Trajectory(t.astype(float), rotations.swap_attitude(quaternion) if frame == "enu" else quaternion)
    return _checked(found, path.name)


def _from_memory(table: Any, frame: Frame | None, name: str) -> Trajectory:
    import pyarrow as pa

    from vaa.io.readers.tables._arrow import from_frame
    from vaa.io.readers.tables._spec import Spec

    try:
        table = pa.table(table) if isinstance(table, dict) else table
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{name} must have columns of one length, each with one value a row: {error}") from None
    return columns.trajectory(from_frame(name, Spec(), table), frame)


def _onboard(log: Log, name: str) -> Trajectory:
    if not len(log.onboard_t):
        raise InputError(f"{name} is a log with no onboard attitude: to score vaa on it, give the result of `vaa run`")
    note = "its truth" if TRUTH_NOTE in log.notes else "its onboard attitude, which is an estimate and no truth"
    return _checked(Trajectory(log.onboard_t, log.onboard_quaternion, notes=(f"{name}: took {note}",)), name)


def _checked(found: Trajectory, name: str) -> Trajectory:
    """Put the rows of arrays to the same test as those of a table."""
    notes, t = list(found.notes), np.asarray(found.t, float)
    numbered = {"time": t, "attitude": np.asarray(found.quaternion, float), "row": np.arange(len(t), dtype=float)}
    kept = columns.usable_rows(numbered, name, notes)
    return replace(found.rows(kept["row"].astype(np.intp)), quaternion=kept["attitude"], notes=tuple(notes))
