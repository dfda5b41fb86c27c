"""Text files that hold several tables, and begin each row with the tag of its table.

Each tag has one line that names its columns, in one of these forms:

    $COL,IMU,time,wx,...          FlySight 2, whose rows begin with $IMU and whose units follow $UNIT,IMU
    # Fix,Provider,...            Android's GnssLogger
    HI91,pc_counter,sys_time,...  HiPNUC
"""

import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TextIO

from vaa._base import budget
from vaa.io.readers._formats import text_encoding
from vaa.io.readers.tables import _cells, _layout, _names
from vaa.io.readers.tables._csv import TextTable
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import Table

_HEAD = 1 << 15  # bytes that show whether a file is tagged
_SETTINGS = ("FLYS", "VAR")  # the tags of FlySight's header
_MOST_TAGS = 64
_FIRST_LINES = 5000  # enough to show what each table holds
_LINE = re.compile(
    r'[\s"]*(?:\$(?P<role>COL|UNIT)[\s"]*[,;\t][\s"]*|#\s*|\$)?(?P<tag>[A-Za-z]\w{0,30})[ "]*(?P<separator>[,;\t])'
    r"(?P<rest>.*)",
    re.ASCII | re.DOTALL | re.IGNORECASE,
)


class _Line(NamedTuple):
    role: str
    """"names", "units" or "row"."""
    tag: str
    separator: str
    rest: str

    @property
    def cells(self) -> list[str]:
        return _layout.split(self.rest.rstrip("\r\n"), self.separator)


def is_tagged(path: Path, spec: Spec) -> bool:
    """Whether most of the first lines are rows under a tag whose columns were named above them."""
    head = _head(path, spec)[0]
    named, rows = set(), 0
    lines = [line for line in head.splitlines()[:200] if line.strip(' #,;\t"')]
    for line in filter(None, map(_parsed, lines)):
        rows += line.role == "row" and line.tag in named
        if line.role == "names":
            named.add(line.tag)
    return rows > max(2, len(lines) / 4)


def tables(path: Path, folder: Path, spec: Spec, notes: list[str], only_start: bool) -> list[Table]:
    """Write the rows of each tag that has a sensor's columns to a file of its own, without the tag."""
    head, encoding = _head(path, spec)
    if not only_start:
        budget.require(4 * path.stat().st_size)  # Its numbers will take about three times as much again.
        budget.spend(path.stat().st_size)
    files: dict[str, TextIO | None] = {}  # None for a tag that holds nothing of use
    with_provider: set[str] = set()
    written: Counter[str] = Counter()
    passed: Counter[str] = Counter()
    starts: dict[str, str] = {}  # how the rows of a tag begin, so that most need no parsing
    separator = ","
    with ExitStack() as stack:
        lines = stack.enter_context(path.open(encoding=encoding, errors="replace"))
        for text in islice(lines, _FIRST_LINES if only_start else None):
            start, _, rest = text.partition(separator)
            if (tag := starts.get(start)) is None:
                if (line := _parsed(text)) is None or (line.tag not in files and line.role != "names"):
                    is_row = line.role == "row" if line else bool(re.match(r"[^#]*\d[,;\t]", text[:200]))
                    passed["no known tag"] += is_row and not (line and line.tag in _SETTINGS)
                    continue
                tag, separator, rest = line.tag, line.separator, line.rest
                if line.role != "row":
                    if tag not in files and len(files) < _MOST_TAGS:
                        target = folder / f"{path.name} {tag}"
                        is_used = any(map(_is_sensor, line.cells))
                        files[tag] = stack.enter_context(target.open("w", encoding="utf-8")) if is_used else None
                        with_provider |= {tag} if line.cells[0].lower() == "provider" else set()
                    if not written[tag] and (file := files.get(tag)):
                        file.write(rest)
                    continue
                starts[text.partition(separator)[0]] = tag
            if (file := files[tag]) is None:
                passed[f"the tag {tag}"] += 1
            elif tag in with_provider and not rest.lstrip(' "').lower().startswith("gps"):
                passed["another provider than GPS"] += 1  # Android's other fixes are not the receiver's.
            else:
                written[tag] += 1
                file.write(rest)
    if counts := [f"{kind} ({count})" for kind, count in passed.items() if count]:
        notes.append(f"{path.name}: passed over the rows with {', '.join(counts)}")
    found: list[Table] = []
    for tag in written:
        found.append(table := TextTable(folder / f"{path.name} {tag}", replace(spec, encoding="utf-8")))
        table.part, table.preamble = tag, head
    return found


def _head(path: Path, spec: Spec) -> tuple[str, str]:
    """The start of the text, and its encoding."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    encoding = spec.encoding or text_encoding(head)
    return head.decode(encoding, errors="replace"), encoding


def _parsed(text: str) -> _Line | None:
    if not (match := _LINE.match(text)):
        return None
    line = _Line("row", match["tag"], match["separator"], match["rest"])
    cells = [cell for cell in line.cells[:12] if cell]
    if (match["role"] or "").upper() == "UNIT":
        return line._replace(role="units")
    if any(map(_cells.spellings, cells)):
        return None if text.lstrip(' "').startswith("#") else line
    return line._replace(role="names") if len(cells) > 1 else None


def _is_sensor(header: str) -> bool:
    meaning = _names.meaning(header)
    return meaning is not None and not meaning.quantity.endswith("time")
