"""From the filter, which lags, to what the caller sees now: the estimate, its σ, its status and its jumps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from math import exp, floor, inf, pi, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vaa._base import arrays, limits
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa._bridge import engine
from vaa._bridge.design import DESIGN
from vaa.calibration import Calibration
from vaa.estimate import Status
from vaa.log import Log
from vaa.reference._adaptive import aids, findings
from vaa.reference._adaptive.errors import BIASES, DOWN, GYRO_BIAS, HEADING, LEVER_ARM, POSITION, VELOCITY, carry
from vaa.reference._adaptive.state import LOCKED, UNSEEDED, Config, Filter
from vaa.reference._adaptive.unaided import advance
from vaa.reference._engine import base
from vaa.reference._engine.base import BaseObserver, Measurement
from vaa.reference._engine.records import Report
from vaa.reference._imu import se3
from vaa.reference._imu.history import History, Row
from vaa.settings import Settings

UNKNOWN_STD = pi / sqrt(3)  # of an angle that could be anything


class AdaptiveObserver(BaseObserver):
    """The twin of `vaa.AdaptiveObserver`. It keeps every IMU sample since the last gap."""

    _METHOD = "adaptive"
    _PUBLISHES_FIXES = True

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        attitude: ArrayLike | None = None,
        attitude_std: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        gravity: float = limits.GRAVITY,
        lever_arm: ArrayLike | None = None,
        declination: float = 0.0,
        frame: Frame = "ned",
    ) -> None:
        engine.require_settings(settings)
        super().__init__(attitude, velocity, gravity, declination, frame)
        self._first_std = np.abs(self._world(engine._start_std(attitude, attitude_std)))
        arm = self._body(
            arrays.vector("lever_arm", np.zeros(3) if lever_arm is None else lever_arm, limits.MAX_LEVER_ARM)
        )
        self._config = Config(settings or Settings(), self._gravity, self._declination, arm, lever_arm is not None)
        self.jump_count, self._last_jump = 0, np.zeros(3)
        self._heading_known, self._blend_until = False, -inf
        self._position = np.zeros(3)
        self._begin(0.0, np.zeros(6))  # so that there is something to show before the first sample

    def update_position(self, t_true: float, position: ArrayLike, std: float | Sequence[float] | None = None) -> bool:
        """Take a position that was true at `t_true`, and return whether it can be used."""
        t, p = base.checked_time("t_true", t_true), base.checked_fix("position", position, limits.MAX_DISTANCE)
        given: Any = arrays.shaped("std", std, 2) if np.ndim(std) else [std]  # type: ignore[arg-type]
        stds = (base.checked_std(part, limits.MAX_DISTANCE) for part in given)
        return self._offer(Measurement(t, base.POSITION, t, self._world(p), *stds))

    def update_heading(self, t_true: float, heading: float, std: float | None = None) -> bool:
        """Take the body's yaw that was true at `t_true`, and return whether it can be used."""
        t, most = base.checked_time("t_true", t_true), limits.MAX_HEADING
        yaw = arrays.number("heading (rad)", heading, -most, most)
        yaw = pi / 2 - yaw if self.frame == "enu" else yaw
        return self._offer(Measurement(t, base.HEADING, t, np.array(yaw), base.checked_std(std, most)))

    @property
    def position(self) -> Array | None:
        return self._world(self._position) if self._filter.has_positions else None

    @property
    def calibration(self) -> Calibration:
        return self._calibration(0)._swapped() if self.frame == "enu" else self._calibration(0)

    @property
    def status(self) -> Status:
        return self._report.status

    @property
    def attitude_std(self) -> Array:
        return np.abs(self._world(self._report.attitude_std))

    @property
    def gyro_bias(self) -> Array:
        return self._body(self._report.gyro_bias)

    @property
    def accel_bias(self) -> Array:
        return self._body(self._report.accel_bias)

    @property
    def last_jump(self) -> Array:
        return self._world(self._last_jump)

    def _calibration(self, stated_delay: float) -> Calibration:
        f, priors = self._filter, self._config.priors(offline=False)
        return findings.calibration(f, f.x.values, f.P, priors, np.array([f.noise.gyro, f.noise.accel]), stated_delay)

    def _aids(self, log: Log) -> Iterator[tuple[Any, ...]]:
        positions = zip(log.position_t, repeat(base.POSITION), log.position, *log.position_std.T)
        return chain(
            super()._aids(log), positions, zip(log.heading_t, repeat(base.HEADING), log.heading, log.heading_std)
        )

    def _feed(self, log: Log, magnetometer: bool, lateness: float | None = None) -> None:
        config, f = self._config, self._filter
        if not config.lever_arm_given:  # the prior's mean moves, and the estimate with it
            f.x = f.x.having(LEVER_ARM, f.x.values[LEVER_ARM] + log.lever_arm - config.lever_arm)
            config.lever_arm = log.lever_arm
        if self.t is not None:
            self._records.reports.append(self._report)
        super()._feed(log, magnetometer, lateness)
        self._records.calibration = self._calibration(log.velocity_delay)

    def _keep_row(self) -> None:
        super()._keep_row()
        self._records.positions.append(self._position if self._filter.has_positions else None)

    def _begin(self, t: float, sample: Array) -> None:
        history = History(t, sample - self._bias)
        if self.t is None:
            self._bias_changed_at = self._heard_at = t
            self._filter: Filter = Filter(self._config, history, self._X, self._first_std)
        else:
            advance(self._filter, self.t)
            self._filter.resume(history, self._X)
        self._levelling, self._blending = self.t is None and not self._attitude_given, False
        self._publish()
        self._filter.note_first_sample(sample, (sample - self._bias)[:3])

    def _predict(self, t: float, sample: Array) -> None:
        f, longest = self._filter, DESIGN.step.longest
        before, v = f.history.rows[-1].t, self._X[:3, 3]
        if before >= self._bias_changed_at + 2 * longest and f.t >= self._bias_changed_at:
            self._bias, self._bias_changed_at = f.x.values[BIASES], before
        sample = f.faults.inspect(before, t, sample)
        falling = se3.group(np.eye(3), self._gravity * (t - before) * DOWN)
        self._X = falling @ self._X @ f.history.add(t, sample, self._bias)
        self._position = self._position + (t - before) * (v + self._X[:3, 3]) / 2
        if t < self._tick_at:
            return
        # With no fix for a while, bring the filter, by whole ticks, up to where a late one could still reach.
        horizon = before - limits.MAX_DELAY
        if horizon - f.t > longest / 2:
            advance(f, min(horizon, f.t + max(floor((horizon - f.t) / longest), 1) * longest))
        self._publish()

    def _take(self, m: Measurement) -> bool:
        f, kind = self._filter, POSITION if m.kind == base.POSITION else VELOCITY
        if m.kind == base.FIELD:
            f.compass.samples.append(f.history.rotation_at(m.t) @ m.value)
            return True
        if m.kind == base.HEADING:
            aids.take_heading(f, m.t, float(m.value), m.std)
        elif aids.is_repeat(f, kind, m.value):
            return False
        else:
            innovation = aids.take_fix(f, kind, m.t, m.value, m.std, m.vertical_std)
            if kind == VELOCITY or not aids.has_velocities(f, m.t):
                self._records.innovations.append((m.t, *innovation))
            self._heard_at = f.history.rows[-1].t
            if self.status in (Status.COASTING, Status.GRAVITY_ONLY):
                self._blending, self._blend_until = True, self._heard_at + DESIGN.output.blend_time
        if self._PUBLISHES_FIXES:
            self._publish()
        return True

    def _publish(self) -> None:
        """Carry the filter to the newest sample, and make that the estimate."""
        f, now = self._filter, self._filter.history.rows[-1]
        lead, start = f.history.increment(f.t, now.t, bow=f.has_positions), f.in_world
        R, values = carry(start, lead, self._gravity)[0]
        R, v, self._position = se3.rotation(self._turn_if_calibrated() * DOWN) @ R, values[VELOCITY], values[POSITION]
        if f.mode == UNSEEDED:
            v, self._position = start.values[VELOCITY], start.values[POSITION] + lead.span * start.values[VELOCITY]
        self._levelling &= f.mode == UNSEEDED
        if self._levelling:
            R = levelled(R, now)

        turn = se3.log(R @ self._X[:3, :3].T)
        behind = self._hold_back(turn, now.t)
        self._X = se3.group(se3.rotation(-behind) @ R, v)
        if np.linalg.norm(turn - behind) > self._config.settings.jump_angle:
            self.jump_count, self._last_jump = self.jump_count + 1, turn - behind
            self._records.jumps.append((now.t, self._last_jump))

        more, design = self._variance_ahead(lead.span), DESIGN.heading
        std = capped_std(f.attitude_variance + more + behind**2)
        self._heading_known = f.mode == LOCKED and std[2] < (design.unknown if self._heading_known else design.known)
        lost = f.watchdog.lost_by > 0 or more > DESIGN.watchdog.lost**2
        status = status_of(lost, f.unaided, now.t - self._heard_at > DESIGN.unaided.silence, self._heading_known)
        if f.mode == UNSEEDED:
            status = Status.RECOVERING if f.recovering else Status.STARTING
        self._report: Report = Report(now.t, std, values[6:9], values[9:12], sqrt(f.excitation.power), status)
        self._records.reports.append(self._report)
        self._tick_at: float = now.t + (2 * DESIGN.step.window if self._blending else DESIGN.step.longest)

    def _turn_if_calibrated(self) -> float:
        """The turn of heading that follows if the gyro has next to no bias, times the chance of that."""
        f, settings = self._filter, self._config.settings
        raw, bias = settings.gyro_bias_std**2, f.x.values[GYRO_BIAS]
        fresh = 1 - (f.t - f.seeded_at) / (2 * DESIGN.noise.memory)  # a calibration ages
        if f.mode != LOCKED or fresh <= 0 or not raw:
            return 0
        fine = DESIGN.output.calibrated**2 * raw + settings.gyro_bias_walk**2 * (f.t - f.seeded_at)
        covariance = f.P[GYRO_BIAS, GYRO_BIAS] + fine * np.eye(3)
        pull = np.linalg.solve(covariance, bias)
        odds = sqrt(raw**3 / np.linalg.det(covariance)) * exp(-bias @ pull / 2)
        most = sqrt(max(f.P[HEADING, HEADING], 0))  # in case the guess is wrong
        return fresh * float(np.clip(-odds / (1 + odds) * f.P[HEADING, GYRO_BIAS] @ pull, -most, most))

    def _hold_back(self, turn: Array, now: float) -> Array:
        """The part of a correction that is not shown yet. When fixes return, the attitude moves without a step."""
        self._blending &= self._filter.mode != UNSEEDED
        if self._blending:
            size = float(np.linalg.norm(turn))
            most = min(max(DESIGN.output.blend_rate, size) * (now - self._report.t), DESIGN.output.blend_step)
            if size > most:
                return turn * (1 - most / size)
            self._blending = now <= self._blend_until
        return np.zeros(3)

    def _variance_ahead(self, span: float) -> float:
        """What each axis adds over the time by which the present is ahead of the filter."""
        f = self._filter
        if f.mode == UNSEEDED:
            return 0.0
        drift = f.P.diagonal()[GYRO_BIAS].mean() * span**2
        return f.noise.gyro * span + drift + f.faults.gyro.pending + f.watchdog.lost_by**2


def levelled(R: Array, W: Row) -> Array:
    """The attitude near R for which the mean specific force in the IMU's integral W points up."""
    return se3.rotation(se3.arc(R @ W.R.T @ W.v, se3.UP)) @ R


def capped_std(variance: Array) -> Array:
    return np.sqrt(np.clip(variance, 0, UNKNOWN_STD**2))


def status_of(lost: bool, unaided: bool, coasting: bool, heading_known: bool) -> Status:
    if lost:
        return Status.RECOVERING
    if unaided:
        return Status.GRAVITY_ONLY
    if coasting:
        return Status.COASTING
    return Status.TRACKING if heading_known else Status.HEADING_UNKNOWN
