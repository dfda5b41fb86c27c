"""The recording's UTC: from the receiver's own time, or else from stamps that are dates."""

import re
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base import gps_time
from vaa._base.arrays import Array
from vaa._base.gps_time import DAY
from vaa.io._recording import Recording, Stream
from vaa.io.readers._fixes import use_utc
from vaa.io.readers.tables import _dates
from vaa.io.readers.tables._fields import GIVEN, Field
from vaa.io.readers.tables._loader import Loader
from vaa.io.readers.tables._sources import Source
from vaa.io.readers.tables._spec import column_option
from vaa.io.readers.tables._stamps import span
from vaa.io.readers.tables._table import Table
from vaa.io.readers.tables._units import TIME_UNITS, squash

_OF_THE_WEEK = re.compile("tow|sow|week")
_RECEIVERS_OWN = re.compile("gps|gnss|fix|tow|sow|week")
_UNSET = 1e9  # s: September 2001. A logger's clock that was never set starts in 2000 or 2001.
_MOST_ROWS = 100_000  # of one table: more add nothing to the date


class Dating(NamedTuple):
    """The columns of one table that give its date."""

    time: Field
    week: Field | None = None
    """The GPS week, where `time` is the time of week."""
    day: int | None = None
    """The start of the first day in seconds, where `time` is the time of day."""
    is_named: bool = False
    """The user, or what is known of the logger, says that `time` is UTC."""

    @property
    def name(self) -> str:
        return squash(self.time.headers[0])


def choose(offered: dict[str, list[Field]], used: Sequence[Table], notes: list[str]) -> list[Dating]:
    """One for each table that has a date. `used` begins with the IMU's table.

    Another table may have any clock, so it counts only if its columns were named, or if it is in the IMU's file.
    """
    ties = [
        found
        for found in offered["week"] + offered["utc_time"]
        if found.rank == GIVEN or _share_a_file(found.table, used[0])
    ]
    tables = dict.fromkeys([*used, *(found.table for found in ties)])
    return [dating for table in tables if (dating := _dating(table, offered, notes))]


def _share_a_file(table: Table, other: Table) -> bool:
    return bool(table.part) and str(table.path).removesuffix(table.part) == str(other.path).removesuffix(other.part)


def _dating(table: Table, offered: dict[str, list[Field]], notes: list[str]) -> Dating | None:
    def own(*quantities: str) -> list[Field]:
        return [found for quantity in quantities for found in offered[quantity] if found.table is table]

    clocks = own("utc_time", "velocity_time") + sorted(
        own("time"), key=lambda found: "utc" not in squash(found.headers[0])
    )
    for found in clocks:
        name, as_date = squash(found.headers[0]), replace(found, quantity="utc_time")
        is_named = found.quantity == "utc_time"
        kind = table.column(found.index, "time").kind
        if "local" in name and not is_named:
            continue
        if kind == "time of day":
            if (day := _first_day(found, notes)) is not None:
                return Dating(as_date, day=day, is_named=is_named)
        elif own("week") and kind == "number" and (_OF_THE_WEEK.search(name) or own("week")[0].rank == GIVEN):
            return Dating(as_date, week=own("week")[0])
        elif kind == "date" or is_named or "utc" in name or _may_be_since_1970(found):
            return Dating(as_date, is_named=is_named)
    return None


def _may_be_since_1970(found: Field) -> bool:
    """Judged by the last of the first rows, as a receiver gives zeros until it knows the time."""
    counts = found.table.first_values(found.index, "time")[-3:] + found.table.column(found.index, "time").origin
    return bool(gps_time.is_plausible(np.outer(counts, list(TIME_UNITS.values()))).any())


def _first_day(time_of_day: Field, notes: list[str]) -> int | None:
    """From a column of dates beside the time of day, unless its day and month could be swapped."""
    table, is_receivers = time_of_day.table, bool(_RECEIVERS_OWN.search(squash(time_of_day.headers[0])))
    for index, name in enumerate(map(squash, table.headers)):
        dates = (
            table.sample(index) if name.endswith("date") and bool(_RECEIVERS_OWN.search(name)) == is_receivers else []
        )
        if not (cells := [stamp for cell in dates if _dates.has_date(stamp := f"{cell} 00:00:00")]):
            continue
        orders = [table.spec.date_order] if table.spec.date_order else _dates.orders(cells)
        if len(orders) > 1:
            notes.append(
                f"{table.label(index)} could be day/month or month/day, so it does not date the result: put "
                'date_order = "dmy" or "mdy" in a --config file'
            )
        elif start := _dates.nanoseconds(cells[0], orders[0]):
            return start // _dates.SECOND
    return None


def add(
    recording: Recording,
    datings: Sequence[Dating],
    fix_tables: Sequence[Table],
    loader: Loader,
    source: Source,
    *,
    may_move_fixes: bool,
) -> None:
    """Set the recording's UTC. If both the IMU's clock and the fixes have a date, that also puts them on one clock."""
    assert recording.gyro
    of_receiver: list[Stream] = []  # when each fix was true
    of_fixes: list[Stream] = []  # a logger's stamps on the fixes
    of_imu: list[Stream] = []
    is_tie = False
    for dating in datings:
        stream, table = _seconds(dating, loader, source, recording.notes), dating.time.table
        is_own = table.is_track or bool(_RECEIVERS_OWN.search(dating.name)) or dating.is_named or bool(dating.week)
        if not len(stream.t):
            continue
        if table not in fix_tables:
            of_imu.append(stream)
            is_tie |= is_own
        elif table not in loader.imu_tables:
            (of_receiver if is_own or "utc" in dating.name else of_fixes).append(stream)
        else:  # A receiver's time changes only with its fixes.
            is_of_fixes = source.time_of_fixes or (is_own and _changes(loader.stream(dating.time)).mean() < 0.5)
            (of_receiver if is_of_fixes else of_imu).append(stream)
    receiver, fixes, imu = map(_joined, (of_receiver, of_fixes, of_imu))

    dated_fixes = receiver or fixes
    is_apart = bool(imu and dated_fixes and not _overlap(dated_fixes.t, recording.gyro.t))
    if imu and dated_fixes and is_apart and is_tie and may_move_fixes and _overlap(imu.values, dated_fixes.values):
        shift = _lead(dated_fixes) - _lead(imu)
        for aid in ("velocity", "position", "heading", *recording.on_clock_of_fixes):
            if stream_of_aid := getattr(recording, aid):
                setattr(recording, aid, stream_of_aid._replace(t=stream_of_aid.t + shift))
        receiver = dated_fixes._replace(t=dated_fixes.t + shift)
        recording.notes.append(f"the fixes were put on the IMU's clock by their date, and by {imu.source}")
    if best := receiver or (fixes if is_apart or not imu else imu):
        use_utc(recording, best.t, best.values[:, 0])
        recording.utc_is_imu_time = best is imu


def _changes(stream: Stream) -> NDArray[np.bool_]:
    """The first row that has each value. One that is held from the top of the table is of unknown age."""
    counts = stream.values[:, 0]
    is_new = np.isfinite(stream.t) & (counts > 0)
    is_new[1:] &= counts[1:] != counts[:-1]
    is_new[:1] &= (counts[:1] != counts[1:2]).all()
    return is_new


def _seconds(dating: Dating, loader: Loader, source: Source, notes: list[str]) -> Stream:
    """UTC where it changes. The unit is the one in which it runs as fast as the table's clock."""
    t, values, name = loader.stream(dating.time)
    counts = values[:, 0]
    rows = np.flatnonzero(_changes(loader.stream(dating.time)))
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    pace = np.diff(t[rows[:10000]]) / np.diff(counts[rows[:10000]])
    if not (pace > 0).any():
        return Stream(t[:0], values[:0])
    usual = np.median(pace[pace > 0])
    unit = min(TIME_UNITS.values(), key=lambda size: abs(np.log(usual / size)))
    t, seconds = t[rows], counts[rows] / round(1 / unit)
    if dating.week:
        seconds = gps_time.to_utc(loader.stream(dating.week).values[rows, 0], seconds)
        seconds += gps_time.leap_seconds(seconds) * source.weeks_of_utc
    elif dating.day is not None:
        seconds = dating.day + np.unwrap(seconds, period=DAY)
    elif _is_gps_time(dating, float(np.median(seconds))):
        seconds = gps_time.to_utc(0, seconds)
        notes.append(
            f"{name} was taken as GPS time, which counts from 1980: if it counts from 1970, "
            f"say so with {column_option('utc', *dating.time.headers)}"
        )
    return Stream(t, seconds[:, None], name).take(gps_time.is_plausible(seconds) & (seconds > _UNSET))


def _is_gps_time(dating: Dating, seconds: float) -> bool:
    """A number that is called GPS time is that, unless the recording would then lie in the future."""
    if dating.is_named or "utc" in dating.name or not re.search("gps|gnss", dating.name):
        return False
    is_number = dating.time.table.column(dating.time.index, "time").kind == "number"
    return is_number and gps_time.PLAUSIBLE_UTC[0] < seconds < time.time() - gps_time.EPOCH


def _joined(parts: list[Stream]) -> Stream | None:
    """The parts that follow one another. Of parts that overlap, the first is enough."""
    kept: list[Stream] = []
    for part in parts:
        if not any(_overlap(part.t, other.t) for other in kept):
            kept.append(part)
    if not kept:
        return None
    kept.sort(key=lambda part: span(part.t))
    t, seconds = np.concatenate([part.t for part in kept]), np.concatenate([part.values for part in kept])
    return Stream(t, seconds, kept[0].source)


def _overlap(first: Array, second: Array) -> bool:
    (start, end), (other_start, other_end) = span(first.reshape(-1)), span(second.reshape(-1))
    return start <= other_end and other_start <= end


def _lead(stream: Stream) -> float:
    """How far UTC is ahead of the stamps."""
    return float(np.median(stream.values[:, 0] - stream.t))
