"""The decision between readings of a log, by how well the adaptive filter predicts the fixes under each.

The score is the Gaussian log-likelihood of the filter's innovations, with their variance fitted in each block of a few
fixes. It counts from that of a prediction which uses no IMU, so a positive score says that the IMU helps. Innovations
are measured in the unit that the file has, so that no reading gains by making the fixes smaller.
"""

from collections.abc import Iterable
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._base.stamps import gaps, sample_interval
from vaa._checks.findings import Data, mirror_image, reframed
from vaa._checks.motion import Cover
from vaa._checks.reading import Reading
from vaa.errors import InputError

BLOCK = 4  # fixes that share one variance
CLEAR = 4.0  # the `margin` from which one explanation beats another
SIGNIFICANT = 3.0  # likewise for `significance`

_LONGEST = 240.0  # s: the most of a log that is judged
_FIX_INTERVAL, _IMU_INTERVAL = 0.39, 0.0101  # s: faster fixes are thinned, and faster IMU samples are averaged
_CHANCE, _DECISIVE = 0.15, 2.0  # a block's difference of score counts from the first of these, and up to the second
_UNPREDICTED = 3.0  # a fix that the filter did not predict costs this many times the error without the IMU
_USUAL_STD = {"velocity": 0.15, "position": 0.5}  # m/s and m
# Smaller errors, as where a receiver holds zero at rest, decide nothing.
_FINEST = {"velocity": 0.03, "position": 0.005}
_FEWEST_SHARED = 6  # blocks
# Few tables say where the antenna is. The gyro's scale is held, or the filter would make up for a wrong unit.
_FOR_READINGS = {"lever_arm_std": 0.6, "gyro_scale_std": 0.0, "clock_drift_std": 0.0}
# To show an error of time, the filter must not follow it, nor take it for the noise of a manoeuvre.
_FOR_TIMING = {"delay_std": 0.0, "clock_drift_std": 0.0}
_FOR_TIMING |= {"accel_noise": 0.02, "accel_manoeuvre_noise": 0.005, "gyro_rate_noise": 5e-4}


def margin(ours: Array, theirs: Array) -> float:
    """What one explanation wins in some blocks, less three times what it loses in others.

    A wrong unit or axis harms the whole log. A faulty sensor harms a part, and a mend that helps there loses elsewhere.
    """
    shared = ~np.isnan(ours + theirs)
    # Under different clock offsets, different fixes have IMU data. Those that have none score 0.
    difference = (
        (ours - theirs)[shared] if shared.sum() >= _FEWEST_SHARED else np.nan_to_num(ours) - np.nan_to_num(theirs)
    )
    won, lost = (np.clip(sign * difference - _CHANCE, 0, _DECISIVE).sum() for sign in (1, -1))
    return float(won - 3 * lost)


def significance(ours: Array, theirs: Array) -> float:
    """The sum of the differences in its own standard deviations. It shows a gain that is small but steady."""
    difference = np.clip(np.nan_to_num(ours - theirs), -_DECISIVE, _DECISIVE)
    return float(difference.sum() / np.sqrt(difference @ difference + _CHANCE**2))


class Predictor:
    """Runs the filter on some fixes of one kind, "velocity" or "position", and scores its predictions."""

    def __init__(self, data: Data, kind: str, t: Array, values: Array, *, timing: bool = False) -> None:
        self._timing = timing
        rows = np.flatnonzero(np.diff(np.floor((t - t[:1]) / _FIX_INTERVAL), prepend=-1))
        rows = rows[: len(rows) // BLOCK * BLOCK]
        self.data, self.kind, self.t, self.values = data, kind, t[rows], values[rows]
        self._cover = Cover(data.t, gaps(data.t))
        self._imu = lru_cache(2)(self._averaged)
        errors = _extrapolation_errors(self.t, self.values, kind)
        self._plain = {False: _by_block(errors[:, :2].mean(axis=1)), True: _by_block(errors[:, 2])}
        # The noise of the fixes is at most what the errors of that prediction leave room for.
        least = np.quantile(self._plain[False], 0.25) if len(self.t) else 0.0
        self._noise = float(np.sqrt(least / (2 if kind == "velocity" else 6))) or np.inf

    def scores(self, times: Array, values: Array, reading: Reading, *, vertical: bool = False) -> Array:
        """For each block, with these `values` true at these `times`. It is NaN where the IMU has no data."""
        from vaa._bridge import likelihood  # It needs `Log`, which imports the checks.

        used = self._cover.holds(times, times)
        used[used] = np.diff(np.maximum.accumulate(times[used]), prepend=-np.inf) > 0
        plain, errors = self._plain[vertical], np.full(len(times), np.nan)
        if used.sum() < BLOCK:
            return np.full(len(plain), np.nan)
        # The vertical has no part in the other questions, which its sign and its spikes would only disturb.
        fixes = {f"{self.kind}_t": times[used], self.kind: values[used] * [1, 1, 1 if vertical else np.nan]}
        streams: dict[str, Any] = self.imu(times[used], reading) | fixes | {"lever_arm": self._lever_arm(reading)}
        # Fixes that a reading makes smaller are taken as that much finer, or the filter would only smooth them more.
        streams[f"{self.kind}_std"] = min(
            _USUAL_STD[self.kind] * np.clip(reading.scale, 0.3, 1), self._noise * reading.scale
        )
        try:
            both = likelihood.prediction_errors(streams, **_FOR_TIMING if self._timing else _FOR_READINGS)
            errors[used] = both[vertical] / reading.scale**2
        except InputError:  # Under this reading, some values are beyond what any sensor gives.
            pass
        errors = np.where(np.isfinite(errors), errors, _UNPREDICTED * np.repeat(plain, BLOCK))
        floor = 1e-3 * np.quantile(plain, 0.8) + _FINEST[self.kind] ** 2
        scores = np.log((plain + floor) / (_by_block(errors) + floor))
        return np.where(used.reshape(-1, BLOCK).all(axis=1), scores, np.nan)

    def imu(self, times: Array, reading: Reading) -> dict[str, Array]:
        """The samples from a little before these times to their end, as arguments of `Log`."""
        t, gyro, accel = self._imu(np.floor(times[0] / 60 - 0.5) * 60, np.ceil(times[-1] / 60 + 0.5) * 60)
        rows = slice(*np.searchsorted(t, [times[0] - 2, times[-1] + 1]))
        t, gyro, accel, matrix = t[rows], gyro[rows], accel[rows], reading.gyro_matrix
        return {
            "t": t,
            "gyro": gyro if np.array_equal(matrix, np.eye(3)) else gyro @ matrix.T,
            "accel": accel if reading.accel.size == 1 else accel * reading.accel.size,
        }

    def _lever_arm(self, reading: Reading) -> Array | None:
        if not reading.mast:
            return self.data.lever_arm
        up = self.data.accel[:: len(self.data.t) // 1000 + 1].mean(axis=0)
        return reading.mast * up / np.linalg.norm(up)

    def _averaged(self, start: float, end: float) -> tuple[Array, Array, Array]:
        """The samples between two times, at no higher a rate than the filter needs."""
        rows = slice(*np.searchsorted(self.data.t, [start, end]))
        t, gyro, accel = self.data.t[rows], self.data.gyro[rows], self.data.accel[rows]
        if len(t) >= (group := int(_IMU_INTERVAL / (sample_interval(t) or 1.0))) > 1:
            count, mean = len(t) // group * group, np.tile(np.eye(3) / group, (group, 1))
            t = t[group - 1 : count : group]
            gyro, accel = (values[:count].reshape(-1, 3 * group) @ mean for values in (gyro, accel))
        return t, gyro, accel


class Choice(NamedTuple):
    reading: Reading
    rivals: list[Reading]
    """The other candidates that it does not clearly beat, the best first."""


class Judge:
    """Compares readings of a log on the part of its fixes that lies about the stamp `focus`."""

    def __init__(
        self, data: Data, kind: str, fixes: tuple[Array, Array], focus: float, *, timing: bool = False
    ) -> None:
        self._data, self._kind, self._stream, self._focus, self._timing = data, kind, fixes, focus, timing
        self.scores = cache(self._scores)

    @cached_property
    def _predictor(self) -> Predictor:
        t, values = self._stream
        start = max(min(self._focus - _LONGEST / 2, t[-1] - _LONGEST), t[0])
        rows = slice(*np.searchsorted(t, [start, start + _LONGEST]))
        return Predictor(self._data, self._kind, t[rows], values[rows], timing=self._timing)

    def beats(self, reading: Reading, other: Reading) -> bool:
        return margin(self.scores(reading), self.scores(other)) > CLEAR

    def steadily_beats(self, reading: Reading, other: Reading) -> bool:
        return significance(self.scores(reading), self.scores(other)) > SIGNIFICANT or self.beats(reading, other)

    def leans_to(self, reading: Reading, other: Reading) -> bool:
        """Whether it fits better by more than chance, though perhaps not clearly."""
        return margin(self.scores(reading), self.scores(other)) > CLEAR / 4

    def allows(self, reading: Reading, other: Reading) -> bool:
        """Whether the other explains nothing that it does not. That is enough where gravity has shown it."""
        return margin(np.maximum(self.scores(reading), 0), np.maximum(self.scores(other), 0)) > -CLEAR

    def explains(self, reading: Reading) -> bool:
        """Whether the IMU clearly helps to predict the fixes."""
        return self._help(reading) > CLEAR

    def refutes(self, reading: Reading) -> bool:
        """Whether the fixes are clearly predicted better without the IMU."""
        return self._help(reading) < -2 * CLEAR

    def _help(self, reading: Reading) -> float:
        return float(np.nansum(np.clip(self.scores(reading), -_DECISIVE, _DECISIVE)))

    def total(self, reading: Reading) -> float:
        return float(np.nansum(self.scores(reading)))

    def choose(self, candidates: Iterable[Reading]) -> Choice:
        """The first that no other clearly beats. Give the most usual first."""
        readings = list(dict.fromkeys(candidates))
        if len(readings) == 1:
            return Choice(readings[0], [])
        ranked = sorted(readings, key=self.total, reverse=True)
        chosen = next((one for one in readings if not any(self.beats(other, one) for other in ranked)), ranked[0])
        return Choice(chosen, [other for other in ranked if other != chosen and not self.beats(chosen, other)])

    def vertical_is_inverted(self, reading: Reading) -> bool:
        """Whether the down velocity is predicted clearly better with the other sign. The fixes must be velocities."""
        times, values = self._fixes(reading)
        inverted, plain = (
            self._predictor.scores(times, values * [1, 1, sign], reading, vertical=True) for sign in (-1, 1)
        )
        return margin(inverted, plain) > CLEAR

    def _scores(self, reading: Reading) -> Array:
        return self._predictor.scores(*self._fixes(reading), reading)

    def _fixes(self, reading: Reading) -> tuple[Array, Array]:
        """When each was true, and its value north, east and down."""
        predictor, taken_as = self._predictor, self._data.velocity_frame
        times, values = predictor.t - reading.lag, np.nan_to_num(predictor.values) * reading.scale
        if reading.body_signs and len(times):
            from vaa._bridge import likelihood

            in_body = reframed(values, taken_as, "ned") * reading.body_signs
            return times, likelihood.turned_by_imu(predictor.imu(times, reading), times, in_body)
        return times, reframed(values, taken_as, mirror_image(reading.axes) if reading.mirrored else reading.axes)


def _extrapolation_errors(t: Array, values: Array, kind: str) -> Array:
    """The squared errors of a prediction without the IMU, which holds the last velocity."""
    errors = np.diff(values, axis=0)
    if kind == "position":
        intervals = np.diff(t)[:, None]
        errors = errors[1:] - errors[:-1] / intervals[:-1] * intervals[1:]
    return np.nan_to_num(np.concatenate([errors[: len(t) - len(errors)], errors]) ** 2)


def _by_block(values: Array) -> Array:
    return values.reshape(-1, BLOCK).mean(axis=1)
