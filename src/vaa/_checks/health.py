"""The health of the sensors, as plain figures under their keys in the summary. A figure that does not exist is None."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY, MAX_GAP
from vaa._base.stamps import typical_interval
from vaa._checks import _passes

Figures = dict[str, Any]

_BLOCK = 0.1  # s of samples that are surveyed together, but at least 4
_LEAST_RANGE = {"gyro": 2.1, "accel": 1.85 * GRAVITY}  # no sensor clips below 125°/s or 2 g
_RAIL = 0.995  # of the largest value: calibration blurs the limit this much
_FROZEN = 0.3  # s
_IMPACT = 5 * GRAVITY
_SUDDEN = 0.1  # s: a blow rises to its peak within this time, from under half of it
_HARD, _SHARP = 15 * GRAVITY, 0.025  # no sudden manoeuvre is this hard, or over within this many s of its peak
_PAUSE, _SPANS = 3.0, 5  # clipped samples less than this many seconds apart form one span, and this many are listed
_MOVING = 1.0  # m/s: a receiver at rest may well repeat itself


def imu_health(t: Array, gyro: Array, accel: Array, velocity: tuple[Array, Array] | None = None) -> Figures:
    """`velocity` is the estimate's stamps and velocities, which tell an impact from a launch."""
    rate = 1 / (typical_interval(t) or 1.0)
    block = int(min(max(_BLOCK * rate, 4), 4096))
    surveys = {name: _survey(values, block) for name, values in (("gyro", gyro), ("accel", accel))}
    figures = _missing(t)
    for name, other, values in (("gyro", "accel", gyro), ("accel", "gyro", accel)):
        peaks, steps, repeats = surveys[name].T
        some = steps[:: len(steps) // 2000 + 1]
        figures[name] = {
            **_clipping(t, values, peaks, block, _LEAST_RANGE[name]),
            **_frozen(t, values, repeats == block, surveys[other][:, 1], block),
            # Of a step's variance, half is each sample's. The upper quartile is that in flight, not on the ground.
            "vibration": float(np.sqrt(np.sort(some)[int(0.75 * len(some))] / (2 * block))),
        }
    return figures | _impact(t, accel, surveys["accel"][:, 0], block, velocity)


def fix_health(t: Array, velocity: Array) -> Figures:
    """How many fixes in motion repeat the one before, and the longest time for which one did."""
    north, east = velocity[:, 0], velocity[:, 1]
    moving = (north * north + east * east)[1:] > _MOVING**2
    same = (north[1:] == north[:-1]) & (east[1:] == east[:-1]) & moving
    figures = {"repeated_fix_share": None, "stuck_fix_s": None, "stuck_fix_at_s": None} | (
        {"repeated_fix_share": float(same.sum() / moving.sum())} if moving.any() else {}
    )
    firsts, stops = _runs(same)
    if len(firsts):
        longest = np.argmax(t[stops] - t[firsts])
        first, last = firsts[longest], stops[longest]
        if t[last] - t[first] > 3 and last - first > 3 and _noisy_beside(velocity[:, :2], first, last):
            figures |= {"stuck_fix_s": float(t[last] - t[first]), "stuck_fix_at_s": float(t[first])}
    return figures


def filled_forward(t: Array, values: Array) -> bool:
    """Whether each fix is repeated until the next arrives. Coarse digits at rest repeat too, but at no steady rate."""
    changes = np.flatnonzero((values[1:, 0] != values[:-1, 0]) | (values[1:, 1] != values[:-1, 1]))
    if not 5 < len(changes) < 0.6 * len(t):
        return False
    low, usual, high = np.quantile(np.diff(t[changes]), [0.15, 0.5, 0.7])
    return bool(np.median(np.diff(changes)) >= 2 > usual and high < 1.7 * low)


def dropouts(t: Array, interval: float) -> NDArray[np.intp]:
    """The rows that follow a hole of over 0.1 s and five samples, or a gap."""
    limit, size = min(max(0.1, 5 * interval), MAX_GAP), 1 << 15
    parts = [first + np.flatnonzero(np.diff(t[first - 1 : first + size]) > limit) for first in range(1, len(t), size)]
    return np.concatenate(parts)


def episodes(t: Array, pause: float) -> list[tuple[int, int]]:
    """The first and the last row of each run of stamps that are at most `pause` apart."""
    breaks = np.flatnonzero(np.diff(t) > pause)
    return list(zip([0, *(breaks + 1).tolist()], [*breaks.tolist(), len(t) - 1], strict=True)) if len(t) else []


def clipping_figures(t: Array, clipped: NDArray[np.intp]) -> Figures:
    """Of the rows that clipped. Each span is its start, its end and the seconds that clipped, the largest first."""
    times, interval = t[clipped], typical_interval(t)
    spans = sorted(episodes(times, _PAUSE), key=lambda span: span[0] - span[1])[:_SPANS]
    return {
        "clipped_share": len(clipped) / len(t),
        "clipped_at_s": float(times[0]) if len(clipped) else None,
        "clipped_spans": [
            [float(times[first]), float(times[last]), (last - first + 1) * interval] for first, last in spans
        ],
    }


def _survey(values: Array, block: int) -> Array:
    out = np.empty((-(-len(values) // block), 3))
    _passes.survey(np.ascontiguousarray(values), block, out)
    return out


def _missing(t: Array) -> Figures:
    """A stream that skips the same share of its logger's ticks all along is slower, and misses nothing."""
    figures: Figures = {"missing_share": 0.0, "longest_dropout_s": None, "dropout_at_s": None}
    if len(t) < 3:
        return figures
    interval, spans = typical_interval(t), np.diff(t[::256])
    if len(spans) >= 3:
        low, usual, high = np.quantile(spans, [0.25, 0.5, 0.75])
        steps = np.diff(t[len(t) // 2 :][:1024])
        if high - low < 1.5 * interval or np.mean(steps < 0.7 * interval) > 0.1 or usual > 3 * 256 * interval:
            interval = usual / 256
    rows = dropouts(t, interval)
    lengths = t[rows] - t[rows - 1]
    recorded = t[-1] - t[0] - lengths[lengths > MAX_GAP].sum()
    if recorded > 0:
        figures["missing_share"] = float(max(1 - (len(t) - 1) * interval / recorded, 0))
    if (lengths <= MAX_GAP).any():
        longest = np.argmax(lengths * (lengths <= MAX_GAP))
        figures |= {"longest_dropout_s": float(lengths[longest]), "dropout_at_s": float(t[rows[longest] - 1])}
    return figures


def _clipping(t: Array, values: Array, peaks: Array, block: int, least: float) -> Figures:
    """Samples pile up at the end of the range, where a motion's own peaks thin out."""
    top = peaks.max()
    clipped = np.zeros(0, np.intp)
    if top > least and (peaks < 0.9 * top).any():
        blocks = np.flatnonzero(peaks > 0.95 * top)
        rows = (blocks[:, None] * block + np.arange(block)).ravel()
        rows = rows[rows < len(values)]
        size = np.abs(values[rows]).max(axis=1)
        rail, below = size > _RAIL * top, (size > 0.95 * top) & (size <= _RAIL * top)
        if rail.sum() >= 4 + 2 * below.sum():
            clipped = rows[rail]
    return clipping_figures(t, clipped)


def _frozen(t: Array, values: Array, still: NDArray[np.bool_], others: Array, block: int) -> Figures:
    """A sensor that is coarse or made up repeats itself too, but is not noisy just before and after."""
    firsts, stops = _runs(still)
    total, at = 0.0, None
    for run in np.sort(np.argsort(firsts - stops)[:20]):
        first, last = max((firsts[run] - 1) * block, 0), min((stops[run] + 1) * block, len(t)) - 1
        same = first + np.flatnonzero((values[first : last + 1] == values[firsts[run] * block]).all(axis=1))
        first, last = same[0], same[-1]
        shaken = np.median(others[firsts[run] : stops[run]]) > 1e-3 * block
        dead = first == 0 and last == len(t) - 1 and shaken
        zeroed = not values[first].any() and not shaken  # some drivers zero the gyro at rest
        if t[last] - t[first] >= _FROZEN and not zeroed and (dead or _noisy_beside(values, first, last)):
            total, at = total + float(t[last] - t[first]), float(t[first]) if at is None else at
    return {"frozen_s": total, "frozen_at_s": at}


def _noisy_beside(values: Array, first: int, last: int) -> bool:
    for part in values[max(first - 12, 0) : first], values[last + 1 : last + 13]:
        steps = np.diff(part, axis=0)
        if len(steps) > 8 and np.mean(steps != 0) > 0.85 and np.mean(steps[1:] * steps[:-1] < 0) > 0.15:
            return True
    return False


def _impact(t: Array, accel: Array, peaks: Array, block: int, velocity: tuple[Array, Array] | None) -> Figures:
    """The first blow that is at least half as hard as the hardest, of a few jolts far above all else in the log."""
    some = np.sort(peaks[:: len(peaks) // 2000 + 1])
    limit = max(_IMPACT, 2.5 * some[int(0.9 * len(some))])
    jolts = np.flatnonzero(peaks > limit)
    blows = []
    for first in np.sort(jolts[np.argsort(-peaks[jolts])[:30]]) * block:
        size = np.linalg.norm(accel[first : first + block], axis=1)
        row, peak = first + int(size.argmax()), float(size.max())
        rise = accel[max(min(np.searchsorted(t, t[row] - _SUDDEN), row - 1), 0) : row + 1]
        calm = accel[max(np.searchsorted(t, t[row] - 5 * _SUDDEN) - 1, 0) : row + 1]
        sudden = np.linalg.norm(rise, axis=1).min() < peak / 2 and np.median(np.linalg.norm(calm, axis=1)) < peak / 3
        beyond = accel[min(max(np.searchsorted(t, t[row] + _SHARP), row + 1), len(t) - 1)]
        before = accel[max(min(np.searchsorted(t, t[row] - _SHARP), row - 1), 0)]
        sure = peak > _HARD or bool(np.linalg.norm([before, beyond], axis=1).max() < peak / 3)
        if sudden and (lost := _speed_lost(float(t[row]), sure, velocity)) is not None:
            blows.append((peak / GRAVITY, float(t[row]), lost))
    blow: tuple[float | None, ...] = next((each for each in blows if each[0] >= max(blows)[0] / 2), (None, None, None))
    if np.count_nonzero(peaks > max(limit, peaks.max() / 2)) > 30:  # this vehicle is always knocked about
        blow = None, None, None
    return dict(zip(("impact_g", "impact_at_s", "impact_speed_m_s"), blow, strict=True))


def _speed_lost(at: float, sure: bool, velocity: tuple[Array, Array] | None) -> float | None:
    """How much speed a jolt took away. None if it is no blow: a launch adds speed, and a hard turn keeps it.

    A jolt that is `sure` to be no manoeuvre need not take any away.
    """
    if velocity is None:
        return 0.0
    t, values = velocity
    rows = np.searchsorted(t, at + np.array([-0.15, 0.1, 0.2, 0.3, 0.5])).clip(max=len(t) - 1)
    before, *after = np.linalg.norm(values[rows], axis=1)
    slow = max(before, *after) < 3 * _MOVING
    if slow or min(after) < (1.2 if sure else 0.75) * before:
        return float(max(before - min(after), 0))
    return None


def _runs(marked: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]
