"""The search for the lag between the clocks under which the IMU and the fixes are most coherent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vaa._checks.motion import Fit, Fixes, Imu, Inertial, clearly

EXCELLENT, FAIR = 0.97, 0.4  # of `Fit.quality`
NEAR = 0.2  # s: a lag within this of the log's own is left to the estimator
APART = 1.6  # s: lags further apart are different explanations, and not one that is rough
_PEAKS = 6
_PART = 30  # windows


class Alignment(NamedTuple):
    inertial: Inertial
    lag: float
    fit: Fit
    rivals: tuple[float, ...] = ()
    """Other lags that fit as well, as where the motion repeats."""

    @property
    def telling(self) -> bool:
        """Whether the two sides agree well enough, and for long enough, to test anything by."""
        return self.fit.quality > FAIR and np.maximum(self.fit.best - 1, 0).sum() > 1.5

    @property
    def evidence(self) -> float:
        return float(self.fit.best.sum())

    def beats(self, other: "Alignment") -> bool:
        """Windows that only the other covers count against this one only in the total."""
        ours, theirs = self.fit.best, other.fit.best
        return self.telling and ours.sum() > theirs.sum() and clearly(ours, theirs * (ours > 0))


class Search:
    """Fits of one IMU and one receiver. `delay` is the log's own, and the lag is held at it unless `free`."""

    def __init__(self, imu: Imu, fixes: Fixes, accel_scale: float, delay: float, *, free: bool = True) -> None:
        self.imu, self.fixes, self.accel_scale, self.delay, self._free = imu, fixes, accel_scale, delay, free

    def at(self, inertial: Inertial, lag: float) -> Alignment:
        return Alignment(inertial, lag, self.fixes.fit(inertial, lag, self.accel_scale))

    def aligned(self, gyro_scale: ArrayLike, inertial: Inertial) -> Alignment:
        """The best fit with `inertial`, the integral under this scale of the gyro.

        It leaves the log's own lag only for a clearly better one.
        """
        found = self.lagged(inertial)
        if found.fit.quality > EXCELLENT:
            return found
        unbiased = self.imu.integrated(gyro_scale, inertial.gyro_bias())
        other = self.lagged(unbiased) if found.fit.quality < 0.8 or found.rivals else self.at(unbiased, found.lag)
        return other if other.beats(found) else found

    def lags(self, found: Alignment) -> list[float]:
        """Those to try with another gyro. The one that a wrong gyro found may be chance."""
        lags = [self.delay]
        for lag in (found.lag, *self.fixes.lags(found.inertial, 1)) if self._free else ():
            lags += [lag] if all(abs(lag - other) > NEAR / 2 for other in lags) else []
        return lags

    def lagged(self, inertial: Inertial) -> Alignment:
        own = self.at(inertial, self.delay)
        if not self._free or self._confirmed(own):
            return own
        lags = self.fixes.lags(inertial, _PEAKS)
        if not len(lags) or abs(lags[0] - self.delay) < NEAR:
            return own
        tried = [self.at(inertial, lag) for lag in lags]
        best = self._refined(max(tried, key=lambda found: found.evidence))
        if abs(best.lag - self.delay) < NEAR or not best.beats(own):
            return own
        rivals = [other.lag for other in tried if abs(other.lag - best.lag) > APART and not best.beats(other)]
        return best._replace(rivals=tuple(rivals))

    def _confirmed(self, own: Alignment) -> bool:
        """A long log that fits well needs no search of all its length: its best part confirms the lag."""
        if own.fit.quality < EXCELLENT or len(own.fit.best) < 2 * _PART:
            return False
        first = np.convolve(own.fit.best, np.ones(_PART), "valid").argmax()
        start, end = self.fixes.times[first, 0], self.fixes.times[first + _PART - 1, -1]
        lags = self.fixes.between(start, end).lags(own.inertial.between(start, end), 1)
        return len(lags) > 0 and abs(lags[0] - self.delay) < NEAR

    def _refined(self, found: Alignment) -> Alignment:
        """Climb to the peak of the fit, which the sizes of the accelerations place only roughly."""
        for step in (0.2, 0.06) if found.fit.quality > FAIR / 2 else ():
            before, after = (self.at(found.inertial, found.lag + shift) for shift in (-step, step))
            covered = (before.fit.best > 0) & (after.fit.best > 0)
            weights = np.minimum(found.fit.liveliness.prod(axis=0), 1) * covered
            # Unlike the evidence, the coherence is a parabola in the lag.
            low, middle, high = (
                each.fit.coherence[int(each.fit.mirrored)] @ weights for each in (before, found, after)
            )
            curvature = max(2 * middle - low - high, 1e-9)
            found = self.at(found.inertial, found.lag + step * np.clip((high - low) / (2 * curvature), -2, 2))
        return found
