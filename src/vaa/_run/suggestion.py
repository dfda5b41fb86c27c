"""The command that `vaa run` suggests where the checks found a fault. It has been tried, and gets further."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from vaa import io
from vaa._assess.verdict import is_fault
from vaa._checks.findings import Finding as Check
from vaa._run.options import Options
from vaa.errors import InputError
from vaa.settings import Settings

_ROUNDS = 3  # one mend can uncover the next fault
_READER_KEYS = {"--input-frame": "frame", "--velocity-frame": "velocity_frame", "--clock-offset": "clock_offset"}
_FLAGS = {"magnetometer": "mag", "declination_deg": "declination", "columns": "column", "units": "unit"}


def next_command(
    files: Sequence[str], options: Options, checks: Sequence[Check], further: Mapping[str, Any] | None = None
) -> str | None:
    """The user's command with other options of reading, if the checks find fewer faults with those.

    `further` has the flags of the command that `options` lacks, such as the outputs, by their names without dashes.
    """
    reader, faults = options.reader, [check for check in checks if is_fault(check)]
    for _ in range(_ROUNDS):
        tried = ((other, _faults(files, other, options)) for other in _alternatives(reader, faults))
        better = next(((other, left) for other, left in tried if left is not None and len(left) < len(faults)), None)
        if better is None:
            break
        reader, faults = better
    if reader is options.reader:
        return None
    return shlex.join(["vaa", "run", *files, *_words(_flags(replace(options, reader=reader)) | dict(further or {}))])


def _alternatives(reader: Mapping[str, Any], faults: Sequence[Check]) -> Iterator[dict[str, Any]]:
    """First without what the user stated against the data, so that it is found; then with what the checks suggest."""
    tried = [{**reader, "units": dict(reader.get("units") or {})}]
    for keeps_stating in (False, True):
        changed: dict[str, Any] = {**reader, "units": dict(reader.get("units") or {})}
        for flag, _, text in (fault.option.partition(" ") for fault in faults if fault.option):
            if flag == "--unit":
                place, (key, _, text) = changed["units"], text.partition("=")
            else:
                place, key = changed, _READER_KEYS[flag]
            if place.pop(key, None) is None or keeps_stating:
                place[key] = float(text) if key == "clock_offset" else text
        if changed not in tried:
            tried.append(changed)
            yield changed


def _faults(files: Sequence[str], reader: Mapping[str, Any], options: Options) -> list[Check] | None:
    """What is left with these options of reading; None if the log is refused."""
    delay = None if isinstance(options.delay, str) else options.delay
    try:
        return [check for check in io.load(files, io.read_options(**reader), delay)[1] if is_fault(check)]
    except InputError:
        return None


def _flags(options: Options) -> dict[str, Any]:
    """Those that differ from the defaults."""
    values = {each.name: getattr(options, each.name) for each in fields(options)}
    given = {name: value for name, value in values.items() if not np.array_equal(value, getattr(Options, name, ""))}
    reader = {"input_frame" if name == "frame" else name: value for name, value in given.pop("reader").items()}
    given |= {"without": ",".join(options.without)} if options.without else {}
    gains, settings, defaults = given.pop("gains", {}), asdict(given.pop("settings", Settings())), asdict(Settings())
    return (
        reader
        | given
        | dict(gains)
        | {"set": {name: value for name, value in settings.items() if value != defaults[name]}}
    )


def _words(flags: Mapping[str, Any]) -> Iterator[str]:
    for name, value in flags.items():
        flag = f"--{_FLAGS.get(name, name).replace('_', '-')}"
        if isinstance(value, Mapping):
            for key, each in value.items():
                yield from (flag, f"{key}={','.join(map(str, each)) if isinstance(each, list | tuple) else each}")
        elif isinstance(value, bool) or value is None:
            yield from [flag] if value else []
        else:
            yield flag
            yield from map(_text, value if hasattr(value, "__len__") and not isinstance(value, str) else [value])


def _text(value: object) -> str:
    """A negative number with an exponent would be taken for a flag."""
    return f"{value:.9f}".rstrip("0").rstrip(".") if isinstance(value, float) else str(value)
