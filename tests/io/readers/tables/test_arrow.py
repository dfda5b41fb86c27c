import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import vaa
from tests.io.readers.tables.samples import (
    ACCEL,
    EPOCH,
    FIX_ROWS,
    FIX_T,
    GEODETIC,
    GYRO,
    IMU,
    VELOCITY,
    T,
    assert_flight,
    assert_positions,
    sparse,
    table,
    ticks,
)
from vaa.io._recording import ReadOptions
from vaa.io.readers.tables import _arrow, read_frames
from vaa.io.repair._assemble import assemble

FRAME = pd.DataFrame(np.c_[T, GYRO, ACCEL, sparse(VELOCITY)], columns=f"{IMU},vn,ve,vd".split(","))
NANOSECONDS = ticks(T, 10**9, EPOCH)


def written(columns):
    parquet.write_table(pa.table(columns), data := io.BytesIO(), row_group_size=64)
    return data.getvalue()


def from_frames(*frames, **options):
    return assemble(read_frames(frames, ReadOptions(**options)))


FRAMES = {
    "plain": FRAME,
    "float32": FRAME.astype("float32"),
    "text": FRAME.astype(str),
    "epoch ns": FRAME.assign(t=NANOSECONDS),
    "unsigned": FRAME.assign(t=NANOSECONDS.astype("uint64")),
    "datetime": FRAME.assign(t=pd.to_datetime(NANOSECONDS, utc=True).tz_convert("Asia/Tokyo").as_unit("ms")),
    "duration": FRAME.assign(t=pd.to_timedelta(ticks(T, 10**9))),
    "named index": FRAME.set_index("t"),
    "datetime index": FRAME.drop(columns="t").set_index(pd.to_datetime(NANOSECONDS)),
    "index in seconds": FRAME.drop(columns="t").set_index(T),
    "other columns": FRAME.assign(mode=pd.Categorical(["auto"] * len(T)), armed=True),
}


@pytest.mark.parametrize("name", FRAMES)
def test_from_pandas(read, monkeypatch, name):
    monkeypatch.setattr(_arrow, "_PIECE", 70)
    assert_flight(read(FRAMES[name].to_parquet()))


@pytest.mark.parametrize("name", FRAMES)
def test_a_pandas_frame(name):
    assert_flight(from_frames(FRAMES[name]))


@pytest.mark.parametrize("clock", [pl.Datetime("us", "Europe/Oslo"), pl.Duration("ms"), pl.String, pl.Categorical])
def test_polars_and_arrow(clock):
    stamps = pl.Series(NANOSECONDS).cast(pl.Datetime("ns"))
    stamps = (
        stamps - stamps[0] if clock == pl.Duration else stamps.cast(pl.String) if clock == pl.Categorical else stamps
    )
    frame = pl.from_pandas(FRAME).with_columns(t=stamps.cast(clock), mode=pl.lit("auto"))
    assert_flight(from_frames(frame))
    assert_flight(from_frames(pa.concat_tables([frame[:50].to_arrow(), frame[50:].to_arrow()])))


def test_a_frame_for_the_imu_and_one_for_the_fixes():
    imu = FRAMES["datetime"].iloc[:, :7]
    fixes = pl.DataFrame(GEODETIC, ["lat", "lon", "alt"]).with_columns(time=pl.Series(imu.t[FIX_ROWS]))
    assert_positions(from_frames(imu, fixes))
    assert read_frames([imu, fixes], ReadOptions()).date.isoformat() == "2024-03-05"


def test_a_frame_is_not_changed():
    frame = FRAME.assign(t=T * 1000)
    before = frame.copy()
    assert_flight(from_frames(frame, units={"time": "ms"}))
    pd.testing.assert_frame_equal(frame, before)


def test_frames_that_are_refused():
    with pytest.raises(vaa.InputError, match=r"table 2 cannot be read.*column remark"):
        from_frames(FRAME, FRAME.assign(remark=[1, *["a"] * (len(T) - 1)]))
    with pytest.raises(vaa.InputError, match="empty"):
        from_frames(FRAME[:0])


def test_lists_and_structs(read):
    velocity = [None if np.isnan(row[0]) else row.tolist() for row in sparse(VELOCITY)]
    accel = [dict(zip("xyz", row, strict=True)) for row in ACCEL]
    assert_flight(read(written({"t": T, "gyro": GYRO.tolist(), "accel": accel, "velocity": velocity})))


def test_beside_a_text_table(read):
    assert_flight(
        read({"imu.parquet": FRAME.iloc[:, :7].to_parquet(), "gps.csv": table("t,vn,ve,vd", FIX_T, VELOCITY)})
    )


def test_cut_or_empty(refusal):
    assert "cut or damaged Parquet" in refusal(FRAME.to_parquet()[:-20])
    assert "empty" in refusal(FRAME[:0].to_parquet())


def test_text_that_is_in_no_encoding(read):
    log = read(FRAME.astype(str).to_parquet(compression=None).replace(b"2.02", b"\xec.02"))
    assert len(log) == len(T) - 1
