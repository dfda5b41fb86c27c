"""Repairing stamps: wild ones, repeats, counters that wrap, and time that goes back.

The gyro's stamps set the clock, and every other stream is then put on it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base import gps_time
from vaa._base.arrays import Array
from vaa._base.limits import MAX_DELAY, MAX_GAP
from vaa._base.stamps import typical_interval
from vaa.errors import InputError
from vaa.io._recording import Stream, counted

_WRAPS = {  # the periods in s after which a clock starts again at 0
    **{2**32 * tick: "a 32-bit time counter" for tick in (1e-9, 1e-6, 1e-4, 1e-3)},
    float(gps_time.DAY): "a time of day",
    float(gps_time.WEEK): "a time of week",
}
_WILD_ROWS = 8  # up to this many rows in a row are wild stamps; more are a change of the clock
_PAUSE = 5.0  # s put before a segment that was moved, so that no fix can belong to both sides
_MAX_RESTARTS = 1000


class Clock(NamedTuple):
    """The stretches in which the file's time only rises, and what is added to each."""

    starts: Array
    ends: Array
    offsets: Array
    wrap: float  # the period of the counter, or 0 if it did not wrap


def longest_step(interval: float) -> float:
    """How long an interval can be through jitter, bursts and a few lost samples. A longer one is a hole."""
    return max(min(20 * interval, 0.1), 4 * interval)


def lead(stream: Stream, name: str, notes: list[str]) -> tuple[Stream, Clock]:
    """Repair the stream that sets the clock. Afterwards its stamps never fall, but may still repeat."""
    stream, wrap = _in_order(stream, name, 0.0, notes)
    stream = _without_strays(stream, name, notes)
    t = stream.t
    cuts = _steps_back(t)
    firsts, lasts = np.r_[0, cuts], np.r_[cuts, len(t)] - 1
    offsets = np.cumsum(np.r_[0.0, t[cuts - 1] - t[cuts] + _PAUSE])
    if len(cuts):
        notes.append(
            f"time goes back {counted(len(cuts), 'time')}, first from {t[cuts[0] - 1]:.3f} to {t[cuts[0]]:.3f} s "
            f"(a reboot or a clock step): what follows is a new segment, its stamps moved by {offsets[1]:+.3f} s"
        )
        stream = stream._replace(t=t + np.repeat(offsets, lasts - firsts + 1))
    return stream, Clock(t[firsts], t[lasts], offsets, wrap)


def follow(stream: Stream, name: str, clock: Clock, notes: list[str], *, sparse: bool = False) -> Stream:
    """Put another stream on the clock. Afterwards its stamps never fall.

    A `sparse` stream may have only a few rows on one side of a reboot, so those are not taken for wild stamps.
    """
    stream, wrap = (stream, 0.0) if sparse else _in_order(stream, name, clock.wrap, notes)
    stream = _on_one_origin(stream, name, clock, notes)
    t = stream.t
    if wrap:  # The two streams may have begun on different sides of a wrap.
        late, early = t[0] - clock.ends.max() - MAX_DELAY, clock.starts.min() - t[-1] - MAX_DELAY
        t = t + wrap * (np.ceil(max(early, 0) / wrap) - np.ceil(max(late, 0) / wrap))
    if len(clock.offsets) == 1 and not len(_steps_back(t)):
        return stream._replace(t=t)
    stretch = _stretches(t, clock)
    inside = (t >= clock.starts[stretch] - MAX_DELAY) & (t <= clock.ends[stretch] + MAX_DELAY)
    if not inside.any():
        raise InputError(
            f"the IMU and {name} clocks do not overlap: the IMU runs from {clock.starts.min():.3f} to "
            f"{clock.ends.max():.3f} s, and {name} from {t.min():.3f} to {t.max():.3f} s; put both on one clock"
        )
    t = np.where(inside, t + clock.offsets[stretch], -np.inf)
    keep = inside & (t >= np.maximum.accumulate(t))
    if not keep.all():
        notes.append(f"{name}: dropped {counted(int((~keep).sum()), 'row')} with stamps that fit no part of the IMU's")
    return stream._replace(t=t).take(keep)


def spread(stream: Stream, name: str, notes: list[str]) -> Stream:
    """Give each sample its own stamp. A group that shares one is spread over the interval that ends at it."""
    t = stream.t
    if t[0] == t[-1]:
        raise InputError(f"every {name} stamp is {t[0]:.15g}: each sample needs its own time; check the time column")
    lasts = np.flatnonzero(np.r_[t[1:] > t[:-1], True])
    sizes = np.diff(lasts, prepend=-1)
    room = np.diff(t[lasts], prepend=-np.inf)
    usual = np.median(room[1:] / sizes[1:])
    # After a gap a group keeps the usual spacing, so that the gap stays one.
    step = np.where(room > np.maximum(3 * usual * sizes, MAX_GAP), usual, room / sizes)
    ahead = np.arange(len(t), dtype=float)
    ahead -= np.repeat(lasts, sizes)
    ahead *= np.repeat(step, sizes)
    ahead += t
    notes.append(f"{name}: spread {counted(int((sizes > 1).sum()), 'group')} of equal stamps evenly over their time")
    rising = np.r_[True, ahead[1:] > ahead[:-1]]
    if rising.all():
        return stream._replace(t=ahead)
    notes.append(f"{name}: dropped {counted(int((~rising).sum()), 'row')} too close in time to the row before")
    return stream._replace(t=ahead).take(rising)


def _steps_back(t: Array) -> NDArray[np.intp]:
    return np.flatnonzero(t[1:] < t[:-1]) + 1


def _in_order(stream: Stream, name: str, wrap: float, notes: list[str]) -> tuple[Stream, float]:
    """Undo wraps and drop wild stamps, so that time goes back only where the clock did."""
    if not len(_steps_back(stream.t)):
        return stream, wrap
    if len(stream.t) > 2 and (stream.t[1:] <= stream.t[:-1]).all():
        notes.append(f"{name}: the rows run from newest to oldest, and were reversed")
        return stream.take(slice(None, None, -1)), wrap
    count = len(stream.t)
    for _ in range(4):  # Dropping one wild stamp can uncover its neighbour.
        stream = stream.take(~_wild(stream.t))
    stream, wrap = _unwrapped(stream, name, wrap, notes)
    if len(_steps_back(stream.t)) > _MAX_RESTARTS or len(stream.t) < count / 2:
        raise InputError(f"the {name} stamps are in no order: sort the rows by time, and give each sensor its own file")
    if len(stream.t) < count:
        notes.append(f"{name}: dropped {counted(count - len(stream.t), 'row')} with a wild stamp, out of order")
    return stream, wrap


def _wild(t: Array) -> NDArray[np.bool_]:
    """At each step back, mark the fewest rows before or after it whose removal restores the order."""
    wild = np.zeros(len(t), bool)
    rows = _steps_back(t)
    for width in range(1, min(_WILD_ROWS, len(t) // 4) + 1):
        before, after = rows - width - 1, rows + width
        high = (before < 0) | (t[np.maximum(before, 0)] <= t[rows])
        low = (after >= len(t)) | (t[np.minimum(after, len(t) - 1)] >= t[rows - 1])
        # Beside an end of the stream both can hold. The true neighbours are then the closer pair.
        closer = np.abs(t[np.minimum(after, len(t) - 1)] - t[rows]) > np.abs(t[rows - 1] - t[np.maximum(before, 0)])
        high &= ~(low & closer & (before < 0))
        for offset in range(width):
            wild[np.maximum(rows[high] - 1 - offset, 0)] = True
            wild[np.minimum(rows[low & ~high] + offset, len(t) - 1)] = True
        rows = rows[~(high | low)]
    return wild


def _unwrapped(stream: Stream, name: str, known: float, notes: list[str]) -> tuple[Stream, float]:
    t = stream.t
    rows = _steps_back(t)
    falls = t[rows - 1] - t[rows]
    slack = 20 * typical_interval(t)
    for period in (known,) if known else _WRAPS:
        # A stream with outages can miss the wrap by minutes, so the IMU's word is taken for it.
        least = period / 2 if known else period - max(min(slack, period / 50), min(period / 1000, 10.0))
        wraps = rows[(falls > least) & (falls <= period * (1 + 1e-9))]
        if len(wraps):
            notes.append(f"{name}: unwrapped {_WRAPS[period]}, which starts again every {period:.6g} s")
            turns = np.repeat(np.arange(len(wraps) + 1), np.diff(np.r_[0, wraps, len(t)]))
            return stream._replace(t=t + period * turns), period
    return stream, known


def _on_one_origin(stream: Stream, name: str, clock: Clock, notes: list[str]) -> Stream:
    """Join stamps that change from the time since boot to UTC, as a sender learns the date, where the IMU's do not."""
    t, imu_is_dated = stream.t, gps_time.is_plausible([clock.starts[0], clock.ends[-1]])
    if imu_is_dated[0] != imu_is_dated[1] or gps_time.is_plausible(t[0]) or not gps_time.is_plausible(t[-1]):
        return stream
    row = int(np.argmax(np.diff(t))) + 1
    if min(row, len(t) - row) <= _WILD_ROWS:
        return stream
    step = t[row] - t[row - 1] - typical_interval(t)
    notes.append(
        f"{name}: the stamps change to UTC after {t[row - 1]:.3f} s, and were joined there as if no row were missing"
    )
    return stream._replace(t=np.r_[t[:row] + step, t[row:]] if imu_is_dated[0] else np.r_[t[:row], t[row:] - step])


def _without_strays(stream: Stream, name: str, notes: list[str]) -> Stream:
    """Drop the few rows that stand apart at either end, such as a first stamp of 0."""
    t = stream.t
    if len(t) < 4 * _WILD_ROWS:
        return stream
    far = max(MAX_GAP, 20 * typical_interval(t))
    head = np.flatnonzero(np.diff(t[: _WILD_ROWS + 1]) > far)
    tail = np.flatnonzero(np.diff(t[-_WILD_ROWS - 1 :]) > far)
    first, last = head[-1] + 1 if len(head) else 0, len(t) - _WILD_ROWS + tail[0] if len(tail) else len(t)
    if last - first == len(t) or t[first] == t[first + 1]:  # Equal stamps are a group, not strays beside a stream.
        return stream
    notes.append(f"{name}: dropped {counted(len(t) - last + first, 'row')} with a wild stamp, far from all others")
    return stream.take(slice(first, last))


def _stretches(t: Array, clock: Clock) -> NDArray[np.intp]:
    """Match each row to a stretch of the clock: in order, and so that the most rows lie inside theirs."""
    steps, interval = np.diff(t), typical_interval(t)
    outages = np.flatnonzero(steps > max(MAX_GAP, 5 * interval))
    longest = outages[np.argsort(steps[outages])[-_MAX_RESTARTS:]]
    # In a slower stream, a small step back of the clock does not show, or was taken for a few wild stamps.
    unseen = np.sort(clock.starts[1:][clock.ends[:-1] - clock.starts[1:] <= (_WILD_ROWS + 1) * interval])
    crossings = np.flatnonzero(np.diff(np.searchsorted(unseen, t + interval / 2)) > 0)[:_MAX_RESTARTS]
    edges = np.r_[0, np.unique(np.r_[np.flatnonzero(steps < 0), longest, crossings]) + 1, len(t)]
    index = np.arange(len(clock.offsets))
    best, came_from = np.zeros(len(index)), []
    for first, last in pairwise(edges):
        piece = t[first:last]
        inside = np.searchsorted(piece, clock.ends + MAX_DELAY) - np.searchsorted(piece, clock.starts - MAX_DELAY)
        # A receiver starts late and runs until the power goes, so a tie goes to the stretch that ends with it.
        score = inside + 0.5 / (1 + np.abs(clock.ends - piece[-1]))
        leader = np.maximum.accumulate(np.where(best >= np.maximum.accumulate(best), index, 0))
        earlier = np.r_[0, leader[:-1]]
        stay = best - (inside + 1 if first and t[first] < t[first - 1] else 0)
        move = np.r_[-np.inf, best[earlier[1:]]]
        came_from.append(np.where(stay >= move, index, earlier))
        best = np.maximum(stay, move) + score
    chosen = [int(np.argmax(best))]
    for origin in came_from[:0:-1]:
        chosen.append(int(origin[chosen[-1]]))
    return np.repeat(chosen[::-1], np.diff(edges))
