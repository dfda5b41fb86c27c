"""The paper's observer on sampled data: late fixes, gaps and the magnetometer, around `predict` and `correct`."""

from __future__ import annotations

from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vaa._base import arrays, limits, magnetic
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa._bridge.engine import Method
from vaa._bridge.gains import checked_gains
from vaa.reference._imu import se3
from vaa.reference._paper.base import FIX, BaseObserver, Measurement
from vaa.reference._paper.compass import Compass
from vaa.reference._paper.equations import correct, predict, upward_part


class _Step(NamedTuple):
    """The state at a time, and the IMU sample that led to it."""

    t: float
    X: Array
    z: Array
    sample: Array


class Observer(BaseObserver):
    """The twin of `vaa.Observer`.

    It keeps the recent states, and after a late fix it simply runs through their IMU samples again.
    """

    _METHOD: ClassVar[Method] = "fixed"

    def __init__(
        self,
        k: float = 5.0,
        c: float = 1.0,
        *,
        attitude: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        z: ArrayLike | None = None,
        gravity: float = limits.GRAVITY,
        m: float = 1.0,
        declination: float = 0.0,
        frame: Frame = "ned",
    ) -> None:
        gains = checked_gains({"k": k, "c": c, "m": m})
        self._k, self._c, self._m = gains["k"], gains["c"], gains["m"]
        super().__init__(attitude, velocity, gravity, declination, frame)
        z0 = self._X[:3, 3] if z is None else self._world(arrays.vector("z", z, limits.MAX_SPEED))
        self._steps = [_Step(np.nan, self._X, z0, np.zeros(6))]
        self._shift_velocity, self._shift_z = velocity is None, velocity is None and z is None  # to the first fix

    @property
    def z(self) -> Array:
        return self._world(self._steps[-1].z)

    def _keep_row(self) -> None:
        super()._keep_row()
        self._records.z.append(self._steps[-1].z)

    def _begin(self, t: float, sample: Array) -> None:
        z = self._steps[-1].z
        if self.t is not None:
            z, self._shift_velocity, self._shift_z = self._X[:3, 3], True, True
        self._steps, self._compass = [_Step(t, self._X, z, sample)], Compass(self._m, self._declination)
        self._corrected_at, self._aided = t, False

    def _predict(self, t: float, sample: Array) -> None:
        self._append(t, sample)
        while self._steps[1].t < self._earliest:
            del self._steps[0]

    def _append(self, t: float, sample: Array) -> None:
        self._steps.append(self._advance(self._steps[-1], t, sample))
        self._X = self._steps[-1].X

    def _advance(self, step: _Step, t: float, sample: Array) -> _Step:
        return _Step(t, *predict(step.X, step.z, sample[:3], sample[3:], t - step.t, self._gravity), sample)

    def _state_at(self, t: float) -> _Step:
        """A time between two IMU samples splits that step."""
        i = next(i for i, step in enumerate(self._steps) if step.t >= t)
        after = self._steps[i]
        return after if after.t == t else self._advance(self._steps[i - 1], t, after.sample)

    def _take(self, m: Measurement) -> None:
        if m.kind == FIX:
            self._records.innovations.append((m.t, *self._take_fix(m.t, m.value, m.std)))
        else:
            self._take_field(m.t, m.value)

    def _take_fix(self, t: float, v: Array, std: float) -> tuple[Array, float]:
        then = self._state_at(t)
        R, v_hat, z = then.X[:3, :3], then.X[:3, 3], then.z
        if not self._aided:
            shift = np.nan_to_num(v - v_hat)
            v_hat, z = v_hat + self._shift_velocity * shift, z + self._shift_z * shift
        residual = v - v_hat
        if np.isnan(v[2]):
            v = np.append(v[:2], z[2] + upward_part(v - z, v_hat - z))
        X, z_new = correct(se3.group(R, v_hat), z, v, self._k, self._c, t - self._corrected_at)

        if self._k * (self._corrected_at - self._started_at) >= magnetic.SETTLED:
            self._compass.pair = v_hat - z, v - z
        self._corrected_at, self._aided = t, True

        # The earlier states keep only their attitude's use, for a magnetometer sample that is older than this fix.
        self._turn(X[:3, :3] @ R.T)
        earlier, later = [step for step in self._steps if step.t < t], [step for step in self._steps if step.t > t]
        self._steps, self._X = [*earlier, then._replace(X=X, z=z_new)], X
        for step in later:
            self._append(step.t, step.sample)
        return residual, 1.0

    def _take_field(self, t: float, field: Array) -> None:
        then, pair = self._state_at(t), self._compass.pair
        if not self._aided and t - self._started_at >= magnetic.UNAIDED:
            pair = then.X[:3, 3] - then.z, se3.UP
        self._turn(self._compass.turn(t, then.X[:3, :3] @ field, pair))

    def _turn(self, D: Array) -> None:
        """Turn R̂ and ŷ, with z fixed. That commutes with prediction, so it holds for every state that is kept."""
        self._compass.follow(D)
        self._steps = [
            step._replace(X=se3.group(D @ step.X[:3, :3], step.z + D @ (step.X[:3, 3] - step.z)))
            for step in self._steps
        ]
        self._X = self._steps[-1].X
