import numpy as np
import pytest
from matplotlib.image import imread

from vaa import InputError, metrics, reference
from vaa._run import paper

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
    monkeypatch.setattr(paper, "Observer", reference.Observer)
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
    red_pixels = [np.all(imread(path)[..., :3] == [1, 0, 0], axis=-1).sum() for path in paths]
    assert len(red_pixels) == 2
    assert min(red_pixels) > 500
    assert "154.274°" in summary[1]
    assert "2.17753°" in summary[2]


@pytest.mark.parametrize(
    ("integrator", "step", "message"), [("rk4", 0.05, "integrator"), ("exact", 0, "step"), ("euler", 0.5, "diverge")]
)
def test_a_failure_writes_nothing(tmp_path, integrator, step, message):
    with pytest.raises(InputError, match=message):
        paper.draw(tmp_path / "new", integrator, step)
    assert not list(tmp_path.iterdir())
