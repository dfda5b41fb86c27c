import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from tests.io.readers.tables.samples import (
    ACCEL,
    EPOCH,
    FIX_T,
    GYRO,
    IMU,
    VELOCITY,
    T,
    assert_flight,
    sparse,
    table,
    ticks,
)
from vaa.io.readers.tables import _parquet

FRAME = pd.DataFrame(np.c_[T, GYRO, ACCEL, sparse(VELOCITY)], columns=f"{IMU},vn,ve,vd".split(","))
NANOSECONDS = ticks(T, 10**9, EPOCH)


def written(columns):
    parquet.write_table(pa.table(columns), data := io.BytesIO(), row_group_size=64)
    return data.getvalue()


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
    "other columns": FRAME.assign(mode=pd.Categorical(["auto"] * len(T)), armed=True),
}


@pytest.mark.parametrize("name", FRAMES)
def test_from_pandas(read, monkeypatch, name):
    monkeypatch.setattr(_parquet, "_PIECE", 70)
    assert_flight(read(FRAMES[name].to_parquet()))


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
