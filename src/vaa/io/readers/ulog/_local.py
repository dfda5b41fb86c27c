"""Aids in a local frame: motion capture, visual odometry, and on request the autopilot's own estimate."""

from collections.abc import Sequence

import numpy as np

from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.io._recording import Recording, Stream
from vaa.io.readers._choice import vector
from vaa.io.readers._messages import Rows, Table
from vaa.io.readers._odometry import in_one_frame
from vaa.io.readers.ulog._file import ULogFile
from vaa.io.readers.ulog._gnss import arrivals
from vaa.io.readers.ulog._imu import stamps

_MOTION_CAPTURE = ("vehicle_mocap_odometry", "att_pos_mocap")
_VISION = ("vehicle_visual_odometry", "vehicle_vision_position")
_ONBOARD = "vehicle_local_position"
TOPICS = (*_MOTION_CAPTURE, *_VISION, _ONBOARD)

_DIAGONAL = [0, 6, 11]  # of the position, in the upper triangle of a pose's covariance


def odometries(file: ULogFile) -> list[Table]:
    tables = file.messages.named(*_MOTION_CAPTURE, *_VISION)
    return [each for each in tables if each.has("timestamp") and (each.has(*"xyz") or each.has("position", shape=(3,)))]


def add_odometry(recording: Recording, file: ULogFile, tables: Sequence[Table]) -> None:
    """Set the recording's positions from the first topic that has any."""
    for table in tables:
        rows = table.whole()
        position = rows.stack("xyz") if table.has(*"xyz") else rows["position"]
        if not np.nan_to_num(position[:, :2]).any():
            continue
        variance = np.full((len(rows), 3), np.nan)
        if table.has("position_variance", shape=(3,)):
            variance = rows["position_variance"]
        elif table.has("pose_covariance", shape=(21,)):
            variance = rows["pose_covariance"][:, _DIAGONAL]
        std = np.sqrt([variance[:, :2].max(axis=1), variance[:, 2]]).T
        t, recording.velocity_delay = arrivals(rows)
        recording.true_north = False  # Senders call any frame with z down NED.
        recording.lever_arm = -vector(file.parameters, "EKF2_IMU_POS_")
        if table.name in _VISION:
            recording.lever_arm += vector(file.parameters, "EKF2_EV_POS_")
            recording.velocity_delay += file.parameters.get("EKF2_EV_DELAY", 0.0) / 1e3
        recording.notes.append(f"aided by the positions in {table.label}")
        attitude = rows["q"] if table.has("q", shape=(4,)) else np.full((len(rows), 4), np.nan)
        measured = Stream(t - recording.velocity_delay, np.column_stack([position, std]), table.label)
        measured = in_one_frame(measured, attitude, rows.get("reset_counter", 0.0), recording.gyro, recording.notes)
        recording.position = measured._replace(t=measured.t + recording.velocity_delay)
        return


def add_onboard_velocity(recording: Recording, file: ULogFile) -> None:
    recording.use_onboard_velocity(_onboard(recording, file, "velocity", ("vx", "vy", "vz"), "v_"))


def add_onboard_position(recording: Recording, file: ULogFile) -> None:
    recording.use_onboard_position(_onboard(recording, file, "position", ("x", "y", "z"), ""))


def _onboard(recording: Recording, file: ULogFile, quantity: str, fields: tuple[str, ...], prefix: str) -> Stream:
    tables = [table for table in file.messages.named(_ONBOARD) if table.has(*fields)]
    if not tables:
        raise InputError(f"the log has no onboard {quantity} ({_ONBOARD}): leave out that option")

    def decode(rows: Rows) -> tuple[Array, Array]:
        values, valid = rows.stack(fields), rows.get(f"{prefix}xy_valid", 1.0) != 0
        values[rows.get(f"{prefix}z_valid", 1.0) == 0, 2] = np.nan
        return stamps(rows)[valid], values[valid]

    recording.lever_arm = -vector(file.parameters, "EKF2_IMU_POS_")  # it is that of the body's origin
    t, values = tables[0].collect(decode)
    return Stream(t, values, tables[0].label)
