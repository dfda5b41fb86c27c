"""An estimate at times between its rows."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base import arrays, limits, rotations
from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.estimate._clock import as_datetimes, as_text

if TYPE_CHECKING:
    from vaa.estimate import Estimate

_SAME = 2e-6  # s. A time that is this near to a row's needs no second row, as UTC is rounded to the microsecond.


class Neighbours(NamedTuple):
    """For each time, the rows before and after it, and how far it lies from the first toward the second."""

    before: NDArray[np.intp]
    after: NDArray[np.intp]
    fraction: Array
    found: NDArray[np.bool_]
    """False in a gap, and beyond the first or last row."""


def seconds(estimate: Estimate, times: Any) -> Array:
    """Return one time or several as seconds on the log's clock."""
    try:
        values = np.atleast_1d(times)
    except ValueError as error:
        raise InputError(f"times must be seconds or datetimes: {error}") from None
    if values.ndim != 1:
        raise InputError(f"times must have shape (N,), not {values.shape}")
    if (utc := as_datetimes(values)) is None:
        t = arrays.floats("times", values)
    elif estimate._clock is None:
        raise InputError("the log has no date, so the times must be seconds on its own clock, and not datetimes")
    else:
        t = estimate._clock.from_utc(utc)
    arrays.require_within("times", t, limits.MAX_TIME)
    return t.copy()


def neighbours(stamps: Array, t: Array) -> Neighbours:
    """`stamps` may be in any order."""
    if not len(stamps):
        raise InputError("an estimate without rows cannot be interpolated")
    order = None if np.all(stamps[1:] >= stamps[:-1]) else np.argsort(stamps, kind="stable")
    row = np.searchsorted(stamps, t + _SAME, side="right", sorter=order) - 1
    before, after = (rows if order is None else order[rows] for rows in np.clip([row, row + 1], 0, len(stamps) - 1))
    on_row = np.abs(t - stamps[before]) <= _SAME
    after = np.where(on_row, before, after)
    interval = stamps[after] - stamps[before]
    fraction = np.divide(t - stamps[before], interval, out=np.zeros(len(t)), where=interval > 0)
    return Neighbours(before, after, fraction, on_row | ((interval > 0) & (interval <= limits.MAX_GAP)))


def interpolated(estimate: Estimate, times: Any) -> Estimate:
    t = seconds(estimate, times)
    before, after, fraction, found = neighbours(estimate.t, t)
    if not found.all():
        row = int(np.argmin(found))
        start, end = estimate.t[[before[row], after[row]]]
        where = f"in the gap between the rows at {start:.3f} and {end:.3f} s"
        where = where if start < end else f"outside the estimate, which runs {extent(estimate)}"
        count = f" ({np.count_nonzero(~found)} of the {len(t)} times have no row)" if len(t) > 1 else ""
        raise InputError(f"there is no estimate at {t[row]:.3f} s: that is {where}{count}")

    def linear(values: Array) -> Array:
        return values[before] + fraction[:, None] * (values[after] - values[before])

    first, second = estimate.quaternion[before], estimate.quaternion[after]
    for stamp, jump in zip(*estimate.jumps, strict=True):  # A jump is no motion, and has no half-way attitude.
        across = (estimate.t[before] < stamp) & (stamp <= estimate.t[after])
        undone = np.where(t[across, None] < stamp, -jump, 0), np.where(t[across, None] < stamp, 0, jump)
        for ends, turn in zip((second, first), undone, strict=True):
            ends[across] = rotations.multiply(rotations.from_rotation_vector(turn), ends[across])
    turn = rotations.to_rotation_vector(rotations.multiply(rotations.conjugate(first), second))
    return replace(
        estimate,
        t=np.where(before == after, estimate.t[before], t),
        quaternion=rotations.multiply(first, rotations.from_rotation_vector(turn * fraction[:, None])),
        velocity=linear(estimate.velocity),
        position=None if estimate.position is None else linear(estimate.position),
        _corrected=None,
        _acceleration=estimate._acceleration_at(after),
        _labels=None,
    )


def extent(estimate: Estimate) -> str:
    """The time that an estimate covers, in words."""
    ends = np.array([estimate.t.min(), estimate.t.max()])
    utc = "" if estimate._clock is None else " ({} to {})".format(*map(as_text, estimate._clock.to_utc(ends)))
    return f"from {ends[0]:.3f} to {ends[1]:.3f} s{utc}"
