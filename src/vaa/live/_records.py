"""Where `vaa live` writes: the estimate as JSON lines or a CSV file, or the messages themselves as a .tlog."""

import json
import math
import os
import time
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import numpy as np

from vaa._base.files import check_output, is_stream
from vaa.errors import InputError
from vaa.estimate import Status
from vaa.live._adapter import MavlinkAdapter
from vaa.observer import AdaptiveObserver

_VERSION = 1  # of a JSON line


def row(adapter: MavlinkAdapter[Any]) -> dict[str, Any]:
    """The newest estimate in the columns of `Estimate.table`.

    Before the position, which is NaN until there is one, comes the count of reboots, at each of which `t` falls.
    """
    observer = adapter.observer
    world = observer.frame
    columns: dict[str, Any] = {"t": observer.t}

    def add(pattern: str, names: Any, values: Any, scale: float = 1.0) -> None:
        for name, value in zip(names, values.tolist(), strict=True):
            columns[pattern.format(name)] = value * scale

    add("q{}", "wxyz", observer.quaternion)
    add("{}_deg", ("roll", "pitch", "yaw"), observer.euler, math.degrees(1))
    add("v{}_m_s", world, observer.velocity)
    if isinstance(observer, AdaptiveObserver):
        add("std_{}_deg", world, observer.attitude_std, math.degrees(1))
        add("gyro_bias_{}_rad_s", "xyz", observer.gyro_bias)
        add("accel_bias_{}_m_s2", "xyz", observer.accel_bias)
        columns["status"] = int(observer.status)
    columns["reboots"] = adapter.reboots
    if isinstance(observer, AdaptiveObserver):
        position = observer.position
        add("p{}_m", world, np.full(3, np.nan) if position is None else position)
        add("std_v{}_m_s", world, observer.velocity_std)
        add("std_p{}_m", world, np.full(3, np.nan) if position is None else observer.position_std)
    return columns


class Record(AbstractContextManager["Record"]):
    """A file that is written as the data comes, so that a crash keeps it. It is made only once there is data."""

    def __init__(self, path: str) -> None:
        check_output(path)
        suffix = Path(path).suffix.lower() or (".csv" if is_stream(path) else "")
        if suffix not in (".csv", ".tlog"):
            raise InputError(f"cannot tell what to record in {path}: end its name in .csv or .tlog, or use --json")
        if os.path.lexists(path) and not is_stream(path):
            raise InputError(f"{path} exists, and a recording never replaces a file: choose another name")
        self.path, self.count, self.keeps_messages = path, 0, suffix == ".tlog"
        self._file: IO[bytes] | None = None

    def add_message(self, message: Any) -> None:
        if self.keeps_messages:
            stamp = time.time_ns() // 1000 & ~3  # pymavlink reads the last two bits as the link's number
            self._write(stamp.to_bytes(8, "big") + message.get_msgbuf())

    def add_row(self, columns: dict[str, Any]) -> None:
        if not self.keeps_messages:
            header = "" if self.count else ",".join(columns) + "\n"
            self._write(f"{header}{','.join(map(repr, columns.values()))}\n".encode())

    def _write(self, data: bytes) -> None:
        if self._file is None:
            self._file = open(self.path, "wb" if is_stream(self.path) else "xb")  # noqa: SIM115 (closed by __exit__)
        self._file.write(data)
        self.count += 1

    def flush(self) -> None:
        if self._file is not None:
            self._file.flush()

    def __exit__(self, *_: object) -> None:
        try:
            if self._file is not None:
                self._file.close()
        except OSError as error:  # what could not be written before fails here again
            error.filename = self.path
            raise

    def __str__(self) -> str:
        if not self.count:
            return f"nothing to record: {self.path} was not written"
        return f"wrote {self.path}: {self.count} {'messages' if self.keeps_messages else 'rows'}"


def json_line(columns: dict[str, Any]) -> str:
    line = {name: value if math.isfinite(value) else None for name, value in columns.items()}
    if "status" in line:
        line["status"] = Status(columns["status"]).name.lower()
    return json.dumps({**line, "version": _VERSION}, separators=(",", ":")) + "\n"
