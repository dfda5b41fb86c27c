"""The search for heading: every hypothesis at once.

While heading is unknown the filter runs in a level frame of its own. A fix w, as the complex number north + i east, is
u·w in that frame, for an unknown u on the unit circle. The filter is linear in its measurements, so its state for any u
is the nominal one plus two columns times (u - mean), all with one covariance. The likelihood of u is then a von Mises
density, exp(evidence · u).
"""

from math import cos, pi, sin, sqrt

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.errors import ATTITUDE, ERRORS, HEADING, POSITION, VELOCITY, Nominal, horizontal2, share


def turning(u: Array) -> Array:
    """The matrix that multiplies the horizontal part by u."""
    return np.array([[u[0], -u[1], 0], [u[1], u[0], 0], [0, 0, 1]])


def by_u(w: Array) -> Array:
    """(3, 2): the derivative of u·w by the two parts of u."""
    return np.array([[w[0], -w[1]], [w[1], w[0]], [0, 0]])


def mean_direction(evidence: Array) -> Array:
    """I₁(κ)/I₀(κ) along the evidence, in a form that is right for small and for large κ = |evidence|."""
    return evidence / sqrt(evidence @ evidence + np.linalg.norm(evidence) + 4)


def held_variance(mean: Array) -> float:
    """The mean square error of the heading that is held, u = 1. It is π²/3 where nothing is known."""
    shortfall = 1 - mean[0]
    return shortfall * (2 + (pi**2 / 3 - 2) * shortfall)


def rescale_heading(P: Array, factor: float) -> None:
    P[HEADING] *= factor
    P[:, HEADING] *= factor


class Search:
    def __init__(self, concentration: float) -> None:
        self.evidence = np.array([concentration, 0.0])
        self.mean = mean_direction(self.evidence)  # the u for which the nominal state stands
        self.columns = np.zeros((ERRORS, 2))

    @property
    def concentration(self) -> float:
        return float(np.linalg.norm(self.evidence))

    def from_world(self, part: slice, w: Array) -> Array:
        """Make a part of the state u·w, and return its nominal value."""
        self.columns[part] = by_u(w)
        return np.append(turning(self.mean)[:2, :2] @ w[:2], w[2])

    def to_world(self, part: slice, v: Array) -> Array:
        """The mean of ū·v(u): velocity and position are known in the world even while the frame is not."""
        (a, b), (c, d), _ = self.columns[part]
        rest = turning(self.mean).T @ (v - self.columns[part] @ self.mean)
        return np.array([rest[0] + (a + d) / 2, rest[1] + (c - b) / 2, v[2]])

    def move_mean(self, mean: Array) -> Array:
        """Return the errors by which the state moves with it."""
        error, self.mean = self.columns @ (mean - self.mean), mean
        return error

    def age(self, P: Array, transition: Array, span: float) -> None:
        """The frame drifts with the gyro. Only a small drift is linear, so the rest goes into the uncertainty of u."""
        self.columns = transition @ self.columns
        self.evidence = self.evidence * (1 - share(span, DESIGN.heading.memory))
        excess = P[HEADING, HEADING] - DESIGN.heading.known**2
        if excess > 0:
            factor = DESIGN.heading.known / sqrt(P[HEADING, HEADING])
            rescale_heading(P, factor)
            self.columns[HEADING] *= factor
            self.blur(excess)

    def blur(self, variance: float) -> None:
        """Heading has wandered by this much more."""
        self.evidence = self.evidence / (1 + variance * self.concentration)

    def best_residual(self, H: Array, residual: Array, w: Array) -> Array:
        """The residual for the u that the evidence favours, but no longer than the u that suits this fix leaves."""
        change = (by_u(w) - H @ self.columns)[:2]
        at_zero = residual[:2] - change @ self.mean
        favoured = self.evidence + 1e-3  # so that rounding does not choose where there is no evidence
        likeliest = at_zero + change @ favoured / np.linalg.norm(favoured)
        most2 = 4 * (np.linalg.norm(at_zero) - np.linalg.norm(change) / sqrt(2)) ** 2
        factor = sqrt(most2 / horizontal2(likeliest)) if horizontal2(likeliest) > most2 else 1
        return np.append(factor * likeliest, residual[2])

    def weigh(self, change: Array, gain: Array, innovation: float, weight: float) -> None:
        """Take one axis of a fix, whose residual changes so with u. The terms in u² are constant on the circle."""
        self.columns = self.columns + np.outer(gain, change)
        self.evidence = self.evidence - weight * (innovation - change @ self.mean) * change

    def weigh_bearing(self, residual: float, variance: float) -> None:
        """Take a measurement of heading itself."""
        self.evidence = self.evidence + np.array([cos(residual), -sin(residual)]) / variance

    def end(self, x: Nominal, P: Array, positions: bool) -> tuple[Nominal, Array, Array]:
        """Turn the frame onto the world's, for the mean u on the circle. Returns the state, P and the turn."""
        by_angle = self.columns @ [-self.mean[1], self.mean[0]]  # how the state, once turned, changes with u's angle
        by_angle[HEADING] -= 1
        by_angle[VELOCITY] -= by_u(x.values[VELOCITY])[:, 1]
        by_angle[POSITION] -= by_u(x.values[POSITION])[:, 1] * positions
        D, T = turning(self.mean).T, np.eye(ERRORS)
        T[ATTITUDE, ATTITUDE] = T[VELOCITY, VELOCITY] = T[POSITION, POSITION] = D
        return Nominal(D @ x.R, T @ x.values), T @ (P + np.outer(by_angle, by_angle) / self.concentration) @ T.T, D
