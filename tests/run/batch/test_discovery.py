import os
import zipfile
from pathlib import Path

import pytest

from tests.estimates import estimate
from vaa._run.batch._discovery import discover
from vaa.io import writers

ULOG = "ULog\x01\x12\x35"
IMU = "time (s),gyro x,gyro y,gyro z,accel x,accel y,accel z\n0,0,0,0,0,0,-9.8\n"
GNSS = "time (s),vel north,vel east,vel down\n0,0,0,0\n"


@pytest.fixture
def found(tmp_path, monkeypatch):
    """Make the files, and give each log's files and the files that were passed over."""
    monkeypatch.chdir(tmp_path)

    def find(files, **reader):
        for name, text in files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text)
        logs, others = discover([Path()], reader)
        return [sorted(file.as_posix() for file in log.files) for log in logs], [file.as_posix() for file in others]

    return find


def test_logs_are_known_by_content_and_a_logs_name_makes_a_bad_one_count(found):
    files = {"a/no extension": ULOG, "b.BIN": "\x01" * 99, "notes.md": "text", "._a.ulg": "x", ".git/c.ulg": ULOG}
    assert found(files) == ([["a/no extension"], ["b.BIN"]], ["notes.md"])


def test_each_imu_table_takes_the_fixes_that_are_named_like_it(found):
    logs, _ = found({"f1_imu.csv": IMU, "f1_gps.csv": GNSS, "f2_imu.csv": IMU, "f2_gps.csv": GNSS, "f3_gps.csv": GNSS})
    assert logs == [["f1_gps.csv", "f1_imu.csv"], ["f2_gps.csv", "f2_imu.csv"], ["f3_gps.csv"]]


def test_fixes_that_could_belong_to_either_table_are_not_guessed(found):
    assert found({"a.csv": IMU, "b.csv": IMU, "gps.csv": GNSS})[0] == [["a.csv"], ["b.csv"], ["gps.csv"]]


def test_named_columns_count(found):
    files = {"imu.csv": "t,p,q,r,ax,ay,az\n0,0,0,0,0,0,1\n", "gps.csv": GNSS}
    assert found(files, columns={"gyro": "p,q,r"})[0] == [["gps.csv", "imu.csv"]]


def test_ulog2csv_topics_are_grouped_by_their_log(found):
    groups = [[f"{log}_sensor_combined_0.csv", f"{log}_vehicle_gps_position_0.csv"] for log in ("x_2", "x")]
    assert found({name: "timestamp,a\n1,2\n" for group in groups for name in group})[0] == groups


def test_a_phones_export_a_zip_and_a_ros_2_bag_are_one_log_each(found):
    with zipfile.ZipFile("walk.zip", "w") as archive:
        archive.writestr("imu.csv", IMU)
    phone = {
        f"phone/{sensor}.csv": f'"Time (s)",{",".join(f"{sensor} {axis} ({unit})" for axis in "xyz")}\n0,0,0,0\n'
        for sensor, unit in (("Acceleration", "m/s^2"), ("Gyroscope", "rad/s"))
    }
    bag = {"bag/metadata.yaml": "", "bag/0.db3": "", "bag/1.db3": ""}
    assert found({**phone, **bag})[0] == [["bag"], list(phone), ["walk.zip"]]


def test_results_are_not_logs(found):
    for suffix in "csv", "tsv", "parquet", "npz", "tum":
        writers.write(f"result.{suffix}", estimate([0, 1]))
    assert found({}) == ([], [])


@pytest.mark.skipif(os.name != "posix", reason="needs links and named pipes")
def test_links_and_pipes_neither_double_nor_hang(found):
    os.symlink(".", "loop")
    os.symlink("a.ulg", "b.ulg")
    os.symlink("gone", "c.ulg")
    os.mkfifo("pipe")
    logs, others = found({"a.ulg": ULOG})
    assert (logs, others) == ([["a.ulg"], ["c.ulg"]], ["pipe"])
