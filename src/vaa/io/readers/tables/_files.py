"""Opening the tables in the files, folders and zip archives that were given."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from shutil import copyfileobj
from tempfile import TemporaryDirectory

from vaa.errors import InputError
from vaa.io.readers.tables._csv import TextTable
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import NotATableError, Table
from vaa.io.readers.tables._units import squash

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".parquet", ".pq", "")  # looked at in a folder
_RESULT_COLUMNS = {"t", "qw", "qx", "qy", "qz", "rolldeg", "vnms"}
_LARGEST_ARCHIVE = 2 << 30  # bytes, unpacked


@contextmanager
def opened(paths: Sequence[Path], spec: Spec, notes: list[str]) -> Iterator[list[Table]]:
    """A file that was given alone must be a log's table. Otherwise whatever is not is passed over."""
    tables: dict[Path, Table] = {}
    with ExitStack() as stack:
        for path in paths:
            is_zip = path.is_file() and _magic(path) == b"PK\x03\x04"
            place = _unpacked(path, Path(stack.enter_context(TemporaryDirectory()))) if is_zip else path
            for file in sorted(filter(_is_listed, place.iterdir())) if place.is_dir() else [path]:
                try:
                    if file.is_file():
                        tables.setdefault(file.resolve(), open_table(file, spec))
                except NotATableError as error:
                    if [file] == list(paths):
                        raise InputError(f"{file} {error}") from None
                    if file == path:
                        notes.append(f"passed over {file.name}, which {str(error).partition(':')[0]}")
        if not tables:
            raise InputError(f"there is no table of sensor data in {', '.join(map(str, paths))}")
        yield list(tables.values())


def _is_listed(path: PurePosixPath | Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and path.name[:1] not in ("", ".", "~")


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _unpacked(path: Path, folder: Path) -> Path:
    """Put the tables of the archive's topmost level that has any into `folder`."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = {entry: PurePosixPath(entry.filename.replace("\\", "/")) for entry in archive.infolist()}
            names = {entry: name for entry, name in names.items() if name.suffix and _is_listed(name)}
            top = min((len(name.parts) for name in names.values()), default=0)
            names = {entry: name for entry, name in names.items() if len(name.parts) == top}
            if len({name.parent for name in names.values()}) > 1:
                raise InputError(f"{path} holds several folders of tables: unpack it, and give one")
            if sum(entry.file_size for entry in names) > _LARGEST_ARCHIVE:
                raise InputError(f"{path} holds over {_LARGEST_ARCHIVE >> 30} GiB: unpack it, and give the folder")
            for entry, name in names.items():
                with archive.open(entry) as source, (folder / name.name.replace(":", "_")).open("wb") as target:
                    copyfileobj(source, target)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path} cannot be unpacked ({str(error)[:80]}): unpack it, and give the folder") from None
    return folder


def open_table(path: Path, spec: Spec) -> Table:
    table: Table
    if _magic(path) == b"PAR1":
        from vaa.io.readers.tables._parquet import ParquetTable

        table = ParquetTable(path, spec)
    else:
        table = TextTable(path, spec)
    has_gyro = any(meaning and meaning.quantity == "gyro" for meaning in table.meanings)
    if set(map(squash, table.headers)) >= _RESULT_COLUMNS and not has_gyro:
        raise NotATableError("is a result of `vaa run`, not a log: give the recording that it was made from")
    return table
