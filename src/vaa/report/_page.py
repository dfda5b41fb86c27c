"""The report as one HTML file. Text from the log is escaped, and none of it reaches a script or a plot."""

import json
from base64 import b64encode
from collections.abc import Iterator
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
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.report._panels import Curve, Panel, Plots, Section, describe

_MOST_NOTES, _LONGEST_TEXT = 60, 800  # so that no log can make the page large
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
    told = [("Read", read_line(summary["log"])), *choices_made(summary), *facts(summary)]
    here = files(__package__)
    return Template((here / "page.html").read_text("utf-8")).substitute(
        title=_text(title),
        level=summary["verdict"],
        headline=_text(summary["headline"]),
        warnings=_items(summary["warnings"]),
        facts="".join(f"<dt>{_text(label)}</dt><dd>{_text(text)}</dd>" for label, text in told),
        notes=_items(summary["notes"] or ["none"]),
        time_label=_text(plots.time_label),
        attitude="".join(_figures(plots, "attitude")),
        disagreement=_text(_disagreement(summary["agreement"])),
        difference="".join(_figures(plots, "difference")),
        evidence="".join(_figures(plots, "evidence")) or "<p>This method and log give nothing more to show.</p>",
        version=__version__,
        data=json.dumps({"time": plots.time_range, "panels": [_panel(panel, plots.origin) for panel in plots.panels]}),
        library=library,
        script=(here / "page.js").read_text("utf-8"),
    )


def plotly_js() -> str:
    """The plotting library, as Plotly's Python package ships it."""
    require("plotly", "report", "The HTML report")
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


def _text(text: str) -> str:
    text = printable(text[: _LONGEST_TEXT + 1])
    return escape(text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…")


def _items(texts: list[str]) -> str:
    more = [f"and {len(texts) - _MOST_NOTES} more"] if len(texts) > _MOST_NOTES else []
    return "".join(f"<li>{_text(text)}</li>" for text in [*texts[:_MOST_NOTES], *more])


def _disagreement(agreement: dict[str, Any] | None) -> str:
    if agreement is None:
        return "The log holds no onboard attitude for this time, so there is nothing to compare with."
    return " ".join(
        f"{name.title()} differs by a median of {agreement[f'{name}_median_deg']:.1f}°, "
        f"and most at {agreement[f'{name}_max_at_s']:.1f} s, by {agreement[f'{name}_max_deg']:.1f}°."
        for name in ("tilt", "heading")
        if agreement[f"{name}_max_deg"] is not None
    )


def _figures(plots: Plots, section: Section) -> Iterator[str]:
    for panel in plots.panels:
        if panel.section == section:
            unit = f" <span>({_text(panel.unit)})</span>" if panel.unit else ""
            caption = f"<figcaption>{_text(panel.caption)}</figcaption>" if panel.caption else ""
            yield f'<figure><h3>{_text(panel.title)}{unit}</h3><div class="plot"></div>{caption}</figure>\n'


def _panel(panel: Panel, origin: float) -> dict[str, Any]:
    traces, group = [], ""
    for curve in panel.curves:
        group = curve.name or group
        traces.append({**_trace(curve, origin), "legendgroup": group})
    return {"traces": traces, "range": panel.y_range(), "leastSpan": panel.least_span, "levels": panel.levels}


def _trace(curve: Curve, origin: float) -> dict[str, Any]:
    t, y = curve.line if curve.upper is None else _outlines(*curve.line, curve.upper)
    style = _STYLES[curve.style]
    return {
        **style,
        **{part: {**style.get(part, {}), "color": curve.colour} for part in ("line", "marker")},
        "name": curve.name,
        "showlegend": bool(curve.name),
        "x": b64encode((t - origin).astype("<f8").tobytes()).decode(),
        "y": b64encode(y.astype("<f4").tobytes()).decode(),
    }


def _outlines(t: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """A band as closed shapes: out along its lower edge, and back along its upper one."""
    lifts = np.flatnonzero(np.isnan(low))
    parts = []
    for start, stop in zip([0, *(lifts + 1)], [*lifts, len(t)], strict=True):
        rows = np.arange(start, stop)
        parts += [[t[rows], low[rows]], [t[rows[::-1]], high[rows[::-1]]], [t[stop : stop + 1], low[stop : stop + 1]]]
    x, y = np.concatenate(parts, axis=1)
    return x, y
