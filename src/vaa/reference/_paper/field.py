"""Telling the Earth's magnetic field from a disturbance."""

import numpy as np

from vaa._base import magnetic
from vaa._base.arrays import Array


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
        return 0.0 if self.expected is None else min(t - self.sampled_at, magnetic.LONGEST)

    def accept(self, t: float, w: Array) -> bool:
        waited, self.sampled_at = t - self.accepted_at, t
        tolerance = magnetic.TOLERANCE + magnetic.DRIFT * waited
        if self.expected is None or waited > magnetic.PATIENCE:
            self.expected = w
        elif np.linalg.norm(w - self.expected) <= tolerance * np.linalg.norm(self.expected):
            self.expected = w + (self.expected - w) * np.exp(-waited / magnetic.MEMORY)
        else:
            return False
        self.accepted_at = t
        return True
