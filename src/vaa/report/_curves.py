"""A panel and its curves, as the page and the figure both draw them."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa.report._thinning import Line

Section = Literal["motion", "difference", "health", "evidence"]
"""In the order of the page."""

# The most points in one curve. Together they bound the size of the page.
FINE, COARSE, DOTS = 5000, 2000, 1500

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
GREY, BLACK = "#8a8f98", "#1b1f24"
AXES = BLUE, ORANGE, GREEN
SEVERITY_COLOURS = {"fault": RED, "warning": ORANGE, "note": GREY}


class Curve(NamedTuple):
    name: str
    """For the legend; curves without one belong to the curve before."""
    colour: str
    line: Line
    style: Literal["line", "dotted", "dots", "crosses", "spans", "band", "events"] = "line"
    upper: Array | None = None
    """A band's upper edge; `line` is its lower one."""
    labels: list[str] | None = None
    """The text of each event. It comes from the log."""


@dataclass
class Panel:
    section: Section
    title: str
    unit: str
    curves: list[Curve]
    caption: str = ""
    least_span: float = 0.0
    """The y axis is never narrower, so that mere noise looks small."""
    levels: list[str] = field(default_factory=list)
    """Names for y = 0, 1, 2 ..., in place of numbers."""
    subjects: tuple[str, ...] = ()
    """The subjects whose findings show best here."""
    bands: list[tuple[float, float, str]] = field(default_factory=list)
    """The start, the end and the colour of each finding that is drawn behind the curves."""
    marks: list[float] = field(default_factory=list)
    """The times of the events that are drawn across it."""

    def y_range(self) -> tuple[float, float]:
        """Bands are left out: a wide σ at the start must not flatten the curves."""
        y = np.concatenate([curve.line.y for curve in self.curves if curve.style != "band"])
        low, high = (-0.4, len(self.levels) - 0.6) if self.levels else (np.nanmin(y), np.nanmax(y))
        half = 0.55 * max(high - low, self.least_span)
        return float((low + high) / 2 - half), float((low + high) / 2 + half)
