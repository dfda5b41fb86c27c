"""A table in a file, whose columns are loaded only when they are known to be needed."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from vaa._base import budget
from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.io._recording import counted
from vaa.io.readers.tables import _cells, _names
from vaa.io.readers.tables._column import Column
from vaa.io.readers.tables._spec import Spec

HeightDatum = Literal["sea", "ellipsoid"]

_KEPT_WHOLE = 1 << 18  # rows


class NotATableError(Exception):
    """The file holds no table. The message says what it holds, to follow the file's name."""


class Table(ABC):
    """A file's header, and the means to load its columns.

    Attributes:
        headers: the columns' names, or their numbers from 1 if they have none.
        units: each column's unit as the file spells it, or "".
        meanings: what each name says.
        preamble: the text above the header.
        guesses: the likeliest unit of a quantity, where the program that wrote the table has several.
        negated: the columns that this program is known to write with the opposite sign.
        skipped: the start of each damaged line or message.
        fix_count: the number of its rows, if it is a track.
        standing_notes: what was assumed in opening it. `notes` adds what the last load found.
        part: which of a file's tables it is, by the name of its variable or the tag of its rows.
        height_above: what its heights count from, where the program that wrote it shows that.
    """

    fix_count: int | None = None
    part = ""
    height_above: HeightDatum | None = None

    def __init__(self, path: Path, spec: Spec, headers: list[str], units: Sequence[str], preamble: str = "") -> None:
        self.path, self.spec, self.headers, self.preamble = path, spec, headers, preamble
        self.meanings = [_names.meaning(header) for header in headers]
        self.units = [
            (meaning.unit if meaning else _names.split_unit(header)[1]) or unit
            for header, meaning, unit in zip(headers, self.meanings, units, strict=True)
        ]
        self.guesses: Mapping[str, str] = {}
        self.negated: set[int] = set()
        self.skipped: list[str] = []
        self.standing_notes: list[str] = []
        self.notes: list[str] = []

    @abstractmethod
    def sample(self, index: int) -> list[str]:
        """The first cells of a column."""

    @abstractmethod
    def column(self, index: int, quantity: str) -> Column:
        """The converter for a column."""

    @abstractmethod
    def pieces(self, columns: Mapping[int, Column]) -> Iterator[dict[int, Any]]:
        """These columns as Arrow arrays, some rows at a time."""

    def first_values(self, index: int, quantity: str = "") -> Array:
        """The numbers among the first cells of a column."""
        column = self.column(index, quantity)
        with suppress(InputError):
            values = np.array([column.number(cell) for cell in self.sample(index)])
            return values[np.isfinite(values)]
        return np.empty(0)

    @property
    def is_track(self) -> bool:
        """Whether it is a receiver's own record, with each fix once, and stamped in seconds of UTC."""
        return self.fix_count is not None

    @property
    def is_numbered(self) -> bool:
        """Whether it has no header."""
        return self.headers[:2] == ["1", "2"]

    def is_filled(self, index: int) -> bool:
        """Whether any of a column's first cells holds a value."""
        return any(cell.lower() not in _cells.MISSING for cell in self.sample(index))

    def has(self, *quantities: str) -> bool:
        """Whether the name of some column stands for one of these."""
        return any(meaning and meaning.quantity in quantities for meaning in self.meanings)

    def label(self, index: int) -> str:
        return f"{self.path.name}, column {self.headers[index]!r}"

    def load(
        self, groups: Sequence[Sequence[int]], columns: Mapping[int, Column], slow: Collection[int]
    ) -> tuple[list[Array], Any]:
        """One C-contiguous array for each group of columns. Little else is in memory at any time.

        The groups at the places `slow` seldom change, and lose most rows that repeat the one before. The rows that they
        keep are returned too.
        """
        arrays = [_Rows(len(group)) for group in groups]
        kept, count = [np.empty(0, int)], 0
        for piece in self.pieces(columns):
            values = {index: columns[index].floats(cells) for index, cells in piece.items()}
            parts = [[values[index] for index in group] for group in groups]
            if slow:
                rows = _telling_rows([cells for place in slow for cells in parts[place]], count)
                kept.append(rows + count)
            count += len(parts[0][0])
            for place, (array, part) in enumerate(zip(arrays, parts, strict=True)):
                array.append([cells[rows] for cells in part] if place in slow else part)
        if self.skipped:
            self.notes.append(
                f"{self.path.name}: skipped {counted(len(self.skipped), 'cut or damaged line')}, "
                f"the first being {self.skipped[0]!r}"
            )
        for column in columns.values():
            self.notes += column.notes
        if spoiled := [column for column in columns.values() if column.unreadable]:
            self.notes.append(
                f"{self.path.name}: took {counted(sum(column.unreadable for column in spoiled), 'unreadable cell')} "
                f"as empty, such as {spoiled[0].example!r} in {spoiled[0].label.rpartition(', ')[2]}"
            )
        return [array.finished() for array in arrays], np.concatenate(kept)


class _Rows:
    """An array that grows in place, where the system can. Joining pieces would double the memory."""

    def __init__(self, width: int) -> None:
        self._array, self._count = np.empty((0, width)), 0

    def append(self, columns: Sequence[Array]) -> None:
        budget.spend(8 * len(columns) * len(columns[0]))
        first, self._count = self._count, self._count + len(columns[0])
        if self._count > len(self._array):
            self._array.resize((self._count + self._count // 16, len(columns)), refcheck=False)
        for place, cells in enumerate(columns):
            self._array[first : self._count, place] = cells

    def finished(self) -> Array:
        self._array.resize((self._count, self._array.shape[1]), refcheck=False)
        return self._array


def _telling_rows(columns: Sequence[Array], first: int) -> Any:
    """Each change and the row after it, which shows that the value is held, and some rows of a long rest."""
    keep = np.zeros(len(columns[0]), bool)
    for cells in columns:
        bits = cells.view(np.int64)  # so that NaN equals NaN
        keep[1:] |= bits[1:] != bits[:-1]
    keep[1:] |= keep[:-1].copy()
    keep[: max(_KEPT_WHOLE - first, 2)] = keep[::16] = True
    return np.flatnonzero(keep)
