"""The summary table: one row for each log, safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from vaa._assess.summary import Summary, vehicle_kind
from vaa._base.files import writing
from vaa._base.text import inert
from vaa._run.batch._workers import Job, Outcome

_LONGEST_CELL = 30_000  # characters; Excel takes 32,767
_FIGURES = {  # column: where it is in a summary
    "verdict": ("verdict",),
    "method": ("method",),
    "start_s": ("start_s",),
    "end_s": ("end_s",),
    "imu_samples": ("log", "imu_samples"),
    "imu_rate_hz": ("log", "imu_rate_hz"),
    "fixes": ("log", "fixes"),
    "fixes_down_weighted": ("fixes_down_weighted",),
    "delay_s": ("delay", "seconds"),
    "delay_source": ("delay", "source"),
    "heading_known_at_s": ("heading_known_at_s",),
    "heading_known_share": ("heading_known_share",),
    "tilt_std_deg": ("tilt_std_deg",),
    "heading_std_deg": ("heading_std_deg",),
    **{
        f"{angle}_difference_{figure}_deg": ("agreement", f"{angle}_{figure}_deg")
        for angle in ("tilt", "heading")
        for figure in ("rms", "median")
    },
    "warnings": ("warnings",),
    "notes": ("notes",),
    "vaa_version": ("vaa_version",),
}
_TRIAGE = "date", "firmware", "vehicle", "worst_severity", "worst_subject", "worst_finding"
COLUMNS = ("log", "status", "error", *_FIGURES, "result", *_TRIAGE)


def write(path: str, outcomes: Sequence[tuple[Job, Outcome]]) -> None:
    text = io.StringIO()
    table = csv.DictWriter(text, COLUMNS, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    text.write(",".join(COLUMNS) + "\n")
    for job, outcome in outcomes:
        if isinstance(outcome, str):
            row: dict[str, Any] = {"status": "failed", "error": outcome}
        else:
            figures = {column: _look_up(outcome, keys) for column, keys in _FIGURES.items()}
            row = {"status": "ok", **figures, "result": job.outputs.table, **_triage(outcome)}
        table.writerow({column: _cell(value) for column, value in {"log": job.name, **row}.items()})
    with writing(path) as file:
        file.write(text.getvalue().encode())


def _triage(summary: Summary) -> dict[str, Any]:
    """A summary from an earlier release's journal has none of these."""
    worst: dict[str, Any] = next(iter(summary.get("findings", ())), {})
    source = summary.get("start_utc"), summary.get("autopilot", {}).get("firmware"), vehicle_kind(summary)
    return dict(zip(_TRIAGE, (*source, *map(worst.get, ("severity", "subject", "text"))), strict=True))


def _look_up(value: Any, keys: tuple[str, ...]) -> Any:
    for key in keys:
        value = None if value is None else value[key]
    return value


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        value = " | ".join(value)
    if isinstance(value, str):
        return inert(value)[:_LONGEST_CELL]
    return round(value, 6) if isinstance(value, float) else value
