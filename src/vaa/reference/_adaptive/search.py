"""The search for heading: every hypothesis at once.

The filter runs in a level frame of its own. A horizontal vector w = north + i east is u w in that frame, for an unknown
u on the unit circle. The filter is linear in its measurements, so its state for any u is the nominal one plus
B (u - mean), all with one covariance. The likelihood of u is then the von Mises density exp(Re(conj(evidence) u)).
"""

from cmath import phase
from math import pi, sqrt

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.kalman import ATTITUDE, HEADING, TILT, VELOCITY
from vaa.reference._adaptive.noise import share
from vaa.reference._imu.se3 import UP, rotation, skew


def flat(w: Array) -> complex:
    return complex(w[0], w[1])


def times(u: complex, w: Array) -> Array:
    """u w horizontally; w's down part stays."""
    return np.append(_parts(u * flat(w)), w[2])


def mean_of(evidence: complex) -> complex:
    """I₁(κ)/I₀(κ) along the evidence, in a form that is right for small and for large κ = |evidence|."""
    return evidence / sqrt(abs(evidence) ** 2 + abs(evidence) + 4)


def held_variance(mean: complex) -> float:
    """The mean square error of the heading that is held, u = 1. It is π²/3 where nothing is known."""
    doubt = 1 - mean.real
    return 2 * doubt + (pi**2 / 3 - 2) * doubt**2


class Search:
    def __init__(self, concentration: float) -> None:
        self.evidence = complex(concentration)
        self.mean = mean_of(self.evidence)
        self.B = np.zeros((12, 2))

    def tie(self, errors: slice, w: Array) -> Array:
        """Make three errors depend on u as u w does, and return their nominal value."""
        self.B[errors] = _slope(w)
        return times(self.mean, w)

    def predict(self, Phi: Array, P: Array, span: float) -> Array:
        """Return P, less the part of the frame's drift that is too large to be linear. That weakens the evidence."""
        self.B = Phi @ self.B
        self.evidence *= 1 - share(span, DESIGN.search_memory)
        excess = P[HEADING, HEADING] - DESIGN.search_drift**2
        if excess <= 0:
            return P
        T = np.eye(12)
        T[HEADING, HEADING] = DESIGN.search_drift / sqrt(P[HEADING, HEADING])
        self.B = T @ self.B
        self.evidence /= 1 + excess * abs(self.evidence)
        return T @ P @ T

    def residuals(self, H: Array, w: Array, residual: Array) -> tuple[Array, Array]:
        """Return r and C, for which the residual of the fix w is r + C u. `residual` is that at the mean."""
        C = _slope(w)[: len(H)] - H @ self.B
        return residual - C @ _parts(self.mean), C

    def least_residual(self, H: Array, w: Array, residual: Array) -> float:
        """The horizontal residual that no u can explain, as C is close to a complex factor."""
        r, C = self.residuals(H[:2], w, residual[:2])
        return abs(float(np.linalg.norm(r) - np.linalg.norm(C) / sqrt(2)))

    def update(self, H: Array, S: Array, K: Array, w: Array, residual: Array, trust: float) -> None:
        """Take a fix. Of -(r + C u)ᵀ S⁻¹ (r + C u) / 2 only the term in u counts: that in u² is even on the circle."""
        r, C = self.residuals(H, w, residual)
        self.evidence -= trust * flat(C[:2].T @ np.linalg.solve(S[:2, :2], r[:2]))
        self.B = self.B + K @ C

    def move(self, mean: complex) -> Array:
        """Return the change of the nominal state that makes it stand for another u."""
        change, self.mean = self.B @ _parts(mean - self.mean), mean
        return change

    def world_velocity(self, v: Array) -> Array:
        """The mean of conj(u) v(u): velocity is known in the world even while the frame is not."""
        a, b = flat(self.B[VELOCITY, 0]), flat(self.B[VELOCITY, 1])
        at_zero = flat(v) - a * self.mean.real - b * self.mean.imag
        return np.append(_parts(self.mean.conjugate() * at_zero + (a - 1j * b) / 2), v[2])

    def variance(self) -> Array:
        """What the doubt about u adds to the variance of attitude."""
        return np.append((1 - abs(self.mean) ** 2) / 2 * np.sum(self.B[TILT] ** 2, axis=1), held_variance(self.mean))

    def end(self, v: Array, P: Array) -> tuple[Array, Array]:
        """Return the turn onto the world's frame, and P there. The mean must be on the circle."""
        slope = self.B @ _parts(1j * self.mean)  # of the state, once turned, with the angle of u
        slope[ATTITUDE] += UP
        slope[VELOCITY] += skew(UP) @ v
        D, T = rotation(phase(self.mean) * UP), np.eye(12)
        T[ATTITUDE, ATTITUDE] = T[VELOCITY, VELOCITY] = D
        return D, T @ (P + np.outer(slope, slope) / abs(self.evidence)) @ T.T


def _parts(z: complex) -> Array:
    return np.array([z.real, z.imag])


def _slope(w: Array) -> Array:
    """Of u w, with the two parts of u."""
    return np.array([[w[0], -w[1]], [w[1], w[0]], [0, 0]])
