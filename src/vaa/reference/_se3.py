"""The groups SO(3) and SE(3), as 3x3 and 4x4 matrices."""

import numpy as np
from numpy.typing import ArrayLike

from vaa import _rotations
from vaa._arrays import Array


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


def state(quaternion: ArrayLike, velocity: ArrayLike) -> Array:
    """Return X = (R, v), the 4x4 matrix of one attitude and velocity."""
    q = np.asarray(quaternion, dtype=float)
    return group(_rotations.to_matrix(q / np.linalg.norm(q)), velocity)


def inverse(X: Array) -> Array:
    return group(X[:3, :3].T, -X[:3, :3].T @ X[:3, 3])


def exp(U: Array) -> Array:
    """The matrix exponential on se(3). Its power series folds into four terms, because U⁴ = -θ² U²."""
    angle = np.linalg.norm([U[2, 1], U[0, 2], U[1, 0]])
    second = np.sinc(angle / (2 * np.pi)) ** 2 / 2  # (1 - cos θ) / θ²
    third = (angle - np.sin(angle)) / angle**3 if angle > 1e-2 else 1 / 6 - angle**2 / 120 + angle**4 / 5040
    return np.eye(4) + U + U @ U @ (second * np.eye(4) + third * U)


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
