"""The paper's observer on sampled data: late fixes, gaps and the magnetometer, around `predict` and `correct`."""

from collections import deque
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vaa import _arrays, _limits, _rotations
from vaa._arrays import Array
from vaa._rotations import Frame
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.reference import _se3
from vaa.reference._compass import Compass
from vaa.reference._paper import correct, predict

_FIX, _FIELD = 0, 1  # the kinds of measurement, in the order in which two of one time are taken
_SETTLED = 12.0  # time constants of v_E, after which ŷ = R̂ Rᵀ y to six digits
_NO_GNSS = 3.0  # s without a first fix, after which the magnetometer takes the mean specific force for the vertical


class _Step(NamedTuple):
    """The state at a time, and the IMU sample that led to it."""

    t: float
    X: Array
    z: Array
    gyro: Array
    accel: Array


class Observer:
    """The twin of `vaa.Observer`, with the same arguments and results.

    It keeps the recent states, and after a late fix it simply runs through their IMU samples again.
    """

    def __init__(
        self,
        k: float = 5.0,
        c: float = 1.0,
        *,
        attitude: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        z: ArrayLike | None = None,
        gravity: float = _limits.GRAVITY,
        m: float = 1.0,
        declination: float = 0.0,
        frame: Frame = "ned",
    ) -> None:
        self.k, self.c = _arrays.number("k", k, 1e-12, 1e12), _arrays.number("c", c, 0, 1e12)
        self.m, self.gravity = _arrays.number("m", m, 0, 1e12), _arrays.number("gravity", gravity, 0, _limits.MAX_ACCEL)
        self.declination = _arrays.number("declination", declination, -np.pi, np.pi)
        self.frame = _rotations.check_frame(frame)
        self.t: float | None = None

        q = _arrays.vector("attitude", [1, 0, 0, 0] if attitude is None else attitude, 1e3, size=4)
        if not q.any():
            raise InputError("attitude: a quaternion of zeros is not an attitude")
        v = np.zeros(3) if velocity is None else self._world(_arrays.vector("velocity", velocity, _limits.MAX_SPEED))
        z0 = v if z is None else self._world(_arrays.vector("z", z, _limits.MAX_SPEED))
        self._level = attitude is None
        self._steps = [_Step(np.nan, _se3.state(self._attitude(q), v), z0, np.zeros(3), np.zeros(3))]
        self._shift_velocity, self._shift_z = velocity is None, velocity is None and z is None
        self._waiting: list[tuple[float, int, Array]] = []  # time, kind and value of what is ahead of the IMU
        self._newest = {_FIX: -np.inf, _FIELD: -np.inf}

    @property
    def quaternion(self) -> Array:
        return self._attitude(_se3.quaternion(self._steps[-1].X[:3, :3]))

    @property
    def euler(self) -> Array:
        return _rotations.to_euler(self.quaternion)

    @property
    def velocity(self) -> Array:
        return self._world(self._steps[-1].X[:3, 3])

    @property
    def z(self) -> Array:
        return self._world(self._steps[-1].z)

    def update_imu(self, t: float, gyro: ArrayLike, accel: ArrayLike) -> None:
        """Take the means over the interval that ends at `t`."""
        t = _time(t)
        gyro = self._body(_arrays.vector("gyro", gyro, _limits.MAX_RATE))
        self._imu(t, gyro, self._body(_arrays.vector("accel", accel, _limits.MAX_ACCEL)))

    def update_velocity(self, t_true: float, velocity: ArrayLike, std: float | None = None) -> bool:
        """Take a fix that was true at `t_true`, and return whether it can be used. Fixed gains ignore `std`."""
        v = _arrays.floats("velocity", velocity)
        measured = np.where(np.isnan(v) & [False, False, True], 0.0, v) if v.shape == (3,) else v
        _arrays.vector("velocity", measured, _limits.MAX_SPEED)
        return self._measure(_FIX, _time(t_true), self._world(v))

    def update_magnetometer(self, t: float, field: ArrayLike) -> bool:
        """Take a sample in any unit, and return whether its time can be used."""
        return self._measure(_FIELD, _time(t), self._body(_arrays.vector("field", field, _limits.MAX_FIELD)))

    def run(self, log: Log, magnetometer: bool = False) -> Estimate:
        """Continue through a log. Each fix is taken after the first IMU sample at which it is both there and true."""
        true_t = log.velocity_t - log.velocity_delay
        due = [*zip(np.maximum(log.velocity_t, true_t), repeat(_FIX), true_t, log.velocity)]
        if magnetometer:
            due += zip(log.magnetometer_t, repeat(_FIELD), log.magnetometer_t, log.magnetometer)
        queue = deque(sorted(due, key=itemgetter(0, 1)))
        q, v = np.empty((len(log), 4)), np.empty((len(log), 3))
        for i, t in enumerate(log.t):
            self._imu(t, log.gyro[i], log.accel[i])
            while queue and queue[0][0] <= t:
                self._measure(*queue.popleft()[1:])
            q[i], v[i] = self.quaternion, self.velocity
        for measurement in queue:
            self._measure(*measurement[1:])
        return Estimate(log.t, q, v, frame=self.frame)

    def _imu(self, t: float, gyro: Array, accel: Array) -> None:
        last = self._steps[-1]
        if self.t is None:
            X = _se3.state(_level(accel), last.X[:3, 3]) if self._level else last.X
            self._begin(_Step(t, X, last.z, gyro, accel))
        elif t <= self.t:
            raise InputError(f"t must rise: {t:.15g} follows {self.t:.15g}")
        elif t - self.t > _limits.MAX_GAP:
            self._begin(_Step(t, last.X, last.X[:3, 3], gyro, accel))
            self._shift_velocity = self._shift_z = True
        else:
            self._steps.append(self._advance(last, t, gyro, accel))
            self._earliest = max(self._start, self.t - _limits.MAX_DELAY)
            while self._steps[1].t < self.t - _limits.MAX_DELAY:
                del self._steps[0]
        self.t = t
        self._catch_up(t)

    def _begin(self, first: _Step) -> None:
        """Start a segment."""
        self._steps, self._compass = [first], Compass(self.m, self.declination)
        self._start = self._earliest = self._corrected_at = first.t
        self._aided = False

    def _advance(self, step: _Step, t: float, gyro: Array, accel: Array) -> _Step:
        return _Step(t, *predict(step.X, step.z, gyro, accel, t - step.t, self.gravity), gyro, accel)

    def _state_at(self, t: float) -> _Step:
        """A time between two IMU samples splits that step."""
        i = next(i for i, step in enumerate(self._steps) if step.t >= t)
        after = self._steps[i]
        return after if after.t == t else self._advance(self._steps[i - 1], t, after.gyro, after.accel)

    def _measure(self, kind: int, t: float, value: Array) -> bool:
        if self.t is None or t <= self._newest[kind] or not self._earliest <= t <= self.t + _limits.MAX_DELAY:
            return False
        if kind == _FIELD and not value @ value:
            return False
        self._newest[kind] = t
        self._waiting = sorted([*self._waiting, (t, kind, value)], key=itemgetter(0, 1))
        self._catch_up(self.t)
        return True

    def _catch_up(self, now: float) -> None:
        """Apply what the IMU has reached, except what fell into a gap."""
        while self._waiting and self._waiting[0][0] <= now:
            t, kind, value = self._waiting.pop(0)
            if t >= self._start:
                (self._correct if kind == _FIX else self._correct_heading)(t, value)

    def _correct(self, t: float, v: Array) -> None:
        then = self._state_at(t)
        R, v_hat, z = then.X[:3, :3], then.X[:3, 3], then.z
        if not self._aided:
            shift = np.nan_to_num(v - v_hat)
            v_hat, z = v_hat + self._shift_velocity * shift, z + self._shift_z * shift
        if np.isnan(v[2]):
            v = np.append(v[:2], z[2] + _vertical(v - z, v_hat - z))
        X, z_new = correct(_se3.group(R, v_hat), z, v, self.k, self.c, t - self._corrected_at)

        if self.k * (self._corrected_at - self._start) >= _SETTLED:
            self._compass.pair = v_hat - z, v - z
        self._corrected_at, self._aided = t, True

        # The earlier states keep only their attitude's use, for a magnetometer sample that is older than this fix.
        earlier, later = [step for step in self._steps if step.t < t], [step for step in self._steps if step.t > t]
        self._steps = earlier
        self._turn(X[:3, :3] @ R.T)
        self._steps.append(then._replace(X=X, z=z_new))
        for step in later:
            self._steps.append(self._advance(self._steps[-1], step.t, step.gyro, step.accel))

    def _correct_heading(self, t: float, field: Array) -> None:
        then, pair = self._state_at(t), self._compass.pair
        if not self._aided and t - self._start >= _NO_GNSS:
            pair = then.X[:3, 3] - then.z, np.array([0, 0, -1.0])
        self._turn(self._compass.turn(t, then.X[:3, :3] @ field, pair))

    def _turn(self, D: Array) -> None:
        """Turn R̂ and ŷ, with z fixed. That commutes with prediction, so it holds for every state that is kept."""
        self._compass.follow(D)
        self._steps = [
            step._replace(X=_se3.group(D @ step.X[:3, :3], step.z + D @ (step.X[:3, 3] - step.z)))
            for step in self._steps
        ]

    def _body(self, v: Array) -> Array:
        return _rotations.swap_body(v) if self.frame == "enu" else v.copy()

    def _world(self, v: Array) -> Array:
        return _rotations.swap_world(v) if self.frame == "enu" else v.copy()

    def _attitude(self, q: Array) -> Array:
        return _rotations.swap_attitude(q) if self.frame == "enu" else q


def _vertical(y: Array, y_hat: Array) -> float:
    """The down part of y where it is not measured: y is as long as ŷ, and the specific force points up."""
    return -np.sqrt(max(float(y_hat @ y_hat - y[:2] @ y[:2]), 0.0))


def _level(accel: Array) -> Array:
    """The attitude with yaw 0 at which gravity alone gives `accel`."""
    x, y, z = accel
    return _rotations.from_euler([np.arctan2(-y, -z) if y or z else 0.0, np.arctan2(x, np.hypot(y, z)), 0.0])


def _time(t: float) -> float:
    return _arrays.number("t", t, -_limits.MAX_TIME, _limits.MAX_TIME)
