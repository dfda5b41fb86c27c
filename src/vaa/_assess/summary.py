"""The summary of a run: a dict of plain values for scripts, and the same as lines for people."""

import json
from collections.abc import Sequence
from typing import Any

from vaa import __version__
from vaa._assess.findings import Finding, listed
from vaa._assess.verdict import judge
from vaa._base.stamps import gaps, sample_interval, typical_interval
from vaa._checks.findings import Finding as Check
from vaa.estimate import Estimate
from vaa.log import Log

Summary = dict[str, Any]

PROVENANCE = (
    "inputs",
    "magnetometer",
    "declination_deg",
    "lever_arm_m",
    "delay",
    "warnings",
    "notes",
    "verdict",
    "gains",
    "true_north",
    "calibration",
    "settings",
    "findings",
)
"""The keys that are copied into a result file's metadata."""

# These keys were added after the first release, and follow its keys.
_LAST = ("gains", "misfit", "calibration", "health", "true_north", "settings", "findings")
_METHODS = {
    "smooth": "each row draws on the whole log",
    "adaptive": "each row draws only on the data before it",
    "fixed": "the paper's observer, with constant gains",
    "two-pair": "the paper's observer with a second pair of vectors, and constant gains",
}


def summarise(
    estimate: Estimate,
    log: Log,
    choices: dict[str, Any],
    checks: Sequence[Check] | None = None,
    command: str | None = None,
    findings: Sequence[Finding] = (),
) -> Summary:
    """docs/command-line.md lists the keys. To remove one, or to change its meaning, takes a new version.

    `checks` is what the checks of the log found and did not mend. `findings` are added to those that are made here.
    """
    verdict = judge(estimate, log, checks)
    summary = {
        "format": "vaa-summary",
        "version": 1,
        "vaa_version": __version__,
        **choices,
        "log": log_figures(log),
        "start_s": float(estimate.t[0]),
        "end_s": float(estimate.t[-1]),
        **verdict.figures,
        "verdict": verdict.level,
        "headline": verdict.headline,
        "warnings": [*verdict.warnings, *([f"try: {command}"] if command else [])],
        "notes": verdict.notes,
        "true_north": log._origin.true_north,
        "findings": listed(findings, estimate.t[0], estimate.t[-1]),
    }
    return dict(sorted(summary.items(), key=lambda item: _LAST.index(item[0]) if item[0] in _LAST else -1))


def log_figures(log: Log) -> dict[str, Any]:
    imu, gnss = sample_interval(log.t), typical_interval(log.velocity_t)
    return {
        "start_s": float(log.t[0]),
        "end_s": float(log.t[-1]),
        "segments": len(gaps(log.t)) + 1,
        "imu_samples": len(log),
        "imu_rate_hz": round(1 / imu, 3) if imu > 0 else None,
        "fixes": len(log.velocity_t),
        "fix_rate_hz": round(1 / gnss, 3) if gnss > 0 else None,
        "positions": len(log.position_t),
        "headings": len(log.heading_t),
    }


def as_json(summary: Summary) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def as_lines(summary: Summary) -> list[str]:
    """The closing summary of `vaa run`. What matters most comes last, where a terminal leaves it in view."""
    rows = [
        ("Read", f"{', '.join(summary['inputs'])}: {read_line(summary['log'])}"),
        *(("Note", note) for note in summary["notes"]),
        *choices_made(summary),
        *facts(summary),
        *((found["severity"].capitalize(), found["text"]) for found in summary.get("findings", ())),
        *(("Warning", warning) for warning in summary["warnings"]),
        ("Verdict", summary["headline"]),
    ]
    return [labelled(label, text) for label, text in rows]


def labelled(label: str, text: str) -> str:
    return f"{label + ':':<11}{text}"


def read_line(log: dict[str, Any]) -> str:
    def stream(count: int, noun: str, rate: float | None) -> str:
        return f"{count or 'no'} {noun}" + (f" at {rate:.{0 if rate >= 100 else 1}f} Hz" if rate else "")

    imu = stream(log["imu_samples"], "IMU samples", log["imu_rate_hz"])
    aids = [stream(log["fixes"], "fixes", log["fix_rate_hz"])] if log["fixes"] or not log.get("positions") else []
    aids += [stream(log[name], name, None) for name in ("positions", "headings") if log.get(name)]
    segments = f", in {log['segments']} segments" if log["segments"] > 1 else ""
    return f"{', '.join([imu, *aids[:-1]])} and {aids[-1]}, from {log['start_s']:.1f} to {log['end_s']:.1f} s{segments}"


def choices_made(summary: Summary) -> list[tuple[str, str]]:
    """The method and the delay as (label, text)."""
    method = f"{summary['method']} ({_METHODS[summary['method']]})"
    if summary["magnetometer"]:
        method += f", with the magnetometer at a declination of {summary['declination_deg']:g}°"
    delay = f"{summary['delay']['seconds']:z.3f} s, {summary['delay']['reason']}"
    if gains := summary.get("gains"):
        method += f", with {', '.join(f'{name} = {value:g}' for name, value in gains.items())}"
    aided = summary["log"]["fixes"] or summary["log"].get("positions")
    return [("Method", method), *([("Delay", delay)] if aided else [])]


def facts(figures: dict[str, Any]) -> list[tuple[str, str]]:
    """A verdict's figures as (label, text)."""
    rows = []
    if figures["status_share"] is not None:
        heading = "never became known"
        if figures["heading_known_at_s"] is not None:
            heading = (
                f"known from {figures['heading_known_at_s']:.1f} s, {figures['heading_known_share']:.0%} of the time"
            )
        if figures["heading_std_deg"] is not None:
            heading += f"; median σ {figures['heading_std_deg']:.2f}°"
        rows += [("Tilt", f"median σ {figures['tilt_std_deg']:.2f}°"), ("Heading", heading)]
    if figures["fixes_used"]:
        rows.append(("Fixes", f"{figures['fixes_used']} used, {figures['fixes_down_weighted']} of them down-weighted"))
    if (agreement := figures["agreement"]) is not None:
        parts = [
            f"{name} {agreement[f'{name}_rms_deg']:.2f}° RMS (median {agreement[f'{name}_median_deg']:.2f}°)"
            for name in ("tilt", "heading")
            if agreement[f"{name}_rms_deg"] is not None
        ]
        truth = agreement["reference"] == "truth"
        label, lead = ("Accuracy", "error against the truth") if truth else ("Agreement", "with the onboard attitude")
        rows += [(label, f"{lead}: {', '.join(parts)}")] if parts else []
    return rows
