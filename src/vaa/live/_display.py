"""What `vaa live` shows: a panel that is redrawn on a terminal, and elsewhere a line each second."""

import math
import os
import sys
import time
from typing import Any, TextIO

from vaa._base.arrays import Array
from vaa._base.text import printable
from vaa._bridge.design import DESIGN
from vaa.estimate import Status
from vaa.io.repair._assemble import MIN_RATE
from vaa.live._adapter import MavlinkAdapter
from vaa.observer import AdaptiveObserver


def describe(adapter: MavlinkAdapter[Any], silence: float) -> list[tuple[str, str]]:
    """Labels and values. `silence` is for how many seconds the estimate has stood still, or 0 if it is current."""
    observer = adapter.observer
    if observer.t is None:
        return [("status", "waiting for IMU data")]
    roll, pitch, yaw = (math.degrees(angle) for angle in observer.euler)
    heading = f"{yaw:+6.1f}°"
    status, lines, aided = "fixed gains: no status or σ", [], adapter.fix_rate > 0
    if isinstance(observer, AdaptiveObserver):
        status = observer.status.name.lower().replace("_", " ")
        lines = [("σ (°)", _axes(observer.frame, observer.attitude_std * math.degrees(1)))]
        heading += "" if _knows_heading(observer) else " (unknown)"
        aided = aided or observer.status in (Status.TRACKING, Status.HEADING_UNKNOWN, Status.COASTING)
        if observer.problem:
            status = f"UNRELIABLE: {observer.problem}"
        if (wind := observer.wind) is not None:
            lines.append(("wind (m/s)", _axes(observer.frame, wind[:2])))
    measured = 3 if adapter._has_vertical else 2
    rates = f"IMU {adapter.imu_rate:.0f} Hz   fixes {adapter.fix_rate:.1f} Hz"
    if 0 < adapter.imu_rate < MIN_RATE:
        status = "UNRELIABLE: the IMU is too slow"
    if silence:
        status, rates = f"STALE: no IMU data for {silence:.0f} s", "IMU 0 Hz"
    return [
        ("time", f"{observer.t:.1f} s"),
        ("status", status),
        ("attitude", f"roll {roll:+6.1f}°   pitch {pitch:+5.1f}°   yaw {heading}"),
        *lines,
        ("velocity (m/s)", _axes(observer.frame, observer.velocity[:measured]) if aided else "not measured"),
        *([("GNSS delay", _delay(adapter))] if aided else []),
        ("rates", f"{rates}   skipped {sum(adapter.skipped.values())}"),
    ]


def _delay(adapter: MavlinkAdapter[Any]) -> str:
    found = adapter.observer.calibration.delay if isinstance(adapter.observer, AdaptiveObserver) else None
    if found is None or found.held:
        return f"{adapter.delay:.3f} s"
    return f"{adapter.delay:.3f} ± {found.std:.3f} s{'' if found.determined else ' (not yet found)'}"


def _knows_heading(observer: AdaptiveObserver) -> bool:
    """Without fixes the status does not tell: heading may be left from before, or come from the magnetometer."""
    if observer.status in (Status.COASTING, Status.GRAVITY_ONLY):
        return bool(observer.attitude_std[2] < DESIGN.heading.unknown)
    return observer.status == Status.TRACKING


def _axes(frame: str, values: Array) -> str:
    names = {"n": "north", "e": "east", "d": "down", "u": "up"}
    return "   ".join(f"{names[axis]} {value:6.2f}" for axis, value in zip(frame, values, strict=False))


class Display:
    """Messages go to standard error. The estimate goes to `stream`, if there is one."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self._redraws = stream is not None and stream.isatty() and _takes_escapes()
        self._height = 0  # of the panel on the screen
        self._due = 0.0

    def say(self, text: str) -> None:
        self.clear()
        print(printable(text), file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._stream is not None and self._height:
            self._stream.write(f"\r\x1b[{self._height}A\x1b[J")
            self._stream.flush()
            self._height, self._due = 0, 0.0

    def show(self, adapter: MavlinkAdapter[Any], silence: float, last: bool = False) -> None:
        """Draw, if it is time to. The last panel stays on the screen."""
        if self._stream is None or (time.monotonic() < self._due and not last):
            return
        lines = describe(adapter, silence)
        if self._redraws:
            width = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1  # a wrapped line would add height
            up = f"\x1b[{self._height}A" if self._height else ""
            text = "".join(f"  {label:15}{value}"[:width] + "\x1b[K\n" for label, value in lines)
            self._stream.write(f"\r{up}{text}\x1b[J")
            self._height = 0 if last else len(lines)
        elif adapter.observer.t is not None:
            self._stream.write(" | ".join(" ".join(f"{label} {value}".split()) for label, value in lines) + "\n")
        self._stream.flush()
        self._due = time.monotonic() + (0.1 if self._redraws else 1.0)


def _takes_escapes() -> bool:
    """The old Windows console does not; Windows Terminal does."""
    return os.environ.get("TERM") != "dumb" and (os.name != "nt" or "WT_SESSION" in os.environ)
