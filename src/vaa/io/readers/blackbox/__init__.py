"""Betaflight and INAV blackbox logs. A file holds a flight for each time that the craft was armed."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from vaa._base.limits import MAX_DELAY
from vaa.errors import InputError
from vaa.io._recording import ReadOptions, Recording, Stream, counted
from vaa.io.readers._choice import note_unused, stock
from vaa.io.readers.blackbox import _flights, _streams

__all__ = ["read"]

_PAUSE = 2 * MAX_DELAY  # s: the least between two flights, so that no fix can belong to both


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
        holds_fixes=False,
        imu_cure="raise blackbox_sample_rate in Betaflight, or lower blackbox_rate_denom in INAV",
        gnss_cure="fit a receiver, and arm once it has a fix",
    )
    note_unused(replace(options, flight=None), recording.notes)
    flights: dict[int, dict[str, Stream]] = {}
    refusals = []
    for number, content in contents.items():
        if options.flight in (None, number):
            try:
                flights[number] = _flight(content, f"flight {number}", options, recording)
            except InputError as error:
                refusals.append(f"flight {number} {error}")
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


def _flight(content: memoryview, name: str, options: ReadOptions, recording: Recording) -> dict[str, Stream]:
    """One flight's streams, under the names that a `Recording` has for them."""
    gyros = (options.imu,) if isinstance(options.imu, str) else _streams.GYROS
    onboard = [aid for aid in _streams.ONBOARD if getattr(options, f"onboard_{aid}")]
    flight = _flights.decode(content, [*gyros, *_streams.FIELDS, *(_streams.ONBOARD[aid] for aid in onboard)])
    fixes, without_fix = _streams.gnss(flight)
    streams = _streams.imu(flight, gyros) | _streams.optional(flight.main) | fixes
    streams |= {aid: _streams.estimated(flight.main, aid) for aid in onboard}

    t = flight.main.t
    firmware = " ".join(flight.header.get("Firmware revision", "").split()[:2])[:40]
    recording.format = f"{firmware} blackbox".strip()
    frames = stock(f"{name}, {t[-1] - t[0]:.1f} s", t[:2000], len(t))
    recording.contents.append(f"{frames}, {counted(len(flight.fixes.t), 'GPS frame')}")
    with suppress(ValueError):  # Without a clock, the year is 0.
        recording.date = datetime.date.fromisoformat(flight.header.get("Log start datetime", "")[:10])
    if flight.faults:
        recording.notes.append(f"{name} is damaged in {counted(flight.faults, 'place')}: skipped the frames there")
    if not flight.ended:
        recording.notes.append(f"{name} is cut short, as by a full memory or a loss of power: read all that is whole")
    if without_fix:
        recording.notes.append(f"{name}: dropped {counted(without_fix, 'GPS frame')} with no fix")
    if fixes and (repeated := len(fixes["position"].t) - len(fixes["velocity"].t)) > 0:
        recording.notes.append(
            f"{name}: some GPS frames hold the velocity of the fix before: moved those back, and dropped {repeated}"
        )
    return streams


def _join(flights: dict[int, dict[str, Stream]], recording: Recording) -> None:
    """Put the flights one after another. Each keeps its stamps, unless they would then overlap."""
    parts: dict[str, list[Stream]] = {}
    spans, end = [], -np.inf
    for number, streams in flights.items():
        t = streams["gyro"].t
        shift = np.ceil(max(end + _PAUSE - t[0], 0.0))
        end = t[-1] + shift
        spans.append(f"{number} from {t[0] + shift:.1f} s" + (f" (moved by {shift:+.0f} s)" if shift else ""))
        for name, stream in streams.items():
            parts.setdefault(name, []).append(stream._replace(t=stream.t + shift) if shift else stream)
    for name, (first, *others) in parts.items():
        if others:
            t = np.concatenate([first.t, *(stream.t for stream in others)])
            first = Stream(t, np.concatenate([first.values, *(stream.values for stream in others)]), first.source)
        setattr(recording, name, first)
    if len(flights) > 1:
        listed = ", ".join(spans[:12]) + ", ..." * (len(spans) > 12)
        recording.notes.append(f"read {len(flights)} flights, of which --flight chooses one: {listed}")
