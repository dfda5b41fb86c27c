"""Writing a simulated flight as a PX4 ULog, with the topics and parameters of PX4 1.15."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa.estimate import Estimate
from vaa.log import Log

_MAGIC = b"ULog\x01\x12\x35\x01"  # the last byte is the format's version
_TYPES = {"float": "<f4", "uint64_t": "<u8", "uint8_t": "u1", "bool": "u1"}
_BLOCK = 16384  # IMU samples written at a time
_VELOCITY_INTERVAL = 0.1  # s between the rows of the true velocity


class _Topic:
    """One stream of messages. `fields` maps "type name" to a column, or to one value for every row."""

    def __init__(self, name: str, t: Array, fields: dict[str, Any]) -> None:
        self.name, self.t, self.fields = name, t, fields
        self.format = f"{name}:uint64_t timestamp;{''.join(f'{field};' for field in fields)}"
        layout: list[Any] = [("size", "<u2"), ("kind", "S1"), ("id", "<u2"), ("timestamp", "<u8")]
        for field, values in fields.items():
            layout.append((field, _TYPES[field.split()[0].partition("[")[0]], np.shape(values)[1:]))
        self.dtype = np.dtype(layout)

    def messages(self, number: int, start: float, end: float) -> tuple[Array, NDArray[np.uint8]]:
        """The times from `start` up to `end`, and their data messages as rows of bytes."""
        rows = slice(*np.searchsorted(self.t, [start, end]))
        records = np.empty(len(self.t[rows]), self.dtype)
        records["size"], records["kind"], records["id"] = self.dtype.itemsize - 3, b"D", number
        records["timestamp"] = np.rint(self.t[rows] * 1e6)
        for field, values in self.fields.items():
            records[field] = values[rows] if np.ndim(values) else values
        return self.t[rows], records.view(np.uint8).reshape(-1, self.dtype.itemsize)


def write_ulog(path: Path, log: Log, truth: Estimate) -> None:
    topics = [topic for topic in _topics(log, truth) if len(topic.t)]
    parameters = {"EKF2_GPS_DELAY": log.velocity_delay * 1e3}
    for axis, offset in zip("XYZ", log.lever_arm, strict=True):
        parameters |= {f"EKF2_GPS_POS_{axis}": offset, f"EKF2_IMU_POS_{axis}": 0.0}

    with path.open("wb") as file:
        file.write(_MAGIC + struct.pack("<Q", 0) + _message(b"B", bytes(40)))  # start time; no flags are set
        for name, text in (("sys_name", b"PX4"), ("ver_hw", b"vaa simulation")):
            file.write(_keyed(b"I", f"char[{len(text)}] {name}", text))
        file.writelines(_message(b"F", topic.format.encode()) for topic in topics)
        file.writelines(_keyed(b"P", f"float {name}", struct.pack("<f", value)) for name, value in parameters.items())
        for number, topic in enumerate(topics):
            file.write(_message(b"A", struct.pack("<BH", 0, number) + topic.name.encode()))
        starts = log.t[::_BLOCK]  # from 0: a ULog has no stamp for a fix that a negative delay puts before it
        for start, end in zip(starts, [*starts[1:], np.inf], strict=True):
            file.write(_in_time_order([topic.messages(number, start, end) for number, topic in enumerate(topics)]))


def _topics(log: Log, truth: Estimate) -> list[_Topic]:
    imu = {"float[3] gyro_rad": log.gyro, "float[3] accelerometer_m_s2": log.accel}
    gnss = {
        "uint64_t timestamp_sample": 0,
        "float s_variance_m_s": np.nan_to_num(log.velocity_std),
        **{f"float vel_{axis}_m_s": column for axis, column in zip("ned", log.velocity.T, strict=True)},
        "uint8_t fix_type": 3,
        "bool vel_ned_valid": 1,
    }
    thinned = truth[np.unique(np.searchsorted(truth.t, np.arange(0, truth.t[-1], _VELOCITY_INTERVAL) - 1e-9))]
    velocity = {
        **{f"float v{axis}": column for axis, column in zip("xyz", thinned.velocity.T, strict=True)},
        "bool v_xy_valid": 1,
        "bool v_z_valid": 1,
    }
    return [
        _Topic("sensor_combined", log.t, imu),
        _Topic("vehicle_gps_position", log.velocity_t, gnss),
        _Topic("vehicle_magnetometer", log.magnetometer_t, {"float[3] magnetometer_ga": log.magnetometer}),
        _Topic("vehicle_attitude", truth.t, {"float[4] q": truth.quaternion, "uint8_t quat_reset_counter": 0}),
        _Topic("vehicle_local_position", thinned.t, velocity),
    ]


def _in_time_order(parts: list[tuple[Array, NDArray[np.uint8]]]) -> bytes:
    """Pad the topics' messages to one width, sort them, and drop the padding."""
    width = max(rows.shape[1] for _, rows in parts)
    padded = np.concatenate([np.pad(rows, [(0, 0), (0, width - rows.shape[1])]) for _, rows in parts])
    sizes = np.concatenate([np.full(len(rows), rows.shape[1]) for _, rows in parts])
    order = np.argsort(np.concatenate([t for t, _ in parts]), kind="stable")
    return padded[order][np.arange(width) < sizes[order, None]].tobytes()


def _message(kind: bytes, payload: bytes) -> bytes:
    return struct.pack("<H", len(payload)) + kind + payload


def _keyed(kind: bytes, key: str, value: bytes) -> bytes:
    return _message(kind, bytes([len(key)]) + key.encode() + value)
