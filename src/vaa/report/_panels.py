"""What the plots show. The page and the figure are both drawn from this description."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from vaa import metrics
from vaa._assess.verdict import DOWN_WEIGHTED, heading_known, onboard_part, rows_at, within
from vaa._base import arrays, rotations
from vaa._base.arrays import Array
from vaa._base.text import TRUTH_NOTE
from vaa.errors import InputError
from vaa.estimate import Estimate, Status
from vaa.log import Log
from vaa.report._thinning import Line, dots, lines, spans

Section = Literal["attitude", "difference", "evidence"]

# The most points in one curve. Together they bound the size of the page.
_FINE, _COARSE, _DOTS = 6000, 2000, 1500
_TRACK_ROWS = 200_000  # what changes only at a fix is looked at in about this many rows

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_BLUE, _ORANGE, _GREEN, _RED, _PINK, _SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
_GREY, _BLACK = "#8a8f98", "#1b1f24"
_AXES = _BLUE, _ORANGE, _GREEN
_STATUS_COLOURS = {  # from the bottom of the panel to its top
    Status.STARTING: _GREY,
    Status.RECOVERING: _RED,
    Status.GRAVITY_ONLY: _PINK,
    Status.HEADING_UNKNOWN: _ORANGE,
    Status.COASTING: _SKY,
    Status.TRACKING: _GREEN,
}


class Curve(NamedTuple):
    name: str
    """For the legend; curves without one belong to the curve before."""
    colour: str
    line: Line
    style: Literal["line", "dotted", "dots", "crosses", "spans", "band"] = "line"
    upper: Array | None = None
    """A band's upper edge; `line` is its lower one."""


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

    def y_range(self) -> tuple[float, float]:
        """Bands are left out: a wide σ at the start must not flatten the curves."""
        y = np.concatenate([curve.line.y for curve in self.curves if curve.style != "band"])
        low, high = (-0.3, len(self.levels) - 0.7) if self.levels else (np.nanmin(y), np.nanmax(y))
        half = 0.55 * max(high - low, self.least_span)
        return float((low + high) / 2 - half), float((low + high) / 2 + half)


class Plots(NamedTuple):
    panels: list[Panel]
    origin: float
    """What to subtract from every time, so that epoch stamps give readable ticks."""
    time_range: tuple[float, float]
    time_label: str


def describe(estimate: Estimate, log: Log | None) -> Plots:
    """Return the panels in their order. One for which there is no data is left out."""
    if not len(arrays.stamps("the estimate's t", estimate.t, repeats=True)):
        raise InputError("the estimate has no rows, so there is nothing to draw")
    log = None if log is None else onboard_part(estimate, log)
    sample = estimate[:: max(1, len(estimate) // _TRACK_ROWS)]
    panels = [*_attitude(estimate, log), *_difference(estimate, log), *_velocity(estimate, log), *_track(sample)]
    for panel in panels:
        panel.curves = [curve for curve in panel.curves if not np.isnan(curve.line.y).all()]
    first, last = float(estimate.t[0]), float(estimate.t[-1])
    origin = float(np.floor(first)) if abs(first) >= 1e6 else 0.0
    label = f"seconds after {origin:.0f} on the log's clock" if origin else "seconds on the log's clock"
    time_range = first - origin, (last if last > first else first + 1) - origin
    return Plots([panel for panel in panels if panel.curves], origin, time_range, label)


def _reference_name(log: Log) -> str:
    return "truth" if TRUTH_NOTE in log.notes else "onboard"


def _angles(t: Array, quaternion: Array, swap: bool = False) -> list[Line]:
    def euler(rows: slice) -> Array:
        q = quaternion[rows]
        return np.degrees(rotations.to_euler(rotations.swap_attitude(q) if swap else q))

    return lines(t, euler, _FINE, angles=True)


def _attitude(estimate: Estimate, log: Log | None) -> Iterator[Panel]:
    onboard: list[Curve] = []
    if log is not None and len(log.onboard_t):
        angles = _angles(log.onboard_t, log.onboard_quaternion, swap=estimate.frame == "enu")
        onboard = [Curve(_reference_name(log), _ORANGE, line) for line in angles]
    titles = "Roll", "Pitch", "Heading" if estimate.frame == "ned" else "Yaw, anticlockwise from east"
    for axis, line in enumerate(_angles(estimate.t, estimate.quaternion)):
        known = heading_known(rows_at(line.t, estimate)) | (axis != 2)
        trusted = line.only(known)
        curves = [
            *_band(trusted, axis, estimate),
            *onboard[axis : axis + 1],
            Curve("vaa", _BLUE, trusted),
            Curve("vaa, heading unknown", _GREY, line.only(~known), "dotted"),
        ]
        caption = "" if known.all() else "Where it is dotted, the motion had not revealed heading: only turns are real."
        yield Panel("attitude", titles[axis], "°", curves, caption, least_span=4)


def _band(line: Line, axis: int, estimate: Estimate) -> Iterator[Curve]:
    """σ is about the world's axes. Roll and pitch turn about axes that swing with the heading."""
    rows = rows_at(line.t, estimate)
    if rows.attitude_std is not None:
        (x, y, z), (_, pitch, yaw) = rows.attitude_std.T, rows.euler.T
        along, across = np.hypot(x * np.cos(yaw), y * np.sin(yaw)), np.hypot(x * np.sin(yaw), y * np.cos(yaw))
        width = 2 * np.degrees((along / np.cos(pitch), across, np.hypot(z, along * np.tan(pitch)))[axis])
        limit = 90 if axis == 1 else 180
        low, high = np.clip([line.y - width, line.y + width], -limit, limit)
        yield Curve("±2σ", _BLUE, Line(line.t, low), "band", high)


def _difference(estimate: Estimate, log: Log | None) -> Iterator[Panel]:
    if log is None or not len((apart := metrics.agreement(estimate, log)).t):
        return
    tilt, heading = lines(apart.t, lambda rows: np.degrees([apart.tilt[rows], apart.heading[rows]]).T, _FINE)
    heading = heading.only(heading_known(rows_at(heading.t, estimate)))
    truth = _reference_name(log) == "truth"
    title = "Error against the truth" if truth else "Difference from the onboard attitude"
    caption = "Tilt is the angle between the two verticals. Heading is drawn only where it is known."
    caption += "" if truth else " The onboard attitude is another estimate: either one may be at fault."
    yield Panel("difference", title, "°", [Curve("heading", _PINK, heading), Curve("tilt", _BLUE, tilt)], caption, 0.5)


def _velocity(estimate: Estimate, log: Log | None) -> Iterator[Panel]:
    if log is not None and not len(log.velocity_t):
        return
    names = ("north", "east", "down") if estimate.frame == "ned" else ("east", "north", "up")
    curves = []
    for name, colour, line in zip(names, _AXES, lines(estimate.t, estimate.velocity, _FINE), strict=True):
        status = rows_at(line.t, estimate).status
        curves.append(Curve(name, colour, line if status is None else line.only(status != Status.GRAVITY_ONLY)))
    caption = "" if log is None else "Dots are the receiver's fixes, at the time when they were true."
    yield Panel("evidence", "Velocity", "m/s", [*curves, *([] if log is None else _fixes(estimate, log))], caption, 1)


def _fixes(estimate: Estimate, log: Log) -> Iterator[Curve]:
    t = log.velocity_t - log.velocity_delay
    fixes = log.velocity if estimate.frame == "ned" else rotations.swap_world(log.velocity)
    shown = within(t, estimate)
    for colour, column in zip(_AXES, fixes.T, strict=True):
        yield Curve("fixes" if colour == _AXES[0] else "", colour, dots(t[shown], column[shown], _DOTS), "dots")
    used = estimate.innovations
    doubted = (used.weight < DOWN_WEIGHTED) & within(used.t, estimate)
    rows = np.searchsorted((t[1:] + t[:-1]) / 2, used.t[doubted])
    axes = np.nan_to_num(np.abs(used.residual[doubted])).argmax(axis=1)  # marked on the component that is furthest off
    yield Curve("down-weighted fix", _RED, dots(t[rows], fixes[rows, axes], _DOTS), "crosses")


def _track(sample: Estimate) -> Iterator[Panel]:
    if sample.gyro_bias is None or sample.accel_bias is None or sample.status is None or sample.excitation is None:
        return
    names = ("forward", "right", "down") if sample.frame == "ned" else ("forward", "left", "up")
    for title, unit, bias, span in (
        ("Gyro bias", "°/s", np.degrees(sample.gyro_bias), 0.05),
        ("Accelerometer bias", "m/s²", sample.accel_bias, 0.05),
    ):
        curves = list(map(Curve, names, _AXES, lines(sample.t, bias, _COARSE)))
        yield Panel("evidence", title, unit, curves, least_span=span)

    levels = [status.name.lower().replace("_", " ") for status in _STATUS_COLOURS]
    curves = [
        Curve("", colour, spans(sample.t, sample.status == status, level, _COARSE // 2), "spans")
        for level, (status, colour) in enumerate(_STATUS_COLOURS.items())
    ]
    caption = "Tracking: all is known. Coasting: the fixes have stopped. Gravity only: no GNSS, so only tilt is held."
    yield Panel("evidence", "Status", "", curves, caption, levels=levels)

    (line,) = lines(sample.t, sample.excitation[:, None], _COARSE)
    caption = "The recent change in horizontal acceleration, which is what reveals heading."
    yield Panel("evidence", "Excitation", "m/s²", [Curve("", _BLACK, line)], caption, least_span=0.5)
