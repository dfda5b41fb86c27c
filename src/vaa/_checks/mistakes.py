"""The mistakes in units and wiring that a running observer can name. _kernel/adaptive/diagnosis.pxi tests them."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._checks import findings

NOISY = 20.0  # The input is examined once the filter has learned a variance that is this many times the expected one.
WINDOW = 16.0  # s that are fitted at once
STEP = 0.19  # s: the IMU is kept as increments over at least this time
EPOCH = 0.9  # s: fixes are averaged over this time
TOLERANCE = 0.2  # m/s²: input that fits to within this is not examined further
FLOOR = 0.07  # m/s²: no fit counts as better than this
CLEARLY = 4.0  # the factor by which a mistake must lower the mean square residual
IN_EACH_HALF = 1.3  # and that by which it must do so in each half of the window
RIVAL = 1.5  # A mistake whose mean square residual is within this factor of the best one's is named too.
GYRO_BIAS, DELAY, ACCEL_SCALE = 0.02, 0.2, 0.05  # rad/s, s and a fraction: the σ of what each fit is free to adjust
NOISE = 0.1  # m/s²: the σ of a residual, against which those are weighed
LONGEST_PAUSE = 64.0  # s between two searches, if they find nothing and the misfit does not grow


class Mistake(NamedTuple):
    """The matrices and factors put it right. Those of the IMU are in the caller's axes."""

    text: str
    gyro: Array = np.eye(3)
    accel: Array = np.eye(3)
    fixes: tuple[float, float, float] = (1, 1, 1)


def _wirings(sensor: str) -> list[tuple[str, Array]]:
    same = np.eye(3)
    pairs = [(f"{'xyz'[i]} and {'xyz'[j]}", 3 - i - j) for i, j in combinations(range(3), 2)]
    return [
        *((f"the {sensor}'s {name} axis is reversed", same - 2 * np.diag(same[i])) for i, name in enumerate("xyz")),
        (f"the {sensor}'s sign is reversed on all axes", -same),
        *((f"the {sensor}'s {names} axes are reversed", 2 * np.diag(same[other]) - same) for names, other in pairs),
        *((f"the {sensor}'s {names} axes are swapped", same[(-other - np.arange(3)) % 3]) for names, other in pairs),
        (f"the {sensor}'s x and y axes are swapped and its z axis is reversed", same[[1, 0, 2]] * [1, 1, -1]),
    ]


_DEGREES, _G, _MIRROR = np.eye(3) * findings.DEGREES.size, np.eye(3) * findings.ACCEL_UNITS[0].size, np.diag([1, -1, 1])

# The first is no mistake. Several that fit alike are named in this order. Saved observers hold their places in it, so
# a new one goes at the end.
MISTAKES = (
    Mistake(""),
    Mistake("the gyro is in deg/s instead of rad/s", gyro=_DEGREES),
    *(
        Mistake(f"the accelerometer is in {unit.name} instead of m/s²", accel=np.eye(3) * unit.size)
        for unit in findings.ACCEL_UNITS
    ),
    Mistake("the gyro is in deg/s and the accelerometer in g, instead of rad/s and m/s²", _DEGREES, _G),
    Mistake("the gyro was converted from deg/s to rad/s twice", gyro=np.eye(3) / findings.DEGREES.size),
    *(Mistake(f"the fixes are in {unit.name} instead of m/s", fixes=(unit.size,) * 3) for unit in findings.SPEED_UNITS),
    Mistake("the fixes' axes are ENU instead of NED, or the reverse", fixes=(1, -1, -1)),
    Mistake("the fixes' north and east are swapped, or one of them is reversed", fixes=(1, -1, 1)),
    Mistake("the fixes' vertical axis is reversed", fixes=(1, 1, -1)),
    *(Mistake(text, gyro=matrix) for text, matrix in _wirings("gyro")),
    *(Mistake(text, accel=matrix) for text, matrix in _wirings("accelerometer")),
    Mistake("the IMU's axes are left-handed (one is reversed, or two are swapped)", _MIRROR, _MIRROR),
)
