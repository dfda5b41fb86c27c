"""The departures of the onboard attitude in words: as findings if the data supports vaa, and else as concerns."""

from collections.abc import Iterator
from math import degrees

from vaa._assess import events, sensors
from vaa._assess.departures import Departure, departures
from vaa._assess.figures import Figures
from vaa._assess.findings import Concern, Finding, Severity, when
from vaa.estimate import Estimate
from vaa.log import Log

_WARNING_DEG = {"tilt": 5.0, "heading": 15.0}
_FAULT_DEG = {"tilt": 15.0, "heading": 45.0}
_LASTING = 5.0  # s: a departure that the data does not decide in vaa's favour is a concern if it lasts this long
_INVERTED_DEG = 150.0
_ADVICE = {
    "heading": "Check the compasses, or whatever else gives it its heading.",
    "tilt": "Check the vibration, the accelerometer's calibration and the GNSS reception.",
}


def assess(estimate: Estimate, log: Log, figures: Figures) -> Iterator[Finding | Concern]:
    """The largest departure comes first."""
    if figures["agreement"] is None:
        return
    if (figures["agreement"]["tilt_median_deg"] or 0) > _INVERTED_DEG:
        text = (
            "The onboard attitude is upside down against the IMU's data throughout, so the two are given in different "
            "axes. They were not compared further."
        )
        yield Finding("autopilot", "note", None, None, text)
        return
    found, more = departures(estimate, log)
    crash = sensors.crash(figures["health"])
    for each in sorted(found, key=lambda each: -degrees(each.size) / _FAULT_DEG[each.angle]):
        after_crash = crash[0] <= each.start <= crash[1]
        if each.supported and (each.fixes or not _gyro_failed(figures["health"]["gyro"], each)):
            yield _finding(each, log, after_crash, events.idle(estimate, log, each.start, each.end))
        else:
            yield from _undecided(each)
    if more:
        text = f"The onboard attitude also left vaa's {more} more time{'s' * (more > 1)}, by less. The plots show when."
        yield Finding("autopilot", "note", None, None, text)


def _gyro_failed(gyro: Figures, departure: Departure) -> bool:
    """A gyro that clipped or froze just before is no witness, and the autopilot may have used another."""
    spans = [span[:2] for span in gyro["clipped_spans"]]
    spans += [(gyro["frozen_at_s"], gyro["frozen_at_s"] + gyro["frozen_s"])] if gyro["frozen_s"] else []
    return any(start <= departure.end and end >= departure.start - _LASTING for start, end in spans)


def _finding(departure: Departure, log: Log, after_crash: bool, idle: str) -> Finding:
    start, end, angle, size, tilt, change, fixes = departure
    whose = "The autopilot's" if log._origin.onboard.autopilot else "The onboard"
    name = "heading" if angle == "heading" else "tilt (roll and pitch)"
    place = ", after the impact" if after_crash else idle
    also = f", and its tilt by {degrees(tilt):.0f}°" if angle == "heading" and tilt else ""
    opening = f"{whose} {name} was off by up to {degrees(size):.0f}° {when(start, end)}{also}{place}."
    evidence = []
    jump = change if change is not None and change.is_jump(size) else None
    if jump is not None:
        seen = f"while the gyro measured a turn of {degrees(jump.turn):.1f}°"
        seen = seen if jump.turn < jump.size / 2 else "which the gyro did not measure"
        jumped = f"jumped by {degrees(jump.size):.0f}° at {jump.end:.1f} s"
        if start == end:  # a lone jump does not tell whether it was wrong before or after
            opening = f"{whose} {name} {jumped}{place.replace('while', 'when')}, {seen}."
        else:
            evidence.append(f"It {jumped}, {seen}.")
    elif change is not None:
        evidence.append("It drifted, and the gyro measured no such turn.")
    if fixes == "vaa":
        evidence.append(f"The GNSS fixes {'also ' * bool(change)}support vaa's {angle}.")
    severity: Severity = "fault" if degrees(size) >= _FAULT_DEG[angle] else "warning"
    if after_crash or idle or (degrees(size) < _WARNING_DEG[angle] and not tilt):
        severity = "note"
    cause = events.cited(log, *([jump.end] if jump else []), start, end)
    parts = opening, *evidence, cause, "" if severity == "note" else _ADVICE[angle]
    return Finding("autopilot", severity, start, end, " ".join(filter(None, parts)))


def _undecided(departure: Departure) -> Iterator[Finding | Concern]:
    start, end, angle, size, _, _, fixes = departure
    brief = f"{angle} differs from the onboard attitude"
    text = f"vaa's {brief} by up to {degrees(size):.0f}° {when(start, end)}, and "
    text += "the fixes support the onboard one" if fixes else "the gyro and the fixes do not tell which is right"
    if fixes or (end - start >= _LASTING and degrees(size) >= _WARNING_DEG[angle]):
        yield Concern("caution", f"{brief} {when(start, end)}", text)
    else:
        yield Finding("autopilot", "note", start, end, f"{text}.")
