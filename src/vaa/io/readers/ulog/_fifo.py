"""PX4's FIFO messages. Each holds `samples` counts, `dt` µs apart, of which the last is the stamped one."""

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import MAX_GAP
from vaa.io.readers._messages import Rows
from vaa.io.readers.ulog._calibration import Calibration
from vaa.io.readers.ulog._counts import unpack

_HOLE = 1.5  # a message that comes this many times later than its samples account for follows a lost one


class FifoUnpacker:
    """Turns the blocks of one topic, in order, into samples."""

    def __init__(self, calibration: Calibration) -> None:
        self.holes = 0
        self._calibration = calibration
        self._newest = np.nan

    def __call__(self, rows: Rows, last: Array) -> tuple[Array, Array]:
        """Return the stamps and the calibrated values, given each message's stamp."""
        width = rows.records["x"].shape[1]
        whole = (rows["samples"] >= 1) & (rows["samples"] <= width)
        if not whole.all():
            rows, last = rows.take(whole), last[whole]
        if not len(rows):
            return np.empty(0), np.empty((0, 3))
        counts, step = rows["samples"].astype(np.intp), rows["dt"] / 1e6
        since, self._newest = np.diff(last, prepend=self._newest), last[-1]
        # The stamps jitter, and the sensor's clock is not the autopilot's. Where a message follows on from the one
        # before, its samples fill the time between the two, so that they neither overlap nor leave a hole.
        follows = (since > 0) & (since < _HOLE * step * counts)
        step = np.where(follows, since / counts, step)

        raw = np.array([rows.records[axis] for axis in "xyz"], np.int16)
        t, values = np.empty(counts.sum()), np.empty((counts.sum(), 3))
        offset, matrix, _ = self._calibration
        messages = np.column_stack([last, step, rows["scale"]])
        unpack(raw, counts, messages, np.ascontiguousarray(matrix), offset, t, values)

        # The first sample after a hole stands for all of it. One sample is mostly vibration; a message's mean is not.
        holes = np.flatnonzero(~follows & (since > 0) & (since <= MAX_GAP))
        if len(holes):
            self.holes += len(holes)
            firsts = np.cumsum(counts) - counts
            means = (np.add.reduceat(values, firsts) / counts[:, None])[holes]
            own = (step / (since - (counts - 1) * step))[holes, None]
            values[firsts[holes]] = own * values[firsts[holes]] + (1 - own) * means
        return t, values
