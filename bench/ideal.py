"""How well a simulated flight can be estimated at all: the Cramér-Rao bound, from the sensors' true noise."""

import numpy as np

import vaa
from bench.jobs import GRAVITY

HEADING, DELAY = 2, 12


def least_std(flight, end, delay_std=0.0):
    """Return the σ at the time `end` of a Kalman filter that is linearised at the truth.

    Its 13 errors are attitude, velocity, gyro bias, accelerometer bias, and a delay whose first σ is `delay_std`.
    """
    sensors, step = flight.sensors, 1 / flight.sensors.gnss_rate
    t = np.arange(0, end + step / 2, step)
    truth = vaa.Estimate(t, *flight.motion.at(t))
    rates, jacobians = np.zeros((len(t) - 1, 13, 13)), np.tile(np.eye(13)[3:6], (len(t) - 1, 1, 1))
    rates[:, :3, 6:9] = rates[:, 3:6, 9:12] = -(truth.matrix[:-1] + truth.matrix[1:]) / 2
    rates[:, 3:6, :3] = np.cross(np.diff(truth.velocity, axis=0)[:, None] / step - [0, 0, GRAVITY], np.eye(3))
    jacobians[:, :, DELAY] = -np.gradient(truth.velocity, step, axis=0)[1:]

    def variances(*stds, delay):
        return np.diag(np.append(np.repeat(stds, 3), delay) ** 2)

    covariance = variances(1, 10, sensors.gyro_bias_std, sensors.accel_bias_std, delay=delay_std)
    walk = variances(sensors.gyro_noise, sensors.accel_noise, sensors.gyro_bias_walk, sensors.accel_bias_walk, delay=0)
    noise = np.diag(sensors.velocity_noise * np.array([1, 1, 1.5])) ** 2
    for transition, jacobian in zip(np.eye(13) + step * rates + step**2 / 2 * rates @ rates, jacobians, strict=True):
        covariance = transition @ covariance @ transition.T + step * walk
        cross = jacobian @ covariance
        covariance -= cross.T @ np.linalg.solve(cross @ jacobian.T + noise, cross)
        covariance = (covariance + covariance.T) / 2
    return np.sqrt(np.diag(covariance))
