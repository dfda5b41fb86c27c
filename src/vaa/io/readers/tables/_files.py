"""Opening the tables in the files, folders and archives that were given."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

from vaa._base.budget import OverBudgetError
from vaa.errors import InputError
from vaa.io.readers._formats import TableFormat, format_of
from vaa.io.readers.tables import _packed, _tagged
from vaa.io.readers.tables._csv import TextTable
from vaa.io.readers.tables._loader import GYROS
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import NotATableError, Table
from vaa.io.readers.tables._units import squash

_RESULT_COLUMNS = {"t", "qw", "qx", "qy", "qz", "rolldeg", "vnms"}
_PLAIN = ("text", "parquet")
_MODULES = {"parquet": "_arrow", "pos": "_rtklib", "nmea": "_receiver", "ubx": "_receiver"}
_AIDS = ("velocity", "speed", "course", "latitude", "longitude", "position")


@contextmanager
def opened(paths: Sequence[Path], spec: Spec, notes: list[str]) -> Iterator[list[Table]]:
    """A file that was given alone must be a log's table. Otherwise whatever is not is passed over."""
    tables: list[Table] = []
    with ExitStack() as stack:
        for path in {path.resolve(): path for path in paths}.values():
            try:
                tables += (
                    _in_folder(path, spec, stack, notes) if path.is_dir() else open_tables(path, spec, stack, notes)
                )
            except NotATableError as error:
                if len(paths) == 1:
                    raise InputError(f"{path} {error}") from None
                notes.append(f"passed over {path.name}, which {str(error).partition(':')[0]}")
        if not tables:
            raise InputError(f"there is no table of sensor data in {', '.join(map(str, paths))}")
        yield list({table.path.resolve(): table for table in tables}.values())


def _in_folder(folder: Path, spec: Spec, stack: ExitStack, notes: list[str]) -> list[Table]:
    """Plain tables come first. A workbook or a receiver's raw file beside them often holds the same data again."""
    kinds = {}
    for file in sorted(filter(_packed.is_listed, folder.iterdir())):
        with suppress(InputError):
            kinds[file] = format_of(file)
    tables: list[Table] = []
    for file, kind in kinds.items():
        with suppress(NotATableError):
            tables += open_tables(file, spec, stack, notes) if kind in _PLAIN else []
    stems = {table.path.stem for table in tables}
    has_imu = any(table.has(*GYROS) for table in tables)
    has_aid = any(sum(bool(m and m.quantity in _AIDS) for m in table.meanings) > 1 for table in tables)
    for file, kind in kinds.items():
        if kind in _PLAIN or kind == "zip" or kind not in get_args(TableFormat):
            continue
        is_track = kind in ("pos", "nmea", "ubx")
        is_copy = not is_track and file.name.partition(".")[0] in stems
        try:
            found = [] if is_copy or (has_imu and has_aid) else open_tables(file, spec, stack, notes)
        except NotATableError:
            continue
        except (InputError, ModuleNotFoundError) as error:
            if is_track or not has_imu or isinstance(error, OverBudgetError):
                raise
            notes.append(f"passed over {file.name}: {error}")
            continue
        if new := [table for table in found if not (has_imu and table.has(*GYROS))]:
            tables += new
        else:
            notes.append(f"passed over {file.name} for the plain tables beside it: to use it, name the files")
    return tables


def open_tables(path: Path, spec: Spec, stack: ExitStack, notes: list[str], only_headers: bool = False) -> list[Table]:
    """The tables in one file. What is unpacked for them lasts as long as `stack`."""
    kind = format_of(path)

    def scratch() -> Path:
        return Path(stack.enter_context(TemporaryDirectory()))

    if kind == "gzip":
        return open_tables(_packed.gunzip(path, scratch(), notes, only_headers), spec, stack, notes)
    if kind == "zip":
        return _in_folder(_packed.unzip(path, scratch()), spec, stack, notes)
    tables: list[Table] = []
    if kind == "xlsx":
        for sheet in _packed.sheets(path, scratch()):
            with suppress(NotATableError):
                tables.append(TextTable(sheet, replace(spec, encoding="utf-8")))
    elif kind == "mat":
        tables = import_module(f"{__package__}._matlab").tables(path, scratch(), spec)
    elif kind == "text" and _tagged.is_tagged(path, spec):
        tables = _tagged.tables(path, scratch(), spec, notes, only_headers)
    elif kind == "text":
        tables = [TextTable(path, spec)]
    elif kind in _MODULES:
        tables = import_module(f"{__package__}.{_MODULES[kind]}").tables(path, spec)
    else:
        raise NotATableError("is a log in a format of its own: give it alone")
    logs = [table for table in tables if table.has(*GYROS) or not set(map(squash, table.headers)) >= _RESULT_COLUMNS]
    if tables and not logs:
        raise NotATableError("is a result of `vaa run`, not a log: give the recording that it was made from")
    if not logs:
        raise NotATableError("holds no table of numbers: give a log, or a table with a header row")
    return logs
