"""What particular programs write, and sets of files."""

import contextlib
import io
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyulog.ulog2csv import convert_ulog2csv

import vaa
from tests.io.readers.tables import samples
from tests.io.readers.tables.samples import (
    ACCEL,
    EPOCH,
    FIX_T,
    FLU,
    GYRO,
    IMU,
    VELOCITY,
    T,
    assert_flight,
    noted,
    table,
    ticks,
)


def without(files, *names):
    return {name: text for name, text in files.items() if name not in names}


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return data.getvalue()


def test_ulog2csv(read):
    assert_flight(log := read(samples.ulog2csv()), start=700)
    assert_array_equal(log.velocity_std, 0.25)


def test_real_ulog2csv_files(shared):
    paths = sorted((shared / "logs").glob("ulog2csv_2018_*.csv"))
    imu, gps = (np.loadtxt(path, delimiter=",", skiprows=1) for path in paths)
    log = vaa.read(*paths)
    assert_array_equal(np.c_[log.t, log.gyro, log.accel], imu[:, [0, 1, 2, 3, 6, 7, 8]] / [1e6, 1, 1, 1, 1, 1, 1])
    assert_array_equal(np.c_[log.velocity, log.velocity_std], gps[:, [15, 16, 17, 6]])


@pytest.mark.parametrize("name", ["px4_sitl_2016_with_gnss.ulg", "px4_v1.12_short_flight.ulg"])
def test_a_whole_ulog2csv_folder_equals_its_ulog(shared, tmp_path, name):
    with contextlib.redirect_stdout(io.StringIO()):
        convert_ulog2csv(str(shared / "logs" / name), None, str(tmp_path), ",", None, None)
    log, original = vaa.read(tmp_path), vaa.read(shared / "logs" / name)
    for stream in ("t", "gyro", "accel", "velocity_t", "velocity", "magnetometer", "onboard_quaternion"):
        assert_allclose(getattr(log, stream), getattr(original, stream), rtol=1e-6)


@pytest.mark.parametrize("style", [",.", "\t.", "\t,", ";.", ";,"])
def test_phyphox(read, style):
    files = {name: text.translate(str.maketrans(",.", style)) for name, text in samples.phyphox().items()}
    assert_flight(read(files), fixes="2d")


def test_phyphox_without_gravity(refusal):
    assert "'Acceleration with g'" in refusal(samples.phyphox("Linear Acceleration"))


@pytest.mark.parametrize("phone", [("android",), ("ios",), ("ios", "true")])
@pytest.mark.parametrize("lost", ["", "Metadata.csv"])
def test_sensor_logger(read, phone, lost):
    log = read(without(samples.sensor_logger(*phone), lost))
    assert_flight(log, fixes="2d")
    assert_array_equal(log.velocity_std, 0.25)
    assert noted(log, "supposing the phone faced up") == bool(lost and "ios" in phone)


def test_sensor_logger_without_gravity(refusal):
    assert "has gravity removed" in refusal(without(samples.sensor_logger("ios"), "Gravity.csv"))


def test_sensor_logger_marks_invalid_fixes_as_negative(read):
    files = samples.sensor_logger()
    files["Location.csv"] = files["Location.csv"].replace(f"{samples.COURSE[3]:f}", "-1")
    assert_allclose(read(files).velocity_t, np.delete(FIX_T, 3))


def test_euroc(read):
    assert_flight(read(samples.euroc()), fixes=None)


def test_xsens(read):
    assert_flight(read(samples.xsens()), fixes=None)


def test_xsens_with_only_a_packet_counter_that_wraps(read):
    assert_flight(read(samples.xsens(65500, fine=False)), start=65500 / 50, fixes=None)


def test_xsens_without_its_preamble(read, refusal):
    text = samples.xsens()["MT_0370.txt"].split("\n", 3)[3]
    assert "time=10000Hz" in refusal(text)
    assert_flight(read(text, units={"time": "10000Hz"}), fixes=None)


def test_xsens_dot(read):
    header = "DeviceTag:,left\nOutputRate:,50Hz\n\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z"
    assert_flight(read(table(header, range(len(T)), ticks(T, 10**6), ACCEL * FLU, np.degrees(GYRO * FLU))), fixes=None)


@pytest.mark.parametrize("version", [1, 2])
def test_ros_topic_as_a_table(read, version):
    names = [f"{name}.{axis}" for name in ("angular_velocity", "linear_acceleration") for axis in "xyz"]
    stamps = ticks(T, 10**9, EPOCH)
    if version == 1:
        header, clock = ",field.".join(["%time", "header.stamp", *names]), (stamps + 10**7, stamps)
    else:
        header, clock = ",".join(["header.stamp.sec", "header.stamp.nanosec", *names]), divmod(stamps, 10**9)
    assert_flight(read(table(header, *clock, GYRO * FLU, ACCEL * FLU)), start=EPOCH * (version - 1), fixes=None)


def test_files_named_for_their_sensor(read):
    files = {"gyro.csv": table("t,x,y,z", T, GYRO), "accel.csv": table("t,x,y,z", T, ACCEL), "notes.txt": "windy"}
    assert_flight(read(files | {"velocity.csv": table("t,north,east,down", FIX_T, VELOCITY)}))


def test_parts_of_one_recording_are_joined_in_time(read):
    parts = {"9.csv": slice(90), "10.csv": slice(90, None)}
    assert_flight(read({name: table(IMU, T[s], GYRO[s], ACCEL[s]) for name, s in parts.items()}), fixes=None)


def test_two_recordings_in_a_folder(refusal):
    assert "--imu 0" in refusal(dict.fromkeys(("a.csv", "b.csv"), table(IMU, T, GYRO, ACCEL)))


def test_a_result_is_not_taken_for_a_log(read, refusal):
    result = table("t,qw,qx,qy,qz,roll_deg,vn_m_s,ve_m_s", T, samples.QUATERNION, GYRO)
    assert "a result of `vaa run`" in refusal(result)
    assert_flight(read({"imu.csv": table(IMU, T, GYRO, ACCEL), "out.csv": result}), fixes=None)


@pytest.mark.parametrize("folder", ["", "walk/", "../"])
def test_zip_archive(read, folder):
    files = samples.sensor_logger("ios") | {"meta/time.csv": "event,time\nSTART,0\n"}
    assert_flight(read({"walk.zip": zipped({folder + name: text for name, text in files.items()})}), fixes="2d")


def test_zip_archives_that_are_refused(refusal):
    text = table(IMU, T, GYRO, ACCEL)
    data = zipped({"log.csv": text})
    assert "several folders" in refusal(zipped({"a/log.csv": text, "b/log.csv": text}))
    assert "cannot be unpacked" in refusal(data[:500] + bytes(100) + data[600:])


def test_gravity_is_interpolated_over_a_spoiled_row(read):
    files = samples.sensor_logger("ios")
    log = read(files | {"Gravity.csv": files["Gravity.csv"].replace(",2.000000,", ",,")})
    assert_allclose(log.accel, ACCEL, atol=1e-3)
    assert noted(log, "gravity: dropped 1 row")
