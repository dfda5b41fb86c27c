"""A Gauss-Newton step on the smoother's problem: a Kalman pass forward, and Rauch-Tung-Striebel's pass backward."""

import numpy as np

from vaa._base.arrays import Array
from vaa.reference._adaptive import aids, kalman, strapdown
from vaa.reference._adaptive.journal import Entry
from vaa.reference._adaptive.state import State, layout_of
from vaa.reference._imu import se3
from vaa.reference._imu.history import History


class Problem:
    """J = Σ residual² / R + Σ (a node less its prediction)² / Q + the prior. Q and R are the compiled smoother's."""

    def __init__(self, posed: Entry, history: History, gravity: float) -> None:
        self.nodes, self.layout = posed.nodes, layout_of(posed.offsets)
        self._posed, self._history, self._gravity = posed, history, gravity

    def step(self, states: list[State]) -> tuple[Array, Array]:
        """Return the errors that solve the problem as it is linearised at these states, and their variances."""
        size = len(states[0].values)
        error, P, passed = np.zeros(size), np.zeros((size, size)), []
        for k, (node, x) in enumerate(zip(self.nodes, states, strict=True)):
            defect, Phi = self._defect(k, states)
            predicted = Phi @ error + defect, Phi @ P @ Phi.T + np.diag(node.noise)
            passed.append((error, P, Phi, *predicted))
            error, P = predicted
            point = aids.Point(node.t, x, self._first_estimate(node.t), node.motion, self._posed.geometry)
            for observation in node.observations:
                residual, H, R = aids.observe(point, observation)
                K, P = kalman.update(P, H, R)
                error = error + K @ (residual - H @ error)

        errors, variances = [error], [P.diagonal()]
        for filtered, P_filtered, Phi, expected, P_expected in reversed(passed[1:]):
            gain = _solve(P_expected, Phi @ P_filtered).T
            error, P = filtered + gain @ (error - expected), P_filtered + gain @ (P - P_expected) @ gain.T
            errors.append(error)
            variances.append(P.diagonal())
        return np.array(errors[::-1]), np.array(variances[::-1])

    def _first_estimate(self, t: float) -> State:
        """The filter's last estimate of the constants, with the delay carried to the time t."""
        first = State(self.layout, np.eye(3), self._posed.first.copy())
        first.values[self.layout["delay"]] += (t - self._posed.first_t) * first.block("clock_drift")
        return first

    def _defect(self, k: int, states: list[State]) -> tuple[Array, Array]:
        """Return the error that takes node k to its prediction, and Φ. The first node is predicted by the prior.

        The force that is not coherent is noise, to which no heading may be fitted, so it keeps the first guess's.
        """
        size = len(states[k].values)
        if k == 0:
            stated = State(self.layout, self._posed.stated_attitude, self._posed.stated_values)
            return stated.minus(states[0]), np.eye(size)
        before, node, x = self.nodes[k - 1], self.nodes[k], states[k - 1]
        increment = self._history.increment(before.t, node.t)
        step = strapdown.integrate(x, increment, self._first_estimate(node.t), node.motion.steady)
        to_guess = se3.rotation(se3.heading_of(x.R @ before.guess.T) * se3.UP)
        force_turn = node.coherence * np.eye(3) + (1 - node.coherence) * to_guess
        defect = strapdown.moved(x, step._replace(force=force_turn @ step.force), self._gravity).minus(states[k])
        defect[[i for i in range(size) if node.reopened >> i & 1]] = 0
        by_heading = node.coherence * se3.skew(-se3.UP) @ step.force
        return defect, strapdown.transition(x, step, node.motion.steady, by_heading, force_turn)


def _solve(P: Array, B: Array) -> Array:
    """P⁻¹ B, on the states that are not held. P is scaled to correlations first, as its variances span many decades."""
    std = np.sqrt(np.maximum(P.diagonal(), 0))
    scale = np.divide(1, std, out=np.zeros_like(std), where=std > 0)[:, None]
    return scale * np.linalg.solve(scale * P * scale.T + np.diag(std == 0), scale * B)
