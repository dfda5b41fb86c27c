"""At rest, the gyro reads its own bias. Gravity shows that about the level axes anyway; this gives the third."""

import numpy as np

from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.errors import GYRO_BIAS, VELOCITY, errors_of, horizontal2, share
from vaa.reference._adaptive.state import Filter, Reading
from vaa.reference._adaptive.update import fuse_one
from vaa.reference._imu import se3


def take_rest(f: Filter) -> None:
    """Rest is no speed by the fixes, a steady rate, and one that the bias can explain: a turn is not taken for it."""
    rest, increment, time, outlier = f.rest, f.step.increment, DESIGN.rest.time, DESIGN.gate.outlier
    span = increment.span
    if span <= 0 or f.t == rest.seen_at:
        return
    rate, bias, vertical = (increment.turn + increment.removed[:3]) / span, f.x.values[GYRO_BIAS], f.x.R.T @ se3.UP
    white = min(f.noise.roughness[0], (2 * DESIGN.noise.plain_gyro) ** 2)
    steady = np.sum((rate - rest.rate) ** 2) <= 3 * outlier * white / span
    rest.rate, rest.seen_at = rest.rate + share(span, min(time / 2, rest.lasted)) * (rate - rest.rate), f.t
    variance = vertical @ f.P[GYRO_BIAS, GYRO_BIAS] @ vertical
    explained = ((rest.rate - bias) @ vertical) ** 2 <= outlier * (variance + white / min(time, rest.lasted + span))
    if not (steady and explained and horizontal2(f.in_world.values[VELOCITY]) < DESIGN.rest.speed**2):
        # A slow turn on the spot may have passed for rest, the more likely the shorter it was.
        f.widen(GYRO_BIAS, rest.variance * share(5 * time, rest.lasted) ** 3 * np.abs(vertical))
        rest.lasted = rest.variance = 0
        return

    rest.lasted += span
    if rest.lasted > time and f.noise.gyro > 0:
        rest.variance = max(rest.variance, variance)
        f.step.rest = Reading(vertical, rate @ vertical, max(f.noise.gyro, white) / span)
        fuse_one(f, errors_of((GYRO_BIAS, vertical)), (rate - bias) @ vertical, f.step.rest.variance)
