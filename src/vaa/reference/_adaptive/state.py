"""The adaptive observer's filter: its state, and how it starts and starts again.

It lives at the time of the last fix, behind the newest IMU sample. observer.py carries it to the present.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf, pi
from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive import errors
from vaa.reference._adaptive.errors import ATTITUDE, BIASES, DELAY, HEADING, POSITION, VELOCITY, Fix, Nominal, axes
from vaa.reference._adaptive.faults import Faults
from vaa.reference._adaptive.gate import Gate
from vaa.reference._adaptive.learning import Learning
from vaa.reference._adaptive.noise import Excitation, Noise
from vaa.reference._adaptive.search import Search, held_variance, mean_direction, rescale_heading
from vaa.reference._adaptive.watchdog import Watchdog
from vaa.reference._imu.field import Field
from vaa.reference._imu.history import History, Increment, Row
from vaa.settings import Settings

UNSEEDED, SEARCHING, LOCKED = range(3)  # tilt is not known; heading is sought; both are known


@dataclass
class Config:
    settings: Settings
    gravity: float
    declination: float
    lever_arm: Array
    lever_arm_given: bool
    first_delay: float = 0.0  # where the smoother's second pass of the filter starts from

    def priors(self, *, offline: bool) -> Array:
        """The variances of the biases and the calibration, before any data."""
        s = self.settings
        stds = errors.errors_of(
            (errors.GYRO_BIAS, s.gyro_bias_std),
            (errors.ACCEL_BIAS, s.accel_bias_std * axes(1, DESIGN.noise.vertical_bias)),
            (errors.GYRO_SCALE, s.gyro_scale_std),
            (errors.LEVER_ARM, 0 if self.lever_arm_given else s.lever_arm_std),
            (errors.TIMING, np.array([s.delay_std, offline * s.clock_drift_std, s.delay_std / 3])),
            (errors.ACCEL_SCALE, offline * s.accel_scale_std),
        )
        return stds**2


class Reading(NamedTuple):
    """Of the magnetometer, or of the gyro's bias at rest."""

    direction: Array  # in the body frame
    value: float
    variance: float


@dataclass
class Step:
    """The filter's last step, as the smoother needs it."""

    increment: Increment
    variances: Array = field(default_factory=errors.errors_of)  # of the process noise
    learned: Array = field(default_factory=lambda: np.zeros(6))  # each source's part in them
    level: Array = field(default_factory=lambda: np.zeros(6))
    coherence: float = 0.0
    rate: Array = field(default_factory=lambda: np.zeros(3))  # at its end, in the body frame
    force: Array = field(default_factory=lambda: np.zeros(3))
    fixes: dict[int, Fix] = field(default_factory=dict)  # by the first of their errors: VELOCITY, POSITION or HEADING
    jumped: set[int] = field(default_factory=set)  # likewise: the value before has nothing to do with the one after
    magnetometer: Reading | None = None
    rest: Reading | None = None
    suspect: bool = False  # the fix was an outlier, or the pair disagreed


@dataclass
class Node:
    """The filter after one step."""

    integral: Row
    x: Nominal  # in the world frame, but for heading while that is sought
    mode: int
    unaided: bool
    coasting: bool
    heading_known: bool
    excitation: float
    step: Step

    @property
    def t(self) -> float:
        return self.integral.t


@dataclass
class Compass:
    variance: float  # of the offset
    offset: float = 0.0  # what the motion has shown the declination to lack
    earth: Field = field(default_factory=Field)
    samples: list[Array] = field(default_factory=list)  # that are not yet used, in the frame of W
    leading: bool = False  # heading now rests on it
    led: bool = False  # it has done so;
    misled: bool = False  # and the estimate was then lost


@dataclass
class Rest:
    seen_at: float = 0.0
    lasted: float = 0.0
    variance: float = 0.0  # of the bias about the vertical, before this rest told of it
    rate: Array = field(default_factory=lambda: np.zeros(3))  # the gyro's recent mean


class Filter:
    def __init__(self, config: Config, history: History, X: Array, std: Array) -> None:
        """`std` is that of the given attitude; infinite for a guess."""
        design = DESIGN.heading
        self.config, self.history = config, history
        self.t = self.seeded_at = history.rows[0].t
        self.mode, self.fixed_at = UNSEEDED, -inf
        self.recovering = self.unaided = self.has_positions = False  # seeded before; tilt comes from gravity
        self.x = Nominal(X[:3, :3], errors.errors_of((VELOCITY, X[:3, 3])))
        self.swing = np.zeros(3)  # the antenna's velocity about the IMU
        self.trend = np.zeros(3)  # the recent mean of the normalised innovations, in the body frame
        self.watchdog, self.noise, self.excitation = Watchdog(config.gravity), Noise(config.settings), Excitation()
        self.faults, self.compass, self.rest = Faults(np.zeros(6), config.gravity), Compass(design.known**2), Rest()
        self.gates = {VELOCITY.start: Gate(), POSITION.start: Gate(), HEADING: Gate()}
        self.step = Step(history.increment(self.t, self.t, bow=False))
        self.nodes: list[Node] | None = None  # for the smoother, with the delay when it was first found
        self.first_delay, self._delay_found = 0.0, False
        self._forget_sensors()

        concentration = 1 / std[2] ** 2 if design.widest < std[2] < pi / 2 else 0
        self.search = Search(1 / design.unknown**2 if std[2] <= design.widest else concentration)
        if max(std[:2]) <= DESIGN.watchdog.lost:
            self.forget(ATTITUDE, np.square([*std[:2], min(std[2], design.widest)]))
            self.mode = LOCKED
            if std[2] > design.widest:
                self.begin_search(concentration)

    @property
    def in_world(self) -> Nominal:
        x = self.x
        for part in (VELOCITY, POSITION) if self.mode == SEARCHING else ():
            x = x.having(part, self.search.to_world(part, x.values[part]))
        return x

    @property
    def silent_for(self) -> float:
        """The time since the last fix."""
        return self.t - self.fixed_at - errors.ROUNDING

    @property
    def tilt_variance(self) -> float:
        return (self.P[0, 0] + self.P[1, 1]) / 2

    @property
    def attitude_variance(self) -> Array:
        """About north, east and down. While heading is sought, tilt depends on it too."""
        if self.mode == UNSEEDED:
            return axes(1, held_variance(mean_direction(self.search.evidence)))
        variance = self.P.diagonal()[ATTITUDE].copy()
        if self.mode == SEARCHING:
            variance[:2] += (1 - self.search.mean @ self.search.mean) / 2 * np.sum(self.search.columns[:2] ** 2, axis=1)
            variance[2] += held_variance(self.search.mean)
        return variance

    def keep_node(self) -> None:
        if self.nodes is None:
            return
        if self.nodes and self.nodes[-1].t >= self.t:
            self.nodes.pop()
        coasting = DESIGN.unaided.silence < self.silent_for < inf
        state = self.history.at(self.t), self.in_world, self.mode, self.unaided
        heading_known = self.mode == LOCKED and self.P[HEADING, HEADING] < DESIGN.heading.unknown**2
        self.nodes.append(Node(*state, coasting, heading_known, self.excitation.power, self.step))
        if not self._delay_found:
            self.first_delay, self._delay_found = self.x.values[DELAY], self.P[DELAY, DELAY] < DESIGN.step.window**2

    def forget(self, part: slice, variances: Array | float) -> None:
        """Give three errors new variances, independent of all the others."""
        self.P[part], self.P[:, part] = 0, 0
        self.P[part, part] = variances * np.eye(3)

    def widen(self, part: slice, variances: Array | float) -> None:
        """Three errors may have grown by this much more, in the last step."""
        self.P[part, part] += variances * np.eye(3)
        self.step.variances[part] += variances

    def begin_search(self, concentration: float) -> None:
        """From a state whose frame is the world's, to within a heading variance of 1 / concentration."""
        self.mode, self.search = SEARCHING, Search(concentration)
        for part in (VELOCITY, POSITION) if self.has_positions else (VELOCITY,):
            self.x = self.x.having(part, self.search.from_world(part, self.x.values[part]))
        rescale_heading(self.P, 0)

    def resume(self, history: History, X: Array) -> None:
        """Continue after a gap. The attitude is a guess now, and the biases have wandered."""
        settings, gap = self.config.settings, history.rows[0].t - self.t
        drifted = self.P[HEADING, HEADING] + (DESIGN.fault.gap_rate * gap) ** 2
        self._unseed(1 / drifted if self.mode == LOCKED else 0)
        if settings.gyro_bias_std > 0:
            self._loosen_sensors(min((settings.gyro_bias_walk / settings.gyro_bias_std) ** 2 * gap, 1))
        self.history, self.t, self.fixed_at, self.unaided = history, history.rows[0].t, -inf, False
        self.x, self.compass.samples = Nominal(X[:3, :3], self.x.values).having(VELOCITY, X[:3, 3]), []

    def note_first_sample(self, sample: Array, rate: Array) -> None:
        """A fix of that very time finds the antenna already in motion."""
        self.faults, self.step.rate = Faults(sample, self.config.gravity), rate
        self.swing = self.x.R @ np.cross(rate, self.x.values[errors.LEVER_ARM])

    def start_again(self, concentration: float = 0) -> None:
        """After a loss of track. Soon after the seed, or led by a compass, the sensors' errors took up part of it."""
        self.compass.misled = self.compass.led and self.compass.variance > self.config.settings.magnetometer_std**2
        self._unseed(concentration)
        self.noise.learning, self.noise.vertical = Learning(self.noise.learning.level / 2), [1.0, 1.0]
        if self.compass.misled or self.t - self.seeded_at < DESIGN.watchdog.proven:
            self._forget_sensors()
        else:
            self._loosen_sensors(DESIGN.watchdog.shaken)

    def _unseed(self, concentration: float) -> None:
        """Give up the attitude, and wait for the pair. `concentration` is what remains known of heading."""
        self.x, self.recovering = self.in_world, self.recovering or self.mode != UNSEEDED
        self.mode, self.search = UNSEEDED, Search(concentration)
        self.compass.earth.expected, self.rest.lasted, self.trend = None, 0, np.zeros(3)
        self.watchdog.restart()

    def _forget_sensors(self) -> None:
        config, priors = self.config, self.config.priors(offline=False)
        if config.first_delay:
            priors[DELAY] = min(priors[DELAY], (2 * DESIGN.step.window) ** 2)
        self.P: Array = np.diag(priors)
        self.bias_prior, self.bias_wander = config.settings.gyro_bias_std**2, 0.0
        kept = ((part, self.x.values[part]) for part in (VELOCITY, POSITION))
        values = errors.errors_of(*kept, (errors.LEVER_ARM, config.lever_arm), (DELAY, config.first_delay))
        self.x = Nominal(self.x.R, values)

    def _loosen_sensors(self, fraction: float) -> None:
        self.bias_wander += fraction * self.config.settings.gyro_bias_std**2
        live = slice(BIASES.start, errors.POSITION_DELAY)
        self.P[live, live] += fraction * np.diag(self.config.priors(offline=False)[live])
