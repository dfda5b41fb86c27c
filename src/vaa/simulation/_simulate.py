"""`simulate`: a motion, seen through sensors."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vaa._base import arrays, limits
from vaa._base.arrays import Array
from vaa._base.rotations import conjugate, multiply, rotate
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.simulation import _imu, _motions
from vaa.simulation._flight import Flight
from vaa.simulation._motions import Motion
from vaa.simulation._random import stream
from vaa.simulation._sensors import Fault, Sensors

_MAX_SAMPLES = 1e8  # of any one sensor; the IMU's then take 11 GB with their truth
_MAX_DURATION = 1e6  # s
_INSTANT = 2.0**-16  # s: half the span of the central difference that gives the antenna's velocity


def simulate(
    motion: Motion | str = "multirotor",
    duration: float = 60.0,
    *,
    rate: float = 200.0,
    sensors: Sensors | str = "consumer",
    seed: int = 0,
    mounting: ArrayLike | Literal["random"] | None = None,
    gravity: float = limits.GRAVITY,
) -> Flight:
    """Simulate a flight from t = 0. The same arguments give the same flight, and a longer one starts the same.

    Args:
        motion: a `Motion`, or one of the names in `MOTIONS`.
        duration: seconds.
        rate: of the IMU, in Hz. Each sample is the true mean over its interval, plus the sensor's errors.
        sensors: a `Sensors`, or one of the names in `GRADES`.
        seed: chooses the sensors' errors, a random mounting, and the manoeuvres of a motion given by name.
        mounting: the IMU's attitude in the vehicle, as a quaternion, or "random" for a uniformly random one.
            The truth is the IMU's attitude, so it then starts at a uniformly random attitude too.
        gravity: m/s².

    Raises:
        InputError: for an argument out of range, or more than 1e8 samples of one sensor.
    """
    duration = arrays.number("duration", duration, 0, _MAX_DURATION)
    rate = arrays.number("rate", rate, 1, 1e6)
    gravity = arrays.number("gravity", gravity, 0, limits.MAX_ACCEL)
    sensors = sensors if isinstance(sensors, Sensors) else Sensors.grade(sensors)
    count = duration * max(rate, sensors.gnss_rate, sensors.magnetometer_rate)
    if count > _MAX_SAMPLES:
        raise InputError(f"{count:.3g} samples are over the limit of {_MAX_SAMPLES:g}: lower the duration or the rate")
    motion = motion if isinstance(motion, Motion) else _motions.named(motion, seed)
    if mounting is not None:
        motion = _mounted(motion, mounting, seed)

    imu = _imu.sample(motion, _count(duration, rate), rate, sensors, gravity, seed)
    log = Log(
        imu.t,
        imu.gyro,
        imu.accel,
        **_fixes(motion, imu.t[-1], sensors, seed),
        **_magnetometer(motion, imu.t[-1], sensors, seed),
        check=False,
    )
    truth = Estimate(log.t, imu.quaternion, imu.velocity)
    return Flight(log, truth, motion, sensors, imu.gyro_bias, imu.accel_bias)


def _mounted(motion: Motion, mounting: ArrayLike, seed: int) -> Motion:
    if isinstance(mounting, str):
        if mounting != "random":
            raise InputError(f"mounting must be a quaternion or 'random', not {mounting!r}")
        mounting = stream(seed, "mounting").standard_normal(4)
    q = _motions.unit_quaternions("mounting", arrays.vector("mounting", mounting, 1e3, size=4))
    vehicle = Motion(motion.attitude)
    return Motion(lambda t: multiply(vehicle.at(t)[0], q), motion.velocity, motion.step)


def _fixes(motion: Motion, end: float, sensors: Sensors, seed: int) -> dict[str, Any]:
    t = _ticks(end - max(sensors.delay, 0), sensors.gnss_rate)
    velocity = motion.at(t)[1] + _faults(t, sensors.velocity_faults)
    if any(sensors.lever_arm):
        before, after = (rotate(motion.at(t + step)[0], sensors.lever_arm) for step in (-_INSTANT, _INSTANT))
        velocity += (after - before) / (2 * _INSTANT)
    velocity += sensors.velocity_noise * stream(seed, "velocity noise").standard_normal((len(t), 3)) * [1, 1, 1.5]

    wrong = stream(seed, "outliers").random(len(t)) < sensors.outlier_chance
    direction = stream(seed, "outlier directions").standard_normal((np.count_nonzero(wrong), 3))
    velocity[wrong] += sensors.outlier_size * direction / np.linalg.norm(direction, axis=1, keepdims=True)
    if sensors.horizontal_only:
        velocity[:, 2] = np.nan
    kept = _outside(t, sensors.outages)
    return {
        "velocity_t": t[kept] + sensors.delay,
        "velocity": velocity[kept],
        "velocity_delay": sensors.delay,
        "velocity_std": sensors.velocity_noise if sensors.reported_std is None else sensors.reported_std,
        "lever_arm": sensors.lever_arm,
    }


def _magnetometer(motion: Motion, end: float, sensors: Sensors, seed: int) -> dict[str, Any]:
    t = _ticks(end, sensors.magnetometer_rate)
    level = np.cos(sensors.dip)
    earth = np.array([level * np.cos(sensors.declination), level * np.sin(sensors.declination), np.sin(sensors.dip)])
    field = rotate(conjugate(motion.at(t)[0]), earth + _faults(t, sensors.magnetic_faults))
    field += sensors.magnetometer_noise * stream(seed, "magnetometer noise").standard_normal((len(t), 3))
    kept = _outside(t, sensors.magnetometer_outages)
    return {"magnetometer_t": t[kept], "magnetometer": sensors.magnetometer_scale * field[kept]}


def _count(end: float, rate: float) -> int:
    """How many samples lie from 0 to `end`, both included, whichever way the product rounds."""
    return int(np.floor(end * rate + 1e-6)) + 1


def _ticks(end: float, rate: float) -> Array:
    return np.arange(_count(end, rate)) / rate if rate else np.empty(0)


def _outside(t: Array, spans: tuple[tuple[float, float], ...]) -> NDArray[np.bool_]:
    outside = np.ones(len(t), dtype=bool)
    for start, end in spans:
        outside &= (t < start) | (t >= end)
    return outside


def _faults(t: Array, faults: tuple[Fault, ...]) -> Array:
    total = np.zeros((len(t), 3))
    for start, end, added in faults:
        total[(t >= start) & (t < end)] += added
    return total
