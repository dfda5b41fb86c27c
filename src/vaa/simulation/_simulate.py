"""`simulate`: a motion, seen through sensors."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from vaa._base import arrays, limits
from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.simulation import _aids, _imu, _motions
from vaa.simulation._flight import Flight
from vaa.simulation._motions import Motion
from vaa.simulation._random import stream
from vaa.simulation._sensors import Sensors

_MAX_SAMPLES = 1e8  # of any one sensor; the IMU's then take 11 GB with their truth
_MAX_DURATION = 1e6  # s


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
    aid_rates = (value for name, value in vars(sensors).items() if name.endswith("_rate"))
    count = duration * max(rate, *aid_rates)
    if count > _MAX_SAMPLES:
        raise InputError(f"{count:.3g} samples are over the limit of {_MAX_SAMPLES:g}: lower the duration or the rate")
    motion = motion if isinstance(motion, Motion) else _motions.named(motion, seed)
    turn = _mounting(mounting, seed)
    if mounting is not None:
        motion = _motions.mounted(motion, turn)

    imu = _imu.sample(motion, _aids.count_of(duration, rate), rate, sensors, gravity, seed)
    log = Log(
        imu.t,
        imu.gyro,
        imu.accel,
        **_aids.fixes(motion, imu.t[-1], sensors, seed),
        **_aids.positions(motion, imu.t[-1], sensors, seed),
        **_aids.headings(motion, imu.t[-1], sensors, seed),
        **_aids.magnetometer(motion, imu.t[-1], sensors, seed),
        **_aids.heights(motion, imu.t[-1], sensors, seed),
        **_aids.airspeeds(motion, imu.t[-1], sensors, seed),
        **_aids.body_velocities(motion, imu.t[-1], sensors, seed),
        check=False,
    )
    position = _aids.travelled(motion, log.t) if sensors.position_rate or sensors.height_rate else None
    truth = Estimate(log.t, imu.quaternion, imu.velocity, position=position)
    gyro_scale, accel_scale = (tuple(scale.tolist()) for scale in (imu.gyro_scale, imu.accel_scale))
    return Flight(
        log, truth, motion, sensors, imu.gyro_bias, imu.accel_bias, gyro_scale, accel_scale, tuple(turn.tolist())
    )


def _mounting(mounting: ArrayLike | None, seed: int) -> Array:
    mounting = (1, 0, 0, 0) if mounting is None else mounting
    if isinstance(mounting, str):
        if mounting != "random":
            raise InputError(f"mounting must be a quaternion or 'random', not {mounting!r}")
        mounting = stream(seed, "mounting").standard_normal(4)
    return _motions.unit_quaternions("mounting", arrays.vector("mounting", mounting, 1e3, size=4))
