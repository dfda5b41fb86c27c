"""What the filter does with a fix, and with the lack of one."""

from math import ceil

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive import kalman
from vaa.reference._adaptive.filter import Filter
from vaa.reference._adaptive.magnetometer import take_field
from vaa.reference._adaptive.noise import inflation
from vaa.reference._imu.se3 import UP, angle_between


def advance(f: Filter, t: float, *, to_fix: bool = False) -> None:
    """Move the filter to time t in equal steps. Unless a fix waits there, gravity may stand in for fixes."""
    start = f.t
    steps = max(ceil((t - start) / DESIGN.tick - 1e-6), 1) if t > start else 0
    for i in range(1, steps + 1):
        if not (to_fix or f.unaided) and _has_coasted_enough(f):
            _hand_over_to_gravity(f)
        f.predict(t if i == steps else start + (t - start) * i / steps)
        if to_fix and i == steps:
            return
        if f.unaided:
            _take_gravity(f)
        take_field(f)
        f.keep_node()


def take_fix(f: Filter, t: float, w: Array, std: float) -> tuple[Array, float]:
    """Return the fix's residual and its weight."""
    span = min(t - f.fixed_at, DESIGN.scale_memory)
    advance(f, t, to_fix=True)
    f.fixed_at = t
    if f.unaided:
        f.unaided = f.has_velocity = f.pair.started = False
        f.step.fresh_velocity = True
        if f.seeded:  # a sustained acceleration may have bent tilt by more than its σ
            f.doubt(f.tilt_variance)

    variances, weight = f.noise.of_fix(std), 1.0
    f.pair.close(t, w, np.sqrt(variances[0]))
    residual = w - (f.in_world.v + f.arm if f.has_velocity else w)
    f.step.fix = w, variances
    if not f.seeded and f.pair.has_direction() and f.pair.y[2] < 0:
        f.seed(w, variances)
    elif f.seeded and f.has_velocity:
        weight = _track(f, w, variances, span)
    if not (f.seeded and f.has_velocity):
        f.set_velocity(w, variances)
    take_field(f)
    f.keep_node()
    return residual, weight


def _track(f: Filter, w: Array, variances: Array, span: float) -> float:
    """Update with a fix, unless the fixes have been outliers for so long that they must be right."""
    H, residual = kalman.velocity_rows(f.arm), f.residual(w)
    expected = np.diag(H @ f.P @ H.T) + variances
    north, east, down = np.nan_to_num(residual**2 / expected)
    level = 2 * f.search.least_residual(H, w, residual) ** 2 / expected[:2].mean() if f.search else north + east
    widening = np.array([inflation(level), inflation(level), inflation(down)])
    weight = 1 / widening.max()

    if weight < 1 and f.rejected_for + span >= DESIGN.rejected_time:
        # An error of tilt would have built up the residual in that time.
        speed, gained = np.linalg.norm(residual[:2]), f.gravity * DESIGN.rejected_time
        f.doubt(float(speed / gained if speed < DESIGN.seed_std * gained else DESIGN.seed_std) ** 2)
        f.step.fresh_velocity, f.rejected_for, f.has_velocity = True, 0.0, False
        return weight

    f.noise.follow_innovation(level / 2, None if np.isnan(w[2]) else down, span)
    f.step.fix = w, variances + (widening - 1) * expected
    f.update(*f.step.fix)
    large = weight < 1 or f.noise.scale > DESIGN.lost_scale
    _watch(f, span, f.pair.disagreement(f.locked) if large else 0.0, rejected=weight < 1)
    return weight


def _watch(f: Filter, span: float, angle: float, *, rejected: bool) -> None:
    """Start again if the pair has been against the estimate for long enough."""
    span = min(span, DESIGN.lost_time / 2)  # never on one fix alone
    f.step.suspect = rejected or angle > 0
    f.lost_for = f.lost_for + span if angle > 0 else 0.0
    f.lost_by = angle if f.lost_for > DESIGN.alarm_time else 0.0
    f.rejected_for = f.rejected_for + span if rejected else 0.0
    if f.lost_for >= DESIGN.lost_time:
        f.start_again()


def _has_coasted_enough(f: Filter) -> bool:
    silent = f.t - f.fixed_at
    if silent > DESIGN.silence and (not f.seeded or f.tilt_variance > DESIGN.coast_tilt**2):
        return True
    return f.seeded and silent > f.settings.coast_time


def _hand_over_to_gravity(f: Filter) -> None:
    """The last velocity is the one to hold, and what was known of its error no longer counts."""
    held = f.in_world.v + f.arm
    f.unaided, f.pair.started = True, False
    f.pair.close(f.t, held)
    f.set_velocity(held, np.full(3, f.noise.unaided_force2() * DESIGN.sway))


def _take_gravity(f: Filter) -> None:
    """Hold the velocity in the long run, which levels the mean specific force."""
    span, held = f.step.increment.span, f.pair.velocity
    f.pair.close(f.t, held)
    f.step.fix = held, np.full(3, f.noise.unaided_force2() * DESIGN.sway / span)
    if f.seeded:
        f.update(*f.step.fix)
        angle = angle_between(f.pair.y_hat, UP) if f.pair.has_direction() else 0.0
        _watch(f, span, angle if angle > DESIGN.lost_unaided else 0.0, rejected=False)
    elif f.pair.has_direction():
        f.seed(*f.step.fix)
