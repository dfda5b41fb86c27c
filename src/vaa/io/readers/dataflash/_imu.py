"""The messages of a DataFlash log that can serve as the IMU, best first."""

from functools import partial

import numpy as np

from vaa._base.arrays import Array
from vaa._base.stamps import sample_interval
from vaa.io._recording import Stream, counted
from vaa.io.readers._ardupilot import filter_lags, on_time
from vaa.io.readers._choice import Imu, pace
from vaa.io.readers._messages import Messages, Rows, Table
from vaa.io.readers._vehicle import count_rises
from vaa.io.readers.dataflash._sensors import is_used, sensors, spellings, stamps

MESSAGES = (*spellings("IMU", "GYR", "ACC"), "RISI", "VIBE")

_GYRO, _ACCEL = ("GyrX", "GyrY", "GyrZ"), ("AccX", "AccY", "AccZ")
_ANGLE, _VELOCITY = ("DAX", "DAY", "DAZ"), ("DVX", "DVY", "DVZ")
_HEALTH = ("GH", "AH", "GyHlt", "AcHlt")
_USED_AND_VALID = 0b1111  # RISI.Flags, for both sensors
_RAW_AFTER_FILTER, _RAW_BOTH, _BATCH_AFTER_FILTER = 4, 8, 2  # bits of INS_RAW_LOG_OPT and of INS_LOG_BAT_OPT
_GLITCH = 0.1  # s in all for which an IMU may be unhealthy, and keep its rank


def sources(messages: Messages, parameters: dict[str, float], trim: Array, notes: list[str]) -> list[Imu]:
    """GYR and ACC at the sensor's own rate, then the replay's increments, then IMU.

    An IMU that is ever unhealthy comes after those that never are, and one that is turned off comes last.
    """
    lags = filter_lags(parameters)
    joint, unhealthy = [], dict[int | None, float]()
    replayed = sensors(messages, "RISI", *_ANGLE, *_VELOCITY, "DADT", "DVDT")
    for table in replayed + sensors(messages, "IMU", *_GYRO, *_ACCEL):
        t, healthy = table.collect(lambda rows: (stamps(rows), _healthy(rows)))
        rate, seconds = pace(t, table.count)
        if healthy.any() or table.name == "IMU":  # The replay has a row for each IMU that could be there.
            share = 1 - float(healthy.mean())
            unhealthy[table.instance] = share if share * seconds > _GLITCH else 0.0
            load = partial(_joint, table, trim, lags, notes)
            joint.append(Imu(table.name, table.instance, rate, seconds * float(healthy.mean()), load))
    raw = []
    accels = {table.instance: table for table in sensors(messages, "ACC", *_ACCEL)}
    raw_lags = [lag if after else None for lag, after in zip(lags, _raw_is_filtered(parameters), strict=True)]
    for gyro in sensors(messages, "GYR", *_GYRO):
        if accel := accels.get(gyro.instance):
            rate, seconds = np.min([pace(stamps(table.head), table.count) for table in (gyro, accel)], axis=0)
            seconds *= 1 - unhealthy.get(gyro.instance, 0.0)
            raw.append(Imu("GYR", gyro.instance, rate, seconds, partial(_raw, gyro, accel, trim, raw_lags, notes)))
    found = sorted(
        raw + joint, key=lambda imu: (not is_used(parameters, "INS_USE", imu.instance), unhealthy.get(imu.instance, 0))
    )
    notes += [
        f"the autopilot calls IMU {instance} unhealthy for {share:.1%} of the log"
        for instance, share in unhealthy.items()
        if share
    ]
    return found


def clipping(messages: Messages, instance: int | None) -> Stream | None:
    """Where the accelerometer's count of clipped samples rose. The filtered records no longer show them."""
    for table in sensors(messages, "VIBE"):
        name = "Clip" if table.instance == instance and table.has("Clip") else f"Clip{instance}"
        if table.has(name):
            rows = table.whole()
            return count_rises(stamps(rows), rows[name], f"VIBE.{name}")
    return None


def _healthy(rows: Rows) -> Array:
    if "DADT" in rows:
        return 1.0 * (rows.get("Flags", _USED_AND_VALID) % (_USED_AND_VALID + 1) == _USED_AND_VALID)
    return 1.0 * np.all([rows.get(flag, 1.0) != 0 for flag in _HEALTH], axis=0)


def _rates(rows: Rows) -> tuple[Array, Array]:
    if "DADT" in rows:
        return rows.stack(_ANGLE) / rows["DADT"][:, None], rows.stack(_VELOCITY) / rows["DVDT"][:, None]
    return rows.stack(_GYRO), rows.stack(_ACCEL)


def _joint(table: Table, trim: Array, lags: list[float | None], notes: list[str]) -> tuple[Stream, Stream]:
    t, healthy, gyro, accel = table.collect(
        lambda rows: (stamps(rows), _healthy(rows), *(part @ trim.T for part in _rates(rows)))
    )
    if healthy.any() and not healthy.all():
        notes.append(f"{table.label}: dropped {counted(int((healthy == 0).sum()), 'row')} marked as unhealthy")
        t, gyro, accel = (part[healthy != 0] for part in (t, gyro, accel))
    streams = Stream(t, gyro, table.label), Stream(t, accel, table.label)
    return streams if table.name == "RISI" else on_time(*streams, lags, notes)


def _raw(gyro: Table, accel: Table, trim: Array, lags: list[float | None], notes: list[str]) -> tuple[Stream, Stream]:
    return on_time(_raw_stream(gyro, _GYRO, trim), _raw_stream(accel, _ACCEL, trim), lags, notes)


def _raw_stream(table: Table, fields: tuple[str, ...], trim: Array) -> Stream:
    t, values = table.collect(lambda rows: (stamps(rows), rows.stack(fields) @ trim.T))
    return Stream(_grouped(t), values, table.label)


def _raw_is_filtered(parameters: dict[str, float]) -> tuple[bool, bool]:
    """Whether GYR and ACC were set to be logged after the filters."""
    raw, batch = (int(np.nan_to_num(parameters.get(f"INS_{name}_OPT", 0))) for name in ("RAW_LOG", "LOG_BAT"))
    both = bool(parameters.get("INS_LOG_BAT_MASK") and batch & _BATCH_AFTER_FILTER)
    if "INS_RAW_LOG_OPT" in parameters:
        return raw & (_RAW_AFTER_FILTER | _RAW_BOTH) == _RAW_AFTER_FILTER, both
    return both, both


def _grouped(t: Array) -> Array:
    """Give each burst its last stamp, so that it is spread later.

    A driver that empties a FIFO stamps the samples as it handles them, a few µs apart. Taken as they are, the first
    of each burst would get nearly all the weight.
    """
    steps = np.diff(t)
    lasts = np.flatnonzero(np.r_[~((steps >= 0) & (steps < sample_interval(t) / 2)), True])
    return t if len(lasts) == len(t) else np.repeat(t[lasts], np.diff(lasts, prepend=-1))
