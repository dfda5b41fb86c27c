"""Many observers over one log."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.reference.flights import random_start
from tests.reference.streams import LOGS, assert_same, random_log
from vaa import InputError


def observers():
    start = random_start(np.random.default_rng(0))
    return [
        vaa.Observer(8, 0.3, m=3, declination=0.3),
        vaa.Observer(**start, gravity=9.7, frame="enu"),
        vaa.TwoPairObserver(6, r=2, k_slow=1),
        vaa.TwoPairObserver(velocity=start["velocity"], frame="enu"),
    ]


@pytest.mark.parametrize("scene", LOGS)
def test_each_estimate_is_that_of_a_run(scene):
    log, swept = LOGS[scene](1), observers()
    for observer, found in zip(swept, vaa.sweep(swept, log, t=log.t, magnetometer=True), strict=True):
        assert observer.t is None
        expected = observer.run(log, magnetometer=True)
        assert_same(found, expected)
        assert_allclose(found.z, expected.z, rtol=0, atol=1e-9)
        assert_allclose(found.innovations.residual, expected.innovations.residual, rtol=0, atol=1e-9)
        assert (found.method, found.frame, found.notes) == (expected.method, expected.frame, expected.notes)


def test_a_time_gets_the_last_row_at_or_before_it():
    log = random_log(0, gaps=2, delay=0.2)
    (found,) = vaa.sweep([vaa.Observer()], log, t=[log.t[0], log.t[9], log.t[10] - 1e-9, log.t[200], 1e6])
    expected = vaa.Observer().run(log)[[0, 9, 9, 200, -1]]
    assert_array_equal(found.t, expected.t)
    assert_same(found, expected)


def test_by_default_there_are_ten_rows_a_second_however_long_a_gap_is():
    t = np.r_[np.arange(129) / 64, 1e9 + np.arange(65) / 64]
    log = vaa.Log(t, np.zeros((len(t), 3)), np.tile([0, 0, -9.8], (len(t), 1)))
    (found,) = vaa.sweep([vaa.TwoPairObserver()], log)
    assert len(found) == 21 + 11
    assert {0, 2, 1e9, 1e9 + 1} <= set(found.t)


def used():
    observer = vaa.Observer()
    observer.update_imu(0, [0, 0, 0], [0, 0, -9.8])
    return observer


@pytest.mark.parametrize(
    ("swept", "t", "message"),
    [
        ([vaa.AdaptiveObserver()], None, "not AdaptiveObserver"),
        (vaa.Observer(), None, "a list or a generator"),
        ([used()], None, "must be new"),
        ([], [102, 101], "time goes back"),
        ([], [0], "from the log's start"),
        ([], [], "one or more"),
        ([], np.nan, "not finite"),
    ],
)
def test_a_mistake_is_named(swept, t, message):
    with pytest.raises(InputError, match=message):
        list(vaa.sweep(swept, random_log(0), t=t))


def test_the_example_draws_its_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    degrees = runpy.run_path(str(Path(__file__).parents[2] / "examples/gain_map.py"))["degrees"]
    assert degrees.min() < 5 < 10 < degrees.max()
    assert (tmp_path / "gain-map.png").stat().st_size > 10_000
