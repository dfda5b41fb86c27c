"""Flights whose inputs are constant over each step, so that an observer's prediction of them is exact."""

from typing import NamedTuple

import numpy as np
import pytest

import vaa
from vaa import reference
from vaa._base.rotations import from_rotation_vector
from vaa.reference._imu.se3 import quaternion

G = 9.80665

both = pytest.mark.parametrize("home", [vaa, reference], ids=["compiled", "reference"])


class Steps(NamedTuple):
    t: np.ndarray
    gyro: np.ndarray
    accel: np.ndarray
    X: np.ndarray

    def off_by(self, rotation_vector):
        """The first attitude, turned in the world frame."""
        return quaternion(reference.state(from_rotation_vector(rotation_vector), 0)[:3, :3] @ self.X[0, :3, :3])


def fly(t, gyro, force, attitude=(1, 0, 0, 0)):
    """Start at rest. `force` is the specific force in the world frame, as of the start of each step."""
    gyro, force = (np.broadcast_to(np.asarray(x, dtype=float), (len(t), 3)) for x in (gyro, force))
    X, accel = [reference.state(attitude, 0)], []
    for h, rate, push in zip(np.diff(t, prepend=t[0]), gyro, force, strict=True):
        accel.append(X[-1][:3, :3].T @ push)
        X.append(reference.predict(X[-1], np.zeros(3), rate, accel[-1], h)[0])
    return Steps(t, gyro, np.array(accel), np.array(X[1:]))


def at_rest(t, attitude=(1, 0, 0, 0)):
    return fly(t, [0, 0, 0], [0, 0, -G], attitude)


def manoeuvring(t, rng, push=8.0):
    """It tumbles at random, and is pushed round a circle."""
    force = np.c_[push * np.cos(2 * t), push * np.sin(2 * t), -G + 0 * t]
    return fly(t, rng.normal(0, 0.5, (len(t), 3)), force, rng.normal(size=4))


def random_start(rng):
    q = rng.normal(size=4)
    return {"attitude": q / np.linalg.norm(q), "velocity": rng.normal(0, 3, 3), "z": rng.normal(0, 3, 3)}


def errors(observer, steps, fix_every=1, field=None):
    """Feed the observer, and return the paper's error after every single update. `field` is in the world frame."""
    found = []
    for i, (t, gyro, accel, X) in enumerate(zip(*steps, strict=True)):
        updates = [(observer.update_imu, gyro, accel)]
        if field is not None:
            updates.append((observer.update_magnetometer, X[:3, :3].T @ field))
        if fix_every and i % fix_every == 0:
            updates.append((observer.update_velocity, X[:3, 3]))
        for update, *values in updates:
            assert update(t, *values) is not False
            found.append(reference.error(X, reference.state(observer.quaternion, observer.velocity), observer.z))
    return np.array(found)


def angle(E):
    """The attitude error in degrees."""
    return np.degrees(vaa.metrics.total_error(quaternion(E[:3, :3]), [1, 0, 0, 0]))
