"""The adaptive observer: a compiled one decides, and the dense filter does the arithmetic again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vaa import observer
from vaa._base import limits, rotations
from vaa._base.aids import Vehicle
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa.calibration import Calibration
from vaa.estimate import Estimate, Status
from vaa.log import Log
from vaa.reference._adaptive.journal import replayed
from vaa.reference._adaptive.replay import FilterReplay
from vaa.reference._adaptive.results import Report, with_results
from vaa.reference._imu import se3
from vaa.settings import Settings


class AdaptiveObserver:
    """`vaa.AdaptiveObserver`, with attitude, velocity, position, their σ and the biases worked out in dense NumPy.

    The policy is that of a compiled observer inside it. It keeps every IMU sample since the last gap.
    """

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
        start: dict[str, Any] = {"attitude": attitude, "attitude_std": attitude_std, "velocity": velocity}
        body: dict[str, Any] = {"lever_arm": lever_arm, "vehicle": vehicle, "heading_axis": heading_axis}
        self._compiled = observer.AdaptiveObserver(
            settings, gravity=gravity, declination=declination, frame=frame, **start, **body
        )
        self._replay = FilterReplay(float(gravity))

    def update_imu(self, t: float, gyro: ArrayLike, accel: ArrayLike) -> None:
        """Take the means over the interval that ends at `t`."""
        self._call(self._compiled.update_imu, t, gyro, accel)

    def update_velocity(self, t_true: float, velocity: ArrayLike, std: float | None = None) -> bool:
        """Take a fix that was true at `t_true`, and return whether it can be used."""
        return self._call(self._compiled.update_velocity, t_true, velocity, std)

    def update_position(self, t_true: float, position: ArrayLike, std: float | Sequence[float] | None = None) -> bool:
        """Take a position that was true at `t_true`, and return whether it can be used."""
        return self._call(self._compiled.update_position, t_true, position, std)

    def update_heading(self, t_true: float, heading: float, std: float | None = None) -> bool:
        """Take the body's yaw that was true at `t_true`, and return whether it can be used."""
        return self._call(self._compiled.update_heading, t_true, heading, std)

    def update_magnetometer(self, t: float, field: ArrayLike) -> bool:
        """Take a sample in any unit, and return whether it can be used."""
        return self._call(self._compiled.update_magnetometer, t, field)

    def update_height(self, t: float, height: float, std: float | None = None) -> bool:
        """Take a height from any level, and return whether it can be used."""
        return self._call(self._compiled.update_height, t, height, std)

    def update_airspeed(self, t: float, airspeed: float, std: float | None = None) -> bool:
        """Take an airspeed, and return whether it can be used."""
        return self._call(self._compiled.update_airspeed, t, airspeed, std)

    def update_body_velocity(self, t: float, velocity: ArrayLike, std: float | None = None) -> bool:
        """Take a velocity over the ground in the body's axes, and return whether it can be used."""
        return self._call(self._compiled.update_body_velocity, t, velocity, std)

    def run(self, log: Log, magnetometer: bool = False) -> Estimate:
        """Continue through a log."""
        compiled = self._call(self._compiled.run, log, magnetometer)
        return with_results(compiled, log, self._replay.rows, self._replay.reports)

    @property
    def quaternion(self) -> Array:
        if self.t is None:
            return self._compiled.quaternion
        return self._in_frame(se3.quaternion(self._replay.rows[self.t].X[:3, :3]), rotations.swap_attitude)

    @property
    def euler(self) -> Array:
        return rotations.to_euler(self.quaternion)

    @property
    def velocity(self) -> Array:
        return self._compiled.velocity if self.t is None else self._in_frame(self._replay.rows[self.t].X[:3, 3])

    @property
    def position(self) -> Array | None:
        position = None if self.t is None else self._replay.rows[self.t].position
        return None if position is None else self._in_frame(position)

    @property
    def attitude_std(self) -> Array:
        return self._std("attitude", self._compiled.attitude_std)

    @property
    def velocity_std(self) -> Array:
        return self._std("velocity", self._compiled.velocity_std)

    @property
    def position_std(self) -> Array | None:
        shown = self._compiled.position_std
        return None if shown is None else self._std("position", shown)

    @property
    def gyro_bias(self) -> Array:
        return self._bias("gyro_bias")

    @property
    def accel_bias(self) -> Array:
        return self._bias("accel_bias")

    @property
    def t(self) -> float | None:
        return self._compiled.t

    @property
    def frame(self) -> Frame:
        return self._compiled.frame

    @property
    def status(self) -> Status:
        return self._compiled.status

    @property
    def calibration(self) -> Calibration:
        return self._compiled.calibration

    @property
    def jump_count(self) -> int:
        return self._compiled.jump_count

    @property
    def last_jump(self) -> Array:
        return self._compiled.last_jump

    def _call(self, method: Callable[..., Any], *arguments: Any) -> Any:
        self._replay.forget_output()
        return replayed(self._replay, lambda: method(*arguments))

    @property
    def _report(self) -> Report:
        return next(reversed(self._replay.reports.values()))

    def _std(self, block: str, shown: Array) -> Array:
        return shown if self.t is None else np.abs(self._in_frame(self._report.std(block, self._in_frame(shown))))

    def _bias(self, block: str) -> Array:
        return np.zeros(3) if self.t is None else self._in_frame(self._report.x.block(block), rotations.swap_body)

    def _in_frame(self, value: Array, swap: Callable[[Array], Array] = rotations.swap_world) -> Array:
        return swap(value) if self.frame == "enu" else value.copy()
