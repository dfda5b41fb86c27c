"""A bag's UTC: the receiver's own time where it was recorded, or else the stamps of the IMU."""

import datetime
from collections.abc import Iterator

import numpy as np

from vaa._base import gps_time
from vaa._base.arrays import Array
from vaa.io._recording import Recording
from vaa.io.readers._fixes import use_utc
from vaa.io.readers.rosbag import _fixes
from vaa.io.readers.rosbag._clock import Clock
from vaa.io.readers.rosbag._topics import Topic
from vaa.io.readers.rosbag._types import TIME_REFERENCE

_GRID = 0.01  # s: a receiver measures at whole multiples of this, to within 1 ms
_IMU_ROWS = 10  # one stamp in this many is enough


def add(recording: Recording, topics: list[Topic], imu: Topic, fixes: list[Topic], clock: Clock) -> None:
    """`fixes` are the topics that aid."""
    if gps_time.is_plausible(imu.recorded[0]):  # It is near enough for the magnetic declination.
        recording.date = datetime.datetime.fromtimestamp(imu.recorded[0], datetime.UTC).date()
    for topic in fixes:
        for seconds in _receiver_times(topic, topics, imu, clock):
            if recording.utc is None:
                use_utc(recording, clock.times(topic), seconds)
    if recording.utc is None:
        use_utc(recording, clock.times(imu)[::_IMU_ROWS], clock.times(imu)[::_IMU_ROWS])
        recording.utc_is_imu_time = recording.utc is not None


def _receiver_times(topic: Topic, topics: list[Topic], imu: Topic, clock: Clock) -> Iterator[Array]:
    """What may be the UTC of each of a topic's messages, the best first."""
    if "utc" in topic and (own := (found := _fixes.of(topic)).utc) is not None:
        yield np.where(True if found.has_fix is None else found.has_fix, own, np.nan)
    for reference in topics:
        if reference.kind == TIME_REFERENCE:  # NMEA drivers publish one under the stamp of each fix.
            seconds = dict(zip(reference.stamps, reference["utc"] @ [1, 1e-9], strict=True))
            matched = np.array([seconds.get(stamp, np.nan) for stamp in topic.stamps])
            if np.isfinite(matched).mean() > 0.5:
                yield matched
    # Some drivers stamp a fix with the receiver's time. It shows in a clock of its own, or in round stamps.
    was_moved = not np.array_equal(clock.times(topic), topic.stamps)
    if topic.kind in _fixes.RECEIVERS and (was_moved or (_is_round(topic.stamps) and not _is_round(imu.stamps))):
        yield topic.stamps


def _is_round(stamps: Array) -> bool:
    return bool(np.mean(np.abs((stamps + _GRID / 2) % _GRID - _GRID / 2) < 1e-3) > 0.9)
