import csv
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from vaa._run import batch
from vaa._run.batch._workers import work

COLUMNS = """log status error verdict method start_s end_s imu_samples imu_rate_hz fixes fixes_down_weighted delay_s
    delay_source heading_known_at_s heading_known_share tilt_std_deg heading_std_deg tilt_difference_rms_deg
    tilt_difference_median_deg heading_difference_rms_deg heading_difference_median_deg warnings notes
    vaa_version result date firmware vehicle worst_severity worst_subject worst_finding"""


@pytest.fixture
def logs(vaa):
    """Two logs of one name, a bad one, and a file that is none."""
    os.makedirs("logs/day 2")
    shutil.copy("flight.npz", "logs/a.npz")
    shutil.copy("flight.npz", "logs/day 2/a.npz")
    Path("logs/cut.ulg").write_bytes(b"")
    Path("logs/photo.jpg").write_bytes(bytes(range(256)))


@pytest.fixture
def done(monkeypatch):
    """Work in this process, which is quicker, and list the logs' names as they are done."""
    names = []

    def here(jobs, count):
        for job in jobs:
            names.append(Path(job.name).as_posix())
            yield job, work(job)

    monkeypatch.setattr(batch, "on_this_machine", here)
    return names


def table(name="vaa-summary.csv"):
    with open(name, encoding="utf-8", newline="") as file:
        return {Path(row["log"]).as_posix(): row for row in csv.DictReader(file)}


@pytest.mark.usefixtures("logs")
def test_a_row_for_each_log_and_the_results_of_vaa_run(vaa):
    code, out, err = vaa("batch", "logs", "--results", "results", "--reports", "--rate", 10, "-j", 2)
    last = "Wrote vaa-summary.csv: 2 of 3 logs done, 1 failed; verdicts: 2 good, 0 caution, 0 poor"
    assert (code, out, err.splitlines()[-1]) == (0, "", last)
    assert f"Passed over as not logs: {Path('logs/photo.jpg')}" in err
    rows = table()
    assert [(name, row["status"]) for name, row in rows.items()] == [
        *(("logs/a.npz", "ok"), ("logs/cut.ulg", "failed"), ("logs/day 2/a.npz", "ok"))
    ]
    assert "is empty: copy it from the vehicle again" in rows["logs/cut.ulg"]["error"]

    row = rows["logs/day 2/a.npz"]
    alone = json.loads(vaa("run", "flight.npz", "-o", "alone.csv", "--rate", 10, "--json").out)
    assert list(row) == COLUMNS.split()
    assert float(row["tilt_difference_rms_deg"]) == round(alone["agreement"]["tilt_rms_deg"], 6)
    assert Path(row["result"]) == Path("results/day 2/a.npz.csv").absolute()
    assert Path(row["result"]).read_bytes() == Path("alone.csv").read_bytes()
    assert "<h1>a.npz</h1>" in Path("results/day 2/a.npz.html").read_text("utf-8")


@pytest.mark.usefixtures("logs")
def test_it_resumes_after_an_interruption(vaa, done, monkeypatch):
    def interrupted(job):
        if job.name.endswith("cut.ulg"):
            raise KeyboardInterrupt
        return batch._workers.work(job)

    with monkeypatch.context() as patch:
        patch.setitem(globals(), "work", interrupted)
        assert vaa("batch", "logs").failure(130) == "vaa: interrupted; the same command resumes from here"
    with open(".vaa-summary.csv.journal", "a") as journal:
        journal.write('{"log": "a line that was cut')
    done.clear()
    assert "2 of 3 logs done (1 by an earlier run)" in vaa("batch", "logs").err
    assert done == ["logs/cut.ulg", "logs/day 2/a.npz"]
    resumed = table()
    vaa("batch", "logs", "--restart")
    assert (len(done), table()) == (5, resumed)


@pytest.mark.usefixtures("logs")
def test_only_what_changed_is_done_again(vaa, done):
    def again(*flags):
        done.clear()
        assert vaa("batch", "logs", "-o", "logs/all.csv", "--results", "logs/out", "--delay", "log", *flags).code == 0
        return done

    os.remove("logs/cut.ulg")
    assert len(again()) == 2
    assert again() == []
    os.utime("logs/a.npz", (1, 1))
    assert again() == ["logs/a.npz"]
    os.remove("logs/out/day 2/a.npz.csv")
    assert again() == ["logs/day 2/a.npz"]
    assert len(again("--method", "fixed")) == 2
    assert len(again()) == 2


@pytest.mark.usefixtures("done")
def test_names_and_notes_stay_text_in_a_spreadsheet(vaa, flight):
    np.savez("=1+1;@A1.npz", **vars(flight.log.replace(notes=['=HYPERLINK("x"),\n@SUM(1)'])))
    assert vaa("batch", "=1+1;@A1.npz", "--delay", -0.1).code == 0
    row = table()["'=1+1;@A1.npz"]
    assert row["notes"].startswith('\'=HYPERLINK("x"),\\n@SUM(1)')
    assert row["delay_s"] == "-0.1"


@pytest.mark.usefixtures("logs", "done")
def test_if_no_log_gives_a_result_the_batch_fails(vaa):
    code, _, err = vaa("batch", "logs/cut.ulg")
    assert (code, err.splitlines()[-1]) == (1, "vaa: no log gave a result: vaa-summary.csv has the cause for each")
    assert table()["logs/cut.ulg"]["status"] == "failed"


@pytest.mark.usefixtures("logs")
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("missing", "missing: .*; check the name"),
        ("empty", "there is no log in empty"),
        ("logs -o table.xlsx", "end the name table.xlsx in .csv"),
        ("logs --results logs", "would lie among the logs"),
        ("logs -o logs/imu.csv", "is an input, and is never overwritten"),
    ],
)
def test_a_wrong_plan_is_refused_before_any_work(vaa, done, line, cause):
    os.mkdir("empty")
    Path("logs/imu.csv").write_text("t,gx,gy,gz,ax,ay,az\n0,0,0,0,0,0,-9.8\n")
    assert re.search(cause, vaa("batch", *line.split()).failure())
    assert done == []


@pytest.mark.usefixtures("logs", "done")
def test_the_table_and_the_index_lead_to_the_worst_finding(vaa, flight):
    turned = flight.log.replace(magnetometer=flight.log.magnetometer * [-1, -1, 1])
    np.savez("logs/z.npz", **vars(turned))
    os.makedirs("results")
    Path("results/index.html").write_text("mine")
    for _ in range(2):
        assert "with a fault on the vehicle: 1" in vaa("batch", "logs", "--results", "results", "--reports").err
    row = table()["logs/z.npz"]
    assert (row["worst_severity"], row["worst_subject"], row["worst_finding"][:11]) == (
        "fault",
        "compass",
        "The compass",
    )
    assert (Path("results/index.html").read_text(), os.path.exists("results/index-3.html")) == ("mine", False)
    links = re.findall(r'<a href="\./(.*?)"', Path("results/index-2.html").read_text("utf-8"))
    assert links == ["z.npz.html", "a.npz.html", "day%202/a.npz.html"]
