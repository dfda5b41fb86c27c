"""Recognising the program that wrote the tables. What is known of each is in loggers.toml."""

import csv
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

from vaa._base.rotations import Frame
from vaa.errors import InputError
from vaa.io._recording import ReadOptions, WorldFrame
from vaa.io.readers._formats import text_encoding
from vaa.io.readers.tables import _names, _units
from vaa.io.readers.tables._spec import unit_option
from vaa.io.readers.tables._stamps import is_counter
from vaa.io.readers.tables._table import Table
from vaa.io.readers.tables._units import squash

_PX4_FILE = re.compile(r"(.*?)_?(sensor_combined|vehicle_gps_position|vehicle_gnss|sensor_gps|sensor_gnss"
                       r"|vehicle_magnetometer|vehicle_attitude|vehicle_local_position|vehicle_air_data"
                       r"|airspeed)_\d+")  # fmt: skip
_PX4_RECEIVERS = ("vehicle_gnss", "vehicle_gps_position", "sensor_gnss", "sensor_gps")
_SENSOR_LOGGER_FILES = ("gyroscope", "totalacceleration", "accelerometer", "gravity", "magnetometer", "location",
                        "barometer")  # fmt: skip
_RATE = re.compile(r"(?:sampl\w*|update|output|data)[ _]?(?:rate|freq\w*)\W*([1-9]\d*(?:[.,]\d+)?)\W*hz", re.IGNORECASE)
_FACTS = ("frame", "loose_frame", "no_fix", "phone", "weeks_of_utc", "built_in_antenna", "time_of_fixes")
_SENSORS = ("gyro", "accel", "linear_accel", "gravity", "magnetometer", "velocity", "position")


@dataclass
class Source:
    """The program that wrote the tables. loggers.toml explains the attributes that are not listed here.

    Attributes:
        tables: those worth reading.
        world: the axes of its velocity, position and attitude, where the file says.
        accel_sign: -1 if its accelerometer has the opposite sign, and 0 if that is not known.
    """

    name: str
    tables: list[Table]
    frame: Frame | None = None
    loose_frame: bool = False
    no_fix: Sequence[int] = ()
    phone: bool = False
    weeks_of_utc: bool = False
    built_in_antenna: bool = False
    time_of_fixes: bool = False
    world: WorldFrame | None = None
    accel_sign: int = 1
    notes: list[str] = field(default_factory=list)


def recognise(tables: list[Table], options: ReadOptions) -> Source:
    """Name the source, and complete the tables' meanings and units with what it is known to write."""
    for table in tables:
        _name_bare_axes(table)
        if "baro" in (table.part or table.path.stem).lower() and not table.has("latitude", "baro_height"):
            _rename(table, "height", "baro_height")
    source = Source("table", tables)
    for logger in _loggers():
        if own := _written_by(logger, tables):
            facts = {key: logger[key] for key in _FACTS if key in logger}
            source = Source(logger["name"], tables, **facts)
            if refine := {"ulog2csv": _ulog2csv, "Sensor Logger": _sensor_logger, "Xsens": _xsens}.get(source.name):
                refine(source, own, options)
            for table in own:
                _apply(logger, table)
            break
    for table in tables:
        _count_at_the_stated_rate(table)
    for option in ("velocity", "position"):
        if getattr(options, f"onboard_{option}") and source.name != "ulog2csv":
            source.notes.append(f"ignored onboard_{option}: in a table, choose the {option} by naming its columns")
    return source


@cache
def _loggers() -> list[dict[str, Any]]:
    loggers = tomllib.loads(resources.files(__package__).joinpath("loggers.toml").read_text("utf-8"))["logger"]
    named = {logger["name"]: logger for logger in loggers}
    return [named.get(logger.get("like"), {}) | logger for logger in loggers]


def _has_names(table: Table, choices: Sequence[Sequence[str]]) -> bool:
    names = "\n".join(map(squash, table.headers))
    return any(all(re.search(f"(?m)^(?:{name})$", names) for name in choice) for choice in choices)


def _written_by(logger: Mapping[str, Any], tables: list[Table]) -> list[Table]:
    marked = [
        table
        for table in tables
        if _has_names(table, logger["headers"])
        and re.search(logger.get("text", ""), "\n".join([table.preamble, *table.headers]))
    ]
    others = [table for table in tables if table not in marked and _has_names(table, logger.get("others", []))]
    if not marked or ("others" in logger and not others):
        return []
    related = [[logger["related"]]] if "related" in logger else []
    return [table for table in tables if table in marked or _has_names(table, related)]


def _apply(logger: Mapping[str, Any], table: Table) -> None:
    renamed: dict[int, _names.Meaning | None] = {}
    for index, header in enumerate(table.headers):
        name = squash(_names.split_unit(header)[0])
        for pattern, template in logger.get("names", {}).items():
            if match := re.fullmatch(pattern, name):
                meaning = _names.meaning(match.expand(template))
                if not meaning or meaning.quantity != "time" or table.is_filled(index) or not table.sample(index):
                    renamed[index] = meaning
                    table.units[index] = table.units[index] or (meaning.unit if meaning else "")
                    table.negated |= {index} if template.startswith("-") else set()
    taken = {meaning[:2] for meaning in renamed.values() if meaning}
    for index, meaning in enumerate(table.meanings):
        table.meanings[index] = meaning = renamed.get(index, None if meaning and meaning[:2] in taken else meaning)
        if meaning and not table.units[index]:
            table.units[index] = _filled_in(logger.get("units", {}).get(meaning.quantity, ""), table.preamble)
    table.guesses, table.height_above = logger.get("guesses", {}), logger.get("height_above")


def _filled_in(unit: str, preamble: str) -> str:
    """A unit such as "{gscale} rad/s" or "1/{acc_1G} g" with its number from above the header, or else ""."""
    if not (template := re.fullmatch(r"(1/)?\{(\w+)\} (.*)", unit)):
        return unit
    line = re.search(rf'(?mi)^\W*{template[2]}[\s"]*[,;=\t][\s"]*(\d*[.,]?\d+(?:e[+-]?\d+)?)', preamble)
    if not line or not (number := float(line[1].replace(",", "."))):
        return ""
    return f"{1 / number if template[1] else number!r} {template[3]}"


def _rename(table: Table, old: str, new: str | None) -> None:
    """Give the columns of one quantity another, or with None no meaning."""
    for index, meaning in enumerate(table.meanings):
        if meaning and meaning.quantity == old:
            table.meanings[index] = meaning._replace(quantity=new) if new else None


def _name_bare_axes(table: Table) -> None:
    """Columns x, y and z are what the file's name says, or else what their unit says, or else a position."""
    bare = {meaning.axis: index for index, meaning in enumerate(table.meanings) if meaning and not meaning.quantity}
    if "".join(sorted(bare)) not in ("xyz", "xy", "den", "enu", "en") or "w" in map(squash, table.headers):
        return
    words = re.findall(r"[A-Za-z]+", table.part or table.path.stem)
    phrases = ["".join(words[first:last]) for first in range(len(words)) for last in range(len(words), first, -1)]
    named = [quantity for phrase in phrases if (quantity := _names.quantity_named(phrase)) in _SENSORS]
    unit = table.units[min(bare.values())]
    measured = [quantity for quantity in _SENSORS if unit and _units.size(quantity, unit)]
    quantity = next((quantity for quantity in named if quantity in measured or not unit), None)
    # With an unknown unit, such as counts, the name still holds.
    quantity = quantity or next(iter(measured or named), None)
    if not (quantity or unit or {"attitude", "euler"} & set(map(_names.quantity_named, phrases))):
        quantity = "position"
    if quantity and not table.has(quantity):
        _rename(table, "", quantity)


def _ulog2csv(source: Source, own: list[Table], options: ReadOptions) -> None:
    """It writes a table for every topic. Keep those that the ULog reader would use."""
    topics = {table: match[2] if (match := _PX4_FILE.fullmatch(table.path.stem)) else "" for table in source.tables}
    receivers = [topic for topic in _PX4_RECEIVERS if topic in topics.values()]
    if options.receiver is None:
        receivers = receivers[:1]
    elif isinstance(options.receiver, int):  # The instances are the receivers' own topics, not the blend of them.
        receivers = [topic for topic in receivers if topic.startswith("sensor")][:1] or receivers[:1]
    onboard = [aid for aid in ("velocity", "position") if getattr(options, f"onboard_{aid}")]
    receivers = [] if options.onboard_velocity else receivers
    wanted = ["sensor_combined", "vehicle_magnetometer", "vehicle_attitude", "vehicle_air_data", "airspeed", *receivers]
    wanted += ["vehicle_local_position"] if onboard else []
    prefixes = tuple(table.path.stem.rpartition("sensor_combined")[0] for table in own if topics[table] == wanted[0])
    source.tables, source.world = [], "ned"
    for table, topic in topics.items():
        is_topic = topic or (table.path.stem.startswith(prefixes) and re.search(r"_\d+$", table.path.stem))
        is_spare = not table.path.stem.endswith("_0") and (topic not in receivers or options.receiver is None)
        if not is_topic or (topic in wanted and not (is_spare and list(topics.values()).count(topic) > 1)):
            source.tables.append(table)
        if topic == "vehicle_local_position":
            table.meanings = [m if m and m.quantity in ("time", *onboard) else None for m in table.meanings]
        elif options.onboard_position:
            _rename(table, "latitude", None)
        if topic == "vehicle_attitude":  # old versions add the body rates
            _rename(table, "gyro", None)
    source.notes = [
        f"{aid} is the autopilot's own estimate, so the result is no independent check of it" for aid in onboard
    ] or ["ulog2csv writes no parameters, so the GNSS delay and the antenna's position are not known"]


def _sensor_logger(source: Source, own: list[Table], options: ReadOptions) -> None:
    """Its files are named for their sensors, and the sign of acceleration depends on the phone."""
    names = {table: squash(table.path.stem) for table in own}
    if "gyroscope" in names.values():  # It also writes uncalibrated copies, and the sensors of a watch or headphones.
        source.tables = [table for table in source.tables if names.get(table, "location") in _SENSOR_LOGGER_FILES]
    for table, name in names.items():
        if "accelerometer" in name and "uncalibrated" not in name:
            _rename(table, "accel", "linear_accel")
    details = _metadata(own[0].path.parent) if own[0].path.is_file() else {}
    source.accel_sign = int("totalacceleration" in names.values())  # only Android has this sensor
    if details.get("platform") in ("ios", "android"):
        source.accel_sign = -1 if details["platform"] == "ios" and details.get("standardisation") != "true" else 1
    if source.accel_sign < 0:
        source.notes.append("iOS gives acceleration with the opposite sign, which was turned")


def _metadata(folder: Path) -> dict[str, str]:
    """Sensor Logger's Metadata.csv, a header and one row, squashed."""
    for path in folder.glob("[Mm]etadata.*"):
        with path.open("rb") as file:
            head = file.read(1 << 14)
        text = re.sub(r"[;\t]", ",", head.decode(text_encoding(head), errors="ignore"))
        rows = [
            cells for row in csv.reader(text.splitlines(), skipinitialspace=True) if any(cells := [*map(squash, row)])
        ]
        for names, values in pairwise(rows):
            if "platform" in names:
                return dict(zip(names, values, strict=False))
    return {}


def _xsens(source: Source, own: list[Table], options: ReadOptions) -> None:
    """The lines above the header give the world's axes, and show the unit of its clock."""
    for table in own:
        names = [squash(header) for header in table.headers]
        if world := re.search(r"Coordinate system: *(ENU|NED|NWU)", table.preamble):
            source.world = cast(WorldFrame, world[1].lower())
            source.frame, source.loose_frame = ("ned", True) if source.world == "ned" else ("enu", False)
        if "sampletimefine" not in names or not table.is_filled(index := names.index("sampletimefine")):
            continue
        if not ("//" in table.preamble or table.units[index] or "time" in {*table.spec.units, *table.spec.columns}):
            raise InputError(
                f"{table.label(index)} has lost the lines above it that show its unit: give --unit time=us for "
                f"an Xsens DOT, and otherwise {unit_option('time', '10000Hz')}"
            )


def _count_at_the_stated_rate(table: Table) -> None:
    """A counter of samples has the rate that stands above the header. It is the clock of a table that has no other."""
    rate = _RATE.search(table.preamble)
    counters = [index for index, header in enumerate(table.headers) if is_counter(header)]
    if not (rate and counters):
        return
    table.units[counters[0]] = f"{rate[1].replace(',', '.')} Hz"
    clocks = [index for index, meaning in enumerate(table.meanings) if meaning and meaning.quantity == "time"]
    if not any(map(table.is_filled, clocks)):
        table.meanings[counters[0]] = _names.Meaning("time", "", "", "counter", 0)
