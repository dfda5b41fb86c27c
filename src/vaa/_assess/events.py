"""What the autopilot's own events say about a time: whether the vehicle was in use, and what may explain a finding."""

import re

import numpy as np

from vaa._checks.origin import Event
from vaa.estimate import Estimate
from vaa.log import Log

_NEAR = 1.5  # s: an event this near to a change may explain it
_LONGEST = 80  # characters of an event's text that are quoted
_ESTIMATOR = re.compile(r"ekf|ahrs|yaw|compass|\bmag|heading|gps|gnss|vibrat|clip|lane|dcm|imu", re.IGNORECASE)
_STILL = 0.5  # m/s


def cited(log: Log, *times: float) -> str:
    """Return a sentence that quotes the event which best explains a change at each time, or "" if there is none."""
    quotes = {}
    for t in times:
        near = [event for event in log._origin.onboard.events if abs(event.t - t) <= _NEAR and _explains(event)]
        if near:
            event = min(near, key=lambda event: (event.kind != "lane", event.kind != "reset", abs(event.t - t)))
            quotes[event] = f'"{event.text[:_LONGEST]}" at {event.t:.1f} s'
    return f"The log has {' and '.join(quotes.values())}." if quotes else ""


def idle(estimate: Estimate, log: Log, start: float, end: float) -> bool:
    """Whether the vehicle was disarmed for all of this time, or else did not move."""
    arming = [event for event in log._origin.onboard.events if event.kind == "arming"]
    if arming and not any(start < event.t < end - _NEAR for event in arming):
        before = [event for event in arming if event.t <= start]
        disarmed = _disarms(before[-1]) if before else not _disarms(arming[0])
        if disarmed:
            return True
    rows = np.searchsorted(estimate.t, np.linspace(start, end, 200)).clip(max=len(estimate) - 1)
    airborne = bool(arming) and log._origin.onboard.airframe not in ("car", "boat")  # a hover hardly moves either
    return not airborne and bool(np.linalg.norm(estimate.velocity[rows], axis=1).max() < _STILL)


def _explains(event: Event) -> bool:
    return event.kind in ("lane", "reset") or (event.kind == "message" and bool(_ESTIMATOR.search(event.text)))


def _disarms(event: Event) -> bool:
    return event.text.lower().startswith("disarm")
