"""The autopilots' own files: each gives a result or says what it lacks, as accurately as its arrays do."""

import importlib.util

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.io.records import noted
from vaa import metrics
from vaa._base import rotations
from vaa.cli import main

USABLE = {  # IMU samples, fixes, the log's delay
    "ap_copter_3.3_log171.bin": (11916, 1038, 0.2),
    "ap_copter_3.4.4.bin": (3755, 753, 0.22),
    "ap_copter_4.5.7_heavy_a.bin": (2792, 559, 0.12),
    "ap_copter_4.7dev.bin": (1857, 366, 0.2),
    "ap_text_copter_3.1_nan.log": (705, 73, 0.22),
    "px4_appended_no_gnss.ulg": (2373, 0, 0),
    "px4_octo_v1.14.ulg": (14631, 157, 0.11),
    "px4_quad_v1.15.ulg": (15843, 397, 0.11),
    "px4_sitl_2016_with_gnss.ulg": (4944, 99, 0),
    "px4_sitl_events.ulg": (7783, 423, 0.11),
    "px4_v1.12_short_flight.ulg": (5858, 216, 0.11),
    "px4_v1.16_no_fix.ulg": (12321, 0, 0),
    "px4_vtol_ground_multi_imu.ulg": (1298, 32, 0.11),
}
LACKING = {
    "ap_plane_4.2.3_no_imu.bin": ("no IMU data", "LOG_BITMASK"),
    "px4_v1.17_fw_no_sensor_combined.ulg": ("no IMU data", "SDLOG_PROFILE"),
    "px4_v1.9_imu_10hz.ulg": ("9.7 Hz, too slow", "SDLOG_PROFILE"),
}
FLIGHTS = ["px4_octo_v1.14.ulg", "px4_quad_v1.15.ulg", *list(USABLE)[:3]]


@pytest.fixture(scope="module")
def scoring(shared):
    spec = importlib.util.spec_from_file_location("score_flights", shared / "score_flights.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


@pytest.mark.parametrize("name", USABLE)
def test_a_usable_log_gives_a_result(shared, tmp_path, capsys, name):
    log = vaa.read(shared / "logs" / name)
    assert (len(log), len(log.velocity_t), log.velocity_delay) == pytest.approx(USABLE[name])
    assert not any("probably" in note or "damaged" in note for note in log.notes)
    assert main(["run", str(shared / "logs" / name), "-o", str(tmp_path / "out.csv")]) == 0
    assert ("no GNSS velocity" in capsys.readouterr().err) == (len(log.velocity_t) == 0)
    quaternion = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=range(1, 5))
    assert_allclose(np.linalg.norm(quaternion, axis=1), np.ones(len(log)), atol=1e-6)


@pytest.mark.parametrize("name", LACKING)
def test_any_other_gives_one_line_with_what_to_turn_on(shared, capsys, name):
    assert main(["run", str(shared / "logs" / name)]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert all(text in line for text in LACKING[name])


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_flight_is_read_as_its_arrays(shared, name):
    path = shared / "logs" / name
    log, arrays = vaa.read(path), np.load(shared / "flights" / f"{path.stem}.npz")
    # The arrays have the stamps of writing, and an accelerometer that may lag the gyro.
    assert np.ptp(log.t - arrays["t"]) < 1e-5
    assert np.abs(log.velocity_t - arrays["velocity_t"]).max() < (0.08 if path.suffix == ".bin" else 1e-5)
    assert_allclose(log.velocity, arrays["velocity"], atol=1e-5, rtol=0)
    for key in ("gyro",) if "4.5.7" in name else ("gyro", "accel"):  # They also leave out a trim of under 0.2°.
        difference = np.linalg.norm(getattr(log, key) - arrays[key], axis=1)
        assert (difference <= np.radians(0.2) * np.linalg.norm(arrays[key], axis=1)).all()
    reference = arrays["reference"][-len(log.onboard_t) :]  # from when the onboard filter had started
    assert_allclose(np.abs((log.onboard_quaternion * reference).sum(axis=1)), 1, atol=1e-6)


@pytest.mark.parametrize("name", FLIGHTS)
def test_the_gyro_is_in_step_with_the_onboard_attitude(shared, name):
    log = vaa.read(shared / "logs" / name)
    q, shifts = log.onboard_quaternion, np.arange(-20, 21) * 1e-3
    turns = rotations.to_rotation_vector(rotations.multiply(rotations.conjugate(q[:-1]), q[1:]))[:, 0]
    angle = np.cumsum(log.gyro[:, 0] * np.diff(log.t, prepend=log.t[0]))
    errors = [np.diff(np.interp(log.onboard_t + shift, log.t, angle)) - turns for shift in shifts]
    assert abs(shifts[np.argmin([np.abs(error - np.median(error)).clip(0, 0.01).mean() for error in errors])]) < 0.0055


@pytest.mark.parametrize("name", [*FLIGHTS, "../sitl/plane-replay.bin", "../sitl/plane-link.tlog"])
def test_the_positions_move_as_the_velocity_says(shared, name):
    log = vaa.read(shared / "logs" / name)
    steps = np.diff(log.position_t)
    middle = np.column_stack([np.interp(log.position_t[1:] - steps / 2, log.velocity_t, v) for v in log.velocity.T])
    misfit = np.abs(np.diff(log.position, axis=0) / steps[:, None] - middle)[:, :2]
    assert np.median(misfit) < 0.1 + 0.02 * np.median(np.abs(middle[:, :2]))


@pytest.mark.parametrize("name", ["ap_copter_4.5.7_heavy_a.bin", "ap_copter_4.7dev.bin", "../sitl/plane-aerobatic.bin"])
def test_ardupilots_fixes_come_at_the_receivers_own_steady_pace(shared, name):
    steps = np.diff(vaa.read(shared / "logs" / name).velocity_t)
    assert steps[steps < 0.3].std() < 1e-3


def test_a_replay_log_is_read_from_its_replay_messages_and_agrees_with_its_others(shared):
    path = shared / "sitl" / "plane-replay.bin"
    replay, plain = vaa.read(path), vaa.read(path, imu="IMU", receiver="GPS")
    assert noted(replay, "from RISI:0")
    assert noted(replay, "receiver RGPJ:0")
    assert replay.onboard_t[0] > 11  # its attitude is up to 68° off before that
    assert_allclose(replay.velocity[-1000:], plain.velocity[-1000:], atol=0.02)
    assert np.median(np.abs(np.interp(replay.t, plain.t, plain.gyro[:, 0]) - replay.gyro[:, 0])) < 0.005


def test_motion_capture_gives_positions_in_the_room(shared):
    log = vaa.read(shared / "devices" / "px4_quad_mocap.ulg")
    assert (len(log.position_t), len(log.velocity_t)) == (1200, 0)
    assert log.position_t[0] - log.velocity_delay == pytest.approx(849.304876 - 0.01, abs=1e-6)
    assert noted(log, "room")


@pytest.mark.parametrize(
    ("name", "metres"), [("logs/husky_imu_navsatfix.bag", 1), ("devices/px4_quad_mocap.ulg", 0.05)]
)
def test_a_log_with_only_positions_follows_them(shared, name, metres):
    result = vaa.run(shared / name)
    log, estimate = result.log, result.estimate
    antenna = estimate.position + estimate.matrix @ estimate.calibration.lever_arm.value
    true_t = log.position_t - estimate.calibration.delay.value
    track = np.column_stack([np.interp(true_t, estimate.t, axis) for axis in antenna.T])
    assert np.median(np.hypot(*(track - log.position)[:, :2].T)) < metres
    assert not any("no fixes" in warning for warning in result.summary["warnings"])


def test_the_lever_arm_shows_no_heading_in_a_hover_under_motion_capture(shared):
    log = vaa.read(shared / "devices" / "px4_quad_mocap.ulg").between(end=880.9)  # a dropout there hides a turn of 25°
    estimate = vaa.smooth(log)
    assert np.median(metrics.agreement(estimate, log)[2]) < 4 * np.median(estimate.attitude_std[:, 2])


@pytest.mark.parametrize("name", FLIGHTS)
def test_with_the_velocity_withheld_heading_is_found_within_its_std(shared, name):
    log = vaa.read(shared / "logs" / name)
    full, withheld = vaa.smooth(log), vaa.smooth(log.replace(velocity_t=None, velocity=None, velocity_std=None))
    known = (full.status == vaa.Status.TRACKING) & (withheld.status == vaa.Status.TRACKING)
    assert known.sum() > 0.9 * (full.status == vaa.Status.TRACKING).sum() > 0
    difference = metrics.heading_error(full.quaternion, withheld.quaternion)
    assert np.mean((difference < 3 * withheld.attitude_std[:, 2])[known]) > 0.95


@pytest.fixture(scope="module")
def scores(shared, scoring, tmp_path_factory):
    """For each flight, the (tilt, heading) figures of its arrays, of `vaa run`, and of the log less what they lack."""
    out, found = tmp_path_factory.mktemp("scores") / "out.csv", {}
    for name in FLIGHTS:
        path = shared / "logs" / name
        entry, arrays = scoring.recordings()[path.stem], np.load(shared / "flights" / f"{path.stem}.npz")
        streams = [arrays[key] for key in ("t", "gyro", "accel", "velocity_t", "velocity")]
        given = vaa.smooth(vaa.Log(*streams, entry["velocity_delay"]))
        assert main(["run", str(path), "-o", str(out)]) == 0
        rows = np.loadtxt(out, delimiter=",", skiprows=1, usecols=range(5))
        log = vaa.read(path).replace(lever_arm=None, velocity_std=None, position_t=None, position=None)
        bare = vaa.smooth(log.replace(velocity_delay=float(vaa.estimate_delay(log))))
        results = {"arrays": (given.t, given.quaternion), "run": (rows[:, 0], rows[:, 1:])}
        found[name] = {
            key: scoring.rms_error(*result, arrays["reference_t"], arrays["reference"], entry["window"])
            for key, result in {**results, "bare": (bare.t, bare.quaternion)}.items()
        }
    return found


@pytest.mark.parametrize("angle", [0, 1], ids=["tilt", "heading"])
def test_run_with_no_options_scores_no_worse_than_the_arrays(scoring, scores, angle):
    run, arrays = (scoring.geometric_mean(flight[key] for flight in scores.values()) for key in ("run", "arrays"))
    assert run[angle] <= arrays[angle]


@pytest.mark.parametrize("angle", [0, 1], ids=["tilt", "heading"])
@pytest.mark.parametrize("how", ["run", "bare"])
@pytest.mark.parametrize("name", FLIGHTS)
def test_each_flight_is_as_accurate_as_its_arrays(request, scores, name, how, angle):
    """The arrays come with a delay that was fitted for them. Here it is found from the motion."""
    if name == "px4_quad_v1.15.ulg" or (name, angle) == ("px4_octo_v1.14.ulg", 1):
        reason = "the raw log has flags of clipping, which take the result up to 0.7° further from the onboard attitude"
        request.applymarker(pytest.mark.xfail(reason=reason))
    assert scores[name][how][angle] <= 1.1 * scores[name]["arrays"][angle] + 0.05
