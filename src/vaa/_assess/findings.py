"""A finding is something that went wrong on the vehicle. A concern, in contrast, is about vaa's own result."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, get_args

Subject = Literal["autopilot", "compass", "heading", "imu", "receiver", "clock", "vehicle"]
Severity = Literal["fault", "warning", "note"]

SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""The worst first."""


class Finding(NamedTuple):
    subject: Subject
    severity: Severity
    """A "fault" should be mended before the next flight, a "warning" should be looked into, and a "note" informs."""
    start_s: float | None
    end_s: float | None
    """Seconds on the log's clock. Both are None where the finding holds for the whole log."""
    text: str
    """Whole sentences for the vehicle's owner: what happened, when, and what to do."""


class Concern(NamedTuple):
    """A reason to doubt vaa's own result."""

    weight: Literal["note", "caution", "poor"]
    brief: str
    """For the headline."""
    text: str


def listed(findings: Iterable[Finding], start: float, end: float) -> list[dict[str, Any]]:
    """Return the findings that touch the time from `start` to `end` as plain values, the worst first.

    Findings of one severity keep their order.
    """
    rows = []
    for finding in sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity)):
        if finding.start_s is None or finding.end_s is None:
            rows.append(finding._asdict())
        elif finding.start_s <= end and finding.end_s >= start:
            rows.append(finding._asdict() | {"start_s": float(finding.start_s), "end_s": float(finding.end_s)})
    return rows


def when(start: float, end: float) -> str:
    """Return a time in words, as in "from 742.4 to 753.3 s". The report recognises times by these prepositions."""
    return f"at {start:.1f} s" if end - start < 0.15 else f"from {start:.1f} to {end:.1f} s"


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"
