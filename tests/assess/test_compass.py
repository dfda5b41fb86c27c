"""Findings on the compasses."""

import re

import numpy as np
import pytest

import vaa
from tests.assess.flights import brief, during, logged_by, sound, told
from vaa._base import rotations

LOG = sound()
T, FIELD = LOG.magnetometer_t, LOG.magnetometer
EARTH = np.median(np.linalg.norm(FIELD, axis=1))


def turned(roll=0, pitch=0, yaw=0):
    """What a compass reads that is mounted at these angles, in degrees."""
    return rotations.rotate(rotations.conjugate(rotations.from_euler(np.radians([roll, pitch, yaw]))), FIELD)


def the_finding(field, **onboard):
    verdict, (found,) = told(logged_by(LOG.replace(magnetometer=field), **onboard), "compass")
    assert verdict == "good"
    return found


@pytest.mark.parametrize(
    ("autopilot", "name", "value", "yaw", "cure"),
    [
        ("ardupilot", "COMPASS_ORIENT", 0, 90, "set COMPASS_ORIENT to 2"),  # Yaw90
        ("px4", "CAL_MAG0_ROT", 8, -90, "set CAL_MAG0_ROT to 14"),  # from Roll 180° to Roll 180°, Yaw 270°
        ("px4", "CAL_MAG0_ROT", -1, 180, "Check how it is mounted, and CAL_MAG0_ROT"),
    ],
)
def test_a_turned_compass_gets_the_parameter_of_its_own_autopilot(autopilot, name, value, yaw, cure):
    found = the_finding(turned(yaw=yaw), autopilot=autopilot, parameters=((name, value),))
    assert brief(found) == ("fault", None, None)
    assert cure in found["text"]
    assert set(re.findall(r"[A-Z]+_\w+", found["text"])) == {name}
    assert float(re.search(r"turned (\d+)°", found["text"])[1]) == pytest.approx(abs(yaw), abs=3)
    assert yaw == 180 or ("right" if yaw > 0 else "left") in found["text"]


def test_a_compass_that_is_upside_down():
    assert "mounted upside down" in the_finding(turned(roll=180))["text"]


def test_an_offset():
    text = the_finding(FIELD + np.multiply([0.24, -0.18, 0], EARTH))["text"]
    assert float(re.search(r"An offset of (\d+)%", text)[1]) == pytest.approx(30, abs=4)


def test_the_motors_current():
    current = 20 + 20 * np.sin(T / 3)
    field = FIELD + np.outer(current / 40, [0, 0.4 * EARTH, 0])
    text = the_finding(field, autopilot="ardupilot", current=(T, current))["text"]
    assert float(re.search(r"at 40 A adds (\d+)%", text)[1]) == pytest.approx(40, abs=4)
    assert "CompassMot" in text


def test_the_current_is_named_although_the_offsets_changed_in_flight():
    current = 20 + 20 * np.sin(T)
    field = FIELD + np.outer(current / 40, [0, 0.6 * EARTH, 0]) + np.outer(T > 45, [0.7 * EARTH, 0, 0])
    assert "Part of that follows the battery's current" in the_finding(field, current=(T, current))["text"]


def test_a_disturbance_is_timed():
    found = the_finding(FIELD + np.outer(during(T, 40, 55), [0.5 * EARTH, 0, 0.5 * EARTH]))
    assert brief(found)[1:] == (pytest.approx(40, abs=1), pytest.approx(55, abs=1))
    assert "something disturbs it" in found["text"]


def test_a_compass_that_stops():
    assert "stopped measuring" in the_finding(FIELD * (1 - during(T, 40, 55))[:, None])["text"]


@pytest.mark.parametrize(("used", "severity"), [(1, "warning"), (0, "note")])
def test_each_compass_is_judged_and_a_spare_one_weighs_less(used, severity):
    compasses = (0, T, FIELD), (1, T, turned(yaw=90))
    log = logged_by(LOG, autopilot="ardupilot", compasses=compasses, parameters=(("COMPASS_USE2", used),))
    summary = vaa.run(log).summary
    (found,) = (each for each in summary["findings"] if each["subject"] == "compass")
    assert (found["severity"], found["text"][:9], "COMPASS_ORIENT2" in found["text"]) == (severity, "Compass 2", True)
    assert [each["compass"] for each in summary["compasses"]] == [1, 2]


def test_a_bearing_that_a_declination_can_explain_is_no_fault():
    truth = rotations.interpolate(T, LOG.onboard_t, LOG.onboard_quaternion)
    field = rotations.rotate(rotations.conjugate(truth), [np.cos(0.35), np.sin(0.35), 2])
    assert told(LOG.replace(magnetometer=field), "compass")[1] == []


def test_ardupilots_rotation_follows_the_device_and_not_its_priority():
    ids = ("COMPASS_PRIO1_ID", 77), ("COMPASS_DEV_ID", 55), ("COMPASS_DEV_ID2", 77)
    assert "COMPASS_ORIENT2" in the_finding(turned(yaw=90), autopilot="ardupilot", parameters=ids)["text"]
