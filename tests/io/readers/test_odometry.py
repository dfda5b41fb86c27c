"""Odometry that resets its frame in mid-flight."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.readers.dataflash import writer as dataflash
from tests.io.readers.ulog.writer import Topic, combined, ulog
from tests.io.records import micros, noted, reader
from vaa._base import rotations
from vaa.simulation import simulate

FLIGHT = simulate("multirotor", 20, rate=100, seed=1)
T = FLIGHT.log.t + 5
ROWS = np.arange(5, len(T) - 5, 4)
RESETS = (T[ROWS] > 11).astype(int) + (T[ROWS] > 14)
TRUTH = np.cumsum(FLIGHT.truth.velocity, axis=0)[ROWS] / 100
TURNS = rotations.from_euler(np.outer([0, np.pi / 2, -2.5], [0, 0, 1]))[RESETS]
POSITION = rotations.rotate(TURNS, TRUTH) + np.outer(RESETS, [30, -20, 4])
ATTITUDE = rotations.multiply(TURNS, FLIGHT.truth.quaternion[ROWS])


def px4(attitude):
    fields = {"float[3] position": POSITION, "float[4] q": attitude, "uint8_t reset_counter": RESETS}
    return ulog([combined(T, FLIGHT.log.gyro, FLIGHT.log.accel), Topic("vehicle_visual_odometry", T[ROWS], fields)])


def ardupilot(attitude):
    angles = dict(zip("RPY", np.nan_to_num(np.degrees(rotations.to_euler(attitude))).T, strict=True))
    fields = {"TimeUS": micros(T[ROWS]), **dataflash.axes("P", POSITION), **angles, "Rst": RESETS}
    poses = dataflash.Message("VISP", T[ROWS], "QffffffB", **fields)
    return dataflash.binary([dataflash.imu(T, FLIGHT.log.gyro, FLIGHT.log.accel), poses])


@pytest.mark.parametrize("write", [px4, ardupilot])
def test_the_positions_continue_in_the_first_frame(tmp_path, write):
    log = reader(tmp_path)(write(ATTITUDE))
    assert_allclose(log.position, TRUTH, atol=0.1)
    assert noted(log, "resets its frame 2 times")


@pytest.mark.parametrize("write", [px4, ardupilot])
def test_without_an_attitude_only_the_longest_part_is_used(tmp_path, write):
    log = reader(tmp_path)(write(ATTITUDE * np.nan))
    assert_allclose(log.position, POSITION[RESETS == 2], atol=1e-4)
    assert noted(log, "does not show how the frame turned")
