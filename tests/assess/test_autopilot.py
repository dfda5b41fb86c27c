"""Findings on the onboard attitude."""

from dataclasses import replace

import numpy as np
import pytest

import vaa
from tests.assess.flights import brief, during, logged_by, onboard_turned, sound, told
from vaa._assess.verdict import judge
from vaa._base import rotations
from vaa._checks.origin import Event

NORTH, DOWN = [1, 0, 0], [0, 0, 1]
LOG = sound()
T = LOG.onboard_t


@pytest.mark.parametrize("motion", ["multirotor", "fixed-wing", "car"])
@pytest.mark.parametrize("method", ["smooth", "adaptive"])
def test_a_sound_vehicle_gets_no_warning(motion, method):
    summary = vaa.run(sound(motion), method=method).summary
    assert [found for found in summary["findings"] if found["severity"] != "note"] == []
    assert summary["verdict"] == "good"


def test_a_jump_of_heading_is_timed_and_sized_and_its_event_is_cited():
    events = Event(20, "message", "EKF3 IMU0 is using GPS"), Event(40, "mode", "RTL"), Event(40.1, "lane", "lane 1")
    log = logged_by(onboard_turned(LOG, 100 * during(T, 40, 51), DOWN), autopilot="ardupilot", events=events)
    verdict, (found,) = told(log, "autopilot")
    assert (verdict, brief(found)) == ("good", ("fault", pytest.approx(40, abs=0.2), pytest.approx(51, abs=0.2)))
    assert "It jumped by 100° at 40.1 s, while the gyro measured" in found["text"]
    assert 'support vaa\'s heading. The log records "lane 1" at 40.1 s.' in found["text"]


@pytest.mark.parametrize(("degrees", "axis", "angle"), [(9, NORTH, "tilt"), (25, DOWN, "heading")])
def test_a_smooth_departure(degrees, axis, angle):
    verdict, (found,) = told(onboard_turned(LOG, degrees * during(T, 40, 60, 3), axis), "autopilot")
    assert (verdict, brief(found)) == ("good", ("warning", pytest.approx(41, abs=1), pytest.approx(59, abs=1)))
    assert found["text"].startswith(f"The onboard {angle}")


def test_the_fixes_decide_an_offset_that_lasts_throughout():
    verdict, (found,) = told(onboard_turned(LOG, 30 + 0 * T, DOWN), "autopilot")
    assert (verdict, found["severity"], "fixes support vaa's heading" in found["text"]) == ("good", "warning", True)


@pytest.mark.parametrize(("degrees", "axis"), [(10, NORTH), (40, DOWN)])
def test_where_vaa_is_the_one_that_is_wrong_the_verdict_says_so_and_the_autopilot_is_not_blamed(degrees, axis):
    right = vaa.smooth(LOG)
    turn = rotations.from_rotation_vector(np.outer(np.radians(degrees) * during(right.t, 30, 70, 2), axis))
    verdict = judge(replace(right, quaternion=rotations.multiply(turn, right.quaternion)), LOG)
    assert (verdict.level, [found for found in verdict.findings if found.subject == "autopilot"]) == ("caution", [])
    assert "the fixes support the onboard one" in verdict.warnings[0]


def test_the_gyro_shows_a_jump_although_vaa_knows_no_heading():
    log = onboard_turned(LOG, 70 * during(T, 30, 45), DOWN).replace(velocity_t=None, velocity=None)
    _, (found,) = told(log, "autopilot")
    assert brief(found) == ("fault", pytest.approx(30, abs=0.2), pytest.approx(45, abs=0.2))


def test_a_gyro_that_froze_is_no_witness_against_the_autopilot():
    rest = sound("rest")
    frozen = np.where(during(rest.t, 29, 31)[:, None] > 0, rest.gyro[2900], rest.gyro)
    _, (found,) = told(onboard_turned(rest, 70.0 * (T > 30), DOWN).replace(gyro=frozen), "autopilot")
    assert "do not tell which is right" in found["text"]


def test_a_departure_before_arming_is_only_a_note():
    log = logged_by(onboard_turned(LOG, 90 * during(T, 20, 30), DOWN), events=(Event(35, "arming", "armed"),))
    assert [found["severity"] for found in told(log, "autopilot")[1]] == ["note"]


def test_many_departures_are_counted_and_not_all_listed():
    _, found = told(onboard_turned(LOG, 60 * during(T, 9, 88) * (T % 5 < 1), DOWN), "autopilot")
    assert (len(found), "6 more times" in found[-1]["text"]) == (11, True)
