"""The paper's pair of vectors, beside the adaptive filter.

They are the low-passed specific force, as the fixes show it (y) and as the IMU does in the estimate's frame (ŷ). The
pair needs no good estimate, so it can seed tilt and can tell a wrong one.
"""

from cmath import phase
from math import isnan, sqrt

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.errors import DOWN, ROUNDING, horizontal2, share
from vaa.reference._imu import se3
from vaa.reference._paper.equations import upward_part


class Watchdog:
    def __init__(self, gravity: float) -> None:
        self._gravity = gravity
        self._clear(0.0, np.zeros(3))
        self.started = False

    def _clear(self, t: float, velocity: Array) -> None:
        self._since = self.closed_at = t
        self.velocity, self._std = velocity, 0.0  # the fix that last closed it
        self.y, self.y_hat = np.zeros(3), np.zeros(3)
        self._gathered, self._swept = np.zeros(3), np.zeros(3)  # the IMU's part of ŷ since then, and its integral
        self.restart()
        self.forget_agreement()

    def restart(self) -> None:
        self.started = False
        self._anchor: tuple[float, Array] | None = None  # a position and its time
        self.lost_for = self.lost_by = 0.0  # for how long the two have disagreed, and by what angle

    def forget_agreement(self) -> None:
        self._agreement, self._powers = 0j, np.zeros(2)  # the means of y·conj(ŷ), |y|² and |ŷ|², horizontally

    def gather(self, force: Array, span: float) -> None:
        self._swept, self._gathered = self._swept + span * (self._gathered + force / 2), self._gathered + force

    def follow(self, D: Array) -> None:
        """R̂ has become D R̂."""
        self.y_hat, self._gathered, self._swept = D @ self.y_hat, D @ self._gathered, D @ self._swept

    def close(self, t: float, velocity: Array, std: float) -> bool:
        """Bring y and ŷ up to a fix with that σ. False if it has to be left out."""
        if not self.started:
            self._clear(t, velocity)
            self.started = True
            return True
        span = t - self.closed_at
        keep, change = 1 - share(span, DESIGN.watchdog.memory), velocity - self.velocity - self._gravity * span * DOWN
        # No attitude changes a length. If the two differ in that, the fixes have jumped or the IMU has clipped.
        length = float(np.linalg.norm(self._gathered))
        excess = sqrt(horizontal2(change)) - length if isnan(change[2]) else abs(sqrt(change @ change) - length)
        sound = excess <= DESIGN.watchdog.glitch + 2 * sqrt(DESIGN.gate.outlier) * std
        if sound:
            self.y, self.y_hat = self.y + change, self.y_hat + self._gathered
        self.y, self.y_hat = keep * self.y, keep * self.y_hat
        if isnan(self.y[2]):
            self.y[2] = upward_part(self.y, self.y_hat)
        self._gathered, self.velocity, self.closed_at, self._std, self._anchor = np.zeros(3), velocity, t, std, None

        fresh, y, y_hat = share(span, 3 * DESIGN.watchdog.memory), complex(*self.y[:2]), complex(*self.y_hat[:2])
        self._agreement += fresh * (y * y_hat.conjugate() - self._agreement)
        self._powers = self._powers + fresh * (np.abs([y, y_hat]) ** 2 - self._powers)
        return sound

    def close_on_position(self, t: float, position: Array, std: float) -> bool:
        """Close the pair, in the middle of the time since an earlier position. False if that is still too near."""
        anchor = self._anchor
        if anchor is not None:
            span = t - anchor[0]
            if span <= DESIGN.step.longest - ROUNDING:
                return False
            rest, self._gathered = self._gathered - self._swept / span, self._swept / span
            self.close(t - span / 2, (position - anchor[1]) / span, std / span)
            self._gathered = rest
        self._anchor, self._swept = (t, position), np.zeros(3)
        return anchor is not None

    @property
    def has_direction(self) -> bool:
        """The pair has had time to fill, and is not that of a free fall."""
        least = min(DESIGN.watchdog.glitch, self._gravity * DESIGN.watchdog.memory / 4)
        filled = self.started and self.closed_at - self._since > DESIGN.watchdog.memory - ROUNDING
        return filled and bool(min(np.linalg.norm(self.y), np.linalg.norm(self.y_hat)) > least)

    @property
    def variance(self) -> float:
        """Of the angle of y, from the noise of the fixes."""
        return 2 * self._std**2 / float(self.y @ self.y)

    def disagreement(self, heading_known: bool) -> float:
        """The angle by which the pair shows the estimate to be lost, or 0 if it does not."""
        if not self.has_direction:
            return 0
        pair = (w if heading_known else np.array([sqrt(horizontal2(w)), 0, w[2]]) for w in (self.y, self.y_hat))
        angle, agreement = se3.angle_between(*pair), self._agreement
        if angle**2 > DESIGN.watchdog.lost**2 + DESIGN.gate.outlier * self.variance:
            return angle
        least = DESIGN.watchdog.least_speed**2 + self._std**2
        shown = heading_known and abs(agreement) ** 2 > max(least**2, self._powers.prod() / 2)
        return abs(phase(agreement)) if shown and agreement.real * DESIGN.heading.widest < abs(agreement.imag) else 0

    def is_lost(self, angle: float, span: float) -> bool:
        """Time how long the pair has disagreed. One fix alone never decides."""
        memory = DESIGN.watchdog.memory
        self.lost_for = self.lost_for + min(span, memory / 2) if angle > 0 else 0
        self.lost_by = angle if self.lost_for > memory / 4 else 0
        return self.lost_for >= memory
