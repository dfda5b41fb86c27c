"""`Reading`: one way to read a log's numbers, which the checks propose and the filter judges."""

from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._checks.findings import METRES_PER_S2, RADIANS, Unit

SAME_AXES = "x, y, z"


class Reading(NamedTuple):
    """The defaults, with the log's own `lag` and `axes`, are the log as it stands."""

    lag: float
    """s: how long before its stamp a fix was true."""
    axes: str
    """Those of the fixes, up to their handedness and the sign of their vertical."""
    mirrored: bool = False
    """North and east are swapped. An accelerometer of the wrong sign has the same effect on the fit."""
    scale: float = 1.0
    """What the fixes must be multiplied by."""
    gyro: Unit = RADIANS
    gyro_range: float = 1.0
    """What the gyro must be multiplied by beyond its unit, where its range is not the one that was assumed."""
    gyro_axes: str = SAME_AXES
    """The gyro's columns that lie along the accelerometer's x, y and z, as in "y, x, -z"."""
    accel: Unit = METRES_PER_S2
    body_signs: tuple[int, int, int] | None = None
    """If the velocity is in the body's axes, the signs that turn it into the IMU's."""
    mast: float = 0.0
    """m: how far the antenna is above the IMU, in place of the log's own lever arm."""

    @property
    def gyro_matrix(self) -> Array:
        rows = [np.eye(3)["xyz".index(axis[-1])] * (-1 if "-" in axis else 1) for axis in self.gyro_axes.split(", ")]
        return self.gyro.size * self.gyro_range * np.array(rows)
