"""The simulated receiver and further aids, as arguments of a `Log`."""

from __future__ import annotations

from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.rotations import conjugate, rotate, to_euler
from vaa.simulation._motions import Motion
from vaa.simulation._random import stream
from vaa.simulation._sensors import Fault, Sensors

_INSTANT = 2.0**-16  # s: half the span of the central difference that gives the antenna's velocity
_AXES = np.array([1, 1, 1.5])  # a receiver's σ of north, east and down
_POSITION_STEP = 0.02  # s: the longest step in which velocity is integrated


def fixes(motion: Motion, end: float, sensors: Sensors, seed: int) -> dict[str, Any]:
    t = _ticks(end - max(sensors.delay, 0), sensors.gnss_rate)
    ages, weights = np.polynomial.laguerre.laggauss(32) if sensors.velocity_lag else ([0.0], [1.0])
    velocity = _faults(t, sensors.velocity_faults)
    for age, weight in zip(ages, weights, strict=True):  # the low-pass's integral over the past
        velocity += weight * _antenna_velocity(motion, t - age * sensors.velocity_lag, sensors)
    velocity += sensors.velocity_noise * stream(seed, "velocity noise").standard_normal((len(t), 3)) * _AXES
    if sensors.velocity_wander and len(t):
        velocity += sensors.velocity_wander * _coloured(len(t), sensors.gnss_rate * sensors.wander_time, seed) * _AXES

    wrong = stream(seed, "outliers").random(len(t)) < sensors.outlier_chance
    direction = stream(seed, "outlier directions").standard_normal((np.count_nonzero(wrong), 3))
    velocity[wrong] += sensors.outlier_size * direction / np.linalg.norm(direction, axis=1, keepdims=True)
    std = sensors.velocity_noise if sensors.reported_std is None else sensors.reported_std
    stated = {"velocity_delay": sensors.delay, "lever_arm": sensors.lever_arm}
    return _received("velocity", t, velocity, std, sensors) | stated


def positions(motion: Motion, end: float, sensors: Sensors, seed: int) -> dict[str, Any]:
    t = _ticks(end - max(sensors.delay, 0), sensors.position_rate)
    if not len(t):
        return {}
    position = travelled(motion, t) + rotate(motion.at(t)[0], sensors.lever_arm)
    position += sensors.position_noise * stream(seed, "position noise").standard_normal((len(t), 3)) * _AXES
    received = _received("position", t, position, None, sensors)
    return received | {"position_std": np.tile(sensors.position_noise * _AXES[1:], (len(received["position"]), 1))}


def headings(motion: Motion, end: float, sensors: Sensors, seed: int) -> dict[str, Any]:
    t = _ticks(end - max(sensors.delay, 0), sensors.heading_rate)
    if not len(t):
        return {}
    heading = to_euler(motion.at(t)[0])[:, 2] + sensors.heading_noise * stream(seed, "heading").standard_normal(len(t))
    return _received("heading", t, heading, sensors.heading_noise, sensors)


def magnetometer(motion: Motion, end: float, sensors: Sensors, seed: int) -> dict[str, Any]:
    t = _ticks(end, sensors.magnetometer_rate)
    level = np.cos(sensors.dip)
    earth = np.array([level * np.cos(sensors.declination), level * np.sin(sensors.declination), np.sin(sensors.dip)])
    field = rotate(conjugate(motion.at(t)[0]), earth + _faults(t, sensors.magnetic_faults))
    field += sensors.magnetometer_noise * stream(seed, "magnetometer noise").standard_normal((len(t), 3))
    kept = _outside(t, sensors.magnetometer_outages)
    return {"magnetometer_t": t[kept], "magnetometer": sensors.magnetometer_scale * field[kept]}


def heights(motion: Motion, end: float, sensors: Sensors, seed: int) -> dict[str, Any]:
    t = _ticks(end, sensors.height_rate)
    if not len(t):
        return {}
    offset = sensors.height_offset + sensors.height_drift * t
    return {"height_t": t, "height": offset + _read("height", -travelled(motion, t)[:, 2], sensors, seed)}


def airspeeds(motion: Motion, end: float, sensors: Sensors, seed: int) -> dict[str, Any]:
    t = _ticks(end, sensors.airspeed_rate)
    if not len(t):
        return {}
    speed = np.linalg.norm(motion.at(t)[1] - motion.wind, axis=1)
    return {"airspeed_t": t, "airspeed": np.abs(_read("airspeed", speed, sensors, seed))}


def body_velocities(motion: Motion, end: float, sensors: Sensors, seed: int) -> dict[str, Any]:
    t = _ticks(end, sensors.body_velocity_rate)
    if not len(t):
        return {}
    attitude, velocity = motion.at(t)
    read = _read("body_velocity", rotate(conjugate(attitude), velocity), sensors, seed)
    measured = [axis in sensors.body_velocity_axes for axis in "xyz"]
    return {"body_velocity_t": t, "body_velocity": np.where(measured, read, np.nan)}


def _read(name: str, true: Array, sensors: Sensors, seed: int) -> Array:
    """Return the true values with that sensor's error of scale and its noise."""
    scale, noise = getattr(sensors, f"{name}_scale"), getattr(sensors, f"{name}_noise")
    read: Array = (1 + scale) * true + noise * stream(seed, f"{name} noise").standard_normal(true.shape)
    return read


def travelled(motion: Motion, t: Array) -> Array:
    """The IMU's position at rising times, from where it was at the first, by Gauss's rule of two points."""
    lengths = np.diff(t)
    steps = int(np.ceil(lengths.max(initial=_POSITION_STEP) / _POSITION_STEP))
    fractions = (np.arange(steps)[:, None] + 0.5 + np.array([-1, 1]) / 12**0.5).ravel() / steps
    position = np.zeros((len(t), 3))
    for fraction in fractions if len(lengths) else ():
        position[1:] += motion.at(t[:-1] + fraction * lengths)[1] * lengths[:, None] / len(fractions)
    return np.cumsum(position, axis=0)


def _received(name: str, t: Array, values: Array, std: float | None, sensors: Sensors) -> dict[str, Any]:
    if sensors.horizontal_only and values.ndim == 2:
        values[:, 2] = np.nan
    kept = _outside(t, sensors.outages)
    return {f"{name}_t": t[kept] * (1 + sensors.clock_drift) + sensors.delay, name: values[kept], f"{name}_std": std}


def _antenna_velocity(motion: Motion, t: Array, sensors: Sensors) -> Array:
    if not any(sensors.lever_arm):
        return motion.at(t)[1]
    before, after = (rotate(motion.at(t + step)[0], sensors.lever_arm) for step in (-_INSTANT, _INSTANT))
    return motion.at(t)[1] + (after - before) / (2 * _INSTANT)


def _coloured(count: int, correlated: float, seed: int) -> Array:
    """A first-order Gauss-Markov process of σ 1, whose correlation falls to 1/e over that many rows."""
    keep = np.exp(-1 / correlated)
    white = stream(seed, "velocity wander").standard_normal((count, 3))
    return np.array(list(accumulate(white, lambda last, new: keep * last + np.sqrt(1 - keep**2) * new)))


def count_of(end: float, rate: float) -> int:
    """How many samples lie from 0 to `end`, both included, whichever way the product rounds."""
    return int(np.floor(end * rate + 1e-6)) + 1


def _ticks(end: float, rate: float) -> Array:
    return np.arange(count_of(end, rate)) / rate if rate else np.empty(0)


def _outside(t: Array, spans: tuple[tuple[float, float], ...]) -> NDArray[np.bool_]:
    outside = np.ones(len(t), dtype=bool)
    for start, end in spans:
        outside &= (t < start) | (t >= end)
    return outside


def _faults(t: Array, faults: tuple[Fault, ...]) -> Array:
    total = np.zeros((len(t), 3))
    for start, end, added in faults:
        total[(t >= start) & (t < end)] += added
    return total
