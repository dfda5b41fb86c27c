"""A compass against the attitude from motion: how wrong it is, and which error of installation explains that.

A sound compass reads m = Rᵀ B, where B is the Earth's field. Each cause adds to that model: a rotation C of the
sensor, m = C Rᵀ B; an offset h, m = Rᵀ B + h; or a field k I of the motors' current I beside the offset.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._assess.figures import rows_at
from vaa._base import rotations
from vaa._base.arrays import Array
from vaa._base.limits import MAX_GAP
from vaa._base.stamps import typical_interval
from vaa.estimate import Estimate, Status
from vaa.log import Log

Cause = Literal["turned", "offset", "rotated", "current"]

LEAST_HEADING, LEAST_STRENGTH = np.radians(15), 0.2
"""A sample is wrong if its heading is this far off, beyond 4σ of vaa's, or its strength this far from the median."""

_SAMPLES = 600
_LAG = 0.03  # s: compasses are read up to 50 ms late
_FASTEST = 1.5  # rad/s: in a quicker turn, the unknown part of that lag is an error of heading
_ANY_DECLINATION = np.radians(25)  # it is smaller than this nearly everywhere that people live
_DIPS = np.radians(np.arange(-84, 85, 4))


class Samples(NamedTuple):
    t: Array
    field: Array
    """(N, 3) in the body, in units of its median strength."""
    attitude: Array
    """(N, 3, 3) from the body to magnetic north, east and down. Where vaa knows no heading, the compass gives it."""
    tolerance: Array
    """rad: the error of heading that counts as wrong. It is infinite where vaa knows no heading."""
    current: Array | None


class Errors(NamedTuple):
    heading: Array
    """rad: the compass's heading less vaa's; 0 where that is unknown."""
    strength: Array
    """The strength over its median, less 1."""
    wrong: NDArray[np.bool_]


class Fit(NamedTuple):
    cause: Cause
    misfit: float
    """The RMS of what the model leaves, as a share of the Earth's field."""
    corrected: Array
    value: Array
    """The turn's angle, the rotation's matrix, or the offset or the current's largest field, over the Earth's."""


def samples(
    estimate: Estimate, log: Log, stream: tuple[Array, Array], declination: float | None, crash: tuple[float, float]
) -> Samples | None:
    """Evenly spread samples at which vaa's tilt is known, outside a `crash`. None if there are too few to judge."""
    t, field = stream
    first, stop = np.searchsorted(t, [estimate.t[0] + _LAG, estimate.t[-1]])
    rows = slice(first, stop, (stop - first) // _SAMPLES + 1)
    t, field = t[rows] - _LAG, field[rows]
    ours = rows_at(t, estimate)
    turning = np.linalg.norm(log.gyro[np.searchsorted(log.t, t).clip(max=len(log) - 1)], axis=1) > _FASTEST
    settled = (ours.status != Status.STARTING) & (ours.status != Status.RECOVERING) & (ours.t - t < MAX_GAP / 4)
    kept = settled & ~turning & ((t < crash[0]) | (t > crash[1])) & np.isfinite(field).all(axis=1)
    if kept.sum() < 20 or not (strength := np.median(np.linalg.norm(field[kept], axis=1))):
        return None
    t, field = t[kept], field[kept] / strength
    std = np.where(ours.status == Status.TRACKING, ours.attitude_std[:, 2], np.inf)[kept]
    attitude = rotations.to_matrix(rotations.interpolate(t, estimate.t, estimate.quaternion))
    bearing, known = _bearing(attitude, field), np.isfinite(std)
    if declination is None and known.any():
        declination = float(np.angle(np.exp(1j * bearing[known]).mean()))
        if log._origin.true_north and abs(declination) > _ANY_DECLINATION:
            declination = 0.0
    attitude = _about_down(-np.where(known, declination or 0.0, bearing)) @ attitude
    logged = log._origin.onboard.current
    current = None if logged is None or not len(logged[0]) else np.interp(t, *logged)
    return Samples(t, field, attitude, np.maximum(LEAST_HEADING, 4 * std), current)


def errors(taken: Samples, field: Array) -> Errors:
    heading = -_bearing(taken.attitude, field) * np.isfinite(taken.tolerance)
    strength = np.linalg.norm(field, axis=1)
    strength = strength / (np.median(strength) or 1) - 1
    return Errors(heading, strength, (np.abs(heading) > taken.tolerance) | (np.abs(strength) > LEAST_STRENGTH))


def causes(taken: Samples) -> list[Fit]:
    """The fits that put most wrong samples right and are about as good as the best, with the simplest first."""
    fits = [_offset(taken, with_current=False)]
    if np.isfinite(taken.tolerance).mean() > 0.25:
        fits = [_turned(taken), *fits, _rotated(taken)]
    if taken.current is not None and np.isfinite(taken.current).all() and np.ptp(taken.current) > 1:
        fits.append(_offset(taken, with_current=True))
    wrong = errors(taken, taken.field).wrong.sum()
    cures = [fit for fit in fits if fit.misfit < 0.3 and errors(taken, fit.corrected).wrong.sum() < 0.4 * wrong]
    return [fit for fit in cures if fit.misfit < 1.2 * min(each.misfit for each in cures) + 0.01]


def follows_current(taken: Samples, seconds: float) -> bool:
    """Whether the field changes with the current over this short time, in which the vehicle hardly turns.

    This still holds where no one model fits the whole log, as when the autopilot learns new offsets in flight.
    """
    if taken.current is None or not np.ptp(taken.current) > 1:
        return False
    step = min(max(round(seconds / typical_interval(taken.t)), 1), len(taken.t) // 4)
    turns = taken.attitude[step:].transpose(0, 2, 1) @ taken.attitude[:-step]
    steady = np.trace(turns, axis1=1, axis2=2) > 1 + 2 * np.cos(np.radians(15))
    changes = (taken.field[step:] - np.einsum("nij,nj->ni", turns, taken.field[:-step]))[steady]
    steps = (taken.current[step:] - taken.current[:-step])[steady]
    if len(steps) < 20 or not steps.any():
        return False
    slope = steps @ changes / (steps @ steps)
    along = changes @ slope
    correlated = steps @ along > 0.5 * np.linalg.norm(steps) * np.linalg.norm(along)
    return bool(correlated and np.linalg.norm(slope) * np.ptp(taken.current) > LEAST_STRENGTH)


def _turned(taken: Samples) -> Fit:
    """A rotation about the body's z axis. For each dip of the field, the best angle has a closed form."""
    moments = _moments(taken)
    cosine, sine = moments[:, 0, 0] + moments[:, 1, 1], moments[:, 1, 0] - moments[:, 0, 1]
    best = np.argmax(np.hypot(cosine, sine) + moments[:, 2, 2])
    angle = np.arctan2(sine[best], cosine[best])
    corrected = taken.field @ _about_down(angle)
    return Fit("turned", _misfit(taken, corrected), corrected, angle)


def _rotated(taken: Samples) -> Fit:
    """Any rotation: Wahba's problem, solved by a singular value decomposition for each dip."""
    left, values, right = np.linalg.svd(_moments(taken))
    signs = np.column_stack([np.ones((len(values), 2)), np.linalg.det(left @ right)])
    best = np.argmax((values * signs).sum(axis=1))
    rotation = left[best] * signs[best] @ right[best]
    corrected = taken.field @ rotation
    return Fit("rotated", _misfit(taken, corrected), corrected, rotation)


def _offset(taken: Samples, *, with_current: bool) -> Fit:
    """Linear least squares. A weak prior keeps the offset at 0 along an axis about which the vehicle always turned."""
    count = len(taken.t)
    factors = [np.ones(count)]
    if with_current and taken.current is not None:
        factors.append((taken.current - taken.current.min()) / np.ptp(taken.current))
    added = np.concatenate([factor[:, None, None] * np.eye(3) for factor in factors], axis=2)
    design = np.concatenate([taken.attitude[:, ::2].transpose(0, 2, 1), added], axis=2).reshape(3 * count, -1)
    prior = np.diag([1e-9, 1e-9, *[1e-3] * added.shape[2]]) * count
    solution = np.linalg.solve(design.T @ design + prior, design.T @ taken.field.ravel())
    corrected = taken.field - added @ solution[2:]
    size = solution[-3:] / (np.hypot(*solution[:2]) or 1)
    return Fit("current" if with_current else "offset", _misfit(taken, corrected), corrected, size)


def _moments(taken: Samples) -> Array:
    """For each dip, the sum of m (Rᵀ B)ᵀ with a B of unit length, over the samples at which vaa knows heading."""
    field = taken.field.T * np.isfinite(taken.tolerance)
    north, down = field @ taken.attitude[:, 0], field @ taken.attitude[:, 2]
    return np.cos(_DIPS)[:, None, None] * north + np.sin(_DIPS)[:, None, None] * down


def _misfit(taken: Samples, field: Array) -> float:
    """Against the best constant field that points to magnetic north. Without a heading, any bearing will do."""
    world, free = np.einsum("nij,nj->ni", taken.attitude, field), np.isinf(taken.tolerance)
    world[free, 0], world[free, 1] = np.hypot(world[free, 0], world[free, 1]), 0
    earth = np.maximum(world.mean(axis=0) * [1, 0, 1], [0, 0, -np.inf])
    return float(np.sqrt(np.mean((world - earth) ** 2) * 3) / (np.linalg.norm(earth) or 1e-9))


def _bearing(attitude: Array, field: Array) -> Array:
    world = np.einsum("nij,nj->ni", attitude[:, :2], field)
    return np.arctan2(world[:, 1], world[:, 0])


def _about_down(angle: Array) -> Array:
    cosine, sine, zero = np.cos(angle), np.sin(angle), np.zeros_like(angle)
    return np.stack([cosine, -sine, zero, sine, cosine, zero, zero, zero, zero + 1], axis=-1).reshape(*zero.shape, 3, 3)
