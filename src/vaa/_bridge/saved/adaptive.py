"""What the adaptive observer saves."""

from dataclasses import fields
from math import inf, isnan
from typing import Any

from vaa._base import limits
from vaa._bridge.saved import entries
from vaa._bridge.saved.entries import FLAG, VECTOR, Entry, Kind, Structs, Values, require
from vaa.estimate import Status
from vaa.settings import Settings


def _has_no_nan(value: Any) -> bool:
    if isinstance(value, dict):  # the last fix, which the filter keeps as `velocity`, may lack its down part
        return all(_has_no_nan(part) for name, part in value.items() if name != "velocity")
    return all(map(_has_no_nan, value)) if isinstance(value, list) else not isnan(value)


_NUMBERS = Kind("free of NaN", _has_no_nan)

ENTRIES = (
    Entry("settings", _NUMBERS, "config.settings"),
    Entry("lever_arm", entries.vector(limits.MAX_LEVER_ARM), "config.lever_arm"),
    Entry("lever_arm_given", FLAG, "config.lever_arm_given"),
    Entry("start.attitude_std", entries.vector(inf, 0), "start.std"),
    Entry("last_gyro", VECTOR, "last.gyro"),  # the newest sample, less the bias
    Entry("last_accel", VECTOR, "last.accel"),
    Entry("next_report_t", entries.number(-inf, inf), "tick_at"),
    Entry("filter", _NUMBERS, "filter"),
    Entry("output", _NUMBERS, "output"),
)


def save(state: Structs) -> Values:
    return entries.gather(ENTRIES, state)


def restore(values: Values, state: Structs, now: float) -> None:
    """Fill a new observer's state, whose common part is restored, and whose newest sample is at `now`."""
    entries.scatter(ENTRIES, values, state)
    Settings(**{field.name: values["settings"].get(field.name, field.default) for field in fields(Settings)})
    require(state["filter"]["mode"] in range(3), "its filter is in no known mode")
    require(state["output"]["report"]["status"] in list(Status), "it has no known status")
    require(state["segment_t"] <= state["filter"]["t"] <= now, "its filter's time is outside its history")
    for q in (state["filter"]["x"]["pose"]["q"], state["output"]["placement"]["pose"]["q"]):
        require(entries.QUATERNION.holds(entries.listed(q)), "its attitude is not a unit quaternion")


def from_version_1(state: Structs) -> Values:
    """Return the entries above, from the `State` that version 1 held whole."""
    return entries.gather(ENTRIES, state)
