"""The paper's simulation with its two figures and their numbers."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from vaa import metrics, reference
from vaa._base import arrays, rotations
from vaa._base.arrays import Array
from vaa._base.extras import require
from vaa._base.files import check_output, replacing
from vaa.errors import InputError
from vaa.log import Log
from vaa.observer import Observer, TwoPairObserver
from vaa.reference._imu.se3 import quaternion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Integrator = Literal["exact", "euler"]
Gains = Mapping[str, float]

_GRAVITY, _DURATION = 9.81, 20.0
_GYRO = (0.0, 0.0, 1.0)
_FIRST_ATTITUDE, _FIRST_VELOCITY = rotations.from_rotation_vector([2, -1, 1.5]), (3.0, -2.0, 2.0)
_LABELS = {"exact": "exact flows", "euler": "Euler steps"}
_OBSERVERS = {"fixed": Observer, "two-pair": TwoPairObserver}
_GAINS = ("k", "c", "r", "k_fast", "k_slow", "epsilon")
_STYLES = {"fixed": ("the paper's observer", "r"), "two-pair": ("two pairs", "k")}
_COLUMNS = (
    "method,t,true_qw,true_qx,true_qy,true_qz,true_vn_m_s,true_ve_m_s,true_vd_m_s,qw,qx,qy,qz,vn_m_s,ve_m_s,vd_m_s,"
    "zn_m_s,ze_m_s,zd_m_s,attitude_error_deg,velocity_error_m_s,lyapunov"
)


class History(NamedTuple):
    """One row for each step."""

    t: Array
    true_quaternion: Array
    true_velocity: Array
    quaternion: Array
    velocity: Array
    z: Array

    def errors(self, alpha: float = 1.0) -> Array:
        """Three rows: the attitude error in degrees, the velocity error, and the Lyapunov value."""
        lyapunov = [
            reference.lyapunov(reference.error(reference.state(q, v), reference.state(q_hat, v_hat), z), alpha)
            for _, q, v, q_hat, v_hat, z in zip(*self, strict=True)
        ]
        attitude = np.degrees(metrics.total_error(self.quaternion, self.true_quaternion))
        return np.array([attitude, metrics.velocity_error(self.velocity, self.true_velocity), lyapunov])


class Result(NamedTuple):
    paths: list[Path]
    summary: list[str]


def draw(
    folder: Path, integrator: Integrator = "exact", step: float = 0.05, methods: Mapping[str, Gains] | None = None
) -> Result:
    """Run the simulation for each method with its gains, and write into `folder`, which is made if need be."""
    figure = require("matplotlib.figure", "plot", "Drawing the paper's figures").Figure
    gains = {method: _all_gains(method, given) for method, given in (methods or {"fixed": {}}).items()}
    histories = {method: simulate(integrator, step, method, each) for method, each in gains.items()}
    alpha = max(1.0, *(each["c"] / each["k"] for each in gains.values()))  # the proof needs more than c / 2k
    errors = {method: history.errors(alpha) for method, history in histories.items()}
    t = next(iter(histories.values())).t

    titles, summary = [], []
    for method, each in gains.items():
        listed = ", ".join(f"{name} = {value:g}" for name, value in each.items())
        name = "The paper's simulation" if method == "fixed" else "With two pairs"
        titles.append(f"{name}: {listed}, {_LABELS[integrator]}, h = {step:g} s")
        summary += [titles[-1], *(_errors_in_words(t[i], *errors[method][:, i]) for i in (0, -1))]
    figures = {
        folder / "paper-states.png": _states(figure(figsize=(11, 6.5), layout="constrained"), histories),
        folder / "paper-errors.png": _errors(figure(figsize=(8, 6.5), layout="constrained"), t, errors, alpha),
    }
    table = folder / "paper.csv"
    folder.mkdir(parents=True, exist_ok=True)
    for path in (*figures, table):
        check_output(path)
    for path, drawn in figures.items():
        drawn.suptitle("\n".join(titles), fontsize="medium", wrap=True)
        with replacing(path) as temporary:
            drawn.savefig(temporary, dpi=130)
    with replacing(table) as temporary:
        temporary.write_text(_csv(histories, errors), "utf-8")
    return Result([*figures, table], summary)


def simulate(integrator: Integrator, step: float, method: str = "fixed", gains: Gains | None = None) -> History:
    """The paper's 20 s, with a fix at every step."""
    if integrator not in _LABELS:
        raise InputError(f"integrator must be 'exact' or 'euler', not {integrator!r}")
    step = arrays.number("step", step, 1e-3, 0.5)
    t = np.arange(round(_DURATION / step) + 1, dtype=np.float64) * step
    gains = _all_gains(method, gains or {})
    return _exact(t, method, gains) if integrator == "exact" else _euler(t, **gains)


def _all_gains(method: str, given: Gains) -> dict[str, float]:
    arguments = inspect.signature(_OBSERVERS[method]).parameters
    return {name: arguments[name].default for name in _GAINS if name in arguments} | dict(given)


def _accel(t: float) -> tuple[float, float, float]:
    return 5 * np.sin(5 * t), 0.0, -_GRAVITY


def _exact(t: Array, method: str, gains: Gains) -> History:
    """The observer, with the specific force taken at the middle of each step. The true system holds the same inputs."""
    steps = np.diff(t, prepend=0)
    accel, X, states = [_accel(middle) for middle in t - steps / 2], np.eye(4), []
    for force, step in zip(accel, steps, strict=True):
        X, _ = reference.predict(X, np.zeros(3), _GYRO, force, step, _GRAVITY)
        states.append(X)
    attitude, velocity = np.array([quaternion(X[:3, :3]) for X in states]), np.array(states)[:, :3, 3]
    start = {"attitude": _FIRST_ATTITUDE, "velocity": _FIRST_VELOCITY, "z": (0, 0, 0)}
    observer = _OBSERVERS[method](**gains, **start, gravity=_GRAVITY)
    estimate = observer.run(Log(t, np.tile(_GYRO, (len(t), 1)), accel, t, velocity, check=False))
    return History(t, attitude, velocity, estimate.quaternion, estimate.velocity, estimate.z)


def _euler(t: Array, k: float, c: float) -> History:
    """As in the paper, the true system takes Euler steps too: it is the observer's model with no gain."""
    X, X_hat, z = np.eye(4), reference.state(_FIRST_ATTITUDE, _FIRST_VELOCITY), np.zeros(3)
    rows = []
    for now in t:
        if not max(np.abs(X_hat).max(), np.abs(z).max()) < 1e6:
            raise InputError(f"Euler steps of {t[1]:g} s diverge: take shorter ones, lower gains, or the exact flows")
        v = X[:3, 3]
        rows.append((quaternion(X[:3, :3]), v, quaternion(X_hat[:3, :3]), X_hat[:3, 3], z))
        X_hat, z = reference.euler_step(X_hat, z, _GYRO, _accel(now), v, k, c, t[1], _GRAVITY)
        X, _ = reference.euler_step(X, z, _GYRO, _accel(now), v, 0.0, 0.0, t[1], _GRAVITY)
    return History(t, *map(np.array, zip(*rows, strict=True)))


def _errors_in_words(t: float, attitude: float, velocity: float, lyapunov: float) -> str:
    return (
        f"at {t:g} s: attitude error {attitude:.6g}°, velocity error {velocity:.6g} m/s, Lyapunov value {lyapunov:.6g}"
    )


def _csv(histories: Mapping[str, History], errors: Mapping[str, Array]) -> str:
    lines = [
        ",".join([method, *(f"{value:.15g}" for value in row)])
        for method, history in histories.items()
        for row in np.column_stack([*history, *errors[method]]).tolist()
    ]
    return "\n".join([_COLUMNS, *lines, ""])


def _states(figure: "Figure", histories: Mapping[str, History]) -> "Figure":
    axes = figure.subplots(3, 2, sharex=True)
    history = next(iter(histories.values()))
    curves = [(history.true_quaternion, history.true_velocity, "true", "b-")]
    for method, each in histories.items():
        label, colour = _STYLES[method]
        curves.append((each.quaternion, each.velocity, label, f"{colour}--"))
    for q, v, label, style in curves:
        for (left, right), angle, speed in zip(axes, np.degrees(rotations.to_euler(q)).T, v.T, strict=True):
            wraps = np.flatnonzero(np.abs(np.diff(angle)) > 180) + 1  # no line is drawn across ±180°
            left.plot(np.insert(history.t, wraps, np.nan), np.insert(angle, wraps, np.nan), style, label=label)
            right.plot(history.t, speed, style)
    for (left, right), angle, axis in zip(axes, ("roll", "pitch", "yaw"), ("north", "east", "down"), strict=True):
        left.set_ylabel(f"{angle} (°)")
        right.set_ylabel(f"velocity {axis} (m/s)")
    axes[0, 0].legend()
    return _finish(figure, history.t)


def _errors(figure: "Figure", t: Array, errors: Mapping[str, Array], alpha: float) -> "Figure":
    labels = ("attitude error (°)", "velocity error (m/s)", f"Lyapunov value, α = {alpha:g}")
    for row, (axes, label) in enumerate(zip(figure.subplots(3, sharex=True), labels, strict=True)):
        for method, values in errors.items():
            axes.semilogy(t, values[row], color=_STYLES[method][1], label=_STYLES[method][0])
        axes.set_ylabel(label)
    figure.axes[0].legend()
    return _finish(figure, t)


def _finish(figure: "Figure", t: Array) -> "Figure":
    for axes in figure.axes:
        axes.set_xlim(0, t[-1])
        axes.grid(alpha=0.3)
    figure.supxlabel("time (s)", fontsize="medium")
    figure.align_ylabels()
    return figure
