"""Where well-known drivers depart from the conventions of ROS, as their sources show."""

import re
from typing import Literal, NamedTuple

from vaa.io.readers.rosbag import _types
from vaa.io.readers.rosbag._topics import Topic

Axes = Literal["ned", "enu", "nwu", "body", "end"]  # the last is east, north, down


class Habit(NamedTuple):
    """What a driver does. It is told by a type, and by patterns for the topic's name and its frame_id.

    Attributes:
        note: follows the topic's name in the notes. One on `axes` is left out where the user states them.
        axes: of the IMU, where "ned" is forward, right, down, or of the velocity.
        in_g: the accelerometer is in g, unless a fork of the driver has mended that.
        attitude: the orientation can be compared with.
        second_choice: the topic is not as good as the one whose name has _raw added.
    """

    kind: str
    name: str = ""
    frame_id: str = ""
    note: str = ""
    axes: Axes | None = None
    in_g: bool = False
    attitude: bool = True
    second_choice: bool = False


_FRD = "has the frame_id {frame_id}, so its axes are taken as forward, right, down"
_NED = "has the frame_id {frame_id}, so it is taken as north, east, down"
_HABITS = (
    # ArduPilot's AP_DDS, of which some versions put the quaternion's w, x, y, z in the places of x, y, z, w
    Habit(_types.IMU, "", "^base_link_ned$", _FRD, "ned", attitude=False),
    Habit(_types.TWIST, r"(^|/)ap/(v\d+/)?twist/filtered$", axes="enu"),
    # These are known to follow the convention.
    Habit(_types.TWIST, "global_position/raw/gps_vel$|local_position/velocity_local$", axes="enu"),
    # REP 103's suffixes
    Habit(_types.IMU, "", "_(ned|frd)$", _FRD, "ned"),
    Habit(_types.FIELD, "", "_(ned|frd)$", axes="ned"),
    *(
        Habit(kind, "", "(^|_)ned$", _NED, "ned")
        for kind in (_types.TWIST, _types.TWIST_WITH_COVARIANCE, _types.VECTOR)
    ),
    Habit(_types.IMU, "", "_optical(_frame)?$", "is in a camera's axes, so the attitude is that of x right and y down"),
    Habit(_types.IMU, "livox", in_g=True),
    Habit(_types.IMU, "", "^livox", in_g=True),
    Habit(
        _types.IMU,
        r"(mavros|uas\d*)/imu/data$",
        note="has the autopilot's own rates and a held accelerometer: record imu/data_raw at 50 Hz or more",
        second_choice=True,
    ),
    Habit(_types.ODOMETRY, "global_position/local$", "", "is taken as east, north, down, as mavros writes it", "end"),
    Habit(_types.VECTOR, "fix_velocity$", "", "is taken as north, west, up, as hector_gazebo writes it", "nwu"),
    Habit(
        _types.TWIST, "oxts/gps/vel$", "", "is taken as forward, left, up in the body, as kitti2bag writes it", "body"
    ),
    Habit(_types.IMU, "oxts/imu$", note="is in levelled axes if kitti2bag wrote it, and then shows no roll or pitch"),
)


def habit(topic: Topic) -> Habit:
    for each in _HABITS:
        if each.kind == topic.kind and re.search(each.name, topic.name) and re.search(each.frame_id, topic.frame_id):
            return each._replace(note=each.note and f"{topic.name} {each.note.format(frame_id=topic.frame_id)}")
    return Habit(topic.kind)
