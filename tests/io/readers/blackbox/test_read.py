"""What the fields of Betaflight and INAV mean, and files of several flights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.io.events import events
from tests.io.readers.blackbox import writer
from tests.io.readers.blackbox.writer import FLU, INAV, Field
from tests.io.records import noted, reader
from vaa._base import rotations
from vaa.io import describe

RNG = np.random.default_rng(0)
T, FIX_T = 20 + np.arange(200) / 100, 20.003 + np.arange(10) / 5
GYRO, ACCEL = RNG.normal([[[0, 0, 0]], [[0, 0, -9.8]]], 0.3, (2, len(T), 3))
VELOCITY = RNG.normal([5, -3, 1], 0.5, (10, 3))
TRACK = np.linspace([47, 8, 400], [47.0001, 7.9999, 418], 10)
EULER = np.linspace([0.3, -0.2, 2], [0.5, -0.7, 4], len(T))
SENSORS = writer.sensors(GYRO, ACCEL)
FIXES = writer.receiver(TRACK, VELOCITY)
FLIGHT = writer.flight(T, SENSORS, FIX_T, FIXES)


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def same_attitude(log):
    dots = np.einsum("ij,ij->i", log.onboard_quaternion, rotations.from_euler(EULER))
    return np.abs(dots).min() > 1 - 1e-5


def test_betaflight(read):
    log = read(b"$M> something else first" + FLIGHT + b"\xff" * 100)
    assert_allclose(log.t, T)
    assert_allclose(log.gyro, GYRO, atol=np.radians(0.5))
    assert_allclose(log.accel, ACCEL, atol=0.003)
    assert_allclose(log.velocity_t, FIX_T)
    assert_allclose(log.velocity, VELOCITY * [1, 1, np.nan], atol=0.02)
    assert_allclose(log.position[-1], [11.12, -7.6, -18], atol=0.02)
    assert not log.notes


def test_the_additions_of_later_betaflight(read):
    roll, pitch, yaw = EULER.T
    q = rotations.from_euler(np.column_stack([roll, -pitch, -yaw]))  # forward-left-up to north-west-up
    fields = {"gyroADC": Field(SENSORS["gyroADC"].values * 10), "gyroUnfilt": Field(SENSORS["gyroADC"].values * 20)}
    fields |= {"imuQuaternion": Field(q[:, 1:] * np.sign(q[:, :1]) * 0x7FFF), "magADC": Field(ACCEL * 100 * FLU, 1, 6)}
    content = writer.flight(T, SENSORS | fields, blackbox_high_resolution=1)
    log = read(content)
    assert_allclose(log.gyro, GYRO, atol=np.radians(0.05))
    assert_allclose(log.magnetometer, ACCEL * 100, atol=0.5)
    assert same_attitude(log)
    assert_allclose(read(content, imu="gyroUnfilt").gyro, 2 * GYRO, atol=np.radians(0.05))


def test_inav(read):
    fix_type, accuracy = np.r_[0, 1, [2] * 8], np.full(10, 150)
    more = {"GPS_fixType": fix_type, "GPS_altitude": TRACK[:, 2], "GPS_eph": accuracy, "GPS_epv": 2 * accuracy}
    fixes = writer.receiver(TRACK, 0 * VELOCITY, GPS_velned=VELOCITY * 100, **more)
    own = np.outer(T - T[0], [100, 200, 300])
    fields = {"attitude": Field(np.degrees(EULER) * [10, -10, 10]), "navVel": Field(own), "navPos": Field(2 * own, 1)}
    content = writer.flight(T, SENSORS | fields, FIX_T, fixes, INAV)
    log = read(content)
    assert_allclose(log.velocity, VELOCITY[2:], atol=0.005)
    assert_allclose(log.position[-1, 2], -14)
    assert_allclose(log.position_std, [[1.5, 3]] * 8)
    assert same_attitude(log)
    assert noted(log, "2 GPS frames without a fix")
    log = read(content, onboard_velocity=True, onboard_position=True)
    assert_allclose(log.velocity, np.outer(log.velocity_t - T[0], [1, 2, -3]), atol=0.01)
    assert_allclose(log.position, 2 * log.velocity, atol=0.02)
    assert noted(log, "no independent check")


def test_speed_and_course_stand_in_for_an_empty_velned(read):
    fixes = writer.receiver(TRACK, VELOCITY, GPS_velned=0 * VELOCITY)
    assert_allclose(read(writer.flight(T, SENSORS, FIX_T, fixes, INAV)).velocity[:, :2], VELOCITY[:, :2], atol=0.02)


def test_a_fix_that_is_written_again_counts_once(read):
    twice = np.arange(10) // 2
    log = read(writer.flight(T, SENSORS, FIX_T, writer.receiver(TRACK[twice], VELOCITY[twice])))
    assert_allclose([log.velocity_t, log.position_t], [FIX_T[::2]] * 2)


def test_a_frame_between_two_positions_is_no_fix(read):
    log = read(writer.flight(T, SENSORS, FIX_T, writer.receiver(TRACK[np.arange(10) // 2], VELOCITY)))
    assert_allclose([log.velocity_t, log.position_t], [FIX_T[::2]] * 2)


def test_a_velocity_that_is_logged_with_the_next_position_is_moved_back(read):
    rng, t, epochs = np.random.default_rng(1), 20 + np.arange(1000) / 50, 20.1 + np.arange(95) / 5
    velocity = np.c_[-15 * np.sin(epochs / 2), 15 * np.cos(epochs / 2), 0 * epochs]
    track = [47, 8, 400] + np.c_[30 * np.cos(epochs / 2) / 111_178, 30 * np.sin(epochs / 2) / 76_061, 0 * epochs]
    stale = np.r_[False, rng.random(92) < 0.4, False, False]
    stamps = epochs + rng.uniform(0, 0.02, 95)
    fixes = writer.receiver(track, velocity[np.arange(95) - stale])
    log = read(writer.flight(t, writer.sensors(np.tile(GYRO, (5, 1)), np.tile(ACCEL, (5, 1))), stamps, fixes))
    logged = np.unique(np.arange(95) - stale)[1:]
    assert_allclose(log.velocity_t, stamps[logged], atol=1e-5)
    assert_allclose(log.velocity[:, :2], velocity[logged, :2], atol=0.03)
    assert noted(log, "velocity of the fix before")


def test_fixes_whose_origin_is_lost_keep_only_their_velocity(read):
    header, *frames = writer.parts(T, SENSORS, FIX_T, FIXES)
    log = read(header + b"".join(frame for frame in frames if frame[:1] != b"H"))
    assert (len(log.velocity_t), len(log.position_t)) == (10, 0)


def test_all_flights_are_read_and_one_can_be_chosen(read, tmp_path):
    header = writer.parts(T, SENSORS)[0]
    content = FLIGHT + writer.flight(T + 100, SENSORS)[: -len(writer.END)] + header + FLIGHT
    log = read(content)
    assert_allclose(log.t, np.r_[T, T + 100, T + 105])
    assert_allclose(log.velocity_t, np.r_[FIX_T, FIX_T + 105])
    assert noted(log, "flight 2 is cut short")
    assert noted(log, "flight 3 has no data")
    assert noted(log, "4 from 125.0 s (moved by +105 s)")
    assert "  flight 4, 2.0 s: 200 rows at 100 Hz, 10 GPS frames" in describe(tmp_path / "recording")
    assert_allclose(read(content, flight=2).t, T + 100)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (FLIGHT, {"flight": 2}, "no flight 2: recording holds 1 flight"),
        (FLIGHT, {"imu": 1}, "choose from gyroADC"),
        (FLIGHT, {"imu": "gyroUnfilt"}, "no gyroUnfilt field"),
        (FLIGHT, {"receiver": 1}, "only one"),
        (FLIGHT, {"onboard_velocity": True}, "no navVel field"),
        (FLIGHT[:200], {}, "cut or damaged header"),
        (FLIGHT[:45], {}, "cut or damaged header"),
        (FLIGHT.replace(b"version:2", b"version:1"), {}, "data version '1'"),
        (FLIGHT.replace(b"P encoding:9", b"P encoding:4"), {}, "encoding 4"),
        (FLIGHT.replace(b"acc_1G:2048", b"acc_1G:0"), {}, "without gyro_scale or acc_1G"),
        (writer.flight(T, {"gyroADC": SENSORS["gyroADC"]}), {}, "turn the accelerometer on"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_lacking_is_named(read, content, options, cause):
    with pytest.raises(vaa.InputError, match=cause):
        read(content, **options)


def test_real_positions_move_as_the_velocity_says(shared):
    log = vaa.read(shared / "devices/betaflight_4.2.9_gps.bbl", flight=3)
    assert not noted(log, "damaged")
    moved = (log.position[2:, :2] - log.position[:-2, :2]) / 0.4
    _, ours, theirs = np.intersect1d(log.velocity_t, log.position_t[1:-1], return_indices=True)
    assert np.percentile(np.hypot(*(log.velocity[ours, :2] - moved[theirs]).T), 90) < 1.0  # m/s, at speeds to 31


def test_the_fixes_that_inav_makes_up_are_left_out(read):
    fixes = writer.receiver(TRACK, VELOCITY, GPS_numSat=np.where(np.arange(10) < 6, 12, 99))
    log = read(writer.flight(T, SENSORS, FIX_T, fixes, INAV))
    assert_allclose([log.velocity_t, log.position_t], [FIX_T[:6]] * 2)


@pytest.mark.parametrize(
    ("names", "header"),
    [
        (("gyroADC", "accADC"), {"firmware": "Rotorflight 4.4.0 (5fc142a) STM32F7X2"}),
        (("gyroRAW", "accADC"), {"firmware": "Rotorflight 4.4.0 (5fc142a) STM32F7X2"}),
        (("gyroData", "accSmooth"), {"firmware": "c1a3a94"}),
        (("gyroData", "accSmooth"), {"Firmware type": "Baseflight", "gyro_scale": "0x3295ec33"}),  # 1°/s in rad/µs
    ],
)
def test_other_firmwares_names_for_the_imu(read, names, header):
    log = read(writer.flight(T, dict(zip(names, SENSORS.values(), strict=True)), **header))
    assert_allclose(log.gyro, GYRO, atol=np.radians(0.51))
    assert_allclose(log.accel, ACCEL, atol=0.003)


def test_many_empty_flights_cost_one_note(read):
    log = read((writer.parts(T, SENSORS)[0] + writer.END) * 30 + FLIGHT)
    assert [note for note in log.notes if "no data" in note] == [
        "left out: each of 30 flights (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, ...) has no data after its header"
    ]


def test_height_current_and_events(read):
    fields = SENSORS | {"baroAlt": Field(100 * (T - 20), 1), "amperageLatest": Field(1000 * (T - 20), 1)}
    parts = writer.parts(T, fields)
    parts.insert(104, b"S\x03")  # after frame 100, and the header and two other frames: armed, and Angle
    log = read(b"".join(parts) + writer.END)
    assert_allclose(log.height, log.height_t - 20, atol=1e-6)
    t, amperes = log._origin.onboard.current
    assert_allclose(amperes, 10 * (t - 20), atol=1e-6)
    assert events(log, "mode") == [(20, "Acro"), (21, "Angle")]
    assert events(log, "arming") == [(T[0], "armed"), (T[-1], "disarmed")]


def test_utc_is_the_receiver_s_where_it_is_logged_and_else_the_header_s(read):
    header = {"Log start datetime": "2026-01-05T01:00:00.500+01:00"}
    monday = np.datetime64("2026-01-05T00:00:00").astype(float)
    origin = read(writer.flight(T, SENSORS, FIX_T, FIXES, **header))._origin
    assert_allclose(origin.utc, [T[[0, -1]], T[[0, -1]] - T[0] + monday + 0.5], atol=1e-6, rtol=0)
    assert origin.utc_is_imu_time
    fixes = writer.receiver(TRACK, VELOCITY, GPS_time=1e3 * (86_400 + 18 + FIX_T - FIX_T[0]))
    origin = read(writer.flight(T, SENSORS, FIX_T, fixes, **header))._origin
    assert_allclose(origin.utc, [FIX_T, FIX_T - FIX_T[0] + monday], atol=1e-6, rtol=0)
    assert not origin.utc_is_imu_time
