"""`estimate_delay`: how late the receiver's fixes are.

The delay is the one under which the adaptive filter predicts the fixes best. The search runs on the liveliest parts of
the log, at a reduced IMU rate, so that it costs about the same for any log.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, inf, sqrt

import numpy as np

from vaa import _core
from vaa._base import limits
from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa.log import Log
from vaa.settings import Settings
from vaa.smoothing import segments

_EARLIEST, _LATEST = -0.2, 1.0  # s: the range of the result
_COARSE = np.linspace(_EARLIEST, _LATEST, 13)
_ROUNDS = 3  # of refinement
_WINDOW, _MOST_WINDOWS = 150.0, 4  # s, and how many are searched
_LEAST_FIXES = 20
_IMU_RATE = 100.0  # Hz: what a faster IMU is reduced to, roughly
_BLOCK = 3.0  # s: the errors of fixes further apart count as independent
_CONTRAST = 8.0  # of log-likelihood: how much worse a delay that is 0.3 s off must be
_WIDEST = 0.05  # s: the largest σ of a delay that counts as determined


@dataclass(frozen=True)
class Delay:
    """The result of `estimate_delay`. `float(delay)` is `seconds`, ready for `log.replace(velocity_delay=...)`."""

    seconds: float
    """The estimate or, where it is not determined, the log's own value."""
    std: float
    """Its 1σ in seconds; infinite where it is not determined."""
    determined: bool
    reason: str = ""
    """Why it is not determined."""

    def __float__(self) -> float:
        return self.seconds

    def __str__(self) -> str:
        return f"{self.seconds:.3f} ± {self.std:.3f} s" if self.determined else f"not determined: {self.reason}"


def estimate_delay(log: Log, settings: Settings | None = None, *, gravity: float = limits.GRAVITY) -> Delay:
    """Find how long before its stamp each fix was true, from -0.2 to 1 s. It takes changes of acceleration.

    Args:
        log: its `velocity_delay` has no part in the search.
        settings: what to assume about the sensors.
        gravity: m/s².
    """
    engine.require_log(log)
    core = _core.Core()
    engine.configure(core, settings=settings, gravity=gravity)

    def undetermined(reason: str) -> Delay:
        return Delay(log.velocity_delay, inf, False, reason)

    windows = [_reduced(window) for window in sorted(_windows(log), key=_liveliness)[-_MOST_WINDOWS:]]
    if not windows:
        return undetermined(f"no stretch of the IMU data has {_LEAST_FIXES} fixes")
    coarse = _costs(core, windows, _COARSE).sum(axis=1)
    best = _COARSE[coarse.argmin()]
    if coarse[np.abs(_COARSE - best) > 0.25].min() < coarse.min() + _CONTRAST:
        return undetermined("the acceleration changes too little")

    width, std = _COARSE[1] - _COARSE[0], inf
    for _ in range(_ROUNDS):  # the cost is a parabola only near its least value
        offsets = np.linspace(-width, width, 5)
        _, slopes, curvatures = np.polynomial.polynomial.polyfit(offsets, _costs(core, windows, best + offsets), 2)
        curvature = 2 * curvatures.sum()
        if curvature * _WIDEST**2 < 1:  # flat, or at this width too rough
            break
        # There is a parabola for each block. Their disagreement about the slope gives the uncertainty.
        shift = np.clip(-slopes.sum() / curvature, -width, width)
        best, std = best + shift, max(np.linalg.norm(slopes + 2 * curvatures * shift) / curvature, 1 / sqrt(curvature))
        width = np.clip(5 * std, width / 3, width)
    if std > _WIDEST:
        return undetermined(f"the fixes do not tell it to within {_WIDEST:g} s")
    if not _EARLIEST - 0.03 < best < _LATEST + 0.03:
        return undetermined(f"it lies outside {_EARLIEST:g} to {_LATEST:g} s; check that both sensors are on one clock")
    return Delay(float(np.clip(best, _EARLIEST, _LATEST)), float(std), True)


def _windows(log: Log) -> Iterator[Log]:
    """Parts without a gap, each with the fixes that were true within it whatever the delay."""
    for _, segment in segments(log):
        t = segment.t
        edges = np.searchsorted(t, np.linspace(t[0], t[-1], ceil((t[-1] - t[0]) / _WINDOW) + 1))
        for first, last in pairwise(edges):
            margins = [t[first] + _LATEST + 0.3, t[last] + _EARLIEST - 0.3]
            start, stop = np.searchsorted(segment.velocity_t, margins)
            if stop - start >= _LEAST_FIXES:
                yield segment._select(t=slice(first, last + 1), velocity_t=slice(start, stop))


def _liveliness(log: Log) -> float:
    """The change of the horizontal acceleration from second to second. The cap keeps wild fixes from counting."""
    seconds = np.arange(log.velocity_t[0], log.velocity_t[-1])
    velocity = log.velocity[np.searchsorted(log.velocity_t, seconds), :2]
    return float(np.minimum(np.diff(velocity, 2, axis=0) ** 2, 4).sum())


def _reduced(log: Log) -> Log:
    """The same, with each run of IMU samples replaced by its mean."""
    step = int(len(log) / (log.t[-1] - log.t[0]) / _IMU_RATE + 0.25)
    if step < 2:
        return log
    t, intervals = log.t[::step], np.diff(log.t)[: (len(log) - 1) // step * step].reshape(-1, 1, step)
    if np.diff(t).max() > limits.MAX_GAP:
        return log

    def means(values: Array) -> Array:
        sums = intervals @ values[1 : intervals.size + 1].reshape(-1, step, 3)
        return np.vstack([values[:1], sums[:, 0] / np.diff(t)[:, None]])

    return log.replace(t=t, gyro=means(log.gyro), accel=means(log.accel))


def _costs(core: _core.Core, windows: list[Log], delays: Array) -> Array:
    """The negative log-likelihood of the fixes: a row for each delay, and a column for each block of time."""
    blocks = []
    for window in windows:
        costs = np.full((len(delays), len(window.velocity_t)), np.nan)
        for row, delay in zip(costs, delays, strict=True):
            core.reset()
            innovations = _core.Run(core, window.replace(velocity_delay=delay), False, None, None).causal().innovations
            row[np.searchsorted(window.velocity_t - delay, innovations[:, 0])] = innovations[:, 5]
        # Where the filter was starting again and predicted nothing, it did as badly as under the worst other delay.
        costs = np.nan_to_num(np.where(np.isnan(costs), np.fmax.reduce(costs), costs))
        starts = np.unique((window.velocity_t - window.velocity_t[0]) // _BLOCK, return_index=True)[1]
        blocks.append(np.add.reduceat(costs, starts, axis=1))
    return np.hstack(blocks)
