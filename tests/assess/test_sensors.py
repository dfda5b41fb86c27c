"""Findings on the IMU, the receiver and the clock."""

import numpy as np
import pytest

from tests.assess.flights import brief, during, logged_by, sound, told
from tests.estimates import calibration, estimate, log, summary

LOG = sound()
T = np.arange(1000) / 10


def without_fixes(flight, start, end):
    kept = (flight.velocity_t < start) | (flight.velocity_t > end)
    return flight.replace(velocity_t=flight.velocity_t[kept], velocity=flight.velocity[kept], velocity_std=None)


@pytest.mark.parametrize(("every", "severity"), [(4, "warning"), (150, "note")])
def test_clipping_that_the_driver_flags(every, severity):
    raised = (during(LOG.t, 40, 45) > 0) & (np.arange(len(LOG)) % every == 0)
    _, found = told(logged_by(LOG, {"clipping": (LOG.t, raised)}), "imu")
    (found,) = (each for each in found if "clipped" in each["text"])
    assert brief(found) == (severity, pytest.approx(40, abs=1), pytest.approx(45, abs=1.5))


@pytest.mark.parametrize(
    ("autopilot", "level", "severities"),
    [("ardupilot", 20, []), ("ardupilot", 40, ["warning"]), ("ardupilot", 70, ["fault"]), ("px4", 20, ["warning"])],
)
def test_vibration_is_judged_by_each_autopilots_own_figure(autopilot, level, severities):
    flight = logged_by(LOG, autopilot=autopilot, vibration=((0, T, 1 + level * during(T, 20, 70)),))
    assert [each["severity"] for each in told(flight, "imu")[1] if "vibration was" in each["text"]] == severities


def test_an_imu_that_reads_upside_down_is_told_without_asking():
    _, found = told(LOG.replace(gyro=LOG.gyro * [1, -1, -1], accel=LOG.accel * [1, -1, -1]), "imu")
    assert any("upside down" in each["text"] for each in found)


def test_an_outage_is_a_finding_and_leaves_the_verdict_good():
    verdict, (found,) = told(without_fixes(LOG, 40, 55), "receiver")
    assert (verdict, brief(found)) == ("good", ("warning", pytest.approx(40, abs=0.3), pytest.approx(55, abs=0.3)))


def test_false_fixes_are_timed():
    velocity = LOG.velocity + np.outer(during(LOG.velocity_t, 40, 42), [0, 6, 0])
    found = told(LOG.replace(velocity=velocity), "receiver")[1][0]
    assert brief(found)[1:] == (pytest.approx(40, abs=1), pytest.approx(42, abs=1))


def test_jamming_is_a_warning_only_if_the_fixes_suffered():
    flags = {"jamming": (LOG.velocity_t, during(LOG.velocity_t, 30, 60) > 0)}
    for flight, severity in (LOG, "note"), (without_fixes(LOG, 40, 45), "warning"):
        verdict, found = told(logged_by(flight, flags), "receiver")
        assert (verdict, [each["severity"] for each in found if "jamming" in each["text"]]) == ("good", [severity])


def calibrated(parameters=(), fixes=True, autopilot="ardupilot", roll=10 * T, **found):
    aid = {} if fixes else {"position_t": T, "position": np.zeros((len(T), 3))}
    flight = log(T, fixes=fixes, velocity_delay=0.11, lever_arm=[0.1, 0.1, 0], **aid)
    flight = logged_by(flight, autopilot=autopilot, parameters=tuple((name, 0) for name in parameters))
    return [
        each["text"] for each in summary(estimate(T, roll=roll, calibration=calibration(**found)), flight)["findings"]
    ]


@pytest.mark.parametrize(
    ("autopilot", "name", "fixes"),
    [
        *(("ardupilot", "GPS1_DELAY_MS", True), ("ardupilot", "GPS_DELAY_MS", True)),
        *(("px4", "EKF2_GPS_DELAY", True), ("px4", "EKF2_EV_DELAY", False)),
    ],
)
def test_a_wrong_delay_names_the_parameter_that_this_log_has(autopilot, name, fixes):
    (text,) = calibrated([name], fixes, autopilot, delay=(0.1654, 0.0042))
    assert text.endswith(f"set {name} to 165.")


@pytest.mark.parametrize("found", [(0.12, 0.001), (0.17, 0.03), (0.2, 0.001, False), (-0.1, 0.001), (0.4, 0.001)])
def test_no_setting_is_advised_that_is_needless_unsure_or_impossible(found):
    assert "GPS1_DELAY_MS" not in " ".join(calibrated(["GPS1_DELAY_MS"], delay=found))


def test_the_antenna_is_advised_only_on_the_axes_that_were_determined():
    (text,) = calibrated(["GPS1_POS_X"], lever_arm=([0.11, 0.3, -0.4], [0.02, 0.02, 0.1], [True, True, False]))
    assert "antenna 0.20 m to the right from where" in text
    assert "GPS1_POS_X, GPS1_POS_Y and GPS1_POS_Z" in text


@pytest.mark.parametrize(
    ("found", "count"),
    [
        ({"accel_scale": ([0, 0, 0.03], 0.002)}, 1),
        ({"accel_scale": ([0, 0, 0.03], 0.02)}, 0),
        ({"accel_scale": ([0, 0, 0.03], 0.002), "roll": 0}, 0),  # on a level vehicle it is as good as a bias
        ({"accel_scale": ([0, 0, 0.06], 0.002, False)}, 0),
        ({"clock_drift": (5e-4, 1e-5)}, 1),
        ({"clock_drift": (3e-5, 1e-6)}, 0),
    ],
)
def test_a_calibrated_error_matters_when_it_is_large_and_sure(found, count):
    assert len(calibrated(**found)) == count
