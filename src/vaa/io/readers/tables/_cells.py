"""Cells of text as numbers: decimal commas, thousands separators and typographic signs."""

import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "nat", "-", "--"})
"""What stands for an empty cell, in lower case."""

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}


class AmbiguousNumberError(Exception):
    """A cell such as 1,234, in a column where nothing shows what the comma is."""


def spellings(cell: str) -> dict[str, str]:
    """The number in a cell, spelled as Python does, for each decimal mark that it can be read with."""
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    if _SPACED.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    found = {}
    for mark, other in _OTHER.items():
        whole, point, fraction = text.partition(mark)
        if _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
        spelled = whole + "." * len(point) + fraction
        if other not in whole and _PLAIN.fullmatch(spelled):
            found[mark] = spelled
    return found


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {mark for cell in cells if len(found := spellings(cell)) == 1 for mark in found}


def number(cell: str, mark: str | None) -> str | None:
    """The number in a cell, spelled as Python does, or None. `mark` settles a cell that can be read both ways."""
    found = spellings(cell)
    if len(set(found.values())) < 2:
        return next(iter(found.values()), None)
    if mark is None:
        raise AmbiguousNumberError(cell.strip())
    return found[mark]
