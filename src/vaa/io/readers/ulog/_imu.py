"""The topics of a ULog that can serve as the IMU, best first."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from vaa._base.arrays import Array
from vaa.io._recording import Stream, counted
from vaa.io.readers._choice import Imu, pace
from vaa.io.readers._messages import Rows, Table, aside
from vaa.io.readers._vehicle import count_rises
from vaa.io.readers.ulog._calibration import calibration
from vaa.io.readers.ulog._fifo import FifoUnpacker
from vaa.io.readers.ulog._file import ULogFile

TOPICS = (
    *("sensor_gyro_fifo", "sensor_accel_fifo", "sensor_combined", "vehicle_imu", "sensor_gyro", "sensor_accel"),
    *("vehicle_angular_velocity", "vehicle_acceleration", "sensor_selection", "vehicle_imu_status"),
)
NO_SAMPLE = 0x7FFFFFFF  # a relative stamp in sensor_combined that marks its values as invalid
_CLIPPING = ("gyro_clipping", "accelerometer_clipping", "delta_angle_clipping", "delta_velocity_clipping")

_Decode = Callable[[Rows], tuple[Array, Array]]


def stamps(rows: Rows) -> Array:
    """When each row was measured if it says so, and otherwise when it was published."""
    t = rows.get("timestamp", np.nan)
    if rows.has("timestamp_sample"):
        np.copyto(t, sample := rows["timestamp_sample"], where=sample > 0)
    t /= 1e6
    return t


def sources(file: ULogFile, notes: list[str]) -> list[Imu]:
    named = file.messages.named
    fifo, raw = _raw_sources(file, "_fifo", notes), _raw_sources(file, "", notes)
    increments = [
        _joint(table, table.instance, _increments)
        for table in named("vehicle_imu")
        if table.has("delta_angle", "delta_velocity", shape=(3,)) and table.has("delta_angle_dt", "delta_velocity_dt")
    ]
    only_one = not any(source.instance for source in (*fifo, *raw, *increments))
    combined = [
        _joint(table, 0 if only_one else None, _combined)
        for table in named("sensor_combined")[:1]
        if table.has("gyro_rad", "accelerometer_m_s2", shape=(3,))
    ]
    filtered = [
        Imu(gyro.name, None, *_slower(gyro, accel), partial(_filtered, gyro, accel, notes), last_resort=True)
        for gyro, accel in zip(named("vehicle_angular_velocity"), named("vehicle_acceleration"), strict=False)
        if gyro.has("xyz", shape=(3,)) and accel.has("xyz", shape=(3,))
    ]
    # The FIFO topics are read as PX4 has written them since 1.12, so in an older log they are not the first choice.
    return [*(combined + fifo if file.is_before(1, 12) else fifo + combined), *increments, *raw, *filtered]


def clipping(file: ULogFile, imu: Imu) -> Stream | None:
    """Which samples the driver found clipped. A mean over its interval no longer shows that.

    A raw topic has no such flags. They are then taken from `sensor_combined` if that is the same IMU, or else from the
    counts in the IMU's status, which come once a second.
    """
    named = file.messages.named
    own = [table for table in named(imu.name) if imu.instance in (None, table.instance)][:1]
    device = _device(own[0]) if own else 0
    selected = {each for rows in file.rows("sensor_selection", "gyro_device_id") for each in rows["gyro_device_id"]}
    is_selected = imu.instance is None or selected == {device}
    for table in own + (named("sensor_combined") if is_selected else []):
        if fields := [name for name in _CLIPPING if table.has(name)]:
            return _stream(table, partial(_any_set, fields))
    statuses = file.rows("vehicle_imu_status", "timestamp", "gyro_device_id")
    for rows in statuses:
        is_own = {rows["gyro_device_id"][0]} == ({device} if device else selected)
        counts = [rows[name].sum(axis=1) for name in ("accel_clipping", "gyro_clipping") if rows.has(name, shape=(3,))]
        is_only = len(statuses) == 1 and not imu.instance
        if counts and (is_own or is_only):
            return count_rises(rows["timestamp"] / 1e6, np.sum(counts, axis=0), "vehicle_imu_status")
    return None


def _any_set(fields: list[str], rows: Rows) -> tuple[Array, Array]:
    return stamps(rows), np.any([rows.records[name] for name in fields], axis=0).astype(float)[:, None]


def _joint(table: Table, instance: int | None, decode: Callable[[Rows], tuple[Array, Array, Array]]) -> Imu:
    def load() -> tuple[Stream, Stream]:
        t, gyro, accel = table.collect(decode)
        return Stream(t, gyro, table.label), Stream(t, accel, table.label)

    return Imu(table.name, instance, *pace(stamps(table.head), table.count), load)


def _combined(rows: Rows) -> tuple[Array, Array, Array]:
    accel = rows["accelerometer_m_s2"]
    if rows.has("accelerometer_timestamp_relative"):
        accel[rows.records["accelerometer_timestamp_relative"] == NO_SAMPLE] = np.nan
    return rows.get("timestamp", np.nan) / 1e6, rows["gyro_rad"], accel


def _increments(rows: Rows) -> tuple[Array, Array, Array]:
    gyro, accel = (rows[name] * (1e6 / rows[f"{name}_dt"][:, None]) for name in ("delta_angle", "delta_velocity"))
    return stamps(rows), gyro, accel


def _filtered(gyro: Table, accel: Table, notes: list[str]) -> tuple[Stream, Stream]:
    notes.append(f"{gyro.name} and {accel.name} are filtered, and have the autopilot's own bias estimates removed")
    first, second = (_stream(table, lambda rows: (stamps(rows), rows["xyz"])) for table in (gyro, accel))
    return first, second


def _stream(table: Table, decode: _Decode) -> Stream:
    t, values = table.collect(decode)
    return Stream(t, values, table.label)


def _raw_sources(file: ULogFile, suffix: str, notes: list[str]) -> list[Imu]:
    """Pair each gyro with the accelerometer of its chip or else of its instance; the selected gyro comes first."""
    gyros, accels = (
        [table for table in file.messages.named(f"sensor_{sensor}{suffix}") if _is_raw(table)]
        for sensor in ("gyro", "accel")
    )
    selected = [table.head.get("gyro_device_id", 0.0)[-1] for table in file.messages.named("sensor_selection")]
    found = []
    for gyro in sorted(gyros, key=lambda table: _device(table) not in selected):
        partners = [accel for accel in accels if _device(accel) == _device(gyro) != 0]
        partners += [accel for accel in accels if accel.instance == gyro.instance]
        if partners:
            load = partial(_load_raw, file, gyro, partners[0], notes)
            found.append(Imu(gyro.name, gyro.instance, *_slower(gyro, partners[0]), load))
    return found


def _is_raw(table: Table) -> bool:
    if not table.name.endswith("_fifo"):
        return table.has(*"xyz")
    width = table.head.records["x"].shape[1:] if "x" in table.head else ()
    return bool(width) and table.has(*"xyz", shape=width) and table.has("samples", "scale", "dt")


def _device(table: Table) -> int:
    return int(np.nan_to_num(np.median(table.head.get("device_id", 0.0))))


def _slower(gyro: Table, accel: Table) -> tuple[float, float]:
    paces = []
    for table in (gyro, accel):
        if table.name.endswith("_fifo"):  # Its samples cover only their own time, however often it is logged.
            interval, samples = np.median(table.head["dt"]) / 1e6, np.mean(table.head["samples"])
            paces.append((1 / interval, table.count * samples * interval) if 0 < interval < 1 else (0.0, 0.0))
        else:
            paces.append(pace(stamps(table.head), table.count))
    return min(rate for rate, _ in paces), min(seconds for _, seconds in paces)


def _load_raw(file: ULogFile, gyro: Table, accel: Table, notes: list[str]) -> tuple[Stream, Stream]:
    notes.append(f"{gyro.label} and {accel.label} are raw: applied the board's rotation and the stored calibration")
    if any(file.parameters.get(name) for name in ("TC_G_ENABLE", "TC_A_ENABLE")):
        notes.append("the autopilot's thermal compensation is not applied to the raw IMU topics")
    later: list[str] = []
    with aside(partial(_calibrated, file, accel, "ACC", later)) as second:
        streams = _calibrated(file, gyro, "GYRO", notes), second.result()
    notes += later
    return streams


def _calibrated(file: ULogFile, table: Table, sensor: Literal["GYRO", "ACC"], notes: list[str]) -> Stream:
    fifo = table.name.endswith("_fifo")
    # Old drivers applied the calibration themselves.
    by_driver = not fifo and (file.is_before(1, 11) or table.has("x_integral"))
    correction = calibration(file.parameters, sensor, None if by_driver else _device(table))
    if not (correction.found or by_driver):
        notes.append(f"the parameters hold no calibration for {table.label} (device {_device(table)})")

    unpack = FifoUnpacker(correction)

    def decode(rows: Rows) -> tuple[Array, Array]:
        return unpack(rows, stamps(rows)) if fifo else (stamps(rows), correction.apply(rows.stack("xyz")))

    stream = _stream(table, decode)
    if unpack.holes:
        notes.append(
            f"{table.label} lost messages in {counted(unpack.holes, 'place')}, each filled with the next one's mean"
        )
    return stream
