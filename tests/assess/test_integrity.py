"""Findings from the estimator's own tests: each names the sensor and the time."""

from functools import cache

import numpy as np
import pytest

import vaa
from tests.estimators.false_fixes import with_false_swing
from vaa.simulation import Sensors, simulate

SEED = 0


@cache
def flight(seed, **sensors):
    return simulate("multirotor", 120, rate=50, sensors=Sensors(gnss_rate=5, **sensors), seed=seed)


def finding(log, words, **options):
    """The one finding that has these words, and the verdict."""
    summary = vaa.run(log, **options).summary
    found = [each for each in summary["findings"] if words in each["text"]]
    assert len(found) == 1, summary["findings"]
    return found[0], summary["verdict"]


def test_a_sound_flight_with_every_aid_has_no_warning():
    summary = vaa.run(flight(SEED, heading_rate=5, position_rate=5).log, mag=True).summary
    assert [each for each in summary["findings"] if each["severity"] != "note"] == []
    assert summary["verdict"] == "good"


@pytest.mark.parametrize(("factor", "words"), [(1.1, "too high"), (0.9, "too low")])
def test_a_gyro_scale_of_a_tenth_is_reported(factor, words):
    log = flight(SEED).log
    found, _ = finding(log.replace(gyro=factor * log.gyro), "The gyro's scale is off")
    assert (found["subject"], found["severity"]) == ("imu", "warning")
    assert any(f"about {percent}% {words}" in found["text"] for percent in (9, 10, 11))


@pytest.mark.parametrize(("degrees", "words"), [(10, "too high"), (-10, "too low")])
def test_antennas_that_are_askew_are_reported_and_leave_the_verdict_good(degrees, words):
    log = flight(SEED, heading_rate=5).log
    found, verdict = finding(log.replace(heading=log.heading + np.radians(degrees)), "The outside heading reads")
    assert (found["subject"], found["severity"], verdict) == ("heading", "warning", "good")
    assert any(f"reads {size}° {words}" in found["text"] for size in (9, 10, 11))


def test_swapped_antennas_are_reported():
    log = flight(SEED, heading_rate=5).log
    findings = vaa.run(log.replace(heading=log.heading + np.pi)).summary["findings"]
    assert {(each["subject"], each["severity"]) for each in findings} == {("heading", "warning")}


def test_an_outside_heading_that_was_left_out_is_named_with_its_time():
    log = flight(SEED, heading_rate=5).log
    wrong = log.replace(heading=log.heading + np.radians(20) * (np.abs(log.heading_t - 56) < 6))
    found, verdict = finding(wrong, "The outside heading disagreed")
    assert (found["subject"], found["severity"], verdict) == ("heading", "warning", "good")
    assert (found["start_s"], found["end_s"]) == pytest.approx((50, 62), abs=6)


def test_a_compass_that_was_left_out_is_named_with_its_time():
    """The field turns by 40° and keeps its strength and its dip, so only the motion can show the fault."""
    log = flight(SEED, magnetic_faults=((50, 62, (0.5 * np.cos(0.7) - 0.5, 0.5 * np.sin(0.7), 0)),)).log
    found, verdict = finding(log, "The compass disagreed", mag=True)
    assert (found["subject"], verdict) == ("compass", "good")
    assert 44 < found["start_s"] < 53
    assert 59 < found["end_s"] < 80  # it must agree for a while to be used again


@pytest.mark.parametrize(
    ("sensor", "step", "name"), [("gyro", (0.02, -0.02, 0.02), "gyro"), ("accel", (0.6, -0.6, 0.6), "accelerometer")]
)
def test_a_step_of_bias_is_named_with_its_time(sensor, step, name):
    log = flight(SEED).log
    stepped = log.replace(**{sensor: getattr(log, sensor) + np.outer(log.t > 60, step)})
    found, verdict = finding(stepped, "bias seems to have stepped")
    assert found["text"].startswith(f"The {name}'s")
    assert (found["subject"], verdict) == ("imu", "good")
    assert (found["start_s"], found["end_s"]) == pytest.approx((60, 60), abs=4)


def test_a_failure_of_the_model_is_named_with_its_time():
    summaries = [vaa.run(with_false_swing(flight(SEED + k).log)).summary for k in range(10)]
    found = [each for summary in summaries for each in summary["findings"] if "contradict each other" in each["text"]]
    assert found  # in many of the flights, a step of bias explains enough
    for each in found:
        assert 30 < each["start_s"] < 70
        assert 50 < each["end_s"] < 100
