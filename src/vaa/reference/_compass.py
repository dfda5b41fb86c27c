"""The fixed-gain observer's magnetometer: a turn about the vertical that never raises the Lyapunov value.

Write E = R̂ Rᵀ, which prediction leaves constant. Turning R̂ and ŷ together leaves v_E as it is, and if the turn is
about the vertical and takes away part of E's own heading error, tr(I - E) falls. The horizontal direction of the
measured field is not that error while tilt is wrong. So E is found whole, from two vectors that are known both as the
estimate has them and as they are: ŷ = E y, which holds once v_E has died away, and the field w = E b. The dip of b is
not given, but follows from the angle between w and ŷ, which is the angle between b and y.
"""

import numpy as np

from vaa._arrays import Array
from vaa.reference._paper import closing
from vaa.reference._se3 import rotation, skew

_TOLERANCE = 0.1  # of the field's strength: a sample further than this from the expected field is disturbed
_DRIFT = 0.02  # 1/s: the tolerance grows while nothing is accepted, because the gyro drifts
_PATIENCE = 30.0  # s: after this long, the field that there is counts as the Earth's
_MEMORY = 2.0  # s: the time constant of the expected field
_LONGEST = 1.0  # s: the most time that one sample stands for


class Compass:
    """What the magnetometer's correction remembers. Vectors with a hat turn with every correction of R̂."""

    def __init__(self, gain: float, declination: float) -> None:
        self.gain, self.declination = gain, declination
        self.pair: tuple[Array, Array] | None = None  # ŷ and y at the last fix
        self.field_hat: Array | None = None  # the expected R̂ m_body
        self.sampled_at = self.accepted_at = -np.inf

    def follow(self, D: Array) -> None:
        """R̂ has become D R̂."""
        if self.pair is not None:
            self.pair = D @ self.pair[0], self.pair[1]
        if self.field_hat is not None:
            self.field_hat = D @ self.field_hat

    def turn(self, t: float, w: Array, pair: tuple[Array, Array] | None) -> Array:
        """Return the correction D for the field `w` = R̂ m_body, sampled at `t`."""
        T = 0.0 if self.field_hat is None else min(t - self.sampled_at, _LONGEST)
        self.sampled_at = t
        if not self._accept(t, w) or pair is None:
            return np.eye(3)
        return rotation([0, 0, -closing(heading_error(w, *pair, self.declination), self.gain * T)])

    def _accept(self, t: float, w: Array) -> bool:
        """The Earth's field is fixed in the world, so only a disturbance changes R̂ m_body between corrections."""
        waited = t - self.accepted_at
        if self.field_hat is None or waited > _PATIENCE:
            self.field_hat = w
        elif np.linalg.norm(w - self.field_hat) <= (_TOLERANCE + _DRIFT * waited) * np.linalg.norm(self.field_hat):
            self.field_hat = w + (self.field_hat - w) * np.exp(-waited / _MEMORY)
        else:
            return False
        self.accepted_at = t
        return True


def heading_error(w: Array, y_hat: Array, y: Array, declination: float) -> float:
    """The turn about the vertical in the E that takes y to ŷ and the Earth's field to w; 0 if that is not unique."""
    if not (y_hat.any() and y.any()):
        return 0.0
    w, y_hat, y = _unit(w), _unit(y_hat), _unit(y)
    north, down = np.array([np.cos(declination), np.sin(declination), 0]), np.array([0, 0, 1.0])

    # b is a unit vector in the plane of north and down, with b·y = w·ŷ. There are two; it must point north.
    along = (y @ north) * north + (y @ down) * down
    across = (y @ north) * down - (y @ down) * north
    room = along @ along - (w @ y_hat) ** 2
    if room <= 1e-6:  # no such b, or one so close to y that it says nothing of the turn about y
        return 0.0
    fields = [((w @ y_hat) * along + sign * np.sqrt(room) * across) / (along @ along) for sign in (1, -1)]
    fields = [b for b in fields if b @ north > 0]
    if len(fields) != 1:
        return 0.0
    E = _triad(y_hat, w) @ _triad(y, fields[0]).T
    return np.arctan2(E[1, 0] - E[0, 1], E[0, 0] + E[1, 1])


def _triad(first: Array, second: Array) -> Array:
    normal = _unit(skew(first) @ second)
    return np.column_stack([first, normal, skew(first) @ normal])


def _unit(v: Array) -> Array:
    return v / np.linalg.norm(v)
