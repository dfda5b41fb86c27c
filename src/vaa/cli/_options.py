"""The flags that several commands share."""

import glob
import math
import os
from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from vaa._base import limits
from vaa._base.files import STDOUT
from vaa.errors import InputError

if TYPE_CHECKING:
    from vaa._run.options import Options
    from vaa.settings import Settings


def number(low: float, high: float, unit: str) -> Callable[[str], float]:
    """An argument type: a number within limits."""

    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise ArgumentTypeError(f"{text!r} is not a number of {unit} from {low:g} to {high:g}")
        return value

    return convert


def whole_number(low: int) -> Callable[[str], int]:
    """An argument type: an integer from `low` up."""

    def convert(text: str) -> int:
        if not text.isdecimal() or int(text) < low:
            raise ArgumentTypeError(f"{text!r} is not a whole number from {low} up")
        return int(text)

    return convert


def path(text: str) -> str:
    """An argument type: the name of a file or a folder. Not every shell expands ~, and `vaa.read` does."""
    if not text:
        raise ArgumentTypeError("the name is empty")
    return os.path.expanduser(text)


def output(text: str) -> str:
    """An argument type: the name of a file to write, or - for standard output."""
    return STDOUT if text == "-" else path(text)


class Inputs(Action):
    """Store the names of inputs with * and ? expanded, which the shells of Windows leave to the program."""

    def __call__(self, parser: ArgumentParser, args: Namespace, names: Any, option: str | None = None) -> None:
        setattr(args, self.dest, [match for name in names for match in _matches(name)])


def _matches(name: str) -> list[str]:
    drive, rest = os.path.splitdrive(name)
    if os.path.lexists(name) or not {"*", "?"} & set(rest):
        return [name]
    if matches := glob.glob(drive + rest.replace("[", "[[]")):  # a bracket is only a part of a name
        return sorted(matches)
    raise InputError(f"no file matches {name}: check the name")


def add_logs(parser: ArgumentParser) -> None:
    purpose = "a log; or the tables of one recording, or their folder"
    parser.add_argument("logs", nargs="+", type=path, action=Inputs, metavar="LOG", help=purpose)


def add_reader_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading the log").add_argument
    add("--imu", metavar="N|TOPIC", help="which IMU to use; `vaa info` lists them")
    add("--receiver", metavar="N|TOPIC", help="which GNSS receiver to use")
    add(
        "--onboard-velocity", action="store_true", help="aid with the autopilot's velocity estimate, not the receiver's"
    )
    add("--onboard-position", action="store_true", help="aid with the autopilot's position estimate, likewise")
    add("--flight", type=whole_number(1), metavar="N", help="which of several flights in one file, from 1")
    add("--input-frame", choices=("ned", "enu"), help="the log's axes: ned with a FRD body, or enu with a FLU body")
    add("--velocity-frame", choices=("ned", "enu", "nwu", "body"), help="the velocity's axes, where they differ")
    seconds = number(-limits.MAX_TIME, limits.MAX_TIME, "seconds")
    add("--clock-offset", type=seconds, metavar="SECONDS", help="what to add to the fixes' stamps; found if not given")
    pairs: dict[str, Any] = {"type": _pair, "action": "append", "default": []}
    add("--column", metavar="KEY=NAMES", help="a table's columns, as in gyro=wx,wy,wz; repeatable", **pairs)
    add("--unit", metavar="KEY=UNIT", help="a unit in a table, bag or NPZ, as in gyro=deg/s; repeatable", **pairs)
    add("--config", type=path, metavar="FILE.toml", help="a table's columns, units and frame, from a file")


def reader_options(args: Namespace) -> dict[str, Any]:
    """The keyword arguments of `vaa.read`."""
    return {
        "imu": args.imu,
        "receiver": args.receiver,
        "frame": args.input_frame,
        "columns": _mapping("--column", args.column),
        "units": _mapping("--unit", args.unit),
        "config": args.config,
        "onboard_velocity": args.onboard_velocity,
        "onboard_position": args.onboard_position,
        "velocity_frame": args.velocity_frame,
        "clock_offset": args.clock_offset,
        "flight": args.flight,
    }


def add_pipeline_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("estimating").add_argument
    add(
        "--method",
        choices=("smooth", "adaptive", "fixed", "two-pair"),
        default="smooth",
        help="smooth (the default) is offline and the most accurate; adaptive is causal; fixed is the paper's "
        "observer, and two-pair the same with a second pair of vectors",
    )
    add(
        "--delay",
        type=_delay,
        default="auto",
        metavar="auto|log|SECONDS",
        help="how late the fixes are: auto (the default) estimates it; a number, or the log's own value, is held",
    )
    add("--mag", action="store_true", help="use the magnetometer, which gives heading at rest and in hover")
    add(
        "--declination",
        type=number(-180, 180, "degrees"),
        metavar="DEG",
        help="with --mag: east is positive; by default that of the log's place and date",
    )
    add_lever_arm(add, "the antenna's place from the IMU in metres; it is then held, and not estimated")
    add(
        "--vehicle",
        choices=("auto", "none", "car", "multirotor", "fixed-wing"),
        default="auto",
        help="whose model to use; auto (the default) recognises it from the motion, and takes none when in doubt",
    )
    add(
        "--without",
        type=lambda text: [name.strip() for name in text.split(",")],
        action="extend",
        default=[],
        metavar="AID,...",
        help="leave out aids that the log has: heading, height, airspeed, body_velocity or position",
    )
    add(
        "--set",
        type=_pair,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change one of vaa.Settings, in SI units, as in velocity_std=0.05; repeatable",
    )

    add = parser.add_argument_group("choosing the rows to write").add_argument
    seconds = number(-limits.MAX_TIME, limits.MAX_TIME, "seconds")
    add("--start", type=seconds, metavar="T", help="the first time, in seconds on the log's own clock")
    add("--end", type=seconds, metavar="T", help="the last time; the estimate still draws on the whole log")
    add("--rate", type=number(1e-6, 1e9, "Hz"), metavar="HZ", help="thin the rows to this rate")
    add("--frame", choices=("ned", "enu"), default="ned", help="ned with a FRD body (the default), or enu with FLU")
    add_reader_options(parser)


def add_lever_arm(add: Callable[..., object], purpose: str) -> None:
    metres = number(-limits.MAX_LEVER_ARM, limits.MAX_LEVER_ARM, "metres")
    add("--lever-arm", type=metres, nargs=3, metavar=("FORWARD", "RIGHT", "DOWN"), help=purpose)


def pipeline_options(args: Namespace) -> "Options":
    from vaa._run.options import Options
    from vaa.cli._gains import gains

    try:
        return Options(
            method=args.method,
            delay=args.delay,
            magnetometer=args.mag,
            declination_deg=args.declination,
            lever_arm=args.lever_arm,
            start=args.start,
            end=args.end,
            rate=args.rate,
            frame=args.frame,
            reader=reader_options(args),
            gains=gains(args, args.method) or None,
            settings=_settings(args.set) if args.set else None,
            vehicle=args.vehicle,
            without=args.without,
        )
    except InputError as error:
        raise ArgumentError(None, str(error)) from None


def _settings(pairs: list[tuple[str, str]]) -> "Settings":
    from dataclasses import fields

    from vaa.settings import Settings

    names, values = [field.name for field in fields(Settings)], {}
    for name, text in _mapping("--set", pairs).items():
        if name not in names:
            raise ArgumentError(None, f"--set: there is no setting {name!r}; there are {', '.join(names)}")
        try:
            values[name] = float(text)
        except ValueError:
            raise ArgumentError(None, f"--set {name}: {text!r} is not a number") from None
    return Settings(**values)


def _delay(text: str) -> str | float:
    try:
        return text if text in ("auto", "log") else number(-limits.MAX_DELAY, limits.MAX_DELAY, "seconds")(text)
    except ArgumentTypeError as error:
        raise ArgumentTypeError(f"{error}, nor auto or log") from None


def _pair(text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE")
    return key, value


def _mapping(flag: str, pairs: list[tuple[str, str]]) -> dict[str, str]:
    mapping = dict(pairs)
    for key, value in pairs:
        if mapping[key] != value:
            raise ArgumentError(None, f"{flag} gives {key} twice")
    return mapping
