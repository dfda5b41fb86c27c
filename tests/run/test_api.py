"""`vaa.run`, and what it makes of tables that state nothing."""

import datetime
import json
import pickle
import shlex

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from vaa._base.declination import declination_at, year_of
from vaa._base.rotations import swap_body
from vaa.cli import main
from vaa.metrics import total_error
from vaa.simulation import Sensors, simulate

FLIGHT = simulate("multirotor", 40, rate=50, sensors=Sensors(delay=0.1), seed=1)
LOG = FLIGHT.log.replace(velocity_delay=0, notes=())


def tables(gyro=LOG.gyro, accel=LOG.accel, fix_t=LOG.velocity_t, velocity=LOG.velocity):
    imu = dict(zip(["t", "gx", "gy", "gz", "ax", "ay", "az"], np.c_[LOG.t, gyro, accel].T, strict=True))
    return pa.table(imu), pa.table(dict(zip(["t", "vn", "ve", "vd"], np.c_[fix_t, velocity].T, strict=True)))


def files(folder, **changes):
    paths = [folder / "my imu.csv", folder / "gps.csv"]
    for path, table in zip(paths, tables(**changes), strict=True):
        np.savetxt(
            path, np.column_stack(table.columns), delimiter=",", header=",".join(table.column_names), comments=""
        )
    return paths


def error_deg(result):
    return np.degrees(np.median(total_error(result.estimate, FLIGHT.truth)))


def test_python_gives_what_the_command_does(tmp_path, capsys):
    paths = files(tmp_path)
    flags = ["--method", "adaptive", "--start", "5", "--rate", "10", "--frame", "enu"]
    assert main(["run", *map(str, paths), "-o", str(tmp_path / "a.csv"), "--json", "-v", *flags]) == 0
    printed = capsys.readouterr()
    result = vaa.run(*paths, method="adaptive", start=5, rate=10, frame="enu")
    result.save(tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    assert (result.summary, str(result) in printed.err) == (json.loads(printed.out), True)
    assert (result.estimate.frame, len(result.estimate)) == ("enu", 351)
    with pytest.raises(vaa.InputError, match="is an input"):
        result.save(paths[0])


def test_tables_in_memory_are_mended_and_reported(tmp_path):
    wrong = {"gyro": np.degrees(swap_body(LOG.gyro)), "accel": swap_body(LOG.accel) / 9.80665}
    result = vaa.run(*tables(**wrong, fix_t=LOG.velocity_t + 18, velocity=LOG.velocity * 3.6))
    assert (result.summary["verdict"], error_deg(result) < 1) == ("good", True)
    result.report(tmp_path / "page.html")
    assert "--unit gyro=deg/s" in (tmp_path / "page.html").read_text("utf-8")
    assert pickle.loads(pickle.dumps(result)).summary == result.summary


def test_a_data_frame_with_dates_and_sparse_fixes():
    pandas = pytest.importorskip("pandas")
    imu, fixes = (table.to_pandas().round({"t": 2}) for table in tables())
    frame = imu.merge(fixes, on="t", how="left")
    frame.index = pandas.Timestamp("2024-05-01") + pandas.to_timedelta(frame.pop("t"), unit="s")
    result = vaa.run(frame)
    assert (result.summary["log"]["fixes"], error_deg(result) < 1) == (len(fixes), True)


def test_the_user_is_never_overridden_and_the_command_to_try_works(tmp_path, capsys):
    paths = files(tmp_path, accel=LOG.accel / 9.80665, velocity=LOG.velocity * 3.6)
    summary = vaa.run(*paths, units={"accel": "m/s^2", "velocity": 1, "time": "s"}).summary
    assert summary["verdict"] == "poor"
    *causes, command = summary["warnings"]
    assert ["probably in g" in causes[0], "probably in km/h" in causes[1]] == [True, True]
    assert command.endswith("--unit time=s")
    assert main([*shlex.split(command)[2:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == "good"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"velocity": LOG.velocity * 3.6}, "km/h"),
        ({"velocity": LOG.velocity[:, [1, 0, 2]]}, "mirror image"),
        ({"velocity_t": LOG.velocity_t + 7}, r"stamped 7\.\d+ s late"),
    ],
)
def test_a_log_warns_and_is_poor_but_is_never_changed(change, cause):
    with pytest.warns(vaa.InputWarning, match=cause):
        log = vaa.Log(**vars(LOG) | change)
    result = vaa.run(log)
    assert (result.summary["verdict"], result.summary["warnings"][0]) == ("poor", log.notes[0])
    assert log.notes[0] not in result.summary["notes"]
    assert_array_equal(np.c_[result.log.velocity_t, result.log.velocity], np.c_[log.velocity_t, log.velocity])


def test_fixes_that_were_filled_forward_are_a_warning():
    held = LOG.velocity[np.maximum(np.searchsorted(LOG.velocity_t, LOG.t) - 1, 0)]
    with pytest.warns(vaa.InputWarning, match="repeated until the next"):
        log = vaa.Log(LOG.t, LOG.gyro, LOG.accel, LOG.t, held)
    assert vaa.run(log).summary["verdict"] != "good"


def test_an_imu_that_is_upside_down_is_no_fault():
    result = vaa.run(LOG.replace(gyro=swap_body(LOG.gyro), accel=swap_body(LOG.accel)))
    assert result.summary["verdict"] == "good"
    assert "upside down" in result.summary["notes"][0]


@pytest.mark.parametrize("method", ["smooth", "adaptive", "two-pair"])
@pytest.mark.parametrize("late", [-0.7, 0, 1.1])
def test_a_delay_far_from_the_logs_is_found(method, late):
    result = vaa.run(LOG.replace(velocity_t=LOG.velocity_t + late), method=method)
    delay = result.summary["delay"]
    assert (delay["seconds"], delay["source"]) == (pytest.approx(0.1 + late, abs=0.03), "estimated")
    assert (result.log.velocity_delay, delay["reason"].endswith("the log gives none")) == (delay["seconds"], True)


def test_a_runners_delay_is_not_left_a_stride_off(shared):
    data = np.load(shared / "truth/phone_running_hand.npz")
    log = vaa.Log(data["t"], data["gyro"], data["accel"], data["velocity_t"] + 0.4, data["velocity"])
    assert vaa.run(log).summary["delay"]["seconds"] == pytest.approx(0.4, abs=0.01)


def test_a_delay_that_is_held_stays_and_is_warned_of():
    summary = vaa.run(LOG, delay=0.6).summary
    assert (summary["delay"]["seconds"], summary["verdict"] == "good") == (0.6, False)
    assert any("the delay of the fixes is about 0.1" in warning for warning in summary["warnings"])


def test_a_lever_arm_is_found_from_the_logs_own_and_held_when_given():
    log = simulate("multirotor", 60, rate=50, sensors=Sensors(lever_arm=(0.5, -0.3, 0)), seed=1).log
    log = log.replace(lever_arm=(0.3, 0, 0))
    assert_allclose(vaa.run(log).estimate.calibration.lever_arm.value, (0.5, -0.3, 0), atol=0.07)
    held = vaa.run(log, lever_arm=(0, 0.2, 0)).estimate.calibration.lever_arm
    assert (held.value.tolist(), held.held) == ([0, 0.2, 0], True)


def test_positions_alone_give_heading_and_reach_the_files(tmp_path):
    t, velocity = FLIGHT.truth.t, FLIGHT.truth.velocity
    track = (np.cumsum(velocity, axis=0) - velocity / 2) / 50
    result = vaa.run(LOG.replace(velocity_t=None, velocity=None, position_t=t[::5], position=track[::5]), frame="enu")
    assert (result.summary["verdict"], result.summary["delay"]["source"]) == ("good", "estimated")
    for name in "out.tum", "out.csv":
        result.save(tmp_path / name)
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert_allclose(np.loadtxt(tmp_path / "out.tum")[:, 1:4], np.c_[table["pe_m"], table["pn_m"], table["pu_m"]])
    assert np.median(np.abs(table["pe_m"] - track[:, 1])) < 0.05


def test_gains_reach_the_observer():
    result = vaa.run(FLIGHT.log, method="two-pair", delay="log", k=2, r=1.5)
    assert_allclose(result.estimate.quaternion, vaa.TwoPairObserver(k=2, r=1.5).run(FLIGHT.log).quaternion)
    assert "k = 2, r = 1.5" in str(result)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "best"}, "method must be one of"),
        ({"delay": "soon"}, "must be a number"),
        ({"rate": 0}, "rate must be from"),
        ({"method": "fixed", "r": 1}, "gain of --method two-pair"),
        ({"units": {"gyro": "deg/s"}}, "already read"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises(vaa.InputError, match=cause):
        vaa.run(LOG, **options)


@pytest.mark.parametrize("sources", [(), (LOG.gyro,), (list(tables()),), (tables()[0], "gps.csv")])
def test_what_is_no_source_is_named(sources):
    with pytest.raises(vaa.InputError, match="give a Log, or paths, or pandas"):
        vaa.run(*sources)


def test_the_declination_is_that_of_the_place_and_date_unless_it_is_given():
    assert declination_at(80, 0, 0, 2020.0) == -1.28  # the first of NOAA's test values for WMM2020
    log = simulate("rest", 10, rate=50, sensors=Sensors(declination=np.radians(15))).log.replace()
    assert "gives no place" in vaa.run(log, mag=True).summary["notes"][-1]
    log._origin = log._origin._replace(place=(47.6, -122.3, 0), year=year_of(datetime.date(2023, 6, 1)))
    assert vaa.run(log, mag=True).summary["declination_deg"] == pytest.approx(15.3, abs=0.2)
    assert vaa.run(log, mag=True, declination=0).summary["declination_deg"] == 0
