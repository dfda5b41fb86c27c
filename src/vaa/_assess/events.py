"""What the autopilot's own events say about a time: whether the vehicle was in use, and what may explain a finding."""

import re

import numpy as np

from vaa._base import rotations
from vaa._checks.origin import Event
from vaa.estimate import Estimate
from vaa.log import Log

_NEAR, _AT_ONCE = 1.5, 0.3  # s: an event this near to a change may explain it, and one within the second comes first
_RANKS = {"lane": 0, "reset": 1, "message": 2}
_LONGEST = 80  # characters of an event's text that are quoted
_ESTIMATOR = re.compile(r"ekf|ahrs|yaw|compass|\bmag\b|magnet|heading|glitch|vibrat|clip|lane|dcm", re.IGNORECASE)
_STILL, _ROCKING = 0.5, np.radians(0.2)  # m/s, and the change of tilt in a second


def cited(log: Log, *times: float) -> str:
    """Return a sentence that quotes the event which best explains a change at each time, or "" if there is none."""
    quotes = {}
    for t in times:
        near = [event for event in log._origin.onboard.events if abs(event.t - t) <= _NEAR and _explains(event)]
        if near:
            event = min(near, key=lambda event: (abs(event.t - t) > _AT_ONCE, _RANKS[event.kind], abs(event.t - t)))
            quotes[event] = f'"{event.text[:_LONGEST]}" at {event.t:.1f} s'
    return f"The log records {' and '.join(quotes.values())}." if quotes else ""


def idle(estimate: Estimate, log: Log, start: float, end: float) -> str:
    """Return a clause that says so if the vehicle was disarmed for all of this time, or stood still for most of it."""
    arming = [event for event in log._origin.onboard.events if event.kind == "arming"]
    if arming and not any(start < event.t < end - _NEAR for event in arming):
        earlier = [event for event in arming if event.t <= start]
        disarmed = _disarms(earlier[-1]) if earlier else not _disarms(arming[0])
        if disarmed:
            return ", while the vehicle was disarmed"
    t = np.linspace(start, end, 100)
    before, after = (np.searchsorted(estimate.t, t + shift).clip(max=len(estimate) - 1) for shift in (-0.5, 0.5))
    # A hover is slow too, but it rocks. The last row of the attitude's matrix is the vertical in the body.
    verticals = [rotations.to_matrix(estimate.quaternion[rows])[:, 2] for rows in (before, after)]
    rocking = np.linalg.norm(verticals[1] - verticals[0], axis=1) > _ROCKING
    moving = (np.linalg.norm(estimate.velocity[after], axis=1) > _STILL) & bool(
        len(log.velocity_t) + len(log.position_t)
    )
    return ", while the vehicle stood still" if np.mean(rocking | moving) < 0.5 else ""


def _explains(event: Event) -> bool:
    return event.kind in ("lane", "reset") or (event.kind == "message" and bool(_ESTIMATOR.search(event.text)))


def _disarms(event: Event) -> bool:
    return event.text.lower().startswith("disarm")
