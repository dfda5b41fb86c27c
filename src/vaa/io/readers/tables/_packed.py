"""Unpacking zip archives, gzip files and workbooks into a folder, up to a stated size."""

import csv
import gzip
import re
import zipfile
import zlib
from datetime import timedelta
from pathlib import Path, PurePath, PurePosixPath
from shutil import copyfileobj

from vaa._base.extras import require
from vaa.errors import InputError

LARGEST = 2 << 30  # bytes, unpacked

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".parquet", ".pq", ".gz", ".xlsx", ".mat", "")
_TRACKS = (".pos", ".nmea", ".nma", ".ubx")
_PIECE = 1 << 20  # bytes
_CELL = 32  # bytes that calamine takes for each cell of the rectangle around a sheet's data
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)


def is_listed(path: PurePath) -> bool:
    """Whether a file in a folder or an archive is looked at."""
    return path.suffix.lower() in _TABLES + _TRACKS and path.name[:1] not in ("", ".", "~")


def require_small(path: Path, size: int, cure: str) -> None:
    if size > LARGEST:
        raise InputError(f"{path} holds over {LARGEST >> 30} GiB when unpacked: {cure}")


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
            require_small(path, sum(entry.file_size for entry in names), "unpack it, and give the folder")
            for entry, name in names.items():
                with archive.open(entry) as source, (folder / name.name.replace(":", "_")).open("wb") as target:
                    copyfileobj(source, target)
    except _DAMAGE as error:
        raise InputError(f"{path} cannot be unpacked ({str(error)[:80]}): unpack it, and give the folder") from None
    return folder


def gunzip(path: Path, folder: Path, notes: list[str], only_start: bool) -> Path:
    """A cut file gives what is whole. A wrong checksum may be anywhere, so it gives nothing."""
    unpacked = folder / (path.stem if path.suffix.lower() == ".gz" else path.name)
    with gzip.open(path) as source, unpacked.open("wb") as target:
        try:
            while (data := source.read1(_PIECE)) and not (only_start and target.tell() > _PIECE):
                require_small(path, target.tell() + len(data), "unpack it first")
                target.write(data)
        except EOFError:
            notes.append(f"{path.name} is cut short: read what lies before the cut")
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path} is a damaged gzip file ({str(error)[:80]}): copy or write it again") from None
    return unpacked


def sheets(path: Path, folder: Path) -> list[Path]:
    """Write each sheet of a workbook as text, so that titles, units and odd cells are read as they are in a CSV."""
    calamine = require("python_calamine", "excel", f"Reading {path.name}")
    files: list[Path] = []
    try:
        require_small(path, _workbook_size(path), "save it as CSV")
        with path.open("rb") as handle:  # By its path, calamine would go by the ending of the name.
            workbook = calamine.CalamineWorkbook.from_filelike(handle)
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            if sheet.height:
                label = path.name if len(workbook.sheet_names) == 1 else re.sub(r"[^\w -]", "_", name)[:60]
                files.append(folder / (f"{label} {len(files)}" if (folder / label).exists() else label))
                with files[-1].open("w", encoding="utf-8", newline="") as target:
                    csv.writer(target, delimiter="\t").writerows(map(_text, row) for row in sheet.iter_rows())
    except (*_DAMAGE, calamine.CalamineError) as error:
        raise InputError(f"{path} is a damaged workbook ({str(error)[:80]}): save it again, or as CSV") from None
    return files


def _workbook_size(path: Path) -> int:
    """Its text, or its sheets in memory if those are larger, as they are where one cell lies far from the rest."""
    with zipfile.ZipFile(path) as archive:
        sizes = [sum(entry.file_size for entry in archive.infolist())]
        for name in archive.namelist():
            with archive.open(name) as part:
                if last := re.search(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', part.read(4096)):
                    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last[1])))
                    sizes.append(width * int(last[2]) * _CELL)
    return max(sizes)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return repr(cell.total_seconds()) if isinstance(cell, timedelta) else " ".join(str(cell).split())
