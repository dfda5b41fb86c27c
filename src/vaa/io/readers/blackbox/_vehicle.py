"""What a blackbox flight tells of the craft and of the date."""

import datetime
import re
from typing import Literal

import numpy as np

from vaa._base import gps_time
from vaa._base.text import printable
from vaa._checks.origin import Event, Onboard
from vaa.io._recording import Stream
from vaa.io.readers import _vehicle
from vaa.io.readers.blackbox._flights import Flight

FIELDS = ("GPS_time",)

_AUTOPILOTS: dict[str, Literal["betaflight", "inav"]] = {"Betaflight": "betaflight", "INAV": "inav"}
_MODES = {  # for each firmware, the bits of flightModeFlags. Of those that are set, the first here names the mode
    r"Betaflight 4\.[1-5]\.": {6: "Failsafe", 7: "GPS Rescue", 1: "Angle", 2: "Horizon"},
    r"Betaflight 20\d\d\.": {
        8: "Failsafe",
        10: "GPS Rescue",
        9: "Position Hold",
        4: "Altitude Hold",
        1: "Angle",
        2: "Horizon",
    },
    r"INAV (?![01]\.)": {
        **{18: "Failsafe", 10: "Manual", 8: "Return to Home", 19: "Mission", 9: "Position Hold", 3: "Altitude Hold"},
        **{1: "Angle", 2: "Horizon"},
    },
}
_OF_SENSORS = re.compile(r"(acc|align|baro|gps|gyro|mag)_\w+")
_NUMBER = re.compile(r"-?\d{1,10}(\.\d{1,10})?")


def describe(header: dict[str, str]) -> Onboard:
    """The parts that the header gives."""
    words = header.get("Firmware revision", "").split()[:2]
    family = words[0] if words else ""
    settings = {name: text for name, text in header.items() if _OF_SENSORS.fullmatch(name) and _NUMBER.fullmatch(text)}
    return Onboard(
        _AUTOPILOTS.get(family),
        printable(" ".join(words)[:40]) or None,
        _airframe(family, header.get("Field I name", "").split(",")),
        tuple(sorted((name, float(text)) for name, text in settings.items())),
    )


def events(flight: Flight) -> list[Event]:
    """A flight is logged from arming to disarming. Its modes are those that the pilot's switches ask for."""
    first, last = flight.main.t[[0, -1]].tolist()
    found = [Event(first, "arming", "armed"), *[Event(last, "arming", "disarmed")] * flight.ended]
    flags = flight.states.field("flightModeFlags")
    for firmware, names in _MODES.items():
        if flags is not None and re.match(firmware, flight.header.get("Firmware revision", "")):
            bits = np.select([flags[:, 0] & (1 << bit) != 0 for bit in names], list(names), 0)
            found += _vehicle.modes(flight.states.t, bits, (names | {0: "Acro"}).get)
    return found


def _airframe(family: str, fields: list[str]) -> str | None:
    """The header names none, but each kind logs its own outputs and controllers. To INAV, a rover is a fixed wing."""
    if family == "Rotorflight":
        return "helicopter"
    if "fwAltP" in fields:
        return "fixed-wing"
    return "multirotor" if "mcPosAxisP[0]" in fields or "motor[3]" in fields else None


def utc(flight: Flight) -> Stream | None:
    """The UTC of each fix where the receiver's time is logged. Otherwise that of the first and the last frame.

    The header has the flight controller's own clock, read shortly before the first frame.
    """
    try:
        start = datetime.datetime.fromisoformat(flight.header.get("Log start datetime", ""))
    except ValueError:  # Without a clock, the year is 0.
        return None
    ends = flight.main.t[[0, -1]]
    at_zero = (start.replace(tzinfo=start.tzinfo or datetime.UTC)).timestamp() - ends[0]
    if not gps_time.is_plausible(at_zero):
        return None
    t, logged = flight.fixes.t, flight.fixes.field("GPS_time")
    if logged is not None:
        # A u-blox receiver gives its time of week, in ms. For others the field holds the time since boot.
        of_week = logged[:, 0] / 1e3
        week = np.rint((at_zero + t - gps_time.EPOCH - of_week) / gps_time.WEEK)
        if (known := (of_week > 0) & (np.abs(of_week - t) > 10)).any():
            return Stream(t, gps_time.to_utc(week, of_week)[:, None], "GPS_time").take(known)
    return Stream(ends, at_zero + ends[:, None], "Log start datetime")
