"""GNSS velocity from a table's columns, as a vector or as speed and course, and an outside heading."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.io._recording import Stream, VelocityFrame, counted
from vaa.io.readers.tables import _fields
from vaa.io.readers.tables._fields import GIVEN, Field
from vaa.io.readers.tables._loader import Loader, filled, without_held_rows
from vaa.io.readers.tables._sources import Source
from vaa.io.readers.tables._spec import column_option, unit_option
from vaa.io.readers.tables._table import Table
from vaa.io.readers.tables._units import DEGREE, squash

_REST = 0.1  # m/s: below this a receiver may give no course, and none is needed
_AXES = {"ned": "north, east, down", "enu": "east, north, up", "nwu": "north, west, up"}


class Receiver(NamedTuple):
    """The fields of one table that make its fixes."""

    main: Field
    """The velocity or the speed."""
    course: Field | None
    vertical: Field | None
    std: Field | None
    fix: Field | None

    @property
    def has_own_axes(self) -> bool:
        """Whether its names say north and east, and not just x and y."""
        return "x" not in self.main.columns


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
            *(_fields.beside(main, offered[name]) for name in ("velocity_std", "fix")),
        )

    return [receiver(main) for main in mains]


def cure(tables: Sequence[Table], offered: dict[str, list[Field]], world: VelocityFrame) -> str:
    """What to do when no fixes were found."""
    if not offered["speed"]:
        axes = ("X", "Y", "Z") if world == "body" else _AXES[world].upper().split(", ")
        named = [names[:3] for table in tables if len(names := _fields.names_holding(table, "velocity")) >= 3]
        return (
            "if a table holds a position or a velocity, name its columns, as in --column latitude=LAT "
            f"--column longitude=LON, or {column_option('velocity', *(named[0] if named else axes))}"
        )
    speed = offered["speed"][0]
    heading = next((header for header in speed.table.headers if "head" in header.lower()), "NAME")
    return (
        f"the speed ({speed}) has no course beside it: if a column is the direction of travel, and not of the nose, "
        f"name it, as in {column_option('course', heading)}"
    )


def fixes(
    receiver: Receiver, latitude: Field | None, loader: Loader, world: VelocityFrame, source: Source, notes: list[str]
) -> Stream:
    """The fixes, with their accuracy as a fourth column. `latitude` is the same receiver's."""
    main = loader.stream(receiver.main)
    rows = np.flatnonzero(~np.isnan(main.values[:, :2]).all(axis=1))
    axes: dict[str, Array] = {}
    for found in filter(None, (receiver.vertical, receiver.main)):
        axes |= zip(found.columns, loader.stream(found).values[rows].T, strict=True)
    valid = has_fix(loader.scalar(receiver.fix, rows), receiver.fix, source)
    name = main.source
    if receiver.course:
        speed, course = axes[""], _direction(loader.scalar(receiver.course, rows), receiver.course, source.phone)
        at_rest = np.isnan(course) & (speed >= 0) & (speed < _REST)
        speed[at_rest] = course[at_rest] = 0.0
        valid &= (speed >= 0) & np.isfinite(course) & np.isfinite(speed)
        with np.errstate(invalid="ignore"):
            axes |= {"n": speed * np.cos(course), "e": speed * np.sin(course)}
        name = f"{receiver.main.headers[0]}, {receiver.course}"
    velocity = vectors(axes, world, "velocity", notes)
    _check_vertical(velocity, name, notes)
    if np.nan_to_num(latitudes := loader.scalar(latitude, rows)).any():
        valid &= (latitudes != 0) | velocity[:, :2].any(axis=1)  # Zeros for both are no fix, and not rest.
    if not valid.all():
        notes.append(f"GNSS: dropped {counted(int((~valid).sum()), 'row')} with no valid fix")
    valid &= ~is_padding(velocity, "GNSS", notes)
    values = np.column_stack([velocity, loader.scalar(receiver.std, rows)])
    return filled(Stream(main.t[rows][valid], values[valid], name))


def heading(found: Field, std: Field | None, loader: Loader) -> Stream:
    """The outside heading, with its accuracy as a second column."""
    t, values, name = loader.stream(found)
    # With its unit stated, a heading need not be wrapped.
    angles = _direction(values[:, 0], found, False) if found in loader.unstated else values[:, 0]
    values = np.column_stack([angles, loader.scalar(std, np.arange(len(t)))])
    return without_held_rows(Stream(t, values, name).take(np.isfinite(values[:, 0])), 1)


def vectors(axes: dict[str, Array], world: VelocityFrame, quantity: str, notes: list[str]) -> Array:
    """North, east and down if the columns' names say so. Otherwise x, y and z, which are those of `world`."""
    first, second = (axes["n"], axes["e"]) if "n" in axes else (axes["x"], axes["y"])
    z_down = 1 if world == "ned" else -1
    if "n" in axes and "z" in axes and not {"d", "u"} & set(axes):
        notes.append(f"the {quantity}'s z is taken as {'down' if z_down > 0 else 'up'}")
    down = axes["d"] if "d" in axes else -axes["u"] if "u" in axes else z_down * axes.get("z", first * np.nan)
    return np.column_stack([first, second, down if "n" in axes else z_down * down])


def _check_vertical(velocity: Array, name: str, notes: list[str]) -> None:
    is_flat = not velocity[:, 2].any() and velocity[:, 0].any()
    if is_flat and "twist" in name.lower():  # as ROS drivers leave it
        velocity[:, 2] = np.nan
    elif is_flat:
        notes.append("the vertical velocity is always 0: if it was not measured, name only the other two in --column")
    if np.isnan(velocity[:, 2]).all() and len(velocity):
        notes.append(f"the fixes ({name}) have no vertical velocity: only the horizontal is used")


def has_fix(status: Array, found: Field | None, source: Source) -> NDArray[np.bool_]:
    """A fix type is good from 3 up. Any other flag is good unless it is 0."""
    name = squash(found.headers[0]) if found else ""
    if name.endswith("fixtype") or ((status == 3).any() and not name.endswith("quality")):
        return ~((status < 3) | np.isin(status, source.no_fix))
    return ~((status <= 0) | np.isin(status, source.no_fix))


def _direction(angles: Array, found: Field, phone: bool) -> Array:
    """NaN where there is none. Elsewhere than on a phone a course may run from -180°, so only a lone -1 is none."""
    beyond = np.abs(angles) > 361 * DEGREE
    if beyond.sum() > np.isfinite(angles).sum() / 2:
        unit = "cdeg" if np.nanmax(np.abs(angles)) > 3601 * DEGREE else "ddeg"
        raise InputError(
            f"the {found.quantity} ({found}) goes beyond a full turn: "
            f"state its unit, as in {unit_option(found.quantity, unit)}"
        )
    negative = angles < 0
    marks = phone or (np.isclose(angles[negative], -DEGREE) | (angles[negative] == -1)).all()
    return np.where(beyond | (negative & marks), np.nan, angles)


def is_padding(values: Array, name: str, notes: list[str]) -> NDArray[np.bool_]:
    """Some loggers write zeros in the rows between fixes. It shows in each other row standing alone."""
    zero = np.abs(np.nan_to_num(values)).sum(axis=1) == 0
    alone = ~zero[1:-1] & zero[:-2] & zero[2:]
    if alone.sum() < max(5, 0.9 * (~zero[1:-1]).sum()):
        return np.zeros(len(zero), bool)
    notes.append(f"{name}: took {counted(int(zero.sum()), 'row')} of zeros between the fixes as empty")
    return zero
