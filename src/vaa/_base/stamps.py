"""The rate of a stream, and its gaps."""

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.limits import MAX_GAP


def typical_interval(t: Array) -> float:
    """The median interval, from a bounded number of rows; 0 if there is none."""
    if len(t) < 2:
        return 0.0
    # Multiples of the golden ratio spread evenly, and cannot fall in step with a pattern in the stamps.
    rows = np.arange(len(t) - 1) if len(t) <= 4096 else (np.arange(4096) * 0.6180339887 % 1 * (len(t) - 1)).astype(int)
    return float(np.median(t[rows + 1] - t[rows]))


def sample_interval(t: Array) -> float:
    """The usual time for each sample, also where they come in bursts or share their stamps."""
    stride = min(64, max(1, len(t) // 64))
    return typical_interval(t[::stride]) / stride


def gaps(t: Array, limit: float = MAX_GAP) -> NDArray[np.intp]:
    """The rows that follow a gap, for stamps that never fall."""
    stride = 32  # Only a block that spans more than a gap can hold one, which saves a pass over a fast stream.
    blocks = np.flatnonzero(np.diff(np.r_[t[::stride], t[-1]]) > limit)
    rows = (blocks[:, None] * stride + np.arange(1, stride + 1)).ravel()
    rows = rows[rows < len(t)]
    return rows[t[rows] - t[rows - 1] > limit]
