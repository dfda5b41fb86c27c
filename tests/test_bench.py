"""The benchmarks run, and score rightly. Their figures are not judged here."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vaa
from bench import __main__ as command
from bench import cases, estimators, jobs, report

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the benchmarks need Linux or macOS")

MINE = """
def short(log):
    return [[1, 0, 0, 0]]
"""


def test_every_section_runs_without_the_peers(tmp_path, monkeypatch):
    page = command.PAGE.read_text("utf-8")
    (tmp_path / "mine.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1] + MINE)
    own = [f"--estimator={tmp_path / 'mine.py'}:{name}" for name in ("gentle", "short")]
    monkeypatch.chdir(Path(command.__file__).parent.parent)
    monkeypatch.delenv("VAA_SHARED", raising=False)
    for peer in ("vqf", "imufusion"):
        monkeypatch.setitem(sys.modules, peer, None)

    assert command.main(["all", "--quick", "--only", "vaa smooth", *own, "--output", str(tmp_path)]) == 0

    results = (tmp_path / "results.md").read_text("utf-8")
    assert re.findall(r"^## (\w+)", results, re.MULTILINE) == command.ALL
    assert "Not run: vqf offlineVQF (vqf is not installed)" in results
    assert "≥ 10×: not measured" in results
    assert re.search(r"\| mine.py:gentle .* \d+\.\d+ / \d+\.\d+", results)
    assert "Not run: mine.py:short (ValueError: it must return a quaternion for each sample" in results
    assert {path.name for path in tmp_path.glob("*.png")} == {"compare.png", "convergence.png"}
    for name in command.ALL:
        assert f"-->\nnew\n<!-- end {name} -->" in report.refreshed(page, name, "new")


@pytest.mark.parametrize(("axis", "expected"), [("x", [3, 0]), ("z", [0, 3])])
def test_a_known_error_gets_its_score(axis, expected):
    case = next(cases.simulated(quick=True))
    turned = Rotation.from_euler(axis, 3, degrees=True) * Rotation.from_quat(case.reference[:, [1, 2, 3, 0]])
    estimate = vaa.Estimate(case.reference_t, turned.as_quat()[:, [3, 0, 1, 2]], np.zeros((len(turned), 3)))
    assert case.score(estimate) == pytest.approx(expected, abs=1e-9)
    with pytest.raises(ValueError, match="does not cover"):
        case.score(estimate[:100])


def test_even_sampling_keeps_the_integral():
    t = np.array([0, 0.1, 0.2, 0.5, 0.6])
    values = np.outer([9, 1, 2, 3, 4], [1, 1, 1])
    even = estimators.evenly_sampled(vaa.Log(t, values, values, check=False))
    assert even.t == pytest.approx(np.arange(7) / 10)
    assert even.gyro[1:, 0] == pytest.approx([1, 2, 3, 3, 3, 4])


def test_the_timed_live_loop_does_the_work_of_run():
    log = jobs.flight(5000).log
    assert jobs.live(log)() == pytest.approx(jobs.adaptive(log).quaternion[-1], abs=1e-9)


def test_the_manual_gets_the_figures_without_their_limits():
    rows = [["a | b", "", 9, report.required(9, "≥", 10)]]
    text = report.table("Speed:", ["job", "required", "ratio", "required"], rows)
    assert (
        report.without_limits(f"{text}\n\nMore.")
        == report.table("Speed:", ["job", "ratio"], [["a | b", 9]]) + "\n\nMore."
    )


def test_a_miss_is_called_one():
    assert report.required(8.0, "≥", 8, "×") == "≥ 8×: met"
    assert report.MISSED in report.required(7.999, "≥", 8)
    assert report.MISSED in report.required(np.nan, "≤", 8)
