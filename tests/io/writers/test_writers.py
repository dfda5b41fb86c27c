import json
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet

import vaa
from tests.estimates import estimate
from vaa import InputError, Status
from vaa.io import writers
from vaa.io.writers import _decimal, _formats

T = 1.7e9 + np.arange(1000) / 8000
RESULT = estimate(T, [(0, Status.STARTING), (T[400], Status.TRACKING)], roll=10, yaw=np.linspace(-170, 170, 1000))
PLACED = replace(RESULT, method="smooth", position=np.outer(np.arange(1000), [1.5, -2000, 0.001]))
METADATA = {"format": "vaa-estimate", "version": 1, "vaa_version": vaa.__version__, "method": "adaptive"}
VERSION_1 = (
    "t,qw,qx,qy,qz,roll_deg,pitch_deg,yaw_deg,vn_m_s,ve_m_s,vd_m_s,std_n_deg,std_e_deg,std_d_deg,"
    "gyro_bias_x_rad_s,gyro_bias_y_rad_s,gyro_bias_z_rad_s,"
    "accel_bias_x_m_s2,accel_bias_y_m_s2,accel_bias_z_m_s2,status\n"
    "12.500000000,0.8660254038,0.0000000000,0.0000000000,-0.5000000000,0.000000,0.000000,-60.000000,"
    "1.000000,2.000000,3.000000,0.300000,0.400000,2.000000,"
    "0.01000000,0.02000000,0.03000000,0.100000,0.200000,0.300000,2\n"
)


def read(path):
    """The columns and the metadata, as a user's tools give them."""
    if path.suffix == ".npz":
        with np.load(path) as archive:
            columns = dict(archive)
        assert (columns.pop("format"), columns.pop("version")) == ("vaa-estimate", 1)
        return columns, json.loads(str(columns.pop("metadata")))
    if path.suffix == ".parquet":
        table = parquet.read_table(path)
        return {name: np.array(table[name].to_pylist()) for name in table.column_names}, json.loads(
            table.schema.metadata[b"vaa"]
        )
    separator = "\t" if path.suffix == ".tsv" else ","
    header, *rows = path.read_text().splitlines()
    return dict(zip(header.split(separator), np.loadtxt(rows, delimiter=separator).T, strict=True)), None


@pytest.fixture
def small_slices(monkeypatch):
    """Enough of them that threads do the work."""
    for layout in _formats.Format, _formats.Parquet, _formats.Npz:
        monkeypatch.setattr(layout, "slice_rows", 37)


def test_the_text_of_version_1(tmp_path):
    writers.write(tmp_path / "a.csv", estimate([12.5], yaw=-60))
    assert (tmp_path / "a.csv").read_bytes() == VERSION_1.encode()


@pytest.mark.usefixtures("small_slices")
@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize(("suffix", "rounding"), [(".csv", 5e-7), (".tsv", 5e-7), (".parquet", 0), (".npz", 0)])
@pytest.mark.parametrize("result", [RESULT, PLACED, estimate(T, None)], ids=["adaptive", "positions", "fixed"])
def test_each_format_holds_the_table(tmp_path, result, suffix, rounding, frame):
    path = tmp_path / f"a{suffix}"
    writers.write(path, result, frame, {"inputs": ["ü.ulg"]})
    (columns, metadata), expected = read(path), result.to_frame(frame).table()
    assert list(columns) == list(expected)
    assert_array_equal(columns["t"], T)
    assert_allclose(list(columns.values()), list(expected.values()), rtol=0, atol=rounding)
    assert rounding or metadata == {**METADATA, "method": result.method, "frame": frame, "inputs": ["ü.ulg"]}
    assert list(tmp_path.iterdir()) == [path]


def test_tum_has_the_scalar_last_and_comments_that_no_text_can_leave(tmp_path):
    writers.write(tmp_path / "a.tum", RESULT, provenance={"notes": ["a\n1 2 3"]})
    rows = np.loadtxt(tmp_path / "a.tum", delimiter=" ")
    expected = np.column_stack([T, np.zeros((1000, 3)), RESULT.rotation.as_quat()])
    assert_allclose(rows, expected, rtol=0, atol=1e-10)
    first = (tmp_path / "a.tum").read_text().splitlines()[0]
    assert json.loads(first.removeprefix("# ")) == {**METADATA, "frame": "ned", "notes": ["a\n1 2 3"]}


def test_positions_come_after_the_columns_of_version_1_and_fill_those_of_tum(tmp_path):
    assert ",".join(PLACED.table()) == VERSION_1.partition("\n")[0] + ",pn_m,pe_m,pd_m"
    writers.write(tmp_path / "a.tum", PLACED, "enu")
    assert_allclose(np.loadtxt(tmp_path / "a.tum")[:, 1:4], np.outer(np.arange(1000), [-2000, 1.5, -0.001]))
    assert (tmp_path / "a.tum").read_text().splitlines()[1] == "# position is east, north, up in m"


@pytest.mark.parametrize(
    ("rows", "corrections"), [(0, 1), (1, 1), (300, 256), (300, 257), (70_000, 2), (70_000, 70_000)]
)
def test_parquet_holds_runs_of_any_number_and_length(tmp_path, rows, corrections):
    result = estimate(np.arange(rows), [(since, since % 6) for since in range(corrections)])
    result._track.gyro_bias[:, 0] = np.arange(corrections)
    writers.write(tmp_path / "a.parquet", result)
    table = parquet.read_table(tmp_path / "a.parquet")
    assert [str(field.type) for field in table.schema] == ["double"] * 20 + ["uint8"]
    assert_array_equal([column.to_numpy() for column in table.columns], list(result.table().values()))


def test_parquet_gives_held_columns_no_room_and_lets_readers_skip_by_time(tmp_path):
    result = estimate(np.arange(140_000) / 14_000, [(since / 10, Status.TRACKING) for since in range(100)])
    writers.write(tmp_path / "a.parquet", result)
    assert (tmp_path / "a.parquet").stat().st_size < 1.01 * 11 * 8 * len(result)
    stamps = parquet.read_metadata(tmp_path / "a.parquet").row_group(1).column(0).statistics
    assert (stamps.min, stamps.max) == (result.t[_formats.Parquet.slice_rows], result.t[-1])


def test_the_extension_chooses_the_format_in_any_case(tmp_path):
    assert writers.format_of("A.CSV") == ".csv"
    with pytest.raises(InputError, match=r"end its name in \.csv, \.tsv, \.parquet, \.npz, \.tum"):
        writers.write(tmp_path / "a.xlsx", RESULT)
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("small_slices")
@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.npz"])
def test_an_interruption_leaves_the_old_file(tmp_path, name):
    def progress(fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        writers.write(tmp_path / name, RESULT, progress=progress)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "old"}


@given(st.floats(-1e17, 1e17) | st.floats(-2, 2), st.integers(0, 12))
@example(0.9999999999999, 12)
@example(-9999.9999996, 6)
@example(1700000000.000125, 9)
def test_a_number_is_rounded_to_its_places(value, places):
    text = _decimal.lines([np.array([value])], [places], b",").tobytes().decode()
    assert len(text.strip().partition(".")[2]) == places
    assert abs(Decimal(text) - Decimal(value)) <= Decimal("0.5001").scaleb(-places)


def test_special_values_and_strided_columns():
    values = np.array([[np.nan, -1e-9], [np.inf, -0.0], [-np.inf, -0.25]])
    assert _decimal.lines(list(values.T), [1, 2], b";").tobytes() == b"nan;0.00\ninf;0.00\n-inf;-0.25\n"


@pytest.mark.parametrize(("lengths", "places"), [((2, 3), [1, 1]), ((2, 2), [1]), ((2,), [13])])
def test_columns_that_do_not_fit_are_refused(lengths, places):
    with pytest.raises(ValueError, match="needs"):
        _decimal.lines([np.zeros(length) for length in lengths], places, b",")
