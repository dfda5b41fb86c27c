"""ArduPilot's DataFlash logs, binary and text."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vaa._base.arrays import Array
from vaa._base.rotations import from_euler, to_matrix
from vaa.io._recording import ReadOptions, Recording
from vaa.io.readers._choice import choose_imu, list_imus, note_unused, stock, vector
from vaa.io.readers._formats import is_binary_dataflash
from vaa.io.readers._messages import Messages
from vaa.io.readers.dataflash import _further, _gnss, _imu, _onboard, _sensors, _vehicle
from vaa.io.readers.dataflash._binary import open_binary
from vaa.io.readers.dataflash._sensors import sensors, stamps
from vaa.io.readers.dataflash._text import open_text

_LISTED = frozenset({*_imu.MESSAGES, *_gnss.MESSAGES, *_onboard.MESSAGES, *_further.MESSAGES, *_vehicle.MESSAGES})
MESSAGES = _LISTED | {*_vehicle.STATUS_MESSAGES}

_MAX_TRIM = 0.5  # rad: far more than the autopilot allows
_TRIMS_YAW = (4, 2)  # the first firmware that applies AHRS_TRIM_Z


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    binary = is_binary_dataflash(paths[0])
    messages = (open_binary if binary else open_text)(paths[0], MESSAGES)
    notes = messages.notes
    note_unused(options, notes)
    parameters = _sensors.parameters(messages, _middle(messages))
    firmware = _vehicle.firmware(messages)
    angles = _trim(parameters, firmware, notes)
    trim = to_matrix(from_euler(angles))
    compasses = _vehicle.compasses(messages, parameters, trim)
    recording = Recording(
        format=f"ArduPilot DataFlash, {'binary' if binary else 'text'}",
        notes=notes,
        contents=[*([firmware.text] if firmware else []), *_contents(messages)],
        imu_cure=messages.cure(_imu_cure(messages)),
        gnss_cure="connect a receiver, and turn on GPS (bit 2) in LOG_BITMASK",
        holds_fixes=False,
        magnetometer=next(iter(compasses.values()), None),
        onboard=_onboard.attitude(messages, parameters, angles, notes),
    )
    sources = _imu.sources(messages, parameters, trim, notes)
    if imu := choose_imu(sources, options.imu, notes):
        recording.gyro, recording.accel = imu.load()
    if options.onboard_velocity:
        _onboard.add_velocity(recording, messages)
    if options.onboard_position:
        _onboard.add_position(recording, messages)
    if not (options.onboard_velocity or options.onboard_position):
        _gnss.add_gnss(recording, messages, parameters, options.receiver)
    if recording.utc is None:  # The receiver may know the time even where its fixes are not used.
        _gnss.add_utc(recording, messages, parameters)
    _further.add(recording, messages, parameters, trim)
    recording.vehicle = _vehicle.describe(messages, parameters, firmware, notes)._replace(
        compasses=tuple((number, t, field) for number, (t, field, _) in compasses.items())
    )
    if imu:
        list_imus(recording, sources, imu)
        antenna = np.zeros(3) if recording.lever_arm is None else recording.lever_arm
        recording.lever_arm = antenna - vector(parameters, f"INS_POS{(imu.instance or 0) + 1}_")
        if clipped := _imu.clipping(messages, imu.instance):
            recording.flags["clipping"] = clipped
    return recording


def _middle(messages: Messages) -> float:
    """The middle of the log: parameters are often changed on the ground, before or after the flight."""
    for name in ("GPS", "IMU", "RISI", "GYR"):
        for table in sensors(messages, name):
            return float(np.nanmedian(table.collect(lambda rows: [stamps(rows)])))
    return 0.0


def _contents(messages: Messages) -> list[str]:
    streams = messages.named(*sorted(_LISTED))
    return [*(stock(table.label, stamps(table.head), table.count) for table in streams), messages.other_than(_LISTED)]


def _imu_cure(messages: Messages) -> str:
    if messages.named("TIME") and messages.named("VER"):
        return "it is in the sdlog2 format of old PX4 firmware, which vaa does not read; update the firmware"
    if any(np.isnan(stamps(table.head)).all() for table in messages.named("IMU")):
        return "its IMU messages have no time stamps, as in firmware before Copter 3.1; update the firmware"
    if messages.named("ISBD"):
        return "the batches in ISBD have gaps; turn on IMU (bit 7) or raw IMU (bit 19) in LOG_BITMASK"
    return "turn on IMU (bit 7) in LOG_BITMASK, and leave LOG_FILE_RATEMAX at 0"


def _trim(parameters: dict[str, float], firmware: _vehicle.Firmware | None, notes: list[str]) -> Array:
    """The angles from the autopilot's axes to the vehicle's, which ATT includes and the sensors do not."""
    angles = np.array([parameters.get(f"AHRS_TRIM_{axis}", 0.0) for axis in "XYZ"])
    if firmware and firmware.version < _TRIMS_YAW:
        angles[2] = 0.0
    if not (np.abs(angles) < _MAX_TRIM).all():
        notes.append(f"AHRS_TRIM, {', '.join(f'{angle:g}' for angle in angles)} rad, is impossible, and was taken as 0")
        return np.zeros(3)
    if angles.any():
        axes = zip(np.degrees(angles), ("roll", "pitch", "yaw"), strict=True)
        turns = ", ".join(f"{angle:.2f}° of {axis}" for angle, axis in axes if angle)
        notes.append(
            f"applied the level calibration AHRS_TRIM ({turns}), so the attitude is the vehicle's and not the board's"
        )
    return angles
