"""The columns of a result, by name. docs/command-line.md describes them. New ones go at the end."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vaa._base import _rows
from vaa._base.arrays import Held, dense
from vaa._base.extras import require

if TYPE_CHECKING:
    from vaa.estimate import Estimate

_NAMES = {
    "quaternion": ("q{}", "wxyz"),
    "euler": ("{}_deg", ("roll", "pitch", "yaw")),
    "velocity": ("v{}_m_s", None),
    "attitude_std": ("std_{}_deg", None),
    "gyro_bias": ("gyro_bias_{}_rad_s", "xyz"),
    "accel_bias": ("accel_bias_{}_m_s2", "xyz"),
    "position": ("p{}_m", None),
    "velocity_std": ("std_v{}_m_s", None),
    "position_std": ("std_p{}_m", None),
    "geodetic": ("{}", ("lat_deg", "lon_deg", "height_m")),
    "wind": ("wind_{}_m_s", None),
    "body_velocity": ("v{}_m_s", "xyz"),
}
"""For each vector of an `Estimate`, the pattern of its columns and their axes. None stands for the world's axes."""


def names(member: str, frame: str) -> list[str]:
    pattern, axes = _NAMES[member]
    return [pattern.format(axis) for axis in axes or frame]  # A frame's letters name its axes.


def every_name() -> set[str]:
    """The columns of all the vectors, in both frames."""
    return {name for member in _NAMES for frame in ("ned", "enu") for name in names(member, frame)}


def columns(estimate: Estimate) -> dict[str, NDArray[Any] | Held]:
    """The table, with what changes only at a correction not yet spread over the samples."""
    table: dict[str, NDArray[Any] | Held] = {"t": estimate.t}
    track, counts = (None, None) if estimate._track is None else estimate._runs(estimate._track)

    def add(member: str, values: NDArray[Any] | None, counts: NDArray[np.intp] | None = None) -> None:
        if values is not None:
            parts: Iterable[Any] = values.T if counts is None else (Held(column, counts) for column in values.T)
            table.update(zip(names(member, estimate.frame), parts, strict=True))

    add("quaternion", estimate.quaternion)
    add("euler", _rows.euler(dense(estimate.quaternion), 180 / np.pi, "F"))
    add("velocity", estimate.velocity)
    if track is not None and counts is not None:
        add("attitude_std", np.degrees(track.attitude_std), counts)
        add("gyro_bias", track.gyro_bias, counts)
        add("accel_bias", track.accel_bias, counts)
        table["status"] = Held(track.status, counts)
    add("position", estimate.position)
    if track is not None:
        add("velocity_std", track.velocity_std, counts)
        add("position_std", None if estimate.position is None else track.position_std, counts)
    add("geodetic", estimate.geodetic)
    if estimate.utc is not None:
        table["utc"] = estimate.utc
    add("wind", None if track is None else track.wind, counts)
    add("body_velocity", estimate.body_velocity if estimate.body == "vehicle" else None)
    if estimate._labels is not None:
        table["number"] = estimate._labels["number"]
    return table


def spread(estimate: Estimate) -> dict[str, NDArray[Any]]:
    """The table, with a value in each row."""
    table: dict[str, Any] = columns(estimate)
    held = {name: column for name, column in table.items() if isinstance(column, Held)}
    if held:  # the floats share one allocation, which the system supplies in half the time of nine
        status = held.pop("status")
        floats = np.repeat([column.values for column in held.values()], status.counts, axis=1)
        table.update(zip(held, floats, strict=True), status=status.spread())
    return table


def data_frame(estimate: Estimate) -> Any:
    pandas = require("pandas", "pandas", "Estimate.to_pandas")
    table = spread(estimate)
    index = pandas.DatetimeIndex(table.pop("utc"), tz="UTC", name="utc") if "utc" in table else None
    frame = pandas.DataFrame(table, index=index)
    frame.attrs = {name: getattr(estimate, name) for name in ("method", "frame", "body", "height_above")}
    return frame
