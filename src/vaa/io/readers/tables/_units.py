"""Units as people spell them, and their size in SI."""

import math
import re
import unicodedata

from vaa._base.limits import GRAVITY

DEGREE = math.pi / 180
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_SECOND = "(?:s|secs?|seconds?)"
_PER_SECOND = f"(?:(?:p|per)?{_SECOND}1?)"
_RADIANS = "(?:rads?|radians?)"
_DEGREES = "(?:degs?|degrees?)"
_METRES = "(?:m|meters?|metres?)"
_SQUARED = f"(?:(?:p|per)?{_SECOND}(?:2|s|sq|squared|[?]))"

# Patterns for the spellings, after `squash`.
_TIME = {
    _SECOND: 1.0,
    f"(?:m|milli){_SECOND}|millis": 1e-3,
    f"(?:u|micro){_SECOND}|micros": 1e-6,
    f"(?:n|nano){_SECOND}|nanos": 1e-9,
    "min|minutes?": 60.0,
    "days?": 86400.0,
}
_RATE = {
    f"{_RADIANS}{_PER_SECOND}?|rps": 1.0,  # PX4's gyro_rad is a rate
    f"m{_RADIANS}{_PER_SECOND}": 1e-3,
    f"{_DEGREES}{_PER_SECOND}?|dps": DEGREE,
    f"m{_DEGREES}{_PER_SECOND}|mdps": 1e-3 * DEGREE,
    "rpm": 6 * DEGREE,
}
_ACCELERATION = {
    f"{_METRES}{_SQUARED}": 1.0,
    f"cm{_SQUARED}": 1e-2,
    f"mm{_SQUARED}": 1e-3,
    f"(?:ft|f){_SQUARED}": 0.3048,
    "gs?": GRAVITY,
    "mg|millig": 1e-3 * GRAVITY,
}
_SPEED = {
    f"{_METRES}{_PER_SECOND}": 1.0,
    f"cm{_PER_SECOND}": 1e-2,
    f"mm{_PER_SECOND}": 1e-3,
    f"ft{_PER_SECOND}|fps": 0.3048,
    "km(?:p|per)?(?:h1?|hr|hour)|kph": 1 / 3.6,
    "mph|mih": 0.44704,
    "kn|kts?|knots?": 1852 / 3600,
}
_LENGTH = {_METRES: 1.0, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "ft|feet": 0.3048}
_ANGLE = {_RADIANS: 1.0, _DEGREES: DEGREE, "ddeg": 0.1 * DEGREE, "cdeg|centidegrees?": 1e-2 * DEGREE}
_COORDINATE = {  # in degrees
    f"(?:decimal)?{_DEGREES}[ne]?|dd": 1.0,
    _RADIANS: 1 / DEGREE,
    **{f"(?:deg)?1?e{power}(?:deg)?": 10.0**-power for power in (5, 6, 7, 9)},
    "semicircles?": 180 / 2**31,
}
_PRESSURE = {"pa|pascals?": 1.0, "hpa|mbar|mb|millibars?": 100.0, "kpa": 1e3, "bar": 1e5, "inhg": 3386.389}
_COUNTS = "lsb|counts?|ticks|raw"
_FIELD = {"[unm]?t|(?:micro|nano)?t(?:esla)?|m?(?:g|ga|gauss)|au": 1.0}  # only the direction is used

_CLOCKS = ("time", "velocity_time", "utc_time")
_SPEEDS = ("velocity", "speed", "velocity_std", "delta_velocity", "airspeed", "wheel_speed", "body_velocity")
_LENGTHS = ("position", "height", "position_std", "height_std", "baro_height")

_SPELLINGS = {
    **dict.fromkeys(_CLOCKS, _TIME),
    "pressure": _PRESSURE,
    "gyro": _RATE,
    **dict.fromkeys(("accel", "linear_accel", "gravity"), _ACCELERATION),
    **dict.fromkeys(_SPEEDS, _SPEED),
    **dict.fromkeys(("course", "euler", "heading", "heading_std", "delta_angle"), _ANGLE),
    **dict.fromkeys(("latitude", "longitude"), _COORDINATE),
    **dict.fromkeys(_LENGTHS, _LENGTH),
    "magnetometer": _FIELD,
    "": _RATE | _ACCELERATION | _FIELD | _LENGTH,  # a bare x, y or z
}
EXAMPLES = {
    **dict.fromkeys(_CLOCKS, ("s", "ms", "us", "ns")),
    "pressure": ("Pa", "hPa", "kPa"),
    "gyro": ("rad/s", "deg/s"),
    **dict.fromkeys(("accel", "linear_accel", "gravity"), ("m/s^2", "g", "mg")),
    **dict.fromkeys(_SPEEDS, ("m/s", "cm/s", "km/h", "kn")),
    **dict.fromkeys(("course", "euler", "heading", "heading_std", "delta_angle"), ("rad", "deg")),
    **dict.fromkeys(("latitude", "longitude"), ("deg", "degE7", "rad")),
    **dict.fromkeys(_LENGTHS, ("m", "mm", "ft")),
}
"""For each quantity that has a unit, some to suggest. The first is the one that vaa works in."""

_WITH_FACTOR = re.compile(r"(\d*\.?\d+(?:[eE]-\d\d?)?)[ *]*([^\d.].*)")
_SYMBOLS = str.maketrans({"â": "", "μ": "u", "°": "deg", "ω": "omega", "\ufffd": "?"})  # â: UTF-8 read as Latin-1


def squash(text: str) -> str:
    """Keep only the letters and digits, in lower case, so that "Gyro X", "gyro_x" and "GYROX" are one name."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).casefold()
    return re.sub(r"[^\w?]|_", "", text.translate(_SYMBOLS))


def pattern(quantity: str) -> str:
    """A regular expression for the units that a column's name can end in, raw counts included."""
    return "|".join([*_SPELLINGS.get(quantity, ()), _COUNTS])


def is_counts(unit: str) -> bool:
    return re.fullmatch(_COUNTS, squash(unit)) is not None


def size(quantity: str, unit: str) -> float | None:
    """One `unit` in SI, or None if it is not a unit of this quantity."""
    spelled = squash(unit)
    if quantity.endswith("time") and (rate := re.fullmatch(r"\s*([1-9]\d*\.?\d*) ?hz\s*", unit, re.IGNORECASE)):
        return 1 / float(rate[1])  # the column counts samples
    if (part := _WITH_FACTOR.fullmatch(unit)) and (whole := size(quantity, part[2])):
        return float(part[1]) * whole
    return next((value for key, value in _SPELLINGS.get(quantity, {}).items() if re.fullmatch(key, spelled)), None)
