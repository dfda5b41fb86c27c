"""A table in a file, whose columns are loaded only when they are known to be needed."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from vaa._arrays import Array
from vaa.io._recording import counted
from vaa.io.tables import _names
from vaa.io.tables._column import Column
from vaa.io.tables._spec import Spec


class NotATableError(Exception):
    """The file holds no table. The message says what it holds, to follow the file's name."""


class Table(ABC):
    """A file's header, and the means to load its columns.

    Attributes:
        headers: the columns' names, or their numbers from 1 if they have none.
        units: each column's unit as the file spells it, or "".
        meanings: what each name says.
        preamble: the text above the header.
    """

    def __init__(self, path: Path, spec: Spec, headers: list[str], units: Sequence[str], preamble: str = "") -> None:
        self.path, self.spec, self.headers, self.preamble = path, spec, headers, preamble
        self.meanings = [_names.meaning(header) for header in headers]
        self.units = [
            (meaning.unit if meaning else _names.split_unit(header)[1]) or unit
            for header, meaning, unit in zip(headers, self.meanings, units, strict=True)
        ]
        self.notes: list[str] = []

    @abstractmethod
    def sample(self, index: int) -> list[str]:
        """The first cells of a column."""

    @abstractmethod
    def column(self, index: int, *, is_time: bool) -> Column:
        """The converter for a column."""

    @abstractmethod
    def pieces(self, columns: Mapping[int, Column]) -> Iterator[dict[int, Any]]:
        """These columns as Arrow arrays, some rows at a time."""

    def label(self, index: int) -> str:
        return f"{self.path.name}, column {self.headers[index]!r}"

    def load(self, groups: Sequence[Sequence[int]], columns: Mapping[int, Column]) -> list[Array]:
        """One C-contiguous array for each group of columns. Little else is in memory at any time."""
        arrays = [np.empty((0, len(group))) for group in groups]
        rows = 0
        for piece in self.pieces(columns):
            values = {index: columns[index].floats(cells) for index, cells in piece.items()}
            first, rows = rows, rows + len(values[groups[0][0]])
            for array, group in zip(arrays, groups, strict=True):
                if rows > len(array):  # in place, where the system can: joining pieces would double the memory
                    array.resize((rows + rows // 16, len(group)), refcheck=False)
                for place, index in enumerate(group):
                    array[first:rows, place] = values[index]
        for array in arrays:
            array.resize((rows, array.shape[1]), refcheck=False)
        for column in columns.values():
            self.notes += column.notes
        if spoiled := [column for column in columns.values() if column.unreadable]:
            self.notes.append(
                f"{self.path.name}: took {counted(sum(column.unreadable for column in spoiled), 'unreadable cell')} "
                f"as empty, such as {spoiled[0].example!r} in {spoiled[0].label.rpartition(', ')[2]}"
            )
        return arrays
