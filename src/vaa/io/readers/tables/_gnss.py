"""GNSS velocity from a table's columns: a vector, or speed and course."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.rotations import Frame, swap_world
from vaa.errors import InputError
from vaa.io._recording import Stream, counted
from vaa.io.readers.tables import _fields
from vaa.io.readers.tables._fields import GIVEN, Field
from vaa.io.readers.tables._loader import Loader, filled
from vaa.io.readers.tables._spec import column_option, unit_option
from vaa.io.readers.tables._table import Table
from vaa.io.readers.tables._units import DEGREE, squash

_EXTRAPOLATED = 8  # a fix type of PX4's


class Receiver(NamedTuple):
    """The fields of one table that make its fixes."""

    main: Field
    """The velocity or the speed."""
    course: Field | None
    vertical: Field | None
    std: Field | None
    fix: Field | None


def choose(offered: dict[str, list[Field]], choice: int | str | None) -> list[Receiver]:
    """A vector is preferred to speed and course, unless its axes are x and y, which may be the body's."""
    vectors = [found for found in offered["velocity"] if found.complete]
    speeds = [found for found in offered["speed"] if any(other.table is found.table for other in offered["course"])]
    tiers = (
        [found for found in vectors if found.rank == GIVEN],
        [found for found in speeds if found.rank == GIVEN or offered["course"][0].rank == GIVEN],
        [found for found in vectors if "n" in found.columns or found.rank == 0],
        speeds,
        vectors,
    )
    mains = _fields.choose(next((tier for tier in tiers if tier), []), "receiver", choice)
    halves = [found for found in offered["velocity"] if found.rank == GIVEN or {"n", "e"} & set(found.columns)]
    if halves and not mains:
        raise InputError(
            f"the velocity needs a north and an east column, and only ({halves[0]}) was found: name them, as in "
            f"{column_option('velocity', 'NORTH', 'EAST', 'DOWN')}, or do without, with --column velocity=none"
        )

    def beside(main: Field, quantity: str) -> list[Field]:
        return [found for found in offered[quantity] if found.table is main.table]

    def receiver(main: Field) -> Receiver:
        is_speed = main.quantity == "speed"
        lone = [found for found in beside(main, "velocity") if "".join(found.columns) in ("d", "u", "z")]
        return Receiver(
            main,
            _fields.choose(beside(main, "course"))[0] if is_speed else None,
            lone[0] if len(lone) == 1 and len(main.columns) < 3 else None,
            *(min(beside(main, name), key=lambda found: found.rank, default=None) for name in ("velocity_std", "fix")),
        )

    return [receiver(main) for main in mains]


def cure(tables: Sequence[Table], offered: dict[str, list[Field]], frame: Frame) -> str:
    """What to do when no fixes were found."""
    if not offered["speed"]:
        axes = ("NORTH", "EAST", "DOWN") if frame == "ned" else ("EAST", "NORTH", "UP")
        return f"if a table holds it, name its columns, as in {_fields.naming(tables, 'velocity', *axes)}"
    speed = offered["speed"][0]
    heading = next((header for header in speed.table.headers if "head" in header.lower()), "NAME")
    return (
        f"the speed ({speed}) has no course beside it: if a column is the direction of travel, and not of the nose, "
        f"name it, as in {column_option('course', heading)}"
    )


def fixes(receiver: Receiver, loader: Loader, frame: Frame, phone: bool, notes: list[str]) -> Stream:
    """The fixes in `frame`, with their accuracy as a fourth column."""
    main = loader.stream(receiver.main)
    rows = np.flatnonzero(~np.isnan(main.values[:, :2]).all(axis=1))
    axes: dict[str, Array] = {}
    for found in filter(None, (receiver.vertical, receiver.main)):
        axes |= zip(found.columns, loader.stream(found).values[rows].T, strict=True)

    def scalar(found: Field | None) -> Array:
        return loader.stream(found).values[rows, 0] if found else np.full(len(rows), np.nan)

    valid = _has_fix(scalar(receiver.fix), receiver.fix)
    source = main.source
    if receiver.course:
        speed, course = axes[""], _course(scalar(receiver.course), receiver.course, phone)
        course[speed == 0] = 0.0  # At rest there is no course, and none is needed.
        valid &= (speed >= 0) & np.isfinite(course) & np.isfinite(speed)
        with np.errstate(invalid="ignore"):
            axes |= {"n": speed * np.cos(course), "e": speed * np.sin(course)}
        source = f"{receiver.main.headers[0]}, {receiver.course}"
    velocity = _north_east_down(axes, frame, source, notes)
    if not valid.all():
        notes.append(f"GNSS: dropped {counted(int((~valid).sum()), 'row')} with no valid fix")
    valid &= ~_is_padding(velocity, notes)
    values = np.column_stack([swap_world(velocity) if frame == "enu" else velocity, scalar(receiver.std)])
    return filled(Stream(main.t[rows][valid], values[valid], source))


def _north_east_down(axes: dict[str, Array], frame: Frame, source: str, notes: list[str]) -> Array:
    letters = dict(zip("xyz", "ned" if frame == "ned" else "enu", strict=True))
    if "n" not in axes or ("z" in axes and not {"d", "u"} & set(axes)):
        notes.append(
            f"the velocity's x, y and z are taken as {'north, east, down' if frame == 'ned' else 'east, north, up'}"
        )
    axes = {letters[axis]: values for axis, values in axes.items() if axis in letters} | axes
    down = axes["d"] if "d" in axes else -axes["u"] if "u" in axes else np.full(len(axes["n"]), np.nan)
    if not down.any() and axes["n"].any() and "twist" in source.lower():  # as ROS drivers leave it
        down = np.full(len(down), np.nan)
    elif not down.any() and axes["n"].any():
        notes.append("the vertical velocity is always 0: if it was not measured, name only the other two in --column")
    if np.isnan(down).all() and len(down):
        notes.append(f"the fixes ({source}) have no vertical velocity: only the horizontal is used")
    return np.column_stack([axes["n"], axes["e"], down])


def _has_fix(status: Array, found: Field | None) -> NDArray[np.bool_]:
    """A fix type is good from 3 up. Any other flag is good unless it is 0."""
    if found and (squash(found.headers[0]).endswith("fixtype") or (status == 3).any()):
        return ~((status < 3) | (status == _EXTRAPOLATED))
    return ~(status <= 0)


def _course(course: Array, found: Field, phone: bool) -> Array:
    """NaN where there is none. Elsewhere than on a phone a course may run from -180°, so only a lone -1 is none."""
    beyond = np.abs(course) > 361 * DEGREE
    if beyond.sum() > np.isfinite(course).sum() / 2:
        raise InputError(
            f"the course ({found}) goes beyond a full turn: state its unit, as in {unit_option('course', 'cdeg')}"
        )
    negative = course < 0
    marks = phone or (np.isclose(course[negative], -DEGREE) | (course[negative] == -1)).all()
    return np.where(beyond | (negative & marks), np.nan, course)


def _is_padding(velocity: Array, notes: list[str]) -> NDArray[np.bool_]:
    """Some loggers write zeros in the rows between fixes. It shows in each moving row standing alone."""
    zero = np.abs(np.nan_to_num(velocity)).sum(axis=1) == 0
    alone = ~zero[1:-1] & zero[:-2] & zero[2:]
    if alone.sum() < max(5, 0.9 * (~zero[1:-1]).sum()):
        return np.zeros(len(zero), bool)
    notes.append(f"GNSS: took {counted(int(zero.sum()), 'row')} of zeros between the fixes as empty")
    return zero
