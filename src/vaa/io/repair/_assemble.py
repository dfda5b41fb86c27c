"""The step from any reader's `Recording` to a `Log`. Clean streams pass through without a copy."""

from typing import Any

import numpy as np

from vaa._base import limits
from vaa._base.arrays import Array, floats
from vaa._base.stamps import gaps, sample_interval
from vaa._checks import plausibility
from vaa.errors import InputError
from vaa.io._recording import Recording, Stream, counted
from vaa.io.repair import _aids, _clock
from vaa.io.repair._clock import Clock
from vaa.io.repair._resample import onto_gyro_stamps
from vaa.io.repair._rows import keeping, usable, with_rising_stamps, within
from vaa.log import Log

MIN_RATE = 15.0  # Hz: a slower IMU is refused
_TUNED_RATE = 25.0  # Hz: the defaults hold from here up
_HOLE = 0.1  # s: an IMU interval is noted as a dropout if it is longer than this, and than five samples
_CURES = {  # for each kind of doubt: whose unit it is about, and the option that settles it
    "time unit": ("time", "state its unit, as in --unit time=ms (in Python, units={'time': 'ms'})"),
    "gyro unit": ("gyro", "state its unit, as in --unit gyro=deg/s (in Python, units={'gyro': 'deg/s'})"),
    "accel unit": ("accel", "state its unit, as in --unit accel=g (in Python, units={'accel': 'g'})"),
    "accel scale": ("accel", "state its unit or factor, as in --unit accel=mg (in Python, units={'accel': 'mg'})"),
    "gravity removed": ("accel", "if the values are right as they are, say so with --unit accel=m/s^2"),
}


@np.errstate(all="ignore")  # damaged files hold any bit pattern
def assemble(recording: Recording, clock_offset: float | None = None) -> Log:
    """Drop what is not finite, repair the clocks, check rates and units, and build the log."""
    notes = list(recording.notes)
    gyro, accel, clock = _imu(recording, notes)
    t = floats("t", gyro.t)  # read-only, so that the log does not copy it
    _note_gaps(t, notes)
    aids = _aids.on_clock(_aids.in_ned(recording, notes), clock_offset or 0.0, clock, t, recording, notes)
    _check_units(recording, gyro, accel, aids.get("velocity"), notes)
    field = _optional(recording.magnetometer, "magnetometer", limits.MAX_FIELD, clock, notes)
    onboard = _optional(_unit_only(recording.onboard), "onboard attitude", 2.0, clock, notes)
    log = Log(
        t,
        gyro.values,
        accel,
        velocity_delay=_setting("GNSS delay", recording.velocity_delay, limits.MAX_DELAY, notes),
        lever_arm=_setting("antenna position", recording.lever_arm, limits.MAX_LEVER_ARM, notes, np.zeros(3)),
        magnetometer_t=field.t if field else None,
        magnetometer=field.values if field else None,
        onboard_t=onboard.t if onboard else None,
        onboard_quaternion=onboard.values if onboard else None,
        notes=notes,
        frame=recording.frame,
        check=False,
    )
    return log.replace(**_aids.as_arguments(aids))


def summarise(recording: Recording, log: Log) -> list[str]:
    """One line for each stream and setting of the log, with where it came from."""
    streams = {
        "gyro": (recording.gyro, log.t),
        "accelerometer": (recording.accel, log.t),
        "velocity": (recording.velocity, log.velocity_t),
        "position": (recording.position, log.position_t),
        "heading": (recording.heading, log.heading_t),
        "magnetometer (on request)": (recording.magnetometer, log.magnetometer_t),
        "onboard attitude (to compare with)": (recording.onboard, log.onboard_t),
    }
    lines = [
        f"{name}: {stream.source + ', ' if stream.source else ''}{extent(t)}" if stream and len(t) else f"{name}: none"
        for name, (stream, t) in streams.items()
    ]
    if len(log.velocity_t) or len(log.position_t):
        lines.append(f"GNSS delay in the log: {log.velocity_delay:.3f} s")
        lines.append(
            f"antenna from the IMU: {', '.join(f'{x + 0:.3g}' for x in log.lever_arm)} m (forward, right, down)"
        )
    return lines


def extent(t: Array) -> str:
    """How many rows, how fast and when."""
    interval = sample_interval(t)
    rate = f" at {1 / interval:.4g} Hz" if interval > 0 else ""
    return f"{counted(len(t), 'row')}{rate}, {t[0]:.3f} to {t[-1]:.3f} s"


def _imu(recording: Recording, notes: list[str]) -> tuple[Stream, Array, Clock]:
    gyro, accel = recording.gyro, recording.accel
    if gyro is None or accel is None or not len(gyro.t) or not len(accel.t):
        missing = [name for name, part in (("gyro", gyro), ("accelerometer", accel)) if not (part and len(part.t))]
        raise InputError(f"the log has no {'IMU' if len(missing) == 2 else missing[0]} data: {recording.imu_cure}")
    good = {"gyro": usable(gyro, limits.MAX_RATE), "accelerometer": usable(accel, limits.MAX_ACCEL)}
    for name, rows in good.items():
        if not rows.any():
            raise InputError(f"no {name} row is finite and within the limits: {_time_hint(recording)}")
    # Where the sensors take turns in the rows of one table, few rows have both.
    most = max(map(np.count_nonzero, good.values()))
    if _same(gyro.t, accel.t) and np.count_nonzero(both := good["gyro"] & good["accelerometer"]) >= 0.9 * most:
        (gyro, accel), clock = with_rising_stamps([gyro, accel], both, "IMU", None, notes)
        _check_rate(recording, gyro, "IMU", notes)
        return gyro, accel.values, clock
    (gyro,), clock = with_rising_stamps([gyro], good["gyro"], "gyro", None, notes)
    (accel,), _ = with_rising_stamps([accel], good["accelerometer"], "accelerometer", clock, notes)
    _check_rate(recording, gyro, "gyro", notes)
    _check_rate(recording, accel, "accelerometer", notes)
    return *onto_gyro_stamps(gyro, accel, notes), clock


def _same(t: Array, other: Array) -> bool:
    return t is other or all(np.array_equal(t[:rows], other[:rows], equal_nan=True) for rows in (100, None))


def _stated(recording: Recording, quantity: str) -> bool:
    return quantity in recording.known_units and quantity not in recording.assumed


def _time_hint(recording: Recording) -> str:
    return recording.imu_cure if _stated(recording, "time") else f"if time is not in seconds, {_CURES['time unit'][1]}"


def _check_rate(recording: Recording, stream: Stream, name: str, notes: list[str]) -> None:
    what = f"the {name} ({stream.source})" if stream.source else f"the {name}"
    if len(stream.t) < 2:
        raise InputError(f"{what} has only one sample: {recording.imu_cure}")
    interval = sample_interval(stream.t)
    if interval >= limits.MAX_GAP and not _stated(recording, "time"):
        raise InputError(f"{what} has samples {interval:.4g} s apart: {_time_hint(recording)}")
    if interval > 1 / MIN_RATE:
        hint = "" if _stated(recording, "time") else f"; {_time_hint(recording)}"
        raise InputError(
            f"{what} is logged at {1 / interval:.3g} Hz, too slow to follow the motion "
            f"(the least is {MIN_RATE:g} Hz): {recording.imu_cure}{hint}"
        )
    if interval > 1.1 / _TUNED_RATE:
        notes.append(f"{what} is logged at only {1 / interval:.3g} Hz, so quick motion is missed: {recording.imu_cure}")


def _check_units(recording: Recording, gyro: Stream, accel: Array, fixes: Stream | None, notes: list[str]) -> None:
    for doubt in plausibility.doubts(gyro.t, gyro.values, accel, recording.frame, fixes[:2] if fixes else None):
        quantity, cure = _CURES.get(doubt.kind, ("", ""))
        if quantity and not _stated(recording, quantity):
            raise InputError(f"{doubt.message}; {cure}")
        notes.append(doubt.message)


def _note_gaps(t: Array, notes: list[str]) -> None:
    rows = gaps(t, min(max(_HOLE, 5 * sample_interval(t)), limits.MAX_GAP))
    lengths = t[rows] - t[rows - 1]
    short = lengths <= limits.MAX_GAP
    if short.any():
        row = rows[np.argmax(lengths * short)]
        notes.append(
            f"the IMU data has {counted(int(short.sum()), 'dropout')}, the longest from {t[row - 1]:.3f} to "
            f"{t[row]:.3f} s: the sample after a dropout stands for all of it"
        )
    if not short.all():
        row = rows[np.argmax(lengths)]
        notes.append(
            f"the IMU data has {counted(int((~short).sum()), 'gap')} of over {limits.MAX_GAP:g} s (a pause or a "
            f"clock step), the longest from {t[row - 1]:.3f} to {t[row]:.3f} s: a gap is not integrated, and starts a "
            "new segment"
        )


def _optional(stream: Stream | None, name: str, limit: float, clock: Clock, notes: list[str]) -> Stream | None:
    """A stream that the estimate does not need never makes the log unreadable."""
    if stream is None or not len((stream := keeping(stream, usable(stream, limit), name, notes)).t):
        return None
    try:
        return _clock.follow(stream, name, clock, notes)
    except InputError as error:
        notes.append(f"{name} left out: {error}")
        return None


def _unit_only(onboard: Stream | None) -> Stream | None:
    """Mark the rows that are no rotation, such as the zeros before an autopilot's filter starts."""
    if onboard is None:
        return None
    unit = np.abs(np.einsum("ij,ij->i", onboard.values, onboard.values) - 1) < 0.15
    return onboard if unit.all() else onboard._replace(t=np.where(unit, onboard.t, np.nan))


def _setting(
    name: str, value: Array | float | None, limit: float, notes: list[str], default: Array | float = 0.0
) -> Any:
    if value is None:
        return default
    if within(np.asarray(value), limit):
        return value
    notes.append(f"the log's {name}, {np.asarray(value).tolist()}, is beyond ±{limit:g} and was taken as 0")
    return default
