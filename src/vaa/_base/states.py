"""The states that the adaptive estimators can estimate.

The kernel's layout, the priors, the saved state and `Calibration` all follow from this table. The first eight blocks
are always in use. Each of the others is appended to the filter's state when an aid first needs it.
"""

from math import inf, radians
from typing import NamedTuple

from vaa._base import limits


class Tails(NamedTuple):
    """A prior with heavy tails widens where the data contradicts it."""

    widest: float
    """The σ up to which it may widen."""
    chance: float = 0.01
    """That it is too narrow, before any data."""
    beyond: float = 1.5
    """How many σ from its mean the estimate must be for the smoother, and twice that for the filter.

    Errors of the model would otherwise widen a prior of which the data says little.
    """


class Block(NamedTuple):
    """Up to three states that belong together. A string in place of a number names a field of `Settings`."""

    name: str
    axes: tuple[float, ...]
    """One factor on `std` and `walk` for each state."""
    std: float | str = 0.0
    """The σ of the prior."""
    walk: float | str = 0.0
    """The density of a random walk, for each √s."""
    time: float = inf
    """The correlation time of a first-order Gauss-Markov process, whose σ is `std`."""
    tails: Tails = Tails(0.0)
    limit: float = 0.0
    """The estimate stays within this. By default that is ten times the σ of the prior."""
    world: bool = False
    """It is a vector in the world frame, and so turns when heading is found."""


ONE, TWO, THREE = (1.0,), (1.0, 1.0), (1.0, 1.0, 1.0)

STATES = (
    Block("attitude", THREE, limit=inf, world=True),  # the error δθ, with R = exp(δθ^×) R̂
    Block("velocity", THREE, limit=10 * limits.MAX_SPEED, world=True),
    Block("delay", ONE, "delay_std", tails=Tails(0.5), limit=limits.MAX_DELAY),  # beyond what the stamps allow for
    Block("clock_drift", ONE, "clock_drift_std", tails=Tails(3e-3), limit=0.01),
    Block("gyro_bias", THREE, "gyro_bias_std", "gyro_bias_walk", tails=Tails(0.05, 0.4, 0.25)),
    Block("accel_bias", (1.0, 1.0, 3.0), "accel_bias_std", "accel_bias_walk", limit=5.0),  # z carries the thrust
    Block("gyro_scale", THREE, "gyro_scale_std", tails=Tails(0.15, 0.02, 1), limit=0.4),
    Block("lever_arm", THREE, "lever_arm_std", tails=Tails(1.5), limit=limits.MAX_LEVER_ARM),
    # Positions. Their delay is beyond that of the velocities.
    Block("position", THREE, limit=inf, world=True),
    Block("position_delay", (1 / 3,), "delay_std", tails=Tails(0.5, 0.05, 1), limit=limits.MAX_DELAY),
    # Only the smoother estimates this.
    Block("accel_scale", THREE, "accel_scale_std"),
    # An outside heading and a magnetometer. Each has a constant offset, and an error that comes and goes.
    Block("heading_offset", ONE, "heading_offset_std", tails=Tails(1.0, 0.02, 0), limit=inf),
    Block("heading_error", ONE, radians(0.3), time=20.0),
    Block("compass_offset", (0.6,), "magnetometer_std", tails=Tails(1.0, 0.02, 0), limit=inf),
    Block("compass_error", (0.5,), "magnetometer_std", time=20.0),
    Block("compass_lag", ONE, 0.05),
    # A barometer. Its height is a state of its own, which follows the vertical velocity and drifts.
    Block("height", ONE, walk="height_walk", limit=inf),
    Block("height_scale", ONE, 0.03),
    # Air data
    Block("wind", TWO, 4.0, 0.07, limit=100.0, world=True),
    Block("airspeed_scale", ONE, 0.1),
    # A wheel, a Doppler log or optical flow
    Block("body_velocity_scale", ONE, 0.03, 1e-4, tails=Tails(0.3), limit=1.0),
    Block("body_velocity_arm", THREE, 0.5),
    Block("body_velocity_alignment", THREE, radians(2), tails=Tails(0.3), limit=1.0),
    # Vehicles. The mounting is a small rotation beyond the axes that were first found.
    Block("mounting", THREE, 0.1, 1e-4, tails=Tails(0.4), limit=1.0),
    Block("axle", THREE, 1.0),  # the levers from a car's rear axle: sideways by yaw and by roll, and down by pitch
    Block("compliance", TWO, 0.005),  # rad for each m/s²: how its course and its pitch yield to force
    Block("slip", TWO, 0.002, time=3.0),  # rad
    Block("drag", (0.5, 0.15, 1.0), 1.0),  # logarithms: a multirotor's linear drag, its x against y, and quadratic drag
    Block("incidence", (0.03, 0.01), 1.0),  # rad for each m/s² at 20 m/s: an aeroplane's sideslip and angle of attack
    Block("gust", TWO, 0.3, time=2.0),  # m/s, sideways and down
)

INDEX = {block.name: index for index, block in enumerate(STATES)}
