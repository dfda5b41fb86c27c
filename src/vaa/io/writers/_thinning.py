"""A track for a map: the few rows from which the rest can be interpolated."""

import numpy as np
from numpy.typing import NDArray

from vaa._base import limits
from vaa._base.arrays import Array
from vaa.estimate import Estimate, Status

_TOLERANCE = 0.1  # m: how far the track may be, at any time, from the line through the points that are kept
_MOST_POINTS = 50_000  # The tolerance is widened until about this many are left, as viewers are slow with more.
_FINEST = 0.05  # s: the shortest interval between points
_COARSEST = 10.0  # s: the longest, as programs that tag photos do not interpolate across a long one

Rows = NDArray[np.intp]


def lacks_fixes(estimate: Estimate) -> NDArray[np.bool_]:
    """For each row, whether no fix of position backs it. The status alone misses where only velocities arrive."""
    lacks = np.zeros(len(estimate), bool) if estimate._place is None else estimate._place.lacks_fixes(estimate.t)
    return (
        lacks if estimate.status is None else lacks | np.isin(estimate.status, [Status.COASTING, Status.GRAVITY_ONLY])
    )


def stretches(estimate: Estimate) -> list[tuple[Estimate, bool]]:
    """The thinned track, cut at each gap and where the fixes stop or return, with whether each part lacks fixes.

    A part ends on the first point of the next, unless a gap lies between them.
    """
    if not len(estimate):
        return []
    t, unaided = estimate.t, lacks_fixes(estimate)
    intervals = np.diff(t)
    is_gap = intervals > max(limits.MAX_GAP, 2 * np.median(intervals[:4096]) if len(intervals) else 0)
    starts = np.flatnonzero(np.r_[True, is_gap | (unaided[1:] != unaided[:-1])])
    ends = np.r_[starts[1:] - is_gap[starts[1:] - 1], len(t) - 1]
    rows = np.union1d(_ticks(t, _FINEST), [starts, ends])
    kept = np.isin(rows, np.union1d(_ticks(t, _COARSEST), [starts, ends]))
    rows = rows[_simplified(t[rows], estimate.position[rows], kept)]
    points = estimate[rows]
    spans = zip(*np.searchsorted(rows, np.array([starts, ends])), unaided[starts].tolist(), strict=True)
    return [(points._part(slice(first, last + 1)), flag) for first, last, flag in spans]


def _ticks(t: Array, interval: float) -> Rows:
    """The first row in each interval."""
    step = np.floor((t - t[0]) / interval)
    return np.flatnonzero(np.r_[True, step[1:] != step[:-1]])


def _simplified(t: Array, position: Array, required: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Douglas and Peucker's method, on all spans at once. The error is that at the same time, so stops are kept too."""
    kept, room = required.copy(), _MOST_POINTS
    while room > 0:
        rows = np.flatnonzero(kept)
        line = np.column_stack([np.interp(t, t[rows], column) for column in position[rows].T])
        error = np.linalg.norm(position - line, axis=1)
        worst = np.flatnonzero((error > _TOLERANCE) & (error == np.maximum.reduceat(error, rows)[np.cumsum(kept) - 1]))
        if not len(worst):
            break
        kept[worst[np.argsort(-error[worst])[:room]]] = True
        room -= len(worst)
    return kept
