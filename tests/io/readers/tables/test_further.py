"""Barometers, airspeed and velocity in the body's axes, from a table's columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.readers.tables.samples import (
    ACCEL,
    FIX_T,
    FLU,
    GEODETIC,
    GYRO,
    HEIGHT,
    IMU,
    PRESSURE,
    VELOCITY,
    T,
    assert_flight,
    assert_positions,
    digits,
    held,
    noted,
    sparse,
    table,
)

SPEED = 10 + FIX_T


def with_columns(header, *values):
    return table(f"{IMU},{header}", T, GYRO, ACCEL, *map(held, values))


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("baro_alt", HEIGHT),
        ("Barometric Altitude (ft)", HEIGHT / 0.3048),
        ("pressure", PRESSURE),
        ("pressure", PRESSURE / 100),
        ("Pressure (kPa)", PRESSURE / 1000),
    ],
    ids=range(5),
)
def test_height(read, header, values):
    log = read(with_columns(header, values))
    assert_allclose(log.height_t, FIX_T, atol=1e-6)
    assert_allclose(log.height, HEIGHT, atol=0.05)


def test_a_barometer_s_file(read):
    log = read({"imu.csv": table(IMU, T, GYRO, ACCEL), "baro.csv": table("t,altitude", FIX_T, HEIGHT)})
    assert_allclose(log.height, HEIGHT)


def test_a_named_height_is_the_receiver_s_only_beside_its_positions(read):
    gps = table("t,lat,lon,alt,h", FIX_T, digits(GEODETIC), GEODETIC[:, 2])
    log = read(
        {"imu.csv": with_columns("level", HEIGHT * 100), "gps.csv": gps.replace(",h\n", ",k\n")},
        columns={"height": "level"},
        units={"height": "cm"},
    )
    assert_allclose(log.height, HEIGHT)
    assert_positions(log)
    assert not len(read({"imu.csv": table(IMU, T, GYRO, ACCEL), "gps.csv": gps}, columns={"height": "h"}).height)


def test_true_airspeed_is_preferred(read):
    assert_allclose(read(with_columns("IAS (kn),TAS (km/h)", SPEED, SPEED * 3.6)).airspeed, SPEED)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("wheel_speed", {}),
        ("vx_body", {}),
        ("u", {"columns": {"wheel_speed": "u"}}),
        ("u", {"columns": {"body_velocity": "u"}}),
    ],
)
def test_a_forward_speed(read, header, options):
    log = read(table(f"{IMU},{header}", T, GYRO, ACCEL, sparse(SPEED)), **options)
    assert_allclose(log.body_velocity, SPEED[:, None] * [1, np.nan, np.nan])


def test_a_doppler_log_has_the_imu_s_axes(read):
    text = table(f"{IMU},dvl_vx,dvl_vy,dvl_vz", T, GYRO * FLU, ACCEL * FLU, sparse(VELOCITY * FLU))
    assert_allclose(read(text, frame="enu").body_velocity, VELOCITY, atol=1e-6)


def test_a_wheel_at_rest_goes_on_measuring(read):
    log = read(with_columns("wheel_speed", np.maximum(FIX_T - 3, 0)))
    assert np.diff(log.body_velocity_t).max() < 0.3


def test_an_aid_in_the_receiver_s_table_is_on_its_clock(read):
    files = {
        "imu.csv": table(IMU, T, GYRO, ACCEL),
        "gps.csv": table("t,vn,ve,vd,baro_alt", FIX_T + 50, VELOCITY, HEIGHT),
    }
    assert_allclose(read(files, clock_offset=-50).height_t, FIX_T, atol=1e-6)


@pytest.mark.parametrize(
    ("other", "note"),
    [
        (table("t,pressure", FIX_T, 2.2 + FIX_T / 100), "no pressure of the open air"),
        (table("t,wheel_speed (rpm)", FIX_T, SPEED), "whose unit 'rpm' is not known"),
        (table("row,airspeed,baro_alt", np.zeros(len(FIX_T)), SPEED, HEIGHT), "the further aids are left out"),
        (table("t,airspeed,baro_alt", FIX_T, 0 * SPEED, 0 * HEIGHT), "which never changes"),
    ],
    ids=range(4),
)
def test_what_is_no_such_aid_is_left_out(read, other, note):
    assert_flight(log := read({"log.csv": with_columns("vn,ve,vd", VELOCITY), "other.csv": other}))
    assert not len(log.height) + len(log.airspeed) + len(log.body_velocity)
    assert noted(log, note)
