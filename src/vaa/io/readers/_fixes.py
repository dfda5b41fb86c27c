"""A receiver's fixes, as the autopilot formats all give them: one row with velocity, position and heading."""

import datetime

import numpy as np

from vaa._base import gps_time
from vaa._base.arrays import Array
from vaa._base.stamps import sample_interval
from vaa.io._recording import Recording, Stream

# The columns of a row. What is not measured is NaN.
VELOCITY = slice(0, 4)  # north, east, down and σ, in m/s
POSITION = slice(4, 9)  # latitude and longitude in degrees; height, horizontal σ and vertical σ in m
HEADING = slice(9, 11)  # the body's heading and its σ, in rad
WIDTH = 11

_WINDOW = 2.0  # s on either side, over which the phase of the fixes is averaged
_REGULAR = 0.6  # the least mean resultant length of their phases, which a jitter of 16 % of the period gives


def use_fixes(recording: Recording, fixes: Stream) -> None:
    """Give the recording each of the three that the rows hold."""
    t, values, source = fixes
    velocity, position = Stream(t, values[:, VELOCITY], source), Stream(t, values[:, POSITION], source)
    recording.velocity = _measured(velocity, ~np.isnan(velocity.values[:, :2]).all(axis=1))
    placed = np.nan_to_num(position.values[:, :2]).any(axis=1)
    places = position.values[placed, :3]
    # A position that never changes is a sender's filler.
    recording.position = _measured(position, placed & np.nan_to_num(places - places[:1]).any())
    recording.geodetic, recording.height_above = True, "sea"
    recording.heading = headings(fixes)


def headings(fixes: Stream) -> Stream | None:
    heading = fixes._replace(values=fixes.values[:, HEADING])
    return _measured(heading, ~np.isnan(heading.values[:, 0]))


def _measured(stream: Stream, rows: Array) -> Stream | None:
    return stream.take(rows) if rows.any() else None


def use_utc(recording: Recording, t: Array, seconds: Array) -> None:
    """Give the recording the UTC of the fixes with these stamps, and its date. A receiver gives 0 until it knows."""
    if (known := gps_time.is_plausible(seconds)).any():
        recording.utc = Stream(t, seconds[:, None]).take(known)
        recording.date = datetime.datetime.fromtimestamp(float(np.median(seconds[known])), datetime.UTC).date()


def steadied(t: Array) -> Array:
    """Take out the jitter of polling: a receiver measures at regular times. Stamps that are not regular stay."""
    steps, usual = np.diff(t), sample_interval(t)
    single = steps[(steps > 0.5 * usual) & (steps < 1.5 * usual)]
    if not (len(single) and (steps > 0).all()):
        return t
    turn = 2 * np.pi / single.mean()
    phase = np.exp(1j * turn * (t - t[0]))
    sums = np.r_[0, np.cumsum(phase)]
    first, last = np.searchsorted(t, t - _WINDOW), np.searchsorted(t, t + _WINDOW, side="right")
    mean = (sums[last] - sums[first]) / (last - first)
    moved = t + np.where(np.abs(mean) > _REGULAR, np.angle(mean / phase) / turn, 0.0)
    # Two stamps that would land on one time show that the fixes are not on this grid.
    return moved if np.diff(moved).min() > 0.5 * usual else t
