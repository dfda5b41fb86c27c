"""The gyro and the accelerometer from a table's columns, and what rides along: magnetometer and onboard attitude."""

from collections.abc import Sequence

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY
from vaa._base.rotations import from_euler
from vaa.errors import InputError
from vaa.io._recording import Stream, counted
from vaa.io.readers.tables import _fields
from vaa.io.readers.tables._fields import AmbiguityError, Field
from vaa.io.readers.tables._loader import Loader, filled, joined
from vaa.io.readers.tables._spec import column_option, unit_option


def choose(offered: dict[str, list[Field]], choice: int | str | None, notes: list[str]) -> dict[str, list[Field]]:
    """The fields to load for each quantity, the gyro's first."""
    chosen = {"gyro": _fields.choose(offered["gyro"], "imu", choice)}
    for quantity in ("accel", "linear_accel", "gravity"):
        beside = [found for found in offered[quantity] if any(found.table is gyro.table for gyro in chosen["gyro"])]
        rivals = beside if any(found.complete for found in beside) else offered[quantity]
        needed = not chosen.get("accel")
        chosen[quantity] = _fields.choose(rivals, "imu", choice if len(rivals) > 1 else None) if needed else []
    for quantity, found in (("gyro", chosen["gyro"]), ("accel", chosen["accel"] or chosen["linear_accel"])):
        if offered[quantity] and not found:
            raise InputError(
                f"{quantity} needs three columns, and only ({offered[quantity][0]}) was found: "
                f"name them, as in {column_option(quantity, 'X', 'Y', 'Z')}"
            )
    for quantity in ("magnetometer", "attitude", "euler"):
        try:
            chosen[quantity] = [] if chosen.get("attitude") else _fields.choose(offered[quantity])
        except AmbiguityError as error:
            chosen[quantity] = []
            notes.append(f"left out, since {error}")
    return chosen


def sensor(fields: Sequence[Field], loader: Loader, name: str, notes: list[str]) -> Stream | None:
    return joined([filled(loader.stream(found), name, notes) for found in fields], fields, "imu")


def accelerometer(chosen: dict[str, list[Field]], loader: Loader, notes: list[str]) -> Stream | None:
    """The total acceleration, which some apps give only as its two parts."""
    if chosen["accel"]:
        return sensor(chosen["accel"], loader, "accelerometer", notes)
    linear = sensor(chosen["linear_accel"], loader, "accelerometer", notes)
    if linear is None or np.linalg.norm(typical(np.abs(linear.values))) > GRAVITY * 0.7:  # linear only in name
        return linear
    gravity = sensor(chosen["gravity"], loader, "gravity", notes)
    if gravity is None:
        raise InputError(
            f"the acceleration ({linear.source}) has gravity removed, and vaa needs it in: record the total "
            "acceleration (in phyphox, 'Acceleration with g'; in Sensor Logger, 'Total Acceleration') or also 'Gravity'"
        )
    notes.append(f"the acceleration had gravity removed, so ({gravity.source}) was added to it")
    if np.array_equal(linear.t, gravity.t):
        return linear._replace(values=linear.values + gravity.values)
    good = np.isfinite(gravity.t) & np.isfinite(gravity.values).all(axis=1)
    if not good.all():
        notes.append(f"gravity: dropped {counted(int((~good).sum()), 'row')} with a missing stamp or value")
    gravity = gravity.take(good)
    gravity = gravity.take(np.argsort(gravity.t))
    if not len(gravity.t):
        return None
    ends = (gravity.t[0] - 0.1, gravity.t[-1] + 0.1)
    linear = linear.take((linear.t >= ends[0]) & (linear.t <= ends[1]))
    added = np.column_stack([np.interp(linear.t, gravity.t, axis) for axis in gravity.values.T])
    return linear._replace(values=linear.values + added)


def phone_sign(accel: Stream, notes: list[str]) -> int:
    """Tell iOS from Android when nothing else does: a phone is carried with its screen or its top upwards."""
    _, top, screen = typical(accel.values)
    cure = f"keep Metadata.csv beside the files, or give {unit_option('accel', '-m/s^2')} for iOS and m/s^2 for Android"
    if abs(top + screen) < GRAVITY / 2:
        raise InputError(
            f"iOS and Android give acceleration with opposite signs, and nothing shows which this is: {cure}"
        )
    system = "Android's" if top + screen > 0 else "iOS's, and turned"
    notes.append(
        f"the acceleration's sign was taken as {system}, supposing the phone faced up or stood upright; {cure}"
    )
    return 1 if top + screen > 0 else -1


def optional(fields: Sequence[Field], loader: Loader, notes: list[str]) -> Stream | None:
    """The magnetometer or the onboard attitude, without the rows that only hold the value before."""
    try:
        stream = joined([filled(loader.stream(found)) for found in fields], fields)
    except AmbiguityError as error:
        notes.append(f"left out, since {error}")
        return None
    if stream is None:
        return None
    changed = np.r_[True, (stream.values[1:] != stream.values[:-1]).any(axis=1)]
    if 10 < changed.sum() <= len(changed) * 0.75:
        stream = stream.take(changed)
    return stream._replace(values=from_euler(stream.values)) if fields[0].quantity == "euler" else stream


def typical(values: Array) -> Array:
    """The median of each axis, from a bounded number of rows."""
    rows = values[:: max(1, len(values) // 2000)]
    rows = rows[np.isfinite(rows).all(axis=1)]
    return np.median(rows, axis=0) if len(rows) else np.zeros(3)
