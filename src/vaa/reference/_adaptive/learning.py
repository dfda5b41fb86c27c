"""Learning the noise from how well the filter predicts: a recursive maximum likelihood of its innovations.

Each source of noise has a level, the logarithm of the factor on its variance. The likelihood's gradient is taken in a
small model of one horizontal axis: a chain of position, velocity, tilt times gravity, and gyro bias times gravity.
"""

from math import sqrt

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.errors import VELOCITY, share

BIAS_WALK, GYRO_NOISE, ACCEL_NOISE, VELOCITY_NOISE, POSITION_WANDER, POSITION_NOISE = range(6)
_DRIVEN_BY = [POSITION_WANDER, ACCEL_NOISE, GYRO_NOISE, BIAS_WALK]  # each link of the chain


class Learning:
    def __init__(self, level: Array) -> None:
        self.level, self.factor, self.variance = level, np.exp(level), np.square(DESIGN.noise.spread)
        self.covariance = np.zeros((6, 4, 4))  # each source's part of it, which is also its derivative by that level
        self.estimate = np.zeros((6, 4, 2))  # the derivative by each level, for north and east

    def age(self, added: Array, gravity: float, span: float, positions: bool) -> None:
        """Move the chain by a step in which the sources added these variances. The levels slowly return to 0."""
        F = np.eye(4)
        for link in range(0 if positions else 1, 3):
            F = (np.eye(4) + span * np.outer(np.eye(4)[link], np.eye(4)[link + 1])) @ F
        self.covariance, self.estimate = F @ self.covariance @ F.T, F @ self.estimate
        self.covariance[_DRIVEN_BY, range(4), range(4)] += added[_DRIVEN_BY] * [1, 1, gravity**2, gravity**2]
        fresh = share(span, DESIGN.noise.memory) * _in_use(positions)
        self.level = self.level * (1 - fresh)
        self.variance = self.variance + 2 * fresh * (np.square(DESIGN.noise.spread) - self.variance)

    def learn(self, kind: slice, variance: float, normalised: Array) -> None:
        """Take the two normalised innovations of a fix, whose own noise was taken as `variance`."""
        seen, source = (1, VELOCITY_NOISE) if kind == VELOCITY else (0, POSITION_NOISE)
        spread, predicted = self.covariance[:, :, seen], self.estimate[:, seen]
        total = spread[:, seen] + variance * np.eye(6)[source]  # the innovation's variance, by source
        weight = 1 / (max(spread[:, seen].sum(), 0) + variance)
        gain = weight * spread.sum(axis=0)
        change = spread - np.outer(total, gain)  # the derivative of the gain, times the innovation's variance
        self.covariance = self.covariance - gain[:, None] * spread[:, None] - change[:, :, None] * gain
        self.estimate = (
            self.estimate + sqrt(weight) * change[:, :, None] * normalised - gain[:, None] * predicted[:, None]
        )

        # A Newton step on each level. Its information is that of a fix that fits, so that a misfit is followed quickly.
        size, blame = float(normalised @ normalised) / 2, weight * total
        score = blame * (size - 1) + sqrt(weight) * predicted @ normalised
        information = blame**2 + weight / max(size, 1) * np.sum(predicted**2, axis=1)
        self.variance = self.variance / (1 + self.variance * information)
        self.level = self.level + np.clip(self.variance * score, -1, 1)
        if kind == VELOCITY:  # a receiver's positions share the errors of its velocities, which would count twice
            self.level[POSITION_WANDER] = max(self.level[POSITION_WANDER], 0)
        self.level = np.clip(self.level, DESIGN.noise.least, DESIGN.noise.most)
        self.factor = np.exp(self.level)


def _in_use(positions: bool) -> Array:
    return np.array([1, 1, 1, 1, positions, positions])
