"""PX4's ULog."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from vaa._base.arrays import Array
from vaa._base.text import TRUTH_NOTE
from vaa.io._recording import ReadOptions, Recording, Stream
from vaa.io.readers._choice import choose_imu, matching, note_unused, stock
from vaa.io.readers._messages import Rows, aside
from vaa.io.readers.ulog import _gnss, _imu, _local
from vaa.io.readers.ulog._file import ULogFile, open_ulog

TOPICS = frozenset({*_imu.TOPICS, *_gnss.TOPICS, *_local.TOPICS, "vehicle_magnetometer", "vehicle_attitude"})

_IMU_CURE = (
    "log sensor_combined at its full rate: turn on the default set and estimator replay (bits 0 and 1) in "
    "SDLOG_PROFILE, and remove any etc/logging/logger_topics.txt from the card"
)
_NO_TOPIC = "the file ends, or is damaged, before its first topic"


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    file = open_ulog(paths[0], TOPICS)
    recording = Recording(
        format="PX4 ULog",
        notes=file.messages.notes,
        contents=_contents(file),
        imu_cure=file.messages.cure(_IMU_CURE) if file.messages.tables else _NO_TOPIC,
        gnss_cure="connect a receiver, and keep the default set in SDLOG_PROFILE",
        holds_fixes=False,
        magnetometer=_magnetometer(file),
    )
    note_unused(options, recording.notes)
    if file.info.get("ver_hw") == "vaa simulation":
        recording.notes.append(TRUTH_NOTE)
    if imu := choose_imu(_imu.sources(file, recording.notes), options.imu, recording.notes):
        with aside(partial(_attitude, file)) as onboard:
            recording.gyro, recording.accel = imu.load()
        recording.onboard = onboard.result()
        if clipped := _imu.clipping(file, imu):
            recording.flags["clipping"] = clipped
    _gnss.add_date(recording, file)
    if options.onboard_velocity:
        _local.add_onboard_velocity(recording, file)
    if options.onboard_position:
        _local.add_onboard_position(recording, file)
    if not (options.onboard_velocity or options.onboard_position):
        _add_aids(recording, file, options.receiver)
    return recording


def _add_aids(recording: Recording, file: ULogFile, choice: int | str | None) -> None:
    """Odometry has a north and a delay of its own, so it aids only in place of a receiver."""
    receivers, odometries = _gnss.receivers(file, choice), _local.odometries(file)
    allowed = matching(
        receivers if receivers and isinstance(choice, int) else receivers + odometries, choice, "receiver"
    )
    local = [table for table in allowed if table.name in _local.TOPICS]
    if not _gnss.add_gnss(recording, file, [table for table in allowed if table.name in _gnss.TOPICS], receivers):
        _local.add_odometry(recording, file, local)
    elif local:
        recording.notes.append(f"the receiver option can choose {local[0].name} in place of GNSS")


def _contents(file: ULogFile) -> list[str]:
    version = ".".join(map(str, file.version or ()))
    system = " ".join(str(part) for part in (file.info.get("sys_name"), version) if part) or "unknown firmware"
    return [
        f"{system} on {file.info.get('ver_hw', 'unknown hardware')}",
        *(stock(table.label, _imu.stamps(table.head), table.count) for table in file.messages.named(*sorted(TOPICS))),
        file.messages.other_than(TOPICS),
    ]


def _attitude(file: ULogFile) -> Stream | None:
    for table in file.messages.named("vehicle_attitude"):
        if table.has("q", shape=(4,)):
            t, quaternion = table.collect(lambda rows: (_imu.stamps(rows), rows["q"]))
            return Stream(t, quaternion, table.label)
    return None


def _magnetometer(file: ULogFile) -> Stream | None:
    for table in file.messages.named("vehicle_magnetometer", "sensor_combined"):
        if table.has("magnetometer_ga", shape=(3,)):
            t, field = table.collect(_field)
            return Stream(t, field, table.label).take(np.diff(t, prepend=np.nan) != 0)
    return None


def _field(rows: Rows) -> tuple[Array, Array]:
    """In old logs each IMU sample repeats the newest field, and gives its age."""
    if "magnetometer_timestamp_relative" not in rows:
        return _imu.stamps(rows), rows["magnetometer_ga"]
    relative = rows.get("magnetometer_timestamp_relative", 0.0)
    valid = relative != _imu.NO_SAMPLE
    return (rows.get("timestamp", np.nan) + relative)[valid] / 1e6, rows["magnetometer_ga"][valid]
