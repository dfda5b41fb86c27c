"""The paper's pair of vectors, beside the filter. It needs no estimate, so it can seed tilt and tell a wrong one."""

from cmath import phase

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.noise import share
from vaa.reference._adaptive.search import flat
from vaa.reference._imu.se3 import UP, angle_between
from vaa.reference._paper.equations import upward_part


class Pair:
    """The low-passed specific force, as the fixes show it (y) and as the IMU does in the estimate's frame (ŷ)."""

    def __init__(self, gravity: float) -> None:
        self.gravity, self.started = gravity, False
        self.since = self.closed_at = 0.0
        self.y = self.y_hat = self.velocity = np.zeros(3)
        self.gathered = np.zeros(3)  # the integral of the IMU's force since the last fix
        self.forget_agreement()

    def forget_agreement(self) -> None:
        self.agreement = 0j  # the mean of y conj(ŷ), horizontally: its angle is the error of heading
        self.powers = np.zeros(2)  # the means of their horizontal squares

    def close(self, t: float, velocity: Array, std: float = np.inf) -> None:
        """Bring y and ŷ up to a fix with that σ."""
        if self.started:
            span = t - self.closed_at
            keep, fresh = 1 - share(span, DESIGN.pair_memory), share(span, DESIGN.agreement_memory)
            change = velocity - self.velocity + self.gravity * span * UP
            if not _is_glitch(change, self.gathered, std):
                self.y, self.y_hat = self.y + change, self.y_hat + self.gathered
            self.y, self.y_hat = keep * self.y, keep * self.y_hat
            if np.isnan(self.y[2]):
                self.y[2] = upward_part(self.y, self.y_hat)
            y, y_hat = flat(self.y), flat(self.y_hat)
            self.agreement += fresh * (y * y_hat.conjugate() - self.agreement)
            self.powers += fresh * (np.abs([y, y_hat]) ** 2 - self.powers)
        else:
            self.started, self.since, self.y, self.y_hat = True, t, np.zeros(3), np.zeros(3)
            self.forget_agreement()
        self.closed_at, self.velocity, self.gathered = t, velocity, np.zeros(3)

    def has_direction(self) -> bool:
        """It has run for long enough, and not in free fall."""
        least = DESIGN.least_force * self.gravity * DESIGN.pair_memory
        shorter = min(np.linalg.norm([self.y, self.y_hat], axis=1))
        return self.closed_at - self.since >= DESIGN.seed_time and shorter > least

    def disagreement(self, heading_known: bool) -> float:
        """The angle by which the pair shows the estimate to be lost, or 0 if it does not."""
        if not self.has_direction():
            return 0.0
        if not heading_known:
            lean = abs(angle_between(self.y, UP) - angle_between(self.y_hat, UP))
            return lean if lean > DESIGN.lost_angle else 0.0
        if (angle := angle_between(self.y, self.y_hat)) > DESIGN.lost_angle:
            return angle
        steady = abs(self.agreement) > max(DESIGN.lost_speed**2, np.sqrt(self.powers.prod() / 2))
        angle = abs(phase(self.agreement))
        return angle if steady and angle > DESIGN.lost_heading else 0.0


def _is_glitch(change: Array, gathered: Array, std: float) -> bool:
    """No attitude changes a length. If they differ in that, the fixes jumped or the accelerometer clipped."""
    excess = np.linalg.norm(np.nan_to_num(change)) - np.linalg.norm(gathered)
    return bool((excess if np.isnan(change[2]) else abs(excess)) > max(DESIGN.glitch, DESIGN.glitch_ratio * std))
