import pytest

import vaa
from tests.io.readers.rosbag.bags import imu, write


@pytest.fixture
def read(tmp_path):
    """Read a ROS 1 bag of these topics, with an IMU if they have none."""

    def read(topics, **options):
        default = {} if any(kind.endswith("Imu") for kind, *_ in topics.values()) else {"/imu/data": imu()}
        return vaa.read(write(tmp_path / str(len(list(tmp_path.iterdir()))), "ros1", default | topics), **options)

    return read
