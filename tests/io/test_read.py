"""`vaa.read`: recognising what it is given, and refusing the rest with the cause."""

import gzip
import io
import zipfile

import numpy as np
import pytest

import vaa
from tests.io.readers.dataflash import writer as dataflash
from tests.io.readers.ulog import writer as ulog
from tests.io.records import noted, reader
from vaa.io import describe
from vaa.simulation import simulate

LOG = simulate("multirotor", 1, rate=50, seed=1).log
CONTENTS = {
    "PX4 ULog": ulog.ulog([ulog.combined(LOG.t, LOG.gyro, LOG.accel)]),
    "ArduPilot DataFlash, binary": dataflash.binary([dataflash.imu(LOG.t, LOG.gyro, LOG.accel)]),
    "ArduPilot DataFlash, text": dataflash.text([dataflash.imu(LOG.t, LOG.gyro, LOG.accel)]).encode(),
}
ULOG = CONTENTS["PX4 ULog"]


def zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, ULOG)
    return file.getvalue()


@pytest.mark.parametrize("name", CONTENTS)
def test_a_format_is_recognised_by_content_not_by_name(tmp_path, name):
    (tmp_path / "flight.csv").write_bytes(CONTENTS[name])
    lines = describe(tmp_path / "flight.csv")
    assert lines[0] == f"Format: {name}"
    assert any(line.startswith("  gyro:") and "51 rows at 50 Hz" in line for line in lines)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (gzip.compress(ULOG, mtime=0), "gzip: unpack it"),
        (zipped("flight.ulg"), "zip archive: unpack it"),
        (zipped("flight.ulg")[:200], "cut or damaged zip"),
        (zipped("content.xml"), "save it as CSV"),
        (b"ULogEnc\x01" + ULOG, "decrypt it"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (np.random.default_rng(1).bytes(5000), "not in a known format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_log_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(vaa.InputError, match=f"recording .*{cause}"):
        reader(tmp_path)(content)


def test_a_folder_is_read_if_it_holds_one_log(tmp_path):
    with pytest.raises(vaa.InputError, match="holds no log"):
        vaa.read(tmp_path)
    (tmp_path / "notes.txt").write_text("windy")
    (tmp_path / "a.ulg").write_bytes(ULOG)
    assert len(vaa.read(tmp_path)) == len(LOG)
    (tmp_path / "b.ulg").write_bytes(ULOG)
    with pytest.raises(vaa.InputError, match="holds 2 logs"):
        vaa.read(tmp_path)
    with pytest.raises(vaa.InputError, match="cannot be read as one log"):
        vaa.read(tmp_path / "a.ulg", tmp_path / "b.ulg")


@pytest.mark.parametrize(
    ("paths", "options", "cause"),
    [
        ([], {}, "give the path"),
        ([["a", "b"]], {}, "give the path"),
        (["no such file"], {}, "cannot read no such file"),
        (["a"], {"imu": 1.5}, "imu must be"),
        (["a"], {"frame": "up"}, "frame must be"),
        (["a"], {"units": "g"}, "units must be a mapping"),
    ],
)
def test_bad_arguments_are_named(paths, options, cause):
    with pytest.raises(vaa.InputError, match=cause):
        vaa.read(*paths, **options)


@pytest.mark.parametrize("name", CONTENTS)
def test_options_for_tables_are_not_ignored_silently(tmp_path, name):
    assert noted(reader(tmp_path)(CONTENTS[name], frame="enu", units={"gyro": "deg/s"}), "ignored frame, units")
