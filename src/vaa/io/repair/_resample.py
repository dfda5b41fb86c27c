"""Bringing streams to the rows that a `Log` wants: one stamp for gyro and accelerometer, and each fix once."""

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.stamps import gaps, typical_interval
from vaa.errors import InputError
from vaa.io._recording import Stream, counted
from vaa.io.repair._means import interval_means

_FASTEST_RECEIVER = 25.0  # Hz
_USUAL_FIX_INTERVAL = 0.2  # s


def onto_gyro_stamps(gyro: Stream, accel: Stream, notes: list[str]) -> tuple[Stream, Array]:
    """Return the gyro rows that the accelerometer covers, and its mean over each of their intervals."""
    slack = 1.5 * typical_interval(accel.t)
    after_gap = gaps(accel.t)
    firsts = np.searchsorted(gyro.t, accel.t[np.r_[0, after_gap]] - slack)
    lasts = np.searchsorted(gyro.t, accel.t[np.r_[after_gap - 1, -1]] + slack, side="right")
    covered = int((lasts - firsts).sum())
    if covered < 2:
        raise InputError(
            f"the gyro and accelerometer clocks do not overlap: the gyro runs from {gyro.t[0]:.3f} to "
            f"{gyro.t[-1]:.3f} s, and the accelerometer from {accel.t[0]:.3f} to {accel.t[-1]:.3f} s; "
            "put both on one clock"
        )
    notes.append("the accelerometer's times differ from the gyro's, so it was resampled to the gyro's")
    if covered < len(gyro.t):
        notes.append(f"gyro: dropped {counted(len(gyro.t) - covered, 'row')} with no accelerometer data at their time")
        spans = [slice(first, last) for first, last in zip(firsts, lasts, strict=True)]
        gyro = gyro.take(spans[0] if len(spans) == 1 else np.r_[tuple(spans)])
    means = np.empty((len(gyro.t), 3))
    t, values, ends = (np.ascontiguousarray(part, float) for part in (accel.t, accel.values, gyro.t))
    interval_means(t, values, ends, means)
    return gyro, means


def without_repeated_fixes(fixes: Stream, name: str, held: bool, notes: list[str]) -> Stream:
    """Keep one fix for each stamp and, where a logger holds a fix until the next, only its first row."""
    count = len(fixes.t)
    fixes = fixes.take(np.r_[True, fixes.t[1:] > fixes.t[:-1]])
    if held and len(fixes.t) > 2:
        fixes = fixes.take(_new_fixes(fixes))
    if len(fixes.t) < count:
        notes.append(f"{name}: dropped {counted(count - len(fixes.t), 'row')} that repeated the fix before")
    return fixes


def _is_rounded(run_lengths: NDArray[np.intp]) -> bool:
    """Whether values repeat by chance, as a receiver's do that rounds them.

    A logger holds each fix for about the same number of rows. Chance gives runs of a single row beside long ones.
    """
    return len(run_lengths) > 4 and bool(min(np.mean(run_lengths == 1), np.mean(run_lengths >= 4)) > 0.05)


def _new_fixes(fixes: Stream) -> NDArray[np.bool_]:
    t, level = fixes.t, np.nan_to_num(fixes.values[:, :2])  # the vertical may be a barometer's, and never held
    changed = np.r_[True, (level[1:] != level[:-1]).any(axis=1)]
    starts = np.flatnonzero(changed)
    if _is_rounded(np.diff(starts)) and typical_interval(t) > 0.9 / _FASTEST_RECEIVER:
        return np.ones(len(t), bool)
    if len(starts) > 4 and np.median(np.diff(starts)) > 1:
        period = typical_interval(t[starts])
    elif changed.mean() < 0.5 and typical_interval(t) < 1 / _FASTEST_RECEIVER:
        period = _USUAL_FIX_INTERVAL
    else:
        return np.ones(len(t), bool)
    # A receiver at rest reports the same velocity again and again. Those are new fixes, so one a period is kept,
    # but none for a fix that is merely a little late.
    run = np.cumsum(changed) - 1
    age, length = t - t[starts][run], np.diff(np.r_[t[starts], t[-1]])[run]
    ticks = np.where((length > 2.5 * period) & (age < length - period / 2), age // min(period, 1.0), 0)
    return changed | np.r_[False, ticks[1:] > ticks[:-1]]
