"""`smooth`: the causal filter leaves a trail of nodes, which are solved for and then spread over the IMU samples."""

from bisect import bisect_left
from itertools import pairwise
from math import inf, sqrt

import numpy as np

from vaa._base import limits
from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa._bridge.design import DESIGN
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.reference._adaptive import corrections
from vaa.reference._adaptive.filter import Filter, Node
from vaa.reference._adaptive.kalman import ATTITUDE
from vaa.reference._adaptive.observer import UNKNOWN_STD, AdaptiveObserver, capped_std, levelled, status_of
from vaa.reference._engine.records import Records, Report
from vaa.reference._imu import se3
from vaa.reference._imu.history import History, Row
from vaa.reference._smoother import stretch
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
    records = Records()
    for rows, segment in segments(log):
        records.gaps += rows.start > 0
        _Smoother(settings, gravity=gravity, declination=declination).smooth(segment, magnetometer, records)
    return records.estimate(log.t, "smooth")


class _Smoother(AdaptiveObserver):
    """For one log without gaps."""

    def smooth(self, log: Log, magnetometer: bool, records: Records) -> None:
        """Add the results to `records`."""
        nodes = self._run_forward(log, magnetometer)
        fixes, times = [node.step.fix for node in nodes], [node.t for node in nodes]
        losses = [k for k in range(1, len(nodes)) if nodes[k - 1].seeded and not nodes[k].seeded]
        for first, end in pairwise([0, *losses, len(nodes)]):
            records.reports += _solve(nodes[first:end], times[end] if end < len(nodes) else inf, self._filter)
        for k in losses:
            unbroken = nodes[k - 1].x.R @ nodes[k].step.increment.R
            records.jumps.append((times[k], se3.log(nodes[k].x.R @ unbroken.T)))
        for t, _, weight in self._records.innovations:  # offline, a residual is that of the smoothed velocity
            k = bisect_left(times, t)
            w, _ = fixes[k] or (np.full(3, np.nan), None)
            records.innovations.append((t, stretch.residual(nodes[k], w), 0.0 if nodes[k].step.suspect else weight))
        records.unused = np.add(records.unused, self._records.unused).tolist()

        records.states.append(se3.group(nodes[0].x.R, nodes[0].x.v))
        for a, b in pairwise(nodes):
            rows = self._history.rows[slice(*np.searchsorted(log.t, [a.t, b.t], side="right"))]
            records.states += _spread(a, b, rows, self._history, self._gravity)

    def _begin(self, t: float, sample: Array) -> None:
        super()._begin(t, sample)
        self._trail: list[Node] = []
        self._filter.trail = self._trail
        self._filter.keep_node()

    def _run_forward(self, log: Log, magnetometer: bool) -> list[Node]:
        """Each fix is there as soon as it is true. At the end no more will come, so the likeliest heading is taken."""
        self._feed(log, magnetometer, log.velocity_t - log.velocity_delay)
        f, last = self._filter, self._history.rows[-1]
        corrections.advance(f, last.t)
        if self._levelling and not f.seeded:  # too short for a seed
            f.x = f.x._replace(R=levelled(f.x.R, last.W))
        f.correct(np.zeros(12), DESIGN.last_lock)
        f.keep_node()
        return self._trail


def _solve(nodes: list[Node], lost_at: float, f: Filter) -> list[Report]:
    stretch.leave_out_fault(nodes, lost_at)
    reports = []
    for node, P in zip(nodes, stretch.solve(nodes, f), strict=True):
        std = np.array([1, 1, UNKNOWN_STD]) if node.step.suspect else capped_std(np.diag(P)[ATTITUDE])
        status = status_of(node.step.suspect, node.unaided, node.coasting, std[2] < DESIGN.known)
        reports.append(Report(node.t, std, node.x.bias[:3], node.x.bias[3:], sqrt(node.excitation2), status))
    return reports


def _spread(a: Node, b: Node, rows: list[Row], history: History, gravity: float) -> list[Array]:
    """X̂ at the samples between two nodes: predicted from the first, and drawn linearly to meet the second."""
    start = se3.group(a.x.R, a.x.v) @ np.linalg.inv(history.at(a.t).W)

    def predicted(row: Row) -> Array:
        return se3.group(np.eye(3), -gravity * (row.t - a.t) * se3.UP) @ start @ row.W

    end = predicted(history.at(b.t))
    turns = se3.continuous(np.array([[1, 0, 0, 0], se3.quaternion(b.x.R @ end[:3, :3].T)]))
    states = []
    for row in rows:
        X, part = predicted(row), (row.t - a.t) / (b.t - a.t)
        D = se3.state([1 - part, part] @ turns, 0)[:3, :3]
        states.append(se3.group(D @ X[:3, :3], X[:3, 3] + part * (b.x.v - end[:3, 3])))
    return states
