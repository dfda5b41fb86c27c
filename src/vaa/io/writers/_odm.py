"""The image geolocation file of OpenDroneMap, as its opendm/geo.py reads it.

After the coordinate system, each line has an image's name, longitude, latitude, height, yaw, pitch and roll in
degrees, and the horizontal and vertical accuracy in metres. Its opendm/photo.py takes the angles as the z-y'-x'' turn
from north, east and down to a frame whose x axis points to the top of the image, y to its right, and z along the view.
So at 0, 0, 0 the camera looks straight down with north at the top, and at a pitch of 90° it looks north. NaN for the
angles leaves them out.
"""

import numpy as np
from numpy.typing import NDArray

from vaa.errors import InputError
from vaa.estimate import Estimate, Status

_KNOWN_ANGLE = np.radians(10)  # An attitude with a larger σ would mislead more than it helps.


def knows_attitude(estimate: Estimate) -> NDArray[np.bool_]:
    """For each row, whether its angles are written."""
    doubted = np.isin(estimate.status, [Status.STARTING, Status.HEADING_UNKNOWN, Status.RECOVERING])
    return ~doubted & (estimate.attitude_std.max(axis=1) < _KNOWN_ANGLE)


def geolocation(cameras: Estimate) -> bytes:
    """`cameras` has a place. Its angles are written only if they are a camera's, as one on a gimbal has others."""
    if cameras._labels is None or not all(cameras._labels["name"]):
        raise InputError(
            "OpenDroneMap's file needs each image's name: give --at with --images, or with names in its list"
        )
    names, cameras = cameras._labels["name"], cameras.to_frame("ned")
    if np.isnan(cameras.geodetic).any():
        raise InputError("the log's positions have no height, which OpenDroneMap's file needs")
    angles = np.where(knows_attitude(cameras)[:, None] & (cameras.body == "camera"), np.degrees(cameras.euler), np.nan)
    std, lines = cameras.position_std, ["EPSG:4326"]
    for row, name in enumerate(names):
        if name.startswith("#") or name.split() != [name] or not name.isprintable():
            raise InputError(f"OpenDroneMap cannot take the name {name!r}: it may not have a space, or start with #")
        (latitude, longitude, height), (roll, pitch, yaw) = cameras.geodetic[row], angles[row]
        accuracy = "" if std is None else f" {max(*std[row, :2], 0.001):.3f} {max(std[row, 2], 0.001):.3f}"
        lines.append(
            f"{name} {longitude:.9f} {latitude:.9f} {height:.3f} {yaw % 360:.3f} {pitch:.3f} {roll:.3f}{accuracy}"
        )
    return "\n".join([*lines, ""]).encode()
