"""What differs on Windows: shells that expand nothing, NUL, files that are held open, and code pages."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from vaa import InputError
from vaa._base.files import writing

only_on_windows = pytest.mark.skipif(os.name != "nt", reason="only Windows refuses to replace a file that is open")


def test_wildcards_are_expanded_and_brackets_are_not(vaa):
    os.mkdir("day [1]")
    for name in "b.npz", "a.npz", "other.npz":
        shutil.copy("flight.npz", Path("day [1]", name))
    assert vaa("batch", Path("day [1]", "?.npz"), "-j", 1, "-o", "table.csv").code == 0
    rows = csv.DictReader(Path("table.csv").read_text("utf-8").splitlines())
    assert [Path(row["log"]).name for row in rows] == ["a.npz", "b.npz"]
    assert vaa("info", "fl*.npz") == vaa("info", "flight.npz")


@pytest.mark.parametrize("line", ["run *.ulg", "info *.ulg", "batch . *.ulg", "replay *.ulg udp:127.0.0.1:14550"])
def test_a_wildcard_that_matches_nothing_is_refused(vaa, line):
    assert vaa(*line.split()).failure() == "vaa: no file matches *.ulg: check the name"


@pytest.mark.skipif(os.name == "nt", reason="no name on Windows can hold a wildcard")
def test_a_name_that_exists_is_not_taken_for_a_pattern(vaa):
    shutil.copy("flight.npz", "f*.npz")
    assert vaa("info", "f*.npz").code == 0


@pytest.mark.parametrize("null", sorted({os.devnull, "NUL" if os.name == "nt" else os.devnull}))
def test_the_null_device_takes_any_outputs(vaa, null):
    ran = vaa("run", "flight.npz", "-o", null, "--report", null)
    assert (ran.code, ran.out, "Wrote" in ran.err) == (0, "", False), ran
    assert vaa("batch", "flight.npz", "-j", 1, "-o", null).code == 0
    assert os.listdir() == ["flight.npz"]


@only_on_windows
def test_a_result_that_is_held_open_is_refused_before_the_log_is_read(vaa):
    Path("a.csv").write_bytes(b"old")
    with open("a.csv", "rb"):
        assert "cannot write a.csv: it is open in a program" in vaa("run", "missing.ulg", "-o", "a.csv").failure()
    assert Path("a.csv").read_bytes() == b"old"


@only_on_windows
def test_a_result_that_is_opened_during_the_write_stays_as_it_was(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(b"old")
    with pytest.raises(InputError, match="it is open in a program"), writing(path):
        held = path.open("rb")
    with held:
        assert (held.read(), list(tmp_path.iterdir())) == (b"old", [path])


def test_a_redirected_summary_keeps_its_symbols(vaa):
    os.rename("flight.npz", "σ.npz")
    done = subprocess.run([sys.executable, "-m", "vaa", "run", "σ.npz", "-o", "σ.csv"], capture_output=True, check=True)
    summary = done.stderr.decode("utf-8")
    assert ("σ.csv" in summary, "°" in summary, "\\u" in summary) == (True, True, False)
