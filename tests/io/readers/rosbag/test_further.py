"""Barometers, airspeed, wheels and Doppler logs in a bag."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.io.readers.rosbag.bags import changed, imu, twist, write, xyz
from tests.io.readers.tables.samples import EPOCH, FIX_T, HEIGHT, PRESSURE, SPEED, VELOCITY, noted

FORWARD = SPEED[:, None] * [1, 0, 0]


def topic(kind, **columns):
    return changed((kind, FIX_T, [{}] * len(FIX_T)), **columns)


def odometry(velocity):
    return topic("nav_msgs/msg/Odometry", twist=[{"twist": row["twist"]} for row in twist(velocity)[2]])


def test_a_barometer(read):
    pressures = {"/imu/static_pressure": PRESSURE, "/imu/diff_pressure": PRESSURE - 1000}
    log = read({name: topic("sensor_msgs/msg/FluidPressure", fluid_pressure=p) for name, p in pressures.items()})
    assert_allclose(log.height_t - EPOCH, FIX_T, atol=1e-6)
    assert_allclose(log.height, HEIGHT, atol=0.05)


def test_pressure_under_water_is_no_height(read):
    log = read({"/pressure": topic("sensor_msgs/msg/FluidPressure", fluid_pressure=101325 + 9800 * FIX_T)})
    assert not len(log.height)
    assert noted(log, "no pressure of the open air")


def test_px4_s_air_data_without_the_airspeed_that_it_works_out(tmp_path):
    sources = [0] * 5 + [1] * (len(FIX_T) - 5)
    topics = {
        "/imu": imu(),
        "/air": topic("px4_msgs/msg/VehicleAirData", baro_alt_meter=HEIGHT),
        "/speed": topic("px4_msgs/msg/AirspeedValidated", true_airspeed_m_s=SPEED, selected_airspeed_index=sources),
    }
    log = vaa.read(write(tmp_path / "bag", "mcap", topics))
    assert_allclose(log.height, HEIGHT, atol=1e-3)
    assert_allclose(log.airspeed, SPEED[5:], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "messages", "expected"),
    [
        ("/odom", odometry(FORWARD), FORWARD * [1, np.nan, np.nan]),
        ("/wheel/twist", twist(FORWARD), FORWARD * [1, np.nan, np.nan]),
        ("/dvl/twist", twist(VELOCITY), VELOCITY * [1, -1, -1]),
        ("/odom", odometry(VELOCITY), None),
        ("/odometry/filtered", odometry(FORWARD), None),
        ("/diff_drive_controller/cmd_vel", twist(FORWARD), None),
    ],
    ids=range(6),
)
def test_velocity_in_the_body_s_axes(read, name, messages, expected):
    assert_allclose(read({name: messages}).body_velocity, np.empty((0, 3)) if expected is None else expected)


def test_wheels_are_left_out_beside_an_imu_on_its_end(read):
    log = read({"/imu": imu(linear_acceleration=xyz([9.8, 0.1, 0.1])), "/odom": odometry(FORWARD)})
    assert not len(log.body_velocity)
    assert noted(log, "whose axes are not those of /imu")
