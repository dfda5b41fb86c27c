import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from vaa import InputError
from vaa._base import _rows
from vaa._base import rotations as r

vectors = st.tuples(*[st.floats(-4, 4)] * 3).map(np.array)
attitudes = vectors.map(r.from_rotation_vector)
IDENTITY = np.array([1.0, 0, 0, 0])
NED_TO_ENU = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
FRD_TO_FLU = np.diag([1, -1, -1])


def assert_same_attitude(p, q, atol=1e-12):
    assert_allclose(r.to_matrix(p), r.to_matrix(q), rtol=0, atol=atol)


@given(attitudes, attitudes, attitudes)
def test_group_laws(p, q, s):
    assert_allclose(r.multiply(r.multiply(p, q), s), r.multiply(p, r.multiply(q, s)), atol=1e-14)
    assert_allclose(r.multiply(q, r.conjugate(q)), IDENTITY, atol=1e-14)
    assert_allclose(r.to_matrix(r.multiply(p, q)), r.to_matrix(p) @ r.to_matrix(q), atol=1e-14)


@given(vectors, vectors)
@example(np.zeros(3), np.ones(3))
@example(np.array([1e-8, 0, 0]), np.ones(3))
def test_rotating_agrees_with_scipy(phi, v):
    assert_allclose(r.rotate(r.from_rotation_vector(phi), v), Rotation.from_rotvec(phi).apply(v), atol=1e-13)


@given(attitudes)
@example(np.array([0.0, 0, 1, 0]))
def test_the_rotation_vector_is_the_shortest(q):
    phi = r.to_rotation_vector(q)
    assert np.linalg.norm(phi) <= np.pi + 1e-12
    assert_same_attitude(r.from_rotation_vector(phi), q)


def test_a_tiny_rotation_keeps_its_digits():
    phi = np.array([1e-8, -2e-12, 3e-200])
    assert_allclose(r.to_rotation_vector(r.from_rotation_vector(phi)), phi, rtol=1e-15)


@given(st.floats(-3.14, 3.14), st.floats(-1.57, 1.57), st.floats(-3.14, 3.14))
def test_euler_angles_are_yaw_then_pitch_then_roll(roll, pitch, yaw):
    q = r.from_euler([roll, pitch, yaw])
    assert_allclose(r.to_matrix(q), Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_matrix(), atol=1e-14)
    assert_allclose(r.to_euler([q, -q]), [[roll, pitch, yaw]] * 2, atol=1e-11)


@pytest.mark.parametrize(("pitch", "yaw"), [(90, 30), (-90, 70)])
def test_at_gimbal_lock_roll_is_zero(pitch, yaw):
    assert_allclose(np.degrees(r.to_euler(r.from_euler(np.radians([20, pitch, 50])))), [0, pitch, yaw], atol=1e-9)


@pytest.mark.parametrize("margin", [1e-6, 1e-10, 1e-13])
def test_near_gimbal_lock_the_angles_still_give_the_attitude(margin):
    q = r.from_euler([0.3, np.pi / 2 - margin, -2.0])
    assert_same_attitude(r.from_euler(r.to_euler(q)), q, atol=1e-11)


@given(attitudes, vectors)
def test_the_other_frame_shows_the_same_motion(q, v):
    assert_allclose(r.to_matrix(r.swap_attitude(q)), NED_TO_ENU @ r.to_matrix(q) @ FRD_TO_FLU, atol=1e-14)
    assert_allclose(r.rotate(r.swap_attitude(q), r.swap_body(v)), r.swap_world(r.rotate(q, v)), atol=1e-13)
    assert_allclose(r.swap_attitude(r.swap_attitude(q)), q, atol=1e-15)


def test_interpolation_takes_the_short_way_and_holds_beyond_the_ends():
    known = r.from_euler(np.radians([[0, 0, 170], [0, 0, -150]]))
    yaw = r.to_euler(r.interpolate([0, 1, 1.5, 3, 9], np.array([1.0, 3.0]), known))[:, 2]
    assert_allclose(r.wrap(yaw - np.radians([170, 170, 180, -150, -150])), 0, atol=1e-12)


@pytest.mark.parametrize("wide", {False, _rows.wide})
def test_each_variant_of_the_angles_is_right_to_rounding(wide, monkeypatch):
    monkeypatch.setattr(_rows, "wide", wide)
    angles = np.random.default_rng(0).uniform(-1, 1, (20_001, 3)) * [np.pi, 1, np.pi]
    assert_allclose(r.to_euler(r.from_euler(angles)), angles, rtol=0, atol=3e-15)
    assert_allclose(r.to_euler(r.from_euler([1e-12, 0, 0]))[0], 1e-12, rtol=1e-15)
    assert_array_equal(np.abs(r.to_euler(np.eye(4))) / np.pi, [[0, 0, 0], [1, 0, 0], [1, 0, 1], [0, 0, 1]])
    assert np.isnan(r.to_euler(np.where(np.eye(4), np.nan, 0.5))).all()


@pytest.mark.parametrize("angle", [0, 1e-9, 1e-3, 0.028, 0.029, 3])
def test_interpolation_turns_at_a_steady_rate(angle):
    start, axis, parts = r.from_euler([1, 0.5, -2]), np.array([0.6, 0, 0.8]), np.linspace(0, 1, 7)
    expected = r.multiply(start, r.from_rotation_vector(np.outer(parts, angle * axis)))
    known = expected[[0, -1]] * [[1], [-1]]
    assert_same_attitude(r.interpolate(parts, np.array([0.0, 1.0]), known), expected, atol=1e-13)


@given(st.lists(st.integers(0, 30), min_size=1).map(sorted), st.lists(st.integers(-2, 32)))
def test_times_in_any_order_find_their_stamps(stamps, times):
    stamps, times = np.array(stamps, float), np.array(times, float)
    expected = np.searchsorted(stamps[1:], times, side="right")
    assert_array_equal(_rows.locate(stamps, times), expected)
    assert_array_equal(np.repeat(*_rows.runs(stamps, times)), expected)


def test_an_unknown_frame_is_refused():
    with pytest.raises(InputError, match=r"'ned' .* or 'enu' .*, not 'nwu'"):
        r.check_frame("nwu")
