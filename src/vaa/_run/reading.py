"""From what a run is given to a checked log, read from the best of its IMUs."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from vaa import io
from vaa._assess import imus
from vaa._checks.findings import Finding as Check
from vaa._run.options import Options
from vaa.errors import InputError
from vaa.log import Log


class Reading(NamedTuple):
    log: Log
    checks: list[Check]
    """What its checks found. That is taken out of its notes, for the verdict to tell."""
    imus: list[imus.Imu]
    """Empty unless several were compared."""


def read(sources: Sequence[Any], options: Options) -> Reading:
    """`sources` are a log's files or tables, or the `Log` itself."""
    delay = None if isinstance(options.delay, str) else options.delay
    if not any(isinstance(source, Log) for source in sources):
        log, checks, compared = _load(sources, options, delay)
    elif len(sources) > 1 or options.reader:
        raise InputError("a Log is already read: give it alone, and without the options of vaa.read")
    else:
        log, compared = sources[0], []
        checks = (log if delay is None else log.replace(velocity_delay=delay))._examine()
    return Reading(log.replace(notes=[note for note in log.notes if note not in log._origin.found]), checks, compared)


def _load(sources: Sequence[Any], options: Options, delay: float | None) -> Reading:
    paths = all(isinstance(source, str | os.PathLike) for source in sources)
    if not sources or not (paths or all(hasattr(source, "__arrow_c_stream__") for source in sources)):
        raise InputError(
            "give a Log, or paths, or pandas, polars or Arrow tables, each as an argument of its own, "
            f"not {' and '.join(type(source).__name__ for source in sources) or 'nothing'}; arrays go into vaa.Log"
        )
    loaded = io.load(sources, io.read_options(**options.reader), delay)
    compared = []
    if loaded.other_imus and options.reader.get("imu") is None:
        compared = imus.compare(loaded.log, loaded.other_imus)
    if better := next((imu["imu"] for imu in compared[1:] if imu["used"]), None):
        loaded = io.load(sources, io.read_options(**{**options.reader, "imu": better}), delay)
    return Reading(loaded.log, loaded.findings, compared)
