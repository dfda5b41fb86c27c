"""Findings from what the estimator calibrated: the delay, the antenna, the clocks, and the IMU's scale and bias.

A value that the motion did not determine, or that is within 3σ of what was expected, gives none.
"""

from collections.abc import Iterator

import numpy as np

from vaa._assess import parameters
from vaa._assess.figures import Figures, accel_scale, rows_at
from vaa._assess.findings import Finding
from vaa._base.arrays import Array
from vaa.calibration import Scalar, Vector
from vaa.estimate import Estimate
from vaa.log import Log

_SURE = 3.0  # σ
_DELAY, _FAR_DELAY = 0.03, 0.15  # s: a setting that is off by less than the first is not worth changing
_ANTENNA = 0.1  # m, likewise
_DRIFT, _FAR_DRIFT = 1e-4, 1e-3  # s/s: a crystal is better than the first
_SCALE = 0.02  # a far larger error lowers the verdict
_GYRO_BIAS, _ACCEL_BIAS = np.radians(3), 0.6
_AXES = ("forward", "backward"), ("to the right", "to the left"), ("down", "up")


def findings(
    estimate: Estimate, log: Log, health: Figures | None, delay: float, lever_arm: list[float]
) -> Iterator[Finding]:
    """`delay` and `lever_arm` are the log's own values. `estimate` is in NED."""
    if (found := estimate.calibration) is None:
        return
    if len(log.velocity_t) or len(log.position_t):
        # An autopilot's receiver always gives a velocity, so positions alone come from motion capture or odometry.
        names = parameters.receiver(log._origin.onboard, vision=not len(log.velocity_t))
        yield from _delay(found.delay, delay, names[0])
        yield from _antenna(found.lever_arm, np.array(lever_arm), names[1])
    if drift := _beyond(found.clock_drift, _DRIFT).item():
        text = (
            f"The clocks of the IMU and the fixes run apart by {abs(drift) * 6e4:.0f} ms a minute, which vaa allowed "
            "for. Stamp both by one clock."
        )
        yield Finding("clock", "warning" if abs(drift) > _FAR_DRIFT else "note", None, None, text)
    if (scale := _beyond(found.accel_scale, _SCALE) * (accel_scale(estimate, health) != 0)).any():
        axis = np.abs(scale).argmax()
        text = (
            f"The accelerometer's scale is off: its {'xyz'[axis]} axis reads {abs(scale[axis]):.0%} too "
            f"{'high' if scale[axis] > 0 else 'low'}, which vaa allowed for. Calibrate it in all six positions."
        )
        yield Finding("imu", "note", None, None, text)
    rows = rows_at(np.linspace(estimate.t[0], estimate.t[-1], 50), estimate)
    if (bias := np.abs(np.median(rows.gyro_bias, axis=0)).max()) > _GYRO_BIAS:
        text = f"The gyro has a bias of {np.degrees(bias):.1f}°/s, which vaa allowed for. Calibrate it warm and still."
        yield Finding("imu", "note", None, None, text)
    # On the axis that carries gravity, a bias and an error of scale can cancel. Only their sum is real.
    force = log.accel[np.searchsorted(log.t, rows.t).clip(max=len(log) - 1)]
    if (bias := np.abs(np.median(rows.accel_bias + found.accel_scale.value * force, axis=0)).max()) > _ACCEL_BIAS:
        text = f"The accelerometer has a bias of {bias:.1f} m/s², which vaa allowed for."
        yield Finding("imu", "note", None, None, f"{text} Calibrate it, and look for vibration.")


def _beyond(found: Scalar | Vector, least: float, expected: float | Array = 0.0) -> Array:
    """The difference from what was expected on each axis where that is sure and matters, and else 0."""
    difference = np.atleast_1d(found.value - expected)
    return np.where(found.determined & (np.abs(difference) > np.maximum(least, _SURE * found.std)), difference, 0)


def _delay(found: Scalar, logged: float, name: str) -> Iterator[Finding]:
    """Only an autopilot has a delay to set."""
    if not name or not (difference := _beyond(found, _DELAY, logged).item()):
        return
    text = f"The fixes arrive {found.value * 1e3:.0f} ms late, where {logged * 1e3:.0f} ms was expected. "
    if found.value < 0.001:  # in ArduPilot, 0 leaves the delay to the driver
        text = (
            f"The fixes are stamped {abs(found.value) * 1e3:.0f} ms before they were true. Look at how they get stamps."
        )
    elif found.value > 0.25:  # ArduPilot's range
        text += "That is unusually late: check the receiver's rate, its filter and the speed of its link."
    else:
        text += f"If another log gives the same, set {name} to {found.value * 1e3:.0f}."
    yield Finding("receiver", "warning" if abs(difference) > _FAR_DELAY else "note", None, None, text)


def _antenna(found: Vector, logged: Array, names: str) -> Iterator[Finding]:
    """Without a parameter to set, only an antenna so far off that it costs accuracy is worth telling."""
    changes = _beyond(found, _ANTENNA if names else 10 * _ANTENNA, logged)
    if changes.any():
        told = " and ".join(f"{abs(size):.2f} m {_AXES[i][int(size < 0)]}" for i, size in enumerate(changes) if size)
        cure = f"correct {names}" if names else "give its place with --lever-arm"
        text = f"The motion puts the antenna {told} from where it was expected. If a tape measure agrees, {cure}."
        yield Finding("receiver", "note", None, None, text)
