"""The benchmarks run, and score rightly. Their figures are not judged here."""

import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vaa
from bench import __main__ as command
from bench import cases, endurance, estimators, faults, jobs, outages, report, scenes, trials
from vaa._compare.trajectory import Trajectory
from vaa.simulation import simulate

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

    assert command.main(["all", "--quick", "--only", "vaa smooth", *own, "--output", str(tmp_path)]) == 1

    results = (tmp_path / "results.md").read_text("utf-8")
    empty = ["accuracy", "outages", "typical", "magnetometer"]  # these need recordings, or vqf
    assert re.findall(r"^## (\w+)", results, re.MULTILINE) == [name for name in command.ALL if name not in empty]
    assert re.findall(r"The section (\w+) measured nothing", results) == empty
    assert "Not run: vqf offlineVQF (vqf is not installed)" in results
    assert "≥ 4×: not measured" in results
    assert re.search(r"\| mine.py:gentle .*\d+\.\d+\W* / \W*\d+\.\d+", results)
    assert "Not run: mine.py:short (ValueError: it must return a quaternion for each sample" in results
    assert {path.name for path in tmp_path.glob("*.png")} == {"compare.png", "convergence.png"}
    for name in command.ALL:
        assert f"-->\nnew\n<!-- end {name} -->" in report.refreshed(page, name, "new")


@pytest.mark.parametrize(("axis", "expected"), [("x", [3, 0]), ("z", [0, 3])])
def test_a_known_error_gets_its_score(axis, expected):
    case = next(cases.simulated(quick=True))
    turned = Rotation.from_euler(axis, 3, degrees=True) * Rotation.from_quat(case.reference[:, [1, 2, 3, 0]])
    estimate = vaa.Estimate(case.reference_t, turned.as_quat()[:, [3, 0, 1, 2]], np.zeros((len(turned), 3)))
    assert case.score(estimate)[:2] == pytest.approx(expected, abs=1e-9)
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


def test_the_best_of_each_kind_is_bold():
    rows = [["a", "causal", "1.00 / 2.00"], ["b", "causal", "0.50 / –"], ["c", "offline", "3.00 / 1,000"]]
    marked = [row[2] for row in report.best_in_bold(rows, kind=1, first=2)]
    assert marked == ["1.00 / **2.00**", "**0.50** / –", "**3.00** / **1,000**"]


def run_on(folder, *sections):
    code = command.main([*sections, "--recordings", str(folder), "--only=vaa smooth", "--output", str(folder / "out")])
    return code, (folder / "out/results.md").read_text("utf-8")


def test_a_folder_of_ones_own(tmp_path):
    flight = simulate(duration=70, rate=50)
    log, truth = flight.log, flight.truth
    arrays = {name: getattr(log, name) for name in ("t", "gyro", "accel", "velocity_t", "velocity")}
    np.savez(tmp_path / "arrays.npz", **arrays, reference_t=truth.t, reference=truth.quaternion)
    flight.save(tmp_path / "flown.ulg")
    seen = truth.to_frame("enu").rotation * Rotation.from_euler("x", 3, degrees=True)
    np.savetxt(
        tmp_path / "flown.reference.tum", np.column_stack([truth.t + 0.05, np.zeros((len(truth), 3)), seen.as_quat()])
    )

    def tilt(name, results):
        return float(re.search(rf"\| {name} +\| \d+ to \d+ +\| ([\d.]+) /", results)[1])

    code, results = run_on(tmp_path, "accuracy", "outages")
    assert code == 0
    assert tilt("arrays", results) < 0.3 < 2.5 < tilt("flown.ulg", results)
    assert "other, 30 s (2 logs) |" in results

    (tmp_path / f"{tmp_path.name}.json").write_text(json.dumps({"flown.ulg": {"align": True, "window": [10, 60]}}))
    code, results = run_on(tmp_path, "accuracy")
    assert tilt("flown.ulg", results) < 0.3
    assert re.search(r"was 0\.0(49|50)\d s late, and was turned by (2\.9|3\.0)", results)


def test_a_folder_without_usable_recordings_fails_and_says_why(tmp_path, capsys):
    code, results = run_on(tmp_path, "accuracy")
    assert (code, "measured nothing" in results) == (1, True)
    assert "misses its limit" not in capsys.readouterr().out
    np.savez(tmp_path / "broken.npz", t=np.arange(5.0), gyro=np.zeros((4, 3)), accel=np.zeros((5, 3)))
    code, results = run_on(tmp_path, "accuracy")
    assert (code, "the recording broken.npz" in results) == (1, True)


def test_a_peers_figures_are_stored_until_its_log_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(trials, "STORED", tmp_path / "stored.json")
    trials.STORED.write_text("{}")
    calls = []
    monkeypatch.setattr(
        trials, "isolated", lambda _, peer, missing, __: calls.append(len(missing)) or [[1.5]] * len(missing)
    )
    peer = next(each for each in estimators.BUILT_IN if each.is_peer)
    listed = [trials.Trial("simulated", case.log, case.score) for case in cases.simulated(quick=True)]
    for some, fresh in ((listed[:2], False), (listed, False), (listed, False), (listed, True)):
        figures, _ = trials.run("compare", [peer], some, SimpleNamespace(fresh=fresh, docs=True))
        assert np.ravel(figures[peer]).tolist() == [1.5] * len(some)
    assert calls == [2, 1, 3]


def test_a_known_error_of_velocity_gets_its_drift():
    t = np.arange(1000) / 10
    estimate = Trajectory(t, np.tile([1.0, 0, 0, 0], (1000, 1)), np.tile([0.3, 0.4, 9], (1000, 1)))
    assert outages.drifts(t, np.zeros((1000, 3)), [10, 50], 30, estimate) == pytest.approx([15, 15], abs=0.25)


def test_the_campaign_has_every_fault_and_each_changes_the_log(monkeypatch):
    seeds = [seed for seed in range(2 * len(faults.FAULTS)) if seed % 4][: len(faults.FAULTS)]
    faulty = [scenes.draw(seed, duration=125) for seed in seeds]
    assert {scene.fault for scene in faulty} == faults.FAULTS.keys()
    for name, (needs, _) in faults.FAULTS.items():
        monkeypatch.setitem(faults.FAULTS, name, (needs, lambda log, chance: {}))
    for seed, scene in zip(seeds, faulty, strict=True):
        sound = vars(scenes.draw(seed, duration=125).case.log)
        arrays = {name: value for name, value in vars(scene.case.log).items() if isinstance(value, np.ndarray)}
        assert not all(np.array_equal(value, sound[name], equal_nan=True) for name, value in arrays.items()), (
            scene.fault
        )


@pytest.mark.parametrize("motion", endurance.MOTIONS)
def test_a_short_run_in_chunks_stays_finite_and_honest(motion):
    aids = [("velocity",), ("position",), endurance.AIDS[-1]]
    for tally in endurance.endure(motion, 600, aids, chunk=200):
        assert (tally.is_finite, tally.misleading) == (True, 0)
        assert tally.within > 97
