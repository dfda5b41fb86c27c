"""The further aids from a table's columns: barometric height, airspeed, and velocity in the body's axes."""

from collections.abc import Sequence

import numpy as np

from vaa.io._recording import Recording, Stream
from vaa.io.readers._barometer import height_from
from vaa.io.readers.tables import _fields, _units
from vaa.io.readers.tables._fields import GIVEN, AmbiguityError, Field
from vaa.io.readers.tables._loader import Loader, joined
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import Table

_SOURCES = {
    "height": ("baro_height", "pressure"),
    "airspeed": ("airspeed",),
    "body_velocity": ("body_velocity", "wheel_speed"),
}
"""For each stream of a recording, the quantities that can give it, the best first."""
QUANTITIES = tuple(quantity for quantities in _SOURCES.values() for quantity in quantities)

_REPEAT = 0.25  # s between the rows that are kept of a wheel's steady speed


def take_named_height_as_barometric(offered: dict[str, list[Field]], spec: Spec) -> bool:
    """A `height` that the user names is the receiver's if its table has positions, and else a barometer's.

    In that case this changes `spec`, which all the tables share, and returns True.
    """
    placed = {found.table for found in offered["latitude"] + offered["position"] if len(found.columns) < 3}
    if not spec.columns.get("height") or any(found.table in placed for found in offered["height"]):
        return False
    spec.columns["baro_height"] = spec.columns.pop("height")
    if "height" in spec.units:
        spec.units["baro_height"] = spec.units.pop("height")
    return True


def choose(offered: dict[str, list[Field]], notes: list[str]) -> dict[str, list[Field]]:
    """The fields of each stream that the tables have."""
    chosen = {}
    for stream, quantities in _SOURCES.items():
        kinds = [[found for found in offered[quantity] if _is_readable(found, notes)] for quantity in quantities]
        try:
            fields = min(filter(None, kinds), key=lambda fields: fields[0].rank != GIVEN, default=[])
            chosen[stream] = _fields.choose(fields)
        except AmbiguityError as error:
            notes.append(f"left out, since {error}")
    return chosen


def _is_readable(found: Field, notes: list[str]) -> bool:
    unit = found.table.units[found.index]
    if found.rank == GIVEN or found.quantity in found.table.spec.units or not unit or _units.size(found.quantity, unit):
        return True
    example = _units.EXAMPLES[found.quantity][0]
    notes.append(f"left out {found}, whose unit {unit!r} is not known: --unit {found.quantity}={example} states one")
    return False


def add(recording: Recording, chosen: dict[str, list[Field]], fix_tables: Sequence[Table], loader: Loader) -> None:
    for name, fields in chosen.items():
        stream = joined([_measured(found, loader, recording.notes) for found in fields], fields)
        setattr(recording, name, stream)
        if stream and fields[0].table in fix_tables and fields[0].table not in loader.imu_tables:
            recording.on_clock_of_fixes.add(name)


def _measured(found: Field, loader: Loader, notes: list[str]) -> Stream:
    """The rows that are measurements, and not empty or a repeat of the one before."""
    stream = loader.stream(found)
    stream = stream.take(~np.isnan(stream.values).all(axis=1))
    is_new = np.diff(np.nan_to_num(stream.values), axis=0, prepend=np.nan).any(axis=1)
    if is_new.sum() < 2 and found.rank != GIVEN:  # Loggers fill in the column of a sensor that is not fitted.
        notes.append(f"left out {found}, which never changes")
        return stream.take(slice(0))
    if found.quantity == "pressure":
        return _height(stream.take(is_new), found in loader.unstated, notes)
    if found.quantity not in _SOURCES["body_velocity"]:
        return stream.take(is_new)
    stream = stream.take(is_new | (np.diff(stream.t // _REPEAT, prepend=np.nan) != 0))
    velocity = np.full((len(stream.t), 3), np.nan)
    velocity[:, ["xyz".index(axis) for axis in found.columns]] = stream.values  # A wheel's axis "" is found at x.
    return stream._replace(values=velocity)


def _height(pressure: Stream, has_no_unit: bool, notes: list[str]) -> Stream:
    for pascals in (1.0, 100.0, 1e3) if has_no_unit else (1.0,):
        if height := height_from(pressure._replace(values=pressure.values * pascals)):
            return height
    notes.append(f"left out {pressure.source}, which is no pressure of the open air: --unit pressure=hPa states a unit")
    return pressure.take(slice(0))
