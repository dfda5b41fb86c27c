"""The Kalman filter's update, for the filter and for the smoother's forward pass."""

import numpy as np

from vaa._base.arrays import Array


def update(P: Array, H: Array, R: Array) -> tuple[Array, Array]:
    """Return the gain K, and the new covariance in Joseph's form."""
    K: Array = np.linalg.solve(H @ P @ H.T + R, H @ P).T
    kept = np.eye(len(P)) - K @ H
    return K, kept @ P @ kept.T + K @ R @ K.T
