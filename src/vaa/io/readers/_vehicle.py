"""What the autopilots' numbers for vehicles and modes mean, and the parts of `Onboard` that all formats share."""

import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from vaa._base.arrays import Array
from vaa._base.text import printable
from vaa._checks.origin import Event
from vaa.io._recording import Stream, counted

_AIRFRAMES = {  # values of MAV_TYPE
    "fixed-wing": (1,),
    "multirotor": (2, 13, 14, 15, 29, 35, 43),
    "helicopter": (3, 4),
    "airship": (7,),
    "balloon": (8,),
    "rocket": (9,),
    "car": (10,),
    "boat": (11,),
    "submarine": (12,),
    "vtol": range(19, 26),
}


def _numbered(names: str) -> dict[int, str]:
    """Names in the order of their numbers from 0, with commas between them. An unused number has an empty name."""
    return {number: name.strip() for number, name in enumerate(names.split(",")) if name.strip()}


PX4_MODES = _numbered(  # values of vehicle_status.nav_state
    "Manual, Altitude, Position, Mission, Hold, Return, Position Slow,,,, Acro,, Descend, Termination, Offboard, "
    "Stabilized,, Takeoff, Land, Follow Target, Precision Land, Orbit, VTOL Takeoff"
)
ARDUPILOT_MODES = {  # for each firmware
    "Copter": _numbered(
        "Stabilize, Acro, AltHold, Auto, Guided, Loiter, RTL, Circle, Position, Land, OF_Loiter, Drift,, Sport, Flip, "
        "AutoTune, PosHold, Brake, Throw, Avoid_ADSB, Guided_NoGPS, Smart_RTL, FlowHold, Follow, ZigZag, SystemID, "
        "Autorotate, Auto_RTL, Turtle"
    ),
    "Plane": _numbered(
        "Manual, Circle, Stabilize, Training, Acro, FBWA, FBWB, Cruise, AutoTune,, Auto, RTL, Loiter, Takeoff, "
        "Avoid_ADSB, Guided, Initialising, QStabilize, QHover, QLoiter, QLand, QRTL, QAutoTune, QAcro, Thermal, "
        "LoiterAltQLand, AutoLand"
    ),
    "Rover": _numbered(
        "Manual, Acro, Learning, Steering, Hold, Loiter, Follow, Simple, Dock, Circle, Auto, RTL, Smart_RTL,,, Guided, "
        "Initialising"
    ),
    "Sub": _numbered("Stabilize, Acro, AltHold, Auto, Guided,,, Circle,, Surface,,,,,,, PosHold,,, Manual"),
}

_OF_SENSORS = (
    re.compile(  # the parameters of the compasses, the IMUs and the receivers, and of the filter's use of them
        r"COMPASS_|INS\d?_|GPS\d?_|AHRS_|EK[23]_(IMU|MAG|GPS|SRC|PRIMARY)|LOG_(BITMASK|REPLAY)"
        r"|CAL_(MAG|GYRO|ACC)|IMU_|SENS_(BOARD|MAG|IMU|GPS|GNSS)|EKF2_(MAG|GPS|IMU|MULTI|DECL)|SYS_HAS_|SDLOG_PROFILE"
    )
)
_LANE_SWITCH = re.compile(r"lane switch", re.IGNORECASE)
_YAW_RESET = re.compile(r"yaw (re-?)?align|yaw reset|emergency yaw", re.IGNORECASE)
_MAX_EVENTS = 5000  # of each kind


def airframe(mav_type: float | None) -> str | None:
    return next((name for name, types in _AIRFRAMES.items() if mav_type in types), None)


def sensor_parameters(parameters: Mapping[str, float]) -> tuple[tuple[str, float], ...]:
    return tuple(sorted((name, float(value)) for name, value in parameters.items() if _OF_SENSORS.match(name)))


def changes(t: Array, states: Array) -> list[tuple[float, int]]:
    """The first state, and each later one that differs from the one before, with their times."""
    known = np.isfinite(t) & np.isfinite(states)
    t, states = t[known], states[known]
    rows = np.flatnonzero(np.diff(states, prepend=np.nan) != 0)
    return list(zip(t[rows].tolist(), map(int, states[rows].tolist()), strict=True))


def modes(t: Array, numbers: Array, name: Callable[[int], str | None]) -> list[Event]:
    return [Event(when, "mode", name(number) or f"mode {number}") for when, number in changes(t, numbers)]


def arming(t: Array, armed: Array) -> list[Event]:
    """`armed` is 1 or 0 at each time."""
    return [Event(when, "arming", "armed" if state else "disarmed") for when, state in changes(t, armed)]


def message(t: float, text: str) -> Event:
    """A message in words. Some of them announce a reset of yaw or a switch to another lane of the filter."""
    text = printable(text.strip())
    return Event(t, "lane" if _LANE_SWITCH.search(text) else "reset" if _YAW_RESET.search(text) else "message", text)


def capped(events: Iterable[Event], notes: list[str]) -> tuple[Event, ...]:
    """The events that have a time, up to a limit for each kind."""
    kinds: dict[str, list[Event]] = {}
    for event in events:
        if np.isfinite(event.t):
            kinds.setdefault(event.kind, []).append(event)
    for kind, logged in kinds.items():
        if len(logged) > _MAX_EVENTS:
            notes.append(f"the log has {counted(len(logged), f'{kind} event')}, and the first {_MAX_EVENTS} were kept")
    return tuple(event for logged in kinds.values() for event in logged[:_MAX_EVENTS])


def current(t: Array, amperes: Array) -> tuple[Array, Array] | None:
    """Without a current sensor, an autopilot logs a constant, such as 0 or -1."""
    known = np.isfinite(amperes)
    return (t[known], amperes[known]) if known.any() and np.ptp(amperes[known]) > 0 else None


def count_rises(t: Array, counts: Array, source: str) -> Stream:
    """A flag that is raised where a running count has grown since the row before."""
    return Stream(t, (np.diff(counts, prepend=counts[:1]) > 0)[:, None].astype(float), source)
