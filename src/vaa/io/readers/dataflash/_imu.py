"""The messages of a DataFlash log that can serve as the IMU, best first."""

from functools import partial

import numpy as np

from vaa._base.arrays import Array
from vaa._base.stamps import sample_interval
from vaa.io._recording import Stream
from vaa.io.readers._choice import Imu, pace
from vaa.io.readers._messages import Messages, Table
from vaa.io.readers.dataflash._sensors import is_used, sensors, spellings, stamps

MESSAGES = spellings("IMU", "GYR", "ACC")

_GYRO, _ACCEL = ("GyrX", "GyrY", "GyrZ"), ("AccX", "AccY", "AccZ")
_HEALTH = ("GH", "AH", "GyHlt", "AcHlt")


def sources(messages: Messages, parameters: dict[str, float], trim: Array) -> list[Imu]:
    """GYR and ACC, at the sensor's own rate, then IMU. Those that the autopilot is told not to use come last."""
    found = []
    accels = {table.instance: table for table in sensors(messages, "ACC", *_ACCEL)}
    for gyro in sensors(messages, "GYR", *_GYRO):
        if accel := accels.get(gyro.instance):
            rate, seconds = np.min([pace(stamps(table.head), table.count) for table in (gyro, accel)], axis=0)
            found.append(Imu("GYR", gyro.instance, rate, seconds, partial(_raw, gyro, accel, trim)))
    for table in sensors(messages, "IMU", *_GYRO, *_ACCEL):
        rate, seconds = pace(stamps(table.head), table.count)
        healthy = np.all([table.head.get(flag, 1.0) != 0 for flag in _HEALTH], axis=0).mean()
        found.append(Imu("IMU", table.instance, rate, seconds * healthy, partial(_joint, table, trim)))
    return sorted(found, key=lambda imu: not is_used(parameters, "INS_USE", imu.instance))


def _joint(table: Table, trim: Array) -> tuple[Stream, Stream]:
    t, gyro, accel = table.collect(lambda rows: (stamps(rows), rows.stack(_GYRO) @ trim.T, rows.stack(_ACCEL) @ trim.T))
    return Stream(t, gyro, table.label), Stream(t, accel, table.label)


def _raw(gyro: Table, accel: Table, trim: Array) -> tuple[Stream, Stream]:
    return _raw_stream(gyro, _GYRO, trim), _raw_stream(accel, _ACCEL, trim)


def _raw_stream(table: Table, fields: tuple[str, ...], trim: Array) -> Stream:
    t, values = table.collect(lambda rows: (stamps(rows), rows.stack(fields) @ trim.T))
    return Stream(_grouped(t), values, table.label)


def _grouped(t: Array) -> Array:
    """Give each burst its last stamp, so that it is spread later.

    A driver that empties a FIFO stamps the samples as it handles them, a few µs apart. Taken as they are, the first
    of each burst would get nearly all the weight.
    """
    steps = np.diff(t)
    lasts = np.flatnonzero(np.r_[~((steps >= 0) & (steps < sample_interval(t) / 2)), True])
    return t if len(lasts) == len(t) else np.repeat(t[lasts], np.diff(lasts, prepend=-1))
