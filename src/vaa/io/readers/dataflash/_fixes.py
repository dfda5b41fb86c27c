"""Each receiver's fixes, from GPS and GPA or from the replay messages."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base import gps_time
from vaa._base.arrays import Array
from vaa._base.limits import MAX_DELAY
from vaa.io._recording import Stream
from vaa.io.readers._fixes import steadied
from vaa.io.readers._messages import Messages, Table
from vaa.io.readers.dataflash._sensors import in_force, sensors, spellings, stamps

MESSAGES = (*spellings("GPS", "GPA"), "RGPH", "RGPI", "RGPJ")

_PAIRED = 0.005  # s: GPA is written with the stamp of its GPS record, but either can be lost
_HAS_DOWN, _HAS_HORIZONTAL_STD, _HAS_VERTICAL_STD, _, _HAS_SPEED_STD, _HAS_YAW = (1 << bit for bit in range(6))


class Receiver(NamedTuple):
    name: str
    instance: int
    rows: int  # with a fix or without
    fixes: Stream  # in the columns of `vaa.io.readers._fixes`
    in_use: NDArray[np.bool_]  # for each fix, whether the autopilot was using this receiver
    utc: Array | None = None  # of each fix, in POSIX seconds. The replay messages have none
    lag: float | None = None  # as the onboard filter had them, which only the replay messages tell
    antenna: Array | None = None


def receivers(messages: Messages) -> list[Receiver]:
    """Those of the replay messages come first, unless they miss fixes that GPS has."""
    accuracies = {table.instance: table for table in sensors(messages, "GPA")}
    logged = [
        _logged(table, accuracies.get(table.instance)) for table in sensors(messages, "GPS", "Status", "Spd", "GCrs")
    ]
    states = {table.instance: table for table in sensors(messages, "RGPI", "Stat", "Flags", "Lg", "OX", "OY", "OZ")}
    replayed = [
        receiver
        for table in sensors(messages, "RGPJ", "TS", "VX", "VY", "VZ")
        if table.instance in states and (receiver := _replayed(table, states[table.instance], messages))
    ]
    most = [max((len(receiver.fixes.t) for receiver in kind), default=0) for kind in (replayed, logged)]
    return replayed + logged if most[0] >= 0.9 * most[1] else logged + replayed


def _logged(table: Table, accuracy: Table | None) -> Receiver:
    rows = table.whole()
    rows = rows.take(rows["Status"] >= 3)
    t = stamps(rows)
    extra = _beside(t, accuracy)
    speed, course, down = rows["Spd"], np.radians(rows["GCrs"]), rows.get("VZ", np.nan)
    if not down.any() and speed.any() and not (extra["VV"] == 1).any():
        down[:] = np.nan  # A receiver that gives no vertical speed is logged with 0.
    down[extra["VV"] == 0] = np.nan
    yaw = rows.get("Yaw", 0.0)  # 0 where there is none
    columns = [
        *(speed * np.cos(course), speed * np.sin(course), down, extra["SAcc"]),
        *(*(rows.get(name, np.nan) for name in ("Lat", "Lng", "Alt")), extra["HAcc"], extra["VAcc"]),
        *np.radians([np.where(yaw != 0, yaw, np.nan), extra["YAcc"]]),
    ]
    fixes = Stream(_times(t, extra["SMS"] / 1e3), np.column_stack(columns), table.label)
    week, ms = ("GWk", "GMS") if "GWk" in rows else ("Week", "TimeMS")
    utc = gps_time.to_utc(rows.get(week, 0.0), rows.get(ms, 0.0) / 1e3)
    return Receiver(table.name, table.instance, table.count, fixes, rows.get("U", 0.0) != 0, utc)


def _beside(t: Array, accuracy: Table | None) -> dict[str, Array]:
    """The fields of GPA at these stamps, and NaN where there is no such record."""
    names = ("SAcc", "HAcc", "VAcc", "YAcc", "VV", "SMS")
    if accuracy is None:
        return dict.fromkeys(names, np.full(len(t), np.nan))
    rows = in_force(accuracy.whole(), t + _PAIRED)
    paired = np.abs(stamps(rows) - t) <= _PAIRED
    return {name: np.where(paired, rows.get(name, np.nan), np.nan) for name in names}


def _replayed(table: Table, states: Table, messages: Messages) -> Receiver | None:
    """These messages are written only when they change."""
    rows = table.whole()
    rows = rows.take(np.diff(rows["TS"], prepend=0) != 0)
    count, state = len(rows), in_force(states.whole(), stamps(rows))
    rows, state = rows.take(good := state["Stat"] >= 3), state.take(good)
    if not len(rows):
        return None
    t, flags = stamps(rows), np.nan_to_num(state["Flags"]).astype(int)

    def field(name: str, flag: int) -> Array:
        return np.where(flags & flag, rows.get(name, np.nan), np.nan)

    columns = [
        *(rows["VX"], rows["VY"], field("VZ", _HAS_DOWN), field("SA", _HAS_SPEED_STD)),
        *(rows.get("Lat", np.nan) / 1e7, rows.get("Lon", np.nan) / 1e7, rows.get("Alt", np.nan) / 100),
        *(field("HA", _HAS_HORIZONTAL_STD), field("VA", _HAS_VERTICAL_STD)),
        *np.radians([field("Y", _HAS_YAW), field("YA", _HAS_YAW)]),
    ]
    in_use = np.zeros(len(t), bool)
    for header in sensors(messages, "RGPH", "Primary"):
        in_use = in_force(header.whole(), t)["Primary"] == table.instance
    fixes = Stream(_times(t, rows["TS"] / 1e3), np.column_stack(columns), table.label)
    lag, *antenna = np.median(state.stack(("Lg", "OX", "OY", "OZ")), axis=0).tolist()
    return Receiver(table.name, table.instance, count, fixes, in_use, None, round(lag, 4), np.array(antenna))


def _times(written: Array, received: Array) -> Array:
    """The stamps from which the lag counts: when the fix began to arrive, and not when it was handled and logged.

    The driver derives them from the receiver's own clock. Where that is too coarse, they jitter more than the others.
    """
    latency = written - received
    known = (latency > -_PAIRED) & (latency < MAX_DELAY)
    if not known.any():
        return steadied(written)
    received = np.where(known, received, written - np.median(latency[known]))
    return steadied(received if _jitter(received) <= _jitter(written) + 1e-3 else written)


def _jitter(t: Array) -> float:
    return float(np.percentile(np.abs(np.diff(t, 2)), 75)) if len(t) > 2 else 0.0
