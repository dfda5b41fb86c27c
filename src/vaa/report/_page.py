"""The report as one HTML file. Text from the log is escaped, and none of it reaches a script or a plot."""

import json
import re
from base64 import b64encode
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from vaa import __version__
from vaa._assess.summary import Summary, choices_made, facts, read_line
from vaa._base.arrays import Array
from vaa._base.extras import require
from vaa._base.text import printable
from vaa.estimate import Estimate, Status
from vaa.log import Log
from vaa.report import _replay
from vaa.report._calibration import calibration_rows
from vaa.report._health import Row, health_rows
from vaa.report._panels import Curve, Panel, Plots, Section, describe, reference_name
from vaa.report._timeline import Timeline

_MOST_NOTES, _LONGEST_TEXT = 60, 800  # so that no log can make the page large
_SCRIPTS = "vehicle.js", "track.js", "plots.js", "page.js"
_STATES = {"fine": "fine", "act": "look at this", "unknown": "for information"}
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"mode": "lines", "line": {"width": 1.3}},
    "dotted": {"mode": "lines", "line": {"width": 1.3, "dash": "2px,3px"}},
    "dots": {"mode": "markers", "marker": {"size": 3.5}, "opacity": 0.55, "hoverinfo": "skip"},
    "crosses": {"mode": "markers", "marker": {"size": 7, "symbol": "x"}, "hoverinfo": "skip"},
    "spans": {
        "mode": "lines+markers",
        "line": {"width": 12},
        "marker": {"symbol": "line-ns-open", "size": 8},
        "hoverinfo": "skip",
    },
    "band": {"mode": "lines", "line": {"width": 0}, "fill": "toself", "opacity": 0.4, "hoverinfo": "skip"},
}


def html(estimate: Estimate, log: Log, summary: Summary, title: str) -> str:
    """Return the flight report: one page that needs no network, and stays under 8 MB at any length."""
    library, plots = plotly_js(), describe(estimate, log)
    timeline, moments = plots.timeline, _replay.moments(estimate, log)
    told = [("Read", read_line(summary["log"])), *choices_made(summary), *facts(summary)]
    data = {
        "time": timeline.range,
        "panels": [_panel(panel, timeline) for panel in plots.panels],
        "moments": _columns(moments, timeline),
        "fixes": _columns(_replay.position_fixes(estimate, log), timeline),
        "statuses": [status.name.lower().replace("_", " ") for status in Status],
        "frame": estimate.frame,
        "trueNorth": summary["true_north"],
        "headingCentre": plots.heading_centre,
    }
    here = files(__package__)
    return Template((here / "page.html").read_text("utf-8")).substitute(
        title=_text(title),
        style=(here / "page.css").read_text("utf-8"),
        level=summary["verdict"],
        headline=_text(timeline.retold(summary["headline"])),
        warnings=_items(summary["warnings"], timeline),
        facts="".join(f"<dt>{_text(label)}</dt><dd>{_text(timeline.retold(text))}</dd>" for label, text in told),
        notes=_items(summary["notes"] or ["none"], timeline),
        time_label=_text(timeline.label),
        reference=reference_name(log),
        motion=_figures(plots, "motion"),
        disagreement=_text(timeline.retold(_disagreement(summary["agreement"]))),
        difference=_figures(plots, "difference"),
        evidence=_figures(plots, "evidence") or "<p>This method and log give nothing more to show.</p>",
        health=_table(health_rows(summary), timeline) + _figures(plots, "health"),
        calibration=_table(calibration_rows(estimate, summary), timeline)
        or "<p>Nothing: this method has no model of the sensors.</p>",
        version=__version__,
        data=json.dumps(data),
        library=library,
        script="\n".join((here / name).read_text("utf-8") for name in _SCRIPTS),
    )


def plotly_js() -> str:
    """The plotting library, as Plotly's Python package ships it."""
    require("plotly", "report", "The HTML report")
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


def _text(text: str) -> str:
    text = printable(text[: _LONGEST_TEXT + 1])
    return escape(text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…", quote=False)


def _items(texts: list[str], timeline: Timeline) -> str:
    more = [f"and {len(texts) - _MOST_NOTES} more"] if len(texts) > _MOST_NOTES else []
    return "".join(
        f"<li>{_text(timeline.retold(text[: 2 * _LONGEST_TEXT]))}</li>" for text in [*texts[:_MOST_NOTES], *more]
    )


def _disagreement(agreement: dict[str, Any] | None) -> str:
    if agreement is None:
        return "The log holds no onboard attitude for this time, so there is nothing to compare with."
    return " ".join(
        f"{name.title()} differs by a median of {agreement[f'{name}_median_deg']:.1f}°, "
        f"and most at {agreement[f'{name}_max_at_s']:.1f} s, by {agreement[f'{name}_max_deg']:.1f}°."
        for name in ("tilt", "heading")
        if agreement[f"{name}_max_deg"] is not None
    )


def _table(rows: list[Row], timeline: Timeline) -> str:
    def paragraphs(texts: list[str]) -> str:
        return re.sub(
            "`(.*?)`", r"<code>\1</code>", "".join(f"<p>{_text(timeline.retold(text))}</p>" for text in texts)
        )

    cells = "".join(
        f'<tr class="{row.state}"><th scope="row">{_text(row.name)}<small>{_STATES[row.state]}</small></th>'
        f"<td>{paragraphs(row.values)}</td><td>{paragraphs(row.advice)}</td></tr>\n"
        for row in rows
    )
    return cells and f"<table>{cells}</table>"


def _figures(plots: Plots, section: Section) -> str:
    def figure(panel: Panel) -> str:
        unit = f" <span>({_text(panel.unit)})</span>" if panel.unit else ""
        caption = f"<figcaption>{_text(panel.caption)}</figcaption>" if panel.caption else ""
        return f'<figure><h3>{_text(panel.title)}{unit}</h3><div class="plot"></div>{caption}</figure>\n'

    return "".join(figure(panel) for panel in plots.panels if panel.section == section)


def _panel(panel: Panel, timeline: Timeline) -> dict[str, Any]:
    traces, group = [], ""
    for curve in panel.curves:
        group = curve.name or group
        traces.append({**_trace(curve, timeline), "legendgroup": group})
    return {"traces": traces, "range": panel.y_range(), "leastSpan": panel.least_span, "levels": panel.levels}


def _trace(curve: Curve, timeline: Timeline) -> dict[str, Any]:
    t, y = curve.line if curve.upper is None else _outlines(*curve.line, curve.upper)
    style = _STYLES[curve.style]
    return {
        **style,
        **{part: {**style.get(part, {}), "color": curve.colour} for part in ("line", "marker")},
        "name": curve.name,
        "showlegend": bool(curve.name),
        "x": _packed(t - timeline.origin, 32),
        "y": _packed(y, 32),
    }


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
