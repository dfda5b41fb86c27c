"""What every observer saves: its arguments, its counters, the IMU's history and the measurements that wait."""

from itertools import pairwise
from math import pi
from typing import Any

import numpy as np

from vaa._base import aids, limits
from vaa._base.arrays import Array
from vaa._bridge.saved import entries
from vaa._bridge.saved.entries import (
    COUNT,
    FLAG,
    QUATERNION,
    TIME,
    TIME_OR_NEVER,
    Entry,
    Structs,
    Values,
    checked,
    number,
    require,
    vector,
)

# Every value is in FRD and NED, whatever the observer's frame.
ENTRIES = (
    Entry("enu", FLAG, "config.enu"),
    Entry("gravity", number(0, limits.MAX_ACCEL), "config.gravity"),
    Entry("declination", number(-pi, pi), "config.declination"),
    # Where reset() returns to, and whether the caller gave it.
    Entry("start.attitude", QUATERNION, "start.pose.q"),
    Entry("start.attitude_given", FLAG, "start.attitude_given"),
    Entry("start.velocity", vector(limits.MAX_SPEED), "start.pose.v"),
    Entry("start.velocity_given", FLAG, "start.velocity_given"),
    Entry("started", FLAG, "started"),  # it has had a sample
    Entry("segment_t", TIME, "segment_t"),  # the first sample since the last gap
    Entry("last_fix_t", TIME_OR_NEVER, "aids.0.t"),  # when the last one that was used was true
    Entry("last_field_t", TIME_OR_NEVER, "aids.3.t"),
    Entry("unused_fixes", COUNT, "aids.0.unused"),
    Entry("unused_fields", COUNT, "aids.3.unused"),
    Entry("gaps", COUNT, "gaps"),
)

_STREAMS = {aid.name: entries.partial_vector(2 * aid.limit) for aid in aids.AIDS if aid.width}  # the frame may turn
_VALUES = _STREAMS | {"velocity": entries.FIX, "position": entries.MEASURED}
_ACCURACY = entries.or_nan(limits.MAX_DISTANCE, 0)
_DUE = number(-limits.MAX_TIME, 2 * limits.MAX_TIME)


def save(exported: dict[str, Any]) -> Values:
    return entries.gather(ENTRIES, exported["state"]) | {
        # The ring's size and the count of rows in this segment decide where blocks end, and so the rounding.
        "history.capacity": exported["ring"],
        "history.count": exported["end"],
        "waiting": [saved_measurement(m) for m in exported["waiting"]],
    }


def restore(values: Values, history: Array, exported: dict[str, Any]) -> None:
    """Fill what a new observer exported."""
    state = exported["state"]
    entries.scatter(ENTRIES, values, state)
    exported["ring"], exported["end"] = (checked(values, f"history.{name}", COUNT) for name in ("capacity", "count"))
    exported["waiting"] = [restored_measurement(m) for m in values["waiting"]]
    _check_history(history, exported["end"], state)
    state["previous_t"], now = history[-2:, 0][[0, -1]]
    require(
        max(values["last_fix_t"], values["last_field_t"]) <= now,
        "it has used a measurement from after its newest sample",
    )
    require(state["started"] or (exported["end"] == 1 and not values["waiting"]), "it has input, but has not started")
    due = [now, *(m["due"] for m in exported["waiting"])]
    require(all(now < b >= a for a, b in pairwise(due)), "its waiting measurements are out of order")
    aided = state["config"]["adaptive"] or all(m["kind"] in ("velocity", "magnetometer") for m in values["waiting"])
    require(aided, "a waiting measurement is of a kind that it does not take")
    require(all(m["t"] <= m["due"] for m in exported["waiting"]), "a waiting measurement is due before its time")


def saved_measurement(m: Structs) -> Values:
    """Its kind, when it was true, the sample time from which it is used, and of how many it is the mean."""
    saved = {name: m[name] for name in m if name != "aid"}
    return saved | {"kind": aids.AIDS[m["aid"]].name, "value": entries.listed(m["value"])}


def restored_measurement(m: Values) -> Structs:
    require(m["kind"] in _VALUES, "a waiting measurement is of no known kind")
    m = {"std": 0, "vertical_std": 0, "count": 1} | m  # none is reported
    kinds = {"t": TIME, "due": _DUE, "value": _VALUES[m["kind"]], "std": _ACCURACY, "vertical_std": _ACCURACY}
    kinds["count"] = entries.Kind("a count from 1", lambda count: entries.SMALL_COUNT.holds(count) and count > 0)
    return {name: checked(m, name, kind) for name, kind in kinds.items()} | {"aid": aids.INDEX[m["kind"]]}


def _check_history(history: Array, count: int, state: Structs) -> None:
    require(len(history) >= max(min(count, 2), 1), "its history lacks rows")
    t, turns = history[:, 0], history[:, 1:5]
    require(bool(np.all(np.abs(history) <= entries.HUGE)), "its history has a value that is not finite, or too large")
    steps = np.diff(t)
    in_order = (
        state["segment_t"] <= t[0] and t[-1] <= limits.MAX_TIME and np.all((steps > 0) & (steps <= limits.MAX_GAP))
    )
    require(bool(in_order), "the stamps of its history are out of order")
    unit = np.abs(np.sum(turns**2, axis=1) - 1) <= entries.UNIT_TOLERANCE
    require(bool(unit.all()), "its history has a quaternion that is not of unit length")
