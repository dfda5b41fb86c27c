"""What PX4 logged of itself: its firmware, events, photos, compasses, battery and vibration."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from vaa._base.arrays import Array
from vaa._checks.origin import Event, Onboard
from vaa.errors import InputError
from vaa.io._recording import Stream
from vaa.io.readers import _vehicle
from vaa.io.readers._messages import Rows, Table
from vaa.io.readers.ulog import _calibration
from vaa.io.readers.ulog._file import ULogFile
from vaa.io.readers.ulog._imu import NO_SAMPLE, stamps

TOPICS = ("vehicle_magnetometer", "sensor_mag", "vehicle_attitude", "camera_capture", "camera_trigger")
STATUS_TOPICS = ("vehicle_status", "estimator_selector_status", "battery_status")

_ARMED = (2, 3)  # values of arming_state before PX4 1.8, in which 3 is armed with an error
_RAW_SENSOR_MAG = (1, 12)  # from this version on, sensor_mag is raw


def describe(file: ULogFile, resets: list[Event], notes: list[str]) -> Onboard:
    """All but the list of IMUs."""
    return Onboard(
        "px4",
        file.firmware,
        _vehicle.airframe(file.parameters.get("MAV_TYPE")),
        _vehicle.sensor_parameters(file.parameters),
        _vehicle.capped([*_events(file), *resets], notes),
        _photos(file),
        current=_current(file),
        vibration=_vibration(file),
    )


def attitude(file: ULogFile) -> tuple[Stream | None, list[Event]]:
    """The onboard attitude, and each time that the autopilot's filter reset it."""
    steps: list[Array] = []  # the stamp, the count of resets and the newest reset's quaternion

    def decode(rows: Rows) -> tuple[Array, Array]:
        t = stamps(rows)
        if rows.has("quat_reset_counter") and rows.has("delta_q_reset", shape=(4,)):
            count = rows.records["quat_reset_counter"]
            changed = np.flatnonzero(np.r_[True, count[1:] != count[:-1]])
            steps.append(np.column_stack([t[changed], count[changed], rows.take(changed)["delta_q_reset"]]))
        return t, rows["q"]

    for table in file.messages.named("vehicle_attitude"):
        if table.has("q", shape=(4,)):
            t, quaternion = table.collect(decode)
            rows = np.concatenate(steps or [np.empty((0, 6))])
            rows = rows[1:][np.diff(rows[:, 1]) != 0]
            degrees = np.degrees(2 * np.arctan2(np.linalg.norm(rows[:, 3:], axis=1), np.abs(rows[:, 2])))
            texts = (f"the filter reset its attitude by {angle:.1f}°" for angle in degrees)
            resets = [Event(when, "reset", text) for when, text in zip(rows[:, 0].tolist(), texts, strict=True)]
            return Stream(t, quaternion, table.label), resets
    return None, []


def compasses(file: ULogFile) -> tuple[Stream | None, tuple[tuple[int, Array, Array], ...]]:
    """The field that the autopilot used, and each compass under its number in the `CAL_MAGn` parameters."""
    used: Stream | None = None
    each: dict[int, tuple[int, Array, Array]] = {}
    tables = [table for table in file.messages.named("vehicle_magnetometer") if _has_field(table)]
    for table in tables or filter(_has_field, file.messages.named("sensor_combined")):
        t, field, devices = table.collect(_field)
        is_new = np.diff(t, prepend=np.nan) != 0
        used = used or Stream(t, field, table.label).take(is_new)
        ids, counts = np.unique(devices, return_counts=True)
        for device in ids[np.argsort(-counts)[: _calibration.SLOTS]]:
            slot = _calibration.slot(file.parameters, "MAG", device)
            number, rows = table.instance if slot is None else slot, is_new & (devices == device)
            each.setdefault(number, (number, t[rows], field[rows]))
    # A compass that is not in use is logged only raw. An old log does not say which of them is the one in use.
    if all(table.has("device_id") for table in tables) and not file.is_before(*_RAW_SENSOR_MAG):
        for number, t, field in _raw_compasses(file):
            each.setdefault(number, (number, t, field))
    return used, tuple(each.values())


def _has_field(table: Table) -> bool:
    return table.has("magnetometer_ga", shape=(3,))


def _field(rows: Rows) -> tuple[Array, Array, Array]:
    """In old logs each IMU sample repeats the newest field, and gives its age."""
    if "magnetometer_timestamp_relative" not in rows:
        return stamps(rows), rows["magnetometer_ga"], np.nan_to_num(rows.get("device_id", 0.0))
    relative = rows.get("magnetometer_timestamp_relative", 0.0)
    valid = relative != NO_SAMPLE
    t = (rows.get("timestamp", np.nan) + relative)[valid] / 1e6
    return t, rows["magnetometer_ga"][valid], np.zeros(len(t))


def _raw_compasses(file: ULogFile) -> Iterator[tuple[int, Array, Array]]:
    for table in file.messages.named("sensor_mag"):
        if table.has(*"xyz", "device_id"):
            rows = table.whole()
            number = _calibration.slot(file.parameters, "MAG", device := rows["device_id"][0])
            with suppress(InputError):  # Its rotation is one that we do not know.
                if number is not None:
                    correction = _calibration.calibration(file.parameters, "MAG", device)
                    yield number, stamps(rows), correction.apply(rows.stack("xyz"))


def _events(file: ULogFile) -> Iterator[Event]:
    for rows in file.rows("vehicle_status", "timestamp", "nav_state", "arming_state")[:1]:
        t, armed = rows["timestamp"] / 1e6, _ARMED if file.is_before(1, 8) else _ARMED[:1]
        yield from _vehicle.modes(t, rows["nav_state"], _vehicle.PX4_MODES.get)
        yield from _vehicle.arming(t, np.isin(rows["arming_state"], armed).astype(float))
    for rows in file.rows("estimator_selector_status", "timestamp", "primary_instance")[:1]:
        for when, lane in _vehicle.changes(rows["timestamp"] / 1e6, rows["primary_instance"])[1:]:
            yield Event(when, "lane", f"the autopilot switched to instance {lane} of its filter")
    yield from (_vehicle.message(when, text) for when, text in file.texts)


def _photos(file: ULogFile) -> tuple[Array, Array] | None:
    """`camera_capture` has each photo once, but only from when the autopilot has a position.

    `camera_trigger` has the command, and also the camera's own signal if that is wired, which is then the true time.
    """
    found = []
    for name in ("camera_capture", "camera_trigger"):
        for rows in file.rows(name, "timestamp", "seq")[:1]:
            signalled = rows.get("feedback", 0.0) != 0
            rows = rows.take(signalled if signalled.any() else rows.get("result", 1.0) != 0)
            found.append((signalled.any(), rows))
    if not found:
        return None
    # Commands are the better list only where the captures are those same commands, and some are missing.
    (_, rows), (other_is_exact, other) = found[0], found[-1]
    if len(other) > len(rows) and (other_is_exact or np.isin(rows["timestamp"], other["timestamp"]).all()):
        rows = other
    return (rows["timestamp"] / 1e6, rows["seq"]) if len(rows) else None


def _current(file: ULogFile) -> tuple[Array, Array] | None:
    batteries = file.rows("battery_status", "timestamp", "current_a")
    return next(
        filter(None, (_vehicle.current(rows["timestamp"] / 1e6, rows["current_a"]) for rows in batteries)), None
    )


def _vibration(file: ULogFile) -> tuple[tuple[int, Array, Array], ...]:
    """Before PX4 1.13 the figure was of velocity increments, in m/s, and is left out."""
    return tuple(
        (table.instance, table.whole()["timestamp"] / 1e6, table.whole()["accel_vibration_metric"])
        for table in file.messages.named("vehicle_imu_status")
        if table.has("timestamp", "accel_vibration_metric") and not file.is_before(1, 13)
    )
