"""From PX4's raw sensor topics, which are in the board's frame, to calibrated values in the vehicle's."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._base.rotations import from_euler, to_matrix
from vaa.errors import InputError

# Roll, pitch and yaw in degrees, for each value of SENS_BOARD_ROT (MAVLink's MAV_SENSOR_ORIENTATION).
_ORIENTATIONS = [
    *[(0, 0, yaw) for yaw in range(0, 360, 45)],
    *[(0, 180, 0) if yaw == 180 else (180, 0, yaw) for yaw in range(0, 360, 45)],
    *[(roll, 0, yaw) for roll in (90, 270) for yaw in range(0, 180, 45)],
    *[(0, 90, 0), (0, 270, 0), (0, 180, 90), (0, 180, 270), (90, 90, 0), (180, 90, 0), (270, 90, 0), (90, 180, 0)],
    *[(270, 180, 0), (90, 270, 0), (180, 270, 0), (270, 270, 0), (90, 180, 90), (90, 0, 270), (90, 68, 293)],
    *[(0, 315, 0), (90, 315, 0)],
]
_CUSTOM = 100  # a compass's rotation, given by its own three angles
SLOTS = 4

Sensor = Literal["GYRO", "ACC", "MAG"]


class Calibration(NamedTuple):
    offset: Array
    matrix: Array
    found: bool  # whether the parameters hold this sensor

    def apply(self, raw: Array) -> Array:
        return (raw - self.offset) @ self.matrix.T


def slot(parameters: Mapping[str, float], sensor: Sensor, device: float | None) -> int | None:
    """The n of the `CAL_<sensor>n` parameters that belong to a device. Ids are unsigned, and parameters signed."""
    return next(
        (n for n in range(SLOTS) if device and parameters.get(f"CAL_{sensor}{n}_ID", 0) % 2**32 == device), None
    )


def calibration(parameters: Mapping[str, float], sensor: Sensor, device: float | None) -> Calibration:
    """PX4's correction: level adjustment × rotation × scale × (raw - offset). With no device, only the rotations."""
    number = slot(parameters, sensor, device)

    def stored(name: str, default: float = 0.0) -> float:
        return parameters.get(f"CAL_{sensor}{number}_{name}", default)

    offset = np.array([stored(f"{axis}OFF") for axis in "XYZ"], dtype=float)
    xy, xz, yz = (stored(f"{axis}ODIAG") for axis in "XYZ")  # Only a compass has these.
    scale = np.diag([stored(f"{axis}SCALE", 1.0) for axis in "XYZ"]) + np.array([[0, xy, xz], [xy, 0, yz], [xz, yz, 0]])
    external = stored("ROT", -1)  # -1 marks a sensor on the board
    if sensor == "MAG" and external == _CUSTOM:
        rotation = _matrix([stored(angle) for angle in ("ROLL", "PITCH", "YAW")])
    else:
        rotation = _orientation(external if external >= 0 else parameters.get("SENS_BOARD_ROT", 0))
    level = _matrix([parameters.get(f"SENS_BOARD_{axis}_OFF", 0.0) for axis in "XYZ"])
    return Calibration(offset, level @ rotation @ scale, number is not None)


def _orientation(number: float) -> Array:
    if number not in range(len(_ORIENTATIONS)):
        raise InputError(f"the IMU's rotation, number {number:g}, is unknown: choose the imu sensor_combined")
    return _matrix(_ORIENTATIONS[int(number)])


def _matrix(degrees: tuple[int, int, int] | list[float]) -> Array:
    return to_matrix(from_euler(np.radians(degrees)))
