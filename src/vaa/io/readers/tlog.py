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
from vaa._base.stamps import sample_interval
from vaa.io._recording import ReadOptions, Recording, Stream, counted
from vaa.io.mavlink import air, messages
from vaa.io.mavlink.air import Height
from vaa.io.mavlink.decoder import Decoder, Fix, Imu
from vaa.io.mavlink.messages import Message
from vaa.io.readers import _ardupilot, _fixes, _telemetry
from vaa.io.readers._choice import note_unused, vector
from vaa.io.repair._assemble import MIN_RATE

_RECORD = re.compile(rb"\x00[\x00-\x0f].{6}[\xfd\xfe]", re.DOTALL)  # a stamp before the year 2112, and a packet's mark
_STAMP, _V1_MARK, _V1_FRAME, _V2_FRAME, _SIGNATURE = 8, 0xFE, 8, 12, 13
_SENSORS = (*messages.IMU_MESSAGES, *messages.RECEIVER_MESSAGES, messages.ONBOARD_VELOCITY, *messages.ATTITUDE_MESSAGES)
_ANTENNAS = {  # the prefixes of the parameters that give each receiver's antenna, the newest of each autopilot first
    "GPS_RAW_INT": ("SENS_GNSS0_OFF", "SENS_GPS0_OFF", "EKF2_GPS_POS_", "GPS1_POS_", "GPS_POS1_"),
    "GPS2_RAW": ("SENS_GNSS1_OFF", "SENS_GPS1_OFF", "EKF2_GPS_POS_", "GPS2_POS_", "GPS_POS2_"),
}
_CAMERA_FEEDBACK = 180  # the number of a message that only ArduPilot's dialect has
_NO_VECTOR = (nan, nan, nan)


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    decoder = Decoder(options.imu, options.receiver, options.onboard_velocity, None, options.onboard_position)
    recording = Recording(format="MAVLink telemetry log", holds_fixes=False)
    note_unused(options, recording.notes)
    gathered, held = _Gathered(), Counter[tuple[str, int, int]]()
    with paths[0].open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for message in _messages(data, recording.notes):
            held[message.get_type(), message.get_srcSystem(), message.get_srcComponent()] += 1
            gathered.add(message, decoder)
    gathered.fill(recording, decoder)
    recording.vehicle = recording.vehicle._replace(imus=_imus(recording.gyro, held, decoder))
    _apply_parameters(recording, decoder)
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
        self._telemetry = _telemetry.Telemetry()

    def add(self, message: Message, decoder: Decoder) -> None:
        for reading in decoder.decode(message):
            if isinstance(reading, Imu):
                self._rows["imu"].extend((reading.t, *reading.gyro, *reading.accel))
                self._imu_sources[decoder.stream] += 1
                if reading.field is not None:  # Whether SCALED_IMU's is of use may be known only later.
                    kind = "field" if decoder.field_is_raw is False else "doubtful"
                    self._rows[kind].extend((reading.t, *reading.field))
            elif isinstance(reading, Fix):
                velocity, std, place, place_std, heading, heading_std = reading.values
                self._rows["fix"].extend((reading.t, *(velocity or _NO_VECTOR), std or nan, *(place or _NO_VECTOR)))
                self._rows["fix"].extend((*(place_std or (nan, nan)), heading or nan, heading_std or nan))
            elif not reading.same_vehicle:
                self._clear()
        name, m = message.get_type(), message
        if not decoder.is_from_vehicle(message):
            return
        if measured := decoder.decode_air(message):
            self._rows["height" if isinstance(measured, Height) else "airspeed"].extend(measured)
        if name in _telemetry.MESSAGES:
            self._telemetry.add(name, message, decoder)
        elif name in messages.ATTITUDE_MESSAGES and (t := decoder.clock.place(name, messages.stamp(m))) is not None:
            self._rows[name].extend((t, m.roll, m.pitch, m.yaw) if name == "ATTITUDE" else (t, m.q1, m.q2, m.q3, m.q4))

    def fill(self, recording: Recording, decoder: Decoder) -> None:
        source = ", then ".join(map(str, self._imu_sources))
        if imu := self._stream("imu", 6, source):
            recording.gyro, recording.accel = (Stream(imu.t, part, source) for part in np.hsplit(imu.values, 2))
        if decoder.autopilot != messages.PX4:
            self._rows["field"] = self._rows["doubtful"] + self._rows["field"]
        elif not self._rows["field"] and self._rows["doubtful"]:
            recording.notes.append(messages.RAW_FIELD_NOTE)
        recording.magnetometer = self._stream("field", 3, source)
        if fixes := self._stream("fix", _fixes.WIDTH, decoder.velocity_message):
            _fixes.use_fixes(recording, fixes)
        recording.height = self._stream("height", 1, decoder.air.height_message or "")
        recording.airspeed = self._stream("airspeed", 1, "VFR_HUD")
        self._telemetry.fill(recording, decoder)
        quaternions, angles = self._stream("ATTITUDE_QUATERNION", 4), self._stream("ATTITUDE", 3)
        recording.onboard = quaternions
        if angles and _ardupilot.is_tailsitter(decoder.parameters):
            recording.notes.append("ATTITUDE is left out, as a tailsitter's is turned in hover")
        elif angles and (not quaternions or len(angles.t) > len(quaternions.t)):
            recording.onboard = angles._replace(values=from_euler(angles.values))

    def _stream(self, name: str, width: int, source: str = "") -> Stream | None:
        if not self._rows[name]:
            return None
        rows = np.frombuffer(self._rows[name]).reshape(-1, 1 + width)
        return Stream(rows[:, 0].copy(), rows[:, 1:], source or name)


def _imus(gyro: Stream | None, held: Counter[tuple[str, int, int]], decoder: Decoder) -> tuple[int, ...]:
    """The instance that was read, and each other one whose messages come fast enough."""
    if gyro is None or decoder.stream is None or decoder.sender is None:
        return ()
    least = MIN_RATE * len(gyro.t) * sample_interval(gyro.t)
    fast = (name for name in messages.IMU_MESSAGES if held[name, *decoder.sender] >= least)
    return tuple(
        dict.fromkeys([decoder.stream.instance, *(int(name[-1]) - 1 if name[-1].isdigit() else 0 for name in fast)])
    )


def _apply_parameters(recording: Recording, decoder: Decoder) -> None:
    """The log has them only if a ground station fetched them."""
    parameters, notes = decoder.parameters, recording.notes
    recording.velocity_delay, setting = decoder.delay
    if recording.utc and decoder.velocity_message == messages.ONBOARD_VELOCITY:
        # The autopilot sets its clock by a fix as it arrives, so that clock is behind by the receiver's delay.
        recording.utc = recording.utc._replace(t=recording.utc.t - decoder.receiver_delay("GPS_RAW_INT")[0])
    if (recording.velocity or recording.position) and recording.velocity_delay and not setting:
        notes.append(f"the log does not give the receiver's delay: this autopilot's default is {decoder.delay[0]:g} s")
    imu = vector(parameters, "EKF2_IMU_POS_", f"INS_POS{(decoder.stream.instance if decoder.stream else 0) + 1}_")
    recording.lever_arm = vector(parameters, *_ANTENNAS.get(decoder.velocity_message, ())) - imu
    if recording.gyro and recording.accel:
        lags = _ardupilot.filter_lags(parameters)
        recording.gyro, recording.accel = _ardupilot.on_time(recording.gyro, recording.accel, lags, notes)
    if any(parameters.get(f"AHRS_TRIM_{axis}") for axis in "XYZ"):
        notes.append("the attitude is the board's, and differs from ArduPilot's own by the level calibration AHRS_TRIM")


def _messages(data: mmap.mmap, notes: list[str]) -> Iterator[Message]:
    """Decode the messages that are of use, step over the rest, and find the next record after damage."""
    dialect = messages.dialect("Reading a .tlog")
    codec = dialect.MAVLink(None)
    names = {*_SENSORS, *air.MESSAGES, *_telemetry.MESSAGES, "PARAM_VALUE"} - {"CAMERA_FEEDBACK"}
    wanted = {getattr(dialect, f"MAVLINK_MSG_ID_{name}") for name in names} | {_CAMERA_FEEDBACK}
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
            if number not in dialect.mavlink_map:  # The larger dialect is slow to import, so it waits until here.
                dialect = messages.dialect("Reading a .tlog", "ardupilotmega")
                codec = dialect.MAVLink(None)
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
