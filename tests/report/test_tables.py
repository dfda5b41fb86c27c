import numpy as np
import pytest

from tests.estimates import calibration, estimate, log, summary
from vaa import Log
from vaa.report._tables import calibration_rows, sensor_rows

T = np.arange(4000) / 200
NOISE = np.random.default_rng(0).normal(size=(len(T), 3))


def calibrated(frame="ned", **found):
    result = estimate(T, calibration=calibration(**found))
    return dict(calibration_rows(result.to_frame(frame), summary(result, log(T, velocity_delay=0.11))))


def health(t=T, gyro=0.01 * NOISE):
    flight = Log(t, gyro[: len(t)], np.add(0.1 * NOISE[: len(t)], [0, 0, -9.81]), check=False)
    return dict(sensor_rows(summary(estimate(t, None), flight)))


def test_what_was_held_or_not_determined_has_no_row():
    assert [name for name in calibrated(delay=(0.2, 0.1, False)) if not name.startswith(("Gyro's", "Acc"))] == []
    assert calibration_rows(estimate(T, None), summary(estimate(T, None), log(T))) == []


def test_a_value_is_given_to_the_second_digit_of_its_sigma():
    assert calibrated(delay=(0.1654, 0.0042))["Delay of the fixes"] == ["165.4 ± 4.2 ms", "110 ms was expected"]


@pytest.mark.parametrize(("frame", "sideways"), [("ned", "right 0.300 ± 0.020 m"), ("enu", "left -0.300 ± 0.020 m")])
def test_the_antenna_has_only_its_determined_axes(frame, sideways):
    found = [0.11, 0.3, -0.4], [0.02, 0.02, 0.1], [True, True, False]
    assert calibrated(frame, lever_arm=found)["Antenna, from the IMU"] == ["forward 0.110 ± 0.020 m", sideways]


def test_a_figure_of_health_has_a_row_only_if_there_is_something_to_tell():
    clipping = np.clip(np.outer(9 * np.exp(-((T - 12) ** 2)), [1, 0, 0]) + 0.01 * NOISE, -4.36, 4.36)
    assert list(health()) == ["Vibration in the logged samples"]
    assert health(gyro=clipping)["Clipping"] == ["gyro: 9% of the time, first at 11.2 s"]
    assert "the longest dropout is 0.80 s, at 3.0 s" in health(T[(T <= 3) | (T >= 3.8)])["Missing IMU samples"]
