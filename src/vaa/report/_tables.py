"""The report's tables of figures. They judge nothing: what is wrong, and what to do, is told once, by the findings."""

from collections.abc import Iterator
from math import degrees
from typing import Any, NamedTuple

import numpy as np

from vaa._assess.figures import rows_at
from vaa._assess.findings import percent
from vaa._assess.imus import imu_name
from vaa._assess.sensors import NAMES
from vaa._assess.summary import Summary
from vaa.calibration import Scalar, Vector
from vaa.estimate import Estimate
from vaa.report._panels import BODY_AXES


class Row(NamedTuple):
    name: str
    values: list[str]
    """A line each. A row without any is left out."""


def sensor_rows(summary: Summary) -> list[Row]:
    """The IMUs and the compasses side by side, and then the health of the IMU and the receiver that vaa used."""
    compasses = summary.get("compasses", [])
    rows = [*map(_imu, summary.get("imus", ())), *(_compass(each, compasses) for each in compasses)]
    rows += _health(summary["health"]) if summary["health"] else ()
    return [row for row in rows if row.values]


def calibration_rows(estimate: Estimate, summary: Summary) -> list[Row]:
    """What was held as given, or not determined by the motion, is left out. So is all of a result that is poor."""
    if (found := estimate.calibration) is None or summary["verdict"] == "poor":
        return []
    axes, expected = BODY_AXES[estimate.frame], summary["log"]["delay_s"]
    delay = _lines(found.delay, 1e3, "ms")
    rows = [
        Row("Delay of the fixes", delay + [f"{expected * 1e3:.0f} ms was expected"] * bool(delay and expected)),
        Row("Antenna, from the IMU", _lines(found.lever_arm, 1, "m", axes)),
        Row("Drift between the clocks", _lines(found.clock_drift, 6e4, "ms a minute")),
        Row("Gyro's error of scale", _lines(found.gyro_scale, 100, "%", axes)),
        Row("Accelerometer's error of scale", _lines(found.accel_scale, 100, "%", axes)),
        Row("Gyro's noise, with vibration", _lines(found.gyro_noise, degrees(1), "°/s/√Hz")),
        Row("Accelerometer's noise, with vibration", _lines(found.accel_noise, 1, "m/s²/√Hz")),
        *_biases(estimate),
    ]
    return [row for row in rows if row.values]


def _imu(imu: dict[str, Any]) -> Row:
    values = [] if imu["fix_error_m_s"] is None else [f"predicts each fix to {imu['fix_error_m_s']:.3f} m/s"]
    if imu["vibration"] is not None:
        values.append(f"vibration {imu['vibration']:.1f} m/s², by the autopilot's own figure")
    if imu["gyro_scale"] is not None:
        values.append(f"gyro's largest error of scale {imu['gyro_scale']:+.1%}")
    if imu["clipped_share"]:
        values.append(f"clipped in {percent(imu['clipped_share'])} of its samples")
    return Row(f"{imu_name(imu)}{', which vaa used' * imu['used']}", values)


def _compass(compass: dict[str, Any], compasses: list[dict[str, Any]]) -> Row:
    values = [f"the field's strength varies by {compass['strength_variation']:.1%} RMS"]
    if compass["heading_error_deg"] is not None:
        values.insert(0, f"its heading differs from vaa's by a median of {compass['heading_error_deg']:.1f}°")
    return Row(f"Compass {compass['compass']}" if len(compasses) > 1 else "Compass", values)


def _health(health: dict[str, Any]) -> Iterator[Row]:
    sensors = {name: health[key] for key, name in NAMES.items()}
    accel, gyro = health["accel"]["vibration"], degrees(health["gyro"]["vibration"])
    yield Row("Vibration in the logged samples", [f"accelerometer {accel:.2f} m/s² RMS", f"gyro {gyro:.2f} °/s RMS"])
    clipped = [
        f"{name}: {percent(each['clipped_share'])} of the time, first at {each['clipped_at_s']:.1f} s"
        for name, each in sensors.items()
        if each["clipped_share"]
    ]
    yield Row("Clipping", clipped)
    missing = [percent(health["missing_share"])] if health["missing_share"] >= 0.001 else []
    if health["longest_dropout_s"]:
        missing.append(f"the longest dropout is {health['longest_dropout_s']:.2f} s, at {health['dropout_at_s']:.1f} s")
    yield Row("Missing IMU samples", missing)
    share = health["repeated_fix_share"]
    yield Row("Repeated fixes", [f"{percent(share)} of those in motion"] if share else [])


def _biases(estimate: Estimate) -> Iterator[Row]:
    rows = rows_at(np.linspace(estimate.t[0], estimate.t[-1], 200), estimate)
    if rows.gyro_bias is None:
        return
    for name, bias, unit in ("Gyro", np.degrees(rows.gyro_bias), "°/s"), ("Accelerometer", rows.accel_bias, "m/s²"):
        low, middle, high = np.percentile(bias, [5, 50, 95], axis=0)
        values = [
            f"{axis} {middle[i]:+z.3f} {unit} ({low[i]:+z.3f} to {high[i]:+z.3f})"
            for i, axis in enumerate(BODY_AXES[estimate.frame])
        ]
        yield Row(f"{name}'s bias", values)


def _lines(found: Scalar | Vector, scale: float, unit: str, axes: tuple[str, ...] = ("",)) -> list[str]:
    """Each value that was determined, to the second digit of its σ."""
    lines = []
    values, stds, determined = map(np.ravel, (found.value, found.std, found.determined))
    for axis in np.flatnonzero(determined & (stds > 0)):
        value, std = values[axis] * scale, stds[axis] * scale
        places = int(np.clip(1 - np.floor(np.log10(std)), 0, 6))
        lines.append(f"{axes[axis]} {value:z.{places}f} ± {std:.{places}f} {unit}".strip())
    return lines
