"""Findings on the GNSS receiver: outages, fixes that were wrong or stuck, and its own flags of interference."""

from collections.abc import Iterator

import numpy as np

from vaa._assess import events, sensors
from vaa._assess.figures import DOWN_WEIGHTED, Figures, within
from vaa._assess.findings import Concern, Finding, percent, when
from vaa._base.stamps import gaps, typical_interval
from vaa._checks.health import episodes
from vaa.estimate import Estimate
from vaa.log import Log

_OUTAGE, _LONG_OUTAGE = 3.0, 10.0  # s
_GLITCH, _LONG_GLITCH = 1.0, 3.0  # s of fixes that were down-weighted
_GLITCH_SPEED = 1.5  # m/s
_SKY = "Check the antenna's view of the sky, and keep it away from cameras, radios and computers."

Span = tuple[float, float]


def assess(estimate: Estimate, log: Log, health: Figures) -> Iterator[Finding | Concern]:
    crash = sensors.crash(health)
    outages = [span for span in _outages(estimate, log) if not crash[0] <= span[0] <= crash[1]]
    if outages:
        start, end = max(outages, key=lambda span: span[1] - span[0])
        idle = events.idle(estimate, log, start, end)
        text = f"There were no fixes {when(start, end)}{idle}{_others(outages)}."
        if idle or end - start < _LONG_OUTAGE:
            yield Finding("receiver", "note", start, end, text)
        else:
            yield Finding("receiver", "warning", start, end, f"{text} {_SKY}")

    glitches = list(_glitches(estimate, health, crash))
    if glitches:
        start, end, speed = max(glitches, key=lambda span: span[1] - span[0])
        text = (
            f"The GNSS fixes and the IMU disagreed by up to {speed:.1f} m/s {when(start, end)}{_others(glitches)}, so "
            f"vaa gave those fixes little weight. The usual cause is poor reception. {_SKY}"
        )
        yield Finding("receiver", "warning" if end - start >= _LONG_GLITCH else "note", start, end, text)

    if seconds := health["stuck_fix_s"]:
        start = health["stuck_fix_at_s"]
        text = f"The receiver repeated one fix {when(start, start + seconds)} while the vehicle moved, as in a tunnel."
        yield Finding("receiver", "warning", start, start + seconds, f"{text} {_SKY}")
    yield from _flags(estimate, log, health, [*outages, *(glitch[:2] for glitch in glitches)])


def _others(spans: list[Span] | list[tuple[float, float, float]]) -> str:
    return "" if len(spans) < 2 else f", and {len(spans) - 1} more time{'s' * (len(spans) > 2)}"


def _outages(estimate: Estimate, log: Log) -> list[Span]:
    """Not the wait for the first fix, at the start or after a pause of the logger, which may be a reboot."""
    t = log.velocity_t if len(log.velocity_t) >= len(log.position_t) else log.position_t
    if len(t) < 2:
        return []
    t = np.append(t - log.velocity_delay, max(estimate.t[-1], t[-1]))
    least = max(_OUTAGE, 4 * typical_interval(t))
    rows = np.flatnonzero(np.diff(t) > least)
    if not len(rows):
        return []
    paused = log.t[gaps(log.t) - 1]
    spans = []
    for start, end in zip(t[rows].clip(*estimate.t[[0, -1]]), t[rows + 1].clip(*estimate.t[[0, -1]]), strict=True):
        end = min([end, *paused[paused > start - least][:1]])
        if end - start > least:
            spans.append((float(start), float(end)))
    return spans


def _glitches(estimate: Estimate, health: Figures, crash: Span) -> Iterator[tuple[float, float, float]]:
    """Runs of fixes that were down-weighted, with the largest residual of each, unless the IMU was at fault then."""
    t, residual, weight = estimate.innovations
    rows = np.flatnonzero((weight < DOWN_WEIGHTED) & within(t, estimate))
    size = np.linalg.norm(np.nan_to_num(residual[rows]), axis=1)
    excused = [crash, *((start, end) for key in sensors.NAMES for start, end, _ in health[key]["clipped_spans"])]
    excused += [(at, at + health[key]["frozen_s"]) for key in sensors.NAMES if (at := health[key]["frozen_at_s"])]
    excused += [(start, end) for name, start, end in estimate._integrity if name.endswith("_step")]  # told as such
    for first, last in episodes(t[rows], max(_GLITCH, 1.5 * typical_interval(t))):
        start, end, speed = float(t[rows[first]]), float(t[rows[last]]), float(size[first : last + 1].max())
        lasts = last - first >= 2 and end - start >= _GLITCH
        if lasts and speed > _GLITCH_SPEED and not any(start < until + 2 and end > since for since, until in excused):
            yield start, end, speed


def _flags(estimate: Estimate, log: Log, health: Figures, troubles: list[Span]) -> Iterator[Finding | Concern]:
    """Jamming matters only if the fixes suffered. Spoofed fixes can look sound, so no data belies that flag."""
    for flag in "spoofing", "jamming":
        if not (share := health[f"{flag}_share"]):
            continue
        t, raised = log._origin.flags[flag]
        start, end = (float(each) for each in t[raised & within(t, estimate)][[0, -1]])
        told = f"receiver reported {flag} in {percent(share)} of its fixes, {when(start, end)}"
        if flag == "spoofing":
            text = f"The {told}. Its fixes then may be false: compare the track with where the vehicle really went."
            yield Finding("receiver", "warning", start, end, text)
            yield Concern(
                "caution", "the receiver reported spoofing", f"the {told}, so vaa may have followed false fixes"
            )
        elif any(since < end + 2 and until > start - 2 for since, until in troubles):
            yield Finding("receiver", "warning", start, end, f"The {told}, and its fixes suffered then. {_SKY}")
        else:
            yield Finding("receiver", "note", start, end, f"The {told}. vaa found nothing wrong with those fixes.")
