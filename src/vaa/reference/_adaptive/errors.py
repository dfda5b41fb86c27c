"""The error model: the state, how it and its errors move with the IMU's increments, and how the aids see them.

The error of attitude is in the world frame, R = exp(δθ^×) R̂. All the others are differences.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from math import atan2, cos, sin
from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa.reference._imu import se3
from vaa.reference._imu.history import Increment

ATTITUDE, VELOCITY, GYRO_BIAS, ACCEL_BIAS, GYRO_SCALE, LEVER_ARM, TIMING, ACCEL_SCALE, POSITION = (
    slice(first, first + 3) for first in range(0, 27, 3)
)
HEADING, DELAY, CLOCK_DRIFT, POSITION_DELAY, ERRORS = 2, 18, 19, 20, 27
BIASES, CALIBRATION = slice(6, 12), slice(12, 24)
LEVEL = np.array([1.0, 1, 0])
DOWN = -se3.UP
ROUNDING = 1e-6  # s: a time that is a whole number of steps must not pass a limit by rounding alone


class Nominal(NamedTuple):
    R: Array
    values: Array  # all else, each in the place of its error

    def corrected(self, error: Array) -> Nominal:
        return Nominal(se3.rotation(error[ATTITUDE]) @ self.R, self.values + error)

    def having(self, part: slice, value: Array) -> Nominal:
        values = self.values.copy()
        values[part] = value
        return Nominal(self.R, values)


@dataclass
class Transition:
    """δθ' = -R̂ (δb_g + ω δs_g) and δv' = δθ × R̂a - R̂ (δb_a + a δs_a), over one step."""

    span: float
    force: Array  # ∫ R̂ a dt
    rate: Array  # the mean ω and a, in the body frame
    accel: Array
    turn_by_rate: Array  # ∫ R̂ dt
    push_by_force: Array
    push_by_attitude: Array

    def show_heading_by(self, force: Array) -> None:
        """Let an error of heading act on this part of the force alone."""
        self.push_by_attitude[:, HEADING] = np.cross(DOWN, force)

    def matrix(self, positions: bool) -> Array:
        """Φ. Position moves by half a step before velocity, and half after."""
        inner, half, drift = np.eye(ERRORS), np.eye(ERRORS), np.zeros((3, ERRORS))
        drift[:, GYRO_BIAS], drift[:, GYRO_SCALE] = self.turn_by_rate, self.turn_by_rate * self.rate
        inner[VELOCITY] += self.push_by_attitude @ (inner[ATTITUDE] - drift / 2)
        inner[VELOCITY, ACCEL_BIAS], inner[VELOCITY, ACCEL_SCALE] = (
            -self.push_by_force,
            -self.push_by_force * self.accel,
        )
        inner[ATTITUDE] -= drift
        half[POSITION, VELOCITY] = positions * self.span / 2 * np.eye(3)
        return half @ inner @ half


@dataclass
class Fix:
    """A velocity, a position, or a heading in the first of three numbers, as the filter took it."""

    t: float  # when it is said to have been true
    value: Array
    variance: Array  # 0 on an axis that is not measured
    slope: Array = field(default_factory=lambda: np.zeros(3))  # how fast the value was changing


def share(span: float, time_constant: float) -> float:
    """How far a low-pass filter moves toward its input in `span`."""
    return span / (span + time_constant)


def horizontal2(v: Array) -> float:
    return float(v[:2] @ v[:2])


def inflation(normalised: float, outlier: float) -> float:
    """By how much an outlier's innovation variance grows. The further out it is, the less it pulls."""
    return max(normalised / outlier, 1) ** 2


def carry(x: Nominal, increment: Increment, gravity: float) -> tuple[Nominal, Transition]:
    """Move a state through an increment. The sensors' errors that are left in it enter to first order."""
    span, values, end = increment.span, x.values.copy(), x.R @ increment.R
    mean, force = (x.R + end) / 2, x.R @ increment.v
    sums = np.append(increment.turn, mean.T @ force)
    left = increment.removed - span * values[BIASES] - np.append(values[GYRO_SCALE], values[ACCEL_SCALE]) * sums
    drift, force = mean @ left[:3], force + mean @ left[3:]
    force = force + np.cross(drift, force) / 2
    values[VELOCITY] += force + gravity * span * DOWN
    values[POSITION] += x.R @ increment.bow + span * (x.values[VELOCITY] + values[VELOCITY]) / 2
    means = sums / span if span > 0 else 0 * sums
    transition = Transition(span, force, means[:3], means[3:], span * mean, span * mean, -se3.skew(force))
    return Nominal(se3.rotation(drift) @ end, values), transition


def timing_of(kind: slice, age: float = 0) -> Array:
    """How the delay of a measurement depends on the errors of TIMING. `age` is its time since the drift's origin."""
    return np.array([1, age, kind == POSITION])


def see_fix(kind: slice, x: Nominal, t: float, rate: Array, fix: Fix, timing: Array) -> tuple[Array, Array]:
    """What the antenna should give, v + R (ω × r) or p + R r, and its three rows of H.

    What remains of the time from the state, at t, to the fix is bridged by the slope.
    """
    by_arm = x.R @ se3.skew(rate) if kind == VELOCITY else x.R
    arm, H = by_arm @ x.values[LEVER_ARM], np.zeros((3, ERRORS))
    H[:, ATTITUDE], H[:, kind], H[:, LEVER_ARM] = -se3.skew(arm), np.eye(3), by_arm
    H[:, TIMING] = -np.outer(fix.slope, timing)
    return x.values[kind] + arm + (fix.t - timing @ x.values[TIMING] - t) * fix.slope, H


def see_heading(x: Nominal, t: float, fix: Fix, timing: Array) -> tuple[float, Array]:
    """The residual of a bearing of the body's x axis, and its row of H."""
    nose, h = x.R[:, 0], np.zeros(ERRORS)
    h[ATTITUDE], h[TIMING] = DOWN - LEVEL * nose * nose[2] / max(horizontal2(nose), 1e-6), -fix.slope[0] * timing
    return bearing_error(nose, fix.value[0] - fix.slope[0] * (fix.t - timing @ x.values[TIMING] - t)), h


def bearing_error(w: Array, bearing: float) -> float:
    """The turn about the vertical that would give w that bearing."""
    return atan2(sin(bearing) * w[0] - cos(bearing) * w[1], cos(bearing) * w[0] + sin(bearing) * w[1])


def errors_of(*parts: tuple[slice | int, Array | float]) -> Array:
    """A row that is 0 but for these parts."""
    row = np.zeros(ERRORS)
    for part, value in parts:
        row[part] = value
    return row


def axes(horizontal: float, vertical: float) -> Array:
    return np.array([horizontal, horizontal, vertical])
