"""The moments that the report's 3D view and ground track show. They are in NED, whatever the frame of the plots."""

import numpy as np
from numpy.typing import NDArray

from vaa._assess.verdict import heading_known, onboard_part, within
from vaa._base import _rows, rotations
from vaa._base.arrays import Array, dense
from vaa._base.limits import MAX_GAP
from vaa.estimate import Estimate, Status
from vaa.log import Log

_MOMENTS, _LOOKED_AT, _FIXES = 10_000, 200_000, 1500


def moments(estimate: Estimate, log: Log) -> dict[str, Array]:
    """Some rows of the estimate as columns, by name. What a row lacks is NaN, and what all lack is left out."""
    rows = estimate[_chosen(estimate)].to_frame("ned")
    columns = {"t": rows.t, "known": heading_known(rows).astype(float), **_named("q", "wxyz", rows.quaternion)}
    aided = np.full(len(rows), bool(len(log.velocity_t) or len(log.position_t)))
    if rows.status is not None:
        north, east, down = np.degrees(rows.attitude_std.T)
        columns |= {"status": rows.status.astype(float), "tiltStd": np.hypot(north, east), "headingStd": down}
        aided &= rows.status != Status.GRAVITY_ONLY
    columns |= _named("v", "ned", np.where(aided[:, None], rows.velocity, np.nan))
    if len((part := onboard_part(estimate, log)).onboard_t):
        onboard = rotations.interpolate(rows.t, part.onboard_t, part.onboard_quaternion)
        columns |= _named("o", "wxyz", np.where(_covered(rows.t, part.onboard_t)[:, None], onboard, np.nan))
    if rows.position is not None:
        columns |= _named("p", "ned", rows.position)
    elif len(log.position_t):  # an observer that estimates none
        t = log.position_t - log.velocity_delay
        position = np.column_stack([np.interp(rows.t, t, column) for column in log.position.T])
        columns |= _named("p", "ned", np.where(_covered(rows.t, t)[:, None], position, np.nan))
    return {name: column for name, column in columns.items() if np.isfinite(column).any()}


def position_fixes(estimate: Estimate, log: Log) -> dict[str, Array]:
    """Some of the log's own positions."""
    t = log.position_t - log.velocity_delay
    rows = np.flatnonzero(within(t, estimate))
    rows = rows[:: len(rows) // _FIXES + 1]
    return {"t": t[rows], **_named("p", "ne", log.position[rows, :2])}


def _chosen(estimate: Estimate) -> NDArray[np.intp]:
    """Half of the moments are spread evenly over the rows and half over the angle turned, so that a roll is seen."""
    rows = np.unique(np.linspace(0, len(estimate) - 1, min(len(estimate), _LOOKED_AT)).astype(int))
    if len(rows) <= _MOMENTS:
        return rows
    q = dense(estimate.quaternion[rows])
    turns = np.nan_to_num(_rows.errors(q[1:], q[:-1])[2])
    progress = np.append(0, np.cumsum(turns + max(turns.mean(), 1e-9)))
    return rows[np.unique(_rows.locate(progress, np.linspace(0, progress[-1], _MOMENTS)))]


def _covered(t: Array, stamps: Array) -> NDArray[np.bool_]:
    """Which times are near enough to a stamp for its stream to say something about them."""
    row = _rows.locate(stamps, dense(t))
    return np.minimum(np.abs(t - stamps[row]), np.abs(stamps.take(row + 1, mode="clip") - t)) <= MAX_GAP


def _named(prefix: str, names: str, values: Array) -> dict[str, Array]:
    return {prefix + name: column for name, column in zip(names, values.T, strict=True)}
