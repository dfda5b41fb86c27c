"""The same acceleration as the IMU and the fixes show it, compared without knowing the attitude.

The gyro turns the specific force into a frame that does not rotate. Over some seconds that frame differs from the
world by one unknown rotation. Levelling each side on its own mean force leaves only a turn about the vertical, which
the coherence of the horizontal parts, as complex numbers, does not depend on.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY, MAX_GAP
from vaa._base.rotations import rotate, to_matrix
from vaa._base.stamps import gaps
from vaa._checks import _passes

MOVING = 0.15  # m/s²: less acceleration than this tests nothing

_INCREMENT, _EVERY = 0.025, 4  # s: the strapdown's step, and how many steps lie between the states that are kept
_STEP = 0.2  # s: the grid on which accelerations are compared
_WINDOW = 12.0  # s
_QUICK, _SLOW = 0.35, 2.0  # s: the σ of the Gaussians between which the acceleration is band-passed
_OUTAGE = 2.6  # s: fixes further apart say nothing of the time between them
_GRAVITY_WINDOW = 6.0  # s
_BIAS_STD, _BIAS_STATES = 0.05, 20  # rad/s: the gyro's bias beforehand; and the states over which the force is averaged
_LIVELY = 0.5  # m/s²: a window with less acceleration counts for less
_BEST = 0.995  # no squared coherence counts for more than this


class Imu:
    """The IMU's increments on an even grid, which can be integrated under any guess at the gyro's unit."""

    def __init__(self, t: Array, gyro: Array, accel: Array) -> None:
        rows = _busiest(t, 600 + len(t) / 10)
        t, gyro, accel = (np.ascontiguousarray(values[rows], float) for values in (t, gyro, accel))
        states = int((t[-1] - t[0]) / (_INCREMENT * _EVERY))
        self.t = t[0] + _INCREMENT * _EVERY * np.arange(states + 1)
        self.steps = np.empty((states * _EVERY, 6), np.float32)
        _passes.increments(t, gyro, accel, _INCREMENT, MAX_GAP, self.steps)
        self.cover = Cover(t, gaps(t))

    def integrated(self, gyro_scale: ArrayLike, gyro_bias: Array | None = None) -> "Inertial":
        """`gyro_scale` is a factor, one for each axis, or a matrix. The bias is what remains after it."""
        gyro, states = np.zeros((3, 4)), np.empty((7, len(self.t)))
        gyro[:, :3] = gyro_scale if np.ndim(gyro_scale) == 2 else np.diag(np.full(3, gyro_scale))
        gyro[:, 3] = 0 if gyro_bias is None else -gyro_bias * _INCREMENT
        _passes.strapdown(self.steps, gyro, _EVERY, states)
        return Inertial(self.t, self.cover, states[:3], states[3:])


class Inertial:
    """The integral of the specific force, and the attitude, in a frame that does not rotate."""

    def __init__(self, t: Array, cover: "Cover", integral: Array, attitude: Array) -> None:
        self.t, self.cover, self.integral, self.attitude = t, cover, integral, attitude

    def between(self, start: float, end: float) -> "Inertial":
        rows = slice(*np.searchsorted(self.t, [start, end]))
        return Inertial(self.t[rows], self.cover, self.integral[:, rows], self.attitude[:, rows])

    @cached_property
    def gravity(self) -> Array:
        """The size of the mean force in each window. It is about g, unless a wrong gyro smears it."""
        width = min(round(_GRAVITY_WINDOW / (_INCREMENT * _EVERY)), len(self.t) - 1)
        firsts = np.arange(0, len(self.t) - width, max(width // 2, 1))
        firsts = firsts[self.cover.holds(self.t[firsts], self.t[firsts + width])]
        change = self.integral[:, firsts + width] - self.integral[:, firsts]
        return np.linalg.norm(change, axis=0) / (self.t[width] - self.t[0])

    def gyro_bias(self) -> Array:
        """The bias that best explains how the mean force turns in this frame. A long turn can pass for one."""
        count = min((len(self.t) - 1) // _BIAS_STATES, 1000)
        up = np.diff(self.integral[:, : count * _BIAS_STATES + 1 : _BIAS_STATES]).T
        up /= np.linalg.norm(up, axis=1, keepdims=True) + 1e-30
        axes = to_matrix(self.attitude[:, 1 : count * _BIAS_STATES : 2].T).reshape(count, -1, 3, 3).mean(axis=1)
        axes = (axes[1:] + axes[:-1]) * (self.t[_BIAS_STATES] - self.t[0]) / 2
        slopes, turns = np.cross(axes, up[1:, :, None], axis=1), np.diff(up, axis=0)
        bias = np.zeros(3)
        for _ in range(4):  # manoeuvres are outliers
            misfit = ((turns - slopes @ bias) ** 2).sum(axis=1)
            weighted = slopes / (misfit + np.sort(misfit)[len(misfit) // 4] + 1e-6)[:, None, None]
            normal = weighted.reshape(-1, 3).T @ slopes.reshape(-1, 3) + np.eye(3) / _BIAS_STD**2
            bias = np.linalg.solve(normal, weighted.reshape(-1, 3).T @ turns.ravel())
        return bias

    @cached_property
    def activity(self) -> Array:
        t = self.t[:: round(_STEP / (_INCREMENT * _EVERY))]
        valid = self.cover.holds(t[:-1], t[1:])
        band, slow = _band(np.diff(self.integral[:, :: round(_STEP / (_INCREMENT * _EVERY))]), valid)
        along = (band * slow).sum(axis=0) ** 2 / ((slow * slow).sum(axis=0) + 1e-30)
        return _activity(np.abs((band * band).sum(axis=0) - along), valid)


class Fit(NamedTuple):
    """How well the two sides agree in each window of the fixes. A window without IMU data has zeros."""

    coherence: Array
    """(2, K) squared, of the horizontal acceleration: as it is, and with the fixes mirrored."""
    gain: Array
    """(2, K) the fixes' acceleration over the IMU's."""
    vertical: Array
    """(2, K) the correlation of the vertical acceleration."""
    liveliness: Array
    """(2, K) m/s²: the RMS horizontal acceleration of the fixes, and of the IMU."""

    @property
    def evidence(self) -> Array:
        """(2, K) a log-likelihood ratio against no relation, for each degree of freedom."""
        return evidence(self.coherence)

    @property
    def mirrored(self) -> bool:
        """Whether the mirror image fits better, by however little."""
        return bool(self.evidence.sum(axis=1).argmax())

    @property
    def best(self) -> Array:
        return self.evidence[int(self.mirrored)]

    @property
    def quality(self) -> float:
        """The mean squared coherence where the IMU shows motion, mirrored or not."""
        weights = np.minimum(self.liveliness[1], _LIVELY) ** 2
        return float(self.coherence[int(self.mirrored)] @ weights / (weights.sum() + 1e-6))

    def gain_range(self) -> tuple[float, float]:
        """Noise in the IMU lowers the gain, and noise in the fixes raises that of the inverse regression."""
        coherence, gain = self.coherence[int(self.mirrored)], self.gain[int(self.mirrored)]
        weights = coherence / (1.02 - coherence) * (coherence > 0.5)

        def median(values: Array) -> float:
            order = np.argsort(values)
            return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])

        return median(gain), median(gain / (coherence + 1e-9))


def clearly(better: Array, worse: Array | float) -> bool:
    """Whether one explanation beats another, by their evidence in each window. Small differences are chance."""
    difference = better - worse
    won, lost = (np.maximum(sign * difference - 0.15, 0).sum() for sign in (1, -1))
    return bool(won > 3 * lost + 1.5)


def evidence(coherence: Array) -> Array:
    return -np.log1p(-np.minimum(coherence, _BEST))


class Fixes:
    """The velocity of the fixes, cut into windows."""

    def __init__(self, t: Array, velocity: Array, length: float = _WINDOW) -> None:
        rows = _busiest(t, 600 + _OUTAGE * len(t))
        t, velocity = t[rows], velocity[rows]
        self.t, self.velocity = t, np.array(velocity.T)
        if np.isnan(self.velocity[2]).any():
            self.velocity[2] = 0.0
        self.cover = Cover(t, gaps(t, _OUTAGE))
        starts = np.arange(t[0], t[-1] - length, length / 2 if t[-1] - t[0] < 100 * length else length)
        self.times = starts[self.cover.holds(starts, starts + length), None] + _STEP * np.arange(
            round(length / _STEP) + 1
        )
        self._band, self._mean = self._windows(self.velocity)
        self.liveliness = float(np.sqrt(_power(self._band[:, :2]).max(initial=0) / self._band.shape[2]))

    def between(self, start: float, end: float) -> "Fixes":
        rows = slice(*np.searchsorted(self.t, [start, end]))
        return Fixes(self.t[rows], self.velocity.T[rows])

    def liveliest(self, weights: Array | None = None) -> float:
        """The middle of the 200 s whose windows weigh the most. By default their acceleration is the weight."""
        if weights is None:
            weights = np.minimum(_power(self._band[:, :2]) / self._band.shape[2], _LIVELY**2)
        middles, total = self.times.mean(axis=1), np.append(0, np.cumsum(weights))
        first, stop = (np.searchsorted(middles, middles + reach) for reach in (-100, 100))
        return float(middles[np.argmax(total[stop] - total[first])])

    def _windows(self, velocity: Array) -> tuple[Array, Array]:
        return _band_passed(_at(self.times, self.t, velocity))

    def _imu_windows(self, inertial: Inertial, lag: float) -> tuple[Array, Array, NDArray[np.bool_]]:
        """The IMU is sampled when the fixes were, so that slow fixes lose no more of the motion than it does."""
        band, mean = self._windows(_at(self.t - lag, inertial.t, inertial.integral))
        return band, mean, inertial.cover.holds(self.times[:, 0] - lag, self.times[:, -1] - lag)

    def fit(self, inertial: Inertial, lag: float, accel_scale: float = 1.0) -> Fit:
        """Compare with the IMU, if each fix was true `lag` before its stamp."""
        band, mean, covered = self._imu_windows(inertial, lag)
        imu = _level(mean) @ band * (accel_scale * covered)[:, None, None]
        imu_power = _power(imu[:, :2])
        # The mean force of the fixes depends on their unit, which the ratio of the two sides tells well enough.
        unit = np.sqrt(imu_power / _power(self._band[:, :2]))
        axes = _level(self._mean * unit[:, None] - [0, 0, GRAVITY])
        fixes = axes @ self._band
        power, cross = _power(fixes[:, :2]), fixes @ imu.transpose(0, 2, 1)
        signs = np.array([[1], [-1]])
        turn = cross[:, 0, 0] + signs * cross[:, 1, 1] + 1j * (cross[:, 1, 0] - signs * cross[:, 0, 1])
        size = np.abs(turn)
        # The world's vertical is not the mean force's. Turn it into the IMU's levelled axes.
        level = (axes[:, 0, 2] + 1j * axes[:, 1, 2]) * turn.conj() / (size + 1e-30)
        down = np.stack([level.real, signs * level.imag, np.broadcast_to(axes[:, 2, 2], size.shape)], axis=-1)
        sinking = (down.transpose(1, 0, 2) @ imu).transpose(1, 0, 2)
        vertical = (sinking * self._band[:, 2]).sum(axis=-1)
        vertical /= np.sqrt((sinking**2).sum(axis=-1) * _power(self._band[:, 2:]) + 1e-30)
        liveliness = np.sqrt([power * covered, imu_power]) / np.sqrt(band.shape[2])
        return Fit(size**2 / (power * imu_power), size / imu_power, vertical, liveliness)

    def scan(self, inertial: Inertial, lags: Array) -> Array:
        """The evidence for each of many lags, where the units and the axes are known to be right."""
        times = (self.times - lags[:, None, None]).reshape(-1, self.times.shape[1])
        band, mean = _band_passed(_at(times, inertial.t, inertial.integral))
        imu, fixes = (
            (levelled[:, 0] + 1j * levelled[:, 1]).reshape(-1, *self._band.shape[::2])
            for levelled in (_level(mean) @ band, _level(self._mean - [0, 0, GRAVITY]) @ self._band)
        )
        power = (np.abs(imu) ** 2 + np.abs(fixes) ** 2).mean(axis=2) + MOVING**2
        alike = 2 * np.abs((imu * fixes.conj()).mean(axis=2)) / power
        return (evidence(alike) * inertial.cover.holds(times[:, 0], times[:, -1]).reshape(alike.shape)).sum(axis=1)

    def fit_in_body(self, inertial: Inertial, lag: float, signs: ArrayLike) -> Array:
        """The squared coherence in each window, if the velocity times `signs` is in the IMU's own axes."""
        attitude = _at(self.t - lag, inertial.t, inertial.attitude).T
        attitude /= np.linalg.norm(attitude, axis=1, keepdims=True) + 1e-30
        turned, _ = self._windows(rotate(attitude, self.velocity.T * np.asarray(signs)).T)
        band, _, covered = self._imu_windows(inertial, lag)
        return covered * np.maximum((turned * band).sum(axis=(1, 2)), 0) ** 2 / (_power(turned) * _power(band))

    @cached_property
    def activity(self) -> Array:
        t = np.arange(self.t[0], self.t[-1], _STEP)
        valid = self.cover.holds(t[:-1], t[1:])
        band, _ = _band(np.diff(_at(t, self.t, self.velocity[:2])), valid)
        return _activity((band * band).sum(axis=0), valid)

    def lags(self, inertial: Inertial, count: int) -> Array:
        """The lags, of any size, at which the sizes of the two accelerations correlate best; the best first."""
        ours, theirs = self.activity, inertial.activity
        size = _fft_size(len(ours) + len(theirs))
        spectrum = np.fft.rfft(ours, size) * np.fft.rfft(theirs, size).conj()
        # Rest against motion gives one broad hill. Damp it, so that the peak of the manoeuvres stands out.
        frequency = np.arange(len(spectrum)) / (size * _STEP)
        spectrum *= (frequency + 0.003) / (frequency + 0.03)
        correlation = np.roll(np.fft.irfft(spectrum, size), len(theirs))
        before, at, after = correlation[:-2], correlation[1:-1], correlation[2:]
        peaks = np.flatnonzero((at > before) & (at >= after) & (at > 0.5 * at.max()))
        peaks = peaks[np.argsort(-at[peaks])[:count]]
        shift = (after[peaks] - before[peaks]) / (2 * (2 * at[peaks] - before[peaks] - after[peaks]))
        return self.t[0] - inertial.t[0] + (peaks + 1 + shift - len(theirs)) * _STEP


class Cover:
    """The stretches of a stream between its gaps."""

    def __init__(self, t: Array, after_gaps: NDArray[np.intp]) -> None:
        self._starts, self._ends = t[np.append(0, after_gaps)], t[np.append(after_gaps - 1, -1)]

    def holds(self, starts: Array, ends: Array) -> NDArray[np.bool_]:
        stretch = np.searchsorted(self._starts, starts, side="right") - 1
        return (stretch >= 0) & (ends <= self._ends[stretch])


def _busiest(t: Array, span: float) -> slice:
    """The most rows that lie within `span`, so that a long pause costs no memory."""
    if t[-1] - t[0] <= span:
        return slice(None)
    firsts = np.arange(0, len(t), len(t) // 1000 + 1)
    stops = np.searchsorted(t, t[firsts] + span)
    best = np.argmax(stops - firsts)
    return slice(firsts[best], stops[best])


def _at(times: Array, t: Array, rows: Array) -> Array:
    return np.array([np.interp(times, t, row) for row in rows])


def _band_passed(velocity: Array) -> tuple[Array, Array]:
    """From (3, K, m) velocities in windows: (K, 3, n) the band-passed acceleration, and (K, 3) its mean."""
    steps = velocity.shape[2] - 1
    return (velocity @ _band_pass(steps)).transpose(1, 0, 2), (velocity[..., -1] - velocity[..., 0]).T / (steps * _STEP)


def _power(band: Array) -> Array:
    return np.einsum("kij,kij->k", band, band) + 1e-12


def _level(force: Array) -> Array:
    """(K, 3, 3) right-handed axes, as rows, whose last points against the force."""
    x, y, z = -force.T / (np.linalg.norm(force, axis=1) + 1e-30)
    sign = np.copysign(1.0, z)
    a = -1 / (sign + z)
    b = x * y * a
    return np.array([[1 + sign * x * x * a, sign * b, -sign * x], [b, sign + y * y * a, -y], [x, y, z]]).transpose(
        2, 0, 1
    )


@cache
def _gaussian(sigma: float) -> Array:
    reach = round(2.5 * sigma / _STEP)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) * _STEP / sigma) ** 2)
    return weights / weights.sum()


@cache
def _band_pass(steps: int) -> Array:
    """From a window's velocities to its smoothed acceleration, less the straight line that a gyro's bias adds."""
    acceleration = np.diff(np.eye(steps + 1)) / _STEP
    smoothed = np.array([np.convolve(row, _gaussian(_QUICK), "valid")[::2] for row in acceleration])
    line = np.vander(np.arange(smoothed.shape[1]), 2)
    return smoothed - smoothed @ line @ np.linalg.pinv(line)


def _band(steps: Array, valid: NDArray[np.bool_]) -> tuple[Array, Array]:
    """The band-passed rows, and their slow part."""

    def blurred(sigma: float) -> Array:
        kernel = _gaussian(sigma)
        *rows, weight = (np.convolve(row, kernel)[len(kernel) // 2 :][: len(valid)] for row in (*steps, valid * 1.0))
        return np.array(rows) / (weight + 1e-9)

    steps = steps * valid
    slow = blurred(_SLOW)
    return blurred(_QUICK) - slow, slow


def _activity(power: Array, valid: NDArray[np.bool_]) -> Array:
    """The square root of the acceleration's size, which no crash or wild fix can dominate, about its mean."""
    root = np.sqrt(np.sqrt(power))
    if not valid.any():
        return 0 * root
    some = root[valid][:: len(root) // 1000 + 1]
    root = np.minimum(root, np.sort(some)[int(0.98 * len(some))])
    return (root - root[valid].mean()) * valid


def _fft_size(least: int) -> int:
    return min(factor << ((least - 1) // factor).bit_length() for factor in (1, 3, 5))
