"""What an estimator leaves behind as it runs, and the `Estimate` that is made of it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa.calibration import Calibration
from vaa.estimate import Auxiliary, Estimate, Innovations, Jumps, Status, Track
from vaa.log import Log
from vaa.reference._imu import se3

Method = engine.Method


class Report(NamedTuple):
    """A row of a `Track`."""

    t: float
    attitude_std: Array
    gyro_bias: Array
    accel_bias: Array
    excitation: float
    status: Status


@dataclass
class Records:
    states: list[Array] = field(default_factory=list)  # X̂ at each IMU sample
    z: list[Array] = field(default_factory=list)  # likewise, in a fixed-gain observer
    reports: list[Report] = field(default_factory=list)
    innovations: list[tuple[float, Array, float, float]] = field(default_factory=list)
    jumps: list[tuple[float, Array]] = field(default_factory=list)
    gaps: int = 0
    unused: Array = field(default_factory=lambda: np.zeros((4, 2), int))  # for each aid: out of reach, and repeats
    positions: list[Array | None] = field(default_factory=list)  # at each IMU sample
    accelerations: list[Array] = field(default_factory=list)  # stamped, where the change of velocity is not one
    calibration: Calibration | None = None
    measurements: int = -1  # from which the smoother found it

    def estimate(self, log: Log, method: Method) -> Estimate:
        t, fixed = log.t, not self.reports
        fixes = _columns(self.innovations) or (np.empty(0), np.empty((0, 3)), np.empty(0), np.empty(0))
        positions = [None if position is None else position[None] for position in self.positions]
        track = Track(*_columns(self.reports)) if self.reports else None
        return Estimate(
            t,
            se3.continuous(np.array([se3.quaternion(X[:3, :3]) for X in self.states])),
            np.array(self.states)[:, :3, 3],
            method=method,
            notes=engine.notes(log, self.gaps, self.unused, fixed=fixed),
            innovations=Innovations(*fixes[: 3 if fixed else 4]),
            position=engine.joined_positions(log, positions, [1] * len(positions)),
            calibration=self.calibration,
            _corrected=np.array(self.accelerations),
            jumps=Jumps(*_columns(self.jumps) or (np.empty(0), np.empty((0, 3)))),
            _track=track and track._replace(status=track.status.astype(np.uint8)),
            _auxiliary=Auxiliary(t, np.array(self.z), 0.0) if self.z else None,
        )


def _columns(rows: list[Any]) -> tuple[Any, ...]:
    return tuple(np.array(column) for column in zip(*rows, strict=True))
