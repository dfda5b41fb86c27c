"""The noise that the filter assumes: the settings, changed by what the samples and the innovations show."""

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive import errors
from vaa.reference._adaptive.errors import VELOCITY, Transition, axes, horizontal2, share
from vaa.reference._adaptive.learning import (
    ACCEL_NOISE,
    BIAS_WALK,
    GYRO_NOISE,
    POSITION_NOISE,
    POSITION_WANDER,
    VELOCITY_NOISE,
    Learning,
)
from vaa.settings import Settings


class Excitation:
    """The horizontal acceleration, between two time constants."""

    def __init__(self, power: float = 0.0) -> None:
        self.fast, self.slow, self.power = np.zeros(3), np.zeros(3), power

    def follow(self, force: Array, span: float) -> None:
        """`force` is the integral over `span`."""
        self.fast = self.fast + share(span, DESIGN.heading.fast) * (force / span - self.fast)
        self.slow = self.slow + share(span, DESIGN.heading.slow) * (self.fast - self.slow)
        self.power += share(span, 2 * DESIGN.heading.fast) * (horizontal2(self.fast - self.slow) - self.power)


class Noise:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._plain = settings, np.square([DESIGN.noise.plain_gyro, DESIGN.noise.plain_accel])
        self.roughness = self._plain  # the white noise that the gyro's and the accelerometer's changes amount to
        self.learning = Learning(np.zeros(6))
        self.vertical = [1.0, 1.0]  # factors on the vertical variances of position and of velocity
        self.position_variance = self.gyro = self.accel = 0.0  # as last reported; and the densities in use, squared

    def follow_roughness(self, now: Array, span: float) -> None:
        self.roughness = self.roughness + share(span, DESIGN.heading.fast) * (now - self.roughness)

    def process(self, f: Transition, excitation: float) -> tuple[Array, Array]:
        """The variances that a step adds, and the part of each source in them."""
        s, factor, design = self._settings, self.learning.factor, DESIGN.noise
        # Up to a plain sensor's, roughness may be noise. Beyond, it is vibration, of which most cancels.
        vibration = np.square([s.gyro_vibration, s.accel_vibration]) * np.maximum(self.roughness - self._plain, 0)
        rough = np.minimum(self.roughness, self._plain) + vibration
        white = np.clip(np.max(self.roughness / self._plain), design.finest, 1)
        turning, worse = s.gyro_rate_noise**2 * (f.rate @ f.rate), factor[GYRO_NOISE] - 1
        self.gyro = (1 + min(worse, 0)) * (white * s.gyro_noise**2 + turning + rough[0])
        self.gyro += max(worse, 0) * (turning + self._plain[0] / 4)
        self.accel = white * (s.accel_noise**2 + s.accel_manoeuvre_noise**2 * excitation) + rough[1]
        self.accel *= factor[ACCEL_NOISE]

        learned = np.zeros(6)
        learned[BIAS_WALK] = factor[BIAS_WALK] * s.gyro_bias_walk**2
        learned[GYRO_NOISE], learned[ACCEL_NOISE] = self.gyro, self.accel
        learned[POSITION_WANDER] = factor[POSITION_WANDER] * self.position_variance / design.wander_time
        densities = errors.errors_of(
            (errors.ATTITUDE, self.gyro),
            (errors.VELOCITY, self.accel * axes(1, self.vertical[1])),
            (errors.GYRO_BIAS, learned[BIAS_WALK]),
            (errors.ACCEL_BIAS, factor[BIAS_WALK] * s.accel_bias_walk**2 * axes(1, design.vertical_bias**2)),
            (errors.DELAY, s.clock_drift_std**2 * design.memory * (s.delay_std > 0)),
            (errors.POSITION, (learned[POSITION_WANDER] + self.accel * f.span**2 / 12) * axes(1, self.vertical[0])),
        )
        return densities * f.span, learned * f.span

    def note_position(self, reported: float, span: float) -> None:
        """Of a position with that σ, which comes `span` after the last."""
        self.position_variance = (reported if reported > 0 else self._settings.position_std) ** 2
        least, learning = DESIGN.noise.least_position / (span * self.position_variance), self.learning
        if learning.factor[POSITION_NOISE] < least:
            learning.factor[POSITION_NOISE], learning.level[POSITION_NOISE] = least, np.log(least)

    def fix_variance(self, kind: slice, std: float, vertical_std: float) -> Array:
        """From the reported σ, which are 0 or NaN where there is none."""
        if kind == VELOCITY:
            std = max(std, DESIGN.noise.least_velocity_std) if std > 0 else self._settings.velocity_std
        else:
            std = std if std > 0 else self._settings.position_std
        down = vertical_std if vertical_std > 0 else std * DESIGN.noise.vertical_fix
        factor = self.learning.factor[VELOCITY_NOISE if kind == VELOCITY else POSITION_NOISE]
        return factor * axes(std**2, down**2 * self.vertical[kind == VELOCITY])

    def learn_vertical(self, kind: slice, normalised: float, span: float) -> None:
        factor = self.vertical[kind == VELOCITY] * (1 + share(span, DESIGN.noise.vertical_memory) * (normalised - 1))
        self.vertical[kind == VELOCITY] = np.clip(factor, DESIGN.noise.least_vertical, 1 / DESIGN.noise.finest)

    def coherence(self, excitation: Excitation, uncertain: float) -> float:
        """The share of the excitation that stands out of the noise, and of the power of the estimate's own errors."""
        accel = self.accel / min(self.learning.factor[ACCEL_NOISE], 1)
        signal, feigned = excitation.power**2, min(uncertain, DESIGN.heading.feigned**2)
        disagreement = (DESIGN.heading.contrast * (accel / DESIGN.heading.fast + feigned)) ** 2
        return signal / (signal + disagreement) if signal > 0 else 0
