import json

import numpy as np
import pytest

from tests.estimates import attitude, calibration, estimate, log, summary
from vaa import Status
from vaa._assess.summary import as_json, facts
from vaa._assess.verdict import judge, onboard_part
from vaa._base.text import TRUTH_NOTE
from vaa.estimate import Innovations

T = np.arange(1000) / 10
STARTING, UNKNOWN, TRACKING, COASTING, RECOVERING, GRAVITY_ONLY = Status


def test_a_good_flight_and_its_figures():
    result = estimate(T, [(0, STARTING), (1, UNKNOWN), (20, TRACKING)], roll=np.where(T < 1, 90, 1), yaw=(T < 20) * 99)
    verdict = judge(result, log(T, onboard=attitude(T, yaw=-2)))
    assert (verdict.level, verdict.warnings, verdict.findings) == ("good", [], [])
    assert "roll and pitch to about 0.5°, and heading to about 2.0° for the 80% of the time" in verdict.headline
    assert facts(verdict.figures) == [
        ("Tilt", "median uncertainty (1σ) 0.50°"),
        ("Heading", "known from 20.0 s, 80% of the time; median uncertainty (1σ) 2.00°"),
        ("Onboard", "differs from vaa in tilt by 1.00° RMS (median 1.00°), and in heading by 2.00° RMS (median 2.00°)"),
    ]


@pytest.mark.parametrize(
    ("statuses", "level", "warning"),
    [
        ([(0, UNKNOWN)], "caution", "heading never became known"),
        ([(0, UNKNOWN), (70, TRACKING)], "caution", "heading is known for only 30% of the time"),
        ([(0, TRACKING), (40, COASTING)], "caution", "no fixes for 60% of the time"),
        ([(0, TRACKING), (30, RECOVERING), (32, TRACKING)], "caution", "had to find roll and pitch again at 30.0 s"),
        ([(0, TRACKING), (30, RECOVERING)], "poor", "had to find roll and pitch again"),
    ],
)
def test_each_weakness_is_named(statuses, level, warning):
    verdict = judge(estimate(T, statuses), log(T))
    assert verdict.level == level
    assert warning in " ".join(verdict.warnings)


@pytest.mark.parametrize("status", [UNKNOWN, COASTING])
def test_rows_that_say_they_are_not_tracking_do_not_lower_the_verdict(status):
    assert judge(estimate(T, [(0, TRACKING), (80, status)]), log(T)).level == "good"


@pytest.mark.parametrize(("std", "known_at"), [(5, 0.0), (60, None)])
def test_without_fixes_heading_is_known_only_while_its_sigma_is_small(std, known_at):
    verdict = judge(estimate(T, [(0, GRAVITY_ONLY)], std=(1, 1, std)), log(T, fixes=False))
    assert verdict.figures["heading_known_at_s"] == known_at
    assert verdict.warnings[0].startswith("no GNSS velocity: roll and pitch come from gravity alone")


def test_a_wide_sigma_is_a_warning():
    warnings = judge(estimate(T, std=(1, 1, 12)), log(T)).warnings
    assert warnings == ["heading is only roughly known: its uncertainty (1σ) is 12.0° or more for half of the time"]


def test_many_outliers_are_a_warning():
    fixes = Innovations(T[::10], np.zeros((100, 3)), np.repeat([0.1, 1.0], [25, 75]))
    assert judge(estimate(T, innovations=fixes), log(T)).warnings[0].startswith("25 of 100 fixes disagree")
    assert judge(estimate(T, innovations=fixes)[500:], log(T)).level == "good"


@pytest.mark.parametrize(("losses", "level"), [([30, 31, 32, 60], "caution"), ([30, 50, 70], "poor")])
def test_to_lose_track_again_and_again_is_poor_but_an_upset_counts_once(losses, level):
    statuses = [(0, TRACKING), *(each for at in losses for each in ((at, RECOVERING), (at + 0.5, TRACKING)))]
    assert judge(estimate(T, statuses), log(T)).level == level


def test_rows_in_which_the_smoother_doubts_its_model_are_no_loss_of_track():
    result = estimate(T, [(0, TRACKING), (30, RECOVERING), (40, TRACKING)], _integrity=(("model", 30.0, 39.9),))
    assert judge(result, log(T)).level == "good"


SIGNS = {
    "gyro_noise": ((0.1, 0.01), "the gyro predicts the fixes badly"),
    "accel_noise": ((0.8, 0.1), "the accelerometer predicts the fixes badly"),
}


def test_what_it_took_to_explain_the_fixes_is_a_warning_and_three_such_signs_are_poor():
    def judged(weights=(1,), **found):
        fixes = Innovations(T[::10], np.zeros((100, 3)), np.resize(np.array(weights, float), 100))
        return judge(estimate(T, roll=10 * T, innovations=fixes, calibration=calibration(**found)), log(T))

    assert judged().level == "good"
    for name, (found, warning) in SIGNS.items():
        verdict = judged(**{name: found})
        assert (verdict.level, verdict.warnings[0].startswith(warning)) == ("caution", True)
    both = {name: found for name, (found, _) in SIGNS.items()}
    assert judged(**both).level == "caution"
    assert judged(weights=(1, 1, 1, 1, 0.1), **both).level == "poor"
    assert judged(accel_scale=([0, 0, 0.06], 0.004, False)).level == "good"


@pytest.mark.parametrize(
    ("onboard", "notes", "warning"),
    [
        (
            attitude(T, yaw=20 + 10 * (T == 50)),
            [],
            "vaa's heading differs from the onboard attitude by up to 30° from 0.0 to 99.9 s, "
            "and the gyro and the fixes do not tell which is right",
        ),
        (
            attitude(T, pitch=(T == 50) * 40),
            [TRUTH_NOTE],
            "tilt differs from the truth by a median of 0.0°, and by 40° at 50.0 s",
        ),
    ],
)
def test_a_disagreement_that_nothing_decides_is_a_warning(onboard, notes, warning):
    assert judge(estimate(T), log(T, onboard=onboard, notes=notes)).warnings == [warning]


def test_very_many_onboard_attitudes_are_thinned_evenly():
    part = onboard_part(estimate(T)[100:500], log(T, onboard=attitude(T)), 150)
    assert part.onboard_t.tolist() == T[100:500:3].tolist()


def test_a_wrong_unit_is_never_called_good():
    in_g = log(T).replace(accel=np.tile([0, 0, -1.0], (1000, 1)))
    verdict = judge(estimate(T), in_g)
    assert verdict.level == "poor"
    assert "probably in g" in verdict.warnings[0]


def test_the_fixed_method_claims_nothing():
    verdict = judge(estimate(T, None, innovations=Innovations(T[:9], np.zeros((9, 3)), np.ones(9))), log(T))
    assert (verdict.level, facts(verdict.figures)) == (
        "caution",
        [("Fixes", "9 used, none of them given little weight")],
    )
    assert judge(estimate(T, None), log(T, fixes=False)).level == "poor"


def test_a_single_sample_has_a_summary_in_strict_json():
    parsed = json.loads(as_json(summary(estimate(T[:1], [(0, STARTING)]), log(T[:1]))))
    assert (parsed["verdict"], parsed["log"]["imu_rate_hz"]) == ("poor", None)
