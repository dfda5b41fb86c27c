"""What is known of a log beyond its arrays."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array


class Event(NamedTuple):
    """Something that the autopilot logged as it happened."""

    t: float
    kind: Literal["mode", "arming", "message", "reset", "lane"]
    text: str


class Onboard(NamedTuple):
    """What an autopilot logged of itself. A stream is its stamps on the log's clock, and its values in FRD."""

    autopilot: Literal["px4", "ardupilot", "betaflight", "inav"] | None = None
    firmware: str | None = None
    airframe: str | None = None
    """One of "car", "multirotor" and "fixed-wing", or another word such as "boat", "helicopter" or "vtol"."""
    parameters: tuple[tuple[str, float], ...] = ()
    """Those that tell of the compasses, the IMUs and the receiver."""
    events: tuple[Event, ...] = ()
    photos: tuple[Array, Array] | None = None
    """When each photo was taken, and its number."""
    compasses: tuple[tuple[int, Array, Array], ...] = ()
    """The instance number from 0, the stamps and the (K, 3) field of each compass, the one in use first.

    The field is in gauss, but in a blackbox log in the sensor's counts.
    """
    imus: tuple[int | str, ...] = ()
    """The values of `imu=` that read each IMU which is logged fast enough. The one that was read comes first."""
    current: tuple[Array, Array] | None = None
    """The battery's current in A."""
    vibration: tuple[tuple[int, Array, Array], ...] = ()
    """The instance number, the stamps and the autopilot's own measure of vibration in m/s², for each IMU."""


class Origin(NamedTuple):
    """A pickle of a `Log` stores it as plain values, so that it names no private class. A new field needs a default."""

    place: tuple[float, float, float] | None = None
    """Latitude and longitude in degrees, and height in metres."""
    year: float | None = None
    """The date, with its fraction."""
    true_north: bool = True
    flags: Mapping[str, tuple[Array, NDArray[np.bool_]]] = MappingProxyType({})
    """The stamps of each of the sensors' own flags, and whether it was raised."""
    doubts: tuple[str, ...] = ()
    """What would have fitted as well as a mend that was made."""
    found: tuple[str, ...] = ()
    """Those of the log's notes that tell of a finding which was not mended."""
    geodetic: tuple[Array, Array] | None = None
    """The log's (P, 3) positions as they were read, and the latitude and longitude in degrees and height of each."""
    height_above: Literal["sea", "ellipsoid"] | None = None
    """What those heights count from, where the format says."""
    utc: tuple[Array, Array] | None = None
    """The stamps of some fixes on the log's clock, and when each was true, in POSIX seconds of UTC."""
    onboard: Onboard = Onboard()
    utc_is_imu_time: bool = False
    """`utc` has stamps of the IMU and their dates, so the receiver's delay does not apply to it."""
    built_in_antenna: bool = False
    """The antenna is in one small case with the IMU, so there is no lever arm to find."""

    def to_plain(self) -> dict[str, Any]:
        """Dicts, tuples, arrays, numbers and strings alone."""
        onboard = self.onboard._asdict() | {"events": tuple(map(tuple, self.onboard.events))}
        return self._asdict() | {"flags": dict(self.flags), "onboard": onboard}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Origin":
        """The inverse of `to_plain`. A field that an earlier release did not store has its default."""
        onboard = Onboard(**plain.get("onboard", {}))
        events = tuple(Event(*event) for event in onboard.events)
        return cls(**{**plain, "onboard": onboard._replace(events=events)})
