"""The positions as a witness of the velocity's unit and axes."""

from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._checks.findings import SPEED_UNITS, USUAL_AXES, reframed

_LEGS, _LEG = 400, 2.0  # how many pieces of the track are compared, and their length in s
_FEWEST, _SHORTEST = 5, 6.0  # legs in motion, and the seconds in which one starts
_SLOWEST = 0.5  # m/s: a receiver at rest wanders more slowly
_AGREED = 0.7  # the share of them that must agree
_ANGLE, _RATIO = np.radians(15), 0.15  # how closely


class Witness(NamedTuple):
    scale: float | None = None
    """What the velocity must be multiplied by to agree with the positions, if they tell."""
    frame: str | None = None
    """Its axes, likewise."""
    astray: bool = False
    """The velocity has the size that the positions show, and no usual axes give it their direction."""


def velocity_of(t: Array, position: Array) -> tuple[Array, Array]:
    """Differences over a fifth of a second or more."""
    rows = np.flatnonzero(np.diff(np.floor((t - t[0]) / 0.19), prepend=-1))
    t, position = t[rows], position[rows]
    return (t[1:] + t[:-1]) / 2, np.diff(position, axis=0) / np.diff(t)[:, None]


def witness(t: Array, velocity: Array, position_t: Array, position: Array, taken_as: str) -> Witness:
    """Compare the velocity with the change of position."""
    moved, measured = _legs(t, velocity, position_t, position)
    if len(moved) < _FEWEST:
        return Witness()
    ratios = _speed(moved) / _speed(measured)
    scale = float(np.median(ratios))
    if not scale or np.mean(np.abs(ratios / scale - 1) < _RATIO) < _AGREED:
        return Witness()

    frame = _frame(moved, measured * scale, taken_as)
    unit = min(SPEED_UNITS, key=lambda unit: abs(np.log(scale / unit.size)))
    if abs(scale / unit.size - 1) < 0.08:
        scale = unit.size
    elif 0.74 < scale < 3:  # No unit lies here, and slow fixes of a quick motion understate its mean speed.
        scale = 1.0
    elif frame is None:  # Neither size nor direction agrees: this is noise.
        return Witness()
    return Witness(scale, frame, astray=frame is None and _agreeing(moved, measured, 4 * _ANGLE) < 0.5)


def clock_rate(t: Array, velocity: Array, position_t: Array, position: Array) -> float:
    """The share by which the stamps run fast, if the change of position clearly differs from the velocity; else 0."""
    moved, measured = (each[:, :2] for each in _legs(t, velocity, position_t, position))
    if len(moved) < 4 * _FEWEST:
        return 0.0
    rates = 1 - (moved * measured).sum(axis=1) / (measured * measured).sum(axis=1)
    rate = float(np.median(rates))
    # Legs overlap in a short log, and only those that do not are independent.
    error = 2 * np.median(np.abs(rates - rate)) / np.sqrt(min(len(rates), np.ptp(position_t) / _LEG))
    return rate if abs(rate) > 2 * error else 0.0


def _legs(t: Array, velocity: Array, position_t: Array, position: Array) -> tuple[Array, Array]:
    """The mean velocity of each leg in motion: by the positions, and as measured."""
    firsts = np.arange(0, len(position_t), len(position_t) // _LEGS + 1)
    lasts = np.minimum(np.searchsorted(position_t, position_t[firsts] + _LEG), len(position_t) - 1)
    span = position_t[lasts] - position_t[firsts]
    kept = (span >= _LEG) & (span < 3 * _LEG) & (position_t[firsts] >= t[0]) & (position_t[lasts] <= t[-1])
    firsts, lasts, span = firsts[kept], lasts[kept], span[kept, None]
    times = position_t[firsts, None] + span * (np.arange(16) + 0.5) / 16
    measured = np.column_stack([np.interp(times, t, axis).mean(axis=1) for axis in velocity.T])
    moved = (position[lasts] - position[firsts]) / span
    speed = _speed(measured)
    moving = (speed > 0.4 * np.quantile(speed, 0.97) if len(speed) else speed > 0) & (_speed(moved) > _SLOWEST)
    moving &= len(np.unique(position_t[firsts[moving]] // 1)) >= _SHORTEST
    return moved[moving], measured[moving]


def _frame(moved: Array, measured: Array, taken_as: str) -> str | None:
    guesses = {frame: reframed(measured, taken_as, frame) for frame in (taken_as, *USUAL_AXES)}
    shares = {frame: _agreeing(moved, guess, _ANGLE) for frame, guess in guesses.items()}
    fitting = [frame for frame, share in shares.items() if share >= max(_AGREED, max(shares.values()) - 0.15)]
    if not fitting:
        raw = reframed(measured, taken_as, "ned")
        forward = np.mean(raw[:, 0] > 0.9 * _speed(raw)) > _AGREED
        return "body" if forward and max(shares.values()) < 0.5 else None
    climbing = np.abs(moved[:, 2]) > 0.3
    for frame in fitting:  # Heights are too noisy to speak for a frame, but they can speak against one.
        opposed = guesses[frame][climbing, 2] / moved[climbing, 2] < -0.5
        if len(opposed) < _FEWEST or opposed.mean() < _AGREED:
            return frame
    return fitting[0]


def _speed(velocity: Array) -> Array:
    return np.hypot(velocity[:, 0], velocity[:, 1])


def _agreeing(moved: Array, measured: Array, angle: float) -> float:
    along = (moved[:, :2] * measured[:, :2]).sum(axis=1)
    return float(np.mean(along > np.cos(angle) * _speed(moved) * _speed(measured)))
