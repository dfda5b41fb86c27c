import pickle
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.estimates import estimate
from vaa import Status
from vaa.estimate import Auxiliary, Innovations, Jumps

T = np.arange(5.0)
STATUSES = (0, Status.STARTING), (1, Status.HEADING_UNKNOWN), (2.5, Status.TRACKING), (4, Status.COASTING)
ROWS = slice(2, 4), slice(3, 4), slice(None, None, -2), slice(0), [4, 0, -2], [], T > 2, np.nonzero(T > 2), ...
ROWS += 2, -1, np.int64(0), np.array([3, 1], np.uint64)


def with_rising_bias(method):
    held = estimate(T, [(1, Status.HEADING_UNKNOWN), (3, Status.TRACKING)])
    return replace(held, method=method, _track=held._track._replace(gyro_bias=np.array([[0.0, 0, 0], [2, 4, 6]])))


def test_the_forms_of_the_attitude_agree():
    east_and_climbing = estimate(T, roll=10, pitch=30, yaw=90)
    nose = [[0, np.sqrt(0.75), -0.5]] * 5
    assert_allclose(np.degrees(east_and_climbing.euler), [[10, 30, 90]] * 5)
    assert_allclose(east_and_climbing.matrix[:, :, 0], nose, atol=1e-15)
    assert_allclose(east_and_climbing.rotation.as_matrix(), east_and_climbing.matrix, atol=1e-15)


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.spatial.transform", None)
    with pytest.raises(ModuleNotFoundError, match=r"pip install .*\[scipy\]"):
        _ = estimate(T).rotation


@pytest.mark.parametrize("method", ["adaptive", "smooth"])
def test_the_track_is_held_between_corrections(method):
    assert_array_equal(with_rising_bias(method).gyro_bias[:, 0], [0, 0, 0, 2, 2])
    assert_array_equal(with_rising_bias(method).status, [1, 1, 1, 2, 2])


def test_a_smoothed_sigma_is_the_larger_of_its_neighbours_within_a_segment():
    held = estimate([0, 0.2, 0.5, 0.7, 1, 9, 9.1], [(since, Status.TRACKING) for since in (0, 0.5, 1, 9)])
    causal = replace(held, _track=held._track._replace(attitude_std=np.outer([1.0, 3, 2, 8], [1, 1, 1])))
    smoothed = replace(causal, method="smooth")
    assert_array_equal(causal.attitude_std[:, 0], [1, 1, 3, 3, 2, 8, 8])
    assert_array_equal(smoothed.attitude_std[:, 0], [3, 3, 3, 3, 2, 8, 8])
    assert_array_equal(smoothed.table()["std_d_deg"], np.degrees(smoothed.attitude_std[:, 2]))
    assert_array_equal(smoothed._part(slice(1, 2)).attitude_std, [[3, 3, 3]])


@pytest.mark.parametrize("rows", [5, -6, [0, 5], [0.5], T[:3] > 0, [[0, 1]], "t"])
def test_rows_that_do_not_exist_are_refused(rows):
    with pytest.raises(IndexError, match="an estimate of 5 rows"):
        estimate(T)[rows]


@pytest.mark.parametrize("method", ["adaptive", "smooth"])
@pytest.mark.parametrize("rows", ROWS)
def test_selected_rows_keep_their_values(method, rows):
    whole = with_rising_bias(method)
    for name, column in whole[rows].table().items():
        assert_array_equal(column, np.atleast_1d(whole.table()[name][rows]))


def test_when_heading_became_known():
    whole = estimate(T, STATUSES)
    assert [part.heading_known_at for part in (whole, whole[3:], whole[:3], whole[4:])] == [2.5, 3.0, None, None]


def test_the_fixed_method_has_no_track():
    fixed = estimate(T, None)
    assert {fixed.attitude_std, fixed.gyro_bias, fixed.status, fixed.excitation, fixed.heading_known_at} == {None}
    assert ",".join(fixed.table()) == "t,qw,qx,qy,qz,roll_deg,pitch_deg,yaw_deg,vn_m_s,ve_m_s,vd_m_s"


def test_enu_turns_everything():
    row = np.array([[1.0, 2.0, 3.0]])
    ned = estimate(T, roll=10, pitch=20, yaw=30, innovations=Innovations(T[:1], row, T[:1]), jumps=Jumps(T[:1], row))
    enu = ned.to_frame("enu")
    expected = {
        **{"roll_deg": 10, "pitch_deg": -20, "yaw_deg": 60, "ve_m_s": 2, "vn_m_s": 1, "vu_m_s": -3},
        **{"std_e_deg": 0.4, "std_n_deg": 0.3, "std_u_deg": 2},
        **{"gyro_bias_x_rad_s": 0.01, "gyro_bias_y_rad_s": -0.02, "accel_bias_z_m_s2": -0.3},
    }
    assert {name: enu.table()[name][0] for name in expected} == pytest.approx(expected)
    assert_array_equal([enu.innovations.residual, enu.jumps.rotation], [[[2, 1, -3]]] * 2)
    for name, column in enu.to_frame("ned").table().items():
        assert_allclose(column, ned.table()[name])


def test_the_status_numbers_never_change():
    names = ["STARTING", "HEADING_UNKNOWN", "TRACKING", "COASTING", "RECOVERING", "GRAVITY_ONLY"]
    assert [Status(number).name for number in range(6)] == names


def test_it_can_be_pickled_and_shown():
    copy = pickle.loads(pickle.dumps(estimate(T, STATUSES)))
    assert_array_equal(copy.status, [0, 1, 1, 2, 3])
    assert repr(copy) == "<Estimate (adaptive, ned): 5 rows from 0.000 to 4.000 s>"


def corrected_at_3():
    """Its velocity is t², until a correction adds 100 at t = 3."""
    velocity = np.outer(T**2 + 100 * (T >= 3), [1, 2, 3])
    return replace(estimate(T), velocity=velocity, _corrected=np.outer([0, 1], [3, 5, 10, 15]).astype(float))


def test_acceleration_leaves_out_the_corrections():
    assert_array_equal(corrected_at_3().acceleration, np.outer([0, 1, 3, 5, 7], [1, 2, 3]))
    assert_array_equal(replace(corrected_at_3(), _corrected=None).acceleration[:, 0], [1, 1, 3, 105, 7])


@pytest.mark.parametrize("rows", ROWS)
def test_acceleration_stays_that_of_the_full_rate(rows):
    expected = np.outer(np.array([0, 1, 3, 5, 7])[rows], [2, 1, -3])
    for part in (corrected_at_3()[rows].to_frame("enu"), corrected_at_3().to_frame("enu")[rows]):
        assert_array_equal(pickle.loads(pickle.dumps(part)).acceleration, expected)
        assert_array_equal(part[1:].acceleration, expected[1:])
        assert_array_equal(part[::-1].acceleration, expected[::-1])


def test_z_falls_with_gravity_between_corrections():
    fixed = estimate(T, None, _auxiliary=Auxiliary(np.array([0.0, 3.0]), np.array([[1.0, 2, 3], [4, 5, 6]]), 10.0))
    assert_array_equal(fixed.z, [[1, 2, 3], [1, 2, 13], [1, 2, 23], [4, 5, 6], [4, 5, 16]])
    assert_array_equal(fixed[[4, 1]].to_frame("enu").z, [[5, 4, -16], [2, 1, -13]])
    assert estimate(T).z is None


def test_innovations_unpack_as_three_and_keep_the_normalised_ones():
    fixes = estimate(T, innovations=Innovations(T, np.ones((5, 3)), T, 2 * T)).to_frame("enu").innovations
    t, residual, weight = pickle.loads(pickle.dumps(fixes))
    assert_array_equal([t, weight, residual[:, 2]], [T, T, [-1] * 5])
    assert_array_equal(pickle.loads(pickle.dumps(fixes)).normalised, 2 * T)


def test_a_pickle_of_the_first_release_opens():
    old = pickle.loads((Path(__file__).parent / "version_1" / "Estimate.pickle").read_bytes())
    part = old.to_frame("enu")[1:3]
    assert (old.position, old.calibration, old.z, part.innovations.normalised) == (None,) * 4
    assert_array_equal(part.acceleration, [[0, 1, 0], [0, 3, 0]])
    assert_array_equal(part.status, [1, 2])
    assert_array_equal([part.innovations.residual, part.jumps.rotation], [[[2, 1, -3]]] * 2)
    assert_allclose(part.table()["yaw_deg"], 90)


def test_the_sigmas_of_velocity_and_position_and_the_wind():
    plain, row = estimate(T, position=np.zeros((5, 3))), np.array([[1.0, 2.0, 3.0]])
    ned = replace(plain, _track=plain._track._replace(velocity_std=row, position_std=10 * row, wind=-row))
    enu = ned.to_frame("enu")[1:3]
    assert_array_equal(enu.velocity_std, [[2, 1, 3]] * 2)
    assert_array_equal(enu.position_std, [[20, 10, 30]] * 2)
    assert_array_equal(enu.wind, [[-2, -1, 3]] * 2)
    assert ",pu_m,std_ve_m_s,std_vn_m_s,std_vu_m_s,std_pe_m,std_pn_m,std_pu_m,wind_e_m_s," in ",".join(enu.table())
    assert (plain.velocity_std, plain.position_std, plain.wind, replace(ned, position=None).position_std) == (None,) * 4
