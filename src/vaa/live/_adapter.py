"""`MavlinkAdapter`: from MAVLink messages to an observer's updates."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import numpy as np

from vaa._base import arrays, limits
from vaa._base.aids import Vehicle
from vaa._base.rotations import swap_body, swap_world
from vaa._checks import plausibility
from vaa.errors import InputError
from vaa.io.mavlink import messages
from vaa.io.mavlink.air import Airspeed, Height
from vaa.io.mavlink.decoder import DAMAGED, Decoder, Fix, Imu, Restart
from vaa.io.mavlink.messages import FixValues, Vector
from vaa.io.repair._assemble import MIN_RATE
from vaa.live import _requests
from vaa.live._mavsdk import MavsdkMessage
from vaa.observer import AdaptiveObserver, Observer, TwoPairObserver
from vaa.settings import Settings

AnyObserver = Observer | TwoPairObserver | AdaptiveObserver

if TYPE_CHECKING:  # Only from Python 3.13 does `typing` know defaults. Type checkers bring this module with them.
    import typing_extensions

    _Kind = typing_extensions.TypeVar("_Kind", bound=AnyObserver, default=AdaptiveObserver)
else:
    _Kind = TypeVar("_Kind")

_WINDOW = 3.0  # s over which a rate is measured
_FROZEN = 100  # samples with one stamp that show a clock that does not run
_CHECKED = 4.0  # s of data at the start, which are checked for wrong units
_INTRODUCED = 2.0  # s of data, by when a sender that has a heartbeat has been heard


class MavlinkAdapter(Generic[_Kind]):
    """Feeds an observer from MAVLink messages, one at a time.

    It follows one vehicle and one IMU, converts units, skips what is repeated, late or unknown, follows changes of the
    clock, and restarts the observer when the vehicle reboots. `observer.t` is then the vehicle's time in seconds.

    Args:
        observer: any kind, in either frame; by default a new `AdaptiveObserver`, which is the kind that also takes
            the fixes' positions, two-antenna heading, the barometer and the airspeed.
        velocity_delay: the receiver's latency in seconds: a fix was true this long before its stamp. By default it is
            the autopilot's usual one, from which an `AdaptiveObserver` finds its own. The default observer holds a
            value that is given; your own does so if it has `Settings(delay_std=0)`.
        magnetometer: use the field in the IMU messages.
        onboard_velocity: take GLOBAL_POSITION_INT in place of the receiver's fixes. It is the autopilot's own estimate,
            so the result is then no independent check of the autopilot.
        imu: an instance number from 0, or a message's name. By default the fastest stream is used.
        receiver: 0 for GPS_RAW_INT, the default, or 1 for GPS2_RAW.
        system: the vehicle's system ID. By default the first autopilot that is heard.
        onboard_position: as `onboard_velocity`, for the position in GLOBAL_POSITION_INT.
        vehicle: "car", "multirotor" or "fixed-wing", for the default observer. Give your own observer its own.

    Attributes:
        observer: holds the estimate.
        reboots: how often the vehicle's clock has started again.
    """

    def __init__(
        self,
        observer: _Kind | None = None,
        *,
        velocity_delay: float | None = None,
        magnetometer: bool = False,
        onboard_velocity: bool = False,
        imu: int | str | None = None,
        receiver: int | str | None = None,
        system: int | None = None,
        onboard_position: bool = False,
        vehicle: Vehicle | None = None,
    ) -> None:
        if vehicle is not None and observer is not None:
            raise InputError("vehicle is for the default observer: your own takes it as an argument itself")
        if not isinstance(observer, AnyObserver | None):
            raise InputError(f"observer must be an AdaptiveObserver, Observer or TwoPairObserver, not {observer!r}")
        if velocity_delay is not None:
            velocity_delay = arrays.number("velocity_delay", velocity_delay, -limits.MAX_DELAY, limits.MAX_DELAY)
        self.observer: _Kind = (
            cast("_Kind", AdaptiveObserver(holding(velocity_delay), vehicle=vehicle)) if observer is None else observer
        )
        self.reboots = 0
        self._given_delay, self._delay = velocity_delay, velocity_delay or 0.0
        self._magnetometer = magnetometer
        self._decoder = Decoder(imu, receiver, onboard_velocity, system, onboard_position)
        self._first: list[Imu] | None = []
        self._start()

    def _start(self) -> None:
        self._imu_stamps: deque[float] = deque(maxlen=4096)
        self._fix_stamps: deque[float] = deque(maxlen=256)
        self._same_stamp: deque[Imu] = deque(maxlen=_FROZEN)
        self._place: Vector | None = None  # the newest
        self._has_vertical = False
        self._first_fix_t = math.inf

    def feed(self, message: Any) -> bool:
        """Take a message of pymavlink or of MAVSDK's `MavlinkDirect`, or None. Return True at a new IMU sample.

        No content of a message raises an error: what cannot be used is counted in `skipped`.
        """
        if message is None:
            return False
        if hasattr(message, "get_type"):
            return self._take(message)
        if not hasattr(message, "fields_json"):
            raise InputError(
                "message must be one from MAVSDK's MavlinkDirect plugin, or one that pymavlink has parsed, "
                f"not {type(message).__name__}"
            )
        try:
            return self._take(MavsdkMessage(message))
        except (AttributeError, TypeError, ValueError, OverflowError):  # JSON does not hold a field to its type
            self._decoder.skipped[DAMAGED] += 1
            return False

    def _take(self, message: Any) -> bool:
        advanced = False
        for reading in self._decoder.decode(message):
            if isinstance(reading, Imu):
                advanced |= self._take_imu(reading)
            elif isinstance(reading, Fix):
                self._take_fix(reading)
            else:
                self._restart(reading)
        if isinstance(self.observer, AdaptiveObserver):
            air = self._decoder.decode_air(message)
            if isinstance(air, Height):
                self.observer.update_height(*air)
            elif isinstance(air, Airspeed):
                self.observer.update_airspeed(*air)
        return advanced

    def request_rates(self, mav: Any, imu_rate: float = 100.0) -> bool:
        """Ask the vehicle for the messages that are needed, through a pymavlink connection's `mav`.

        A stream that is already faster keeps its rate. Returns False, and sends nothing, if no vehicle was heard yet.
        """
        imu_rate = arrays.number("imu_rate", imu_rate, MIN_RATE, _requests.MAX_RATE)
        if self._decoder.sender is None:
            return False
        wishes = _requests.for_estimate(self._decoder, imu_rate, self.imu_rate, self.fix_rate)
        if isinstance(self.observer, AdaptiveObserver):
            wishes += _requests.for_air_data(self._decoder)
        _requests.send(mav, self._decoder.sender, wishes)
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
    def delay(self) -> float:
        """The receiver's latency in seconds as it is now taken: that given or assumed, and what the observer found."""
        observer = self.observer
        return self._delay + (observer.calibration.delay.value if isinstance(observer, AdaptiveObserver) else 0.0)

    @property
    def problem(self) -> str | None:
        """What the stream now lacks, with the cure, or else the observer's `problem`; None if it is fit to use."""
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
        return self.observer.problem if isinstance(self.observer, AdaptiveObserver) else None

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
            self._take_field(sample.t, sample.field)
        self._check_units(sample)
        return True

    def _take_field(self, t: float, field: Vector) -> None:
        raw = self._decoder.field_is_raw
        if raw:
            self._decoder.note(messages.RAW_FIELD_NOTE)
        elif raw is False or t - self._imu_stamps[0] > _INTRODUCED:
            self.observer.update_magnetometer(t, self._body(field))

    def _take_fix(self, fix: Fix) -> None:
        observer, values = self.observer, fix.values
        self._first_fix_t = min(self._first_fix_t, fix.t)
        if self._given_delay is None and fix.t - self._first_fix_t < _INTRODUCED:  # What is found later builds on it.
            self._assume_delay()
        t, used = fix.t - self._delay, []
        self._place = values.place or self._place
        if values.velocity is not None:
            used.append(observer.update_velocity(t, self._world(values.velocity), values.std))
            self._has_vertical |= not math.isnan(values.velocity[2])
        if isinstance(observer, AdaptiveObserver):
            used += self._take_pose(observer, t, values)
        if any(used):
            self._fix_stamps.append(fix.t)
        elif not used:
            self._decoder.skipped["fix without a velocity"] += 1
        elif not self._imu_stamps or t >= self._imu_stamps[0]:  # Otherwise it was true before the link began.
            self._decoder.skipped["fix too old for the observer"] += 1

    def _take_pose(self, observer: AdaptiveObserver, t: float, values: FixValues) -> list[bool]:
        used = []
        if values.place is not None:
            used.append(observer.update_geodetic(t, *values.place, values.place_std))
            self._has_vertical |= not math.isnan(values.place[2])
        if values.heading is not None:
            yaw = math.pi / 2 - values.heading if observer.frame == "enu" else values.heading
            used.append(observer.update_heading(t, yaw, values.heading_std))
        return used

    def _assume_delay(self) -> None:
        self._delay, setting = self._decoder.delay
        if self._delay and not setting and not isinstance(self.observer, AdaptiveObserver):
            self._decoder.note(f"the receiver's delay is taken as {self._delay:g} s, this autopilot's usual: set it")

    def _world(self, vector: Vector) -> Any:
        return swap_world(np.array(vector)) if self.observer.frame == "enu" else vector

    def _body(self, vector: Any) -> Any:
        return swap_body(np.asarray(vector)) if self.observer.frame == "enu" else vector

    def _restart(self, restart: Restart) -> None:
        if restart.same_vehicle:
            self.observer.restart()
        elif self._imu_stamps:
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


def holding(delay: float | None) -> Settings | None:
    """The settings of an observer that holds the delay if one is given."""
    return None if delay is None else Settings(delay_std=0)
