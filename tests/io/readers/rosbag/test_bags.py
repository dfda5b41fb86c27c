import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rosbags.highlevel import AnyReader

import vaa
from tests.io.readers.rosbag.bags import (
    ENU_QUATERNION,
    LATENCY,
    imu,
    mcap,
    mcap_chunk,
    mcap_messages,
    mcap_record,
    twist,
    ublox,
    write,
    wxyz,
    xyz,
)
from tests.io.readers.tables.samples import (
    ENU_VELOCITY,
    EPOCH,
    FIX_ROWS,
    FIX_T,
    FLU,
    GYRO,
    QUATERNION,
    T,
    assert_flight,
    noted,
)
from vaa._base.rotations import conjugate, rotate
from vaa.io import describe

TOPICS = {"/imu/data": imu(), "/ublox/fix_velocity": ublox()}
UNMEASURED = np.r_[-1.0, np.zeros(8)]


def file_of(bag):
    return bag if bag.is_file() else next(path for path in bag.iterdir() if path.suffix != ".yaml")


@pytest.mark.parametrize(
    ("kind", "compression"),
    [("ros1", None), ("ros1", "BZ2"), ("ros1", "LZ4"), ("sqlite3", None), ("sqlite3", "FILE"), ("sqlite3", "MESSAGE"),
     ("mcap", None), ("mcap", "STORAGE")],
)  # fmt: skip
def test_each_kind_of_bag(tmp_path, kind, compression):
    log = vaa.read(write(tmp_path / "bag", kind, TOPICS, compression))
    assert_flight(log, start=EPOCH)
    assert_allclose(log.velocity_std, 0.2)
    assert_allclose(log.onboard_quaternion, QUATERNION, atol=1e-12)
    assert not noted(log, "damaged")


@pytest.mark.parametrize("kind", ["ros1", "sqlite3", "mcap"])
@pytest.mark.parametrize("name", ["copy", "run #2 (50%25) ?.dat"])
def test_the_file_alone_under_any_name(tmp_path, kind, name):
    assert_flight(vaa.read(file_of(write(tmp_path / "bag", kind, TOPICS)).rename(tmp_path / name)), start=EPOCH)


@pytest.mark.parametrize("kind", ["sqlite3", "mcap"])
@pytest.mark.parametrize("metadata", [None, "rosbag2_bagfile_inf"])
def test_metadata_lost_or_cut(tmp_path, kind, metadata):
    path = write(tmp_path / "bag", kind, TOPICS) / "metadata.yaml"
    path.write_text(metadata) if metadata else path.unlink()
    assert_flight(vaa.read(path.parent), start=EPOCH)


def test_an_old_bag_with_no_type_definitions(tmp_path):
    bag = write(tmp_path / "bag", "sqlite3", TOPICS)
    with closing(sqlite3.connect(file_of(bag))) as database:
        database.executescript(
            "DROP TABLE message_definitions; DROP TABLE schema; DROP TABLE metadata;"
            "ALTER TABLE topics DROP COLUMN type_description_hash"
        )
    for path in (bag, file_of(bag)):
        assert_flight(vaa.read(path), start=EPOCH)


def test_parts_in_any_order(tmp_path):
    def part(name, keep):
        topics = {
            topic: (kind, t[keep(t)], np.array(rows)[keep(t)].tolist()) for topic, (kind, t, rows) in TOPICS.items()
        }
        return write(tmp_path / name, "ros1", topics)

    assert_flight(vaa.read(part("b", lambda t: t > 2), part("a", lambda t: t <= 2)), start=EPOCH)


@pytest.mark.parametrize("name", ["/mavros/global_position/raw/gps_vel", "/vel"])
def test_a_driver_that_leaves_z_at_zero(read, name):
    assert_flight(read({name: twist(ENU_VELOCITY * [1, 1, 0])}), start=EPOCH, fixes="2d")


def test_a_vector_as_velocity(read):
    topic = "geometry_msgs/msg/Vector3Stamped", FIX_T, [{"vector": xyz(row)} for row in ENU_VELOCITY]
    assert_flight(read({"/gnss/velocity": topic}), start=EPOCH)


def test_a_twist_of_unknown_origin_is_used_only_when_named(read):
    topics = {"/cmd_vel": twist(ENU_VELOCITY + 1), "/speed": twist()}
    assert_flight(log := read(topics), start=EPOCH, fixes=None)
    assert noted(log, "/cmd_vel, /speed, name it with --receiver")
    assert_flight(read(topics, receiver="speed"), start=EPOCH)
    with pytest.raises(vaa.InputError, match="no receiver 'gps': the bag has /cmd_vel, /speed"):
        read(topics, receiver="gps")


def test_odometry_is_in_the_body_frame_and_only_on_request(read):
    poses = ENU_QUATERNION[FIX_ROWS]
    rows = [
        {"pose": {"pose": {"orientation": wxyz(q)}}, "twist": {"twist": {"linear": xyz(v)}}}
        for q, v in zip(poses, rotate(conjugate(poses), ENU_VELOCITY), strict=True)
    ]
    topics = {"/odom": ("nav_msgs/msg/Odometry", FIX_T, rows)}
    assert_flight(read(topics), start=EPOCH, fixes=None)
    assert_flight(read(topics, onboard_velocity=True), start=EPOCH)


def test_velocity_with_no_fix_is_dropped(read):
    fix = "sensor_msgs/msg/NavSatFix", FIX_T, [{"status": {"status": -1 if t < 1 else 0}} for t in FIX_T]
    assert_allclose(read({"/gps/fix": fix, "/gps/vel": twist()}).velocity_t - EPOCH, FIX_T[5:], atol=1e-6)


def test_two_imus(read):
    topics = {"/imu/data": imu(angular_velocity=xyz([0.1, 0, 0])), "/wing/imu": imu()}
    assert noted(read(topics), "used /imu/data and not /wing/imu")
    for choice in (1, "/wing/imu"):
        assert_flight(read(topics, imu=choice), start=EPOCH, fixes=None)


def test_gyro_and_accelerometer_on_topics_of_their_own(read):
    gyro = imu(linear_acceleration_covariance=UNMEASURED, orientation_covariance=UNMEASURED)
    log = read({"/imu/data": gyro, "/accel": imu(angular_velocity_covariance=UNMEASURED)})
    assert_flight(log, start=EPOCH, fixes=None)
    assert not len(log.onboard_t)


def test_magnetometer(read):
    topic = "sensor_msgs/msg/MagneticField", T, [{"magnetic_field": xyz(row)} for row in GYRO * FLU]
    assert_array_equal(read({"/imu/mag": topic}).magnetometer, GYRO)


def test_no_header_stamps(read):
    log = read({"/imu/data": imu(header={})})
    assert_flight(log, start=EPOCH + LATENCY / 1e9, fixes=None)
    assert noted(log, "time of recording")


def test_no_imu(tmp_path):
    bag = write(tmp_path / "bag", "mcap", {"/vel": twist(), "/chat": ("sensor_msgs/msg/Temperature", T[:2], [{}, {}])})
    assert "  /chat: sensor_msgs/msg/Temperature, 2 messages" in describe(bag)
    with pytest.raises(vaa.InputError, match="record a sensor_msgs/Imu topic"):
        vaa.read(bag)


def assert_part_of_the_flight(log, least):
    rows = np.round((log.t - EPOCH) * 50).astype(int)
    assert len(rows) >= least
    assert_array_equal(log.gyro, GYRO[rows])
    assert noted(log, "damaged")


@pytest.mark.parametrize(
    ("kind", "compression"), [("ros1", None), ("ros1", "LZ4"), ("mcap", None), ("mcap", "STORAGE")]
)
def test_cut_in_the_index(tmp_path, kind, compression):
    path = file_of(write(tmp_path / "bag", kind, TOPICS, compression))
    data = path.read_bytes()
    for cut in range(1, 101, 11):
        path.write_bytes(data[:-cut])
        assert_flight(vaa.read(path), start=EPOCH)


@pytest.mark.parametrize("kind", ["ros1", "mcap", "sqlite3"])
def test_cut_in_the_data(tmp_path, kind):
    path = file_of(write(tmp_path / "bag", kind, TOPICS))
    path.write_bytes((data := path.read_bytes())[: len(data) * 3 // 4])
    assert_part_of_the_flight(vaa.read(path), 100)


@pytest.mark.parametrize("kind", ["ros1", "mcap"])
def test_garbage_in_the_middle(tmp_path, kind):
    path = file_of(write(tmp_path / "bag", kind, TOPICS))
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 2] + b"\xff" * 1000 + data[len(data) // 2 + 1000 :])
    assert_part_of_the_flight(vaa.read(path), 195)


@pytest.mark.parametrize("kind", ["ros1", "mcap"])
def test_topics_whose_first_description_is_lost(tmp_path, kind):
    path = file_of(write(tmp_path / "bag", kind, TOPICS))
    data = path.read_bytes()
    start, end = data.index(b"sensor_msgs/") - 60, data.index(b"/ublox/fix_velocity")
    path.write_bytes(data[:start] + b"\xff" * (end - start) + data[end:])
    assert_part_of_the_flight(vaa.read(path), 195)


def test_a_missing_part_is_noted(tmp_path):
    bag = write(tmp_path / "bag", "mcap", TOPICS)
    file_of(bag).rename(bag / "bag_1.mcap")
    assert noted(vaa.read(bag), "lacks 1 file that metadata.yaml lists, such as bag.mcap")


def test_nothing_readable(tmp_path):
    (path := tmp_path / "log.bag").write_bytes(b"#ROSBAG V2.0\n" + bytes(500))
    with pytest.raises(vaa.InputError, match="rosbag reindex"):
        vaa.read(path)


def test_real_bag(shared):
    path = shared / "logs" / "husky_imu_navsatfix.bag"
    with AnyReader([path]) as reader:
        connection, _, data = next(reader.messages(reader.topics["/imu/data"].connections))
        rate = reader.deserialize(data, connection.msgtype).angular_velocity
    log = vaa.read(path)
    assert (len(log), len(log.velocity_t), len(log.position_t), len(log.onboard_t)) == (11865, 0, 989, 11865)
    assert log.gyro[0].tolist() == [rate.x, -rate.y, -rate.z]
    assert_allclose(log.position_std[0], [0.9, 1.8])


def test_a_journal_left_by_a_crash_is_noted(tmp_path):
    bag = write(tmp_path / "bag", "sqlite3", TOPICS)
    (bag / "bag.db3-wal").write_bytes(bytes(4096))
    assert noted(vaa.read(bag), "still in bag.db3-wal")


@pytest.mark.parametrize("name", ["test run_0.mcap", "it's [1], b.mcap"])
def test_a_file_s_name_may_hold_anything(tmp_path, name):
    bag = write(tmp_path / "bag", "mcap", {"/imu": imu()})
    (bag / "bag.mcap").rename(bag / name)
    (bag / "metadata.yaml").write_text((bag / "metadata.yaml").read_text().replace("bag.mcap", name))
    assert not noted(vaa.read(bag), "lacks")


@pytest.mark.parametrize("codec", ["", "zstd", "lz4"])
def test_mcap_s_private_records_and_padding_are_passed_over(tmp_path, codec):
    private = mcap_record(0x80, b"hello")
    first, second = (
        mcap_chunk(private + mcap_messages(rows), codec, b"\5" * 40) for rows in (range(50), range(50, 99))
    )
    (tmp_path / "log.mcap").write_bytes(mcap(first + private + second))
    log = vaa.read(tmp_path / "log.mcap")
    assert len(log) == 99
    assert not noted(log, "damaged")
