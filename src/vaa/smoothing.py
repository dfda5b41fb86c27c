"""`smooth`: the best attitude for every sample of a whole log."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from vaa import _core, _engine, _limits
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.settings import Settings


def smooth(
    log: Log,
    settings: Settings | None = None,
    *,
    gravity: float = _limits.GRAVITY,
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
    _engine.require_log(log)
    core = _core.Core()
    _engine.configure(core, settings=settings, gravity=gravity, declination=declination)
    quaternion, velocity = _engine.new_rows(len(log))
    runs = [
        _core.Run(core, part, magnetometer, quaternion[rows], velocity[rows]).smooth() for rows, part in segments(log)
    ]
    return _engine.estimate_of(log, (quaternion, velocity), runs, "smooth")


def segments(log: Log) -> Iterator[tuple[slice, Log]]:
    """Yield the rows between one gap and the next, with the measurements that were true during them."""
    true_t = log.velocity_t - log.velocity_delay
    for first, end in pairwise([*_core.segment_starts(log.t), len(log)]):
        span = [log.t[first], np.nextafter(log.t[end - 1], np.inf)]
        fixes, fields = slice(*np.searchsorted(true_t, span)), slice(*np.searchsorted(log.magnetometer_t, span))
        yield slice(first, end), log._select(t=slice(first, end), velocity_t=fixes, magnetometer_t=fields)
