"""Drivers that depart from the conventions of ROS, and the options that state what a bag does not."""

import numpy as np
import pytest

import vaa
from tests.io.readers.rosbag.bags import ENU_QUATERNION, changed, fix, imu, twist, ublox, wxyz, xyz
from tests.io.readers.tables.samples import (
    ACCEL,
    ENU_VELOCITY,
    EPOCH,
    FIX_ROWS,
    FIX_T,
    FLU,
    GYRO,
    VELOCITY,
    T,
    assert_flight,
    noted,
)
from vaa._base.limits import GRAVITY

ZERO, UNMEASURED = xyz([0, 0, 0]), np.r_[-1.0, np.zeros(8)]


def in_g():
    return changed(imu(), linear_acceleration=map(xyz, ACCEL * FLU / GRAVITY))


def frd(frame_id):
    return changed(imu(frame_id=frame_id), angular_velocity=map(xyz, GYRO), linear_acceleration=map(xyz, ACCEL))


def vector(velocity):
    return "geometry_msgs/msg/Vector3Stamped", FIX_T, [{"vector": xyz(row)} for row in velocity]


@pytest.mark.parametrize("choice", [None, "/b/gyro/sample", "/b/accel/sample"])
def test_realsense_leaves_the_other_half_at_zero(read, choice):
    topics = {"/b/gyro/sample": imu(linear_acceleration=ZERO), "/b/accel/sample": imu(angular_velocity=ZERO)}
    topics["/a/accel/sample"] = imu(angular_velocity=ZERO, linear_acceleration=xyz([9.8, 0, 0]))
    assert_flight(read(topics, imu=choice), start=EPOCH, fixes=None)


def test_half_an_imu_is_named(read):
    with pytest.raises(vaa.InputError, match="no accelerometer data"):
        read({"/camera/gyro/sample": imu(linear_acceleration=ZERO)})


def test_a_part_that_is_marked_but_filled_in_is_used(read):
    log = read({"/imu": imu(angular_velocity_covariance=UNMEASURED, linear_acceleration_covariance=UNMEASURED)})
    assert_flight(log, start=EPOCH, fixes=None)
    assert noted(log, "marks its gyro as not measured")


def test_livox_is_in_g_unless_a_fork_has_mended_it(read):
    assert_flight(log := read({"/livox/imu": in_g()}), start=EPOCH, fixes=None)
    assert noted(log, "is in g")
    assert_flight(read({"/livox/imu": imu()}), start=EPOCH, fixes=None)


def test_an_unknown_driver_in_g_is_left_to_the_checks(read):
    assert_flight(read({"/imu": in_g()}), start=EPOCH, fixes=None)


def test_units_can_be_stated(read):
    topic = changed(in_g(), angular_velocity=map(xyz, np.degrees(GYRO) * FLU))
    units = {"accel": "g", "gyro": "deg/s", "velocity": 0.01, "time": "ms"}
    log = read({"/livox/imu": topic, "/gps/vel": twist(ENU_VELOCITY * 100)}, units=units)
    assert_flight(log, start=EPOCH)
    assert not noted(log, "is in g")
    assert noted(log, "ignored units")


def test_hector_gazebo_is_north_west_up(read):
    assert_flight(log := read({"/fix_velocity": vector(VELOCITY * FLU)}), start=EPOCH)
    assert noted(log, "north, west, up")
    assert_flight(read({"/fix_velocity": vector(ENU_VELOCITY)}, velocity_frame="enu"), start=EPOCH)


def test_kitti2bag_is_in_the_body_and_so_the_positions_aid(read):
    log = read({"/kitti/oxts/gps/vel": twist(), "/kitti/oxts/gps/fix": fix()})
    assert (len(log.velocity_t), len(log.position_t)) == (0, len(FIX_T))
    assert noted(log, "as kitti2bag writes it")
    with pytest.raises(vaa.InputError, match=r"in the body.*no positions"):
        read({"/kitti/oxts/gps/vel": twist()})
    assert_flight(read({"/kitti/oxts/gps/vel": twist()}, velocity_frame="body"), start=EPOCH, fixes=None)


def test_mavros_global_odometry_is_east_north_down_and_second_choice(read):
    rows = [
        {"pose": {"pose": {"orientation": wxyz(q)}}, "twist": {"twist": {"linear": xyz(v)}}}
        for q, v in zip(ENU_QUATERNION[FIX_ROWS], ENU_VELOCITY * [1, 1, -1], strict=True)
    ]
    topics = {"/mavros/global_position/local": ("nav_msgs/msg/Odometry", FIX_T, rows)}
    assert_flight(read(topics, onboard_velocity=True), start=EPOCH)
    log = read(topics | {"/mavros/local_position/velocity_local": twist()}, onboard_velocity=True)
    assert noted(log, "used /mavros/local_position/velocity_local")


def test_mavros_raw_imu_is_preferred_unless_it_is_too_slow(read):
    kind, _, rows = imu(orientation={})
    fused = imu(angular_velocity=xyz([0.1, 0, 0]))
    log = read({"/mavros/imu/data": fused, "/mavros/imu/data_raw": (kind, T, rows)})
    assert_flight(log, start=EPOCH, fixes=None)
    assert len(log.onboard_t) == len(T)
    log = read({"/mavros/imu/data": fused, "/mavros/imu/data_raw": (kind, T[::10], rows[::10])})
    assert len(log) == len(T)
    assert noted(log, "held accelerometer")


@pytest.mark.parametrize("ahead", [-1.2e9, 18, np.where(FIX_T < 2, 0, 3e8)], ids=["decades", "leap seconds", "a step"])
def test_fixes_on_another_clock_are_moved_by_the_times_of_recording(read, ahead):
    log = read({"/gps/vel": changed(twist(), ahead=np.broadcast_to(ahead, len(FIX_T)).tolist())})
    assert_flight(log, start=EPOCH)
    assert noted(log, "not stamped on the IMU's clock")


def test_a_stated_clock_offset_is_not_added_to_the_one_found(read):
    assert_flight(read({"/gps/vel": changed(twist(), ahead=[18] * len(FIX_T))}, clock_offset=-18), start=EPOCH)


def test_ardupilot_has_a_forward_right_down_imu_and_an_enu_twist(read):
    topics = {"/ap/imu/experimental/data": frd("base_link_ned"), "/ap/twist/filtered": twist()}
    for options in ({"receiver": "/ap/twist/filtered"}, {"onboard_velocity": True, "frame": "ned"}):
        assert_flight(log := read(topics, **options), start=EPOCH)
        assert not len(log.onboard_t)
        assert noted(log, "no independent check")


def test_a_frame_id_can_say_north_east_down(read):
    log = read({"/imu": frd("imu_link_ned"), "/gps/vel": changed(twist(VELOCITY), frame_id=["map_ned"] * len(FIX_T))})
    assert_flight(log, start=EPOCH)


def test_the_imu_and_the_fixes_have_frames_of_their_own(read):
    assert_flight(read({"/imu": frd(""), "/gps/vel": twist(VELOCITY)}, frame="ned"), start=EPOCH)
    assert_flight(read({"/imu": frd(""), "/gps/vel": ublox()}, frame="ned", velocity_frame="enu"), start=EPOCH)
    assert_flight(read({"/gps/vel": twist(VELOCITY)}, velocity_frame="ned"), start=EPOCH)
