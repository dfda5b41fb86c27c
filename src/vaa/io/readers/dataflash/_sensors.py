"""What all DataFlash sensor messages share: their stamps, and how instances are numbered."""

from dataclasses import replace

import numpy as np

from vaa._base.arrays import Array
from vaa.io.readers._messages import Messages, Rows, Table


def spellings(*names: str) -> list[str]:
    """Old logs have a message for each sensor, such as IMU, IMU2 and IMU3, or GYR1 and GYR2."""
    return [name + number for name in names for number in ("", "1", "2", "3")]


def stamps(rows: Rows) -> Array:
    """Seconds since boot. NaN in the oldest logs, whose messages have no time."""
    if "SampleUS" in rows:
        return rows.get("SampleUS", np.nan) / 1e6
    if "TimeUS" in rows:
        return rows.get("TimeUS", np.nan) / 1e6
    # In GPS messages, TimeMS is the time of the week.
    return rows.get("T" if "GCrs" in rows else "TimeMS", np.nan) / 1e3


def sensors(messages: Messages, name: str, *fields: str) -> list[Table]:
    """The stamped tables of a message that have these fields, all under one name with instances from 0."""
    return [
        table if table.name == name else replace(table, name=name, instance=int(table.name[-1]) - 1)
        for table in messages.named(*spellings(name))
        if table.has(*fields) and np.isfinite(stamps(table.head)).any()
    ]


def in_force(rows: Rows, t: Array) -> Rows:
    """The newest row at each of these times, and before any the first."""
    known = stamps(rows)
    order = np.argsort(known, kind="stable")
    return rows.take(order[np.maximum(np.searchsorted(known[order], t, side="right") - 1, 0)])


def texts(messages: Messages, name: str, field: str) -> list[str]:
    return [
        text.partition(b"\0")[0].decode(errors="replace").strip()
        for table in messages.named(name)
        if field in table.head and table.head.records[field].dtype.kind == "S"
        for rows in table.blocks()
        for text in rows.records[field].tolist()
    ]


def parameters(messages: Messages, when: float) -> dict[str, float]:
    """The values in force at a time. A parameter that was logged only later, or with no time, has its first value."""
    values: dict[str, float] = {}
    for table in messages.named("PARM"):
        if table.has("Value"):
            numbers, t = table.collect(lambda rows: (rows["Value"], stamps(rows)))
            for name, value, due in zip(texts(messages, "PARM", "Name"), numbers.tolist(), t <= when, strict=False):
                if due or name not in values:
                    values[name] = value
    return values


def is_used(parameters: dict[str, float], switch: str, instance: int | None) -> bool:
    """Whether a sensor's switch, such as INS_USE or INS_USE2, is on."""
    return bool(parameters.get(f"{switch}{instance + 1 if instance else ''}", 1))
