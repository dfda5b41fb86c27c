import pickle
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.estimates import estimate
from vaa import Status
from vaa.estimate import Innovations, Jumps

T = np.arange(5.0)
STATUSES = (0, Status.STARTING), (1, Status.HEADING_UNKNOWN), (2.5, Status.TRACKING), (4, Status.COASTING)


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


def test_a_causal_estimate_holds_its_track_and_a_smoothed_one_interpolates():
    assert_array_equal(with_rising_bias("adaptive").gyro_bias[:, 0], [0, 0, 0, 2, 2])
    assert_array_equal(with_rising_bias("smooth").gyro_bias[:, 1], [0, 0, 2, 4, 4])
    assert_array_equal(with_rising_bias("smooth").status, [1, 1, 1, 2, 2])


@pytest.mark.parametrize("method", ["adaptive", "smooth"])
@pytest.mark.parametrize("rows", [slice(2, 4), slice(None, None, -2), slice(0), [4, 0], T > 2, 2, -1, np.int64(0)])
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
