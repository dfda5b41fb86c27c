"""Faults that show in the samples themselves: a dropout, a sensor at the end of its range, and one that is frozen."""

from math import sqrt

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.errors import ATTITUDE, VELOCITY, Transition, share


class _Channel:
    def __init__(self, last: Array, least_range: float) -> None:
        self.last, self._range = last, least_range
        self._changes = 0  # how many samples in a row had changed before the last repeat, up to 3
        self._frozen = 0.0  # for how long it has been
        self._lost = 0.0  # the σ of what the present fault has cost: rad, or m/s
        self.pending = 0.0  # the variance that the filter has not yet taken

    @property
    def stuck(self) -> bool:
        """For longer than coarse digits explain, and not at the 0 to which some sensors round a rest."""
        return self._frozen > DESIGN.step.longest and bool(self.last.any())

    def inspect(self, value: Array, h: float, missing: float, activity: float) -> bool:
        """Take a sample at the end of an interval h, of which `missing` was a dropout. Returns whether it is faulty."""
        same, lost = value == self.last, 0.0
        held = np.max(np.abs(value) * same)
        self._frozen = self._frozen + h if same.all() and self._changes == 3 else 0  # exact, constant data is no fault
        if self._changes == 3:
            lost = h * (DESIGN.fault.clipped * held if held > self._range else activity * min(2 * self._frozen, 1))
        lost += missing * max(activity * min(missing, 1), float(np.linalg.norm(value - self.last)) / sqrt(12))
        if not same.all():
            self._changes = min(self._changes + 1, 3)
        elif self._changes < 3:
            self._changes = 0
        self.last = value
        self.pending += lost * (2 * self._lost + lost)
        self._lost = self._lost + lost if lost > 0 else 0
        return lost > 0


class Faults:
    def __init__(self, sample: Array, gravity: float) -> None:
        self.gyro = _Channel(sample[:3], DESIGN.fault.gyro_range)
        self.accel = _Channel(sample[3:], DESIGN.fault.accel_range)
        self._gravity, self._interval = gravity, 0.0
        self._start = self._end = 0.0  # of what is pending
        self._usual = sample  # the recent mean rate and force
        self._activity = 0.0  # the mean square of the departure from it, with force counted as a tilt each second

    def inspect(self, before: float, t: float, sample: Array) -> Array:
        """Returns the mean over the interval. Within a dropout it is that of the samples on both sides."""
        h, activity, idle = t - before, sqrt(self._activity), self.gyro.pending + self.accel.pending == 0
        missing = h - self._interval if h > max(DESIGN.fault.dropout, 2.5 * self._interval) else 0
        mean = sample + missing / (2 * h) * (np.append(self.gyro.last, self.accel.last) - sample)
        gyro = self.gyro.inspect(sample[:3], h, missing, activity)
        if self.accel.inspect(sample[3:], h, missing, activity * self._gravity) or gyro:
            self._start, self._end = before if idle else self._start, t
        self._interval = h
        return mean

    def charge(self, variances: Array, f: Transition, t: float) -> None:
        """Add to the variances of a step that ends at t its share of what is pending."""
        fresh, change = share(f.span, 2 * DESIGN.heading.fast), np.append(f.rate, f.accel) - self._usual
        excess = float(change[:3] @ change[:3] + change[3:] @ change[3:] / max(self._gravity**2, 1)) - self._activity
        self._usual = self._usual + fresh * change
        self._activity += fresh * (max(excess, 0) if self.gyro.stuck or self.accel.stuck else excess)  # it seems calm
        if self.gyro.pending + self.accel.pending == 0 or t <= self._start:
            return
        taken = min((t - self._start) / (self._end - self._start), 1)
        turn, speed = taken * self.gyro.pending, taken * self.accel.pending
        self.gyro.pending, self.accel.pending, self._start = self.gyro.pending - turn, self.accel.pending - speed, t
        variances[ATTITUDE] += turn
        variances[VELOCITY] += speed + turn * (f.force @ f.force) / 3
