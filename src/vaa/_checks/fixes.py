"""The findings that a decision makes of the clocks, the fixes' units, and the axes of the fixes and the IMU."""

import math
from collections.abc import Iterator

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import MAX_DELAY
from vaa._checks.decision import Decision
from vaa._checks.findings import (
    BOTH,
    LENGTH_UNITS,
    SPEED_UNITS,
    Y_UP,
    Data,
    Finding,
    Kind,
    Unit,
    axes_finding,
    axes_words,
    mirror_image,
    reframed,
    unit_finding,
    unit_of,
    upside_down,
)
from vaa._checks.track import Witness

_POSITIONS = "the positions show"
_LEVEL = 0.6  # the share of the mean force along the IMU's z axis from which that axis counts as vertical
_TURNED = "only positions could tell east, north, up from north, west, up, which would turn heading by 90°"
_UNSIGNED = "the longitude or the latitude lacks the minus sign of its hemisphere, west or south"
_FLIPPED = "the accelerometer's sign is flipped"


def clock(decision: Decision, delay: float) -> Iterator[Finding]:
    lag, rival = decision.reading.lag, decision.rival_lag
    if lag == delay:
        return
    offset = round(delay - lag, 3)
    option = f"--clock-offset {offset:.3f}"
    if rival is not None:
        message = f"the clocks differ, and the motion repeats: {offset:.1f} s fits, as does {delay - rival:.1f} s"
        yield Finding("clock", message, option)
    elif abs(lag) <= MAX_DELAY:
        message = f"the delay of the fixes is about {lag:.2f} s, as {BOTH}, and not {delay:.2f} s"
        yield Finding("delay", message, f"--delay {lag:.2f}", round(lag, 3))
    else:
        message = f"the fixes are stamped {abs(offset):.2f} s {'late' if offset < 0 else 'early'}, as {BOTH}"
        mended = f"the fixes are on another clock, as {BOTH}: their stamps were moved by {offset:+.3f} s"
        yield Finding("clock", f"{message}; put both on one clock", option, offset, mended)


def units(data: Data, seen: Witness, scale: float) -> Iterator[Finding]:
    """`scale` is what the IMU asks of the positions, and of the velocity once that agrees with them."""
    has_velocity = data.velocity is not None and seen.frame != "body"
    if has_velocity:
        witness = _POSITIONS if scale == 1 else BOTH
        yield from _unit("velocity", "the speed", scale * (seen.scale or 1), SPEED_UNITS, "m/s", witness)
    if data.position and (seen.scale or not has_velocity):
        yield from _unit("position", "the position", scale, LENGTH_UNITS, "m", BOTH)


def _unit(kind: Kind, name: str, factor: float, known: tuple[Unit, ...], si: str, witness: str) -> Iterator[Finding]:
    if abs(math.log(factor)) < 0.1:
        return
    if unit := unit_of(factor, known):
        yield unit_finding(kind, name, unit, si, witness)
    else:
        message = f"{name} is {1 / factor:.3g} times what it should be, as {witness}: a unit is probably wrong"
        yield Finding(kind, message, f"--unit {kind}={factor:.4g}")


def axes(data: Data, mean_force: Array, seen: Witness, decision: Decision) -> Iterator[Finding]:
    """Of the fixes, and of the IMU. What the motion leaves open is settled by what is usual."""
    down = mean_force[2] / np.linalg.norm(mean_force) * (1 if data.frame == "ned" else -1)
    reading, findings = decision.reading, []
    if seen.astray:
        findings += [Finding("misfit", "the velocity does not point where the positions go: check the axes of both")]
    if reading.body_signs:
        body = axes_finding("body", BOTH)
        findings += [body if data.position else body._replace(mend=None)]
    elif reading.axes == Y_UP:
        turned = mirror_image(Y_UP) if decision.mirrored else Y_UP
        findings += [axes_finding(upside_down(turned) if decision.vertical < 0 else turned, BOTH)]
    elif decision.mirrored and _mirrors(data.velocity_frame, seen.frame):
        cause = _UNSIGNED if data.geodetic else "check their axes"
        findings += [
            Finding("misfit", f"the positions are a mirror image of the velocity and the IMU's motion: {cause}")
        ]
    elif data.may_doubt("velocity_frame"):
        findings += [axes_finding(seen.frame, _POSITIONS)] if seen.frame and seen.frame != data.velocity_frame else []
        findings += _handedness(data, down, decision, witnessed=seen.frame is not None)
    yield from findings
    yield from _mounting(data, -down if any(finding.kind == "accel_sign" for finding in findings) else down)


def _mirrors(taken_as: str, really: str | None) -> bool:
    """Whether the horizontal of one set of axes is a mirror image of the other's."""
    return really is not None and really != "body" and np.linalg.det(reframed(np.eye(3), taken_as, really)[:2, :2]) < 0


def _handedness(data: Data, down: float, decision: Decision, *, witnessed: bool) -> Iterator[Finding]:
    """A mirrored world and an accelerometer of the wrong sign look alike, but for the vertical and for gravity.

    `witnessed`: the positions have shown the velocity's axes.
    """
    mirrored, vertical = decision.mirrored, decision.vertical
    free = "velocity_frame" in data.assumed and not witnessed
    other = "enu" if data.velocity_frame == "ned" else "ned"
    suspect = not witnessed and (vertical < 0 or (not vertical and (free or "accel_sign" not in data.assumed)))
    both = f"{axes_words(data.velocity_frame)} and {axes_words(other)}"
    straight = f"the motion is too straight to tell the axes of the fixes: {both} fit alike; state them"

    if mirrored and not suspect and (down > _LEVEL or (witnessed and down < -_LEVEL)):
        yield _flipped_accelerometer(data, decision, down)
    elif mirrored and suspect and (free or vertical < 0 or down > _LEVEL):
        yield axes_finding(other, BOTH, "" if down > _LEVEL or other == "ned" else _TURNED)
    elif mirrored:
        cause = f"north and east are swapped or one has the wrong sign, or {_FLIPPED}"
        yield Finding("misfit", f"the fixes are a mirror image of the IMU's motion: {cause}")
    elif vertical < 0 and mirrored is not None:
        yield axes_finding(upside_down(data.velocity_frame), "the vertical motion shows")
    elif free and mirrored is None and (vertical < 0 or (down > _LEVEL and not vertical and "frame" in data.assumed)):
        yield axes_finding(other, "z points the other way", straight)
    elif free and mirrored is None:
        yield (
            Finding("untested", straight)
            if vertical or not decision.confirmed
            else Finding("untested", "", doubt=straight)
        )
    if free and mirrored is not None:
        yield Finding("untested", "no data here can tell whether the axes of the fixes are turned about the vertical")


def _flipped_accelerometer(data: Data, decision: Decision, down: float) -> Finding:
    """A track without its hemisphere fits as well, unless a velocity of the receiver's own agrees with it."""
    message = f"the accelerometer's sign is probably flipped, as {BOTH}: at rest it must point up"
    finding = Finding("accel_sign", message, "", -1.0, f"the accelerometer's sign was turned, as {BOTH}")
    if data.velocity or not data.unsigned_coordinates:
        return finding
    both = f"the track is a mirror image of the IMU's motion: either {_UNSIGNED}, or {_FLIPPED}"
    size = decision.reading.accel.size
    if down < 0 and size == 1:  # Such an IMU reads just as a sound one with z down does. Phones that flip it give g.
        return Finding("misfit", f"{both} (--unit accel=-1 states that)")
    return finding._replace(doubt=f"{both}, which was taken")


def _mounting(data: Data, down: float) -> Iterator[Finding]:
    """`down` is the share of the mean force that points down the body: -1 when it is level."""
    if down > _LEVEL and not data.may_doubt("frame"):
        yield Finding("frame", "the accelerometer shows the IMU upside down for most of the log")
    elif down > _LEVEL:
        frame, words = ("enu", "forward, left, up") if data.frame == "ned" else ("ned", "forward, right, down")
        message = (
            "the accelerometer shows the IMU upside down for most of the log: unless it is mounted so, z is "
            f"probably up where it was taken as down, or the reverse, and the frame is '{frame}'"
        )
        mended = (
            f"the IMU's axes were taken as {words}, as gravity shows; no data can tell if it is upside down instead"
        )
        yield Finding("frame", message, f"--input-frame {frame}", frame, mended)
    elif down > -_LEVEL and "frame" in data.assumed:
        yield Finding("untested", "the IMU's z axis is far from vertical, so no data can tell whether z is up or down")
