"""`Calibration`: what an estimator found out about the sensors."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.rotations import swap_body

_Value = TypeVar("_Value", float, Array)
_Flag = TypeVar("_Flag", bool, NDArray[np.bool_])


@dataclass(frozen=True, eq=False)
class Parameter(Generic[_Value, _Flag]):
    """One constant of the sensors: a number, or one for each axis of the body."""

    value: _Value
    std: _Value
    """Its 1σ. It is 0 for a value that was held as given."""
    determined: _Flag
    """Whether the motion at least halved its σ. If not, the value is mostly what was assumed at the start."""

    @property
    def held(self) -> bool:
        """It was not estimated."""
        return not np.any(self.std)

    def __str__(self) -> str:
        parts = zip(np.ravel(self.value), np.ravel(self.std), np.ravel(self.determined), strict=True)
        return ", ".join(
            f"{value:.4g} (held)" if not std else f"{value:.4g} ± {std:.2g}{'' if found else ' (not determined)'}"
            for value, std, found in parts
        )


Scalar = Parameter[float, bool]
Vector = Parameter[Array, NDArray[np.bool_]]

NO_MOUNTING = Parameter(np.broadcast_to(0.0, 3), np.broadcast_to(0.0, 3), np.broadcast_to(False, 3))
NO_OFFSET = Parameter(0.0, 0.0, False)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The errors of the sensors that persist, and their noise. `print()` gives a line for each."""

    gyro_scale: Vector
    """By what fraction each axis reads too high: 0.01 is 1 %."""
    accel_scale: Vector
    """Likewise. Only `smooth` estimates it."""
    lever_arm: Vector
    """m: the antenna's position from the IMU, in the body frame."""
    delay: Scalar
    """s: how long before its stamp a fix was true, all told. For `smooth`, it is that at the middle of the log."""
    clock_drift: Scalar
    """s/s: how fast the delay grows."""
    gyro_noise: Scalar
    """rad/s/√Hz: the noise that explains how well the gyro predicts, with vibration and all that the model lacks."""
    accel_noise: Scalar
    """m/s²/√Hz, likewise."""
    mounting: Vector = NO_MOUNTING
    """rad: the rotation vector that turns a vector in the IMU's axes into the same in the vehicle's. Its σ is about the
    vehicle's axes. It is held at 0 unless a vehicle's model was used, and a multirotor's does not show its yaw."""
    heading_offset: Scalar = NO_OFFSET
    """rad: by how much the outside heading reads too high. It is held at 0 without one."""

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The names of what was estimated, but which the motion could not determine on every axis."""
        parameters = {field.name: getattr(self, field.name) for field in fields(self)}
        return tuple(name for name, found in parameters.items() if not (found.held or np.all(found.determined)))

    def _swapped(self) -> Calibration:
        """The same between FRD and FLU."""
        vectors = {"lever_arm": self.lever_arm, "mounting": self.mounting}
        swapped: dict[str, Any] = {
            name: replace(found, value=swap_body(found.value)) for name, found in vectors.items()
        }
        return replace(
            self, **swapped, heading_offset=replace(self.heading_offset, value=0 - self.heading_offset.value)
        )

    def __str__(self) -> str:
        return "\n".join(f"{field.name}: {getattr(self, field.name)}" for field in fields(self))
