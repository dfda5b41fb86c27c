"""The report as one HTML file. Text from the log is escaped wherever it goes: in the page, and in a plot's labels."""

import json
from base64 import b64encode
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from vaa import __version__
from vaa._assess.summary import Summary, facts, reading, source_line, vehicle_kind
from vaa._base.arrays import Array
from vaa._base.extras import require
from vaa.estimate import Estimate, Status
from vaa.log import Log
from vaa.report import _overview, _replay
from vaa.report._curves import Curve, Panel, Section
from vaa.report._overview import as_text, definitions, items, resource
from vaa.report._panels import Plots, describe, reference_name
from vaa.report._tables import Row, calibration_rows, sensor_rows
from vaa.report._timeline import Timeline
from vaa.report._vehicle_panels import shown_events

_SCRIPTS = "shapes.js", "vehicle.js", "track.js", "plots.js", "page.js"
_CALIBRATED = (
    '<p class="quiet">Found from this log alone, each with its uncertainty (1σ). What the motion did not reveal is '
    "left out. A bias moves, so its median and its range are given.</p>"
)
_LABEL, _SHORT_LABEL = 100, 14  # characters of an event's text
_CHARACTERS = 50  # how many fit across a plot on a phone
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"mode": "lines", "line": {"width": 1.3}},
    "dotted": {"mode": "lines", "line": {"width": 1.3, "dash": "2px,3px"}},
    "dots": {"mode": "markers", "marker": {"size": 3.5}, "opacity": 0.55, "hoverinfo": "skip"},
    "crosses": {"mode": "markers", "marker": {"size": 7, "symbol": "x"}, "hoverinfo": "skip"},
    "spans": {
        "mode": "lines+markers",
        "line": {"width": 12},
        "marker": {"symbol": "line-ns-open", "size": 9, "line": {"width": 3}},
        "hoverinfo": "skip",
    },
    "events": {
        "mode": "markers+text",
        "marker": {"size": 8, "symbol": "diamond"},
        "textposition": "middle right",
        "textfont": {"size": 10},
        "hoverinfo": "x+text",
    },
    "band": {"mode": "lines", "line": {"width": 0}, "fill": "toself", "opacity": 0.4, "hoverinfo": "skip"},
}


def html(estimate: Estimate, log: Log, summary: Summary, title: str) -> str:
    """Return the report: one page that needs no network, and stays under 8 MB at any length."""
    library, plots = plotly_js(), describe(estimate, log, summary)
    timeline, moments = plots.timeline, _replay.moments(estimate, log)
    data = {
        "time": timeline.range,
        "panels": [_panel(panel, timeline) for panel in plots.panels],
        "moments": _columns(moments, timeline),
        "fixes": _columns(_replay.position_fixes(estimate, log), timeline),
        "statuses": [status.name.lower().replace("_", " ") for status in Status],
        "frame": estimate.frame,
        "trueNorth": summary["true_north"],
        "headingCentre": plots.heading_centre,
        "kind": as_text(vehicle_kind(summary) or ""),
    }
    truth, calibrated = reference_name(log) == "truth", _table(calibration_rows(estimate, summary), timeline)
    sections = {  # its label in the menu, its heading and its content
        "difference": (
            "Accuracy" if truth else "Autopilot",
            "How far is vaa from the truth?" if truth else "Where does the onboard attitude differ?",
            _disagreement(summary["agreement"], timeline) + _figures(plots, "difference"),
        ),
        "health": (
            "Sensors",
            "How did the sensors do?",
            _table(sensor_rows(summary), timeline) + _figures(plots, "health"),
        ),
        "evidence": ("Evidence", "What is the estimate based on?", _figures(plots, "evidence")),
        "calibration": ("Calibration", "What was calibrated?", calibrated and _CALIBRATED + calibrated),
    }
    sections = {name: section for name, section in sections.items() if section[2]}
    return Template(resource("page.html")).substitute(
        title=as_text(title),
        source=as_text(source_line(summary)),
        style=resource("page.css") + resource("overview.css"),
        menu=" ".join(f'<a href="#{name}">{label}</a>' for name, (label, _, _) in sections.items()),
        verdict=_overview.verdict(summary, timeline.retold),
        findings=_overview.findings(summary, timeline.retold, timeline.origin),
        facts=definitions([*facts(summary), *reading(summary)], timeline.retold),
        notes=items(summary["notes"], timeline.retold),
        events=_events(estimate, log, timeline),
        time_label=as_text(timeline.label),
        key=" A shaded band is a finding." * any(panel.bands for panel in plots.panels)
        + " A dotted upright line is a reset of the autopilot's filter." * any(panel.marks for panel in plots.panels),
        reference=reference_name(log),
        motion=_figures(plots, "motion"),
        sections="".join(f'<h2 id="{name}">{heading}</h2>\n{body}\n' for name, (_, heading, body) in sections.items()),
        version=__version__,
        data=json.dumps(data),
        library=library,
        script="\n".join(map(resource, _SCRIPTS)),
    )


def plotly_js() -> str:
    """The plotting library, as Plotly's Python package ships it."""
    require("plotly", "report", "The HTML report")
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


def _disagreement(agreement: dict[str, Any] | None, timeline: Timeline) -> str:
    text = " ".join(
        f"{name.title()} differs by a median of {agreement[f'{name}_median_deg']:.1f}°, "
        f"and most at {agreement[f'{name}_max_at_s']:.1f} s, by {agreement[f'{name}_max_deg']:.1f}°."
        for name in ("tilt", "heading")
        if agreement and agreement[f"{name}_max_deg"] is not None
    )
    return text and f"<p>{as_text(text, timeline.retold)}</p>"


def _events(estimate: Estimate, log: Log, timeline: Timeline) -> str:
    """The events as a list in a fold, as a finger cannot hover over their marks."""
    rows = [
        f'<li data-start="{(t := event.t - timeline.origin):.3f}" data-end="{t:.3f}">'
        f'<button type="button">{t:.1f} s</button> {as_text(event.text[:_LABEL])}</li>'
        for event in shown_events(estimate, log)
    ]
    more = len(log._origin.onboard.events) - len(rows)
    heading = f"The autopilot's events ({len(rows)}{f' of {len(rows) + more}' * bool(more)})"
    return f'<details><summary>{heading}</summary><ul class="events">{"".join(rows)}</ul></details>' if rows else ""


def _table(rows: list[Row], timeline: Timeline) -> str:
    cells = "".join(
        f'<tr><th scope="row">{as_text(row.name)}</th>'
        f"<td>{'<br>'.join(as_text(value, timeline.retold) for value in row.values)}</td></tr>\n"
        for row in rows
    )
    return cells and f"<table>{cells}</table>"


def _figures(plots: Plots, section: Section) -> str:
    def figure(panel: Panel) -> str:
        unit = f" <span>({as_text(panel.unit)})</span>" if panel.unit else ""
        caption = f"<figcaption>{as_text(panel.caption)}</figcaption>" if panel.caption else ""
        height = f' style="height: {60 + 20 * len(panel.levels)}px"' if panel.levels else ""
        return f'<figure><h3>{as_text(panel.title)}{unit}</h3><div class="plot"{height}></div>{caption}</figure>\n'

    return "".join(figure(panel) for panel in plots.panels if panel.section == section)


def _panel(panel: Panel, timeline: Timeline) -> dict[str, Any]:
    traces, group = [], ""
    for curve in panel.curves:
        group = curve.name or group
        traces.append({**_trace(curve, timeline), "legendgroup": group})
    return {
        "traces": traces,
        "range": panel.y_range(),
        "leastSpan": panel.least_span,
        "levels": panel.levels,
        "subjects": panel.subjects,
        "bands": [(start - timeline.origin, end - timeline.origin, colour) for start, end, colour in panel.bands],
        "marks": [t - timeline.origin for t in panel.marks],
    }


def _trace(curve: Curve, timeline: Timeline) -> dict[str, Any]:
    t, y = curve.line if curve.upper is None else _outlines(*curve.line, curve.upper)
    style = _STYLES[curve.style]
    return {
        **style,
        **{part: {**style.get(part, {}), "color": curve.colour} for part in ("line", "marker")},
        **(_labels(curve.labels, t, timeline) if curve.labels else {}),
        "name": curve.name,
        "showlegend": bool(curve.name),
        "x": _packed(t - timeline.origin, 32),
        "y": _packed(y, 32),
    }


def _labels(labels: list[str], t: Array, timeline: Timeline) -> dict[str, list[str]]:
    """Each event's text shows on hovering. A short one, such as a mode, also goes beside its mark if there is room."""
    start, end = timeline.range
    room = np.diff(t - timeline.origin, append=end) / (end - start) * _CHARACTERS
    beside = [label if len(label) <= min(free, _SHORT_LABEL) else "" for label, free in zip(labels, room, strict=True)]
    return {"hovertext": [as_text(label[:_LABEL]) for label in labels], "text": list(map(as_text, beside))}


def _columns(columns: dict[str, Array], timeline: Timeline) -> dict[str, Any]:
    return {
        name: _packed(values - timeline.origin, 32) if name == "t" else _packed(values, 32 if name[0] in "pv" else 16)
        for name, values in columns.items()
    }


def _packed(values: Array, bits: int) -> dict[str, Any]:
    """Numbers as whole steps above the least. The largest code stands for NaN."""
    finite, most = np.isfinite(values), 2**bits - 1
    low, high = (values[finite].min(), values[finite].max()) if finite.any() else (0, 0)
    step = (high - low) / (most - 1) or 1
    codes = np.where(finite, np.rint((values - low) / step), most).astype(f"<u{bits // 8}")
    return {"low": float(low), "step": float(step), "bits": bits, "codes": b64encode(codes.tobytes()).decode()}


def _outlines(t: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """A band as closed shapes: out along its lower edge, and back along its upper one."""
    lifts = np.flatnonzero(np.isnan(low))
    parts = []
    for start, stop in zip([0, *(lifts + 1)], [*lifts, len(t)], strict=True):
        rows = np.arange(start, stop)
        parts += [[t[rows], low[rows]], [t[rows[::-1]], high[rows[::-1]]], [t[stop : stop + 1], low[stop : stop + 1]]]
    x, y = np.concatenate(parts, axis=1)
    return x, y
