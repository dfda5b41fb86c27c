"""Each aid's model, as the residuals: what was measured less what the state predicts.

No Jacobian is written here. A model is evaluated once for each error, with a tiny imaginary step in that error, and the
imaginary part of the result is the derivative, exact to rounding (the complex-step method). So a vector has the shape
(3, number of errors), and one that is not a function of the state has the shape (3, 1).

Where a constant multiplies a noisy quantity, the noisy value multiplies only the constant's first estimate, and a
steady copy of the quantity multiplies the difference from it. That keeps the noise of a residual out of its Jacobian.
"""

from collections.abc import Callable, Sequence

import numpy as np

from vaa._base import aids, rotations
from vaa._base.arrays import Array
from vaa.reference._adaptive.journal import Entry
from vaa.reference._adaptive.state import State

_STEP = 1e-30


class Point:
    """The linearisation point. `x["name"]` is a block of its states, and `x.first("name")` their first estimate."""

    def __init__(self, t: float, state: State, first: State, motion: Entry, geometry: Entry) -> None:
        self.t, self.motion, self.geometry, self._state, self._first = t, motion, geometry, state, first
        self._values = state.values[:, None] + 1j * _STEP * np.eye(len(state.values))

    def __getitem__(self, name: str) -> Array:
        return self._values[self._state.layout[name]]

    def first(self, name: str) -> Array:
        return self._first.block(name)[:, None]

    def to_world(self, v: Array) -> Array:
        return turned(self["attitude"], self._state.R @ v)

    def to_body(self, v: Array) -> Array:
        return self._state.R.T @ turned(-self["attitude"], v)

    def to_vehicle(self, v: Array) -> Array:
        """From the IMU's axes."""
        return turned(self["mounting"], self.geometry.vehicle_axes @ v)

    @property
    def air_velocity(self) -> Array:
        return self["velocity"] - np.eye(3, 2) @ self["wind"]


def cross(a: Array, b: Array) -> Array:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def turned(small: Array, v: Array) -> Array:
    """(I + small^×) v"""
    return v + cross(small, v)


def squared(v: Array) -> Array:
    return np.sum(v * v, axis=0)


def bearing_residual(measured: float, line: Array, offset: Array) -> Array:
    """For a line in the world frame. NumPy's arctan2 takes no complex numbers, so it gives only the real part."""
    north, east, _ = line
    step = (north.real * east - east.real * north) / np.maximum(squared(line[:2].real), 1e-12)
    residual = measured - np.arctan2(east.real, north.real) - step - offset
    return rotations.wrap(residual.real) + 1j * residual.imag


def velocity(x: Point, z: Array, t: float) -> Array:
    """v + R (ω × r), at the stamp less the delay."""
    first = x.first("lever_arm")
    swing = cross(x.motion.rate[:, None], first) + cross(x.motion.steady_rate[:, None], x["lever_arm"] - first)
    return z - x["velocity"] - x.to_world(swing) - x.motion.acceleration[:, None] * (t - x["delay"] - x.t)


def position(x: Point, z: Array, t: float) -> Array:
    """p + R r, at the stamp less the delay. A change of the delay moves it by the steady velocity."""
    first_delay = x.first("delay") + x.first("position_delay")
    ahead, later = t - first_delay - x.t, x["delay"] + x["position_delay"] - first_delay
    arm = x["lever_arm"] + (ahead - later) * cross(x.motion.steady_rate[:, None], x.first("lever_arm"))
    travel = x["velocity"] * ahead + x.motion.acceleration[:, None] * ahead**2 / 2 - x.motion.velocity[:, None] * later
    return z - x["position"] - x.to_world(arm) - travel


def heading(x: Point, z: Array, t: float) -> Array:
    """The bearing of the antennas' line, less that line's bearing in the body, at the stamp less the delay."""
    axis = x.geometry.heading_axis
    line = x.to_world(turned(x.motion.steady_rate[:, None] * (t - x["delay"] - x.t), axis[:, None]))
    return bearing_residual(z[0] + np.arctan2(axis[1], axis[0]), line, x["heading_offset"] + x["heading_error"])


def magnetometer(x: Point, z: Array, t: float) -> Array:
    """The bearing of the field is the declination. The body has turned on while the sensor lagged."""
    field = x.to_world(turned(-x.motion.steady.gyro[:, None] * x["compass_lag"], z))
    return bearing_residual(x.geometry.declination, field, x["compass_offset"] + x["compass_error"])


def height(x: Point, z: Array, t: float) -> Array:
    """z[1] is a steady copy of how far the height has come from its first value."""
    return z[0] - x["height"] - x["height_scale"] * z[1]


def airspeed(x: Point, z: Array, t: float) -> Array:
    """(1 + s) |v - wind|"""
    return z[0] - (1 + x["airspeed_scale"]) * np.sqrt(squared(x.air_velocity))


def body_velocity(x: Point, z: Array, t: float) -> Array:
    """(1 + s) u + ω × r, where u is the velocity over the ground in the sensor's axes."""
    u = turned(x["body_velocity_alignment"], x.to_body(x["velocity"]))
    return z - (1 + x["body_velocity_scale"]) * u - cross(x.motion.steady.gyro[:, None], x["body_velocity_arm"])


def car(x: Point, z: Array, t: float) -> Sequence[Array]:
    """The rear axle moves neither sideways nor up, but for slip and for the compliance of tyres and springs.

    The forward speed is measured only while the car stands still without fixes.
    """
    u, k, slip, lever = x.to_vehicle(x.to_body(x["velocity"])), x["compliance"], x["slip"], x["axle"]
    rate, force = x.geometry.vehicle_axes @ x.motion.steady.gyro, x.geometry.vehicle_axes @ x.motion.steady.accel
    sideways = u[1] + (k[0] * force[1] + slip[0]) * u[0] + rate[2] * lever[0] - rate[0] * lever[1]
    down = u[2] + (k[1] * force[0] + slip[1]) * u[0] - rate[1] * lever[2]
    return -sideways, -down, -u[0]


def multirotor(x: Point, z: Array, t: float) -> Array:
    """Across the thrust, the specific force z is drag alone: linear and quadratic in the air velocity."""
    u, (both, difference, quadratic) = x.to_vehicle(x.to_body(x.air_velocity)), x["drag"]
    linear = 0.2 * np.exp([both + difference, both - difference])
    drag = (linear + 0.005 * np.exp(quadratic) * np.sqrt(squared(u) + 1e-6)) * u[:2]
    return -(x.to_vehicle(z - x["accel_bias"])[:2] + drag)


def fixed_wing(x: Point, z: Array, t: float) -> Array:
    """Sideslip and the angle of attack are in proportion to the force over the airspeed squared, but for gusts."""
    u, force = x.to_vehicle(x.to_body(x.air_velocity)), x.geometry.vehicle_axes @ x.motion.steady.accel[:, None]
    return -(u[1:] + 400 * x["incidence"] * force[1:] / np.sqrt(squared(u) + 1) + x["gust"])


def rest(x: Point, z: Array, t: float) -> Sequence[Array]:
    """The gyro's mean rate z about the vertical is its bias."""
    vertical = x.motion.steady.accel / np.linalg.norm(x.motion.steady.accel)
    return [vertical @ (z - x["gyro_bias"])]


def gravity(x: Point, z: Array, t: float) -> Array:
    """Without fixes, the velocity is held near z in the long run. That levels the mean specific force."""
    return z - x["velocity"]


Model = Callable[[Point, Array, float], Array | Sequence[Array]]
MODELS: list[Model] = [globals()[aid.name.replace("-", "_")] for aid in aids.AIDS]


def observe(x: Point, observation: Entry) -> tuple[Array, Array, Array]:
    """Return the residuals, their H and their R. A variance of 0 marks a residual that is not measured."""
    residuals = np.array(MODELS[observation.aid](x, observation.value[:, None], observation.t))
    measured = np.flatnonzero(observation.variance > 0)
    return residuals[measured, 0].real, -residuals[measured].imag / _STEP, np.diag(observation.variance[measured])
