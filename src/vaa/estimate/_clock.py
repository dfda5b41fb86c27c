"""When an estimate was: between seconds on the log's clock and UTC."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from vaa import _core
from vaa._base import gps_time
from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.log import Log

Datetimes = NDArray[np.datetime64]

_WINDOW = 20.0  # s. The stamps' jitter is averaged over this time, and a slower drift of the clock is followed.
_STEP = 0.5  # s. A larger change in the offset between the clocks is a step in one of them, and not jitter.
_FEWEST = 5  # fixes. A shorter run with an offset of its own is wild.
_WHOLE = 0.1  # s. A step that is this near to a whole number of seconds may be a change in the count of leap seconds.


@dataclass(frozen=True, eq=False)
class Clock:
    """Times on the log's clock, and their UTC in POSIX seconds. The offset between the two is interpolated.

    Pickles of an `Estimate` hold this class, so a new field needs a default.

    Attributes:
        t, utc: (K,) each, with `t` rising.
        gaps: (G, 2) the stamps before and after each gap in the IMU data, if the times are those of fixes, which
            jitter. None if they are exact.
    """

    t: Array
    utc: Array
    gaps: Array | None = None

    @classmethod
    def of(cls, log: Log, delay: float, drift: float) -> Clock | None:
        """A fix was true `delay` before its stamp at the middle of the log, and that grows by `drift` each second."""
        if log._origin.utc is None or not len(log._origin.utc[0]):
            return None
        t, utc = log._origin.utc
        if log._origin.utc_is_imu_time:
            return cls(t, utc)
        gaps = log.t[np.array([(row - 1, row) for row in _core.segment_starts(log.t)[1:]], np.intp).reshape(-1, 2)]
        return cls(t - delay - drift * (t - (log.t[0] + log.t[-1]) / 2), utc, gaps)

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        """Times on the log's clock, and what to add to each to get the continuous time."""
        offset = self._continuous(self.utc) - self.t
        return (self.t, offset) if self.gaps is None else _fitted(self.t, offset, self.gaps)

    def _continuous(self, utc: Array) -> Array:
        """A receiver's time is counted on through a leap second, as the log's clock is."""
        return utc if self.gaps is None else utc + gps_time.leap_seconds(utc)

    def to_utc(self, t: Array) -> Datetimes:
        """To the microsecond, which is what float64 holds of a date."""
        seconds = t + np.interp(t, *self._knots)
        if self.gaps is not None:
            seconds = gps_time.to_utc(0, seconds - gps_time.EPOCH)
        whole = np.floor(seconds)
        microseconds = whole.astype(np.int64) * 10**6 + np.rint((seconds - whole) * 1e6).astype(np.int64)
        return (microseconds * 1000).view("datetime64[ns]")

    def from_utc(self, utc: Datetimes) -> Array:
        t, offset = self._knots
        seconds = self._continuous(posix_seconds(utc))
        return seconds - np.interp(seconds, np.maximum.accumulate(t + offset), offset)


def _fitted(t: Array, offset: Array, gaps: Array) -> tuple[Array, Array]:
    """The knots of a line through the fixes' offsets, which follows drift and steps but not jitter or wild values."""
    typical = np.median(sliding_window_view(np.pad(offset, _FEWEST // 2, "reflect"), _FEWEST), axis=1)
    runs = np.split(np.arange(len(t)), np.flatnonzero(np.abs(np.diff(typical)) > _STEP) + 1)
    fewest = min(_FEWEST, max(map(len, runs)))
    pieces = [_medians(t[run], offset[run]) for run in runs if len(run) >= fewest]
    for early, late in reversed(list(pairwise(pieces))):
        (start, before), (end, after) = early[-1], late[0]
        between = gaps[(gaps[:, 1] > start) & (gaps[:, 0] < end)]
        seconds = np.rint(after - before)
        if len(between):  # The log's clock stepped, and the IMU's stamps show where.
            early[-1, 0], late[0, 0] = between[np.argmax(between[:, 1] - between[:, 0])]
        elif abs(after - before - seconds) < _WHOLE and abs(seconds) <= gps_time.LATEST_LEAP_SECONDS:
            early[:, 1] += seconds  # A receiver may use an old count of leap seconds until it has the almanac.
    times, offsets = np.concatenate(pieces).T
    return np.maximum.accumulate(times), offsets


def _medians(t: Array, offset: Array) -> Array:
    """Rows of a time and an offset: the median of each window, between those that their trend gives at both ends."""
    count = max(min(int((t[-1] - t[0]) / _WINDOW) + 2, len(t) // (2 * _FEWEST)), 1)
    windows = np.array([np.median(rows, axis=0) for rows in np.array_split(np.column_stack([t, offset]), count)])
    span, rise = windows[-1] - windows[0]
    trend = np.array([1, rise / span if span > 0 else 0])
    first, last = (knot + (end - knot[0]) * trend for knot, end in ((windows[0], t[0]), (windows[-1], t[-1])))
    return np.vstack([first, windows, last])


def posix_seconds(utc: Datetimes) -> Array:
    whole = utc.astype("datetime64[s]")
    return whole.astype(np.int64) + (utc - whole) / np.timedelta64(1, "s")


def as_text(utc: np.datetime64) -> str:
    """ISO 8601, as result files have it."""
    return f"{np.datetime_as_string(utc, 'us')}Z"


def as_datetimes(values: NDArray[Any]) -> Datetimes | None:
    """NumPy's, pandas's or Python's datetimes, or ISO 8601 text, in UTC. None if the values are of another kind."""
    if values.dtype.kind == "M":
        return values
    if not values.size or not isinstance(values.flat[0], str | datetime | np.datetime64):
        return None
    return np.array([_in_utc(value) for value in values.flat], "datetime64[us]").reshape(values.shape)


def _in_utc(value: Any) -> Any:
    """A time without a zone is taken as UTC."""
    try:
        when: Any = datetime.fromisoformat(value) if isinstance(value, str) else value
        if getattr(when, "tzinfo", None) is not None:
            when = when.astimezone(UTC).replace(tzinfo=None)
        if isinstance(when, datetime | np.datetime64):
            return np.array(when, "datetime64[us]")[()]
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{str(value)[:80]!r} is not a date and time such as 2024-05-01T12:00:00.25Z")
