"""The filter's magnetometer, for heading alone.

A wrong heading bends tilt once the vehicle accelerates, and a magnetometer's error is mostly a constant one. So it
gives heading only while the motion does not, and is otherwise compared with the motion to learn that constant.
"""

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.errors import ERRORS, GYRO_BIAS, HEADING, bearing_error, errors_of, horizontal2, inflation
from vaa.reference._adaptive.state import LOCKED, UNSEEDED, Filter, Reading
from vaa.reference._adaptive.update import settle
from vaa.reference._imu import se3


def motion_shows_heading(f: Filter) -> bool:
    return f.mode == LOCKED and not f.unaided and f.excitation.power > DESIGN.compass.excitation**2


def take_field(f: Filter) -> None:
    """Use the mean of the samples that have gathered."""
    compass, moving = f.compass, motion_shows_heading(f)
    if moving and compass.leading:
        f.P[HEADING, HEADING], compass.leading = max(f.P[HEADING, HEADING], compass.variance), False
    if not compass.samples:
        return
    body, span, compass.samples = f.history.at(f.t).R.T @ np.mean(compass.samples, axis=0), compass.earth.span(f.t), []
    w = f.x.R @ body
    if f.mode == UNSEEDED or horizontal2(w) <= 1e-4 * (w @ w) or not compass.earth.accept(f.t, w):
        return

    # An error of tilt looks like one of heading, the more so the steeper the field dips.
    variance = f.config.settings.magnetometer_std**2 + f.tilt_variance * w[2] ** 2 / horizontal2(w)
    repeats = max(DESIGN.compass.correlation / span, 1) if span > 0 else 1
    residual, own = bearing_error(w, f.config.declination + compass.offset), f.P[HEADING, HEADING]
    if moving and own < compass.variance + variance:
        if own < variance:
            gain = compass.variance / (compass.variance + (variance + own) * repeats)
            compass.offset -= gain * residual
            compass.variance = max((1 - gain) * compass.variance, DESIGN.compass.least_offset**2)
        return

    if f.mode == LOCKED:
        variance *= repeats * inflation(residual**2 / (variance + own), DESIGN.gate.outlier)
        error = _fuse_bearing(f, residual, variance)
    elif not compass.misled:
        variance, error = variance * repeats, np.zeros(ERRORS)
        f.search.weigh_bearing(residual, variance)
    else:
        return
    f.step.magnetometer, compass.leading, compass.led = Reading(body, 0, variance), True, True
    settle(f, error)


def _fuse_bearing(f: Filter, residual: float, variance: float) -> Array:
    """Joseph's form, for a gain that may change only heading, and the gyro's bias about the vertical."""
    whole, vertical = f.P[HEADING] / (f.P[HEADING, HEADING] + variance), f.x.R.T @ se3.UP
    gain = errors_of((HEADING, whole[HEADING]), (GYRO_BIAS, vertical * (vertical @ whole[GYRO_BIAS])))
    kept = np.eye(ERRORS) - np.outer(gain, errors_of((HEADING, 1)))
    f.P = kept @ f.P @ kept.T + variance * np.outer(gain, gain)
    return gain * residual
