"""`MavlinkAdapter`: from pymavlink's messages to an observer's updates."""

import math
from bisect import bisect_left
from collections import deque
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import numpy as np

from vaa._base import arrays, limits
from vaa._base.rotations import swap_body, swap_world
from vaa._checks import plausibility
from vaa.errors import InputError
from vaa.io.mavlink import messages
from vaa.io.mavlink.decoder import DAMAGED, Decoder, Fix, Imu, Restart
from vaa.io.repair._assemble import MIN_RATE
from vaa.live import _requests
from vaa.observer import AdaptiveObserver, Observer

if TYPE_CHECKING:  # Only from Python 3.13 does `typing` know defaults. Type checkers bring this module with them.
    import typing_extensions

    _Kind = typing_extensions.TypeVar("_Kind", bound=Observer | AdaptiveObserver, default=AdaptiveObserver)
else:
    _Kind = TypeVar("_Kind")

_WINDOW = 3.0  # s over which a rate is measured
_FROZEN = 100  # samples with one stamp that show a clock that does not run
_CHECKED = 4.0  # s of data at the start, which are checked for wrong units


class MavlinkAdapter(Generic[_Kind]):
    """Feeds an observer from MAVLink messages, one at a time.

    It follows one vehicle and one IMU, converts units, skips what is repeated, late or unknown, follows changes of the
    clock, and resets the observer when the vehicle reboots. `observer.t` is then the vehicle's time in seconds.

    Args:
        observer: either kind, in either frame; by default a new `AdaptiveObserver`.
        velocity_delay: the receiver's latency in seconds: a fix was true this long before its stamp.
        magnetometer: use the field in the IMU messages.
        onboard_velocity: take GLOBAL_POSITION_INT in place of the receiver's fixes. It is the autopilot's own estimate,
            so the result is then no independent check of the autopilot.
        imu: an instance number from 0, or a message's name. By default the fastest stream is used.
        receiver: 0 for GPS_RAW_INT, the default, or 1 for GPS2_RAW.
        system: the vehicle's system ID. By default the first autopilot that is heard.

    Attributes:
        observer: holds the estimate.
        reboots: how often the vehicle's clock has started again.
    """

    def __init__(
        self,
        observer: _Kind | None = None,
        *,
        velocity_delay: float = 0.0,
        magnetometer: bool = False,
        onboard_velocity: bool = False,
        imu: int | str | None = None,
        receiver: int | str | None = None,
        system: int | None = None,
    ) -> None:
        if not isinstance(observer, Observer | AdaptiveObserver | None):
            raise InputError(f"observer must be an Observer or an AdaptiveObserver, not {observer!r}")
        self.observer = cast(_Kind, AdaptiveObserver()) if observer is None else observer
        self.reboots = 0
        self._delay = arrays.number("velocity_delay", velocity_delay, -limits.MAX_DELAY, limits.MAX_DELAY)
        self._magnetometer = magnetometer
        self._decoder = Decoder(imu, receiver, onboard_velocity, system)
        self._first: list[Imu] | None = []
        self._start()

    def _start(self) -> None:
        self._imu_stamps: deque[float] = deque(maxlen=4096)
        self._fix_stamps: deque[float] = deque(maxlen=256)
        self._same_stamp: deque[Imu] = deque(maxlen=_FROZEN)

    def feed(self, message: Any) -> bool:
        """Take any pymavlink message, or None. Return True if the estimate has moved on to a new IMU sample.

        No content of a message raises an error: what cannot be used is counted in `skipped`.
        """
        if message is None:
            return False
        if not hasattr(message, "get_type"):
            raise InputError(f"message must be a message that pymavlink has parsed, not {type(message).__name__}")
        advanced = False
        for reading in self._decoder.decode(message):
            if isinstance(reading, Imu):
                advanced |= self._take_imu(reading)
            elif isinstance(reading, Fix):
                self._take_fix(reading)
            else:
                self._restart(reading)
        return advanced

    def request_rates(self, mav: Any, imu_rate: float = 100.0) -> bool:
        """Ask the vehicle for the messages that are needed, through a pymavlink connection's `mav`.

        A stream that is already faster keeps its rate. Returns False, and sends nothing, if no vehicle was heard yet.
        """
        imu_rate = arrays.number("imu_rate", imu_rate, MIN_RATE, _requests.MAX_RATE)
        if self._decoder.sender is None:
            return False
        _requests.send(mav, self._decoder, max(imu_rate, self.imu_rate), self.fix_rate)
        return True

    @property
    def source(self) -> str | None:
        """The sender and the messages that are used, in words; None before the first IMU message."""
        decoder = self._decoder
        if decoder.sender is None or decoder.stream is None:
            return None
        system, component = decoder.sender
        return f"{decoder.stream} and {decoder.velocity_message} from system {system}, component {component}"

    @property
    def imu_rate(self) -> float:
        """IMU samples used per second of the vehicle's time, over the 3 s before the newest."""
        return self._rate(self._imu_stamps)

    @property
    def fix_rate(self) -> float:
        """Fixes used per second, likewise."""
        return self._rate(self._fix_stamps)

    @property
    def problem(self) -> str | None:
        """What the stream now lacks, with the cure; None if it is fit to use."""
        decoder = self._decoder
        if decoder.sender is None:
            if DAMAGED in decoder.skipped and not decoder.heard:
                return "what arrives is not MAVLink: check the port and, on a serial link, the baud rate"
            who = "no vehicle was" if decoder.system is None else f"system {decoder.system} was not"
            return f"{who} heard: check the address, and that it sends MAVLink there"
        cure = messages.rate_cure(decoder.autopilot, decoder.imu_message)
        if not self._imu_stamps:
            return f"no IMU messages{'' if decoder.imu is None else f' of IMU {decoder.imu}'}: {cure}"
        if len(self._same_stamp) == _FROZEN:
            return f"the stamps of {decoder.stream} do not advance: each sample needs its own time"
        if self.imu_rate < MIN_RATE:
            return f"the IMU is too slow to follow the motion (the least is {MIN_RATE:g} Hz): {cure}"
        if not self.fix_rate:
            return f"no 3D fix in {decoder.velocity_message}: without GNSS, heading and velocity are not measured"
        return None

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or ignored so far."""
        return tuple(self._decoder.notes)

    @property
    def skipped(self) -> dict[str, int]:
        """How many messages were not used, by cause."""
        return dict(self._decoder.skipped)

    def _rate(self, stamps: deque[float]) -> float:
        if not self._imu_stamps:
            return 0.0
        first = bisect_left(stamps, self._imu_stamps[-1] - _WINDOW)
        intervals = len(stamps) - 1 - first
        return intervals / (stamps[-1] - stamps[first]) if intervals > 0 else 0.0

    def _take_imu(self, sample: Imu) -> bool:
        observer = self.observer
        if observer.t is not None and sample.t <= observer.t:
            if self._imu_stamps and self._imu_stamps[-1] == sample.t:
                self._same_stamp.append(sample)
                return False
            if observer.t - sample.t <= _WINDOW:
                self._decoder.skipped["IMU sample older than the observer's state"] += 1
                return False
            self._restart(Restart(same_vehicle=True))  # the observer was restored from before a reboot
        gyro: Any = sample.gyro
        accel: Any = sample.accel
        if self._same_stamp:  # These were taken after the last stamp, so they belong to this interval's mean.
            gyro, accel = np.mean([(other.gyro, other.accel) for other in (*self._same_stamp, sample)], axis=0)
            self._same_stamp.clear()
        observer.update_imu(sample.t, self._body(gyro), self._body(accel))
        self._imu_stamps.append(sample.t)
        if self._magnetometer and sample.field is not None:
            observer.update_magnetometer(sample.t, self._body(sample.field))
        self._check_units(sample)
        return True

    def _take_fix(self, fix: Fix) -> None:
        if fix.values.velocity is None:
            return
        velocity = swap_world(np.array(fix.values.velocity)) if self.observer.frame == "enu" else fix.values.velocity
        if self.observer.update_velocity(fix.t - self._delay, velocity, fix.values.std):
            self._fix_stamps.append(fix.t)
            if not self._delay and self._decoder.delay[0]:
                self._decoder.note("the receiver's delay is taken as 0, but a real one's is 0.1 to 0.2 s: set it")
        else:
            self._decoder.skipped["fix too old for the observer"] += 1

    def _body(self, vector: Any) -> Any:
        return swap_body(np.asarray(vector)) if self.observer.frame == "enu" else vector

    def _restart(self, restart: Restart) -> None:
        if restart.same_vehicle or self._imu_stamps:
            self.observer.reset()
        self.reboots += restart.same_vehicle
        self._start()

    def _check_units(self, sample: Imu) -> None:
        first = self._first
        if first is None or (first and math.isclose(sample.t, first[-1].t, rel_tol=0, abs_tol=0.01)):
            return
        if first and not 0 < sample.t - first[-1].t < limits.MAX_GAP:
            first.clear()
        first.append(sample)
        if sample.t - first[0].t > _CHECKED:
            t, gyro, accel, _ = zip(*first, strict=True)
            for doubt in plausibility.doubts(np.array(t), np.array(gyro), np.array(accel)):
                self._decoder.note(doubt.message)
            self._first = None
