"""The noise that the filter assumes: the settings, changed by what the samples and the innovations show."""

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._imu.history import Increment
from vaa.settings import Settings

_PLAIN = np.square([DESIGN.plain_gyro, DESIGN.plain_accel])
_WHITE = np.square([DESIGN.white_gyro, DESIGN.white_accel])


def share(span: float, time_constant: float) -> float:
    """How far a low-pass filter moves toward its input in `span`."""
    return span / (span + time_constant)


def inflation(normalised: float) -> float:
    """By how much an outlier's innovation variance grows. The further out it is, the less it pulls."""
    return max(normalised / DESIGN.outlier, 1) ** 2


def of_biases(gyro: float, accel: float) -> Array:
    """A size for each of the six biases."""
    return np.array([gyro, gyro, gyro, accel, accel, accel * DESIGN.vertical_bias_ratio])


class Noise:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.bias_std = of_biases(settings.gyro_bias_std, settings.accel_bias_std)
        self.bias_walk = of_biases(settings.gyro_bias_walk, settings.accel_bias_walk)
        self.roughness = _PLAIN  # of the gyro and of the accelerometer
        self.forget_scales()
        self.forget_motion()

    def forget_scales(self) -> None:
        self.scale, self.vertical_scale = DESIGN.first_scale, 1.0  # of the accelerometer's and the fixes' variances

    def forget_motion(self) -> None:
        self.fast, self.slow = np.zeros(3), np.zeros(3)  # the specific force, low-passed once and twice
        self.excitation2 = 0.0

    def follow_roughness(self, roughness: Array | None, span: float) -> bool:
        """Return whether there was an impact."""
        if roughness is None:
            return False
        impact = roughness[1] > max(DESIGN.shock**2, DESIGN.shock_ratio**2 * self.roughness[1])
        self.roughness = self.roughness + share(span, DESIGN.roughness_memory) * (roughness - self.roughness)
        return impact

    def follow_motion(self, force: Array, span: float) -> None:
        self.fast = self.fast + share(span, DESIGN.force_fast) * (force - self.fast)
        self.slow = self.slow + share(span, DESIGN.force_slow) * (self.fast - self.slow)
        change = (self.fast - self.slow)[:2]
        self.excitation2 += share(span, DESIGN.excitation_memory) * (float(change @ change) - self.excitation2)

    def follow_innovation(self, horizontal: float, vertical: float | None, span: float) -> None:
        """Keep the normalised innovation steady. Both arguments are its mean square on an axis."""

        def rescaled(scale: float, normalised: float) -> float:
            scale *= 1 + share(span, DESIGN.scale_memory) * (
                min(normalised, DESIGN.scale_clip) / DESIGN.scale_target - 1
            )
            return min(max(scale, DESIGN.least_scale), DESIGN.most_scale)

        self.scale = rescaled(self.scale, horizontal)
        if vertical is not None:
            self.vertical_scale = rescaled(self.vertical_scale, vertical)

    def belief_in_force(self) -> tuple[float, float]:
        """How much of the horizontal force reveals heading: to a locked filter, and to the search and the smoother.

        At rest it is noise. A multirotor that holds its position flies against the errors of the fixes, which shows a
        heading 180° off. Samples as smooth as a fine IMU's do not come from one.
        """
        level2 = self.excitation2 + max(float(self.slow[:2] @ self.slow[:2]) - DESIGN.calm**2, 0)
        coupling = level2 / (level2 + DESIGN.quiet**2)
        return coupling, coupling * level2**2 / (level2**2 + (DESIGN.hover**2 * self.grade()) ** 2)

    def grade(self) -> float:
        """The share of the settings' variances that applies. Smooth samples show a fine IMU, unless fixes disagree."""
        return min(max(*self.roughness / _PLAIN, DESIGN.finest) * max(self.scale, 1), 1)

    def unaided_force2(self) -> float:
        return DESIGN.calm**2 + min(self.excitation2, DESIGN.rough**2)

    def of_fix(self, reported: float) -> Array:
        """The variances of north, east and down."""
        std = max(reported, DESIGN.least_velocity_std) if reported > 0 else self.settings.velocity_std
        return std**2 * self.scale * np.array([1, 1, DESIGN.vertical_ratio**2 * self.vertical_scale])

    def over(self, increment: Increment, unaided: bool) -> Array:
        """The diagonal of Q."""
        s, span, grade = self.settings, increment.span, self.grade()
        # Up to a point, roughness may be the sensor's noise. Beyond it is vibration, which mostly cancels.
        vibration = np.square([s.gyro_vibration, s.accel_vibration]) * np.maximum(self.roughness - _WHITE, 0)
        rough_gyro, rough_accel = np.minimum(self.roughness, _WHITE) + vibration
        rate2 = np.sum((increment.R - np.eye(3)) ** 2) / (2 * span**2) if span else 0.0

        gyro = grade * (s.gyro_noise**2 + s.gyro_rate_noise**2 * rate2) + rough_gyro
        accel = self.scale * (grade * (s.accel_noise**2 + s.accel_manoeuvre_noise**2 * self.excitation2) + rough_accel)
        velocity = accel * np.array([1, 1, self.vertical_scale]) + unaided * self.unaided_force2() * DESIGN.wander
        return span * np.concatenate([np.full(3, gyro), velocity, grade * self.bias_walk**2])
