"""The text form of DataFlash: a line for each record, already in its units."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vaa.io._recording import counted
from vaa.io.readers._formats import text_encoding
from vaa.io.readers._messages import NO_ROWS, Messages, Rows, Table, one_layout_each
from vaa.io.readers._scan import MAX_INSTANCES
from vaa.io.readers.dataflash._binary import FRAME_HEADER, FRAMED, instance_column

_BATCH = 1 << 14  # lines of one kind that are parsed at a time
_SEPARATOR = re.compile(r'^[ \t"]*FMT[ "]*(, |[,;\t])', re.MULTILINE)
_TEXT_CODES = "nNZMa"


class _Kind:
    """The lines of one kind of message, parsed as they pile up."""

    def __init__(self, name: str, codes: str, names: list[str]) -> None:
        self.name, self.names = name, names
        self.by_instance = instance_column(codes, names)
        self.dtype = np.dtype([(n, "S64" if c in _TEXT_CODES else "f8") for n, c in zip(names, codes, strict=True)])
        self.lines: list[str] = []
        self.parts: defaultdict[int, list[NDArray[np.void]]] = defaultdict(list)
        self.damaged = 0

    def parse(self) -> None:
        lines, self.lines = self.lines, []
        if not lines:
            return
        try:
            records = np.loadtxt(lines, self.dtype, delimiter=",", comments=None, ndmin=1)
        except ValueError:
            records = np.array([row for line in lines if (row := self._row(line))], self.dtype)
        instances = records[self.names[self.by_instance]] if self.by_instance else np.zeros(len(records))
        self.damaged += len(lines)
        for instance in range(MAX_INSTANCES):
            if len(part := records[instances == instance]):
                self.parts[instance].append(part)
                self.damaged -= len(part)

    def _row(self, line: str) -> tuple[float | bytes, ...] | None:
        """The slow way, for a batch with a damaged line. Text in the last field may hold commas."""
        cells = line.split(",", len(self.names) - 1)
        if len(cells) < len(self.names):
            return None
        try:
            return tuple(
                cell.encode(errors="replace") if self.dtype[place].kind == "S" else float(cell)
                for place, cell in enumerate(cells)
            )
        except ValueError:
            return None

    def tables(self) -> Iterator[Table]:
        self.parse()
        while self.parts:
            instance, parts = self.parts.popitem()
            records = np.concatenate(parts)
            yield Table(self.name, instance, len(records), Rows(records, {}))


def open_text(path: Path, wanted: Collection[str]) -> Messages:
    """Count every kind of message, and read the wanted ones."""
    kinds: dict[tuple[str, ...], _Kind] = {}
    current: dict[str, _Kind | None] = {}
    others: Counter[str] = Counter()
    notes: list[str] = []
    undefined, frame = 0, "0"
    for line in _lines(path, notes):
        name, _, rest = line.partition(",")
        name = name.strip()
        if name == FRAME_HEADER:
            frame = rest.partition(",")[0]
        if kind := current.get(name):
            kind.lines.append((f"{frame},{rest}" if name in FRAMED else rest).rstrip(", ") or "?")
            if len(kind.lines) == _BATCH:
                kind.parse()
        elif name == "FMT":
            definition = tuple(cell.strip() for cell in rest.rstrip(", ").split(",")[2:])
            if len(definition) > 2:
                name, codes, *names = definition
                if name in FRAMED:
                    codes, names = f"Q{codes}", ["TimeUS", *names]
                if name in wanted and len(codes) == len(names) == len(set(names) - {""}):
                    kinds.setdefault(definition, _Kind(name, codes, names))
                current[name] = kinds.get(definition)
        elif name in current:
            others[name] += 1
        else:
            undefined += bool(current and line.strip(", "))  # what comes before the first FMT is a banner
    tables = [table for kind in kinds.values() for table in kind.tables()]
    tables += [Table(name, 0, count, NO_ROWS) for name, count in others.items() if name not in wanted]
    if damaged := undefined + sum(kind.damaged for kind in kinds.values()) + sum(others[name] for name in wanted):
        notes.append(f"skipped {counted(damaged, 'line')} that no FMT line describes: damaged, or not a record")
    share = damaged / max(damaged + sum(table.count for table in tables), 1)
    return Messages(one_layout_each(tables, notes), notes, share)


def _lines(path: Path, notes: list[str]) -> Iterator[str]:
    """The whole lines, with commas between fields and decimal points, however an editor or spreadsheet saved them."""
    with path.open("rb") as raw:
        head = raw.read(1 << 16)
    encoding = text_encoding(head)
    start = head.decode(encoding, errors="replace").replace("\r", "\n")
    separator = found[1] if (found := _SEPARATOR.search(start)) else ","
    if separator == ", " and not re.search(r", -?\d+,\d+(, |$)", start, re.MULTILINE):
        separator = ","  # There are no decimal commas to look for.
    with path.open(encoding=encoding, errors="replace") as file:
        rest = ""
        while block := file.read(1 << 20):
            block, _, rest = (rest + block).replace('"', "").rpartition("\n")
            yield from _with_commas(block, separator).split("\n")
            rest = rest[: 1 << 16]
    # The last number of a line that was cut would parse, and be wrong.
    if rest.strip("\0\x1a \t"):
        notes.append("the last line has no line end, so the file may be cut short: that line was dropped")


def _with_commas(text: str, separator: str) -> str:
    return text if separator == "," else re.sub(r"(?<=\d),(?=\d)", ".", text).replace(separator, ",")
