"""Files that tag each row with its kind."""

from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.io.readers.tables.samples import (
    ACCEL,
    COURSE,
    EPOCH,
    FIX_T,
    FLU,
    GEODETIC,
    GYRO,
    HEIGHT,
    PRESSURE,
    SPEED,
    VELOCITY,
    G,
    T,
    assert_flight,
    assert_positions,
    assert_utc,
    digits,
    noted,
    table,
    ticks,
)

BOOT = 603_355  # s on the logger's clock at EPOCH
DEGREES, FORCE = np.degrees(GYRO * FLU), digits(ACCEL * FLU / G)


def rows(tag, t, *columns):
    return list(zip(t, table("", [tag] * len(t), *columns).splitlines(True)[1:], strict=True))


def in_turn(*parts):
    return "".join(line for _, line in sorted((row for part in parts for row in part), key=lambda row: row[0]))


def flysight():
    sensors = """$FLYS,1
$VAR,FIRMWARE_VER,v2023.07.01
$COL,BARO,time,pressure,temperature
$UNIT,BARO,s,Pa,deg C
$COL,IMU,time,wx,wy,wz,ax,ay,az
$UNIT,IMU,s,deg/s,deg/s,deg/s,g,g,g
$COL,TIME,time,tow,week
$UNIT,TIME,s,s,
$COL,VBAT,time,voltage
$UNIT,VBAT,s,volt
$DATA
"""
    seconds = np.arange(4.0)
    sensors += in_turn(
        rows("$IMU", T, T + BOOT, DEGREES, FORCE),
        rows("$BARO", FIX_T, FIX_T + BOOT, PRESSURE, 20 + FIX_T),
        rows("$TIME", seconds, seconds + BOOT, seconds + 2 * 86400 + 36000, [2304] * 4),
        rows("$VBAT", seconds, seconds + BOOT, [4.1] * 4),
    )
    track = "$FLYS,1\n$COL,GNSS,time,lat,lon,hMSL,velN,velE,velD\n$UNIT,GNSS,,deg,deg,m,m/s,m/s,m/s\n$DATA\n"
    dates = [datetime.fromtimestamp(EPOCH + t, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ") for t in FIX_T]
    return {
        "SENSOR.CSV": sensors,
        "TRACK.CSV": track + in_turn(rows("$GNSS", FIX_T, dates, digits(GEODETIC), VELOCITY)),
    }


def gnss_logger(fix_clock=",elapsedRealtimeNanos"):
    def sensor(tag, values):
        return rows(tag, T, ticks(T, 1000, EPOCH), ticks(T, 10**9, BOOT), values * FLU, 0 * values)

    def fixes(provider, places):
        own = [ticks(FIX_T, 10**9, BOOT)] if fix_clock else []
        return rows(f"Fix,{provider}", FIX_T, digits(places), SPEED, COURSE, ticks(FIX_T, 1000, EPOCH), *own)

    def names(tag, unit, bias):
        columns = ",".join(f"{name}{axis}{unit}" for name in (tag, bias) for axis in "XYZ")
        return f"# {tag},utcTimeMillis,elapsedRealtimeNanos,{columns}\n# \n"

    header = "# \n# Header Description:\n# \n# Version: v3.0.5.6 Platform: 13\n# \n# Raw,utcTimeMillis,TimeNanos,Svid\n"
    header += (
        names("UncalAccel", "Mps2", "Bias") + names("Accel", "Mps2", "Bias") + names("UncalGyro", "RadPerSec", "Drift")
    )
    header += "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,BearingDegrees,UnixTimeMillis"
    header += f"{fix_clock}\n"
    raw = rows("Raw", FIX_T, ticks(FIX_T, 1000, EPOCH), ticks(FIX_T, 10**9), [7] * len(FIX_T))
    parts = (
        sensor("UncalAccel", ACCEL),
        sensor("UncalGyro", GYRO),
        fixes("GPS", GEODETIC),
        fixes("NLP", GEODETIC + 0.01),
    )
    return header + in_turn(raw, *parts)


def hipnuc():
    first = "HI91,pc_counter,sys_time,acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z\n"
    imu = rows("HI91", T, np.arange(len(T)), ticks(T, 1000), FORCE, DEGREES)
    other = rows("HI81", FIX_T + 0.1, ticks(FIX_T, 1000), VELOCITY)
    return first + in_turn([(0.05, "HI81,sys_time,vel_n,vel_e,vel_d\n")], imu, other)


def test_flysight_s_time_rows_put_its_two_files_on_one_clock(read, record):
    assert_flight(log := read(flysight()), start=BOOT)
    assert_positions(log, start=BOOT)
    assert_allclose(log.height, HEIGHT, atol=0.05)
    assert_utc(record(flysight()), start=BOOT, of_imu=False)
    assert noted(log, "the tag VBAT (4)")


@pytest.mark.parametrize("fix_clock", [",elapsedRealtimeNanos", ""])
def test_gnss_logger(read, record, fix_clock):
    assert_flight(log := read(gnss_logger(fix_clock)), start=BOOT, fixes="2d")
    assert_positions(log, start=BOOT)
    assert_utc(record(gnss_logger(fix_clock)), start=BOOT, of_imu=False)
    assert noted(log, "another provider than GPS (21)")


@pytest.mark.parametrize(
    "saved", [str.encode, lambda text: text.replace(",", ";").replace("\n", "\r\n").encode("utf-16")]
)
def test_hipnuc(read, saved):
    assert_flight(read(saved(hipnuc())))


def test_a_row_with_a_damaged_tag_is_noted(read):
    log = read(hipnuc().replace("HI91,50,", "H?91,50,"))
    assert len(log) == len(T) - 1
    assert noted(log, "no known tag (1)")


def test_a_real_flysight_is_too_slow(shared):
    with pytest.raises(vaa.InputError, match=r"logged at 13\.3 Hz"):
        vaa.read(shared / "devices" / "flysight2")
