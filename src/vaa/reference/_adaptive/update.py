"""The ways in which a measurement changes the filter's state."""

import numpy as np

from vaa._base import limits
from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive import errors
from vaa.reference._adaptive.errors import ATTITUDE, ERRORS, LEVER_ARM, POSITION, VELOCITY, Nominal, axes
from vaa.reference._adaptive.noise import Excitation
from vaa.reference._adaptive.search import by_u, mean_direction, turning
from vaa.reference._adaptive.state import LOCKED, SEARCHING, Filter
from vaa.reference._imu import se3


def follow_turn(f: Filter, D: Array) -> None:
    """R̂ has become D R̂."""
    f.watchdog.follow(D)
    f.compass.earth.follow(D)


def settle(f: Filter, error: Array, lock: float | None = None) -> None:
    """Put the errors into the state, and end the search for heading if its evidence is above `lock`."""
    search, s = f.search, f.config.settings
    found = f.mode == SEARCHING and search.concentration > (lock or 1 / DESIGN.heading.unknown**2)
    if f.mode == SEARCHING:
        mean = search.evidence / search.concentration if found else mean_direction(search.evidence)
        error = error + search.move_mean(mean)
    R, values = f.x.corrected(error)
    follow_turn(f, se3.rotation(error[ATTITUDE]))

    most = np.full(ERRORS, np.inf)
    most[errors.GYRO_BIAS], most[errors.GYRO_SCALE] = s.gyro_bias_std, s.gyro_scale_std
    most[errors.ACCEL_BIAS] = s.accel_bias_std * axes(1, DESIGN.noise.vertical_bias)
    most *= DESIGN.watchdog.limit
    most[LEVER_ARM], most[errors.TIMING] = limits.MAX_LEVER_ARM, limits.MAX_DELAY
    f.x = Nominal(R, np.clip(values, -most, most))
    if found:
        f.x, f.P, D = search.end(f.x, f.P, f.has_positions)
        follow_turn(f, D)
        f.watchdog.forget_agreement()
        f.excitation.fast, f.excitation.slow = D @ f.excitation.fast, D @ f.excitation.slow
        f.mode, f.swing = LOCKED, D @ f.swing
        f.gates[POSITION.start].open = True  # the search left out how the delay enters the position


def in_frame(f: Filter, w: Array) -> Array:
    return np.append(turning(f.search.mean)[:2, :2] @ w[:2], w[2]) if f.mode == SEARCHING else w


def place(f: Filter, kind: slice, w: Array) -> None:
    """Take the antenna's VELOCITY or POSITION as it is, and drop what was known of it."""
    arm = f.swing if kind == VELOCITY else f.x.R @ f.x.values[LEVER_ARM]
    value = (f.search.from_world(kind, w) if f.mode == SEARCHING else w) - arm
    f.x = f.x.having(kind, np.where(np.isnan(value), f.x.values[kind], value))
    f.forget(kind, DESIGN.gate.open**2)


def seed(f: Filter, variance: float) -> None:
    """Turn ŷ onto y. How y leans in the filter's frame depends on heading, so the search carries that lean."""
    f.begin_search(f.search.evidence[0])
    lean = f.search.from_world(ATTITUDE, se3.arc(se3.UP, f.watchdog.y))
    D = se3.rotation(lean) @ se3.rotation(se3.arc(f.watchdog.y_hat, se3.UP))
    f.x, f.swing = f.x._replace(R=D @ f.x.R), D @ f.swing
    follow_turn(f, D)
    f.forget(ATTITUDE, axes(min(variance, DESIGN.watchdog.lost**2), 0))
    place(f, VELOCITY, f.watchdog.velocity)
    f.gates[VELOCITY.start].open, f.gates[POSITION.start].open = False, True
    f.excitation, f.seeded_at = Excitation(f.excitation.power), f.t  # a power has no frame


def fuse(f: Filter, H: Array, residuals: Array, variances: Array, w: Array | None = None) -> None:
    """The Kalman update, one number at a time: by the axes that a fix w has, or by one that does not depend on u."""
    error = np.zeros(ERRORS)
    for axis in range(1 if w is None else 2 if np.isnan(w[2]) else 3):
        h, spread = H[axis], f.P @ H[axis]
        weight, innovation = 1 / (max(h @ spread, 0) + variances[axis]), residuals[axis] - h @ error
        error += weight * innovation * spread
        f.P = f.P - weight * np.outer(spread, spread)
        if f.mode == SEARCHING:
            change, trust = (by_u(w)[axis], f.step.coherence**2) if w is not None and axis < 2 else (0, 0)
            f.search.weigh(change - h @ f.search.columns, weight * spread, innovation, trust * weight)
    settle(f, error)


def fuse_one(f: Filter, h: Array, residual: float, variance: float) -> None:
    fuse(f, h[None], np.array([residual]), np.array([variance]))
