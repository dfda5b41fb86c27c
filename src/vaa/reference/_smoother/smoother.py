"""`smooth`: the compiled smoother poses a problem for each run of nodes, and the dense solver solves it again."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vaa import smoothing
from vaa._base import limits
from vaa._base.aids import Vehicle
from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa._bridge.separation import Aiding, cross_checked
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.reference._adaptive.journal import Entry, replayed
from vaa.reference._adaptive.results import Report, Shown, with_results
from vaa.reference._adaptive.state import State
from vaa.reference._imu import se3
from vaa.reference._imu.history import History, Row
from vaa.reference._smoother.solver import Problem
from vaa.settings import Settings


def smooth(
    log: Log,
    settings: Settings | None = None,
    *,
    gravity: float = limits.GRAVITY,
    magnetometer: bool = False,
    declination: float = 0.0,
    vehicle: Vehicle | None = None,
) -> Estimate:
    """`vaa.smooth`, with attitude, velocity, position, their σ and the biases worked out in dense NumPy.

    The first guess, the weights, the process noise, the priors and the length of each step are the compiled smoother's.
    """
    engine.require_log(log)
    engine.require_vehicle(vehicle)
    given = Aiding(log, vehicle).without(*([] if magnetometer else ["magnetometer"]))
    return cross_checked(lambda aiding: _solve(aiding, settings, gravity, declination), given)


def _solve(aiding: Aiding, settings: Settings | None, gravity: float, declination: float) -> Estimate:
    replay = _Replay(gravity)
    compiled = replayed(replay, lambda: smoothing._solve(*aiding, settings, gravity, declination))
    rows: dict[float, Shown] = {}
    for history, nodes in replay.segments.values():
        rows |= _spread(history, nodes, gravity)
    reports = {node.t: Report(node.x, node.excess) for _, nodes in replay.segments.values() for node in nodes}
    if compiled.position is None:
        rows = {t: row._replace(position=None) for t, row in rows.items()}
    return with_results(compiled, aiding.log, rows, reports)


class _Node(NamedTuple):
    t: float
    x: State
    excess: Array  # as in a `Report`


class _Replay:
    """The methods `on_...` take the journal's entries. Of a pass of the filter, only W is needed."""

    def __init__(self, gravity: float) -> None:
        self.segments: dict[float, tuple[History, list[_Node]]] = {}  # the last solved, by the first sample's time
        self._passes: dict[int, tuple[History, list[_Node]]] = {}
        self._gravity = gravity

    def on_samples(self, entry: Entry) -> None:
        bias = np.append(entry.bias.gyro, entry.bias.accel)
        for t, sample in zip(entry.t.tolist(), np.hstack([entry.gyro, entry.accel]), strict=True):
            if entry.starts:
                self._passes[entry.run] = History(t, sample - bias), []
            else:
                self._passes[entry.run][0].add(t, sample, bias)

    def on_problem(self, entry: Entry) -> None:
        """The policy may pose a better problem after it has seen a solution. Only the last is solved here."""
        self._posed, self._lengths, self._solved = entry, list[float](), entry.states

    def on_iteration(self, entry: Entry) -> None:
        self._lengths.append(entry.length)
        self._solved = entry.states

    def on_solution(self, entry: Entry) -> None:
        history, nodes = self._passes[self._posed.run]
        self.segments[history.rows[0].t] = history, nodes
        problem = Problem(self._posed, history, self._gravity)
        states, solved, shown = (
            [State(problem.layout, se3.matrix(q), values) for q, values in zip(s.attitudes, s.values, strict=True)]
            for s in (self._posed.states, self._solved, entry.states)
        )
        for length in self._lengths:
            errors, variances = problem.step(states)
            states = [x.plus(length * error) for x, error in zip(states, errors, strict=True)]

        # The compiled smoother finds its variances only at checkpoints, and the policy may change what is shown.
        blocks = [problem.layout[name] for name in ("attitude", "velocity", "position") if name in problem.layout]
        checked = np.r_[tuple(blocks)]
        excess = np.zeros_like(variances[entry.checkpoints])
        excess[:, checked] = variances[np.ix_(entry.checkpoints, checked)] - entry.variances
        for k, node in enumerate(problem.nodes):
            x = shown[k].plus(states[k].minus(solved[k]))
            nodes.append(_Node(node.t, x, excess[np.searchsorted(entry.checkpoints, k)]))


def _spread(history: History, nodes: list[_Node], gravity: float) -> dict[float, Shown]:
    """The estimate at every sample of a segment."""
    first = nodes[0].x
    rows = {nodes[0].t: Shown(se3.group(first.R, first.block("velocity")), first.block("position"))}
    t = [row.t for row in history.rows]
    for a, b in pairwise(nodes):
        samples = history.rows[slice(*np.searchsorted(t, [a.t, b.t], side="right"))]
        rows |= _between(a, b, [history.at(a.t), *samples, history.at(b.t)], gravity)
    return rows


def _between(a: _Node, b: _Node, rows: list[Row], gravity: float) -> dict[float, Shown]:
    """Predict from one node by the rows of W, and spread what that misses at the next node evenly over the time."""
    start = se3.group(a.x.R, a.x.block("velocity")) @ se3.inverse(se3.group(rows[0].R, rows[0].v))
    t = np.array([row.t for row in rows])
    X = np.array([start @ se3.group(row.R, row.v) for row in rows])
    X[:, :3, 3] -= gravity * np.outer(t - a.t, se3.UP)
    parts = (t - a.t) / (b.t - a.t)

    turns = se3.continuous(np.array([[1, 0, 0, 0], se3.quaternion(b.x.R @ X[-1, :3, :3].T)]))
    X[:, :3, :3] = np.array([se3.matrix([1 - part, part] @ turns) for part in parts]) @ X[:, :3, :3]
    X[:, :3, 3] += np.outer(parts, b.x.block("velocity") - X[-1, :3, 3])
    positions = a.x.block("position") + np.cumsum(np.diff(t)[:, None] * (X[1:] + X[:-1])[:, :3, 3] / 2, axis=0)
    positions += np.outer(parts[1:], b.x.block("position") - positions[-1])
    return dict(zip(t[1:-1].tolist(), map(Shown, X[1:-1], positions), strict=True))
