"""The offset of a reference's clock and of its mounting, found from the body's rates alone.

The rotation of a body over a short interval, in its own axes, does not depend on the world frame. An estimator's error
of tilt or heading is a rotation of the world, so it cannot enter a fit of these rates, and stays in the score. Only an
error that stays fixed in the body through every turn is the same as a mounting.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base import rotations
from vaa._base.arrays import Array
from vaa._compare.trajectory import Trajectory

# s over which a rate is averaged. A short window suits fast motion. In gentle motion a long one is needed, or the noise
# of motion capture and a filter's corrections swamp the rates. The window that gives the smallest σ is taken.
_WINDOWS = (0.2, 1.0, 3.0)
_MOST_WINDOWS = 1 << 19  # in the correlation over all offsets
_MOST_FITTED = 20_000  # windows in the fit that refines an offset
_FEWEST_WINDOWS = 48
_BLOCKS = 16  # σ comes from the scatter between this many parts of the log, so that it allows for correlated errors
_LEAST_CORRELATION = 0.5
_MOST_PEAKS = 6
_LARGEST_TIME_STD = 0.03  # s. An offset that is less certain is not applied.
_LARGEST_MOUNTING_STD = np.radians(1.0)  # likewise, about each axis


class TimeOffset(NamedTuple):
    seconds: float
    """How late the reference's stamps are."""
    std: float
    rival: float | None
    """Another offset that fits about as well, as happens when the motion repeats."""


class Mounting(NamedTuple):
    rotation: Array
    """The rotation vector that turns the reference's body axes into the estimate's."""
    std: float
    """About the least certain of the axes that were found."""
    open_axis: Array | None
    """The body turned about this axis alone, so the mounting about it is unknown, and is left as it was."""


class _Fit(NamedTuple):
    """Rates without their means, which a gyro's bias would spoil. `reference` is turned into the estimate's axes."""

    t: Array
    estimate: Array
    reference: Array
    weight: Array
    matrix: Array
    misfit: float

    @property
    def correlation(self) -> float:
        (aa, ab), (_, bb) = np.einsum("n,ani,bni->ab", self.weight, *[np.array([self.estimate, self.reference])] * 2)
        return float(ab / max(np.sqrt(aa * bb), 1e-18))

    def std(self, gradients: Array, curvature: float) -> float:
        """The σ of a parameter, from each window's gradient of the cost and the curvature of their sum."""
        blocks = [part.sum() for part in np.array_split(self.weight * gradients, _BLOCKS)]
        return float(np.linalg.norm(blocks) / curvature) if curvature > 1e-12 else np.inf


def time_offset(estimate: Trajectory, reference: Trajectory) -> TimeOffset | None:
    """Return None if the two do not turn enough, or not alike."""
    found = filter(None, (_time_offset(estimate, reference, window) for window in _windows(estimate, reference)))
    return min(found, key=lambda each: each.std, default=None)


def mounting(estimate: Trajectory, reference: Trajectory) -> Mounting | None:
    """The two must be on one clock. Return None if they do not turn enough, or not alike."""
    found = filter(None, (_mounting(estimate, reference, window) for window in _windows(estimate, reference)))
    return min(found, key=lambda each: (each.open_axis is not None, each.std), default=None)


def _time_offset(estimate: Trajectory, reference: Trajectory, window: float) -> TimeOffset | None:
    peaks, step = _correlation_peaks(estimate, reference, window)
    fits = [found for peak in peaks if (found := _refined(estimate, reference, window, peak, step))]
    if not fits:
        return None
    least = min(fit.misfit for _, fit in fits)
    (offset, fit), *others = sorted((each for each in fits if each[1].misfit <= 1.3 * least + 1e-3), key=_distance)
    slopes = [np.gradient(rates, axis=0) / np.gradient(fit.t)[:, None] for rates in (fit.estimate, fit.reference)]
    gradients = np.sum(min(slopes, key=np.std) * (fit.estimate - fit.reference), axis=1)  # the less noisy slope
    std = fit.std(gradients, float(fit.weight @ np.sum(slopes[0] * slopes[1], axis=1)))
    if fit.correlation < _LEAST_CORRELATION or std > _LARGEST_TIME_STD:
        return None
    return TimeOffset(offset, std, next((other for other, _ in others if abs(other - offset) > window), None))


def _mounting(estimate: Trajectory, reference: Trajectory, window: float) -> Mounting | None:
    t = _usable_times(estimate, reference, window, 0.0, 0.0)
    if len(t) < _FEWEST_WINDOWS:
        return None
    fit = _fit(t, _rates(estimate, t, window), _rates(reference, t, window), _trust(estimate, t, window))
    products = (fit.weight * fit.estimate.T) @ fit.reference
    sizes, axes = np.linalg.eigh((products + products.T) / 2)  # the last axis is the one with the most turning
    gradients = np.cross(fit.reference, fit.estimate) @ axes
    stds = [fit.std(gradient, sizes.sum() - size) for gradient, size in zip(gradients.T, sizes, strict=True)]
    if fit.correlation < _LEAST_CORRELATION or max(stds[:2]) > _LARGEST_MOUNTING_STD:
        return None
    if stds[2] <= _LARGEST_MOUNTING_STD and sizes[:2].sum() > 1e-8 * sizes[2]:
        return Mounting(_rotation_vector(fit.matrix.T), max(stds), None)
    main = axes[:, 2] * np.sign(axes[np.abs(axes[:, 2]).argmax(), 2])
    return Mounting(_shortest_rotation(main, fit.matrix.T @ main), max(stds[:2]), main)


def _distance(found: tuple[float, _Fit]) -> float:
    return abs(found[0])


def _windows(estimate: Trajectory, reference: Trajectory) -> list[float]:
    return sorted({max(window, 2 * estimate.interval, 2 * reference.interval) for window in _WINDOWS})


def _trust(trajectory: Trajectory, t: Array, window: float) -> Array:
    """A weight for each window: small while an estimator still searches, as its corrections then look like turns."""
    if trajectory.attitude_std is None:
        return np.ones(len(t))
    variance = np.nan_to_num(np.sum(trajectory.attitude_std**2, axis=1), nan=np.pi**2)
    worst = np.maximum(*(np.interp(t + shift, trajectory.t, variance) for shift in (-window / 2, window / 2)))
    return 1 / (1 + worst / (4 * np.quantile(variance, 0.25) + 1e-12))


def _rates(trajectory: Trajectory, t: Array, window: float) -> Array:
    """The mean rate in the body's axes, over the window around each time."""
    before, after = trajectory.attitude_at(t - window / 2), trajectory.attitude_at(t + window / 2)
    return rotations.to_rotation_vector(rotations.multiply(rotations.conjugate(before), after)) / window


def _is_whole(trajectory: Trajectory, t: Array, window: float) -> NDArray[np.bool_]:
    return trajectory.covers(t - window / 2) & trajectory.covers(t) & trajectory.covers(t + window / 2)


def _usable_times(estimate: Trajectory, reference: Trajectory, window: float, offset: float, margin: float) -> Array:
    """Times on the estimate's clock at which both have a rate, for any offset within `margin` of this one."""
    start, end = max(estimate.t[0], reference.t[0] - offset), min(estimate.t[-1], reference.t[-1] - offset)
    # Interpolation lowers noise most midway between rows. An irrational step keeps that from favouring any offset.
    t = np.arange(start, end, max(window / 4, (end - start) / _MOST_FITTED) * np.pi / 3)
    return t[_is_whole(estimate, t, window) & _is_whole(reference, t + offset, window + 2 * margin)]


def _correlation_peaks(estimate: Trajectory, reference: Trajectory, window: float) -> tuple[list[float], float]:
    """The offsets at which the two speeds of rotation correlate best, and the step of that search.

    The speed does not depend on the mounting. Each offset is judged on the times that both cover, which must be at
    least a third of the shorter record.
    """
    step = max(window / 4, max(np.ptp(estimate.t), np.ptp(reference.t)) / _MOST_WINDOWS)
    signals = []
    for trajectory in (estimate, reference):
        t = trajectory.t[0] + step * np.arange(int(np.ptp(trajectory.t) / step) + 1)
        known, speed = _is_whole(trajectory, t, window), np.linalg.norm(_rates(trajectory, t, window), axis=1)
        if known.sum() < _FEWEST_WINDOWS:
            return [], step
        speed = np.minimum(speed, np.quantile(speed[known], 0.97))  # an estimator's jumps are not motion
        signals.append(known * _trust(trajectory, t, window) * speed ** np.arange(3)[:, None])
    first, second = signals
    size = 1 << (first.shape[1] + second.shape[1]).bit_length()
    lags = np.arange(1 - first.shape[1], second.shape[1])
    spectra = np.fft.rfft(first, size).conj(), np.fft.rfft(second, size)

    def total(i: int, j: int) -> Array:
        """For each lag, the sum of the estimate's speed to the power i times the reference's to the power j."""
        return np.fft.irfft(spectra[0][i] * spectra[1][j], size)[lags]

    count, x, y = np.maximum(total(0, 0), 1e-3), total(1, 0), total(0, 1)
    variances = np.maximum(total(2, 0) - x * x / count, 1e-9) * np.maximum(total(0, 2) - y * y / count, 1e-9)
    correlation = (total(1, 1) - x * y / count) / np.sqrt(variances)
    correlation[count < min(first[0].sum(), second[0].sum()) / 3] = 0

    offsets = reference.t[0] - estimate.t[0] + step * lags
    is_peak = (correlation >= np.roll(correlation, 1)) & (correlation > np.roll(correlation, -1))
    peaks = np.flatnonzero(is_peak & (correlation > max(0.8 * correlation.max(), _LEAST_CORRELATION / 2)))
    highest, nearest = peaks[np.argsort(-correlation[peaks])], peaks[np.argsort(np.abs(offsets[peaks]))]
    return offsets[np.union1d(highest[:_MOST_PEAKS], nearest[:1])].tolist(), step


def _refined(
    estimate: Trajectory, reference: Trajectory, window: float, offset: float, step: float
) -> tuple[float, _Fit] | None:
    """Minimise the misfit of the rates as vectors, by parabolas through three offsets that close in."""
    t = _usable_times(estimate, reference, window, offset, 2 * step)
    if len(t) < _FEWEST_WINDOWS:
        return None
    own, trust = _rates(estimate, t, window), _trust(estimate, t, window)
    fit = _fit(t, own, _rates(reference, t + offset, window), trust)
    for spacing in step / np.array([1, 1, 1, 2, 4, 8]):
        early, middle, late = (
            fit.weight @ np.sum((fit.estimate - _centred(rates, fit.weight) @ fit.matrix.T) ** 2, axis=1)
            for rates in (_rates(reference, t + offset + shift, window) for shift in (-spacing, 0, spacing))
        )
        offset += spacing * float(np.clip((early - late) / max(2 * (early - 2 * middle + late), 1e-18), -2, 2))
        fit = _fit(t, own, _rates(reference, t + offset, window), trust)
    return offset, fit


def _centred(rates: Array, weight: Array) -> Array:
    return rates - weight @ rates / weight.sum()


def _fit(t: Array, own: Array, other: Array, trust: Array) -> _Fit:
    """Solve Wahba's problem, with Cauchy weights against the estimator's jumps and the reference's glitches."""
    difference = np.abs(np.linalg.norm(own, axis=1) - np.linalg.norm(other, axis=1))
    for _ in range(4):
        weight = trust / (1 + (difference / (3 * np.quantile(difference[trust >= np.median(trust)], 0.8) + 1e-6)) ** 2)
        estimate, reference = _centred(own, weight), _centred(other, weight)
        left, _, right = np.linalg.svd((weight * estimate.T) @ reference)
        matrix = left * [1, 1, np.linalg.det(left @ right)] @ right
        difference = np.linalg.norm(estimate - reference @ matrix.T, axis=1)
    size = np.sqrt(weight @ np.sum(estimate**2, axis=1)) + 1e-12
    return _Fit(t, estimate, reference @ matrix.T, weight, matrix, float(np.sqrt(weight @ difference**2) / size))


def _rotation_vector(matrix: Array) -> Array:
    """By the eigenvector of Davenport's matrix, which holds at any angle."""
    skew = (matrix - matrix.T)[[2, 0, 1], [1, 2, 0]]
    davenport = np.block([[np.trace(matrix), skew], [skew[:, None], matrix + matrix.T - np.trace(matrix) * np.eye(3)]])
    return rotations.to_rotation_vector(np.linalg.eigh(davenport)[1][:, -1])


def _shortest_rotation(start: Array, end: Array) -> Array:
    """The rotation vector from one unit vector to another. Between opposite ones, the turn is about x if it can be."""
    angle = np.arctan2(np.linalg.norm(np.cross(start, end)), start @ end)
    if angle < np.pi / 2:
        return np.cross(start, end) / np.sinc(angle / np.pi)
    axis = np.eye(3)[int(abs(start[0]) > 0.9)]
    axis = axis - start * (axis @ start)
    half_turn = rotations.from_rotation_vector(np.pi * axis / np.linalg.norm(axis))
    rest = rotations.from_rotation_vector(_shortest_rotation(-start, end))
    return rotations.to_rotation_vector(rotations.multiply(rest, half_turn))
