"""Earth-centred, Earth-fixed coordinates on WGS 84."""

from collections.abc import Sequence

import numpy as np

from vaa._base.arrays import Array
from vaa._base.geodesy import _ECCENTRICITY2, _RADIUS
from vaa.io._recording import Recording, Stream

_LEG = 2.0  # s over which the positions show the direction of travel
_MOVING = 0.8  # the least mean cosine between those directions and the velocities that tells their axes


def is_named(headers: Sequence[str]) -> bool:
    return "ecef" in headers[0].lower()


def is_ecef(positions: Array, *, is_named: bool) -> bool:
    """Near the Earth's surface, and with a third coordinate that is no height, unless their name says so."""
    if positions.shape[1] < 3 or not len(positions):
        return False
    near = np.abs(np.linalg.norm(positions, axis=1) - _RADIUS) < 1e5
    return bool(np.mean(near & (is_named | (np.abs(positions[:, 2]) > 2e4))) > 0.5)


def turn_velocity(recording: Recording, *, is_named: bool, beside_ecef: bool) -> bool:
    """Turn a velocity in x, y and z to north, east and down if it is Earth-centred, and return whether it is.

    `is_named` says that its columns call it so, and `beside_ecef` that the positions were Earth-centred.
    """
    velocity, position = recording.velocity, recording.position
    assert velocity
    if position and recording.geodetic:
        position = position.take(np.isfinite(position.t) & np.isfinite(position.values[:, :2]).all(axis=1))
        position = position.take(np.argsort(position.t, kind="stable"))
    if not (position and recording.geodetic and len(position.t)):
        if is_named:
            recording.velocity = None
            recording.notes.append(f"left out the Earth-centred velocity ({velocity.source}), which needs positions")
        return False
    places = position.values[np.searchsorted(position.t, velocity.t).clip(max=len(position.t) - 1)]
    turned = to_ned(velocity.values[:, :3], places)
    if not (is_named or _fits_when_turned(velocity, turned, position, beside_ecef)):
        return False
    recording.velocity = velocity._replace(values=np.column_stack([turned, velocity.values[:, 3:]]))
    recording.notes.append(f"the velocity ({velocity.source}) is taken as Earth-centred (ECEF), and was turned")
    return True


def _fits_when_turned(velocity: Stream, turned: Array, position: Stream, default: bool) -> bool:
    """Whether it then follows the positions better than it does in any local axes. At rest the default holds."""
    before, after = (np.searchsorted(position.t, velocity.t + side * _LEG / 2) for side in (-1, 1))
    start, end = (position.values[rows.clip(max=len(position.t) - 1), :2] for rows in (before, after))
    north, east = ((end - start + 180) % 360 - 180).T
    course = np.exp(1j * np.arctan2(east * np.cos(np.radians(start[:, 0])), north))

    def agreement(north: Array, east: Array) -> float:
        level = north + 1j * east
        return float(np.nan_to_num(np.nansum((level * course.conj()).real) / np.nansum(np.abs(level))))

    x, y = velocity.values[:, :2].T
    local, centred = max(agreement(x, y), agreement(y, x), agreement(x, -y)), agreement(*turned[:, :2].T)
    if max(local, centred) < _MOVING or abs(local - centred) < 0.02:
        return default and bool(np.isfinite(turned).any())
    return centred > local


def to_ned(vectors: Array, geodetic: Array) -> Array:
    """Earth-centred vectors as north, east and down at their places."""
    return np.einsum("nij,nj->ni", local_axes(geodetic), vectors) * [1, 1, -1]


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
