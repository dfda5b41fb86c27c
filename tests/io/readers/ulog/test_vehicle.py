"""UTC, the further aids, and what PX4 logs of itself."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.events import events
from tests.io.readers.ulog.test_aids import NEW, ROWS, XYZ, recording
from tests.io.readers.ulog.test_gnss import IMU, LOG, T, V
from tests.io.readers.ulog.writer import GYRO_ID, Topic, combined, fifo, gps, message, ulog
from tests.io.records import micros
from vaa._base.rotations import from_euler

UTC = 1.75e9 + T
DATED = gps(T, V, **NEW, **{"uint64_t time_utc_usec": micros(UTC)})


@pytest.mark.parametrize("options", [{}, {"onboard_position": True}])
def test_utc_is_that_of_the_fix_whatever_aids(read, options):
    log = read(ulog([IMU, DATED, Topic("vehicle_local_position", T, XYZ)], {"EKF2_GPS_DELAY": 110.0}), **options)
    t, utc = log._origin.utc
    assert_allclose([t - log.velocity_delay, utc], [T - 0.11, UTC], atol=1e-6, rtol=0)
    assert log._origin.height_above == (None if options else "sea")


@pytest.mark.parametrize(
    ("fields", "parameters"),
    [
        ({"float heading_offset": np.pi / 2}, {}),
        ({"float heading_offset": np.nan}, {"EKF2_GPS_YAW_OFF": 90.0}),
        ({}, {"GPS_YAW_OFFSET": 90.0}),
    ],
)
def test_antennas_side_by_side(read, fields, parameters):
    log = read(ulog([IMU, gps(T, V, **{"float heading": 1, **fields})], parameters))
    assert_allclose(log.heading_axis, [0, 1, 0], atol=1e-6)


def test_events(read):
    states = {"uint8_t nav_state": np.select([ROWS < 3, ROWS < 6], [2, 3], 99), "uint8_t arming_state": 1 + (ROWS > 1)}
    resets = {"uint8_t quat_reset_counter": 255 * (ROWS < 4), "float[4] delta_q_reset": from_euler([0, 0, np.pi / 6])}
    topics = [
        Topic("vehicle_status", T, states),
        Topic("estimator_selector_status", T, {"uint8_t primary_instance": ROWS > 6}),
        Topic("vehicle_attitude", T, {"float[4] q": [1, 0, 0, 0], **resets}),
    ]
    said = message(b"L", struct.pack("<BQ", 52, 6_000_000) + b"Compass \x1b[2J fault\t")
    tagged = message(b"C", struct.pack("<BHQ", 52, 7, 6_500_000) + b"tagged")
    parameters = {"MAV_TYPE": 22, "CAL_MAG0_ROT": 2, "MC_ROLL_P": 6.5}
    log = read(ulog([IMU, *topics], parameters, (1, 15, 2)) + said + tagged)
    assert events(log, "mode") == [(T[0], "Position"), (T[3], "Mission"), (T[6], "mode 99")]
    assert events(log, "arming") == [(T[0], "disarmed"), (T[2], "armed")]
    assert events(log, "reset") == [(T[4], "the filter reset its attitude by 30.0°")]
    assert events(log, "lane") == [(T[7], "the autopilot switched to instance 1 of its filter")]
    assert events(log, "message") == [(6.0, "Compass \\x1b[2J fault"), (6.5, "tagged")]
    assert log._origin.onboard[:4] == ("px4", "PX4 1.15.2", "vtol", (("CAL_MAG0_ROT", 2.0),))


def trigger(t, feedback):
    return Topic("camera_trigger", t, {"uint32_t seq": np.arange(len(t)), "bool feedback": feedback})


@pytest.mark.parametrize(
    ("topics", "expected"),
    [
        ([trigger(T[:3], 0)], T[:3]),
        ([trigger(T[:4], [0, 1, 0, 1])], T[1:4:2]),
        ([trigger(T[:3], 0), Topic("camera_capture", T[1:3], {"uint32_t seq": [1, 2]})], T[:3]),
        ([trigger(T[:3], 0), Topic("camera_capture", T[1:3] + 0.05, {"uint32_t seq": [1, 2]})], T[1:3] + 0.05),
    ],
    ids=["commands", "the camera's signal", "a command before the first position", "captures at their own times"],
)
def test_photos(read, topics, expected):
    assert_allclose(read(ulog([IMU, *topics]))._origin.onboard.photos[0], expected)


def test_each_compass_is_calibrated_and_has_the_number_of_its_parameters(read):
    used = Topic("vehicle_magnetometer", T, {"uint32_t device_id": 11, "float[3] magnetometer_ga": [0.2, 0, 0.4]})
    spare = Topic("sensor_mag", T, {"uint32_t device_id": 22, "float x": 0.3, "float y": 0, "float z": 0.4})
    parameters = {"CAL_MAG1_ID": 11, "CAL_MAG0_ID": 22, "CAL_MAG0_XOFF": 0.1, "CAL_MAG0_YODIAG": 0.5, "CAL_MAG0_ROT": 2}
    first, second = read(ulog([IMU, used, spare], parameters))._origin.onboard.compasses
    assert (first[0], second[0]) == (1, 0)
    assert_allclose([first[2][0], second[2][0]], [[0.2, 0, 0.4], [0, 0.4, 0.5]], atol=1e-6)


@pytest.mark.parametrize("selected", [GYRO_ID, 7])
def test_a_raw_imu_has_the_flags_of_clipping_of_its_own_chip(tmp_path, selected):
    t = LOG.t + 5
    flagged = combined(t, LOG.gyro, LOG.accel, **{"uint8_t accelerometer_clipping": np.arange(len(t)) == 7})
    status = {"uint32_t gyro_device_id": GYRO_ID, "uint32_t[3] accel_clipping": np.outer(ROWS >= 9, [0, 0, 5])}
    topics = [fifo("gyro", t, LOG.gyro, 2, 1e-3), fifo("accel", t, LOG.accel, 2, 1e-2), flagged]
    topics += [Topic("sensor_selection", T[:1], {"uint32_t gyro_device_id": selected})]
    read = recording(tmp_path, [*topics, Topic("vehicle_imu_status", T, status)])
    flag = read.flags["clipping"]
    assert read.gyro.source == "sensor_gyro_fifo"
    assert_allclose(flag.t[flag.values[:, 0] == 1], [t[7] if selected == GYRO_ID else T[9]])


def test_height_and_only_a_sensor_s_airspeed_at_their_true_times(read):
    source = np.array([-1, 0, 1, 2, 4])[ROWS % 5]
    airspeed = Topic("airspeed_validated", T, {"float true_airspeed_m_s": 20 + ROWS, "int32_t airspeed_source": source})
    height = Topic("vehicle_air_data", T, {"float baro_alt_meter": ROWS})
    log = read(ulog([IMU, airspeed, height], {"EKF2_ASP_DELAY": 100.0}))
    measured = np.isin(source, (1, 2))
    assert_allclose([log.airspeed_t, log.airspeed], [T[measured] - 0.1, 20 + ROWS[measured]])
    assert_allclose([log.height_t, log.height], [T, ROWS])


def test_optical_flow_less_the_rotation_times_the_range_is_the_velocity(read):
    fields = {"float[2] pixel_flow": [0.01, 0.05], "float[3] delta_angle": [0.02, 0.01, 0], "float distance_m": 2}
    fields |= {"uint32_t integration_timespan_us": 20_000, "uint8_t quality": 200 * (ROWS > 0)}
    log = read(ulog([IMU, Topic("vehicle_optical_flow", T, fields)]))
    assert_allclose(log.body_velocity_t, T[1:] - 0.01)
    assert_allclose(log.body_velocity, [[4, 1, np.nan]] * (len(T) - 1), atol=1e-5)


def test_odometry_s_body_velocity_aids_only_where_its_positions_do_not(read):
    odometry = Topic("vehicle_visual_odometry", T, {**XYZ, "float[3] velocity": V, "uint8_t velocity_frame": 3})
    assert_allclose(read(ulog([IMU, gps(T, V), odometry])).body_velocity, V, atol=1e-5)
    assert len(read(ulog([IMU, odometry])).body_velocity_t) == 0
