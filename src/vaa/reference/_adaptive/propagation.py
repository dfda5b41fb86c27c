"""How the filter moves through the IMU's increments."""

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.errors import (
    ACCEL_BIAS,
    ATTITUDE,
    GYRO_BIAS,
    HEADING,
    LEVEL,
    LEVER_ARM,
    POSITION,
    VELOCITY,
    Transition,
    axes,
    carry,
    errors_of,
)
from vaa.reference._adaptive.state import LOCKED, SEARCHING, UNSEEDED, Filter, Step


def coherent_part(force: Array, slow: Array, coherence: float) -> Array:
    """The horizontal force that is real. Its slow part always is, as little noise is left in that."""
    return LEVEL * (slow + coherence * (force - slow))


def unaided_force2(f: Filter) -> float:
    return DESIGN.unaided.calm**2 + min(f.excitation.power, DESIGN.unaided.rough**2)


def step_filter(f: Filter, t: float) -> None:
    """Move to time t or, if the body turns too far by then for one linear step, part of the way."""
    history, gravity = f.history, f.config.gravity
    while (
        history.at(f.t).q @ history.at(t).q < 1 - DESIGN.step.turn**2 / 8
        and t - f.t > 4 * DESIGN.step.window
        and history.rows[history.index(t) - 1].t > f.t
    ):
        t = (f.t + t) / 2
    span, before = t - f.t, f.x
    if (roughness := history.roughness(f.t, t)) is not None:
        f.noise.follow_roughness(roughness, span)
    step = f.step = Step(history.increment(f.t, t, bow=f.has_positions), suspect=f.watchdog.lost_for > 0)
    f.x, transition = carry(f.x, step.increment, gravity)
    f.t = t
    _note_motion(f)
    swing = f.x.R @ np.cross(step.rate, f.x.values[LEVER_ARM])
    f.watchdog.gather(transition.force + swing - f.swing, span)
    f.swing = swing
    if f.mode != UNSEEDED:
        f.excitation.follow(transition.force, span)
    step.variances, step.learned = f.noise.process(transition, f.excitation.power)
    f.faults.charge(step.variances, transition, t)
    step.level, step.coherence = f.noise.learning.level.copy(), 1
    if f.mode == UNSEEDED:
        v = before.values[VELOCITY]
        f.x = f.x.having(VELOCITY, v).having(POSITION, before.values[POSITION] + span * v)
        f.search.blur(step.variances[HEADING])
        return

    if f.unaided:
        step.coherence = 0
        transition.show_heading_by(np.zeros(3))
        step.variances[VELOCITY] += unaided_force2(f) * span
    else:
        step.coherence = f.noise.coherence(f.excitation, _force_variance(f, transition) if f.mode == LOCKED else 0)
        transition.show_heading_by(coherent_part(transition.force, span * f.excitation.slow, step.coherence))
        f.noise.learning.age(step.learned, gravity, span, f.has_positions)
    f.bias_wander += step.variances[GYRO_BIAS.start]
    F, Q = transition.matrix(f.has_positions), step.variances.copy()
    Q[POSITION] *= f.has_positions
    Q[VELOCITY] += span * _second_order_force(f)
    f.P = F @ f.P @ F.T + np.diag(Q)
    f.P = (f.P + f.P.T) / 2

    if Q[0] > 0 and f.tilt_variance > DESIGN.heading.widest**2:
        f.start_again(1 / f.P[HEADING, HEADING] if f.mode == LOCKED else 0)
    elif f.mode == SEARCHING:
        f.search.age(f.P, F, span)
    elif f.P[HEADING, HEADING] > DESIGN.heading.widest**2:
        f.begin_search(1 / f.P[HEADING, HEADING])


def _force_variance(f: Filter, transition: Transition) -> float:
    """Of the horizontal force in a step, from the errors of tilt and of the accelerometer's bias."""
    by_tilt, by_bias = transition.push_by_attitude * LEVEL, -transition.push_by_force
    H = np.array([errors_of((ATTITUDE, by_tilt[i]), (ACCEL_BIAS, by_bias[i])) for i in range(2)])
    return max(float(np.trace(H @ f.P @ H.T)), 0) / transition.span**2


def _second_order_force(f: Filter) -> Array:
    """The variance of the force that the linear model leaves out, where the errors of attitude are large."""
    tilt, heading, gravity = f.attitude_variance[:2].sum(), f.P[HEADING, HEADING], f.config.gravity
    return axes(heading * (gravity**2 * tilt / 4 + f.excitation.power * heading), (gravity * tilt) ** 2)


def _note_motion(f: Filter) -> None:
    """Find the rate and the force at the end of a step, from means that are centred there."""
    *local, rate = f.history.means_around(f.t, DESIGN.step.window)
    *mean, _ = f.history.means_around(f.t, max(f.step.increment.span / 2, DESIGN.step.window))
    f.step.rate, force = map(_denoised, mean, local, f.noise.roughness * rate)
    f.step.force = f.history.at(f.t).R.T @ force


def _denoised(mean: Array, local: Array, variance: float) -> Array:
    """A value of the moment, as far as it stands out of its noise from the mean. Noise would pass for information."""
    signal = np.sum((local - mean) ** 2) ** 2
    return mean + signal / (signal + (6 * variance) ** 2) * (local - mean) if signal > 0 else mean
