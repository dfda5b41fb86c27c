"""`Comparison`: the errors of an estimate, as figures, as text and as a plot."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

from vaa._assess.summary import labelled
from vaa._base.files import check_output
from vaa._base.text import printable
from vaa._compare.errors import Errors

_QUANTITIES = (("tilt", "deg", "°"), ("heading", "deg", "°"), ("velocity", "m_s", " m/s"), ("position", "m", " m"))


class Comparison:
    """What `vaa.compare` returns. `print(comparison)` gives the text that the command prints.

    Attributes:
        summary: the figures, and what was moved, as `vaa compare --json` prints them.
        t: (N,) the compared times, on the estimate's clock.
        tilt: (N,) rad: the angle between the two verticals.
        heading: (N,) rad: the estimate's heading minus the reference's, from -π to π.
        velocity: (N, 3) m/s: the estimate minus the reference, north, east and down. None unless both have one.
        position: (N, 3) m, likewise.
    """

    __module__ = "vaa"

    def __init__(self, summary: dict[str, Any], errors: Errors) -> None:
        self.summary, self._errors, self.t = summary, errors, errors.claims.t
        self.tilt, self.heading = errors.tilt, errors.heading
        self.velocity, self.position = errors.velocity, errors.position

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Write the errors over time, beside their σ, as .png, .jpg, .svg or .pdf. Needs the `plot` extra."""
        from vaa._compare.plot import save

        path = os.path.expanduser(path)
        check_output(path, filter(None, (self.summary["estimate"], self.summary["reference"])))
        save(path, self._errors, [_title(self.summary), f"Aligned: {_moved(self.summary)}"])

    def __str__(self) -> str:
        return "\n".join(printable(labelled(label, text)) for label, text in _lines(self.summary))

    def __repr__(self) -> str:
        tilt, heading = self.summary["tilt_rms_deg"], self.summary["heading_rms_deg"]
        return f"<Comparison of {len(self.t)} rows: tilt {tilt:.2f}° and heading {heading:.2f}° RMS>"


def _title(summary: dict[str, Any]) -> str:
    return f"{summary['estimate'] or 'the estimate'} against {summary['reference'] or 'the reference'}"


def _lines(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    span = f"{summary['rows']:,} rows from {summary['start_s']:.2f} to {summary['end_s']:.2f} s"
    yield "Compared", f"{_title(summary)}, {span}"
    yield from (("Note", note) for note in summary["notes"])
    yield "Aligned", _moved(summary)
    for name, unit, symbol in _QUANTITIES:
        rms, median, largest = (summary[f"{name}_{figure}_{unit}"] for figure in ("rms", "median", "max"))
        if rms is None:
            continue
        text = f"{rms:.3f}{symbol} RMS (median {median:.3f}{symbol}, largest {largest:.3f}{symbol})"
        if unit == "deg" and 0 < (summary["tracking_share"] or 0) < 1:
            text += f"; {summary[f'{name}_rms_tracking_deg']:.3f}° RMS while tracking"
        yield name.capitalize(), text
    for name, honesty in summary["std"].items():
        figures = (
            f"the error is {honesty['error_over_std']:.2f} σ RMS, and within 3σ {honesty['within_3_std_share']:.1%}"
        )
        yield "Sigma", f"of {name} is {honesty['verdict']}: {figures} of the time"
    if summary["misleading_s"] is None:
        yield "Sigma", "the estimate gives none for its attitude, so the time spent misleading is not known"
    else:
        share = summary["tracking_share"]
        tracking = "" if share is None else f"; it is tracking {share:.0%} of the time"
        yield "Misleads", f"for {summary['misleading_s']:.1f} s{tracking}"
    yield from (("Warning", warning) for warning in summary["warnings"])


def _moved(summary: dict[str, Any]) -> str:
    parts = []
    if summary["time_offset_std_s"] is not None:
        offset, std = summary["time_offset_s"], summary["time_offset_std_s"]
        parts.append(f"its stamps were {abs(offset):.4f} s {'late' if offset > 0 else 'early'} (±{std:.4f} s)")
    if summary["mounting_std_deg"] is not None:
        angles = ", ".join(f"{angle:z.2f}°" for angle in summary["mounting_rotation_deg"])
        size = f"{summary['mounting_deg']:.2f}° (±{summary['mounting_std_deg']:.2f}°)"
        parts.append(f"its body was turned by {size}, which is {angles} about forward, right and down")
    if "heading" in summary["aligned"]:
        parts.append(f"{summary['heading_offset_deg']:+z.2f}° was added to its heading, which hides any steady error")
    if any(summary["origin_offset_m"]):
        parts.append("({:z.3f}, {:z.3f}, {:z.3f}) m was added to its position".format(*summary["origin_offset_m"]))
    return f"the reference: {'; '.join(parts)}" if parts else "nothing was moved"
