"""Betaflight and INAV blackbox logs. A file holds a flight for each time that the craft was armed."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vaa._base.limits import MAX_DELAY
from vaa._checks.origin import Event
from vaa.errors import InputError
from vaa.io._recording import ReadOptions, Recording, Stream, counted
from vaa.io.readers._choice import note_unused, stock
from vaa.io.readers._fixes import use_utc
from vaa.io.readers._vehicle import capped
from vaa.io.readers.blackbox import _flights, _streams, _vehicle

__all__ = ["read"]

_PAUSE = 2 * MAX_DELAY  # s: the least between two flights, so that no fix can belong to both


class _Contents(NamedTuple):
    """What was read of one flight."""

    streams: dict[str, Stream]  # under the names that a `Recording` or its `Onboard` has for them
    events: list[Event]


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    (path,) = paths
    contents = dict(enumerate(_flights.split(path.read_bytes()), 1))
    if options.flight is not None and options.flight not in contents:
        raise InputError(f"there is no flight {options.flight}: {path.name} holds {counted(len(contents), 'flight')}")
    if options.imu not in (None, 0, *_streams.GYROS):
        raise InputError(f"the log has no imu {options.imu!r}: choose from {', '.join(_streams.GYROS)}")
    if options.receiver not in (None, 0):
        raise InputError(f"the log has no receiver {options.receiver!r}: a blackbox log holds only one")
    recording = Recording(
        format="blackbox",
        geodetic=True,
        height_above="sea",
        holds_fixes=False,
        imu_cure="raise blackbox_sample_rate in Betaflight, or lower blackbox_rate_denom in INAV",
        gnss_cure="fit a receiver, and arm once it has a fix",
    )
    note_unused(replace(options, flight=None), recording.notes)
    flights: dict[int, _Contents] = {}
    refused: dict[str, list[int]] = {}  # the flights that have each fault
    for number, content in contents.items():
        if options.flight in (None, number):
            try:
                flights[number] = _flight(content, f"flight {number}", options, recording)
            except InputError as error:
                refused.setdefault(str(error), []).append(number)
    refusals = [_refusal(numbers, fault) for fault, numbers in refused.items()]
    recording.contents += refusals
    if not flights:
        recording.imu_cure = refusals[0]
        return recording
    recording.notes += [f"left out: {refusal}" for refusal in refusals]
    if len(flights) < len(contents) and options.flight:
        recording.notes.append(f"read flight {options.flight} of {len(contents)}")
    _join(flights, recording)
    if options.onboard_velocity and recording.velocity:
        recording.use_onboard_velocity(recording.velocity)
    if options.onboard_position and recording.position:
        recording.use_onboard_position(recording.position)
    return recording


def _refusal(numbers: list[int], fault: str) -> str:
    """One sentence for all flights with one fault. A flash dump may hold dozens that are empty."""
    if len(numbers) == 1:
        return f"flight {numbers[0]} {fault}"
    return f"each of {len(numbers)} flights ({_some(list(map(str, numbers)))}) {fault}"


def _some(items: list[str]) -> str:
    return ", ".join(items[:12]) + ", ..." * (len(items) > 12)


def _flight(content: memoryview, name: str, options: ReadOptions, recording: Recording) -> _Contents:
    gyros = (options.imu,) if isinstance(options.imu, str) else _streams.GYROS
    onboard = [aid for aid in _streams.ONBOARD if getattr(options, f"onboard_{aid}")]
    flight = _flights.decode(
        content, [*gyros, *_streams.FIELDS, *_vehicle.FIELDS, *(_streams.ONBOARD[aid] for aid in onboard)]
    )
    fixes, without_fix = _streams.gnss(flight)
    streams = _streams.imu(flight, gyros) | _streams.optional(flight.main) | _streams.slow(flight) | fixes
    streams |= {aid: _streams.estimated(flight.main, aid) for aid in onboard}

    t = flight.main.t
    recording.vehicle = _vehicle.describe(flight.header)
    recording.format = f"{recording.vehicle.firmware or ''} blackbox".strip()
    frames = stock(f"{name}, {t[-1] - t[0]:.1f} s", t[:2000], len(t))
    recording.contents.append(f"{frames}, {counted(len(flight.fixes.t), 'GPS frame')}")
    if utc := _vehicle.utc(flight):
        streams["utc"] = utc
    if flight.faults:
        recording.notes.append(f"{name} is damaged in {counted(flight.faults, 'place')}: skipped the frames there")
    if not flight.ended:
        recording.notes.append(f"{name} is cut short, as by a full memory or a loss of power, and was read up to there")
    if without_fix:
        recording.notes.append(f"{name}: dropped {counted(without_fix, 'GPS frame')} without a fix from the receiver")
    if fixes and (repeated := len(fixes["position"].t) - len(fixes["velocity"].t)) > 0:
        recording.notes.append(
            f"{name}: this firmware logs some positions with the velocity of the fix before, so those velocities were "
            f"moved back by one fix, and {counted(repeated, 'repeat')} dropped"
        )
    return _Contents(streams, _vehicle.events(flight))


def _join(flights: dict[int, _Contents], recording: Recording) -> None:
    """Put the flights one after another. Each keeps its stamps, unless they would then overlap."""
    parts: dict[str, list[Stream]] = {}
    spans, events, end = [], [], -np.inf
    for number, (streams, logged) in flights.items():
        t = streams["gyro"].t
        shift = np.ceil(max(end + _PAUSE - t[0], 0.0))
        end = t[-1] + shift
        spans.append(f"{number} from {t[0] + shift:.1f} s" + (f" (moved by {shift:+.0f} s)" if shift else ""))
        events += [event._replace(t=event.t + float(shift)) for event in logged]
        for name, stream in streams.items():
            parts.setdefault(name, []).append(stream._replace(t=stream.t + shift) if shift else stream)
    _fill(recording, {name: _concatenated(streams) for name, streams in parts.items()}, events)
    if len(flights) > 1:
        recording.notes.append(
            f"read {len(flights)} flights, one after another (--flight reads one alone): {_some(spans)}"
        )


def _concatenated(streams: list[Stream]) -> Stream:
    t, values, sources = zip(*streams, strict=True)
    return Stream(np.concatenate(t), np.concatenate(values), sources[0]) if len(streams) > 1 else streams[0]


def _fill(recording: Recording, streams: dict[str, Stream], events: list[Event]) -> None:
    current, vibration, utc = (streams.pop(name, None) for name in ("current", "vibration", "utc"))
    for name, stream in streams.items():
        setattr(recording, name, stream)
    if utc:
        use_utc(recording, utc.t, utc.values[:, 0])
        recording.utc_is_imu_time = utc.source != "GPS_time"
        if recording.utc_is_imu_time:
            recording.notes.append("UTC is from the flight controller's own clock, and may be off by a second or more")
    field = recording.magnetometer
    recording.vehicle = recording.vehicle._replace(
        events=capped(events, recording.notes),
        compasses=((0, field.t, field.values),) if field else (),
        imus=(streams["gyro"].source,),
        current=current and (current.t, current.values[:, 0]),
        vibration=((0, vibration.t, vibration.values[:, 0]),) if vibration else (),
    )
