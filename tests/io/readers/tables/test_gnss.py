import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.readers.tables.samples import (
    ACCEL,
    COURSE,
    FIX_T,
    FLU,
    GYRO,
    IMU,
    SPEED,
    VELOCITY,
    T,
    assert_flight,
    held,
    noted,
    sparse,
    table,
    ticks,
)
from vaa.io.readers.tables import _table

IMU_FILE = {"imu.csv": table(IMU, T, GYRO, ACCEL)}
LAYOUTS = {"empty": sparse, "repeated": held, "zeros": lambda values: sparse(values, 0.0)}


@pytest.mark.parametrize("between", LAYOUTS)
@pytest.mark.parametrize("long", [False, True])
def test_between_fixes(read, monkeypatch, between, long):
    if long:
        monkeypatch.setattr(_table, "_KEPT_WHOLE", 0)
    rows = LAYOUTS[between]
    log = read(table(f"{IMU},vn,ve,vd,sacc", T, GYRO, ACCEL, rows(VELOCITY), rows(SPEED / 100)))
    assert_flight(log)
    assert_allclose(log.velocity_std, SPEED / 100, atol=1e-6)
    assert noted(log, "empty or held a fix") == long


def test_each_sensor_in_rows_of_its_own(read):
    rows = np.full((len(T) + len(FIX_T), 10), np.nan)
    rows[: len(T), :7], rows[len(T) :, [0, 7, 8, 9]] = np.c_[T, GYRO, ACCEL], np.c_[FIX_T, VELOCITY]
    assert_flight(read(table(f"{IMU},vn,ve,vd", rows[np.argsort(rows[:, 0], kind="stable")])))


def test_fixes_listed_beside_the_imu_with_their_own_time(read):
    listed = np.full((len(T), 4), np.nan)
    listed[: len(FIX_T)] = np.c_[FIX_T + 5, VELOCITY]
    assert_flight(read(table(f"{IMU},gps_time,vn,ve,vd", T + 5, GYRO, ACCEL, listed)), start=5)


def test_fixes_follow_the_imu_under_a_clock_of_whole_seconds(read):
    log = read(table(f"{IMU},vn,ve,vd", np.ceil(T), GYRO, ACCEL, sparse(VELOCITY)))
    assert_flight(log)


@pytest.mark.parametrize(
    ("names", "speed", "course"),
    [
        ("speed,course", SPEED, COURSE),
        ("gps_speed,gps_heading", SPEED, COURSE - 360),
        ("SOG (kn),COG (°)", SPEED * 3600 / 1852, COURSE),
        ("ground_speed_kmh,track_rad", SPEED * 3.6, np.radians(COURSE)),
        ("vel_cm_s,cog_cdeg", SPEED * 100, COURSE * 100),
        ("speed (0.01 m/s),headMot", SPEED * 100, COURSE * 1e5),
    ],
)
def test_speed_and_course(read, names, speed, course):
    assert_flight(read(table(f"{IMU},{names}", T, GYRO, ACCEL, held(speed), held(course))), fixes="2d")


@pytest.mark.parametrize(
    ("name", "sign", "columns"), [("vd", 1, {}), ("climb", -1, {}), ("vario", -1, {"velocity_up": "vario"})]
)
def test_speed_course_and_climb(read, name, sign, columns):
    fixes = table(f"t,speed,course,{name}", FIX_T, SPEED, COURSE, sign * VELOCITY[:, 2])
    assert_flight(read(IMU_FILE | {"gps.csv": fixes}, columns=columns))


def test_a_heading_is_no_course_unless_named(read):
    files = IMU_FILE | {"gps.csv": table("t,speed,heading", FIX_T, SPEED, COURSE)}
    assert_flight(log := read(files), fixes=None)
    assert noted(log, "--column course=heading")
    assert_flight(read(files, columns={"course": "heading"}), fixes="2d")


def test_course_in_an_unstated_small_unit(refusal):
    assert "course=cdeg" in refusal(IMU_FILE | {"gps.csv": table("t,speed,cog", FIX_T, SPEED, COURSE * 100)})


@pytest.mark.parametrize(
    ("name", "bad", "good"),
    [("fix_type", 2, 3), ("fix", "2D", "3D"), ("gps_valid", "False", "True"), ("gps_status", "V", "A")],
)
def test_rows_with_no_fix_are_dropped(read, name, bad, good):
    status = [bad] * 4 + [good] * (len(FIX_T) - 4)
    log = read(IMU_FILE | {"gps.csv": table(f"t,vn,ve,vd,{name}", FIX_T, VELOCITY, status)})
    assert_allclose(log.velocity_t, FIX_T[4:])
    assert noted(log, "dropped 4 rows with no valid fix")


def test_the_receiver_has_another_time_unit(read):
    assert_flight(read(IMU_FILE | {"gps.csv": table("time,vn,ve,vd", ticks(FIX_T, 1000), VELOCITY)}))


def test_two_receivers(read, refusal):
    files = {f"{name}.csv": table("t,vn,ve,vd", FIX_T, VELOCITY + error) for name, error in (("a", 1), ("rtk", 0))}
    assert "--receiver 0" in refusal(IMU_FILE | files)
    assert_flight(read(IMU_FILE | files, receiver="rtk"))


def test_a_receiver_at_rest_still_gives_fixes(read):
    log = read(IMU_FILE | {"gps.csv": table("t,speed,course", FIX_T, SPEED * 0, COURSE * np.nan)})
    assert_array_equal(log.velocity, np.tile([0, 0, np.nan], (len(FIX_T), 1)))


def test_half_a_velocity(read, refusal):
    text = table(f"{IMU},vn,vd", T, GYRO, ACCEL, sparse(VELOCITY[:, :2]))
    assert "--column velocity=none" in refusal(text)
    assert_flight(read(text, columns={"velocity": "none"}), fixes=None)


def test_a_number_that_stands_for_empty(read):
    assert_flight(log := read(table(f"{IMU},vn,ve,vd", T, GYRO, ACCEL, sparse(VELOCITY, -999.0))))
    assert noted(log, "180 rows of -999")


def test_the_accuracy_has_the_unit_of_the_velocity(read):
    text = table(f"{IMU},velN,velE,velD,sAcc", T, GYRO, ACCEL, sparse(VELOCITY * 1000), T * 0 + 200)
    assert_flight(log := read(text, units={"velocity": "mm/s"}))
    assert_allclose(log.velocity_std, 0.2)


@pytest.mark.parametrize(("imu", "fixes"), [(1, 1000), (1000, 1), (1000, 10**6)])
def test_the_unit_of_another_clock(record, imu, fixes):
    files = {"imu.csv": table(IMU, T * imu, GYRO, ACCEL)}
    recording = record(files | {"gps.csv": table("tow,vn,ve,vd", (FIX_T + 388800) * fixes, VELOCITY)})
    assert_allclose(recording.velocity.t, FIX_T + 388800)
    assert "velocity_time" in recording.assumed


@pytest.mark.parametrize(
    ("name", "values"), [("hdg", COURSE), ("hdg (deg)", COURSE + 720), ("hdg", np.radians(COURSE))]
)
@pytest.mark.parametrize("frame", ["ned", "enu"])
def test_an_outside_heading_is_used_only_if_named(read, name, values, frame):
    axes = FLU if frame == "enu" else 1
    text = table(f"{IMU},{name},heading_std", T, GYRO * axes, ACCEL * axes, held(values), held(values) * 0 + 0.5)
    assert not len(read(text, frame=frame).heading)
    log = read(text, frame=frame, columns={"heading": "hdg"})
    assert_allclose(log.heading_t, FIX_T)
    assert_allclose(np.exp(1j * log.heading), np.exp(1j * np.radians(COURSE)), atol=1e-5)
    assert_allclose(log.heading_std, 0.5 if values.max() < 7 else np.radians(0.5))


def test_a_vertical_velocity_that_is_always_zero(read):
    text = table(f"{IMU},vn,ve,vd", T, GYRO, ACCEL, sparse(VELOCITY * [1, 1, 0]))
    assert noted(read(text), "always 0")
    assert_flight(read(text, columns={"velocity": "vn,ve"}), fixes="2d")
