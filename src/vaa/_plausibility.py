"""Signs that IMU data has the wrong unit or axes."""

from typing import Literal, NamedTuple

import numpy as np

from vaa._arrays import Array
from vaa._limits import GRAVITY, MAX_GAP

_SHORTEST = 3.0  # s: less data than this can be a fall or a flip
_SAMPLES = 2000  # how many samples, spread over the log, a median is taken from


class Doubt(NamedTuple):
    kind: Literal["time unit", "accel unit", "gravity removed", "gyro unit", "z up"]
    message: str


def doubts(t: Array, gyro: Array, accel: Array, frame: str = "ned") -> list[Doubt]:
    """Return the likely mistakes. The cost does not grow with the length of the log."""
    if t[-1] - t[0] < _SHORTEST or len(t) < 10:
        return []
    picks = np.linspace(1, len(t) - 1, min(_SAMPLES, len(t) - 1)).astype(int)
    interval = np.median(t[picks] - t[picks - 1])
    if interval >= MAX_GAP:
        return [Doubt("time unit", f"IMU samples are {interval:g} s apart: is t in ms or µs? It must be in seconds")]
    return _accel_doubts(accel[picks] * (1 if frame == "ned" else -1)) + _gyro_doubts(gyro[picks])


def _accel_doubts(accel: Array) -> list[Doubt]:
    size = np.median(np.linalg.norm(accel, axis=1))
    steady = np.linalg.norm(np.median(accel, axis=0))
    reads = f"the accelerometer reads about {size:.3g} where gravity alone gives {GRAVITY:.2f} m/s²"
    if 0.75 < steady < 1.35 and size < 2:
        return [Doubt("accel unit", f"{reads}: it is probably in g, and must be in m/s²")]
    if size < GRAVITY / 2:
        return [Doubt("gravity removed", f"{reads}: gravity was probably removed; use the total acceleration")]
    if steady > 30 * GRAVITY:
        return [Doubt("accel unit", f"{reads}: it is probably in mg or raw counts, and must be in m/s²")]
    if np.median(accel[:, 2]) > 0.7 * GRAVITY:
        message = (
            "the accelerometer reads +g on z, so the vehicle is upside down for most of the log: "
            "z is probably up (FLU, as in ROS), which needs the frame 'enu'"
        )
        return [Doubt("z up", message)]
    return []


def _gyro_doubts(gyro: Array) -> list[Doubt]:
    peak = np.percentile(np.abs(gyro).max(axis=1), 95)
    if peak > 40:
        return [Doubt("gyro unit", f"the gyro often reads {peak:.3g}: it is probably in deg/s, and must be in rad/s")]
    return []
