"""ROS 1 bags, ROS 2 bags and MCAP files.

`_files` walks the records, and `_records` decodes the messages of `_types` by `_plans` into `_topics`. From those,
`_imu` and `_aids` choose, with what `_fixes` knows of each type and `_drivers` of each driver.
"""

import datetime
from collections.abc import Sequence
from pathlib import Path

from vaa.io._recording import ReadOptions, Recording, counted
from vaa.io.readers._stated import apply_units
from vaa.io.readers.rosbag import _aids, _imu, _topics
from vaa.io.readers.rosbag._clock import Clock

__all__ = ["read"]

_YEARS = (1.2e9, 4e9)  # s: a clock outside these counts from power-on, or is a simulator's


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    notes: list[str] = []
    every = _topics.load(paths, notes)
    topics = [topic for topic in every if len(topic.rows)]
    recording = Recording(
        format="ROS bag",
        frame=options.frame or "enu",
        notes=notes,
        contents=[f"{topic.name}: {topic.kind}, {counted(topic.count, 'message')}" for topic in every],
        imu_cure="record a sensor_msgs/Imu topic at 50 Hz or more",
    )
    imu = _imu.choose(topics, options.imu, notes)
    clock = Clock(imu, notes)
    if imu:
        _imu.add(recording, topics, imu, clock, options)
        if _YEARS[0] < imu.recorded[0] < _YEARS[1]:
            recording.date = datetime.datetime.fromtimestamp(imu.recorded[0], datetime.UTC).date()
    _aids.add(recording, topics, clock, options)
    apply_units(recording, options)
    return recording
