"""Putting right what the checks found, where nothing stated otherwise."""

from dataclasses import dataclass, field
from typing import Any

from vaa._base.arrays import Array
from vaa._base.limits import MAX_LEVER_ARM
from vaa._base.rotations import Frame
from vaa._checks.findings import (
    ACCEL_UNITS,
    GYRO_UNITS,
    LENGTH_UNITS,
    SPEED_UNITS,
    Data,
    Finding,
    Unit,
    axes_words,
    reframed,
    unit_of,
)
from vaa._checks.plausibility import examine
from vaa.errors import InputError
from vaa.io._recording import Recording, Stream
from vaa.io.repair._aids import Aids, with_vectors
from vaa.io.repair._rows import within

_TAKEN_AS = {
    "gyro": ("the gyro", "rad/s", GYRO_UNITS),
    "accel": ("the accelerometer", "m/s²", ACCEL_UNITS),
    "velocity": ("the speed", "m/s", SPEED_UNITS),
    "position": ("the position", "m", LENGTH_UNITS),
}


@dataclass
class Mended:
    gyro: Array
    accel: Array
    aids: Aids
    frame: Frame
    offset: float = 0.0
    """What was added to the stamps of the fixes."""
    doubts: list[str] = field(default_factory=list)
    left: list[Finding] = field(default_factory=list)
    """What was found and not mended."""


def mend(
    recording: Recording, gyro: Stream, accel: Array, aids: Aids, delay: float, one_clock: bool, notes: list[str]
) -> Mended:
    """Examine the streams, and mend those of the findings that are clear and that contradict only an assumption."""
    mended = Mended(gyro.values, accel, dict(aids), recording.frame)
    assumed: set[str] = {*recording.assumed}
    assumed -= {"velocity", "position"} - aids.keys()
    assumed -= set() if aids.keys() & {"velocity", "position"} else {"velocity_frame"}
    # Positions in metres share the doubt about the velocity's axes, unless the file calls them north and east.
    loose = "velocity_frame" in assumed and not recording.geodetic and not ("velocity" in aids and recording.true_north)
    axes = (recording.velocity_frame if "velocity" in aids else recording.position_frame) or recording.frame

    def examined() -> list[Finding]:
        fixes = {aid: (t, values[:, :3]) for aid, (t, values, _) in mended.aids.items()}
        streams = gyro.t, mended.gyro, mended.accel, fixes.get("velocity"), fixes.get("position")
        return examine(Data(*streams, delay, recording.frame, axes, not loose, one_clock, assumed, **_known(recording)))

    findings = examined()
    guesses = {str(kind): factor for kind, factor in recording.guesses.items() if kind in assumed and kind in _TAKEN_AS}
    if wrong := [finding for finding in findings if finding.kind in guesses]:
        for finding in wrong:  # Start again from the values as they stand in the file.
            _apply(finding._replace(mend=1 / guesses.pop(finding.kind, 1.0)), mended, axes, loose)
        findings = examined()
    if standing := _standing(assumed - {finding.kind for finding in findings}, guesses, axes):
        notes.append(f"nothing states these, so they were taken as: {standing}")

    for finding in findings:
        if finding.kind == "untested":
            notes += [finding.message] if finding.message else []
            mended.doubts += [finding.doubt] if finding.doubt else []
        elif finding.mend is not None and (finding.kind in assumed or finding.kind == "clock"):
            _apply(finding, mended, axes, loose and "positions" not in finding.mended)
            notes.append(finding.mended + (f" ({finding.option} states it)" if finding.option else ""))
            mended.doubts += [finding.doubt] if finding.doubt else []
        elif finding.kind == "accel" and "accel" in assumed:
            option = finding.option or "--unit accel=m/s^2"
            raise InputError(f"{finding.message}; if the values are right, state their unit, as in {option}")
        else:
            mended.left.append(finding)
    return mended


def _known(recording: Recording) -> dict[str, Any]:
    """What the format and the file say, as arguments of `Data`."""
    places = recording.position.values[:, :2] if recording.position and recording.geodetic else None
    arm = recording.lever_arm
    return {
        "fixed_format": bool(recording.vehicle.autopilot or recording.vehicle.firmware),
        "lever_arm": arm if arm is not None and within(arm, MAX_LEVER_ARM) else None,
        "geodetic": places is not None,
        "unsigned_coordinates": places is not None and not (places < 0).any(),
    }


def _standing(assumed: set[str], guesses: dict[str, float], axes: str) -> str:
    parts = []
    for kind, (sensor, si, units) in _TAKEN_AS.items():
        size = guesses.get(kind, 1.0)
        unit = unit_of(size, (Unit(si, 1.0), *units))
        parts += [f"{sensor} in {unit.name if unit else f'counts of {size:.4g} {si}'}"] if kind in assumed else []
    parts += [f"the axes of the fixes {axes_words(axes)}"] if "velocity_frame" in assumed else []
    return "; ".join(parts)


def _apply(finding: Finding, mended: Mended, axes: str, positions_too: bool) -> None:
    aids, value = mended.aids, finding.mend
    match finding.kind:
        case "gyro":
            mended.gyro = mended.gyro * value
        case "accel" | "accel_sign":
            mended.accel = mended.accel * value
        case "frame":
            mended.frame = value
        case "velocity" | "position":  # its accuracy has the same unit
            aids[finding.kind] = aids[finding.kind]._replace(values=aids[finding.kind].values * value)
        case "velocity_frame" if value == "body":
            del aids["velocity"]
        case "velocity_frame":
            for aid in aids.keys() & {"velocity", "position" if positions_too else ""}:
                aids[aid] = with_vectors(aids[aid], reframed(aids[aid].values[:, :3], axes, value))
        case "clock":
            mended.offset = value
            mended.aids = {aid: stream._replace(t=stream.t + value) for aid, stream in aids.items()}
