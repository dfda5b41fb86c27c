"""The DataFlash scanner and pymavlink's DFReader on the same messages, for pytest-benchmark."""

import pytest

from bench import files


@pytest.mark.parametrize("read", [files.scanned, files.with_dfreader])
def test_reading_dataflash(benchmark, read, tmp_path):
    path = files.generated(tmp_path / "simulated.bin", 20)
    assert benchmark(read, path) == files.scanned(path)
