"""The filter's magnetometer. It gives heading only while the motion does not, and otherwise learns its own error."""

from cmath import phase, rect

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive import kalman
from vaa.reference._adaptive.filter import Filter
from vaa.reference._adaptive.kalman import GYRO_BIAS, HEADING, HEADING_ROW
from vaa.reference._adaptive.noise import inflation
from vaa.reference._adaptive.search import flat
from vaa.reference._imu.se3 import UP


def bearing_error(w: Array, declination: float) -> float:
    """The turn about the vertical that would point the field w at magnetic north."""
    return phase(rect(1, declination) * flat(w).conjugate())


def take_field(f: Filter) -> None:
    """Use the mean of the samples that have gathered."""
    m = f.magnetometer
    moving = f.locked and not f.unaided and f.noise.excitation2 > DESIGN.field_excitation**2
    if moving and m.leading:  # heading has the magnetometer's constant error, which the motion can now take out
        f.P[HEADING, HEADING], m.leading = max(f.P[HEADING, HEADING], m.variance), False
    if not m.samples:
        return
    body = f.history.at(f.t).W[:3, :3].T @ np.mean(m.samples, axis=0)
    w, span, m.samples = f.x.R @ body, m.earth.span(f.t), []
    if not f.seeded or abs(flat(w)) <= 0.01 * np.linalg.norm(w) or not m.earth.accept(f.t, w):
        return

    # An error of tilt looks like one of heading, the more so the steeper the field dips.
    variance = f.settings.magnetometer_std**2 + f.tilt_variance * (w[2] / abs(flat(w))) ** 2
    repeats = max(DESIGN.field_correlation / span, 1) if span > 0 else 1  # samples that share one error
    residual, doubt = bearing_error(w, m.declination + m.offset), f.P[HEADING, HEADING]
    if moving and doubt < m.variance + variance:
        if doubt < variance:
            gain = m.variance / (m.variance + (variance + doubt) * repeats)
            m.offset, m.variance = m.offset - gain * residual, max((1 - gain) * m.variance, DESIGN.least_offset**2)
        return

    if f.search is None:
        variance *= repeats * inflation(residual**2 / (variance + doubt))
        error = _update_heading(f, np.array([variance])) * residual
    elif not m.misled:
        variance *= repeats
        f.search.evidence += rect(1 / variance, -residual)
        error = np.zeros(12)
    else:
        return
    f.step.field, m.leading, m.led = (body, variance), True, True
    f.correct(error)


def _update_heading(f: Filter, variance: Array) -> Array:
    """Return the gain. It is cut down to heading, and to the gyro's bias about the vertical."""
    vertical, allowed = f.x.R.T @ UP, np.zeros((12, 12))
    allowed[HEADING, HEADING], allowed[GYRO_BIAS, GYRO_BIAS] = 1, np.outer(vertical, vertical)
    K = allowed @ kalman.gain(f.P, HEADING_ROW, variance)
    f.P = kalman.joseph(f.P, K, HEADING_ROW, variance)
    return K[:, 0]
