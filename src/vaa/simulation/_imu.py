"""The simulated IMU: the true means of a motion's rate and specific force, and the errors on top of them."""

from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._base.rotations import conjugate, multiply, rotate, to_rotation_vector
from vaa.simulation._motions import Motion
from vaa.simulation._random import stream
from vaa.simulation._sensors import Sensors

_BLOCK = 4096  # integration steps at a time: the work arrays stay in the cache, whatever the duration
_WALK_STEP = 0.1  # s between the steps of a bias's random walk


class Bias(NamedTuple):
    """A bias over time, linear between its rows."""

    t: Array
    value: Array

    def at(self, t: Array) -> Array:
        near = slice(max(np.searchsorted(self.t, t[0]) - 1, 0), np.searchsorted(self.t, t[-1]) + 1)
        return np.stack([np.interp(t, self.t[near], axis) for axis in self.value[near].T], axis=-1)


class Samples(NamedTuple):
    t: Array
    gyro: Array
    accel: Array
    quaternion: Array
    velocity: Array
    gyro_bias: Bias
    accel_bias: Bias
    gyro_scale: Array
    accel_scale: Array


def sample(motion: Motion, count: int, rate: float, sensors: Sensors, gravity: float, seed: int) -> Samples:
    """Take `count` samples from t = 0, and return those that are not lost, with the truth at their stamps."""
    edges = np.arange(-1.0, count)
    if sensors.jitter:
        edges[2:] += stream(seed, "jitter").uniform(-sensors.jitter, sensors.jitter, count - 1)
    edges /= rate
    kept = np.ones(count, dtype=bool)
    if sensors.loss:
        kept[1:] = stream(seed, "loss").random(count - 1) >= sensors.loss
    gyro, accel = (_Triad(name, sensors, edges[-1], seed) for name in ("gyro", "accel"))

    t = edges[1:][kept] if sensors.loss else edges[1:]
    outputs = [np.empty((len(t), width)) for width in (3, 3, 4, 3)]
    steps = int(np.ceil(1 / (rate * motion.step) - 1e-9))
    block, done = max(_BLOCK // steps, 1), 0
    for first in range(0, count, block):
        span, keep = edges[first : first + block + 1], kept[first : first + block]
        turn_rate, force, q, v = _means(motion, span, steps, gravity)
        rows = slice(done, done := done + int(keep.sum()))
        for output, values in zip(outputs, (gyro.read(span, turn_rate), accel.read(span, force), q, v), strict=True):
            output[rows] = values[keep] if sensors.loss else values
    return Samples(t, outputs[0], outputs[1], outputs[2], outputs[3], gyro.bias, accel.bias, gyro.scale, accel.scale)


def _means(motion: Motion, edges: Array, steps: int, gravity: float) -> tuple[Array, Array, Array, Array]:
    """The mean rate and specific force between `edges`, and the attitude and velocity at each interval's end.

    The integrals are taken in `steps` steps and in twice as many. Richardson's rule then cancels the leading error,
    which leaves one of the fourth order in the step.
    """
    lengths = np.diff(edges)[:, None]
    if lengths.max() < motion.step / 30:  # one step is then enough, at a third of the cost
        q, v = motion.at(edges)
        means = _increments(edges, q, v, gravity) / lengths
        return means[:, :3], means[:, 3:], q[1:], v[1:]
    t = np.append(edges[:-1, None] + lengths * np.arange(2 * steps) / (2 * steps), edges[-1])
    q, v = motion.at(t)
    fine, coarse = (
        _increments(t[::stride], q[::stride], v[::stride], gravity).reshape(len(lengths), -1, 6).sum(axis=1)
        for stride in (1, 2)
    )
    means = (4 * fine - coarse) / (3 * lengths)
    ends = slice(2 * steps, None, 2 * steps)
    return means[:, :3], means[:, 3:], q[ends], v[ends]


def _increments(t: Array, q: Array, v: Array, gravity: float) -> Array:
    """∫Ω dt and ∫a dt over each step, side by side, to the second order."""
    to_body = conjugate(q)
    push = np.diff(v, axis=0)
    push[:, 2] -= gravity * np.diff(t)
    turn = to_rotation_vector(multiply(to_body[:-1], q[1:]))
    return np.hstack([turn, (rotate(to_body[:-1], push) + rotate(to_body[1:], push)) / 2])


class _Triad:
    """The errors of the gyro or of the accelerometer."""

    def __init__(self, name: str, sensors: Sensors, end: float, seed: int) -> None:
        names = ("noise", "bias", "bias_std", "bias_walk", "warm_up", "scale_std", "range")
        self.noise, mean, std, walk, warm_up, scale, self.limit = (getattr(sensors, f"{name}_{of}") for of in names)
        self.rng = stream(seed, f"{name} noise")
        self.scale = scale * stream(seed, f"{name} scale").standard_normal(3)
        t = np.arange(int(end / _WALK_STEP) + 2, dtype=np.float64) * _WALK_STEP
        sizes = np.where(t == 0, std, walk * np.sqrt(_WALK_STEP))[:, None]
        walked = np.cumsum(sizes * stream(seed, f"{name} bias").standard_normal((len(t), 3)), axis=0)
        self.bias = Bias(t, mean + walked - np.outer(np.expm1(-t / sensors.warm_up_time), warm_up))

    def read(self, edges: Array, true: Array) -> Array:
        measured = true * (1 + self.scale) + self.bias.at(edges[1:])
        if self.noise:
            measured += self.noise / np.sqrt(np.diff(edges))[:, None] * self.rng.standard_normal(true.shape)
        return np.clip(measured, -self.limit, self.limit)
