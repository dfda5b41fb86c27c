"""Deciding which columns of which tables hold each quantity."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from vaa.errors import InputError
from vaa.io._recording import counted
from vaa.io.readers.tables import _names
from vaa.io.readers.tables._spec import Spec, column_option
from vaa.io.readers.tables._table import Table
from vaa.io.readers.tables._units import squash

GIVEN = -1  # the rank of columns that the user named


class AmbiguityError(InputError):
    """Several columns could hold a quantity."""


class MissingColumnsError(InputError):
    """No column was recognised for a quantity that is needed. The message goes on with how to name one."""

    def __init__(self, message: str, quantity: str, tables: Sequence[Table]) -> None:
        super().__init__(message)
        self.quantity, self.tables = quantity, tables


@dataclass(eq=False)
class Field:
    """The columns of one table that could hold a quantity."""

    table: Table
    quantity: str
    rank: int
    columns: dict[str, int] = field(default_factory=dict)
    """The column of each axis. A scalar's axis is ""."""
    negated: set[str] = field(default_factory=set)

    @property
    def headers(self) -> list[str]:
        return [self.table.headers[index] for index in self.columns.values()]

    @property
    def complete(self) -> bool:
        axes = "".join(self.columns)
        if self.quantity in _names.IN_THE_WORLD:
            return axes.startswith(("ne", "xy"))
        if self.quantity == "body_velocity":  # any axis may be unmeasured
            return set(axes) <= set("xyz")
        return axes == ("wxyz" if self.quantity in _names.QUATERNIONS else "xyz" * (self.quantity in _names.VECTORS))

    @property
    def index(self) -> int:
        """Of its first column."""
        return next(iter(self.columns.values()))

    def __str__(self) -> str:
        return f"{', '.join(self.headers)} in {self.table.path.name}"


def candidates(tables: Sequence[Table], spec: Spec) -> dict[str, list[Field]]:
    """For each quantity, what the user named, or else all that the headers offer."""
    given = {quantity: _given(tables, quantity, names) for quantity, names in spec.columns.items()}
    taken = {(found.table, index) for fields in given.values() for found in fields for index in found.columns.values()}
    offered: dict[str, list[Field]] = {quantity: [] for quantity in _names.QUANTITIES}
    for table in tables:
        for found in _offered(table, {index for other, index in taken if other is table}):
            # Each table has its own time column, so naming one leaves the other tables theirs.
            if found.quantity not in given or (found.quantity == "time" and given["time"]):
                offered[found.quantity].append(found)
    return {quantity: given.get(quantity, []) + fields for quantity, fields in offered.items()}


def choose(fields: Sequence[Field], option: str = "", choice: int | str | None = None) -> list[Field]:
    """The best complete field: several if files with one header may be parts of one recording, or none.

    `choice` is the value of the option that picks one, by its number or by a part of its description.
    """
    complete = [found for found in fields if found.complete]
    best = [found for found in complete if found.rank == min(other.rank for other in complete)]
    if choice is not None and complete:
        named = [found for found in complete if str(choice).casefold() in str(found).casefold()]
        best = best[choice : choice + 1] if isinstance(choice, int) and choice >= 0 else named
        if not best:
            listed = "; ".join(f"{number}: {found}" for number, found in enumerate(complete))
            raise InputError(f"there is no {option} {choice!r}: the tables hold {listed}")
    if len(set(map(_form, best))) > 1 or len({f.table for f in best}) < len(best):
        raise ambiguity(best, option)
    return best


def _form(found: Field) -> tuple[object, ...]:
    """What the parts of one recording share. The same numbers in tables of different shape are different things."""
    table = found.table
    return *map(squash, found.headers), (len(table.headers), table.part) if table.is_numbered else None


def beside(main: Field, fields: Sequence[Field]) -> Field | None:
    """The best of `fields` in the table of `main`. A number in the names, as in gps2_lat, tells receivers apart."""

    def number(found: Field) -> list[str]:
        return re.findall(r"(?:gps|gnss)(\d)", squash(found.headers[0]))

    own = [found for found in fields if found.table is main.table]
    return min(own, key=lambda found: (number(found) not in ([], number(main)), found.rank), default=None)


def ambiguity(fields: Sequence[Field], option: str = "") -> AmbiguityError:
    first = fields[0]
    names = first.headers
    if len({found.table for found in fields}) > 1:
        names = [address(first.table, [found.table for found in fields]) + names[0], *names[1:]]
    elif fields[1].headers == names:
        names = [str(index + 1) for index in first.columns.values()]
    either = f"--{option} 0, or " if option else ""
    return AmbiguityError(
        f"{first.quantity} could be {' or '.join(f'({found})' for found in fields[:4])}: "
        f"choose, as in {either}{column_option(first.quantity, *names)}"
    )


def names_holding(table: Table, quantity: str) -> list[str]:
    """The columns whose names hold the quantity's among other words, as mpu_gyro_x does."""
    return [header for header in table.headers[:200] if _names.within(header, quantity)]


def address(table: Table, others: Sequence[Table]) -> str:
    """What to put before a column's name, so that it means only this table's."""
    is_unique = table.part and all(other is table or other.part != table.part for other in others)
    return f"{table.part if is_unique else table.path.name}:"


def rises(table: Table, index: int) -> int:
    """How often a column rises in the first rows, or 0 if it falls too often to be a clock."""
    steps = np.diff(table.first_values(index, "time"))
    return int((steps > 0).sum()) if 10 * (steps < 0).sum() <= (steps > 0).sum() else 0


def _offered(table: Table, taken: set[int]) -> list[Field]:
    families: dict[tuple[str, str], list[Field]] = {}
    for index, meaning in enumerate(table.meanings):
        if meaning is None or not meaning.quantity or index in taken:
            continue
        twins = families.setdefault((meaning.quantity, meaning.family), [])
        if all(meaning.axis in twin.columns for twin in twins):
            twins.append(Field(table, meaning.quantity, meaning.rank))
        twin = next(twin for twin in twins if meaning.axis not in twin.columns)
        twin.columns[meaning.axis] = index
        if index in table.negated:
            twin.negated.add(meaning.axis)
    for first, *others in families.values():
        for other in others:  # a name that stands twice makes a second candidate
            other.columns = first.columns | other.columns
    return [_in_order(found) for twins in families.values() for found in twins]


def _in_order(found: Field) -> Field:
    """Spell numbered axes as letters, and sort them."""
    digits = "".join(sorted(found.columns))
    letters = {"0123": "wxyz"} if found.quantity in _names.QUATERNIONS else {"012": "xyz", "123": "xyz"}
    axes = dict(zip(digits, letters.get(digits, ""), strict=False))
    columns = {axes.get(axis, axis): index for axis, index in found.columns.items()}
    found.columns = dict(sorted(columns.items(), key=lambda item: "neduwxyz0123".find(item[0])))
    return found


def _given(tables: Sequence[Table], quantity: str, names: dict[str, str]) -> list[Field]:
    fields = []
    places = {axis: {table: _find(table, name, tables) for table in tables} for axis, name in names.items()}
    for axis, name in names.items():
        if all(index is None for index in places[axis].values()):
            raise InputError(f"there is no column {name!r} for {quantity}: {listing(tables)}")
    for table in tables:
        columns = {axis: index for axis in names if (index := places[axis][table]) is not None}
        negated = {axis for axis in columns if names[axis].startswith("-")}
        hints = [_names.within(table.headers[index], quantity) for index in columns.values()]
        for index, hint in zip(columns.values(), hints, strict=True):
            table.units[index] = table.units[index] or (hint.unit if hint else "")
        if columns and quantity not in _names.VECTORS:
            axis = next(iter(columns))
            fields.append(Field(table, quantity, GIVEN, {"": columns[axis]}, {""} if axis in negated else set()))
        elif columns and len(columns) == len(names):
            if len(set(columns.values())) < len(columns):
                raise InputError(f"columns: {quantity} names one column twice, in {', '.join(names.values())}")
            own = [hint.axis if hint else "" for hint in hints]
            if not negated and all(own) and "".join(sorted(own)) in ("en", "den", "enu"):
                columns = dict(zip(own, columns.values(), strict=True))  # north is north in any frame
            fields.append(_in_order(Field(table, quantity, GIVEN, columns, negated)))
    if names and not fields:
        raise InputError(f"columns: no one table has all of {', '.join(names.values())}: {listing(tables)}")
    return fields


def _find(table: Table, name: str, tables: Sequence[Table]) -> int | None:
    """A column by its name, with or without its unit, or by its number from 1; "file:name" confines it to a file."""
    name = name.removeprefix("-")
    file, _, rest = name.partition(":")
    if rest and name not in table.headers:
        is_file = table.path.match(file or ".*") or table.path.stem.casefold() == PurePath(file).stem.casefold()
        if file and file not in (table.part, table.path.name) and (not is_file or _is_part(file, tables)):
            return None
        name = rest
    elif name.isdecimal() and (table.is_track or (table.has("time") and any(other.is_numbered for other in tables))):
        return None  # The number is meant for a table that needs it.
    for spelled in (str.strip, squash, lambda text: squash(_names.split_unit(text)[0])):
        found = [index for index, header in enumerate(table.headers) if spelled(header) == spelled(name) != ""]
        if len(found) > 1:
            raise InputError(
                f"{table.path.name} has {len(found)} columns called {name!r}: "
                f"give the number of one, {' or '.join(str(index + 1) for index in found)}"
            )
        if found:
            return found[0]
    return int(name) - 1 if name.isdecimal() and len(name) < 6 and 0 < int(name) <= len(table.headers) else None


def _is_part(name: str, tables: Sequence[Table]) -> bool:
    return any(table.part and name in (table.part, table.path.name) for table in tables)


def listing(tables: Sequence[Table]) -> str:
    """The tables' columns, short enough for a message."""

    def columns(table: Table) -> str:
        if table.fix_count is not None:
            return f"a receiver's track of {counted(table.fix_count, 'fix', 'fixes')}, with {', '.join(table.headers)}"
        if table.is_numbered:
            return f"{len(table.headers)} columns with no header, numbered from 1"
        return ", ".join(header[:40] for header in table.headers[:16]) + ", ..." * (len(table.headers) > 16)

    return "; ".join(f"{table.path.name} has {columns(table)}" for table in tables[:3]) + "; ..." * (len(tables) > 3)
