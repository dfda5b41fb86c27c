"""ArduPilot's DataFlash logs, binary and text."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vaa._base.arrays import Array
from vaa._base.rotations import from_euler, to_matrix
from vaa.io._recording import ALL_UNITS, ReadOptions, Recording, Stream
from vaa.io.readers._choice import choose_imu, note_unused, stock
from vaa.io.readers._formats import is_binary_dataflash
from vaa.io.readers._messages import Messages, Rows
from vaa.io.readers.dataflash import _gnss, _imu, _sensors
from vaa.io.readers.dataflash._binary import open_binary
from vaa.io.readers.dataflash._sensors import sensors, stamps
from vaa.io.readers.dataflash._text import open_text

MESSAGES = frozenset({*_imu.MESSAGES, *_gnss.MESSAGES, *_sensors.spellings("MAG"), "ATT", "PARM", "MSG"})

_MAX_TRIM = 0.5  # rad: far more than the autopilot allows
_ANGLES, _FIELD = ("Roll", "Pitch", "Yaw"), ("MagX", "MagY", "MagZ")


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    binary = is_binary_dataflash(paths[0])
    messages = (open_binary if binary else open_text)(paths[0], MESSAGES)
    notes = messages.notes
    note_unused(options, notes)
    parameters = _sensors.parameters(messages, _middle(messages))
    trim = _trim(parameters, notes)
    recording = Recording(
        format=f"ArduPilot DataFlash, {'binary' if binary else 'text'}",
        notes=notes,
        contents=_contents(messages),
        imu_cure=messages.cure(_imu_cure(messages)),
        gnss_cure="connect a receiver, and turn on GPS (bit 2) in LOG_BITMASK",
        known_units=ALL_UNITS,
        holds_fixes=False,
        magnetometer=_magnetometer(messages, parameters, trim),
        onboard=_attitude(messages),
    )
    if options.onboard_velocity:
        _gnss.add_onboard_velocity(recording, messages)
    else:
        _gnss.add_gnss(recording, messages, parameters, options.receiver)
    if imu := choose_imu(_imu.sources(messages, parameters, trim), options.imu, notes):
        recording.gyro, recording.accel = imu.load()
        antenna = np.zeros(3) if recording.lever_arm is None else recording.lever_arm
        recording.lever_arm = antenna - _sensors.position(parameters, f"INS_POS{(imu.instance or 0) + 1}_")
    return recording


def _middle(messages: Messages) -> float:
    """About the middle of the log: parameters are often changed on the ground, before or after the flight."""
    for table in [*sensors(messages, "GPS"), *sensors(messages, "IMU")]:
        return float(np.median(stamps(table.head)))
    return 0.0


def _contents(messages: Messages) -> list[str]:
    firmware = [text for text in _sensors.texts(messages, "MSG", "Message") if re.match(r"(Ardu|APM:)\w+ V\d", text)]
    streams = messages.named(*sorted(MESSAGES - {"PARM", "MSG"}))
    lines = [stock(table.label, stamps(table.head), table.count) for table in streams]
    return [*firmware[:1], *lines, messages.other_than(MESSAGES)]


def _imu_cure(messages: Messages) -> str:
    if messages.named("TIME") and messages.named("VER"):
        return "it is in the sdlog2 format of old PX4 firmware, which vaa does not read; update the firmware"
    if any(np.isnan(stamps(table.head)).all() for table in messages.named("IMU")):
        return "its IMU messages have no time stamps, as in firmware before Copter 3.1; update the firmware"
    if messages.named("ISBD"):
        return "the batches in ISBD have gaps; turn on IMU (bit 7) or raw IMU (bit 19) in LOG_BITMASK"
    return "turn on IMU (bit 7) in LOG_BITMASK, and leave LOG_FILE_RATEMAX at 0"


def _trim(parameters: dict[str, float], notes: list[str]) -> Array:
    """The rotation from the autopilot's axes to the vehicle's, which ATT includes and the sensors do not."""
    roll, pitch = (parameters.get(f"AHRS_TRIM_{axis}", 0.0) for axis in "XY")
    if not (abs(roll) < _MAX_TRIM and abs(pitch) < _MAX_TRIM):
        notes.append(f"AHRS_TRIM_X and _Y, {roll:g} and {pitch:g} rad, are impossible, and were taken as 0")
        return np.eye(3)
    if roll or pitch:
        notes.append(
            f"turned the sensors by AHRS_TRIM ({np.degrees(roll):.2f}° of roll, {np.degrees(pitch):.2f}° of pitch), "
            "so that the attitude is the vehicle's"
        )
    return to_matrix(from_euler([roll, pitch, 0.0]))


def _attitude(messages: Messages) -> Stream | None:
    for table in sensors(messages, "ATT", *_ANGLES):
        t, quaternion = table.collect(lambda rows: (stamps(rows), from_euler(np.radians(rows.stack(_ANGLES)))))
        return Stream(t, quaternion, table.label)
    return None


def _magnetometer(messages: Messages, parameters: dict[str, float], trim: Array) -> Stream | None:
    """The first compass in use, in gauss."""

    def decode(rows: Rows) -> tuple[Array, Array]:
        healthy = rows.get("Health", 1.0) != 0
        return stamps(rows)[healthy], rows.stack(_FIELD)[healthy] @ trim.T / 1e3

    tables = sensors(messages, "MAG", *_FIELD)
    for table in sorted(tables, key=lambda table: not _sensors.is_used(parameters, "COMPASS_USE", table.instance)):
        t, field = table.collect(decode)
        if field.any():
            return Stream(t, field, table.label)
    return None
