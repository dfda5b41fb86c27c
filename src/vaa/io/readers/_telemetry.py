"""What an autopilot tells of itself in a telemetry log: its events, photos, battery and vibration."""

from collections.abc import Callable

import numpy as np

from vaa._base import gps_time
from vaa._base.arrays import Array
from vaa._checks.origin import Event, Onboard
from vaa.io._recording import Recording
from vaa.io.mavlink import messages
from vaa.io.mavlink.decoder import Decoder
from vaa.io.mavlink.messages import Message
from vaa.io.readers import _fixes, _vehicle

_PHOTO_NUMBERS = {  # the best first: a trigger is only the command to take a photo
    "CAMERA_FEEDBACK": "img_idx",
    "CAMERA_IMAGE_CAPTURED": "image_index",
    "CAMERA_TRIGGER": "seq",
}
MESSAGES = ("HEARTBEAT", "SYSTEM_TIME", "STATUSTEXT", "AUTOPILOT_VERSION", "SYS_STATUS", "VIBRATION", *_PHOTO_NUMBERS)

_ARMED = 0x80  # a bit of HEARTBEAT.base_mode
_PX4_MODES = {  # the third and fourth bytes of HEARTBEAT.custom_mode, and the number that the mode has in a ULog
    **{(1, 0): 0, (2, 0): 1, (3, 0): 2, (3, 1): 21, (3, 2): 6, (5, 0): 10, (6, 0): 14, (7, 0): 15},
    **{(4, 2): 17, (4, 3): 4, (4, 4): 3, (4, 5): 5, (4, 6): 18, (4, 8): 19, (4, 9): 20, (4, 10): 22},
}
_ARDUPILOT_FIRMWARE = {
    **{"multirotor": "Copter", "helicopter": "Copter", "fixed-wing": "Plane", "vtol": "Plane"},
    **{"car": "Rover", "boat": "Rover", "submarine": "Sub"},
}


class Telemetry:
    """Gathers one vehicle's messages. One without a stamp gets the time of the newest IMU sample."""

    def __init__(self) -> None:
        self._rows: dict[str, list[tuple[float, ...]]] = {}  # of each message, with the time first
        self._texts: list[Event] = []
        self._version: tuple[int, ...] | None = None
        self._utc_at_boot: int | None = None  # µs

    def add(self, name: str, m: Message, decoder: Decoder) -> None:
        if name == "AUTOPILOT_VERSION":
            self._version = tuple(m.flight_sw_version.to_bytes(4)[:3])
        if name == "SYSTEM_TIME" and gps_time.is_plausible(m.time_unix_usec / 1e6):
            self._utc_at_boot = m.time_unix_usec - messages.stamp(m)
        stamp = messages.stamp(m) if name == "SYSTEM_TIME" or name in _PHOTO_NUMBERS else 0
        if self._utc_at_boot is not None and gps_time.is_plausible(stamp / 1e6):
            stamp -= self._utc_at_boot
        if (t := decoder.clock.place(name, stamp)) is None:
            if name in _PHOTO_NUMBERS:
                decoder.skipped["photo with no IMU sample near it"] += 1
        elif name == "STATUSTEXT":
            self._texts.append(_vehicle.message(t, m.text))
        elif values := _values(name, m):
            self._rows.setdefault(name, []).append((t, *values))

    def fill(self, recording: Recording, decoder: Decoder) -> None:
        """Set the recording's UTC, its flags of clipping, and what it says of the vehicle."""
        _fixes.use_utc(recording, *self._columns("SYSTEM_TIME", 1))
        t, kind, mode, armed = self._columns("HEARTBEAT", 3)
        airframe = _vehicle.airframe(kind[-1]) if len(kind) else None
        if airframe == "fixed-wing" and decoder.parameters.get("Q_ENABLE"):
            airframe = "vtol"
        is_px4, is_ardupilot = (decoder.autopilot == each for each in (messages.PX4, messages.ARDUPILOT))
        vehicle = _ARDUPILOT_FIRMWARE.get(airframe or "", "") if is_ardupilot else ""
        mode_name: Callable[[int], str | None] = _px4_mode if is_px4 else _vehicle.ARDUPILOT_MODES.get(vehicle, {}).get
        events = [*_vehicle.modes(t, mode, mode_name), *_vehicle.arming(t, armed), *self._texts]
        name = "PX4 " if is_px4 else f"Ardu{vehicle} V" if vehicle else ""
        imu = decoder.stream.instance if decoder.stream else 0

        t, x, y, z, *clipped = self._columns("VIBRATION", 6)
        if len(t) and imu < len(clipped):
            recording.flags["clipping"] = _vehicle.count_rises(t, clipped[imu], "VIBRATION")
        # PX4 has the accelerometer's figure in z alone, and in m/s² only from 1.13.
        vibration = np.max([x, y, z], axis=0) if is_ardupilot else z
        has_vibration = len(t) and (is_ardupilot or (is_px4 and (self._version or (0,)) >= (1, 13)))
        field = recording.magnetometer
        recording.vehicle = Onboard(
            "px4" if is_px4 else "ardupilot" if is_ardupilot else None,
            name + ".".join(map(str, self._version)) if name and self._version else None,
            airframe,
            _vehicle.sensor_parameters(decoder.parameters),
            _vehicle.capped(events, recording.notes),
            self._photos(),
            ((imu, field.t, field.values),) if field else (),
            current=_vehicle.current(*self._columns("SYS_STATUS", 1)),
            vibration=((0, t, vibration),) if has_vibration else (),
        )

    def _columns(self, name: str, width: int) -> Array:
        """The times, and then each value."""
        return np.array(self._rows.get(name, []), float).reshape(-1, 1 + width).T

    def _photos(self) -> tuple[Array, Array] | None:
        for name in _PHOTO_NUMBERS:
            t, number = self._columns(name, 1)
            if len(t):
                is_new = np.diff(number, prepend=np.nan) != 0  # A message may be sent again.
                return t[is_new], number[is_new]
        return None


def _values(name: str, m: Message) -> tuple[float, ...]:
    if name == "HEARTBEAT":
        return m.type, m.custom_mode, bool(m.base_mode & _ARMED)
    if name == "SYSTEM_TIME":
        return (m.time_unix_usec / 1e6,)
    if name == "SYS_STATUS" and m.current_battery != -1:
        return (m.current_battery / 100,)
    if name == "VIBRATION":
        return m.vibration_x, m.vibration_y, m.vibration_z, m.clipping_0, m.clipping_1, m.clipping_2
    if name in _PHOTO_NUMBERS and getattr(m, "capture_result", True):
        return (getattr(m, _PHOTO_NUMBERS[name]),)
    return ()


def _px4_mode(custom_mode: int) -> str | None:
    return _vehicle.PX4_MODES.get(_PX4_MODES.get((custom_mode >> 16 & 0xFF, custom_mode >> 24), -1))
