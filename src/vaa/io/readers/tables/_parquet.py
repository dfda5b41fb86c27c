"""Parquet tables. A struct's fields and a short list's items count as columns."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from vaa.errors import InputError
from vaa.io.readers.tables._column import Column
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import Table

_SAMPLE = 400  # rows
_PIECE = 1 << 16  # rows


class ParquetTable(Table):
    def __init__(self, path: Path, spec: Spec) -> None:
        self.path = path
        with self._opened() as file:
            empty = pa.RecordBatch.from_pylist([], file.schema_arrow) if not file.metadata.num_rows else None
            first = empty if empty is not None else next(file.iter_batches(_SAMPLE))
            self._leaves = [
                (name, *leaf)
                for name, cells in zip(first.schema.names, first.columns, strict=True)
                for leaf in _leaves(name, (), cells)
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
        with self._opened() as file:
            for batch in file.iter_batches(_PIECE, columns=list({leaf[0] for leaf in leaves.values()})):
                yield {index: _follow(batch[name], steps) for index, (name, _, steps, _) in leaves.items()}

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with self.path.open("rb") as handle:
            try:
                yield parquet.ParquetFile(handle, pre_buffer=False, buffer_size=1 << 20)
            except (pa.ArrowException, OSError, KeyError, UnicodeDecodeError, StopIteration) as error:
                raise InputError(
                    f"{self.path.name} is a cut or damaged Parquet file ({str(error).strip()[:120]!r}): "
                    "copy or write it again"
                ) from None


def _is_text(kind: Any) -> bool:
    return (kind.value_type if pa.types.is_dictionary(kind) else kind) in (pa.string(), pa.large_string())


def _is_clock(kind: Any) -> bool:
    return bool(pa.types.is_timestamp(kind) or pa.types.is_duration(kind) or pa.types.is_time64(kind))


def _header(name: str, kind: Any) -> str:
    return "index time" if name == "__index_level_0__" and _is_clock(kind) else name  # pandas' unnamed index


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
        yield name, steps, cells


def _follow(cells: Any, steps: tuple[int, ...]) -> Any:
    for place in steps:
        cells = cells.flatten()[place] if pa.types.is_struct(cells.type) else pc.list_element(cells, place)
    return cells
