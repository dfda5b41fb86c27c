"""What the health of the sensors means for a result."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

_NAMES = {"gyro": "gyro", "accel": "accelerometer"}

NOTED = {"missing_share": 0.02, "vibration": 7.0}
"""Above these a figure gets a note; the vibration is the accelerometer's. The others get one unless they are 0."""
WARNED = {
    "missing_share": 0.2,
    "gyro_clipped_share": 0.001,
    "accel_clipped_share": 0.01,
    "jamming_share": 0.1,
    "impact_g": 15.0,
}
"""Above these it gets a warning. So does any frozen sensor, stuck receiver or spoofing."""


class Concern(NamedTuple):
    weight: Literal["note", "caution", "poor"]
    brief: str
    """For the headline."""
    text: str


def concerns(health: dict[str, Any], duration: float) -> Iterator[Concern]:
    """The worst first. What the estimator copes with, and allows for in its σ, is only a note."""
    for key, name in _NAMES.items():
        sensor = health[key]
        if seconds := sensor["frozen_s"]:
            text = f"the {name} repeats one value for {seconds:.1f} s, from {sensor['frozen_at_s']:.1f} s"
            yield Concern("poor" if seconds > duration / 3 else "caution", f"the {name} froze", text)
    if size := health["impact_g"]:
        brief = f"there is an impact of {size:.0f} g at {health['impact_at_s']:.1f} s"
        hard = size > WARNED["impact_g"]
        cure = f", as in a crash: --end {health['impact_at_s'] // 1 - 1:.0f} leaves it out"
        yield Concern("caution" if hard else "note", brief, brief + cure * hard)
    for flag, effect in ("spoofing", "fixes near that time may be false"), ("jamming", "its fixes may be poor"):
        if share := health[f"{flag}_share"]:
            text = f"the receiver reports {flag} in {_percent(share)} of its fixes, from {health[f'{flag}_at_s']:.1f} s"
            weight: Any = "caution" if share > WARNED.get(f"{flag}_share", 0) else "note"
            yield Concern(weight, f"the receiver reports {flag}", f"{text}: {effect}")
    if seconds := health["stuck_fix_s"]:
        text = (
            f"the receiver repeats one fix for {seconds:.0f} s, from {health['stuck_fix_at_s']:.1f} s, as in a tunnel"
        )
        yield Concern("caution", "the receiver stuck", text)
    for key, name in _NAMES.items():
        if share := health[key]["clipped_share"]:
            text = f"the {name} clips in {_percent(share)} of its samples, first at {health[key]['clipped_at_s']:.1f} s"
            weight = "caution" if share > WARNED[f"{key}_clipped_share"] else "note"
            yield Concern(weight, f"the {name} clips", f"{text}: choose a wider range, or damp the vibration")
    if (share := health["missing_share"]) > NOTED["missing_share"]:
        text = f"{_percent(share)} of the IMU's samples are missing, and the motion in them: the logger is too slow"
        yield Concern("caution" if share > WARNED["missing_share"] else "note", "IMU samples are missing", text)
    if (vibration := health["accel"]["vibration"]) > NOTED["vibration"]:
        yield Concern(
            "note", "", f"the vibration is strong, {vibration:.0f} m/s² RMS: balance or damp it for a finer tilt"
        )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"
