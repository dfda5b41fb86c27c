import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.readers.tables import samples
from tests.io.readers.tables.samples import (
    ACCEL,
    COURSE,
    ECEF_VELOCITY,
    FIX_T,
    FLU,
    GEODETIC,
    GYRO,
    IMU,
    POSITION,
    SPEED,
    VELOCITY,
    T,
    assert_flight,
    assert_positions,
    digits,
    held,
    noted,
    sparse,
    table,
    to_ecef,
)

ONES = np.ones((len(FIX_T), 1))
DEGREES = np.trunc(GEODETIC[:, :2])
NMEA = 100 * DEGREES + 60 * (GEODETIC[:, :2] - DEGREES)
ENU = POSITION[:, [1, 0, 2]] * [1, 1, -1]


def beside_imu(header, *columns, name="gps.csv"):
    return {"imu.csv": table(IMU, T, GYRO, ACCEL), name: table(f"t,{header}", FIX_T, *columns)}


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("lat,lon,alt", GEODETIC),
        ("GPS Latitude (°),GPS Longitude (°),GPS Altitude (ft)", GEODETIC / [1, 1, 0.3048]),
        ("lat,lng,hMSL", GEODETIC * [1, 1, 0] + np.round(GEODETIC * [0, 0, 1000])),
        ("lat,lon,alt", np.round(GEODETIC * [1e7, 1e7, 1e3])),
        ("lat_e7,lon_e7,alt_cm", GEODETIC * [1e7, 1e7, 100]),
        ("lat,lon,height", GEODETIC * [np.pi / 180, np.pi / 180, 1]),
        ("lat,lon,alt", np.c_[NMEA, GEODETIC[:, 2]]),
        ("x,y,z", to_ecef(GEODETIC)),
        ("north,east,down", POSITION),
        ("pos_e (mm),pos_n (mm),pos_u (mm)", ENU * 1000),
        ("px,py,pz", POSITION),
        ("x_m,y_m,z_m", POSITION),
        ("position_enu_x,position_enu_y,position_enu_z", ENU),
        ("easting,northing,altitude", ENU),
    ],
)
def test_names_and_units(read, header, values):
    assert_positions(read(beside_imu(header, digits(values))))


def test_hemispheres_in_columns_of_their_own(read):
    assert_positions(read(beside_imu("lat,lon,N/S,E/W", -NMEA, np.tile(["S", "W"], (len(ONES), 1)))), height=False)


@pytest.mark.parametrize("rows", [sparse, held, lambda values: sparse(values, 0.0)])
def test_between_fixes(read, rows):
    assert_positions(read(table(f"{IMU},lat,lon,alt", T, GYRO, ACCEL, digits(rows(GEODETIC)))))


def test_a_height_that_changes_between_held_fixes(read):
    rows = np.c_[held(GEODETIC[:, :2]), np.interp(T, FIX_T, GEODETIC[:, 2])]
    assert_positions(read(table(f"{IMU},lat,lon,alt", T, GYRO, ACCEL, digits(rows))))


@pytest.mark.parametrize(
    ("names", "scale"),
    [
        ("eph,epv", [1, 1, 1]),
        ("hAcc,vAcc", [1e7, 1e7, 1e3]),
        ("Horizontal Accuracy (m),Vertical Accuracy (m)", [1] * 3),
    ],
)
def test_accuracy(read, names, scale):
    values = np.round(GEODETIC * scale) if scale[0] > 1 else GEODETIC
    log = read(beside_imu(f"lat,lon,alt,{names},vn,ve,vd", digits(values), ONES * [2, 3] * scale[2], VELOCITY))
    assert_allclose(log.position_std, ONES * [2, 3])
    assert np.isnan(log.velocity_std).all()


def test_rows_before_the_first_fix(read):
    values = np.c_[GEODETIC, SPEED, COURSE] * (FIX_T > 1)[:, None]
    log = read(beside_imu("lat,lon,alt,speed,course", digits(values)))
    assert_allclose([log.position_t, log.velocity_t], [FIX_T[FIX_T > 1]] * 2)


def test_a_fix_type_holds_for_positions_too(read):
    log = read(beside_imu("lat,lon,fix_type", digits(GEODETIC[:, :2]), np.where(FIX_T > 1, 8, 2)))
    assert_allclose(log.position_t, FIX_T[FIX_T > 1])


def test_phyphox_at_walking_pace(read):
    header = 'Time (s),Latitude (°),Longitude (°),Height (m),Velocity (m/s),Direction (°),"Vertical Accuracy (°)"'
    log = read(samples.phyphox() | {"Location.csv": table(header, FIX_T, digits(GEODETIC), ONES * [-1, -1, 3])})
    assert_flight(log, fixes=None)
    assert_positions(log)


def test_the_positions_are_those_of_the_chosen_receiver(read):
    header = ",".join(f"gps{number}_{name}" for number in (1, 2) for name in ("lat", "lon", "alt", "vn", "ve", "vd"))
    files = beside_imu(header, digits(GEODETIC[::-1]), -VELOCITY, digits(GEODETIC), VELOCITY)
    assert_positions(read(files, receiver=1))


@pytest.mark.parametrize(("frame", "values"), [("enu", ENU), ("nwu", POSITION * FLU)])
def test_a_room(read, frame, values):
    assert_positions(log := read(beside_imu("x,y,z", values, name="mocap.csv"), velocity_frame=frame))
    assert noted(log, "north is only")


def test_angles_are_no_position(read):
    assert not len(read(beside_imu("x,y,z", POSITION, name="orientation.csv")).position)


def test_a_room_beside_a_receiver_is_used_only_if_named(read):
    files = beside_imu("vn,ve,vd,x,y,z", VELOCITY, POSITION)
    assert not len((log := read(files)).position)
    assert noted(log, "--column position=x,y,z")
    assert_positions(read(files, columns={"position": "x,y,z"}))


@pytest.mark.parametrize("columns", [{"latitude": "a", "longitude": "b", "height": "c"}, {"position": "lat,lon,c"}])
def test_named_columns(read, columns):
    assert_positions(
        read(beside_imu("lat,lon,c" if "position" in columns else "a,b,c", digits(GEODETIC)), columns=columns)
    )


def test_doing_without(read):
    assert not len(read(beside_imu("lat,lon,alt", GEODETIC), columns={"position": "none"}).position)


@pytest.mark.parametrize(
    ("values", "cause"), [(np.round(GEODETIC[:, :2] * 1e6), "--unit latitude="), (["33°S,70°W"] * len(ONES), "text")]
)
def test_unreadable_positions_cost_only_themselves(read, values, cause):
    assert_flight(log := read(beside_imu("lat,lon,vn,ve,vd", values, VELOCITY)))
    assert not len(log.position)
    assert noted(log, cause)


def test_a_stated_scale(read):
    assert_positions(read(beside_imu("lat,lon,alt", GEODETIC * [1e6, 1e6, 1]), units={"latitude": 1e-6}))


@pytest.mark.parametrize(
    ("header", "places", "velocity"),
    [
        ("x,y,z,vx,vy,vz", to_ecef(GEODETIC), ECEF_VELOCITY),
        ("x,y,z,vx,vy,vz", to_ecef(GEODETIC), VELOCITY),
        ("lat,lon,alt,vx,vy,vz", GEODETIC, ECEF_VELOCITY),
        ("lat,lon,alt,vx_ecef,vy_ecef,vz_ecef", GEODETIC, ECEF_VELOCITY),
        ("ecef_x,ecef_y,ecef_z,ecef_vx,ecef_vy,ecef_vz", to_ecef(GEODETIC), ECEF_VELOCITY),
    ],
    ids=range(5),
)
def test_a_velocity_may_be_earth_centred(read, header, places, velocity):
    log = read(
        {"imu.csv": table(IMU, T, GYRO, ACCEL), "gps.csv": table(f"t,{header}", FIX_T, digits(places), velocity)}
    )
    assert_flight(log)
    assert noted(log, "was turned") == (velocity is ECEF_VELOCITY)


def test_an_earth_centred_velocity_needs_positions(read):
    log = read(table(f"{IMU},vx_ecef,vy_ecef,vz_ecef", T, GYRO, ACCEL, held(ECEF_VELOCITY)))
    assert_flight(log, fixes=None)
    assert noted(log, "which needs positions")


@pytest.mark.parametrize(("name", "datum"), [("alt", None), ("alt_msl", "sea"), ("height_ellipsoid", "ellipsoid")])
def test_a_height_s_name_says_what_it_counts_from(record, name, datum):
    assert record(table(f"{IMU},lat,lon,{name}", T, GYRO, ACCEL, digits(held(GEODETIC)))).height_above == datum
