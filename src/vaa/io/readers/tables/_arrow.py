"""Arrow data, in memory or in a Parquet file. A struct's fields and a short list's items count as columns."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from vaa._base import budget
from vaa.errors import InputError
from vaa.io.readers.tables._column import Column
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import HeightDatum, Table

_SAMPLE = 400  # rows
_PIECE = 1 << 16  # rows
_LONGEST_CELL = 200  # bytes: no number or date is longer


class ArrowTable(Table):
    def __init__(self, path: Path, spec: Spec, data: Any) -> None:
        """`data` is a `pyarrow.Table`, and `path` what messages call it."""
        self._data = data
        self._leaves = [
            (place, *leaf)
            for place, (name, cells) in enumerate(zip(data.schema.names, data.slice(0, _SAMPLE).columns, strict=True))
            for leaf in _leaves(name, (), cells.combine_chunks())
        ]
        headers = [_header(header, cells.type) for _, header, _, cells in self._leaves]
        super().__init__(path, spec, headers, [""] * len(headers))
        self.units = [
            "ns" if _is_clock(leaf[3].type) else unit for leaf, unit in zip(self._leaves, self.units, strict=True)
        ]

    def sample(self, index: int) -> list[str]:
        cells = self._leaves[index][3].drop_null()
        if _is_clock(cells.type):
            scale = 1000 ** ("ns", "us", "ms", "s").index(cells.type.unit)
            return [str(count * scale) for count in cells.view(pa.int64()).to_pylist()]
        if _is_text(cells.type):  # which damage can leave in no encoding
            return [cell.decode(errors="replace") for cell in cells.cast(pa.binary()).to_pylist()]
        return [str(cell) for cell in cells.to_pylist()]

    def column(self, index: int, quantity: str) -> Column:
        marks = set() if _is_text(self._leaves[index][3].type) else {"."}
        return Column(self.label(index), self.sample(index), marks, self.spec, quantity)

    def pieces(self, columns: Mapping[int, Column]) -> Iterator[dict[int, Any]]:
        leaves = {index: self._leaves[index] for index in columns}
        places = sorted({leaf[0] for leaf in leaves.values()})
        for batch in self._batches(places):
            yield {index: _follow(batch[places.index(place)], steps) for index, (place, _, steps, _) in leaves.items()}

    def _batches(self, places: list[int]) -> Iterator[list[Any]]:
        return (batch.columns for batch in self._data.select(places).to_batches(_PIECE))


class ParquetTable(ArrowTable):
    """Only its first rows are held in memory."""

    def __init__(self, path: Path, spec: Spec) -> None:
        self.path = path
        with self._opened() as file:
            self._length = file.metadata.num_rows
            first = [next(file.iter_batches(_SAMPLE))] if file.metadata.num_rows else []
            super().__init__(path, spec, pa.Table.from_batches(first, file.schema_arrow))

    def _batches(self, places: list[int]) -> Iterator[list[Any]]:
        budget.require(8 * self._length * len(places))
        names = [self._data.schema.names[place] for place in places]
        with self._opened() as file:
            for batch in file.iter_batches(_PIECE, columns=names):
                yield [batch[name] for name in names]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        from pyarrow import parquet

        with self.path.open("rb") as handle:
            try:
                metadata = parquet.read_metadata(handle)
                repeated = _text_with_a_dictionary(metadata)
                yield parquet.ParquetFile(
                    handle, metadata=metadata, read_dictionary=repeated, pre_buffer=False, buffer_size=1 << 20
                )
            except MemoryError:  # Arrow's own is an ArrowException too
                raise
            except (pa.ArrowException, OSError, KeyError, UnicodeDecodeError, StopIteration) as error:
                raise InputError(
                    f"{self.path.name} is a cut or damaged Parquet file ({str(error).strip()[:120]!r}): "
                    "copy or write it again"
                ) from None


def _text_with_a_dictionary(metadata: Any) -> list[str]:
    """These columns stay a dictionary, as one long cell may stand in every row. The rest must fit the budget."""
    groups = list(map(metadata.row_group, range(metadata.num_row_groups)))
    chunks = [group.column(place) for group in groups for place in range(group.num_columns)]
    budget.require(sum(chunk.total_uncompressed_size for chunk in chunks))
    budget.require(max((16 * chunk.num_values for chunk in chunks), default=0))  # A list may hold any number.
    text = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
    return [*{chunk.path_in_schema for chunk in text if chunk.has_dictionary_page}]


def tables(path: Path, spec: Spec) -> list[Table]:
    return [ParquetTable(path, spec)]


def from_frame(name: str, spec: Spec, frame: object) -> ArrowTable:
    """Any data frame with the Arrow C stream interface. Its own library converts it, mostly without a copy."""
    try:
        data = pa.RecordBatchReader.from_stream(frame).read_all()
    except (pa.ArrowException, TypeError, ValueError) as error:
        cause = "; ".join(map(str, error.args)).replace("\n", " ")[:200]
        raise InputError(f"{name} cannot be read as an Arrow table ({cause}): give only the columns needed") from None
    return ArrowTable(Path(name), spec, data)


def from_arrays(path: Path, spec: Spec, columns: Mapping[str, ArrayLike]) -> ArrowTable:
    """Columns of numbers. `pyarrow.array` is not used, since it imports pandas."""
    arrays = [np.asarray(column) for column in columns.values()]
    budget.spend(8 * sum(map(len, arrays)))
    arrays = [np.ascontiguousarray(array, np.int64 if array.dtype.kind in "iu" else float) for array in arrays]
    cells = [pa.Array.from_buffers(pa.from_numpy_dtype(a.dtype), len(a), [None, pa.py_buffer(a)]) for a in arrays]
    return ArrowTable(path, spec, pa.Table.from_arrays(cells, list(columns)))


def track(
    path: Path, spec: Spec, columns: Mapping[str, ArrayLike], damaged: Sequence[str], height_above: HeightDatum | None
) -> ArrowTable:
    """A receiver's own record. Its format fixes its units, so those that the user states are for the other tables."""
    table = from_arrays(path, replace(spec, units={}), columns)
    table.fix_count, table.height_above = np.size(columns["time (s)"]), height_above
    table.skipped += damaged
    return table


def _is_text(kind: Any) -> bool:
    return (kind.value_type if pa.types.is_dictionary(kind) else kind) in (pa.string(), pa.large_string())


def _plain(cells: Any) -> Any:
    """Polars keeps text as views, on which few of Arrow's functions work. A dictionary's cells are cut short."""
    if (cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type) == pa.string_view():
        return pa.array(cells.to_pylist(), pa.string())
    if pa.types.is_dictionary(cells.type) and cells.type.value_type in (pa.string(), pa.binary()):
        words = pc.binary_replace_slice(cells.dictionary, _LONGEST_CELL, 2**31 - 1, "")
        return pa.DictionaryArray.from_arrays(cells.indices, words)
    return cells


def _is_clock(kind: Any) -> bool:
    return bool(pa.types.is_timestamp(kind) or pa.types.is_duration(kind) or pa.types.is_time64(kind))


def _header(name: str, kind: Any) -> str:
    """The index of a pandas frame often has no name."""
    return "index time" if name == "__index_level_0__" and (_is_clock(kind) or pa.types.is_floating(kind)) else name


def _leaves(name: str, steps: tuple[int, ...], cells: Any) -> Iterator[tuple[str, tuple[int, ...], Any]]:
    """Each scalar column within a column: its name, the steps that lead to it, and its cells."""
    if pa.types.is_struct(cells.type):
        for place, field in enumerate(cells.type):
            yield from _leaves(f"{name}.{field.name}", (*steps, place), _follow(cells, (place,)))
    elif pa.types.is_list(cells.type) or pa.types.is_large_list(cells.type) or pa.types.is_fixed_size_list(cells.type):
        lengths = set(pc.list_value_length(cells).drop_null().to_pylist())
        for place in range(max(lengths) if lengths in ({3}, {4}) else 0):
            yield from _leaves(f"{name}[{place}]", (*steps, place), _follow(cells, (place,)))
    elif not pa.types.is_nested(cells.type) and not pa.types.is_date(cells.type) and not pa.types.is_time32(cells.type):
        yield name, steps, _plain(cells)


def _follow(cells: Any, steps: tuple[int, ...]) -> Any:
    for place in steps:
        cells = cells.flatten()[place] if pa.types.is_struct(cells.type) else pc.list_element(cells, place)
    return _plain(cells)
