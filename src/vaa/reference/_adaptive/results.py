"""Putting the reference's results into the compiled estimator's `Estimate`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vaa._bridge import engine
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.reference._adaptive.journal import Entry
from vaa.reference._adaptive.replay import Shown
from vaa.reference._imu import se3


def with_results(compiled: Estimate, log: Log, rows: Mapping[float, Shown], reports: Mapping[float, Entry]) -> Estimate:
    """The status, the notes, the innovations, the jumps, the wind and the calibration stay the compiled estimator's."""
    estimate, shown = compiled.to_frame("ned"), [rows[t] for t in log.t.tolist()]
    assert estimate._track is not None
    own = [vars(reports[t]) for t in estimate._track.t.tolist()]
    columns: dict[str, Any] = {name: np.array([report[name] for report in own]) for name in own[0]}
    for name, column in columns.items():  # A σ is NaN until there is a position.
        theirs = getattr(estimate._track, name)
        columns[name] = None if theirs is None else np.where(np.isnan(column), theirs, column)
    positions = [None if row.position is None else row.position[None] for row in shown]
    return replace(
        estimate,
        quaternion=se3.continuous(np.array([se3.quaternion(row.X[:3, :3]) for row in shown])),
        velocity=np.array([row.X[:3, 3] for row in shown]),
        position=engine.joined_positions(log, positions, [1] * len(positions)),
        _track=estimate._track._replace(**columns),
    ).to_frame(compiled.frame)
