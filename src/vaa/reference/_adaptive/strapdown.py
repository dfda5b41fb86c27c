"""How the state and its errors move with the IMU's increments.

δθ' = -R̂ (δb_g + ω δs_g)        δv' = δθ × R̂a - R̂ (δb_a + a δs_a)        δp' = δv
"""

from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._base.states import INDEX, STATES
from vaa.reference._adaptive.journal import Entry
from vaa.reference._adaptive.state import ATTITUDE, Layout, State
from vaa.reference._imu import se3
from vaa.reference._imu.history import Increment


class Step(NamedTuple):
    """What the IMU says of one step, in the world frame and less its estimated errors."""

    span: float
    R: Array  # the attitude at the end
    mean_R: Array
    force: Array  # ∫ R̂ a dt
    curvature: Array  # the position increment, less that of a velocity which changes at a constant rate


def integrate(x: State, increment: Increment, first: State | None = None, steady: Entry | None = None) -> Step:
    """The sensors' errors enter to first order.

    The noisy samples multiply only the `first` estimate of the scales, and the `steady` ones the difference from it.
    """
    span, end, force = increment.span, x.R @ increment.R, x.R @ increment.v
    mean_R = (x.R + end) / 2
    corrections = []
    for sensor, integral, removed in zip(
        ("gyro", "accel"), (increment.turn, mean_R.T @ force), increment.removed.reshape(2, 3), strict=True
    ):
        scale = x.block(f"{sensor}_scale")
        error = scale * integral + span * x.block(f"{sensor}_bias")
        if first is not None:
            error += (first.block(f"{sensor}_scale") - scale) * (integral - span * getattr(steady, sensor))
        corrections.append(mean_R @ (removed - error))
    turn, force = corrections[0], force + corrections[1]
    return Step(span, se3.rotation(turn) @ end, mean_R, force + se3.skew(turn) @ force / 2, x.R @ increment.curvature)


def linear_dynamics(layout: Layout, span: float, velocity_rows: Array) -> Array:
    """The transition of all that is linear, given its rows for velocity: position and height are trapezoids of that."""
    size = velocity_rows.shape[1]
    Phi = np.eye(size)
    mean_velocity = (Phi[layout["velocity"]] + velocity_rows) / 2
    Phi[layout["velocity"]] = velocity_rows
    Phi[layout["delay"], layout["clock_drift"]] = span
    for name, rows in layout.items():
        if name == "position":
            Phi[rows] += span * mean_velocity
        elif name == "height":
            Phi[rows] -= span * mean_velocity[2]
        elif STATES[INDEX[name]].time < np.inf:  # a Gauss-Markov process, by an implicit Euler step
            Phi[rows] /= 1 + span / STATES[INDEX[name]].time
    return Phi


def moved(x: State, step: Step, gravity: float) -> State:
    """The state at the end of the step. The change of velocity enters as the factor of a further state that is 1."""
    rows = np.eye(len(x.values) + 1)[x.layout["velocity"]]
    rows[:, -1] = step.force - gravity * step.span * se3.UP
    values = (linear_dynamics(x.layout, step.span, rows) @ np.append(x.values, 1))[:-1]
    if "position" in x.layout:
        values[x.layout["position"]] += step.curvature
    return State(x.layout, step.R, values)


def transition(x: State, step: Step, steady: Entry, by_heading: Array, force_turn: Array | None = None) -> Array:
    """Φ. The errors of scale multiply the `steady` rate and force, and heading enters by `by_heading`.

    The smoother turns the force about the vertical by the matrix `force_turn`.
    """
    identity, force_turn = np.eye(len(x.values)), np.eye(3) if force_turn is None else force_turn

    def integrated_error(sensor: str) -> Array:
        rows = identity[x.layout[f"{sensor}_bias"]]
        if f"{sensor}_scale" in x.layout:
            rows = rows + getattr(steady, sensor)[:, None] * identity[x.layout[f"{sensor}_scale"]]
        return step.span * step.mean_R @ rows

    by_attitude = -force_turn @ se3.skew(step.force)
    by_attitude[:, 2] = by_heading
    attitude = identity[ATTITUDE] - integrated_error("gyro")
    change = by_attitude @ (identity[ATTITUDE] + attitude) / 2 - force_turn @ integrated_error("accel")
    Phi = linear_dynamics(x.layout, step.span, identity[x.layout["velocity"]] + change)
    Phi[ATTITUDE] = attitude
    return Phi
