"""Is a gyro with no stated unit in rad/s? Its size alone does not tell a quick hand from a slow car in deg/s.

`vaa._checks.plausibility` objects only on proof. Where nothing gives the unit, a doubt is enough to ask for it.
"""

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY
from vaa._checks.plausibility import _STEPS, _WINDOW, _mean_force
from vaa.io._recording import Stream
from vaa.io.readers.tables._units import DEGREE

_WINDOWS = 24
_QUICK = 3.0  # rad/s: few vehicles turn this fast for long


def is_doubtful(gyro: Stream, accel: Stream) -> bool:
    """True if deg/s fits clearly better, or if the rates are high and nothing confirms rad/s."""
    known = gyro.t[:: len(gyro.t) // 1000 + 1]
    known = known[known <= np.nanmax(known, initial=-np.inf) - _WINDOW]
    if not len(known):
        return False
    edges = np.quantile(known, np.linspace(0, 1, _WINDOWS), method="nearest")[:, None]
    edges = edges + np.linspace(0, _WINDOW, _STEPS + 1)
    rates, forces = _means(gyro, edges), _means(accel, edges)
    sizes = [_mean_force(rates * unit * _WINDOW / _STEPS, forces * _WINDOW / _STEPS) for unit in (1, DEGREE)]
    as_radians, as_degrees = np.abs(np.array(sizes) / GRAVITY - 1).mean(axis=1)
    if min(as_radians, as_degrees) > 0.5 and not 0.5 < np.linalg.norm(forces, axis=-1).mean() / GRAVITY < 5:
        return False  # The accelerometer is what is wrong, and is told of later.
    quick = np.quantile(np.abs(rates).max(axis=-1), 0.95) > _QUICK
    return bool(as_radians > 2 * as_degrees + 0.05 or (quick and as_radians > as_degrees - 0.02))


def _means(stream: Stream, edges: Array) -> Array:
    """The mean between each two edges, from up to 8 samples, so that vibration is not taken for motion."""
    rows = np.searchsorted(stream.t, edges).clip(0, len(stream.t) - 1)
    picks = np.linspace(rows[:, 1:], rows[:, :-1], 8, endpoint=False).round().astype(int)
    return np.nan_to_num(stream.values[picks], posinf=0, neginf=0).mean(axis=0)
