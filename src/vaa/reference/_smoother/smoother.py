"""`smooth`: the causal filter leaves a node for each step. They are solved for, and spread over the IMU samples."""

from itertools import pairwise
from math import inf, sqrt

import numpy as np

from vaa._base import limits
from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa._bridge.design import DESIGN
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.reference._adaptive import errors, findings, learning
from vaa.reference._adaptive.errors import ACCEL_BIAS, DOWN, GYRO_BIAS, POSITION, VELOCITY
from vaa.reference._adaptive.observer import UNKNOWN_STD, AdaptiveObserver, capped_std, levelled, status_of
from vaa.reference._adaptive.state import SEARCHING, UNSEEDED, Node
from vaa.reference._adaptive.unaided import advance
from vaa.reference._adaptive.update import settle
from vaa.reference._engine.records import Records, Report
from vaa.reference._imu import se3
from vaa.reference._imu.history import Row
from vaa.reference._smoother.guess import mark_suspects, pose_problem
from vaa.reference._smoother.problem import Problem
from vaa.reference._smoother.solver import Solution, solve
from vaa.settings import Settings
from vaa.smoothing import segments


def smooth(
    log: Log,
    settings: Settings | None = None,
    *,
    gravity: float = limits.GRAVITY,
    magnetometer: bool = False,
    declination: float = 0.0,
) -> Estimate:
    """The twin of `vaa.smooth`."""
    engine.require_log(log)

    def forward(segment: Log, delay: float) -> _Smoother:
        return _Smoother(settings, gravity=gravity, declination=declination).forward(segment, magnetometer, delay)

    records = Records()
    for rows, segment in segments(log):
        smoother = forward(segment, 0)
        if abs(smoother.first_delay) > 2 * DESIGN.step.window:  # its first steps did not end where the fixes were true
            smoother = forward(segment, smoother.first_delay)
        records.gaps += rows.start > 0
        smoother.backward(segment, records)
    return records.estimate(log, "smooth")


class _Smoother(AdaptiveObserver):
    """For one log without gaps."""

    _PUBLISHES_FIXES = False

    def forward(self, log: Log, magnetometer: bool, first_delay: float) -> "_Smoother":
        """A fix is taken a little after it was true. At the end, the likeliest heading is taken."""
        self._config.first_delay = first_delay
        self._feed(log, magnetometer, DESIGN.step.longest / 2 + max(-first_delay, 0))
        f = self._filter
        advance(f, log.t[-1])
        if self._levelling and f.mode == UNSEEDED:  # too short for a seed
            f.x = f.x._replace(R=levelled(f.x.R, f.history.rows[-1]))
        self._config.declination += f.compass.offset
        self._searched = 1 / max(f.search.concentration, 1e-300) if f.mode == SEARCHING else 0
        settle(f, errors.errors_of(), DESIGN.smoother.last_lock)
        f.keep_node()
        self.first_delay = f.first_delay
        return self

    def backward(self, log: Log, records: Records) -> None:
        """Add the results to `records`. Nothing is smoothed across a loss of track."""
        nodes, residuals, suspects = self._nodes, {}, set()
        losses = [k for k in range(1, len(nodes)) if nodes[k - 1].mode != UNSEEDED == nodes[k].mode]
        for first, end in pairwise([0, *losses, len(nodes)]):
            run, last = nodes[first:end], end == len(nodes)
            mark_suspects(run, inf if last else nodes[end].t)
            problem = pose_problem(run, self._filter, (log.t[0] + log.t[-1]) / 2, self._searched * last)
            solution = solve(problem)
            for k, (node, x) in enumerate(zip(run, solution.states, strict=True)):
                node.x = x.having(VELOCITY, x.values[VELOCITY].clip(-limits.MAX_SPEED, limits.MAX_SPEED))
                if fix := node.step.fixes.get(VELOCITY.start):
                    residuals[fix.t] = problem.residual(k, node.x, VELOCITY)[0]
                suspects |= {fix.t for fix in node.step.fixes.values() if node.step.suspect}
            records.reports += _reports(problem, solution)
            if solution.measurements > records.measurements:
                found = solution.states[0].values, solution.P, problem.priors, self._typical_noise(run)
                records.calibration = findings.calibration(self._filter, *found, log.velocity_delay)
                records.measurements = solution.measurements
        for k in losses:
            unbroken = nodes[k - 1].x.R @ nodes[k].step.increment.R
            records.jumps.append((nodes[k].t, se3.log(nodes[k].x.R @ unbroken.T)))
        for t, residual, weight, normalised in self._records.innovations:  # offline, that of the smoothed velocity
            smoothed = residual if np.isnan(residual[0]) else residuals.get(t, residual)
            records.innovations.append((t, smoothed, weight * (t not in suspects), normalised))
        records.unused += self._records.unused

        start = nodes[0].x
        rows = [(se3.group(start.R, start.values[VELOCITY]), start.values[POSITION])]
        for a, b in pairwise(nodes):
            samples = self._filter.history.rows[slice(*np.searchsorted(log.t, [a.t, b.t], side="right"))]
            rows += _spread(a, b, samples, self._gravity)
        records.states += [X for X, _ in rows]
        records.positions += [position if self._filter.has_positions else None for _, position in rows]
        force = start.R @ (log.accel[0] - start.values[ACCEL_BIAS])
        records.accelerations.append(np.append(log.t[0], force + self._gravity * DOWN))

    def _begin(self, t: float, sample: Array) -> None:
        super()._begin(t, sample)
        self._nodes: list[Node] = []
        self._filter.nodes = self._nodes
        self._filter.keep_node()

    def _typical_noise(self, nodes: list[Node]) -> Array:
        """The geometric mean, over a sample of the steps, of the gyro's and the accelerometer's density squared."""
        sources, steps = (
            [learning.GYRO_NOISE, learning.ACCEL_NOISE],
            [n.step for n in nodes[1 :: len(nodes) // 256 + 1]],
        )
        if not steps:
            return np.array([self._filter.noise.gyro, self._filter.noise.accel])
        with np.errstate(divide="ignore"):
            return np.exp(np.mean([np.log(step.learned[sources] / step.increment.span) for step in steps], axis=0))


def _reports(problem: Problem, solution: Solution) -> list[Report]:
    """σ grows by what is left of the last step, and where the cost shows that the noise was taken too low."""
    misfit = max(solution.costs[-1] / (solution.measurements + (28 if problem.positions else 24)), 1)
    variances = solution.untaken**2 + misfit * solution.variances + problem.heading_variance * DOWN
    reports = []
    for node, variance in zip(problem.nodes, variances, strict=True):
        lost = node.step.suspect or not (variance.min() >= 0 and variance[:2].sum() < 1)
        std = errors.axes(1, UNKNOWN_STD) if lost else capped_std(variance)
        status = status_of(lost, node.unaided, node.coasting, std[2] < DESIGN.heading.known)
        biases = node.x.values[GYRO_BIAS], node.x.values[ACCEL_BIAS]
        reports.append(Report(node.t, std, *biases, sqrt(node.excitation), status))
    return reports


def _spread(a: Node, b: Node, rows: list[Row], gravity: float) -> list[tuple[Array, Array]]:
    """X̂ and the position at the samples between two nodes: predicted from the first, and drawn to meet the second."""
    start = se3.group(a.x.R, a.x.values[VELOCITY]) @ se3.inverse(se3.group(a.integral.R, a.integral.v))

    def predicted(row: Row) -> Array:
        return se3.group(np.eye(3), gravity * (row.t - a.t) * DOWN) @ start @ se3.group(row.R, row.v)

    end, t = predicted(b.integral), np.array([a.t, *(row.t for row in rows), b.t])
    turns, parts = (
        se3.continuous(np.array([[1, 0, 0, 0], se3.quaternion(b.x.R @ end[:3, :3].T)])),
        (t - a.t) / np.ptp(t),
    )
    states = []
    for X, part in zip(map(predicted, rows), parts[1:], strict=False):
        D = se3.matrix([1 - part, part] @ turns)
        states.append(se3.group(D @ X[:3, :3], X[:3, 3] + part * (b.x.values[VELOCITY] - end[:3, 3])))
    v = np.array([a.x.values[VELOCITY], *(X[:3, 3] for X in states), b.x.values[VELOCITY]])
    positions = a.x.values[POSITION] + np.cumsum(np.diff(t)[:, None] * (v[1:] + v[:-1]) / 2, axis=0)
    positions += np.outer(parts[1:], b.x.values[POSITION] - positions[-1])
    return list(zip(states, positions, strict=False))
