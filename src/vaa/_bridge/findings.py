"""From the core's `Findings` to a `Calibration`."""

from typing import Any

import numpy as np

from vaa._bridge.design import DESIGN
from vaa.calibration import Calibration, Parameter

_GYRO_NOISE, _ACCEL_NOISE = 1, 2  # among the sources of noise


def calibration_of(findings: dict[str, Any], stated_delay: float) -> Calibration:
    """`stated_delay` is what the stamps of the fixes were already moved by."""

    def constant(name: str, offset: float = 0.0) -> Any:
        value, variance, prior = (findings[part][name] for part in ("value", "variance", "prior"))
        if isinstance(value, float):
            return Parameter(offset + value, variance**0.5, 4 * variance < prior)
        value, variance, prior = (np.array([part[axis] for axis in "xyz"]) for part in (value, variance, prior))
        return Parameter(value, np.sqrt(variance), 4 * variance < prior)

    def noise(name: str, source: int) -> Any:
        density, variance = findings[name] ** 0.5, findings["level_variance"]["of"][source]
        return Parameter(density, density * variance**0.5 / 2, 4 * variance < DESIGN.noise.spread[source] ** 2)

    return Calibration(
        constant("gyro_scale"),
        constant("accel_scale"),
        constant("lever_arm"),
        constant("delay", stated_delay),
        constant("clock_drift"),
        noise("gyro_noise", _GYRO_NOISE),
        noise("accel_noise", _ACCEL_NOISE),
    )
