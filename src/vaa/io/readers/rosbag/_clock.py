"""Putting topics on the IMU's clock. The times of recording are the witness: they are late and uneven, but shared."""

from itertools import pairwise

import numpy as np

from vaa._base.arrays import Array
from vaa.io.readers.rosbag._topics import Topic

_LONGEST_LAG = 5.0  # s: a topic that seems to be recorded this much later or sooner than the IMU has another clock
_JITTER = 1.0  # s
_MOST_STEPS = 20


class Clock:
    def __init__(self, imu: Topic | None, notes: list[str]) -> None:
        self._imu, self._notes = imu, notes
        self._times: dict[Topic, Array] = {}

    def times(self, topic: Topic, *, trusting: bool = False) -> Array:
        """With `trusting`, the user states the offset. A time of week is moved even so."""
        if topic not in self._times:
            t = topic.stamps
            if not t.any():
                t = topic.recorded.copy()
                self._notes.append(
                    f"{topic.name} has no header stamps: used the time of recording, which is later and less even"
                )
            if self._imu not in (None, topic) and not (trusting and "milliseconds" not in topic):
                t = self._moved(topic, t)
            self._times[topic] = t
        return self._times[topic]

    def _moved(self, topic: Topic, t: Array) -> Array:
        """Each stretch on another clock is moved as a whole, and so keeps its own even spacing."""
        assert self._imu is not None
        recorded, imu_recorded = topic.recorded, self._imu.recorded
        during = (recorded >= imu_recorded[0]) & (recorded <= imu_recorded[-1])
        offsets = recorded - t - np.interp(recorded, imu_recorded, imu_recorded - self.times(self._imu))
        steps = np.flatnonzero(np.abs(np.diff(offsets)) > _LONGEST_LAG) + 1
        shifts = np.zeros(len(t))
        for first, last in pairwise([0, *steps[:_MOST_STEPS], len(t)]):
            if len(seen := offsets[first:last][during[first:last]]):
                offset = np.median(seen)
                if abs(offset) > _LONGEST_LAG and np.median(np.abs(seen - offset)) < _JITTER:
                    shifts[first:last] = offset
        if shifts.any():
            self._notes.append(
                f"{topic.name} is not stamped on the IMU's clock: moved its stamps by "
                f"{np.median(shifts[shifts != 0]):+.3f} s, as the times of recording show"
            )
        return t + shifts
