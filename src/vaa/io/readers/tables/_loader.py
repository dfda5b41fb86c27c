"""Loading the chosen fields, each table in one pass, as streams in SI units."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from vaa._base.arrays import Array
from vaa._base.stamps import typical_interval
from vaa.errors import InputError
from vaa.io._recording import Stream, counted
from vaa.io.readers.tables import _fields, _units
from vaa.io.readers.tables._column import Column
from vaa.io.readers.tables._fields import Field
from vaa.io.readers.tables._spec import unit_option
from vaa.io.readers.tables._stamps import Clock, Stamps, span
from vaa.io.readers.tables._table import Table
from vaa.io.repair._clock import spread

GYROS = ("gyro", "delta_angle", "delta_quaternion")
ACCELEROMETERS = ("accel", "delta_velocity", "linear_accel")
_NO_VALUE = (-99, -999, -9999, -99999, 9999, 99999, 65535)  # what loggers write for a missing speed
_PLACES = ("latitude", "longitude", "height", "position_std", "height_std")  # `_positions` settles their units
_FLAGS = ("fix", "north_south", "east_west")
_GNSS = ("velocity", "speed", "course", "velocity_std", "position", "heading", "heading_std", *_PLACES, *_FLAGS)
_NEEDED = (*GYROS, *ACCELEROMETERS)
_ALIKE = {  # whose --unit holds for a quantity that has none of its own
    **dict.fromkeys(("linear_accel", "gravity", "delta_velocity"), "accel"),
    **{"delta_angle": "gyro", "speed": "velocity", "longitude": "latitude"},
}
_ACCURACIES = {"velocity_std": ("velocity", "speed"), "heading_std": ("heading",)}
_INSTANCES = ("i", "instance", "imu", "imuid", "deviceid", "devicename", "sensorid")  # these tell IMUs apart
_COARSE = 0.09  # s between stamps that many rows share
_PACKETS = 1 << 16  # where a 16-bit counter of samples, as Xsens has, starts again


class Loader:
    """Loads `wanted`, whose first field is the IMU's. The GNSS fields of one table then share their rows."""

    def __init__(self, wanted: Sequence[Field], offered: dict[str, list[Field]], notes: list[str]) -> None:
        self._offered, self._notes = offered, notes
        self.clock = Clock(notes)
        self._streams: dict[Field, Stream] = {}
        self._factors: dict[Field, float] = {}
        self.unstated: set[Field] = set()
        """The fields whose unit nothing gives."""
        self.assumed: dict[str, str] = {}
        """The unit taken for each quantity that had none."""
        self.imu_tables = {found.table for found in wanted if found.quantity in _NEEDED}
        for table in dict.fromkeys(found.table for found in wanted):
            self._load(table, [found for found in wanted if found.table is table])

    def stream(self, found: Field) -> Stream:
        return self._streams[found]

    def scalar(self, found: Field | None, rows: Any) -> Array:
        """Some rows of a column that may be absent."""
        return self._streams[found].values[rows, 0] if found else np.full(len(rows), np.nan)

    def _load(self, table: Table, fields: list[Field]) -> None:
        clocks = self._clocks(table, fields)
        table.notes = [*table.standing_notes]
        every = [*fields, *clocks, *self._nanoseconds(clocks[0])]
        sizes = {found: [self._size(found, index) for index in found.columns.values()] for found in every}
        columns = {index: table.column(index, found.quantity) for found in every for index in found.columns.values()}
        has_imu = any(found.quantity in GYROS for found in fields)
        if has_imu:
            _require_one_sensor(table)
        slow = [place for place, found in enumerate(fields) if has_imu and found.quantity in _GNSS]
        loaded, fix_rows = table.load([list(found.columns.values()) for found in every], columns, slow)
        arrays = dict(zip(every, loaded, strict=True))
        self._notes += table.notes
        for found, values in arrays.items():
            _require_numbers(found, values, [columns[index] for index in found.columns.values()])

        def stamps(found: Field) -> Stamps:
            column, counts, unit = columns[found.columns[""]], arrays[found].reshape(-1), sizes[found][0]
            if found is clocks[0] and every[-1].quantity == "nanoseconds":
                counts, unit = counts + loaded[-1][:, 0] / 1e9, 1.0
            if _units.squash(found.headers[0]) in ("packetcounter", "counter"):
                known = np.isfinite(counts)
                if counts[known].max(initial=0) < _PACKETS:
                    counts[known] = np.unwrap(counts[known], period=_PACKETS)
            unit = unit if column.kind == "number" else 1e-9
            return Stamps(counts, column.origin, unit, column.label, column.kind, table.is_track, found.headers[0])

        t = self.clock.seconds(stamps(clocks[0]))
        if not len(t):
            self._notes.append(f"{table.path.name} has a header but no rows")
        own_t = fix_t = self._fix_times(t, stamps(clocks[1]), clocks[1]) if len(clocks) > 1 else t
        if slow:
            fix_t = (_spread_if_coarse(t) if fix_t is t else fix_t)[fix_rows]
            if thinned := len(t) - len(fix_rows):
                self._notes.append(f"GNSS: passed over {counted(thinned, 'row')} that were empty or held a fix")
        for found in fields:
            if found.quantity == "utc_time":  # `_utc` settles its unit
                counts = arrays[found]
                counts += columns[found.index].origin
                if found.index == clocks[0].index and every[-1].quantity == "nanoseconds":
                    counts += loaded[-1] / 1e9
                self._streams[found] = Stream(own_t if found.index == clocks[-1].index else t, counts, str(found))
                continue
            self._to_si(found, arrays[found], sizes[found])
            source = f"{found}, stamped by {clocks[0].headers[0]}" if found.quantity in GYROS else str(found)
            self._streams[found] = Stream(fix_t if found.quantity in _GNSS else t, arrays[found], source)

    def _nanoseconds(self, clock: Field) -> list[Field]:
        """ROS splits a stamp into two columns."""
        is_seconds = "sec" in clock.headers[0].lower() and self._size(clock, clock.columns[""]) in (1.0, None)
        return [found for found in self._offered["nanoseconds"] if found.table is clock.table and is_seconds][:1]

    def _clocks(self, table: Table, fields: list[Field]) -> list[Field]:
        """The table's time column, and the receiver's own if it stands beside it."""
        own = {}
        for quantity in ("time", "velocity_time"):
            offered = [found for found in self._offered[quantity] if found.table is table]
            own[quantity] = [found for found in offered if table.is_filled(found.index)] or offered
        has_fixes = any(found.quantity in _GNSS for found in fields)
        if has_fixes and own["velocity_time"] and own["velocity_time"][0].rank == _fields.GIVEN:
            only_fixes = all(found.quantity in _GNSS for found in fields)
            return ([] if only_fixes else _fields.choose(own["time"])) + own["velocity_time"]
        dates = [replace(found, quantity="time") for found in self._offered["utc_time"] if found.table is table]
        time = _fields.choose(_finest(own["time"]) or _finest(own["velocity_time"]) or dates)
        if not time:
            cause = f"no time column was recognised, and {_fields.listing([table])}: name it"
            raise _fields.MissingColumnsError(cause, "time", [table])
        beside_imu = has_fixes and own["time"] and any(found.quantity in GYROS for found in fields)
        return time + (own["velocity_time"][:1] if beside_imu else [])

    def _fix_times(self, t: Array, stamps: Stamps, found: Field) -> Array:
        """A fix arrived at its row's time, unless the receiver's columns are a list of their own beside the IMU's."""
        rows = np.flatnonzero(np.isfinite(stamps.counts) & (stamps.counts + stamps.origin > 0))
        if found.rank != _fields.GIVEN and (len(rows) < 3 or rows[-1] >= len(t) / 2 or rows[-1] > 1.5 * len(rows)):
            return t
        self._notes.append(f"the fixes are stamped by {stamps.label}")
        return self.clock.seconds(stamps)

    def _size(self, found: Field, index: int) -> float | None:
        """The size in SI of a column's unit, or None if nothing gives it."""
        quantity = found.quantity
        stated = found.table.spec.units
        given = stated.get(quantity) or stated.get(_ALIKE.get(quantity, ""))
        unit = "" if _units.is_counts(found.table.units[index]) else found.table.units[index]
        if given or quantity not in _units.EXAMPLES or quantity == "utc_time":
            return given or 1.0
        size = _units.size(quantity, unit)
        if unit and size is None and not (quantity.endswith("time") and ":" in "".join(found.table.sample(index)[:5])):
            raise InputError(
                f"{found.table.label(index)} has the unit {unit!r}, which is no known unit of {quantity}: state one, "
                f"or a factor that converts to SI, as in {unit_option(quantity, _units.EXAMPLES[quantity][1])}"
            )
        return size

    def _to_si(self, found: Field, values: Array, sizes: list[float | None]) -> None:
        if found.quantity in ("velocity", "speed") and (marked := np.isin(values, _NO_VALUE).all(axis=1)).any():
            self._notes.append(f"GNSS: took {counted(int(marked.sum()), 'row')} of {values[marked][0, 0]:g} as empty")
            values[marked] = np.nan
        stated = {size for size in sizes if size}
        fallback = stated.pop() if len(stated) == 1 else 1.0  # A unit can stand once, above three columns.
        if not any(sizes):
            self.unstated.add(found)
            fallback = self._likeliest(found, values)
        self._factors[found] = abs(sizes[0] or fallback)
        factors = [(size or fallback) * (-1 if axis in found.negated else 1)
                   for size, axis in zip(sizes, found.columns, strict=True)]  # fmt: skip
        if set(factors) != {1.0}:
            with np.errstate(over="ignore"):
                values *= factors

    def _likeliest(self, found: Field, values: Array) -> float:
        """The size of a unit that nothing gives. An accuracy has the unit of the value beside it."""
        for other, factor in self._factors.items():
            if other.table is found.table and other.quantity in _ACCURACIES.get(found.quantity, ()):
                return factor
        if found.quantity in (*_PLACES, "pressure"):
            return 1.0
        unit = found.table.guesses.get(found.quantity) or _units.EXAMPLES[found.quantity][0]
        if unit == "rad" and found.quantity != "delta_angle" and (beyond := np.abs(values[np.abs(values) > 6.3])).size:
            unit = "1e-5 deg" if found.quantity == "course" and np.median(beyond) > 65535 else "deg"  # as u-blox counts
        self.assumed[found.quantity] = unit
        return _units.size(found.quantity, unit) or 1.0


def _finest(clocks: list[Field]) -> list[Field]:
    """Leave out a column of whole seconds, or of any coarse steps, where another is finer."""
    if len(clocks) < 2 or clocks[0].rank == _fields.GIVEN:
        return clocks
    rises = [_fields.rises(found.table, found.index) for found in clocks]
    return [found for found, count in zip(clocks, rises, strict=True) if count >= 0.9 * max(rises)]


def _require_one_sensor(table: Table) -> None:
    for index, header in enumerate(table.headers):
        cells = table.sample(index) if _units.squash(header) in _INSTANCES else []
        if 1 < len(set(cells) - {""}) <= 8 < sum(a != b for a, b in pairwise(filter(None, cells))):
            raise InputError(f"{table.label(index)} shows that several IMUs take turns: give each a file of its own")


def _require_numbers(found: Field, values: Array, columns: list[Column]) -> None:
    for column, cells in zip(columns, values.T, strict=True):
        if found.quantity not in _FLAGS and column.unreadable > 5 and column.unreadable > np.isfinite(cells).sum():
            raise InputError(
                f"{column.label} mostly holds text such as {column.example!r}: export it as plain numbers "
                f"or ISO dates, or name another column for {found.quantity} with --column"
            )
        if found.quantity in _NEEDED and np.isnan(cells[:1]).any() and np.isnan(cells).all():
            raise InputError(f"{column.label} is empty: export it again, or name another with --column")


def _spread_if_coarse(t: Array) -> Array:
    """Under a clock of whole seconds the IMU's rows will be spread out, and the fixes in those rows must follow."""
    if typical_interval(t) > 0 or not (t[1:] >= t[:-1]).all() or typical_interval(np.unique(t)) < _COARSE:
        return t
    return spread(Stream(t, np.arange(len(t), dtype=float)[:, None]), "", []).t


def filled(stream: Stream, name: str = "", notes: list[str] | None = None) -> Stream:
    """Leave out the rows in which a stream is empty, since they belong to another."""
    if not np.isnan(stream.values[:, 0]).any():
        return stream
    empty = np.isnan(stream.values[:, :3]).all(axis=1)
    if notes is not None and (count := int(np.isfinite(stream.t[empty]).sum())):
        notes.append(f"{name}: passed over {counted(count, 'row')} with a time but no value")
    return stream.take(~empty)


def without_held_rows(stream: Stream, width: int = 3) -> Stream:
    """Where a slow sensor's value is repeated until the next, keep its first row."""
    changed = np.r_[True, (stream.values[1:, :width] != stream.values[:-1, :width]).any(axis=1)]
    return stream.take(changed) if 10 < changed.sum() <= len(changed) * 0.75 else stream


def joined(parts: Sequence[Stream], fields: Sequence[Field], option: str = "") -> Stream | None:
    """Join files that follow one another in time. Files that overlap are rival sensors."""
    parts = sorted((part for part in parts if len(part.t)), key=lambda part: span(part.t))
    if len(parts) < 2:
        return parts[0] if parts else None
    if any(span(before.t)[1] > span(after.t)[0] for before, after in pairwise(parts)):
        raise _fields.ambiguity(fields, option)
    width = min(part.values.shape[1] for part in parts)
    return Stream(
        np.concatenate([part.t for part in parts]),
        np.concatenate([part.values[:, :width] for part in parts]),
        f"{parts[0].source} and {counted(len(parts) - 1, 'more file')}",
    )
