"""Reading MAVLink telemetry logs: packets, each after a big-endian stamp of its arrival in microseconds.

Those stamps hold the link's delays, and are not used: times are the vehicle's own.
"""

import mmap
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from math import nan
from pathlib import Path

import numpy as np

from vaa._base.rotations import from_euler
from vaa.io._recording import ALL_UNITS, ReadOptions, Recording, Stream, counted
from vaa.io.mavlink import messages
from vaa.io.mavlink.decoder import Decoder, Fix, Imu
from vaa.io.mavlink.messages import Message

_RECORD = re.compile(rb"\x00[\x00-\x0f].{6}[\xfd\xfe]", re.DOTALL)  # a stamp before the year 2112, and a packet's mark
_STAMP, _V1_MARK, _V1_FRAME, _V2_FRAME, _SIGNATURE = 8, 0xFE, 8, 12, 13
_SENSORS = (*messages.IMU_MESSAGES, *messages.RECEIVER_MESSAGES, messages.ONBOARD_VELOCITY, *messages.ATTITUDE_MESSAGES)
_DELAYS = {  # the parameters that give each receiver's delay in ms; 0 leaves it to the driver
    "GPS_RAW_INT": ("EKF2_GPS_DELAY", "GPS1_DELAY_MS", "GPS_DELAY_MS"),
    "GPS2_RAW": ("EKF2_GPS_DELAY", "GPS2_DELAY_MS", "GPS_DELAY_MS2"),
}


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    decoder = Decoder(options.imu, options.receiver, options.onboard_velocity)
    recording = Recording(format="MAVLink telemetry log", known_units=ALL_UNITS, holds_fixes=False)
    gathered, held = _Gathered(), Counter[tuple[str, int, int]]()
    with paths[0].open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for message in _messages(data, recording.notes):
            held[message.get_type(), message.get_srcSystem(), message.get_srcComponent()] += 1
            gathered.add(message, decoder)
    gathered.fill(recording, decoder)
    recording.contents = [
        f"{name}: {counted(count, 'message')} from system {system}, component {component}"
        for (name, system, component), count in sorted(held.items())
        if name in _SENSORS
    ]
    recording.notes += decoder.notes + [f"skipped {count} × {cause}" for cause, count in decoder.skipped.items()]
    cure = messages.rate_cure(decoder.autopilot, decoder.imu_message)
    recording.imu_cure = f"{cure}, or use the log on the vehicle's SD card"
    if options.imu is not None and decoder.stream is None:
        recording.imu_cure = f"it has none of IMU {options.imu}, and `vaa info` lists what it has"
    recording.gnss_cure = f"have the vehicle send {decoder.velocity_message}, with a 3D fix"
    return recording


class _Gathered:
    """The decoder's readings, as flat rows that start with their time."""

    def __init__(self) -> None:
        self._clear()

    def _clear(self) -> None:
        self._rows: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self._imu_sources: Counter[object] = Counter()
        self._parameters: dict[str, float] = {}

    def add(self, message: Message, decoder: Decoder) -> None:
        for reading in decoder.decode(message):
            if isinstance(reading, Imu):
                self._rows["imu"].extend((reading.t, *reading.gyro, *reading.accel))
                self._imu_sources[decoder.stream] += 1
                if reading.field is not None:
                    self._rows["field"].extend((reading.t, *reading.field))
            elif isinstance(reading, Fix):
                self._rows["fix"].extend((reading.t, *reading.velocity, reading.std or nan))
            elif not reading.same_vehicle:
                self._clear()
        name, m = message.get_type(), message
        if not decoder.is_from_vehicle(message):
            return
        if name == "PARAM_VALUE":
            self._parameters[m.param_id] = m.param_value
        elif name in messages.ATTITUDE_MESSAGES and (t := decoder.clock.place(name, messages.stamp(m))) is not None:
            self._rows[name].extend((t, m.roll, m.pitch, m.yaw) if name == "ATTITUDE" else (t, m.q1, m.q2, m.q3, m.q4))

    def fill(self, recording: Recording, decoder: Decoder) -> None:
        source = ", then ".join(map(str, self._imu_sources))
        if imu := self._stream("imu", 6, source):
            recording.gyro, recording.accel = (Stream(imu.t, part, source) for part in np.hsplit(imu.values, 2))
        recording.magnetometer = self._stream("field", 3, source)
        recording.velocity = self._stream("fix", 4, decoder.velocity_message)
        quaternions, angles = self._stream("ATTITUDE_QUATERNION", 4), self._stream("ATTITUDE", 3)
        recording.onboard = quaternions
        if angles and (not quaternions or len(angles.t) > len(quaternions.t)):
            with np.errstate(invalid="ignore"):  # rows that are not finite are dropped later
                recording.onboard = angles._replace(values=from_euler(angles.values))
        self._apply_parameters(recording, decoder)

    def _apply_parameters(self, recording: Recording, decoder: Decoder) -> None:
        """The log has them only if a ground station fetched them."""
        delays = [ms for name in _DELAYS.get(decoder.velocity_message, ()) if (ms := self._parameters.get(name, 0)) > 0]
        if delays:
            recording.velocity_delay = delays[0] / 1e3
        elif recording.velocity and decoder.has_late_fixes:
            recording.notes.append("the log does not give the receiver's delay, which was taken as 0")
        if any(self._parameters.get(f"AHRS_TRIM_{axis}") for axis in "XY"):
            recording.notes.append("the attitude is the IMU's: it leaves out AHRS_TRIM, which ArduPilot's own includes")

    def _stream(self, name: str, width: int, source: str = "") -> Stream | None:
        if not self._rows[name]:
            return None
        rows = np.frombuffer(self._rows[name]).reshape(-1, 1 + width)
        return Stream(rows[:, 0].copy(), rows[:, 1:], source or name)


def _messages(data: mmap.mmap, notes: list[str]) -> Iterator[Message]:
    """Decode the messages that are of use, step over the rest, and find the next record after damage."""
    dialect = messages.dialect("Reading a .tlog")
    codec = dialect.MAVLink(None)
    wanted = {getattr(dialect, f"MAVLINK_MSG_ID_{name}") for name in (*_SENSORS, "HEARTBEAT", "PARAM_VALUE")}
    position = good_to = damaged = 0
    while (record := _RECORD.search(data, position)) and record.end() + _V1_FRAME <= len(data):
        start = record.start() + _STAMP
        mark, length, flags = data[start : start + 3]
        if mark == _V1_MARK:
            end, number = start + _V1_FRAME + length, data[start + 5]
        else:
            end = start + _V2_FRAME + length + _SIGNATURE * (flags & 1)
            number = int.from_bytes(data[start + 7 : start + 10], "little")
        position = record.start() + 1
        if number in wanted:
            try:
                yield codec.decode(bytearray(data[start:end]))
            except dialect.MAVError:
                continue
        elif not (0 <= len(data) - end <= _STAMP or _RECORD.match(data, end)):  # its checksum may be of another dialect
            continue
        damaged += record.start() - good_to
        position = good_to = end
    if damaged:
        notes.append(f"skipped {counted(damaged, 'byte')} of damaged data")
    if good_to < len(data):
        notes.append(
            f"the file is cut or damaged at its end: the last {counted(len(data) - good_to, 'byte')} went unread"
        )
