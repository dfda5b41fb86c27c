"""What ArduPilot logged of itself: its firmware, events, photos, compasses, battery and vibration."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._base.text import printable
from vaa._checks.origin import Event, Onboard
from vaa.io._recording import Stream
from vaa.io.readers import _vehicle
from vaa.io.readers._messages import Messages, Rows
from vaa.io.readers.dataflash._sensors import is_used, sensors, spellings, stamps, texts

MESSAGES = (*spellings("MAG"), "CAM", "TRIG")
STATUS_MESSAGES = ("PARM", "MSG", "VER", "MODE", "ARM", "EV", "ERR", "BAT", "CURR")

_FIRMWARE = re.compile(r"(?:Ardu|APM:)?(Copter|Plane|Rover|Sub|Blimp|AntennaTracker) [Vv](\d+)\.(\d+)")
_AIRFRAMES = {"Copter": "multirotor", "Plane": "fixed-wing", "Rover": "car", "Sub": "submarine", "Blimp": "airship"}
_FRAME_CLASSES: dict[
    str, dict[float, str]
] = {  # the values of FRAME_CLASS that mean another kind of vehicle than the firmware's usual one
    "Copter": dict.fromkeys((6, 8, 9, 11, 13), "helicopter"),
    "Rover": {2: "boat", 3: "balancing robot"},
}
_FIELD, _VIBRATION = ("MagX", "MagY", "MagZ"), ("VibeX", "VibeY", "VibeZ")
_ARMED, _DISARMED, _YAW_RESET = 10, 11, 62  # values of EV.Id
_SUBSYSTEMS = {  # values of ERR.Subsys
    **{2: "radio", 3: "compass", 5: "radio failsafe", 6: "battery failsafe", 7: "GPS failsafe"},
    **{8: "ground station failsafe", 9: "fence", 10: "change of mode", 11: "GPS", 12: "crash check"},
    **{15: "parachute", 16: "EKF check", 17: "EKF failsafe", 18: "barometer", 19: "CPU load", 22: "navigation"},
    **{25: "thrust loss check", 26: "sensor failsafe", 29: "vibration failsafe", 31: "dead reckoning failsafe"},
}
_LANE_SUBSYSTEM = 24  # its code is the new lane, and no error


class Firmware(NamedTuple):
    text: str  # as in "ArduCopter V4.5.7 (2a3dc4b7)"
    vehicle: str  # as in "Copter"
    version: tuple[int, int]


def firmware(messages: Messages) -> Firmware | None:
    said = [*texts(messages, "MSG", "Message"), *texts(messages, "VER", "FWS")]
    found = next(filter(None, map(_FIRMWARE.match, said)), None)
    return found and Firmware(printable(found.string), found[1], (int(found[2]), int(found[3])))


def describe(messages: Messages, parameters: dict[str, float], system: Firmware | None, notes: list[str]) -> Onboard:
    """All but the compasses and the list of IMUs."""
    vehicle = system.vehicle if system else ""
    return Onboard(
        "ardupilot",
        system.text if system else None,
        _airframe(vehicle, parameters),
        _vehicle.sensor_parameters(parameters),
        _vehicle.capped(_events(messages, vehicle), notes),
        _photos(messages, notes),
        current=_current(messages),
        vibration=tuple(
            (table.instance, stamps(table.whole()), table.whole().stack(_VIBRATION).max(axis=1))
            for table in sensors(messages, "VIBE", *_VIBRATION)
        ),
    )


def compasses(messages: Messages, parameters: dict[str, float], trim: Array) -> dict[int, Stream]:
    """The field of each compass in gauss, by its instance. Those that the autopilot uses come first."""

    def decode(rows: Rows) -> tuple[Array, Array]:
        healthy = rows.get("Health", 1.0) != 0
        return stamps(rows)[healthy], rows.stack(_FIELD)[healthy] @ trim.T / 1e3

    found = {}
    tables = sensors(messages, "MAG", *_FIELD)
    for table in sorted(tables, key=lambda table: not is_used(parameters, "COMPASS_USE", table.instance)):
        t, field = table.collect(decode)
        if field.any():
            found[table.instance] = Stream(t, field, table.label)
    return found


def _airframe(vehicle: str, parameters: dict[str, float]) -> str | None:
    if vehicle == "Plane" and parameters.get("Q_ENABLE"):
        return "vtol"
    if vehicle == "Copter" and "H_COL_MAX" in parameters:  # Only the firmware for helicopters has it.
        return "helicopter"
    return _FRAME_CLASSES.get(vehicle, {}).get(parameters.get("FRAME_CLASS", 0), _AIRFRAMES.get(vehicle))


def _whole(messages: Messages, name: str, *fields: str) -> list[Rows]:
    return [table.whole() for table in sensors(messages, name, *fields)]


def _events(messages: Messages, vehicle: str) -> list[Event]:
    """Before Copter 3.3, most of these messages have no time."""
    events = []
    for rows in _whole(messages, "MODE", "ModeNum"):
        events += _vehicle.modes(stamps(rows), rows["ModeNum"], _vehicle.ARDUPILOT_MODES.get(vehicle, {}).get)
    times = [when for rows in _whole(messages, "MSG") for when in stamps(rows).tolist()]
    events += map(_vehicle.message, times, texts(messages, "MSG", "Message"))
    states = [(stamps(rows), rows["ArmState"]) for rows in _whole(messages, "ARM", "ArmState")]
    for rows in _whole(messages, "EV", "Id"):
        t, kind = stamps(rows), rows["Id"]
        states.append((t, np.select([kind == _ARMED, kind == _DISARMED], [1.0, 0.0], np.nan)))
        events += [Event(when, "reset", "the filter reset its yaw") for when in t[kind == _YAW_RESET].tolist()]
    if states:  # Firmware differs in which of the two messages it writes, and some writes both.
        t, armed = np.concatenate(states, axis=1)
        events += _vehicle.arming(*(part[np.argsort(t, kind="stable")] for part in (t, armed)))
    announced = any(event.kind == "lane" for event in events)
    return [*events, *_errors(messages), *(() if announced else _lanes(messages))]


def _errors(messages: Messages) -> Iterator[Event]:
    for rows in _whole(messages, "ERR", "Subsys", "ECode"):
        for t, subsystem, code in np.column_stack([stamps(rows), rows["Subsys"], rows["ECode"]]).tolist():
            if subsystem != _LANE_SUBSYSTEM:
                name = _SUBSYSTEMS.get(subsystem, f"subsystem {subsystem:g}")
                yield Event(t, "message", f"{name}: {f'error {code:g}' if code else 'resolved'}")


def _lanes(messages: Messages) -> list[Event]:
    for name in ("XKF4", "NKF4"):
        for table in sensors(messages, name, "PI")[:1]:
            t, primary = table.collect(lambda rows: (stamps(rows), rows["PI"]))
            switches = _vehicle.changes(t, np.where(primary < 0, np.nan, primary))[1:]
            return [
                Event(when, "lane", f"the autopilot switched to lane {lane} of its filter") for when, lane in switches
            ]
    return []


def _photos(messages: Messages, notes: list[str]) -> tuple[Array, Array] | None:
    """CAM has the time of the camera's own signal if that is wired, with the command in TRIG, or else the command."""
    for name in ("CAM", "TRIG"):
        if cameras := sensors(messages, name):
            if name == "TRIG":
                notes.append("the camera never signalled a photo (CAM), so photos have the times of their commands")
            if len(cameras) > 1:
                notes.append(f"the photos are those of the first of {len(cameras)} cameras")
            rows = cameras[0].whole()
            return stamps(rows), rows["Img"] if rows.has("Img") else np.arange(1, len(rows) + 1, dtype=np.float64)
    return None


def _current(messages: Messages) -> tuple[Array, Array] | None:
    """Of the first battery. While CURR held the board's voltage too, its current was in hundredths of an ampere."""
    for table in (*sensors(messages, "BAT", "Curr"), *sensors(messages, "CURR", "Curr")):
        rows = table.whole()
        rows = rows.take(rows.get("Inst", 0.0) == 0)
        if current := _vehicle.current(stamps(rows), rows["Curr"] / (100 if "Vcc" in rows else 1)):
            return current
    return None
