"""A message suggests only columns with which the tables can be read."""

import numpy as np
import pytest

from tests.io.readers.tables.samples import ACCEL, FIX_T, GYRO, IMU, SPEED, VELOCITY, T, assert_flight, suggested, table
from vaa.simulation import Sensors, simulate


@pytest.mark.parametrize("stream", ["velocity", "magnetometer"])
def test_three_more_columns_are_offered_as_the_velocity_only_if_they_fit(refusal, stream):
    log = simulate("multirotor", 30, rate=50, sensors=Sensors(gnss_rate=5, magnetometer_rate=5, delay=0), seed=1).log
    rows = np.searchsorted(getattr(log, f"{stream}_t"), log.t + 1e-6).clip(min=1) - 1
    columns = suggested(refusal(table("", log.t, log.gyro, log.accel, getattr(log, stream)[rows]).lstrip()))["columns"]
    assert columns == {"time": "1", "gyro": "2,3,4", "accel": "5,6,7"} | (
        {"velocity": "8,9,10"} if stream == "velocity" else {}
    )


def test_a_speed_is_not_offered_as_the_clock(read, refusal):
    def files(header, *columns):
        return {"imu.csv": table(IMU, T, GYRO, ACCEL), "gps.csv": table(f"{header},vn,ve,vd", *columns, VELOCITY)}

    assert "--column time=NAME" in refusal(files("speed", np.sort(SPEED)))
    clocked = files("speed,when", np.sort(SPEED), FIX_T)
    assert_flight(read(clocked, **suggested(refusal(clocked))))


def test_one_suggestion_names_all_that_is_lacking(read, refusal):
    text = table("when,mpu_gyro_x,mpu_gyro_y,mpu_gyro_z,mpu_acc_x,mpu_acc_y,mpu_acc_z", T, GYRO, ACCEL)
    assert_flight(read(text, **suggested(refusal(text))), fixes=None)


def test_numbers_that_are_no_imu_get_no_guess(refusal):
    noise = np.random.default_rng(0).exponential(size=(len(T), 6)) ** 3
    assert "--column gyro=X,Y,Z" in refusal(table("", T, noise).lstrip())
