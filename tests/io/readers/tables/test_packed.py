"""gzip files, workbooks and MATLAB files."""

import gzip
import io
import sys
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import vaa
from tests.io.readers.tables.samples import (
    ACCEL,
    FIX_T,
    GYRO,
    IMU,
    VELOCITY,
    T,
    assert_flight,
    noted,
    sparse,
    suggested,
    table,
)

NAMES, ROWS = f"{IMU},vn,ve,vd".split(","), np.c_[T, GYRO, ACCEL, sparse(VELOCITY)]
TEXT = table(",".join(NAMES), ROWS)
CELLS = [NAMES, *np.where(np.isnan(ROWS), None, ROWS).tolist()]


def workbook(far=None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if far:
        sheet[far] = 1
    book.save(data := io.BytesIO())
    return data.getvalue()


def matlab(**variables):
    savemat(data := io.BytesIO(), variables, do_compression=True)
    return data.getvalue()


PACKED = {
    "log.csv.gz": gzip.compress(TEXT.encode()),
    "log.xlsx": workbook(log=CELLS),
    "log.mat": matlab(**dict(zip(NAMES, ROWS.T, strict=True))),
}


@pytest.mark.parametrize("name", PACKED)
def test_it_reads_like_its_text_under_any_name(read, name):
    assert_flight(read({"log.dat": PACKED[name]}))
    assert_flight(read({name: PACKED[name], "notes.txt": "windy"}))


@pytest.mark.parametrize("name", PACKED)
def test_a_copy_beside_the_table_is_passed_over(read, name):
    assert_flight(log := read({"imu.csv": TEXT, name: PACKED[name]}))
    assert noted(log, f"passed over {name}")


@pytest.mark.parametrize("name", PACKED)
def test_damage(refusal, name):
    data, middle = PACKED[name], len(PACKED[name]) // 2
    assert "damaged" in refusal({name: data[:middle] + bytes(40) + data[middle + 40 :]})


def test_damage_that_crashes_scipy(refusal):
    savemat(data := io.BytesIO(), {"t": T})
    damaged = data.getvalue().replace(b"t\0\0\0\x09\0", b"t\0\0\0\x00\0")  # the type of its numbers
    assert "damaged .mat" in refusal({"log.mat": damaged})


def test_a_damaged_workbook_beside_the_log(read):
    assert noted(read({"imu.csv": table(IMU, T, GYRO, ACCEL), "plan.mat": PACKED["log.mat"][:999]}), "passed over plan")


def test_a_cut_gzip_gives_what_is_whole(read):
    log = read({"log.gz": PACKED["log.csv.gz"][:-500]})
    assert 0.8 * len(T) < len(log) < len(T)
    assert_allclose(log.accel, ACCEL[: len(log)], atol=1e-6)
    assert noted(log, "cut short")


def test_a_workbook_as_people_make_it(read):
    def rows(t, values):
        start = datetime(2024, 3, 5, 10)
        return [[None, start + timedelta(seconds=s), *row] for s, row in zip(t, values.tolist(), strict=True)]

    imu = [["Flight 7"], [], [None, *NAMES[:7]], [None, None, *["deg/s"] * 3], *rows(T, np.c_[np.degrees(GYRO), ACCEL])]
    fixes = [[None, "time", *NAMES[7:]], *rows(FIX_T, VELOCITY)]
    assert_flight(read({"log.xlsx": workbook(notes=[["windy"]], imu=imu, gps=fixes)}))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the memory of a job")
@pytest.mark.parametrize("cell", ["XFD1048576", "BH1048576"])
def test_a_cell_far_from_the_rest(refusal, cell):
    assert "delete the cells that lie far" in refusal({"log.xlsx": workbook(far=cell, log=CELLS)})


def test_a_stray_cell_below_the_table(read):
    assert_flight(read({"log.xlsx": workbook(far="M30000", log=CELLS)}))


@pytest.mark.parametrize(
    "variables",
    [
        {"t": T, "gyro": GYRO, "accel": ACCEL.T, "velocity_t": FIX_T, "velocity": VELOCITY, "rate": 50, "by": "me"},
        {"log": {"imu": {"t": T, "gyr": GYRO, "acc": ACCEL}, "gps": {"t": FIX_T, "vel": VELOCITY}}},
        {"t": T, "gyro": dict(zip("xyz", GYRO.T, strict=True)), "acc": ACCEL, "v_ned": sparse(VELOCITY)},
    ],
    ids=range(3),
)
def test_matlab_matrices_and_structs(read, variables):
    assert_flight(read({"log.mat": matlab(**variables)}))


def test_a_matlab_matrix_with_no_names(read, refusal):
    files = {"log.mat": matlab(data=ROWS)}
    assert "--column gyro=2,3,4" in refusal(files)
    assert_flight(read(files, columns={"time": 1, "gyro": "2,3,4", "accel": "5,6,7", "velocity": "8,9,10"}))


@pytest.mark.parametrize("width", [7, 10])
def test_columns_by_number_are_not_joined_across_matrices(read, refusal, width):
    reference = np.tile(FIX_T[:, None] + 100, width)
    files = {"log.mat": matlab(imu=ROWS[:, :7], reference=reference)}
    columns = {"time": 1, "gyro": "2,3,4", "accel": "5,6,7"}
    assert "--column gyro=imu:2,3,4" in refusal(files, columns=columns)
    assert_flight(read(files, columns=columns | {"gyro": "imu:2,3,4"}), fixes=None)
    assert_flight(read(files, **suggested(refusal(files))), fixes=None)


def test_real_increments_beside_a_reference(shared):
    path = shared / "devices" / "psins_fog_mems.mat"
    with pytest.raises(vaa.InputError) as caught:
        vaa.read(path)
    log = vaa.read(path, **suggested(str(caught.value)))
    assert len(log) == 10001
    assert np.median(np.linalg.norm(log.accel, axis=1)) == pytest.approx(9.8, abs=0.2)


def test_a_matlab_file_with_no_numbers(refusal):
    assert "table2struct" in refusal({"log.mat": matlab(by="me")})
