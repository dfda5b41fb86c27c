"""`Sensors`: how well a motion is measured."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from vaa._base import arrays, limits
from vaa.errors import InputError

Vector = tuple[float, float, float]
Fault = tuple[float, float, Vector]


@dataclass(frozen=True, kw_only=True)
class Sensors:
    """An IMU, a GNSS receiver and further aids. The defaults are those of a small drone: the "consumer" grade.

    `Sensors.grade("perfect", delay=0.2)` starts from another grade. Noise is Gaussian, for each axis.
    """

    gyro_noise: float = 5e-4
    """rad/s/√Hz."""
    gyro_bias: Vector = (0.0, 0.0, 0.0)
    """rad/s: the mean of the bias at the start."""
    gyro_bias_std: float = 0.01
    """rad/s: the σ with which the bias at the start is drawn."""
    gyro_bias_walk: float = 5e-5
    """rad/s/√s."""
    gyro_range: float = float(np.radians(2000))
    """rad/s: each axis is clipped here."""

    accel_noise: float = 0.01
    """m/s²/√Hz."""
    accel_bias: Vector = (0.0, 0.0, 0.0)
    """m/s²: the mean of the bias at the start."""
    accel_bias_std: float = 0.1
    """m/s²: the σ with which the bias at the start is drawn."""
    accel_bias_walk: float = 1e-3
    """m/s²/√s."""
    accel_range: float = 16 * limits.GRAVITY
    """m/s²: each axis is clipped here."""

    jitter: float = 0.0
    """Each IMU sample is taken, and stamped, up to this fraction of an interval early or late. Below 0.5."""
    loss: float = 0.0
    """The chance that an IMU sample is lost, with the motion that it measured."""

    gnss_rate: float = 10.0
    """Hz; 0 for no GNSS."""
    velocity_noise: float = 0.1
    """m/s: the σ of north and east. That of down is 1.5 times as large."""
    reported_std: float | None = None
    """m/s: the accuracy that the receiver claims. None for `velocity_noise`; 0 for no claim."""
    delay: float = 0.0
    """Seconds from when a fix is true until it arrives. The log states it as its `velocity_delay`."""
    lever_arm: Vector = (0.0, 0.0, 0.0)
    """m: the antenna's position from the IMU, in the IMU's frame. The log states it."""
    horizontal_only: bool = False
    """The down velocity is NaN, as from a receiver that gives only speed and course."""
    outages: tuple[tuple[float, float], ...] = ()
    """(start, end) of each time without fixes."""
    outlier_chance: float = 0.0
    """The chance that a fix is wrong by `outlier_size`, in a random direction."""
    outlier_size: float = 5.0
    """m/s."""
    velocity_faults: tuple[Fault, ...] = ()
    """(start, end, (north, east, down)) of each false velocity that is added to the fixes, in m/s."""

    magnetometer_rate: float = 20.0
    """Hz; 0 for no magnetometer."""
    magnetometer_scale: float = 0.5
    """What the Earth's field reads: 0.5 is typical in gauss, 50 in µT."""
    magnetometer_noise: float = 0.01
    """σ, as a fraction of the Earth's field."""
    declination: float = 0.0
    """rad: how far magnetic north is east of true north."""
    dip: float = float(np.radians(60))
    """rad: how far the field points below the horizon."""
    magnetic_faults: tuple[Fault, ...] = ()
    """(start, end, (north, east, down)) of each field that is added to the Earth's, as a fraction of it."""
    magnetometer_outages: tuple[tuple[float, float], ...] = ()
    """(start, end) of each time without magnetometer samples."""

    gyro_scale_std: float = 0.0
    """The σ with which each axis's error of scale is drawn, as a fraction."""
    accel_scale_std: float = 0.0
    """Likewise for the accelerometer."""
    gyro_warm_up: Vector = (0.0, 0.0, 0.0)
    """rad/s: how far the bias moves as the chip warms up."""
    accel_warm_up: Vector = (0.0, 0.0, 0.0)
    """m/s²: likewise."""
    warm_up_time: float = 300.0
    """Seconds: the time constant of both."""
    velocity_wander: float = 0.0
    """m/s: the σ of a further, coloured error of the fixes, which the receiver does not report."""
    wander_time: float = 3.0
    """Seconds: its correlation time."""
    velocity_lag: float = 0.0
    """Seconds: the time constant of a low-pass that the receiver applies to its velocity."""
    clock_drift: float = 0.0
    """s/s: how fast the receiver's stamps run ahead of the IMU's. The log does not state it."""

    position_rate: float = 0.0
    """Hz; 0 for no positions. They share the delay, the lever arm, the outages and `horizontal_only` with the fixes."""
    position_noise: float = 0.02
    """m: the σ of north and east. That of down is 1.5 times as large. Both are reported."""
    heading_rate: float = 0.0
    """Hz; 0 for no outside heading. It shares the delay and the outages."""
    heading_noise: float = 0.01
    """rad: its σ, which is reported."""

    height_rate: float = 0.0
    """Hz; 0 for no barometer. It, the airspeed and the body velocity have no delay and no outages."""
    height_noise: float = 0.3
    """m."""
    height_offset: float = 100.0
    """m: what it reads at the start."""
    height_drift: float = 0.0
    """m/s: how fast that offset grows, as with the weather."""
    height_scale: float = 0.0
    """By what fraction a change of height reads too high."""
    airspeed_rate: float = 0.0
    """Hz; 0 for no airspeed. It is the speed through the motion's `wind`."""
    airspeed_noise: float = 0.5
    """m/s."""
    airspeed_scale: float = 0.0
    """By what fraction it reads too high."""
    body_velocity_rate: float = 0.0
    """Hz; 0 for no velocity over the ground in the IMU's axes."""
    body_velocity_axes: str = "x"
    """Those that it measures: "x" for a wheel, "xy" for optical flow, and "xyz" for a Doppler log."""
    body_velocity_noise: float = 0.05
    """m/s."""
    body_velocity_scale: float = 0.0
    """By what fraction it reads too high."""

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _checked(field.name, getattr(self, field.name)))

    @classmethod
    def grade(cls, name: str, **changes: Any) -> Sensors:
        """Return one of `GRADES`, with any fields changed."""
        if not isinstance(name, str) or name not in _GRADES:
            raise InputError(f"the sensor grade must be one of {', '.join(GRADES)}, not {name!r}")
        return cls(**{**_GRADES[name], **changes})


_ERRORS = (
    *("gyro_noise", "gyro_bias_std", "gyro_bias_walk"),
    *("accel_noise", "accel_bias_std", "accel_bias_walk"),
    *("velocity_noise", "magnetometer_noise"),
)
_GRADES: dict[str, dict[str, float]] = {
    "perfect": {**dict.fromkeys(_ERRORS, 0.0), "gyro_range": np.inf, "accel_range": np.inf},
    "tactical": dict(zip(_ERRORS, (2e-5, 1e-5, 2e-7, 5e-4, 3e-3, 2e-5, 0.02, 0.002), strict=True)),
    "industrial": dict(zip(_ERRORS, (1e-4, 1e-3, 5e-6, 2e-3, 0.02, 2e-4, 0.05, 0.005), strict=True)),
    "consumer": {},
    "poor": dict(zip(_ERRORS, (2e-3, 0.02, 2e-4, 0.05, 0.2, 3e-3, 0.3, 0.03), strict=True)),
}
GRADES = tuple(_GRADES)
"""The names of the sensor grades, best first."""

_RANGES = {
    "gyro_range": (0.0, np.inf),
    "accel_range": (0.0, np.inf),
    "jitter": (0.0, 0.499),
    "loss": (0.0, 1.0),
    "outlier_chance": (0.0, 1.0),
    "delay": (-limits.MAX_DELAY, limits.MAX_DELAY),
    "magnetometer_scale": (0.0, limits.MAX_FIELD),
    "declination": (-np.pi, np.pi),
    "dip": (-np.pi / 2, np.pi / 2),
    "warm_up_time": (1e-3, np.inf),
    "wander_time": (1e-3, np.inf),
    "velocity_lag": (0.0, 10.0),
    "clock_drift": (-0.1, 0.1),
    "height_offset": (-1e5, 1e5),
    "height_drift": (-10.0, 10.0),
    **dict.fromkeys(("height_scale", "airspeed_scale", "body_velocity_scale"), (-1.0, 10.0)),
}


def _checked(name: str, value: Any) -> Any:
    """A field's value, in range, as plain floats and tuples."""
    if name == "horizontal_only":
        return bool(value)
    if name == "body_velocity_axes":
        if not (isinstance(value, str) and value and set(value) <= set("xyz")):
            raise InputError(f"body_velocity_axes must be one or more of the letters x, y and z, not {value!r}")
        return value
    if name == "reported_std" and value is None:
        return None
    if name in ("gyro_bias", "accel_bias", "lever_arm", "gyro_warm_up", "accel_warm_up"):
        return tuple(arrays.vector(name, value, limits.MAX_LEVER_ARM).tolist())
    if name.endswith(("outages", "faults")):
        return _spans(name, value, 3 if name.endswith("faults") else 2)
    return arrays.number(name, value, *_RANGES.get(name, (0.0, 1e4)))


def _spans(name: str, value: Any, size: int) -> tuple[Any, ...]:
    try:
        spans = [(float(start), float(end), *rest) for start, end, *rest in value]
        valid = all(len(span) == size and span[0] <= span[1] for span in spans)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        shape = "(start, end, (north, east, down))" if size == 3 else "(start, end)"
        raise InputError(f"{name} must be a list of {shape}, each with start ≤ end, not {value!r}")
    return tuple(
        (*span[:2], *(tuple(arrays.vector(name, added, limits.MAX_SPEED).tolist()) for added in span[2:]))
        for span in spans
    )
