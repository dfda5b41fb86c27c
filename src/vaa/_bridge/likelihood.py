"""How well the adaptive filter predicts a log's fixes. The checks decide between readings of a log by this."""

from typing import Any

import numpy as np

from vaa import _core
from vaa._base import limits
from vaa._base.arrays import Array
from vaa._base.rotations import rotate
from vaa._bridge import engine
from vaa.log import Log
from vaa.settings import Settings


def prediction_errors(streams: dict[str, Any], **settings: float) -> tuple[Array, Array]:
    """The squared innovation of each fix: its mean on the two horizontal axes, and that of the down velocity.

    `streams` are arguments of `Log`, with no delay and with either velocities or positions. Both results are NaN for a
    fix that the filter did not predict, as while it starts again.
    """
    log, core = Log(**streams, check=False), _core.Core()
    engine.configure(core, settings=Settings(**settings), gravity=limits.GRAVITY)
    fixes = _core.Run(core, log, False, None, None).causal().innovations
    t = log.velocity_t if len(log.velocity_t) else log.position_t
    errors = np.full((2, len(t)), np.nan)
    errors[:, np.searchsorted((t[1:] + t[:-1]) / 2, fixes[:, 0])] = fixes[:, 5] * fixes[:, 6], fixes[:, 3] ** 2
    return errors[0], errors[1]


def turned_by_imu(imu: dict[str, Array], times: Array, vectors: Array) -> Array:
    """Vectors in the body at these times, in a level frame whose heading follows the gyro."""
    log, core = Log(imu["t"], imu["gyro"], imu["accel"], check=False), _core.Core()
    engine.configure(core, gravity=limits.GRAVITY)
    quaternion, velocity = engine.new_rows(len(log))
    _core.Run(core, log, False, quaternion, velocity).causal()
    return rotate(quaternion[np.searchsorted(log.t, times).clip(max=len(log) - 1)], vectors)
