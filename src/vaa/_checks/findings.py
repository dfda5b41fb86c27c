"""What the checks can find, and the units and axes that they choose among."""

import math
from collections.abc import Collection, Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY

Kind = Literal[
    "time",
    "gyro",
    "accel",
    "accel_sign",
    "frame",
    "velocity",
    "position",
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
    fixed_format: bool = False
    """The format fixes the units and axes that are not `assumed`, as an autopilot's does. No other is proposed."""
    lever_arm: Array | None = None
    geodetic: bool = False
    """The positions were latitude and longitude, so their unit is beyond doubt."""
    unsigned_coordinates: bool = False
    """No latitude or longitude is negative, so the file may have left out the hemisphere."""

    def may_doubt(self, kind: Kind) -> bool:
        return (not self.fixed_format or kind in self.assumed) and not (kind == "position" and self.geodetic)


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
    """Names the reading that was taken and another that fits as well, where the two give different results."""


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
RADIANS, METRES_PER_S2 = Unit("rad/s", 1.0), Unit("m/s²", 1.0)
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
LENGTH_UNITS = (Unit("mm", 1e-3), Unit("cm", 1e-2), Unit("ft", 0.3048))


def unit_of(size: float, units: Iterable[Unit]) -> Unit | None:
    return next((unit for unit in units if math.isclose(unit.size, size, rel_tol=1e-3)), None)


# Axes are named by three letters, which say where x, y and z point: "enu" is east, north, up.
USUAL_AXES = ("ned", "enu", "nwu", "neu", "end")
Y_UP = "nue"
"""As motion capture often has them."""
_DIRECTIONS = {"n": "north", "e": "east", "d": "down", "s": "south", "w": "west", "u": "up"}


def axes_words(axes: str) -> str:
    return ", ".join(_DIRECTIONS[letter] for letter in axes)


def _to_ned(axes: str) -> tuple[list[int], list[int]]:
    """The column that holds each of north, east and down, and its sign."""
    columns = [max(axes.find(letter), axes.find(opposite)) for letter, opposite in ("ns", "ew", "du")]
    return columns, [1 if axes[column] in "ned" else -1 for column in columns]


def reframed(vectors: Array, taken_as: str, really: str) -> Array:
    """North, east and down, from vectors that were converted as if they had other axes."""
    (taken, taken_signs), (columns, signs) = _to_ned(taken_as), _to_ned(really)
    as_written = (vectors * taken_signs)[..., np.argsort(taken)]
    return as_written[..., columns] * signs


def mirror_image(axes: str) -> str:
    """The same axes with north and east swapped."""
    return axes.translate(str.maketrans("nesw", "enws"))


def upside_down(axes: str) -> str:
    """The same axes with up and down swapped."""
    return axes.translate(str.maketrans("ud", "du"))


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
    words = "forward, sideways and vertical in the body" if frame == "body" else axes_words(frame)
    message = f"the axes of the fixes are probably {words}, as {witness}"
    mended = f"the axes of the fixes were taken as {words}, as {witness}"
    if frame == "body":
        mended = f"the velocity is in the body's axes, as {witness}, so it was left out"
    option = f"--velocity-frame {frame}" if frame in ("ned", "enu", "nwu", "body") else ""
    return Finding("velocity_frame", message, option, frame, mended, doubt)
