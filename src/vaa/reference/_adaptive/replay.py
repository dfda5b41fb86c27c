"""A dense error-state Kalman filter that takes the steps and the observations which the compiled filter took.

It keeps its own state and covariance. Whatever the compiled ones do between two operations is the policy's doing, such
as a reset or a wider prior, and the same change is made here. So a difference between the two filters is carried on.
"""

from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa.reference._adaptive import aids, kalman, strapdown
from vaa.reference._adaptive.journal import Entry
from vaa.reference._adaptive.results import Report, Shown
from vaa.reference._adaptive.state import State, layout_of
from vaa.reference._imu import se3
from vaa.reference._imu.history import History


class Belief(NamedTuple):
    """While heading is sought, a fix w reads u·w for an unknown complex u. `x` is the state for the mean of u."""

    x: State
    P: Array
    columns: Array  # (states, 2): the change of the state with the real and the imaginary part of u


def belief_of(snapshot: Entry) -> Belief:
    x = State(layout_of(snapshot.offsets), snapshot.attitude, snapshot.values)
    return Belief(x, snapshot.covariance, snapshot.columns)


def carried_over(difference: Array, like: Array) -> Array:
    """With zeros for the states that have come into use since, and for numbers that went bad and were replaced."""
    result = np.zeros_like(like)
    result[tuple(map(slice, difference.shape))] = np.where(np.isfinite(difference), difference, 0)
    return result


def unseen_while_steady(x: State, velocity: Array, gravity: float, with_spin: bool) -> Array:
    """The projection onto what steady motion hides: a bias behind tilt, and the arm and the delays behind position."""
    at, projection = x.layout, np.zeros((len(x.values),) * 2)
    for name in at.keys() & {"delay", "clock_drift", "position_delay", "gyro_scale", "lever_arm"}:
        np.fill_diagonal(projection[at[name], at[name]], 1)
    projection[at["accel_bias"], at["accel_bias"]] = x.R.T @ np.diag([1, 1, 0]) @ x.R
    projection[at["attitude"], at["accel_bias"]] = np.cross(se3.UP, x.R.T).T / max(gravity, 1)
    projection[at["gyro_bias"], at["gyro_bias"]] = with_spin * x.R.T @ np.diag([0, 0, 1]) @ x.R
    if "position" in at:
        projection[at["position"], at["lever_arm"]] = -x.R
        projection[at["position"], at["delay"]] = projection[at["position"], at["position_delay"]] = velocity[:, None]
    return projection


class FilterReplay:
    """The methods `on_...` take the journal's entries. All is in FRD and NED."""

    def __init__(self, gravity: float) -> None:
        self.rows: dict[float, Shown] = {}  # by the time of the sample
        self.reports: dict[float, Report] = {}
        self._gravity = gravity
        self._history: History
        self._own: Belief
        self._compiled: Belief | None = None  # at the same moment as `_own`
        self._error: Array | None = None  # that an observation has found

    def forget_output(self) -> None:
        """Keep only the newest row and report."""
        self.rows, self.reports = dict(list(self.rows.items())[-1:]), dict(list(self.reports.items())[-1:])

    def on_samples(self, entry: Entry) -> None:
        """Between two reports the estimate is the IMU's integral: X ← exp(hG) X exp(hU)."""
        bias = np.append(entry.bias.gyro, entry.bias.accel)
        for t, sample in zip(entry.t.tolist(), np.hstack([entry.gyro, entry.accel]), strict=True):
            if entry.starts:
                self._history = History(t, sample - bias)
                continue
            before = self._history.rows[-1].t
            X, position = self.rows[before]
            falling = se3.group(np.eye(3), -self._gravity * (t - before) * se3.UP)
            new = falling @ X @ self._history.add(t, sample, bias)
            self.rows[t] = Shown(new, None if position is None else position + (t - before) * (X + new)[:3, 3] / 2)

    def on_before(self, entry: Entry) -> None:
        """An operation follows. Make the changes that the policy has made since the last."""
        self._start, self._geometry, now = entry.state, entry.geometry, belief_of(entry.state)
        own, compiled = (now, now) if self._compiled is None else (self._own, self._compiled)
        self._compiled, self._own = (
            now,
            Belief(
                now.x.plus(carried_over(own.x.minus(compiled.x), now.x.values)),
                now.P + carried_over(own.P - compiled.P, now.P),
                now.columns + carried_over(own.columns - compiled.columns, now.columns),
            ),
        )

    def on_integrated(self, entry: Entry) -> None:
        self._step = strapdown.integrate(self._own.x, self._history.increment(self._start.t, entry.state.t))
        if not self._start.seeded:  # Without tilt, the force says nothing of velocity.
            self._step = self._step._replace(force=self._gravity * self._step.span * se3.UP, curvature=np.zeros(3))
        self._own = self._own._replace(x=strapdown.moved(self._own.x, self._step, self._gravity))
        self._compiled = belief_of(entry.state)

    def on_propagated(self, entry: Entry) -> None:
        x, P, columns = self._own
        Phi = strapdown.transition(x, self._step, entry.steady, entry.by_heading)
        if "position" in x.layout:
            Phi[x.layout["position"], x.layout["lever_arm"]] += entry.by_arm
        self._own = Belief(x, Phi @ P @ Phi.T + np.diag(entry.noise), Phi @ columns)
        self._compiled = belief_of(entry.state)

    def on_observation(self, entry: Entry) -> None:
        (x, P, columns), observation, (north, east, _) = self._own, entry.observation, entry.in_world
        by_u = np.array([[north, -east], [east, north], [0, 0]])  # the change of u·w with u
        if self._start.searching:
            observation.value = observation.value + by_u @ (self._start.mean[:2] - [1, 0])
        residual, H, R = aids.observe(aids.Point(self._start.t, x, x, entry.motion, self._geometry), observation)
        unseen = (
            unseen_while_steady(x, entry.motion.velocity, self._gravity, entry.with_spin) if entry.is_steady else None
        )
        K, P = kalman.update(P, H, R, unseen)
        if self._start.searching:
            columns = columns + K @ (by_u[observation.variance > 0] - H @ columns)
        self._own, self._error = Belief(x, P, columns), K @ residual

    def on_corrected(self, entry: Entry) -> None:
        """The observation has moved the mean of u too. A correction that follows none is the policy's."""
        if self._error is not None:
            error = self._error + self._own.columns @ (entry.state.mean - self._start.mean)[:2]
            self._own, self._compiled = self._own._replace(x=self._own.x.plus(error)), belief_of(entry.state)
            self._error = None

    def on_report(self, entry: Entry) -> None:
        """Carry the state to the newest sample. The policy may change what is shown."""
        assert self._compiled is not None
        (x, P, _), compiled, report = self._own, self._compiled, entry.report
        values = x.values.copy()  # While heading is sought, the policy takes these two to the world frame.
        for name, in_world in (("velocity", entry.start.pose.v), ("position", entry.start.position)):
            if name in x.layout:
                values[x.layout[name]] += in_world - compiled.x.block(name)
        x = x._replace(values=values)
        if report.t > self._start.t:
            step = strapdown.integrate(x, self._history.increment(self._start.t, report.t))
            x = strapdown.moved(x, step, self._gravity)
        shown, carried = entry.shown, entry.carried
        self.rows[report.t] = Shown(
            se3.group(shown.pose.q @ carried.pose.q.T @ x.R, x.block("velocity") + shown.pose.v - carried.pose.v),
            x.block("position") + shown.position - carried.position if entry.positioned else None,
        )
        self.reports[report.t] = Report(x, (P - compiled.P).diagonal())
