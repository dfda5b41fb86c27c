"""What the estimators' tests share: ways to run them, and errors in degrees."""

import numpy as np
import pytest

import vaa
from vaa import metrics
from vaa._base import rotations
from vaa.simulation import Motion, Sensors, simulate


def fly(motion, duration, rate=50, seed=0, **sensors):
    flight = simulate(motion, duration, rate=rate, seed=seed, sensors=Sensors(**sensors))
    return flight.log, flight.truth


def fixed(log, **options):
    return vaa.Observer().run(log, **options)


def adaptive(log, settings=None, **options):
    return vaa.AdaptiveObserver(settings).run(log, **options)


both_observers = pytest.mark.parametrize("kind", [vaa.Observer, vaa.AdaptiveObserver])
adaptive_and_smooth = pytest.mark.parametrize("method", [adaptive, vaa.smooth])
every_method = pytest.mark.parametrize("method", [fixed, adaptive, vaa.smooth])


def during(estimate, start=-np.inf, end=np.inf):
    return estimate[(estimate.t >= start) & (estimate.t < end)]


def errors(metric, estimate, truth, start, end):
    estimate = during(estimate, start, end)
    return np.degrees(metric(estimate, truth[np.searchsorted(truth.t, estimate.t)]))


def tilt(estimate, truth, start=-np.inf, end=np.inf):
    return errors(metrics.tilt_error, estimate, truth, start, end)


def total(estimate, truth, start=-np.inf, end=np.inf):
    return errors(metrics.total_error, estimate, truth, start, end)


def misleading(estimate, truth, start=-np.inf):
    """Seconds of TRACKING with an error that is over 4 σ, and over 2° of tilt or 5° of heading."""
    rows = during(estimate, start)
    std, heading = np.degrees(rows.attitude_std), np.abs(errors(metrics.heading_error, rows, truth, start, np.inf))
    wrong = (tilt(rows, truth) > np.maximum(4 * np.hypot(*std.T[:2]), 2)) | (heading > np.maximum(4 * std[:, 2], 5))
    return np.sum(wrong & (rows.status == vaa.Status.TRACKING)) * np.median(np.diff(rows.t))


def error_vectors(estimate, truth):
    """About north, east and down, in rad, as `attitude_std` is."""
    return rotations.to_rotation_vector(rotations.multiply(estimate.quaternion, rotations.conjugate(truth.quaternion)))


def steps(estimate, truth):
    """Degrees by which each row turns further than the truth does."""
    error = rotations.multiply(estimate.quaternion, rotations.conjugate(truth.quaternion))
    return np.degrees(metrics.total_error(error[1:], error[:-1]))


def statuses(estimate):
    """The statuses in the order in which they came."""
    changes = np.flatnonzero(np.diff(estimate.status, prepend=255))
    return [vaa.Status(status) for status in estimate.status[changes]]


def without_imu(log, start, end):
    kept = (log.t < start) | (log.t >= end)
    return log.replace(t=log.t[kept], gyro=log.gyro[kept], accel=log.accel[kept])


def tumbling(flight, start):
    """The same flight with a roll from `start` that peaks at 3600°/s, and is above 2000°/s for 0.2 s."""

    def attitude(t):
        x = np.clip((t - start) / 0.43, 0, 1)
        angle = np.radians(1800) * 0.43 * (x - np.sin(2 * np.pi * x) / (2 * np.pi))
        return rotations.multiply(flight.attitude(t), rotations.from_rotation_vector(np.outer(angle, [1, 0, 0])))

    return Motion(attitude, flight.velocity)


def feed(observer, log, magnetometer=False):
    """Give a log to an observer call by call, and return its quaternions."""
    rows, fix, field = [], 0, 0
    for t, gyro, accel in zip(log.t, log.gyro, log.accel, strict=True):
        observer.update_imu(t, gyro, accel)
        while fix < len(log.velocity_t) and log.velocity_t[fix] <= t:
            observer.update_velocity(log.velocity_t[fix] - log.velocity_delay, log.velocity[fix], log.velocity_std[fix])
            fix += 1
        while magnetometer and field < len(log.magnetometer_t) and log.magnetometer_t[field] <= t:
            observer.update_magnetometer(log.magnetometer_t[field], log.magnetometer[field])
            field += 1
        rows.append(observer.quaternion)
    return np.array(rows)
