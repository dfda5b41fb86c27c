"""Signs that IMU data has the wrong unit or axes."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY, MAX_GAP
from vaa._base.rotations import from_rotation_vector, multiply, rotate

_SHORTEST = 3.0  # s: less data than this can be a fall or a flip
_SAMPLES = 2000  # how many samples, spread over the log, a median is taken from
_WINDOW, _WINDOWS, _STEPS = 2.0, 24, 128  # the gyro is integrated over this long (s), this often, in this many steps
_BRISK = 2.0  # rad/s: slower turning cannot tell a wrong unit from a right one
_WILD = 40.0  # rad/s: beyond the range of the usual gyros
_MOVING = 2.0  # m/s: at a lower speed the course is mostly noise

_Rows = NDArray[np.intp]


class Doubt(NamedTuple):
    kind: Literal["time unit", "accel unit", "accel scale", "gravity removed", "gyro unit", "z up"]
    message: str


def doubts(
    t: Array, gyro: Array, accel: Array, frame: str = "ned", fixes: tuple[Array, Array] | None = None
) -> list[Doubt]:
    """Return the likely mistakes. `fixes` are the GNSS stamps and velocities. The cost does not grow with the log."""
    if t[-1] - t[0] < _SHORTEST or len(t) < 10:
        return []
    picks = np.linspace(1, len(t) - 1, min(_SAMPLES, len(t) - 1)).astype(int)
    interval = np.median(t[picks] - t[picks - 1])
    if interval >= MAX_GAP:
        return [Doubt("time unit", f"IMU samples are {interval:g} s apart: is t in ms or µs? It must be in seconds")]
    return _accel_doubts(accel[picks] * (1 if frame == "ned" else -1)) + _gyro_doubts(t, gyro, accel, picks, fixes)


def _accel_doubts(accel: Array) -> list[Doubt]:
    low, size, high = np.percentile(np.linalg.norm(accel, axis=1), [25, 50, 75])
    steady = np.linalg.norm(np.median(accel, axis=0))
    reads = f"the accelerometer reads about {size:.3g} where gravity alone gives {GRAVITY:.2f} m/s²"
    if (0.9 < steady < 1.3 and size < 2) or 0.85 < low <= high < 1.2:  # mostly level, or turned every way
        return [Doubt("accel unit", f"{reads}: it is probably in g, and must be in m/s²")]
    if size < GRAVITY / 2:
        return [Doubt("gravity removed", f"{reads}: gravity was probably removed; use the total acceleration")]
    if steady > 30 * GRAVITY:
        return [Doubt("accel scale", f"{reads}: it is probably in mg or raw counts, and must be in m/s²")]
    if np.median(accel[:, 2]) > 0.7 * GRAVITY:
        message = (
            "the accelerometer shows the vehicle upside down for most of the log: z is probably up where it was "
            "taken as down, or the reverse, or its sign is flipped; FLU data, as in ROS, needs the frame 'enu' "
            "(--input-frame enu)"
        )
        return [Doubt("z up", message)]
    return []


def _gyro_doubts(t: Array, gyro: Array, accel: Array, picks: _Rows, fixes: tuple[Array, Array] | None) -> list[Doubt]:
    rates = np.abs(gyro[picks]).max(axis=1)
    peak, brisk = np.percentile(rates, 95), picks[rates > _BRISK]
    if peak > _BRISK and (
        peak > _WILD
        or _gravity_fits_degrees(t, gyro, accel, brisk)
        or (fixes is not None and _course_fits_degrees(t, gyro, accel, brisk, *fixes))
    ):
        return [Doubt("gyro unit", f"the gyro often reads {peak:.3g}: it is probably in deg/s, and must be in rad/s")]
    return []


def _course_fits_degrees(t: Array, gyro: Array, accel: Array, rows: _Rows, fix_t: Array, velocity: Array) -> bool:
    """A car or a plane turns as its course does. Turning about gravity hides from the accelerometer, not from this."""
    firsts = np.searchsorted(fix_t, t[rows])
    firsts = np.unique(firsts[firsts < len(fix_t)])
    lasts = np.minimum(np.searchsorted(fix_t, fix_t[firsts] + _WINDOW), len(fix_t) - 1)
    before, after = (velocity[ends, 0] + 1j * velocity[ends, 1] for ends in (firsts, lasts))
    span = fix_t[lasts] - fix_t[firsts]
    times = fix_t[firsts, None] + span[:, None] * np.linspace(0, 1, 16)
    samples = np.minimum(np.searchsorted(t, times), len(t) - 1)
    rate = np.abs((gyro[samples] * accel[samples]).sum(axis=2).mean(axis=1)) / GRAVITY  # about the vertical
    telling = (rate > _BRISK) & (np.minimum(np.abs(before), np.abs(after)) > _MOVING) & (span >= _WINDOW)
    ratio = np.degrees(np.abs(np.angle(after * before.conj())))[telling] / (rate * span)[telling]
    return bool(len(ratio) >= 10 and np.mean((ratio > 0.6) & (ratio < 1.6)) > 0.6)


def _gravity_fits_degrees(t: Array, gyro: Array, accel: Array, rows: _Rows) -> bool:
    """In a frame that does not turn, the specific force averages to about g. A gyro 57 times too large smears it."""
    starts = np.unique(rows[np.linspace(0, len(rows) - 1, _WINDOWS).astype(int)])
    ends = np.searchsorted(t, t[starts] + _WINDOW)
    turns: list[Array] = []
    forces: list[Array] = []
    for start, end in zip(starts[ends < len(t)], ends[ends < len(t)], strict=True):
        knots = t[start : end + 1] - t[start]
        widths = np.diff(knots)[:, None]
        if widths.max() < _WINDOW / 10:
            edges = np.linspace(0, _WINDOW, _STEPS + 1)
            for values, steps in ((gyro, turns), (accel, forces)):
                sums = np.cumsum(np.r_[np.zeros((1, 3)), values[start + 1 : end + 1] * widths], axis=0)
                steps.append(np.diff([np.interp(edges, knots, axis) for axis in sums.T]).T)
    if len(turns) < _WINDOWS / 3:
        return False
    radians, degrees = (_mean_force(np.array(turns) * scale, np.array(forces)) / GRAVITY for scale in (1, np.pi / 180))
    return bool(np.mean((radians < 0.8 * np.minimum(degrees, 1)) & (np.abs(degrees - 1) < 0.2)) > 0.6)


def _mean_force(turns: Array, forces: Array) -> Array:
    """For each window, the size of the mean specific force in the frame that the body had at its start."""
    attitude = from_rotation_vector(turns)
    for span in 2 ** np.arange(int(np.log2(_STEPS))):  # a running product, by doubling
        attitude[:, span:] = multiply(attitude[:, :-span], attitude[:, span:])
    return np.linalg.norm(rotate(attitude, forces).sum(axis=1), axis=1) / _WINDOW
