"""PX4's ULog."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from vaa._base.text import TRUTH_NOTE
from vaa._checks.origin import Event
from vaa.io._recording import ReadOptions, Recording
from vaa.io.readers._choice import choose_imu, list_imus, matching, note_unused, stock
from vaa.io.readers._messages import aside
from vaa.io.readers.ulog import _further, _gnss, _imu, _local, _vehicle
from vaa.io.readers.ulog._file import ULogFile, open_ulog

_LISTED = frozenset({*_imu.TOPICS, *_gnss.TOPICS, *_local.TOPICS, *_further.TOPICS, *_vehicle.TOPICS})  # by `vaa info`
TOPICS = _LISTED | {*_vehicle.STATUS_TOPICS}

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
    )
    note_unused(options, recording.notes)
    if file.info.get("ver_hw") == "vaa simulation":
        recording.notes.append(TRUTH_NOTE)
    sources, resets = _imu.sources(file, recording.notes), list[Event]()
    if imu := choose_imu(sources, options.imu, recording.notes):
        with aside(partial(_vehicle.attitude, file)) as onboard:
            recording.gyro, recording.accel = imu.load()
        recording.onboard, resets = onboard.result()
        if clipped := _imu.clipping(file, imu):
            recording.flags["clipping"] = clipped
    recording.magnetometer, compasses = _vehicle.compasses(file)
    recording.vehicle = _vehicle.describe(file, resets, recording.notes)._replace(compasses=compasses)
    if imu:
        list_imus(recording, sources, imu)
    if options.onboard_velocity:
        _local.add_onboard_velocity(recording, file)
    if options.onboard_position:
        _local.add_onboard_position(recording, file)
    if not (options.onboard_velocity or options.onboard_position):
        _add_aids(recording, file, options.receiver)
    if recording.utc is None:  # The receiver may know the time even where its fixes are not used.
        _gnss.add_utc(recording, file, _gnss.receivers(file))
    _further.add(recording, file)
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
        recording.notes.append(f"--receiver can choose {local[0].name} in place of GNSS")


def _contents(file: ULogFile) -> list[str]:
    listed = file.messages.named(*sorted(_LISTED))
    return [
        f"{file.firmware or 'unknown firmware'} on {file.info.get('ver_hw', 'unknown hardware')}",
        *(stock(table.label, _imu.stamps(table.head), table.count) for table in listed),
        file.messages.other_than(_LISTED),
    ]
