"""`Trajectory`: what an estimate and a reference have in common, whichever program made them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaa._base import rotations
from vaa._base.arrays import Array
from vaa._base.stamps import typical_interval
from vaa.estimate import Estimate, Status

_SHORTEST_GAP = 0.5  # s. A longer interval is not interpolated across, unless the rows are always that far apart.
_VECTORS = ("velocity", "position")
_STDS = ("attitude_std", "velocity_std", "position_std")


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Attitudes from an FRD body to a NED world, at rising times. Whatever else its source lacks is None.

    Attributes:
        tracking: (N,) whether the estimator says of each row that tilt and heading are both good.
        geodetic: (N, 3) latitude and longitude in degrees, and height.
        utc: (N,) seconds from 1970.
        alternative: the other reading of a file that does not say whether its z axes point down or up.
        notes: what was assumed or left out in reading it.
    """

    t: Array
    quaternion: Array
    velocity: Array | None = None
    position: Array | None = None
    attitude_std: Array | None = None
    velocity_std: Array | None = None
    position_std: Array | None = None
    tracking: NDArray[np.bool_] | None = None
    geodetic: Array | None = None
    utc: Array | None = None
    alternative: Trajectory | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def from_estimate(cls, estimate: Estimate) -> Trajectory:
        estimate = estimate.to_frame("ned")
        columns = {name: getattr(estimate, name) for name in ("t", "quaternion", *_VECTORS, *_STDS)}
        return cls(**columns, tracking=None if estimate.status is None else estimate.status == Status.TRACKING)

    @property
    def interval(self) -> float:
        return typical_interval(self.t)

    def covers(self, t: Array) -> NDArray[np.bool_]:
        """Which of these times lie within the trajectory, and in none of its gaps."""
        after = np.minimum(np.searchsorted(self.t, t), len(self.t) - 1)
        is_bridged = self.t[after] - self.t[np.maximum(after - 1, 0)] <= max(_SHORTEST_GAP, 2.5 * self.interval)
        return (t == self.t[after]) | ((t > self.t[0]) & (t < self.t[-1]) & is_bridged)

    def attitude_at(self, t: Array) -> Array:
        return rotations.interpolate(t, self.t, self.quaternion)

    def at(self, t: Array) -> Trajectory:
        """Interpolate to the times `t`. σ and the status are those of the next row."""
        after = np.minimum(np.searchsorted(self.t, t), len(self.t) - 1)
        columns: dict[str, Any] = {name: column[after] for name, column in self._present(*_STDS, "tracking").items()}
        for name, column in self._present(*_VECTORS, "geodetic").items():
            if name == "geodetic":  # across the date line
                column = np.column_stack([column[:, 0], np.unwrap(column[:, 1], period=360), column[:, 2]])
            columns[name] = np.column_stack([np.interp(t, self.t, axis) for axis in column.T])
        return replace(self, t=t, quaternion=self.attitude_at(t), utc=None, **columns)

    def moved(self, seconds: float = 0.0, body: Array | None = None, world: Array | None = None) -> Trajectory:
        """Add `seconds` to the stamps, and turn the body's axes and the world by these rotation vectors."""
        columns: dict[str, Any] = {"t": self.t + seconds, "quaternion": self.quaternion}
        if body is not None:
            columns["quaternion"] = rotations.multiply(self.quaternion, rotations.from_rotation_vector(body))
        if world is not None:
            turn = rotations.from_rotation_vector(world)
            columns["quaternion"] = rotations.multiply(turn, columns["quaternion"])
            for name, column in self._present(*_VECTORS).items():
                turned = rotations.rotate(turn, np.nan_to_num(column))
                columns[name] = np.where(np.isnan(column), np.nan, turned)
        return replace(self, **columns)

    def rows(self, rows: NDArray[np.intp]) -> Trajectory:
        every = self._present("t", "quaternion", *_VECTORS, *_STDS, "tracking", "geodetic", "utc")
        columns: dict[str, Any] = {name: np.asarray(column)[rows] for name, column in every.items()}
        return replace(self, **columns)

    def _present(self, *names: str) -> dict[str, Any]:
        return {name: column for name in names if (column := getattr(self, name)) is not None}
