"""The streams that aid the IMU: velocity, position and heading. They share the receiver's clock."""

from collections.abc import Callable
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
from vaa.io.repair._rows import UNSTATED, Mask, keeping, usable

Aids = dict[str, Stream]
"""Those of "velocity", "position" and "heading" that have rows: north, east and down, and then any accuracy.

A position that was geodetic has 8 columns, and keeps its latitude, longitude and height in the last three.
"""

_NAMES = {"velocity": "GNSS", "position": "position", "heading": "heading"}  # in notes
_LIMITS = {"velocity": limits.MAX_SPEED, "position": limits.MAX_DISTANCE, "heading": limits.MAX_HEADING}


def in_ned(recording: Recording, notes: list[str]) -> Aids:
    """The usable rows of each aid."""
    aids = {}
    for aid, limit in _LIMITS.items():
        stream: Stream | None = getattr(recording, aid)
        if stream is None or not len(stream.t):
            continue
        limit *= UNSTATED if aid in recording.assumed else 1
        width = 1 if aid == "heading" else 2
        good = usable(stream._replace(values=stream.values[:, :width]), limit)
        if aid != "heading":
            good &= ~(np.abs(stream.values[:, 2]) > limit)
        if aid == "position" and recording.geodetic:
            good &= _on_earth(stream.values)
        if len((stream := keeping(stream, good, _NAMES[aid], notes)).t):
            aids[aid] = stream
    if "position" in aids and recording.geodetic:
        aids["position"] = _from_geodetic(aids["position"])
    elif "position" in aids:
        aids["position"] = _from_frame(aids["position"], recording.position_frame or recording.frame)
    if "velocity" in aids and recording.velocity_frame == "body":
        del aids["velocity"]  # `_body_velocity` in _further.py takes it
    elif "velocity" in aids:
        aids["velocity"] = _from_frame(aids["velocity"], recording.velocity_frame or recording.frame)
    if aids and not recording.true_north:
        notes.append("north is only the x axis of the room or the odometry here, so heading is not a compass direction")
    return aids


def on_clock(aids: Aids, offset: float, clock: Clock, held: bool, notes: list[str]) -> Aids:
    """Each fix once, with its stamp repaired as the IMU's were."""

    def placed(stream: Stream, name: str) -> Stream:
        stream = _clock.follow(stream._replace(t=stream.t + offset), name, clock, notes)
        t = stream.t
        if len(t) > 2 and t[0] == t[-1] and not clock.starts[0] < t[0] < clock.ends[-1] + clock.offsets[-1]:
            raise InputError(f"every {name} stamp is {t[0]:.15g}: each fix needs its own time; check the time column")
        return without_repeated_fixes(stream, name, held, notes)

    return _each(aids, placed, notes)


def during(aids: Aids, t: Array, hint: str, notes: list[str]) -> Aids:
    """The fixes within the time of the IMU's stamps `t`."""

    def trimmed(fixes: Stream, name: str) -> Stream:
        near = (fixes.t >= t[0] - limits.MAX_DELAY) & (fixes.t <= t[-1] + limits.MAX_DELAY)
        if not near.any():
            raise InputError(
                f"the IMU and {name} clocks do not overlap: the IMU runs from {t[0]:.3f} to {t[-1]:.3f} s, "
                f"and {name} from {fixes.t[0]:.3f} to {fixes.t[-1]:.3f} s; {hint}"
            )
        if near.all():
            return fixes
        notes.append(f"{name}: dropped {counted(int((~near).sum()), 'fix', 'fixes')} from before or after the IMU data")
        return fixes.take(near)

    return _each(aids, trimmed, notes)


def _each(aids: Aids, change: Callable[[Stream, str], Stream], notes: list[str]) -> Aids:
    """Only the main aid can make the log unreadable."""
    changed: Aids = {}
    for aid, stream in aids.items():
        try:
            changed[aid] = change(stream, _NAMES[aid])
        except InputError as error:
            if not changed and aid != "heading":
                raise
            notes.append(f"{aid} left out: {error}")
    return changed


def place(recording: Recording) -> tuple[float, float, float] | None:
    """Where on earth the middle of the track is."""
    if recording.position is None or not recording.geodetic:
        return None
    rows = recording.position.values[_on_earth(recording.position.values)]
    if not len(rows):
        return None
    latitude, longitude, height = rows[len(rows) // 2, :3].tolist()
    return latitude, longitude, height if abs(height) < 1e5 else 0.0


def geodetic(aids: Aids) -> Array | None:
    """The latitude, longitude and height of each position, where the log gave them."""
    values = aids["position"].values if "position" in aids else None
    return None if values is None or values.shape[1] < 8 else np.ascontiguousarray(values[:, 5:])


def as_arguments(aids: Aids, notes: list[str]) -> dict[str, Any]:
    """For `Log`."""
    arguments: dict[str, Any] = {}
    for aid, (t, values, _) in aids.items():
        if aid == "velocity" and (wild := (np.abs(values[:, :3]) > limits.MAX_SPEED).any(axis=1)).any():
            t, values, _ = keeping(Stream(t, values), ~wild, _NAMES[aid], notes)
        measured, std = (values[:, 0], values[:, 1:]) if aid == "heading" else (values[:, :3], values[:, 3:5])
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


def _from_geodetic(stream: Stream) -> Stream:
    places = stream.values[:, :3]
    values = np.full((len(places), 8), np.nan)
    values[:, : stream.values.shape[1]] = stream.values
    values[:, :3], values[:, 5:] = geodesy.to_local(places), places
    return stream._replace(values=values)


def _from_frame(stream: Stream, frame: str) -> Stream:
    swap = {"enu": swap_world, "nwu": swap_body}.get(frame)
    return stream if swap is None else with_vectors(stream, swap(stream.values[:, :3]))
