"""Putting on the repaired clock what a log can do without: further aids, flags, UTC, and the autopilot's own record.

A fault in any of these costs only that stream, and never makes the log unreadable.
"""

from typing import Any

import numpy as np

from vaa._base import arrays, gps_time, limits
from vaa._base.arrays import Array
from vaa._checks.origin import Event, Onboard
from vaa.errors import InputError
from vaa.io._recording import Recording, Stream
from vaa.io.repair import _clock
from vaa.io.repair._clock import Clock
from vaa.io.repair._resample import without_repeated_fixes
from vaa.io.repair._rows import Mask, keeping, usable

_MAX_READING = 1e6  # beyond any current in A, vibration in m/s² or field in gauss


def optional(stream: Stream | None, name: str, limit: float, clock: Clock, notes: list[str]) -> Stream | None:
    """The usable rows of a stream on the clock, or None if there are none."""
    return None if stream is None else _placed(keeping(stream, usable(stream, limit), name, notes), name, clock, notes)


def aids(recording: Recording, fix_offset: float, delay: float, clock: Clock, notes: list[str]) -> dict[str, Any]:
    """Arguments for `Log`. `fix_offset` puts the stamps of the fixes on the IMU's clock."""

    def logged(name: str) -> Stream | None:
        stream: Stream | None = getattr(recording, name)
        return stream._replace(t=stream.t + fix_offset) if stream and name in recording.on_clock_of_fixes else stream

    arguments: dict[str, Any] = {}
    for name, limit in (("height", limits.MAX_DISTANCE), ("airspeed", limits.MAX_SPEED)):
        if stream := optional(logged(name), name, limit, clock, notes):
            arguments |= {f"{name}_t": stream.t, name: stream.values[:, 0]}
    if stream := _body_velocity(recording, logged("body_velocity"), fix_offset - delay, clock, notes):
        arguments |= {"body_velocity_t": stream.t, "body_velocity": stream.values}
    if recording.heading_axis is not None:
        try:
            arguments["heading_axis"] = arrays.antenna_line(recording.heading_axis)
        except InputError as error:
            notes.append(f"the two antennas were taken to lie along the forward axis, as the log's {error}")
    return arguments


def flags(recording: Recording, fix_offset: float, clock: Clock) -> dict[str, tuple[Array, Mask]]:
    raised = {}
    for name, stream in recording.flags.items():
        stream = stream._replace(t=stream.t + (0.0 if name == "clipping" else fix_offset))
        if placed := optional(stream, name, 1.0, clock, []):
            raised[str(name)] = placed.t, placed.values[:, 0] > 0
    return raised


def utc(recording: Recording, fix_offset: float, clock: Clock) -> tuple[Array, Array] | None:
    """The stamps of the fixes that have a date, and their UTC. A fix that is repeated keeps its first stamp."""
    if recording.utc is None:
        return None
    stream = recording.utc._replace(t=recording.utc.t + (0.0 if recording.utc_is_imu_time else fix_offset))
    dated = stream.take(gps_time.is_plausible(stream.values[:, 0]))
    if (placed := optional(dated, "UTC", limits.MAX_TIME, clock, [])) is None:
        return None
    t, seconds = placed.t, placed.values[:, 0]
    is_new = np.r_[True, (np.diff(t) > 0) & (np.diff(seconds) != 0)]
    return t[is_new], seconds[is_new]


def onboard(vehicle: Onboard, clock: Clock) -> Onboard:
    """The autopilot's record, with its times repaired as the IMU's were."""

    def series(t: Array, values: Array) -> tuple[Array, Array] | None:
        stream = optional(Stream(t, values[:, None] if values.ndim == 1 else values), "", _MAX_READING, clock, [])
        return stream and (stream.t, stream.values[:, 0] if values.ndim == 1 else stream.values)

    def instances(streams: tuple[tuple[int, Array, Array], ...]) -> tuple[tuple[int, Array, Array], ...]:
        return tuple((number, *placed) for number, t, values in streams if (placed := series(t, values)))

    photos = None
    if vehicle.photos is not None and len((taken := _moments(vehicle.photos[0], clock)).t):
        photos = taken.t, vehicle.photos[1][taken.values]
    events: list[Event] = []
    for kind in dict.fromkeys(event.kind for event in vehicle.events):  # each kind is in the order of the file
        logged = [event for event in vehicle.events if event.kind == kind]
        times, rows, _ = _moments(np.array([event.t for event in logged]), clock)
        events += [logged[row]._replace(t=t) for t, row in zip(times.tolist(), rows.tolist(), strict=True)]
    return vehicle._replace(
        events=tuple(sorted(events, key=lambda event: event.t)),
        photos=photos,
        compasses=instances(vehicle.compasses),
        current=vehicle.current and series(*vehicle.current),
        vibration=instances(vehicle.vibration),
    )


def _placed(stream: Stream, name: str, clock: Clock, notes: list[str], *, sparse: bool = False) -> Stream | None:
    if not len(stream.t):
        return None
    try:
        return _clock.follow(stream, name, clock, notes, sparse=sparse)
    except InputError as error:
        notes.append(f"{name} left out: {error}")
        return None


def _moments(t: Array, clock: Clock) -> Stream:
    """The times of single events on the clock, in order, and the index of each in `t`."""
    rows = Stream(t, np.arange(len(t))).take(np.abs(t) <= limits.MAX_TIME)
    if len(clock.offsets) == 1 and not clock.wrap:  # No stamp is ambiguous, so those out of order are kept too.
        return rows.take(np.argsort(rows.t, kind="stable"))
    return _placed(rows, "", clock, [], sparse=not clock.wrap) or rows.take(slice(0))


def _body_velocity(
    recording: Recording, stream: Stream | None, fix_shift: float, clock: Clock, notes: list[str]
) -> Stream | None:
    """`stream`, or else the recording's `velocity` if that is in the body's axes. Any one axis may be unmeasured."""
    name = "velocity in the body's axes"
    is_fix = stream is None and recording.velocity_frame == "body"
    if is_fix and (fixes := recording.velocity) is not None:
        stream = Stream(fixes.t + fix_shift, fixes.values[:, :3], fixes.source)
    if stream is None:
        return None
    missing = np.isnan(stream.values)
    good = usable(stream._replace(values=np.where(missing, 0.0, stream.values)), limits.MAX_SPEED)
    placed = _placed(keeping(stream, good & ~missing.all(axis=1), name, notes), name, clock, notes)
    if placed is None or not is_fix:
        return placed
    notes.append(f"the velocity ({stream.source}) is in the body's axes, so it cannot give heading")
    return without_repeated_fixes(placed, name, recording.holds_fixes, notes)
