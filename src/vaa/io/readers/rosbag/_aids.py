"""Choosing the topics that aid the IMU. Often only a topic's name tells a measurement from an estimate or a command."""

import re

import numpy as np

from vaa._base.rotations import swap_body
from vaa.errors import InputError
from vaa.io._recording import ReadOptions, Recording, Stream, counted
from vaa.io.readers._odometry import in_one_frame
from vaa.io.readers.rosbag import _fixes, _topics
from vaa.io.readers.rosbag._clock import Clock
from vaa.io.readers.rosbag._drivers import habit
from vaa.io.readers.rosbag._fixes import RECEIVERS
from vaa.io.readers.rosbag._topics import Topic
from vaa.io.readers.rosbag._types import FIX, ODOMETRY, PX4_ODOMETRY, TWIST, TWIST_WITH_COVARIANCE, VECTOR

_RECEIVER = re.compile(r"gps|gnss|ublox|navsat|nmea|rtk|(?<![a-z])fix(?![a-z])|(?:^|/)vel$", re.IGNORECASE)
_NOT_MEASURED = re.compile(r"cmd|setpoint|target|goal|initial|origin|filtered|wheel|ecef", re.IGNORECASE)
_TRACKER = re.compile(  # motion capture, and odometry from a camera or a lidar
    r"mocap|vicon|vrpn|optitrack|natnet|qualisys|leica|vision|visual|vins|slam|rovio|t265|camera/odom"
    r"|(?<![a-z])(?:vio|lio|vo|zed[imx]?)(?![a-z])",
    re.IGNORECASE,
)
_AUTOPILOT = re.compile(
    r"(?:local|global)_position/(?!raw|gp_)|(?:^|/)ap/.*filtered$|/out/vehicle_odometry|/vehicle_odometry/out"
)


def add(recording: Recording, topics: list[Topic], clock: Clock, options: ReadOptions) -> list[Topic]:
    """Return the topics that were used."""
    topics = [topic for topic in topics if "velocity" in topic or "position" in topic]
    velocity, position = _choose(topics, options, recording.notes)
    recording.gnss_cure = "record the receiver's NavSatFix, and its velocity, such as fix_velocity, gps_vel or vel"
    if others := [topic.name for topic in topics if topic.kind != VECTOR and topic not in (velocity, position)]:
        recording.gnss_cure += f", or if it is one of {', '.join(others)}, name it with --receiver"
    if velocity:
        _add_velocity(recording, velocity, topics, clock, options)
    if position:
        _add_position(recording, position, clock, options)
    if velocity and recording.velocity_frame == "body" and not (position or options.velocity_frame):
        raise InputError(
            f"{habit(velocity).note}, and so gives no heading, and the bag has no positions: record the NavSatFix "
            "too, or give --velocity-frame body for roll and pitch alone"
        )
    recording.true_north = all(_knows_north(topic) for topic in (velocity, position) if topic)
    return [topic for topic in (velocity, position) if topic]


def _choose(topics: list[Topic], options: ReadOptions, notes: list[str]) -> tuple[Topic | None, Topic | None]:
    """The topics of the velocity and of the position."""
    velocities = [topic for topic in topics if _has_velocity(topic)]
    positions = [topic for topic in topics if "position" in topic]
    speeds = sorted(
        filter(_is_receiver, velocities), key=lambda t: (t.kind != TWIST_WITH_COVARIANCE, t.kind not in RECEIVERS)
    )
    places = [topic for topic in positions if _is_receiver(topic)]
    trackers = [topic for topic in positions if _is_tracker(topic)]
    own_speeds = sorted(filter(_is_own, velocities), key=lambda topic: ("position" in topic, not _knows_north(topic)))
    own_places = sorted(filter(_is_own, positions), key=lambda topic: not _knows_north(topic))
    likely = own_speeds if options.onboard_velocity else speeds or places or trackers
    if options.onboard_position and not options.onboard_velocity:
        likely = own_places
    chosen = _topics.choose(likely, topics, "receiver", options.receiver, notes)
    for aid, found in (("velocity", own_speeds), ("position", own_places)):
        if getattr(options, f"onboard_{aid}") and not (found or options.receiver):
            notes.append(f"the bag has no topic with the vehicle's own {aid}: --receiver can name one")
    if chosen is None:
        return None, None

    if options.onboard_position:
        position = chosen if chosen in positions else _topics.nearest(own_places, chosen)
        velocity = (
            chosen if chosen in (velocities if options.onboard_velocity else speeds) else next(iter(speeds), None)
        )
    elif chosen in velocities and (options.onboard_velocity or not _is_tracker(chosen)):
        velocity, position = chosen, chosen if chosen.kind in RECEIVERS else _topics.nearest(places, chosen)
    else:
        beside = [topic for topic in speeds if chosen.kind in RECEIVERS and topic.namespace == chosen.namespace]
        velocity, position = next(iter(beside), None), chosen if chosen in positions else None
    if velocity and position and velocity is not position and not (_knows_north(velocity) and _knows_north(position)):
        left_out = position if velocity is chosen else velocity
        notes.append(f"left out {left_out.name}, whose north may not be that of {chosen.name}")
        return (velocity, None) if velocity is chosen else (None, position)
    return velocity, position


def _has_velocity(topic: Topic) -> bool:
    """Odometry from a lidar, and some drivers of GPSFix, leave the velocity at zero."""
    return "velocity" in topic and ("position" not in topic or bool(topic["velocity"][:, :3].any()))


def _is_receiver(topic: Topic) -> bool:
    if topic.kind in RECEIVERS:
        return not (_NOT_MEASURED.search(topic.name) or _AUTOPILOT.search(topic.name))
    is_twist = topic.kind in (TWIST, TWIST_WITH_COVARIANCE) or (topic.kind == VECTOR and "vel" in topic.name.lower())
    is_twist = is_twist and "body" not in topic.name.lower()
    return is_twist and bool(_RECEIVER.search(topic.name)) and not _NOT_MEASURED.search(topic.name)


def _is_tracker(topic: Topic) -> bool:
    is_pose = "position" in topic and topic.kind not in RECEIVERS
    return is_pose and bool(_TRACKER.search(topic.name)) and not _NOT_MEASURED.search(topic.name)


def _is_own(topic: Topic) -> bool:
    """The vehicle's own estimate."""
    if topic.kind == FIX:
        return bool(_AUTOPILOT.search(topic.name)) or "filtered" in topic.name
    is_autopilot = _AUTOPILOT.search(topic.name) and "body" not in topic.name
    return topic.kind in (ODOMETRY, PX4_ODOMETRY) or bool(is_autopilot) or topic.name.endswith("velocity_local")


def _knows_north(topic: Topic) -> bool:
    if topic.kind == PX4_ODOMETRY:
        pose_frame, _, old_frame = topic["frames"].T  # NED has another number since PX4 1.14
        return not _is_tracker(topic) and bool(((pose_frame == 1) | (old_frame == 0)).all())
    return topic.kind in RECEIVERS or "position" not in topic or bool(_AUTOPILOT.search(topic.name))


def _add_velocity(recording: Recording, topic: Topic, topics: list[Topic], clock: Clock, options: ReadOptions) -> None:
    notes, known = recording.notes, habit(topic)
    axes = options.velocity_frame or known.axes
    if known.note and not options.velocity_frame:
        notes.append(f"{known.note}: --velocity-frame states other axes")
    fixes = _fixes.of(topic, axes)
    if (values := fixes.velocity) is None:
        return
    if topic.kind == ODOMETRY and axes in (None, "body"):
        axes = None
        notes.append(f"{topic.name} is in the body frame, and was turned by its own pose")
    elif axes == "end":
        axes, values[:, 2] = "enu", -values[:, 2]
    elif topic.kind in (TWIST, VECTOR) and not values[:, 2].any():
        values[:, 2] = np.nan
        notes.append(f"{topic.name} leaves z at 0: only the horizontal velocity is used")
    recording.velocity_frame = axes or fixes.frame or options.frame or "enu"
    if not options.velocity_frame and (known.note or not (axes or fixes.frame or options.frame)):
        recording.assumed.add("velocity_frame")
    if options.onboard_velocity or _is_own(topic):
        notes.append("velocity is the vehicle's own estimate, so the result is no independent check of it")

    has_fix = fixes.has_fix
    if (
        has_fix is None
    ):  # The drivers publish a velocity with no fix too, under the stamp of the NavSatFix that says so.
        beside = [other for other in topics if other.kind == FIX and other.namespace == topic.namespace]
        lost = [stamp for other in beside for stamp in other.stamps[other["status"][:, 0] == -1] if stamp]
        has_fix = ~np.isin(topic.stamps, lost)
    if not has_fix.all():
        notes.append(f"GNSS: dropped {counted(int((~has_fix).sum()), 'message')} with no usable fix")
    t = clock.times(topic, trusting=options.clock_offset is not None)
    recording.velocity = Stream(t, values, topic.name).take(has_fix)
    recording.flags |= {flag: Stream(t, raised, topic.name) for flag, raised in fixes.flags.items()}
    if fixes.heading is not None and (rows := has_fix & np.isfinite(fixes.heading[:, 0])).any():
        recording.heading = Stream(t, fixes.heading, topic.name).take(rows)
        if fixes.heading_axis is not None:
            recording.heading_axis = fixes.heading_axis if recording.frame == "ned" else swap_body(fixes.heading_axis)


def _add_position(recording: Recording, topic: Topic, clock: Clock, options: ReadOptions) -> None:
    fixes = _fixes.of(topic)
    assert fixes.position is not None
    stream = Stream(clock.times(topic, trusting=options.clock_offset is not None), fixes.position, topic.name)
    if "resets" in topic and not recording.velocity and (gyro := recording.gyro):
        gyro = gyro if recording.frame == "ned" else gyro._replace(values=swap_body(gyro.values))
        stream = in_one_frame(stream, topic["attitude"], topic["resets"][:, 0], gyro, recording.notes)
    if fixes.has_fix is not None and not fixes.has_fix.all():
        stream = stream.take(fixes.has_fix)
        if not recording.velocity:
            recording.notes.append(
                f"GNSS: dropped {counted(int((~fixes.has_fix).sum()), 'message')} with no usable fix"
            )
    recording.position, recording.geodetic = stream, topic.kind in RECEIVERS
    recording.height_above = fixes.height_above
    stated = None if options.velocity_frame == "body" or recording.velocity else options.velocity_frame
    recording.position_frame = (
        stated or fixes.frame or ("enu" if _AUTOPILOT.search(topic.name) else options.frame or "enu")
    )
    if _is_own(topic) and not _is_tracker(topic):
        recording.use_onboard_position(stream, geodetic=recording.geodetic)
