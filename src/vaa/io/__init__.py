"""Reading logs. A reader gives a file's raw streams as a `Recording`, and one shared step makes the `Log`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vaa._base import budget
from vaa._base.rotations import Frame
from vaa._checks.findings import Finding
from vaa.errors import InputError
from vaa.io._recording import ReadOptions, Recording, Stream, VelocityFrame
from vaa.io.readers._formats import choose_reader
from vaa.io.repair._assemble import assemble, assemble_with_findings, summarise
from vaa.log import Log

__all__ = ["read"]

_Path = str | os.PathLike[str]


class Loaded(NamedTuple):
    log: Log
    findings: list[Finding]
    """What the checks found and could not mend."""
    other_imus: dict[str, Callable[[], tuple[Stream, Stream]]]
    """For each IMU that was not read, a function that reads its gyro and its accelerometer."""


def read(
    *paths: _Path,
    imu: int | str | None = None,
    receiver: int | str | None = None,
    frame: Frame | None = None,
    columns: Mapping[str, Any] | None = None,
    units: Mapping[str, str | float] | None = None,
    config: _Path | None = None,
    onboard_velocity: bool = False,
    onboard_position: bool = False,
    velocity_frame: VelocityFrame | None = None,
    clock_offset: float | None = None,
    flight: int | None = None,
) -> Log:
    """Read a log, whose format is recognised by its content. `Log.notes` says what was chosen, assumed or dropped.

    Units, axes and clocks that nothing states are found from the data. One that is stated is never changed.

    Args:
        paths: a PX4 ULog, ArduPilot DataFlash log, MAVLink .tlog, blackbox log, ROS bag, MCAP or NPZ file; or the
            tables of one recording, with a receiver's .pos, NMEA or UBX file, or their folder.
        imu: which IMU to use, as an instance number from 0 or the name of a topic or message.
        receiver: which GNSS receiver to use, likewise.
        frame: for tables, bags and NPZ, "enu" if the data is in FLU and ENU, or "ned" if in FRD and NED.
        columns: for tables, which columns hold what, where the header does not say.
        units: for tables, bags and NPZ, units that the file does not give, as in `{"gyro": "deg/s"}`.
        config: for tables, a TOML file that gives columns, units and frame.
        onboard_velocity: take the autopilot's own velocity estimate in place of the receiver's. The result is then
            no independent check of the autopilot.
        onboard_position: likewise, its own position estimate.
        velocity_frame: the axes of the velocity where they are not those of `frame`: "ned", "enu", "nwu" or "body".
        clock_offset: seconds to add to the stamps of the fixes, to put them on the IMU's clock.
        flight: which of several flights in one file to read, from 1. By default all are read.

    Raises:
        InputError: the file cannot be read or lacks a usable IMU. The message gives the cause and the cure.
        ModuleNotFoundError: the format needs an extra that is not installed.
    """
    options = read_options(
        imu=imu,
        receiver=receiver,
        frame=frame,
        columns=columns,
        units=units,
        config=config,
        onboard_velocity=onboard_velocity,
        onboard_position=onboard_position,
        velocity_frame=velocity_frame,
        clock_offset=clock_offset,
        flight=flight,
    )
    return load(paths, options).log


def load(sources: Sequence[Any], options: ReadOptions, delay: float | None = None) -> Loaded:
    """Read files, or tables in memory. `delay` is one that the user holds."""
    recording = _load(sources, options)
    try:
        log, findings = assemble_with_findings(recording, options.clock_offset, delay)
    except InputError as error:
        raise InputError(f"{', '.join(Path(name).name or name for name in names(sources))}: {error}") from None
    if not (recording.assumed or options.units or options.frame or options.velocity_frame):  # the format fixes them
        findings = [found if found.kind in ("clock", "delay") else found._replace(option="") for found in findings]
    return Loaded(log, findings, recording.other_imus)


def names(sources: Sequence[Any]) -> list[str]:
    return [os.fspath(source) if _is_path(source) else f"<{type(source).__name__}>" for source in sources]


def describe(*paths: _Path, **options: Any) -> list[str]:
    """The lines of `vaa info`: what the file holds and what would be used, or why it cannot be run."""
    chosen = read_options(**options)
    recording = _load(paths, chosen)
    lines = [f"Format: {recording.format}", *_section("Holds", recording.contents)]
    try:
        log = assemble(recording, chosen.clock_offset)
    except InputError as error:
        return [*lines, *_section("Notes", recording.notes), f"Cannot be run: {error}"]
    return [*lines, *_section("Would use", summarise(recording, log)), *_section("Notes", log.notes)]


def read_options(**given: Any) -> ReadOptions:
    return ReadOptions(**{name: value for name, value in given.items() if value is not None})


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _load(paths: Sequence[Any], options: ReadOptions) -> Recording:
    if paths and all(hasattr(table, "__arrow_c_stream__") for table in paths):
        with np.errstate(all="ignore"):
            return import_module("vaa.io.readers.tables").read_frames(paths, options)
    if not paths or not all(map(_is_path, paths)):
        raise InputError("give the path of each file as an argument of its own, as in vaa.read('imu.csv', 'gps.csv')")
    try:
        reader, files = choose_reader([Path(os.path.expanduser(path)) for path in paths])
        with budget.for_reading(files), np.errstate(all="ignore"):  # damaged files hold any bit pattern
            recording: Recording = import_module(f"vaa.io.readers.{reader}").read(files, options)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or paths[0]}: {error.strerror or error}") from error
    return recording


def _section(title: str, lines: Sequence[str]) -> list[str]:
    return [f"{title}:", *(f"  {line}" for line in lines)] if lines else []
