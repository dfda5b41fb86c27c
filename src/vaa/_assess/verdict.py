"""How far a result can be trusted, in plain words. It rests on how well the result explains the data."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from vaa._assess import sensors
from vaa._assess.figures import (
    DOWN_WEIGHTED,
    Figures,
    heading_known,
    losses_of_track,
    measure,
    onboard_part,
    rows_at,
    sampled,
    within,
)
from vaa._assess.sensors import Concern
from vaa._base.limits import MAX_DELAY
from vaa._base.stamps import gaps
from vaa._checks.findings import Finding
from vaa.estimate import Estimate
from vaa.log import Log

__all__ = ["DOWN_WEIGHTED", "Verdict", "heading_known", "is_fault", "judge", "onboard_part", "rows_at", "within"]

Level = Literal["good", "caution", "poor"]

_NOTABLE = 0.1  # the share of the rows, or of the fixes, from which a weakness gets a warning
_APART_DEG = {"tilt": (3.0, 15.0), "heading": (10.0, 45.0)}  # the median difference for a warning, the peak for a note
_ROUGH_DEG = {"tilt": 3.0, "heading": 5.0}  # the median σ that gets a warning
_LOST_DEG = 10.0  # the median σ at which tilt is not known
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
    concerns = [
        *map(_of_finding, findings),
        *_of_fit(sample, figures),
        *(
            Concern("caution", "the log leaves its units or axes in doubt", doubt)
            for doubt in (log._origin.doubts if log else ())
        ),
        *_of_recovery(estimate, figures),
        *(sensors.concerns(health, estimate.t[-1] - estimate.t[0]) if health else ()),
        *_of_aiding(log, figures),
        *_of_status(sample, log, figures),
        *_of_agreement(figures["agreement"]),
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


def _of_fit(sample: Estimate, figures: Figures) -> Iterator[Concern]:
    """What it took to explain the fixes."""
    outliers, used = figures["fixes_down_weighted"], figures["fixes_used"]
    if outliers > _NOTABLE * used:
        text = f"{outliers} of {used} fixes disagree with the IMU: check the delay, the axes, vibration and reception"
        yield Concern("poor" if outliers > 0.4 * used else "caution", "many fixes disagree with the IMU", text)
    shares = figures["status_share"]
    if shares is None:
        return
    if shares["starting"] + shares["recovering"] > 0.5:
        yield Concern("poor", "tilt was unsettled most of the time", "")
    elif figures["tilt_std_deg"] > _LOST_DEG:
        yield Concern("poor", "tilt is not known", "")


def _of_recovery(estimate: Estimate, figures: Figures) -> Iterator[Concern]:
    """To start again after a gap, as between two flights, is no loss of track."""
    times = losses_of_track(estimate)
    restarts = np.append(-np.inf, estimate.t[gaps(estimate.t)]) if len(times) else times
    times = times[times - restarts[np.searchsorted(restarts, times + MAX_DELAY) - 1] > MAX_DELAY]
    if not len(times):
        return
    impact = figures["health"] and figures["health"]["impact_at_s"]
    cause, brief = "an upset", f"track was lost at {times[0]:.1f} s"
    if impact and -1 < times[0] - impact < 10:
        cause, brief = f"the impact at {impact:.1f} s", f"track was lost in an impact at {impact:.1f} s"
    yield Concern("caution", brief, f"tilt had to be found again, first at {times[0]:.1f} s, after {cause}")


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
        cure = "it takes GNSS and a change of horizontal velocity"
        if log is not None and len(log.magnetometer_t):
            cure += ", or an undisturbed magnetometer (--mag)"
        yield Concern("caution", "", f"heading never became known, so the yaw angle means nothing; {cure}")
    elif (share := figures["heading_known_share"]) < max(0.5, np.mean(sample.t >= known_at) - _NOTABLE):
        brief = f"heading is known for only {share:.0%} of the time"
        yield Concern("caution", brief, f"{brief}: see the status")
    for name, limit in _ROUGH_DEG.items():
        if (std := figures[f"{name}_std_deg"]) is not None and std > limit:
            brief = f"{name} is only roughly known"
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
            yield Concern("caution" if truth or (median > usual and not inverted) else "note", brief, text)
