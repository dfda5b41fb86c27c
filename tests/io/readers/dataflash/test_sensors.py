import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import vaa
from tests.io.readers.dataflash.writer import (
    Message,
    attitude,
    axes,
    binary,
    gpa,
    gps,
    imu,
    parameters,
    polar,
    raw,
    said,
)
from tests.io.records import micros, noted
from vaa.simulation import Sensors, simulate

FAST = simulate("fixed-wing", 2, rate=2000, sensors=Sensors.grade("perfect"), seed=1).log
T, GYRO, ACCEL = FAST.t[::40] + 5, FAST.gyro[::40], FAST.accel[::40]
FIX_T, V = FAST.velocity_t + 5, FAST.velocity + np.array([0, 0, 0.5])
IMU, GPS = imu(T, GYRO, ACCEL), gps(FIX_T, V)


def test_the_trim_turns_the_sensors_into_the_vehicle_frame(read):
    to_board = Rotation.from_euler("xyz", [0.03, -0.05, 0]).inv()
    gyro, accel = to_board.apply(GYRO.copy()), to_board.apply(ACCEL.copy())
    field = Message("MAG", T, "QBhhh", TimeUS=micros(T), I=0, **axes("Mag", np.rint(-50 * accel)))
    log = read(binary([parameters(AHRS_TRIM_X=0.03, AHRS_TRIM_Y=-0.05), imu(T, gyro, accel), field]))
    assert_allclose(log.gyro, GYRO, atol=1e-6)
    assert_allclose(log.accel, ACCEL, atol=1e-5)
    assert_allclose(log.magnetometer, -0.05 * ACCEL, atol=1e-3)


def test_a_parameter_has_the_value_that_holds_for_most_of_the_log(read):
    changes = [parameters(t, GPS_DELAY_MS=delay) for t, delay in ((5, 100), (5.2, 150), (6.9, 200))]
    assert read(binary([*changes, IMU, GPS])).velocity_delay == 0.15


def test_the_onboard_attitude_is_in_degrees_with_yaw_first(read):
    log = read(binary([IMU, attitude(T[:2], [[10, -20, 300], [0, 0, 90]])]))
    expected = Rotation.from_euler("ZYX", [[300, -20, 10], [90, 0, 0]], degrees=True).as_quat()[:, [3, 0, 1, 2]]
    assert_allclose(np.abs((log.onboard_quaternion * expected).sum(axis=1)), 1)


def test_old_logs_have_milliseconds_numbered_messages_and_time_of_week(read):
    ms = np.rint(T * 1e3)
    first, second = (
        Message(name, T, "Iffffff", TimeMS=ms, **axes("Gyr", sign * GYRO), **axes("Acc", ACCEL))
        for name, sign in (("IMU", 1), ("IMU2", -1))
    )
    fixes = Message("GPS", FIX_T, "BIEefI", Status=3, TimeMS=4e8 + FIX_T * 1e3, **polar(V), T=np.rint(FIX_T * 1e3))
    log = read(binary([first, second, fixes]), imu=1)
    assert_allclose(log.t, T)
    assert_allclose(log.gyro, -GYRO, atol=1e-6)
    assert_allclose(log.velocity_t, FIX_T)
    assert_allclose(log.velocity, V, atol=0.01)


def test_an_imu_without_stamps_is_refused(read):
    with pytest.raises(vaa.InputError, match="no time stamps"):
        read(binary([Message("IMU", T, "ffffff", **axes("Gyr", GYRO), **axes("Acc", ACCEL))]))


@pytest.mark.parametrize(
    "first",
    [
        [parameters(INS_USE=0), imu(T, -GYRO, ACCEL)],
        [imu(T[:50], -GYRO[:50], ACCEL[:50])],
        [imu(T, -GYRO, ACCEL, healthy=T < 6)],
    ],
    ids=["turned off", "stops", "unhealthy"],
)
def test_a_first_imu_that_is_of_no_use_is_passed_over_unless_chosen(read, first):
    content = binary([*first, imu(T, GYRO, ACCEL, instance=1)])
    assert_allclose(read(content).gyro, GYRO, atol=1e-6)
    assert_allclose(read(content, imu="imu:0").gyro[:50], -GYRO[:50], atol=1e-6)


def test_raw_streams_are_preferred_and_their_bursts_are_spread(read):
    t = FAST.t[1:] + 5
    handled = np.repeat(t[3::4], 4) + np.tile([-60e-6, -40e-6, -20e-6, 0], len(t) // 4)
    shaken = FAST.accel[1:] + np.tile([9, -3, -3, -3], len(t) // 4)[:, None]
    content = binary([IMU, raw("GYR", handled, FAST.gyro[1:]), raw("ACC", handled - 8e-6, shaken)])
    log = read(content)
    assert_allclose(log.t, t, atol=1e-6, rtol=0)
    assert_allclose(log.gyro, FAST.gyro[1:], atol=1e-6)
    assert_allclose(log.accel[4:].mean(axis=0), FAST.accel[5:].mean(axis=0), atol=1e-3)
    assert len(read(content, imu="IMU")) == len(T)


def test_raw_streams_at_different_rates_are_joined(read):
    t = FAST.t + 5
    log = read(binary([raw("GYR", t, FAST.gyro), raw("ACC", t[::2] + 1e-4, FAST.accel[::2])]))
    assert_allclose(log.t, t, atol=1e-6, rtol=0)
    assert_allclose(log.accel, FAST.accel, atol=0.01)


def test_raw_streams_that_overran_the_logger_are_passed_over(read):
    kept = np.arange(len(FAST)) % 400 < 300
    streams = [raw(name, FAST.t[kept] + 5, values[kept]) for name, values in (("GYR", FAST.gyro), ("ACC", FAST.accel))]
    log = read(binary([IMU, *streams]))
    assert_allclose(log.t, T)
    assert noted(log, "passed over GYR:0")


def test_a_raw_gyro_without_its_accelerometer_leaves_the_imu(read):
    assert_allclose(read(binary([IMU, raw("GYR", FAST.t + 5, FAST.gyro)])).t, T)


def test_fixes_need_a_3d_status_and_take_their_accuracy_from_gpa(read):
    row = np.arange(len(FIX_T))
    accuracy = gpa(np.delete(FIX_T, 5), np.delete(np.where(row == 6, 0, row / 10), 5), np.delete(row != 8, 5))
    log = read(binary([IMU, gps(FIX_T, V, status=np.where(row < 2, 2, 6)), accuracy]))
    assert_allclose(log.velocity_t, FIX_T[2:])
    assert_allclose(log.velocity, np.where((row == 8)[:, None] & [False, False, True], np.nan, V)[2:], atol=1e-4)
    assert_allclose(log.velocity_std, np.where((row == 5) | (row == 6), np.nan, row / 10)[2:])


def test_a_vertical_speed_of_always_zero_is_not_measured_unless_gpa_says_so(read):
    level = gps(FIX_T, V * [1, 1, 0])
    log = read(binary([IMU, level]))
    assert np.isnan(log.velocity[:, 2]).all()
    assert noted(log, "no vertical speed")
    assert (read(binary([IMU, level, gpa(FIX_T, 0.2)])).velocity[:, 2] == 0).all()


@pytest.mark.parametrize(
    ("values", "text", "delay"),
    [
        ({"GPS_DELAY_MS": 90}, "", 0.09),
        ({"GPS1_DELAY_MS": 90}, "", 0.09),
        ({"EK2_GPS_DELAY": 180}, "", 0.18),
        ({"GPS_DELAY_MS": 0}, "u-blox 1 HW: 00080000 SW: 2.01", 0.12),
        ({"GPS_DELAY_MS": 0}, "u-blox 1 HW: 00040007 SW: 7.03", 0.22),
        ({"GPS1_DELAY_MS": 0}, "GPS 1: detected u-blox", 0.12),
        ({"GPS1_DELAY_MS": 0}, "GPS 1: specified as DroneCAN1-125", 0.2),
        ({"GPS_DELAY_MS": 0, "GPS_TYPE": 17}, "", 0.16),
        ({}, "", 0.22),
    ],
)
def test_the_delay_is_a_parameter_or_the_drivers_default(read, values, text, delay):
    assert read(binary([parameters(**values), said(text), IMU, GPS])).velocity_delay == delay


@pytest.mark.parametrize("antenna", ["GPS_POS2_X", "GPS2_POS_X"])
def test_the_lever_arm_runs_from_the_chosen_imu_to_the_chosen_antenna(read, antenna):
    settings = parameters(**{antenna: 0.5}, INS_POS1_X=9, INS_POS2_X=0.125, GPS_DELAY_MS2=80)
    content = binary([settings, IMU, imu(T, GYRO, ACCEL, 1), GPS, gps(FIX_T, V + 1, 1, used=0)])
    log = read(content, imu=1, receiver=1)
    assert_allclose(log.velocity, V + 1, atol=1e-4)
    assert (log.lever_arm.tolist(), log.velocity_delay) == ([0.375, 0, 0], 0.08)


def test_the_autopilots_switch_of_receiver_is_followed(read):
    late = FIX_T > 6.45
    receivers = [gps(FIX_T, V, used=~late), gps(FIX_T, V + 1, 1, used=late)]
    log = read(binary([parameters(GPS_DELAY_MS=100, GPS_DELAY_MS2=130), IMU, *receivers]))
    assert_allclose(log.velocity, V + late[:, None], atol=1e-4)
    assert_allclose(log.velocity_t - log.velocity_delay, FIX_T - np.where(late, 0.13, 0.1))


def test_a_receiver_without_a_fix_gives_a_log_and_a_warning(read):
    log = read(binary([IMU, gps(FIX_T, V, status=1)]))
    assert len(log.velocity_t) == 0
    assert noted(log, "never has a 3D fix")


def test_the_onboard_velocity_is_that_of_the_first_core(read):
    cores = [
        Message("XKF1", FIX_T, "QBfff", TimeUS=micros(FIX_T), C=core, VN=V[:, 0] + core, VE=V[:, 1], VD=1)
        for core in (1, 0)
    ]
    log = read(binary([IMU, GPS, *cores]), onboard_velocity=True)
    assert_allclose(log.velocity, np.c_[V[:, :2], np.ones(len(V))], atol=1e-5)
    assert log.velocity_delay == 0


def test_several_flights_in_one_file_keep_their_pauses(read):
    log = read(binary([IMU, GPS, imu(T + 300, GYRO, ACCEL), gps(FIX_T + 300, V)]))
    assert_allclose(log.t, np.r_[T, T + 300])
    assert_allclose(log.velocity_t, np.r_[FIX_T, FIX_T + 300])
    assert noted(log, "1 gap")
