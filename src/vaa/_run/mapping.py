"""A result for a survey: the vehicle's attitude, and a row for each photo. docs/mapping.md has the flags."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from vaa._base import arrays, limits, rotations
from vaa._base.arrays import Array
from vaa._base.files import PathLike
from vaa._run.time_lists import TimeList, read_names, read_times
from vaa.errors import InputError
from vaa.estimate import Estimate, _interpolation, labels
from vaa.io import writers
from vaa.io._recording import counted
from vaa.log import Log

_LISTED = 8  # how many of the photos that were left out a note names


class Survey:
    """What the flags of the same names ask for. Its files are read at once, so that a bad one costs no run.

    Angles are roll, pitch and yaw in degrees, and every vector is forward, right and down.

    Attributes:
        files: those that it read, which no output may replace.
    """

    def __init__(
        self,
        *,
        at: Any = None,
        images: PathLike | None = None,
        camera_offset: Sequence[float] | None = None,
        camera_mounting: Sequence[float] | None = None,
        mounting: Sequence[float] | Literal["auto"] | None = None,
        rate: float | None = None,
    ) -> None:
        for flag, value in {
            "images": images,
            "camera-offset": camera_offset,
            "camera-mounting": camera_mounting,
        }.items():
            if value is not None and at is None:
                raise InputError(f"--{flag} has no effect without --at")
        if at is not None and rate is not None:
            raise InputError("--at and --rate each choose the rows: give only one")
        self._offset = (
            None if camera_offset is None else arrays.vector("camera_offset", camera_offset, limits.MAX_LEVER_ARM)
        )
        self._camera = None if camera_mounting is None else _attitude("camera_mounting", camera_mounting)
        self._as_vehicle = mounting is not None
        is_given = mounting is not None and not (isinstance(mounting, str) and mounting == "auto")
        self._mounting = rotations.to_rotation_vector(_attitude("mounting", mounting)) if is_given else None

        self._at_photos = isinstance(at, str) and at == "camera"
        is_file = isinstance(at, str | os.PathLike) and not self._at_photos
        self.files = [os.path.expanduser(path) for path in (at if is_file else None, images) if path is not None]
        self._list = (
            read_times(self.files[0]) if is_file else None if at is None or self._at_photos else TimeList(at, None)
        )
        self._names = read_names(self.files[-1]) if images is not None else self._list and self._list.names

    def rows(self, estimate: Estimate, log: Log) -> tuple[Estimate, list[str]]:
        """Return the rows that were asked for, and notes on those that are missing. `estimate` is in NED."""
        if self._as_vehicle:
            estimate = estimate.to_vehicle(self._mounting)
        if self._list is not None:
            t, noun = _interpolation.seconds(estimate, self._list.times), "time"
            numbers: Any = np.arange(1, len(t) + 1)
        elif self._at_photos:
            (t, numbers), noun = _photos(log), "photo"
        else:
            return estimate, []
        if self._names is not None and len(self._names) != len(t):
            raise InputError(
                f"--images has {counted(len(self._names), 'image')} for {counted(len(t), noun)}, so they cannot be "
                f"paired: give it a file that names one image for each {noun}, in their order"
            )
        found, extent = _interpolation.neighbours(estimate.t, t).found, _interpolation.extent(estimate)
        if not found.any():
            raise InputError(
                f"no {noun} lies within the result, which runs {extent}; dates are UTC unless they have a zone"
            )
        rows = replace(self._of_camera(estimate, t[found]), _labels=labels(numbers, self._names or "")[found])

        notes, missing = [], [f"{number:.0f}" for number in numbers[~found]]
        if missing:
            listed = ", ".join(missing[:_LISTED] + ["…"] * (len(missing) > _LISTED))
            notes.append(
                f"no row for {len(missing)} of {counted(len(t), noun)} (number {listed}): each lies in a gap of the "
                f"IMU data or outside the result, which runs {extent}"
            )
        if rows.status is not None and (unknown := np.count_nonzero(~writers.knows_attitude(rows))):
            notes.append(
                f"heading or tilt is not known at {unknown} of {counted(len(rows), noun)}: see their status and σ"
            )
        if rows._place is not None and (unaided := np.count_nonzero(writers.lacks_fixes(rows))):
            notes.append(f"no fix backs the position at {unaided} of {counted(len(rows), noun)}: see their σ")
        if self._names and self._camera is None:
            notes.append("without --camera-mounting, the attitude is not the camera's, and --odm writes no angles")
        return rows, notes

    def _of_camera(self, estimate: Estimate, t: Array) -> Estimate:
        """The rows at `t`, moved to the camera and turned into its axes."""
        rows = estimate.at(t)
        if self._offset is not None:
            if rows.position is None:
                raise InputError("--camera-offset has no effect, as the result has no positions")
            after = np.searchsorted(estimate.t, t).clip(1, len(estimate) - 1)
            start, end = (rotations.rotate(estimate.quaternion[row], self._offset) for row in (after - 1, after))
            swing = (end - start) / np.maximum(estimate.t[after] - estimate.t[after - 1], 1e-9)[:, None]
            position = rows.position + rotations.rotate(rows.quaternion, self._offset)
            rows = replace(rows, position=position, velocity=rows.velocity + swing)
        if self._camera is not None:
            rows = replace(rows, quaternion=rotations.multiply(rows.quaternion, self._camera), body="camera")
        return rows


def _attitude(name: str, degrees: Any) -> Array:
    return rotations.from_euler(np.radians(arrays.vector(f"{name} (roll, pitch and yaw in degrees)", degrees, 360)))


def _photos(log: Log) -> tuple[Array, Array]:
    if (photos := log._origin.onboard.photos) is None or not len(photos[0]):
        raise InputError(
            "the log records no photos (PX4's camera_capture or camera_trigger, ArduPilot's CAM or TRIG): "
            "list their times in a file, and give that to --at"
        )
    return photos
