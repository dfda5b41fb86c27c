"""ROS 1 bags, ROS 2 bags and MCAP files.

`_files` walks the records, and `_records` decodes the messages of `_types` by `_plans` into `_topics`. From those,
`_imu`, `_aids`, `_further` and `_utc` choose, with what `_fixes` knows of each type and `_drivers` of each
driver.
"""

from collections.abc import Sequence
from pathlib import Path

from vaa.io._recording import ReadOptions, Recording, counted
from vaa.io.readers._stated import apply_units
from vaa.io.readers.rosbag import _aids, _further, _imu, _topics, _utc
from vaa.io.readers.rosbag._clock import Clock

__all__ = ["read"]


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
    fixes = _aids.add(recording, topics, clock, options)
    if imu:
        _further.add(recording, [topic for topic in topics if topic not in fixes], imu, clock)
        _utc.add(recording, topics, imu, fixes, clock)
    apply_units(recording, options)
    return recording
