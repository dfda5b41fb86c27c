"""The step from any reader's `Recording` to a `Log`. Clean streams pass through without a copy."""

from typing import Any, NamedTuple

import numpy as np

from vaa._base import limits
from vaa._base.arrays import Array
from vaa._base.declination import year_of
from vaa._base.stamps import sample_interval
from vaa._checks.findings import Finding
from vaa._checks.health import dropouts
from vaa._checks.origin import Origin
from vaa.errors import InputError
from vaa.io._recording import Recording, Stream, counted
from vaa.io.repair import _aids, _further
from vaa.io.repair._clock import Clock
from vaa.io.repair._mend import Mended, mend
from vaa.io.repair._resample import onto_gyro_stamps
from vaa.io.repair._rows import UNSTATED, keeping, usable, with_rising_stamps, within
from vaa.log import Log

MIN_RATE = 15.0  # Hz: a slower IMU is refused
_TUNED_RATE = 25.0  # Hz: the defaults hold from here up
_STATE_TIME = "if time is not in seconds, state its unit, as in --unit time=ms (in Python, units={'time': 'ms'})"


class Assembled(NamedTuple):
    log: Log
    findings: list[Finding]
    """What the checks found and could not mend. Each is also one of the log's notes."""


def assemble(recording: Recording, clock_offset: float | None = None) -> Log:
    return assemble_with_findings(recording, clock_offset).log


@np.errstate(all="ignore")  # damaged files hold any bit pattern
def assemble_with_findings(
    recording: Recording, clock_offset: float | None = None, held_delay: float | None = None
) -> Assembled:
    """Drop what is not finite, repair the clocks, test the streams against each other, and build the log."""
    notes = list(recording.notes)
    gyro, accel, clock = _imu(recording, notes)
    _note_gaps(gyro.t, notes)
    delay = _setting("GNSS delay", recording.velocity_delay, limits.MAX_DELAY, notes)
    aids = _aids.on_clock(_aids.in_ned(recording, notes), clock_offset or 0.0, clock, recording.holds_fixes, notes)
    mended = mend(
        recording, gyro, accel, aids, delay if held_delay is None else held_delay, clock_offset is not None, notes
    )
    t, rates, forces = _possible(gyro.t, mended, notes) if recording.assumed else (gyro.t, mended.gyro, mended.accel)
    hints = [f"{finding.message}; try {finding.option}" for finding in mended.left if finding.kind == "clock"]
    hint = hints[0] if hints else "the motion shows no offset, so put both on one clock, or give --clock-offset"
    aids = _aids.during(mended.aids, t, hint, notes)
    if not aids.keys() & {"velocity", "position"}:
        notes.append(
            "no GNSS velocity: tilt comes from gravity alone and is off while the vehicle accelerates, "
            f"and heading and velocity are unknown; {recording.gnss_cure}"
        )
    field = _further.optional(recording.magnetometer, "magnetometer", limits.MAX_FIELD, clock, notes)
    onboard = _further.optional(_unit_only(recording.onboard), "onboard attitude", 2.0, clock, notes)
    if onboard and mended.frame != recording.frame:
        onboard = None
        notes.append("the onboard attitude was left out, as its axes are not known")
    offset = (clock_offset or 0.0) + mended.offset
    log = Log._of_checked_rows(
        t,
        rates,
        forces,
        onboard[:2] if onboard else None,
        velocity_delay=delay,
        lever_arm=_setting("antenna position", recording.lever_arm, limits.MAX_LEVER_ARM, notes, np.zeros(3)),
        magnetometer_t=field.t if field else None,
        magnetometer=field.values if field else None,
        frame=mended.frame,
        **_further.aids(recording, offset, delay, clock, notes),
    ).replace(**_aids.as_arguments(aids, notes))
    found = tuple(finding.message for finding in mended.left)
    log = log.replace(notes=[*notes, *mended.doubts, *found])
    places = _aids.geodetic(aids)
    log._origin = Origin(
        place=_aids.place(recording),
        year=None if recording.date is None else year_of(recording.date),
        true_north=recording.true_north,
        flags=_further.flags(recording, offset, clock),
        doubts=tuple(mended.doubts),
        found=found,
        geodetic=None if places is None else (log.position, places),
        height_above=None if places is None else recording.height_above,
        utc=_further.utc(recording, offset, clock),
        onboard=_further.onboard(recording.vehicle, clock),
        utc_is_imu_time=recording.utc_is_imu_time,
        built_in_antenna=recording.built_in_antenna,
    )
    return Assembled(log, mended.left)


def _possible(t: Array, mended: Mended, notes: list[str]) -> tuple[Array, Array, Array]:
    """Now that the units are known, drop the rows that are beyond the limits."""
    gyro, accel = Stream(t, mended.gyro), Stream(t, mended.accel)
    good = usable(gyro, limits.MAX_RATE) & usable(accel, limits.MAX_ACCEL)
    if good.sum() < len(t) / 2:
        raise InputError("most IMU rows are beyond what any sensor gives: state their units, as in --unit gyro=mdps")
    return *keeping(gyro, good, "IMU", notes)[:2], accel.values if good.all() else accel.values[good]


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
    further = {
        "height": (recording.height, log.height_t),
        "airspeed": (recording.airspeed, log.airspeed_t),
        "velocity in the body's axes": (recording.body_velocity or recording.velocity, log.body_velocity_t),
    }
    streams |= {name: (stream, t) for name, (stream, t) in further.items() if len(t)}
    lines = [
        f"{name}: {stream.source + ', ' if stream.source else ''}{extent(t)}" if stream and len(t) else f"{name}: none"
        for name, (stream, t) in streams.items()
    ]
    if len(log.velocity_t) or len(log.position_t):
        lines.append(f"GNSS delay in the log: {log.velocity_delay:.3f} s")
        lines.append(f"antenna from the IMU: {_listed(log.lever_arm)} m (forward, right, down)")
    if len(log.heading_t):
        lines.append(f"line of the two antennas: {_listed(log.heading_axis.round(3))} (forward, right, down)")
    return lines + _origin_lines(log._origin)


def _listed(vector: Array) -> str:
    return ", ".join(f"{x + 0:.3g}" for x in vector)


def _origin_lines(origin: Origin) -> list[str]:
    lines = []
    if origin.geodetic is not None:
        latitude, longitude, height = origin.geodetic[1][0]
        above = {"sea": " above sea level", "ellipsoid": " above the ellipsoid", None: ""}[origin.height_above]
        level = f", {height:.1f} m{above}" if np.isfinite(height) else ""
        lines.append(f"first position: {latitude:.7f}°, {longitude:.7f}°{level}")
    if origin.utc is not None:
        first, last = (np.datetime64(round(seconds), "s").item() for seconds in origin.utc[1][[0, -1]])
        lines.append(f"UTC: {first} to {last}")
    onboard = origin.onboard
    if described := [part for part in (onboard.firmware or onboard.autopilot, onboard.airframe) if part]:
        lines.append(f"vehicle: {', '.join(described)}")
    logged = [
        counted(len(onboard.events), "event"),
        counted(len(onboard.photos[0]) if onboard.photos else 0, "photo"),
        counted(len(onboard.compasses), "compass", "compasses"),
        counted(len(onboard.imus), "usable IMU"),
    ]
    logged = [part for part in logged if not part.startswith("0 ")]
    logged += ["the battery's current"] * (onboard.current is not None) + ["vibration"] * bool(onboard.vibration)
    return lines + ([f"also logged: {', '.join(logged)}"] if logged else [])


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
    most_rate = limits.MAX_RATE * (UNSTATED if "gyro" in recording.assumed else 1)
    good = {"gyro": usable(gyro, most_rate), "accelerometer": usable(accel, limits.MAX_ACCEL)}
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


def _time_hint(recording: Recording) -> str:
    return _STATE_TIME if "time" in recording.assumed else recording.imu_cure


def _check_rate(recording: Recording, stream: Stream, name: str, notes: list[str]) -> None:
    what = f"the {name} ({stream.source})" if stream.source else f"the {name}"
    if len(stream.t) < 2:
        raise InputError(f"{what} has only one sample: {recording.imu_cure}")
    interval = sample_interval(stream.t)
    if interval >= limits.MAX_GAP and "time" in recording.assumed:
        raise InputError(f"{what} has samples {interval:.4g} s apart: {_time_hint(recording)}")
    if interval > 1 / MIN_RATE:
        hint = f"; {_STATE_TIME}" if "time" in recording.assumed else ""
        raise InputError(
            f"{what} is logged at {1 / interval:.3g} Hz, too slow to follow the motion "
            f"(the least is {MIN_RATE:g} Hz): {recording.imu_cure}{hint}"
        )
    if interval > 1.1 / _TUNED_RATE:
        notes.append(f"{what} is logged at only {1 / interval:.3g} Hz, so quick motion is missed: {recording.imu_cure}")


def _note_gaps(t: Array, notes: list[str]) -> None:
    rows = dropouts(t, sample_interval(t))
    lengths = t[rows] - t[rows - 1]
    short = lengths <= limits.MAX_GAP
    if short.any():
        row = rows[np.argmax(lengths * short)]
        notes.append(
            f"the IMU data has {counted(int(short.sum()), 'dropout')}, the longest from {t[row - 1]:.3f} to "
            f"{t[row]:.3f} s"
        )
    if not short.all():
        row = rows[np.argmax(lengths)]
        notes.append(
            f"the IMU data has {counted(int((~short).sum()), 'gap')} of over {limits.MAX_GAP:g} s (a pause or a "
            f"clock step), the longest from {t[row - 1]:.3f} to {t[row]:.3f} s: the motion in a gap is unknown, so a "
            "new segment starts after it"
        )


def _unit_only(onboard: Stream | None) -> Stream | None:
    """Normalise, and mark the rows that are no rotation, such as the zeros before an autopilot's filter starts."""
    if onboard is None:
        return None
    norm2 = np.einsum("ij,ij->i", onboard.values, onboard.values)
    if not len(norm2) or 1 - 1e-6 < norm2.min() <= norm2.max() < 1 + 1e-6:  # as near as float32 comes
        return onboard
    t = np.where(np.abs(norm2 - 1) < 0.15, onboard.t, np.nan)
    return Stream(t, onboard.values / np.sqrt(norm2)[:, None], onboard.source)


def _setting(
    name: str, value: Array | float | None, limit: float, notes: list[str], default: Array | float = 0.0
) -> Any:
    if value is None:
        return default
    if within(np.asarray(value), limit):
        return value
    notes.append(f"the log's {name}, {np.asarray(value).tolist()}, is beyond ±{limit:g} and was taken as 0")
    return default
