"""Recognising the vehicle from a smoothed estimate that was made without any model.

Each model is fitted to the motion, in whatever axes the IMU has, and is taken only if it leaves little unexplained. A
wrong model does far more harm than a missing one, so in doubt there is none. The comments beside the limits give what
the benchmarks' recordings measure.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vaa._base import rotations
from vaa._base.aids import VEHICLES, Vehicle
from vaa._base.arrays import Array
from vaa.estimate import Estimate, Status
from vaa.log import Log

_WINDOW = 0.5  # s over which the IMU is averaged
_FEWEST_WINDOWS, _MOST_WINDOWS = 30, 2000
_NORTH, _EAST, _DOWN = np.eye(3)


class Choice(NamedTuple):
    vehicle: Vehicle | None
    reason: str
    """A clause that can follow the vehicle's name, or "none"."""


class _Motion(NamedTuple):
    """A row for each window in which there were fixes."""

    attitude: Array
    """(K, 3, 3), from the IMU's axes to the world's."""
    velocity: Array
    """In the world frame."""
    force: Array
    """The mean specific force, in the IMU's axes."""
    rate: Array
    """The mean rate, likewise."""

    def where(self, rows: NDArray[np.intp]) -> _Motion:
        return _Motion(*(part[rows] for part in self))

    def in_body(self, vectors: Array) -> Array:
        turned: Array = np.einsum("kji,kj->ki", self.attitude, np.broadcast_to(vectors, self.velocity.shape))
        return turned

    @property
    def acceleration(self) -> Array:
        """North and east."""
        level: Array = np.einsum("kij,kj->ki", self.attitude[:, :2], self.force)
        return level


def ruled_out(log: Log) -> Choice | None:
    """Return the choice of no vehicle if that needs no look at the motion."""
    named = log._origin.onboard.airframe
    if named is not None and named not in VEHICLES:
        return Choice(None, f"the autopilot calls the vehicle a {named}, for which there is no model")
    if not (len(log.velocity) or len(log.position)):
        return Choice(None, "there are no fixes to test a model against")
    return None


def recognise(log: Log, plain: Estimate) -> Choice:
    """Choose the one model that fits. If the autopilot names the airframe, only that model is tried."""
    if choice := ruled_out(log):
        return choice
    named, motion = log._origin.onboard.airframe, _motion(log, plain)
    speed = np.linalg.norm(motion.velocity, axis=1)
    fitting, tried = [], False
    for vehicle, (least_speed, fits, _) in _MODELS.items():
        moving = np.flatnonzero(speed > least_speed)
        if named in (None, vehicle) and len(moving) >= _FEWEST_WINDOWS:
            tried = True
            if fits(motion.where(moving[:: len(moving) // _MOST_WINDOWS + 1]), named is not None):
                fitting.append(vehicle)
    if len(fitting) == 1:
        return Choice(fitting[0], _MODELS[fitting[0]][2] + (", and the autopilot says so too" if named else ""))
    if fitting:
        return Choice(None, f"the motion fits both the {' and the '.join(fitting)} model")
    if not tried:
        return Choice(None, "the vehicle moves too little while there are fixes to test a model")
    if named:
        return Choice(None, f"the autopilot names the airframe as {named}, but the motion does not confirm that model")
    return Choice(None, "the motion is not clearly that of a car, a multirotor or an aeroplane")


def _motion(log: Log, plain: Estimate) -> _Motion:
    edges = np.flatnonzero(np.diff(np.floor((log.t - log.t[0]) / _WINDOW), prepend=-1))
    counts = np.diff(edges, append=len(log))
    rate, force = (np.add.reduceat(values, edges) / counts[:, None] for values in (log.gyro, log.accel))
    middle = plain[edges + (counts - 1) // 2]
    motion = _Motion(
        rotations.to_matrix(middle.quaternion), middle.velocity, force - middle.accel_bias, rate - middle.gyro_bias
    )
    return motion.where(np.flatnonzero((middle.status == Status.TRACKING) | (middle.status == Status.HEADING_UNKNOWN)))


def _is_car(motion: _Motion, named: bool) -> bool:
    """It travels along one of its axes, and neither leans nor rocks."""
    travel, speed = _directions(motion.in_body(motion.velocity))
    down = motion.in_body(_DOWN)
    forward, right, below = _axes(np.median(travel, axis=0), down.mean(axis=0))
    # Away from the rear axle, a turn moves the IMU sideways.
    _, sideslip = _fit(np.column_stack([np.ones_like(speed), motion.rate @ below / speed]), travel @ right)
    return bool(
        _bound(sideslip) < np.radians(2)  # cars up to 1.0°, to which the error of heading adds on a gentle road
        and _bound(sideslip, 97) < np.radians(5)  # 3.2°
        and _bound(travel @ below) < np.radians(1.2)  # 0.9°
        and _bound(down @ right, 97) < np.radians(6)  # 3.8°, and 30° for an IMU that rolls in its car
        and _bound(motion.rate @ forward) < np.radians(1.8)  # 1.3°/s
        and (named or speed.std() > 0.1 * speed.mean())  # a calm boat or a cruising aeroplane holds its speed
    )


def _is_multirotor(motion: _Motion, named: bool) -> bool:
    """Across its thrust, the only force is a drag that is in proportion to the velocity through a constant wind."""
    thrust, *across = _axes(motion.force.mean(axis=0), _NORTH)
    columns = np.zeros((len(motion.force), 2, 5))  # for the drag, the drag times the wind, and the thrust's lean
    for i, vector in enumerate((-motion.velocity, _NORTH, _EAST)):
        columns[:, :, i] = motion.in_body(vector) @ np.transpose(across)
    columns[:, 0, 3] = columns[:, 1, 4] = motion.force @ thrust
    solution, residual = _fit(columns.reshape(-1, 5), (motion.force @ np.transpose(across)).ravel())
    unexplained, acceleration = np.hypot(*residual.reshape(-1, 2).T), np.hypot(*motion.acceleration.T)
    drag = columns[:, :, :3] @ solution[:3]
    return bool(
        solution[0] > 0.08  # 1/s; multirotors from 0.11, and model aeroplanes up to 0.05
        # An aeroplane's airspeed is so steady in its own axes that any drag would fit.
        and _bound(unexplained) < _bound(np.hypot(*(drag - np.median(drag, axis=0)).T))
        and _bound(unexplained) < 0.3 * _bound(acceleration)  # 0.25, and from 0.44 in a hand
        and _bound(unexplained, 95) < 0.4 * _bound(acceleration, 95)  # 0.28, and 0.73 with a pusher motor
    )


def _is_fixed_wing(motion: _Motion, named: bool) -> bool:
    """It points into a constant wind, and turns by banking."""
    over_ground = air = motion.in_body(motion.velocity)
    by_wind = np.stack([motion.in_body(_NORTH), motion.in_body(_EAST)], axis=-1)
    prior = np.diag([0.3, 0.3, 0])  # holds at 0 a wind that a straight flight does not show
    for _ in range(4):
        _, right, below = _axes(air.mean(axis=0), -motion.force.mean(axis=0))
        columns = np.column_stack([right @ by_wind, np.linalg.norm(air, axis=1)])
        wind = _fit(np.vstack([columns, prior]), np.append(over_ground @ right, np.zeros(3)))[0][:2]
        air = over_ground - by_wind @ wind
    travel, course = _directions(air)[0], _directions(motion.velocity[:, :2] - wind)[0]
    turning = course[:, 0] * motion.acceleration[:, 1] - course[:, 1] * motion.acceleration[:, 0]
    (skidding, _), swaying = _fit(np.column_stack([turning, motion.force @ below]), motion.force @ right)
    turns = _bound(turning - np.median(turning))
    return bool(
        _bound(travel @ right) < np.radians(6)  # aeroplanes up to 4.7°, and multirotors from 10°
        and _bound(travel @ below) < np.radians(7)  # 5.7°
        and turns > max(0.5, 2 * _bound(swaying))  # m/s²; a boat's roll gives more sideways force than its turns
        and abs(skidding) < 0.4  # the share of a turn's force that is sideways: 0.24, and from 0.73 in a car
        and (named or _bound(_directions(over_ground)[0] @ right) > np.radians(2))  # a motorcycle does not crab
    )


_MODELS: dict[Vehicle, tuple[float, Callable[[_Motion, bool], bool], str]] = {
    # The speed in m/s from which the model is tested, the test, and what passing it means.
    "car": (3.0, _is_car, "it travels along one of its axes without slipping or leaning"),
    "multirotor": (0.3, _is_multirotor, "drag explains all the force across its thrust"),
    "fixed-wing": (7.0, _is_fixed_wing, "it points into the wind and banks to turn"),
}


def _bound(values: Array, percent: float = 80) -> float:
    """Return the size that most values stay within, so that a take-off or a faulty stretch does not decide."""
    place = int((len(values) - 1) * percent / 100)  # np.percentile would take most of the recognition's time
    return float(np.partition(np.abs(values), place)[place])


def _directions(vectors: Array) -> tuple[Array, Array]:
    """Return the unit vectors and the lengths."""
    lengths = np.maximum(np.linalg.norm(vectors, axis=-1), 1e-9)
    return vectors / lengths[..., None], lengths


def _axes(first: Array, near_third: ArrayLike) -> tuple[Array, Array, Array]:
    """Return right-handed axes. The small vector that is added decides the second where the two given are parallel."""
    first = _directions(first)[0]
    x, y, z = first
    cross_first = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    second = _directions(np.add(near_third, [3e-4, 2e-4, 1e-4]) @ cross_first)[0]
    return first, second, cross_first @ second


def _fit(columns: Array, measured: Array) -> tuple[Array, Array]:
    """Solve by least squares, and again without the worst tenth. Returns the solution and all the residuals."""
    ridge = 1e-6 * np.eye(columns.shape[1])  # for what the motion does not show
    solution: Array = np.linalg.solve(columns.T @ columns + ridge, measured @ columns).astype(np.float64)
    residual = measured - columns @ solution
    kept = columns.T * (np.abs(residual) <= _bound(residual, 90))
    solution = np.linalg.solve(kept @ columns + ridge, kept @ measured).astype(np.float64)
    return solution, measured - columns @ solution
