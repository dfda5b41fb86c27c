"""One budget holds for all that a read unpacks or allocates."""

import gzip
import io
import os
import struct
import subprocess
import sys
import tempfile
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy.io import savemat

import vaa
from tests.io.readers.rosbag.bags import mcap, mcap_chunk, mcap_messages, mcap_record
from vaa._base import limits
from vaa.io.readers import tables

HEADER, ROW = b"t,gx,gy,gz,ax,ay,az\n", b"1,0,0,0,0,0,-9.8\n"
NAMES = HEADER.decode().strip().split(",")
MIB = 1 << 20


def saved(write, *arguments, **options):
    write(data := io.BytesIO(), *arguments, **options)
    return data.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def gzipped(size, row=ROW, header=HEADER):
    return gzip.compress(header) + gzip.compress(row * (MIB // 4 // len(row))) * (4 * size // MIB)


def workbook():
    book = openpyxl.Workbook()
    book.active.append(NAMES)
    book.active["Z10000"] = 1
    return saved(book.save)


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


def within_a_zip(name, content):
    return zipped({"imu.csv": HEADER + ROW, name: content})


ZEROS = np.zeros(MIB, np.uint8)
BOMBS = {  # Each takes over 4 MiB, and where it has parts, none of them does.
    "gzip": lambda: gzipped(8 * MIB),
    "gzip whose numbers take more than its text": lambda: gzipped(2 * MIB),
    "gzip of damaged lines": lambda: gzipped(MIB, b"1,2\n", HEADER + ROW * 500),
    "gzip of sentences": lambda: gzipped(2 * MIB, *[b"$GPGGA,1,,,,,0*00\n"] * 2),
    "zip": lambda: zipped({"log.csv": HEADER + ROW * MIB}),
    "zip of gzips": lambda: zipped({f"{part}.csv.gz": gzipped(MIB) for part in range(5)}),
    "gzip beside a sound table": lambda: within_a_zip("more.gz", gzipped(8 * MIB)),
    "workbook in a zip": lambda: within_a_zip("more.xlsx", workbook()),
    "mat": lambda: saved(savemat, {"data": np.zeros((MIB // 4, 7), np.uint8)}, do_compression=True),
    "parquet": lambda: saved(lambda file: parquet.write_table(pa.table(dict.fromkeys(NAMES, ZEROS)), file)),
    "npz": lambda: saved(np.savez_compressed, t=np.zeros(MIB)),
    "npz of bytes": lambda: saved(np.savez_compressed, t=ZEROS),
    "mcap of chunks": lambda: mcap(mcap_chunk(mcap_record(0x80, bytes(MIB)), "zstd") * 5),
    "mcap of tiny records": lambda: mcap(mcap_chunk(mcap_record(0x80, b"") * 50_000, "zstd")),
    "mcap of packed messages": lambda: mcap(mcap_record(5, mcap_messages([0])[9:31] + zstd(bytes(MIB))) * 5),
}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A budget of 4 MiB, and the folder for temporary files."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(limits, "MAX_UNPACKED", 4 * MIB)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize("name", BOMBS)
def test_past_the_budget_a_file_is_refused_and_nothing_is_left(tmp_path, scratch, name):
    (path := tmp_path / "log").write_bytes(BOMBS[name]())
    with pytest.raises(vaa.InputError, match="when unpacked"):
        vaa.read(path)
    assert not any(scratch.iterdir())


def packed_bag(folder, size):
    folder.mkdir()
    (folder / "metadata.yaml").write_text("rosbag2_bagfile_information:\n")
    for part in range(2):
        (folder / f"{part}.mcap.zstd").write_bytes(zstd(mcap(b"")) + zstd(bytes(MIB)) * (size // 2 // MIB))
    return folder


def test_the_files_of_a_bag_share_one_budget(tmp_path, scratch):
    with pytest.raises(vaa.InputError, match="when unpacked"):
        vaa.read(packed_bag(tmp_path / "bag", 6 * MIB))
    assert not any(scratch.iterdir())


def test_the_budget_grows_with_the_files_and_is_new_for_each_read(tmp_path, scratch):
    rng, t = np.random.default_rng(0), np.arange(100_000) / 100
    np.savez_compressed(
        tmp_path / "log.npz", t=t, gyro=rng.normal(0, 0.01, (len(t), 3)), accel=np.tile([0, 0, -9.8], (len(t), 1))
    )
    assert [len(vaa.read(tmp_path / "log.npz")) for _ in range(2)] == [len(t)] * 2


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_other_methods_of_zip_are_read(tmp_path, method):
    rows = b"".join(b"%.2f,0,0,0,0,0,-9.8\n" % (row / 100) for row in range(99))
    (tmp_path / "log.zip").write_bytes(zipped({"log.csv": HEADER + rows}, method))
    assert len(vaa.read(tmp_path / "log.zip")) == 99


def test_a_long_cell_that_parquet_repeats_is_not_copied_for_each_row(tmp_path):
    rows = np.zeros(5000)
    remark = pa.DictionaryArray.from_arrays(rows.astype(np.int32), pa.array(["x" * MIB]))
    columns = dict.fromkeys(NAMES, rows) | {"t": np.arange(len(rows)) / 100, "az": rows - 9.8, "remark": remark}
    parquet.write_table(pa.table(columns), tmp_path / "log", store_schema=False)
    with tables._files.opened([tmp_path / "log"], tables.Spec(), []) as (table,):
        assert sum(map(len, table.sample(len(NAMES)))) < MIB


def mat_that_claims_cells(count):
    data = saved(savemat, {"c": np.array([[1.0]], dtype=object)})
    return data.replace(struct.pack("<4i", 5, 8, 1, 1), struct.pack("<4i", 5, 8, 1, count), 1)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's limits on a process")
@pytest.mark.parametrize("name", ["zip of gzips", "bag", "mat"])
def test_the_real_limit_under_a_cap_on_memory_and_time(tmp_path, name):
    path, scratch = tmp_path / "log", tmp_path / "scratch"
    scratch.mkdir()
    if name == "bag":
        packed_bag(path, 4800 * MIB)
    else:
        parts = {f"{part}.csv.gz": gzipped(800 * MIB) for part in range(5)}
        path.write_bytes(mat_that_claims_cells(400_000_000) if name == "mat" else zipped(parts))
    code = (
        "import resource, sys\n"
        "resource.setrlimit(resource.RLIMIT_CPU, (30, 30))\n"
        "resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))\n"
        "import vaa\n"
        "try: vaa.read(sys.argv[1])\n"
        "except vaa.InputError as error: print(error)"
    )
    environment = os.environ | {"TMPDIR": str(scratch), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code, path], env=environment, capture_output=True, text=True, check=True
    )
    assert ("far more memory" if name == "mat" else "over 2 GiB when unpacked") in done.stdout
    assert not any(scratch.iterdir())
