"""The causal observers. What they do for each sample is inherited from the compiled `Core`."""

from __future__ import annotations

from collections.abc import Sequence
from math import isnan
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, Self, get_args

from numpy.typing import ArrayLike

from vaa import _core
from vaa._base import aids, limits, rotations
from vaa._base.aids import Vehicle
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa._bridge import engine, saved
from vaa._bridge.findings import calibration_of
from vaa.calibration import Calibration
from vaa.estimate import Estimate, Status
from vaa.log import Log
from vaa.settings import Settings

Outcome = Literal["fused", "down-weighted", "left out", "not applicable"]

_STATUSES = tuple(Status)
_OUTCOMES = dict(enumerate(get_args(Outcome), 1))
_AIDS = {aid.name: aid.name.encode() for aid in aids.AIDS}
_ATTITUDE, _VELOCITY, _POSITION = range(3)


class AidReport(NamedTuple):
    """What became of an aid's last measurement."""

    t: float
    """When it was true."""
    outcome: Outcome
    """An outlier is "down-weighted". An aid that disagrees with the rest, or repeats itself, is "left out". One whose
    model does not hold now, or that needs a heading which is not yet known, is "not applicable"."""
    innovation: Array
    """(3,) measured less predicted, in the aid's own unit. A single number comes first, and NaN is not measured."""
    normalised: float
    """The mean of its squares over their variances: about 1 for a healthy aid, and NaN without a prediction."""


class _Observer(_core.Core):
    """What all have. An error leaves an observer as it was."""

    __slots__ = ()
    _METHOD: ClassVar[engine.Method]

    @property
    def euler(self) -> Array:
        """(3,) roll, pitch and yaw in rad (the z-y'-x'' sequence)."""
        return rotations.to_euler(self.quaternion)

    def run(self, log: Log, magnetometer: bool = False) -> Estimate:
        """Continue through a log, without the GIL. Row `i` uses the fixes that had arrived by `log.t[i]`.

        One call, several chunks and single updates give the same result, to rounding.

        Args:
            log: it must start after the newest sample so far.
            magnetometer: use the log's magnetometer too.
        """
        engine.require_log(log)
        rows = engine.new_rows(len(log))
        run = _core.Run(self, log, magnetometer, *rows).causal()
        return engine.estimate_of(log, rows, [run], self._METHOD).to_frame(self.frame)

    def to_bytes(self) -> bytes:
        """Return the whole state, in a versioned form that later releases read and that is not pickle."""
        return saved.dump(self, self._METHOD)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Return the observer that `to_bytes` saved. It continues bit for bit, late fixes included."""
        observer = cls.__new__(cls)
        saved.load(observer, data, cls._METHOD)
        return observer

    def copy(self) -> Self:
        """Return an independent observer in the same state."""
        observer = type(self).__new__(type(self))
        observer._import(*self._export())
        if hasattr(self, "__dict__"):  # of a subclass
            vars(observer).update(vars(self))
        return observer

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self.to_bytes(),), getattr(self, "__dict__", None)

    def __repr__(self) -> str:
        t = self.t
        return f"<{type(self).__name__} ({self.frame}): {'no samples yet' if t is None else f'at {t:.3f} s'}>"


class _FixedGainObserver(_Observer):
    __slots__ = ()

    @property
    def z(self) -> Array:
        """(3,) the paper's auxiliary vector, in m/s."""
        return self._z()


@_core.with_direct_step
class Observer(_FixedGainObserver):
    """The observer of van Goor, Hamel and Mahony, with fixed gains and exact flows.

    It provably converges from almost any attitude, but finds heading slowly: on real data use `TwoPairObserver`,
    which keeps the proof, or `AdaptiveObserver`, which also learns the sensors' errors.

    Args:
        k: the gain of velocity, in 1/s.
        c: the gain of attitude, in s/m². Tilt converges at about c g²/k².
        attitude: a quaternion. By default level by the first accelerometer sample, with heading 0.
        velocity: by default that of the first fix.
        z: the paper's auxiliary vector; by default the velocity.
        gravity: m/s².
        m: the gain of the magnetometer, in 1/s.
        declination: rad; how far magnetic north is east of true north.
        frame: "enu" for FLU and ENU, as in ROS, in these arguments, the single updates and all results.
    """

    __slots__ = ()
    _METHOD = "fixed"

    def __init__(
        self,
        k: float = 5.0,
        c: float = 1.0,
        *,
        attitude: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        z: ArrayLike | None = None,
        gravity: float = limits.GRAVITY,
        m: float = 1.0,
        declination: float = 0.0,
        frame: Frame = "ned",
    ) -> None:
        engine.configure(
            self,
            gains={"k": k, "c": c, "m": m},
            attitude=attitude,
            velocity=velocity,
            z=z,
            gravity=gravity,
            declination=declination,
            frame=frame,
        )


@_core.with_direct_step
class TwoPairObserver(_FixedGainObserver):
    """The paper's observer, with its correction also applied to a second pair of vectors that is free of gravity.

    That pair is the changing acceleration, as the fixes and as the IMU show it, so heading converges much sooner.
    The gains are fixed, the paper's Lyapunov value still never rises, and no sensor bias is modelled.

    Args:
        k: the gain of velocity, in 1/s.
        c: the gain of attitude on the first pair, in s/m². Tilt converges at about c g²/k².
        r: the gain of attitude on the second pair, in 1/s: the rate at which heading converges in lively motion.
        k_fast: 1/s; the second pair holds changes of acceleration that are slower than this,
        k_slow: and faster than this.
        epsilon: m/s²; the second pair's gain is halved where it is this long, and fades below that.
        attitude: a quaternion. By default level by the first accelerometer sample, with heading 0.
        velocity: by default that of the first fix.
        z: the paper's auxiliary vector; by default the velocity.
        gravity: m/s².
        m: the gain of the magnetometer, in 1/s.
        declination: rad; how far magnetic north is east of true north.
        frame: "enu" for FLU and ENU, as in ROS, in these arguments, the single updates and all results.
    """

    __slots__ = ()
    _METHOD = "two-pair"

    def __init__(
        self,
        k: float = 1.4,
        c: float = 0.2,
        r: float = 0.7,
        *,
        k_fast: float = 5.7,
        k_slow: float = 0.4,
        epsilon: float = 1.0,
        attitude: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        z: ArrayLike | None = None,
        gravity: float = limits.GRAVITY,
        m: float = 1.0,
        declination: float = 0.0,
        frame: Frame = "ned",
    ) -> None:
        engine.configure(
            self,
            gains={"k": k, "c": c, "m": m, "r": r, "k_fast": k_fast, "k_slow": k_slow, "epsilon": epsilon},
            attitude=attitude,
            velocity=velocity,
            z=z,
            gravity=gravity,
            declination=declination,
            frame=frame,
        )


@_core.with_direct_step
class AdaptiveObserver(_Observer):
    """The causal estimator for real sensors. It learns their biases and noise, and says how sure it is.

    Args:
        settings: what to assume about the sensors.
        attitude: a quaternion. It is only a guess, unless `attitude_std` comes with it.
        attitude_std: its 1σ in rad, one value or three about the world axes; `math.inf` for an unknown heading.
        velocity: until the first fix.
        gravity: m/s².
        lever_arm: the antenna's position from the IMU, in metres in the body frame. It is held as given.
            Without it, the observer estimates it, and `run` starts from the log's.
        declination: rad; how far magnetic north is east of true north.
        frame: "enu" for FLU and ENU, as in ROS, in these arguments, the single updates and all results.
        vehicle: "car", "multirotor" or "fixed-wing", to use what is known of its motion. By default nothing is assumed.
        heading_axis: the direction of two antennas' line in the body frame. By default it is the x axis, and `run`
            takes the log's.
    """

    __slots__ = ()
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
        vehicle: Vehicle | None = None,
        heading_axis: ArrayLike | None = None,
    ) -> None:
        engine.configure(
            self,
            settings=settings,
            attitude=attitude,
            attitude_std=attitude_std,
            velocity=velocity,
            gravity=gravity,
            lever_arm=lever_arm,
            vehicle=vehicle,
            heading_axis=heading_axis,
            declination=declination,
            frame=frame,
        )

    def update_position(self, t_true: float, position: ArrayLike, std: float | Sequence[float] | None = None) -> bool:
        """Take the antenna's position (m, in the world frame from any origin) that was true at `t_true`.

        A NaN height is "not measured". `std` is the reported accuracy (1σ, m), or the horizontal and the vertical one.
        Returns False, and changes nothing, as `update_velocity` does. Of one fix, give the velocity first.
        """
        return self._update_position(t_true, position, std)

    def update_geodetic(
        self,
        t_true: float,
        latitude_deg: float,
        longitude_deg: float,
        height: float,
        std: float | Sequence[float] | None = None,
    ) -> bool:
        """As `update_position`, from latitude, longitude and height (m, or NaN). The first one is the origin."""
        return self._update_geodetic(t_true, latitude_deg, longitude_deg, height, std)

    def update_heading(self, t_true: float, heading: float, std: float | None = None) -> bool:
        """Take the body's yaw (rad) that was true at `t_true`, from two antennas or any outside source.

        `std` is its reported accuracy (1σ, rad). Returns False, and changes nothing, as `update_velocity` does.
        """
        return self._update_heading(t_true, heading, std)

    def update_height(self, t: float, height: float, std: float | None = None) -> bool:
        """Take a height (m upward from any level, as from a barometer) that was true at `t`.

        `std` is its accuracy (1σ, m). Returns False, and changes nothing, as `update_velocity` does.
        """
        return self._update_number("height", t, height, std)

    def update_airspeed(self, t: float, airspeed: float, std: float | None = None) -> bool:
        """Take an airspeed (m/s) that was true at `t`. Its scale is found, so an indicated one will do."""
        return self._update_number("airspeed", t, airspeed, std)

    def update_body_velocity(self, t: float, velocity: ArrayLike, std: float | None = None) -> bool:
        """Take a velocity over the ground (m/s) in the body's axes. NaN is not measured, as in [v, nan, nan]."""
        return self._update_body_velocity(t, velocity, std)

    @property
    def position(self) -> Array | None:
        """(3,) m in the world frame: that of the IMU. None until it has been given a position."""
        return self._optional("position")

    @property
    def geodetic(self) -> Array | None:
        """(3,) degrees, degrees and m: the IMU's latitude, longitude and height. None before `update_geodetic`."""
        return self._optional("geodetic")

    @property
    def angular_rate(self) -> Array:
        """(3,) rad/s in the body frame: the newest gyro sample, less its bias and its error of scale."""
        return self._pair("motion")[0]

    @property
    def acceleration(self) -> Array:
        """(3,) m/s² in the world frame, without gravity: from the newest sample, less its bias."""
        return self._pair("motion")[1]

    @property
    def wind(self) -> Array | None:
        """(3,) m/s in the world frame. None until heading is known and an aircraft's model or an airspeed is in use."""
        return self._optional("wind")

    @property
    def calibration(self) -> Calibration:
        """What it has found out about the sensors. The delay is that beyond the `t_true` of the fixes."""
        found = calibration_of(self._findings(), 0.0)
        return found._swapped() if self.frame == "enu" else found

    @property
    def status(self) -> Status:
        """How far the estimate can be trusted."""
        return _STATUSES[self._status()[0]]

    @property
    def attitude_std(self) -> Array:
        """(3,) 1σ in rad about the world axes."""
        return self._status()[1]

    @property
    def velocity_std(self) -> Array:
        """(3,) 1σ in m/s along the world axes."""
        return self._pair("std")[0]

    @property
    def position_std(self) -> Array | None:
        """(3,) 1σ in m along the world axes. None until it has been given a position."""
        std = self._pair("std")[1]
        return None if isnan(std[0]) else std

    @property
    def covariance(self) -> Array:
        """(9, 9) of the errors of attitude (a rotation vector), velocity and position, all in the world frame.

        Its diagonal is the three σ squared. A position that is not known has a σ of 10⁸ m.
        """
        return self._covariance()

    @property
    def aids(self) -> dict[str, AidReport]:
        """What became of the last measurement of each aid that has had one, by name, such as "velocity"."""
        reports = ((name, self._aid(encoded)) for name, encoded in _AIDS.items())
        return {name: AidReport(last[0], _OUTCOMES[last[1]], *last[2:]) for name, last in reports if last}

    @property
    def problem(self) -> str | None:
        """A wrong unit, sign or axis that the motion has shown in the IMU or the fixes, in words; or None."""
        return self._problem()

    @property
    def gyro_bias(self) -> Array:
        """(3,) rad/s: what to subtract from the gyro."""
        return self._pair("biases")[0]

    @property
    def accel_bias(self) -> Array:
        """(3,) m/s²: what to subtract from the accelerometer."""
        return self._pair("biases")[1]

    @property
    def jump_count(self) -> int:
        """How often the attitude has stepped by more than `Settings.jump_angle`."""
        return self._jumps(_ATTITUDE)[0]

    @property
    def last_jump(self) -> Array:
        """(3,) rad: the last such step, as a rotation vector in the world frame; zeros before the first."""
        return self._jumps(_ATTITUDE)[1]

    @property
    def velocity_jump_count(self) -> int:
        """How often the velocity has stepped by more than `Settings.jump_speed`."""
        return self._jumps(_VELOCITY)[0]

    @property
    def last_velocity_jump(self) -> Array:
        """(3,) m/s: the last such step. Steps at one IMU sample add up, until this or the count is read."""
        return self._jumps(_VELOCITY)[1]

    @property
    def position_jump_count(self) -> int:
        """How often the position has stepped by more than `Settings.jump_distance`."""
        return self._jumps(_POSITION)[0]

    @property
    def last_position_jump(self) -> Array:
        """(3,) m: the last such step, as for `last_velocity_jump`."""
        return self._jumps(_POSITION)[1]


def get_include() -> str:
    """Return the folder for Cython's `include_path`, with which `from vaa cimport capi` works."""
    return str(Path(__file__).resolve().parent.parent)
