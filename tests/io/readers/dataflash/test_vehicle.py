"""UTC, the further aids, and what ArduPilot logs of itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.events import events
from tests.io.readers.dataflash.test_firmware import FIX_T, IMU, PLACE, ROWS, V
from tests.io.readers.dataflash.writer import Message, binary, core_status, fmt, gps, parameters, said, text
from tests.io.records import micros


def logged(name, codes, t=FIX_T, **columns):
    return Message(name, t, f"Q{codes}", TimeUS=micros(t), **columns)


@pytest.mark.parametrize(("week", "utc"), [(2400, "2026-01-03T23:59:42"), (1900, "2016-06-04T23:59:43")])
def test_utc_has_the_leap_seconds_of_its_day(read, week, utc):
    fixes = gps(FIX_T, V, place=PLACE)
    fixes.columns["GWk"] = week
    origin = read(binary([IMU, fixes]))._origin
    assert_allclose(origin.utc, [FIX_T, FIX_T + np.datetime64(utc).astype(float)], atol=2e-3, rtol=0)
    assert origin.height_above == "sea"


@pytest.mark.parametrize(
    ("settings", "line"),
    [
        ({"GPS1_TYPE": 18, "GPS1_POS_Y": 0.4, "GPS2_POS_Y": -0.4, "GPS2_POS_Z": -0.6}, [0, 0.8, 0.6]),
        ({"GPS_TYPE": 25, "GPS_MB1_TYPE": 1, "GPS_MB1_OFS_Y": 0.5}, [0, -1, 0]),
        ({"GPS_TYPE": 5, "GPS_POS1_Y": 0.4}, [1, 0, 0]),
    ],
    ids=["two receivers", "one with two antennas", "a heading as it stands"],
)
def test_the_line_of_the_antennas(read, settings, line):
    assert_allclose(read(binary([IMU, gps(FIX_T, V, yaw=90), parameters(**settings)])).heading_axis, line, atol=1e-6)


@pytest.mark.parametrize(
    ("firmware", "settings", "airframe"),
    [
        ("ArduCopter V4.5.7", {"FRAME_CLASS": 2}, "multirotor"),
        ("ArduCopter V4.5.7", {"FRAME_CLASS": 6}, "helicopter"),
        ("ArduPlane V4.5.7", {"Q_ENABLE": 1}, "vtol"),
        ("ArduRover V4.5.7", {"FRAME_CLASS": 1}, "car"),
        ("ArduRover V4.5.7", {"FRAME_CLASS": 2}, "boat"),
    ],
)
def test_the_kind_of_vehicle(read, firmware, settings, airframe):
    onboard = read(binary([IMU, said(firmware), parameters(**settings)]))._origin.onboard
    assert onboard[:3] == ("ardupilot", firmware, airframe)


@pytest.mark.parametrize("form", [binary, text])
def test_events(read, form):
    t = FIX_T[:3]
    messages = [
        said("ArduPlane V4.5.7"),
        logged("MODE", "MB", t, Mode=[5, 5, 11], ModeNum=[5, 5, 11]),
        logged("ARM", "B", t[:1], ArmState=1),
        logged("EV", "B", t, Id=[10, 62, 11]),
        logged("ERR", "BB", t, Subsys=[16, 24, 16], ECode=[2, 1, 0]),
        core_status(FIX_T, primary=1 * (ROWS > 3)),
    ]
    log = read(form([IMU, *messages]))
    assert events(log, "mode") == [(t[0], "FBWA"), (t[2], "RTL")]
    assert events(log, "arming") == [(t[0], "armed"), (t[2], "disarmed")]
    assert events(log, "reset") == [(t[1], "the filter reset its yaw")]
    assert events(log, "message")[1:] == [(t[0], "EKF check: error 2"), (t[2], "EKF check: resolved")]
    assert events(log, "lane") == [(FIX_T[4], "the autopilot switched to lane 1 of its filter")]


def test_messages_whose_format_is_damaged_cost_only_themselves(read):
    log = read(fmt(200, 5, "MSG", "Q?", "TimeUS,Message") + b"\xa3\x95\xc8ab" * 3 + binary([IMU]))
    assert (len(log), log._origin.onboard.events) == (len(IMU.t), ())


def test_a_photo_has_the_time_of_the_camera_s_signal_if_there_is_one(read):
    commands = logged("TRIG", "BH", FIX_T[:2], I=0, Img=[7, 8])
    signals = logged("CAM", "BH", FIX_T[:2] + 0.08, I=0, Img=[7, 8])
    assert_allclose(read(binary([IMU, commands, signals]))._origin.onboard.photos, [FIX_T[:2] + 0.08, [7, 8]])
    assert_allclose(read(binary([IMU, commands]))._origin.onboard.photos, [FIX_T[:2], [7, 8]])


def test_height_is_from_the_pressure_and_airspeed_is_true(read):
    """The standard atmosphere has 79,495 Pa and 1.0065 kg/m³ at 2,000 m."""
    barometer = logged("BARO", "Bff", I=0, Alt=0, Press=79_495 - 9.87 * ROWS)
    log = read(binary([IMU, barometer, logged("ARSP", "BfB", I=0, Airspeed=20, H=ROWS > 0)]))
    assert_allclose(log.height, 2000 + ROWS, atol=0.1)
    assert_allclose(log.airspeed_t, FIX_T[1:])
    assert_allclose(log.airspeed, 20 * np.sqrt(1.225 / 1.0065), atol=0.03)


def test_a_synthetic_airspeed_is_not_read(read):
    assert len(read(binary([IMU, logged("CTUN", "f", As=20)])).airspeed_t) == 0


@pytest.mark.parametrize(
    ("messages", "velocity"),
    [
        ([logged("WENC", "fbfb", Dist0=FIX_T, Qual0=100, Dist1=3 * FIX_T, Qual1=100)], [2, np.nan, np.nan]),
        ([logged("WENC", "fbfb", Dist0=-FIX_T, Qual0=100, Dist1=0, Qual1=0)], [-1, np.nan, np.nan]),
        ([logged("VISO", "fffff", dt=0.1, PosDX=0.1, PosDY=0.2, PosDZ=0.3, conf=100)], [1, 2, 3]),
        (
            [
                logged("OF", "Bffff", Qual=200, flowX=0.5, flowY=2.5, bodyX=1, bodyY=0.5),
                logged("RFND", "BfBB", Instance=0, Dist=9, Stat=4, Orient=0),
                logged("RFND", "BfBB", Instance=1, Dist=2, Stat=4, Orient=25),
            ],
            [4, 1, np.nan],
        ),
    ],
    ids=["two wheels", "one wheel, backward", "body odometry", "optical flow"],
)
def test_velocity_in_the_body_s_axes(read, messages, velocity):
    log = read(binary([IMU, *messages]))
    assert len(log.body_velocity) >= len(FIX_T) - 1
    assert_allclose(log.body_velocity, [velocity] * len(log.body_velocity), atol=1e-4)
