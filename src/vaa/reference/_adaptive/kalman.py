"""The linear model of the twelve errors: attitude in the world frame (R = exp(δθ^×) R̂), velocity, and two biases."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vaa._base.arrays import Array
from vaa.reference._imu.history import Increment
from vaa.reference._imu.se3 import UP, log, rotation, skew

ATTITUDE, VELOCITY, GYRO_BIAS, ACCEL_BIAS = (slice(first, first + 3) for first in (0, 3, 6, 9))
TILT, HEADING, HORIZONTAL, VERTICAL, BIASES = slice(0, 2), 2, slice(3, 5), 5, slice(6, 12)
HEADING_ROW = np.eye(12)[[HEADING]]


class State(NamedTuple):
    R: Array
    v: Array
    bias: Array  # gyro first

    def plus(self, error: Array) -> "State":
        return State(rotation(error[ATTITUDE]) @ self.R, self.v + error[VELOCITY], self.bias + error[BIASES])

    def minus(self, other: "State") -> Array:
        return np.concatenate([log(self.R @ other.R.T), self.v - other.v, self.bias - other.bias])


def carry(x: State, increment: Increment, gravity: float) -> tuple[State, Array, Array]:
    """Return the state after an increment, with ∫ R̂ dt and ∫ R̂ a dt. The bias left in it enters to first order."""
    end = x.R @ increment.R
    mean = (x.R + end) / 2
    left = x.bias * increment.span - increment.removed
    drift = -mean @ left[:3]
    force = rotation(drift / 2) @ (x.R @ increment.v - mean @ left[3:])
    moved = State(rotation(drift) @ end, x.v + force - gravity * increment.span * UP, x.bias)
    return moved, mean * increment.span, force


def transition(M: Array, force: Array, coupling: float) -> Array:
    """Φ, from δθ' = -R̂ δb_g and δv' = δθ × R̂a - R̂ δb_a. `coupling` scales what heading does to velocity."""
    A = -skew(force) @ np.diag([1, 1, coupling])
    Phi = np.eye(12)
    Phi[ATTITUDE, GYRO_BIAS] = -M
    Phi[VELOCITY, ATTITUDE], Phi[VELOCITY, GYRO_BIAS], Phi[VELOCITY, ACCEL_BIAS] = A, -A @ M / 2, -M
    return Phi


def velocity_rows(arm: Array) -> Array:
    """H for the antenna's velocity, of which `arm` comes from its turning about the IMU."""
    return np.hstack([-skew(arm), np.eye(3), np.zeros((3, 6))])


def gain(P: Array, H: Array, variances: Array) -> Array:
    return np.linalg.solve(H @ P @ H.T + np.diag(variances), H @ P).T.astype(float)


def joseph(P: Array, K: Array, H: Array, variances: Array) -> Array:
    """The covariance after an update with any gain."""
    A = np.eye(12) - K @ H
    return A @ P @ A.T + K @ np.diag(variances) @ K.T


def forget(P: Array, errors: slice, variances: ArrayLike) -> None:
    """Give some errors new variances, independent of all the others."""
    P[errors] = P[:, errors] = 0
    P[errors, errors] = np.diag(np.asarray(variances))
