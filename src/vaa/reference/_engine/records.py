"""What an estimator leaves behind as it runs, and the `Estimate` that is made of it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa.estimate import Auxiliary, Estimate, Innovations, Jumps, Status, Track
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
    innovations: list[tuple[float, Array, float]] = field(default_factory=list)
    jumps: list[tuple[float, Array]] = field(default_factory=list)
    gaps: int = 0
    unused: list[int] = field(default_factory=lambda: [0, 0])  # fixes, and magnetometer samples

    def estimate(self, t: Array, method: Method) -> Estimate:
        track = Track(*_columns(self.reports)) if self.reports else None
        return Estimate(
            t,
            se3.continuous(np.array([se3.quaternion(X[:3, :3]) for X in self.states])),
            np.array(self.states)[:, :3, 3],
            method=method,
            notes=engine._notes(self.gaps, *self.unused),
            innovations=Innovations(*_columns(self.innovations) or (np.empty(0), np.empty((0, 3)), np.empty(0))),
            jumps=Jumps(*_columns(self.jumps) or (np.empty(0), np.empty((0, 3)))),
            _track=track and track._replace(status=track.status.astype(np.uint8)),
            _auxiliary=Auxiliary(t, np.array(self.z), 0.0) if self.z else None,
        )


def _columns(rows: list[Any]) -> tuple[Any, ...]:
    return tuple(np.array(column) for column in zip(*rows, strict=True))
