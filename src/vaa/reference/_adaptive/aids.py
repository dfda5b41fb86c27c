"""What the adaptive filter does with a velocity, a position and an outside heading."""

from math import isnan, nan, sqrt

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive import errors, update
from vaa.reference._adaptive.compass import motion_shows_heading, take_field
from vaa.reference._adaptive.errors import (
    ATTITUDE,
    DELAY,
    DOWN,
    HEADING,
    LEVEL,
    POSITION,
    VELOCITY,
    Fix,
    horizontal2,
    inflation,
)
from vaa.reference._adaptive.propagation import coherent_part
from vaa.reference._adaptive.rest import take_rest
from vaa.reference._adaptive.state import LOCKED, SEARCHING, UNSEEDED, Filter
from vaa.reference._adaptive.unaided import advance, regain_fixes
from vaa.reference._imu import se3


def has_velocities(f: Filter, t: float) -> bool:
    return t - f.gates[VELOCITY.start].t < DESIGN.unaided.silence


def is_repeat(f: Filter, kind: slice, w: Array) -> bool:
    """Whether a VELOCITY or a POSITION is only the last one again. A receiver may well hold either at a standstill."""
    moving = horizontal2(w) > 0 if kind == VELOCITY else horizontal2(f.in_world.values[VELOCITY]) > DESIGN.rest.speed**2
    return moving and f.gates[kind.start].is_stale(w)


def velocity_slope(force: Array, slow: Array, coherence: float, gravity: float) -> Array:
    """The acceleration, as far as it is real."""
    return coherent_part(force, slow, coherence) + coherence * (force[2] + gravity) * DOWN


def shown_by_arm(kind: slice, arm_variance: float, coherence: float) -> float:
    """The lever arm shows heading no better than the force does, except by the swing of one that is held."""
    return 1 if kind == VELOCITY and arm_variance == 0 else coherence


def take_fix(f: Filter, kind: slice, t: float, w: Array, std: float, vertical_std: float) -> tuple[Array, float, float]:
    """Take a VELOCITY or a POSITION. Returns the residual of velocity, the weight and the normalised innovation."""
    gate, dog, velocities = f.gates[kind.start], f.watchdog, f.gates[VELOCITY.start]
    span, since = min(t - gate.t, DESIGN.unaided.silence), dog.closed_at
    _reach(f, t, kind.start)
    if f.unaided:
        regain_fixes(f)
    if kind == POSITION:
        f.has_positions = True
        f.noise.note_position(std, max(span, DESIGN.step.window))
    f.fixed_at, gate.t, gate.value = f.t, t, w
    fix = f.step.fixes[kind.start] = Fix(t, w, f.noise.fix_variance(kind, std, vertical_std))

    residual, judged, closed, sound = np.full(3, nan), (1.0, nan), kind == VELOCITY, True
    if kind == VELOCITY:
        residual = w - (w if gate.open else f.in_world.values[VELOCITY] + f.swing)
        sound = dog.close(f.t, w, sqrt(fix.variance[0]))
    elif not has_velocities(f, t):
        closed = dog.close_on_position(f.t, w, sqrt(fix.variance[0]))

    if f.mode == UNSEEDED and closed and sound and dog.has_direction and dog.y[2] < 0:
        update.seed(f, DESIGN.watchdog.seed**2 + dog.variance)
        gate.open = True
    if f.mode == UNSEEDED:
        if dog.started:
            update.place(f, VELOCITY, dog.velocity)
        update.place(f, kind, w)
        gate.open, fix.variance = False, fix.variance * sound
    else:
        if kind == POSITION and velocities.open:
            update.place(f, VELOCITY, f.in_world.values[VELOCITY])
            velocities.open = False
        judged = _track(f, kind, fix, span)
        _grow_bias_prior(f)
        take_rest(f)
        if closed and dog.is_lost(dog.disagreement(f.mode == LOCKED), dog.closed_at - since):
            f.start_again()
        f.step.suspect |= dog.lost_for > 0
    fix.variance = fix.variance * ~np.isnan(w)
    take_field(f)
    f.keep_node()
    return residual, *judged


def take_heading(f: Filter, t: float, heading: float, std: float) -> None:
    """Take the bearing of the body's x axis. Where it disagrees with the motion, the motion is believed."""
    _reach(f, t, HEADING)
    gate, variance = f.gates[HEADING], (std if std > 0 else f.config.settings.heading_std) ** 2
    x_axis = np.array([1.0, 0, 0])
    fix = f.step.fixes[HEADING] = Fix(t, heading * x_axis, np.zeros(3), (f.x.R @ f.step.rate)[2] * x_axis)
    residual, h = errors.see_heading(f.x, f.t, fix, errors.timing_of(ATTITUDE))
    expected = max(float(h @ f.P @ h), 0) + variance
    wider = inflation(residual**2 / expected, DESIGN.gate.outlier)
    if f.mode == UNSEEDED:
        D = se3.rotation(residual * DOWN)
        f.x = f.x._replace(R=D @ f.x.R)
        update.follow_turn(f, D)
        f.search.evidence[0] = min(1 / variance, 2 / DESIGN.heading.unknown**2)
    elif f.mode == SEARCHING:
        fix.variance[0] = variance
        f.search.weigh_bearing(residual, expected)
        update.settle(f, errors.errors_of())
    else:
        gate.note(t, residual * x_axis, wider > 1 and not motion_shows_heading(f), 0)
        if gate.has_jumped(t, DESIGN.gate.patience):
            f.widen(ATTITUDE, residual**2 * DOWN)
            gate.outliers, wider = 0, 1
        fix.variance[0] = variance + (wider - 1) * expected
        update.fuse_one(f, h, residual, fix.variance[0])
    f.keep_node()


def _reach(f: Filter, t: float, slot: int) -> None:
    """Move to when a measurement was true, by the delay found so far. Those of one epoch share a step."""
    near, target = 2 * DESIGN.step.window, t - f.x.values[DELAY]
    if target - f.t > near or (slot in f.step.fixes and f.step.fixes[slot].variance[0] > 0):
        advance(f, min(max(target, f.t + near / 20), f.history.rows[-1].t), to_fix=slot != HEADING)


def _track(f: Filter, kind: slice, fix: Fix, span: float) -> tuple[float, float]:
    """The update by a fix. Returns its weight and its normalised innovation."""
    gate, outlier, w = f.gates[kind.start], DESIGN.gate.outlier, fix.value
    opened, leading = gate.open, kind == VELOCITY or not has_velocities(f, fix.t)
    if opened:
        update.place(f, kind, w)
        gate.open, gate.opened_at, gate.outliers, gate.abrupt = False, fix.t, 0, False
    if kind == VELOCITY:
        fix.slope = velocity_slope(f.x.R @ f.step.force, f.excitation.slow, f.step.coherence, f.config.gravity)
        fix.variance = fix.variance + DESIGN.noise.lag**2 * f.excitation.power
    elif f.mode != SEARCHING:
        fix.slope = f.x.values[VELOCITY] + f.swing
    predicted, H = errors.see_fix(kind, f.x, f.t, f.step.rate, fix, errors.timing_of(kind))
    H[:, HEADING] *= shown_by_arm(kind, f.P[errors.LEVER_ARM, errors.LEVER_ARM][0, 0], f.step.coherence)
    residual, variance = np.nan_to_num(update.in_frame(f, w) - predicted), fix.variance
    if f.mode == SEARCHING and not leading:  # the velocities move the delay meanwhile
        variance = variance + LEVEL * horizontal2(f.in_world.values[VELOCITY]) * f.P[DELAY, DELAY]
    if kind == POSITION:
        variance = variance + _second_order(f, fix.t)
    elif f.mode == SEARCHING:  # the slope is only as good as tilt, which may be far off until heading is found
        variance = variance + (2 * f.config.gravity) ** 2 * f.P[DELAY, DELAY] * LEVEL * f.attitude_variance
    if kind == VELOCITY:
        variance = variance + _jerk_variance(f)
    expected = variance + np.maximum(np.diag(H @ f.P @ H.T), 0)

    judged = f.search.best_residual(H, residual, w) if f.mode == SEARCHING else residual
    normalised = judged / np.sqrt(expected)
    wider = errors.axes(inflation(horizontal2(normalised), outlier), inflation(normalised[2] ** 2, outlier))
    news = gate.note(fix.t, judged, wider.max() > 1, outlier * expected[:2].sum()) / np.sqrt(expected)
    if not opened:
        f.noise.learning.learn(kind, variance[0], DESIGN.noise.caution * _bounded(news[:2]))
        if not isnan(w[2]):
            f.noise.learn_vertical(kind, min(news[2] ** 2, outlier), span)

    fix.variance = fix.variance + (wider - 1) * expected
    f.step.suspect |= wider.max() > 1
    update.fuse(f, H, residual, variance + (wider - 1) * expected, w)
    if leading and not (opened or gate.abrupt):
        _follow_trend(f, _bounded(normalised), span)
    if gate.has_jumped(fix.t, DESIGN.gate.patience if kind == VELOCITY else 2 * DESIGN.step.longest):
        _follow_jump(f, kind, gate.growth2(fix.t))
    return (1, nan) if opened else (1 / wider.max(), horizontal2(normalised) / 2)


def _bounded(normalised: Array) -> Array:
    """No longer than an outlier's."""
    return normalised / sqrt(max(float(normalised @ normalised) / DESIGN.gate.outlier, 1))


def _follow_trend(f: Filter, normalised: Array, span: float) -> None:
    """Innovations whose mean in the body frame is over their σ, and more than chance explains, show a step of bias."""
    design, settings = DESIGN.gate, f.config.settings
    fresh = errors.share(span, design.trend)
    f.trend = f.trend + fresh * (f.x.R.T @ normalised - f.trend)
    excess = max(fresh * (float(f.trend @ f.trend) - max(design.outlier * fresh, 1)), 0)
    f.bias_wander += excess * settings.gyro_bias_std**2
    f.widen(errors.GYRO_BIAS, excess * settings.gyro_bias_std**2)
    f.widen(ATTITUDE, excess * (settings.gyro_bias_std * design.trend) ** 2)
    f.widen(errors.ACCEL_BIAS, excess * settings.accel_bias_std**2 * design.accel_step)


def _grow_bias_prior(f: Filter) -> None:
    """The prior of the gyro's bias has heavy tails. Widening it takes back a reading of 0, by a negative variance."""
    wider = float(np.mean(f.x.values[errors.GYRO_BIAS] ** 2))
    if wider > 1.2 * f.bias_prior:
        variance, f.bias_prior = 1 / (1 / f.bias_prior - 1 / wider), wider
        for i in range(errors.GYRO_BIAS.start, errors.GYRO_BIAS.stop):
            if f.P[i, i] > f.bias_wander:  # the reading holds only the share that has not been added since
                held = 1 - f.bias_wander / f.P[i, i]
                update.fuse_one(f, errors.errors_of((i, 1)), -f.x.values[i], -max(variance / held**2, 2 * f.P[i, i]))


def _second_order(f: Filter, t: float) -> Array:
    """The variance of what the linear model leaves out of a position of time t, which a precise one would show."""
    timing, acceleration = errors.timing_of(POSITION), f.x.R @ f.step.force + f.config.gravity * DOWN
    time2 = (t - timing @ f.x.values[errors.TIMING] - f.t) ** 2 + timing @ f.P[errors.TIMING, errors.TIMING] @ timing
    return acceleration @ acceleration * time2**2 + f.P[HEADING, HEADING] * f.P.diagonal()[errors.LEVER_ARM]


def _jerk_variance(f: Filter) -> float:
    """The variance that an error of the delay gives a velocity, as the acceleration changes within that time."""
    increment = f.step.increment
    if increment.span <= 0:
        return 0
    jerk = (increment.R @ f.step.force - increment.v / increment.span) / increment.span
    return float(jerk @ jerk * f.P[DELAY, DELAY] ** 2)


def _follow_jump(f: Filter, kind: slice, growth2: float) -> None:
    """The aid is right. How the outliers drifted shows how far off the state is that drives this one."""
    f.gates[kind.start].open = True
    f.step.jumped.add(kind.start)
    if kind == POSITION:
        f.widen(VELOCITY, growth2)
    else:
        f.widen(ATTITUDE, min(growth2 / max(f.config.gravity**2, 1), DESIGN.watchdog.lost**2))
