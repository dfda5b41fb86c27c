"""How far a result can be trusted, in plain words. It rests on how well the result explains the data."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from vaa._assess import autopilot, compass, fit, integrity, receiver, sensors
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
from vaa._assess.findings import Concern, Finding
from vaa._checks.findings import Finding as Check
from vaa.estimate import Estimate
from vaa.log import Log

__all__ = ["DOWN_WEIGHTED", "Verdict", "heading_known", "is_fault", "judge", "onboard_part", "rows_at", "within"]

Level = Literal["good", "caution", "poor"]

_NOTABLE, _MOST = 0.1, 0.5  # shares of the rows: a weakness in the first is mentioned, and in the second is a warning
_APART_DEG = {"tilt": (3.0, 15.0), "heading": (10.0, 45.0)}  # from the truth: the median and the peak for a warning
_ROUGH_DEG = 10.0  # the median σ of heading that gets a warning
_NO_GNSS, _GAPS = "no GNSS velocity", "gaps of over"  # how a reader's note, and an estimator's, begin
_ONLY_TILT = "Roll and pitch only: heading is unknown."
_BRIEFS = {
    "time": "the unit of time looks wrong",
    "gyro": "the gyro fits no motion",
    "accel": "the accelerometer does not show gravity as it should",
    "accel_sign": "the accelerometer's sign looks wrong",
    "velocity": "the unit of speed looks wrong",
    "position": "the unit of the positions looks wrong",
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
    findings: list[Finding]


def is_fault(check: Check) -> bool:
    """Whether no result can be right with it. An IMU may well be mounted upside down."""
    return check.kind not in ("frame", "delay", "repeats", "untested")


def judge(estimate: Estimate, log: Log | None, checks: Sequence[Check] | None = None) -> Verdict:
    """Judge a result by the checks, by its fit to the fixes, by its status and σ, and by the sensors' health.

    The same evidence gives the findings on the vehicle.
    """
    estimate = estimate.to_frame("ned")
    figures: Figures = measure(estimate, sampled(estimate), log) | {"compasses": []}
    if checks is None:
        checks = [] if log is None else [found for found in log._examine() if found.kind != "delay"]
    health = figures["health"]
    doubts = log._origin.doubts if log else ()
    explained = any(map(is_fault, checks))  # then all that is wrong with the result only follows from that
    told: list[Finding | Concern] = [
        *map(_of_check, checks),
        *(Concern("caution", "the log leaves its units or axes in doubt", doubt) for doubt in doubts),
        *(() if explained else fit.concerns(estimate, figures)),
        *(sensors.assess(estimate, log, health) if log and health else ()),
        *(() if explained else integrity.assess(estimate)),
        *_of_faulty_imu(checks, log),
        *_of_aiding(log, figures),
        *(() if explained else _of_status(log, figures)),
    ]
    # A result that cannot be trusted is no measure for the receiver, the autopilot or a compass.
    if log and health and not any(isinstance(each, Concern) and each.weight == "poor" for each in told):
        simulated = figures["agreement"] and figures["agreement"]["reference"] == "truth"
        figures["compasses"], on_compasses = compass.assess(estimate, log, sensors.crash(health))
        on_attitude = _of_truth(figures["agreement"]) if simulated else autopilot.assess(estimate, log, figures)
        told = [*on_attitude, *on_compasses, *told, *receiver.assess(estimate, log, health)]
    concerns = [each for each in told if isinstance(each, Concern)]
    worst = [concern for weight in ("poor", "caution") for concern in concerns if concern.weight == weight]
    warnings = [concern.text for concern in worst if concern.text]
    read = [note for note in (log.notes if log else ()) if note not in warnings and not note.startswith(_NO_GNSS)]
    notes = [*read, *(note for note in estimate.notes if not note.startswith(_GAPS))]
    notes += [concern.text for concern in concerns if concern.weight == "note" and concern.text not in notes]
    findings = [each for each in told if isinstance(each, Finding)]
    return Verdict(*_conclusion(worst, figures, estimate.t[0]), warnings, figures, notes, findings)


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
    if worst:
        return "caution", f"Usable with care: {worst[0].brief}."
    tilt, heading = (max(figures[key] or 0, 0.1) for key in ("tilt_std_deg", "heading_std_deg"))
    text = f"Good: vaa knows roll and pitch to about {tilt:.1f}°, and heading to about {heading:.1f}°"
    if (share := figures["heading_known_share"]) < 1 - _NOTABLE:
        return "good", f"{text} for the {share:.0%} of the time in which it is known."
    return "good", f"{text}." if known_at <= start else f"{text} from {known_at:.1f} s on."


def _of_check(check: Check) -> Concern:
    if check.kind not in _BRIEFS:
        return Concern("note", "", check.message + (f" ({check.option})" if check.option else ""))
    return Concern("poor" if is_fault(check) else "caution", _BRIEFS[check.kind], check.message)


def _of_faulty_imu(checks: Sequence[Check], log: Log | None) -> Iterator[Finding]:
    """An autopilot's log has no wrong units, so there a sensor that fits no motion is broken."""
    for check in checks:
        if check.kind == "frame":  # no data can tell whether it is so, and it turns the whole result
            cure = f" Unless it was, its axes were taken wrongly, and {check.option} corrects that." * bool(
                check.option
            )
            yield Finding("imu", "note", None, None, f"The IMU reads as upside down for most of the log.{cure}")
        elif log and log._origin.onboard.autopilot and (name := sensors.NAMES.get(check.kind)):
            text = f"The {name}'s readings fit no real motion, so it is faulty or logged wrongly. Test it on the bench."
            yield Finding("imu", "fault", None, None, text)


def _of_aiding(log: Log | None, figures: Figures) -> Iterator[Concern]:
    shares = figures["status_share"]
    if shares is None:
        if not figures["fixes_used"]:
            text = f"{_NO_GNSS}: a fixed-gain observer only integrates the gyro, and drifts; use --method smooth"
            yield Concern("poor", "without fixes, a fixed-gain observer drifts", text)
    elif log is not None and not len(log.velocity_t) and not len(log.position_t):
        effect = f"{_NO_GNSS}: roll and pitch come from gravity alone and are off while accelerating"
        cures = (note.partition("; ")[2] for note in log.notes if note.startswith(_NO_GNSS))
        brief = "" if figures["heading_known_at_s"] is None else "there are no fixes"
        yield Concern("caution", brief, "; ".join([effect, *cures]))
    elif (unaided := shares["coasting"] + shares["gravity_only"]) > _MOST:
        brief = f"there were no fixes for {unaided:.0%} of the time"
        yield Concern("caution", brief, f"{brief}: there, velocity is not to be trusted")


def _of_status(log: Log | None, figures: Figures) -> Iterator[Concern]:
    if figures["status_share"] is None:
        return
    if figures["heading_known_at_s"] is None:
        cure = f"it takes {'sharper' if figures['fixes_used'] else 'GNSS, and some'} starts, stops or turns"
        if log is not None and len(log.magnetometer_t):
            cure += ", or an undisturbed compass (--mag)"
        yield Concern("caution", "", f"heading never became known, so the yaw angle means nothing; {cure}")
    elif (share := figures["heading_known_share"]) < _MOST:
        brief = f"heading is known for only {share:.0%} of the time"
        yield Concern("caution", brief, f"{brief}: elsewhere, the yaw angle means nothing")
    if (std := figures["heading_std_deg"]) is not None and std > _ROUGH_DEG:
        brief = "heading is only roughly known"
        yield Concern("caution", brief, f"{brief}: its uncertainty (1σ) is {std:.1f}° or more for half of the time")


def _of_truth(agreement: Figures) -> Iterator[Concern]:
    for name, (usual, largest) in _APART_DEG.items():
        median, peak, at = (agreement[f"{name}_{key}"] for key in ("median_deg", "max_deg", "max_at_s"))
        if median is not None and (median > usual or peak > largest):
            brief = f"{name} differs from the truth"
            yield Concern("caution", brief, f"{brief} by a median of {median:.1f}°, and by {peak:.0f}° at {at:.1f} s")
