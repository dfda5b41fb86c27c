import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vaa import Estimate, InputError, metrics
from vaa._base.rotations import from_rotation_vector, multiply, rotate
from vaa.simulation import simulate

LEVEL = [1.0, 0.0, 0.0, 0.0]
turns = st.tuples(*[st.floats(-3, 3)] * 3).map(from_rotation_vector)


@given(turns, st.floats(0, 3.1), st.floats(-3.1, 3.1), st.floats(-4, 4), st.sampled_from([1.0, -1.0, 0.5]))
def test_an_error_splits_into_its_tilt_and_heading(true, tilt, heading, direction, scale):
    swing = from_rotation_vector([tilt * np.cos(direction), tilt * np.sin(direction), 0])
    q = scale * multiply(multiply(swing, from_rotation_vector([0, 0, heading])), true)
    assert metrics.tilt_error(q, true) == pytest.approx(tilt, abs=1e-12)
    assert metrics.heading_error(q, true) == pytest.approx(abs(heading), abs=1e-12)
    assert np.cos(metrics.total_error(q, true) / 2) == pytest.approx(np.cos(tilt / 2) * np.cos(heading / 2))


@given(turns, turns)
def test_tilt_is_the_angle_between_the_verticals(q, true):
    down, true_down = (rotate(each * [1, -1, -1, -1], [0, 0, 1]) for each in (q, true))
    assert np.cos(metrics.tilt_error(q, true)) == pytest.approx(down @ true_down, abs=1e-12)


def test_tiny_errors_keep_their_digits():
    assert metrics.total_error(from_rotation_vector([3e-12, 0, 4e-12]), LEVEL) == pytest.approx(5e-12, rel=1e-9, abs=0)


def test_rows_are_compared_with_rows_or_with_one():
    np.testing.assert_allclose(metrics.total_error([LEVEL, [0, 1, 0, 0]], LEVEL), [0, np.pi])
    np.testing.assert_allclose(metrics.velocity_error([[3, 4, 0], [1, 1, 1]], [[0, 0, 0], [1, 1, 3]]), [5, 2])


def test_estimates_are_compared_in_one_frame():
    truth = simulate(duration=1).truth
    assert metrics.total_error(truth.to_frame("enu"), truth).max() < 1e-14
    assert metrics.velocity_error(truth, truth.to_frame("enu")).max() == 0


@pytest.mark.parametrize(
    ("q", "true", "message"),
    [([0, 0, 0], LEVEL, "shape"), ([LEVEL] * 2, [LEVEL] * 3, "shape"), ([LEVEL, [0] * 4], LEVEL, "row 1.*zeros")],
)
def test_bad_quaternions_are_refused(q, true, message):
    with pytest.raises(InputError, match=message):
        metrics.tilt_error(q, true)


def test_rms():
    assert metrics.rms([1, -7]) == 5
    assert np.isnan(metrics.rms([]))


@pytest.mark.parametrize(
    ("error", "expected"),
    [([0, 0, 0, 0], 0), ([2, 0, 2, 1], 3), ([0, 0, 0, 2], np.inf), ([0, np.nan, 0, 0], 2), ([-2, 0, 0, 0], 1)],
)
def test_convergence_is_for_good(error, expected):
    assert metrics.time_to_converge([10, 11, 12, 13], error, 1) == expected


def test_convergence_is_to_five_degrees_by_default():
    assert metrics.time_to_converge([0, 1, 2], np.radians([5.1, 4.9, 0])) == 1


@pytest.mark.parametrize("frame", ["ned", "enu"])
def test_agreement_is_taken_at_the_onboard_stamps(frame):
    flight = simulate("paper", 5, rate=50)
    stamps = np.linspace(-1, 6, 40_001)
    onboard = multiply(from_rotation_vector([0, 0, 0.25]), flight.motion.at(stamps)[0])
    result = metrics.agreement(
        flight.truth.to_frame(frame), flight.log.replace(onboard_t=stamps, onboard_quaternion=onboard)
    )
    np.testing.assert_array_equal(result.t, stamps[(stamps >= 0) & (stamps <= 5)])
    np.testing.assert_allclose(result.heading, 0.25)
    np.testing.assert_allclose(result.tilt, 0, atol=1e-12)


def test_agreement_leaves_out_gaps_and_needs_no_onboard_attitude():
    log = simulate("rest", 6, rate=10).log
    estimate = Estimate(np.array([0.0, 1, 5, 6]), np.array([LEVEL] * 4), np.zeros((4, 3)))
    onboard = log.replace(onboard_t=[0.5, 1, 3, 5, 6], onboard_quaternion=[LEVEL] * 5)
    assert metrics.agreement(estimate, onboard).t.tolist() == [0.5, 1, 5, 6]
    assert len(metrics.agreement(estimate, log).tilt) == len(metrics.agreement(estimate[:0], onboard).tilt) == 0


def test_upside_down_is_all_tilt():
    errors = metrics.tilt_error, metrics.heading_error, metrics.total_error
    assert [error([0, 1, 0, 0], [1, 0, 0, 0]) for error in errors] == [np.pi, 0, np.pi]
