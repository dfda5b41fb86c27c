"""The gains of the fixed-gain observers, and the values that each may take."""

from collections.abc import Mapping

from vaa._base import arrays

RANGES = {
    "k": (1e-12, 1e12),
    "c": (0.0, 1e12),
    "m": (0.0, 1e12),
    "r": (0.0, 1e12),
    "k_fast": (0.0, 1e12),
    "k_slow": (0.0, 1e12),
    "epsilon": (1e-12, 1e12),
}


def checked_gains(gains: Mapping[str, float]) -> dict[str, float]:
    """Return every gain as a float, with 0 for those that an observer does not have."""
    return {name: arrays.number(name, gains[name], *RANGES[name]) if name in gains else 0.0 for name in RANGES}
