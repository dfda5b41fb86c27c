"""The streams that aid the IMU: velocity, position and heading. They share the receiver's clock."""

from typing import Any

import numpy as np

from vaa._base import geodesy, limits
from vaa._base.arrays import Array
from vaa._base.rotations import swap_body, swap_world
from vaa.errors import InputError
from vaa.io._recording import Recording, Stream, counted
from vaa.io.repair import _clock
from vaa.io.repair._clock import Clock
from vaa.io.repair._resample import without_repeated_fixes
from vaa.io.repair._rows import Mask, keeping, usable

Aids = dict[str, Stream]
"""Those of "velocity", "position" and "heading" that have rows: north, east and down, and then any accuracy."""

_NAMES = {"velocity": "GNSS", "position": "position", "heading": "heading"}  # in notes
_LIMITS = {"velocity": limits.MAX_SPEED, "position": limits.MAX_DISTANCE, "heading": limits.MAX_HEADING}


def in_ned(recording: Recording, notes: list[str]) -> Aids:
    """The usable rows of each aid."""
    aids = {}
    for aid, limit in _LIMITS.items():
        stream: Stream | None = getattr(recording, aid)
        if stream is None or not len(stream.t):
            continue
        width = 1 if aid == "heading" else 2
        good = usable(stream._replace(values=stream.values[:, :width]), limit)
        if aid != "heading":
            good &= ~(np.abs(stream.values[:, 2]) > limit)
        if aid == "position" and recording.geodetic:
            good &= _on_earth(stream.values)
        if len((stream := keeping(stream, good, _NAMES[aid], notes)).t):
            aids[aid] = stream
    if "position" in aids and recording.geodetic:
        aids["position"] = with_vectors(aids["position"], geodesy.to_local(aids["position"].values[:, :3]))
    elif "position" in aids:
        aids["position"] = _from_frame(aids["position"], recording.position_frame or recording.frame)
    if "velocity" in aids and recording.velocity_frame == "body":
        notes.append(f"the velocity ({aids.pop('velocity').source}) is in the body's axes, so it cannot aid: left out")
    elif "velocity" in aids:
        aids["velocity"] = _from_frame(aids["velocity"], recording.velocity_frame or recording.frame)
    if aids and not recording.true_north:
        notes.append("north is only the first axis of the room or the odometry, and heading counts from that")
    return aids


def on_clock(aids: Aids, offset: float, clock: Clock, t: Array, recording: Recording, notes: list[str]) -> Aids:
    """Each fix once, on the IMU's clock and within its time."""
    placed: Aids = {}
    for aid, stream in aids.items():
        try:
            stream = _within(stream._replace(t=stream.t + offset), _NAMES[aid], clock, t, notes)
        except InputError as error:
            if not placed and aid != "heading":
                raise
            notes.append(f"{aid} left out: {error}")
        else:
            placed[aid] = without_repeated_fixes(stream, _NAMES[aid], recording.holds_fixes, notes)
    if not placed.keys() & {"velocity", "position"}:
        notes.append(
            "no GNSS velocity: tilt comes from gravity alone and is off while the vehicle accelerates, "
            f"and heading and velocity are unknown; {recording.gnss_cure}"
        )
    return placed


def as_arguments(aids: Aids) -> dict[str, Any]:
    """For `Log`."""
    arguments: dict[str, Any] = {}
    for aid, (t, values, _) in aids.items():
        measured, std = (values[:, 0], values[:, 1:]) if aid == "heading" else (values[:, :3], values[:, 3:])
        std = np.where((std > 0) & (std <= _LIMITS[aid]), std, np.nan)
        accuracy = None if not std.size else std[:, 0] if std.shape[1] == 1 else std
        arguments |= {f"{aid}_t": t, aid: measured, f"{aid}_std": accuracy}
    return arguments


def with_vectors(stream: Stream, vectors: Array) -> Stream:
    """The same rows and accuracy, with other values."""
    return stream._replace(values=np.column_stack([vectors, stream.values[:, 3:]]))


def _on_earth(values: Array) -> Mask:
    """A receiver without a fix gives 0° north and 0° east."""
    latitude, longitude = np.abs(values[:, :2].T)
    return (latitude <= 90) & (longitude <= 360) & (latitude + longitude > 0)


def _from_frame(stream: Stream, frame: str) -> Stream:
    swap = {"enu": swap_world, "nwu": swap_body}.get(frame)
    return stream if swap is None else with_vectors(stream, swap(stream.values[:, :3]))


def _within(fixes: Stream, name: str, clock: Clock, t: Array, notes: list[str]) -> Stream:
    fixes = _clock.follow(fixes, name, clock, notes)
    if len(fixes.t) > 2 and fixes.t[0] == fixes.t[-1] and not t[0] < fixes.t[0] < t[-1]:
        raise InputError(f"every {name} stamp is {fixes.t[0]:.15g}: each fix needs its own time; check the time column")
    near = (fixes.t >= t[0] - limits.MAX_DELAY) & (fixes.t <= t[-1] + limits.MAX_DELAY)
    if not near.any():
        raise InputError(
            f"the IMU and {name} clocks do not overlap: the IMU runs from {t[0]:.3f} to {t[-1]:.3f} s, "
            f"and {name} from {fixes.t[0]:.3f} to {fixes.t[-1]:.3f} s; put both on one clock"
        )
    if not near.all():
        notes.append(f"{name}: dropped {counted(int((~near).sum()), 'fix', 'fixes')} from before or after the IMU data")
        fixes = fixes.take(near)
    return fixes
