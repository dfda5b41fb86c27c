"""The DataFlash scanner beside pymavlink's DFReader, on the same messages. `pytest -s` shows the ratios."""

import os
from pathlib import Path

import numpy as np
import pytest

from bench.measure import best_times
from tests.io.dataflash import writer
from vaa.io.dataflash._binary import open_binary
from vaa.simulation import simulate

WANTED = ("IMU", "IMU2", "IMU3", "GYR", "ACC", "GPS", "GPA", "ATT", "MAG")
REAL = sorted(Path(os.environ["VAA_SHARED"], "logs").glob("*.bin")) if os.environ.get("VAA_SHARED") else []
REQUIRED = 20


def scanned(path):
    """Every field of the wanted messages as an array. Return the number of records."""
    tables = open_binary(path, WANTED).named(*WANTED)
    for table in tables:
        table.collect(lambda rows: [rows[field] for field in rows.records.dtype.names])
    return sum(table.count for table in tables)


def with_dfreader(path):
    """The same records, by its quickest way, and with no field asked for."""
    reader = pytest.importorskip("pymavlink.DFReader").DFReader_binary(str(path))
    count = sum(1 for _ in iter(lambda: reader.recv_match(type=set(WANTED)), None))
    reader.close()
    return count


def generated(path):
    log = simulate("multirotor", 60, rate=1000).log
    raw = [writer.raw("GYR", log.t, log.gyro), writer.raw("ACC", log.t, log.accel)]
    others = [writer.gps(log.velocity_t, log.velocity), writer.attitude(log.t[::40], np.zeros((1, 3)))]
    path.write_bytes(writer.binary([*raw, writer.imu(log.t[::40], log.gyro[::40], log.accel[::40]), *others]))
    return path


@pytest.mark.parametrize("path", [None, *REAL], ids=lambda path: path.name if path else "generated")
def test_the_scanner_is_20_times_as_fast_as_dfreader(path, tmp_path):
    path = path or generated(tmp_path / "generated.bin")
    assert scanned(path) == with_dfreader(path)
    seconds = best_times({"vaa": lambda: scanned(path), "DFReader": lambda: with_dfreader(path)}, rounds=5)
    speeds = ", ".join(f"{name} {path.stat().st_size / 1e6 / time:.0f} MB/s" for name, time in seconds.items())
    print(f"\n{path.name}: {speeds}, ratio {seconds['DFReader'] / seconds['vaa']:.0f}")
    assert seconds["DFReader"] / seconds["vaa"] >= REQUIRED
