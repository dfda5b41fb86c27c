"""The report's table of how the sensors did, and what to do about it on the vehicle."""

from collections.abc import Iterator
from math import degrees
from typing import Any, Literal, NamedTuple

from vaa._assess.summary import Summary

_SENSORS = {"gyro": "gyro", "accel": "accelerometer"}
_CURES = {
    "Vibration": "Balance the propellers, tighten what is loose, and mount the IMU on dampers.",
    "Clipping": "Damp the vibration, or choose a wider range. What was cut off cannot be recovered.",
    "Missing samples": "Use a faster card, or log fewer messages. The motion in the missing samples is lost.",
    "Frozen sensor": "Check its wiring and power. If the log has another IMU, choose it with `--imu`.",
    "Impact": "If that was a crash or a hard landing, check the frame and the IMU's mounting.",
    "Repeated fixes": "Log the receiver at its own rate. If it stuck, give its antenna more sky.",
    "Interference": "Move the antenna away from cameras, radios and computers, and check the place for jamming.",
}


class Row(NamedTuple):
    name: str
    values: list[str]
    """A line each."""
    state: Literal["fine", "act", "unknown"]
    advice: list[str]
    """A paragraph each. A parameter's name stands between backticks."""


def health_rows(summary: Summary) -> list[Row]:
    """A row is to be acted on where the summary has a note or a warning about it."""
    return [
        Row(name, values, "act", [_CURES[name]]) if faulty else Row(name, values or ["none"], "fine", [])
        for name, values, faulty in (_findings(summary["health"]) if summary["health"] else ())
    ]


def _findings(health: dict[str, Any]) -> Iterator[tuple[str, list[str], bool]]:
    sensors = {name: health[key] for key, name in _SENSORS.items()}
    shaking = health["accel"]["vibration"]
    levels = [f"accelerometer {shaking:.2f} m/s² RMS", f"gyro {degrees(health['gyro']['vibration']):.2f} °/s RMS"]
    levels.append("(the three axes together)")
    yield "Vibration", levels, shaking > 7

    clipped = [
        f"{name}: {_percent(each['clipped_share'])} of the samples, first at {each['clipped_at_s']:.1f} s"
        for name, each in sensors.items()
        if each["clipped_share"]
    ]
    yield "Clipping", clipped, bool(clipped)

    missing = [_percent(health["missing_share"])] if health["missing_share"] >= 0.001 else []
    if health["longest_dropout_s"]:
        missing.append(f"the longest dropout is {health['longest_dropout_s']:.2f} s, at {health['dropout_at_s']:.1f} s")
    yield "Missing samples", missing, health["missing_share"] > 0.02

    frozen = [
        f"{name}: for {each['frozen_s']:.1f} s, from {each['frozen_at_s']:.1f} s"
        for name, each in sensors.items()
        if each["frozen_s"]
    ]
    yield "Frozen sensor", frozen, bool(frozen)

    impacts = [f"{health['impact_g']:.0f} g at {health['impact_at_s']:.1f} s"] if health["impact_g"] else []
    yield "Impact", impacts, bool(impacts)

    if (share := health["repeated_fix_share"]) is not None:
        repeats = [f"{_percent(share)} of those in motion"] if share else []
        if health["stuck_fix_s"]:
            repeats.append(f"one for {health['stuck_fix_s']:.0f} s, from {health['stuck_fix_at_s']:.1f} s")
        yield "Repeated fixes", repeats, bool(health["stuck_fix_s"])

    shares = {flag: health[f"{flag}_share"] for flag in ("jamming", "spoofing")}
    if any(share is not None for share in shares.values()):  # only some receivers report them
        flagged = [
            f"{flag} in {_percent(share)} of the fixes, from {health[f'{flag}_at_s']:.1f} s"
            for flag, share in shares.items()
            if share
        ]
        yield "Interference", flagged, bool(flagged)


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
