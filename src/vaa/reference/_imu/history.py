"""The IMU's samples since the last gap, as their integral W ← W exp(hU), without gravity or corrections."""

from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from vaa._base import rotations
from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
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
    bow: Array  # the integral of the velocity's increment, less that of a straight line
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

    def rotation_at(self, t: float) -> Array:
        """W's rotation, on the arc."""
        n = self.index(t)
        before, after = self.rows[max(n - 1, 0)], self.rows[n]
        part = (t - before.t) / (after.t - before.t) if n else 0
        return before.R @ se3.rotation(part * se3.log(before.R.T @ after.R))

    def increment(self, start: float, end: float, *, bow: bool) -> Increment:
        a, b = self.at(start), self.at(end)
        rows = [a, *self.rows[self.index(start) : self.index(end)], b] if bow else [a, b]
        t, v = np.array([row.t for row in rows]), np.array([row.v for row in rows])
        bowed = np.diff(t) @ (v[1:] + v[:-1] - a.v - b.v) / 2
        back = a.R.T
        return Increment(end - start, back @ b.R, _turn(a, b), back @ (b.v - a.v), back @ bowed, b.removed - a.removed)

    def means_around(self, t: float, time: float) -> tuple[Array, Array, float]:
        """The rate, the force in the frame of W, and 1 / their span: over the step at t and `time` on each side."""
        n = self.index(t)
        reach = int(time / (self.rows[n].t - self.rows[n - 1].t) + 1e-6)
        while True:
            last = min(n + reach, len(self.rows) - 1)
            a, b = self.rows[max(last - 2 * reach - 1, 0)], self.rows[last]
            if reach == 0 or b.t - a.t < 4 * time:
                return _turn(a, b) / (b.t - a.t), (b.v - a.v) / (b.t - a.t), 1 / (b.t - a.t)
            reach //= 2

    def roughness(self, start: float, end: float) -> Array | None:
        """The densities² of the white noise that would make the gyro and the accelerometer as rough as they were.

        Noise of density N gives second differences of means over h a mean square of 6 N²/h on each of three axes.
        It takes three means, so they may reach a little before `start`. None if they are not to be had.
        """
        n = self.index(end)
        if n < 3:
            return None
        stride = max(int(2 * DESIGN.step.window / (self.rows[n].t - self.rows[n - 2].t) + 0.25), 1)
        edges = [self.rows[n]]
        for i in range(n - stride, -1, -stride):
            if self.rows[i].t < start - DESIGN.step.longest or (len(edges) > 3 and edges[-1].t <= start):
                break
            edges.append(self.rows[i])
        if len(edges) <= 3:
            return None
        # 2 dq/dt is as long as the rate, and dv/dt is the specific force in a frame that does not turn.
        h = np.diff([row.t for row in edges])
        integrals = [2 * row.q for row in edges], [row.v for row in edges]
        means = (np.diff(integral, axis=0) / h[:, None] for integral in integrals)
        return np.array([np.sum(np.diff(mean, 2, axis=0) ** 2, axis=1).mean() for mean in means]) * -h.mean() / 18


def _turn(a: Row, b: Row) -> Array:
    sine = rotations.multiply(rotations.conjugate(a.q), b.q)[1:]
    return (2 + sine @ sine / 3) * sine
