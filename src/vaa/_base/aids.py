"""The aids of the adaptive estimators. Each has its model in a file of the same name in _kernel/aids/."""

from math import inf, radians
from typing import Literal, NamedTuple

from vaa._base import limits

Vehicle = Literal["car", "multirotor", "fixed-wing"]
VEHICLES: tuple[Vehicle, ...] = ("car", "multirotor", "fixed-wing")


class Aid(NamedTuple):
    """A source of measurements. Those that come from outside are streams of a `Log`, under the same name."""

    name: str
    states: tuple[str, ...] = ()
    """The blocks of `STATES` that its model needs."""
    width: int = 0
    """How many numbers a measurement has in a `Log`, or 0 if the filter makes the measurements itself."""
    limit: float = 0.0
    """The largest value that is accepted."""
    plural: str = ""
    """What notes call its measurements."""
    delayed: bool = False
    """It comes from the receiver, and shares the delay of the fixes. The filter steps to the time of each."""
    interval: float = 0.0
    """s: measurements that follow each other more closely than this are averaged."""
    offset: str = ""
    """The state that takes up a step in the aid, if it has one."""
    agreement: float = inf
    """An aid that was left out must agree to within its noise and this σ to be used again, however unsure the state is.
    """


AIDS = (
    Aid("velocity", (), 3, limits.MAX_SPEED, "fixes", True, 0.035),
    Aid("position", ("position", "position_delay"), 3, limits.MAX_DISTANCE, "positions", True, 0.035),
    Aid(
        "heading",
        ("heading_offset", "heading_error"),
        1,
        limits.MAX_HEADING,
        "headings",
        True,
        0.035,
        "heading_offset",
        radians(1.5),
    ),
    Aid(
        "magnetometer",
        ("compass_offset", "compass_error", "compass_lag"),
        3,
        limits.MAX_FIELD,
        "magnetometer samples",
        False,
        0.19,
        "compass_offset",
        radians(3),
    ),
    Aid("height", ("height", "height_scale"), 1, limits.MAX_DISTANCE, "heights", False, 0.39, "height"),
    Aid("airspeed", ("wind", "airspeed_scale"), 1, limits.MAX_SPEED, "airspeeds", False, 0.19),
    Aid(
        "body_velocity",
        ("body_velocity_scale", "body_velocity_arm", "body_velocity_alignment"),
        3,
        limits.MAX_SPEED,
        "body velocities",
        False,
        0.19,
    ),
    Aid("car", ("mounting", "axle", "compliance", "slip"), interval=0.19),
    Aid("multirotor", ("mounting", "wind", "drag"), interval=0.19),
    Aid("fixed-wing", ("mounting", "wind", "incidence", "gust"), interval=0.19),
    Aid("rest", agreement=3e-4),
    Aid("gravity"),
)

INDEX = {aid.name: index for index, aid in enumerate(AIDS)}
