"""The gyro and the accelerometer from a table's columns, and what rides along: magnetometer and onboard attitude."""

from collections.abc import Sequence

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import GRAVITY
from vaa._base.rotations import from_euler, to_rotation_vector
from vaa._base.stamps import sample_interval
from vaa.errors import InputError
from vaa.io._recording import Stream, counted
from vaa.io.readers.tables import _fields
from vaa.io.readers.tables._fields import AmbiguityError, Field
from vaa.io.readers.tables._loader import ACCELEROMETERS, GYROS, Loader, filled, joined, without_held_rows
from vaa.io.readers.tables._spec import column_option, unit_option


def choose(offered: dict[str, list[Field]], choice: int | str | None, notes: list[str]) -> dict[str, list[Field]]:
    """The fields to load for each sensor, the gyro's first. Rates are preferred to increments."""
    chosen = {"gyro": _fields.choose(_first_kind(offered, GYROS), "imu", choice)}

    def with_the_gyro(fields: list[Field]) -> list[Field]:
        beside = [found for found in fields if any(found.table is gyro.table for gyro in chosen["gyro"])]
        rivals = beside if any(found.complete for found in beside) else fields
        return _fields.choose(rivals, "imu", choice if len(rivals) > 1 else None)

    chosen["accel"] = with_the_gyro(_first_kind(offered, ACCELEROMETERS))
    is_linear = chosen["accel"] and chosen["accel"][0].quantity == "linear_accel"
    chosen["gravity"] = with_the_gyro(offered["gravity"]) if is_linear else []
    for quantity in ("gyro", "accel"):
        if offered[quantity] and not chosen[quantity]:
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


def _first_kind(offered: dict[str, list[Field]], kinds: Sequence[str]) -> list[Field]:
    """The fields of the kind that the user named, or else of the first kind that has all its axes."""
    whole = [offered[kind] for kind in kinds if any(found.complete for found in offered[kind])]
    return min(whole, key=lambda fields: fields[0].rank != _fields.GIVEN, default=[])


def sensors(chosen: dict[str, list[Field]], loader: Loader, notes: list[str]) -> tuple[Stream | None, Stream | None]:
    """The gyro and the accelerometer."""
    gyro = _sensor(chosen["gyro"], loader, "gyro", notes)
    accel = _sensor(chosen["accel"], loader, "accelerometer", notes)
    if gyro is None or accel is None:
        return gyro, accel
    if chosen["gyro"][0].quantity == "delta_quaternion":
        gyro = gyro._replace(values=to_rotation_vector(gyro.values))
    steady = None
    if chosen["accel"][0].quantity == "delta_velocity":
        accel, steady = _rates(accel, steady, notes)
    elif chosen["accel"][0].quantity == "linear_accel":
        accel = _with_gravity(accel, chosen, loader, notes)
    return (gyro if chosen["gyro"][0].quantity == "gyro" else _rates(gyro, steady, notes)[0]), accel


def _sensor(fields: Sequence[Field], loader: Loader, name: str, notes: list[str]) -> Stream | None:
    return joined([filled(loader.stream(found), name, notes) for found in fields], fields, "imu")


def _rates(increments: Stream, steady: bool | None, notes: list[str]) -> tuple[Stream, bool]:
    """Divide increments by their intervals, and return whether those were taken as `steady`.

    Uneven stamps may be jitter on a steady sensor, or true. The wrong reading adds to the variance of the rates.
    """
    t, values = increments.t, increments.values
    usual = sample_interval(t[np.isfinite(t)]) or np.nan
    steps = np.diff(t, prepend=np.nan)
    after_lost_rows = steps > 1.5 * np.fmax(np.roll(steps, 1), np.roll(steps, -1))
    steps = np.where((steps > 0) & ~(after_lost_rows & (steps > 1.9 * usual)), steps, usual)
    if steady is None:
        size = np.nan_to_num(np.linalg.norm(values, axis=1), posinf=0)
        steady = bool(np.var(size / usual) <= np.var(size / steps))
    interval = f"the usual interval of {usual:.4g} s" if steady else "the interval before each stamp"
    notes.append(f"the increments ({increments.source}) were divided by {interval}")
    return increments._replace(values=values / (usual if steady else steps[:, None])), steady


def _with_gravity(linear: Stream, chosen: dict[str, list[Field]], loader: Loader, notes: list[str]) -> Stream | None:
    """The total acceleration, which some apps give only as its two parts."""
    if np.linalg.norm(typical(np.abs(linear.values))) > GRAVITY * 0.7:  # linear only in name
        return linear
    if not chosen["gravity"] and chosen["accel"][0] in loader.unstated:  # it may be that too, in g
        return linear
    gravity = _sensor(chosen["gravity"], loader, "gravity", notes)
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


def phone_sign(accel: Stream, aided: bool, notes: list[str]) -> int:
    """Tell iOS from Android when nothing else does: a phone is carried with its screen or its top upwards.

    The fixes of an `aided` log put this to the test later.
    """
    _, top, screen = typical(accel.values)
    cure = f"keep Metadata.csv beside the files, or give {unit_option('accel', '-m/s^2')} for iOS and m/s^2 for Android"
    if abs(top + screen) < GRAVITY / 2 and not aided:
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
    stream = without_held_rows(stream)
    return stream._replace(values=from_euler(stream.values)) if fields[0].quantity == "euler" else stream


def typical(values: Array) -> Array:
    """The median of each axis, from a bounded number of rows."""
    rows = values[:: max(1, len(values) // 2000)]
    rows = rows[np.isfinite(rows).all(axis=1)]
    return np.median(rows, axis=0) if len(rows) else np.zeros(3)
