"""The headers in loggers.toml, each as its program spells them."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.io.readers.tables.samples import (
    ACCEL,
    COURSE,
    ENU_VELOCITY,
    FIX_T,
    FLU,
    GEODETIC,
    GYRO,
    QUATERNION,
    SPEED,
    VELOCITY,
    G,
    T,
    assert_flight,
    assert_positions,
    digits,
    held,
    noted,
    table,
    ticks,
)
from vaa import metrics
from vaa._base.rotations import from_rotation_vector, swap_attitude
from vaa.io.readers.tables import _names, _sources, _units

DEGREES, FORCE = np.degrees(GYRO * FLU), digits(ACCEL * FLU / G)
PLACES, ONES = digits(held(GEODETIC)), np.ones(len(T), int)
CLOCK = [f"00:00:{t:05.2f}" for t in T]


def test_every_unit_and_name_in_the_data_is_known():
    for logger in _sources._loggers():
        for quantity, unit in (logger.get("units", {}) | logger.get("guesses", {})).items():
            assert _units.size(quantity, re.sub(r"(1/)?\{\w+\}", "0.5", unit)), (logger["name"], unit)
        for name in logger.get("names", {}).values():
            assert not name or "\\" in name or _names.meaning(name).quantity, (logger["name"], name)


def test_openlog_artemis(read, record):
    header = "rtcDate,rtcTime,aX,aY,aZ,gX,gY,gZ,mX,mY,mZ,gps_Time,gps_Lat,gps_Long,gps_Alt,gps_GroundSpeed,gps_Heading"
    fixes = held(np.c_[GEODETIC, SPEED, COURSE] * [1e7, 1e7, 1e3, 1e3, 1e5])
    columns = ["01/01/2000"] * len(T), CLOCK, ACCEL * FLU / G * 1e3, DEGREES, GYRO + 1, [t[:8] for t in CLOCK], fixes
    assert_flight(log := read(text := table(header, *columns)), fixes="2d")
    assert_positions(log)
    assert_allclose(log.magnetometer, GYRO + 1, atol=1e-6)
    assert not record(text).assumed


def test_vectornav(read, record):
    vectors = ("angularRate", "uncompAccel", "uncompGyro", "velNed", "gnss1VelNed", "gnss2VelNed")
    header = ",".join(name + axis for name in vectors for axis in "XYZ")
    header = f"timeStartup,{header},lat,lon,alt,gnss1PosLat,gnss1PosLon,gnss1PosAlt,gnss1Fix,gnss1PosUncertaintyN"
    fixes = held(VELOCITY)
    text = table(header, ticks(T, 10**9), GYRO + 1, ACCEL, GYRO, -fixes, fixes, -fixes, fixes, PLACES, 8 * ONES, ONES)
    assert_flight(log := read(text))
    assert_positions(log)
    assert_allclose(log.position_std[:, 0], 1)
    assert not record(text).assumed


def test_vectornav_increments_are_in_degrees(read):
    header = "timeStartup,deltaTime,deltaThetaX,deltaThetaY,deltaThetaZ,deltaVelX,deltaVelY,deltaVelZ"
    assert_flight(
        read(table(header, ticks(T, 10**9), ONES / 50, digits(np.c_[np.degrees(GYRO), ACCEL] / 50))), fixes=None
    )


def test_witmotion(read, refusal):
    header = "time DeviceName AccX(g) AccY(g) AccZ(g) AsX(°/s) AsY(°/s) AsZ(°/s)".replace(" ", "\t")
    stamps = [f"2024-3-5 10:0:{int(t)}:{round(t % 1 * 1000)}" for t in T]
    assert_flight(read(table(header, stamps, ["WT901"] * len(T), FORCE, DEGREES, separator="\t")), fixes=None)
    assert "several IMUs" in refusal(
        table(header, stamps, (["a", "b"] * len(T))[: len(T)], FORCE, DEGREES, separator="\t")
    )


def test_older_witmotion(read):
    header = "Time(s),ax(g),ay(g),az(g),wx(deg/s),wy(deg/s),wz(deg/s),AngleX(deg),Lat(deg),Lon(deg),GPSHeight(m),"
    text = table(header + "GPSYaw(deg),GPSV(km/h)", T, FORCE, DEGREES, ONES, PLACES, held(COURSE), held(SPEED * 3.6))
    assert_flight(log := read(text), fixes="2d")
    assert_positions(log)


def test_racebox(read):
    header = "Format,RaceBox CSV\nLaps,1\n\nRecord,Time,Latitude,Longitude,Altitude,Speed,GForceX,GForceY,GForceZ,Lap,"
    stamps = [f"2024-03-05T{t}0Z" for t in CLOCK]
    log = read(table(header + "GyroX,GyroY,GyroZ", range(len(T)), stamps, PLACES, held(SPEED), FORCE, ONES, DEGREES))
    assert_flight(log, fixes=None)
    assert_positions(log)


@pytest.mark.parametrize("merged", [False, True])
def test_blackbox_decode(read, record, merged):
    main = "loopIteration, time (us), " + ", ".join(f"{n}[{i}]" for n in ("gyroADC", "accSmooth") for i in range(3))
    gps = "GPS_coord[0], GPS_coord[1], GPS_altitude, GPS_speed (m/s), GPS_ground_course"
    imu, fixes = (range(len(T)), ticks(T, 10**6), DEGREES, ACCEL * FLU / G * 2048), np.c_[GEODETIC, SPEED, COURSE]
    files = {
        "a.01.csv": table(main, *imu),
        "a.01.gps.csv": table(f"time (us), {gps}", ticks(FIX_T, 10**6), digits(fixes)),
    }
    files = table(f"{main}, {gps}", *imu, digits(held(fixes))) if merged else files
    assert_flight(log := read(files), fixes="2d")
    assert_positions(log, height=False)
    assert (recording := record(files)).assumed == {"gyro", "accel"}
    assert recording.guesses == pytest.approx({"gyro": np.pi / 180, "accel": G / 2048})


@pytest.mark.parametrize(
    ("world", "axes", "velocity", "attitude"),
    [
        ("ENU", FLU, ENU_VELOCITY, swap_attitude(QUATERNION)),
        ("NWU", FLU, VELOCITY * FLU, QUATERNION * [1, 1, -1, -1]),
        ("NED", 1, VELOCITY, QUATERNION),
    ],
    ids=["ENU", "NWU", "NED"],
)
def test_xsens_worlds_and_increments(read, world, axes, velocity, attitude):
    names = [f"{name}_{axis}" for name in ("VelInc", "Vel") for axis in "XYZ"]
    names += [f"{name}_q{axis}" for name in ("OriInc", "Quat") for axis in range(4)]
    increments = digits(ACCEL * axes / 50), held(velocity), digits(from_rotation_vector(GYRO * axes / 50))
    text = table(",".join(["SampleTimeFine", *names]), ticks(T, 10**4), *increments, attitude)
    assert_flight(log := read(f"// Coordinate system: {world}\n{text}"))
    assert_allclose(np.abs((log.onboard_quaternion * QUATERNION).sum(axis=1)), 1, atol=1e-6)


@pytest.mark.parametrize("clock", ["Counter", "PacketCounter\tSampleTimeFine"])
def test_xsens_counts_its_samples_at_the_stated_rate(read, clock):
    header = f"{clock}\tAcc_X\tAcc_Y\tAcc_Z\tGyr_X\tGyr_Y\tGyr_Z"
    counts = [(65500 + np.arange(len(T))) % 65536, ["NaN"] * len(T)][: len(clock.split())]
    text = table(header, *counts, ACCEL * FLU, GYRO * FLU, separator="\t")
    assert_flight(read(f"// Start Time: 0\n// Sample rate: 50.0Hz\n{text}"), start=1310, fixes=None)


def test_a_counter_is_not_taken_for_milliseconds(read, refusal):
    text = table("Counter,gx,gy,gz,ax,ay,az", 2552 + np.arange(len(T)), GYRO, ACCEL)
    assert "may count samples" in refusal(text, columns={"time": "Counter"})
    assert_flight(read(f"Sampling rate: 50 Hz\n{text}"), start=51.04, fixes=None)


def test_a_real_xsens_export(shared):
    result = vaa.run(shared / "devices" / "xsens_mt_counter.txt")
    log = result.log
    assert len(log) == 953
    assert_allclose(np.diff(log.t), 0.02)
    assert np.degrees(metrics.rms(metrics.tilt_error(result.estimate.quaternion, log.onboard_quaternion))) < 2


@pytest.mark.parametrize("separator", [",", ";"])
def test_gyroflow_s_scales(read, record, separator):
    above = "GYROFLOW IMU LOG\nversion,1.3\norientation,YxZ\ntscale,1.0e-4\ngscale,0.00000122\nascale,4.88e-07\n"
    text = above + table(
        "t,gx,gy,gz,ax,ay,az", ticks(T, 10**4), (GYRO / 1.22e-6).round(), (ACCEL / G / 4.88e-7).round()
    )
    files = {"clip.gcsv": text.replace(",", separator), "notes.txt": "windy"}
    assert_flight(read(files), fixes=None)
    assert not record(files).assumed & {"time", "gyro", "accel"}


@pytest.mark.parametrize(
    ("gyro", "accel"), [("gyroADC", "accSmooth"), ("gyroADC", "accADC"), ("gyroData", "accSmooth")]
)
def test_blackbox_explorer(read, gyro, accel):
    sensors = ",".join(f'"{name}[{axis}]"' for name in (gyro, accel) for axis in range(3))
    header = (
        f'"loopIteration","time",{sensors},"GPS_numSat","GPS_coord[0]","GPS_coord[1]","GPS_speed","GPS_ground_course"'
    )
    satellites = np.where(FIX_T > 3.5, 99, 12)  # INAV makes up the last fixes
    fixes = held(np.c_[satellites, GEODETIC[:, :2] * 1e7, SPEED * 100, COURSE * 10])
    text = table(header, np.arange(len(T)), ticks(T, 10**6), DEGREES, ACCEL * FLU / G * 512, fixes)
    log = read(
        f'"Product","Blackbox flight data recorder by Nicholas Sherlock"\n"rollPID","45,80,30"\n"acc_1G",512\n{text}'
    )
    assert_allclose(np.c_[log.gyro, log.accel], np.c_[GYRO, ACCEL], atol=1e-5)
    assert_allclose(log.velocity[:, :2], VELOCITY[FIX_T < 3.5, :2], atol=1e-5)


def test_a_real_racebox_export(shared):
    log = vaa.read(shared / "devices" / "racebox_mini.csv")
    assert noted(log, "(Speed in racebox_mini.csv) has no course")
    assert log._origin.built_in_antenna
