"""The smoother's least-squares problem on a run of the filter's nodes, and its cost.

    J = Σ (residual of a measurement)² / R + Σ (a node less its prediction from the last)² / Q + the priors

Q, R and all else that the nodes hold stay as they are while it is solved.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import pi, remainder
from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa.reference._adaptive import errors
from vaa.reference._adaptive.aids import shown_by_arm
from vaa.reference._adaptive.errors import (
    ATTITUDE,
    CALIBRATION,
    DOWN,
    GYRO_BIAS,
    HEADING,
    LEVER_ARM,
    POSITION,
    VELOCITY,
    Nominal,
    errors_of,
)
from vaa.reference._adaptive.state import Node
from vaa.reference._imu import se3


class Anchor(NamedTuple):
    """What the first guess contributes to the problem at a node."""

    R: Array
    slow: Array  # the slow part of the horizontal acceleration
    jump: Array  # of the velocity and the position


class Measurement(NamedTuple):
    h: Array
    residual: float
    variance: float


class Linear(NamedTuple):
    """The terms of J at a node: δx = F δx_before + defect + noise of variance Q, and the measurements."""

    F: Array
    defect: Array
    Q: Array
    measurements: list[Measurement]

    @property
    def cost(self) -> float:
        """A variance of 0 holds a value exactly, which is a very small one as far as rounding lets it."""
        return np.sum(self.defect**2 / (self.Q + 1e-24)) + sum(r**2 / R for _, r, R in self.measurements)


@dataclass
class Problem:
    nodes: list[Node]
    anchors: list[Anchor]
    first: Nominal  # the mean of the first node's prior
    priors: Array  # its variances
    positions: bool
    gravity: float
    origin: float  # the time at which the clock's drift adds no delay
    heading_variance: float  # that the result has beyond what the problem shows

    def linearise(self, states: list[Nominal]) -> list[Linear]:
        in_use, terms = 1 - errors_of((POSITION, not self.positions)), []
        for k, x in enumerate(states):
            predicted, F = self._predict(k, states[k - 1]) if k else (self.first, np.eye(errors.ERRORS))
            defect = predicted.values - x.values
            defect[ATTITUDE] = se3.log(predicted.R @ x.R.T)
            Q = self.nodes[k].step.variances if k else self.priors
            defect[CALIBRATION] *= k == 0
            terms.append(Linear(F, in_use * defect, in_use * Q, [m for m in self._measure(k, x) if m.variance > 0]))
        return terms

    def residual(self, k: int, x: Nominal, kind: slice) -> tuple[Array, Array]:
        """Of a node's fix, and its rows of H. Only the coherent share of the lever arm's part turns with heading."""
        t, step = self.nodes[k].t, self.nodes[k].step
        shown = shown_by_arm(kind, self.priors[LEVER_ARM.start], step.coherence)
        fix, mixed = step.fixes[kind.start], _mixture(self._turn(k, x), shown)
        predicted, H = errors.see_fix(kind, x, t, step.rate, fix, errors.timing_of(kind, fix.t - self.origin))
        arm = H[:, LEVER_ARM] @ x.values[LEVER_ARM]
        H[:, ATTITUDE], H[:, LEVER_ARM] = mixed @ H[:, ATTITUDE], mixed @ H[:, LEVER_ARM]
        H[:, HEADING] = shown * np.cross(DOWN, arm)
        return fix.value - predicted + arm - mixed @ arm, H

    def _turn(self, k: int, x: Nominal) -> Array:
        """About the vertical, from the first guess at node k."""
        return se3.rotation(se3.heading_of(x.R @ self.anchors[k].R.T) * DOWN)

    def _predict(self, k: int, before: Nominal) -> tuple[Nominal, Array]:
        """Move the state at node k - 1 to node k.

        The force that is not coherent is noise, to which no heading may be fitted. So that part keeps the first
        guess's heading, and only the slow acceleration turns in its place.
        """
        step, anchor = self.nodes[k].step, self.anchors[k]
        D = self._turn(k - 1, before)
        mixed = _mixture(D, step.coherence)
        slow = (1 - step.coherence) * step.increment.span * anchor.slow
        x, f = errors.carry(before, step.increment, self.gravity)
        change = mixed @ f.force - f.force + D @ slow - slow
        f.push_by_force, f.push_by_attitude = mixed @ f.push_by_force, mixed @ f.push_by_attitude
        f.show_heading_by(D @ slow + step.coherence * f.force)
        moved = errors_of((VELOCITY, change), (POSITION, f.span / 2 * change)) + anchor.jump
        return x.corrected(moved), f.matrix(self.positions)

    def _measure(self, k: int, x: Nominal) -> Iterator[Measurement]:
        node, step = self.nodes[k], self.nodes[k].step
        for kind in (VELOCITY, POSITION):
            if kind.start in step.fixes:
                residual, H = self.residual(k, x, kind)
                yield from map(Measurement, H, residual, step.fixes[kind.start].variance)
        if fix := step.fixes.get(HEADING):
            angle, h = errors.see_heading(x, node.t, fix, errors.timing_of(ATTITUDE, fix.t - self.origin))
            yield Measurement(h, angle, fix.variance[0])
        if field := step.magnetometer:  # it turns with heading alone, so that it never moves tilt
            angle = remainder(field.value - se3.heading_of(x.R @ self.anchors[k].R.T), 2 * pi)
            yield Measurement(errors_of((HEADING, 1)), angle, field.variance)
        if rest := step.rest:
            h = errors_of((GYRO_BIAS, rest.direction))
            yield Measurement(h, rest.value - float(h @ x.values), rest.variance)


def _mixture(D: Array, coherence: float) -> Array:
    """The matrix that leaves the coherent share of a vector turned by D, and turns the rest back."""
    return coherence * np.eye(3) + (1 - coherence) * D.T
