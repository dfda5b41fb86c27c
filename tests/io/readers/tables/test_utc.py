"""Which columns date a log, and clocks that start again."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.io.readers.tables.samples import (
    ACCEL,
    EPOCH,
    FIX_T,
    GYRO,
    IMU,
    VELOCITY,
    T,
    assert_flight,
    assert_utc,
    held,
    noted,
    table,
    ticks,
)

SENSORS = IMU.removeprefix("t,")
WEEK, TOW = 2304, 2 * 86400 + 10 * 3600 + 18  # of EPOCH
WEEKS = np.full(len(FIX_T), WEEK)


def dates(t, form="%Y-%m-%dT%H:%M:%S.%fZ"):
    return [datetime.fromtimestamp(EPOCH + seconds, UTC).strftime(form) for seconds in t]


@pytest.mark.parametrize(
    ("header", "columns", "start"),
    [
        ("time", [dates(T)], 0),
        ("timestamp", [ticks(T, 1000, EPOCH)], EPOCH),
        ("timestamp", [ticks(T, 10**9, EPOCH)], 0),
        ("millis,datetime", [ticks(T, 1000, 5), dates(T)], 5),
        ("Date,Time", [dates(T, "%Y-%m-%d"), dates(T, "%H:%M:%S.%f")], 36000),
        ("gps_week,gps_tow", [np.full(len(T), WEEK), T + TOW], TOW),
        ("sec,nanosec", np.divmod(ticks(T, 10**9, EPOCH), 10**9), EPOCH),
    ],
    ids=range(7),
)
def test_the_imu_s_own_stamps(record, header, columns, start):
    assert_utc(record(table(f"{header},{SENSORS}", *columns, GYRO, ACCEL)), start=start, of_imu=True)


RECEIVERS = [
    ("week,tow", [WEEKS, FIX_T + TOW]),
    ("gps_week,iTOW", [WEEKS, ticks(FIX_T, 1000, TOW)]),
    ("gps_utc", [np.array(dates(FIX_T))]),
    ("gps_time", [FIX_T + EPOCH]),
    ("gps_time", [FIX_T + TOW + WEEK * 604800]),
]


@pytest.mark.parametrize(("header", "columns"), RECEIVERS, ids=range(5))
def test_the_receiver_s_own_time(record, header, columns):
    apart = {"imu.csv": table(IMU, T, GYRO, ACCEL), "gps.csv": table(f"t,{header},vn,ve,vd", FIX_T, *columns, VELOCITY)}
    assert_utc(record(apart), of_imu=False)
    merged = table(
        f"{IMU},{header},vn,ve,vd",
        T,
        GYRO,
        ACCEL,
        *(column[np.arange(len(T)) // 10] for column in columns),
        held(VELOCITY),
    )
    assert_utc(record(merged), of_imu=False)


def test_a_column_can_be_named(record):
    files = {"imu.csv": table(IMU, T, GYRO, ACCEL), "gps.csv": table("t,when,vn,ve,vd", FIX_T, FIX_T + EPOCH, VELOCITY)}
    assert record(files).utc is None
    assert_utc(record(files, columns={"utc": "when"}), of_imu=False)


def test_a_named_utc_is_the_clock_of_a_table_that_has_no_other(read):
    assert_flight(read(table(f"when,{SENSORS}", dates(T), GYRO, ACCEL), columns={"utc": "when"}), fixes=None)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("micros", [ticks(T, 10**6, 1700)]),
        ("timestamp", [ticks(T, 10**6, 1700)]),
        ("Date,Time", [dates(T, "%d/%m/%Y"), dates(T, "%H:%M:%S.%f")]),
        ("rtcDate,rtcTime", [["01/01/2000"] * len(T), dates(T, "%H:%M:%S.%f")]),
        ("local_time", [dates(T, "%Y-%m-%d %H:%M:%S.%f")]),
    ],
    ids=["since boot", "since boot, with no unit", "day or month", "never set", "local"],
)
def test_no_date_is_guessed(record, header, columns):
    assert record(table(f"{header},{SENSORS}", *columns, GYRO, ACCEL)).utc is None


def test_an_unused_table_does_not_date_the_log(record):
    other = table("t,week,tow", FIX_T + 500, WEEKS, FIX_T + TOW)
    assert record({"imu.csv": table(IMU, T, GYRO, ACCEL), "other.csv": other}).utc is None


def test_unreadable_dates_cost_nothing_else(read):
    log = read(table(f"{IMU},gps_utc,vn,ve,vd", T, GYRO, ACCEL, ["soon"] * len(T), held(VELOCITY)))
    assert_flight(log)
    assert noted(log, "the dates are left out")


def test_datetimes_that_go_in_come_out():
    index = pd.to_datetime(ticks(T, 10**9, EPOCH))
    imu = pd.DataFrame(np.c_[GYRO, ACCEL], columns=SENSORS.split(","), index=index)
    fixes = pd.DataFrame(VELOCITY, columns=["vn", "ve", "vd"], index=index[::10])
    utc = vaa.run(imu, fixes, delay=0.1).estimate.utc
    assert_allclose((utc - index.to_numpy()).astype(float), 0, atol=1000)


@pytest.mark.parametrize(("period", "per_second"), [(86400, 1), (604800, 1000)])
@pytest.mark.parametrize("first", [0, 12])
def test_two_tables_whose_clock_starts_again(read, period, per_second, first):
    def stamps(t):
        return (t + period - 2).round(6) % period * per_second

    fixes = table("t,vn,ve,vd", stamps(FIX_T[first:]), VELOCITY[first:])
    log = read({"imu.csv": table(IMU, stamps(T), GYRO, ACCEL), "gps.csv": fixes})
    assert_allclose(log.t - log.t[0], T, atol=1e-6)
    assert_allclose(log.velocity_t - log.t[0], FIX_T[first:], atol=1e-6)
