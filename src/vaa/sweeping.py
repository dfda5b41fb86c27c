"""`sweep`: many fixed-gain observers over one log."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vaa import _core
from vaa._base import arrays
from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa.errors import InputError
from vaa.estimate import Auxiliary, Estimate
from vaa.log import Log
from vaa.observer import Observer, TwoPairObserver

_INTERVAL = 0.1  # s between the rows that are kept by default


def sweep(
    observers: Iterable[Observer | TwoPairObserver], log: Log, *, t: ArrayLike | None = None, magnetometer: bool = False
) -> Iterator[Estimate]:
    """Yield what each observer's `run(log)` would give, at some of its rows. The IMU is integrated only once.

    So the cost of each observer depends on the fixes and the rows that are kept, and not on the IMU's rate.

    Args:
        observers: new ones, with any gains and starts. They are left as they are, and may come from a generator.
        log: the same for all.
        t: the times that are wanted, in order; each gets the last row at or before it. By default ten a second.
        magnetometer: use the log's magnetometer too.
    """
    engine.require_log(log)
    rows = _rows(log.t, t)
    if not isinstance(observers, Iterable):
        raise InputError(f"observers must be a list or a generator of observers, not {type(observers).__name__}")
    every_row = engine.new_rows(len(log))
    run = _core.Run(Observer(gravity=0), log, magnetometer, *every_row)
    events = _core.Events(run, len(_core.segment_starts(log.t)) + len(log.velocity_t) + len(log.magnetometer_t))
    integral = engine.estimate_of(log, every_row, [run], "fixed")[rows]
    return (_played(observer, events, integral) for observer in observers)


def _rows(stamps: Array, t: ArrayLike | None) -> NDArray[np.intp]:
    if t is None:  # as a gap may be long, each segment has ticks of its own
        starts = np.array(_core.segment_starts(stamps))
        spans = zip(stamps[starts], stamps[np.append(starts[1:], 0) - 1], strict=True)
        ticks = [np.append(np.arange(first, last, _INTERVAL), last) for first, last in spans]
        return np.unique(np.searchsorted(stamps, np.concatenate(ticks), side="right") - 1)
    wanted = arrays.stamps("t", np.atleast_1d(arrays.floats("t", t)), repeats=True)
    if not len(wanted) or wanted[0] < stamps[0]:
        raise InputError(f"t must hold one or more times, from the log's start at {stamps[0]:.15g} s on")
    return np.searchsorted(stamps, wanted, side="right") - 1


def _played(observer: Observer | TwoPairObserver, events: _core.Events, integral: Estimate) -> Estimate:
    if not isinstance(observer, Observer | TwoPairObserver):
        raise InputError(f"only an Observer or a TwoPairObserver can be swept, not {type(observer).__name__}")
    if observer.t is not None:
        raise InputError("an observer in a sweep must be new, and this one has taken samples: call its reset()")
    quaternion, velocity, residual, z, gravity = events.play(
        observer, integral.t, integral.quaternion, integral.velocity
    )
    return replace(
        integral,
        quaternion=quaternion,
        velocity=velocity,
        method=observer._METHOD,
        innovations=integral.innovations._replace(residual=residual),
        _auxiliary=Auxiliary(z[:, 0], z[:, 1:], gravity),
    ).to_frame(observer.frame)
