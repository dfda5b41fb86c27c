"""Moving the filter on in time, and what stands in for fixes when there are none."""

from math import ceil, inf

import numpy as np

from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.compass import take_field
from vaa.reference._adaptive.errors import ATTITUDE, POSITION, VELOCITY, Fix, see_fix
from vaa.reference._adaptive.propagation import step_filter, unaided_force2
from vaa.reference._adaptive.state import UNSEEDED, Filter
from vaa.reference._adaptive.update import fuse, in_frame, place, seed
from vaa.reference._imu import se3


def advance(f: Filter, t: float, *, to_fix: bool = False) -> None:
    """Move the filter to time t in equal steps. Unless a fix waits there, gravity may stand in for fixes."""
    while f.t < t:
        steps = ceil((t - f.t) / DESIGN.step.longest - 1e-6)
        if not (to_fix or f.unaided) and _has_coasted_enough(f):
            _lose_fixes(f)
        step_filter(f, f.t + (t - f.t) / steps if steps > 1 else t)
        if to_fix and f.t >= t:
            return
        if f.unaided:
            _take_gravity(f)
        take_field(f)
        f.keep_node()


def regain_fixes(f: Filter) -> None:
    f.unaided, f.step.jumped = False, {VELOCITY.start, POSITION.start}
    f.gates[VELOCITY.start].open = f.gates[POSITION.start].open = True
    f.watchdog.restart()
    if f.mode != UNSEEDED:  # a sustained acceleration may have bent tilt by more than its σ
        f.widen(ATTITUDE, f.tilt_variance)


def _has_coasted_enough(f: Filter) -> bool:
    silent = f.silent_for
    if silent > DESIGN.unaided.silence and (f.mode == UNSEEDED or f.tilt_variance > DESIGN.unaided.coast_tilt**2):
        return True
    return f.mode != UNSEEDED and silent > f.config.settings.coast_time


def _lose_fixes(f: Filter) -> None:
    """Hand over to gravity. The last velocity is the one to hold, and what was known of its error no longer counts."""
    held = f.in_world.values[VELOCITY]
    f.unaided, f.swing, f.rest.lasted = True, np.zeros(3), 0
    f.watchdog.restart()
    f.watchdog.close(f.t, held, inf)
    place(f, VELOCITY, held)
    f.forget(VELOCITY, unaided_force2(f) * DESIGN.unaided.sway)


def _take_gravity(f: Filter) -> None:
    """Hold the velocity near its last value in the long run, which levels the mean specific force."""
    dog, span = f.watchdog, f.step.increment.span
    fix = f.step.fixes[VELOCITY.start] = Fix(
        f.t, dog.velocity, np.full(3, unaided_force2(f) * DESIGN.unaided.sway / span)
    )
    f.step.rate = np.zeros(3)
    dog.close(f.t, fix.value, inf)
    if f.mode == UNSEEDED:
        if dog.has_direction:
            seed(f, inf)
        return
    predicted, H = see_fix(VELOCITY, f.x, f.t, f.step.rate, fix, np.zeros(3))
    fuse(f, H, in_frame(f, fix.value) - predicted, fix.variance, fix.value)
    angle = se3.angle_between(dog.y_hat, se3.UP) if dog.has_direction else 0
    f.step.suspect = angle > DESIGN.unaided.lost
    if dog.is_lost(angle * f.step.suspect, span):
        f.start_again()
