"""What gravity alone says of the units of the accelerometer and the gyro."""

from functools import cache

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY
from vaa._checks.findings import (
    ACCEL_UNITS,
    DEGREES,
    GYRO_UNITS,
    METRES_PER_S2,
    RADIANS,
    Data,
    Finding,
    Unit,
    counts,
    unit_finding,
)
from vaa._checks.motion import Imu

CONVERTED_TWICE = Unit("rad/s", 1 / DEGREES.size)
"""The gyro was converted from deg/s, and should not have been."""

_WILD = 40.0  # rad/s: beyond the range of the usual gyros
_FAINT = 0.015  # rad/s: any vehicle that moves turns faster than this at times
_SMEARED = 0.4  # of g: no right gyro leaves the mean force this far from gravity


class Gravity:
    """`accel` is the unit that makes gravity of the mean specific force, or None if no usual one does."""

    def __init__(self, data: Data) -> None:
        self.imu = Imu(data.t, data.gyro, data.accel)
        self.integrated = cache(self.imu.integrated)
        self._data = data
        picks = (np.arange(500) * 0.6180339887 % 1 * len(data.t)).astype(int)
        forces, rates = data.accel[picks], np.sort(np.abs(data.gyro[picks]).max(axis=1))
        self.mean_force = forces.mean(axis=0)
        self.size = float(np.sort(np.linalg.norm(forces, axis=1))[250])
        self._usual_rate, self._high_rate, self._peak_rate = rates[[250, 475, -1]]
        self.accel, self._load = self._accel_unit(), 1.0

    @property
    def _accel(self) -> Unit:
        return self.accel or METRES_PER_S2

    def units_under_load(self) -> list[Unit]:
        """The accelerometer's units under which the vehicle pulls several g most of the time, as in steep turns."""
        units = (METRES_PER_S2, *(ACCEL_UNITS if self._data.may_doubt("accel") else ()))
        return [unit for unit in units if 1.5 < self.size * unit.size / GRAVITY < 8 and self.accel != METRES_PER_S2]

    def allow_load(self, accel: Unit) -> None:
        """Take one of `units_under_load`. The mean force may then lie anywhere from g up to its usual size."""
        self.accel, self._load = accel, self.size * accel.size / GRAVITY

    def accel_finding(self, gyro: Unit) -> Finding | None:
        if (unit := self.accel) is None:
            reads = f"the accelerometer reads about {self.size:.3g} where gravity alone gives {GRAVITY:.2f} m/s²"
            if not self._data.may_doubt("accel"):
                return Finding("accel", f"{reads}: it is faulty, or its calibration is wrong")
            if self.size < GRAVITY:
                return Finding("accel", f"{reads}: gravity was probably removed; use the total acceleration")
            return Finding("accel", f"{reads}, which fits no usual unit", f"--unit accel={GRAVITY / self.size:.3g}")
        if unit.counts:  # Most chips give a power of two for 1 g. For the others, gravity itself is the measure.
            low, reads, high = np.quantile(self._gravity(gyro.size), [0.25, 0.5, 0.75]) * GRAVITY
            if high < 1.05 * low and abs(reads * unit.size / GRAVITY - 1) > 0.15:
                unit = counts(GRAVITY, "g", float(f"{reads:.3g}"))
        if unit == METRES_PER_S2:
            return None
        return unit_finding("accel", "the accelerometer", unit, "m/s²", "gravity shows")

    def gyro(self) -> Unit | None:
        """Its unit, or None if it smears gravity in both rad/s and deg/s."""
        smear, wild = self.smear(RADIANS), self._high_rate > _WILD
        if smear < 0.03 and not wild:
            return RADIANS
        in_degrees = self.smear(DEGREES)
        # A violent motion, which may clip the accelerometer, cannot come with hardly any turning.
        violent = self.size * self._accel.size > 1.3 * GRAVITY
        possible = in_degrees < _SMEARED and self._high_rate * DEGREES.size < _WILD and not self._accel.counts
        if possible and self._data.may_doubt("gyro") and (wild or (smear > 2 * in_degrees + 0.03 and not violent)):
            return DEGREES
        return RADIANS if not wild and smear < _SMEARED else None

    def gyro_finding(self, unit: Unit | None) -> Finding:
        """For a result of `gyro` other than rad/s."""
        message = "the gyro turns where gravity does not: it is faulty"
        if unit is not None:
            finding = unit_finding("gyro", "the gyro", unit, "rad/s", "gravity shows")
            return finding._replace(message=f"{message}, or else probably in deg/s, not rad/s")
        if not self._data.may_doubt("gyro"):
            return Finding("gyro", message)
        mean_force = max(np.median(self._gravity(scale)) for scale in (0.0, 1.0)) * self._accel.size
        if self._high_rate <= _WILD and mean_force < 0.5:
            message = "the mean specific force is far below g: gravity was probably removed, or the gyro is wrong"
            return Finding("gyro", message)
        return Finding("gyro", f"{message}, in another unit, or has other axes")

    def possible_gyro_units(self) -> list[Unit]:
        """Those other than rad/s that give a vehicle's rates of turn and keep gravity whole, the most usual first."""
        units = [unit for unit in GYRO_UNITS if self._peak_rate * unit.size > _FAINT or unit == DEGREES]
        units += [CONVERTED_TWICE] if self._peak_rate * CONVERTED_TWICE.size < _WILD else []
        return [unit for unit in units if self._usual_rate * unit.size < _WILD and not self.is_smeared(unit)]

    def hardly_turns(self) -> bool:
        return bool(self._peak_rate < 4 * _FAINT)

    def is_smeared(self, gyro: Unit) -> bool:
        return self.smear(gyro) >= _SMEARED

    def smear(self, gyro: Unit) -> float:
        """How far the mean force is from g. It is about 0.02 with a right gyro, and 0.5 with one far too large."""
        gravity = self._gravity(gyro.size) * self._accel.size
        return float(np.abs(gravity - gravity.clip(1, self._load)).mean()) if len(gravity) else 0.0

    def _gravity(self, gyro_scale: float) -> Array:
        """The mean force in each window, in g if the accelerometer is in m/s²."""
        return self.integrated(gyro_scale).gravity / GRAVITY

    def _accel_unit(self) -> Unit | None:
        if 0.6 < self.size / GRAVITY < 1.7 or not len(self._gravity(1.0)):
            return METRES_PER_S2
        scales, is_open = [1.0, DEGREES.size, 0.0], self._data.may_doubt("accel")
        for unit in (METRES_PER_S2, *(ACCEL_UNITS if is_open else ())):
            errors = (np.quantile(np.abs(self._gravity(scale) * unit.size - 1), 0.7) for scale in scales)
            if any(error < (0.25 if unit == METRES_PER_S2 else 0.15) for error in errors):
                return unit
        scales += [unit.size for unit in GYRO_UNITS]
        reads = max(float(np.median(self._gravity(scale))) for scale in scales) * GRAVITY
        return counts(GRAVITY, "g", 2.0 ** round(np.log2(reads))) if reads > 100 and is_open else None
