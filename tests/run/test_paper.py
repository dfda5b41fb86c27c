import numpy as np
import pytest
from matplotlib.image import imread

from vaa import InputError, metrics, reference
from vaa._run import paper
from vaa.cli import main

CONTINUOUS = 3.25939  # degrees of attitude error at 20 s


def last_error(integrator, step):
    history = paper.simulate(integrator, step)
    return np.degrees(metrics.total_error(history.quaternion[-1], history.true_quaternion[-1]))


def test_the_two_flows_give_the_known_values_and_approach_the_continuous_solution():
    steps = np.array([0.05, 0.005, 0.001])
    found = np.array([last_error("exact", step) for step in steps])
    assert found.round(5).tolist() == [2.17753, 3.15980, 3.23968]
    np.testing.assert_allclose((CONTINUOUS - found) / steps, 20, rtol=0.1)  # the first order


def test_the_reference_gives_the_known_values(monkeypatch):
    monkeypatch.setitem(paper._OBSERVERS, "fixed", reference.Observer)
    assert [last_error("exact", step).round(5) for step in (0.05, 0.005)] == [2.17753, 3.15980]


def test_euler_steps_approach_the_continuous_solution():
    coarse, fine = (abs(last_error("euler", step) - CONTINUOUS) for step in (0.05, 0.01))
    assert fine < coarse / 4 < 0.06


@pytest.mark.parametrize("integrator", ["exact", "euler"])
def test_the_lyapunov_value_falls_at_every_step(integrator):
    assert np.diff(paper.simulate(integrator, 0.05).errors()[2]).max() < 0


def test_both_figures_are_drawn(tmp_path):
    paths, summary = paper.draw(tmp_path / "new")
    assert sorted(paths) == sorted((tmp_path / "new").iterdir())
    red_pixels = [np.all(imread(path)[..., :3] == [1, 0, 0], axis=-1).sum() for path in paths[:2]]
    assert min(red_pixels) > 500
    assert "154.274°" in summary[1]
    assert "2.17753°" in summary[2]


def test_the_command_compares_both_observers_and_writes_their_numbers(tmp_path, capsys):
    assert main(["paper", "-o", str(tmp_path), "--method", "both", "--c", "12", "--k-slow", "0.5"]) == 0
    said = capsys.readouterr().err
    assert "simulation: k = 5, c = 12, exact" in said
    assert "two pairs: k = 1.4, c = 12, r = 0.7, k_fast = 5.7, k_slow = 0.5" in said
    table = np.genfromtxt(tmp_path / "paper.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    for method, gains in {"fixed": {"c": 12}, "two-pair": {"c": 12, "k_slow": 0.5}}.items():
        rows, history = table[table["method"] == method], paper.simulate("exact", 0.05, method, gains)
        np.testing.assert_allclose(rows["attitude_error_deg"], history.errors()[0], rtol=1e-12)
        np.testing.assert_allclose(rows["ze_m_s"], history.z[:, 1], rtol=1e-12)
        assert np.diff(rows["lyapunov"]).max() < 1e-12


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--r", "1"], "--r is a gain of --method two-pair, not of fixed"),
        (["--method", "both", "--integrator", "euler"], "only with --method fixed"),
        (["--k", "0"], "not a number of 1/s"),
    ],
)
def test_flags_that_do_not_fit_are_a_usage_error(tmp_path, capsys, flags, message):
    assert main(["paper", "-o", str(tmp_path), *flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("integrator", "step", "message"), [("rk4", 0.05, "integrator"), ("exact", 0, "step"), ("euler", 0.5, "diverge")]
)
def test_a_failure_writes_nothing(tmp_path, integrator, step, message):
    with pytest.raises(InputError, match=message):
        paper.draw(tmp_path / "new", integrator, step)
    assert not list(tmp_path.iterdir())
