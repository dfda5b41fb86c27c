"""The paper's equations, and the two exact flows that they split into.

X = (R, v) is the true state, X_hat = (R̂, v̂) the estimate, and Z = (I, z) the auxiliary state.
The inputs are U = (Ω, a) and G = (0, g), with g pointing down. Throughout, y = v - z and ŷ = v̂ - z.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY
from vaa.reference._imu.se3 import algebra, exp, group, inverse, rotation, skew

_ZERO = np.zeros(3)


def derivative(
    X_hat: Array, z: Array, gyro: ArrayLike, accel: ArrayLike, v: Array, k: float, c: float, gravity: float = GRAVITY
) -> tuple[Array, Array]:
    """Return the rates of X̂ and z in continuous time: X̂' = X̂ U + G X̂ + Δ X̂, and Z' = G Z + Z Γ."""
    U, G, Z = algebra(gyro, accel), _gravity(gravity), group(np.eye(3), z)
    Delta, Gamma = _correction_terms(X_hat, z, v, k, c)
    return X_hat @ U + G @ X_hat + Delta @ X_hat, (G @ Z + Z @ Gamma)[:3, 3]


def euler_step(
    X_hat: Array,
    z: Array,
    gyro: ArrayLike,
    accel: ArrayLike,
    v: Array,
    k: float,
    c: float,
    h: float,
    gravity: float = GRAVITY,
) -> tuple[Array, Array]:
    """Return X̂ and z after one Euler step of `h` seconds, as in the paper's simulation. It diverges if `h` is long.

    Every term is held at its value at the start. The step is taken on the group, so that R̂ stays a rotation.
    """
    U, G = algebra(gyro, accel), _gravity(gravity)
    Delta, Gamma = _correction_terms(X_hat, z, v, k, c)
    return exp(h * (G + Delta)) @ X_hat @ exp(h * U), z + h * (G + Gamma)[:3, 3]


def predict(
    X_hat: Array, z: Array, gyro: ArrayLike, accel: ArrayLike, h: float, gravity: float = GRAVITY
) -> tuple[Array, Array]:
    """Return X̂ and z after `h` seconds of constant Ω and a, with no correction. It leaves the error as it was."""
    fall = exp(h * _gravity(gravity))
    return fall @ X_hat @ exp(h * algebra(gyro, accel)), z + fall[:3, 3]


def correct(X_hat: Array, z: Array, v: Array, k: float, c: float, T: float) -> tuple[Array, Array]:
    """Return X̂ and z after `T` seconds of the correction terms alone, with `v` held.

    Those terms shrink y and ŷ at the rate k, and turn ŷ toward y in their common plane.
    """
    y, y_hat = v - z, X_hat[:3, 3] - z
    shrink = np.exp(-k * T)
    effort = c * np.linalg.norm(y) * np.linalg.norm(y_hat) * -np.expm1(-2 * k * T) / (2 * k)
    D = turn_toward(y_hat, y, effort)
    z = v - shrink * y
    return group(D @ X_hat[:3, :3], z + shrink * D @ y_hat), z


def turn_toward(y_hat: Array, y: Array, effort: float) -> Array:
    """Return the rotation that turns ŷ toward y in their common plane, by as much as `closing` says."""
    axis = skew(y_hat) @ y
    if not (sine := np.linalg.norm(axis)):
        return np.eye(3)
    return rotation(closing(float(np.arctan2(sine, y_hat @ y)), effort) * axis / sine)


def closing(angle: float, effort: float) -> float:
    """How much of an angle the flow θ' = -r sin θ closes, where `effort` is the integral of r."""
    return angle - 2 * np.arctan(np.tan(angle / 2) * np.exp(-effort))


def upward_part(y: Array, y_hat: Array) -> float:
    """The down part of y where it is not measured: y is as long as ŷ, and the specific force points up."""
    return -np.sqrt(max(float(y_hat @ y_hat - y[:2] @ y[:2]), 0.0))


def error(X: Array, X_hat: Array, z: Array) -> Array:
    """Return the paper's error, Z⁻¹ X X̂⁻¹ Z = (R_E, v_E), where R_E = R R̂ᵀ and v_E = y - R_E ŷ."""
    Z = group(np.eye(3), z)
    return inverse(Z) @ X @ inverse(X_hat) @ Z


def lyapunov(E: Array, alpha: float = 1.0) -> float:
    """Return tr(I - R_E) + α |v_E|² / 2 for an `error`. It never rises if α > c / 2k."""
    offset = E - np.eye(4)
    return float(np.trace(offset @ np.diag([1, 1, 1, alpha]) @ offset.T) / 2)


def _gravity(gravity: float) -> Array:
    return algebra(_ZERO, [0, 0, gravity])


def _correction_terms(X_hat: Array, z: Array, v: Array, k: float, c: float) -> tuple[Array, Array]:
    """Δ = (Ω_Δ, u_Δ) and Γ = (0, u_Γ) of the paper's Theorem 4.2."""
    v_hat = X_hat[:3, 3]
    omega = c * skew(v_hat - z) @ (v - z)
    return algebra(omega, k * (v - v_hat) - skew(omega) @ z), algebra(_ZERO, k * (v - z))
