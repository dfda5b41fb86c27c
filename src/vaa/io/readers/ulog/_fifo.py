"""PX4's FIFO messages. Each holds `samples` counts, `dt` µs apart, of which the last is the stamped one."""

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import MAX_GAP
from vaa.io.readers._messages import Rows

_HOLE = 1.5  # a message that comes this many times later than its samples account for follows a lost one


class FifoUnpacker:
    """Turns the blocks of one topic, in order, into samples."""

    def __init__(self) -> None:
        self.holes = 0
        self._newest = np.nan

    def __call__(self, rows: Rows, last: Array) -> tuple[Array, Array]:
        """Return the stamps and the (3, N) scaled values, given each message's stamp."""
        width = rows.records["x"].shape[1]
        whole = (rows["samples"] >= 1) & (rows["samples"] <= width)
        if not whole.all():
            rows, last = Rows(rows.records[whole], {}), last[whole]
        if not len(rows):
            return np.empty(0), np.empty((3, 0))
        counts, step = rows["samples"].astype(int), rows["dt"] / 1e6
        since, self._newest = np.diff(last, prepend=self._newest), last[-1]
        # The stamps jitter, and the sensor's clock is not the autopilot's. Where a message follows on from the one
        # before, its samples fill the time between the two, so that they neither overlap nor leave a hole.
        follows = (since > 0) & (since < _HOLE * step * counts)
        step = np.where(follows, since / counts, step)

        ends, most = np.cumsum(counts), counts.max()
        raw = np.stack([rows.records[axis][:, :most] for axis in "xyz"]) * rows["scale"][:, None]
        raw = raw.reshape(3, -1)
        if ends[-1] < raw.shape[1]:
            raw = raw.compress((np.arange(most) < counts[:, None]).ravel(), axis=1)

        # The first sample after a hole stands for all of it. One sample is mostly vibration; a message's mean is not.
        holes = np.flatnonzero(~follows & (since > 0) & (since <= MAX_GAP))
        if len(holes):
            self.holes += len(holes)
            firsts = ends - counts
            means = (np.add.reduceat(raw, firsts, axis=1) / counts)[:, holes]
            own = (step / (since - (counts - 1) * step))[holes]
            raw[:, firsts[holes]] = own * raw[:, firsts[holes]] + (1 - own) * means
        age = np.repeat(ends, counts) - np.arange(1, ends[-1] + 1)
        return np.repeat(last, counts) - age * np.repeat(step, counts), raw
