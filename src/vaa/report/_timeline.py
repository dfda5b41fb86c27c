"""The one time axis of a report, and times in its text."""

import re
from typing import NamedTuple

import numpy as np

from vaa._base.arrays import Array

_LARGE = 1e6  # s: from here, as on a clock that counts from an epoch, stamps are too long to be ticks
_TIME = re.compile(r"\b(at|from|to|until|between|and|before|after|since) (-?\d{7,}(?:\.(\d+))?)\b", re.IGNORECASE)


class Timeline(NamedTuple):
    origin: float
    """What is subtracted from every time."""
    range: tuple[float, float]

    @classmethod
    def of(cls, t: Array) -> "Timeline":
        first, last = float(t[0]), float(t[-1])
        origin = float(np.floor(first)) if abs(first) >= _LARGE else 0.0
        return cls(origin, (first - origin, (last if last > first else first + 1) - origin))

    @property
    def label(self) -> str:
        return f"seconds after {self.origin:.0f} on the log's clock" if self.origin else "seconds on the log's clock"

    def retold(self, text: str) -> str:
        """The text with its times as the axis gives them."""

        def shifted(match: re.Match[str]) -> str:
            t = float(match[2]) - self.origin
            near = self.origin and self.range[0] - _LARGE / 10 < t < self.range[1] + _LARGE / 10
            return f"{match[1]} {t:.{len(match[3] or '')}f}" if near else match[0]

        return _TIME.sub(shifted, text)
