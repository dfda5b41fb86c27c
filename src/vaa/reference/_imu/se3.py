"""The groups SO(3) and SE(3), as 3x3 and 4x4 matrices."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from vaa._base.arrays import Array
from vaa._base.rotations import to_rotation_vector

UP = np.array([0, 0, -1.0])
_SMALL = 1e-3  # rad: below this, two terms of a series are exact to rounding


def skew(w: ArrayLike) -> Array:
    """w^×, the matrix for which w^× u = w × u."""
    x, y, z = np.asarray(w, dtype=float)
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def algebra(w: ArrayLike, u: ArrayLike) -> Array:
    """The element (w, u) of se(3)."""
    U = np.zeros((4, 4))
    U[:3, :3], U[:3, 3] = skew(w), u
    return U


def group(R: ArrayLike, v: ArrayLike) -> Array:
    """The element (R, v) of SE(3)."""
    X = np.eye(4)
    X[:3, :3], X[:3, 3] = R, v
    return X


def matrix(quaternion: ArrayLike) -> Array:
    """The rotation of a quaternion of any length."""
    q = np.asarray(quaternion, dtype=float)
    cross = skew(q[1:])
    return np.eye(3) + 2 * (q[0] * cross + cross @ cross) / (q @ q)


def state(quaternion: ArrayLike, velocity: ArrayLike) -> Array:
    """Return X = (R, v), the 4x4 matrix of one attitude and velocity."""
    return group(matrix(quaternion), velocity)


def inverse(X: Array) -> Array:
    return group(X[:3, :3].T, -X[:3, :3].T @ X[:3, 3])


def exp(U: Array) -> Array:
    """The matrix exponential on se(3). Its power series folds into four terms, because U⁴ = -θ² U²."""
    angle = math.hypot(U[2, 1], U[0, 2], U[1, 0])
    if angle > _SMALL:
        second, third = 2 * (math.sin(angle / 2) / angle) ** 2, (angle - math.sin(angle)) / angle**3
    else:
        second, third = 1 / 2 - angle**2 / 24, 1 / 6 - angle**2 / 120
    return np.eye(4) + U + second * U @ U + third * U @ U @ U


def rotation(w: ArrayLike) -> Array:
    """exp(w^×): the turn by |w| about w."""
    return exp(algebra(w, np.zeros(3)))[:3, :3]


def quaternion(R: Array) -> Array:
    """The quaternion of a rotation matrix, with either sign: the longest row of 4 q qᵀ, scaled."""
    axis, trace = np.array([R[2, 1] - R[1, 2], R[0, 2] - R[2, 0], R[1, 0] - R[0, 1]]), np.trace(R)
    outer = np.empty((4, 4))
    outer[0, 0], outer[0, 1:], outer[1:, 0], outer[1:, 1:] = 1 + trace, axis, axis, R + R.T + (1 - trace) * np.eye(3)
    row = outer[np.argmax(np.diag(outer))]
    return row / np.linalg.norm(row)


def log(R: Array) -> Array:
    """The shortest w for which R = exp(w^×)."""
    return to_rotation_vector(quaternion(R))


def heading_of(R: Array) -> float:
    """The angle of the turn about the vertical that is nearest to R."""
    return math.atan2(R[1, 0] - R[0, 1], R[0, 0] + R[1, 1])


def continuous(q: Array) -> Array:
    """Rows of quaternions, each with the sign that is nearest to the row before."""
    flips = np.where(np.sum(q[1:] * q[:-1], axis=1) < 0, -1, 1)
    return q * np.cumprod([1, *flips])[:, None]
