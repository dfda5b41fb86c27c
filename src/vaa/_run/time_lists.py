"""The files of `--at FILE` and `--images`: a list of times, and the images' names."""

import csv
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base.files import PathLike
from vaa.errors import InputError
from vaa.estimate._clock import as_datetimes

_MAX_BYTES = 2**26
_IMAGES = ".jpg", ".jpeg", ".tif", ".tiff", ".png", ".dng"
_DATE = re.compile(r"(\d{4})[-:/](\d\d)[-:/](\d\d)[T ](?=\d\d:\d\d:\d\d)")  # EXIF has colons in the date
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_TIME_HEADER = re.compile(r"(t|time|timestamp|seconds|utc|date_?time)([ _(\[]+(s|utc)[)\]]?)?", re.IGNORECASE)
_NAME_HEADER = re.compile(r"((source|image|photo|file)[ _]?)?(name|file)|image|photo", re.IGNORECASE)


class TimeList(NamedTuple):
    times: NDArray[Any]
    """Seconds, or datetimes."""
    names: list[str] | None


def read_times(path: PathLike) -> TimeList:
    """Each line has a time, and may have a name. With further columns, a header must say which is which."""
    numbers, lines = zip(*_lines(path), strict=True)
    separator = next((mark for mark in "\t;," if mark in lines[0]), " ")
    try:
        dated = (_DATE.sub(r"\1-\2-\3T", line) for line in lines)
        rows = [
            [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
            for line in dated
        ]
    except csv.Error as error:
        raise InputError(f"{path} is not a list of times: {error}") from None
    header = []
    if not any(_NUMBER.match(cell) for cell in rows[0]):
        header, rows, numbers = rows[0], rows[1:], numbers[1:]
    if not rows:
        raise InputError(f"{path} lists no times: give one on each line, as seconds or as 2024-05-01T12:00:00.25Z")
    dates, figures = _columns(_DATE.match, rows[0]), _columns(_NUMBER.fullmatch, rows[0])
    times = _columns(_TIME_HEADER.fullmatch, header)[:1] or dates or figures
    if len(times) != 1:
        raise InputError(
            f"cannot tell which column of {path} has the times: give seconds or dates such as "
            "2024-05-01T12:00:00.25Z, and name their column 'time' in a first line"
        )
    others = [column for column in range(len(rows[0])) if column not in (*dates, *figures) and rows[0][column]]
    names = _columns(_NAME_HEADER.fullmatch, header) if header else others

    values = []
    for number, row in zip(numbers, rows, strict=True):
        cell = row[times[0]] if len(row) == len(rows[0]) > times[0] else None
        if cell is None or not (_DATE.match if times[0] in dates else _NUMBER.fullmatch)(cell):
            raise InputError(f"{path}, line {number}: each line needs a time, and the same columns as the first")
        values.append(cell if times[0] in dates else float(cell.replace(",", ".")))
    named = [re.split(r"[/\\]", row[names[0]])[-1] for row in rows] if names and names[0] < len(rows[0]) else None
    utc = as_datetimes(np.array(values))
    return TimeList(np.array(values) if utc is None else utc, named)


def read_names(path: PathLike) -> list[str]:
    """The images in a folder, with IMG_9 before IMG_10; or the lines of a file, in their order."""
    if not os.path.isdir(path):
        return [re.split(r"[/\\]", line)[-1] for _, line in _lines(path)]
    names = [file.name for file in Path(path).iterdir() if file.suffix.lower() in _IMAGES and file.name[0] != "."]
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


def _columns(matches: Any, cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if matches(cell)]


def _lines(path: PathLike) -> list[tuple[int, str]]:
    """Those that are neither empty nor comments, with their numbers."""
    with open(path, "rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES >> 20} MB, which is too long for a list")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    lines = [(number, line.strip(" ")) for number, line in enumerate(text.splitlines(), 1)]
    if not (lines := [(number, line) for number, line in lines if line.strip(",;\t ") and line[0] != "#"]):
        raise InputError(f"{path} is empty")
    return lines
