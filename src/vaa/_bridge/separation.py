"""Solution separation: each optional aid is tested against the solution without it.

Innovations cannot show a fault that the estimator has followed. But if an aid is sound, the solution with it differs
from the one without by no more than the difference of their variances allows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vaa._base import aids, rotations
from vaa._base.aids import Vehicle
from vaa._base.arrays import Array
from vaa._base.stamps import typical_interval
from vaa._bridge.design import SEPARATION
from vaa._bridge.integrity import Span, spans_at
from vaa.estimate import Estimate, Status
from vaa.log import Log

_STREAMS = ("heading", "magnetometer", "airspeed", "body_velocity")  # the optional aids that can turn the attitude


class Aiding(NamedTuple):
    """A log, and the vehicle whose model is to be used with it."""

    log: Log
    vehicle: Vehicle | None

    @property
    def optional(self) -> list[str]:
        return [*(name for name in _STREAMS if len(getattr(self.log, name))), *filter(None, [self.vehicle])]

    def without(self, *names: str) -> Aiding:
        streams = (name for name in names if name in _STREAMS)
        return Aiding(self.log._without(*streams), None if self.vehicle in names else self.vehicle)

    def outside(self, spans: list[Span]) -> Aiding:
        """Leave out streams for these times. A vehicle's model cannot be left out for a time, so it goes whole."""
        log = self.log
        for name, start, end in spans:
            if name in _STREAMS:
                t = getattr(log, f"{name}_t")
                log = log._select(**{f"{name}_t": (t < start - SEPARATION.margin) | (t > end + SEPARATION.margin)})
        return Aiding(log, None if any(name in aids.VEHICLES for name, _, _ in spans) else self.vehicle)


def cross_checked(solve: Callable[[Aiding], Estimate], given: Aiding, plain: Estimate | None = None) -> Estimate:
    """Solve with the optional aids, but leave each out where it separates the solution from the one without them.

    `plain` is that solution, if the caller has it.
    """
    names, log = given.optional, given.log
    full = solve(given) if names or plain is None else plain
    if not names or not (len(log.velocity) or len(log.position)):  # without fixes there is no independent witness
        return full
    plain = solve(given.without(*names)) if plain is None else plain
    if not len(_separation(full, plain).t):
        return full

    spans: list[Span] = []
    for name in names:
        alone = full if len(names) == 1 else solve(given.without(*(other for other in names if other != name)))
        found = _separation(alone, plain)
        if found.share > SEPARATION.brief:
            spans.append((name, float(log.t[0]), float(log.t[-1])))
        elif name in _STREAMS:
            spans += spans_at(name, found.t)
    rest = given.outside(spans)
    mended = full if not spans else solve(rest) if rest.optional else plain
    left = _separation(mended, plain)
    if left.share > SEPARATION.brief:
        return replace(plain, _integrity=(*plain._integrity, *((name, log.t[0], log.t[-1]) for name in names)))
    return _covering(replace(mended, _integrity=(*mended._integrity, *spans)), left)


class _Separation(NamedTuple):
    t: Array
    apart: Array
    """(K, 2) rad, in tilt and in heading."""
    share: float
    """Of the time that could be compared."""


def _separation(aided: Estimate, plain: Estimate) -> _Separation:
    """Where the two attitudes are further apart than chance explains, and far enough to matter."""
    rows = slice(None, None, max(round(SEPARATION.interval / max(typical_interval(plain.t), 1e-6)), 1))
    with_aid, without = aided[rows], plain[rows]
    w, x, y, z = np.abs(rotations.multiply(with_aid.quaternion, rotations.conjugate(without.quaternion))).T
    apart = 2 * np.column_stack([np.arctan2(np.hypot(x, y), np.hypot(w, z)), np.arctan2(z, w)])
    own, other = (_tilt_and_heading(each.attitude_std**2) for each in (with_aid, without))
    allowed = SEPARATION.sigmas * np.sqrt(np.maximum(other - own, other / 4))
    witnessed = (without.status == Status.TRACKING) | (without.status == Status.HEADING_UNKNOWN)
    separated = witnessed & (apart > np.maximum(allowed, [SEPARATION.tilt, SEPARATION.heading])).any(axis=1)
    return _Separation(without.t[separated], apart[separated], separated.sum() / max(witnessed.sum(), 1))


def _tilt_and_heading(variances: Array) -> Array:
    return np.column_stack([variances[:, 0] + variances[:, 1], variances[:, 2]])


def _covering(estimate: Estimate, separation: _Separation) -> Estimate:
    """Where two solutions still separate for a moment, either may be right, so σ covers both."""
    track = estimate._track
    if track is None or not len(separation.t):
        return estimate
    nearest = np.rint(np.interp(track.t, separation.t, np.arange(len(separation.t)))).astype(np.intp)
    near = np.abs(track.t - separation.t[nearest]) < 2 * SEPARATION.interval
    std = np.hypot(track.attitude_std, near[:, None] * separation.apart[nearest][:, [0, 0, 1]] / 2)
    return replace(estimate, _track=track._replace(attitude_std=std))
