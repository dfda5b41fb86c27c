"""What saves memory and time on the way must not show in the results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.estimators.scenes import adaptive_and_smooth, fly, total
from vaa._bridge import engine
from vaa._bridge.design import DESIGN, as_structs


def smoothed_with(monkeypatch, log, **changes):
    monkeypatch.setattr(engine, "_DESIGN", as_structs(DESIGN._replace(smoother=DESIGN.smoother._replace(**changes))))
    return vaa.smooth(log)


@pytest.mark.parametrize("block", [1, 7, 150])
def test_the_smoother_gives_the_same_with_any_length_of_block(block, monkeypatch):
    log, _ = fly("multirotor", 40, position_rate=5, height_rate=5, delay=0.1, outages=[(20, 25)])
    whole, found = vaa.smooth(log), smoothed_with(monkeypatch, log, block=block)
    for name in ("quaternion", "velocity", "position", "attitude_std", "velocity_std", "position_std", "gyro_bias"):
        assert_allclose(getattr(found, name), getattr(whole, name), rtol=1e-6, atol=1e-8, err_msg=name)
    assert_array_equal(found.status, whole.status)


@pytest.mark.parametrize("motion", ["multirotor", "car", "fixed-wing"])
@pytest.mark.parametrize("position_rate", [0, 5])
def test_further_steps_of_the_smoother_would_change_little(motion, position_rate, monkeypatch):
    log, _ = fly(motion, 300, position_rate=position_rate)
    found = vaa.smooth(log)
    converged = smoothed_with(monkeypatch, log, converged=1e-5, negligible=0, settling=np.inf)
    assert np.mean(total(found, converged) / np.degrees(np.linalg.norm(converged.attitude_std, axis=1))) < 0.2


@adaptive_and_smooth
def test_later_runs_leave_a_result_alone(method):
    """The kernel reuses memory, but none that a result still holds, even through a slice of one column."""
    first, second = (fly("multirotor", 200, seed=seed, position_rate=10)[0] for seed in (0, 1))
    estimate = method(first)
    held = [estimate.innovations.t[5:], estimate._track.attitude_std[:, 1], estimate.velocity[::2]]
    copies = [array.copy() for array in held]
    del estimate
    for _ in range(3):
        method(second)
    for array, copy in zip(held, copies, strict=True):
        assert_array_equal(array, copy)
