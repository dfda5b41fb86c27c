"""Dropping the rows of a stream that cannot be used. Values are copied only if a row has to go, and then once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.limits import MAX_TIME
from vaa.io._recording import Stream, counted
from vaa.io.repair import _clock
from vaa.io.repair._clock import Clock

Mask = NDArray[np.bool_]

UNSTATED = 1e3  # how far past its limit a value may be while its unit is not known
_BLOCK = 1 << 14  # rows looked at together


def within(values: Array, limit: float) -> bool:
    return bool(values.size == 0 or (-limit <= values.min() and values.max() <= limit))


def usable(stream: Stream, limit: float) -> Mask:
    """The rows whose stamp and values are finite and possible."""
    good = np.ones(len(stream.t), bool)
    for first in range(0, len(good), _BLOCK):
        rows = slice(first, first + _BLOCK)
        t, values = stream.t[rows], stream.values[rows]
        if not (within(t, MAX_TIME) and within(values, limit)):
            good[rows] = (np.abs(t) <= MAX_TIME) & (np.abs(values) <= limit).all(axis=1)
    return good


def keeping(stream: Stream, good: Mask, name: str, notes: list[str]) -> Stream:
    if good.all():
        return stream
    notes.append(
        f"{name}: dropped {counted(int((~good).sum()), 'row')} with a missing or impossible stamp or value, "
        f"the first being row {np.argmin(good)}"
    )
    return stream.take(good)


def with_rising_stamps(
    sensors: Sequence[Stream], good: Mask, name: str, clock: Clock | None, notes: list[str]
) -> tuple[list[Stream], Clock]:
    """Repair sensors that share their stamps, of which some are `good`. Without a clock, they set it."""
    t = sensors[0].t
    # The row numbers stand in for the values until the end.
    rows = keeping(Stream(t, np.arange(len(t), dtype=np.min_scalar_type(len(t)))), good, name, notes)
    rows, clock = (_clock.follow(rows, name, clock, notes), clock) if clock else _clock.lead(rows, name, notes)
    same = rows.t[1:] == rows.t[:-1]
    if same.any() and not same.all() and _repeat(sensors, rows, same) and not _repeat(sensors, rows, ~same):
        notes.append(f"{name}: dropped {counted(int(same.sum()), 'row')} that repeated the row before")
        rows = rows.take(np.r_[True, ~same])
    elif same.any():
        rows = _clock.spread(rows, name, notes)
    if len(rows.t) == len(t) and rows.values[0] == 0:
        return [sensor._replace(t=rows.t) for sensor in sensors], clock
    return [Stream(rows.t, _taken(sensor.values, rows.values), sensor.source) for sensor in sensors], clock


def _repeat(sensors: Sequence[Stream], rows: Stream, pairs: Mask) -> bool:
    """Whether the two rows of each marked pair of neighbours hold the same values."""
    for first in range(0, len(pairs), _BLOCK):
        marked = first + np.flatnonzero(pairs[first : first + _BLOCK])
        before, after = rows.values[marked], rows.values[marked + 1]
        if not all(np.array_equal(sensor.values[before], sensor.values[after]) for sensor in sensors):
            return False
    return True


def _taken(values: Array, rows: NDArray[np.integer]) -> Array:
    first, last = int(rows[0]), int(rows[-1])
    return values[first : last + 1] if last - first + 1 == len(rows) else values.take(rows, axis=0)
