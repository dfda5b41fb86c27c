"""`smooth`: the best attitude for every sample of a whole log."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from vaa import _core
from vaa._base import aids, limits
from vaa._base.aids import Vehicle
from vaa._bridge import engine
from vaa._bridge.passes import smoothed
from vaa._bridge.separation import Aiding, cross_checked
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.settings import Settings


def smooth(
    log: Log,
    settings: Settings | None = None,
    *,
    gravity: float = limits.GRAVITY,
    magnetometer: bool = False,
    declination: float = 0.0,
    vehicle: Vehicle | None = None,
) -> Estimate:
    """Estimate each sample's attitude from all that came before and after it.

    Heading that is found in flight reaches back to the time on the ground. Nothing is carried across a gap in the IMU
    data, or across a loss of track such as a crash. An optional aid is left out where it disagrees with the
    solution without it.

    Args:
        log: its `velocity_delay` and `lever_arm` are where the search for each starts.
        settings: what to assume about the sensors.
        gravity: m/s².
        magnetometer: use the log's magnetometer too.
        declination: rad; how far magnetic north is east of true north.
        vehicle: "car", "multirotor" or "fixed-wing", to use what is known of its motion. By default nothing is assumed.
    """
    return smooth_from(None, log, settings, gravity, magnetometer, declination, vehicle)


def smooth_from(
    plain: Estimate | None,
    log: Log,
    settings: Settings | None,
    gravity: float,
    magnetometer: bool,
    declination: float,
    vehicle: Vehicle | None,
) -> Estimate:
    """Internal: `smooth`, for a caller that may already have its result without a vehicle or any optional aid."""
    engine.require_log(log)
    engine.require_vehicle(vehicle)
    given = Aiding(log, vehicle) if magnetometer else Aiding(log, vehicle).without("magnetometer")
    return cross_checked(lambda aiding: _solve(*aiding, settings, gravity, declination), given, plain)


def _solve(
    log: Log, vehicle: Vehicle | None, settings: Settings | None, gravity: float, declination: float
) -> Estimate:
    quaternion, velocity = engine.new_rows(len(log))

    def new_core() -> _core.Core:
        core = _core.Core()
        engine.configure(core, settings=settings, gravity=gravity, declination=declination, vehicle=vehicle)
        return core

    runs = [smoothed(new_core, part, (quaternion[rows], velocity[rows])) for rows, part in segments(log)]
    return engine.estimate_of(log, (quaternion, velocity), runs, "smooth")


def segments(log: Log) -> Iterator[tuple[slice, Log]]:
    """Yield the rows from one gap to the next, with the measurements that were true from the end of the last."""
    starts = _core.segment_starts(log.t)
    if len(starts) == 1:
        yield slice(0, len(log)), log
        return
    edges = np.array([-np.inf, *log.t[np.array(starts[1:], int) - 1], np.inf])
    delays = {f"{aid.name}_t": aid.delayed * log.velocity_delay for aid in aids.AIDS if aid.width}
    cuts = {name: np.searchsorted(getattr(log, name) - delay, edges, side="right") for name, delay in delays.items()}
    for k, rows in enumerate(pairwise([*starts, len(log)])):
        yield slice(*rows), log._select(t=slice(*rows), **{name: slice(*at[k : k + 2]) for name, at in cuts.items()})
