"""A fault of the fixes that the tests of the estimators and of their findings share."""

import numpy as np


def with_false_swing(log):
    """The fixes swing out by 7 m/s and back from 55 to 65 s, too smoothly for any one of them to be an outlier."""
    swing = 7 * np.sin(np.pi * np.clip((log.velocity_t - 55) / 10, 0, 1)) ** 2
    return log.replace(velocity=log.velocity + np.outer(swing, [1, 0, 0]))
