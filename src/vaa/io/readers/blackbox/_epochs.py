"""Finding the epoch of a receiver to which each logged velocity belongs.

A GPS frame is written as soon as the position changes. Where the velocity comes in a later message of the same epoch,
the frame may still hold that of the epoch before: in real flights of Betaflight 4.2, four frames in ten do. A run of
such frames begins with a velocity that is repeated. Where it ends shows only in the positions.
"""

import numpy as np
from numpy.typing import NDArray

from vaa._base.geodesy import to_local
from vaa.io._recording import Stream

_MOVING = 2.0  # m/s: above this, speed and course seldom repeat to the last digit by chance
_USUAL = 0.03  # a share of the frames: with fewer repeats, there is no such race
_FEWEST = 3  # repeats


def on_time(velocity: Stream, position: Stream) -> Stream:
    """Both have a row for each epoch. Each velocity is returned once, under the stamp of its own epoch's position."""
    t, horizontal = velocity.t, velocity.values[:, :2]
    repeats = np.r_[False, (horizontal[1:] == horizontal[:-1]).all(axis=1)][: len(t)]
    moving = np.hypot(*horizontal.T) > _MOVING
    if np.count_nonzero(repeats & moving) < max(_FEWEST, _USUAL * np.count_nonzero(moving)):
        return velocity
    interval = np.median(np.diff(t))
    if not interval > 0:
        return velocity
    steady = interval * np.r_[0, np.cumsum(np.maximum(1, np.rint(np.diff(t) / interval)))]  # The stamps jitter.
    shown = np.gradient(to_local(position.values[:, :3])[:, :2], steady, axis=0)
    as_own, as_previous = (np.sum((horizontal - rows) ** 2, axis=1) for rows in (shown, np.roll(shown, 1, axis=0)))
    epochs = np.arange(len(t)) - _stale(repeats, as_previous - as_own)
    kept = ~repeats & (epochs >= 0)
    return Stream(t[epochs[kept]], velocity.values[kept], velocity.source)


def _stale(repeats: NDArray[np.bool_], cost: NDArray[np.float64]) -> NDArray[np.bool_]:
    """From each repeat on, the run of frames that costs least. The frame before a repeat is never among them."""
    rows, starts, runs = np.arange(len(cost)), np.r_[0, np.flatnonzero(repeats)], np.cumsum(repeats)
    totals = np.cumsum(cost)
    totals[starts - 1] = np.inf
    is_least = totals == np.minimum.reduceat(totals, starts)[runs]
    return rows <= np.maximum.reduceat(rows * is_least, starts)[runs]
