"""What the estimator's own tests found: the aids that it left out, the steps that it modelled, and where it failed.

A fault that was found and left out is a finding, and no reason to doubt the result. A failure of the model is one.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from vaa._assess.findings import Concern, Finding, Severity, Subject, percent, when
from vaa._base.aids import VEHICLES
from vaa.estimate import Estimate

_AIDS: dict[str, tuple[Subject, str, str]] = {
    "heading": ("heading", "The outside heading", "Check the antennas' view of the sky, their cables and their line."),
    "magnetometer": ("compass", "The compass", "Keep it away from iron and from the power wires, and calibrate it."),
    "height": ("vehicle", "The barometer's height", "Shield the barometer from light and from moving air."),
    "airspeed": (
        "vehicle",
        "The airspeed",
        "That is usual in a landing. In flight, check the pitot tube and its hose.",
    ),
    "body_velocity": ("vehicle", "The wheel or flow sensor", "Check its axes, and whether it slipped or lost sight."),
}
_STEPS = {"gyro_step": "gyro", "accel_step": "accelerometer"}
_LASTING = 10.0  # s: an outside heading that is left out for longer gets a warning, and any other aid a note
_ASKEW = np.radians(3)  # the offset of an outside heading that gets a warning
_SCALE = 0.03  # and the gyro's error of scale
_FAILED = {"poor": 0.3, "caution": 0.1}  # shares of the time in which the model failed


def assess(estimate: Estimate) -> Iterator[Finding | Concern]:
    spans: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for name, start, end in sorted(estimate._integrity, key=lambda span: span[1]):
        if end >= estimate.t[0] and start <= estimate.t[-1]:
            _join(spans[name], max(start, float(estimate.t[0])), min(end, float(estimate.t[-1])))
    duration = max(float(estimate.t[-1] - estimate.t[0]), 1e-9)
    yield from _of_calibration(estimate)
    for name, found in spans.items():
        seconds = sum(end - start for start, end in found)
        longest = max(found, key=lambda span: span[1] - span[0])
        others = f", and {len(found) - 1} more time{'s' * (len(found) > 2)}" if len(found) > 1 else ""
        time = "throughout the log" if seconds > 0.95 * duration else when(*longest) + others
        if name in _AIDS and (seconds > _LASTING or name == "heading"):
            subject, aid, cure = _AIDS[name]
            severity: Severity = "warning" if name == "heading" and seconds > _LASTING else "note"
            text = f"{aid} disagreed with the gyro and the fixes {time}, and was left out there. {cure}"
            yield Finding(subject, severity, *longest, text)
        elif name in VEHICLES and seconds > _LASTING:
            text = f"The vehicle did not move as a {name.replace('wing', 'wing aircraft')} does {time}"
            yield Finding("vehicle", "note", *longest, f"{text}, so that model was not used there.")
        elif name in _STEPS:
            text = f"The {_STEPS[name]}'s bias seems to have stepped {time}. vaa allowed for that."
            yield Finding("imu", "note", *longest, f"{text} A shock, vibration or a change of sensor can cause it.")
        elif name == "model":
            yield from _of_failure(estimate, longest, time, seconds / duration)


def _join(spans: list[tuple[float, float]], start: float, end: float) -> None:
    if spans and start <= spans[-1][1]:
        spans[-1] = spans[-1][0], max(spans[-1][1], end)
    else:
        spans.append((start, end))


def _of_failure(
    estimate: Estimate, longest: tuple[float, float], time: str, share: float
) -> Iterator[Finding | Concern]:
    aided = len(estimate.innovations.t) or estimate.position is not None
    sensors = "IMU and the fixes" if aided else "gyro and the accelerometer"
    cause = "poor reception" if aided else "a long acceleration"
    text = (
        f"The {sensors} contradict each other {time}, and vaa could not tell which is right. Those rows have "
        f"a wider uncertainty. Look for {cause}, a blow or a sensor that stuck."
    )
    yield Finding("vehicle", "note", *longest, text)
    brief = f"the {sensors} contradict each other for {percent(share)} of the time"
    if share > _FAILED["caution"]:
        yield Concern("poor" if share > _FAILED["poor"] else "caution", brief, f"{brief}, most of all {when(*longest)}")


def _of_calibration(estimate: Estimate) -> Iterator[Finding]:
    if (found := estimate.calibration) is None:
        return
    offset = found.heading_offset
    if abs(offset.value) > max(_ASKEW, 3 * offset.std):
        text = (
            f"The outside heading reads {abs(np.degrees(offset.value)):.0f}° too "
            f"{'high' if offset.value > 0 else 'low'}, by the motion. vaa allowed for that. "
            "Check the antennas' line against the one that is configured."
        )
        yield Finding("heading", "warning", None, None, text)
    scale = found.gyro_scale
    errors = np.where(np.abs(scale.value) > 5 * scale.std, scale.value, 0)
    if abs(worst := errors[np.abs(errors).argmax()]) > _SCALE:
        text = (
            f"The gyro's scale is off: it reads about {abs(worst):.0%} too {'high' if worst > 0 else 'low'}. "
            "vaa allowed for that. Check that its range is set as the logger assumes and that it does not clip, or "
            "calibrate it."
        )
        yield Finding("imu", "warning", None, None, text)
