"""The summary of a run: a dict of plain values for scripts, and the same as lines for people."""

import json
from collections.abc import Sequence
from typing import Any

from vaa import __version__
from vaa._assess import constants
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
_LAST = (
    "gains",
    "misfit",
    "calibration",
    "health",
    "true_north",
    "settings",
    "findings",
    "compasses",
    "imus",
    "autopilot",
    "origin",
    "height_above",
    "start_utc",
    "row_notes",
    "vehicle",
    "without",
)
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
    read: Log | None = None,
) -> Summary:
    """docs/command-line.md lists the keys. To remove one, or to change its meaning, takes a new version.

    `checks` is what the checks of the log found and did not mend. `findings` are added to those that are made here.
    `read` is the log with its own delay and lever arm, before any was found or given.
    """
    verdict, read = judge(estimate, log, checks), read or log
    own = read.velocity_delay, read.lever_arm.tolist()
    # A result that is in doubt may have explained its misfit by errors of calibration.
    calibrated = constants.findings(estimate, log, verdict.figures["health"], *own) if verdict.level == "good" else ()
    onboard = log._origin.onboard
    summary = {
        "format": "vaa-summary",
        "version": 1,
        "vaa_version": __version__,
        **choices,
        "log": log_figures(log) | {"delay_s": own[0], "lever_arm_m": own[1]},
        "start_s": float(estimate.t[0]),
        "end_s": float(estimate.t[-1]),
        **verdict.figures,
        "verdict": verdict.level,
        "headline": verdict.headline,
        "warnings": [*verdict.warnings, *([f"try: {command}"] if command else [])],
        "notes": verdict.notes,
        "true_north": log._origin.true_north,
        "findings": listed([*verdict.findings, *findings, *calibrated], estimate.t[0], estimate.t[-1]),
        "autopilot": {"name": onboard.autopilot, "firmware": onboard.firmware, "airframe": onboard.airframe},
        **estimate._georeference(),
        "row_notes": [],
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


def as_lines(summary: Summary, *, verbose: bool = False) -> list[str]:
    """The summary of `vaa run`: the verdict with its reasons, the findings, and the figures.

    How the log was read is told only if `verbose`.
    """
    rows = [("Verdict", summary["headline"])]
    for text in summary["warnings"]:
        rows.append(("Try", text.removeprefix("try: ")) if text.startswith("try: ") else ("Reason", text))
    rows += [(found["severity"].capitalize(), found["text"]) for found in summary.get("findings", ())]
    if summary.get("findings") == [] and summary["verdict"] != "poor" and summary["status_share"]:
        rows.append(("Findings", "none"))
    rows += [*facts(summary), *_origin(summary), *(("Rows", note) for note in summary.get("row_notes", ()))]
    if verbose:
        rows += [*reading(summary), *(("Reading", note) for note in summary["notes"])]
    elif count := len(summary["notes"]):
        rows.append(("Reading", f"{count} remark{'s' * (count > 1)} on how the log was read, which -v shows"))
    return [labelled(label, text) for label, text in rows]


def _origin(summary: Summary) -> list[tuple[str, str]]:
    """Where the positions count from, and what the heights are above."""
    if not (origin := summary.get("origin")):
        return []
    above = f"the {summary['height_above']}" if summary["height_above"] else "a level that the log does not name"
    height = "with no height" if origin["height_m"] is None else f"{origin['height_m']:.1f} m above {above}"
    return [("Origin", f"latitude {origin['lat_deg']:.7f}°, longitude {origin['lon_deg']:.7f}°, {height}")]


def reading(summary: Summary) -> list[tuple[str, str]]:
    """What was read and how it was estimated, as (label, text)."""
    rows = [("Read", f"{', '.join(summary['inputs'])}: {read_line(summary['log'])}")]
    if source := source_line(summary):
        rows.append(("From", source))
    return [*rows, *choices_made(summary)]


def vehicle_kind(summary: Summary) -> str | None:
    """The kind of vehicle that the log names, or else the one whose model was used."""
    return (summary.get("autopilot") or {}).get("airframe") or (summary.get("vehicle") or {}).get("model")


def source_line(summary: Summary) -> str:
    """The kind of vehicle, the firmware and the date, as far as they are known."""
    autopilot, date = summary.get("autopilot") or {}, summary.get("start_utc")
    parts = vehicle_kind(summary), autopilot.get("firmware"), date and f"{date[:10]} {date[11:16]} UTC"
    return ", ".join(filter(None, parts))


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
    """The method, the vehicle's model and the delay as (label, text)."""
    method = f"{summary['method']} ({_METHODS[summary['method']]})"
    if summary["magnetometer"]:
        method += f", with the magnetometer at a declination of {summary['declination_deg']:g}°"
    delay = f"{summary['delay']['seconds']:z.3f} s, {summary['delay']['reason']}"
    if gains := summary.get("gains"):
        method += f", with {', '.join(f'{name} = {value:g}' for name, value in gains.items())}"
    aided = summary["log"]["fixes"] or summary["log"].get("positions")
    if without := summary.get("without"):
        method += f", without the log's {' and '.join(without).replace('_', ' ')}"
    vehicle = summary.get("vehicle")
    model = [("Vehicle", f"{vehicle['model'] or 'no model'}: {vehicle['reason']}")] if vehicle else []
    return [("Method", method), *model, *([("Delay", delay)] if aided else [])]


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
            heading += f"; median uncertainty (1σ) {figures['heading_std_deg']:.2f}°"
        rows += [("Tilt", f"median uncertainty (1σ) {figures['tilt_std_deg']:.2f}°"), ("Heading", heading)]
    if figures["fixes_used"]:
        doubted = f"{figures['fixes_down_weighted'] or 'none'} of them given little weight"
        rows.append(("Fixes", f"{figures['fixes_used']} used, {doubted}"))
    if (agreement := figures["agreement"]) is not None:
        parts = [
            f"{name} by {agreement[f'{name}_rms_deg']:.2f}° RMS (median {agreement[f'{name}_median_deg']:.2f}°)"
            for name in ("tilt", "heading")
            if agreement[f"{name}_rms_deg"] is not None
        ]
        truth = agreement["reference"] == "truth"
        label, lead = ("Accuracy", "vaa differs from the truth") if truth else ("Onboard", "differs from vaa")
        rows += [(label, f"{lead} in {', and in '.join(parts)}")] if parts else []
    return rows
