"""The files in version_1 were written by vaa 0.1.0, from a simulated flight. They are never made again."""

from contextlib import closing
from pathlib import Path

import pytest

from vaa._base.files import is_own_output
from vaa._run.batch import _table
from vaa._run.batch._journal import Journal
from vaa._run.batch._workers import Job
from vaa._run.pipeline import Options, Outputs

STORED = Path(__file__).with_name("version_1")
JOB = Job("flight.npz", ["flight.npz"], Options(), Outputs())


def resumed(folder, text):
    (folder / ".table.csv.journal").write_bytes(text.encode())
    with closing(Journal(str(folder / "table.csv"), restart=False)) as journal:
        return journal.get(JOB, "fingerprint")


def test_a_journal_of_version_1_gives_its_table(tmp_path):
    _table.write(str(tmp_path / "table.csv"), [(JOB, resumed(tmp_path, (STORED / "journal.jsonl").read_text()))])
    (header, row), (old_header, old_row) = (
        (each / "table.csv").read_text("utf-8").splitlines() for each in (tmp_path, STORED)
    )
    assert header.startswith(f"{old_header},")
    assert row.rstrip('",') == old_row.rstrip('",')


def test_a_newer_journal_is_not_used(tmp_path):
    assert resumed(tmp_path, (STORED / "journal.jsonl").read_text().replace('"version": 1', '"version": 2', 1)) is None


@pytest.mark.parametrize("name", ["result.csv", "result.tum", "result.npz", "result.parquet", "table.csv"])
def test_outputs_of_version_1_are_known_as_ours(name):
    assert is_own_output(STORED / name)
