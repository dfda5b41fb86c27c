"""How soon the adaptive observer finds the attitude, from uniformly random ones."""

import math

import numpy as np

import vaa
from bench import plots
from bench.jobs import GRAVITY, SENSORS
from bench.measure import in_parallel
from bench.report import required, table
from vaa import metrics
from vaa.simulation import simulate

LIMIT = 15  # s
# The limit is judged on the multirotor. Some of the others turn so little by then that no estimator could meet it.
FLIGHTS = {"multirotor": 1000, "fixed-wing": 250, "car": 250}


def run(options):
    duration, times, rows = 20 if options.quick else 60, {}, []
    for motion, count in FLIGHTS.items():
        flights = [(motion, duration, seed) for seed in range(1 if options.quick else count)]
        seconds, ideal = np.transpose(in_parallel(_fly, flights))
        times[motion] = seconds
        rows.append(
            [
                motion,
                f"{len(seconds):,}",
                *(f"{value:.1f}" for value in np.percentile(seconds, [50, 90, 99], method="higher")),
                f"{seconds.max():.1f} (seed {seconds.argmax()})",
                f"{np.mean(seconds > LIMIT):.1%}",
                f"{ideal.mean():.1%}",
                required(seconds.max(), "≤", LIMIT, " s") if motion == "multirotor" else "",
            ]
        )
    header = ["motion", "runs", "median", "90 %", "99 %", "slowest", f"over {LIMIT} s", "ideal filter", "required"]
    yield table(f"Seconds until the whole attitude error stays within 5°, in runs of {duration} s:", header, rows)
    yield plots.convergence(times, LIMIT)


def _fly(motion, duration, seed):
    flight = simulate(motion, duration, sensors=SENSORS, seed=seed, mounting="random")
    estimate = vaa.AdaptiveObserver().run(flight.log)
    return metrics.time_to_converge(estimate.t, metrics.total_error(estimate, flight.truth)), _ideal(flight)


def _ideal(flight):
    """The chance that heading is over 5° off at `LIMIT`, for a Kalman filter linearised at the truth.

    It knows the sensors' true noise. Its errors are attitude, velocity, gyro bias and accelerometer bias.
    """
    sensors, step = flight.sensors, 1 / flight.sensors.gnss_rate
    t = np.arange(0, LIMIT + step / 2, step)
    truth = vaa.Estimate(t, *flight.motion.at(t))
    forces = np.diff(truth.velocity, axis=0) / step - [0, 0, GRAVITY]
    covariance = np.diag(np.repeat([1, 10, sensors.gyro_bias_std, sensors.accel_bias_std], 3) ** 2)
    densities = [sensors.gyro_noise, sensors.accel_noise, sensors.gyro_bias_walk, sensors.accel_bias_walk]
    walk, noise = step * np.diag(np.repeat(densities, 3) ** 2), np.diag(sensors.velocity_noise * np.r_[1, 1, 1.5]) ** 2
    rates = np.zeros((len(forces), 12, 12))
    rates[:, :3, 6:9] = rates[:, 3:6, 9:] = -truth.matrix[:-1]
    rates[:, 3:6, :3] = np.cross(forces[:, None], np.eye(3))
    for transition in np.eye(12) + step * rates + step**2 / 2 * rates @ rates:
        covariance = transition @ covariance @ transition.T + walk
        covariance -= covariance[3:6].T @ np.linalg.solve(covariance[3:6, 3:6] + noise, covariance[3:6])
        covariance = (covariance + covariance.T) / 2
    return math.erfc(math.radians(5) / math.sqrt(2 * covariance[2, 2]))
