"""Barometric height and airspeed from a link."""

import math
from typing import NamedTuple

from vaa._base import limits
from vaa.io import _atmosphere
from vaa.io.mavlink import messages
from vaa.io.mavlink.clock import VehicleClock
from vaa.io.mavlink.messages import ImuValues, Message

MESSAGES = ("SCALED_PRESSURE", "VFR_HUD", "SYS_STATUS")  # and HIGHRES_IMU

_PRESSURE_HEIGHT_UPDATED = 0x800  # a bit of HIGHRES_IMU.fields_updated
_AIRSPEED_SENSOR = 0x10  # a bit of SYS_STATUS's sensors


class Height(NamedTuple):
    t: float
    metres: float  # upward from any level


class Airspeed(NamedTuple):
    t: float
    speed: float  # m/s, true


class AirData:
    """Follows one vehicle's messages, and gives each new reading with a time that rises."""

    def __init__(self) -> None:
        self.height_message: str | None = None  # The two messages count from different levels, so the first one stays.
        self.heard: set[str] = set()  # of MESSAGES
        self._has_airspeed_sensor = False
        self._height = Height(-math.inf, 0.0)
        self._airspeed = Airspeed(-math.inf, 0.0)

    def decode(self, name: str, message: Message, clock: VehicleClock[ImuValues]) -> Height | Airspeed | None:
        if name in MESSAGES:
            self.heard.add(name)
        if name == "SYS_STATUS":
            working = message.onboard_control_sensors_present & message.onboard_control_sensors_health
            self._has_airspeed_sensor = bool(working & _AIRSPEED_SENSOR)
        elif name == "VFR_HUD":
            return self._take_airspeed(message.airspeed, clock.place(name, 0))  # It has no stamp.
        elif name in ("SCALED_PRESSURE", "HIGHRES_IMU") and self.height_message in (None, name):
            return self._take_height(name, message, clock)
        return None

    def _take_airspeed(self, indicated: float, t: float | None) -> Airspeed | None:
        """Without a working sensor, an autopilot sends its estimate or the ground speed in the same field."""
        if not (self._has_airspeed_sensor and abs(indicated) <= limits.MAX_SPEED / 100):
            return None
        if t is None or t <= self._airspeed.t:
            return None
        self._airspeed = Airspeed(t, _atmosphere.true_airspeed(indicated, self._height.metres))
        return self._airspeed

    def _take_height(self, name: str, message: Message, clock: VehicleClock[ImuValues]) -> Height | None:
        low, high = _atmosphere.PRESSURE_RANGE
        if name == "SCALED_PRESSURE" and low < 100 * message.press_abs < high:
            metres = _atmosphere.pressure_height(100 * message.press_abs)
        elif name == "HIGHRES_IMU" and message.fields_updated & _PRESSURE_HEIGHT_UPDATED and message.pressure_alt:
            metres = message.pressure_alt
        else:
            return None
        t = clock.place(name, messages.stamp(message))
        if t is None or t <= self._height.t or not abs(metres) < _atmosphere.pressure_height(low):
            return None
        self.height_message, self._height = name, Height(t, metres)
        return self._height
