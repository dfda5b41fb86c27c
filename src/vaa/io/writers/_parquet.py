"""Flat tables of numbers as Parquet, after parquet.thrift and Encodings.md of apache/parquet-format.

A measured column is its bytes as they lie in memory, as such floats neither repeat nor compress much. A held column is
a dictionary with run lengths. PyArrow cannot be given run lengths: it hashes every row to find them, which takes five
times as long as all of this.
"""

import struct
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa import __version__
from vaa._base.arrays import Held

_MAGIC = b"PAR1"
_INT32, _INT64, _DOUBLE, _UINT_8, _OPTIONAL = 1, 2, 5, 11, 1
_TYPES = {"u": (_INT32, "<i4"), "i": (_INT64, "<i8"), "M": (_INT64, "<i8"), "f": (_DOUBLE, "<f8")}  # by NumPy's kind
_PLAIN, _RLE, _RLE_DICTIONARY = 0, 3, 8
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2


class Chunk(NamedTuple):
    """One column of one row group."""

    rows: int
    dictionary: bytes
    """The dictionary's page, or nothing."""
    head: bytes
    """The data page up to its values."""
    values: memoryview
    limits: tuple[float, float] | None


def row_group(columns: Mapping[str, NDArray[Any] | Held]) -> list[Chunk]:
    """Encode some rows. The first column gets its least and greatest value, by which readers skip row groups."""
    chunks, indices = [], {}
    for column in columns.values():
        if isinstance(column, Held):
            if id(column.counts) not in indices:
                indices[id(column.counts)] = _run_lengths(column.counts)
            entries = _plain(column.values)
            dictionary = _page(_DICTIONARY_PAGE, len(entries), f7=_struct(f1=_i32(len(column.values)), f2=_i32(_PLAIN)))
            rows, values = int(column.counts.sum()), indices[id(column.counts)]
            chunks.append(Chunk(rows, dictionary + entries, _head(rows, len(values), _RLE_DICTIONARY), values, None))
        else:
            values, limits = _plain(column), None if chunks else (float(column.min()), float(column.max()))
            chunks.append(Chunk(len(column), b"", _head(len(column), len(values), _PLAIN), values, limits))
    return chunks


def write(
    file: BinaryIO, types: Mapping[str, np.dtype[Any]], groups: Iterable[list[Chunk]], metadata: Mapping[str, str]
) -> None:
    """Write the row groups and the footer. A column is uint8, int64, float64 or datetime64[ns]."""
    kinds = {name: _TYPES[dtype.kind][0] for name, dtype in types.items()}
    described, rows, offset = [], 0, len(_MAGIC)
    file.write(_MAGIC)
    for chunks in groups:
        columns, start = [], offset
        for (name, kind), chunk in zip(kinds.items(), chunks, strict=True):
            file.write(chunk.dictionary + chunk.head)
            file.write(chunk.values)
            size = len(chunk.dictionary) + len(chunk.head) + len(chunk.values)
            columns.append(_column_chunk(name, kind, chunk, offset, size))
            offset += size
        described.append(_struct(f1=_list(columns), f2=_i64(offset - start), f3=_i64(chunks[0].rows)))
        rows += chunks[0].rows
    elements = [_schema_element(name, dtype.kind) for name, dtype in types.items()]
    _, footer = _struct(  # FileMetaData
        f1=_i32(2),
        f2=_list([_struct(f4=_text("schema"), f5=_i32(len(kinds))), *elements]),
        f3=_i64(rows),
        f4=_list(described),
        f5=_list([_struct(f1=_text(key), f2=_text(value)) for key, value in metadata.items()]),
        f6=_text(f"vaa version {__version__} (build 0)"),
        f7=_list([_struct(f1=_struct())] * len(kinds)),  # each column is ordered as its type is
    )
    file.write(footer + struct.pack("<I", len(footer)) + _MAGIC)


def _schema_element(name: str, kind: str) -> "_Value":
    nanoseconds_of_utc = _struct(f8=_struct(f1=_TRUE, f2=_struct(f3=_struct())))  # the logical type TIMESTAMP
    return _struct(
        f1=_i32(_TYPES[kind][0]),
        f3=_i32(_OPTIONAL),
        f4=_text(name),
        f6=_i32(_UINT_8) if kind == "u" else None,
        f10=nanoseconds_of_utc if kind == "M" else None,
    )


def _plain(values: NDArray[Any]) -> memoryview:
    return np.ascontiguousarray(values, _TYPES[values.dtype.kind][1]).data.cast("B")


def _run_lengths(counts: NDArray[np.intp]) -> memoryview:
    """The indices 0, 1, 2 ... into a dictionary: their width in bits, then each run's length and index."""
    width = max((len(counts) - 1).bit_length(), 1)
    lengths = counts[:, None] << 1 >> np.arange(0, 35, 7)  # as varints
    indices = np.arange(len(counts))[:, None] >> np.arange(0, width, 8)
    octets = np.hstack([lengths & 127 | (lengths > 127) << 7, indices & 255]).astype(np.uint8)
    return memoryview(bytes([width]) + octets[np.hstack([lengths > 0, indices >= 0])].tobytes())


def _head(rows: int, size: int, encoding: int) -> bytes:
    """A data page's header, and its definition levels: one run, which says that no value is missing."""
    levels = _varint(rows << 1) + b"\1"
    levels = struct.pack("<I", len(levels)) + levels
    header = _struct(f1=_i32(rows), f2=_i32(encoding), f3=_i32(_RLE), f4=_i32(_RLE))
    return _page(_DATA_PAGE, len(levels) + size, f5=header) + levels


def _page(kind: int, size: int, **header: "_Value") -> bytes:
    return _struct(f1=_i32(kind), f2=_i32(size), f3=_i32(size), **header)[1]


def _column_chunk(name: str, kind: int, chunk: Chunk, offset: int, size: int) -> "_Value":
    statistics = _struct(f3=_i64(0))  # no value is missing
    if chunk.limits is not None and chunk.limits[0] <= chunk.limits[1]:
        low, high = chunk.limits[0] or -0.0, chunk.limits[1] or 0.0  # the format prescribes the signs of zero
        statistics = _struct(f3=_i64(0), f5=_binary(struct.pack("<d", high)), f6=_binary(struct.pack("<d", low)))
    described = _struct(  # ColumnMetaData
        f1=_i32(kind),
        f2=_list([_i32(_PLAIN), _i32(_RLE), *([_i32(_RLE_DICTIONARY)] if chunk.dictionary else [])]),
        f3=_list([_text(name)]),
        f4=_i32(0),  # not compressed
        f5=_i64(chunk.rows),
        f6=_i64(size),
        f7=_i64(size),
        f9=_i64(offset + len(chunk.dictionary)),
        f11=_i64(offset) if chunk.dictionary else None,
        f12=statistics,
    )
    return _struct(f2=_i64(0), f3=described)


# Thrift's compact protocol. A value is the code of its type, and its bytes.
_Value = tuple[int, bytes]

_TRUE: _Value = 1, b""


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _i32(number: int) -> _Value:
    return 5, _varint(number << 1)


def _i64(number: int) -> _Value:
    return 6, _varint(number << 1)


def _binary(data: bytes) -> _Value:
    return 8, _varint(len(data)) + data


def _text(text: str) -> _Value:
    return _binary(text.encode())


def _list(items: list[_Value]) -> _Value:
    kind = items[0][0] if items else 12
    head = bytes([len(items) << 4 | kind]) if len(items) < 15 else bytes([240 | kind]) + _varint(len(items))
    return 9, head + b"".join(data for _, data in items)


def _struct(**fields: _Value | None) -> _Value:
    """Fields go by their rising numbers, as f1, f2 and so on. None leaves one out."""
    data, last = b"", 0
    for name, value in fields.items():
        if value is not None:
            number = int(name[1:])
            data, last = data + bytes([number - last << 4 | value[0]]) + value[1], number
    return 12, data + b"\0"
