"""The readings that are worth a run of the filter, found by the coherence of the IMU's acceleration with the fixes'.

The coherence needs no attitude, and does not depend on the unit of the fixes or on a turn of their axes. So it finds
several mistakes at once. It knows no lever arm and no noise, so it decides nothing.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from vaa._base.limits import MAX_DELAY
from vaa._checks.alignment import EXCELLENT, Alignment, Search
from vaa._checks.findings import DEGREES, RADIANS, Y_UP, Data, reframed
from vaa._checks.gravity import CONVERTED_TWICE, Gravity
from vaa._checks.motion import MOVING, Fit, Fixes, Inertial, clearly, evidence
from vaa._checks.reading import SAME_AXES, Reading

_SOUND, DOUBTFUL = 0.99, 0.8  # of `Fit.quality`
_PROBES = (0.6, 0.6, 1.0), (1.0, 1.0, 0.6), (1.3, 1.3, 1.3)  # a right gyro fits worse with each of these factors
_RANGES = (0.25, 0.5, 2, 4)
_ON_ONE_BOARD = [
    ", ".join(sign + axis for sign, axis in zip(signs, order, strict=True))
    for order in ("xyz", "yxz")
    for signs in product(("", "-"), repeat=3)
]
_FINALISTS = 4
_AHEAD = 1.5  # of `Alignment.evidence`: by how much a proposal is more coherent than the reading that it would replace


class Proposal(NamedTuple):
    reading: Reading
    found: Alignment


class Proposer:
    """`standing` is the log as it stands, but for the units that gravity has shown. `own` is its best alignment."""

    def __init__(self, data: Data, gravity: Gravity, fixes: Fixes, standing: Reading) -> None:
        self._data, self._gravity, self._fixes, self._standing = data, gravity, fixes, standing
        self._search = self._searching(fixes)
        self.own = self._aligned(self._search, standing)

    def proposals(self) -> list[Proposal]:
        """`own`, and then the other readings that are more coherent, the most usual first."""
        found = [self.own]
        if self._fixes.liveliness > MOVING:
            found += self._gyro_units(self._search, self.own)
            found += self._y_up() if _best(found).found.fit.quality < EXCELLENT else []
            bases = {each.reading: each for each in (self.own, _best(found))}
            if self._standing.gyro != RADIANS and _best(found).found.fit.quality < EXCELLENT:
                in_radians = self._standing._replace(gyro=RADIANS)
                bases[in_radians] = self._aligned(self._search, in_radians)
            found += [
                fault for base in bases.values() if base.reading.axes != Y_UP for fault in self._gyro_faults(base)
            ]
            found += self._in_body(_best(found))
        return found

    def guesses(self, scales: list[float]) -> list[Proposal]:
        """Each usual mistake on its own, for fixes that are too noisy for the coherence to show anything."""
        standing, data = self._standing, self._data
        readings = [standing._replace(scale=scale) for scale in scales]
        if data.may_doubt("velocity_frame"):
            readings += [
                standing._replace(mirrored=True),
                *([] if data.true_positions else [standing._replace(axes=Y_UP)]),
            ]
        if data.may_doubt("gyro"):
            readings += [standing._replace(gyro=unit) for unit in self._gravity.possible_gyro_units()]
        return [Proposal(reading, self.own.found) for reading in readings]

    def fit_of(self, reading: Reading) -> Alignment:
        return self._search.at(self._integrated(reading), reading.lag)

    def _integrated(self, reading: Reading) -> Inertial:
        if reading.gyro_axes == SAME_AXES:
            return self._gravity.integrated(reading.gyro.size * reading.gyro_range)
        return self._gravity.imu.integrated(reading.gyro_matrix)

    def _searching(self, fixes: Fixes) -> Search:
        data = self._data
        return Search(self._gravity.imu, fixes, self._standing.accel.size, data.delay, free=not data.one_clock)

    def _aligned(self, search: Search, reading: Reading) -> Proposal:
        """The reading with the lag, the handedness and the scale of the fixes that are most coherent."""
        inertial, is_smeared = self._integrated(reading), self._gravity.is_smeared(reading.gyro)
        found = search.at(inertial, search.delay) if is_smeared else search.aligned(reading.gyro_matrix, inertial)
        if not found.telling:
            return Proposal(reading, found)
        mirrored = np.diff(found.fit.evidence.sum(axis=1))[0] > _AHEAD and self._data.may_doubt("velocity_frame")
        return Proposal(reading._replace(lag=float(found.lag), mirrored=bool(mirrored), scale=_scale(found.fit)), found)

    def _gyro_units(self, search: Search, plain: Proposal) -> list[Proposal]:
        gravity, reading = self._gravity, self._standing._replace(axes=plain.reading.axes)
        doubtful = plain.found.fit.quality < DOUBTFUL or gravity.smear(reading.gyro) > 0.1
        if not self._data.may_doubt("gyro") or not (doubtful or gravity.hardly_turns()):
            return []
        tried = [plain]
        for unit in gravity.possible_gyro_units():
            # Beside an accelerometer in a proper unit, raw counts are a last resort.
            is_needless = unit.counts and not reading.accel.counts and any(each.found.telling for each in tried)
            if unit != reading.gyro and not is_needless and (doubtful or unit == CONVERTED_TWICE):
                tried.append(self._aligned(search, reading._replace(gyro=unit)))
        return _better(tried[1:], plain)

    def _y_up(self) -> list[Proposal]:
        data, fixes = self._data, self._fixes
        if data.true_positions or not data.may_doubt("velocity_frame"):
            return []
        search = self._searching(Fixes(fixes.t, reframed(fixes.velocity.T, data.velocity_frame, Y_UP)))
        turned = self._aligned(search, self._standing._replace(axes=Y_UP))
        others = [] if self._standing.gyro == DEGREES else self._gyro_units(search, turned)
        return _better([turned, *others], self.own)

    def _gyro_faults(self, base: Proposal) -> list[Proposal]:
        """A gyro in the right unit may still have other axes than the accelerometer, or another range."""
        search, gyro = self._search, base.reading.gyro
        is_lively = base.found.fit.liveliness.max(initial=0) > 2 * MOVING
        if not (self._data.may_doubt("gyro") and is_lively) or self._gravity.is_smeared(gyro) or self._is_peak(base):
            return []
        plain, lags = self._standing._replace(gyro=gyro), search.lags(base.found)
        readings = [plain._replace(gyro_axes=axes) for axes in _ON_ONE_BOARD[1:]]
        readings += [] if plain.accel.counts else [plain._replace(gyro_range=factor) for factor in _RANGES]

        def rough_evidence(reading: Reading) -> float:
            inertial = self._integrated(reading)
            return max(search.at(inertial, lag).evidence for lag in lags)

        first, *others = sorted(readings, key=rough_evidence, reverse=True)[:_FINALISTS]
        faults = _better([self._aligned(search, first)], base)
        faults += _better([self._aligned(search, reading) for reading in others], base) if faults else []
        # A multirotor accelerates by tilting, so to enlarge both the gyro and the fixes only drowns the noise.
        faults = [fault for fault in faults if fault.reading.gyro_range == 1 or fault.reading.scale == 1]
        return sorted(faults, key=lambda fault: -fault.found.evidence)

    def _is_peak(self, base: Proposal) -> bool:
        """Whether a few probes show that no other gyro need be tried. A wrong sign can pass for a mirror or a lag."""
        search, found, scale = self._search, base.found, base.reading.gyro.size
        if found.fit.quality > _SOUND:
            return True
        if not found.telling or found.fit.mirrored or -MAX_DELAY < found.lag - search.delay < 0:
            return False
        plain, *probed = (
            search.at(search.imu.integrated(np.multiply(scale, probe)), found.lag).fit.quality
            for probe in (1, *_PROBES)
        )
        return max(probed) < 0.6 * plain or (found.fit.quality > DOUBTFUL and 1 - max(probed) > 0.97 * (1 - plain))

    def _in_body(self, base: Proposal) -> Iterator[Proposal]:
        data, found = self._data, base.found
        if not data.velocity or not data.may_doubt("velocity_frame") or found.fit.quality > EXCELLENT:
            return
        as_written = Fixes(self._fixes.t, reframed(self._fixes.velocity.T, data.velocity_frame, "ned"))
        for gyro, signs in product(dict.fromkeys([self._standing.gyro, base.reading.gyro]), ((1, 1, 1), (1, -1, -1))):
            coherence = as_written.fit_in_body(self._gravity.integrated(gyro.size), data.delay, signs)
            if clearly(evidence(coherence), self.own.found.fit.best):
                yield Proposal(self._standing._replace(gyro=gyro, body_signs=signs), found)


def _best(proposals: list[Proposal]) -> Proposal:
    return max(proposals, key=lambda proposal: proposal.found.evidence)


def _better(proposals: list[Proposal], other: Proposal) -> list[Proposal]:
    return [each for each in proposals if each.found.telling and each.found.evidence > other.found.evidence + _AHEAD]


def _scale(fit: Fit) -> float:
    """The factor that gives the fixes the IMU's acceleration; 1 unless they differ by as much as two units do."""
    low, high = fit.gain_range()
    return 1.0 if low < 1.5 and high > 0.67 else float(1 / np.sqrt(low * min(high, 1.1 * low)))
