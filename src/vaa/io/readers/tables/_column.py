"""One column's cells as float64, whatever their spelling."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.io.readers.tables import _cells, _dates
from vaa.io.readers.tables._spec import Spec

_EXACT = 2**53  # float64 holds whole numbers up to here
_STATUS = {  # what a receiver's status may say in words; A and V are NMEA's
    **dict.fromkeys(("false", "no", "no fix", "no_fix", "nofix", "invalid", "v"), 0.0),
    **dict.fromkeys(("true", "yes", "valid", "a"), 1.0),
    **{f"{axes}d{word}": float(axes) for axes in (2, 3) for word in ("", " fix", "_fix")},
}
_SIDES = {"n": 1.0, "e": 1.0, "s": -1.0, "w": -1.0}
_WORDS = {"fix": _STATUS, "north_south": _SIDES, "east_west": _SIDES}
_PLAIN = r"^ *-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})? *$"


class Column:
    """Learns a column's spelling from its first cells, then converts it a piece at a time.

    Attributes:
        kind: what the cells are. A date or a time of day is counted in nanoseconds.
        origin: taken from every cell before it is rounded, so that epoch nanoseconds keep their digits.
        mark: the decimal mark, or None while no cell has shown it.
        unreadable: how many cells were neither a number nor empty; `example` is the first of them.
    """

    def __init__(self, label: str, sample: Sequence[str], marks: set[str], spec: Spec, quantity: str) -> None:
        """`marks` are the decimal marks that the whole file shows."""
        self.label = label
        self.kind: Literal["number", "date", "time of day"] = "number"
        self.order: _dates.Order = "dmy"
        self.origin = 0
        self.unreadable, self.example = 0, ""
        self.notes: list[str] = []
        cells = [cell for cell in sample if cell.strip().lower() not in _cells.MISSING]
        self.mark = spec.decimal or _only(_cells.marks_shown(cells[:50]) or marks)
        self._words = _WORDS.get(quantity, {})
        self._file_has_commas = "," in marks
        if quantity.endswith("time") and cells:
            self._learn_clock(cells, spec)
        self.arrow_type = pa.binary() if self.kind != "number" else pa.int64() if self.origin else pa.float64()

    def _learn_clock(self, cells: list[str], spec: Spec) -> None:
        if sum(map(_dates.is_stamp, cells[:20])) > len(cells[:20]) / 2:
            self.kind = "date" if any(map(_dates.has_date, cells[:20])) else "time of day"
            orders = [spec.date_order] if spec.date_order else _dates.orders(cells)
            self.order = orders[0]
            if len(orders) > 1:
                self.notes.append(
                    f"{self.label}: the date in {cells[0]!r} was read as day/month, which dates the result and "
                    'changes nothing else; for month/day, put date_order = "mdy" in a --config file'
                )
        firsts = sorted(value for cell in cells[:9] if (value := self._exact(cell)) is not None)
        middle = firsts[len(firsts) // 2] if firsts else 0
        if self.kind == "date" or _EXACT < middle < 2**63:
            start = min((value for value in firsts if middle - value < _dates.DAY), default=0)  # not a wild one
            self.origin = int(start) // _dates.SECOND * _dates.SECOND

    def floats(self, cells: Any) -> Array:
        """Convert an Arrow array. What is empty or unreadable becomes NaN."""
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if pa.types.is_timestamp(cells.type) or pa.types.is_duration(cells.type) or pa.types.is_time64(cells.type):
            scale = 1000 ** ("ns", "us", "ms", "s").index(cells.type.unit)
            return _numbers(cells.view(pa.int64()), self.origin // scale) * scale
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            return _numbers(cells, self.origin)
        if pa.types.is_decimal(cells.type) or pa.types.is_boolean(cells.type) or pa.types.is_null(cells.type):
            cells = cells.cast(pa.string())
        cells = cells.cast(pa.binary())
        if self.kind == "date":
            for zone in ("UTC", None):
                try:
                    cells[:8].cast(pa.string()).cast(pa.timestamp("ns", zone))  # failing is slow, so fail early
                    return self.floats(cells.cast(pa.string()).cast(pa.timestamp("ns", zone)))
                except pa.ArrowInvalid:
                    continue
        return self._from_text(cells)

    def _from_text(self, cells: Any) -> Array:
        """Arrow converts the plain numbers, which leaves Python only the odd ones, each once."""
        import pyarrow.compute as pc

        values = np.full(len(cells), np.nan)
        odd = cells.is_valid()
        if self.kind == "number" and not self.origin and (self.mark or not self._file_has_commas):
            comma = self.mark == ","
            plain = pc.match_substring_regex(cells, _PLAIN.replace(r"\.", ",") if comma else _PLAIN)
            text = pc.ascii_trim_whitespace(cells.filter(plain).cast(pa.string()))
            text = pc.replace_substring(text, ",", ".") if comma else text
            values[_places(plain)] = _numbers(text.cast(pa.float64()), 0)
            odd = pc.invert(plain)
        distinct = cells.filter(odd).dictionary_encode()
        texts = [_decoded(cell) for cell in distinct.dictionary.to_pylist()]
        if self.mark is None:
            self.mark = _only(_cells.marks_shown(texts))
        which = _numbers(distinct.indices, 0).astype(int)
        counts = np.bincount(which).tolist()
        values[_places(odd)] = np.array([*map(self.number, texts, counts)])[which]
        return values

    def number(self, cell: str, count: int = 1) -> float:
        """Convert one cell, which stands `count` times in the column."""
        value = self._exact(cell)
        if value is not None:
            return float(value - self.origin)
        word = cell.strip().lower()
        if word not in _cells.MISSING and word not in self._words:
            self.example = self.example or cell.strip()[:30]
            self.unreadable += count
        return self._words.get(word, math.nan)

    def _exact(self, cell: str) -> int | Decimal | None:
        if self.kind != "number":
            return _dates.nanoseconds(cell, self.order)
        try:
            text = _cells.number(cell, self.mark)
        except _cells.AmbiguousNumberError as error:
            raise InputError(
                f"{self.label} holds {str(error)!r}, and nothing shows whether that is a decimal mark or a thousands "
                'separator: put decimal = "," or decimal = "." in a --config file'
            ) from None
        return None if text is None else Decimal(text)


def _only(marks: set[str]) -> str | None:
    return next(iter(marks)) if len(marks) == 1 else None


def _decoded(cell: bytes) -> str:
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("cp1252", errors="replace")


def _places(mask: Any) -> Any:
    return np.flatnonzero(_numbers(mask.cast(pa.int8()), 0) == 1)


def _numbers(cells: Any, origin: int) -> Array:
    """Read Arrow's buffers directly: its own `to_numpy` imports pandas, which takes longer than a small file does."""
    if not len(cells):
        return np.empty(0)
    validity, data = cells.buffers()
    code = "f" if pa.types.is_floating(cells.type) else "i" if pa.types.is_signed_integer(cells.type) else "u"
    rows = slice(cells.offset, cells.offset + len(cells))
    raw = np.frombuffer(data, f"{code}{cells.type.bit_width // 8}", rows.stop)[rows]
    if origin:
        raw = raw.astype(float) - origin if code == "f" else raw.astype(np.int64) - origin
    values = raw.astype(float, copy=False)
    if cells.null_count:
        values = np.where(np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[rows], values, np.nan)
    return values
