"""Errors that are known get their figures."""

import numpy as np
import pytest

from vaa import InputError, compare

T = np.arange(1001) / 10


def table(t=T, **columns):
    level = {"roll_deg": 0, "pitch_deg": 0, "yaw_deg": 0, "vn": 0, "ve": 0, "vd": 0}
    return {"t": t} | {name: value + 0.0 * t for name, value in (level | columns).items()}


def with_std(std, **columns):
    return table(std_n_deg=std, std_e_deg=std, std_d_deg=std, **columns)


def test_each_error_gets_its_own_figure():
    found = compare(table(roll_deg=3, yaw_deg=-4, vn=0.3, vd=0.4, pn=5, pe=3), table(pn=1, pe=0))
    assert [found.summary[f"{name}_rms_deg"] for name in ("tilt", "heading")] == pytest.approx([3, 4])
    assert np.degrees(found.heading) == pytest.approx(-4)
    assert found.summary["velocity_rms_m_s"] == pytest.approx(0.5)
    assert found.summary["position_rms_m"] == pytest.approx(5)
    assert (found.summary["misleading_s"], found.summary["std"]) == (None, {})


@pytest.mark.parametrize(("std", "verdict"), [(0.2, "overconfident"), (1, "honest"), (5, "cautious")])
def test_the_honesty_of_sigma(std, verdict):
    roll, pitch, yaw = np.random.default_rng(0).normal(size=(3, len(T)))
    found = compare(with_std(std, roll_deg=roll, pitch_deg=pitch, yaw_deg=yaw), table()).summary["std"]
    for name in ("tilt", "heading"):
        assert (found[name]["verdict"], found[name]["error_over_std"]) == (verdict, pytest.approx(1 / std, rel=0.1))


@pytest.mark.parametrize(
    ("std", "error", "status", "seconds"),
    [
        (1, {"yaw_deg": 6}, 2, 10),
        (0.1, {"yaw_deg": 4}, 2, 0),
        (2, {"yaw_deg": 6}, 2, 0),
        (1, {"yaw_deg": 60}, 1, 0),
        (0.1, {"roll_deg": 2.5}, 2, 10),
        (0.1, {"roll_deg": 1.5}, 2, 0),
    ],
)
def test_it_misleads_only_while_tracking_and_beyond_both_limits(std, error, status, seconds):
    spell = {name: size * (np.arange(len(T)) // 100 == 3) for name, size in error.items()}
    assert compare(with_std(std, status=status, **spell), table()).summary["misleading_s"] == pytest.approx(seconds)


def test_the_sparser_ones_stamps_are_scored_and_gaps_are_left_out():
    assert compare(table(T[::10]), table()).t == pytest.approx(T[::10])
    found = compare(table(T[(T < 20) | (T > 30)]), table(), start=10, end=50)
    assert found.summary["rows"] == 300
    assert found.summary["notes"] == ["101 of 401 times lie in gaps of the estimate, and were not scored"]


def test_a_small_error_is_not_explained_away_by_another_frame():
    reference = {name: column for name, column in table(pitch_deg=-1).items() if name[0] != "v"}
    assert compare(table(pitch_deg=1), reference, align="heading").summary["tilt_rms_deg"] == pytest.approx(2)


def test_the_origin_is_moved_only_on_request():
    estimate, reference = table(pn=5 + 0.1 * np.sin(T), pe=3), table(pn=1, pe=0)
    assert "--align origin" in compare(estimate, reference).summary["warnings"][0]
    found = compare(estimate, reference, align="origin").summary
    assert found["origin_offset_m"] == pytest.approx([4, 3, 0], abs=0.01)
    assert found["position_rms_m"] == pytest.approx(0.1 / 2**0.5, abs=0.01)


def test_errors_that_look_like_conventions_get_a_hint():
    assert "--align heading" in compare(table(yaw_deg=90), table()).summary["warnings"][0]
    assert "--align mounting" in compare(table(roll_deg=180), table()).summary["warnings"][0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"align": "tilt"}, "cannot align 'tilt'"),
        ({"start": 200}, "between any --start and --end"),
        ({"end": np.nan}, "end"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        compare(table(), table(), **options)
