"""The fixed-gain observer's magnetometer: a turn about the vertical that never raises the Lyapunov value.

Write E = R̂ Rᵀ, which prediction leaves constant. Turning R̂ and ŷ together leaves v_E as it is, and if the turn is
about the vertical and takes away part of E's own heading error, tr(I - E) falls. The horizontal direction of the
measured field is not that error while tilt is wrong. So E is found whole, from two vectors that are known both as the
estimate has them and as they are: ŷ = E y, which holds once v_E has died away, and the field w = E b. The dip of b is
not given, but follows from the angle between w and ŷ, which is the angle between b and y.
"""

import numpy as np

from vaa._base.arrays import Array
from vaa.reference._imu.se3 import heading_of, rotation, skew
from vaa.reference._paper.equations import closing
from vaa.reference._paper.field import Field


class Compass:
    """What the magnetometer's correction remembers."""

    def __init__(self, gain: float, declination: float) -> None:
        self.gain, self.declination, self.field = gain, declination, Field()
        self.pair: tuple[Array, Array] | None = None  # ŷ and y at the last fix

    def follow(self, D: Array) -> None:
        """R̂ has become D R̂."""
        self.field.follow(D)
        if self.pair is not None:
            self.pair = D @ self.pair[0], self.pair[1]

    def turn(self, t: float, w: Array, pair: tuple[Array, Array] | None) -> Array:
        """Return the correction D for the field `w` = R̂ m_body, sampled at `t`."""
        T = self.field.span(t)
        if not self.field.accept(t, w) or pair is None:
            return np.eye(3)
        return rotation([0, 0, -closing(heading_error(w, *pair, self.declination), self.gain * T)])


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
    return heading_of(_triad(y_hat, w) @ _triad(y, fields[0]).T)


def _triad(first: Array, second: Array) -> Array:
    normal = _unit(skew(first) @ second)
    return np.column_stack([first, normal, skew(first) @ normal])


def _unit(v: Array) -> Array:
    return v / np.linalg.norm(v)
