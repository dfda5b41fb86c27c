"""Putting fixes whose clock steps or drifts back on the IMU's clock. It is a calibration, as the delay is."""

from collections.abc import Iterator

import numpy as np

from vaa._assess.findings import Finding, when
from vaa._base.arrays import Array
from vaa._checks import findings as checks
from vaa._checks.clock import Clock, find_clock
from vaa.log import Log

_STAMPS = ("velocity_t", "position_t", "heading_t")
_NEAR = 0.3  # s: a part of the log whose lag is this near to the log's own delay keeps its stamps
_OF_TIMING = ("clock", "delay", "misfit")  # the checks that a step or a drift can set off


def on_one_clock(log: Log, found: list[checks.Finding]) -> tuple[Log, list[checks.Finding], list[Finding]]:
    """The log with its clock mended, what the checks still find in it, and the findings that tell of the clock."""
    if any(check.kind in ("time", "gyro", "accel", "velocity", "position") for check in found):
        return log, found, []
    delay = next((check.mend for check in found if check.kind == "delay"), log.velocity_delay)
    mended, findings = restamped(log, delay)
    if findings:
        found = [check for check in found if check.kind not in _OF_TIMING]
        found += [check for check in mended._examine() if check.kind in _OF_TIMING]
    return mended, found, findings


def restamped(log: Log, delay: float) -> tuple[Log, list[Finding]]:
    """Undo the steps and the drift of the receiver's clock, if it has any. The search starts from `delay`."""
    velocity, position = (
        (t, values) if len(t) else None
        for t, values in ((log.velocity_t, log.velocity), (log.position_t, log.position))
    )
    clock = find_clock(checks.Data(log.t, log.gyro, log.accel, velocity, position, delay, lever_arm=log.lever_arm))
    if clock is None:
        return log, []
    stamps = log.velocity_t if velocity else log.position_t
    lags = clock.lag(np.array([stamps[0], *clock.steps, stamps[-1]]))
    nearest = lags[np.abs(lags - log.velocity_delay).argmin()]
    error = clock.shifted(-(nearest if abs(nearest - log.velocity_delay) < _NEAR else log.velocity_delay))

    def moved(t: Array) -> Array:
        return np.maximum.accumulate(t - error.lag(t))

    mended = log.replace(**{name: moved(getattr(log, name)) for name in _STAMPS})
    origin = log._origin
    flags = {name: (t if name == "clipping" else moved(t), raised) for name, (t, raised) in origin.flags.items()}
    utc = origin.utc if origin.utc is None or origin.utc_is_imu_time else (moved(origin.utc[0]), origin.utc[1])
    mended._origin = origin._replace(flags=flags, utc=utc)
    return mended, list(_described(clock, stamps, moved(stamps)))


def _described(clock: Clock, stamps: Array, times: Array) -> Iterator[Finding]:
    """`times` are the fixes' `stamps` once they are mended."""
    cure = "The fixes were put back on the IMU's clock. To avoid this, stamp both with one steady clock."
    for row, size in zip(np.searchsorted(stamps, clock.steps), np.diff(clock.lags), strict=True):
        start, end = float(times[row - 1]), float(times[row])
        # Where the stamps have no hole, only the motion places a step.
        place = f"at {end:.1f} s" if size > 0 else f"at about {start:.1f} s"
        step = f"steps {'forward' if size > 0 else 'back'} by {abs(size):.2f} s"
        yield Finding(
            "clock", "warning", start, end, f"The clock of the fixes {step} against the IMU's {place}. {cure}"
        )
    if clock.rate:
        drift = f"runs {abs(clock.rate):.2%} {'faster' if clock.rate > 0 else 'slower'} than the IMU's"
        total = f"{abs(clock.rate) * np.ptp(times):.2f} s {when(times[0], times[-1])}"
        yield Finding("clock", "warning", None, None, f"The clock of the fixes {drift}, which makes {total}. {cure}")
