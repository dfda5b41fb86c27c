"""Putting right what the checks found, where nothing stated otherwise."""

from dataclasses import dataclass, field

from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa._checks.findings import AXES, Data, Finding, reframed
from vaa._checks.plausibility import examine
from vaa.errors import InputError
from vaa.io._recording import Recording, Stream
from vaa.io.repair._aids import Aids, with_vectors

_TAKEN_AS = {"gyro": "the gyro in rad/s", "accel": "the accelerometer in m/s²", "velocity": "the speed in m/s"}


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
    velocity, position = (
        (aids[aid].t, aids[aid].values[:, :3]) if aid in aids else None for aid in ("velocity", "position")
    )
    assumed: set[str] = set(recording.assumed)
    loose_positions = not recording.geodetic and recording.position_frame is None and "frame" in assumed
    if not velocity:
        assumed = assumed - {"velocity", "velocity_frame"} | (
            {"velocity_frame"} if position and loose_positions else set()
        )
    axes = (recording.velocity_frame if velocity else recording.position_frame) or recording.frame
    data = Data(
        gyro.t,
        gyro.values,
        accel,
        velocity,
        position,
        delay,
        recording.frame,
        axes,
        not loose_positions,
        one_clock,
        assumed,
    )
    findings = examine(data)
    if standing := _standing(assumed - {finding.kind for finding in findings}, axes):
        notes.append(f"nothing states them, so these were taken as they stand: {standing}")

    for finding in findings:
        if finding.kind == "untested":
            notes.append(finding.message)
        elif finding.mend is not None and (finding.kind in assumed or finding.kind == "clock"):
            _apply(finding, mended, axes, loose_positions and "positions" not in finding.mended)
            notes.append(finding.mended + (f" ({finding.option} states it)" if finding.option else ""))
            mended.doubts += [finding.doubt] if finding.doubt else []
        elif finding.kind == "accel" and "accel" in assumed:
            option = finding.option or "--unit accel=m/s^2"
            raise InputError(f"{finding.message}; if the values are right, state their unit, as in {option}")
        else:
            mended.left.append(finding)
    return mended


def _standing(assumed: set[str], axes: str) -> str:
    parts = [words for kind, words in _TAKEN_AS.items() if kind in assumed]
    parts += [f"the axes of the fixes as {AXES[axes].words}"] if "velocity_frame" in assumed else []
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
        case "velocity":  # its accuracy has the same unit
            aids["velocity"] = aids["velocity"]._replace(values=aids["velocity"].values * value)
        case "velocity_frame" if value == "body":
            del aids["velocity"]
        case "velocity_frame":
            for aid in aids.keys() & {"velocity", "position" if positions_too else ""}:
                aids[aid] = with_vectors(aids[aid], reframed(aids[aid].values[:, :3], axes, value))
        case "clock":
            mended.offset = value
            mended.aids = {aid: stream._replace(t=stream.t + value) for aid, stream in aids.items()}
