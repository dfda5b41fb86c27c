"""How far a result can be trusted: the figures that tell, and what they mean in plain words."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa import metrics
from vaa._base.arrays import Array
from vaa._base.text import TRUTH_NOTE
from vaa._checks import plausibility
from vaa.estimate import Estimate, Status
from vaa.log import Log

Level = Literal["good", "caution", "poor"]

DOWN_WEIGHTED = 0.5  # a fix with less than this weight counts as an outlier
_HELD_HEADING = np.radians(10)  # without fixes, heading counts as known while its σ is below this
_ROWS = 50_000  # shares and medians are taken over about this many rows, evenly spread
_COMPARED = 1_000_000  # the most onboard attitudes to compare with: an hour at 250 Hz has fewer
_NOTABLE = 0.1  # the share of the rows, or of the fixes, from which a weakness gets a warning
_APART_DEG = {"tilt": (3.0, 15.0), "heading": (10.0, 45.0)}  # the median and the largest difference that get one
_ROUGH_DEG = {"tilt": 3.0, "heading": 5.0}  # the median σ that gets one
_NO_GNSS, _GAPS = "no GNSS velocity", "gaps of over"  # how a reader's note, and an estimator's, begin


class Verdict(NamedTuple):
    level: Level
    headline: str
    warnings: list[str]
    figures: dict[str, Any]
    """Plain numbers, under their keys in the JSON summary."""


def judge(estimate: Estimate, log: Log | None) -> Verdict:
    """Judge a result by its own status and σ, by the log's data, and by the onboard attitude."""
    sample = estimate[:: max(1, len(estimate) // _ROWS)]
    known = heading_known(sample)
    weights = estimate.innovations.weight[within(estimate.innovations.t, estimate)]
    figures = {
        **_confidence(estimate, sample, known),
        "fixes_used": len(weights),
        "fixes_down_weighted": int((weights < DOWN_WEIGHTED).sum()),
        "jumps": int(within(estimate.jumps.t, estimate).sum()),
        "agreement": None if log is None else _agreement(estimate, log),
    }
    doubts = [] if log is None else [doubt.message for doubt in plausibility.doubts(log.t, log.gyro, log.accel)]
    warnings = [*doubts, *_gnss_warnings(log, figures), *_status_warnings(sample, log, figures)]
    warnings += _agreement_warnings(figures["agreement"])
    if doubts:
        return Verdict("poor", "Do not trust this result: the IMU's units or axes look wrong.", warnings, figures)
    return Verdict(*_conclusion(figures, warned=bool(warnings), start=estimate.t[0]), warnings, figures)


def _conclusion(figures: dict[str, Any], *, warned: bool, start: float) -> tuple[Level, str]:
    shares, known_at = figures["status_share"], figures["heading_known_at_s"]
    if shares is None and not figures["fixes_used"]:
        return "poor", "Do not trust this result: without fixes, the fixed-gain observer drifts."
    if shares is None:
        return "caution", (
            "The fixed-gain observer gives no measure of its own error, and models no sensor bias. "
            "On real logs, use the smooth or adaptive method."
        )
    if shares["starting"] + shares["recovering"] > 0.5:
        return "poor", "Do not trust this result: tilt was unsettled most of the time."
    if known_at is None:
        return "caution", "Roll and pitch only: heading is unknown."
    since = "from the start" if known_at <= start else f"from {known_at:.1f} s"
    if warned:
        return "caution", f"Usable with care: heading is known {since}, but see the warnings."
    return "good", f"Good: tilt is established, and heading is known {since}."


def notes(estimate: Estimate, log: Log, warnings: list[str]) -> list[str]:
    """The reader's notes and the estimator's, without what a warning or the reader already says."""
    read = [note for note in log.notes if note not in warnings and not note.startswith(_NO_GNSS)]
    return [*read, *(note for note in estimate.notes if not note.startswith(_GAPS))]


def heading_known(estimate: Estimate) -> NDArray[np.bool_]:
    """For each row. The fixed-gain observer cannot tell, so all its rows count."""
    if estimate.status is None or estimate.attitude_std is None:
        return np.ones(len(estimate), dtype=bool)
    unaided = np.isin(estimate.status, [Status.COASTING, Status.GRAVITY_ONLY])
    return (estimate.status == Status.TRACKING) | (unaided & (estimate.attitude_std[:, 2] < _HELD_HEADING))


def within(t: Array, estimate: Estimate) -> NDArray[np.bool_]:
    """Which of these times the estimate spans."""
    return (t >= estimate.t[0]) & (t <= estimate.t[-1])


def rows_at(t: Array, estimate: Estimate) -> Estimate:
    """The first row at or after each of these times."""
    return estimate[np.minimum(np.searchsorted(estimate.t, t), len(estimate) - 1)]


def onboard_part(estimate: Estimate, log: Log) -> Log:
    """The log with the onboard attitudes that the estimate spans, evenly thinned if they are very many."""
    first, stop = np.searchsorted(log.onboard_t, estimate.t[0]), np.searchsorted(log.onboard_t, estimate.t[-1], "right")
    return log._select(onboard_t=slice(first, stop, (stop - first) // _COMPARED + 1))


def _confidence(estimate: Estimate, sample: Estimate, known: NDArray[np.bool_]) -> dict[str, Any]:
    keys = "heading_known_at_s", "heading_known_share", "tilt_std_deg", "heading_std_deg", "status_share"
    if sample.status is None or sample.attitude_std is None:
        return dict.fromkeys(keys)
    std = np.degrees(sample.attitude_std)
    times = [t for t in (estimate.heading_known_at, *sample.t[known][:1].tolist()) if t is not None]
    values = (
        min(times, default=None),
        float(known.mean()),
        float(np.median(np.hypot(std[:, 0], std[:, 1]))),
        float(np.median(std[known, 2])) if known.any() else None,
        {status.name.lower(): float(np.mean(sample.status == status)) for status in Status},
    )
    return dict(zip(keys, values, strict=True))


def _agreement(estimate: Estimate, log: Log) -> dict[str, Any] | None:
    """Tilt once it is established, and heading where it is known."""
    t, tilt, heading = metrics.agreement(estimate, onboard_part(estimate, log))
    if not len(t):
        return None
    rows = rows_at(t, estimate)
    started = np.ones(len(t), dtype=bool) if rows.status is None else rows.status != Status.STARTING
    figures: dict[str, Any] = {"reference": "truth" if TRUTH_NOTE in log.notes else "onboard"}
    for name, error, used in (("tilt", tilt, started), ("heading", heading, heading_known(rows))):
        keys = f"{name}_rms_deg", f"{name}_median_deg", f"{name}_max_deg", f"{name}_max_at_s"
        figures |= dict.fromkeys(keys)
        if len(size := np.degrees(error[used])):
            values = metrics.rms(size), np.median(size), size.max(), t[used][size.argmax()]
            figures |= zip(keys, map(float, values), strict=True)
    return figures


def _gnss_warnings(log: Log | None, figures: dict[str, Any]) -> list[str]:
    shares = figures["status_share"]
    if log is not None and not len(log.velocity_t) and (shares is None or not len(log.position_t)):
        if shares is None:
            return [f"{_NO_GNSS}: the fixed method only integrates the gyro, and drifts; use --method smooth"]
        effect = f"{_NO_GNSS}: tilt comes from gravity alone and is off while accelerating, and velocity means nothing"
        return ["; ".join([effect, *(note.partition("; ")[2] for note in log.notes if note.startswith(_NO_GNSS))])]
    warnings = []
    if shares is not None and (unaided := shares["coasting"] + shares["gravity_only"]) > _NOTABLE:
        warnings.append(f"there were no fixes for {unaided:.0%} of the time: there, velocity is not to be trusted")
    if (outliers := figures["fixes_down_weighted"]) > _NOTABLE * figures["fixes_used"]:
        warnings.append(
            f"{outliers} of {figures['fixes_used']} fixes disagree with the IMU: "
            "check the GNSS delay, the axes, vibration and reception"
        )
    return warnings


def _status_warnings(sample: Estimate, log: Log | None, figures: dict[str, Any]) -> list[str]:
    if sample.status is None:
        return []
    warnings = []
    if (known_at := figures["heading_known_at_s"]) is None:
        cure = "it takes GNSS and a change of horizontal velocity"
        if log is not None and len(log.magnetometer_t):
            cure += ", or an undisturbed magnetometer (--mag)"
        warnings.append(f"heading never became known, so the yaw angle means nothing; {cure}")
    elif (share := figures["heading_known_share"]) < max(0.5, np.mean(sample.t >= known_at) - _NOTABLE):
        warnings.append(f"heading is known for only {share:.0%} of the time: see the status")
    for name, limit in _ROUGH_DEG.items():
        if (std := figures[f"{name}_std_deg"]) is not None and std > limit:
            warnings.append(f"{name} is only roughly known: its σ is {std:.1f}° or more for half of the time")
    if len(lost := sample.t[sample.status == Status.RECOVERING]):
        warnings.append(f"tilt had to be found again, first at {lost[0]:.1f} s, after a gap in the data or an upset")
    return warnings


def _agreement_warnings(agreement: dict[str, Any] | None) -> list[str]:
    if agreement is None:
        return []
    other = "the truth" if agreement["reference"] == "truth" else "the onboard attitude"
    warnings = []
    for name, (usual, largest) in _APART_DEG.items():
        median, peak, at = (agreement[f"{name}_{key}"] for key in ("median_deg", "max_deg", "max_at_s"))
        if median is not None and (median > usual or peak > largest):
            warnings.append(
                f"{name} differs from {other} by a median of {median:.1f}°, and by {peak:.0f}° at {at:.1f} s"
            )
    return warnings
