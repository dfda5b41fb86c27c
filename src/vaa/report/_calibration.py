"""The report's table of what was calibrated, and what to do about it on the vehicle."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vaa._assess.summary import Summary
from vaa._assess.verdict import rows_at
from vaa._base.arrays import Array
from vaa._base.rotations import swap_body
from vaa.calibration import Calibration, Scalar, Vector
from vaa.estimate import Estimate
from vaa.report._health import Row
from vaa.report._panels import BODY_AXES

_SURE = 3.0  # a value is told apart from another at this many σ
_NEAR_DELAY, _NEAR_ANTENNA = 0.02, 0.05  # s and m: a setting that is off by less is not worth changing
_NOT_DETERMINED = "This log does not determine it. That takes {}."
_TAKES = {
    "Clock drift": "a longer log, with manoeuvres throughout",
    "Gyro scale error": "several full turns about each axis, with good fixes",
    "Accelerometer scale error": "a large change of force on each axis, as when the vehicle rolls over",
}


class Parameters(NamedTuple):
    """An autopilot's names for the source of its fixes."""

    autopilot: str
    delay: str
    antenna: str


_RECEIVER = (
    Parameters(
        "PX4",
        "`EKF2_GPS_DELAY` (from v1.18, `SENS_GPS0_DELAY`)",
        "`EKF2_GPS_POS_X`, `_Y`, `_Z` (from v1.18, `SENS_GPS0_OFFX` to `Z`)",
    ),
    Parameters(
        "ArduPilot",
        "`GPS1_DELAY_MS` (before 4.6, `GPS_DELAY_MS`)",
        "`GPS1_POS_X`, `_Y`, `_Z` (before 4.6, `GPS_POS1_X` to `Z`)",
    ),
)
_VISION = (
    Parameters("PX4", "`EKF2_EV_DELAY`", "`EKF2_EV_POS_X`, `_Y`, `_Z`"),
    Parameters("ArduPilot", "`VISO_DELAY_MS`", "`VISO_POS_X`, `_Y`, `_Z`"),
)


def calibration_rows(estimate: Estimate, summary: Summary) -> list[Row]:
    """What was held as given is left out."""
    found = estimate.calibration
    return [*([] if found is None else _constants(found, estimate.frame, summary["log"])), *_biases(estimate)]


def _constants(found: Calibration, frame: str, log: dict[str, Any]) -> Iterator[Row]:
    # An autopilot's receiver always gives a velocity, so positions alone come from motion capture or odometry.
    names, source = (_RECEIVER, "the first receiver") if log["fixes"] else (_VISION, "external vision")
    if log["fixes"] or log["positions"]:
        if not found.delay.held:
            yield _delay(found.delay, log["delay_s"], names, source)
        if not found.lever_arm.held:
            yield _antenna(found.lever_arm, np.array(log["lever_arm_m"]), frame, names, source)
        if not found.clock_drift.held:
            cure = "The fixes and the IMU are stamped by clocks that run apart. Stamp both by one clock."
            yield _error("Clock drift", found.clock_drift, 1e6, "ppm", 50, cure, ("",))
    for name, scale, cure in (
        ("Gyro", found.gyro_scale, "An autopilot's own routine does not mend this. If it recurs, try another IMU."),
        ("Accelerometer", found.accel_scale, "Calibrate the accelerometer in all six positions."),
    ):
        if not scale.held:
            yield _error(f"{name} scale error", scale, 100, "%", 1.5, cure, BODY_AXES[frame])
    noises = [
        *_lines(found.gyro_noise, np.degrees(1), "°/s/√Hz", ("gyro",)),
        *_lines(found.accel_noise, 1, "m/s²/√Hz", ("accelerometer",)),
    ]
    advice = "It includes vibration, so it is above the data sheet's. Compare it between flights."
    yield Row("Noise in use", noises, "unknown", [advice])


def _delay(delay: Scalar, logged: float, names: tuple[Parameters, ...], source: str) -> Row:
    name, values = "Delay of the fixes", _lines(delay, 1e3, "ms", ("",))
    values.append(f"{logged * 1e3:.0f} ms was expected" if logged else "the log gives none")
    if not delay.determined:
        return Row(name, values, "unknown", [_NOT_DETERMINED.format("sharp starts, stops and turns")])
    if abs(delay.value - logged) <= max(_SURE * delay.std, _NEAR_DELAY):
        return Row(name, values, "fine", [])
    if not 0.001 <= delay.value <= 0.25:  # ArduPilot's range, in which 0 leaves it to the driver
        return Row(
            name, values, "act", ["That is outside an autopilot's usual range: look at how the fixes are stamped."]
        )
    advice = f"If another flight gives the same, set the delay of {source} to {delay.value * 1e3:.0f} ms."
    return Row(name, values, "act", [advice, *(f"{each.autopilot}: {each.delay}" for each in names)])


def _antenna(arm: Vector, logged: Array, frame: str, names: tuple[Parameters, ...], source: str) -> Row:
    name, values = "Antenna, from the IMU", _lines(arm, 1, "m", BODY_AXES[frame])
    if not arm.determined.any():
        return Row(name, values, "unknown", [_NOT_DETERMINED.format("quick turns about two axes")])
    changes = (arm.value if frame == "ned" else swap_body(arm.value)) - logged  # both autopilots take FRD
    wrong = np.flatnonzero(arm.determined & (np.abs(changes) > np.maximum(_SURE * arm.std, _NEAR_ANTENNA)))
    if not len(wrong):
        return Row(name, values, "fine", [])
    told = " and ".join(f"{'XYZ'[axis]} by {changes[axis]:+.2f} m" for axis in wrong)
    advice = f"The log has it elsewhere. If a tape agrees, change the position of {source}: {told}."
    return Row(name, values, "act", [advice, *(f"{each.autopilot}: {each.antenna}" for each in names)])


def _error(
    name: str, found: Scalar | Vector, scale: float, unit: str, limit: float, cure: str, axes: tuple[str, ...]
) -> Row:
    """Of a quantity that should be 0. It matters if it is surely not, and is above the limit."""
    size, std, values = np.abs(found.value) * scale, found.std * scale, _lines(found, scale, unit, axes)
    if np.any(found.determined & (size > limit) & (size > _SURE * std)):
        return Row(name, values, "act", [f"The result allows for it. {cure}"])
    if np.any(found.determined):
        return Row(name, values, "fine", [])
    return Row(name, values, "unknown", [_NOT_DETERMINED.format(_TAKES[name])])


def _biases(estimate: Estimate) -> Iterator[Row]:
    rows = rows_at(np.linspace(estimate.t[0], estimate.t[-1], 200), estimate)
    if rows.gyro_bias is None:
        return
    for name, bias, unit, limit, cure in (
        ("Gyro", np.degrees(rows.gyro_bias), "°/s", 1.0, "Calibrate the gyro when it is warm, and quite still."),
        ("Accelerometer", rows.accel_bias, "m/s²", 0.4, "Calibrate the accelerometer, and look for vibration."),
    ):
        low, middle, high = np.percentile(bias, [5, 50, 95], axis=0)
        values = [
            f"{axis} {middle[i]:+.3f} {unit} ({low[i]:+.3f} to {high[i]:+.3f})"
            for i, axis in enumerate(BODY_AXES[estimate.frame])
        ]
        if np.abs(middle).max() > limit:
            yield Row(f"{name} bias", values, "act", [f"The result allows for it. {cure}"])
        else:
            yield Row(f"{name} bias", values, "fine", [])


def _lines(found: Scalar | Vector, scale: float, unit: str, axes: tuple[str, ...]) -> list[str]:
    """Each value to the second digit of its σ."""
    lines = []
    for axis, value, std, determined in zip(
        axes, *map(np.ravel, (found.value, found.std, found.determined)), strict=True
    ):
        places = int(np.clip(1 - np.floor(np.log10(std * scale)), 0, 6)) if std > 0 else 4
        spread = f" ± {std * scale:.{places}f}" if std > 0 else ""
        remark = "" if determined or not std else " (not determined)"
        lines.append(f"{axis} {value * scale:z.{places}f}{spread} {unit}{remark}".strip())
    return lines
