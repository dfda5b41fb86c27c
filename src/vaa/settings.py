"""`Settings`: what the adaptive observer and the smoother assume about the sensors."""

from __future__ import annotations

from dataclasses import dataclass, fields
from math import radians

from vaa._base import aids, arrays


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Physical quantities, none of which depends on the sample rate.

    The defaults suit MEMS sensors on drones and cars, from 25 Hz to 32 kHz. They are starting points: the noise that is
    used grows with the vibration in the samples and with the innovations, and shrinks for samples as smooth as only a
    finer IMU gives.
    """

    gyro_noise: float = 5e-4
    """rad/s/√Hz. More makes the attitude follow the fixes sooner, and pick up more of their noise."""
    gyro_rate_noise: float = 2e-3
    """1/√Hz: further gyro noise for each rad/s of turning. It stands for errors of scale and alignment."""
    gyro_vibration: float = 0.45
    """How much of the gyro's measured vibration counts as noise: 1 for all of it, 0 for none."""
    gyro_bias_std: float = 0.01
    """rad/s: the σ of the bias at the start. The estimate stays within ten times this."""
    gyro_bias_walk: float = 1e-4
    """rad/s/√s. More follows a warming sensor sooner, and holds heading for less long."""

    accel_noise: float = 0.04
    """m/s²/√Hz. More makes velocity follow the fixes sooner, and the attitude later."""
    accel_manoeuvre_noise: float = 0.02
    """1/√Hz: further noise for each m/s² of excitation. It stands for errors of scale, alignment and timing."""
    accel_vibration: float = 0.4
    """As `gyro_vibration`, for the accelerometer."""
    accel_bias_std: float = 0.12
    """m/s²: the σ of the x and y bias at the start; three times this on z. The estimate stays within 5 m/s²."""
    accel_bias_walk: float = 2e-3
    """m/s²/√s, on x and y; three times this on z."""

    velocity_std: float = 0.15
    """m/s: the horizontal σ of a fix that reports no accuracy."""
    magnetometer_std: float = radians(5)
    """rad: the σ of a heading from the magnetometer."""

    coast_time: float = 45.0
    """Seconds without fixes, at the most, before tilt is taken from gravity."""
    jump_angle: float = radians(3)
    """rad: a larger correction is counted as a jump. It does not change the estimate."""

    gyro_scale_std: float = 0.004
    """The σ of the gyro's error of scale at the start, as a fraction. Here and below, 0 holds the value as it is."""
    accel_scale_std: float = 0.005
    """Likewise for the accelerometer, in `smooth`."""
    lever_arm_std: float = 0.2
    """m: the σ of the antenna's position about the log's `lever_arm`."""
    delay_std: float = 0.068
    """s: the σ of the delay about the log's `velocity_delay`."""
    clock_drift_std: float = 1e-4
    """s/s: the σ of the drift between the clocks of the IMU and the receiver."""

    position_std: float = 0.5
    """m: the horizontal σ of a position that reports no accuracy. The filter learns the true one from there."""
    heading_std: float = radians(2)
    """rad: the σ of an outside heading that reports no accuracy."""
    heading_offset_std: float = radians(1.5)
    """rad: the σ of an outside heading's constant error. A larger one is found wherever the motion shows it."""

    height_std: float = 0.5
    """m: the σ of a height that reports no accuracy. Like the next two, it grows if the measurements scatter more."""
    height_walk: float = 0.05
    """m/√s: how fast the height's zero drifts. More follows the weather sooner, and holds height for less long."""
    airspeed_std: float = 1.0
    """m/s: the σ of an airspeed that reports no accuracy."""
    body_velocity_std: float = 0.1
    """m/s: the σ of a velocity in the body's axes that reports no accuracy."""

    jump_speed: float = 0.5
    """m/s: a larger correction of the velocity is counted as a jump. It does not change the estimate."""
    jump_distance: float = 1.0
    """m: likewise for the position."""

    def __post_init__(self) -> None:
        for field in fields(self):
            least = 1e-9 if field.name.removesuffix("_std") in aids.INDEX else 0.0
            most = float("inf") if field.name == "coast_time" else 1e3
            object.__setattr__(self, field.name, arrays.number(field.name, getattr(self, field.name), least, most))
