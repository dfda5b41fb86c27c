"""A gyro that is in the right unit and still wrong: it has other axes than the accelerometer, or another range."""

from itertools import product
from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import MAX_DELAY
from vaa._checks.alignment import Alignment, Search
from vaa._checks.findings import BOTH, Finding
from vaa._checks.motion import MOVING

_SOUND, _DOUBTFUL = 0.99, 0.8  # of `Fit.quality`
_PROBES = (0.6, 0.6, 1.0), (1.0, 1.0, 0.6), (1.3, 1.3, 1.3)  # a right gyro fits worse with each of these factors
_ON_ONE_BOARD = [np.eye(3)[order] * signs for order in ([0, 1, 2], [1, 0, 2]) for signs in product((1, -1), repeat=3)]
_AXES, _RANGES = _ON_ONE_BOARD[1:], [np.eye(3) * factor for factor in (0.25, 0.5, 2, 4)]
_FINALISTS = 5


class Fault(NamedTuple):
    finding: Finding
    fit: Alignment
    """With the fault undone."""


def gyro_fault(search: Search, found: Alignment, scale: float, counts: bool) -> Fault | None:
    """`found` is the fit with the gyro times `scale`. The range of `counts` has already been searched for."""
    if found.fit.liveliness.max(initial=0) < 2 * MOVING or _is_peak(search, found, scale):
        return None
    lags = search.lags(found)

    def rough_misfit(change: Array) -> float:
        inertial = search.imu.integrated(scale * change)
        return -max(search.at(inertial, lag).fit.best.sum() for lag in lags)

    def tried(change: Array) -> Fault | None:
        fit = search.aligned(scale * change)
        if fit.explains_more(found) and (fit.beats(found) or fit.beats(search.at(found.inertial, fit.lag))):
            factor = np.abs(change).max()
            return Fault(_other_axes(change), fit) if factor == 1 else _other_range(search, fit, scale, factor)
        return None

    first, *others = sorted(_AXES if counts else [*_AXES, *_RANGES], key=rough_misfit)[:_FINALISTS]
    if (fault := tried(first)) is None:
        return None
    return max([fault, *filter(None, map(tried, others))], key=lambda fault: fault.fit.fit.best.sum())


def _is_peak(search: Search, found: Alignment, scale: float) -> bool:
    """Whether a few probes show that no other gyro need be tried. A wrong sign can pass for a mirror or a lag."""
    if found.fit.quality > _SOUND:
        return True
    if not found.telling or found.fit.mirrored or -MAX_DELAY < found.lag - search.delay < 0:
        return False
    plain, *probed = (
        search.at(search.imu.integrated(np.multiply(scale, probe)), found.lag).fit.quality for probe in (1, *_PROBES)
    )
    return max(probed) < 0.6 * plain or (found.fit.quality > _DOUBTFUL and 1 - max(probed) > 0.97 * (1 - plain))


def _other_range(search: Search, fit: Alignment, scale: float, factor: float) -> Fault | None:
    """To silence a poor gyro can fit better too, and so can to exaggerate the tilt that drives a multirotor."""
    low, high = fit.fit.gain_range()
    if low > 1.3 or high < 1 / 1.3 or not fit.beats(search.at(search.imu.integrated(0.0), fit.lag)):
        return None
    reads = f"{1 / factor:g} times too high" if factor < 1 else f"{factor:g} times too low"
    message = f"the gyro reads about {reads}, as {BOTH}: its range is probably not the one that was assumed"
    return Fault(Finding("gyro", message, f"--unit gyro={scale * factor:.6g}"), fit)


def _other_axes(change: Array) -> Finding:
    axes = ", ".join("-" * int(row.sum() < 0) + "xyz"[np.abs(row).argmax()] for row in change)
    message = (
        f"the gyro turns against the accelerometer, and fits best as {axes}: the IMU's axes are mirrored, or those "
        "of the two sensors differ; both must have the same right-handed axes"
    )
    return Finding("misfit", message)
