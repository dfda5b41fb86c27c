"""What the vehicle does: its attitude and velocity in closed form, as functions of time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from vaa._base import arrays, rotations
from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY, MAX_ACCEL, MAX_SPEED, MAX_TIME
from vaa._base.rotations import from_euler
from vaa.errors import InputError
from vaa.simulation._random import stream

Signal = Callable[[Array], ArrayLike | Sequence[ArrayLike]] | ArrayLike

_Arguments = ParamSpec("_Arguments")

_EASE = 2.0  # s: how long it takes to take off, or to roll into a turn


@dataclass(frozen=True, eq=False)
class Motion:
    """A motion of your own. Each part is a constant, or a smooth function of an array of N times.

    A function returns an array of N rows, or a tuple of columns, of which some may be constants:
    `Motion(attitude=lambda t: (0, 0, 2 * t))` spins on the spot at 2 rad/s. To pickle it, or a flight made from it,
    give functions that are defined at the top level of a module.
    """

    attitude: Signal = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw in rad, or a quaternion."""
    velocity: Signal = (0.0, 0.0, 0.0)
    """North, east and down in m/s."""
    step: float = 0.005
    """The longest step, in seconds, by which the IMU's means are integrated. A tenth of the shortest period will do."""
    wind: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The air's velocity, north, east and down in m/s. An airspeed is measured against it."""

    def __post_init__(self) -> None:
        arrays.number("step", self.step, 1e-6, 1.0)
        object.__setattr__(self, "wind", tuple(arrays.vector("wind", self.wind, MAX_SPEED).tolist()))

    def at(self, t: ArrayLike) -> tuple[Array, Array]:
        """Return the quaternions (N, 4) and velocities (N, 3) at N times."""
        times = arrays.floats("t", t).reshape(-1)
        attitude = _evaluate("attitude", self.attitude, times, (3, 4))
        q = from_euler(attitude) if attitude.shape[1] == 3 else unit_quaternions("attitude", attitude)
        return q, _evaluate("velocity", self.velocity, times, (3,))


def unit_quaternions(name: str, q: Array) -> Array:
    length = np.sqrt(np.einsum("...i,...i", q, q))[..., None]
    if not np.all(length > 0):
        raise InputError(f"{name}: a quaternion of zeros is not an attitude")
    return q / length


def _evaluate(name: str, signal: Signal, t: Array, widths: tuple[int, ...]) -> Array:
    value = signal(t) if callable(signal) else signal
    try:
        if isinstance(value, tuple | list) and len(value) in widths:
            value = np.stack(np.broadcast_arrays(*value), axis=-1)
        array = np.asarray(value, dtype=float)
        rows = np.broadcast_to(array, (len(t), array.shape[-1] if array.shape[-1] in widths else -1))
    except (TypeError, ValueError, IndexError):
        count = " or ".join(map(str, widths))
        raise InputError(f"the motion's {name} must give {count} numbers for each time, as rows or columns") from None
    if not np.isfinite(rows).all():
        raise InputError(f"the motion's {name} is not finite at t = {t[np.argmin(np.isfinite(rows).all(axis=1))]:g} s")
    return rows


@dataclass(frozen=True, eq=False)
class _Part:
    """The attitude or the velocity of a built-in motion. It is a closure, so it is pickled as the call that made it."""

    function: Callable[[Array], Any]
    recipe: tuple[Any, ...]

    def __call__(self, t: Array) -> Any:
        return self.function(t)

    def __reduce__(self) -> tuple[Any, ...]:
        return _part_of, self.recipe


def _part_of(maker: Callable[..., Motion], args: tuple[Any, ...], kwargs: dict[str, Any], name: str) -> Signal:
    return getattr(maker(*args, **kwargs), name)


def _picklable(maker: Callable[_Arguments, Motion]) -> Callable[_Arguments, Motion]:
    @functools.wraps(maker)
    def make(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Motion:
        motion = maker(*args, **kwargs)
        signals = {name: getattr(motion, name) for name in ("attitude", "velocity")}
        parts = {
            name: _Part(signal, (make, args, kwargs, name)) for name, signal in signals.items() if callable(signal)
        }
        return replace(motion, **parts)  # type: ignore[arg-type]

    return make


@_picklable
def mounted(motion: Motion, mounting: Array) -> Motion:
    """The motion of an IMU whose attitude in the vehicle is a unit quaternion."""
    vehicle = Motion(motion.attitude)
    return replace(motion, attitude=lambda t: rotations.multiply(vehicle.at(t)[0], mounting))


@_picklable
def paper() -> Motion:
    """The paper's scenario: a level spin at 1 rad/s, with 5 sin(5t) m/s² along the body's x axis."""

    def velocity(t: Array) -> tuple[Array, Array, float]:
        north = (1 - np.cos(4 * t)) / 4 + (1 - np.cos(6 * t)) / 6
        return 2.5 * north, 2.5 * (np.sin(4 * t) / 4 - np.sin(6 * t) / 6), 0.0

    return Motion(lambda t: (0.0, 0.0, t), velocity)


def rest(attitude: ArrayLike = (0.0, 0.0, 0.0)) -> Motion:
    """Standing still, at roll, pitch and yaw in rad, or at a quaternion."""
    return Motion(attitude, step=1.0)


@_picklable
def multirotor(
    seed: int = 0,
    *,
    ground_time: float = 0.0,
    velocity: Signal | None = None,
    heading: float | None = None,
    drag: float = 0.15,
    wind: ArrayLike = (0.0, 0.0, 0.0),
) -> Motion:
    """A multirotor that tilts its thrust to follow a velocity. Its heading has nothing to do with its course.

    Args:
        seed: chooses the manoeuvres, of about 3 m/s² RMS, and the changes of heading.
        ground_time: seconds at rest before it takes off. With 0 it manoeuvres from the start.
        velocity: a velocity to follow, as in `Motion`, in place of the random one.
        heading: a heading to hold, in rad, in place of the random one.
        drag: 1/s: its deceleration for each m/s of airspeed.
        wind: the air's velocity, in m/s. It leans into that once it is airborne.
    """
    rng = stream(seed, "multirotor")
    north, east = (_Waves(rng, [0.35, 0.7, 1.3, 2.3], [4.0, 2.4, 1.3, 0.5]) for _ in range(2))
    down, yaw = _Waves(rng, [0.3, 1.1], [1.2, 0.5]), _Waves(rng, [0.1, 0.5], [1.5, 0.5])
    first_heading = rng.uniform(-np.pi, np.pi) if heading is None else arrays.number("heading", heading, -1e3, 1e3)
    wanted = (lambda t: (north(t), east(t), down(t))) if velocity is None else velocity
    take_off = arrays.number("ground_time", ground_time, 0, MAX_TIME)
    drag, air = arrays.number("drag", drag, 0, 10), arrays.vector("wind", wind, MAX_SPEED)

    def airborne(t: Array) -> Array:
        return _ease((t - take_off) / (2 * _EASE)) if take_off else np.ones_like(t)

    def flown(t: Array) -> Array:
        return _evaluate("velocity", wanted, t, (3,)) * airborne(t)[:, None]

    def attitude(t: Array) -> Array:
        before, after = flown(t - 1 / 64), flown(t + 1 / 64)
        through_air = (after + before) / 2 - air * airborne(t)[:, None]
        x, y, z = ([0, 0, GRAVITY] - (after - before) * 32 - drag * through_air).T  # the body's z axis
        tilt = np.stack([np.sqrt(x * x + y * y + z * z) + z, -y, x, np.zeros_like(t)], axis=-1)
        half = (first_heading + (airborne(t) * yaw(t) if heading is None else 0 * t)) / 2
        return rotations.multiply(tilt, np.stack([np.cos(half), 0 * t, 0 * t, np.sin(half)], axis=-1))

    return Motion(attitude, flown, wind=tuple(air))


@_picklable
def fixed_wing(seed: int = 0, *, airspeed: float = 20.0, wind: ArrayLike = (3.0, -4.0, 0.0)) -> Motion:
    """An aeroplane in random coordinated turns and gentle climbs. `wind` is the air's velocity, in m/s."""
    rng = stream(seed, "fixed wing")
    airspeed = arrays.number("airspeed", airspeed, 1, MAX_SPEED)
    heading = _Waves(rng, [0.08, 0.3, 0.7], np.array([28.0, 11.0, 2.0]) / airspeed, rng.uniform(-np.pi, np.pi))
    return _coordinated(heading, heading.rate, _Waves(rng, [0.15, 0.5], [0.08, 0.04]), airspeed, wind)


@_picklable
def turn(
    bank: float = np.pi / 6,
    *,
    start: float = 10.0,
    duration: float = 120.0,
    airspeed: float = 20.0,
    wind: ArrayLike = (0.0, 0.0, 0.0),
    heading: float = 0.0,
) -> Motion:
    """An aeroplane that flies straight on `heading`, holds one level coordinated turn, and flies straight again.

    Angles are in rad; a positive `bank` turns right. It rolls in at `start` and out `duration` later, in 2 s each.
    """
    airspeed = arrays.number("airspeed", airspeed, 1, MAX_SPEED)
    rate = GRAVITY * np.tan(arrays.number("bank", bank, -1.5, 1.5)) / airspeed
    start = arrays.number("start", start, -MAX_TIME, MAX_TIME)
    end = start + arrays.number("duration", duration, 0, MAX_TIME)
    heading = arrays.number("heading", heading, -1e3, 1e3)

    def during(shape: Callable[[Array], Array], t: Array) -> Array:
        return shape((t - start) / _EASE) - shape((t - end) / _EASE)

    return _coordinated(
        lambda t: heading + rate * _EASE * during(_ease_integral, t),
        lambda t: rate * during(_ease, t),
        np.zeros_like,
        airspeed,
        wind,
    )


def _coordinated(
    heading: Callable[[Array], Array],
    turn_rate: Callable[[Array], Array],
    climb: Callable[[Array], Array],
    airspeed: float,
    wind: ArrayLike,
) -> Motion:
    """Flight along the nose, banked so that a level turn has no sideways force."""
    air = arrays.vector("wind", wind, MAX_SPEED)
    return Motion(
        lambda t: (np.arctan(airspeed * turn_rate(t) / GRAVITY), climb(t), heading(t)),
        lambda t: airspeed * _forward(climb(t), heading(t)) + air,
        wind=tuple(air),
    )


@_picklable
def car(seed: int = 0) -> Motion:
    """A car on a winding, hilly road, at 4 to 20 m/s. It leans out of its bends."""
    rng = stream(seed, "car")
    speed, slope = _Waves(rng, [0.07, 0.3], [5.0, 3.0], 12.0), _Waves(rng, [0.05, 0.25], [0.04, 0.015])
    heading = _Waves(rng, [0.05, 0.2, 0.55], [1.2, 0.45, 0.1], rng.uniform(-np.pi, np.pi))
    return Motion(
        lambda t: (-0.008 * speed(t) * heading.rate(t), slope(t), heading(t)),
        lambda t: speed(t)[:, None] * _forward(slope(t), heading(t)),
    )


@_picklable
def coning(angle: float = 0.02, frequency: float = 10.0, vibration: float = 5.0) -> Motion:
    """The body's z axis sweeps a cone, with a vibration in phase with it (sculling), and goes nowhere.

    Args:
        angle: the cone's half-angle in rad.
        frequency: in Hz.
        vibration: the size of the horizontal acceleration, in m/s².
    """
    half = arrays.number("angle", angle, 0, np.pi) / 2
    rate = 2 * np.pi * arrays.number("frequency", frequency, 1e-3, 1e4)
    speed = arrays.number("vibration", vibration, 0, MAX_ACCEL) / rate
    return Motion(
        lambda t: (np.cos(half), np.sin(half) * np.cos(rate * t), np.sin(half) * np.sin(rate * t), 0.0),
        lambda t: (speed * np.cos(rate * t), speed * np.sin(rate * t), 0.0),
        step=min(0.005, 0.1 / rate),
    )


_NAMED: dict[str, Callable[[int], Motion]] = {
    "multirotor": multirotor,
    "fixed-wing": fixed_wing,
    "turn": lambda _: turn(),
    "car": car,
    "rest": lambda _: rest(),
    "coning": lambda _: coning(),
    "paper": lambda _: paper(),
}
MOTIONS = tuple(_NAMED)
"""The names that `simulate` takes for a motion."""


def named(name: str, seed: int) -> Motion:
    if not isinstance(name, str) or name.replace("_", "-") not in _NAMED:
        raise InputError(f"motion must be a Motion or one of {', '.join(MOTIONS)}, not {name!r}")
    return _NAMED[name.replace("_", "-")](seed)


class _Waves:
    """A mean plus sine waves with random phases, each within 25 % of a given frequency (rad/s)."""

    def __init__(self, rng: np.random.Generator, frequencies: list[float], sizes: ArrayLike, mean: float = 0.0) -> None:
        self.frequencies = frequencies * rng.uniform(0.75, 1.25, len(frequencies))
        self.phases = rng.uniform(0, 2 * np.pi, len(frequencies))
        self.sizes, self.mean = np.asarray(sizes), mean

    def __call__(self, t: Array) -> Array:
        return self.mean + np.einsum("i,ij", self.sizes, np.sin(self._angles(t)))

    def rate(self, t: Array) -> Array:
        return np.einsum("i,ij", self.sizes * self.frequencies, np.cos(self._angles(t)))

    def _angles(self, t: Array) -> Array:
        return self.frequencies[:, None] * t + self.phases[:, None]


def _forward(pitch: Array, yaw: Array) -> Array:
    return np.stack([np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), -np.sin(pitch)], axis=-1)


def _ease(x: Array) -> Array:
    """From 0 at x ≤ 0 to 1 at x ≥ 1, with two continuous derivatives."""
    s = np.clip(x, 0, 1)
    return s * s * s * (10 + s * (6 * s - 15))


def _ease_integral(x: Array) -> Array:
    s = np.clip(x, 0, 1)
    return s**4 * (2.5 + s * (s - 3)) + np.maximum(x - 1, 0)
