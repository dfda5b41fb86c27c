"""`estimate_delay`: how late the receiver's fixes are.

The delay is the one under which the adaptive filter predicts the fixes best. The search runs on the liveliest parts of
the log, so that its cost is bounded for any log.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil, inf, sqrt

import numpy as np

from vaa import _core
from vaa._base import limits
from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa._bridge.design import DESIGN
from vaa.log import Log
from vaa.settings import Settings
from vaa.smoothing import segments

_EARLIEST, _LATEST = -0.2, 1.0  # s: the range of the result
_COARSE = np.linspace(_EARLIEST, 1.4, 17)  # further, so that a later one is not mistaken for one within the range
_ROUNDS = 3  # of refinement
_WINDOW, _MOST_WINDOWS = 150.0, 4  # s, and how many are searched
_LEAST_FIXES = 20
_AIDS = ("velocity_t", "position_t")
_BLOCK = 3.0  # s: the errors of fixes further apart count as independent
_CONTRAST = 8.0  # of log-likelihood: how much worse a delay that is 0.3 s off must be
_ROUGHER = 2.5  # on the accelerometer's noise, which has to cover all that is held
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
    engine.require_settings(settings)
    core = _core.Core()
    # What the filter could learn in place of the delay is held, so that the candidates differ in nothing else.
    noise = DESIGN.noise._replace(spread=DESIGN.noise.spread._replace(walk=0, gyro=0, accel=0))
    given = settings or Settings()
    held = replace(given, delay_std=0, lever_arm_std=0, gyro_scale_std=0, accel_noise=_ROUGHER * given.accel_noise)
    engine.configure(core, settings=held, gravity=gravity, design=DESIGN._replace(noise=noise))

    def undetermined(reason: str) -> Delay:
        return Delay(log.velocity_delay, inf, False, reason)

    windows = sorted(_windows(log), key=_liveliness)[-_MOST_WINDOWS:]
    if not windows:
        return undetermined(f"no stretch of the IMU data has {_LEAST_FIXES} fixes")
    coarse = _costs(core, windows, _COARSE).sum(axis=1)
    best = _COARSE[coarse.argmin()]
    if coarse[np.abs(_COARSE - best) > 0.25].min() < coarse.min() + _CONTRAST:
        return undetermined("the acceleration changes too little")

    outside = f"it lies outside {_EARLIEST:g} to {_LATEST:g} s; check that both sensors are on one clock"
    if best > _LATEST + 0.15:
        return undetermined(outside)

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
        return undetermined(outside)
    return Delay(float(np.clip(best, _EARLIEST, _LATEST)), float(std), True)


def _windows(log: Log) -> Iterator[Log]:
    """Parts without a gap, each with the fixes that were true within it whatever the delay."""
    for _, segment in segments(log.replace(velocity_delay=0, heading_t=None, heading=None)):
        t = segment.t
        edges = np.searchsorted(t, np.linspace(t[0], t[-1], ceil((t[-1] - t[0]) / _WINDOW) + 1))
        for first, last in pairwise(edges):
            margins = [t[first] + limits.MAX_DELAY, t[last] + _EARLIEST - 0.3]
            aids = {name: slice(*np.searchsorted(getattr(segment, name), margins)) for name in _AIDS}
            if max(rows.stop - rows.start for rows in aids.values()) >= _LEAST_FIXES:
                yield segment._select(t=slice(first, last + 1), **aids)


def _liveliness(log: Log) -> float:
    """The change of the horizontal acceleration from second to second. The cap keeps wild fixes from counting."""
    t, values, order = (log.velocity_t, log.velocity, 2) if len(log.velocity) else (log.position_t, log.position, 3)
    each_second = values[np.searchsorted(t, np.arange(t[0], t[-1])), :2]
    return float(np.minimum(np.diff(each_second, order, axis=0) ** 2, 4).sum())


def _costs(core: _core.Core, windows: list[Log], delays: Array) -> Array:
    """The negative log-likelihood of the fixes, under Student's t with 4 degrees of freedom.

    It has a row for each delay, and a column for each block of time.
    """
    blocks = []
    for window in windows:
        t = np.union1d(window.velocity_t, window.position_t)
        costs = np.full((len(delays), len(t)), np.nan)
        for row, delay in zip(costs, delays, strict=True):
            core.reset()
            fixes = _core.Run(core, window.replace(velocity_delay=delay), False, None, None).causal().innovations
            row[np.searchsorted(t - delay, fixes[:, 0])] = 3 * np.log1p(fixes[:, 5] / 2) + np.log(fixes[:, 6])
        # Where the filter was starting again and predicted nothing, it did as badly as under the worst other delay.
        costs = np.nan_to_num(np.where(np.isnan(costs), np.fmax.reduce(costs), costs))
        blocks.append(np.add.reduceat(costs, np.unique((t - t[0]) // _BLOCK, return_index=True)[1], axis=1))
    return np.hstack(blocks)
