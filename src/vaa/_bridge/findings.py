"""From the core's `Findings` to a `Calibration`."""

from math import sqrt
from typing import Any

import numpy as np

from vaa._base import rotations, states
from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.calibration import NO_MOUNTING, Calibration, Parameter

Findings = dict[str, Any]

_GYRO_NOISE, _ACCEL_NOISE = 1, 2  # among the sources of noise


def block_of(findings: Findings, name: str, part: str = "value") -> Array:
    """A block's "value", "variance" or "prior" variance. All three are 0 for a block that is not in use."""
    return np.array(_numbers(findings, name, part))


def _numbers(findings: Findings, name: str, part: str) -> list[float]:
    index = states.INDEX[name]
    first, size = findings["at"][index], len(states.STATES[index].axes)
    return findings[part][first : first + size] if first else [0.0] * size


def calibration_of(findings: Findings, stated_delay: float) -> Calibration:
    """`stated_delay` is what the stamps of the fixes were already moved by."""

    def constant(name: str, offset: float = 0.0) -> Any:
        value, variance, prior = (_numbers(findings, name, part) for part in ("value", "variance", "prior"))
        std, determined = [*map(sqrt, variance)], [4 * now < then for now, then in zip(variance, prior, strict=True)]
        if len(value) == 1:
            return Parameter(offset + value[0], std[0], determined[0])
        return Parameter(np.array(value), np.array(std), np.array(determined))

    def noise(name: str, source: int) -> Any:
        density, variance = findings[name] ** 0.5, findings["level_variance"]["of"][source]
        return Parameter(density, density * variance**0.5 / 2, 4 * variance < DESIGN.noise.spread[source] ** 2)

    return Calibration(
        **{
            name: constant(name) for name in ("gyro_scale", "accel_scale", "lever_arm", "clock_drift", "heading_offset")
        },
        delay=constant("delay", stated_delay),
        gyro_noise=noise("gyro_noise", _GYRO_NOISE),
        accel_noise=noise("accel_noise", _ACCEL_NOISE),
        mounting=_mounting(findings, constant("mounting")) if findings["mounted"] else NO_MOUNTING,
    )


def _mounting(findings: Findings, small: Any) -> Any:
    """The axes that were first found, and then the small rotation. A car may have been reversing at first."""
    axes = np.array([[findings["vehicle_axes"][column][row] for column in "xyz"] for row in "xyz"])
    backward = axes[0] @ [findings["travel"][axis] for axis in "xyz"] < 0
    turn = rotations.multiply(np.array([1, *small.value / 2]), rotations.from_matrix(axes))
    turn = rotations.multiply(np.array([0.0, 0, 0, 1]), turn) if backward else turn
    return Parameter(rotations.to_rotation_vector(turn / np.linalg.norm(turn)), small.std, small.determined)
