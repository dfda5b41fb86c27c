"""The Kalman filter's update, for the filter and for the smoother's forward pass."""

import numpy as np

from vaa._base.arrays import Array


def update(P: Array, H: Array, R: Array) -> tuple[Array, Array]:
    """Return the gain K, and the new covariance in Joseph's form."""
    K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
    kept = np.eye(len(P)) - K @ H
    return K, kept @ P @ kept.T + K @ R @ K.T
