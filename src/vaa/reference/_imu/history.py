"""The IMU's samples since the last gap, as their integral W ← W exp(hU), without gravity or corrections."""

from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._imu import se3


class Row(NamedTuple):
    t: float
    W: Array
    removed: Array  # the integral of the bias that was taken from the samples, gyro first
    twist: Array  # hU of the step that ends here


class Increment(NamedTuple):
    """What the IMU measured from one time to another."""

    span: float
    R: Array
    v: Array
    removed: Array


class History:
    def __init__(self, t: float, sample: Array) -> None:
        self.rows = [Row(t, np.eye(4), np.zeros(6), np.zeros((4, 4)))]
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
        self.rows.append(Row(t, last.W @ step, last.removed + h * bias, twist))
        self._last = sample
        return step

    def at(self, t: float) -> Row:
        """A time between two samples splits that step."""
        n = self._index(t)
        before, after = self.rows[n - 1], self.rows[n]
        if n == 0 or after.t == t:
            return after
        part = (t - before.t) / (after.t - before.t)
        removed = before.removed + part * (after.removed - before.removed)
        return Row(t, before.W @ se3.exp(part * after.twist), removed, part * after.twist)

    def increment(self, start: float, end: float) -> Increment:
        a, b = self.at(start), self.at(end)
        change = se3.inverse(a.W) @ b.W
        return Increment(end - start, change[:3, :3], change[:3, 3], b.removed - a.removed)

    def rate(self, t: float) -> Array:
        """The mean body rate just before `t`."""
        span = min(DESIGN.rate_span, t - self.rows[0].t)
        return se3.log(self.increment(t - span, t).R) / span

    def roughness(self, start: float, end: float) -> Array | None:
        """The densities² of the white noise that would make the gyro and the accelerometer as rough as they were.

        Noise of density N gives second differences of means over h a mean square of 6 N²/h on each of three axes.
        It takes three means, so they may reach a little before `start`. None if they are not to be had.
        """
        n = self._index(end)
        if n < 3:
            return None
        stride = max(int(2 * DESIGN.rough_span / (self.rows[n].t - self.rows[n - 2].t) + 0.25), 1)
        edges = [self.rows[n]]
        for i in range(n - stride, -1, -stride):
            if self.rows[i].t < start - DESIGN.tick or (len(edges) > 3 and edges[-1].t <= start):
                break
            edges.append(self.rows[i])
        if len(edges) <= 3:
            return None
        # 2 dq/dt is as long as the rate, and dv/dt is the specific force in a frame that does not turn.
        h = np.diff([row.t for row in edges])
        q = se3.continuous(np.array([se3.quaternion(row.W[:3, :3]) for row in edges]))
        means = (np.diff(integral, axis=0) / h[:, None] for integral in (2 * q, [row.W[:3, 3] for row in edges]))
        return np.array([np.sum(np.diff(mean, 2, axis=0) ** 2, axis=1).mean() for mean in means]) * -h.mean() / 18

    def _index(self, t: float) -> int:
        return bisect_left(self.rows, t, key=attrgetter("t"))
