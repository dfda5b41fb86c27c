"""What the checks can find, and the units and axes that they choose among."""

import math
from collections.abc import Callable, Collection
from typing import Any, Literal, NamedTuple

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY
from vaa._base.rotations import swap_body, swap_world

Kind = Literal[
    "time",
    "gyro",
    "accel",
    "accel_sign",
    "frame",
    "velocity",
    "velocity_frame",
    "clock",
    "delay",
    "misfit",
    "repeats",
    "untested",
]

BOTH = "the IMU and the fixes show"


class Data(NamedTuple):
    """What is examined. The IMU is in the body axes of `frame`, and the fixes are north, east and down."""

    t: Array
    gyro: Array
    accel: Array
    velocity: tuple[Array, Array] | None = None
    position: tuple[Array, Array] | None = None
    delay: float = 0.0
    frame: str = "ned"
    velocity_frame: str = "ned"
    """The axes that the fixes were converted from."""
    true_positions: bool = False
    """The positions' axes are beyond doubt, as those of latitude and longitude are."""
    one_clock: bool = False
    """The user stated how the clocks relate."""
    assumed: Collection[str] = ()
    """What nothing stated. It decides among explanations that fit equally."""


class Finding(NamedTuple):
    """One way in which the data is not what it was taken for."""

    kind: Kind
    """Those that a `Recording` can list as assumed have the same names."""
    message: str
    """What is wrong, for data that is left as it is."""
    option: str = ""
    """The flag that would state it."""
    mend: Any = None
    """The factor, the frame or the seconds that put it right; None where the evidence does not tell."""
    mended: str = ""
    """What was done, for data that is mended."""
    doubt: str = ""
    """What would fit as well as the mend, and give another result."""


class Unit(NamedTuple):
    name: str
    size: float
    """In SI."""
    counts: bool = False

    @property
    def option(self) -> str:
        return f"{self.size:.6g}" if self.counts else self.name


def counts(size: float, of: str, per: float) -> Unit:
    return Unit(f"raw counts, {per:.5g} to 1 {of}", size / per, True)


# Each list has the most usual first.
_DEGREE = math.pi / 180
DEGREES = Unit("deg/s", _DEGREE)
GYRO_UNITS = (
    DEGREES,
    *(counts(_DEGREE, "deg/s", 32768 / limit) for limit in (250, 2000, 500, 1000, 125, 4000)),  # InvenSense and Bosch
    Unit("mdps", _DEGREE / 1000),
    *(counts(_DEGREE, "deg/s", 1000 / step) for step in (8.75, 70, 17.5, 35, 4.375)),  # ST
)
ACCEL_UNITS = (Unit("g", GRAVITY), Unit("mg", GRAVITY / 1000), Unit("ft/s^2", 0.3048))
SPEED_UNITS = (
    Unit("km/h", 1 / 3.6),
    Unit("knots", 1852 / 3600),
    Unit("mph", 0.44704),
    Unit("cm/s", 1e-2),
    Unit("mm/s", 1e-3),
    Unit("ft/s", 0.3048),
)


class Axes(NamedTuple):
    words: str
    to_ned: Callable[[Array], Array]
    """Each is its own inverse."""


AXES = {
    "ned": Axes("north, east, down", lambda v: v),
    "enu": Axes("east, north, up", swap_world),
    "nwu": Axes("north, west, up", swap_body),
    "neu": Axes("north, east, up", lambda v: v * [1, 1, -1]),
    "end": Axes("east, north, down", lambda v: v[..., [1, 0, 2]]),
}
"""`--velocity-frame` takes the first three."""


def reframed(vectors: Array, taken_as: str, really: str) -> Array:
    """North, east and down, from vectors that were converted as if they had other axes."""
    return AXES[really].to_ned(AXES[taken_as].to_ned(vectors))


def unit_finding(kind: Kind, sensor: str, unit: Unit, si: str, witness: str, doubt: str = "") -> Finding:
    return Finding(
        kind,
        f"{sensor} is probably in {unit.name}, as {witness}, and must be in {si}",
        f"--unit {kind}={unit.option}",
        unit.size,
        f"{sensor} was taken to be in {unit.name}, as {witness}",
        doubt,
    )


def axes_finding(frame: str, witness: str, doubt: str = "") -> Finding:
    words = "forward, sideways and vertical in the body" if frame == "body" else AXES[frame].words
    message = f"the axes of the fixes are probably {words}, as {witness}"
    mended = f"the axes of the fixes were taken as {words}, as {witness}"
    if frame == "body":
        mended = f"the velocity is in the body's axes, as {witness}, so it cannot aid: left out"
    option = f"--velocity-frame {frame}" if frame in ("ned", "enu", "nwu", "body") else ""
    return Finding("velocity_frame", message, option, frame, mended, doubt)
