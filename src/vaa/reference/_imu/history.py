"""The IMU's samples since the last gap, as their integral W ← W exp(hU), without gravity or corrections."""

from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from vaa._base import rotations
from vaa._base.arrays import Array
from vaa.reference._imu import se3


class Row(NamedTuple):
    t: float
    q: Array  # W's rotation, whose sign tells a whole turn from none
    v: Array
    removed: Array  # the integral of the bias that was taken from the samples, gyro first

    @property
    def R(self) -> Array:
        return se3.matrix(self.q)


class Increment(NamedTuple):
    """What the IMU measured from one time to another, in the body frame at the first."""

    span: float
    R: Array
    turn: Array  # the rotation vector, to third order
    v: Array
    curvature: Array  # the integral of the velocity's increment, less that of a straight line
    removed: Array


class History:
    def __init__(self, t: float, sample: Array) -> None:
        self.rows = [Row(t, np.array([1.0, 0, 0, 0]), np.zeros(3), np.zeros(6))]
        self._last = sample

    def add(self, t: float, sample: Array, bias: Array) -> Array:
        """Take a sample less its bias, and return its step exp(hU).

        Rate and force change at their slope since the last sample, so hU has the second term of Magnus's series.
        That is the usual compensation of coning and sculling.
        """
        last, sample = self.rows[-1], sample - bias
        h = t - last.t
        before, U = se3.algebra(self._last[:3], self._last[3:]), se3.algebra(sample[:3], sample[3:])
        twist = h * U + h**2 / 12 * (before @ U - U @ before)
        step = se3.exp(twist)
        q = rotations.multiply(last.q, rotations.from_rotation_vector(twist[[2, 0, 1], [1, 2, 0]]))
        self.rows.append(Row(t, q, last.v + last.R @ step[:3, 3], last.removed + h * bias))
        self._last = sample
        return step

    def index(self, t: float) -> int:
        """The first row at or after t."""
        return min(bisect_left(self.rows, t, key=attrgetter("t")), len(self.rows) - 1)

    def at(self, t: float) -> Row:
        """Between two samples, W is taken on the chord."""
        n = self.index(t)
        before, after = self.rows[n - 1], self.rows[n]
        if n == 0 or after.t <= t:
            return after
        part = (t - before.t) / (after.t - before.t)
        q, v, removed = (a + part * (b - a) for a, b in zip(before[1:], after[1:], strict=True))
        return Row(t, q / np.linalg.norm(q), v, removed)

    def increment(self, start: float, end: float) -> Increment:
        a, b = self.at(start), self.at(end)
        rows = [a, *self.rows[self.index(start) : self.index(end)], b]
        t, v = np.array([row.t for row in rows]), np.array([row.v for row in rows])
        curvature = np.diff(t) @ (v[1:] + v[:-1] - a.v - b.v) / 2
        back, sine = a.R.T, rotations.multiply(rotations.conjugate(a.q), b.q)[1:]
        turn = (2 + sine @ sine / 3) * sine
        return Increment(end - start, back @ b.R, turn, back @ (b.v - a.v), back @ curvature, b.removed - a.removed)
