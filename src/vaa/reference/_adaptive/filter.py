"""The adaptive observer's filter: its state, how it starts and starts again, and its prediction and update.

It lives at the time of the last fix, behind the newest IMU sample. It is unseeded (tilt is not known, and P holds only
the biases), searching for heading, or locked.
"""

from dataclasses import dataclass, field, replace
from math import inf, pi

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive import kalman
from vaa.reference._adaptive.kalman import ATTITUDE, BIASES, HEADING, TILT, VELOCITY, VERTICAL, State
from vaa.reference._adaptive.noise import Noise
from vaa.reference._adaptive.pair import Pair
from vaa.reference._adaptive.search import Search, held_variance, mean_of, times
from vaa.reference._imu.field import Field
from vaa.reference._imu.history import History, Increment
from vaa.reference._imu.se3 import UP, arc, rotation, skew
from vaa.settings import Settings


@dataclass
class Step:
    """What the filter assumed and measured in one step, which the smoother takes over."""

    increment: Increment
    Q: Array  # its diagonal
    swing: Array  # ω × lever arm
    trust: float = 1.0
    suspect: bool = False  # the fix was an outlier, or the pair disagreed
    fresh_velocity: bool = False  # the velocity before this step has nothing to do with the one after it
    fix: tuple[Array, Array] | None = None  # a velocity, and its variances
    field: tuple[Array, float] | None = None  # in the body frame, and the variance of its heading


@dataclass
class Node:
    """The filter after a step."""

    t: float
    x: State  # with the velocity in the world frame
    step: Step
    seeded: bool
    locked: bool
    unaided: bool
    coasting: bool
    excitation2: float


@dataclass
class Magnetometer:
    declination: float
    earth: Field = field(default_factory=Field)
    samples: list[Array] = field(default_factory=list)  # not yet used, in the frame of the IMU's integral
    offset: float = 0.0  # what the motion has shown the declination to lack,
    variance: float = DESIGN.field_offset**2  # and the doubt about that
    leading: bool = False  # heading now rests on it
    led: bool = False  # it has done so,
    misled: bool = False  # and the estimate was then lost


class Filter:
    def __init__(
        self, settings: Settings, gravity: float, declination: float, history: History, X: Array, std: Array
    ) -> None:
        """`std` is that of the attitude in X; infinite for a guess."""
        self.settings, self.gravity = settings, gravity
        self.noise, self.pair, self.magnetometer = Noise(settings), Pair(gravity), Magnetometer(declination)
        self.x, self.P = State(X[:3, :3], X[:3, 3], np.zeros(6)), np.zeros((12, 12))
        kalman.forget(self.P, BIASES, self.noise.bias_std**2)
        self.lever_arm = np.zeros(3)
        self.search: Search | None = None
        self.seeded = self.recovering = False
        self.lost_for = self.lost_by = self.rejected_for = 0.0
        self.trail: list[Node] | None = None  # only the smoother keeps one
        self._begin(history)
        self.seeded_at = self.t

        sure = std[2] <= DESIGN.unlock
        self.concentration = DESIGN.lock if sure else 1 / std[2] ** 2 if std[2] < pi / 2 else 0.0  # about u = 1
        if max(std[:2]) <= DESIGN.widest_seed:
            self.seeded = True
            kalman.forget(self.P, ATTITUDE, np.append(std[:2], std[2] if sure else 0) ** 2)
            if not sure:
                self._start_search(self.concentration)

    def _begin(self, history: History) -> None:
        self.history, self.t, self.fixed_at = history, history.rows[0].t, -inf
        self.unaided = self.has_velocity = False  # unaided: tilt comes from gravity
        self.arm = np.zeros(3)  # the antenna's velocity about the IMU
        self.step = Step(history.increment(self.t, self.t), np.zeros(12), np.zeros(3))
        self.magnetometer.samples = []

    @property
    def locked(self) -> bool:
        return self.seeded and self.search is None

    @property
    def in_world(self) -> State:
        """While heading is sought, the attitude stays in the filter's frame and the velocity does not."""
        return self.x._replace(v=self.search.world_velocity(self.x.v)) if self.search else self.x

    @property
    def tilt_variance(self) -> float:
        return float(np.trace(self.P[TILT, TILT])) / 2

    @property
    def attitude_variance(self) -> Array:
        if not self.seeded:
            return np.array([1, 1, held_variance(mean_of(self.concentration))])
        return np.diag(self.P)[ATTITUDE] + (self.search.variance() if self.search else 0)

    def keep_node(self) -> None:
        if self.trail is not None:
            coasting = DESIGN.silence < self.t - self.fixed_at < inf
            flags = self.seeded, self.locked, self.unaided, coasting
            if self.trail and self.trail[-1].t == self.t:
                self.trail.pop()
            self.trail.append(Node(self.t, self.in_world, replace(self.step), *flags, self.noise.excitation2))

    def predict(self, t: float) -> None:
        increment = self.history.increment(self.t, t)
        span = increment.span
        impact = self.noise.follow_roughness(self.history.roughness(self.t, t), span)
        swing = skew(self.history.rate(t)) @ self.lever_arm if self.lever_arm.any() else np.zeros(3)
        x, M, force = kalman.carry(self.x, increment, self.gravity)
        at_antenna = force + x.R @ swing - self.arm
        self.pair.gathered = self.pair.gathered + at_antenna
        self.t, self.arm, self.x = t, x.R @ swing, x if self.seeded else x._replace(v=self.x.v)
        if self.seeded:
            self.noise.follow_motion(at_antenna / span, span)
        step = self.step = Step(increment, self.noise.over(increment, self.unaided), swing, suspect=self.lost_for > 0)
        if not self.seeded:
            return

        coupling, step.trust = (0.0, 0.0) if self.unaided else self.noise.belief_in_force()
        # The linear model leaves out the part of gravity that a large error of tilt takes from the vertical.
        step.Q[VERTICAL] += (self.gravity * self.attitude_variance[TILT].sum()) ** 2 * DESIGN.second_order * span
        if impact:  # which the accelerometer may have clipped or missed
            step.Q[VELOCITY] += DESIGN.shock_velocity**2
            step.Q[BIASES] += (DESIGN.shake * self.noise.bias_std) ** 2
        Phi = kalman.transition(M, force, coupling)
        self.P = Phi @ self.P @ Phi.T + np.diag(step.Q)
        if self.search:
            self.P = self.search.predict(Phi, self.P, span)
        elif self.P[HEADING, HEADING] > DESIGN.unlock**2:
            self._start_search(1 / self.P[HEADING, HEADING])

    def residual(self, w: Array) -> Array:
        """Of the antenna's velocity w, in the filter's frame."""
        return (times(self.search.mean, w) if self.search else w) - self.x.v - self.arm

    def update(self, w: Array, variances: Array) -> None:
        axes = 2 if np.isnan(w[2]) else 3
        H, residual, variances = kalman.velocity_rows(self.arm)[:axes], self.residual(w)[:axes], variances[:axes]
        K = kalman.gain(self.P, H, variances)
        if self.search:
            self.search.update(H, H @ self.P @ H.T + np.diag(variances), K, w, residual, self.step.trust)
        self.P = kalman.joseph(self.P, K, H, variances)
        self.correct(K @ residual)

    def correct(self, error: Array, lock: float = DESIGN.lock) -> None:
        """Put errors into the state, and end the search for heading if its evidence is above `lock`."""
        search = self.search
        found = search is not None and abs(search.evidence) > lock
        if search:
            error = error + search.move(search.evidence / abs(search.evidence) if found else mean_of(search.evidence))
        self._turn(rotation(error[ATTITUDE]))
        limit = DESIGN.bias_limit * self.noise.bias_std
        self.x = State(self.x.R, self.x.v + error[VELOCITY], np.clip(self.x.bias + error[BIASES], -limit, limit))
        if search and found:
            D, self.P = search.end(self.x.v, self.P)
            self._turn(D)
            self.search, self.x = None, self.x._replace(v=D @ self.x.v)
            self.noise.fast, self.noise.slow = D @ self.noise.fast, D @ self.noise.slow
            self.pair.forget_agreement()

    def doubt(self, variance: float) -> None:
        """The attitude may be off by this much more, since the last step."""
        self.P[ATTITUDE, ATTITUDE] += variance * np.eye(3)
        self.step.Q[ATTITUDE] += variance

    def set_velocity(self, w: Array, variances: Array) -> None:
        """Take the antenna's velocity as it is, and drop what was known of velocity."""
        v = (self.search.tie(VELOCITY, w) if self.search else w) - self.arm
        unmeasured = np.isnan(v)
        self.x, self.has_velocity = self.x._replace(v=np.where(unmeasured, self.x.v, v)), True
        kalman.forget(self.P, VELOCITY, np.where(unmeasured, DESIGN.unmeasured_std**2, variances))

    def seed(self, w: Array, variances: Array) -> None:
        """Turn ŷ onto y. How y leans in the filter's frame depends on heading, so the search carries that lean."""
        self.seeded, self.seeded_at = True, self.t
        lean = self._start_search(self.concentration).tie(ATTITUDE, arc(UP, self.pair.y))
        self._turn(rotation(lean) @ rotation(arc(self.pair.y_hat, UP)))
        std = DESIGN.unaided_seed_std if self.unaided else DESIGN.seed_std
        kalman.forget(self.P, ATTITUDE, [std**2, std**2, 0])
        self.set_velocity(w, variances)
        self.noise.forget_motion()

    def unseed(self, concentration: float) -> None:
        """Give up the attitude, and wait for the pair. `concentration` is what remains known of heading."""
        self.x, self.recovering = self.in_world, self.recovering or self.seeded
        self.seeded, self.search, self.concentration = False, None, concentration
        self.pair.started, self.magnetometer.earth = False, Field()
        self.lost_for = self.lost_by = self.rejected_for = 0.0

    def start_again(self) -> None:
        """After a loss of track. If that came soon after the seed, the biases have taken up part of the error."""
        m = self.magnetometer
        m.misled = m.led and m.variance > self.settings.magnetometer_std**2
        self.unseed(0.0)
        self.noise.forget_scales()
        if self.t - self.seeded_at < DESIGN.proven_time:
            self.x = State(self.x.R, np.zeros(3), np.zeros(6))
            kalman.forget(self.P, BIASES, self.noise.bias_std**2)
        else:
            self.x = self.x._replace(v=np.zeros(3))
            self.P[BIASES, BIASES] += np.diag(DESIGN.shake * self.noise.bias_std) ** 2

    def resume(self, history: History, X: Array) -> None:
        """Continue after a gap. The attitude is a guess now, and the biases have wandered."""
        gap = history.rows[0].t - self.t
        self.unseed(1 / (self.P[HEADING, HEADING] + (DESIGN.gap_rate * gap) ** 2) if self.locked else 0.0)
        self.P[BIASES, BIASES] += np.diag(np.minimum(self.noise.bias_walk**2 * gap, self.noise.bias_std**2))
        self.x = State(X[:3, :3], X[:3, 3], self.x.bias)
        self._begin(history)

    def _start_search(self, concentration: float) -> Search:
        """The doubt about heading moves from P to u."""
        self.search = Search(concentration)
        self.x = self.x._replace(v=self.search.tie(VELOCITY, self.x.v))
        self.P[HEADING] = self.P[:, HEADING] = 0
        return self.search

    def _turn(self, D: Array) -> None:
        """R̂ ← D R̂, and so for what was turned into the world by R̂."""
        self.x = self.x._replace(R=D @ self.x.R)
        self.pair.y_hat, self.pair.gathered, self.arm = D @ self.pair.y_hat, D @ self.pair.gathered, D @ self.arm
        self.magnetometer.earth.follow(D)
