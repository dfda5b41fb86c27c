"""Series of any length as lines of bounded size. Peaks survive, and no line crosses a gap or an angle's seam."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.limits import MAX_GAP
from vaa._base.stamps import gaps, typical_interval

Rows = NDArray[np.intp]

_SLICE = 32768  # about this many rows are worked on at a time


class Line(NamedTuple):
    """Points to be joined. Where `y` is NaN, the pen lifts."""

    t: Array
    y: Array

    def only(self, keep: NDArray[np.bool_]) -> "Line":
        drawn = keep & ~np.isnan(self.y)
        needed = drawn | np.append(False, drawn[:-1])  # one NaN is enough for each stretch that is left out
        return Line(self.t[needed], np.where(drawn, self.y, np.nan)[needed])


def lines(t: Array, values: Array | Callable[[slice], Array], points: int, *, angles: bool = False) -> list[Line]:
    """Return a line of at most `points` points, NaNs included, for each column of `values`.

    Args:
        t: (N,) stamps that never fall, N ≥ 1.
        values: (N, K) finite values, or a function that computes some of their rows.
        points: a hundred or more.
        angles: the values are degrees from -180 to 180.
    """
    breaks = _breaks(t)
    ends = np.concatenate([[0, len(t) - 1], breaks[: points // 8] - 1, breaks[: points // 8]])
    compute = values if callable(values) else values.__getitem__
    result = []
    for rows, y in _extremes(len(t), compute, _bin_size(len(t), points), ends, angles):
        line, room = _joined(t, rows, y, np.sort(breaks), angles), len(rows)
        while len(line.t) > points:  # breaks took up the room
            room = min(room * points // len(line.t), room - 8)
            keep = _peaks(y, _bin_size(len(y), room))
            line = _joined(t, rows[keep], y[keep], np.sort(breaks), angles)
        result.append(line)
    return result


def centre_for(heading: Array) -> float:
    """The middle of the 360° in which to draw these headings, so that few lie near its seam."""
    centres, reluctance = np.array([0.0, 180, 90]), [0, 0.02, 0.1]  # that of the files, then that of a compass
    near_seam = np.abs((heading - centres[:, None]) % 360 - 180) < 20
    return float(centres[np.argmin(near_seam.mean(axis=1) + reluctance)])


def dots(t: Array, y: Array, points: int) -> Line:
    """Return at most `points` of the points that are not NaN."""
    t, y = t[~np.isnan(y)], y[~np.isnan(y)]
    keep = _peaks(y, _bin_size(len(y), points))
    return Line(t[keep], y[keep])


def spans(t: Array, active: NDArray[np.bool_], level: float, points: int) -> Line:
    """Return a level stroke for each stretch where `active` holds. If there are too many, the closest are merged."""
    joined = active[1:] & active[:-1]
    joined[_breaks(t) - 1] = False
    starts, ends = t[active & ~np.append(False, joined)], t[active & ~np.append(joined, False)]
    apart = np.sort(np.argsort(ends[:-1] - starts[1:])[: points // 3 - 1])
    starts, ends = np.append(starts[:1], starts[apart + 1]), np.append(ends[apart], ends[-1:])
    return Line(np.column_stack([starts, ends, ends]).ravel(), np.tile([level, level, np.nan], len(starts)))


def _breaks(t: Array) -> Rows:
    """The rows that follow a gap, longest first. In a slow stream, a gap is several intervals."""
    rows = gaps(t)
    lengths = t[rows] - t[rows - 1]
    return rows[np.argsort(-lengths)[: np.sum(lengths > max(MAX_GAP, 3 * typical_interval(t)))]]


def _bin_size(count: int, points: int) -> int:
    return 1 if count <= points else -(-count // max(points // 2 - 1, 1))


def _peaks(y: Array, size: int) -> Rows:
    """The rows of the least and the greatest value in each `size` rows, and the first and last."""
    if size == 1:
        return np.arange(len(y))
    bins = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(bins)) * size
    return np.unique(np.concatenate([[0, len(y) - 1], starts + bins.argmin(axis=1), starts + bins.argmax(axis=1)]))


def _extremes(
    count: int, compute: Callable[[slice], Array], size: int, ends: Rows, angles: bool
) -> list[tuple[Rows, Array]]:
    """For each column, the peaks' rows and values, with those of `ends`. Angles come back unwrapped."""
    step, parts, last = max(_SLICE // size, 1) * size, [], None
    for start in range(0, count, step):
        columns = np.ascontiguousarray(compute(slice(start, start + step)).T)
        if angles:
            turns = np.round(np.diff(columns, prepend=columns[:, :1] if last is None else last) / 360)
            columns = columns - 360 * np.cumsum(turns, axis=1)
            last = columns[:, -1:]
        wanted = ends[(ends >= start) & (ends < start + step)] - start
        rows = [np.union1d(_peaks(column, size), wanted) for column in columns]
        parts.append([(start + kept, column[kept]) for kept, column in zip(rows, columns, strict=True)])
    return [
        (np.concatenate([rows for rows, _ in column]), np.concatenate([y for _, y in column]))
        for column in zip(*parts, strict=True)
    ]


def _joined(t: Array, rows: Rows, y: Array, breaks: Rows, angles: bool) -> Line:
    lifts = np.flatnonzero(np.diff(np.searchsorted(breaks, rows, side="right"))) + 1
    line = Line(np.insert(t[rows], lifts, t[rows[lifts - 1]]), np.insert(y, lifts, np.nan))
    return _wrapped(line) if angles else line


def _wrapped(line: Line) -> Line:
    """Bring an unwrapped angle into ±180°. The line leaves at one edge, and comes back at the other."""
    # Steps are cut to under half a turn. One of many turns, far narrower than a pixel, keeps only one whole turn.
    step = np.nan_to_num(np.diff(line.y, append=line.y[-1]))
    step = np.where(np.abs(step) > 720, np.fmod(step, 360) + np.copysign(360, step), step)
    pieces = (np.abs(step) // 170 + 1).astype(int)
    row = np.repeat(np.arange(len(step)), pieces)
    fraction = (np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row]) / pieces[row]
    t = line.t[row] + fraction * np.diff(line.t, append=line.t[-1])[row]
    y = line.y[row] + fraction * step[row]
    y -= 360 * np.round(y / 360)

    before = np.flatnonzero(np.abs(np.diff(y)) > 180)
    edge = np.copysign(180, y[before])
    out, back = np.abs(edge - y[before]), np.abs(edge + y[before + 1])
    crossing = t[before] + (t[before + 1] - t[before]) * out / np.maximum(out + back, 1e-9)
    places, added = np.repeat(before + 1, 3), np.column_stack([edge, edge * np.nan, -edge]).ravel()
    return Line(np.insert(t, places, np.repeat(crossing, 3)), np.insert(y, places, added))
