"""From the filter, which lags, to what the caller sees now: the estimate, its σ, its status and its jumps."""

from math import floor, inf, pi, sqrt

import numpy as np
from numpy.typing import ArrayLike

from vaa._base import arrays, limits
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa._bridge import engine
from vaa._bridge.design import DESIGN
from vaa.errors import InputError
from vaa.estimate import Status
from vaa.log import Log
from vaa.reference._adaptive import corrections, kalman
from vaa.reference._adaptive.filter import Filter
from vaa.reference._engine.base import BaseObserver
from vaa.reference._engine.records import Report
from vaa.reference._imu import se3
from vaa.reference._imu.history import History, Increment
from vaa.settings import Settings

UNKNOWN_STD = pi / sqrt(3)  # of an angle that could be anything


class AdaptiveObserver(BaseObserver):
    """The twin of `vaa.AdaptiveObserver`. It keeps every IMU sample since the last gap."""

    _METHOD = "adaptive"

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
        if settings is not None and not isinstance(settings, Settings):
            raise InputError(f"settings must be a vaa.Settings, not {type(settings).__name__}")
        super().__init__(attitude, velocity, gravity, declination, frame)
        self._settings = settings or Settings()
        self._first_std = np.abs(self._world(engine._start_std(attitude, attitude_std)))
        self._lever_arm_given = lever_arm is not None
        lever_arm = np.zeros(3) if lever_arm is None else lever_arm
        self._lever_arm = self._body(arrays.vector("lever_arm", lever_arm, limits.MAX_LEVER_ARM))
        self.jump_count, self._last_jump = 0, np.zeros(3)
        self._heading_known, self._blend_until = False, -inf
        self._begin(0.0, np.zeros(6))  # so that there is something to show before the first sample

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

    def _feed(self, log: Log, magnetometer: bool, arrivals: Array) -> None:
        if not self._lever_arm_given:
            self._lever_arm = self._filter.lever_arm = log.lever_arm
        if self.t is not None:
            self._records.reports.append(self._report)
        super()._feed(log, magnetometer, arrivals)

    def _begin(self, t: float, sample: Array) -> None:
        if self.t is None:
            self._bias, self._bias_changed_at = np.zeros(6), t  # what is taken from the samples
            self._history, self._heard_at = History(t, sample), t
            self._filter = Filter(
                self._settings, self._gravity, self._declination, self._history, self._X, self._first_std
            )
            self._filter.lever_arm = self._lever_arm
        else:
            corrections.advance(self._filter, self.t)
            self._bias = self._filter.x.bias
            self._history = History(t, sample - self._bias)
            self._filter.resume(self._history, self._X)
        self._levelling, self._blending = self.t is None and not self._attitude_given, False
        self._publish()

    def _predict(self, t: float, sample: Array) -> None:
        h = t - self._history.rows[-1].t
        self._X = se3.group(np.eye(3), -self._gravity * h * se3.UP) @ self._X @ self._history.add(t, sample, self._bias)
        if t < self._report.t + (DESIGN.blend_tick if self._blending else DESIGN.tick):
            return
        # With no fix for a while, bring the filter, by whole ticks, up to where a late one could still reach.
        f = self._filter
        ticks = (self._earliest - f.t) / DESIGN.tick
        if ticks > 0.5:
            corrections.advance(f, min(self._earliest, f.t + max(floor(ticks), 1) * DESIGN.tick))
        self._publish()

    def _take_fix(self, t: float, v: Array, std: float) -> tuple[Array, float]:
        innovation = corrections.take_fix(self._filter, t, v, std)
        self._heard_at = self._history.rows[-1].t
        if self.status in (Status.COASTING, Status.GRAVITY_ONLY):
            self._blending, self._blend_until = True, self._heard_at + DESIGN.blend_time
        self._publish()
        return innovation

    def _take_field(self, t: float, field: Array) -> None:
        self._filter.magnetometer.samples.append(self._history.at(t).W[:3, :3] @ field)

    def _publish(self) -> None:
        """Carry the filter to the newest sample, and make that the estimate."""
        f, now = self._filter, self._history.rows[-1]
        lead = self._history.increment(f.t, now.t)
        R, v, bias = kalman.carry(f.in_world, lead, self._gravity)[0]
        self._levelling &= not f.seeded
        if self._levelling:
            R = levelled(R, now.W)

        turn = se3.log(R @ self._X[:3, :3].T)
        behind = self._hold_back(turn, now.t)
        self._X = se3.group(se3.rotation(-behind) @ R, v if f.seeded else f.x.v)
        if np.linalg.norm(turn - behind) > self._settings.jump_angle:
            self.jump_count, self._last_jump = self.jump_count + 1, turn - behind
            self._records.jumps.append((now.t, self._last_jump))

        std = capped_std(f.attitude_variance + self._variance_ahead(lead) + behind**2)
        self._heading_known = f.locked and std[2] < (DESIGN.unknown if self._heading_known else DESIGN.known)
        if f.seeded:
            status = status_of(f.lost_by > 0, f.unaided, now.t - self._heard_at > DESIGN.silence, self._heading_known)
        else:
            status = Status.RECOVERING if f.recovering else Status.STARTING
        self._report: Report = Report(now.t, std, bias[:3], bias[3:], sqrt(f.noise.excitation2), status)
        self._records.reports.append(self._report)
        if f.t >= self._bias_changed_at:
            self._bias, self._bias_changed_at = bias, now.t

    def _hold_back(self, turn: Array, now: float) -> Array:
        """The part of a correction that is not shown yet. When fixes return, the attitude moves without a step."""
        self._blending &= self._filter.seeded
        if self._blending:
            size = float(np.linalg.norm(turn))
            most = min(max(DESIGN.blend_rate, size / DESIGN.blend_memory) * (now - self._report.t), DESIGN.blend_step)
            if size > most:
                return turn * (1 - most / size)
            self._blending = now <= self._blend_until
        return np.zeros(3)

    def _variance_ahead(self, lead: Increment) -> float:
        """What each axis adds over the time by which the present is ahead of the filter."""
        f = self._filter
        if not f.seeded:
            return 0.0
        drift = np.diag(f.P)[kalman.GYRO_BIAS].mean() * lead.span**2
        return f.noise.over(lead, f.unaided)[kalman.HEADING] + drift + f.lost_by**2


def levelled(R: Array, W: Array) -> Array:
    """The attitude near R for which the mean specific force in the IMU's integral W points up."""
    return se3.rotation(se3.arc(R @ W[:3, :3].T @ W[:3, 3], se3.UP)) @ R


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
