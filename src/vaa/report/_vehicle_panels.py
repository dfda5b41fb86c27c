"""The panels that show the findings, the autopilot's events, and the sensors that the findings are about."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vaa._assess import compass, compass_fit, sensors
from vaa._assess.figures import within
from vaa._assess.findings import SEVERITIES
from vaa._assess.summary import Summary
from vaa._checks.origin import Event
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.report._curves import AXES, BLACK, BLUE, COARSE, GREY, SEVERITY_COLOURS, Curve, Panel
from vaa.report._overview import subject_label
from vaa.report._thinning import Line, lines

_EVENTS = 200  # the most that are shown
_EVENT_ROWS = {"messages": ("message",), "filter resets": ("reset", "lane"), "modes": ("mode", "arming")}


def shown_events(estimate: Estimate, log: Log) -> list[Event]:
    """Those in the estimate's time, or just outside it. Of too many, plain messages are left out first."""
    events = [event for event in log._origin.onboard.events if estimate.t[0] - 2 <= event.t <= estimate.t[-1] + 2]
    return sorted(sorted(events, key=lambda event: event.kind == "message")[:_EVENTS], key=lambda event: event.t)


def overview(estimate: Estimate, events: Sequence[Event], findings: Sequence[dict[str, Any]]) -> Iterator[Panel]:
    """A row for each kind of event, and for each subject that has a finding with a time."""
    levels: list[str] = []
    curves = []
    for name, kinds in _EVENT_ROWS.items():
        if chosen := [event for event in events if event.kind in kinds]:
            t = np.clip([event.t for event in chosen], *estimate.t[[0, -1]])
            colour, labels = {"modes": BLUE, "messages": GREY}.get(name, BLACK), [event.text for event in chosen]
            curves.append(Curve("", colour, Line(t, np.full(len(t), float(len(levels)))), "events", labels=labels))
            levels.append(name)
    for subject in reversed(dict.fromkeys(found["subject"] for found in findings)):
        for severity in reversed(SEVERITIES):
            chosen_findings = [
                found for found in findings if (found["subject"], found["severity"]) == (subject, severity)
            ]
            if t_spans := [(found["start_s"], found["end_s"], found["end_s"]) for found in chosen_findings]:
                line = Line(np.ravel(t_spans), np.tile([len(levels), len(levels), np.nan], len(t_spans)))
                curves.append(Curve("", SEVERITY_COLOURS[severity], line, "spans"))
        levels.append(subject_label(subject))
    if levels:
        title = " and ".join(["findings"] * bool(findings) + ["the autopilot's events"] * bool(events))
        yield Panel("motion", title.capitalize(), "", curves, levels=levels)


def bands(findings: Sequence[dict[str, Any]], subjects: Sequence[str]) -> list[tuple[float, float, str]]:
    """The findings on these subjects. One that lies mostly under a worse one would only darken it, and is left out."""
    drawn: list[tuple[float, float, str]] = []
    for found in findings:
        start, end = found["start_s"], found["end_s"]
        hidden = any(min(end, until) - max(start, since) > 0.8 * (end - start) > 0 for since, until, _ in drawn)
        if found["subject"] in subjects and not hidden:
            drawn.append((start, end, SEVERITY_COLOURS[found["severity"]]))
    return drawn


def compasses(estimate: Estimate, log: Log, summary: Summary) -> Iterator[Panel]:
    """Only for a result by which the summary judged them."""
    if not summary.get("compasses"):
        return
    headings, strengths = [], []
    examined = compass.examined(estimate.to_frame("ned"), log, sensors.crash(summary["health"]))
    for each, colour in zip(examined, [*AXES, BLACK], strict=False):
        errors, name = compass_fit.errors(each.taken, each.taken.field), each.name.lower().removeprefix("the ")
        values = np.column_stack([np.degrees(errors.heading), 100 * errors.strength])
        heading, strength = (lines(each.taken.t, values[:, [i]], COARSE, angles=not i)[0] for i in range(2))
        known = np.interp(heading.t, each.taken.t, np.isfinite(each.taken.tolerance)) == 1
        headings.append(Curve(name, colour, heading.only(known)))
        strengths.append(Curve(name, colour, strength))
    caption = "The compass's heading less vaa's. It is drawn where vaa knows heading."
    yield Panel("health", "Compass error", "°", headings, caption, 20, subjects=("compass",))
    caption = "The Earth's field is constant, so a sound compass stays within about 10 % of its median."
    yield Panel("health", "Change in the field's strength", "%", strengths, caption, 20, subjects=("compass",))


def own_vibration(estimate: Estimate, log: Log) -> Iterator[Panel]:
    onboard, curves = log._origin.onboard, []
    for (instance, t, level), colour in zip(onboard.vibration, [*AXES, BLACK], strict=False):
        if (kept := within(t, estimate) & np.isfinite(level)).any():
            curves.append(Curve(f"IMU {instance}", colour, lines(t[kept], level[kept, None], COARSE // 2)[0]))
    if curves:
        own = sensors.OWN_VIBRATION.get(onboard.autopilot or "")
        caption = f"The autopilot's own {own[0]}, which should stay under {own[1]:.0f} m/s²." if own else ""
        yield Panel("health", "Vibration", "m/s²", curves, caption, least_span=5, subjects=("imu",))
