import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.io.readers.ulog.writer import Topic, combined, gps, ulog
from tests.io.records import micros, noted
from vaa.simulation import simulate

LOG = simulate("fixed-wing", 2, rate=50, seed=1).log
IMU = combined(LOG.t + 5, LOG.gyro, LOG.accel)
T, V = LOG.velocity_t + 5, LOG.velocity
JITTER = 0.004 * np.sin(np.arange(len(T)))


def receiver(instance=0, velocity=V):
    fields = {"uint64_t timestamp_sample": 0, "uint32_t device_id": 70 + instance, "float speed_accuracy": 0.25}
    fields |= {f"float vel_{axis}": column for axis, column in zip(("north", "east", "down"), velocity.T, strict=True)}
    fields |= {"uint8_t fix_type": 3, "bool vel_ned_valid": 1, "uint8_t[2] _padding0": 0}
    return Topic("sensor_gnss", T, fields, instance)


def selected(usable=1, antenna=(0.5, 0, -0.25)):
    fields = {"uint64_t timestamp_sample": micros(T - 0.08), "sensor_gnss receiver": receiver()}
    return Topic("vehicle_gnss", T + JITTER, {**fields, "float[3] antenna_offset": antenna, "bool usable": usable})


def assert_fixes(log, true_t, lever_arm, velocity=V):
    assert_allclose(log.velocity_t - log.velocity_delay, true_t, atol=2e-6, rtol=0)
    assert_allclose(log.velocity, velocity, atol=1e-5)
    assert_allclose(log.velocity_std, 0.25)
    assert_allclose(log.lever_arm, lever_arm, atol=1e-7)


def test_up_to_1_17_the_parameters_give_delay_and_antenna(read):
    parameters = {"EKF2_GPS_DELAY": 110.0, "EKF2_GPS_POS_X": 0.5, "EKF2_IMU_POS_X": 0.1, "EKF2_IMU_POS_Z": 0.2}
    assert_fixes(read(ulog([IMU, gps(T, V)], parameters)), T - 0.11, [0.4, 0, -0.2])


def test_up_to_1_17_a_sample_stamp_that_is_only_the_time_of_parsing_is_not_the_delay(read):
    topic = gps(T, V, **{"uint64_t timestamp_sample": micros(T - 0.003)})
    assert_fixes(read(ulog([IMU, topic], {"EKF2_GPS_DELAY": 110.0})), T - 0.11, 0)


def test_in_1_18_each_fix_gives_its_own_time_and_antenna(read):
    fields = {f"float antenna_offset_{axis}": value for axis, value in zip("xyz", (0.5, 0.25, 0), strict=True)}
    topic = gps(T + JITTER, V, **fields, **{"uint64_t timestamp_sample": micros(T - 0.09)})
    log = read(ulog([IMU, topic], {"SENS_GPS0_DELAY": 110, "EKF2_IMU_POS_X": 0.1}))
    assert_fixes(log, T - 0.09, [0.4, 0.25, 0])


def test_later_the_receiver_is_nested_and_marked_usable(read):
    log = read(ulog([IMU, selected(usable=T > 5.45), receiver()], {"SENS_GNSS0_DELAY": 110}))
    assert_fixes(log, T[5:] - 0.08, [0.5, 0, -0.25], V[5:])
    assert noted(log, "dropped 5 rows")


def test_a_selected_receiver_that_is_never_usable_is_passed_over(read):
    log = read(ulog([IMU, selected(usable=0), receiver()], {"SENS_GNSS0_DELAY": 110, "SENS_GNSS0_OFFX": 0.5}))
    assert_fixes(log, T - 0.11, [0.5, 0, 0])
    assert noted(log, "passed over vehicle_gnss")


def test_a_change_of_antenna_is_noted(read):
    log = read(ulog([IMU, selected(antenna=np.outer(T < 6.5, [0.5, 0, 0]))]))
    assert_allclose(log.lever_arm, [0.5, 0, 0])
    assert noted(log, "antenna's position changes")


@pytest.mark.parametrize("choice", [1, "1", "sensor_gnss:1"])
def test_a_chosen_receiver_takes_the_parameters_of_its_device(read, choice):
    parameters = {"SENS_GNSS0_ID": 71, "SENS_GNSS0_DELAY": 200, "SENS_GNSS0_OFFX": -0.5}
    parameters |= {"SENS_GNSS1_ID": 70, "SENS_GNSS1_DELAY": 110, "SENS_GNSS1_OFFX": 0.5}
    content = ulog([IMU, selected(), receiver(), receiver(1, V + 1)], parameters)
    assert_fixes(read(content, receiver=choice), T - 0.2, [-0.5, 0, 0], V + 1)
    assert noted(read(content), "--receiver can choose sensor_gnss:0, sensor_gnss:1")


def test_an_unknown_receiver_lists_the_choices(read):
    with pytest.raises(vaa.InputError, match="no receiver 2: choose from sensor_gps:0"):
        read(ulog([IMU, gps(T, V), gps(T, V, "sensor_gps")]), receiver=2)


def test_only_3d_fixes_with_a_valid_finite_velocity_are_kept(read):
    kinds, valid, velocity = np.full(len(T), 3), np.ones(len(T)), V.copy()
    kinds[:5], valid[5], velocity[6, 0], velocity[7, 2] = [0, 2, 8, 6, 4], 0, np.nan, np.nan
    log = read(ulog([IMU, gps(T, velocity, **{"uint8_t fix_type": kinds, "bool vel_ned_valid": valid})]))
    kept = np.r_[3, 4, 7 : len(T)]
    assert_fixes(log, T[kept], 0, velocity[kept])


def test_a_validity_flag_that_is_never_set_is_ignored_only_if_there_is_a_velocity(read):
    never = {"bool vel_ned_valid": 0}
    assert_fixes(read(ulog([IMU, gps(T, V, **never)])), T, 0)
    log = read(ulog([IMU, gps(T, 0 * V, **never)]))
    assert len(log.velocity_t) == 0
    assert noted(log, "never has a usable 3D fix")


def test_an_impossible_delay_is_noted_and_not_used(read):
    log = read(ulog([IMU, gps(T, V)], {"EKF2_GPS_DELAY": float("nan"), "EKF2_GPS_POS_X": 1e9}))
    assert_fixes(log, T, 0)
    assert noted(log, "GNSS delay, nan")


def test_the_onboard_velocity_is_used_only_on_request(read):
    fields = {f"float v{axis}": column for axis, column in zip("xyz", V.T + 1, strict=True)}
    local = Topic("vehicle_local_position", T, {**fields, "bool v_xy_valid": T > 5.05, "bool v_z_valid": 1})
    content = ulog([IMU, gps(T, V), local], {"EKF2_GPS_DELAY": 110.0, "EKF2_IMU_POS_X": 0.25})
    assert_allclose(read(content).velocity, V, atol=1e-5)
    log = read(content, onboard_velocity=True)
    assert_allclose(log.velocity, V[1:] + 1, atol=1e-5)
    assert (log.velocity_delay, log.lever_arm[0]) == (0, -0.25)
    assert noted(log, "no independent check")
    with pytest.raises(vaa.InputError, match="no onboard velocity"):
        read(ulog([IMU]), onboard_velocity=True)
