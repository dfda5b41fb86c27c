"""The units of the accelerometer and the gyro, from gravity and from the fit to the fixes."""

from functools import cache
from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY
from vaa._checks.alignment import Alignment, Search
from vaa._checks.findings import ACCEL_UNITS, BOTH, DEGREES, GYRO_UNITS, Data, Finding, Unit, counts, unit_finding
from vaa._checks.gyro_faults import gyro_fault
from vaa._checks.motion import MOVING, Fixes, Imu, clearly

SI = Unit("m/s²", 1.0)

_WILD = 40.0  # rad/s: beyond the range of the usual gyros
_FAINT = 0.06  # rad/s: any vehicle that moves turns faster than this at times
_SMEARED = 0.4  # of g: no right gyro leaves the mean force this far from gravity
_LONG_WINDOW = 30.0  # s: over this time, gyro scales that differ by a tenth can be told apart
_TOO_SMALL = Unit("rad/s", 1 / DEGREES.size)  # it was converted from deg/s, and should not have been


class Gyro(NamedTuple):
    finding: Finding | None
    scale: float
    """The factor that it needs; 0 if it is of no use."""
    found: Alignment | None
    """The fit to the fixes with that factor."""


class ImuUnits:
    """`accel` is the accelerometer's unit. `has_gravity` is False if no unit makes gravity of it."""

    def __init__(self, data: Data) -> None:
        self.imu = Imu(data.t, data.gyro, data.accel)
        self._integrated = cache(self.imu.integrated)
        picks = (np.arange(500) * 0.6180339887 % 1 * len(data.t)).astype(int)
        forces, rates = data.accel[picks], np.sort(np.abs(data.gyro[picks]).max(axis=1))
        self.mean_force = forces.mean(axis=0)
        self._size = float(np.sort(np.linalg.norm(forces, axis=1))[250])
        self._usual_rate, self._high_rate, self._peak_rate = rates[[250, 475, -1]]
        unit = self._accel_unit()
        self.accel, self.has_gravity = unit or SI, unit is not None

    def accel_finding(self, gyro_scale: float) -> Finding | None:
        if not self.has_gravity:
            reads = f"the accelerometer reads about {self._size:.3g} where gravity alone gives {GRAVITY:.2f} m/s²"
            if self._size < GRAVITY:
                return Finding("accel", f"{reads}: gravity was probably removed; use the total acceleration")
            return Finding("accel", f"{reads}, which fits no usual unit", f"--unit accel={GRAVITY / self._size:.3g}")
        unit = self.accel
        if unit.counts:  # Most chips give a power of two for 1 g. For the others, gravity itself is the measure.
            low, reads, high = np.quantile(self._gravity(gyro_scale), [0.25, 0.5, 0.75]) * GRAVITY
            if high < 1.05 * low and abs(reads * unit.size / GRAVITY - 1) > 0.15:
                unit = counts(GRAVITY, "g", float(f"{reads:.3g}"))
        return None if unit is SI else unit_finding("accel", "the accelerometer", unit, "m/s²", "gravity shows")

    def gyro(self, search: Search | None) -> Gyro:
        if search is None:
            return self._by_gravity(None, None)
        inertial, smeared = self._integrated(1.0), self._smear(1.0) > _SMEARED
        found = search.at(inertial, search.delay) if smeared else search.aligned(1.0, inertial)
        fault = None if smeared else gyro_fault(search, found, 1.0, self.accel.counts)
        gyro = (self._by_fixes(search, found) if search.fixes.liveliness > MOVING else None) or (
            Gyro(None, 1.0, found) if found.telling else self._by_gravity(search, found)
        )
        if fault and not (gyro.found and gyro.found.beats(fault.fit)):
            return Gyro(fault.finding, 1.0, None)
        if gyro.found and gyro.scale != 1 and (fault := gyro_fault(search, gyro.found, gyro.scale, self.accel.counts)):
            return Gyro(fault.finding, gyro.scale, None)
        return gyro

    def _gravity(self, gyro_scale: float) -> Array:
        """The mean force in each window, in g if the accelerometer is in m/s²."""
        return self._integrated(gyro_scale).gravity / GRAVITY

    def _smear(self, gyro_scale: float) -> float:
        """How far the mean force is from g. It is about 0.02 with a right gyro, and 0.5 with one far too large."""
        gravity = self._gravity(gyro_scale) * self.accel.size
        return float(np.abs(gravity - 1).mean()) if len(gravity) else 0.0

    def _accel_unit(self) -> Unit | None:
        if 0.6 < self._size / GRAVITY < 1.7 or not len(self._gravity(1.0)):
            return SI
        scales = [1.0, DEGREES.size, 0.0]
        for unit in (SI, *ACCEL_UNITS):
            errors = (np.quantile(np.abs(self._gravity(scale) * unit.size - 1), 0.7) for scale in scales)
            if any(error < (0.25 if unit is SI else 0.15) for error in errors):
                return unit
        scales += [unit.size for unit in GYRO_UNITS]
        reads = max(float(np.median(self._gravity(scale))) for scale in scales) * GRAVITY
        return counts(GRAVITY, "g", 2.0 ** round(np.log2(reads))) if reads > 100 else None

    def _by_gravity(self, search: Search | None, found: Alignment | None) -> Gyro:
        smear, wild = self._smear(1.0), self._high_rate > _WILD
        if smear < 0.03 and not wild:
            return Gyro(None, 1.0, found)
        in_degrees = self._smear(DEGREES.size)
        # A violent motion, which may clip the accelerometer, cannot come with hardly any turning.
        violent = self._size * self.accel.size > 1.3 * GRAVITY
        possible = in_degrees < _SMEARED and self._high_rate * DEGREES.size < _WILD and not self.accel.counts
        if possible and (wild or (smear > 2 * in_degrees + 0.03 and not violent)):
            other = None if search is None else search.aligned(DEGREES.size)
            if not (search and other and search.fixes.liveliness > 1 and not other.telling):
                finding = unit_finding("gyro", "the gyro", DEGREES, "rad/s", "gravity shows")
                message = "the gyro turns where gravity does not: it is faulty, or else probably in deg/s, not rad/s"
                return Gyro(finding._replace(message=message), DEGREES.size, other)
        if not wild and smear < _SMEARED:
            return Gyro(None, 1.0, found)
        message = "the gyro turns where gravity does not: it is faulty, in another unit, or has other axes"
        if not wild and max(np.median(self._gravity(scale)) for scale in (0.0, 1.0)) * self.accel.size < 0.5:
            message = "the mean specific force is far below g: gravity was probably removed, or the gyro is wrong"
        return Gyro(Finding("gyro", message), 0.0, None)

    def _by_fixes(self, search: Search, found: Alignment) -> Gyro | None:
        """Another unit, if the fixes clearly fit it better."""
        smear, quality = self._smear(1.0), found.fit.quality
        units = [_TOO_SMALL] if self._peak_rate < (_FAINT if quality > 0.8 else _WILD * DEGREES.size) else []
        if quality < 0.8 or smear > 0.1:
            units += [unit for unit in GYRO_UNITS if self._peak_rate * unit.size > _FAINT / 4 or unit is DEGREES]
        fits: dict[Unit, Alignment] = {}
        for unit in units:
            if unit.counts and not self.accel.counts and (found.telling or (DEGREES in fits and fits[DEGREES].telling)):
                break
            if self._usual_rate * unit.size < _WILD and self._smear(unit.size) < _SMEARED:
                fits[unit] = search.aligned(unit.size, self._integrated(unit.size))
        if not fits:
            return None
        best = max(fits, key=lambda unit: fits[unit].fit.best.sum())
        if DEGREES in fits and not self.accel.counts and not fits[best].beats(fits[DEGREES]):
            best = DEGREES
        if not fits[best].far_beats(found):
            return None
        # A factor that all but silences a poor gyro can fit better too. The gyro must help.
        silenced = search.at(self._integrated(0.0), fits[best].lag)
        if (smear < _SMEARED or best is not DEGREES) and not fits[best].beats(silenced):
            return None
        if best is _TOO_SMALL:
            message = f"the gyro reads 57 times too low, as {BOTH}: it was probably in rad/s, and taken as deg/s"
            return Gyro(Finding("gyro", message, "--unit gyro=rad/s"), best.size, fits[best])
        doubt = ""
        if best.counts:
            best, *rivals = self._among_counts(best, fits, search)
            doubt = f"the gyro's scale is not certain: {rivals[0].name} fits as well; state it" if rivals else ""
        return Gyro(unit_finding("gyro", "the gyro", best, "rad/s", BOTH, doubt), best.size, fits[best])

    def _among_counts(self, best: Unit, fits: dict[Unit, Alignment], search: Search) -> list[Unit]:
        """The best scale, and any that fit as well. Makers' differ by only 14 %, which takes longer windows to see."""
        long = Fixes(search.fixes.t, search.fixes.velocity.T, _LONG_WINDOW)
        fixes, lag = long if len(long.times) > 1 else search.fixes, fits[best].lag
        scores = {}
        for unit in (unit for unit in fits if 0.4 < unit.size / best.size < 2.5):
            plain = self._integrated(unit.size)
            both = plain, self.imu.integrated(unit.size, plain.gyro_bias())
            scores[unit] = max((fixes.fit(each, lag, self.accel.size).best for each in both), key=np.sum)
        best = max(scores, key=lambda unit: scores[unit].sum())
        return [best, *(unit for unit in scores if unit is not best and not clearly(scores[best], scores[unit]))]
