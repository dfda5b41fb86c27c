"""What the health of the IMU means for the vehicle's owner, and for vaa's result."""

from collections.abc import Iterator

import numpy as np

from vaa._assess.figures import Figures, within
from vaa._assess.findings import Concern, Finding, Severity, percent, when
from vaa.estimate import Estimate
from vaa.log import Log

NAMES = {"gyro": "gyro", "accel": "accelerometer"}

_MISSING_NOTED, _MISSING_WARNED = 0.05, 0.2  # shares of the samples
_GYRO_CLIPPED = 0.001  # the share from which the turn that was lost puts the result in doubt
_CLIPPED_TIME, _CLIPPED_SHARE = 0.2, 0.03  # a span of clipping matters if it has this many seconds, and this share
_CRASH_SPEED = 3.0  # m/s lost in an impact
_CRASH_G, _HARD_G = 10.0, 15.0  # from these a crash is a fault, and any other blow a warning
_AFTER_CRASH = 30.0  # s for which the sensors' and the autopilot's errors are put down to a crash
_VIBRATION = 7.0  # m/s² RMS in the logged samples, from which it gets a note
OWN_VIBRATION = {"ardupilot": ("VIBE", 30.0, 60.0), "px4": ("vibration metric", 9.81, np.inf)}
"""For each autopilot's own figure: its name, the level that its makers call too high, and the one that does harm."""
_DAMP = "Balance what rotates, tighten what is loose, and mount the IMU on dampers."


def crash(health: Figures | None) -> tuple[float, float]:
    """Return the time from just before a crash until its effects have passed. It is empty if there was none."""
    if not health or not health["impact_g"] or health["impact_speed_m_s"] < _CRASH_SPEED:
        return np.inf, -np.inf
    return health["impact_at_s"] - 1, health["impact_at_s"] + _AFTER_CRASH


def assess(estimate: Estimate, log: Log, health: Figures) -> Iterator[Finding | Concern]:
    """What the estimator copes with, and allows for in its σ, is a finding and no concern."""
    yield from _impact(health)
    for key, name in NAMES.items():
        if seconds := health[key]["frozen_s"]:
            start = health[key]["frozen_at_s"]
            text = f"repeated one value for {seconds:.1f} s, from {start:.1f} s"
            cure = "Check its wiring and its power."
            yield Finding("imu", "fault", start, start + seconds, f"The {name} froze: it {text}. {cure}")
            mostly = seconds > (estimate.t[-1] - estimate.t[0]) / 3
            yield Concern("poor" if mostly else "caution", f"the {name} froze", f"the {name} {text}")
        yield from _clipping(key, health, log)
    if (share := health["missing_share"]) > _MISSING_NOTED:
        text = (
            f"{percent(share)} of the IMU's samples are missing from the log, and with them some of the motion. "
            "Use a faster card, or log fewer messages."
        )
        yield Finding("imu", "warning" if share > _MISSING_WARNED else "note", None, None, text)
    if log._origin.onboard.vibration:
        yield from _own_vibration(estimate, log, health)
    elif (level := health["accel"]["vibration"]) > _VIBRATION:
        yield Finding("imu", "note", None, None, f"The vibration is strong, at {level:.0f} m/s² RMS. {_DAMP}")


def _impact(health: Figures) -> Iterator[Finding]:
    if not (size := health["impact_g"]):
        return
    at, speed = health["impact_at_s"], health["impact_speed_m_s"]
    text = f"The vehicle took an impact of {size:.0f} g at {at:.1f} s"
    if speed >= _CRASH_SPEED:
        text += f" and lost {speed:.0f} m/s of speed, as in a crash or a hard landing. Inspect it before its next use."
        yield Finding("vehicle", "fault" if size >= _CRASH_G else "warning", at, at, text)
    elif size > _HARD_G:
        yield Finding("vehicle", "warning", at, at, f"{text}. Check the frame and the IMU's mounting.")
    else:
        yield Finding("vehicle", "note", at, at, f"{text}, as in a bump or a firm touchdown.")


def _clipping(key: str, health: Figures, log: Log) -> Iterator[Finding | Concern]:
    name, sensor, impact = NAMES[key], health[key], health["impact_at_s"]
    if key == "gyro" and sensor["clipped_share"] > _GYRO_CLIPPED:
        text = f"the gyro clipped, first at {sensor['clipped_at_s']:.1f} s, so some of the turn there was not measured"
        yield Concern("caution", "the gyro clipped", text)
    spans = [span for span in sensor["clipped_spans"] if not (impact and impact - 1 < span[0] <= span[1] < impact + 3)]
    heavy = [
        (start, end)
        for start, end, seconds in spans
        if key == "gyro" or seconds >= max(_CLIPPED_TIME, _CLIPPED_SHARE * (end - start))
    ]
    wider = "Choose a wider range for it." if key == "gyro" else _DAMP
    for index, (start, end) in enumerate(sorted(heavy[:3])):
        text = f"The {name} clipped again {when(start, end)}."
        if not index:
            lost = "part of the turn" if key == "gyro" else "part of the acceleration"
            text = f"The {name} clipped {when(start, end)}: it reached the end of its range, and lost {lost}. {wider}"
        yield Finding("imu", "warning", start, end, text)
    if spans and not heavy:
        start, end, _ = spans[0]
        time = f"{'now and then, most often ' * (len(spans) > 1)}{when(start, end)}"
        text = f"The {name} clipped {time}. Only a few samples reached the end of its range."
        yield Finding("imu", "note", start, end, text)


def _own_vibration(estimate: Estimate, log: Log, health: Figures) -> Iterator[Finding]:
    """The autopilot measures vibration before it filters and thins the samples for the log."""
    onboard = log._origin.onboard
    if onboard.autopilot not in OWN_VIBRATION:
        return
    label, high, harmful = OWN_VIBRATION[onboard.autopilot]
    found = []
    for instance, t, level in onboard.vibration:
        kept = within(t, estimate) & np.isfinite(level)
        if impact := health["impact_at_s"]:  # the figure is filtered, and takes some seconds to forget a blow
            kept &= (t < impact - 0.3) | (t > impact + 5)
        t, level = t[kept], level[kept]
        if len(t) > 5 and np.count_nonzero(level > high) * np.median(np.diff(t)) >= 1:
            found.append((float(np.quantile(level, 0.9)), instance, t, level))
    if not found:
        return
    usual, instance, t, level = max(found, key=lambda each: each[0])
    start, end = (float(each) for each in t[level > high][[0, -1]])
    severity: Severity = "fault" if usual > harmful else "warning" if usual > high else "note"
    where = f" on IMU {instance}" if len(onboard.vibration) > 1 else ""
    if len(found) < len(onboard.vibration):  # the autopilot has a calmer IMU
        severity = "note" if severity != "fault" else "warning"
    share = percent(float(np.mean(level > high)))
    text = (
        f"The vibration was too high{where} for {share} of the time, between {start:.1f} and "
        f"{end:.1f} s. The autopilot's own {label} has a median of {np.median(level):.1f} m/s² and a peak of "
        f"{level.max():.0f}, and should stay under {high:.0f}. {_DAMP}"
    )
    yield Finding("imu", severity, start, end, text)
