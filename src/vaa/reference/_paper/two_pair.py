"""The paper's correction on a second pair of vectors, from which gravity is filtered out.

The paper's y and ŷ are one linear filter of the specific force, as the fixes show it and as the IMU does in the
estimate's frame. Any other filter gives another pair with y₂ = R_E ŷ₂, and turning ŷ₂ toward y₂ lowers tr(I - R_E).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from vaa._base import limits
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa._bridge.gains import checked_gains
from vaa.reference._paper.equations import turn_toward, upward_part
from vaa.reference._paper.observer import Observer


class SecondPair:
    """A fast and a slow low-pass filter of the specific force, as the rows of a matrix, for each side."""

    def __init__(self, t: float, v: Array, y_hat: Array) -> None:
        self.first_t, self.t, self.v, self.y_hat = t, t, v, y_hat  # the last three are as the last fix left them
        self.measured, self.integrated = np.zeros((2, 3)), np.zeros((2, 3))

    def follow(self, D: Array) -> None:
        """R̂ has become D R̂."""
        self.integrated, self.y_hat = self.integrated @ D.T, D @ self.y_hat

    def filter(self, t: float, v: Array, y_hat: Array, rates: Array, gravity: float) -> None:
        """Take in the time since the last fix, in which ŷ has grown by the integral of R̂ a."""
        T = t - self.t
        measured, integrated = v - self.v - [0, 0, gravity * T], y_hat - self.y_hat
        if np.isnan(measured[2]):
            measured[2] = upward_part(measured, integrated)
        alpha = np.maximum(1 - np.exp(-rates * T), T / (t - self.first_t))[:, None]  # at first, the mean so far
        self.measured += alpha * (measured / T - self.measured)
        self.integrated += alpha * (integrated / T - self.integrated)
        self.t, self.v = t, v

    def turn(self, effort: float, epsilon: float) -> Array:
        """Return the correction D, which fades where the pair is shorter than `epsilon`."""
        y, y_hat = self.measured[0] - self.measured[1], self.integrated[0] - self.integrated[1]
        size = np.linalg.norm(y) * np.linalg.norm(y_hat)
        return turn_toward(y_hat, y, float(effort * size / (size + epsilon**2)))


class TwoPairObserver(Observer):
    """The twin of `vaa.TwoPairObserver`."""

    _METHOD = "two-pair"

    def __init__(
        self,
        k: float = 1.4,
        c: float = 0.2,
        r: float = 0.7,
        *,
        k_fast: float = 5.7,
        k_slow: float = 0.4,
        epsilon: float = 1.0,
        attitude: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        z: ArrayLike | None = None,
        gravity: float = limits.GRAVITY,
        m: float = 1.0,
        declination: float = 0.0,
        frame: Frame = "ned",
    ) -> None:
        super().__init__(
            k, c, attitude=attitude, velocity=velocity, z=z, gravity=gravity, m=m, declination=declination, frame=frame
        )
        gains = checked_gains({"r": r, "k_fast": k_fast, "k_slow": k_slow, "epsilon": epsilon})
        self._r, self._epsilon = gains["r"], gains["epsilon"]
        self._rates = np.array([gains["k_fast"], gains["k_slow"]])
        self._second = SecondPair(np.nan, np.zeros(3), np.zeros(3))

    def _take_fix(self, t: float, v: Array, std: float) -> tuple[Array, float]:
        first, T = not self._aided, t - self._corrected_at
        if not first:
            self._second.filter(t, v, self._y_hat(t), self._rates, self._gravity)
        innovation = super()._take_fix(t, v, std)
        if first:
            self._second = SecondPair(t, v, self._y_hat(t))
        self._second.y_hat = self._y_hat(t)
        self._turn(self._second.turn(self._r * T, self._epsilon))
        return innovation

    def _y_hat(self, t: float) -> Array:
        then = self._state_at(t)
        return then.X[:3, 3] - then.z

    def _turn(self, D: Array) -> None:
        self._second.follow(D)
        super()._turn(D)
