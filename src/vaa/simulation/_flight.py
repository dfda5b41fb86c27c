"""`Flight`: a simulated log with its truth."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from vaa._base.arrays import Array
from vaa._base.files import replacing
from vaa._base.text import TRUTH_NOTE
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.simulation._imu import Bias
from vaa.simulation._motions import Motion
from vaa.simulation._sensors import Sensors, Vector
from vaa.simulation._ulog import write_ulog


@dataclass(frozen=True, eq=False, repr=False)
class Flight:
    """What `simulate` returns."""

    log: Log
    """What the sensors measured."""
    truth: Estimate
    """The IMU's true attitude and velocity, one row for each of its samples."""
    motion: Motion
    """The IMU's motion: `motion.at(t)` is the truth at any time."""
    sensors: Sensors
    _gyro_bias: Bias
    _accel_bias: Bias
    gyro_scale: Vector = (0.0, 0.0, 0.0)
    """Each axis's error of scale, as it was drawn."""
    accel_scale: Vector = (0.0, 0.0, 0.0)
    """Likewise for the accelerometer."""
    mounting: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 0.0)
    """The IMU's attitude in the vehicle, as a quaternion."""

    @cached_property
    def gyro_bias(self) -> Array:
        """(N, 3) rad/s: the true bias in each sample."""
        return self._gyro_bias.at(self.log.t)

    @cached_property
    def accel_bias(self) -> Array:
        """(N, 3) m/s²: the true bias in each sample."""
        return self._accel_bias.at(self.log.t)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a log that `vaa.read` takes, with the true attitude as its onboard attitude.

        The name ends in .ulg for a PX4 ULog (float32, and stamps in whole µs) or in .npz for NumPy arrays (exact).
        """
        path = Path(path)
        write = {".ulg": write_ulog, ".npz": _write_npz}.get(path.suffix.lower())
        if write is None:
            raise InputError(f"cannot save a flight as {path.name!r}: end the name in .ulg (PX4 ULog) or .npz (NumPy)")
        further = self.log.position, self.log.heading, self.log.height, self.log.airspeed, self.log.body_velocity
        if write is write_ulog and any(map(len, further)):
            raise InputError(
                "a simulated ULog holds no positions or headings, nor any further aid: end the name in .npz"
            )
        with replacing(path) as temporary:
            write(temporary, self.log, self.truth)

    def __repr__(self) -> str:
        return f"<Flight: {self.log.t[-1]:g} s, {len(self.log)} IMU samples, {len(self.log.velocity_t)} fixes>"


def _write_npz(path: Path, log: Log, truth: Estimate) -> None:
    arrays = {**vars(log), "onboard_t": truth.t, "onboard_quaternion": truth.quaternion, "notes": [TRUTH_NOTE]}
    with path.open("wb") as file:
        np.savez(file, format="vaa-log", version=1, **arrays)
