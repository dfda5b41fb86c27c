"""Unpacking zip archives, gzip files and workbooks into a folder, within the read's budget."""

import gzip
import json
import os
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path, PurePath, PurePosixPath

from vaa._base import budget
from vaa._base.extras import require
from vaa.errors import InputError
from vaa.io.readers._formats import BOUNDED_ZIP_METHODS
from vaa.io.readers.tables import _jobs

_TABLES = (".csv", ".gcsv", ".tsv", ".tab", ".txt", ".dat", ".log", ".parquet", ".pq", ".gz", ".xlsx", ".mat", "")
_TRACKS = (".pos", ".nmea", ".nma", ".ubx")
_PIECE = 1 << 20  # bytes
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
# A job in a process of its own may take this much memory, and this many bytes more for each that its file declares.
_JOB_MEMORY, _JOB_EXPANSION = 256 << 20, 48
_OUT_OF_MEMORY = (b"MemoryError", b"memory allocation", b"Cell limit exceeded", b"File too large")


class JobError(Exception):
    """A job failed. The message is the last line that it printed."""


class JobMemoryError(JobError):
    """A job asked for far more memory than the size of its file explains."""


def is_listed(path: PurePath) -> bool:
    """Whether a file in a folder or an archive is looked at."""
    return path.suffix.lower() in _TABLES + _TRACKS and path.name[:1] not in ("", ".", "~")


def run_job(job: str, path: Path, folder: Path, declared: int, *arguments: object) -> None:
    """Run one of `_jobs` in a process of its own. `declared` is the size that the file says it has when unpacked."""
    budget.spend(declared)
    explained = _JOB_MEMORY + _JOB_EXPANSION * declared
    memory = int(min(explained, declared + budget.left()))
    child = subprocess.run(
        [sys.executable, "-P", _jobs.__file__, job, path, folder, str(memory)],
        input=json.dumps(arguments).encode(),
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path)), "RUST_BACKTRACE": "0"},
        capture_output=True,
        check=False,
    )
    if child.returncode:
        if any(words in child.stderr for words in _OUT_OF_MEMORY):
            budget.require(explained - declared)  # It may have been the budget that stopped it.
            raise JobMemoryError("it claims far more memory than its data needs")
        raise JobError(child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:80] or "its reader crashed")
    budget.spend(int(child.stdout.split()[-1]))


def unzip(path: Path, folder: Path) -> Path:
    """Put the tables of the archive's topmost level that has any into `folder`."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = {entry: PurePosixPath(entry.filename.replace("\\", "/")) for entry in archive.infolist()}
        names = {entry: name for entry, name in names.items() if name.suffix and is_listed(name)}
        top = min((len(name.parts) for name in names.values()), default=0)
        names = {entry: name for entry, name in names.items() if len(name.parts) == top}
        if len({name.parent for name in names.values()}) > 1:
            raise InputError(f"{path} holds several folders of tables: unpack it, and give one")
        size = sum(entry.file_size for entry in names)
        targets = {entry.filename: name.name.replace(":", "_") for entry, name in names.items()}
        if all(entry.compress_type in BOUNDED_ZIP_METHODS for entry in names):
            budget.spend(size)
            _jobs.members(path, folder, targets)
        else:
            run_job("members", path, folder, size, targets)
    except (*_DAMAGE, JobError) as error:
        raise InputError(f"{path} cannot be unpacked ({str(error)[:80]}): unpack it, and give the folder") from None
    return folder


def gunzip(path: Path, folder: Path, notes: list[str], only_start: bool) -> Path:
    """A cut file gives what is whole. A wrong checksum may be anywhere, so it gives nothing."""
    unpacked = folder / (path.stem if path.suffix.lower() == ".gz" else path.name)
    with gzip.open(path) as source, unpacked.open("wb") as target:
        try:
            while (data := source.read1(_PIECE)) and not (only_start and target.tell() > _PIECE):
                budget.spend(len(data))
                target.write(data)
        except EOFError:
            notes.append(f"{path.name} is cut short: read what lies before the cut")
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path} is a damaged gzip file ({str(error)[:80]}): copy or write it again") from None
    return unpacked


def sheets(path: Path, folder: Path) -> list[Path]:
    """Each sheet of a workbook as a text file. Calamine holds the whole rectangle around a sheet's cells in memory."""
    require("python_calamine", "excel", f"Reading {path.name}")
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        run_job("sheets", path, folder, size)
    except JobMemoryError:
        raise InputError(
            f"{path} takes far more memory when unpacked than its data needs: delete the cells that lie far from the "
            "table, or save it as CSV"
        ) from None
    except (*_DAMAGE, JobError) as error:
        raise InputError(f"{path} is a damaged workbook ({str(error)[:80]}): save it again, or as CSV") from None
    files = sorted(folder.glob("*/*"))
    budget.spend(sum(file.stat().st_size for file in files))
    return files
