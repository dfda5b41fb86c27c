"""`smooth`: the best attitude for every sample of a whole log."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from vaa import _core
from vaa._base import aids, limits
from vaa._base.aids import Vehicle
from vaa._bridge import engine
from vaa._bridge.design import DESIGN
from vaa._bridge.findings import block_of
from vaa._bridge.separation import Aiding, tested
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
    return tested(lambda aiding: _solve(*aiding, settings, gravity, declination), given, plain)


def _solve(
    log: Log, vehicle: Vehicle | None, settings: Settings | None, gravity: float, declination: float
) -> Estimate:
    quaternion, velocity = engine.new_rows(len(log))

    def forward(part: Log, rows: slice, earlier: _core.Run | None = None, room: int = 1) -> _core.Run:
        core = _core.Core()
        engine.configure(core, settings=settings, gravity=gravity, declination=declination, vehicle=vehicle)
        found = (0.0, None) if earlier is None else (earlier.first_delay, earlier.findings["prior"])
        run = _core.Run(core, part, True, quaternion[rows], velocity[rows]).forward(*found, room)
        return forward(part, rows, earlier, 4 * room) if run.is_cut_short else run

    runs = []
    for rows, part in segments(log):
        run = forward(part, rows)
        # A delay far from the stated one has put the first steps at the wrong times, and a scale far beyond its prior
        # has been taken for noise.
        scale_std = block_of(run.findings, "gyro_scale", "prior")[0] ** 0.5
        if abs(run.first_delay) > 2 * DESIGN.step.window or scale_std > 1.1 * (settings or Settings).gyro_scale_std:
            run = forward(part, rows, run)
        runs.append(run.backward())
    return engine.estimate_of(log, (quaternion, velocity), runs, "smooth")


def segments(log: Log) -> Iterator[tuple[slice, Log]]:
    """Yield the rows from one gap to the next, with the measurements that were true from the end of the last."""
    starts = _core.segment_starts(log.t)
    edges = np.array([-np.inf, *log.t[np.array(starts[1:], int) - 1], np.inf])
    delays = {f"{aid.name}_t": aid.delayed * log.velocity_delay for aid in aids.AIDS if aid.width}
    cuts = {name: np.searchsorted(getattr(log, name) - delay, edges, side="right") for name, delay in delays.items()}
    for k, rows in enumerate(pairwise([*starts, len(log)])):
        yield slice(*rows), log._select(t=slice(*rows), **{name: slice(*at[k : k + 2]) for name, at in cuts.items()})
