"""The index page of a batch: one row for each log, the worst first, with a link to its report."""

from collections.abc import Sequence
from string import Template
from typing import NamedTuple
from urllib.parse import quote

from vaa import __version__
from vaa._assess.findings import SEVERITIES
from vaa._assess.summary import Summary, vehicle_kind
from vaa.report._overview import as_text, badge, resource

_VERDICTS = "failed", "poor", "caution", "good"


class Entry(NamedTuple):
    name: str
    link: str
    """The report's path from the index, with forward slashes."""
    outcome: Summary | str
    """The summary, or why there is none."""


def html(entries: Sequence[Entry]) -> str:
    ordered = sorted(entries, key=_rank)
    worst = [_rank(entry)[0] for entry in entries]
    failed = sum(isinstance(entry.outcome, str) for entry in entries)
    counts = {
        "with a fault": worst.count(0),
        "with at worst a warning": worst.count(1),
        "that could not be run": failed,
    }
    told = ", ".join(f"{count} {what}" for what, count in counts.items() if count) or "none with a fault or a warning"
    return Template(resource("index.html")).substitute(
        version=__version__,
        style=resource("overview.css"),
        tally=f"{len(entries)} log{'s' * (len(entries) != 1)}: {told}.",
        rows="\n".join(_row(entry, place) for place, entry in enumerate(ordered)),
    )


def _rank(entry: Entry) -> tuple[int, int, int]:
    """By the worst severity, by the verdict, and by how many findings have that severity. Failures come last."""
    if isinstance(entry.outcome, str):
        return len(SEVERITIES) + 1, 0, 0
    verdict = _VERDICTS.index(entry.outcome["verdict"])
    severities = [SEVERITIES.index(found["severity"]) for found in entry.outcome.get("findings", ())]
    worst = min(severities, default=len(SEVERITIES))
    return min(worst, SEVERITIES.index("note")) if verdict < 2 else worst, verdict, -severities.count(worst)


def _row(entry: Entry, place: int) -> str:
    """A cell is sorted by its `data-key` if it has one, and else by its text."""
    name, summary = as_text(entry.name), entry.outcome
    if isinstance(summary, str):
        cells = [name, "", "", "", badge("failed"), as_text(summary)]
        verdict = "failed"
    else:
        verdict, findings, date = summary["verdict"], summary.get("findings", ()), summary.get("start_utc") or ""
        worst = as_text(summary["headline"]) if verdict == "poor" else "None"
        if findings and (verdict != "poor" or findings[0]["severity"] != "note"):
            more = f' <span class="quiet">And {len(findings) - 1} more.</span>' * (len(findings) > 1)
            sentence = findings[0]["text"].partition(". ")[0].removesuffix(".")
            worst = f"{badge(findings[0]['severity'])} {as_text(sentence)}.{more}"
        cells = [
            f'<a href="./{quote(entry.link, errors="surrogateescape")}">{name}</a>',
            as_text(date[:16].replace("T", " ")),
            as_text(vehicle_kind(summary) or ""),
            as_text((summary.get("autopilot") or {}).get("firmware") or ""),
            badge(verdict),
            worst,
        ]
    keys = ["", "", "", "", f' data-key="{_VERDICTS.index(verdict)}"', f' data-key="{place}"']
    return f"<tr>{''.join(f'<td{key}>{cell}</td>' for key, cell in zip(keys, cells, strict=True))}</tr>"
