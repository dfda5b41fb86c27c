"""What a column's name says: the quantity, the axis and the unit."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

from vaa.io.readers.tables import _units
from vaa.io.readers.tables._units import squash


class Meaning(NamedTuple):
    quantity: str
    """One of `_STEMS`, or "" for a bare x, y or z."""
    axis: str
    """x, y, z, w; n, e, d, u; a digit; or "" for a scalar."""
    unit: str
    family: str
    """The name without its axis and unit. The columns of one vector share it."""
    rank: int
    """Of two candidates for a quantity, the one with the lower rank is taken. Equal ranks are an ambiguity."""


# All patterns are matched against the squashed name.
_GNSS = r"(?:gps|gnss|location)\d?"
_SENSOR = r"(?:field|imu\d?|sensor|body|raw|meas|measured|cal|calibrated)*"
_RECEIVER = f"(?:{_GNSS}|receiver)?"
_ONBOARD = "(?:field|ref|reference|true|truth|gt|onboard|ekf|ahrs|imu|att|attitude)?"
_ACCELERATION = "(?:acc|accl|accel|acceleration|accelerometer)"
_VELOCITY = "(?:v|vel|velocity|speed)"
_TIME = "(?:t|ts|time|timestamp|stamp)"
_SIGMA = "(?:std|stddev|sd|sigma|acc|accuracy|uncertainty)"
_LATITUDE = "(?:lat|latitude)"
_LONGITUDE = "(?:lon|lng|long|longitude)"
_HEIGHT = "(?:alt|altitude|height|elevation|ele|hgt|hmsl)(?:a?msl|ellipsoid|ellipsoidal|wgs84)?"
_PLACE = "(?:field|receiver|pos|position)?"
_BAROMETER = r"(?:baro|barometer|barometric|bmp\d{0,3})"
_SIDE = "(?:dir|direction|hem|hemisphere|ref)"

# For each quantity, its names from the best to the least telling.
_STEMS = {
    "nanoseconds": ("(?:field)?(?:header)?(?:stamp)?(?:nanosec|nsecs?)",),
    "time": (
        "(?:field)?headerstamp(?:secs?)?|secondselapsed",
        f"imu{_TIME}|{_TIME}imu|time|timestamp|stamp|secs?|seconds|millis|micros|nanos|sampletimefine",
        "ts?",  # T may be a temperature
        f"(?:elapsed|rel|relative|sample|sensor|boot|unix|epoch|sys|system|log|up|index|sim|rtc){_TIME}|elapsed|epoch"
        f"|{_TIME}(?:sincestart|elapsed|rel|sample|boot|unix|epoch)|zeit|temps|tiempo|tempo",
        f"datetime|utc|(?:utc|iso|local){_TIME}|{_TIME}(?:utc|iso|local)",
        "date",
    ),
    "velocity_time": (f"(?:{_GNSS}|vel|velocity|fix){_TIME}|{_TIME}(?:{_GNSS}|vel|velocity|fix)|tv",
                      f"(?:time)?{_RECEIVER}(?:i?tow|sow|timeofweek|secondsofweek|weekseconds)"),
    "utc_time": (f"{_GNSS}(?:utc{_TIME}?|{_TIME}utc|datetime)",),
    "week": (f"(?:time)?{_RECEIVER}week(?:no|num|number)?",),
    "gyro": (
        f"{_SENSOR}(?:(?:gyr|gyro|gyros|gyroscope)\\d??|g|w|wrss|omega|rate|(?:rotation|rot)rate"
        "|(?:angular|ang)(?:velocity|vel|rate|speed))",
        "bodyaxisrate|uncalgyro",
    ),
    "accel": (f"{_SENSOR}(?:(?:total)?{_ACCELERATION}\\d??|a|arss|specificforce)", f"{_SENSOR}f|uncalaccel"),
    "linear_accel": (f"{_SENSOR}(?:linear|lin|user|free){_ACCELERATION}",),
    "gravity": ("grav|gravity",),
    "delta_angle": (f"{_SENSOR}(?:(?:d|del|delta|δ)(?:theta|θ|ang|angle)|(?:angle|theta)(?:inc|increment))",),
    "delta_quaternion": ("dq|deltaq",),
    "delta_velocity": (f"{_SENSOR}(?:(?:d|del|delta|δ)(?:v|vel|velocity)|(?:vel|velocity)(?:inc|increment))",),
    "magnetometer": (f"{_SENSOR}(?:(?:mag|magn|magnetometer|magnetic|magneticfield|magfield|compass)\\d??|m)",
                     "uncalmag"),
    "velocity": (
        f"(?:{_GNSS}|receiver){_VELOCITY}(?:ned|enu)?|{_VELOCITY}{_GNSS}",
        f"(?:ned|enu)?{_VELOCITY}(?:ned|enu)?",
        "(?:field)?(?:twist)+linear",
        f"{_RECEIVER}(?:ecef{_VELOCITY}|{_VELOCITY}ecef)",
    ),
    "speed": (f"{_GNSS}(?:ground)?(?:speed|spd|vel|velocity)|groundspeed|gspeed|sog|speedoverground",
              "speed|spd|vel|velocity"),
    "course": (
        f"{_RECEIVER}(?:course|cog|courseoverground|groundcourse|gcrs|bearing|track|groundtrack|headmot)",
        f"direction|{_GNSS}(?:heading|direction|orientation)",
    ),
    "latitude": (f"{_GNSS}{_PLACE}{_LATITUDE}", f"{_PLACE}{_LATITUDE}"),
    "longitude": (f"{_GNSS}{_PLACE}{_LONGITUDE}", f"{_PLACE}{_LONGITUDE}"),
    "north_south": (f"{_RECEIVER}(?:{_LATITUDE}{_SIDE}|{_LATITUDE}?ns)",),
    "east_west": (f"{_RECEIVER}(?:{_LONGITUDE}{_SIDE}|{_LONGITUDE}?ew)",),
    "height": (f"{_GNSS}{_PLACE}{_HEIGHT}", f"{_PLACE}{_HEIGHT}"),
    "position": (
        f"(?:{_GNSS}|mocap|vicon|odom|local|ned|enu)?(?:pos|position)(?:ned|enu|ecef)?|ecef|(?:field)?(?:pose)+position",
        "p|grid",
    ),
    "position_std": (
        f"{_RECEIVER}(?:(?:h|hor|horiz|horizontal|pos|position){_SIGMA}|(?:std|sigma)pos|eph)",
        f"{_RECEIVER}(?:accuracy|{_LATITUDE}{_SIGMA}|sdn)",
    ),
    "height_std": (f"{_RECEIVER}(?:(?:ver|vert|vertical|{_HEIGHT}){_SIGMA}|vacc|epv|sdu)",),
    "heading": (),  # it could be a course, a compass or an onboard estimate, so only the user can name it
    "heading_std": (f"{_RECEIVER}heading{_SIGMA}",),
    "velocity_std": (f"{_RECEIVER}(?:{_VELOCITY}{_SIGMA}|(?:std|sigma){_VELOCITY}|sacc|svariance)",),
    "fix": (f"{_RECEIVER}fixtype", f"{_GNSS}(?:fix|status|valid)|fix|{_RECEIVER}fixquality"),
    "baro_height": (f"(?:{_BAROMETER}|pressure){_HEIGHT}|{_HEIGHT}{_BAROMETER}",),
    "pressure": (f"(?:field)?(?:{_BAROMETER}|air|static|abs|absolute|fluid|atmospheric)?(?:pressure|press)(?:abs)?",),
    "airspeed": ("trueairspeed|tas", "airspeed|aspd", "(?:indicated|calibrated)airspeed|ias"),
    "wheel_speed": (f"(?:wheel|odo|odometer|encoder){_VELOCITY}|{_VELOCITY}(?:wheel|odo)",),
    "body_velocity": (f"(?:body|dvl){_VELOCITY}|{_VELOCITY}(?:body|dvl)",),
    "attitude": (f"{_ONBOARD}(?:q|quat|quatq|quaternion|orientation|qrs)",),
    "euler": (_ONBOARD,),
    "": ("",),
}  # fmt: skip
QUATERNIONS = ("attitude", "delta_quaternion")
IN_THE_WORLD = ("velocity", "position")
"""Their axes may be north and east, and they may lack the vertical."""
_XYZ = "[xyz0-3]"
_AXES = {
    **dict.fromkeys(("accel", "linear_accel", "gravity", "magnetometer", "delta_angle", "delta_velocity"), _XYZ),
    "gyro": f"{_XYZ}|roll|pitch|yaw",
    **dict.fromkeys(("velocity", "position"), "north|east|down|up|[neduxyz0-3]"),
    **dict.fromkeys(QUATERNIONS, "[wxyz0-3]"),
    "body_velocity": _XYZ,
    "euler": "roll|pitch|yaw",
    "": "[xyz]",
}
QUANTITIES = tuple(quantity for quantity in _STEMS if quantity)
VECTORS = frozenset(_AXES)
_ALIASES = {"north": "n", "east": "e", "down": "d", "up": "u", "roll": "x", "pitch": "y", "yaw": "z"}
_RENAMED = {
    f"{angle}{word}": f"rate{_ALIASES[angle]}" for angle in ("roll", "pitch", "yaw") for word in ("rate", "speed")
}
_RENAMED |= {"climbrate": "velup", "climb": "velup", "northing": "gridnorth", "easting": "grideast"}
_BODY_RATES = {"p": "bodyaxisratex", "q": "bodyaxisratey", "r": "bodyaxisratez"}
_OWN_UNITS = {"millis": "ms", "micros": "us", "nanos": "ns", "sec": "s", "secs": "s", "seconds": "s",
              "secondselapsed": "s", "bearing": "deg", "gcrs": "deg"}  # fmt: skip
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LONGEST_NAME = 100


@lru_cache(maxsize=4096)
def meaning(header: str) -> Meaning | None:
    """Interpret a column's name. None if it is not one that vaa uses."""
    if len(header) > _LONGEST_NAME:
        return None
    name, unit = split_unit(header)
    name = _BODY_RATES.get(squash(name)) or squash(name)
    name = re.sub(f"^({_GNSS})(north|east|down|up)(velocity|vel|speed)", r"\1\3\2", name)
    name = re.sub(f"^({_VELOCITY}[xyz])(body|dvl|ecef)", r"\2\1", name)
    for old, new in _RENAMED.items():
        name = new + name.removeprefix(old) if name.startswith(old) else name
    for quantity, rank, pattern in _patterns(name):
        if match := pattern.fullmatch(name):
            parts = match.groupdict(default="")
            axis, family = parts.get("axis", ""), parts["stem"] + parts.get("suffix", "")
            if len(family) == 1 and quantity != "attitude" and (axis.isdigit() or match.start("stem")):
                continue  # a0 is a pin, m1 a motor, and x_m a position
            if quantity in IN_THE_WORLD and (frame := re.search("ned|enu", family)) and axis in "xyz":
                axis = frame[0]["xyz".index(axis)]
            unit = unit or parts["unit"] or parts.get("inner", "") or _OWN_UNITS.get(family, "")
            return Meaning(quantity, _ALIASES.get(axis, axis), unit, family, rank)
    return None


def within(header: str, quantity: str) -> Meaning | None:
    """The longest run of a name's words that stands for the quantity, such as the last two of "mpu_gyro_x"."""
    words = re.findall(r"[^\W_]+", split_unit(header)[0])[:8]
    runs = (words[first : first + size] for size in range(len(words), 0, -1) for first in range(len(words) - size + 1))
    return next((found for run in runs if (found := meaning("_".join(run))) and found.quantity == quantity), None)


def split_unit(header: str) -> tuple[str, str]:
    """Split off a unit that stands in brackets, or after "in" or a slash. An index in brackets stays in the name."""
    text = unicodedata.normalize("NFKC", header.replace("º", "°"))
    for match in reversed(list(_BRACKETS.finditer(text))):
        if not re.fullmatch(r"\s*[\dxyzXYZ]\s*", match[1]):
            unit = "" if squash(match[1]) in ("", "utc") else match[1].strip()
            return text[: match.start()] + text[match.end() :], unit
    if apart := re.fullmatch(r"(.+?)(?: in | / )(.+)|(t)[_ /](s)", text.strip(), re.IGNORECASE):
        return apart[1] or apart[3], apart[2] or apart[4]
    return text, ""


def quantity_named(text: str) -> str | None:
    """The quantity that a whole name stands for, as "Gyroscope" does."""
    name = squash(text)
    exact = [quantity for quantity in _STEMS if quantity and name == squash(quantity)]
    spelled = [quantity for quantity, stems in _STEMS.items() if len(name) > 1 and re.fullmatch("|".join(stems), name)]
    return next((quantity for quantity in exact + spelled if quantity != "euler" or exact), None)


def _patterns(name: str) -> Iterator[tuple[str, int, re.Pattern[str]]]:
    """Those whose stem is in the name. Compiling them all would take longer than reading a small file."""
    for quantity, stems in _STEMS.items():
        for rank, stem in enumerate(stems):
            if re.search(stem, name):
                yield from ((quantity, rank, form) for form in _forms(quantity, stem))


@cache
def _forms(quantity: str, stem: str) -> list[re.Pattern[str]]:
    units = _units.pattern(quantity)
    stem, unit, axis = f"(?P<stem>{stem})", f"(?P<unit>{units})?", _AXES.get(quantity)
    suffix = f"(?P<suffix>{_GNSS})?" if quantity in IN_THE_WORLD else "(?P<suffix>raw|meas|body|b)?"
    forms = [f"{stem}{unit}"]
    if axis:  # gyro_x_rad_s and gyro_rad[0]
        forms = [f"{stem}(?P<inner>{units})??(?:axis)?(?P<axis>{axis})(?:axis)?{suffix}{unit}"]
    if axis and quantity != "euler":  # xgyro
        forms.append(f"(?P<axis>[xyz]|north|east|down|up)(?:axis)?{stem}{unit}")
    return [re.compile(form) for form in forms]
