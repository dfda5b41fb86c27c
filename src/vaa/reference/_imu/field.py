"""Telling the Earth's magnetic field from a disturbance, for both observers."""

import numpy as np

from vaa._base.arrays import Array
from vaa._bridge.design import DESIGN


class Field:
    """The Earth's field is fixed in the world, so only a disturbance changes w = R̂ m_body between corrections."""

    def __init__(self) -> None:
        self.expected: Array | None = None
        self.sampled_at = self.accepted_at = -np.inf

    def follow(self, D: Array) -> None:
        """R̂ has become D R̂."""
        if self.expected is not None:
            self.expected = D @ self.expected

    def span(self, t: float) -> float:
        """The time that the next sample stands for, if it comes at `t`."""
        return 0.0 if self.expected is None else min(t - self.sampled_at, DESIGN.field_longest)

    def accept(self, t: float, w: Array) -> bool:
        waited, self.sampled_at = t - self.accepted_at, t
        tolerance = DESIGN.field_tolerance + DESIGN.field_drift * waited
        if self.expected is None or waited > DESIGN.field_patience:
            self.expected = w
        elif np.linalg.norm(w - self.expected) <= tolerance * np.linalg.norm(self.expected):
            self.expected = w + (self.expected - w) * np.exp(-waited / DESIGN.field_memory)
        else:
            return False
        self.accepted_at = t
        return True
