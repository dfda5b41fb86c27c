"""From the filter's nodes to the smoother's first guess and its problem: what was learned later is carried back."""

from itertools import pairwise

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive import errors, learning
from vaa.reference._adaptive.aids import velocity_slope
from vaa.reference._adaptive.errors import ATTITUDE, BIASES, CALIBRATION, LEVEL, POSITION, VELOCITY, Nominal, share
from vaa.reference._adaptive.observer import UNKNOWN_STD
from vaa.reference._adaptive.state import LOCKED, SEARCHING, UNSEEDED, Config, Filter, Node, Reading
from vaa.reference._imu import se3
from vaa.reference._smoother.problem import Anchor, Problem


def mark_suspects(nodes: list[Node], lost_at: float) -> None:
    """What led to a loss of track, such as a crash, must not reach back into the flight before it."""
    for node in reversed(nodes):
        step, near = node.step, node.t > lost_at - DESIGN.smoother.fault_margin
        lost_at, step.suspect = node.t if near and step.suspect else lost_at, near
        if near:
            step.magnetometer = step.rest = None
            for fix in step.fixes.values():
                fix.variance = np.zeros(3)


def pose_problem(nodes: list[Node], f: Filter, origin: float, searched: float) -> Problem:
    """For nodes that the filter has left, and its last calibration. `searched` is the variance of a lock at the last.

    Only the search weighs all headings. A linear problem would find one in noise, so it gets none that the search has
    not shown, no σ below the search's, and nothing of heading from the time after the filter has lost it for good.
    """
    found = any(node.mode == LOCKED for node in nodes[:-1])
    revealed = found or nodes[-1].mode == LOCKED
    for node in nodes:
        node.x = node.x.having(CALIBRATION, f.x.values[CALIBRATION])
    _carry_back(nodes, f.has_positions)
    _smooth_noise(nodes)
    shown = revealed * max((k + 2 for k, node in enumerate(nodes[:-1]) if node.heading_known), default=len(nodes))
    _anticipate_coherence(nodes, shown)
    slow = _slow_acceleration(nodes, shown)
    anchors = [_anchor(nodes[max(k - 1, 0)], node, slow[k], f.config, revealed) for k, node in enumerate(nodes)]

    kept = ((part, nodes[0].x.values[part]) for part in (VELOCITY, POSITION))
    first = Nominal(nodes[0].x.R, errors.errors_of(*kept, (errors.LEVER_ARM, f.config.lever_arm)))
    priors = f.config.priors(offline=True)
    priors[ATTITUDE] = errors.axes(DESIGN.heading.widest, UNKNOWN_STD if revealed else DESIGN.smoother.converged) ** 2
    priors[errors.GYRO_BIAS] = f.bias_prior
    priors[VELOCITY] = priors[POSITION] = DESIGN.gate.open**2
    beyond = 0 if found else searched if revealed else UNKNOWN_STD**2
    return Problem(nodes, anchors, first, priors, f.has_positions, f.config.gravity, origin, beyond)


def _carry_back(nodes: list[Node], positions: bool) -> None:
    """Give the nodes before a seed, a lock or the first position what was found there."""
    fixes = (node.step.fixes.get(POSITION.start) for node in nodes)
    placed = next((k for k, fix in enumerate(fixes) if fix and fix.variance[0]), len(nodes) - 1)
    nodes[placed].step.jumped.discard(POSITION.start)
    for k in reversed(range(len(nodes) - 1)):
        node, after = nodes[k], nodes[k + 1]
        if node.mode != LOCKED:
            back = after.x.R @ errors.carry(after.x._replace(R=np.eye(3)), after.step.increment, 0)[0].R.T
            if node.mode == SEARCHING:  # its tilt is good, and the gyro's would drift
                back = se3.rotation(se3.heading_of(back @ node.x.R.T) * errors.DOWN) @ node.x.R
            node.x = node.x._replace(R=back).having(BIASES, after.x.values[BIASES])
        if k < placed and positions:
            travelled = after.step.increment.span * (node.x.values[VELOCITY] + after.x.values[VELOCITY]) / 2
            node.x = node.x.having(POSITION, after.x.values[POSITION] - travelled)


def _smooth_noise(nodes: list[Node]) -> None:
    """The filter's levels lag, as they are means of the past. A mean of those ahead is centred."""
    level, fresh = nodes[-1].step.level, 0.0
    for node in reversed(nodes):
        step = node.step
        level, fresh = level + fresh * (step.level - level), share(step.increment.span, DESIGN.smoother.noise_memory)
        ratio = np.exp(level - step.level)
        more, step.learned = (ratio - 1) * step.learned, ratio * step.learned
        step.variances = step.variances + errors.errors_of(
            (ATTITUDE, more[learning.GYRO_NOISE]),
            (VELOCITY, more[learning.ACCEL_NOISE] * LEVEL),
            (errors.GYRO_BIAS, more[learning.BIAS_WALK]),
            (POSITION, more[learning.POSITION_WANDER] * LEVEL),
        )
        step.variances[errors.DELAY] = 0
        if (fix := step.fixes.get(VELOCITY.start)) and not node.unaided:
            fix.variance = fix.variance * errors.axes(ratio[learning.VELOCITY_NOISE], 1)
        if fix := step.fixes.get(POSITION.start):
            fix.variance = fix.variance * ratio[learning.POSITION_NOISE]


def _anticipate_coherence(nodes: list[Node], shown: int) -> None:
    """The filter sees that a manoeuvre is real only once it is under way."""
    ahead = 0.0
    for k, node in reversed(list(enumerate(nodes))):
        if node.mode != UNSEEDED:
            ahead = max(node.step.coherence, ahead * (1 - share(node.step.increment.span, DESIGN.heading.fast)))
        node.step.coherence = ahead * (k < shown and not node.unaided)


def _slow_acceleration(nodes: list[Node], shown: int) -> list[Array]:
    """A low-pass of the change of velocity outside manoeuvres, forward and then backward so that it does not lag."""
    time, rows = DESIGN.heading.slow / 2, [np.zeros(3)]
    for before, node in pairwise(nodes):
        weight = (1 - node.step.coherence) * (VELOCITY.start not in node.step.jumped)
        change = weight * LEVEL * (node.x.values[VELOCITY] - before.x.values[VELOCITY])
        rows.append((change + time * rows[-1]) / (node.step.increment.span + time))
    slow = rows[-1]
    for k, node in reversed(list(enumerate(nodes))):
        slow = slow + share(node.step.increment.span, time) * (rows[k] - slow)
        rows[k] = slow * (k < shown and not node.unaided)
    return rows


def _anchor(before: Node, node: Node, slow: Array, config: Config, revealed: bool) -> Anchor:
    """Fix what the problem takes from the first guess at a node."""
    step, (R, values), jump = node.step, node.x, errors.errors_of()
    if fix := step.fixes.get(VELOCITY.start):
        fix.slope = velocity_slope(R @ step.force, slow, step.coherence, config.gravity)
    if (fix := step.fixes.get(POSITION.start)) and revealed:  # motion that shows no heading shows no delay either
        fix.slope = values[VELOCITY] + R @ np.cross(step.rate, values[errors.LEVER_ARM])
    if field := step.magnetometer:
        angle = errors.bearing_error(R @ field.direction, config.declination)
        wider = errors.inflation((angle / config.settings.magnetometer_std) ** 2, DESIGN.gate.outlier)
        step.magnetometer = Reading(field.direction, angle, field.variance * wider)
    for kind in (VELOCITY, POSITION):
        if node is not before and kind.start in step.jumped:
            jump[kind] = (
                values[kind] - before.x.values[kind] - (kind == POSITION) * step.increment.span * values[VELOCITY]
            )
            step.variances[kind] += DESIGN.gate.open**2
    return Anchor(R, slow, jump)
