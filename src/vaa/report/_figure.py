"""The panels as a Matplotlib figure."""

import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vaa._assess.findings import listed
from vaa._assess.summary import Summary
from vaa._assess.verdict import judge
from vaa._base.extras import require
from vaa._base.files import IMAGES, is_stream, writing
from vaa._base.text import printable
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.report._curves import BLACK, Panel
from vaa.report._panels import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FINDINGS = 5  # the most in the heading
_WIDTH = 140  # characters in a line of the heading
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.0},
    "dotted": {"linewidth": 1.0, "linestyle": ":"},
    "dots": {"linestyle": "", "marker": ".", "markersize": 3, "markeredgewidth": 0, "alpha": 0.6},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 4},
    "events": {"linestyle": "", "marker": "d", "markersize": 4},
    "spans": {"linewidth": 7, "solid_capstyle": "butt", "marker": "|", "markersize": 6},
}


def figure(estimate: Estimate, log: Log | None = None) -> "Figure":
    """Draw the estimate on a new pyplot figure, with the log's fixes and onboard attitude if it is given.

    Needs the `plot` extra.
    """
    return _draw(require("matplotlib.pyplot", "plot", "A plot").figure, estimate, log, "")


def format_of(path: str) -> str:
    """Return the image format for a name, having checked that it can be drawn."""
    suffix = Path(path).suffix.lower() or (".png" if is_stream(path) else "")
    if suffix not in IMAGES:
        raise InputError(f"cannot tell which format {path} should have: end its name in {', '.join(IMAGES)}")
    require("matplotlib.figure", "plot", "A plot")
    return suffix[1:]


def save_figure(path: str, estimate: Estimate, log: Log, title: str, summary: Summary | None = None) -> None:
    """Write the same figure to a file. It does without pyplot, and so without a display."""
    kind = format_of(path)
    from matplotlib.figure import Figure

    with writing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file's name may be in any script
        _draw(Figure, estimate, log, title, summary).savefig(file, format=kind, dpi=110)


def _draw(new_figure: Any, estimate: Estimate, log: Log | None, title: str, summary: Summary | None = None) -> "Figure":
    if summary is None and len(estimate):
        verdict = judge(estimate, log)
        summary = verdict._asdict() | verdict.figures | {"findings": listed(verdict.findings, -np.inf, np.inf)}
    plots = describe(estimate, log, summary)  # which refuses an estimate without rows
    assert summary is not None
    told = [summary["headline"], *(f"Reason: {warning}" for warning in summary["warnings"])]
    worst = [found for found in summary.get("findings", ()) if found["severity"] != "note"][:_FINDINGS]
    told += [f"{found['severity'].capitalize()}: {found['text']}" for found in worst]
    texts = [printable(title)[:_WIDTH], *map(plots.timeline.retold, told)]
    heading = [line for text in texts for line in textwrap.wrap(printable(text), _WIDTH)]
    height = 0.8 + 0.2 * len(heading) + 1.55 * len(plots.panels)
    drawn: Figure = new_figure(figsize=(12, height), layout="constrained")
    drawn.suptitle("\n".join(heading), fontsize=10, parse_math=False)
    rows = drawn.subplots(len(plots.panels), sharex=True)
    for axes, panel in zip(rows, plots.panels, strict=True):
        _draw_panel(axes, panel, plots.timeline.origin)
    rows[-1].set(xlim=plots.timeline.range, xlabel=plots.timeline.label)
    return drawn


def _draw_panel(axes: "Axes", panel: Panel, origin: float) -> None:
    for start, end, colour in panel.bands:
        axes.axvspan(start - origin, end - origin, color=colour, alpha=0.15)
    for mark in panel.marks:
        axes.axvline(mark - origin, color=BLACK, linewidth=0.6, linestyle=":")
    for name, colour, (t, y), style, upper, _ in panel.curves:
        if upper is not None:
            axes.fill_between(t - origin, y, upper, color=colour, alpha=0.2, linewidth=0, label=name)
        else:
            axes.plot(t - origin, y, color=colour, label=name, **_STYLES[style])
    axes.set_title(
        f"{panel.title} ({panel.unit})" if panel.unit else panel.title,
        loc="left",
        fontsize=10,
        fontweight="bold",
        pad=4,
    )
    axes.set_ylim(panel.y_range())
    axes.ticklabel_format(useOffset=False)
    if panel.levels:
        axes.set_yticks(range(len(panel.levels)), panel.levels)
    axes.tick_params(labelsize=8)
    axes.grid(color="#e6e8eb")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if any(curve.name for curve in panel.curves):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, fontsize=8, frameon=False, borderaxespad=0)
