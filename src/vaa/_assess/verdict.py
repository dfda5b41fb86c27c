"""How far a result can be trusted, in plain words. It rests on how well the result explains the data."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from vaa._assess import fit, sensors
from vaa._assess.figures import (
    DOWN_WEIGHTED,
    Figures,
    heading_known,
    measure,
    onboard_part,
    rows_at,
    sampled,
    within,
)
from vaa._assess.sensors import Concern
from vaa._checks.findings import Finding
from vaa.estimate import Estimate
from vaa.log import Log

__all__ = ["DOWN_WEIGHTED", "Verdict", "heading_known", "is_fault", "judge", "onboard_part", "rows_at", "within"]

Level = Literal["good", "caution", "poor"]

_NOTABLE = 0.1  # the share of the rows from which a weakness gets a warning
_APART_DEG = {"tilt": (3.0, 15.0), "heading": (10.0, 45.0)}  # the median difference for a warning, the peak for a note
_ROUGH_DEG = 5.0  # the median σ of heading that gets a warning
_NO_GNSS, _GAPS = "no GNSS velocity", "gaps of over"  # how a reader's note, and an estimator's, begin
_ONLY_TILT = "Roll and pitch only: heading is unknown."
_BRIEFS = {
    "time": "the unit of time looks wrong",
    "gyro": "the gyro fits no motion",
    "accel": "the accelerometer does not show gravity as it should",
    "accel_sign": "the accelerometer's sign looks wrong",
    "velocity": "the unit of speed looks wrong",
    "velocity_frame": "the axes of the fixes look wrong",
    "clock": "the IMU and the fixes are on different clocks",
    "misfit": "the log fits no motion",
    "delay": "the delay that was held does not fit",
    "repeats": "the fixes were filled forward",
}


class Verdict(NamedTuple):
    level: Level
    headline: str
    warnings: list[str]
    """The worst first."""
    figures: Figures
    notes: list[str]


def is_fault(finding: Finding) -> bool:
    """Whether no result can be right with it. An IMU may well be mounted upside down."""
    return finding.kind not in ("frame", "delay", "repeats", "untested")


def judge(estimate: Estimate, log: Log | None, findings: Sequence[Finding] | None = None) -> Verdict:
    """Judge a result by the checks, by its fit to the fixes, by its status and σ, and by the sensors' health."""
    sample = sampled(estimate)
    figures = measure(estimate, sample, log)
    if findings is None:
        findings = [] if log is None else [found for found in log._examine() if found.kind != "delay"]
    health = figures["health"]
    doubts = log._origin.doubts if log else ()
    explained = any(map(is_fault, findings))  # then all that is wrong with the result only follows from that
    concerns = [
        *map(_of_finding, findings),
        *(Concern("caution", "the log leaves its units or axes in doubt", doubt) for doubt in doubts),
        *(() if explained else fit.concerns(estimate, log, figures)),
        *(sensors.concerns(health, estimate.t[-1] - estimate.t[0]) if health else ()),
        *_of_aiding(log, figures),
        *(() if explained else (*_of_status(sample, log, figures), *_of_agreement(figures["agreement"]))),
    ]
    worst = [concern for weight in ("poor", "caution") for concern in concerns if concern.weight == weight]
    warnings = [concern.text for concern in worst if concern.text]
    read = [note for note in (log.notes if log else ()) if note not in warnings and not note.startswith(_NO_GNSS)]
    notes = [*read, *(note for note in estimate.notes if not note.startswith(_GAPS))]
    notes += [concern.text for concern in concerns if concern.weight == "note" and concern.text not in notes]
    return Verdict(*_conclusion(worst, figures, estimate.t[0]), warnings, figures, notes)


def _conclusion(worst: list[Concern], figures: Figures, start: float) -> tuple[Level, str]:
    if worst and worst[0].weight == "poor":
        return "poor", f"Do not trust this result: {worst[0].brief}."
    if figures["status_share"] is None:
        return "caution", (
            "A fixed-gain observer gives no measure of its own error, and models no sensor bias. "
            "On real logs, the smooth and adaptive methods do both."
        )
    known_at = figures["heading_known_at_s"]
    if known_at is None:
        others = [concern.brief for concern in worst if concern.brief]
        return "caution", f"{_ONLY_TILT[:-1]}, and {others[0]}." if others else _ONLY_TILT
    since = "from the start" if known_at <= start else f"from {known_at:.1f} s"
    if worst:
        heading = "" if worst[0].brief.startswith("heading") else f" Heading is known {since}."
        return "caution", f"Usable with care: {worst[0].brief}.{heading}"
    return "good", f"Good: tilt is established, and heading is known {since}."


def _of_finding(finding: Finding) -> Concern:
    if finding.kind not in _BRIEFS:
        return Concern("note", "", finding.message + (f" ({finding.option})" if finding.option else ""))
    return Concern("poor" if is_fault(finding) else "caution", _BRIEFS[finding.kind], finding.message)


def _of_aiding(log: Log | None, figures: Figures) -> Iterator[Concern]:
    shares = figures["status_share"]
    if shares is None:
        if not figures["fixes_used"]:
            text = f"{_NO_GNSS}: a fixed-gain observer only integrates the gyro, and drifts; use --method smooth"
            yield Concern("poor", "without fixes, a fixed-gain observer drifts", text)
    elif log is not None and not len(log.velocity_t) and not len(log.position_t):
        effect = f"{_NO_GNSS}: tilt comes from gravity alone and is off while accelerating, and velocity means nothing"
        cures = (note.partition("; ")[2] for note in log.notes if note.startswith(_NO_GNSS))
        brief = "" if figures["heading_known_at_s"] is None else "there are no fixes"
        yield Concern("caution", brief, "; ".join([effect, *cures]))
    elif (unaided := shares["coasting"] + shares["gravity_only"]) > _NOTABLE:
        brief = f"there were no fixes for {unaided:.0%} of the time"
        yield Concern("caution", brief, f"{brief}: there, velocity is not to be trusted")


def _of_status(sample: Estimate, log: Log | None, figures: Figures) -> Iterator[Concern]:
    if sample.status is None:
        return
    if (known_at := figures["heading_known_at_s"]) is None:
        cure = f"it takes {'a sharper' if figures['fixes_used'] else 'GNSS and a'} change of horizontal velocity"
        if log is not None and len(log.magnetometer_t):
            cure += ", or an undisturbed magnetometer (--mag)"
        yield Concern("caution", "", f"heading never became known, so the yaw angle means nothing; {cure}")
    elif (share := figures["heading_known_share"]) < max(0.5, np.mean(sample.t >= known_at) - _NOTABLE):
        brief = f"heading is known for only {share:.0%} of the time"
        yield Concern("caution", brief, f"{brief}: see the status")
    if (std := figures["heading_std_deg"]) is not None and std > _ROUGH_DEG:
        brief = "heading is only roughly known"
        yield Concern("caution", brief, f"{brief}: its σ is {std:.1f}° or more for half of the time")


def _of_agreement(agreement: Figures | None) -> Iterator[Concern]:
    """The onboard attitude is another estimate. That it differs for a while, or is upside down, is no fault of ours."""
    if agreement is None:
        return
    truth = agreement["reference"] == "truth"
    inverted = not truth and (agreement["tilt_median_deg"] or 0) > 150
    for name, (usual, largest) in _APART_DEG.items():
        median, peak, at = (agreement[f"{name}_{key}"] for key in ("median_deg", "max_deg", "max_at_s"))
        if median is not None and (median > usual or peak > largest):
            brief = f"{name} differs from {'the truth' if truth else 'the onboard attitude'}"
            text = f"{brief} by a median of {median:.1f}°, and by {peak:.0f}° at {at:.1f} s"
            text += "" if truth else ": that is an estimate too, and either may be at fault"
            yield Concern("caution" if truth or (median > usual and not inverted) else "note", brief, text)
