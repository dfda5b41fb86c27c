"""How far an estimate is from the truth, or from another estimate.

The errors take arrays with one row for each time (or a single row for all), or an `Estimate`. Angles are in rad, from
0 to π. The attitude error is split in the world frame, into a turn about the vertical (heading) and one about a
horizontal axis (tilt). Unlike differences of Euler angles, neither depends on how the IMU is mounted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vaa._base import _rows, arrays, limits, rotations
from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.log import Log

__all__ = [
    "Agreement",
    "agreement",
    "heading_error",
    "rms",
    "tilt_error",
    "time_to_converge",
    "total_error",
    "velocity_error",
]

_FIVE_DEGREES = float(np.radians(5))
_BLOCK = 16384  # rows compared at a time, so that a long log needs no large work arrays


def tilt_error(q: ArrayLike | Estimate, q_true: ArrayLike | Estimate) -> Array:
    """Return the angle between the estimated and the true vertical."""
    return _attitude_errors(q, q_true)[0]


def heading_error(q: ArrayLike | Estimate, q_true: ArrayLike | Estimate) -> Array:
    """Return the turn about the vertical that remains once tilt is put right."""
    return _attitude_errors(q, q_true)[1]


def total_error(q: ArrayLike | Estimate, q_true: ArrayLike | Estimate) -> Array:
    """Return the angle of the rotation from the true attitude to the estimate."""
    return _attitude_errors(q, q_true)[2]


def velocity_error(v: ArrayLike | Estimate, v_true: ArrayLike | Estimate) -> Array:
    """Return the length of the difference, in m/s."""
    estimated, true = _pair("v", v, v_true, "velocity", 3)
    return np.linalg.norm(estimated - true, axis=-1)


def rms(error: ArrayLike) -> float:
    """Return the root mean square, or NaN if there are no values."""
    values = arrays.floats("error", error)
    return float(np.sqrt(np.mean(values**2))) if values.size else np.nan


def time_to_converge(t: ArrayLike, error: ArrayLike, threshold: float = _FIVE_DEGREES) -> float:
    """Return the seconds from `t[0]` until `error` is within `threshold` (5° by default) for good.

    It is infinite if the last error is not within it.
    """
    times, errors = arrays.stamps("t", t, repeats=True), arrays.floats("error", error)
    if errors.shape != times.shape or not len(times):
        raise InputError(f"t and error must have one shape, (N,) with N ≥ 1, not {times.shape} and {errors.shape}")
    outside = np.flatnonzero(~(np.abs(errors) <= arrays.number("threshold", threshold, 0, np.inf)))
    if not len(outside):
        return 0.0
    return float(times[outside[-1] + 1] - times[0]) if outside[-1] + 1 < len(times) else np.inf


class Agreement(NamedTuple):
    """The difference from the onboard attitude, which is another estimate and not the truth.

    Attributes:
        t: (L,) the onboard attitude's stamps.
        tilt: (L,) rad.
        heading: (L,) rad.
    """

    t: Array
    tilt: Array
    heading: Array


def agreement(estimate: Estimate, log: Log) -> Agreement:
    """Compare `estimate` with the log's onboard attitude, at those of its stamps that the estimate covers.

    Stamps in a gap of the estimate are left out. A log without an onboard attitude gives no rows.
    """
    result, count = np.empty((3, len(log.onboard_t))), 0
    stamps, attitudes = arrays.dense(estimate.t), arrays.dense(estimate.quaternion)
    for first in range(0, len(log.onboard_t) if len(estimate) else 0, _BLOCK):
        t, onboard = log.onboard_t[first : first + _BLOCK], log.onboard_quaternion[first : first + _BLOCK]
        row = _rows.locate(stamps, t)
        before, after = stamps.take(row), stamps.take(row + 1, mode="clip")
        covered = (t == before) | ((before < t) & (t < after) & (after - before <= limits.MAX_GAP))
        if not covered.all():
            t, onboard = t[covered], onboard[covered]
        q = rotations.interpolate(t, stamps, attitudes)
        q = rotations.swap_attitude(q) if estimate.frame == "enu" else q
        rows, count = slice(count, count + len(t)), count + len(t)
        result[0, rows], result[1:, rows] = t, _rows.errors(q, arrays.dense(onboard))[:2]
    return Agreement(*result[:, :count])


def _attitude_errors(q: ArrayLike | Estimate, q_true: ArrayLike | Estimate) -> Array:
    """Tilt, heading and the whole angle, along the first axis."""
    both = np.broadcast_arrays(*_pair("q", q, q_true, "quaternion", 4))
    estimated, true = (arrays.dense(side).reshape(-1, 4) for side in both)
    errors = _rows.errors(estimated, true)
    suspect = np.flatnonzero(errors[2] == 0)
    zero = suspect[~(estimated[suspect].any(axis=1) & true[suspect].any(axis=1))]
    if len(zero):
        raise InputError(f"q or q_true, row {zero[0]}: a quaternion of zeros is not an attitude")
    return errors.reshape(3, *both[0].shape[:-1])


def _pair(
    name: str, estimated: ArrayLike | Estimate, true: ArrayLike | Estimate, column: str, width: int
) -> tuple[Array, Array]:
    if isinstance(estimated, Estimate) and isinstance(true, Estimate):
        true = true.to_frame(estimated.frame)
    first, second = (
        arrays.floats(label, getattr(value, column) if isinstance(value, Estimate) else value)
        for label, value in ((name, estimated), (f"{name}_true", true))
    )
    shaped = all(array.ndim in (1, 2) and array.shape[-1] == width for array in (first, second))
    if not shaped or (first.size != second.size and width not in (first.size, second.size)):
        raise InputError(
            f"{name} and {name}_true must each have shape (N, {width}) or ({width},), "
            f"not {first.shape} and {second.shape}"
        )
    return first, second
