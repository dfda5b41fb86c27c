"""The verdict and the findings as HTML, for the report, a batch's index and a notebook. It needs no extra."""

import re
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib.resources import files

from vaa._assess.summary import Summary, facts
from vaa._base.text import printable

SUBJECTS = {"imu": "IMU", "receiver": "GNSS", "heading": "Heading source"}
"""The labels of those subjects whose names will not do as they are."""

_MOST_ITEMS, _LONGEST_TEXT = 60, 800  # so that no log can make a page large
_PARAMETER = re.compile(r"(?<![\w\"])([A-Z][A-Z\d]+_[A-Z\d_]+)\b")

Retell = Callable[[str], str]
"""Changes the times in a text to those of the plots."""


def resource(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def as_text(text: str, retell: Retell = str) -> str:
    """Return HTML that shows the text as it is, or its start if it is very long."""
    text = printable(retell(text[: 2 * _LONGEST_TEXT]))
    return escape(text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…", quote=False)


def items(texts: Sequence[str], retell: Retell = str) -> str:
    more = [f"and {len(texts) - _MOST_ITEMS} more"] if len(texts) > _MOST_ITEMS else []
    return "".join(f"<li>{as_text(text, retell)}</li>" for text in [*texts[:_MOST_ITEMS], *more])


def definitions(rows: Iterable[tuple[str, str]], retell: Retell = str) -> str:
    cells = "".join(f"<dt>{as_text(label)}</dt><dd>{as_text(text, retell)}</dd>" for label, text in rows)
    return f"<dl>{cells}</dl>"


def subject_label(subject: str) -> str:
    return SUBJECTS.get(subject, subject.capitalize())


def badge(level: str) -> str:
    """For a finding's severity, or a verdict."""
    return f'<span class="vaa-badge {level}">{level.capitalize()}</span>'


def verdict(summary: Summary, retell: Retell = str) -> str:
    reasons = [text if text.startswith("vaa") else text[:1].upper() + text[1:] for text in summary["warnings"]]
    headline, listed = as_text(summary["headline"], retell), items(reasons, retell)
    return f'<div class="vaa-verdict {summary["verdict"]}"><strong>{headline}</strong><ul>{listed}</ul></div>'


def findings(summary: Summary, retell: Retell = str, origin: float | None = None) -> str:
    """Given the `origin` of the plots' time axis, each finding with a time gets a button that shows it there."""
    rows = []
    for found in summary.get("findings", [])[:_MOST_ITEMS]:
        text, span, button = _PARAMETER.sub(r"<code>\1</code>", as_text(found["text"], retell)), "", ""
        if origin is not None and found["start_s"] is not None:
            start, end = found["start_s"] - origin, found["end_s"] - origin
            span = f' data-start="{start:.3f}" data-end="{end:.3f}" data-subject="{found["subject"]}"'
            button = ' <button type="button">Show</button>'
        label = f"{badge(found['severity'])} <b>{subject_label(found['subject'])}</b>"
        rows.append(f"<li{span}><span>{label}</span><p>{text}{button}</p></li>")
    if rows:
        return f'<ul class="vaa-findings">{"".join(rows)}</ul>'
    if summary["verdict"] == "poor" or summary["status_share"] is None:
        return "<p>This result cannot serve to judge the autopilot, the compasses or the receiver.</p>"
    return "<p>vaa found nothing wrong on the vehicle.</p>"


def card(summary: Summary) -> str:
    """What a notebook shows for a `Result`."""
    notes = (
        summary["notes"]
        and f"<details><summary>How the log was read</summary><ul>{items(summary['notes'])}</ul></details>"
    )
    body = f"{verdict(summary)}{findings(summary)}{definitions(facts(summary))}{notes or ''}"
    return f'<style>{resource("overview.css")}</style><div class="vaa-card">{body}</div>'
