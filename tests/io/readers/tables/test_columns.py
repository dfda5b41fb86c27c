"""Which columns are taken for what: from the header, from options, and from a TOML file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.readers.tables import samples
from tests.io.readers.tables.samples import (
    ACCEL,
    CONFIG,
    ENU_VELOCITY,
    FIX_T,
    FLU,
    GYRO,
    IMU,
    QUATERNION,
    VELOCITY,
    G,
    T,
    assert_flight,
    digits,
    noted,
    sparse,
    suggested,
    table,
    ticks,
)
from vaa._base.rotations import to_euler

FIXES = sparse(VELOCITY)


@pytest.mark.parametrize(
    "header",
    [
        "t,gx,gy,gz,ax,ay,az,vn,ve,vd",
        "time,gyro_x,gyro_y,gyro_z,accel_x,accel_y,accel_z,vel_n,vel_e,vel_d",
        "timestamp,wx,wy,wz,ax,ay,az,vx,vy,vz",
        "t,p,q,r,ax,ay,az,ned_vel_n,ned_vel_e,ned_vel_d",
        "Time,GyrX,GyrY,GyrZ,AccX,AccY,AccZ,VN,VE,VD",
        "t_imu,omega_x,omega_y,omega_z,f_x,f_y,f_z,v_north,v_east,v_down",
        "t,gyro[0],gyro[1],gyro[2],accel[0],accel[1],accel[2],velocity[0],velocity[1],velocity[2]",
        "time,roll_rate,pitch_rate,yaw_rate,xacc,yacc,zacc,gps_north_vel,gps_east_vel,gps_down_vel",
        "time_s,gx_rps,gy_rps,gz_rps,ax_mps2,ay_mps2,az_mps2,vn_mps,ve_mps,vd_mps",
        "t [s],ω_x [rad/s],ω_y [rad/s],ω_z [rad/s],a_x [m/s²],a_y [m/s²],a_z [m/s²],v_N [m/s],v_E [m/s],v_D [m/s]",
        "t,angular_velocity_x,angular_velocity_y,angular_velocity_z,"
        "linear_acceleration_x,linear_acceleration_y,linear_acceleration_z,gps.vn,gps.ve,gps.vd",
    ],
)
def test_plain_headers(read, header):
    assert_flight(read(table(header, T, GYRO, ACCEL, FIXES)))


def test_assumed_units_are_noted(read):
    assert noted(read(table(f"{IMU},speed,course", T, GYRO, ACCEL, T, T * 10)), "took course as deg")


def test_units_at_the_end_of_names(read):
    header = "time_ms,gx_dps,gy_dps,gz_dps,ax_mg,ay_mg,az_mg,vn_cm_s,ve_kmh,vd_kn"
    assert_flight(read(table(header, T * 1e3, np.degrees(GYRO), ACCEL / G * 1e3, FIXES * [100, 3.6, 3600 / 1852])))


def test_lookalikes_are_left_alone(read):
    header = f"time{IMU[1:]},T,P,x_m,a0,m1,gyro_bias_x,wind_vn"
    assert_flight(read(table(header, T, GYRO, ACCEL, np.ones((len(T), 7)))), fixes=None)


@pytest.mark.parametrize(
    "header", ["clk,gx,gy,gz,ax,ay,az", "t,mpu_gx,mpu_gy,mpu_gz,ax,ay,az", "t,gx,gy,gz,bmi acc x,bmi acc y,bmi acc z"]
)
def test_the_suggested_option_is_the_cure(read, refusal, header):
    text = table(header, T, GYRO, ACCEL)
    assert_flight(read(text, **suggested(refusal(text))), fixes=None)


def test_named_columns_keep_their_own_axes_and_units(read):
    text = table(f"{IMU},ublox_vn_cms,ublox_ve_cms,ublox_vd_cms", T, GYRO * FLU, ACCEL * FLU, FIXES * 100)
    assert_flight(read(text, frame="enu", **suggested(read(text, frame="enu").notes[-1])))


def test_no_header(read, refusal):
    text = table("", T, GYRO, ACCEL, FIXES).lstrip()
    assert_flight(read(text, **suggested(refusal(text))), fixes=None)  # too short to show that they are velocities
    assert "time=7 --column gyro=4,5,6 --column accel=1,2,3" in refusal(table("", ACCEL, GYRO, T).lstrip())
    assert_flight(read(text, columns={"time": 1, "gyro": "2,3,4", "accel": [5, 6, 7], "velocity": "8,9,10"}))


def test_axes_swapped_and_negated(read):
    text = table(IMU, T, GYRO[:, [1, 0, 2]] * [1, 1, -1], ACCEL[:, [1, 0, 2]] * [1, 1, -1])
    assert_flight(read(text, columns={"gyro": "gy,gx,-gz", "accel": "ay,ax,-az"}), fixes=None)


def test_factors_for_raw_counts(read):
    text = table("t,gx,gy,gz,ax (LSB),ay (LSB),az (LSB)", T, GYRO, ACCEL / G * 16384)
    assert_flight(read(text, units={"accel": G / 16384}), fixes=None)


def test_an_unknown_unit(refusal):
    assert "has the unit 'V'" in refusal(table("t,gx,gy,gz,ax (V),ay (V),az (V)", T, GYRO, ACCEL))


EVERYTHING = {"time", "gyro", "accel", "accel_sign", "frame", "velocity", "velocity_frame"}


@pytest.mark.parametrize(
    ("header", "options", "stated"),
    [
        (f"{IMU},vx,vy,vz", {}, ""),
        ("t,gx,gy,gz,ax (LSB),ay (LSB),az (LSB),vn,ve,vd", {}, "velocity_frame"),
        ("t_s,gx_dps,gy_dps,gz_dps,ax_g,ay_g,az_g,vx_kn,vy_kn,vz_kn", {}, "time gyro accel velocity"),
        (f"{IMU},vx,vy,vz", {"frame": "enu"}, "frame velocity_frame"),
        (f"{IMU},vx,vy,vz", {"velocity_frame": "nwu"}, "velocity_frame"),
        (f"{IMU},vx,vy,vz", {"units": {"accel": "g", "velocity": 0.5}}, "accel accel_sign velocity"),
    ],
)
def test_what_nothing_states_is_listed(record, header, options, stated):
    assert record(table(header, T, GYRO, ACCEL, FIXES), **options).assumed == EVERYTHING - set(stated.split())


def test_values_with_no_unit_are_passed_as_they_stand(record):
    recording = record(table(f"{IMU},vx,vy,vz", T, GYRO * 7500, ACCEL * FLU * 1670, FIXES * 1000))
    assert_allclose(np.c_[recording.gyro.values, recording.accel.values], np.c_[GYRO * 7500, ACCEL * FLU * 1670], 1e-4)
    assert_allclose(recording.velocity.values[:, :3], VELOCITY * 1000, atol=1e-6)


@pytest.mark.parametrize(("frame", "values"), [("enu", ENU_VELOCITY), ("nwu", VELOCITY * FLU)])
def test_the_fixes_in_a_frame_of_their_own(read, frame, values):
    text = table(f"{IMU},vx,vy,vz", T, GYRO, ACCEL, sparse(values))
    assert_flight(read(text, velocity_frame=frame))
    assert_flight(read({"log.csv": text, "log.toml": f'velocity_frame = "{frame}"'}))


@pytest.mark.parametrize(
    ("names", "per_radian"),
    [("dtheta_{},dvel_{}", 1), ("DeltaAngle{} (deg),DeltaVelocity{} (m/s)", 180 / np.pi), ("Δθ_{},Δv_{}", 1)],
)
def test_increments(read, names, per_radian):
    header = ",".join(["t", *(name.format(axis) for name in names.split(",") for axis in "xyz")])
    assert_flight(read(table(header, T, digits(GYRO * per_radian / 50), digits(ACCEL / 50))), fixes=None)


def test_the_unit_of_a_rate_holds_for_its_increments(read):
    text = table("t,dang_x,dang_y,dang_z,dv_x,dv_y,dv_z", T, digits(np.c_[np.degrees(GYRO), ACCEL / G] / 50))
    assert_flight(read(text, units={"gyro": "deg/s", "accel": "g"}), fixes=None)


@pytest.mark.parametrize("uneven", ["stamps", "sampling", "lost rows"])
def test_increments_under_uneven_stamps(read, uneven):
    steps = np.random.default_rng(0).uniform(0.015, 0.025, len(T))
    t = T + steps - 0.02 if uneven == "stamps" else np.cumsum(steps) if uneven == "sampling" else T
    increments = digits(np.c_[GYRO, ACCEL] * (steps[:, None] if uneven == "sampling" else 0.02))
    rows = np.delete(np.arange(len(T)), [50, 51, 120] if uneven == "lost rows" else [])
    log = read(table("t,dang_x,dang_y,dang_z,dv_x,dv_y,dv_z", t[rows], increments[rows]))
    assert_allclose(np.c_[log.gyro, log.accel][1:], np.c_[GYRO, ACCEL][rows[1:]], rtol=0.02, atol=1e-6)


def test_the_finer_clock_is_taken_and_named(record):
    recording = record(table(f"time,uptime{IMU[1:]}", np.floor(T), ticks(T, 1000), GYRO, ACCEL))
    assert_allclose(recording.gyro.t, T)
    assert recording.gyro.source.endswith("stamped by uptime")


def test_two_imus_in_one_table(read, refusal):
    names = ",".join(f"{name}{number}_{axis}" for number in (1, 2) for name in ("gyro", "acc") for axis in "xyz")
    text = table(f"t,{names}", T, 2 * GYRO, ACCEL + 1, GYRO, ACCEL)
    assert "--imu 0" in refusal(text)
    assert_flight(read(text, imu=1), fixes=None)


@pytest.mark.parametrize(
    ("names", "values", "frame"),
    [
        ("vx,vy,vz", ENU_VELOCITY, "enu"),
        ("vn,ve,vd", VELOCITY, "enu"),
        ("vel_ned_x,vel_ned_y,vel_ned_z", VELOCITY, "enu"),
        ("vel_enu_x,vel_enu_y,vel_enu_z", ENU_VELOCITY, None),
        ("ve,vn,vu", ENU_VELOCITY, None),
    ],
)
def test_the_same_motion_in_either_frame(read, names, values, frame):
    axes = FLU if frame else 1
    assert_flight(read(table(f"{IMU},{names}", T, GYRO * axes, ACCEL * axes, sparse(values)), frame=frame))


@pytest.mark.parametrize(
    ("names", "values"), [("qw,qx,qy,qz", QUATERNION), ("qx,qy,qz,qw", np.roll(QUATERNION, -1, axis=1)),
                          ("roll_deg,pitch_deg,yaw_deg", np.degrees(to_euler(QUATERNION)))],
)  # fmt: skip
def test_onboard_attitude_and_magnetometer(read, names, values):
    log = read(table(f"{IMU},{names},mx,my,mz", T, GYRO, ACCEL, values, GYRO + 1))
    assert_allclose(np.abs((log.onboard_quaternion * QUATERNION).sum(axis=1)), 1, atol=1e-9)
    assert_allclose(log.magnetometer, GYRO + 1, atol=1e-6)


@pytest.mark.parametrize(
    "config",
    [CONFIG, CONFIG.encode("utf-8-sig"), CONFIG.encode("utf-16"), CONFIG.encode("cp1252"), CONFIG.replace("\n", "\r"),
     CONFIG.replace("enu", "ENU").replace("= 1\n", '= "1"\n').replace(" = ", "\xa0= ")],
    ids=range(6),
)  # fmt: skip
def test_config_file(read, config):
    log = read(samples.with_config() | {"log.toml": config})
    assert_flight(log)
    assert (log.velocity_delay, log.lever_arm.tolist()) == (0.11, [0.1, -0.2, -0.3])


def test_an_option_wins_over_the_config_file(read):
    log = read(samples.with_config(), units={"velocity": "m/s"})
    assert_allclose(log.velocity, VELOCITY * 3.6, atol=1e-5)
    assert_allclose(log.velocity_t, FIX_T)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "upgrade vaa"),
        ("frame", "frames", "unknown key 'frames'"),
        ('"enu"', '"nwu"', "frame must be"),
        ('"enu"', "enu", "not valid TOML"),
        ('"q", ', "", "gyro needs 3"),
        ('"q"', '"p"', "names one column twice"),
        ('"clock"', '"zeit"', "no column 'zeit'"),
        ("km/h", "furlongs", "not a unit of velocity"),
        ("0.11", "110", "velocity_delay"),
    ],
)
def test_mistakes_in_the_config_file(refusal, old, new, cause):
    assert cause in refusal(samples.with_config() | {"log.toml": CONFIG.replace(old, new)})
