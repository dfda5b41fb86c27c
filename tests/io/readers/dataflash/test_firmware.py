"""What ArduPilot does to its data before it logs it."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.spatial.transform import Rotation

import vaa
from tests.io.readers.dataflash import writer
from tests.io.readers.dataflash.test_sensors import ACCEL, FAST, FIX_T, GPS, GYRO, IMU, T, V
from tests.io.readers.dataflash.writer import Message, attitude, axes, binary, gpa, gps, imu, parameters, raw, said
from tests.io.records import micros, noted
from vaa.io import ReadOptions
from vaa.io.readers import dataflash
from vaa.io.readers.dataflash import _binary

ROWS = np.arange(len(FIX_T))
PLACE = np.c_[47 + 1e-5 * ROWS, 8 + 0 * ROWS, 400 + 0.5 * ROWS]
LOCAL = np.c_[1.1118 * ROWS, 0 * ROWS, -0.5 * ROWS]


def degrees_from(log, angles):
    onboard = Rotation.from_quat(log.onboard_quaternion[:, [1, 2, 3, 0]])
    return np.degrees((onboard.inv() * Rotation.from_euler("xyz", angles, degrees=True)).magnitude())


def recording(folder, messages):
    (folder / "log").write_bytes(binary(messages))
    return dataflash.read([folder / "log"], ReadOptions())


def test_health_and_the_middle_are_judged_on_the_whole_file(read, monkeypatch):
    monkeypatch.setattr(_binary, "HEAD", 500)
    changes = [parameters(t, GPS_DELAY_MS=delay) for t, delay in ((5, 100), (5.8, 150))]
    fails = imu(T, -GYRO, ACCEL, healthy=T < 6.85)
    log = read(binary([*changes, fails, raw("GYR", T, -GYRO), raw("ACC", T, ACCEL), imu(T, GYRO, ACCEL, 1), GPS]))
    assert_allclose(log.gyro, GYRO, atol=1e-6)
    assert noted(log, "IMU 0 unhealthy for 7.9%")
    assert log.velocity_delay == 0.15


def test_the_unhealthy_rows_of_the_only_imu_are_dropped(read):
    healthy = np.abs(T - 6) > 0.25
    assert_allclose(read(binary([imu(T, GYRO, ACCEL, healthy=healthy)])).t, T[healthy])


@pytest.mark.parametrize(
    ("every", "name", "settings"),
    [(5, "IMU", {}), (80, "IMU", {}), (2, "GYR", {"INS_RAW_LOG_OPT": 6})],
    ids=["400 Hz", "25 Hz", "raw after the filter"],
)
def test_the_lag_of_the_low_pass_is_taken_out(read, every, name, settings):
    t = np.arange(6000) / 2000

    def filtered(cutoff):
        return signal.lfilter(*signal.butter(2, cutoff, fs=2000), np.sin(6 * t))[::every, None] * [1, 0, 0]

    gravity = np.array([0, 0, -9.8])
    plain = np.sin(6 * t[::every, None]) * [1, 0, 0] + gravity
    messages = [raw("GYR", t[::every], filtered(20)), raw("ACC", t[::every], plain)]
    messages = [imu(t[::every], filtered(20), filtered(10) + gravity)] if name == "IMU" else messages
    log = read(binary([parameters(INS_GYRO_FILTER=20, INS_ACCEL_FILTER=10, **settings), *messages]))
    means = -np.diff(np.cos(6 * log.t)) / np.diff(6 * log.t)
    settled = (log.t[1:] > 0.3) & (log.t[1:] < 2.9)
    assert np.abs(log.gyro[1:, 0] - means)[settled].max() < 0.004  # 1 ms would be 0.006
    assert np.abs(log.accel[1:, 0] - means)[settled].max() < 0.008


@pytest.mark.parametrize("option", [0, 9, 13])
def test_raw_samples_from_before_the_filter_keep_their_stamps(read, option):
    streams = [raw("GYR", FAST.t + 5, FAST.gyro), raw("ACC", FAST.t + 5, FAST.accel)]
    assert_allclose(read(binary([parameters(INS_GYRO_FILTER=20, INS_RAW_LOG_OPT=option), *streams])).t, FAST.t + 5)


@pytest.mark.parametrize(("firmware", "yaw"), [("ArduCopter V4.5.7 (2a3dc4b7)", 0.04), ("ArduCopter V4.0.3", 0)])
def test_the_trim_of_yaw_counts_in_the_firmware_that_applies_it(read, firmware, yaw):
    log = read(binary([parameters(AHRS_TRIM_Z=0.04), said(firmware), IMU]))
    assert_allclose(log.accel, Rotation.from_euler("z", yaw).apply(ACCEL.copy()), atol=1e-5)


def test_a_fixs_lag_counts_from_its_reception(read):
    written = FIX_T + 0.1 + 0.015 * np.sin(ROWS**2)
    log = read(binary([IMU, gps(written, V), gpa(np.delete(written, 7), 0.2, received=np.delete(FIX_T, 7))]))
    assert_allclose(log.velocity_t, FIX_T, atol=1e-3, rtol=0)


def test_times_of_reception_that_jitter_give_way_to_the_receivers_steady_pace(read):
    written, received = FIX_T + 0.01 * (-1) ** ROWS, FIX_T - 0.03 - 0.018 * (-1) ** ROWS
    log = read(binary([IMU, gps(written, V), gpa(written, 0.2, received=received)]))
    assert_allclose(log.velocity_t, FIX_T, atol=3e-3, rtol=0)


def test_fixes_that_keep_no_pace_keep_their_stamps(read):
    t = 5 + np.cumsum(np.random.default_rng(1).uniform(0.02, 0.16, len(V))).round(3)
    assert_allclose(read(binary([IMU, gps(t, V)])).velocity_t, t)


def test_the_blend_has_the_weighted_antenna_and_delay_of_its_receivers(read):
    settings = parameters(GPS1_POS_X=1, GPS2_POS_X=-1, GPS1_POS_Z=-0.5, GPS2_POS_Z=-0.5, GPS1_DELAY_MS=100)
    each = [gps(FIX_T, V + at, at, used=at == 2) for at in range(3)] + [gpa(FIX_T, 0.1), gpa(FIX_T, 0.2, instance=1)]
    log = read(binary([settings, parameters(GPS2_DELAY_MS=200), IMU, *each]))
    assert_allclose(log.velocity, V + 2, atol=1e-4)
    assert_allclose([*log.lever_arm, log.velocity_delay], [0.65 - 0.35, 0, -0.5, 0.135])


def test_a_fix_has_its_position_its_heading_and_its_date(read, tmp_path):
    messages = [IMU, gps(FIX_T, V, place=PLACE, yaw=np.where(ROWS < 3, 0, 270)), gpa(FIX_T, 0.2)]
    log = read(binary(messages))
    assert_allclose(log.position, LOCAL, atol=0.01)
    assert_allclose(log.position_std, np.tile([1.5, 2.5], (len(V), 1)))
    assert_allclose(log.heading_t, FIX_T[3:])
    assert_allclose(np.degrees([log.heading % (2 * np.pi), log.heading_std]).T, [[270, 0.5]] * (len(V) - 3))
    assert recording(tmp_path, messages).date == datetime.date(2026, 1, 3)  # GPS time is 18 s ahead


def test_the_heading_of_a_moving_baseline_is_the_rovers(read):
    base, rover = gps(FIX_T, V, yaw=10), gps(FIX_T + 0.03, V, 1, used=0, yaw=20)
    log = read(binary([parameters(GPS_TYPE=17, GPS_TYPE2=18), IMU, base, rover]))
    assert_allclose(np.degrees(log.heading), 20)
    assert_allclose(log.heading_t, FIX_T + 0.03)


@pytest.mark.parametrize("form", [binary, writer.text])
def test_the_replay_messages_alone_make_a_log(read, form):
    frames = Message("RFRH", T, "QI", TimeUS=micros(T), TF=0)

    def increments(instance, sign, flags=15):
        vectors = axes("DV", 0.02 * ACCEL) | axes("DA", sign * 0.019 * GYRO)
        return Message("RISI", T + 1e-4, "ffffffffBB", **vectors, DVDT=0.02, DADT=0.019, Flags=flags, I=instance)

    states = {"OX": 0.5, "OY": 0, "OZ": -0.25, "Lg": [0.22, 0.12], "Flags": [0, 63], "Stat": [1, 6], "NSats": 9, "I": 0}
    fixes = {"TS": np.rint(1e3 * FIX_T - 15), **axes("V", V), "SA": 0.25, "Y": 90, "YA": 1, "YT": 0}
    fixes |= {"Lat": np.rint(1e7 * PLACE[:, 0]), "Lon": 8e7, "Alt": 100 * PLACE[:, 2], "HA": 1.5, "VA": 2.5, "HD": 1}
    receiver = [
        Message("RGPI", FIX_T[[0, 2]] + 2e-4, "ffffBBBB", **states),
        Message("RGPJ", FIX_T + 3e-4, "IffffffIiiiffHB", **fixes, I=0),
    ]
    log = read(form([frames, increments(0, -1, flags=12), increments(1, 1), *receiver]))
    assert_allclose(log.t, T)
    assert_allclose(np.c_[log.gyro, log.accel], np.c_[GYRO, ACCEL], atol=1e-5)
    assert_allclose(log.velocity_t, FIX_T[2:] - 0.015)
    assert_allclose(log.velocity, V[2:], atol=1e-5)
    assert_allclose(log.position, LOCAL[:-2], atol=0.01)
    assert_allclose([*log.lever_arm, log.velocity_delay, log.heading[0]], [0.5, 0, -0.25, 0.12, np.pi / 2])


@pytest.mark.parametrize("settings", [{"Q_TAILSIT_ENABLE": 1}, {"LOG_DISARMED": 0}])
def test_a_tailsitters_attitude_is_that_of_the_primary_core(read, settings):
    body = np.c_[0 * T, 80 + 0 * T, 10 * T]
    shown = np.where((T < 6)[:, None], body - [0, 90, 0], body)
    first = writer.core(T, np.where((T < 5.5)[:, None], body, 0))
    cores = [first, writer.core(T, np.where((T < 5.5)[:, None], 0, body), 1), writer.core_status(T, T >= 5.5)]
    log = read(binary([parameters(**settings), IMU, attitude(T, shown), *cores]))
    assert degrees_from(log, body).max() < 0.02


def test_a_tailsitter_without_its_filters_output_has_no_onboard_attitude(read):
    log = read(binary([parameters(Q_FRAME_CLASS=10), IMU, attitude(T, [[0, 0, 0]])]))
    assert len(log.onboard_t) == 0
    assert noted(log, "tailsitter")


def test_the_onboard_attitude_begins_when_its_filter_has_started(read):
    log = read(binary([IMU, attitude(T, [[0, 0, 0]]), writer.core_status(T, valid=T > 5.99)]))
    assert_allclose(log.onboard_t, T[50:])


def test_the_onboard_position_is_used_only_on_request(read):
    own = Message("POS", FIX_T, "QLLe", TimeUS=micros(FIX_T), Lat=PLACE[:, 0], Lng=8, Alt=PLACE[:, 2])
    assert len(read(binary([IMU, own])).position_t) == 0
    log = read(binary([IMU, GPS, own]), onboard_position=True)
    assert_allclose(log.position, LOCAL, atol=0.01)
    assert log.velocity_delay == 0
    with pytest.raises(vaa.InputError, match="no onboard position"):
        read(binary([IMU, GPS]), onboard_position=True)


def test_visual_odometry_aids_where_there_is_no_fix(read):
    fields = {"TimeUS": micros(FIX_T + 0.02), "CTimeMS": np.rint(1e3 * FIX_T), **axes("P", LOCAL), "PErr": 0.25}
    vision = Message("VISP", FIX_T, "QIffffB", **fields, Ign=ROWS == 0)
    log = read(binary([parameters(VISO_DELAY_MS=10, VISO_POS_X=0.5), IMU, gps(FIX_T, V, status=1), vision]))
    assert_allclose(np.c_[log.position_t, log.position], np.c_[FIX_T, LOCAL][1:], atol=1e-5)
    assert (log.velocity_delay, log.lever_arm[0]) == (0.01, 0.5)
    assert noted(log, "room")


def test_the_chosen_imus_count_of_clipping_raises_a_flag(tmp_path):
    counts = [Message("VIBE", FIX_T, "QBI", TimeUS=micros(FIX_T), IMU=at, Clip=3 * (4 + at < ROWS)) for at in (1, 0)]
    flag = recording(tmp_path, [IMU, *counts]).flags["clipping"]
    assert_allclose(flag.t[flag.values[:, 0] == 1], FIX_T[5:6])
