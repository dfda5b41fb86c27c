"""Earth-centred, Earth-fixed coordinates on WGS 84."""

import numpy as np

from vaa._base.arrays import Array
from vaa._base.geodesy import _ECCENTRICITY2, _RADIUS


def is_ecef(positions: Array) -> bool:
    """Near the Earth's surface, and with a third coordinate that is no height."""
    if positions.shape[1] < 3 or not len(positions):
        return False
    near = np.abs(np.linalg.norm(positions, axis=1) - _RADIUS) < 1e5
    return bool(np.mean(near & (np.abs(positions[:, 2]) > 2e4)) > 0.5)


def to_geodetic(positions: Array) -> Array:
    """Latitude and longitude in degrees, and height. Each round gains over two digits."""
    x, y, z = positions.T
    from_axis, lifted = np.hypot(x, y), z
    for _ in range(6):
        sine = lifted / np.hypot(from_axis, lifted)
        prime_vertical = _RADIUS / np.sqrt(1 - _ECCENTRICITY2 * sine**2)
        lifted = z + prime_vertical * _ECCENTRICITY2 * sine
    angles = np.degrees([np.arctan2(lifted, from_axis), np.arctan2(y, x)])
    return np.column_stack([*angles, np.hypot(from_axis, lifted) - prime_vertical])


def local_axes(geodetic: Array) -> Array:
    """(N, 3, 3): north, east and up at each place, as rows."""
    angles = np.radians(geodetic[:, :2].T)
    (sin_lat, sin_lon), (cos_lat, cos_lon) = np.sin(angles), np.cos(angles)
    north = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    east = -sin_lon, cos_lon, np.zeros(len(geodetic))
    up = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return np.array([north, east, up]).transpose(2, 0, 1)
