"""From the messages on a link to one vehicle's readings: one IMU, each reading once, in order, on one clock."""

from collections import Counter, deque
from typing import NamedTuple

from vaa._base import limits
from vaa.errors import InputError
from vaa.io.mavlink import messages
from vaa.io.mavlink.air import AirData, Airspeed, Height
from vaa.io.mavlink.clock import VehicleClock
from vaa.io.mavlink.messages import FixValues, ImuValues, Message, Vector
from vaa.io.mavlink.snapshots import Sample, evened

DAMAGED = "damaged packet"

_POLL = 20  # messages of one IMU stream, after which the streams' rates are compared
_MAX_NOTES = 100
_MAX_PARAMETERS = 10_000
_USUAL_DELAYS = {messages.ARDUPILOT: 0.12, messages.PX4: 0.11}  # s: each one's default for a u-blox receiver
_DELAYS = {  # the parameters that give each receiver's delay in ms. In ArduPilot's, 0 leaves it to the driver
    "GPS_RAW_INT": ("SENS_GNSS0_DELAY", "SENS_GPS0_DELAY", "EKF2_GPS_DELAY", "GPS1_DELAY_MS", "GPS_DELAY_MS"),
    "GPS2_RAW": ("SENS_GNSS1_DELAY", "SENS_GPS1_DELAY", "EKF2_GPS_DELAY", "GPS2_DELAY_MS", "GPS_DELAY_MS2"),
}


class Imu(NamedTuple):
    t: float  # never falls, but repeats where samples share a stamp in whole milliseconds
    gyro: Vector
    accel: Vector
    field: Vector | None  # only where it is new


class Fix(NamedTuple):
    t: float  # when the autopilot received it
    values: FixValues


class Restart(NamedTuple):
    """What follows does not continue what came before."""

    same_vehicle: bool  # a reboot, rather than a better sender


class ImuStream(NamedTuple):
    """Of two streams, the lesser is preferred."""

    instance: int
    rank: int
    message: str

    def __str__(self) -> str:
        return f"{self.message}[{self.instance}]" if self.instance and not self.message[-1].isdigit() else self.message


class Decoder:
    """The options are those of `vaa.live.MavlinkAdapter`, which documents them."""

    def __init__(
        self,
        imu: int | str | None,
        receiver: int | str | None,
        onboard_velocity: bool,
        system: int | None = None,
        onboard_position: bool = False,
    ) -> None:
        if system is not None and system not in range(1, 256):
            raise InputError(f"system must be a MAVLink system ID from 1 to 255, not {system!r}")
        self.imu = messages.chosen_imu(imu)
        self.velocity_message = messages.velocity_message(receiver, onboard_velocity or onboard_position)
        self._onboard = onboard_velocity, onboard_position
        self.system = system
        self.sender: tuple[int, int] | None = None  # system and component
        self.autopilot: int | None = None  # its MAV_AUTOPILOT, once its heartbeat was seen
        self.heard = False  # a heartbeat or a sensor, of anyone
        self.notes: list[str] = []
        self.skipped: Counter[str] = Counter()
        self._start()
        for quantity, onboard in zip(("velocity", "position"), self._onboard, strict=True):
            if onboard:
                self.note(f"{quantity} is the autopilot's own estimate, so the result is no independent check of it")

    def _start(self) -> None:
        self.clock: VehicleClock[ImuValues] = VehicleClock(self.skipped)
        self.stream: ImuStream | None = None
        self.parameters: dict[str, float] = {}  # those that the vehicle has sent to anyone
        self._poll: Counter[ImuStream] = Counter()
        self._forget_readings()

    def _forget_readings(self) -> None:
        self._samples: deque[Sample] = deque(maxlen=8)
        self._field: Vector | None = None
        self._fixes: deque[object] = deque(maxlen=32)
        self._fix_t = -float("inf")
        self._place: Vector | None = None
        self.air = AirData()

    @property
    def imu_message(self) -> str | None:
        """The IMU message whose rate to raise, or None if it is not known which the vehicle has."""
        if isinstance(self.imu, str):
            return self.imu
        if self.imu in (1, 2):
            return f"SCALED_IMU{self.imu + 1}"
        if self.stream is not None and not self.stream.message[-1].isdigit():
            return self.stream.message
        return {messages.ARDUPILOT: "RAW_IMU", messages.PX4: "HIGHRES_IMU"}.get(self.autopilot or messages.GENERIC)

    @property
    def delay(self) -> tuple[float, str | None]:
        """How late the fixes are taken to be, and the parameter that says so, if one does."""
        return self.receiver_delay(self.velocity_message)

    def receiver_delay(self, message: str) -> tuple[float, str | None]:
        """PX4 and ArduPilot stamp a receiver's fix when it reaches them, not when it was true."""
        for name in _DELAYS.get(message, ()):
            ms = self.parameters.get(name, -1)
            if 0 <= ms <= 1e3 * limits.MAX_DELAY and (ms or not name.startswith("GPS")):
                return ms / 1e3, name
        late = message != messages.ONBOARD_VELOCITY
        return late * _USUAL_DELAYS.get(self.autopilot or messages.GENERIC, 0.0), None

    @property
    def field_is_raw(self) -> bool | None:
        """PX4 puts its magnetometer into SCALED_IMU neither calibrated nor rotated. None until the sender is known."""
        if self.stream is None or not self.stream.message.startswith("SCALED_IMU"):
            return False
        return None if self.autopilot is None else self.autopilot == messages.PX4

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < _MAX_NOTES:
            self.notes.append(text)

    def decode(self, message: Message) -> list[Imu | Fix | Restart]:
        """Return what is new in a message: usually one reading or none."""
        name = message.get_type()
        if name not in messages.IMU_MESSAGES and name not in (self.velocity_message, "HEARTBEAT"):
            if name == "BAD_DATA":
                self.skipped[DAMAGED] += 1
            elif name == "PARAM_VALUE" and self.is_from_vehicle(message) and len(self.parameters) < _MAX_PARAMETERS:
                self.parameters[message.param_id] = messages.parameter(message)
            return []
        self.heard = True
        readings: list[Imu | Fix | Restart] = []
        if not self.is_from_vehicle(message):
            earlier = self.sender
            if not self._adopt(name, message):
                return []
            if earlier is not None:
                readings.append(Restart(same_vehicle=False))
        if name == "HEARTBEAT":
            self.autopilot = message.autopilot
        elif name == self.velocity_message:
            readings += self._fix(name, message)
        else:
            readings += self._imu(name, message)
        return readings

    def decode_air(self, message: Message) -> Height | Airspeed | None:
        """Return the barometric height or the airspeed that is new in a message. Call it after `decode`."""
        return self.air.decode(message.get_type(), message, self.clock) if self.is_from_vehicle(message) else None

    def is_from_vehicle(self, message: Message) -> bool:
        return (message.get_srcSystem(), message.get_srcComponent()) == self.sender

    def _adopt(self, name: str, message: Message) -> bool:
        """Follow the first autopilot. Until there is one, follow whoever sends an IMU, as a gimbal or a sensor may."""
        if name == self.velocity_message or (name == "HEARTBEAT" and not messages.is_autopilot(message)):
            return False
        system, component = message.get_srcSystem(), message.get_srcComponent()
        if self.system not in (None, system):
            better = False
        elif self.sender is None or self.sender[1] == messages.AUTOPILOT_COMPONENT:
            better = self.sender is None
        else:
            better = component == messages.AUTOPILOT_COMPONENT or (self.stream is None and name != "HEARTBEAT")
        if better:
            self.sender, self.autopilot = (system, component), None
            self._start()
        else:
            self.note(f"system {system}, component {component} is on the link too, and is ignored")
        return better

    def _imu(self, name: str, message: Message) -> list[Imu | Restart]:
        stream = ImuStream(messages.imu_instance(name, message), messages.IMU_MESSAGES.index(name), name)
        if self.imu not in (None, stream.instance, name) or not self._has_units(name) or not self._choose(stream):
            return []
        values = messages.imu_values(name, message)
        if values is None:
            self.skipped["IMU sample with an impossible value"] += 1
            return []
        rebooted, samples = self.clock.lead(messages.stamp(message), values)
        readings: list[Imu | Restart] = []
        if rebooted:
            self._forget_readings()
            readings.append(Restart(same_vehicle=True))
        for t, (gyro, accel, field, field_is_new) in samples:
            if (t, gyro, accel) in self._samples:
                self.skipped["IMU sample sent again"] += 1
                continue
            self._samples.append((t, gyro, accel))
            means = evened(self._samples) if self.autopilot == messages.ARDUPILOT else (gyro, accel)
            readings.append(Imu(t, *means, field if field_is_new or field != self._field else None))
            self._field = field
        return readings

    def _has_units(self, name: str) -> bool:
        if name != "RAW_IMU" or self.autopilot in (None, messages.ARDUPILOT):
            return True
        if self.autopilot in (messages.GENERIC, messages.NO_AUTOPILOT) or self.imu == name:
            self.note("RAW_IMU is taken to be in mg and mrad/s, as ArduPilot sends it")
            return True
        self.note("RAW_IMU is ignored: only ArduPilot is known to scale it. Choose it as the IMU if it is in mg")
        return False

    def _choose(self, stream: ImuStream) -> bool:
        """Is this the stream to use? A faster one takes over, and so does a finer one that is about as fast."""
        self._poll[stream] += 1
        if self.stream is None:
            self.stream = stream
        elif self._poll[stream] >= _POLL:
            self.stream = min(
                other for other, count in self._poll.items() if count >= _POLL * (0.5 if other == self.stream else 0.8)
            )
            self._poll.clear()
        return stream == self.stream

    def _fix(self, name: str, message: Message) -> list[Fix]:
        if name == messages.ONBOARD_VELOCITY:
            values, (velocity, position) = messages.onboard_values(message), self._onboard
            values = FixValues(values.velocity if velocity else None, place=values.place if position else None)
        else:
            values = messages.receiver_values(message, self.autopilot)
        if not (values.velocity or values.place or values.heading):
            self.skipped["GNSS message without a 3D fix or a velocity"] += 1
            return []
        stamp = messages.stamp(message)
        identity = stamp or (message.lat, message.lon, message.alt, values.velocity and values.velocity[:2])
        if identity in self._fixes:  # ArduPilot sends its newest fix as often as it is asked to.
            return []
        t = self.clock.place(name, stamp)
        if t is None or t <= self._fix_t:
            self.skipped["fix with no IMU sample near it" if t is None else "fix out of order"] += 1
            return []
        if not stamp or self.clock.by_arrival(name):
            self.note(f"{name} is not stamped on the IMU's clock (PX4 may use UTC), so its fixes are timed on arrival")
        self._fixes.append(identity)
        self._fix_t = t
        # Beside a velocity, a position that stands still to the last digit is held, or is a sender's filler.
        held, self._place = values.velocity and values.place == self._place, values.place
        return [Fix(t, values._replace(place=None) if held else values)]
