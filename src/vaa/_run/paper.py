"""The paper's simulation and its two figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from vaa import metrics, reference
from vaa._base import arrays, rotations
from vaa._base.arrays import Array
from vaa._base.extras import require
from vaa._base.files import check_output, replacing
from vaa.errors import InputError
from vaa.observer import Observer
from vaa.reference._imu.se3 import quaternion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Integrator = Literal["exact", "euler"]

_K, _C, _GRAVITY, _DURATION = 5.0, 1.0, 9.81, 20.0
_GYRO = (0.0, 0.0, 1.0)
_FIRST_ATTITUDE, _FIRST_VELOCITY = rotations.from_rotation_vector([2, -1, 1.5]), (3.0, -2.0, 2.0)
_LABELS = {"exact": "exact flows", "euler": "Euler steps"}


class History(NamedTuple):
    """One row for each step."""

    t: Array
    true_quaternion: Array
    true_velocity: Array
    quaternion: Array
    velocity: Array
    z: Array

    def errors(self) -> tuple[Array, Array, Array]:
        """The attitude error in degrees, the velocity error, and the Lyapunov value with α = 1."""
        lyapunov = [
            reference.lyapunov(reference.error(reference.state(q, v), reference.state(q_hat, v_hat), z))
            for _, q, v, q_hat, v_hat, z in zip(*self, strict=True)
        ]
        return (
            np.degrees(metrics.total_error(self.quaternion, self.true_quaternion)),
            metrics.velocity_error(self.velocity, self.true_velocity),
            np.array(lyapunov),
        )


class Result(NamedTuple):
    paths: list[Path]
    summary: list[str]


def draw(folder: Path, integrator: Integrator = "exact", step: float = 0.05) -> Result:
    """Run the simulation, and write its figures into `folder`, which is made if need be."""
    figure = require("matplotlib.figure", "plot", "Drawing the paper's figures").Figure
    history = simulate(integrator, step)
    errors = history.errors()
    title = f"The paper's simulation: k = {_K:g}, c = {_C:g}, {_LABELS[integrator]}, h = {step:g} s"
    figures = {
        folder / "paper-states.png": _states(figure(figsize=(11, 6.5), layout="constrained"), history),
        folder / "paper-errors.png": _errors(figure(figsize=(7, 6.5), layout="constrained"), history.t, errors),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for path in figures:
        check_output(path)
    for path, drawn in figures.items():
        drawn.suptitle(title)
        with replacing(path) as temporary:
            drawn.savefig(temporary, dpi=130)
    lines = [
        f"at {history.t[i]:g} s: attitude error {errors[0][i]:.6g}°, "
        f"velocity error {errors[1][i]:.6g} m/s, Lyapunov value {errors[2][i]:.6g}"
        for i in (0, -1)
    ]
    return Result(list(figures), [title, *lines])


def simulate(integrator: Integrator, step: float) -> History:
    """The paper's 20 s, with a fix at every step."""
    if integrator not in _LABELS:
        raise InputError(f"integrator must be 'exact' or 'euler', not {integrator!r}")
    step = arrays.number("step", step, 1e-3, 0.5)
    t = np.arange(round(_DURATION / step) + 1, dtype=np.float64) * step
    return _exact(t) if integrator == "exact" else _euler(t)


def _accel(t: float) -> tuple[float, float, float]:
    return 5 * np.sin(5 * t), 0.0, -_GRAVITY


def _exact(t: Array) -> History:
    """`Observer`, with the specific force taken at the middle of each step. The true system holds the same inputs."""
    observer = Observer(_K, _C, attitude=_FIRST_ATTITUDE, velocity=_FIRST_VELOCITY, z=(0, 0, 0), gravity=_GRAVITY)
    X, rows = np.eye(4), []
    for now, step in zip(t, np.diff(t, prepend=0), strict=True):
        accel = _accel(now - step / 2)
        X, _ = reference.predict(X, np.zeros(3), _GYRO, accel, step, _GRAVITY)
        observer.update_imu(now, _GYRO, accel)
        observer.update_velocity(now, X[:3, 3])
        rows.append((quaternion(X[:3, :3]), X[:3, 3], observer.quaternion, observer.velocity, observer.z))
    return History(t, *map(np.array, zip(*rows, strict=True)))


def _euler(t: Array) -> History:
    """As in the paper, the true system takes Euler steps too: it is the observer's model with no gain."""
    X, X_hat, z = np.eye(4), reference.state(_FIRST_ATTITUDE, _FIRST_VELOCITY), np.zeros(3)
    rows = []
    for now in t:
        if not np.abs(X_hat).max() < 1e6:
            raise InputError(f"Euler steps of {t[1]:g} s diverge: take shorter ones, or the exact flows")
        v = X[:3, 3]
        rows.append((quaternion(X[:3, :3]), v, quaternion(X_hat[:3, :3]), X_hat[:3, 3], z))
        X_hat, z = reference.euler_step(X_hat, z, _GYRO, _accel(now), v, _K, _C, t[1], _GRAVITY)
        X, _ = reference.euler_step(X, z, _GYRO, _accel(now), v, 0.0, 0.0, t[1], _GRAVITY)
    return History(t, *map(np.array, zip(*rows, strict=True)))


def _states(figure: "Figure", history: History) -> "Figure":
    axes = figure.subplots(3, 2, sharex=True)
    for q, v, style, label in (
        (history.true_quaternion, history.true_velocity, "b-", "true"),
        (history.quaternion, history.velocity, "r--", "estimated"),
    ):
        for (left, right), angle, speed in zip(axes, np.degrees(rotations.to_euler(q)).T, v.T, strict=True):
            wraps = np.flatnonzero(np.abs(np.diff(angle)) > 180) + 1  # no line is drawn across ±180°
            left.plot(np.insert(history.t, wraps, np.nan), np.insert(angle, wraps, np.nan), style, label=label)
            right.plot(history.t, speed, style)
    for (left, right), angle, axis in zip(axes, ("roll", "pitch", "yaw"), ("north", "east", "down"), strict=True):
        left.set_ylabel(f"{angle} (°)")
        right.set_ylabel(f"velocity {axis} (m/s)")
    axes[0, 0].legend()
    return _finish(figure, history.t)


def _errors(figure: "Figure", t: Array, errors: tuple[Array, Array, Array]) -> "Figure":
    labels = ("attitude error (°)", "velocity error (m/s)", "Lyapunov value")
    for axes, values, label in zip(figure.subplots(3, sharex=True), errors, labels, strict=True):
        axes.semilogy(t, values, "r-")
        axes.set_ylabel(label)
    return _finish(figure, t)


def _finish(figure: "Figure", t: Array) -> "Figure":
    for axes in figure.axes:
        axes.set_xlim(0, t[-1])
        axes.grid(alpha=0.3)
    figure.supxlabel("time (s)", fontsize="medium")
    figure.align_ylabels()
    return figure
