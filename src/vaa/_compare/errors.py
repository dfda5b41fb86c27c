"""The errors of an estimate at each compared time, and the figures that sum them up."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa import metrics
from vaa._base import geodesy, rotations
from vaa._base.arrays import Array
from vaa._base.stamps import typical_interval
from vaa._compare.trajectory import Trajectory

# A row misleads if the estimator calls it good, and its error is beyond both this many σ and this angle.
MISLEADING_STDS, MISLEADING_TILT, MISLEADING_HEADING = 4.0, np.radians(2), np.radians(5)
_LEAST_WITHIN_3_STD = 0.95  # of the rows; with fewer, σ is called overconfident
_LEAST_ERROR_OVER_STD = 1 / 3  # below this, σ is called cautious


class Errors(NamedTuple):
    """The estimate minus the reference, in the NED world. `claims` is the estimate at the same times."""

    claims: Trajectory
    tilt: Array
    heading: Array
    velocity: Array | None
    position: Array | None

    @classmethod
    def between(cls, estimate: Trajectory, reference: Trajectory, t: Array) -> "Errors":
        own, other = estimate.at(t), reference.at(t)
        w, _, _, z = rotations.multiply(own.quaternion, rotations.conjugate(other.quaternion)).T
        heading, tilt = rotations.wrap(2 * np.arctan2(z, w)), metrics.tilt_error(own.quaternion, other.quaternion)
        position = _difference(own.position, other.position)
        if own.geodetic is not None and other.geodetic is not None:
            level = geodesy._step(np, other.geodetic.T, (*own.geodetic.T[:2], np.nan_to_num(own.geodetic[:, 2])))
            position = np.column_stack([*level, other.geodetic[:, 2] - own.geodetic[:, 2]])
        return cls(own, tilt, heading, _difference(own.velocity, other.velocity), position)

    @property
    def trusted(self) -> NDArray[np.bool_]:
        """The rows that the estimator calls good. Without a status, that is all of them."""
        return np.ones(len(self.tilt), bool) if self.claims.tracking is None else self.claims.tracking

    @property
    def mean_heading(self) -> float:
        """The circular mean of the heading error, over the trusted rows if there are any."""
        return float(np.angle(np.mean(np.exp(1j * self.heading[self.trusted | ~self.trusted.any()]))))

    @property
    def mean_position(self) -> Array:
        """The mean error of position. It is 0 on an axis that is not compared."""
        if self.position is None:
            return np.zeros(3)
        return np.nansum(self.position, axis=0) / np.maximum(np.isfinite(self.position).sum(axis=0), 1)

    def sizes_and_stds(self) -> dict[str, tuple[Array, Array | None]]:
        """For each quantity that is compared, the length of its error, and the root of the sum of its variances."""
        attitude = self.claims.attitude_std
        found = {
            "tilt": (self.tilt, None if attitude is None else np.hypot(attitude[:, 0], attitude[:, 1])),
            "heading": (np.abs(self.heading), None if attitude is None else attitude[:, 2]),
        }
        for name in ("velocity", "position"):
            error, std = getattr(self, name), getattr(self.claims, f"{name}_std")
            if error is not None:
                found[name] = _length(error), None if std is None else _length(np.where(np.isnan(error), np.nan, std))
        return found

    def misleading(self, judge_tilt: bool = True) -> NDArray[np.bool_] | None:
        """Which rows mislead; None if the estimate has no σ."""
        (tilt, tilt_std), (heading, heading_std), *_ = self.sizes_and_stds().values()
        if tilt_std is None or heading_std is None:
            return None
        wrong = heading > np.maximum(MISLEADING_STDS * heading_std, MISLEADING_HEADING)
        if judge_tilt:
            wrong |= tilt > np.maximum(MISLEADING_STDS * tilt_std, MISLEADING_TILT)
        return wrong & self.trusted

    def seconds(self, rows: NDArray[np.bool_] | None) -> float | None:
        return None if rows is None else float(rows.sum() * typical_interval(self.claims.t))

    def figures(self) -> dict[str, Any]:
        """The part of the summary that the errors give. What cannot be had is None."""
        found, figures = self.sizes_and_stds(), dict[str, Any]()
        for name, unit in (("tilt", "deg"), ("heading", "deg"), ("velocity", "m_s"), ("position", "m")):
            size = found[name][0] * (180 / np.pi if unit == "deg" else 1) if name in found else np.empty(0)
            size = size[np.isfinite(size)]
            for figure, reduce in (("rms", metrics.rms), ("median", np.median), ("max", np.max)):
                figures[f"{name}_{figure}_{unit}"] = float(reduce(size)) if len(size) else None
        tracking = self.claims.tracking
        figures["tracking_share"] = None if tracking is None else float(tracking.mean())
        for name in ("tilt", "heading"):
            size = np.empty(0) if tracking is None else np.degrees(found[name][0][tracking])
            figures[f"{name}_rms_tracking_deg"] = metrics.rms(size) if len(size) else None
        figures["misleading_s"] = self.seconds(self.misleading())
        figures["std"] = {
            name: honesty for name, (size, std) in found.items() if (honesty := _honesty(size, std, self.trusted))
        }
        return figures


def _difference(own: Array | None, other: Array | None) -> Array | None:
    return None if own is None or other is None or np.isnan(own - other).all() else own - other


def _length(vectors: Array) -> Array:
    """Over the axes that are known, since many references have no vertical."""
    return np.where(np.isnan(vectors).all(axis=1), np.nan, np.sqrt(np.nansum(vectors**2, axis=1)))


def _honesty(size: Array, std: Array | None, rows: NDArray[np.bool_]) -> dict[str, Any] | None:
    if std is None or not (rows := rows & np.isfinite(size) & np.isfinite(std)).any():
        return None
    ratio = size[rows] / np.maximum(std[rows], 1e-12)
    within, typical = float(np.mean(ratio <= 3)), metrics.rms(ratio)
    verdict = "cautious" if typical < _LEAST_ERROR_OVER_STD else "honest"
    return {
        "error_over_std": typical,
        "within_3_std_share": within,
        "verdict": "overconfident" if within < _LEAST_WITHIN_3_STD else verdict,
    }
