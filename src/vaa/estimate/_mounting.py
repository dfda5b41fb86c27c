"""The attitude of the vehicle that carries the IMU."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vaa._base import arrays, rotations
from vaa._base.arrays import Array
from vaa.errors import InputError

if TYPE_CHECKING:
    from vaa.estimate import Estimate


def to_vehicle(estimate: Estimate, mounting: ArrayLike | None) -> Estimate:
    if estimate.body != "imu":
        raise InputError(f"the attitude is already the {estimate.body}'s, and not the IMU's")
    if mounting is not None:
        return _turned(estimate, arrays.vector("mounting (rad)", mounting, 2 * np.pi))
    found = getattr(estimate.calibration, "mounting", None)
    if found is None or not np.any(found.determined):
        why = "was not estimated, as no vehicle model was used" if found is None or found.held else "is not determined"
        raise InputError(f"the IMU's mounting {why}: give the mounting, or choose a vehicle whose motion shows it")
    turned = _turned(estimate, found.value)
    if (track := turned._track) is None or not len(turned):
        return turned
    # The mounting's error is about the body's axes, so its share of each world axis changes with the attitude.
    order = np.argsort(turned.t, kind="stable")
    rows = order[np.searchsorted(turned.t, track.t, sorter=order).clip(max=len(order) - 1)]
    variance = rotations.to_matrix(turned.quaternion[rows]) ** 2 @ found.std**2
    return replace(turned, _track=track._replace(attitude_std=np.sqrt(track.attitude_std**2 + variance)))


def _turned(estimate: Estimate, mounting: Array) -> Estimate:
    vehicle_to_imu = rotations.from_rotation_vector(-mounting)
    return replace(estimate, quaternion=rotations.multiply(estimate.quaternion, vehicle_to_imu), body="vehicle")
