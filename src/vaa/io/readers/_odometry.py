"""Odometry as the autopilots log it: optical flow, and poses in a frame that the sender may reset."""

from functools import reduce
from itertools import pairwise

import numpy as np

from vaa._base import rotations
from vaa._base.arrays import Array
from vaa._base.limits import MAX_GAP
from vaa.io._recording import Stream, counted

_MAX_RANGE_AGE = 0.2  # s between a sample of flow and the nearest range
_MAX_RESETS = 1000


def flow_velocity(flow: Stream, rates: Array, ranges: Stream) -> Stream | None:
    """The forward and rightward velocity that a downward camera sees.

    Args:
        flow: 2 columns, rad/s about the body's x and y axes. A right-handed rotation of the camera is positive.
        rates: the body's rates about those axes at the same times, rad/s.
        ranges: 1 column, the metres to the ground along the camera's axis, where they are valid.
    """
    if not (len(flow.t) and len(ranges.t)) or (np.diff(ranges.t) < 0).any():
        return None
    nearest = np.searchsorted((ranges.t[1:] + ranges.t[:-1]) / 2, flow.t)
    distance = np.interp(flow.t, ranges.t, ranges.values[:, 0])
    about_x, about_y = (flow.values - rates).T
    velocity = np.column_stack([about_y * distance, -about_x * distance, np.full(len(distance), np.nan)])
    valid = (np.abs(ranges.t[nearest] - flow.t) <= _MAX_RANGE_AGE) & np.isfinite(velocity[:, :2]).all(axis=1)
    return Stream(flow.t, velocity, flow.source).take(valid) if valid.any() else None


def in_one_frame(position: Stream, attitude: Array, resets: Array, gyro: Stream | None, notes: list[str]) -> Stream:
    """Undo the odometry's resets, so that all positions are in the frame of the first.

    At a reset the frame may move, and turn about the vertical. The turn is the step in the odometry's own attitude,
    less what the gyro measured meanwhile. Where that cannot be told, only the longest part between resets is kept.

    Args:
        position: north, east and down, and then any accuracy. Its stamps are on the gyro's clock.
        attitude: (N, 4), the odometry's quaternion in each row, or NaN.
        resets: (N,), the odometry's count of its resets.
    """
    valid = np.isfinite(position.values[:, :2]).all(axis=1)
    firsts = np.flatnonzero(np.diff(np.nan_to_num(resets[valid]))) + 1
    if not len(firsts):
        return position
    t, values, source = position.take(valid)
    attitude, parts = attitude[valid], list(pairwise([0, *firsts, len(t)]))
    said = f"{source} resets its frame {counted(len(firsts), 'time')}, first at {t[firsts[0]]:.1f} s"
    turns = [_turn(t[row - 1 : row + 1], attitude[row - 1 : row + 1], gyro) for row in firsts[:_MAX_RESETS]]
    if len(firsts) > _MAX_RESETS or np.isnan(turns).any():
        first, end = max(parts, key=lambda part: part[1] - part[0])
        notes.append(
            f"{said}, and the log does not show how the frame turned: only the positions from {t[first]:.1f} to "
            f"{t[end - 1]:.1f} s are used"
        )
        return Stream(t, values, source).take(slice(first, end))
    for (first, end), yaw in zip(parts[1:], np.cumsum(turns), strict=True):
        before, part = values[max(first - 2, 0) : first, :3], values[first:end, :3]
        step = (t[first] - t[first - 1]) / max(t[first - 1] - t[max(first - 2, 0)], 1e-3)
        expected = np.nan_to_num(before[-1] + (before[-1] - before[0]) * min(step, 2.0))
        part[:, :2] = part[:, :2] @ np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
        part += expected - np.nan_to_num(part[0])
    notes.append(f"{said}: the later positions were turned and moved to continue the earlier ones")
    return Stream(t, values, source)


def _turn(t: Array, attitude: Array, gyro: Stream | None) -> float:
    """The angle about the vertical from the frame of the second pose to that of the first. NaN if it is not known."""
    if gyro is None or not 0 <= t[1] - t[0] <= 10 * MAX_GAP or not (np.abs(attitude).sum(axis=1) > 0.9).all():
        return np.nan
    first, last = np.searchsorted(gyro.t, t)
    if not 0 < first <= last < len(gyro.t):
        return np.nan
    steps = np.diff(np.r_[t[0], gyro.t[first:last], t[1]])
    if steps.max() > MAX_GAP:
        return np.nan
    increments = rotations.from_rotation_vector(gyro.values[first : last + 1] * steps[:, None])
    predicted = reduce(rotations.multiply, increments, attitude[0])
    w, _, _, z = rotations.multiply(predicted, rotations.conjugate(attitude[1]))
    return float(2 * np.arctan2(z, w))
