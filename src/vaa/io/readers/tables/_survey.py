"""What each of a folder's tables holds, so that `vaa batch` can tell which belong to one recording."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from vaa._base import budget
from vaa.errors import InputError
from vaa.io._recording import ReadOptions
from vaa.io.readers._formats import format_of
from vaa.io.readers.tables import _fields, _files, _sources, _spec
from vaa.io.readers.tables._loader import GYROS
from vaa.io.readers.tables._table import Table

_SENSORS = {
    **dict.fromkeys(GYROS, "gyro"),
    **dict.fromkeys(("accel", "delta_velocity"), "accel"),
    **dict.fromkeys(("velocity", "speed"), "velocity"),
    **dict.fromkeys(("latitude", "position"), "position"),
    **dict.fromkeys(("baro_height", "pressure"), "height"),
    **dict.fromkeys(("body_velocity", "wheel_speed"), "body_velocity"),
    **{quantity: quantity for quantity in ("magnetometer", "attitude", "euler", "airspeed")},
}


def survey(files: Sequence[Path], options: ReadOptions) -> tuple[dict[Path, set[str]], bool]:
    """The sensors in each file that is a table, and whether all are the export of one phone."""
    spec = _spec.from_options(options)
    tables: dict[Path, list[Table]] = {}
    holds: dict[Path, set[str]] = {}
    for file in files:
        # No one file may end a batch: its worker will report it.
        with suppress(Exception), budget.for_reading([file]), ExitStack() as stack:
            if format_of(file) in ("pos", "nmea", "ubx"):
                holds[file] = {"velocity", "position"}
            else:
                tables[file] = _files.open_tables(file, spec, stack, [], only_headers=True)
    is_export = False
    with suppress(InputError):
        source = _sources.recognise([table for own in tables.values() for table in own], options)
        is_export = source.phone and not any(table.part for table in source.tables)  # A tagged file is a whole log.
    for file, own in tables.items():
        holds[file] = set()
        if not is_export:
            with suppress(InputError):  # The folder may hold the tables of several programs.
                _sources.recognise(own, options)
        for quantity, sensor in _SENSORS.items():
            named = replace(spec, columns={key: names for key, names in spec.columns.items() if key == quantity})
            with suppress(InputError):  # the named columns are in another table
                holds[file] |= {sensor for found in _fields.candidates(own, named)[quantity] if found.complete}
    return holds, is_export
