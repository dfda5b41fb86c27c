"""Estimates and logs made from formulas, so that the right value of everything derived from them is known."""

import numpy as np

from vaa import Estimate, Log, Status
from vaa._assess.summary import summarise
from vaa._base.rotations import from_euler
from vaa.calibration import Calibration, Parameter
from vaa.estimate import Track


def attitude(t, roll=0.0, pitch=0.0, yaw=0.0):
    """From degrees: one value, or one for each time."""
    return from_euler(np.radians(np.column_stack(np.broadcast_arrays(roll, pitch, yaw, t)[:3])))


def estimate(t, statuses=((0, Status.TRACKING),), *, std=(0.3, 0.4, 2.0), roll=0.0, pitch=0.0, yaw=0.0, **fields):
    """`statuses` are (from when, which); None gives the fixed method. Angles and σ are in degrees."""
    t = np.asarray(t, dtype=float)
    if statuses is not None:
        since, status = np.array(statuses).T
        each = np.ones((len(since), 1))
        biases = each * [0.01, 0.02, 0.03], each * [0.1, 0.2, 0.3]
        track = Track(since.astype(float), each * np.radians(std), *biases, each[:, 0], status.astype(np.uint8))
        fields = {"method": "adaptive", "_track": track, **fields}
    return Estimate(t, attitude(t, roll, pitch, yaw), np.tile([1.0, 2.0, 3.0], (len(t), 1)), **fields)


def log(t, *, fixes=True, onboard=None, **fields):
    """At rest, with a fix at every tenth sample. `onboard` is a quaternion for each sample."""
    if fixes:
        fields = {"velocity_t": t[::10], "velocity": np.tile([1.0, 2.0, 3.0], (len(t[::10]), 1)), **fields}
    if onboard is not None:
        fields |= {"onboard_t": t, "onboard_quaternion": onboard}
    return Log(t, np.zeros((len(t), 3)), np.tile([0, 0, -9.81], (len(t), 1)), **fields)


def calibration(**changes):
    """Each parameter is (value, σ), or (value, σ, determined). What is not named was held at 0."""

    def parameter(value, std, determined=True):
        return Parameter(*(part[()] for part in np.broadcast_arrays(value, std, determined)))

    held = dict.fromkeys(("gyro_scale", "accel_scale", "lever_arm"), ([0.0] * 3, 0.0, False))
    held |= {"delay": (0.0, 0.0, False), "clock_drift": (0.0, 0.0, False)}
    held |= {"gyro_noise": (5e-4, 1e-4), "accel_noise": (0.02, 0.004)}
    return Calibration(**{name: parameter(*values) for name, values in (held | changes).items()})


def summary(result, flight):
    delay = {"seconds": 0.0, "reason": "given"}
    return summarise(result, flight, {"inputs": ["a"], "method": result.method, "magnetometer": False, "delay": delay})
