"""Sound motions that a check without the filter takes for mistakes."""

import numpy as np

from vaa.simulation import Motion

G = 9.80665


def _waves(t, seed, low, high):
    rng = np.random.default_rng(seed)
    phases = 2 * np.pi * (np.multiply.outer(t, rng.uniform(low, high, 6)) + rng.random(6))
    return np.sin(phases).sum(axis=-1) / np.sqrt(3)


def gait(steps_per_second, seed=0):
    """A legged robot, whose strides are quicker than slow fixes can follow."""
    step = 2 * np.pi * steps_per_second

    def course(t):
        return 2 + 0.1 * _waves(t, seed, 0.02, 0.1)

    def attitude(t):
        return 0.06 * np.sin(step * t / 2), 0.3 * np.sin(step * t / 2 + 1), course(t) + 0.08 * np.sin(step * t / 2)

    def velocity(t):
        level = (1.4 + 0.2 * np.sin(step * t) + 0.12j * np.sin(step * t / 2)) * np.exp(1j * course(t))
        return level.real, level.imag, 0.25 * np.cos(step * t)

    return Motion(attitude, velocity)


def boat(seed=0):
    """It rolls, so an antenna on its mast moves far more than its IMU does."""

    def attitude(t):
        return tuple(size * _waves(t, seed + k, 0.15, 0.25) for k, size in enumerate([0.12, 0.04, 0.03]))

    def velocity(t):
        return tuple(mean + 0.25 * _waves(t, seed + 3 + k, 0.1, 0.25) for k, mean in enumerate([-1.2, 2.7, 0]))

    return Motion(attitude, velocity)


def steep_turns(bank_deg, speed=40):
    """An aeroplane that reverses level turns, and so pulls several g for most of the time."""

    def bank(t):
        return np.radians(bank_deg) * np.tanh(3 * np.sin(0.3 * t))

    grid = np.arange(-1, 200, 0.005)
    courses = 1.5 + np.cumsum(G * np.tan(bank(grid)) / speed) * 0.005

    def velocity(t):
        course = np.interp(t, grid, courses)
        return speed * np.cos(course), speed * np.sin(course), 0

    return Motion(lambda t: (bank(t), 0.04, np.interp(t, grid, courses)), velocity, step=0.02)


def swing(length):
    """A load on a line. Its motion repeats, so many offsets of the clocks fit."""
    rate = np.sqrt(G / length)

    def velocity(t):
        angle, speed = 0.6 * np.sin(rate * t), length * 0.6 * rate * np.cos(rate * t)
        return speed * np.cos(angle), 0, -speed * np.sin(angle)

    return Motion(lambda t: (0, 0.6 * np.sin(rate * t), 0), velocity)
