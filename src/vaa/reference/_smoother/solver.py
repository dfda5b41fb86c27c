"""Gauss-Newton with a line search on the smoother's problem.

Each step is a Kalman pass forward about the present nodes, and a pass backward in the modified Bryson-Frazier form,
which equals Rauch-Tung-Striebel's and inverts no matrix.
"""

from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.errors import ATTITUDE, CALIBRATION, ERRORS, Nominal
from vaa.reference._smoother.problem import Linear, Problem

_MOST_STEPS, _MOST_HALVINGS = 12, 6


class Solution(NamedTuple):
    states: list[Nominal]
    variances: Array  # of each node's attitude
    untaken: Array  # what is left there of the last step
    P: Array  # at the last node
    costs: list[float]  # of the first guess, and after each accepted step
    measurements: int


def solve(problem: Problem) -> Solution:
    """Take steps while they lower the cost and matter."""
    states = [node.x for node in problem.nodes]
    terms = problem.linearise(states)
    costs, left = [sum(term.cost for term in terms)], 1.0
    for _ in range(_MOST_STEPS):
        steps, variances, P = _smoothed(terms)
        turn = np.linalg.norm(steps[:, ATTITUDE], axis=1).max()
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            tried = [x.corrected(length * step) for x, step in zip(states, steps, strict=True)]
            tried_terms = problem.linearise(tried)
            if length * turn < np.pi and (cost := sum(term.cost for term in tried_terms)) <= costs[-1]:
                break
        else:
            break
        states, terms, costs = tried, tried_terms, [*costs, cost]
        if turn < DESIGN.smoother.converged:
            left = 1 - length
            break
    return Solution(states, variances, left * steps[:, ATTITUDE], P, costs, sum(len(t.measurements) for t in terms))


def _smoothed(terms: list[Linear]) -> tuple[Array, Array, Array]:
    """The step δ + P λ at each node, the attitude's part of the diagonal of P - P Λ P there, and the last P."""
    error, P, passed = np.zeros(ERRORS), np.zeros((ERRORS, ERRORS)), []
    for F, defect, Q, measurements in terms:
        error, P, updates = F @ error + defect, F @ P @ F.T + np.diag(Q), []
        for h, residual, variance in measurements:
            spread = P @ h
            weight, innovation = 1 / (h @ spread + variance), residual - h @ error
            error, P = error + weight * innovation * spread, P - weight * np.outer(spread, spread)
            updates.append((h, weight * spread, weight, innovation))
        P = (P + P.T) / 2
        passed.append((F, error, P, updates))

    adjoint, information, steps, variances = np.zeros(ERRORS), np.zeros((ERRORS, ERRORS)), [], []
    for F, error, filtered, updates in reversed(passed):
        steps.append(error + filtered @ adjoint)
        variances.append(np.diag(filtered - filtered @ information @ filtered)[ATTITUDE])
        for h, gain, weight, innovation in reversed(updates):
            kept = np.eye(ERRORS) - np.outer(gain, h)
            adjoint = kept.T @ adjoint + weight * innovation * h
            information = kept.T @ information @ kept + weight * np.outer(h, h)
        adjoint, information = F.T @ adjoint, F.T @ information @ F
    rows = np.array(steps[::-1])
    rows[:, CALIBRATION] = rows[-1, CALIBRATION]  # they are equal but for rounding
    return rows, np.array(variances[::-1]), P
