"""The Kalman filter's update, for the filter and for the smoother's forward pass."""

import numpy as np

from vaa._base.arrays import Array


def update(P: Array, H: Array, R: Array, considered: Array | None = None) -> tuple[Array, Array]:
    """Return the gain K, and the new covariance in Joseph's form.

    `considered` projects onto the states that are not to be corrected, as in Schmidt's filter.
    """
    K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
    K = K if considered is None else K - considered @ K
    kept = np.eye(len(P)) - K @ H
    return K, kept @ P @ kept.T + K @ R @ K.T
