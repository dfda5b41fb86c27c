"""What the adaptive observer saves: every field of the core's structs, unless it is declared as derived.

An entry is named by its path in those structs, with the name of an aid or of a block of states in place of its index. A
new flag or finite number needs no code here. A new integer needs a row in `_KINDS`, because it may address memory.
"""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np

from vaa import _core
from vaa._base import aids, limits, states
from vaa._bridge import engine
from vaa._bridge.saved import common, entries
from vaa._bridge.saved.entries import (
    COUNT,
    FLAG,
    HUGE,
    TIME,
    TIME_OR_NEVER,
    Entry,
    Kind,
    Structs,
    Values,
    checked,
    choice,
    number,
    require,
    vector,
)
from vaa.estimate import Status
from vaa.settings import Settings

DERIVED = (
    # Only the fixed-gain observers use these, and only the smoother the next.
    *("fixed", "config.two_pair", "config.gains", "start.z", "start.z_given"),
    *("config.offline", "config.first_*", "filter.step.reopened"),
    # These follow from the arguments, the tables and the history, or from a place in an array.
    *("config.adaptive", "config.design", "previous_t", "filter.layout", "filter.limit"),
    *("filter.geometry.gravity", "filter.geometry.declination", "filter.geometry.heading_axis"),
    *("filter.gathered.*.aid", "filter.last.*.aid"),
)
"""Patterns of the fields that are not saved."""
_SAVED_APART = ("config.vehicle", "filter.covariance", "filter.walk", "filter.queue", "diagnosis.recent")

_SIZE = number(0, HUGE)
_KINDS = {  # The first pattern that matches counts.
    "config.settings.* filter.watchdog.std": number(0, inf),
    "config.lever_arm": vector(limits.MAX_LEVER_ARM),
    "config.heading_axis filter.search.mean filter.geometry.vehicle_axes.*": vector(1 + 1e-9),
    "start.std": vector(inf, 0),
    "filter.mode": choice(0, 1, 2),
    "filter.last.*.outcome": choice(0, 1, 2, 3, 4),
    "output.report.status": choice(*Status),
    "output.report.std": vector(2, 0),
    "aids.*.unused aids.*.repeats filter.failures output.jumps.*.count": COUNT,
    "diagnosis.count diagnosis.found": COUNT,
    "diagnosis.fix_t diagnosis.position_t output.jumps.*.unread_at": TIME_OR_NEVER,
    "diagnosis.fix diagnosis.position": entries.MEASURED,
    "anchor.latitude": number(-90, 90),
    "anchor.origin_height": entries.or_nan(limits.MAX_HEIGHT),
    "filter.last.*.count": _SIZE,
    "*.count *.repeats *.changes": entries.SMALL_COUNT,
    "filter.t output.report.t output.placement.t": TIME,
    "filter.silence.next_fix_at": choice(inf),
    "aids.*.t filter.gates.*.t *.fixed_at *.opened_at filter.silence.*_at *.reached_at.* *.merged_at.*": TIME_OR_NEVER,
    "filter.step.interval.increment.q": entries.QUATERNION_OR_ZERO,
    "filter.gates.*.value filter.watchdog.velocity filter.watchdog.anchor": entries.MEASURED,
    "filter.gathered.*.value filter.last.*.residual": entries.partial_vector(HUGE),
    "output.report.*_std output.report.wind": entries.partial_vector(inf),
    "filter.gathered.*std filter.last.*.normalised filter.last.*.variance": entries.or_nan(inf),
    "*.power* *.pending *.roughness.* *.span filter.noise.gyro filter.noise.accel filter.noise.height": _SIZE,
}
_INCREMENT = (
    Entry("t", TIME, "t"),
    Entry("gyro", entries.VECTOR, "sums.gyro"),
    Entry("accel", entries.VECTOR, "sums.accel"),
    Entry("fix_t", TIME_OR_NEVER, "fix_t"),
    Entry("fix", entries.MEASURED, "fix"),
)
_BY_AID = ("filter.gates", "filter.reached_at", "filter.merged_at")  # arrays that only the first few aids have


def new_state() -> Structs:
    core = _core.Core()
    engine.configure(core, gravity=limits.GRAVITY)
    state: Structs = core._export()[0]["state"]
    return state


def offsets(blocks: list[str] | tuple[str, ...]) -> dict[str, slice]:
    """Return where each block lies in a state vector that has them in this order."""
    places, end = {}, 0
    for name in blocks:
        start, end = end, end + len(states.STATES[states.INDEX[name]].axes)
        places[name] = slice(start, end)
    return places


def _kind(name: str, example: Any) -> Kind:
    for patterns, kind in _KINDS.items():
        if any(fnmatchcase(name, pattern) for pattern in patterns.split()):
            return kind
    if type(example) is dict:
        return entries.QUATERNION if "w" in example else entries.VECTOR
    if type(example) is list:
        return entries.array(len(example))
    if type(example) is int:
        raise NotImplementedError(f"the core's {name} is an integer: give it a range in _KINDS, or list it in DERIVED")
    return FLAG if type(example) is bool else number(-HUGE, HUGE)


@lru_cache(maxsize=16)
def _entries(blocks: tuple[str, ...], aid_names: tuple[str, ...]) -> tuple[Entry, ...]:
    elsewhere = {entry.path for entry in common.ENTRIES}

    def within(value: Any, name: str, path: str) -> Iterator[Entry]:
        if path in elsewhere or any(fnmatchcase(name, pattern) for pattern in (*DERIVED, *_SAVED_APART)):
            return
        if type(value) is dict and value.keys() == {"e"}:  # a state vector
            for block, place in offsets(blocks).items():
                kind = entries.array(place.stop - place.start, low=0 if name == "filter.prior" else -HUGE)
                yield Entry(f"{name}.{block}", kind, f"{path}.e.{place.start}:{place.stop}")
        elif type(value) is list and (len(value) == len(aids.AIDS) or name in _BY_AID):
            for index, (aid, item) in enumerate(zip(aids.AIDS, value, strict=False)):
                if aid.name in aid_names:
                    yield from within(item, f"{name}.{aid.name}", f"{path}.{index}")
        elif type(entries.listed(value)) is dict or (type(value) is list and type(value[0]) in (list, dict)):
            for key, item in value.items() if type(value) is dict else enumerate(value):
                yield from within(item, f"{name}.{key}", f"{path}.{key}")
        else:
            yield Entry(name, _kind(name, value), path)

    return tuple(entry for name, value in new_state().items() for entry in within(value, name, name))


def save(state: Structs) -> Values:
    f, vehicle = state["filter"], state["config"]["vehicle"]
    at, used = f["layout"]["at"], f["layout"]["used"]
    blocks = sorted((name for name, i in states.INDEX.items() if at[i] or i == 0), key=lambda b: at[states.INDEX[b]])
    return (
        entries.gather(_entries(tuple(blocks), tuple(aids.INDEX)), state)
        | {
            "vehicle": aids.AIDS[vehicle].name if vehicle else None,
            "aids": list(aids.INDEX),  # so that an aid of a later release can start as new
            "blocks": blocks,
            "filter.covariance": [row["e"][:used] for row in f["covariance"]["row"][:used]],
            # A state has the random walk of its row in the table, unless the filter has stopped it.
            "filter.walking": [int(walk > 0) for walk in f["walk"]["e"][:used]],
            "diagnosis.recent": [entries.gather(_INCREMENT, row) for row in state["diagnosis"]["recent"]],
            "filter.queue": [common.saved_measurement(m) for m in f["queue"]["item"][: f["queue"]["count"]]],
        }
    )


def lay_out(state: Structs, vehicle: str | None, blocks: list[str]) -> None:
    """Give a new observer's state the vehicle, and these blocks of states in this order, each at its prior."""
    require(vehicle is None or vehicle in aids.VEHICLES, f"its vehicle is of no known kind: {vehicle!r:.80}")
    state["config"]["vehicle"] = aids.INDEX[vehicle] if vehicle else 0
    # With other blocks there might be no room left for those of an aid that comes later.
    further = {block for aid in aids.AIDS if aid.width or aid.name == vehicle for block in aid.states}
    made = _core.new_filter(state["config"], [states.INDEX[block] for block in blocks if block in further])
    at, places = made["layout"]["at"], offsets(blocks)
    fits = all(at[states.INDEX[block]] == place.start for block, place in places.items())
    require(fits and places[blocks[-1]].stop == made["layout"]["used"], "its blocks of states do not fit its vehicle")
    state["filter"] |= {name: made[name] for name in ("layout", "geometry", "limit", "walk", "prior", "covariance")}


def restore(values: Values, state: Structs, now: float) -> None:
    """Fill a new observer's state, whose common part is restored, and whose newest sample is at `now`."""
    blocks, aid_names = (
        checked(values, name, entries.names(known)) for name, known in (("blocks", states.INDEX), ("aids", aids.INDEX))
    )
    saved = _entries(tuple(blocks), tuple(aid_names))
    entries.scatter((entry for entry in saved if entry.path.startswith("config.")), values, state)
    Settings(**state["config"]["settings"])
    lay_out(state, values["vehicle"], blocks)
    entries.scatter(saved, values, state)

    f = state["filter"]
    used = f["layout"]["used"]
    for row, numbers in zip(f["covariance"]["row"], _checked_covariance(values, used), strict=False):
        row["e"][:used] = numbers
    for i, walking in enumerate(checked(values, "filter.walking", entries.array(used, low=0, high=1))):
        f["walk"]["e"][i] *= walking > 0
    for index in range(len(aids.AIDS)):
        f["gathered"][index]["aid"] = f["last"][index]["aid"] = index
    for row, increment in zip(state["diagnosis"]["recent"], values["diagnosis.recent"], strict=True):
        entries.scatter(_INCREMENT, increment, row)
    queue = [common.restored_measurement(m) for m in values["filter.queue"]]
    require(len(queue) <= len(f["queue"]["item"]), "its filter's queue is too long")
    f["queue"]["count"], f["queue"]["item"][: len(queue)] = len(queue), queue

    require(state["segment_t"] <= f["t"] <= now, "its filter's time is outside its history")
    require(state["segment_t"] <= state["output"]["report"]["t"] <= now, "its report's time is outside its history")
    require(max(aid["t"] for aid in state["aids"]) <= now, "it has used a measurement from after its newest sample")
    require("position" in blocks or not f["positioned"], "it has been given a position, but has no state for one")


def _checked_covariance(values: Values, size: int) -> list[list[float]]:
    rows: list[list[float]] = checked(values, "filter.covariance", entries.array(size, size))
    covariance = np.array(rows)
    variances = np.diag(covariance) + 1e-9 * np.abs(covariance).max()  # rounding may have taken this much
    possible = np.all(variances >= 0) and np.all(covariance**2 <= 1.01 * np.outer(variances, variances))
    require(bool(possible) and np.array_equal(covariance, covariance.T), "filter.covariance is not a covariance")
    return rows
