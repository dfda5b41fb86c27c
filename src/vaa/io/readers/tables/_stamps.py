"""A time column as seconds."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from vaa._base import gps_time
from vaa._base.arrays import Array
from vaa._base.gps_time import DAY, WEEK
from vaa.errors import InputError
from vaa.io._recording import Assumption
from vaa.io.readers.tables._spec import unit_option
from vaa.io.readers.tables._units import TIME_UNITS, squash

_IMU_INTERVALS = (1 / 40000, 0.25)  # s: wider than what vaa can use, so that a slow IMU is not taken for a fast one
_FIX_INTERVALS = (0.004, 4.0)  # s
_PERIODS = {"midnight": DAY, "the end of the week": WEEK}
_LONGEST_OUTAGE = 600.0  # s without stamps, in which a clock may have started again unseen
_COUNTER = re.compile(r"(?:sample|packet|frame|record)?(?:count|counter|index|idx|number|no|seq|n)|sample|frame|record")


class Stamps(NamedTuple):
    """A time column as it was read: `origin + counts`, in a unit that may be unknown."""

    counts: Array
    origin: int
    unit: float | None
    label: str
    kind: str
    is_track: bool = False
    name: str = ""


class Clock:
    """Puts the time columns of a recording on one scale. The IMU's is given first.

    Attributes:
        day: that of a receiver's track, or else of the first column that holds dates.
        assumed: whose unit was inferred.
    """

    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._origin = 0.0
        self.day: date | None = None
        self.assumed: set[Assumption] = set()
        self._imu: tuple[float, float, float] | None = None  # its unit, first stamp and last stamp
        self._imu_is_time_of_day = False
        self._period = 0  # s after which the stamps were seen to start again

    def seconds(self, stamps: Stamps) -> Array:
        """Convert, in place."""
        wrapped = self._unwrap(stamps) if stamps.kind == "number" and not stamps.origin else None
        unit = stamps.unit or wrapped or self._inferred(stamps)
        t = stamps.counts
        t /= _per_second(unit)
        origin = stamps.origin / _per_second(unit)
        if stamps.kind == "time of day":
            self._past_midnight(t)
        if (self.day is None or stamps.is_track) and gps_time.is_plausible(start := span(t)[0] + origin):
            self.day = datetime.fromtimestamp(start, UTC).date()
        if stamps.is_track and self._imu:
            origin += self._track_shift(span(t), stamps.label)
        elif self._imu and not (origin or self._origin):
            origin += self._periods_apart(span(t))
        if self._imu is None and origin:
            if len(t) > 2 and t[0] == t[len(t) // 2] == t[-1]:
                raise InputError(
                    f"{stamps.label} is the same in every row, as when a spreadsheet has rounded long stamps: "
                    "give the file as it was recorded"
                )
            self._origin = origin
            is_date = 0 < origin < gps_time.PLAUSIBLE_UTC[1]
            when = f" ({datetime.fromtimestamp(origin, UTC):%Y-%m-%d %H:%M:%S} UTC)" if is_date else ""
            self._notes.append(f"t counts from {origin:.0f} s of the log's clock{when}, to keep its precision")
        if origin != self._origin:
            t += origin - self._origin
        if self._imu is None:
            self._imu, self._imu_is_time_of_day = (unit, *span(t)), stamps.kind == "time of day"
        return t

    def _unwrap(self, stamps: Stamps) -> float | None:
        """Let a time of day or of week run on where it starts again. Return the unit, which that shows."""
        counts = stamps.counts
        last = float(np.fmax.reduce(counts, initial=0))
        for unit in [stamps.unit] if stamps.unit else TIME_UNITS.values():
            for moment, seconds in _PERIODS.items():
                period = seconds * _per_second(unit)
                if not 0 <= (period - last) * unit + 1 < _LONGEST_OUTAGE:
                    continue
                known = np.flatnonzero(np.isfinite(counts))
                steps = np.diff(counts[known], prepend=counts[known[0]])
                turns = np.cumsum(np.where(np.abs(steps) * unit > seconds - _LONGEST_OUTAGE, -np.sign(steps), 0))
                if turns[-1] > 0 and counts[known[-1]] > 0:  # Zeros are stamps that are missing.
                    counts[known] += turns * period
                    self._notes.append(f"{stamps.label} starts again at {moment}, and was made to run on")
                    self._period = seconds
                    return unit
        return None

    def _periods_apart(self, own: tuple[float, float]) -> float:
        """One table may begin before midnight, or the end of the week, and another after it."""
        assert self._imu
        return round((sum(self._imu[1:]) - sum(own)) / 2 / self._period) * self._period if self._period else 0.0

    def _inferred(self, stamps: Stamps) -> float:
        name = _imu_unit(stamps) if self._imu is None else max(TIME_UNITS, key=self._fit(stamps, *self._imu))
        self._notes.append(f"{stamps.label} gives no unit: taken as {name}, which its values fit")
        self.assumed.add("time" if self._imu is None else "velocity_time")
        return TIME_UNITS[name]

    def _fit(self, stamps: Stamps, imu_unit: float, start: float, end: float) -> Callable[[str], tuple[float, ...]]:
        """Rate a unit by how well the stamps then cover the IMU's, or on another clock by their rate and length."""
        counts = span(stamps.counts)
        distinct = len(np.unique(stamps.counts[:: len(stamps.counts) // 100000 + 1]))

        def fit(name: str) -> tuple[float, ...]:
            first, last = ((count + stamps.origin) * TIME_UNITS[name] - self._origin for count in counts)
            overlap = max(min(last, end) - max(first, start), 0) / max(max(last, end) - min(first, start), 1e-9)
            usual = _FIX_INTERVALS[0] * distinct < last - first < _FIX_INTERVALS[1] * distinct
            length = -abs(np.log(max(last - first, 1e-9) / max(end - start, 1e-9)))
            return overlap if overlap > 0.02 else 0.0, usual, length, TIME_UNITS[name] == imu_unit

        return fit

    def _track_shift(self, track: tuple[float, float], label: str) -> float:
        """From UTC to the scale of the IMU's stamps, if that is one of those that a receiver knows."""
        assert self._imu
        start, end = (stamp + self._origin for stamp in self._imu[1:])
        is_dated = gps_time.is_plausible(track[0])
        gps = float(gps_time.leap_seconds(track[0]) if is_dated else gps_time.LATEST_LEAP_SECONDS) - gps_time.EPOCH
        apart = (start + end - sum(track)) / 2
        scales = {"UTC": 0.0, "GPS time": gps}
        if end < 2 * WEEK and not self._imu_is_time_of_day:
            scales["GPS time of week"] = gps + round((apart - gps) / WEEK) * WEEK
        if end < 2 * DAY or not is_dated:
            scales["UTC time of day"] = round(apart / DAY) * DAY
        for name, shift in scales.items():
            if track[0] + shift < end and start < track[1] + shift:
                self._notes.append(f"{label} was read as {name}, in which it overlaps the IMU's stamps")
                return shift
        return 0.0

    def _past_midnight(self, t: Array) -> None:
        known = np.flatnonzero(np.isfinite(t))
        steps = np.diff(t[known], prepend=self._imu[1] if self._imu else t[known[:1]])
        turns = np.where(np.abs(steps) > DAY - 3600, -np.sign(steps) * DAY, 0.0)
        if len(known) and t[known].max() < 3600:  # A spreadsheet shows only minutes and seconds.
            turns += np.where(steps < -3500, 3600.0, 0.0)
        t[known] += np.cumsum(turns)


def is_counter(header: str) -> bool:
    """Whether a column's name says that it counts the samples."""
    return _COUNTER.fullmatch(squash(header)) is not None


def span(t: Array) -> tuple[float, float]:
    """Where a column begins and ends, unmoved by a few wild stamps."""
    known = t[:: max(1, len(t) // 10000)]
    known = known[np.isfinite(known)]
    first, last = np.quantile(known, [0.01, 0.99], method="nearest") if len(known) else (0.0, 0.0)
    return float(first), float(last)


def _per_second(unit: float) -> float:
    """Dividing by 1e6 rounds correctly, where multiplying by 1e-6 does not."""
    return float(f"{1 / unit:.15g}") if unit < 1 else 1 / unit


def _imu_unit(stamps: Stamps) -> str:
    """The one unit in which the stamps come at an IMU's rate."""
    known = stamps.counts[: 1 << 18]
    known = known[np.isfinite(known)]
    stride = int(np.clip(len(known) // 16, 1, 1024))  # Stamps can come in bursts, or in groups of equal ones.
    steps = np.abs(np.diff(known[::stride])) / stride
    step = float(np.median(steps)) if len(steps) else 0.0
    level = float(np.median(known)) + stamps.origin if len(known) else 0.0
    epoch = [name for name, unit in TIME_UNITS.items() if gps_time.is_plausible(level * unit) and step * unit <= 2]
    fitting = [name for name, unit in TIME_UNITS.items() if _IMU_INTERVALS[0] <= step * unit <= _IMU_INTERVALS[1]]
    if epoch or step == 0 or "s" in fitting:
        return epoch[0] if epoch else "s"
    if step == 1 and (known[0] in (0, 1) or is_counter(stamps.name)):
        raise InputError(
            f"{stamps.label} rises by 1 a row, so it may count samples or milliseconds: state which, "
            f"as in --unit time=ms or {unit_option('time', '200Hz')}"
        )
    if step < 1:  # a slow IMU in seconds is as likely as a fast one in ms
        fitting = ["s", *fitting] if fitting else []
    if len(fitting) == 1:
        return fitting[0]
    rates = " or ".join(f"{1 / (step * TIME_UNITS[name]):.4g} Hz in {name}" for name in fitting)
    example = "days" if step * DAY < 1 else (fitting or ["ms"])[0]  # as a spreadsheet counts
    raise InputError(
        f"{stamps.label} gives no unit, and its step of {step:.4g} is {rates or 'no IMU rate in s, ms, us or ns'}: "
        f"state the time unit, as in {unit_option('time', example)}"
    )
