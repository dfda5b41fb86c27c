"""Telling a faulty aid from a wrong estimate. An estimate drifts off; only an aid jumps."""

from math import inf

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN
from vaa.reference._adaptive.errors import horizontal2


class Gate:
    def __init__(self) -> None:
        self.open = True  # the state has nothing yet from this aid, or is to drop what it has
        self.opened_at = self.t = -inf  # when it last took the aid's value; the last measurement that was no repeat
        self.value = np.zeros(3)
        self.outliers, self.abrupt = 0, False  # in the present run of them; whether that began with a jump
        self._first, self._previous, self._since = np.zeros(3), np.zeros(3), 0.0
        self._scatter = 0.0  # the mean square of the change in the residual from one to the next

    def is_stale(self, value: Array) -> bool:
        """A receiver that has noise never gives the same digits twice, unless it has lost its signal or holds still."""
        return bool(np.all((value == self.value) | np.isnan(value))) and self._scatter > DESIGN.gate.least_scatter**2

    def note(self, t: float, residual: Array, outlier: bool, jump2: float) -> Array:
        """Return what is new in a residual: within a run of outliers, only its change."""
        change = residual - self._previous
        news = change if outlier and self.outliers else residual
        self._scatter += 0.1 * (min(horizontal2(change), 10 * self._scatter + 1e-3) - self._scatter)
        if outlier and not self.outliers:
            self._first, self._since, self.abrupt = residual, t, horizontal2(change) > jump2
        self.outliers, self.abrupt = (self.outliers + 1, self.abrupt) if outlier else (0, False)
        self._previous = residual
        return news

    def has_jumped(self, t: float, patience: float) -> bool:
        """The aid has stayed away for so long, or for longer than it had agreed, that it is to be followed."""
        return self.outliers >= 3 and t - self._since >= min(patience, self._since - self.opened_at)

    def growth2(self, t: float) -> float:
        """The square of the rate at which the run of outliers has drifted: no jump explains that."""
        return float(np.sum((self._previous - self._first) ** 2)) / (t - self._since) ** 2
