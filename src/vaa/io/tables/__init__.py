"""CSV, TSV and Parquet: one file, several files, or a folder.

Each file's header is read first (`_layout`, `_names`). What is known of the program that wrote it is added
(`_sources`), columns are chosen (`_fields`), and only those are loaded (`_loader`).
"""

from collections.abc import Sequence
from pathlib import Path

from vaa._limits import GRAVITY
from vaa._rotations import Frame
from vaa.errors import InputError
from vaa.io._recording import ALL_UNITS, ReadOptions, Recording, Stream
from vaa.io.tables import _fields, _gnss, _imu, _sources, _spec
from vaa.io.tables._csv import TextTable
from vaa.io.tables._loader import Loader, joined
from vaa.io.tables._table import NotATableError, Table
from vaa.io.tables._units import squash

__all__ = ["read"]

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".parquet", ".pq", "")  # looked at in a folder
_RESULT = "is a result of `vaa run`, not a log: give the recording that it was made from"


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    spec = _spec.from_options(options)
    notes: list[str] = []
    tables = _open_all(paths, spec, notes)
    source = _sources.recognise(tables, options)
    notes += source.notes
    offered = _fields.candidates(source.tables, spec)
    chosen = _imu.choose(offered, options.imu, notes)
    receivers = _gnss.choose(offered, options.receiver)
    recording = Recording(
        format=source.name,
        velocity_delay=spec.velocity_delay,
        lever_arm=spec.lever_arm,
        notes=notes,
        contents=[_fields.listing([table]) for table in tables],
        gnss_cure=f"if a table holds it, name its columns, as in {_spec.column_option('velocity', 'VN', 'VE', 'VD')}",
    )
    for quantity, fields in (("gyro", chosen["gyro"]), ("accel", chosen["accel"] or chosen["linear_accel"])):
        if not fields:
            recording.imu_cure = (
                f"{_fields.listing(source.tables or tables)}. Add the file that holds it, or name its columns, "
                f"as in {_spec.column_option(quantity, 'X', 'Y', 'Z')}"
            )
            return recording

    wanted = [found for fields in (*chosen.values(), *receivers) for found in fields if found]
    loader = Loader(wanted, offered, spec, notes)
    recording.gyro = _imu.sensor(chosen["gyro"], loader, "gyro", notes)
    recording.accel = accel = _imu.accelerometer(chosen, loader, notes)
    if accel is None or recording.gyro is None:
        recording.imu_cure = "its columns are empty; export the table again"
        return recording
    if "accel" not in spec.units and (source.accel_sign or _imu.phone_sign(accel, notes)) < 0:
        recording.accel = accel = accel._replace(values=-accel.values)
    recording.frame = frame = spec.frame or _frame(source, accel, notes)
    fixes = [_gnss.fixes(receiver, loader, frame, source.phone, notes) for receiver in receivers]
    recording.velocity = joined(fixes, [receiver.main for receiver in receivers], "receiver")
    recording.magnetometer = _imu.optional(chosen["magnetometer"], loader, notes)
    if frame == "enu" or not source.z_up:  # Otherwise the attitude's world is not the body's.
        recording.onboard = _imu.optional(chosen["attitude"] or chosen["euler"], loader, notes)
    recording.known_units = ALL_UNITS - (
        {"gyro", "accel"} - set(spec.units) if source.name == "table" else loader.assumed
    )
    if unused := [table.path.name for table in source.tables if all(found.table is not table for found in wanted)]:
        notes.append(f"nothing was used from {', '.join(unused[:8])}{', ...' * (len(unused) > 8)}")
    if offered["speed"] and not receivers:
        notes.append(f"the speed ({offered['speed'][0]}) has no course beside it, and a heading is not one")
    return recording


def _frame(source: _sources.Source, accel: Stream, notes: list[str]) -> Frame:
    if not source.z_up:
        return "ned"
    if _imu.typical(accel.values)[2] < -0.7 * GRAVITY and not source.name.startswith("ROS"):
        notes.append("the sensor's z axis points down, so its axes are taken as forward, right, down")
        return "ned"
    forward = " (x is the right of the screen, and y its top)" if source.phone else ""
    notes.append(f"{source.name}: the axes are taken as forward, left, up{forward}")
    return "enu"


def _open_all(paths: Sequence[Path], spec: _spec.Spec, notes: list[str]) -> list[Table]:
    """A file that was named must be a log's table. In a folder, whatever is not is passed over."""
    tables: dict[Path, Table] = {}
    for path in paths:
        for file in _files_in(path) if path.is_dir() else [path]:
            try:
                tables.setdefault(file.resolve(), _open(file, spec))
            except NotATableError as error:
                if len(paths) == 1 and file == path:
                    raise InputError(f"{file} {error}") from None
                if file == path and str(error) == _RESULT:
                    notes.append(f"passed over {file.name}, a result of `vaa run`")
                elif file == path:
                    notes.append(f"passed over {file.name}, which {str(error).partition(':')[0]}")
    if not tables:
        raise InputError(f"there is no table of sensor data in {', '.join(map(str, paths))}")
    return list(tables.values())


def _files_in(folder: Path) -> list[Path]:
    files = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$")))
    return sorted(path for path in files if path.suffix.lower() in _SUFFIXES)


def _open(path: Path, spec: _spec.Spec) -> Table:
    with path.open("rb") as file:
        is_parquet = file.read(4) == b"PAR1"
    if is_parquet:
        from vaa.io.tables._parquet import ParquetTable

    table = ParquetTable(path, spec) if is_parquet else TextTable(path, spec)
    names = {squash(header) for header in table.headers}
    if {"t", "qw", "qx", "qy", "qz", "rolldeg", "vnms"} <= names and not any(
        meaning and meaning.quantity == "gyro" for meaning in table.meanings
    ):
        raise NotATableError(_RESULT)
    return table
