import numpy as np
import pytest

from tests.estimates import calibration, estimate, log, summary
from vaa import Log
from vaa.report._calibration import calibration_rows
from vaa.report._health import health_rows

T = np.arange(4000) / 200
NOISE = np.random.default_rng(0).normal(size=(len(T), 3))


def calibrated(flight=None, frame="ned", **found):
    result = estimate(T, calibration=calibration(**found))
    rows = calibration_rows(result.to_frame(frame), summary(result, flight or log(T, velocity_delay=0.11)))
    return {row.name: row for row in rows}


def health(t=T, gyro=0.01 * NOISE, accel=0.1 * NOISE):
    flight = Log(t, gyro[: len(t)], np.add(accel[: len(t)], [0, 0, -9.81]), check=False)
    return {row.name: row for row in health_rows(summary(estimate(t), flight))}


def test_what_was_held_has_no_row():
    assert list(calibrated()) == ["Noise in use", "Gyro bias", "Accelerometer bias"]
    assert calibration_rows(estimate(T, None), summary(estimate(T, None), log(T))) == []


def test_a_wrong_delay_names_the_parameters_of_both_autopilots():
    row = calibrated(delay=(0.1654, 0.0042))["Delay of the fixes"]
    assert (row.state, row.values) == ("act", ["165.4 ± 4.2 ms", "110 ms was expected"])
    assert all(part in " ".join(row.advice) for part in ("to 165 ms", "`EKF2_GPS_DELAY`", "`GPS1_DELAY_MS`"))


@pytest.mark.parametrize(
    ("found", "state"),
    [((0.12, 0.001), "fine"), ((0.17, 0.03), "fine"), ((0.2, 0.1, False), "unknown"), ((-0.1, 0.001), "act")],
)
def test_no_setting_is_advised_that_is_needless_unsure_or_impossible(found, state):
    row = calibrated(delay=found)["Delay of the fixes"]
    assert row.state == state
    assert "EKF2" not in " ".join(row.advice)


@pytest.mark.parametrize(("frame", "sideways"), [("ned", "right 0.300 ± 0.020 m"), ("enu", "left -0.300 ± 0.020 m")])
def test_the_antenna_is_advised_as_a_change_in_the_autopilots_axes(frame, sideways):
    found = [0.11, 0.3, -0.4], [0.02, 0.02, 0.1], [True, True, False]
    row = calibrated(log(T, lever_arm=[0.1, 0.1, 0]), frame, lever_arm=found)["Antenna, from the IMU"]
    assert row.values[1] == sideways
    assert row.values[2].endswith("(not determined)")
    assert row.advice[0].endswith("the first receiver: Y by +0.20 m.")


def test_positions_alone_are_set_by_other_parameters():
    flight = log(T, fixes=False, position_t=T[::10], position=np.zeros((400, 3)))
    assert "`EKF2_EV_DELAY`" in calibrated(flight, delay=(0.05, 0.001))["Delay of the fixes"].advice[1]


@pytest.mark.parametrize(("value", "std", "state"), [(0.03, 0.002, "act"), (0.03, 0.02, "fine"), (0.005, 1e-4, "fine")])
def test_a_scale_error_matters_when_it_is_large_and_sure(value, std, state):
    assert calibrated(accel_scale=([0, 0, value], std))["Accelerometer scale error"].state == state


def test_sound_sensors_need_nothing():
    assert {(row.state, len(row.advice)) for row in health().values()} == {("fine", 0)}


def test_each_fault_gets_its_own_row_with_a_time_and_a_cure():
    frozen = np.where(((T >= 5) & (T <= 7))[:, None], 0.004, 0.01 * NOISE)
    clipping = np.clip(np.outer(9 * np.exp(-((T - 12) ** 2)), [1, 0, 0]) + 0.01 * NOISE, -4.36, 4.36)
    faults = {
        "Frozen sensor": (health(gyro=frozen), "gyro: for 2.0 s, from 5.0 s"),
        "Clipping": (health(gyro=clipping), "gyro: 8.5% of the samples, first at 11.2 s"),
        "Missing samples": (health(T[(T <= 3) | (T >= 3.8)]), "the longest dropout is 0.80 s, at 3.0 s"),
        "Impact": (health(accel=0.1 * NOISE + np.outer(T == 9, [98, 0, 0])), "10 g at 9.0 s"),
    }
    for name, (rows, told) in faults.items():
        assert [row.name for row in rows.values() if row.advice] == [name]
        assert told in rows[name].values
    assert health(accel=6 * NOISE)["Vibration"].state == "act"
