"""ArduPilot sends the IMU's newest values, not their means, and at uneven times where its loop cannot keep the rate.

A plane that is asked for 40 Hz leaves out every fifth sample of its 50. To let the next one stand for both would put
the attitude ahead in every change of rate, so the missing part is interpolated.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

import numpy as np

from vaa._base import limits
from vaa.io.mavlink.messages import Vector

Sample = tuple[float, Vector, Vector]  # time, gyro and accelerometer

_EVEN = 0.25  # an interval within this share of the usual one is left alone
_CURVED = 2.5  # times the usual interval: over a longer one a parabola would mostly follow noise


def evened(samples: Sequence[Sample]) -> tuple[Vector, Vector]:
    """The newest sample's values, as they stand for its whole interval."""
    t, gyro, accel = samples[-1]
    steps = [later[0] - earlier[0] for earlier, later in pairwise(samples)]
    if len(steps) < 3 or min(steps) <= 0 or steps[-1] > limits.MAX_GAP:
        return gyro, accel
    step, usual = steps[-1], median_low(steps)
    if abs(step / usual - 1) < _EVEN or min(steps[-2:]) < _EVEN * usual:
        return gyro, accel
    first, second, third = (np.array(samples[row][1:]) for row in (-3, -2, -1))
    slope = (third - second) / step
    mean = third + slope * (usual - step) / 2
    if step < _CURVED * usual:
        mean -= (slope - (second - first) / steps[-2]) / (t - samples[-3][0]) * (step**2 - usual**2) / 6
    if math.hypot(*mean[0]) > limits.MAX_RATE or math.hypot(*mean[1]) > limits.MAX_ACCEL:
        return gyro, accel
    return tuple(mean[0].tolist()), tuple(mean[1].tolist())
