"""Putting the reference's results into the compiled estimator's `Estimate`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.reference._adaptive.state import State
from vaa.reference._imu import se3


class Shown(NamedTuple):
    """The estimate at an IMU sample."""

    X: Array  # attitude and velocity
    position: Array | None


class Report(NamedTuple):
    """The reference's state at one of the times when σ and the biases change."""

    x: State
    excess: Array  # its variance of each error, less the compiled estimator's

    def std(self, block: str, shown: Array) -> Array:
        """The policy adds margins to the σ that it shows. This keeps them, and puts in the reference's variance."""
        return np.sqrt(np.maximum(shown**2 + self.x._replace(values=self.excess).block(block), 0))


def with_results(
    compiled: Estimate, log: Log, rows: Mapping[float, Shown], reports: Mapping[float, Report]
) -> Estimate:
    """The status, the notes, the innovations, the jumps, the wind and the calibration stay the compiled estimator's."""
    estimate, shown = compiled.to_frame("ned"), [rows[t] for t in log.t.tolist()]
    assert estimate._track is not None
    own = [reports[t] for t in estimate._track.t.tolist()]
    columns: dict[str, Any] = {name: np.array([r.x.block(name) for r in own]) for name in ("gyro_bias", "accel_bias")}
    for block in ("attitude", "velocity", "position"):
        if (stds := getattr(estimate._track, f"{block}_std")) is not None:
            columns[f"{block}_std"] = np.array([report.std(block, std) for report, std in zip(own, stds, strict=True)])
    positions = [None if row.position is None else row.position[None] for row in shown]
    return replace(
        estimate,
        quaternion=se3.continuous(np.array([se3.quaternion(row.X[:3, :3]) for row in shown])),
        velocity=np.array([row.X[:3, 3] for row in shown]),
        position=engine.joined_positions(log, positions, [1] * len(positions)),
        _track=estimate._track._replace(**columns),
    ).to_frame(compiled.frame)
