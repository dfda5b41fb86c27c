"""Latitude, longitude and height as metres north, east and down, and back.

The estimators' world is the local level at the vehicle, as a receiver's velocity is. So each step is measured along
its own north, east and down, and the steps are added up: the rate of change of the sum is that velocity, however far
the vehicle goes. A single tangent plane would turn north and tilt down by 0.9° in 100 km.

On a curved surface, such a sum does not return to its start around a loop: it misses by about the loop's area over the
Earth's radius. That has two consequences. A local position is turned back into a place from a fix near it, and never
from the origin. And a fix that follows wild ones is measured from the last fix before them, to leave their loop out.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from vaa._base.arrays import Array

_RADIUS, _ECCENTRICITY2 = 6378137.0, 6.69437999014e-3  # WGS 84
_DEGREE = math.pi / 180

_LONG_STEP = 100.0  # m. A loop of shorter steps through a few wild fixes misses by about a millimetre.
_SUDDEN = 3.0  # A long step that is this many times the one before may lead to a wild fix.
_NEARER = 10.0  # A fix has come back if it is this many times nearer to the start of such a step than to the last fix.
_DEPARTURES = 32  # how many starts of such steps are remembered
_FIRST_ROWS = 15  # The origin is the first of these rows that lies among the others.


def to_local(geodetic: Array) -> Array:
    """(N, 3) degrees, degrees and metres as metres from the first row that is not wild. A NaN height stays NaN."""
    if not len(geodetic):
        return np.zeros((0, 3))
    places = np.column_stack([geodetic[:, :2], np.nan_to_num(geodetic[:, 2])])
    before = np.concatenate([places[:1], places[:-1]])
    steps = np.column_stack(_step(np, before.T, places.T))
    lengths = np.hypot(np.hypot(*steps.T), places[:, 2] - before[:, 2])
    long = lengths > _LONG_STEP
    summed, travelled = np.cumsum(steps * ~long[:, None], axis=0), np.cumsum(np.minimum(lengths, _LONG_STEP))

    track, shifts = LocalTrack(), [np.zeros(2)]  # Only the long steps need to be taken one at a time.
    for row in np.flatnonzero(long):
        if not long[last := row - 1]:
            north, east = summed[last] + shifts[-1]
            track._last = _Fix(tuple(places[last].tolist()), north, east, lengths[last], travelled[last])
        shifts.append(track.add(*places[row].tolist())[:2] - summed[row])
    local = np.column_stack([summed + np.array(shifts)[np.cumsum(long)], -geodetic[:, 2]])
    return local - _origin(local)


def _origin(local: Array) -> Array:
    """The first position that is not wild. The height is chosen on its own, as it can be missing or wild alone."""

    def first_typical(rows: Array) -> Array:
        distance = np.linalg.norm(rows - np.median(rows, axis=0), axis=1)
        return rows[np.argmax(distance <= _LONG_STEP + 10 * np.median(distance))]

    down = local[np.flatnonzero(np.isfinite(local[:, 2]))[:_FIRST_ROWS], 2:]
    return np.append(first_typical(local[:_FIRST_ROWS, :2]), first_typical(down) if len(down) else np.nan)


def moved(geodetic: Array, offset: Array) -> Array:
    """The places that lie `offset` metres north, east and down of those given. It undoes a step of `to_local`."""
    height = geodetic[:, 2] - offset[:, 2]
    latitude, longitude = _destination(np, geodetic.T, offset[:, 0], offset[:, 1], np.nan_to_num(height))
    return np.column_stack([latitude.clip(-90, 90), longitude, height])


class _Fix(NamedTuple):
    place: tuple[float, ...]
    """Latitude, longitude and height, which is 0 where it is not known."""
    north: float
    east: float
    step: float
    """m: the length of the step that led to it."""
    travelled: float
    """m along the track, where no step counts for more than `_LONG_STEP`."""


class LocalTrack:
    """`to_local` and its inverse, for one position at a time and in plain floats. The origin is the first fix.

    Args:
        state: the `state` of another track, from which this one continues.
    """

    def __init__(self, state: Sequence[float] | None = None) -> None:
        self._last: _Fix | None = None
        self._departures: deque[tuple[_Fix, float]] = deque(maxlen=_DEPARTURES)  # each with the jump's length
        self._first_height = math.nan
        if state is not None and not math.isnan(state[0]):
            self._last, self._first_height = _Fix(tuple(state[:3]), state[3], state[4], 0.0, 0.0), state[5]

    @property
    def state(self) -> tuple[float, ...]:
        """The last fix's latitude, longitude, height, north and east, and the origin's height; NaN until known."""
        last = self._last
        return (math.nan,) * 6 if last is None else (*last.place, last.north, last.east, self._first_height)

    def add(self, latitude: float, longitude: float, height: float = math.nan) -> tuple[float, float, float]:
        """Return the fix as metres north, east and down of the origin. Latitude and longitude must be finite."""
        place = latitude, longitude, 0.0 if math.isnan(height) else height
        last = self._last or _Fix(place, 0.0, 0.0, 0.0, 0.0)

        def distance(fix: _Fix) -> float:
            return math.hypot(*_step(math, fix.place, place), place[2] - fix.place[2])

        start, length = self._nearest(last, distance), distance(last)
        if length > max(_LONG_STEP, _SUDDEN * last.step):
            self._departures.append((last, length))
        north, east = _step(math, start.place, place)
        step, travelled = length if start is last else distance(start), last.travelled + min(length, _LONG_STEP)
        self._last = _Fix(place, start.north + north, start.east + east, step, travelled)
        if math.isnan(self._first_height):
            self._first_height = height
        return self._last.north, self._last.east, self._first_height - height

    def geodetic(self, north: float, east: float, down: float) -> tuple[float, float, float] | None:
        """Return the latitude, longitude and height of a present position, or None before the first fix."""
        if self._last is None:
            return None
        start = self._nearest(self._last, lambda fix: math.hypot(north - fix.north, east - fix.east))
        height = self._first_height - down
        offset = north - start.north, east - start.east
        latitude, longitude = _destination(math, start.place, *offset, 0.0 if math.isnan(height) else height)
        return min(max(latitude, -90.0), 90.0), longitude, height

    def _nearest(self, last: _Fix, distance: Callable[[_Fix], float]) -> _Fix:
        """The fix to measure from: the last one, or a far nearer one from which the track jumped away.

        Once the track has gone on for longer than the jump, that counts as real, as through a tunnel.
        """
        reach = distance(last)
        if not reach > _LONG_STEP:
            return last
        recent = (fix for fix, jump in self._departures if last.travelled - fix.travelled < jump)
        nearest = min(recent, key=distance, default=last)
        return nearest if _NEARER * distance(nearest) < reach else last


# In the functions below, `maths` is the module `math` for floats, or `numpy` for arrays.


def _step(maths: Any, start: Any, end: Any) -> tuple[Any, Any]:
    """Metres north and east from one latitude, longitude and height to another, along a line of constant bearing."""
    north, east = _metres_per_degree(maths, (start[0] + end[0]) / 2, end[2])
    return north * (end[0] - start[0]), east * _wrapped(end[1] - start[1])


def _destination(maths: Any, start: Any, north: Any, east: Any, height: Any) -> tuple[Any, Any]:
    """The latitude and longitude at the end of a step. Three rounds leave under a centimetre in 1,000 km."""
    latitude = start[0] + north / (_RADIUS * _DEGREE)
    for _ in range(3):
        scale = _metres_per_degree(maths, (start[0] + latitude) / 2, height)
        latitude = start[0] + north / scale[0]
    return latitude, _wrapped(start[1] + east / scale[1])


def _metres_per_degree(maths: Any, latitude: Any, height: Any) -> tuple[Any, Any]:
    """Of latitude and of longitude."""
    cosine = maths.cos(latitude * _DEGREE)
    squash = 1 - _ECCENTRICITY2 + _ECCENTRICITY2 * cosine * cosine
    prime_vertical = _RADIUS / maths.sqrt(squash)
    meridian = prime_vertical * (1 - _ECCENTRICITY2) / squash
    return (meridian + height) * _DEGREE, (prime_vertical + height) * cosine * _DEGREE


def _wrapped(degrees: Any) -> Any:
    """From -180 up to, but not including, 180. A value that is already in that range keeps every bit."""
    return degrees - 360 * ((degrees // 180 + 1) // 2)  # adding 180 first could round up to a whole turn
