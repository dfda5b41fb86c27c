"""Loading the chosen fields, each table in one pass, as streams in SI units."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from vaa._arrays import Array
from vaa.errors import InputError
from vaa.io._recording import Stream, counted
from vaa.io.tables import _fields, _units
from vaa.io.tables._fields import Field
from vaa.io.tables._spec import Spec, column_option, unit_option
from vaa.io.tables._stamps import Clock, Stamps, span
from vaa.io.tables._table import Table

_GNSS = ("velocity", "speed", "course", "velocity_std", "fix")
_PACKETS = 1 << 16  # where Xsens' PacketCounter starts again


class Loader:
    """Loads `wanted`, whose first field is the IMU's. `stream(field)` then has a row for each row of its table."""

    def __init__(self, wanted: Sequence[Field], offered: dict[str, list[Field]], spec: Spec, notes: list[str]) -> None:
        self._offered, self._spec, self._notes = offered, spec, notes
        self._clock = Clock(notes)
        self._streams: dict[int, Stream] = {}
        self.assumed: set[str] = set()
        """The quantities whose unit nothing gave."""
        for table in dict.fromkeys(found.table for found in wanted):
            self._load(table, [found for found in wanted if found.table is table])

    def stream(self, found: Field) -> Stream:
        return self._streams[id(found)]

    def _load(self, table: Table, fields: list[Field]) -> None:
        clocks = self._clocks(table, fields)
        extra = [found for found in self._offered["nanoseconds"] if found.table is table][:1]
        extra = extra if self._size(clocks[0], 0) in (1.0, None) and "sec" in clocks[0].headers[0].lower() else []
        every = [*clocks, *extra, *fields]
        sizes = [[self._size(found, place) for place in range(len(found.columns))] for found in every]
        columns = {
            index: table.column(index, is_time=found.quantity.endswith("time"))
            for found in reversed(every)
            for index in found.columns.values()
        }
        arrays = table.load([list(found.columns.values()) for found in every], columns)
        self._notes += table.notes
        if not len(arrays[0]):
            self._notes.append(f"{table.path.name} has a header but no rows")
        for found, values in zip(every, arrays, strict=True):
            for place, index in enumerate(found.columns.values()):
                column = columns[index]
                if found.quantity != "fix" and column.unreadable > max(np.isfinite(values[:, place]).sum(), 5):
                    raise InputError(
                        f"{column.label} mostly holds text such as {column.example!r}: export it as plain numbers "
                        f"or ISO dates, or name another column for {found.quantity} with --column"
                    )
        stamps = []
        for found, values, (size, *_) in zip(clocks, arrays, sizes, strict=False):
            column = columns[found.columns[""]]
            unit = size if column.kind == "number" else 1e-9
            stamps.append(Stamps(values.reshape(-1), column.origin, unit, column.label, column.kind))
        if extra:
            stamps[0] = stamps[0]._replace(counts=stamps[0].counts + arrays[len(clocks)][:, 0] / 1e9, unit=1.0)
        if _units.squash(clocks[0].headers[0]) == "packetcounter":
            known = np.isfinite(stamps[0].counts)
            stamps[0].counts[known] = np.unwrap(stamps[0].counts[known], period=_PACKETS)
        t = self._clock.seconds(stamps[0])
        fix_t = self._fix_times(t, stamps[1], clocks[1]) if len(clocks) > 1 else t
        for found, values, factors in list(zip(every, arrays, sizes, strict=True))[-len(fields) :]:
            self._to_si(found, values, factors)
            self._streams[id(found)] = Stream(fix_t if found.quantity in _GNSS else t, values, str(found))

    def _clocks(self, table: Table, fields: list[Field]) -> list[Field]:
        """The table's time column, and the receiver's own if it stands beside it."""
        own = {}
        for quantity in ("time", "velocity_time"):
            offered = [found for found in self._offered[quantity] if found.table is table]
            own[quantity] = [found for found in offered if _fields.is_filled(found)] or offered
        has_fixes = any(found.quantity in _GNSS for found in fields)
        if has_fixes and own["velocity_time"] and own["velocity_time"][0].rank == _fields.GIVEN:
            only_fixes = all(found.quantity in _GNSS for found in fields)
            return ([] if only_fixes else _fields.choose(own["time"])) + own["velocity_time"]
        time = _fields.choose(own["time"] or own["velocity_time"])
        if not time:
            raise InputError(
                f"no time column was recognised, and {_fields.listing([table])}: "
                f"name it, as in {column_option('time', table.headers[0])}"
            )
        beside_imu = has_fixes and own["time"] and any(found.quantity == "gyro" for found in fields)
        return time + (own["velocity_time"][:1] if beside_imu else [])

    def _fix_times(self, t: Array, stamps: Stamps, found: Field) -> Array:
        """A fix arrived at its row's time, unless the receiver's columns are a list of their own beside the IMU's."""
        rows = np.flatnonzero(np.isfinite(stamps.counts) & (stamps.counts + stamps.origin > 0))
        if found.rank != _fields.GIVEN and (len(rows) < 3 or rows[-1] >= len(t) / 2 or rows[-1] > 1.5 * len(rows)):
            return t
        self._notes.append(f"the fixes are stamped by {stamps.label}")
        return self._clock.seconds(stamps)

    def _size(self, found: Field, place: int) -> float | None:
        """The size in SI of a column's unit, or None if nothing gives it."""
        quantity, index = found.quantity, list(found.columns.values())[place]
        alike = {"linear_accel": "accel", "gravity": "accel", "speed": "velocity"}.get(quantity, quantity)
        given, unit = self._spec.units.get(quantity) or self._spec.units.get(alike), found.table.units[index]
        if given or quantity not in _units.EXAMPLES:
            return given or 1.0
        size = _units.size(quantity, unit)
        if unit and size is None and not (quantity.endswith("time") and ":" in "".join(found.table.sample(index)[:5])):
            raise InputError(
                f"{found.table.label(index)} has the unit {unit!r}, which is no known unit of {quantity}: state one, "
                f"or a factor that converts to SI, as in {unit_option(quantity, _units.EXAMPLES[quantity][1])}"
            )
        return size

    def _to_si(self, found: Field, values: Array, sizes: list[float | None]) -> None:
        stated = {size for size in sizes if size}
        fallback = stated.pop() if len(stated) == 1 else 1.0  # A unit can stand once, above three columns.
        if not any(sizes):
            unit = _units.EXAMPLES[found.quantity][0]
            if unit == "rad" and (np.abs(values) > 6.3).any():
                unit, fallback = "deg", _units.DEGREE
            self.assumed.add(found.quantity)
            self._notes.append(f"no unit is given for {found}: taken as {unit}")
        factors = [(size or fallback) * (-1 if axis in found.negated else 1)
                   for size, axis in zip(sizes, found.columns, strict=True)]  # fmt: skip
        if set(factors) != {1.0}:
            with np.errstate(over="ignore"):
                values *= factors


def filled(stream: Stream, name: str = "", notes: list[str] | None = None) -> Stream:
    """Leave out the rows in which a stream is empty, since they belong to another."""
    if not np.isnan(stream.values[:, 0]).any():
        return stream
    empty = np.isnan(stream.values[:, :3]).all(axis=1)
    if notes is not None and (count := int(np.isfinite(stream.t[empty]).sum())):
        notes.append(f"{name}: passed over {counted(count, 'row')} with a time but no value")
    return stream.take(~empty)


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
