"""`smooth`: the best attitude for every sample of a whole log."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from vaa import _core
from vaa._base import limits
from vaa._bridge import engine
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
) -> Estimate:
    """Estimate each sample's attitude from all that came before and after it.

    Heading that is found in flight reaches back to the time on the ground. Nothing is carried across a gap in the IMU
    data, or across a loss of track such as a crash.

    Args:
        log: its `velocity_delay` and `lever_arm` are used.
        settings: what to assume about the sensors.
        gravity: m/s².
        magnetometer: use the log's magnetometer too.
        declination: rad; how far magnetic north is east of true north.
    """
    engine.require_log(log)
    quaternion, velocity = engine.new_rows(len(log))
    runs = []
    for rows, part in segments(log):
        core = _core.Core()
        engine.configure(core, settings=settings, gravity=gravity, declination=declination)
        runs.append(_core.Run(core, part, magnetometer, quaternion[rows], velocity[rows]).smooth())
    return engine.estimate_of(log, (quaternion, velocity), runs, "smooth")


def segments(log: Log) -> Iterator[tuple[slice, Log]]:
    """Yield the rows from one gap to the next, with the measurements that were true from the end of the last."""
    true_t = log.velocity_t - log.velocity_delay
    starts = _core.segment_starts(log.t)
    edges = [-np.inf, *log.t[np.array(starts[1:], int) - 1], np.inf]
    fixes, fields = (pairwise(np.searchsorted(t, edges, side="right")) for t in (true_t, log.magnetometer_t))
    for rows, fix_rows, field_rows in zip(pairwise([*starts, len(log)]), fixes, fields, strict=True):
        yield slice(*rows), log._select(t=slice(*rows), velocity_t=slice(*fix_rows), magnetometer_t=slice(*field_rows))
