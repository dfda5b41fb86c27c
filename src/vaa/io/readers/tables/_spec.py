"""What the user says about the tables, in options and in a TOML file. An option wins over the file."""

import codecs
import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

from vaa._base import arrays, limits
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa.errors import InputError
from vaa.io._recording import ReadOptions, VelocityFrame
from vaa.io.readers._formats import text_encoding
from vaa.io.readers.tables import _names, _units

_VERSION = 1
_KEYS = ("version", "frame", "columns", "units", "decimal", "date_order", "encoding", "velocity_delay", "lever_arm",
         "velocity_frame")  # fmt: skip
_OTHER_KEYS = {"utc": "utc_time", "baro": "baro_height", "barometer": "baro_height"}
_FEWEST_AXES = {"velocity": 2, "position": 2, "body_velocity": 1}
_LARGEST_FILE = 1 << 20  # bytes


@dataclass(frozen=True)
class Spec:
    frame: Frame | None = None
    velocity_frame: VelocityFrame | None = None
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each quantity, the column of each axis. A scalar can have several names, for several files."""
    units: dict[str, float] = field(default_factory=dict)
    """For each quantity, the size of its unit in SI."""
    decimal: str | None = None
    date_order: Any = None
    encoding: str | None = None
    velocity_delay: float = 0.0
    lever_arm: Array | None = None


def unit_option(quantity: str, unit: str) -> str:
    """How to state a unit, for a message."""
    return f"--unit {quantity}={unit} (in Python, units={{{quantity!r}: {unit!r}}})"


def column_option(quantity: str, *names: str) -> str:
    """How to name one quantity's columns, for a message."""
    return column_options({quantity: ",".join(names)})


def column_options(columns: dict[str, str]) -> str:
    arguments = (f"{quantity}={names}" for quantity, names in columns.items())
    quoted = (argument if re.fullmatch(r"[\w.,:=-]*", argument) else f'"{argument}"' for argument in arguments)
    return f"--column {' --column '.join(quoted)} (in Python, columns={columns})"


def with_columns(spec: Spec, columns: Mapping[str, str]) -> Spec:
    return replace(spec, columns=spec.columns | _columns(columns))


def from_options(options: ReadOptions) -> Spec:
    config = _config(Path(options.config).expanduser()) if options.config is not None else {}
    lever_arm = config.get("lever_arm")
    return Spec(
        frame=options.frame or _one_of(config, "frame", "ned", "enu"),
        velocity_frame=options.velocity_frame or _one_of(config, "velocity_frame", *get_args(VelocityFrame)),
        columns=_columns(config.get("columns", {})) | _columns(options.columns),
        units=_sizes(config.get("units", {})) | _sizes(options.units),
        decimal=_one_of(config, "decimal", ".", ","),
        date_order=_one_of(config, "date_order", "dmy", "mdy"),
        encoding=_encoding(config.get("encoding")),
        velocity_delay=arrays.number(
            "velocity_delay", config.get("velocity_delay", 0.0), -limits.MAX_DELAY, limits.MAX_DELAY
        ),
        lever_arm=None if lever_arm is None else arrays.vector("lever_arm", lever_arm, limits.MAX_LEVER_ARM),
    )


def _config(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        data = file.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a config file: give the TOML file that describes the tables")
    try:
        text = data.decode(text_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\xa0", " ")  # as pasted from a web page
    try:
        config = tomllib.loads("\n".join(text.splitlines()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if str(config.get("version", _VERSION)) not in (f"{_VERSION}", f"{_VERSION}.0"):
        raise InputError(f"{path} has version {config['version']!r}, and this vaa reads {_VERSION}: upgrade vaa")
    for key, value in config.items():
        if key not in _KEYS:
            raise InputError(f"{path} has the unknown key {key!r}: the keys are {', '.join(_KEYS)}")
        if key in ("columns", "units") and not isinstance(value, dict):
            raise InputError(f"{path}: {key} must be a table, under a line [{key}]")
    return config


def _one_of(config: Mapping[str, Any], key: str, *choices: str) -> Any:
    value = str(config[key]).strip().lower() if key in config else None
    if value not in (None, *choices):
        raise InputError(f"{key} must be {' or '.join(map(repr, choices))}, not {config[key]!r}")
    return value


def _encoding(name: Any) -> str | None:
    try:
        return name and b"a".decode(name, errors="replace") and codecs.lookup(name).name
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding {name!r} is unknown: give one such as 'cp1251' or 'gbk'") from None


def _quantity(option: str, key: Any) -> tuple[str, str]:
    """A key is a quantity or one of its axes, in any spelling that a header may use."""
    meaning = _names.meaning(str(key))
    if quantity := _OTHER_KEYS.get(str(key).lower()) or _names.quantity_named(str(key)):
        return quantity, ""
    if meaning and meaning.quantity:
        return meaning.quantity, meaning.axis
    raise InputError(f"{option} has the unknown key {key!r}: the keys are {', '.join(_names.QUANTITIES)}")


def _columns(given: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    columns: dict[str, dict[str, str]] = {}
    for key, value in given.items():
        quantity, axis = _quantity("columns", key)
        names = re.split(r",(?![^(\[]*[)\]])", value) if isinstance(value, str) else value
        names = [names] if isinstance(names, int) else names
        if not isinstance(names, list | tuple) or not all(type(name) in (str, int) for name in names):
            raise InputError(f"columns: {key} must be the names or numbers of columns, not {value!r}")
        names = [text for name in names if (text := str(name).strip()) not in ("", "none")]
        if quantity not in _names.VECTORS:
            axes = [str(place) for place in range(len(names))]
        else:
            axes = [axis] if axis else list("wxyz" if quantity in _names.QUATERNIONS else "xyz")
        if names and not min(_FEWEST_AXES.get(quantity, len(axes)), len(axes)) <= len(names) <= len(axes):
            raise InputError(f"columns: {key} needs {len(axes)} ({', '.join(axes)}), not {value!r}")
        columns.setdefault(quantity, {}).update(zip(axes, names, strict=False))
    return columns


def _sizes(given: Mapping[str, Any]) -> dict[str, float]:
    sizes: dict[str, float] = {}
    for key, unit in given.items():
        quantity, _ = _quantity("units", key)
        text = str(unit).strip()
        try:
            size: float | None = float(text)
        except ValueError:
            size = _units.size(quantity, text.removeprefix("-"))
            size = -size if size and text.startswith("-") else size
        if not size or not math.isfinite(size) or not 1e-15 < abs(size) < 1e15 or (size < 0 and "time" in quantity):
            examples = "".join(f"{example}, " for example in _units.EXAMPLES.get(quantity, ()))
            raise InputError(f"units: {unit!r} is not a unit of {key}: give {examples}or a factor that converts to SI")
        if sizes.setdefault(quantity, size) != size:
            raise InputError(f"units: the axes of {quantity} must share one unit")
    return sizes
