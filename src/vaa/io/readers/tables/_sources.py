"""What is known of the programs that write tables, beyond what their headers say."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from vaa.errors import InputError
from vaa.io._recording import ReadOptions
from vaa.io.readers._formats import text_encoding
from vaa.io.readers.tables import _names, _units
from vaa.io.readers.tables._spec import unit_option
from vaa.io.readers.tables._table import Table
from vaa.io.readers.tables._units import squash

_PX4_FILE = re.compile(r"(.*?)_?(sensor_combined|vehicle_gps_position|vehicle_gnss|sensor_gps|sensor_gnss"
                       r"|vehicle_magnetometer|vehicle_attitude|vehicle_local_position)_\d+")  # fmt: skip
_PX4_RECEIVERS = ("vehicle_gnss", "vehicle_gps_position", "sensor_gnss", "sensor_gps")
_SENSOR_LOGGER_FILES = ("gyroscope", "totalacceleration", "accelerometer", "gravity", "magnetometer", "location")
_SENSORS = ("gyro", "accel", "linear_accel", "gravity", "magnetometer", "velocity")
_SI = {"gyro": "rad/s", "accel": "m/s2", "linear_accel": "m/s2", "gravity": "m/s2", "velocity": "m/s"}


@dataclass
class Source:
    """The program that wrote the tables.

    Attributes:
        tables: those worth reading.
        z_up: its z axis points up.
        accel_sign: -1 if its accelerometer has the opposite sign, and 0 if that is not known.
        phone: a negative speed or course means that there is none.
    """

    name: str
    tables: list[Table]
    z_up: bool = False
    accel_sign: int = 1
    phone: bool = False
    notes: list[str] = field(default_factory=list)


def recognise(tables: list[Table], options: ReadOptions) -> Source:
    """Name the source, and complete the tables' meanings and units with what it is known to write."""
    for table in tables:
        _name_bare_axes(table)
    for source in (_ulog2csv, _sensor_logger, _phyphox, _xsens, _ros):
        if found := source(tables, options):
            break
    found = found or Source("table", tables)
    if options.onboard_velocity and found.name != "ulog2csv":
        found.notes.append("ignored onboard_velocity: in a table, choose the velocity by naming its columns")
    return found


def _names_of(table: Table) -> list[str]:
    return [squash(header) for header in table.headers]


def _with(tables: Sequence[Table], *names: str) -> list[Table]:
    return [table for table in tables if set(names) <= set(_names_of(table))]


def _default_units(table: Table, units: dict[str, str]) -> None:
    for index, meaning in enumerate(table.meanings):
        if meaning and not table.units[index]:
            table.units[index] = units.get(meaning.quantity, "")


def _rename(table: Table, old: str, new: str | None) -> None:
    """Give the columns of one quantity another, or with None no meaning."""
    for index, meaning in enumerate(table.meanings):
        if meaning and meaning.quantity == old:
            table.meanings[index] = meaning._replace(quantity=new) if new else None


def _name_bare_axes(table: Table) -> None:
    """Columns x, y and z are what the file's name says, or else what their unit says."""
    bare = [index for index, meaning in enumerate(table.meanings) if meaning and not meaning.quantity]
    if len(bare) != 3:
        return
    words = re.findall(r"[A-Za-z]+", table.path.stem)
    phrases = ["".join(words[first:last]) for first in range(len(words)) for last in range(len(words), first, -1)]
    named = [quantity for phrase in phrases if (quantity := _names.quantity_named(phrase)) in _SENSORS]
    unit = table.units[bare[0]]
    measured = [quantity for quantity in _SENSORS if unit and _units.size(quantity, unit)]
    quantity = next((quantity for quantity in named if quantity in measured or not unit), None)
    # With an unknown unit, such as counts, the name still holds, and the unit is refused later.
    quantity = quantity or next(iter(measured or named), None)
    if quantity and not any(meaning and meaning.quantity == quantity for meaning in table.meanings):
        _rename(table, "", quantity)


def _ulog2csv(tables: list[Table], options: ReadOptions) -> Source | None:
    if not _with(tables, "timestamp", "gyrorad0"):
        return None
    topics = {table: match[2] if (match := _PX4_FILE.fullmatch(table.path.stem)) else "" for table in tables}
    receivers = [topic for topic in _PX4_RECEIVERS if topic in topics.values()]
    if options.onboard_velocity:
        receivers = ["vehicle_local_position"]
    elif options.receiver is None:
        receivers = receivers[:1]
    elif isinstance(options.receiver, int):  # The instances are the receivers' own topics, not the blend of them.
        receivers = [topic for topic in receivers if topic.startswith("sensor")][:1] or receivers[:1]
    wanted = ("sensor_combined", "vehicle_magnetometer", "vehicle_attitude", *receivers)
    prefixes = tuple(table.path.stem.rpartition("sensor_combined")[0] for table in tables if topics[table] == wanted[0])
    kept = []
    for table, topic in topics.items():
        is_topic = topic or (table.path.stem.startswith(prefixes) and re.search(r"_\d+$", table.path.stem))
        is_spare = not table.path.stem.endswith("_0") and (topic not in receivers or options.receiver is None)
        if not is_topic or (topic in wanted and not (is_spare and list(topics.values()).count(topic) > 1)):
            kept.append(table)
            _default_units(table, {"time": "us", "velocity_std": "m/s", **_SI} if _with([table], "timestamp") else {})
        if topic == "vehicle_local_position":
            table.meanings = [m if m and m.quantity in ("time", "velocity") else None for m in table.meanings]
        if topic == "vehicle_attitude":  # old versions add the body rates
            _rename(table, "gyro", None)
    notes = ["ulog2csv writes no parameters, so the GNSS delay and the antenna's position are not known"]
    if options.onboard_velocity:
        notes = ["velocity is the autopilot's own estimate, so the result is no independent check of it"]
    return Source("ulog2csv", kept, notes=notes)


def _sensor_logger(tables: list[Table], options: ReadOptions) -> Source | None:
    own = {squash(table.path.stem): table for table in _with(tables, "time", "secondselapsed")}
    if not any(_with([table], "x", "y", "z") for table in own.values()):
        return None
    if "gyroscope" in own:  # The app also writes uncalibrated copies, and the sensors of a watch or headphones.
        tables = [
            table for table in tables if table not in own.values() or squash(table.path.stem) in _SENSOR_LOGGER_FILES
        ]
    for name, table in own.items():
        if "accelerometer" in name and "uncalibrated" not in name:
            _rename(table, "accel", "linear_accel")
        _default_units(table, {"speed": "m/s", "velocity_std": "m/s", **_SI})
    details = _metadata(next(iter(own.values())).path.parent)
    sign = int("totalacceleration" in own)  # only Android has this sensor
    if details.get("platform") in ("ios", "android"):
        sign = -1 if details["platform"] == "ios" and details.get("standardisation") != "true" else 1
    notes = ["iOS gives acceleration with the opposite sign, which was turned"] if sign < 0 else []
    return Source("Sensor Logger", tables, z_up=True, accel_sign=sign, phone=True, notes=notes)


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


def _phyphox(tables: list[Table], options: ReadOptions) -> Source | None:
    gyros = _with(tables, "times", "gyroscopexrads") + _with(tables, "times", "xrads")
    names = ("accelerationxms2", "linearaccelerationxms2", "xms2")
    if not gyros or not any(table not in gyros for name in names for table in _with(tables, "times", name)):
        return None
    return Source("phyphox", tables, z_up=True, phone=True)


def _xsens(tables: list[Table], options: ReadOptions) -> Source | None:
    own = _with(tables, "gyrx", "sampletimefine") or _with(tables, "gyrx", "packetcounter")
    for table in own:
        names = _names_of(table)
        # MT Manager ticks at 10 kHz and gives rad/s. The DOT, with no // lines, ticks in µs and gives deg/s.
        is_manager = re.search('^"?//', table.preamble, re.MULTILINE)
        is_dot = not is_manager and re.search("DeviceTag|OutputRate", table.preamble)
        if is_manager or is_dot:
            _default_units(table, _SI | {"euler": "deg", "gyro": "rad/s" if is_manager else "deg/s"})
        if "sampletimefine" in names and any(table.sample(index := names.index("sampletimefine"))):
            table.units[index] = table.units[index] or ("10000 Hz" if is_manager else "us" if is_dot else "")
            if not table.units[index] and not {"time"} & {*table.spec.units, *table.spec.columns}:
                raise InputError(
                    f"{table.label(index)} has lost the lines above it that show its unit: give --unit time=us for "
                    f"an Xsens DOT, and otherwise {unit_option('time', '10000Hz')}"
                )
        elif "packetcounter" in names and (rate := re.search(r"Update Rate: *([\d.]+) ?Hz", table.preamble)):
            index = names.index("packetcounter")
            table.meanings[index] = _names.Meaning("time", "", "", "packetcounter", 0)
            table.units[index] = f"{rate[1]} Hz"
    return Source("Xsens", tables, z_up=True) if own else None


def _ros(tables: list[Table], options: ReadOptions) -> Source | None:
    """Topics exported by `rostopic echo -p` or PlotJuggler. ROS's linear_acceleration includes gravity."""
    own = [
        table
        for table in tables
        if all(any(name in header.lower() for header in table.headers)
               for name in ("angular_velocity.x", "linear_acceleration.x"))
    ]  # fmt: skip
    for table in own:
        _rename(table, "linear_accel", "accel")
    for table in tables if own else ():
        _default_units(table, _SI)
    return Source("ROS topics as tables", tables, z_up=True) if own else None
