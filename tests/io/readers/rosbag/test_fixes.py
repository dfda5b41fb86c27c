"""The types that give positions and velocity, and the choice among their topics."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from tests.io.readers.rosbag.bags import changed, fix, imu, twist, write, xyz
from tests.io.readers.tables.samples import (
    ACCEL,
    COURSE,
    EPOCH,
    FIX_ROWS,
    FIX_T,
    GEODETIC,
    GYRO,
    POSITION,
    QUATERNION,
    SPEED,
    VELOCITY,
    T,
    noted,
)
from vaa._base.rotations import from_euler, multiply, rotate, swap_world
from vaa.io._recording import ReadOptions
from vaa.io.readers import rosbag

COUNT = len(FIX_T)
LATITUDE, LONGITUDE, HEIGHT = GEODETIC.T
ROOM = [xyz(row) for row in swap_world(POSITION)]
FIX_TYPE = [1] * 3 + [3] * (COUNT - 3)


def whole(values, scale):
    return np.rint(values * scale).astype(int).tolist()


def topic(kind, constant, t=FIX_T, **columns):
    return changed((kind, t, [constant] * len(t)), **columns)


INTEGERS = {"lat": whole(LATITUDE, 1e7), "lon": whole(LONGITUDE, 1e7), "fix_type": FIX_TYPE}
RECEIVERS = {
    "NavPVT": topic(
        "ublox_msgs/msg/NavPVT",
        {"flags": 3, "h_acc": 2000, "v_acc": 3000, "s_acc": 200},
        i_tow=whole(FIX_T + 400_000, 1e3),
        h_msl=whole(HEIGHT, 1e3),
        **INTEGERS | {f"vel_{axis}": whole(part, 1e3) for axis, part in zip("ned", VELOCITY.T, strict=True)},
    ),
    "GPSRAW": topic(
        "mavros_msgs/msg/GPSRAW",
        {"h_acc": 2000, "v_acc": 3000, "vel_acc": 200, "yaw": 9000},
        **INTEGERS | {"alt": whole(HEIGHT, 1e3), "vel": whole(SPEED, 100), "cog": whole(COURSE, 100)},
    ),
    "GPSFix": changed(
        ("gps_msgs/msg/GPSFix", *fix(err_speed=0.4)[1:]),
        status=[{"status": -1 if kind < 3 else 18, "satellite_used_prn": range(kind)} for kind in FIX_TYPE],
        **{"speed": SPEED, "track": COURSE, "climb": -VELOCITY[:, 2]},
    ),
}
PX4 = {
    "/fmu/out/sensor_combined": topic("px4_msgs/msg/SensorCombined", {}, T, gyro_rad=GYRO, accelerometer_m_s2=ACCEL),
    "/fmu/out/vehicle_attitude": topic("px4_msgs/msg/VehicleAttitude", {}, T, q=QUATERNION),
    "/fmu/out/vehicle_gps_position": topic(
        "px4_msgs/msg/SensorGps",
        {"eph": 2, "epv": 3, "s_variance_m_s": 0.2, "vel_ned_valid": True, "heading": np.pi / 2, "jamming_state": 1},
        **INTEGERS
        | {
            "alt": whole(HEIGHT, 1e3),
            "fix_type": [1, 8] + [3] * (COUNT - 2),
            "spoofing_state": [1, 1, 3] + [1] * (COUNT - 3),
        },
        **{"latitude_deg": LATITUDE, "longitude_deg": LONGITUDE, "altitude_msl_m": HEIGHT},
        **{f"vel_{axis}_m_s": part for axis, part in zip("ned", VELOCITY.T, strict=True)},
    ),
}


def odometry(**constant):
    return topic("px4_msgs/msg/VehicleOdometry", {"q": [1, 0, 0, 0], **constant}, position=POSITION, velocity=VELOCITY)


def saved(folder, kind, topics, **options):
    """A SQLite bag is left as Humble writes it, with no definitions."""
    bag = write(folder / "bag", kind, topics, **options)
    if kind == "sqlite3":
        with closing(sqlite3.connect(bag / "bag.db3")) as database:
            database.execute("DROP TABLE message_definitions")
    return bag


def assert_fixes(log, vertical=1.0):
    assert_allclose([log.velocity_t - EPOCH, log.position_t - EPOCH], [FIX_T[3:]] * 2, atol=1e-5)
    assert_allclose(log.velocity, VELOCITY[3:] * [1, 1, vertical], atol=0.01)
    assert_allclose(log.position, POSITION[3:] - POSITION[3], atol=0.02)
    assert_allclose(np.column_stack([log.velocity_std, log.position_std]), [[0.2, 2, 3]] * (COUNT - 3), rtol=1e-6)
    assert noted(log, "3 messages with no usable fix")


@pytest.mark.parametrize("kind", ["ros1", "sqlite3", "mcap"])
@pytest.mark.parametrize("name", RECEIVERS)
def test_receivers(tmp_path, name, kind):
    log = vaa.read(saved(tmp_path, kind, {"/imu": imu(), "/any": RECEIVERS[name]}))
    assert_fixes(log, np.nan if name == "GPSRAW" else 1)
    assert_allclose(log.heading, [np.pi / 2] * (COUNT - 3) * (name == "GPSRAW"))


@pytest.mark.parametrize(
    ("kind", "version"), [("sqlite3", 13), ("sqlite3", 14), ("sqlite3", 15), ("sqlite3", 17), ("mcap", 99)]
)
def test_px4(tmp_path, kind, version):
    topics = PX4
    if version == 13:  # It has other names for its topics, and no state of spoofing.
        topics = {f"/fmu/{name.rpartition('/')[2]}/out": topic for name, topic in PX4.items()}
        topics["/fmu/vehicle_gps_position/out"] = changed(topics["/fmu/vehicle_gps_position/out"], fix_type=FIX_TYPE)
    log = vaa.read(bag := saved(tmp_path, kind, topics, px4=version))
    assert_allclose(np.column_stack([log.t - EPOCH, log.gyro, log.accel]), np.column_stack([T, GYRO, ACCEL]), atol=1e-5)
    assert_allclose(log.onboard_quaternion, QUATERNION, atol=1e-6)
    assert_allclose(log.heading, np.pi / 2)
    assert_fixes(log)
    raised = {flag: stream.values.sum() for flag, stream in rosbag.read([bag], ReadOptions()).flags.items()}
    assert raised == {"clipping": 0, "jamming": 0} | ({"spoofing": 1} if version > 13 else {})


def test_an_unknown_layout_is_not_guessed(tmp_path):
    log = vaa.read(saved(tmp_path, "sqlite3", PX4, px4=99))
    assert not len(log.velocity_t)
    assert noted(log, "its version of px4_msgs/msg/SensorGps is not known")


def test_nav_sat_fix_alone_and_beside_its_velocity(read):
    for topics in ({}, {"/gps/vel": twist(), "/a/fix": fix(longitude=9.0)}):
        log = read({"/gps/fix": fix(status={"status": -2})} | topics)
        assert_allclose(log.position, POSITION, atol=0.01)
        assert_allclose(log.position_std, [[2, 3]] * COUNT)
        assert len(log.velocity_t) == COUNT * bool(topics)


def test_naming_the_positions_brings_their_velocity(read):
    log = read(
        {"/a/fix": fix(), "/a/vel": twist(np.ones((COUNT, 3))), "/b/fix": fix(), "/b/vel": twist()}, receiver="b/fix"
    )
    assert_allclose(log.velocity, VELOCITY)


def test_a_height_that_is_always_zero_is_not_measured(read):
    assert np.isnan(read({"/fix": fix(altitude=0.0)}).position[:, 2]).all()


TRACKERS = {
    "/vrpn_client_node/RigidBody1/pose": topic(
        "geometry_msgs/msg/PoseStamped", {}, pose=[{"position": p} for p in ROOM]
    ),
    "/vicon/a/a": topic("geometry_msgs/msg/TransformStamped", {}, transform=[{"translation": p} for p in ROOM]),
    "/leica/position": topic("geometry_msgs/msg/PointStamped", {}, point=ROOM),
    "/vins_estimator/odometry": topic("nav_msgs/msg/Odometry", {}, pose=[{"pose": {"position": p}} for p in ROOM]),
    "/fmu/in/vehicle_visual_odometry": odometry(pose_frame=2),
}


@pytest.mark.parametrize("name", TRACKERS)
def test_motion_capture_and_visual_odometry(read, name):
    log = read({name: TRACKERS[name]})
    assert_allclose(log.position, POSITION, atol=1e-5)
    assert not len(log.velocity_t)
    assert noted(log, "north is only")
    assert not noted(read({name: TRACKERS[name], "/fix": fix()}), "north is only")


OWN = {
    "/mavros/local_position/pose": TRACKERS["/vrpn_client_node/RigidBody1/pose"],
    "/mavros/global_position/global": fix(),
    "/fmu/out/vehicle_odometry": odometry(pose_frame=1),
}


@pytest.mark.parametrize("name", OWN)
def test_the_autopilot_s_position_only_on_request(read, name):
    topics = {name: OWN[name], "/gps/vel": twist()}
    assert not len(read(topics).position_t)
    log = read(topics, onboard_position=True)
    assert_allclose(log.position, POSITION, atol=0.01)
    assert_allclose(log.velocity, VELOCITY)
    assert noted(log, "no independent check")
    assert not noted(log, "north is only")


def test_aids_with_different_norths_are_not_mixed(read):
    log = read({"/odom": TRACKERS["/vins_estimator/odometry"], "/gps/vel": twist()}, onboard_position=True)
    assert (len(log.velocity_t), len(log.position_t)) == (0, COUNT)
    assert noted(log, "left out /gps/vel")


def test_a_pose_of_unknown_origin_is_used_only_when_named(read):
    topics = {"/robot/pose": TRACKERS["/vrpn_client_node/RigidBody1/pose"]}
    assert noted(read(topics), "/robot/pose, name it with --receiver")
    assert_allclose(read(topics, receiver="/robot/pose").position, POSITION)


@pytest.mark.parametrize("kind", ["sqlite3", "mcap"])
@pytest.mark.parametrize("selected", [False, True])
def test_px4_s_newest_receiver_topics(tmp_path, kind, selected):
    gnss = topic(
        "px4_msgs/msg/SensorGnss",
        {"eph": 2, "epv": 3, "speed_accuracy": 0.2, "vel_ned_valid": True},
        **{"latitude": LATITUDE, "longitude": LONGITUDE, "altitude_msl": HEIGHT, "fix_type": FIX_TYPE},
        **dict(zip(("vel_north", "vel_east", "vel_down"), VELOCITY.T, strict=True)),
        timestamp=whole(FIX_T + EPOCH, 1e6),
    )
    if selected:
        gnss = topic("px4_msgs/msg/VehicleGnss", {"usable": True}, receiver=gnss[2])
    assert_fixes(vaa.read(saved(tmp_path, kind, {"/imu": imu(), "/fmu/out/sensor_gnss": gnss})))


def test_px4_gives_the_line_of_its_antennas(tmp_path):
    name = "/fmu/out/vehicle_gps_position"
    log = vaa.read(saved(tmp_path, "mcap", PX4 | {name: changed(PX4[name], heading_offset=[np.pi / 2] * COUNT)}))
    assert_allclose(log.heading_axis, [0, 1, 0], atol=1e-6)


def test_an_odometry_that_resets_its_frame(tmp_path):
    later, turn = FIX_T[:, None] > 2, from_euler([0, 0, np.pi / 2])
    attitude = np.where(later, multiply(turn, QUATERNION[FIX_ROWS]), QUATERNION[FIX_ROWS])
    position = np.where(later, rotate(turn, POSITION) + 50, POSITION)
    poses = changed(odometry(pose_frame=2), q=attitude, position=position, reset_counter=whole(later[:, 0], 1))
    topics = {"/fmu/out/sensor_combined": PX4["/fmu/out/sensor_combined"], "/fmu/in/vehicle_visual_odometry": poses}
    assert_allclose(vaa.read(saved(tmp_path, "mcap", topics)).position, POSITION, atol=0.3)


def test_a_time_of_week_runs_on_past_saturday_night(read):
    assert_fixes(read({"/navpvt": changed(RECEIVERS["NavPVT"], i_tow=whole((FIX_T - 2).round(3) % 604800, 1e3))}))


AHEAD = 7200  # s by which the receiver's own time is ahead of the computer's
NOON = {"year": 2024, "month": 3, "day": 5, "hour": 12, "valid": 7}
OWN_TIMES = {
    "NavPVT": {
        "/navpvt": changed(
            RECEIVERS["NavPVT"],
            **{name: [value] * COUNT for name, value in NOON.items()},
            sec=whole(FIX_T, 1),
            nano=whole(FIX_T - np.rint(FIX_T), 1e9),
        )
    },
    "SensorGps": {
        "/gps": changed(PX4["/fmu/out/vehicle_gps_position"], time_utc_usec=whole(FIX_T + EPOCH + AHEAD, 1e6))
    },
    "GPSFix": {"/extended_fix": changed(RECEIVERS["GPSFix"], time=FIX_T + EPOCH + AHEAD)},
    "TimeReference": {
        "/fix": fix(),
        "/time_reference": topic(
            "sensor_msgs/msg/TimeReference",
            {},
            time_ref=[{"sec": EPOCH + AHEAD + ms // 1000, "nanosec": ms % 1000 * 10**6} for ms in whole(FIX_T, 1e3)],
        ),
    },
    "stamps": {"/fix": fix(ahead=AHEAD)},
}


@pytest.mark.parametrize("name", OWN_TIMES)
def test_the_receiver_s_own_time_dates_the_bag(read, name):
    origin = read(OWN_TIMES[name])._origin
    assert_allclose(origin.utc[1] - origin.utc[0], AHEAD, rtol=0, atol=1e-5)
    assert not origin.utc_is_imu_time
    assert origin.height_above == {"NavPVT": "sea", "SensorGps": "sea", "GPSFix": None}.get(name, "ellipsoid")


def test_otherwise_the_imu_s_stamps_date_it(read):
    origin = read({"/fix": fix()})._origin
    assert_allclose(*origin.utc, rtol=0)
    assert origin.utc_is_imu_time
