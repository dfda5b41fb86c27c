"""UTC, places, events and further aids of the autopilots' own files, against independent readers and other sensors."""

import numpy as np
import pytest
import pyulog
from numpy.testing import assert_allclose
from pymavlink import DFReader

import vaa
from tests.io.events import events
from vaa._base import rotations
from vaa.io.readers import ulog
from vaa.io.readers.ulog import _file, _vehicle

PX4 = ["logs/px4_octo_v1.14.ulg", "logs/px4_v1.12_short_flight.ulg", "devices/px4_fixedwing_f16.ulg"]
ARDUPILOT = ["logs/ap_copter_3.4.4.bin", "logs/ap_copter_4.5.7_heavy_a.bin", "devices/arduplane_4.6.0_300hz.bin"]


@pytest.mark.parametrize("name", PX4)
def test_a_ulog_against_pyulog(shared, name):
    log, other = vaa.read(shared / name), pyulog.ULog(str(shared / name), ["vehicle_gps_position"])
    fixes = other.data_list[0].data
    assert_allclose(log._origin.utc[1], fixes["time_utc_usec"] / 1e6, atol=1e-6, rtol=0)
    assert_allclose(log._origin.geodetic[1], np.c_[fixes["lat"] / 1e7, fixes["lon"] / 1e7, fixes["alt"] / 1e3], 1e-12)
    said = sorted(((each.timestamp / 1e6, each.message.strip()) for each in other.logged_messages), key=lambda x: x[0])
    assert events(log, "message") == said


@pytest.mark.parametrize("name", ARDUPILOT)
def test_a_dataflash_log_against_pymavlink(shared, name):
    log, other = vaa.read(shared / name), DFReader.DFReader_binary(str(shared / name))
    places, modes, utc = [], [], []
    while record := other.recv_match(type=["GPS", "MODE"]):
        if record.get_type() == "MODE":
            modes += [other.flightmode] if modes[-1:] != [other.flightmode] else []
        elif record.Status >= 3:
            places.append((record.Lat, record.Lng, record.Alt))
            utc.append(other.clock._gpsTimeToTime(record.GWk, record.GMS))
    other.close()
    missing_leap = name == "logs/ap_copter_3.4.4.bin"  # pymavlink always takes 18 s, which was 17 s until 2017
    assert_allclose(log._origin.utc[1], np.unique(utc) + missing_leap, atol=1e-6, rtol=0)
    assert_allclose(log._origin.geodetic[1], places, 1e-12)
    assert [text.upper() for _, text in events(log, "mode")] == [mode.replace("_", "") for mode in modes]


@pytest.mark.parametrize("name", ["logs/px4_quad_v1.15.ulg", *PX4[:2]])
def test_a_raw_compass_is_calibrated_as_px4_does(shared, name):
    file = _file.open_ulog(shared / name, ulog.TOPICS)
    number, t, field = _vehicle.compasses(file)[1][0]
    ((raw_t, calibrated),) = [each[1:] for each in _vehicle._raw_compasses(file) if each[0] == number]
    onboard = np.column_stack([np.interp(raw_t, t, axis) for axis in field.T])
    assert_allclose(np.median(calibrated - onboard, axis=0), 0, atol=0.005)


@pytest.mark.parametrize("name", ["plane-aerobatic.bin", "plane-replay.bin"])
def test_a_simulated_plane_s_height_and_airspeed_fit_its_fixes(shared, name):
    log = vaa.read(shared / "sitl" / name)
    t, flying = log.velocity_t - log.velocity_delay, np.linalg.norm(log.velocity, axis=1) > 12
    assert np.std(np.interp(log.position_t - log.velocity_delay, log.height_t, log.height) + log.position[:, 2]) < 0.2
    wind = 6 * np.array([np.cos(np.radians(120)), np.sin(np.radians(120)), 0])  # as the simulator was set
    ratio = np.interp(t, log.airspeed_t, log.airspeed) / np.linalg.norm(log.velocity - wind, axis=1)
    assert np.median(ratio[flying]) == pytest.approx(1, abs=0.03)


def test_real_optical_flow_fits_the_receiver_s_velocity(shared):
    log = vaa.read(shared / PX4[1])
    t = log.velocity_t - log.velocity_delay
    attitude = rotations.interpolate(t, log.onboard_t, log.onboard_quaternion)
    expected = rotations.rotate(rotations.conjugate(attitude), log.velocity)[:, 0]
    forward = np.interp(t, log.body_velocity_t, np.convolve(log.body_velocity[:, 0], np.ones(9) / 9, "same"))
    assert np.std(forward - expected) < 0.15 < np.std(expected) / 2
