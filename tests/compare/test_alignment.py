"""Time and mounting are found from the rates, and take none of the estimator's error with them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import vaa
from vaa import compare, simulation
from vaa._base import rotations

BOTH = "time,mounting"


@cache
def flown(motion, method="smooth", seed=0):
    flight = simulation.simulate(motion, 90, rate=100, seed=seed)
    return (vaa.smooth if method == "smooth" else vaa.AdaptiveObserver().run)(flight.log), flight.truth


def moved(truth, late=0.0, body=(0, 0, 0), world=(0, 0, 0)):
    """The truth, stamped late, with its body and its world turned by rotation vectors in degrees."""
    body, world = rotations.from_rotation_vector(np.radians([body, world]))
    quaternion = rotations.multiply(world, rotations.multiply(truth.quaternion, body))
    return vaa.Estimate(truth.t + late, quaternion, rotations.rotate(world, truth.velocity))


@pytest.mark.parametrize("method", ["smooth", "adaptive"])
@pytest.mark.parametrize("motion", ["multirotor", "fixed-wing", "car"])
def test_a_reference_50_ms_late_and_3_degrees_off_scores_as_the_aligned_one(motion, method):
    estimate, truth = flown(motion, method)
    reference = moved(truth[::2], 0.05, np.array([2, -2, 1]))
    found, aligned = (
        compare(estimate, reference, align=BOTH, start=30).summary,
        compare(estimate, truth, start=30).summary,
    )
    assert compare(estimate, reference, start=30).summary["tilt_rms_deg"] > 2.5
    assert found["tilt_rms_deg"] == pytest.approx(aligned["tilt_rms_deg"], abs=0.1)
    assert found["time_offset_s"] == pytest.approx(0.05, abs=4 * found["time_offset_std_s"] + 0.002)
    assert found["mounting_rotation_deg"][:2] == pytest.approx([-2, 2], abs=0.2)


def test_an_estimators_steady_error_of_tilt_is_not_absorbed():
    _, truth = flown("multirotor")
    found = compare(moved(truth, world=(1.5, 0, 0)), moved(truth, 0.05, (0, 3, 0)), align="time,mounting,heading")
    assert found.summary["tilt_rms_deg"] == pytest.approx(1.5, abs=0.01)
    assert found.summary["mounting_deg"] == pytest.approx(3, abs=0.01)


def test_another_clock_other_axes_another_north_noise_and_dropouts():
    estimate, truth = flown("multirotor", seed=1)
    reference = moved(truth, 1.7e9 + 0.123, (100, -60, 80), (0, 0, 130))[1000:]
    noise = rotations.from_rotation_vector(np.random.default_rng(0).normal(0, 1e-3, (len(reference), 3)))
    reference = replace(reference, quaternion=rotations.multiply(reference.quaternion, noise))
    found = compare(estimate, reference[reference.t % 20 > 2], align=["time", "mounting", "heading"]).summary
    assert found["time_offset_s"] == pytest.approx(1.7e9 + 0.123, abs=0.002)
    assert found["mounting_rotation_deg"] == pytest.approx([-100, 60, -80], abs=0.2)
    assert found["heading_offset_deg"] == pytest.approx(-130, abs=0.4)
    assert max(found["tilt_rms_deg"], found["heading_rms_deg"]) < 0.25
    assert found["velocity_rms_m_s"] < 0.08


def test_only_what_was_asked_for_is_moved():
    estimate, truth = flown("multirotor")
    found = compare(estimate, moved(truth, 0.05, (3, 0, 0)), align="time")
    assert (found.summary["mounting_deg"], found.summary["heading_offset_deg"]) == (0, 0)
    assert found.summary["tilt_rms_deg"] > 2.5
    assert "s late" in str(found)
    assert "nothing was moved" in str(compare(estimate, truth))


def test_at_rest_nothing_is_aligned_and_it_says_so():
    estimate, truth = flown("rest")
    found = compare(estimate, moved(truth, 0.05, (3, 0, 0)), align=BOTH).summary
    assert (found["time_offset_s"], found["mounting_deg"]) == (0, 0)
    assert [warning.partition(":")[0] for warning in found["warnings"][:2]] == [
        "time was not aligned",
        "the mounting was not aligned",
    ]


@pytest.mark.parametrize("body", [(2, 0, 0), (180, 0, 0)])
def test_turning_about_one_axis_leaves_the_mounting_about_it_alone(body):
    t = np.arange(3000) / 50
    yaw = np.sin(0.3 * t) + 0.5 * np.sin(0.83 * t)
    truth = vaa.Estimate(t, rotations.from_euler(np.outer(yaw, [0, 0, 1])), np.zeros((len(t), 3)))
    found = compare(truth, moved(truth, 0.2, body), align=BOTH).summary
    assert found["time_offset_s"] == pytest.approx(0.2, abs=0.001)
    assert max(found["tilt_rms_deg"], found["heading_rms_deg"]) < 0.02
    assert "only about its axis (0.00, 0.00, 1.00)" in found["warnings"][0]


def test_a_motion_that_repeats_gets_the_smallest_offset_and_a_warning():
    t = np.arange(3000) / 50
    angles = np.column_stack([0.3 * np.sin(t), 0.2 * np.sin(2 * t + 1), 0.5 * np.cos(t)])
    truth = vaa.Estimate(t, rotations.from_euler(angles), np.zeros((len(t), 3)))
    found = compare(truth, moved(truth, 0.4), align="time").summary
    assert found["time_offset_s"] == pytest.approx(0.4, abs=0.001)
    assert "the motion repeats" in found["warnings"][0]


def test_the_reference_of_another_flight_is_not_aligned():
    found = compare(flown("multirotor")[0], flown("multirotor", seed=1)[1], align=BOTH).summary
    assert (found["time_offset_s"], found["mounting_deg"]) == (0, 0)
