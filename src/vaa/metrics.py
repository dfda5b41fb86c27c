"""How far an estimate is from the truth, or from another estimate.

The errors take arrays with one row for each time (or a single row for all), or an `Estimate`. Angles are in rad, from
0 to π. The attitude error is split in the world frame, into a turn about the vertical (heading) and one about a
horizontal axis (tilt). Unlike differences of Euler angles, neither depends on how the IMU is mounted.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vaa._base import arrays, limits, rotations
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
    w, x, y, z = _attitude_error(q, q_true)
    return 2 * np.arctan2(np.hypot(x, y), np.hypot(w, z))


def heading_error(q: ArrayLike | Estimate, q_true: ArrayLike | Estimate) -> Array:
    """Return the turn about the vertical that remains once tilt is put right."""
    w, _, _, z = _attitude_error(q, q_true)
    return 2 * np.arctan2(z, w)


def total_error(q: ArrayLike | Estimate, q_true: ArrayLike | Estimate) -> Array:
    """Return the angle of the rotation from the true attitude to the estimate."""
    w, x, y, z = _attitude_error(q, q_true)
    return 2 * np.arctan2(np.hypot(np.hypot(x, y), z), w)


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
    """The difference from the onboard attitude, which is another estimate and not the truth."""

    t: Array
    """(L,) the onboard attitude's stamps."""
    tilt: Array
    """(L,) rad."""
    heading: Array
    """(L,) rad."""


def agreement(estimate: Estimate, log: Log) -> Agreement:
    """Compare `estimate` with the log's onboard attitude, at those of its stamps that the estimate covers.

    Stamps in a gap of the estimate are left out. A log without an onboard attitude gives no rows.
    """
    result, count = np.empty((3, len(log.onboard_t))), 0
    for first in range(0, len(log.onboard_t) if len(estimate) else 0, _BLOCK):
        t, onboard = log.onboard_t[first : first + _BLOCK], log.onboard_quaternion[first : first + _BLOCK]
        before, after = np.searchsorted(estimate.t, t, side="right") - 1, np.searchsorted(estimate.t, t, side="left")
        span = estimate.t[np.minimum(after, len(estimate) - 1)] - estimate.t[before]
        covered = (before >= 0) & (after < len(estimate)) & (span <= limits.MAX_GAP)
        t, onboard = t[covered], onboard[covered]
        q = rotations.interpolate(t, estimate.t, estimate.quaternion)
        q = rotations.swap_attitude(q) if estimate.frame == "enu" else q
        result[:, count : count + len(t)] = t, tilt_error(q, onboard), heading_error(q, onboard)
        count += len(t)
    return Agreement(*result[:, :count])


def _attitude_error(q: ArrayLike | Estimate, q_true: ArrayLike | Estimate) -> Array:
    """The magnitudes of w, x, y and z of the error in the world frame."""
    estimated, true = _pair("q", q, q_true, "quaternion", 4)
    error = np.abs(rotations.multiply(estimated, rotations.conjugate(true)))
    zero = np.flatnonzero(~error.any(axis=-1))
    if len(zero):
        raise InputError(f"q or q_true, row {zero[0]}: a quaternion of zeros is not an attitude")
    return np.moveaxis(error, -1, 0)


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
