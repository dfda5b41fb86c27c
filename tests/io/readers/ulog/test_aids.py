"""Positions, headings and the sensors' own flags."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.io.readers.ulog.test_gnss import IMU, JITTER, LOG, T, V
from tests.io.readers.ulog.writer import Topic, combined, gps, ulog
from tests.io.records import micros, noted
from vaa.io import ReadOptions
from vaa.io.readers import ulog as reader

ROWS = np.arange(len(T))
LATITUDE, HEIGHT = 47 + 1e-5 * ROWS, 400 + 0.5 * ROWS
LOCAL = np.c_[1.1118 * ROWS, 0 * ROWS, -0.5 * ROWS]
OLD = {"int32_t lat": np.rint(1e7 * LATITUDE), "int32_t lon": 8e7, "int32_t alt": 1e3 * HEIGHT}
NEW = {"double latitude_deg": LATITUDE, "double longitude_deg": 8, "double altitude_msl_m": HEIGHT}
NEWEST = {"double latitude": LATITUDE, "double longitude": 8, "double altitude_msl": HEIGHT}
XYZ = {f"float {axis}": column for axis, column in zip("xyz", LOCAL.T, strict=True)}


def recording(folder, topics):
    (folder / "log").write_bytes(ulog(topics))
    return reader.read([folder / "log"], ReadOptions())


@pytest.mark.parametrize("fields", [OLD, NEW, NEWEST], ids=["to 1.14", "to 1.18", "later"])
def test_a_fix_has_its_position_and_accuracy(read, fields):
    topic = gps(T, V, **fields, **{"float eph": 1.5, "float epv": 2.5})
    if fields is NEWEST:
        topic = Topic("vehicle_gnss", T, {"inner receiver": gps(T, V, "inner", **fields, **{"float eph": 1.5})})
    log = read(ulog([IMU, topic]))
    assert_allclose(np.c_[log.position_t, log.position], np.c_[T, LOCAL], atol=0.01)
    assert_allclose(log.position_std[:, 0], 1.5)


def test_a_receiver_without_velocity_still_gives_positions(read):
    log = read(ulog([IMU, gps(T, 0 * V, **NEW, **{"bool vel_ned_valid": 0})]))
    assert (len(log.velocity_t), len(log.position_t)) == (0, len(T))


def test_the_date_is_the_receivers(tmp_path):
    fixes = gps(T, V, **{"uint64_t time_utc_usec": np.where(ROWS < 15, 0, 1_750_000_000 * 10**6)})
    assert recording(tmp_path, [IMU, fixes]).date == datetime.date(2025, 6, 15)


@pytest.mark.parametrize(("offset", "expected"), [(np.pi / 2, 1.0), (np.nan, 1.0 - np.pi / 2)])
def test_the_mounting_offset_is_taken_out_of_the_heading_once(read, offset, expected):
    fields = {"float heading": np.where(ROWS % 2, 1, np.nan), "float heading_offset": offset}
    log = read(ulog([IMU, gps(T, V, **fields, **{"float heading_accuracy": 0.25})], {"EKF2_GPS_YAW_OFF": 90.0}))
    assert_allclose(log.heading_t, T[1::2])
    assert_allclose(log.heading, expected, atol=1e-6)
    assert_allclose(log.heading_std, 0.25)


def test_two_antennas_give_a_vehicle_at_rest_its_heading(read):
    rng, t = np.random.default_rng(0), 5 + np.arange(1000) / 100
    imu = combined(t, rng.normal(0, 0.002, (1000, 3)), rng.normal([0, 0, -9.81], 0.02, (1000, 3)))
    fields = {"float heading": rng.normal(2, 0.01, 50), "float heading_offset": np.nan}
    fixes = gps(t[::20], rng.normal(0, 0.03, (50, 3)), **fields)
    estimate = vaa.run(read(ulog([imu, fixes], {"EKF2_GPS_YAW_OFF": 90.0}))).estimate
    assert_allclose(estimate.euler[:, 2], 2 - np.pi / 2, atol=0.02)
    assert estimate.status[-1] == vaa.Status.TRACKING


def test_a_heading_that_is_always_zero_is_none(read):
    assert len(read(ulog([IMU, gps(T, V, **{"float heading": 0})])).heading_t) == 0


def test_a_heading_in_its_own_topic_keeps_its_time_of_measurement(read):
    fields = {"uint64_t timestamp_sample": micros(T - 0.05), "float heading": 1, "float heading_offset": 2}
    log = read(ulog([IMU, gps(T, V), Topic("vehicle_gnss_heading", T, fields)], {"SENS_GNSS0_DELAY": 110}))
    assert_allclose(np.c_[log.heading_t - log.velocity_delay, log.heading], np.c_[T - 0.05, np.ones(len(T))])


@pytest.mark.parametrize(("layout", "spoofed"), [({}, [2, 3]), ({"uint8_t authentication_state": 0}, [3])])
def test_spoofed_fixes_are_left_out_and_jammed_ones_are_flagged(read, tmp_path, layout, spoofed):
    states = {"uint8_t spoofing_state": ROWS % 4, "uint8_t jamming_state": np.where(ROWS < 5, 3, 1)}
    topics = [IMU, gps(T, V, **NEW, **states, **layout)]
    log, flags, bad = read(ulog(topics)), recording(tmp_path, topics).flags, np.isin(ROWS % 4, spoofed)
    assert_allclose([log.velocity_t, log.position_t], [T[~bad]] * 2)
    assert noted(log, f"left out {bad.sum()} fixes")
    assert_allclose(np.c_[flags["spoofing"].values, flags["jamming"].values], np.c_[bad, ROWS < 5])


def test_the_drivers_flags_of_clipping_are_passed_on(tmp_path):
    bits = {"uint8_t accelerometer_clipping": 4 * (np.arange(len(LOG)) == 7), "uint8_t gyro_clipping": 0}
    flag = recording(tmp_path, [combined(LOG.t + 5, LOG.gyro, LOG.accel, **bits)]).flags["clipping"]
    assert_allclose(flag.t[flag.values[:, 0] == 1], LOG.t[7:8] + 5)


@pytest.mark.parametrize(
    "fields",
    [
        {**XYZ, "float[21] pose_covariance": np.eye(21)[[0, 6, 11]].T @ [0.04, 0.01, 0.09]},
        {"float[3] position": LOCAL, "float[3] position_variance": [0.04, 0.01, 0.09]},
    ],
    ids=["to 1.13", "later"],
)
@pytest.mark.parametrize(("name", "delay", "arm"), [("visual", 0.03, 0.5), ("mocap", 0, 0)])
def test_odometry_aids_where_there_is_no_fix(read, fields, name, delay, arm):
    topic = Topic(f"vehicle_{name}_odometry", T + 0.02 + JITTER, {"uint64_t timestamp_sample": micros(T), **fields})
    lost = gps(T, V, **{"uint8_t fix_type": 0})
    log = read(ulog([IMU, lost, topic], {"EKF2_EV_DELAY": 30.0, "EKF2_EV_POS_X": 0.5, "EKF2_GPS_DELAY": 110.0}))
    assert_allclose(np.c_[log.position_t - log.velocity_delay, log.position], np.c_[T - delay, LOCAL], atol=1e-5)
    assert_allclose([*log.position_std[0], log.lever_arm[0]], [0.2, 0.3, arm], atol=1e-6)
    assert noted(log, "room")


def test_odometry_can_be_chosen_in_place_of_a_receiver(read):
    content = ulog([IMU, gps(T, V), Topic("vehicle_visual_odometry", T, XYZ)])
    assert noted(read(content), "can choose vehicle_visual_odometry")
    log = read(content, receiver="vehicle_visual_odometry")
    assert (len(log.velocity_t), len(log.position_t)) == (0, len(T))


def test_the_onboard_position_is_used_only_on_request(read):
    content = ulog([IMU, Topic("vehicle_local_position", T, {**XYZ, "bool xy_valid": ROWS > 0})])
    assert len(read(content).position_t) == 0
    assert_allclose(read(content, onboard_position=True).position, LOCAL[1:], atol=1e-5)
    with pytest.raises(vaa.InputError, match="no onboard position"):
        read(ulog([IMU]), onboard_position=True)


def test_names_may_hold_every_character_that_the_specification_allows(read):
    odd = Topic("my-robot/arm", T, {"my/joint-1 joint": Topic("my/joint-1", T, {"float angle": 0})})
    assert not noted(read(ulog([IMU, odd, gps(T, V)], {"arm/gain-1": 1.0})), "damaged")
