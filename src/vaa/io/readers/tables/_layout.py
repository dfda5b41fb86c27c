"""Finding the table in the first lines of a text file: encoding, separator, header and units."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from vaa.io.readers._formats import text_encoding
from vaa.io.readers.tables import _cells, _dates, _names, _units
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import NotATableError

_SEPARATORS = ("\t", ";", ",", "|", " ")  # " " stands for any run of blanks
_CODE_PAGES = ("cp1252", "gbk", "cp932", "cp949", "cp850", "mac_roman")  # they differ in °, µ and ²
_COMMENT = re.compile(r"//|#(?![A-Z/0]+[!?]$|N/A$|#+$)")  # but not a spreadsheet's #DIV/0!
_LONGEST_PREAMBLE = 500  # lines
_SAMPLE = 400  # rows


class Layout(NamedTuple):
    separator: str
    headers: list[str]
    units: list[str]
    preamble: str
    skip: int
    """How many lines come before the data."""
    rows: list[list[str]]
    """The first rows of data."""


def find(head: bytes, spec: Spec, *, whole: bool) -> Layout:
    """`head` is the start of a file, or with `whole` all of it."""
    encoding = spec.encoding or text_encoding(head)
    layout = _layout(head.decode(encoding, errors="replace").removeprefix("\ufeff"), spec, whole)
    if encoding == "utf-8-sig" and "\ufffd" in "".join(layout.headers + layout.units):
        # Only the spelling of units is at stake, so the code page under which most make sense is the one.
        layouts = [_layout(head.decode(page, errors="replace"), spec, whole) for page in _CODE_PAGES]
        return max(layouts, key=_known_units)
    return layout


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r"\s+(?=\[|\(\D)", "", line.lstrip("#%/ ")).split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(separator)]


def _layout(text: str, spec: Spec, whole: bool) -> Layout:
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\0"))
    lines = lines if whole else lines[:-1]
    place, separator = _named_header(lines, spec) or _header_above_numbers(lines)
    start = place + 1
    while start < len(lines) and not _is_data(split(lines[start], separator)):
        start += 1
    rows = [cells for line in lines[start : start + _SAMPLE] if any(cells := split(line, separator))]
    if place < 0:
        headers = [str(number + 1) for number in range(Counter(map(len, rows)).most_common(1)[0][0])]
    else:
        headers = split(lines[place], separator)
        headers[0] = headers[0].lstrip("#%/ ")
        headers = _with_groups(headers, split(lines[place - 1], separator) if place else [])
    units = [""] * len(headers)
    for line in lines[place + 1 : min(start, place + 4)] if place >= 0 else ():
        cells = [cell.strip("#()[] ") for cell in split(line, separator)] + [""] * len(headers)
        if any(_units.size(quantity, cell) for cell in set(cells) for quantity in _units.EXAMPLES):
            units = [cell if _units.squash(cell) else "" for cell in cells[: len(headers)]]
    return Layout(separator, headers, units, "\n".join(lines[: max(place, 0)]), start, rows)


def _named_header(lines: Sequence[str], spec: Spec) -> tuple[int, str] | None:
    """The line and separator that give the most names that vaa knows, or that the user gave."""
    given = {_units.squash(name.rpartition(":")[2]) for names in spec.columns.values() for name in names.values()}
    best, found, numeric_lines = 2, None, 0
    for place, line in enumerate(lines[:_LONGEST_PREAMBLE]):
        if any(_is_data(split(line, separator)) for separator in _SEPARATORS if separator in line):
            numeric_lines += 1
            if numeric_lines > (3 if found else 30):
                break
            continue
        scores = {
            separator: sum(bool(_names.meaning(cell)) or _units.squash(cell) in given for cell in cells)
            for separator in _SEPARATORS
            if len(cells := split(line, separator)) > 1
        }
        if max((score for separator, score in scores.items() if separator != " "), default=0) >= 2:
            scores.pop(" ", 0)
        for separator, score in reversed(scores.items()):
            below = (split(other, separator) for other in lines[place + 1 : place + 30])
            # Words in a title are no header: blanks separate columns only if they do so in the data too.
            if score >= best and (separator != " " or any(len(cells) > 3 and _is_data(cells) for cells in below)):
                best, found, numeric_lines = score, (place, separator), 0
    return found


def _header_above_numbers(lines: Sequence[str]) -> tuple[int, str]:
    """The separator that gives the most numbers, and the line above them; -1 if there is no header."""

    def score(separator: str) -> int:
        return sum(1 if _is_value(cell) else -1 for line in lines[-20:] for cell in split(line, separator) if cell)

    separator = max(_SEPARATORS, key=score)
    rows = [split(line, separator) for line in lines[:_LONGEST_PREAMBLE]]
    width = Counter(len(row) for row in rows if _is_data(row)).most_common(1)
    if not width:
        raise NotATableError("is text with no table of numbers in it: give a log, or a table with a header row")
    start = next(place for place, row in enumerate(rows) if len(row) == width[0][0] and _is_data(row))
    above = [place for place in range(start) if len(rows[place]) == width[0][0] and any(rows[place])]
    named = [place for place in above if not any(_units.size("time", cell) for cell in rows[place])]
    return (named or above or [-1])[-1], separator


def _with_groups(headers: list[str], above: list[str]) -> list[str]:
    """Join a header of two rows, as "Gyro" above "x, y, z", if that gives more names a meaning."""
    joined, group = [], ""
    for header, own in zip(headers, above + [""] * len(headers), strict=False):
        group = own or group
        joined.append(f"{group} {header}".strip() if header else own)
    return max(headers, joined, key=lambda names: sum(bool((m := _names.meaning(n)) and m.quantity) for n in names))


def _known_units(layout: Layout) -> int:
    meanings = zip(map(_names.meaning, layout.headers), layout.units, strict=True)
    return sum(bool(meaning and _units.size(meaning.quantity, meaning.unit or unit)) for meaning, unit in meanings)


def _is_value(cell: str) -> bool:
    return bool(_cells.spellings(cell)) or _dates.is_stamp(cell)


def _is_data(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in _cells.MISSING]
    values = sum(map(_is_value, filled[:40]))
    return values >= 2 and 3 * values > len(filled[:40]) and not _COMMENT.match(cells[0])
