import numpy as np
import pytest

import vaa
from tests.estimators.scenes import without_imu
from vaa import simulation
from vaa.simulation import Sensors, simulate


def late(delay, motion="multirotor", duration=120, rate=100, seed=0, **sensors):
    """A log that does not state its delay."""
    log = simulate(
        motion, duration, rate=rate, seed=seed, sensors=Sensors(delay=delay, **sensors), mounting="random"
    ).log
    return log.replace(velocity_delay=0)


@pytest.mark.parametrize(("seed", "delay"), list(enumerate([-0.2, 0, 0.047, 0.11, 0.25, 0.433, 0.6, 1])))
def test_it_is_found_within_10_ms(seed, delay):
    found = vaa.estimate_delay(late(delay, seed=seed, gnss_rate=[10, 5][seed % 2]))
    assert found.determined
    assert float(found) == pytest.approx(delay, abs=0.01)
    assert 0.0005 < found.std < 0.005


@pytest.mark.parametrize("motion", ["fixed-wing", "car"])
def test_gentler_motion_gives_a_wider_sigma_that_holds(motion):
    found = [vaa.estimate_delay(late(0.2, motion, seed=seed)) for seed in range(6)]
    scores = np.array([(delay.seconds - 0.2) / delay.std for delay in found])
    assert np.abs(scores).max() < 3
    assert np.sqrt(np.mean(scores**2)) > 0.3


@pytest.mark.parametrize(
    "changes",
    [{"rate": 2000, "jitter": 0.3}, {"rate": 25}, {"horizontal_only": True}, {"outlier_chance": 0.05}],
    ids=str,
)
def test_it_is_found_from_any_sensors(changes):
    assert float(vaa.estimate_delay(late(0.15, **changes))) == pytest.approx(0.15, abs=0.01)


def test_it_finds_the_one_lively_part_of_a_long_log_with_a_gap():
    log = without_imu(late(0.3, simulation.multirotor(ground_time=1500), 1600, rate=25), 700, 720)
    assert float(vaa.estimate_delay(log)) == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("motion", ["rest", simulation.turn(start=1e3)], ids=["rest", "straight"])
@pytest.mark.parametrize("seed", range(3))
def test_without_manoeuvres_it_is_not_determined_and_gives_the_logs_value(motion, seed):
    found = vaa.estimate_delay(late(0.3, motion, seed=seed).replace(velocity_delay=0.12))
    assert (found.determined, float(found), found.std) == (False, 0.12, np.inf)
    assert str(found) == "not determined: the acceleration changes too little"


def test_a_delay_beyond_the_range_is_not_given_as_its_edge():
    assert not vaa.estimate_delay(late(1.4)).determined


def test_too_few_fixes_are_named_as_the_cause():
    assert "20 fixes" in vaa.estimate_delay(late(0, gnss_rate=0)).reason


def test_the_logs_own_value_has_no_part_in_it_and_is_not_changed():
    log = late(0.2).replace(velocity_delay=0.9)
    assert vaa.estimate_delay(log) == vaa.estimate_delay(log.replace(velocity_delay=0))
    assert log.velocity_delay == 0.9
