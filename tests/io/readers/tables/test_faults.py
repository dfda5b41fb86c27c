"""Bad clocks, wrong units and damage."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.readers.tables.samples import (
    ACCEL,
    EPOCH,
    FIX_T,
    GRAVITY,
    GYRO,
    IMU,
    VELOCITY,
    G,
    T,
    assert_flight,
    noted,
    sparse,
    table,
    ticks,
)

CLEAN = table(IMU, T, GYRO, ACCEL)
ROWS = np.arange(len(T))


def test_groups_of_equal_stamps_are_spread(read):
    assert_flight(log := read(table(IMU, T[(ROWS + 3) // 4 * 4], GYRO, ACCEL)), fixes=None)
    assert noted(log, "spread 50 groups")


def test_all_stamps_zero(refusal):
    assert "every IMU stamp is 0" in refusal(table(IMU, T * 0, GYRO, ACCEL))


@pytest.mark.parametrize("row", [0, 80])
@pytest.mark.parametrize("wild", [0, 2**62])
def test_one_wild_stamp(read, row, wild):
    log = read(table(IMU, np.where(row == ROWS, wild, ticks(T, 10**9, EPOCH)), GYRO, ACCEL))
    assert_allclose(log.t, np.delete(T, row), atol=1e-9)
    assert noted(log, "wild stamp")


@pytest.mark.parametrize(("step", "note"), [(3e8, "new segment"), (-60, "time goes back")])
def test_clock_step(read, step, note):
    log = read(table(f"{IMU},vn,ve,vd", T + 100 + step * (ROWS > 105), GYRO, ACCEL, sparse(VELOCITY)))
    assert np.flatnonzero(np.diff(log.t) > 1).tolist() == [105]
    assert_allclose(log.velocity_t, log.t[::10])
    assert noted(log, note)


def test_32_bit_wrap(read):
    stamps = ticks(T, 10**6, 4293) % 2**32
    assert_flight(read(table(f"{IMU},vn,ve,vd", stamps, GYRO, ACCEL, sparse(VELOCITY))), start=4293)


def test_clocks_that_do_not_overlap(refusal):
    message = refusal({"imu.csv": CLEAN, "gps.csv": table("t,vn,ve,vd", FIX_T + 500, VELOCITY)})
    assert "0.000 to 4.000" in message
    assert "500.000 to 504.000" in message


def test_a_quick_roll_in_radians_is_believed(read):
    accel = -G * np.c_[0 * T, np.sin(8 * T), np.cos(8 * T)]
    assert_allclose(read(table(IMU, T, np.tile([8.0, 0, 0], (len(T), 1)), accel)).gyro[:, 0], 8)


def test_gravity_removed(refusal):
    assert "gravity was probably removed" in refusal(table(IMU, T, GYRO, ACCEL - GRAVITY))


def test_opposite_sign(read):
    assert_flight(read(table(IMU, T, GYRO, -ACCEL / G), units={"accel": "-g"}), fixes=None)


def test_cut_at_each_of_the_last_bytes(read):
    for cut in range(2, 101):
        text = CLEAN[:-cut]
        whole = CLEAN[: len(text) + 1].count("\n") - 1
        log = read(text)
        assert_allclose(np.c_[log.t, log.gyro, log.accel], np.c_[T, GYRO, ACCEL][:whole], atol=1e-6)
        assert noted(log, "cut") or text.endswith("\n") or noted(log, "dropped 1 row"), cut


@pytest.mark.parametrize("garbage", [b"\0" * 500, np.random.default_rng(0).bytes(60), b'"', b",1,2,3,4,5,6,7"], ids=len)
def test_garbage_in_the_middle(read, garbage):
    data = CLEAN.encode()
    place = data.index(b"\n2.000000") + 12
    log = read(data[:place] + garbage + data[place:])
    assert_allclose(np.c_[log.t, log.gyro], np.delete(np.c_[T, GYRO], 100, axis=0), atol=1e-6)
    assert noted(log, "damaged") or noted(log, "unreadable")


@pytest.mark.parametrize("row", [0, 80])
@pytest.mark.parametrize("cell", ["#DIV/0!", "NaN", "", "inf", "oops"])
def test_a_spoiled_cell_costs_its_row_and_is_noted(read, row, cell):
    log = read(CLEAN.replace(f"\n{T[row]:f},", f"\n{cell},"))
    assert_allclose(log.t, np.delete(T, row))
    assert noted(log, "dropped 1 row")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{IMU}\n", "empty"),
        (table(IMU, T, GYRO * [1, np.nan, 1], ACCEL), "column 'gy' is empty"),
        (table("t,gx,gy,ax,ay,az", T, GYRO[:, :2], ACCEL), "gyro needs three columns"),
        (table("t,gx,gy,gz", T, GYRO), "no accel columns were recognised"),
        (table(IMU, T * 10, GYRO, ACCEL), "5 Hz"),
        ("Dear diary,\nnothing happened.\n", "no table of numbers"),
    ],
    ids=range(6),
)
def test_what_is_lacking_is_named(refusal, text, cause):
    assert cause in refusal(text)


def test_a_header_that_is_one_name_short(refusal):
    assert "10 names in its header" in refusal(table(f"{IMU},vn,ve,vd", T, T, GYRO, ACCEL, sparse(VELOCITY)))


def test_imus_that_take_turns_in_one_table(refusal):
    assert "several IMUs" in refusal(table(f"{IMU},I", T[ROWS // 2], GYRO, ACCEL, ROWS % 2))
