"""NumPy's NPZ, with arrays named as `Log`'s arguments. Nothing is ever unpickled."""

import tokenize
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from vaa._base import arrays, budget, limits
from vaa._base.rotations import check_frame, swap_heading
from vaa.errors import InputError
from vaa.io._recording import ReadOptions, Recording, Stream
from vaa.io.readers._formats import BOUNDED_ZIP_METHODS
from vaa.io.readers._stated import apply_units

_VERSION = 1
_MOST_NOTES = 1000
_ALIASES = {
    "mag_t": "magnetometer_t",
    "mag": "magnetometer",
    "reference_t": "onboard_t",
    "reference": "onboard_quaternion",
}
_STREAMS = {  # for each array: its stamps and its width
    "gyro": ("t", 3),
    "accel": ("t", 3),
    "velocity": ("velocity_t", 3),
    "magnetometer": ("magnetometer_t", 3),
    "onboard_quaternion": ("onboard_t", 4),
    "position": ("position_t", 3),
    "heading": ("heading_t", 1),
    "height": ("height_t", 1),
    "airspeed": ("airspeed_t", 1),
    "body_velocity": ("body_velocity_t", 3),
}
_FURTHER = ("height", "airspeed", "body_velocity")  # An older file may hold anything under these names.
_ACCURACIES = {"velocity": 1, "position": 2, "heading": 1}  # how many columns each has
_KNOWN = {*_STREAMS, *(stamps for stamps, _ in _STREAMS.values())}
_KNOWN |= {f"{name}_std" for name in _ACCURACIES}
_KNOWN |= {"velocity_delay", "lever_arm", "heading_axis", "notes", "frame", "format", "version"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, tokenize.TokenError, ValueError, EOFError, RuntimeError, MemoryError)


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    try:
        return _recording(*_load(paths[0]), options)
    except budget.OverBudgetError:
        raise
    except InputError as error:
        raise InputError(f"{paths[0].name}: {error}") from None


def _load(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The arrays that vaa knows, and the names of the others, which are not opened."""
    name = ""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            names = {_ALIASES.get(name, name): name for name in archive.files}
            names |= {name: name for name in archive.files if name in names}
            named = {}
            sizes = {entry.filename.removesuffix(".npy"): _size(entry) for entry in archive.zip.infolist()}
            budget.spend(sum(sizes[name] for key, name in names.items() if key in _KNOWN))
            for key, name in names.items():
                if key in _KNOWN:
                    named[key] = np.asarray(archive[name])
                    budget.spend(0 if named[key].dtype == float else 8 * named[key].size)  # to convert it
            return named, [name for name in archive.files if name not in {names[key] for key in named}]
    except InputError:
        raise
    except _DAMAGE as error:
        if "allow_pickle" in str(error):
            raise InputError(f"{name} holds pickled objects, which are never loaded: save it as numbers") from None
        raise InputError(f"the file is cut or damaged ({str(error)[:120]!r}): copy or write it again") from None


def _size(entry: zipfile.ZipInfo) -> int:
    if entry.compress_type not in BOUNDED_ZIP_METHODS:
        raise InputError("it is compressed in a way that NumPy does not write: save it again with numpy.savez")
    return entry.file_size


def _recording(named: dict[str, Any], others: list[str], options: ReadOptions) -> Recording:
    kind, version = str(named.get("format", "vaa-log")), named.get("version", _VERSION)
    if kind == "vaa-estimate":
        raise InputError("it is a result of `vaa run`, not a log: give the recording that it was made from")
    if kind == "vaa-log" and "format" in named and not np.array_equal(version, _VERSION):
        raise InputError(f"its version is {version}, and this vaa reads {_VERSION}: upgrade vaa")
    stamps: dict[str, arrays.Array] = {}
    for name in ("position", "heading"):  # Without their own stamps they may be anything, such as the truth.
        if f"{name}_t" not in named and named.pop(name, None) is not None:
            others.append(name)
    streams: dict[str, Stream | None] = dict.fromkeys(_STREAMS)
    for name in _STREAMS:
        try:
            streams[name] = _stream(named, name, stamps)
        except InputError as error:
            if name not in _FURTHER:
                raise
            others.append(f"{name} ({error})")
    frame, heading = options.frame or check_frame(str(named.get("frame", "ned"))), streams["heading"]
    if heading and frame == "enu":
        heading = heading._replace(values=np.column_stack([swap_heading(heading.values[:, 0]), heading.values[:, 1:]]))
    notes = [str(note) for note in np.ravel(named.get("notes", []))[:_MOST_NOTES]]
    if others:
        notes.append(f"not used: the arrays {', '.join(others[:16])}")
    delay = np.squeeze(named.get("velocity_delay", 0.0))
    recording = Recording(
        format="NPZ",
        gyro=streams["gyro"],
        accel=streams["accel"],
        velocity=streams["velocity"],
        position=streams["position"],
        heading=heading,
        heading_axis=named.get("heading_axis"),
        height=streams["height"],
        airspeed=streams["airspeed"],
        body_velocity=streams["body_velocity"],
        magnetometer=streams["magnetometer"],
        onboard=streams["onboard_quaternion"],
        velocity_delay=arrays.number("velocity_delay", delay, -limits.MAX_DELAY, limits.MAX_DELAY),
        lever_arm=arrays.vector("lever_arm", named.get("lever_arm", np.zeros(3)), limits.MAX_LEVER_ARM),
        frame=frame,
        velocity_frame=options.velocity_frame,
        position_frame=None if options.velocity_frame == "body" else options.velocity_frame,
        notes=notes,
        contents=[f"{name}: {array.dtype}, shape {array.shape}" for name, array in named.items()],
        imu_cure="save arrays named t (in seconds), gyro and accel, at 50 Hz or more",
        gnss_cure="save arrays named velocity_t and velocity",
        holds_fixes=False,
    )
    apply_units(recording, options)
    return recording


def _stream(named: dict[str, Any], name: str, stamps: dict[str, arrays.Array]) -> Stream | None:
    """`stamps` keeps the times that were converted, so that gyro and accelerometer share one array."""
    stamps_name, width = _STREAMS[name]
    if name not in named:
        return None
    if stamps_name not in named:
        raise InputError(f"{name} has no stamps: save them as {stamps_name}, in seconds")
    if stamps_name not in stamps:
        t = arrays.floats(stamps_name, named[stamps_name])
        if t.shape[1:] not in ((), (1,)) or not t.ndim:
            raise InputError(f"{stamps_name} must have shape (N,), not {t.shape}")
        stamps[stamps_name] = t.reshape(-1)
    t = stamps[stamps_name]
    given = named[name][:, None] if width == named[name].ndim == 1 else named[name]
    values = arrays.rows(name, given, stamps_name, len(t), width)
    if f"{name}_std" in named:
        values = np.column_stack([values, _accuracy(f"{name}_std", named[f"{name}_std"], len(t), _ACCURACIES[name])])
    return Stream(t, values, name)


def _accuracy(name: str, given: Any, rows: int, width: int) -> arrays.Array:
    """One value, or one for each row, is the first column's alone."""
    std, columns = arrays.floats(name, given), np.full((rows, width), np.nan)
    if std.shape not in ((), (rows,), (rows, width)):
        shapes = f"({rows},)" + f" or ({rows}, {width})" * (width > 1)
        raise InputError(f"{name} must be one value or have shape {shapes}, not {std.shape}")
    columns[:, slice(None) if std.ndim == 2 else 0] = std
    return columns
