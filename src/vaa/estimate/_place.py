"""Where an estimate is on the Earth: from its local positions to latitude, longitude and height."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base import _rows, geodesy, limits
from vaa._base.arrays import Array, dense
from vaa.log import Log

HeightAbove = Literal["sea", "ellipsoid"]

_NEAR = 200.0  # m. A fix that is further from the estimate is wild, or the estimate is lost.
_STALE = 5.0  # s after a fix


class _Anchors(NamedTuple):
    """Points whose local position and place are both known, in the order of time. Each has a down of 0."""

    t: Array
    local: Array
    geodetic: Array


@dataclass(frozen=True, eq=False)
class Place:
    """Each position is measured from the last fix before it, which keeps it exact however long the track is.

    Pickles of an `Estimate` hold this class, so a new field needs a default. All positions are north, east and down.

    Attributes:
        t, fixes: when each of the log's positions was true, and that position.
        estimated: the estimate's position at each of those times, or its first one if there are none.
        local, geodetic: the positions as they were read, and their places. The log may since have lost some of them.
        height_above: what the heights count from, if that is known.
    """

    t: Array
    fixes: Array
    estimated: Array
    local: Array
    geodetic: Array
    height_above: HeightAbove | None

    @classmethod
    def of(cls, log: Log, position: Array | None, delay: float) -> Place | None:
        """`position` has a row for each of the log's samples."""
        if position is None or log._origin.geodetic is None:
            return None
        t = log.position_t - delay
        estimated = position.take(_rows.locate(log.t, t) if len(t) else [0], axis=0)
        return cls(t, log.position, estimated, *log._origin.geodetic, log._origin.height_above)

    @cached_property
    def anchors(self) -> _Anchors | None:
        """The fixes that the estimate lies on. None if the log's positions were replaced by others."""
        read = _plane(self.local)
        if not len(self.t):  # a part of a log that lies in an outage
            t, rows = np.zeros(1), np.argmin(np.abs(read - _plane(self.estimated)), keepdims=True)
        else:
            fixes, rows = _plane(self.fixes), np.arange(len(self.t))
            if not np.array_equal(fixes, read):
                order = np.argsort(read)
                rows = order[np.searchsorted(read[order], fixes).clip(max=len(read) - 1)]
            distance = np.where(read[rows] == fixes, np.abs(fixes - _plane(self.estimated)), np.nan)
            near = distance <= max(_NEAR, np.fmin.reduce(distance))
            t, rows = self.t[near], rows[near]
        if not len(t):
            return None
        local, geodetic = self.local[rows], self.geodetic[rows]
        local[:, 2], geodetic[:, 2] = 0, self._level
        return _Anchors(dense(t), local, geodetic)

    @property
    def origin(self) -> list[float | None]:
        """The place at which the position is 0. Its height is None if the log has no heights."""
        row = np.argmin(np.abs(_plane(self.local)), keepdims=True)
        place = geodesy.moved(self.geodetic[row], -np.nan_to_num(self.local[row]))[0]
        return [value if np.isfinite(value) else None for value in (*place[:2].tolist(), self._level)]

    @property
    def _level(self) -> float:
        """The height at which down is 0."""
        levels = self.geodetic[:, 2] + self.local[:, 2]
        return float(levels[np.argmax(np.isfinite(levels))])

    def lacks_fixes(self, t: Array) -> NDArray[np.bool_]:
        """For each time, whether it is well before the first fix that the estimate lies on, or long after the last."""
        if (anchors := self.anchors) is None or not len(self.t):
            return np.ones(len(t), bool)
        age = t - anchors.t[_rows.locate(anchors.t, dense(t))]
        return (age < -limits.MAX_DELAY) | (age > _STALE)

    def at(self, t: Array, position: Array) -> Array | None:
        """(N, 3) degrees, degrees and metres."""
        if (anchors := self.anchors) is None:
            return None
        rows = _rows.locate(anchors.t, dense(t))
        return geodesy.moved(anchors.geodetic.take(rows, axis=0), position - anchors.local.take(rows, axis=0))


def _plane(position: Array) -> Array:
    """North and east as one complex number, which NumPy can sort and search."""
    return position[:, 0] + 1j * position[:, 1]
