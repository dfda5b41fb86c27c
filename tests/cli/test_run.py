import json
import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from vaa import AdaptiveObserver, Observer, Settings, metrics, read, smooth
from vaa._base.rotations import swap_attitude
from vaa.simulation import Sensors, simulate

SUMMARY_KEYS = """format version vaa_version inputs method frame magnetometer declination_deg lever_arm_m delay log
    start_s end_s heading_known_at_s heading_known_share tilt_std_deg heading_std_deg status_share fixes_used
    fixes_down_weighted jumps agreement verdict headline warnings notes gains misfit calibration health true_north
    settings findings compasses imus autopilot origin height_above start_utc row_notes vehicle without"""
HELD = Settings(delay_std=0, clock_drift_std=0)


@pytest.fixture
def run(vaa):
    """Give the rows and the summary of a run that must succeed. Like the estimators, it assumes no vehicle."""

    def run(flags="", log="flight.npz"):
        ran = vaa("run", log, "-o", "out.csv", "--json", "--vehicle", "none", *flags.split())
        assert ran.code == 0, ran.err
        return np.loadtxt("out.csv", delimiter=",", skiprows=1, ndmin=2), json.loads(ran.out)

    return run


def save(log, name):
    np.savez(name, **vars(log))
    return name


def test_a_simulated_flight_prints_its_error_against_the_truth(vaa):
    assert vaa("simulate", "-o", "flight.ulg").code == 0
    code, out, err = vaa("run", "flight.ulg", "-o", "out.csv")
    labels = [line.partition(":")[0] for line in err.splitlines() if not line.startswith(("Note", "Findings"))]
    assert (code, out) == (0, "")
    assert labels == ["Verdict", "Tilt", "Heading", "Fixes", "Accuracy", "Reading", "Wrote"]
    told = vaa("run", "flight.ulg", "-o", "out.csv", "-v").err
    assert [label in text for text in (err, told) for label in ("Read:", "Method:", "Delay:")] == [False] * 3 + [
        True
    ] * 3

    printed = re.search(r"from the truth in tilt by (\S+)° RMS .* heading by (\S+)° RMS", err).groups()
    q, truth = np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 1:5], simulate(sensors=Sensors(delay=0.11)).truth
    errors = [np.degrees(metrics.rms(error(q, truth))) for error in (metrics.tilt_error, metrics.heading_error)]
    assert_allclose(np.array(printed, dtype=float), errors, atol=0.01)
    assert max(errors) < 0.5


@pytest.mark.parametrize(
    ("flags", "estimator"),
    [
        ("", smooth),
        ("--delay log", lambda log: smooth(log, HELD)),
        ("--method adaptive", lambda log: AdaptiveObserver().run(log)),
        (
            "--lever-arm 0.5 0 -0.1",
            lambda log: smooth(log.replace(lever_arm=[0.5, 0, -0.1]), Settings(lever_arm_std=0)),
        ),
        ("--delay log --method fixed", lambda log: Observer().run(log)),
        (
            "--delay log --method fixed --mag --declination -45",
            lambda log: Observer(declination=-np.pi / 4).run(log, True),
        ),
    ],
)
def test_the_rows_are_those_of_the_library(run, flight, flags, estimator):
    rows, _ = run(flags)
    assert_allclose(rows, np.column_stack(list(estimator(flight.log).table().values())), rtol=0, atol=1e-6)


def test_the_summary_of_version_1(run):
    _, summary = run()
    assert list(summary) == SUMMARY_KEYS.split()
    assert [summary[key] for key in ("format", "version", "method", "verdict")] == ["vaa-summary", 1, "smooth", "good"]
    assert summary["log"] == {
        **{"start_s": 0, "end_s": 30, "segments": 1},
        **{"imu_samples": 3001, "imu_rate_hz": 100, "fixes": 299, "fix_rate_hz": 10},
        **{"positions": 0, "headings": 0, "delay_s": 0.2, "lever_arm_m": [0, 0, 0]},
    }


@pytest.mark.parametrize(
    ("flags", "seconds", "source"),
    [("", 0.2, "estimated"), ("--delay log", 0.05, "log"), ("--delay -0.1", -0.1, "given")],
)
def test_the_delay_that_is_stated_is_the_one_used(run, flight, flags, seconds, source):
    rows, summary = run(flags, save(flight.log.replace(velocity_delay=0.05), "wrong.npz"))
    delay = summary["delay"]
    assert (delay["seconds"], delay["source"]) == (pytest.approx(seconds, abs=0.02), source)
    assert (summary["calibration"]["delay"]["value"], summary["calibration"]["delay"]["held"]) == (
        delay["seconds"],
        bool(flags),
    )
    if flags:
        assert_allclose(rows[:, 1:5], smooth(flight.log.replace(velocity_delay=seconds), HELD).quaternion, atol=1e-9)


def test_at_rest_the_logs_delay_is_kept_and_only_the_magnetometer_gives_heading(run):
    simulate("rest", 20, rate=50, sensors=Sensors(delay=0.15, declination=np.radians(25))).save("rest.npz")
    _, summary = run("", "rest.npz")
    assert (summary["delay"]["seconds"], summary["delay"]["source"]) == (0.15, "log")
    assert "not determined" in summary["delay"]["reason"]
    assert (summary["heading_known_at_s"], summary["agreement"]["heading_rms_deg"]) == (None, None)
    assert run("--mag --declination 25", "rest.npz")[1]["agreement"]["heading_rms_deg"] < 3


def test_mag_without_a_magnetometer_is_refused(vaa, flight):
    name = save(flight.log.replace(magnetometer_t=None, magnetometer=None), "plain.npz")
    assert vaa("run", name, "--mag").failure() == "vaa: the log has no magnetometer data: leave out --mag"


def test_start_end_and_rate_choose_rows_and_change_none(run):
    whole, _ = run("--delay log")
    part, summary = run("--delay log --start 10 --end 20 --rate 4")
    assert_array_equal(part, whole[1000:2001:25])
    assert (summary["start_s"], summary["end_s"]) == (10, 20)
    assert_array_equal(run("--delay log --rate 500")[0], whole)
    assert_allclose(run("--delay log --rate 30")[0][:, 0], np.arange(901) / 30, atol=0.005)


def test_enu_is_the_same_motion(run):
    ned, enu = run("--delay log")[0], run("--delay log --frame enu")[0]
    assert "ve_m_s,vn_m_s,vu_m_s" in Path("out.csv").read_text().partition("\n")[0]
    assert_allclose(enu[:, 1:5], swap_attitude(ned[:, 1:5]), atol=1e-9)
    assert_allclose(enu[:, 8:11], ned[:, [9, 8, 10]] * [1, 1, -1])


def test_the_reader_gets_its_options(run, flight):
    log, header = flight.log, "a,b,c,d,e,f,g"
    np.savetxt(
        "imu.csv", np.c_[log.t * 1e3, np.degrees(log.gyro), log.accel], delimiter=",", header=header, comments=""
    )
    rows, _ = run(
        "--column time=a --column gyro=b,c,d --column accel=e,f,g --unit time=ms --unit gyro=deg/s", "imu.csv"
    )
    assert_allclose(
        rows[:, 1:5], smooth(log.replace(velocity_t=None, velocity=None, velocity_std=None)).quaternion, atol=1e-8
    )


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.tum"])
def test_a_result_can_lie_in_the_folder_that_is_read(vaa, flight, name):
    os.remove("flight.npz")
    log, header = flight.log, "time (s),gx (rad/s),gy (rad/s),gz (rad/s),ax,ay,az"
    np.savetxt("imu.csv", np.c_[log.t, log.gyro, log.accel][:500], delimiter=",", header=header, comments="")
    first, second = (vaa("run", ".", "-o", name, "--json") for _ in range(2))
    assert (first.code, first) == (0, second)
    assert "is an input" in vaa("run", ".", "-o", "imu.csv").failure()


def test_no_gnss_gives_tilt_and_one_clear_warning(vaa):
    vaa("simulate", "-o", "indoor.npz", "--gnss-rate", 0, "--motion", "rest", "--duration", 20)
    code, out, err = vaa("run", "indoor.npz", "--json")
    assert [line for line in err.splitlines() if "no GNSS" in line] == [
        "Reason:    no GNSS velocity: roll and pitch come from gravity alone and are off while accelerating; "
        "save arrays named velocity_t and velocity"
    ]
    assert (code, json.loads(out)["headline"]) == (0, "Roll and pitch only: heading is unknown.")
    assert json.loads(out)["agreement"]["tilt_rms_deg"] < 1.5  # the accelerometer's bias is 0.6° on each axis


def test_a_gap_is_noted_once(run, flight):
    kept = np.abs(flight.log.t - 15) > 1
    log = flight.log.replace(**{name: getattr(flight.log, name)[kept] for name in ("t", "gyro", "accel")})
    _, summary = run("--delay log --rate 1", save(log, "gap.npz"))
    assert (summary["log"]["segments"], sum("gap" in note for note in summary["notes"])) == (2, 1)


def test_text_from_the_log_cannot_steer_the_terminal(vaa, flight):
    name = save(flight.log.replace(notes=["\x1b[2Jgone\rVerdict: good"]), "text.npz")
    for shown in vaa("run", name, "--json", "--delay", "log", "-v").err, vaa("info", name).out:
        assert r"\x1b[2Jgone\rVerdict: good" in shown


def test_with_no_output_a_pipe_gets_the_rows_and_a_terminal_a_hint(vaa, monkeypatch):
    assert len(vaa("run", "flight.npz", "--rate", 1).out.splitlines()) == 32
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    _, out, err = vaa("run", "flight.npz")
    assert (out, os.listdir()) == ("", ["flight.npz"])
    assert "Nothing was written: add -o" in err


def test_progress_shows_only_on_a_terminal_and_is_wiped(vaa, monkeypatch):
    plain = vaa("run", "flight.npz", "-o", "out.csv").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    *stages, rest = vaa("run", "flight.npz", "-o", "out.csv").err.split("\r")
    shown = [stage.removesuffix(" ...") for stage in stages if stage.strip()]
    assert shown == ["reading", "estimating", "writing 0%"]
    assert (stages[-1].isspace(), rest.split()) == (True, plain.split())
    assert max(map(len, rest.splitlines())) < shutil.get_terminal_size().columns


def test_every_output_at_once_under_a_name_with_markup(vaa):
    os.rename("flight.npz", name := "$x^$ &lt 飛行.npz")
    code, _, err = vaa("run", name, "-o", "a.parquet", "--report", "a.html", "--plot", "a.png", "--method", "fixed")
    assert (code, err.splitlines()[-1]) == (0, "Wrote:     a.parquet, a.html, a.png")
    assert "warning:" not in err
    assert "<h1>$x^$ &amp;lt 飛行.npz</h1>" in Path("a.html").read_text("utf-8")
    assert [Path(file).read_bytes()[:4] for file in ("a.parquet", "a.png")] == [b"PAR1", b"\x89PNG"]


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.npz"])
def test_a_result_is_not_taken_for_a_log(vaa, name):
    vaa("run", "flight.npz", "-o", name, "--delay", "log")
    assert "is a result of `vaa run`, not a log" in vaa("run", name).failure()


def test_info_says_what_would_be_used_or_why_nothing_can(vaa):
    code, out, _ = vaa("info", "flight.npz")
    assert (code, out.splitlines()[0]) == (0, "Format: NPZ")
    assert "GNSS delay in the log: 0.200 s" in out
    simulate(duration=9, rate=5).save("slow.npz")
    assert re.search("Cannot be run: .* too slow", vaa("info", "slow.npz").out)


def test_simulate_takes_each_of_its_flags(vaa):
    flags = "--motion car --duration 4 --rate 50 --sensors poor --gnss-rate 5 --delay 0.3 --lever-arm 1 0 -1 --seed 7"
    assert vaa("simulate", "-o", "car.npz", *flags.split()).code == 0
    sensors = Sensors.grade("poor", gnss_rate=5, delay=0.3, lever_arm=(1, 0, -1))
    written, expected = read("car.npz"), simulate("car", 4, rate=50, sensors=sensors, seed=7).log
    for name in "t", "gyro", "velocity_t", "velocity", "velocity_delay", "lever_arm":
        assert_array_equal(getattr(written, name), getattr(expected, name))


def test_paper_draws_its_two_figures(vaa):
    code, _, err = vaa("paper", "-o", "figures", "--integrator", "euler", "--step", 0.1)
    assert (code, sorted(os.listdir("figures"))) == (0, ["paper-errors.png", "paper-states.png", "paper.csv"])
    assert "Euler steps, h = 0.1 s\nat 0 s: attitude error 154.274°" in err


def test_set_reaches_the_settings(run):
    plain, changed = run()[1], run("--set gyro_scale_std=0 --set coast_time=inf")[1]
    assert (plain["settings"], changed["settings"]) == ({}, {"gyro_scale_std": 0, "coast_time": None})
    assert [each["calibration"]["gyro_scale"]["held"] for each in (plain, changed)] == [False, True]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--set", "noise=1"], "there is no setting 'noise'; there are gyro_noise"),
        (["--set", "gyro_noise=low"], "'low' is not a number"),
        (["--set", "gyro_noise=-1"], "gyro_noise must be"),
        (["--set", "gyro_noise=1", "--method", "fixed"], "--method fixed takes gains, and no --set"),
    ],
)
def test_a_wrong_setting_is_a_usage_error(vaa, flags, cause):
    assert cause in vaa("run", "flight.npz", *flags).failure(2)
