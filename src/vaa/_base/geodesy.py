"""Latitude, longitude and height as metres north, east and down.

The estimators' world is the local level at the vehicle, as a receiver's velocity is. So each step is measured along
its own north, east and down, and the steps are added up: the rate of change of the sum is that velocity, however far
the vehicle goes. A single tangent plane would turn north and tilt down by 0.9° in 100 km.
"""

import math
from typing import Any

import numpy as np

from vaa._base.arrays import Array

_RADIUS, _ECCENTRICITY2 = 6378137.0, 6.69437999014e-3  # WGS 84


def to_local(geodetic: Array) -> Array:
    """(N, 3) degrees, degrees and metres as metres from the first row. A NaN height gives a NaN down."""
    latitude, longitude, height = geodetic.T
    local = np.zeros((len(geodetic), 3))
    steps = _step(latitude[:-1], longitude[:-1], latitude[1:], longitude[1:], np.nan_to_num(height[1:]))
    local[1:, :2] = np.cumsum(steps, axis=1).T
    known = height[np.isfinite(height)]
    local[:, 2] = (known[0] if len(known) else np.nan) - height
    return local


class LocalTrack:
    """`to_local`, one position at a time."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._north = self._east = 0.0
        self._first_height = math.nan

    def add(self, latitude: float, longitude: float, height: float = math.nan) -> tuple[float, float, float]:
        """Return north, east and down of the first position. Latitude and longitude must be finite."""
        if self._last is not None:
            north, east = _step(*self._last, latitude, longitude, 0.0 if math.isnan(height) else height)
            self._north += float(north)
            self._east += float(east)
        self._last = latitude, longitude
        if math.isnan(self._first_height):
            self._first_height = height
        return self._north, self._east, self._first_height - height


def _step(from_latitude: Any, from_longitude: Any, latitude: Any, longitude: Any, height: Any) -> tuple[Any, Any]:
    middle = np.radians((from_latitude + latitude) / 2)
    squash = 1 - _ECCENTRICITY2 * np.sin(middle) ** 2
    prime_vertical = _RADIUS / np.sqrt(squash)
    meridian = prime_vertical * (1 - _ECCENTRICITY2) / squash
    turn = longitude - from_longitude
    turn = turn - 360 * np.round(turn / 360)
    north = (meridian + height) * np.radians(latitude - from_latitude)
    return north, (prime_vertical + height) * np.cos(middle) * np.radians(turn)
