"""Text tables. Arrow parses them a piece at a time, and only a piece that it refuses is mended first."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv

from vaa._base import budget
from vaa.errors import InputError
from vaa.io.readers._formats import text_encoding
from vaa.io.readers.tables import _cells, _layout
from vaa.io.readers.tables._column import Column
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import Table

_HEAD = 1 << 18  # bytes that the layout is found from
_PIECE = 1 << 23  # bytes parsed at a time
_LONGEST_LINE = 1 << 18  # bytes
_MENDED_LINE = 256  # bytes that a line takes while it is mended
_NULLS = [
    pad + word for cell in _cells.MISSING for word in {cell, cell.upper(), cell.title(), "NaN"} for pad in ("", " ")
]
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n|$)")


class TextTable(Table):
    def __init__(self, path: Path, spec: Spec) -> None:
        with path.open("rb") as file:
            head = file.read(_HEAD)
        self._encoding = spec.encoding or text_encoding(head)
        self._layout = layout = _layout.find(head, spec, whole=len(head) < _HEAD)
        super().__init__(path, spec, layout.headers, layout.units, layout.preamble)
        self._separator = "\t" if layout.separator == " " else layout.separator
        widths = Counter(map(len, layout.rows))
        self._width = max(widths.most_common(1)[0][0] if widths else 0, len(self.headers))
        # Some writers end a row early when it has no fix. A width that is rare in the first rows is damage.
        self._widths = {width for width, count in widths.items() if count > max(2, len(layout.rows) / 400)}

    def sample(self, index: int) -> list[str]:
        return [row[index] for row in self._layout.rows if index < len(row)]

    def column(self, index: int, quantity: str) -> Column:
        return Column(self.label(index), self.sample(index), self._marks, self.spec, quantity)

    @cached_property
    def _marks(self) -> set[str]:
        cells = [cell for row in self._layout.rows[:30] for cell in row]
        commas = any("," in cell and _cells.spellings(cell) for cell in cells)
        return _cells.marks_shown(cells) or ({".", ","} if commas else set())

    def pieces(self, columns: Mapping[int, Column]) -> Iterator[dict[int, Any]]:
        self._require_matching_header()
        self.skipped.clear()
        if rows := self._layout.rows:  # Refuse early what the first rows show to be far too long.
            length = sum(len(cell) + 1 for row in rows for cell in row) / len(rows)
            budget.require(2 * len(columns) * self.path.stat().st_size / length)
        for text in self._texts(columns):
            for batch in self._parse(text, columns).to_batches() if not text.isspace() else ():
                yield dict(zip(columns, batch.columns, strict=True))

    def _require_matching_header(self) -> None:
        rows, named = self._layout.rows, len(self.headers)
        longest = max(map(len, rows), default=named)
        if self._width > named and sum(any(map(_cells.spellings, row[named:])) for row in rows) > 2:
            raise InputError(
                f"{self.path.name} has {named} names in its header but up to {longest} cells in a row: give every "
                "column a name, and if the numbers have decimal commas, export with semicolons or tabs"
            )

    def _parse(self, text: bytes, columns: Mapping[int, Column]) -> Any:
        marks = {column.mark or "." for column in columns.values() if column.kind == "number"} or {"."}
        settled = len(marks) == 1 and (all(column.mark for column in columns.values()) or "," not in self._marks)
        for typed in (True, False) if settled else (False,):
            try:
                table = self._arrow(text, columns, min(marks) if typed else None)
            except pa.ArrowInvalid:
                continue
            # A stray quote swallows the lines after it, which shows in their count.
            if b'"' not in text or table.num_rows == (text.count(b"\n") or text.count(b"\r")):
                return table
            break
        return self._arrow(self._mended(text), columns, None)

    def _arrow(self, text: bytes, columns: Mapping[int, Column], mark: str | None) -> Any:
        """Parse into numbers with this decimal mark, or with None into cells of bytes."""
        types = {str(index): column.arrow_type if mark else pa.binary() for index, column in columns.items()}
        return csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=[str(index) for index in range(self._width)]),
            csv.ParseOptions(delimiter=self._separator),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=_NULLS,
                strings_can_be_null=True,
                decimal_point=mark or ".",
            ),
        )

    def _mended(self, text: bytes) -> bytes:
        """The lines that are rows, each with the full number of cells."""
        budget.spend(_MENDED_LINE * (text.count(b"\n") or text.count(b"\r")))
        separator = self._separator.encode()
        rows = [separator * (self._width - 1)]  # an empty row, as Arrow needs at least one
        for line in _joined(text.splitlines(), separator, self._width):
            cells = line.split(separator)
            if b'"' in line:
                unquoted = _layout.split(line.decode("latin-1"), self._separator)
                cells = [b'"%s"' % cell.replace('"', "").encode("latin-1") for cell in unquoted]
            extra = b"".join(cells[self._width :]).strip(b'" ')
            whole = len(cells) >= len(self.headers) or len(cells) in self._widths
            if whole and not extra and len(line) < _LONGEST_LINE:
                rows.append(separator.join(cells[: self._width]) + separator * (self._width - len(cells)))
            elif line.strip(b'"` \t\0\x1a' + separator) and not line.startswith((b"#", b"//")):
                self.skipped.append(line[:40].decode(errors="replace"))
        return b"\n".join(rows) + b"\n"

    def _texts(self, columns: Mapping[int, Column]) -> Iterator[bytes]:
        """The data as whole lines, in UTF-8 or a code page."""
        wide = self._encoding.startswith(("utf-16", "utf-32"))
        decoder = codecs.getincrementaldecoder(self._encoding)(errors="replace")
        rest, text, skip = b"", b"", self._layout.skip
        with self.path.open("rb") as file:
            while data := file.read(max(_PIECE, _HEAD if skip else 0)):
                data = rest + (decoder.decode(data).encode(errors="replace") if wide else data)
                data = data.removeprefix(codecs.BOM_UTF8)
                if skip:
                    lines = _LINE.finditer(data)
                    data, skip = data[max(line.end() for _, line in zip(range(skip), lines, strict=False)) :], 0
                end = data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1 or len(data) * (len(data) > _LONGEST_LINE)
                if end:
                    yield (text := self._spaced(data[:end]))
                rest = data[end:]
        rest = self._spaced(rest.rstrip(b"\0\x1a"))
        if rest.strip() and self._is_cut(rest, text, columns):
            self.skipped.append(rest[:40].decode(errors="replace"))
        elif rest.strip():
            self.notes.append(f"{self.path.name}: the last line has no line end, so the file may have been cut")
            yield rest + b"\n"

    def _spaced(self, text: bytes) -> bytes:
        if self._layout.separator == " ":
            return b"".join(
                b"\t".join(line.split()) + b"\n" * line.endswith((b"\r", b"\n")) for line in text.splitlines(True)
            )
        return text.replace(self._separator.encode() + b' "', self._separator.encode() + b'"') if b'"' in text else text

    def _is_cut(self, line: bytes, before: bytes, columns: Mapping[int, Column]) -> bool:
        """A cut number is still a number. It shows only in being shorter than those above it."""
        separator = self._separator.encode()
        cells = line.split(separator)
        last = len(cells) - 1
        if last not in columns or not cells[last].strip():
            return False
        rows = (row.split(separator) for row in before[-_HEAD:].splitlines()[-200:])
        above = {_lengths(row[last]) for row in rows if len(row) == len(cells) and row[last].strip()} or {(0, 0)}
        lengths, decimals = map(set, zip(*above, strict=True))
        length, own_decimals = _lengths(cells[last])
        if len(decimals) == 1 and own_decimals < min(decimals):
            return True
        return length < min(lengths) - (len(lengths) > 1 and min(lengths) > 8)


def _lengths(cell: bytes) -> tuple[int, int]:
    """Of a number without its sign, and of what follows its decimal mark."""
    return len(cell.strip(b" -")), len(cell.strip().replace(b",", b".").partition(b".")[2])


def _joined(lines: list[bytes], separator: bytes, width: int) -> Iterator[bytes]:
    """Rejoin a row whose quoted cell holds line ends. A quote that opens no such cell is damage, and stays alone."""
    place = 0
    while place < len(lines):
        end = place + 1
        if lines[place].count(b'"') % 2:
            for other in range(end, min(end + 20, len(lines))):
                if lines[other].count(b'"') % 2:
                    end = other + 1
                if end > place + 1 or lines[other].count(separator) >= width - 1:
                    break
        yield b" ".join(lines[place:end])
        place = end
