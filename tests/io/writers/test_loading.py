"""`vaa.load`, and the place and the date in each format."""

import json
import re
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.estimates import calibration, estimate, log, summary
from tests.places import NOON, dated, placed
from tests.released.test_released import STORED
from vaa import InputError, Status
from vaa._base.geodesy import moved
from vaa.estimate import labels
from vaa.io import writers

T = np.arange(200) / 20


def full():
    """It has every column."""
    position = np.outer(T, [30, 40, -1])
    flight = placed(log(T), T, moved(np.tile([-17, 179.998, 20], (len(T), 1)), position), "ellipsoid")
    statuses = (0, Status.STARTING), (1, Status.TRACKING), (1.5, Status.TRACKING), (2, Status.COASTING)
    found = calibration(lever_arm=([1.0, 2, 3], 0.1))
    result = estimate(T, statuses, roll=T, yaw=30 * T, position=position, method="smooth", calibration=found)
    rising = np.arange(1.0, 13).reshape(4, 3)
    track = result._track._replace(attitude_std=rising / 100, velocity_std=rising, position_std=rising, wind=-rising)
    result = replace(result, _track=track, _labels=labels(np.arange(200)))
    return result._located(dated(flight, T, NOON + T)).to_vehicle([0, 0.1, 0])


def assert_same_table(found, expected, rounding):
    assert list(found.table()) == list(expected.table())
    for name, column in expected.table().items():
        if name == "utc":
            assert_array_equal(found.utc, column)
        else:
            assert_allclose(
                found.table()[name], column, rtol=0, atol=rounding / (1e4 if name[:2] in ("la", "lo") else 1)
            )


@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize(("suffix", "rounding"), [(".csv", 2e-6), (".tsv", 2e-6), (".parquet", 1e-9), (".npz", 1e-9)])
@pytest.mark.parametrize("rows", [slice(None), [50, 3, 3, 199], [7]], ids=["all", "unordered", "one"])
def test_what_is_written_loads(tmp_path, suffix, rounding, frame, rows):
    path, result = tmp_path / f"a{suffix}", full()[rows]
    writers.write(path, result, frame, {"notes": ["a"], "calibration": summary(full(), log(T))["calibration"]})
    loaded = vaa.load(path)
    assert_same_table(loaded, result.to_frame(frame), rounding)
    assert (loaded.frame, loaded.body, loaded.excitation) == (frame, "vehicle", None)
    if suffix in (".parquet", ".npz"):
        assert (loaded.method, loaded.height_above, loaded.notes) == ("smooth", "ellipsoid", ("a",))
        assert str(loaded.calibration) == str(result.to_frame(frame).calibration)
    else:
        assert (loaded.method, loaded.height_above, loaded.calibration) == ("unknown", None, None)


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".npz", ".tum"])
@pytest.mark.parametrize("result", [full()[:0], estimate(T, None)], ids=["empty", "fixed"])
def test_a_result_without_rows_or_a_track_loads(tmp_path, suffix, result):
    writers.write(tmp_path / f"a{suffix}", result)
    loaded = vaa.load(tmp_path / f"a{suffix}")
    assert_allclose(loaded.quaternion, result.quaternion, atol=1e-9)
    assert (loaded.position is None) == (result.position is None)


def test_a_loaded_result_is_interpolated_like_the_first(tmp_path):
    writers.write(tmp_path / "a.csv", full())
    times = ["2024-05-01T12:00:07.777Z", "2024-05-01T12:00:01.01Z"]
    assert_same_table(vaa.load(tmp_path / "a.csv").at(times), full().at(times), 5e-6)


def test_tum_has_its_origin_and_date_in_its_first_line(tmp_path):
    writers.write(tmp_path / "a.tum", full(), "enu")
    metadata = json.loads((tmp_path / "a.tum").read_text().splitlines()[0][2:])
    assert metadata["origin"] == pytest.approx({"lat_deg": -17, "lon_deg": 179.998, "height_m": 20})
    assert (metadata["height_above"], metadata["start_utc"]) == ("ellipsoid", "2024-05-01T12:00:00.000000Z")
    loaded = vaa.load(tmp_path / "a.tum").to_frame("ned")
    assert_allclose(loaded.position, full().position, atol=1e-6)
    assert np.isnan(loaded.velocity).all()


def test_other_programs_read_the_dates(tmp_path):
    expected = full().to_pandas().index
    for name in "a.csv", "a.parquet":
        writers.write(tmp_path / name, full())
    column = list(pd.read_csv(tmp_path / "a.csv")).index("utc")
    seconds = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)[:, column]  # as programs for 0.1 read it
    assert_array_equal(pd.to_datetime(seconds, unit="s", utc=True).round("us"), expected)
    assert_array_equal(pd.read_parquet(tmp_path / "a.parquet")["utc"], expected)
    table = pl.read_parquet(tmp_path / "a.parquet")
    assert (table.schema["utc"], table.schema["number"]) == (pl.Datetime("ns", "UTC"), pl.Int64)
    assert_array_equal(table["utc"].to_numpy(), full().utc)


@pytest.mark.parametrize("name", [name for name in STORED if PurePosixPath(name).match("files/[asf][dmi][aox]*.*")])
def test_a_result_of_a_release_loads(tmp_path, name):
    (path := tmp_path / PurePosixPath(name).name).write_bytes(STORED[name])
    loaded = vaa.load(path)
    columns = {".csv": pd.read_csv, ".parquet": pd.read_parquet, ".npz": np.load}.get(path.suffix)
    if columns is None:
        assert_array_equal(loaded.t, np.loadtxt(path, skiprows=1)[:, 0])
    else:
        assert list(loaded.table()) == [name for name in columns(path) if name not in ("format", "version", "metadata")]
        assert_allclose(list(loaded.table().values()), [columns(path)[name] for name in loaded.table()], atol=1e-6)


def test_a_table_that_a_spreadsheet_saved_loads(tmp_path):
    writers.write(tmp_path / "a.csv", full())
    text = re.sub(r"\.(\d+[;\n])", r",\1", (tmp_path / "a.csv").read_text().replace(",", ";"))
    (tmp_path / "b.csv").write_text(text.replace("\n", ";note\r\n"), "utf-8-sig")
    assert_same_table(vaa.load(tmp_path / "b.csv"), full(), 2e-6)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("a.csv", lambda data: b"t,gx,gy,gz\n0,1,2,3\n", "does not have a result's columns; vaa.read"),
        ("a.csv", lambda data: b"", "does not have a result's columns"),
        ("a.csv", lambda data: data[:-2], "its last row is cut short"),
        ("a.csv", lambda data: data.replace(b"pe_m,", b"other,", 1), "it lacks 'pe_m'"),
        ("a.csv", lambda data: data.replace(b"\n0.05", b"\nx"), "invalid value 'x"),
        ("a.csv", lambda data: data.replace(b",3,", b",9,"), "status"),
        ("a.gpx", lambda data: data, ".gpx hold no attitude"),
        ("a.parquet", lambda data: data[:-100], "Parquet"),
        ("a.parquet", lambda data: data.replace(b'"version": 1', b'"version": 7'), "version 7, from a newer release"),
        ("a.npz", lambda data: data[:-100], "zip"),
    ],
)
def test_another_file_is_refused_with_its_cause(tmp_path, name, change, cause):
    writers.write(path := tmp_path / name, full())
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(InputError, match=f"cannot load .*{name} as a result of vaa: .*{cause}"):
        vaa.load(path)
