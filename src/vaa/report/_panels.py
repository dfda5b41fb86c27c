"""What the plots show. The page and the figure are both drawn from this description."""

from collections.abc import Iterator
from typing import NamedTuple, get_args

import numpy as np

from vaa import metrics
from vaa._assess.summary import Summary
from vaa._assess.verdict import DOWN_WEIGHTED, heading_known, onboard_part, rows_at, within
from vaa._base import arrays, rotations
from vaa._base.arrays import Array
from vaa._base.stamps import typical_interval
from vaa._base.text import TRUTH_NOTE
from vaa.errors import InputError
from vaa.estimate import Estimate, Status
from vaa.log import Log
from vaa.report import _vehicle_panels
from vaa.report._curves import (
    AXES,
    BLACK,
    BLUE,
    COARSE,
    DOTS,
    FINE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    SKY,
    Curve,
    Panel,
    Section,
)
from vaa.report._thinning import Line, centre_for, dots, lines, spans
from vaa.report._timeline import Timeline

_MARKS = 40  # the most resets that are drawn across a panel
_TRACK_ROWS = 200_000  # what changes only at a fix is looked at in about this many rows
_WINDOW, _IN_WINDOW = 0.5, 256  # vibration is taken over this many seconds or more, from at most this many samples

BODY_AXES = {"ned": ("forward", "right", "down"), "enu": ("forward", "left", "up")}

_STATUS_COLOURS = {  # from the bottom of the panel to its top
    Status.STARTING: GREY,
    Status.RECOVERING: RED,
    Status.GRAVITY_ONLY: PINK,
    Status.HEADING_UNKNOWN: ORANGE,
    Status.COASTING: SKY,
    Status.TRACKING: GREEN,
}


class Plots(NamedTuple):
    panels: list[Panel]
    timeline: Timeline
    heading_centre: float
    """Degrees: heading is drawn within 180° of it."""


def describe(estimate: Estimate, log: Log | None, summary: Summary | None = None) -> Plots:
    """Return the panels in their order. One for which there is no data is left out. `summary` adds its findings."""
    if not len(arrays.stamps("the estimate's t", estimate.t, repeats=True)):
        raise InputError("the estimate has no rows, so there is nothing to draw")
    log = None if log is None else onboard_part(estimate, log)
    sample = estimate[:: max(1, len(estimate) // _TRACK_ROWS)]
    centres = _centres(sample, log)
    events = _vehicle_panels.shown_events(estimate, log) if log else []
    timed = [found for found in (summary or {}).get("findings", ()) if found["start_s"] is not None]
    panels = [*_vehicle_panels.overview(estimate, events, timed), *_attitude(estimate, centres, log)]
    panels += [*_height(estimate, log), *_difference(estimate, log)]
    if log is not None:
        panels += _vehicle_panels.compasses(estimate, log, summary) if summary else ()
        panels += list(_vehicle_panels.own_vibration(estimate, log)) or _vibration(estimate, log)
    panels += [*_velocity(estimate, log), *_fit(estimate), *_track(sample)]
    panels.sort(key=lambda panel: get_args(Section).index(panel.section))
    for panel in panels:
        panel.bands = _vehicle_panels.bands(timed, () if panel.levels else (*panel.subjects, "vehicle"))
        if "autopilot" in panel.subjects:
            panel.marks = [event.t for event in events if event.kind in ("reset", "lane")][:_MARKS]
        panel.curves = [curve for curve in panel.curves if not np.isnan(curve.line.y).all()]
    return Plots([panel for panel in panels if panel.curves], Timeline.of(estimate.t), float(centres[2]))


def reference_name(log: Log) -> str:
    return "truth" if TRUTH_NOTE in log.notes else "onboard"


def _centres(sample: Estimate, log: Log | None) -> Array:
    """The middle of the range in which each angle is drawn. Roll's is 180° for an IMU that is upside down."""
    attitudes = sample.quaternion[:: len(sample) // COARSE + 1]
    if log is not None:
        onboard = log.onboard_quaternion[:: len(log.onboard_t) // COARSE + 1]
        attitudes = np.vstack([attitudes, onboard if sample.frame == "ned" else rotations.swap_attitude(onboard)])
    roll, _, yaw = np.degrees(rotations.to_euler(attitudes).T)
    return np.array([180 * (np.mean(np.abs(roll) > 160) > 0.5), 0, centre_for(yaw)])


def _angles(t: Array, quaternion: Array, centres: Array, swap: bool = False) -> list[Line]:
    """Each angle within 180° of its centre."""

    def euler(rows: slice) -> Array:
        q = quaternion[rows]
        return np.degrees(rotations.to_euler(rotations.swap_attitude(q) if swap else q)) - centres

    drawn = lines(t, euler, FINE, angles=True)
    return [Line(line.t, line.y + centre) for line, centre in zip(drawn, centres, strict=True)]


def _attitude(estimate: Estimate, centres: Array, log: Log | None) -> Iterator[Panel]:
    onboard: list[Curve] = []
    if log is not None and len(log.onboard_t):
        angles = _angles(log.onboard_t, log.onboard_quaternion, centres, swap=estimate.frame == "enu")
        onboard = [Curve(reference_name(log), ORANGE, line) for line in angles]
    titles = "Roll", "Pitch", "Heading" if estimate.frame == "ned" else "Yaw, anticlockwise from east"
    for axis, line in enumerate(_angles(estimate.t, estimate.quaternion, centres)):
        known = heading_known(rows_at(line.t, estimate)) | (axis != 2)
        trusted = line.only(known)
        curves = [
            *_band(trusted, axis, centres[axis], estimate),
            *onboard[axis : axis + 1],
            Curve("vaa", BLUE, trusted),
            Curve("vaa, heading unknown", GREY, line.only(~known), "dotted"),
        ]
        captions = {
            "Where it is dotted, the motion had not revealed heading: only turns are real.": not known.all(),
            "It runs past 180° to stay in one piece: 190° here is -170° in a result file.": centres[axis],
        }
        caption = " ".join(text for text, applies in captions.items() if applies)
        yield Panel("motion", titles[axis], "°", curves, caption, 4, subjects=("autopilot", *["heading"] * (axis == 2)))


def _band(line: Line, axis: int, centre: float, estimate: Estimate) -> Iterator[Curve]:
    """σ is about the world's axes. Roll and pitch turn about axes that swing with the heading."""
    rows = rows_at(line.t, estimate)
    if rows.attitude_std is not None:
        (x, y, z), (_, pitch, yaw) = rows.attitude_std.T, rows.euler.T
        along, across = np.hypot(x * np.cos(yaw), y * np.sin(yaw)), np.hypot(x * np.sin(yaw), y * np.cos(yaw))
        width = 2 * np.degrees((along / np.cos(pitch), across, np.hypot(z, along * np.tan(pitch)))[axis])
        limit = 90 if axis == 1 else 180
        low, high = np.clip([line.y - width, line.y + width], centre - limit, centre + limit)
        yield Curve("±2σ", BLUE, Line(line.t, low), "band", high)


def _height(estimate: Estimate, log: Log | None) -> Iterator[Panel]:
    if estimate.position is None or (log is not None and np.isnan(log.position[:, 2]).all()):
        return
    up = -1 if estimate.frame == "ned" else 1
    (line,) = lines(estimate.t, lambda rows: up * estimate.position[rows, 2:], COARSE)
    curves = [Curve("vaa", BLUE, line)]
    if log is not None:
        t = log.position_t - log.velocity_delay
        shown = within(t, estimate)
        curves.append(Curve("fixes", GREY, dots(t[shown], -log.position[shown, 2], DOTS), "dots"))
    yield Panel("motion", "Height above the origin", "m", curves, least_span=2)


def _difference(estimate: Estimate, log: Log | None) -> Iterator[Panel]:
    if log is None or not len((apart := metrics.agreement(estimate, log)).t):
        return
    tilt, heading = lines(apart.t, lambda rows: np.degrees([apart.tilt[rows], apart.heading[rows]]).T, FINE)
    heading = heading.only(heading_known(rows_at(heading.t, estimate)))
    truth = reference_name(log) == "truth"
    title = "Error against the truth" if truth else "Difference from the onboard attitude"
    caption = "Tilt is the angle between the two verticals. Heading is drawn only where it is known."
    curves = [Curve("heading", PINK, heading), Curve("tilt", BLUE, tilt)]
    yield Panel("difference", title, "°", curves, caption, 0.5, subjects=("autopilot",))


def _velocity(estimate: Estimate, log: Log | None) -> Iterator[Panel]:
    if log is not None and not len(log.velocity_t) and estimate.position is None:
        return
    names = ("north", "east", "down") if estimate.frame == "ned" else ("east", "north", "up")
    curves = []
    for name, colour, line in zip(names, AXES, lines(estimate.t, estimate.velocity, FINE), strict=True):
        status = rows_at(line.t, estimate).status
        curves.append(Curve(name, colour, line if status is None else line.only(status != Status.GRAVITY_ONLY)))
    fixes = [] if log is None or not len(log.velocity_t) else list(_fixes(estimate, log))
    caption = "Dots are the receiver's fixes, at the time when they were true." if fixes else ""
    yield Panel("evidence", "Velocity", "m/s", [*curves, *fixes], caption, 1, subjects=("receiver", "clock"))


def _fixes(estimate: Estimate, log: Log) -> Iterator[Curve]:
    t = log.velocity_t - log.velocity_delay
    fixes = log.velocity if estimate.frame == "ned" else rotations.swap_world(log.velocity)
    shown = within(t, estimate)
    for colour, column in zip(AXES, fixes.T, strict=True):
        yield Curve("fixes" if colour == AXES[0] else "", colour, dots(t[shown], column[shown], DOTS), "dots")
    used = estimate.innovations
    doubted = (used.weight < DOWN_WEIGHTED) & within(used.t, estimate)
    rows = np.searchsorted((t[1:] + t[:-1]) / 2, used.t[doubted])
    axes = np.nan_to_num(np.abs(used.residual[doubted])).argmax(axis=1)  # marked on the component that is furthest off
    yield Curve("doubted fix", RED, dots(t[rows], fixes[rows, axes], DOTS), "crosses")


def _track(sample: Estimate) -> Iterator[Panel]:
    if sample.gyro_bias is None or sample.accel_bias is None or sample.status is None or sample.excitation is None:
        return
    for title, unit, bias, span in (
        ("Gyro bias", "°/s", np.degrees(sample.gyro_bias), 0.05),
        ("Accelerometer bias", "m/s²", sample.accel_bias, 0.05),
    ):
        curves = list(map(Curve, BODY_AXES[sample.frame], AXES, lines(sample.t, bias, COARSE)))
        yield Panel("evidence", title, unit, curves, least_span=span)

    levels = [status.name.lower().replace("_", " ") for status in _STATUS_COLOURS]
    curves = [
        Curve("", colour, spans(sample.t, sample.status == status, level, COARSE // 2), "spans")
        for level, (status, colour) in enumerate(_STATUS_COLOURS.items())
    ]
    caption = "Tracking: all is known. Coasting: the fixes have stopped. Gravity only: no GNSS, so only tilt is held."
    yield Panel("evidence", "Status", "", curves, caption, levels=levels)

    (line,) = lines(sample.t, sample.excitation[:, None], COARSE)
    caption = "The recent change in horizontal acceleration, which is what reveals heading."
    yield Panel("evidence", "Excitation", "m/s²", [Curve("", BLACK, line)], caption, least_span=0.5)


def _vibration(estimate: Estimate, log: Log) -> Iterator[Panel]:
    first, stop = np.searchsorted(log.t, estimate.t[0]), np.searchsorted(log.t, estimate.t[-1], "right")
    size = max(int(_WINDOW / (typical_interval(log.t) or _WINDOW)), (stop - first) // (COARSE // 2) + 1, 8)
    if stop - first < 2 * size:
        return
    rows = np.arange(first, stop - size + 1, size)[:, None] + np.linspace(
        0, size - 2, min(size - 1, _IN_WINDOW)
    ).astype(int)
    level = np.sqrt(np.mean((log.accel[rows + 1] - log.accel[rows]) ** 2, axis=1) / 2)
    curves = list(map(Curve, BODY_AXES[estimate.frame], AXES, lines(log.t[rows[:, 0] + size // 2], level, COARSE)))
    caption = "The accelerometer's scatter from one sample to the next. A log that was filtered or slow shows less."
    yield Panel("health", "Vibration", "m/s² RMS", curves, caption, 0.2, subjects=("imu",))


def _fit(estimate: Estimate) -> Iterator[Panel]:
    fixes = estimate.innovations
    if fixes.normalised is not None and (shown := within(fixes.t, estimate)).any():
        curve = Curve("", BLUE, dots(fixes.t[shown], np.sqrt(fixes.normalised[shown]), COARSE), "dots")
        caption = "How far each fix is from what the IMU predicted. Mostly under 2 is sound."
        yield Panel("evidence", "Misfit of the fixes", "σ", [curve], caption, 3, subjects=("receiver", "imu"))
