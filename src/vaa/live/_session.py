"""The loop of `vaa live`: read the link, feed the adapter, keep the vehicle sending, and report."""

import datetime
import math
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from vaa._base import arrays
from vaa._base.aids import Vehicle
from vaa._base.declination import declination_at, year_of
from vaa._base.rotations import Frame, swap_body
from vaa.errors import InputError
from vaa.io.mavlink import messages
from vaa.io.repair._assemble import MIN_RATE
from vaa.live import _records, _replay, _requests
from vaa.live._adapter import AnyObserver, MavlinkAdapter, holding
from vaa.live._address import Address
from vaa.live._display import Display
from vaa.live._link import Link, open_link
from vaa.observer import AdaptiveObserver, Observer, TwoPairObserver

# Not 255: ArduPilot takes that system's heartbeats for its ground station's, and ours would hide the loss of that link.
_SYSTEM, _COMPONENT = 200, 25
_TICK = 0.05  # s between the loop's chores
_SETTLE = 0.3  # s for which a vehicle's rates are measured before it is asked for others
_ASK_AGAIN = 3.0  # s
_COUNTED = 1.0  # s for which the onboard attitudes are counted after that
_SILENT = 2.0  # s without an IMU sample
_PATIENCE = 3.0  # s for which a problem must last to be told
_IMU_RATE = 100.0  # Hz
_BITS_PER_SAMPLE = 1500  # twice those of a HIGHRES_IMU, which leaves half a serial link to other messages


def new_observer(
    method: str, frame: Frame, lever_arm: Any, delay: float | None, vehicle: Vehicle | None, declination: float
) -> AnyObserver:
    """The lever arm is forward, right and down, whatever the frame. It and the delay are held where they are given."""
    if method != "adaptive":
        return (Observer if method == "fixed" else TwoPairObserver)(declination=declination, frame=frame)
    if lever_arm is not None and frame == "enu":
        lever_arm = swap_body(np.array(lever_arm))
    return AdaptiveObserver(holding(delay), lever_arm=lever_arm, declination=declination, frame=frame, vehicle=vehicle)


@dataclass(kw_only=True)
class Session:
    """The options are those of `vaa live`."""

    address: Address
    adapter: MavlinkAdapter[AnyObserver]
    record: _records.Record | None = None
    json: bool = False
    rate: float | None = None
    imu_rate: float | None = None
    listen_only: bool = False
    duration: float | None = None
    with_declination: Callable[[float], AnyObserver] | None = None
    """Makes the observer that takes over once the place, and so the declination, is known."""

    def __post_init__(self) -> None:
        room = self.address.number / _BITS_PER_SAMPLE if self.address.kind == "serial" else math.inf
        wanted = max(MIN_RATE, min(_IMU_RATE, room)) if self.imu_rate is None else self.imu_rate
        self._imu_rate = arrays.number("--imu-rate", wanted, MIN_RATE, _requests.MAX_RATE)
        panel_fits = sys.stderr.isatty() and sys.stdout.seekable() and not sys.stdout.isatty()  # a pipe may end there
        self._display = Display(sys.stdout if not self.json else sys.stderr if panel_fits else None)
        self._samples = self._reboots = self._notes = self._asks = self._attitudes = 0
        self._slot: tuple[int, int] | None = None  # of the last row that was written
        self._source: str | None = None
        self._problem = self.adapter.problem
        self._told: str | None = None
        self._sampled = self._problem_since = self._beat = time.monotonic()
        self._asked: float | None = None
        self._heard: float | None = None
        self._compare = False  # whether the rate of the onboard attitude is being counted

    def run(self) -> None:
        """Run until Ctrl-C, or for `duration`, which fails if it passes without an estimate."""
        dialect = messages.dialect("`vaa live`")
        with closing(open_link(self.address)) as link:
            mav = dialect.MAVLink(link, _SYSTEM, _COMPONENT)
            mav.robust_parsing = True
            end, chores = time.monotonic() + (self.duration or math.inf), 0.0
            with suppress(KeyboardInterrupt):
                self._display.say(f"waiting for a vehicle on {link.address}; Ctrl-C ends")
                while (now := time.monotonic()) < end:
                    if now >= chores:
                        chores = now + _TICK
                        if not self.listen_only:
                            self._talk(dialect, mav, link, now)
                        self._report(link, now)
                    for message in mav.parse_buffer(link.read(_TICK)) or ():
                        self._take(message)
                if not self._samples:
                    self._display.clear()
                    raise InputError(f"no estimate after {self.duration:g} s: {self._problem}")
        self._close()

    def _take(self, message: Any) -> None:
        if self.record is not None and message.get_type() != "BAD_DATA":
            self.record.add_message(message)
        self._attitudes += message.get_type() in messages.ATTITUDE_MESSAGES
        if not self.adapter.feed(message):
            return
        self._samples += 1
        self._sampled = time.monotonic()
        if self.rate is not None:
            slot = self.adapter.reboots, math.floor((self.adapter.observer.t or 0.0) * self.rate + 1e-6)
            if slot == self._slot:
                return
            self._slot = slot
        if self.json or self.record is not None:
            row = _records.row(self.adapter)
            if self.record is not None:
                self.record.add_row(row)
            if self.json:
                sys.stdout.write(_records.json_line(row))
                sys.stdout.flush()

    def _talk(self, dialect: Any, mav: Any, link: Link, now: float) -> None:
        """A vehicle forgets rates when it reboots, and a ground station may lower them, so they are asked for again."""
        if not link.has_peer:
            return
        if now >= self._beat:
            self._beat = now + 1.0
            mav.heartbeat_send(dialect.MAV_TYPE_GENERIC, messages.NO_AUTOPILOT, 0, 0, dialect.MAV_STATE_ACTIVE)
        self._heard = self._heard or (now if mav.total_packets_received else None)
        if self._asked is None:
            due = self._heard is not None and now - self._heard >= _SETTLE
        else:
            lacking = self._silence(now) > 0 or self.adapter.imu_rate < MIN_RATE
            # Indoors there is no fix however often it is asked for.
            due = now - self._asked >= _ASK_AGAIN and (lacking or (not self.adapter.fix_rate and self._asks < 3))
        if due and self.adapter.request_rates(mav, self._imu_rate):
            self._asked, self._asks, self._attitudes, self._compare = now, self._asks + 1, 0, True
        # A ground station's own, faster stream must not be slowed, so the attitude is counted first.
        if self._compare and self._asked is not None and now - self._asked >= _COUNTED:
            self._compare, sender = False, self.adapter._decoder.sender
            lacking = self._attitudes < _COUNTED * _requests.ATTITUDE[1] / 2
            if lacking and sender and self.record is not None and self.record.keeps_messages:
                _requests.send(mav, sender, [_requests.ATTITUDE])

    def _silence(self, now: float) -> float:
        return now - self._sampled if self._samples and now - self._sampled > _SILENT else 0.0

    def _report(self, link: Link, now: float) -> None:
        adapter, say = self.adapter, self._display.say
        if adapter.reboots != self._reboots:
            self._reboots, self._asked, self._asks = adapter.reboots, None, 0
            say("the vehicle has rebooted: the estimate starts again, with what is known of the sensors")
        if adapter.source not in (self._source, None):
            self._source = adapter.source
            say(f"using {self._source}")
        if self.with_declination and adapter._place and math.hypot(*adapter._place[:2]) > _replay.NOWHERE:
            latitude, longitude, _ = adapter._place
            degrees = declination_at(latitude, longitude, 0.0, year_of(datetime.date.today()))
            adapter.observer, self.with_declination = self.with_declination(math.radians(degrees)), None
            say(
                f"note: the World Magnetic Model gives a declination of {degrees:g}°: the estimate starts again with it"
            )
        for note in adapter.notes[self._notes :]:
            say(f"note: {note}")
        self._notes = len(adapter.notes)

        silence = self._silence(now)
        problem = "the IMU data has stopped; waiting" if silence else adapter.problem
        if link.trouble:
            problem = f"{link.address}: {link.trouble}; trying again"
        if problem != self._problem:
            self._problem, self._problem_since = problem, now
        if problem != self._told and (not problem or link.trouble or now - self._problem_since >= _PATIENCE - silence):
            self._told = problem
            say(f"warning: {problem}" if problem else "the stream is in order")
        if self.record is not None:
            self.record.flush()
        self._display.show(adapter, silence)

    def _close(self) -> None:
        say = self._display.say
        if self._samples:
            self._display.show(self.adapter, self._silence(time.monotonic()), last=True)
        skipped = "".join(f"; skipped {count} × {cause}" for cause, count in self.adapter.skipped.items())
        say(f"made {self._samples} estimates{skipped}" if self._samples else f"no estimate: {self._problem}")
        if self.record is not None:
            say(str(self.record))
