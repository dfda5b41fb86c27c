"""For the fixed-gain observers: their checks, their frames, and the order of samples and measurements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from operator import attrgetter
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vaa._base import aids, arrays, limits, rotations
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa._bridge import engine
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.reference._imu import se3
from vaa.reference._paper.records import Records

FIX, FIELD = aids.INDEX["velocity"], aids.INDEX["magnetometer"]  # Those that are due together are taken in this order.
_ORDER = attrgetter("due", "kind")


class Measurement(NamedTuple):
    due: float  # it is taken after the first IMU sample at or past this time
    kind: int
    t: float  # when it was true
    value: Array
    std: float = np.nan


class BaseObserver(ABC):
    """Inside, everything is in FRD and NED."""

    _METHOD: ClassVar[engine.Method]

    def __init__(
        self, attitude: ArrayLike | None, velocity: ArrayLike | None, gravity: float, declination: float, frame: Frame
    ) -> None:
        self.frame = rotations.check_frame(frame)
        self.t: float | None = None
        self._gravity = arrays.number("gravity", gravity, 0, limits.MAX_ACCEL)
        self._declination = arrays.number("declination (rad)", declination, -np.pi, np.pi)
        q = engine._unit_quaternion([1, 0, 0, 0] if attitude is None else attitude)
        v = arrays.vector("velocity", np.zeros(3) if velocity is None else velocity, limits.MAX_SPEED)
        self._X = se3.state(self._attitude(q), self._world(v))  # the estimate at the newest sample
        self._attitude_given = attitude is not None
        self._started_at = self._earliest = np.inf  # this segment's first sample, and the oldest time within reach
        self._used_at = dict.fromkeys((FIX, FIELD), -np.inf)  # the last measurement of each kind
        self._waiting: list[Measurement] = []  # for the IMU to reach them
        self._records = Records()

    @abstractmethod
    def _begin(self, t: float, sample: Array) -> None:
        """Start a segment from `_X`: the first if `self.t` is None, or else one after a gap."""

    @abstractmethod
    def _predict(self, t: float, sample: Array) -> None:
        """Take the rate and the force, as six numbers, over the interval that ends at `t`."""

    @abstractmethod
    def _take(self, m: Measurement) -> None:
        """Take a measurement from the past."""

    @property
    def quaternion(self) -> Array:
        return self._attitude(se3.quaternion(self._X[:3, :3]))

    @property
    def euler(self) -> Array:
        return rotations.to_euler(self.quaternion)

    @property
    def velocity(self) -> Array:
        return self._world(self._X[:3, 3])

    def update_imu(self, t: float, gyro: ArrayLike, accel: ArrayLike) -> None:
        """Take the means over the interval that ends at `t`."""
        t = checked_time("t", t)
        gyro = self._body(arrays.vector("gyro", gyro, limits.MAX_RATE))
        accel = self._body(arrays.vector("accel", accel, limits.MAX_ACCEL))
        self._require_later(t)
        self._records = Records()  # only `run` reads them
        self._step(t, np.append(gyro, accel))
        self._catch_up(t, deque())

    def update_velocity(self, t_true: float, velocity: ArrayLike, std: float | None = None) -> bool:
        """Take a fix that was true at `t_true`, and return whether it can be used."""
        t, v = checked_time("t_true", t_true), checked_fix("velocity", velocity, limits.MAX_SPEED)
        return self._offer(Measurement(t, FIX, t, self._world(v), checked_std(std, limits.MAX_SPEED)))

    def update_magnetometer(self, t: float, field: ArrayLike) -> bool:
        """Take a sample in any unit, and return whether it can be used."""
        t = checked_time("t", t)
        return self._offer(Measurement(t, FIELD, t, self._body(arrays.vector("field", field, limits.MAX_FIELD))))

    def run(self, log: Log, magnetometer: bool = False) -> Estimate:
        """Continue through a log. Each fix is taken after the first IMU sample at which it is both there and true."""
        engine.require_log(log)
        self._require_later(log.t[0])
        self._records = Records()
        self._feed(log, magnetometer)
        return self._records.estimate(log, self._METHOD).to_frame(self.frame)

    def _feed(self, log: Log, magnetometer: bool) -> None:
        measurements = [Measurement(t, FIELD, t, m) for t, m in zip(log.magnetometer_t, log.magnetometer, strict=True)]
        measurements *= magnetometer
        for stamp, velocity, std in zip(log.velocity_t, log.velocity, log.velocity_std, strict=True):
            t = stamp - log.velocity_delay
            measurements.append(Measurement(max(stamp, t), FIX, t, velocity, std))
        coming = deque(sorted(measurements, key=_ORDER))
        if self.t is not None:
            self._catch_up(self.t, coming)
        for t, sample in zip(log.t.tolist(), np.hstack([log.gyro, log.accel]), strict=True):
            self._step(t, sample)
            self._catch_up(t, coming)
            self._keep_row()
            force = self._X[:3, :3] @ sample[3:]
            self._records.accelerations.append(np.append(t, force - self._gravity * se3.UP))
        for m in coming:
            self._offer(m)

    def _keep_row(self) -> None:
        self._records.states.append(self._X)

    def _require_later(self, t: float) -> None:
        if self.t is not None and t <= self.t:
            raise InputError(f"t must rise: {t:.15g} follows {self.t:.15g}")

    def _step(self, t: float, sample: Array) -> None:
        if self.t is not None and t - self.t <= limits.MAX_GAP:
            self._earliest = max(self._started_at, self.t - limits.MAX_DELAY)
            self._predict(t, sample)
        else:
            if self.t is not None:
                self._records.gaps += 1
            elif not self._attitude_given:
                self._X = se3.state(_level(sample[3:]), self._X[:3, 3])
            self._started_at = self._earliest = t
            self._begin(t, sample)
        self.t = t

    def _catch_up(self, now: float, coming: deque[Measurement]) -> None:
        due = [m for m in self._waiting if m.due <= now]
        self._waiting = [m for m in self._waiting if m.due > now]
        while coming and coming[0].due <= now:
            due.append(coming.popleft())
        for measurement in sorted(due, key=_ORDER):
            self._offer(measurement)

    def _offer(self, m: Measurement) -> bool:
        """Use a measurement, or keep it until it is due. Those that wait do not hold up an earlier one that is due."""
        in_reach = self.t is not None and self._earliest <= m.t <= self.t + limits.MAX_DELAY
        if self.t is not None and in_reach and (m.kind != FIELD or m.value @ m.value):
            if m.due <= self.t and m.t > self._used_at[m.kind]:
                self._used_at[m.kind] = m.t
                self._take(m)
                return True
            if m.due > self.t and all(other.kind != m.kind or other.t < m.t for other in self._waiting):
                self._waiting.append(m)
                return True
        self._records.unused[m.kind, 0] += not 0 < self._started_at - m.t <= limits.MAX_DELAY  # late from the start
        return False

    def _body(self, v: Array) -> Array:
        return rotations.swap_body(v) if self.frame == "enu" else v.copy()

    def _world(self, v: Array) -> Array:
        return rotations.swap_world(v) if self.frame == "enu" else v.copy()

    def _attitude(self, q: Array) -> Array:
        return rotations.swap_attitude(q) if self.frame == "enu" else q


def _level(accel: Array) -> Array:
    """The attitude with yaw 0 at which gravity alone gives `accel`."""
    x, y, z = accel
    return rotations.from_euler([np.arctan2(-y, -z) if y or z else 0.0, np.arctan2(x, np.hypot(y, z)), 0.0])


def checked_time(name: str, t: float) -> float:
    return arrays.number(name, t, -limits.MAX_TIME, limits.MAX_TIME)


def checked_fix(name: str, value: ArrayLike, most: float) -> Array:
    """Three numbers, of which the last may be NaN."""
    w = arrays.shaped(name, value, 3)
    arrays.vector(name, np.where(np.isnan(w) & [False, False, True], 0.0, w), most)
    return w


def checked_std(std: float | None, most: float) -> float:
    """NaN where none is reported."""
    std = np.nan if std is None else arrays.real("std", std)
    return std if np.isnan(std) else arrays.number("std", std, 0, most)
