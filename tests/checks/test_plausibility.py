import numpy as np
import pytest

from vaa._base.rotations import from_rotation_vector
from vaa._checks.plausibility import doubts
from vaa.simulation import MOTIONS, Motion, simulate


def kinds(t, gyro, accel, *fixes):
    return [doubt.kind for doubt in doubts(t, gyro, accel, fixes=fixes or None)]


def streams(log):
    return log.t, log.gyro, log.accel, log.velocity_t, log.velocity


@pytest.mark.parametrize("motion", MOTIONS)
def test_each_mistake_is_named_in_each_motion(motion):
    t, gyro, accel, *fixes = streams(simulate(motion, 40, rate=100, seed=1).log)
    assert kinds(t, gyro, accel, *fixes) == []
    assert kinds(t * 1e3, gyro, accel, *fixes) == ["time unit"]
    assert kinds(t, gyro, accel / 9.81, *fixes) == ["accel unit"]
    assert kinds(t, gyro, accel * 102, *fixes) == ["accel scale"]
    assert kinds(t, gyro, accel - np.array([0, 0, -9.81]), *fixes) == ["gravity removed"]
    assert kinds(t, gyro, -accel, *fixes) == ["z up"]
    assert kinds(t, np.degrees(gyro), accel, *fixes) == ["gyro unit"]


@pytest.mark.parametrize("rate", [(6, 0, 0), (0, 0, 3), (0, 0, 20), (10, 8, 3), (30, 0, 0)])
def test_a_vehicle_that_really_spins_is_no_mistake(rate):
    def circling(t):
        return 10 * np.c_[np.cos(0.2 * t), np.sin(0.2 * t), 0 * t]

    motion = Motion(lambda t: from_rotation_vector(t[:, None] * rate), circling)
    assert kinds(*streams(simulate(motion, 15, rate=100, seed=1).log)) == []


def test_a_short_fall_is_no_mistake():
    assert kinds(np.arange(200) / 100, np.zeros((200, 3)), np.zeros((200, 3))) == []


def test_no_real_recording_and_no_half_minute_of_one_raises_a_doubt(shared):
    paths = sorted((shared / "flights").glob("*.npz"))
    assert len(paths) == 11
    for path in paths:
        t, gyro, accel, *fixes = map(np.load(path).get, ("t", "gyro", "accel", "velocity_t", "velocity"))
        assert kinds(t, gyro, accel, *fixes) == [], path.name
        for start in np.arange(t[0], t[-1] - 30, 15):
            part = (t >= start) & (t < start + 30)
            # A copter that lies on its back after a crash is upside down indeed.
            assert set(kinds(t[part], gyro[part], accel[part], *fixes)) <= {"z up"}, (path.name, start)
        if "comma2k19" not in path.name:  # A straight highway turns too little to tell.
            assert kinds(t, np.degrees(gyro), accel, *fixes) == ["gyro unit"], path.name
