import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from vaa.report._thinning import dots, lines, spans

T = np.arange(100_000) / 1000


def strokes(line):
    """The time and the height that each drawn piece spans."""
    drawn = ~np.isnan(np.diff(line.y))
    return np.diff(line.t)[drawn], np.diff(line.y)[drawn]


def wrapped(degrees):
    return ((degrees + 180) % 360 - 180)[:, None]


def test_a_short_series_is_kept_whole():
    (line,) = lines(T[:100], np.sin(T[:100, None]), 100)
    assert_array_equal(line, [T[:100], np.sin(T[:100])])


def test_a_peak_of_one_sample_survives():
    y = np.random.default_rng(0).normal(size=len(T))
    y[[32_767, 77_001]] = 50, -60
    for line in lines(T, y[:, None], 200)[0], dots(T, y, 200):
        assert len(line.t) <= 200
        assert {(T[32_767], 50), (T[77_001], -60), (T[0], y[0]), (T[-1], y[-1])} <= set(zip(*line, strict=True))


@pytest.mark.parametrize("gaps", [1, 3000])
def test_no_line_crosses_a_gap(gaps):
    t = T + 1000 * (np.arange(len(T)) * (gaps + 1) // len(T))
    (line,) = lines(t, np.sin(T[:, None]), 500)
    assert len(line.t) <= 500
    assert strokes(line)[0].max(initial=0) < 100


def test_a_slow_stream_is_still_a_line():
    (line,) = lines(np.arange(50) * 2.0, np.ones((50, 1)), 100)
    assert not np.isnan(line.y).any()


def test_an_angle_leaves_at_one_edge_and_comes_back_at_the_other():
    (line,) = lines(np.array([0.0, 1.0]), np.array([[170.0], [-150.0]]), 100, angles=True)
    assert_allclose(line, [[0, 0.25, 0.25, 0.25, 1], [170, 180, np.nan, -180, -150]])


@pytest.mark.parametrize("speed", [20, 3600])
def test_a_spin_is_drawn_only_in_its_own_direction(speed):
    (line,) = lines(T, wrapped(speed * T), 1000, angles=True)
    assert len(line.t) <= 1000
    assert strokes(line)[1].min() >= 0
    assert (np.nanmin(line.y), np.nanmax(line.y)) == (-180, 180)


def test_noise_around_south_draws_nothing_through_north():
    (line,) = lines(T, wrapped(180 + np.random.default_rng(0).normal(size=len(T))), 1000, angles=True)
    assert len(line.t) <= 1000
    assert np.nanmin(np.abs(line.y)) > 170
    assert np.abs(strokes(line)[1]).max() < 10


def test_spans_end_at_gaps_and_a_single_row_shows():
    t, active = np.array([0, 0.1, 0.2, 0.3, 9, 9.1]), np.array([1, 0, 1, 1, 1, 1], dtype=bool)
    assert_array_equal(spans(t, active, 2, 100).t.reshape(-1, 3)[:, :2], [[0, 0], [0.2, 0.3], [9, 9.1]])
    assert len(spans(t, t < 0, 2, 100).t) == 0
