"""Faults of one sensor. Each takes a log and a `Chance`, and returns the changes to make to the log.

To add a kind, write a function and give it `@fault` with the aid that it needs.
"""

from functools import cached_property

import numpy as np

from vaa._base import rotations

FAULTS = {}
"""{name: (the aid that it needs or "imu", its function)}"""
_RECEIVER = ("velocity", "position", "heading")


class Chance:
    """The random choices of one fault. It begins between 55 and 120 s."""

    def __init__(self, rng):
        self.rng, self.onset = rng, rng.uniform(55, 120)

    def between(self, least, most):
        """Even on a logarithmic scale."""
        return float(np.exp(self.rng.uniform(np.log(least), np.log(most))))

    def signed(self, least, most):
        return self.between(least, most) * self.rng.choice([-1, 1])

    def vector(self, least, most):
        return self.between(least, most) * (self._direction / np.linalg.norm(self._direction))

    @cached_property
    def _direction(self):
        return self.rng.normal(size=3)

    def during(self, t, shortest=np.inf, longest=np.inf):
        """Which of the times it lasts for. By default, that is until the end."""
        return (t >= self.onset) & (t < self.onset + (self.between(shortest, longest) if shortest < np.inf else np.inf))

    def since(self, t):
        return np.maximum(t - self.onset, 0)


def fault(needs):
    def register(function):
        FAULTS[function.__name__.replace("_", " ")] = needs, function
        return function

    return register


def _held(values, frozen):
    """The rows that are `frozen` repeat the last one that is not."""
    return values[np.maximum.accumulate(np.where(frozen, 0, np.arange(len(values))))]


def _restamped(log, change):
    return {f"{aid}_t": change(getattr(log, f"{aid}_t")) for aid in _RECEIVER if len(getattr(log, aid))}


def _turned(values, rotation):
    return rotations.rotate(rotations.from_rotation_vector(rotation), values)


# The IMU


@fault("imu")
def gyro_bias_jumps(log, chance):
    return {"gyro": log.gyro + np.outer(chance.during(log.t), chance.vector(0.002, 0.04))}


@fault("imu")
def gyro_bias_runs_away(log, chance):
    return {"gyro": log.gyro + np.outer(chance.since(log.t), chance.vector(5e-5, 5e-4))}


@fault("imu")
def gyro_scale_is_off(log, chance):
    return {"gyro": log.gyro * (1 + chance.signed(0.02, 0.2))}


@fault("imu")
def gyro_is_askew(log, chance):
    return {"gyro": _turned(log.gyro, chance.vector(0.02, 0.15))}


@fault("imu")
def gyro_clips(log, chance):
    limit = np.quantile(np.abs(log.gyro).max(axis=1), 1 - chance.between(0.005, 0.1))
    return {"gyro": np.clip(log.gyro, -limit, limit)}


@fault("imu")
def gyro_axis_dies(log, chance):
    return {"gyro": log.gyro * (1 - np.outer(chance.during(log.t, 3, 60), np.eye(3)[chance.rng.integers(3)]))}


@fault("imu")
def gyro_spikes(log, chance):
    spikes = chance.during(log.t, 0.05, 0.3)
    return {"gyro": log.gyro + np.outer(spikes, chance.vector(0.3, 5))}


@fault("imu")
def accelerometer_bias_jumps(log, chance):
    return {"accel": log.accel + np.outer(chance.during(log.t, 5, 200), chance.vector(0.2, 3))}


@fault("imu")
def accelerometer_scale_is_off(log, chance):
    return {"accel": log.accel * (1 + chance.vector(0.02, 0.15))}


@fault("imu")
def vibration_sets_in(log, chance):
    shaking = chance.during(log.t, 10, 100)[:, None] * chance.between(0.5, 6)
    noise = chance.rng.normal(size=(2, len(log), 3))
    return {"accel": log.accel + shaking * noise[0], "gyro": log.gyro + 0.03 * shaking * noise[1]}


@fault("imu")
def imu_freezes(log, chance):
    frozen = chance.during(log.t, 0.3, 5)
    return {"gyro": _held(log.gyro, frozen), "accel": _held(log.accel, frozen)}


@fault("imu")
def imu_drops_out(log, chance):
    kept = ~chance.during(log.t, 0.2, 5)
    return {"t": log.t[kept], "gyro": log.gyro[kept], "accel": log.accel[kept]}


# The receiver


@fault("velocity")
def fixes_stop(log, chance):
    end, changes = chance.onset + chance.between(8, 50), {}
    for aid in (aid for aid in _RECEIVER if len(getattr(log, aid))):
        t = getattr(log, f"{aid}_t")
        changes |= {
            name: getattr(log, name)[(t < chance.onset) | (t > end)] for name in (aid, f"{aid}_t", f"{aid}_std")
        }
    return changes


@fault("velocity")
def velocity_has_outliers(log, chance):
    wrong = chance.rng.random(len(log.velocity)) < chance.between(0.02, 0.2)
    return {"velocity": log.velocity + wrong[:, None] * chance.rng.normal(0, chance.between(1, 10), log.velocity.shape)}


@fault("velocity")
def velocity_is_biased(log, chance):
    return {"velocity": log.velocity + np.outer(chance.during(log.velocity_t, 2, 30), chance.vector(0.5, 6))}


@fault("velocity")
def velocity_freezes(log, chance):
    return {"velocity": _held(log.velocity, chance.during(log.velocity_t, 2, 30))}


@fault("velocity")
def velocity_is_smoothed(log, chance):
    count = 1 + round(chance.between(0.4, 2) / np.median(np.diff(log.velocity_t)))
    padded = np.pad(log.velocity, ((count - 1, 0), (0, 0)), "edge")
    return {"velocity": np.lib.stride_tricks.sliding_window_view(padded, count, axis=0).mean(axis=2)}


@fault("velocity")
def fixes_come_later(log, chance):
    step = chance.between(0.2, 10)
    return _restamped(log, lambda t: t + step * (t > chance.onset))


@fault("velocity")
def fixes_come_in_bursts(log, chance):
    period = chance.between(0.3, 1)
    return _restamped(log, lambda t: np.ceil(t / period) * period + 0.01 * (t - np.ceil(t / period) * period))


@fault("velocity")
def clocks_drift_apart(log, chance):
    drift = chance.signed(3e-4, 5e-3)
    return _restamped(log, lambda t: t * (1 + drift))


@fault("position")
def position_steps(log, chance):
    return {"position": log.position + np.outer(chance.during(log.position_t, 1, 200), chance.vector(1, 1e4))}


@fault("position")
def position_is_led_away(log, chance):
    return {"position": log.position + np.outer(chance.since(log.position_t), chance.vector(0.1, 3))}


@fault("position")
def position_freezes(log, chance):
    return {"position": _held(log.position, chance.during(log.position_t, 2, 30))}


# The optional aids


@fault("heading")
def antennas_are_askew(log, chance):
    return {"heading": log.heading + np.radians(chance.signed(4, 180))}


@fault("heading")
def heading_slips(log, chance):
    return {"heading": log.heading + np.radians(chance.signed(8, 180)) * chance.during(log.heading_t, 5, 60)}


@fault("heading")
def heading_freezes(log, chance):
    return {"heading": _held(log.heading, chance.during(log.heading_t, 5, 60))}


@fault("magnetometer")
def compass_is_askew(log, chance):
    return {"magnetometer": _turned(log.magnetometer, [0, 0, np.radians(chance.signed(10, 180))])}


@fault("magnetometer")
def compass_is_disturbed(log, chance):
    field = np.outer(chance.during(log.magnetometer_t, 10, 200), chance.vector(0.04, 0.3))
    return {"magnetometer": log.magnetometer + field}


@fault("magnetometer")
def compass_freezes(log, chance):
    return {"magnetometer": _held(log.magnetometer, chance.during(log.magnetometer_t, 5, 100))}


@fault("height")
def barometer_steps(log, chance):
    return {"height": log.height + chance.signed(3, 100) * chance.during(log.height_t, 2, 100)}
