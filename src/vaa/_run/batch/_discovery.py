"""Finding the logs in folders, and which tables belong to one recording."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from vaa._base.files import is_own_output
from vaa.io._recording import ReadOptions
from vaa.io.readers._formats import recognise

# A file with such a name was meant as a log. If it is none, that is a failure, and gets a row.
_LOG_SUFFIXES = {".ulg", ".ulge", ".bin", ".tlog", ".bag", ".mcap", ".db3", ".npz", ".gz", ".xz", ".zst"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".parquet", ".gcsv"}
_MAYBE_TABLES = {".txt", ".tab", ".dat", ".log", ".pq", ".gz", ".xlsx", ".mat", ".pos", ".nmea", ".nma", ".ubx"}
_ULOG2CSV_IMU = re.compile(r"(.*_)(?:sensor_combined|vehicle_imu|sensor_gyro(?:_fifo)?)_\d+\.csv")


class Found(NamedTuple):
    path: Path
    """What names the log: its file, its folder, or the table that holds its gyro."""
    files: list[Path]


def discover(paths: Sequence[Path], reader: Mapping[str, Any]) -> tuple[list[Found], list[Path]]:
    """Return the logs, each once, and the files that are none. Hidden files and vaa's own outputs are ignored."""
    found: dict[str, Found] = {}
    seen: list[Path] = []
    for path in paths:
        path.stat()  # a wrong name is the user's mistake, and not a bad log
        for log in _in_tree(path, reader, seen) if path.is_dir() else [Found(path, [path])]:
            found.setdefault(os.path.realpath(log.path), log)
    used = {os.path.realpath(file) for log in found.values() for file in log.files}
    return sorted(found.values()), [file for file in seen if os.path.realpath(file) not in used]


def _in_tree(top: Path, reader: Mapping[str, Any], seen: list[Path]) -> Iterator[Found]:
    unreadable: list[OSError] = []
    visited = set()
    for place, folders, names in os.walk(top, onerror=unreadable.append, followlinks=True):
        folder = Path(place)
        is_bag = "metadata.yaml" in names and any(name.endswith((".db3", ".mcap", ".zstd")) for name in names)
        is_new = folder.resolve() not in visited
        visited.add(folder.resolve())
        folders[:] = sorted(name for name in folders if is_new and not is_bag and not name.startswith("."))
        if is_new and is_bag:
            yield Found(folder, [folder])
        elif is_new:
            files = [folder / name for name in sorted(names) if not name.startswith((".", "~$"))]
            files = [file for file in files if not is_own_output(file)]
            seen += files
            yield from _in_folder(folder, files, reader)
    yield from (Found(Path(error.filename), [Path(error.filename)]) for error in unreadable)


def _in_folder(folder: Path, files: list[Path], reader: Mapping[str, Any]) -> Iterator[Found]:
    tables = []
    for file in files:
        kind, suffix = None, file.suffix.lower()
        with suppress(Exception):  # its name then decides
            kind = recognise(file)
        if kind == "tables" and suffix in _TABLE_SUFFIXES | _MAYBE_TABLES:
            tables.append(file)
        elif kind not in (None, "tables") or suffix in _LOG_SUFFIXES | _TABLE_SUFFIXES or (kind and suffix == ".zip"):
            yield Found(file, [file])
    prefixes = {match[1] for file in tables if (match := _ULOG2CSV_IMU.fullmatch(file.name))}
    for prefix in sorted(prefixes, key=len, reverse=True):
        topics = [file for file in tables if re.fullmatch(rf"{re.escape(prefix)}.+_\d+\.csv", file.name)]
        tables = [file for file in tables if file not in topics]
        if imu := [file for file in topics if _ULOG2CSV_IMU.fullmatch(file.name)]:
            yield Found(imu[0], topics)
    if tables:
        yield from _recordings(folder, tables, ReadOptions(**{k: v for k, v in reader.items() if v is not None}))


def _recordings(folder: Path, files: list[Path], options: ReadOptions) -> Iterator[Found]:
    """A phone's export is one recording. Otherwise each table with a gyro is one, with those that complete it."""
    from vaa.io.readers.tables import survey

    tables, is_export = survey(files, options)
    if is_export:
        yield Found(folder, list(tables))
        return
    holds = {file: tables.get(file, set()) for file in files}
    logs = {file: Found(file, [file]) for file in files if "gyro" in holds[file]}
    for file in files:
        new = holds[file] - {"position"} or holds[file]  # A table of velocities adds to an IMU's that has positions.
        likeness = {imu: _likeness(file, imu) for imu in logs if new and not new & holds[imu]}
        nearest = [imu for imu, value in likeness.items() if value == max(0, *likeness.values())]
        if len(nearest) == 1:
            logs[nearest[0]].files.append(file)
        elif file not in logs and (holds[file] or file.suffix.lower() in _TABLE_SUFFIXES):
            yield Found(file, [file])
    yield from logs.values()


def _likeness(a: Path, b: Path) -> int:
    """How many words two names share, as flight_7_imu and flight_7_gps do; -1 if they have different numbers."""
    first, second = (re.findall(r"\d+", path.stem) for path in (a, b))
    if first and second and first != second:
        return -1
    return len(set.intersection(*(set(re.findall(r"\d+|[^\W\d_]+", path.stem.lower())) for path in (a, b))))
