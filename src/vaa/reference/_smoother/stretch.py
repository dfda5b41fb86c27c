"""Gauss-Newton on the filter's nodes from one loss of track to the next, by Rauch-Tung-Striebel passes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive import kalman
from vaa.reference._adaptive.filter import Filter, Node
from vaa.reference._adaptive.kalman import ATTITUDE, BIASES, HEADING_ROW, HORIZONTAL, VERTICAL
from vaa.reference._adaptive.magnetometer import bearing_error
from vaa.reference._adaptive.noise import inflation
from vaa.reference._adaptive.observer import UNKNOWN_STD
from vaa.reference._imu.se3 import UP, heading_of, rotation


@dataclass(frozen=True)
class _Belief:
    """About the errors of a node."""

    mean: Array
    P: Array

    def given(self, H: Array, residual: Array, variances: Array) -> "_Belief":
        K = kalman.gain(self.P, H, variances)
        return _Belief(self.mean + K @ (residual - H @ self.mean), kalman.joseph(self.P, K, H, variances))


def leave_out_fault(nodes: list[Node], lost_at: float) -> None:
    """What led to a loss of track, such as a crash, must not reach back into the flight before it."""
    for node in reversed(nodes):
        near = node.t > lost_at - DESIGN.fault_margin
        if near and node.step.suspect:
            lost_at = node.t
        if near:
            node.step.fix = node.step.field = None
        node.step.suspect = near


def guess(nodes: list[Node]) -> None:
    """Give the nodes before a seed or a lock what was learned at it. Past the last lock, heading is left alone."""
    for later, node in pairwise(reversed(nodes)):
        if not node.locked:
            turn = kalman.carry(later.x._replace(R=np.eye(3)), later.step.increment, 0)[0].R
            R = later.x.R @ turn.T
            if node.seeded:  # its tilt is good, and the gyro's would drift
                R = rotation(-heading_of(R @ node.x.R.T) * UP) @ node.x.R
            node.x = kalman.State(R, node.x.v, later.x.bias)
    for node in reversed(nodes):
        if node.locked:
            break
        node.step.trust = 0.0


def solve(nodes: list[Node], f: Filter) -> list[Array]:
    """Move the nodes to the likeliest states, and return their covariances.

    Where the data fits no motion the iterations diverge. The filter's states then stand, marked as suspect.
    """
    causal = [node.x for node in nodes]
    guess(nodes)
    for _ in range(int(DESIGN.iterations)):
        beliefs = _smoothed(nodes, f)
        turn = np.max([np.linalg.norm(belief.mean[ATTITUDE]) for belief in beliefs])
        if not turn < DESIGN.diverged:
            for node, x in zip(nodes, causal, strict=True):
                node.x, node.step.suspect = x, True
            break
        for node, belief in zip(nodes, beliefs, strict=True):
            node.x = node.x.plus(belief.mean)
        if turn < DESIGN.converged:
            break
    return [belief.P for belief in beliefs]


def residual(node: Node, w: Array) -> Array:
    return w - node.x.v - node.x.R @ node.step.swing


def _smoothed(nodes: list[Node], f: Filter) -> list[_Belief]:
    filtered, links = [_update(_prior(nodes[0], f), nodes[0], f)], []
    for before, node in pairwise(nodes):
        Phi, predicted = _predict(filtered[-1], before, node, f.gravity)
        links.append((filtered[-1], Phi, predicted))
        filtered.append(_update(predicted, node, f))

    smoothed = [filtered[-1]]
    for now, Phi, predicted in reversed(links):
        # A bias that the settings hold at 0 has no variance. Any value in its place gives the same gain.
        G = np.linalg.solve(predicted.P + np.diag(np.diag(predicted.P) == 0), Phi @ now.P).T
        later = smoothed[-1]
        smoothed.append(
            _Belief(now.mean + G @ (later.mean - predicted.mean), now.P + G @ (later.P - predicted.P) @ G.T)
        )
    return smoothed[::-1]


def _prior(first: Node, f: Filter) -> _Belief:
    """Attitude and velocity are free. The biases keep the prior that the filter had, whose mean is 0."""
    tilt, speed, mean = DESIGN.open_tilt, DESIGN.open_velocity, np.zeros(12)
    mean[BIASES] = -first.x.bias
    return _Belief(
        mean, np.diag([tilt, tilt, UNKNOWN_STD, speed, speed, DESIGN.unmeasured_std, *f.noise.bias_std]) ** 2
    )


def _predict(belief: _Belief, before: Node, node: Node, gravity: float) -> tuple[Array, _Belief]:
    step, Q = node.step, node.step.Q.copy()
    if step.fresh_velocity:
        Q[HORIZONTAL] = DESIGN.open_velocity**2
        if step.fix is not None and not np.isnan(step.fix[0][2]):
            Q[VERTICAL] = DESIGN.open_velocity**2
    x, M, force = kalman.carry(before.x, step.increment, gravity)
    Phi = kalman.transition(M, force, step.trust)
    defect = x.minus(node.x)  # the nodes do not follow the dynamics exactly
    return Phi, _Belief(Phi @ belief.mean + defect, Phi @ belief.P @ Phi.T + np.diag(Q))


def _update(belief: _Belief, node: Node, f: Filter) -> _Belief:
    if node.step.fix is not None:
        w, variances = node.step.fix
        axes, H = ~np.isnan(w), kalman.velocity_rows(node.x.R @ node.step.swing)
        belief = belief.given(H[axes], residual(node, w)[axes], variances[axes])
    if node.step.field is not None:
        body, variance = node.step.field
        bearing = bearing_error(node.x.R @ body, f.magnetometer.declination + f.magnetometer.offset)
        variance *= inflation((bearing / f.settings.magnetometer_std) ** 2)
        belief = belief.given(HEADING_ROW, np.array([bearing]), np.array([variance]))
    return belief
