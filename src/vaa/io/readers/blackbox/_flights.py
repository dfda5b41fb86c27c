"""The flights of a blackbox file: each one's header, and the fields of its frames as they were logged."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.io.readers._formats import BLACKBOX_MARK
from vaa.io.readers.blackbox import _frames

Integers = NDArray[np.int32]

_LINE = re.compile(rb"H ([A-Za-z][\w .\[\]]{2,60}):([^\n\0]{,8192})\n")
_LONGEST_HEADER = 1 << 15  # bytes
_ALIASES = {  # other firmwares' names for Betaflight's fields, or INAV's
    "gyroData": "gyroADC",  # Baseflight and early Cleanflight
    "gyroRAW": "gyroRaw",  # Rotorflight
    "accADC": "accSmooth",  # Rotorflight
    "BaroAlt": "baroAlt",  # INAV and Cleanflight
    "amperage": "amperageLatest",  # INAV
}
_BLANK = 0xFF  # what flash memory holds where nothing was written


@dataclass
class Frames:
    """The frames of one kind: their times in seconds, and the fields that were kept."""

    t: Array
    names: list[str]
    rows: Integers

    def field(self, name: str) -> Integers | None:
        """One column for a plain field, or one for each of name[0], name[1] and so on."""
        places = [place for place, full in enumerate(self.names) if _stem(full) == name]
        return self.rows[:, places[0] : places[-1] + 1] if places else None

    def vector(self, name: str) -> Integers | None:
        found = self.field(name)
        return found if found is not None and found.shape[1] == 3 else None


@dataclass
class Flight:
    header: dict[str, str]
    main: Frames
    fixes: Frames
    states: Frames  # the slow frames
    faults: int
    ended: bool


def split(content: bytes) -> list[memoryview]:
    """The bytes of each flight. Whatever comes before the first is not the blackbox's."""
    starts = [mark.start() for mark in re.finditer(re.escape(BLACKBOX_MARK), content)]
    return [memoryview(content)[start:end] for start, end in pairwise([*starts, len(content)])]


def decode(content: memoryview, wanted: Collection[str]) -> Flight:
    """Keep the wanted fields of the main frames and the fixes. The error's text follows the words "flight 1"."""
    lines = list(_LINE.finditer(content[:_LONGEST_HEADER]))
    header = {line[1].decode(): line[2].decode(errors="replace").strip() for line in lines}
    if header.get("Data version", "2") != "2":
        raise InputError(f"has data version {header['Data version'][:9]!r}, and only 2 is read")
    names = {"I": _kept(header, "I", ("loopIteration", "time"), wanted)}
    names |= {
        "P": names["I"],
        "G": _kept(header, "G", (), ["time", *wanted]),
        "H": _kept(header, "H", (), ["GPS_home"]),
        "S": _kept(header, "S", (), ["flightModeFlags"]),
    }
    kinds = [kind for kind in "IPGHS" if kind in "IP" or f"Field {kind} name" in header]
    interval = header.get("I interval", "")
    decoder = _frames.Decoder(
        {kind: _layout(header, kind, names.get(kind, [])) for kind in kinds},
        int(interval) if re.fullmatch("[0-9]{1,4}", interval) else 1,
    )
    main_rows, fix_rows, state_rows = decoder.decode(_written(np.frombuffer(content, np.uint8)[lines[-1].end() :]))
    main = np.frombuffer(main_rows, np.int32).reshape(-1, len(names["I"]))
    fixes = np.frombuffer(fix_rows, np.int32).reshape(-1, len(names["G"]) + 1)
    states = np.frombuffer(state_rows, np.int32).reshape(-1, len(names["S"]) + 1)
    if len(main) < 2:
        raise InputError("has no data after its header")

    # The clock counts µs in 32 bits, and differences in 32 bits undo its wrap.
    micros = np.cumsum(np.diff(main[:, 1], prepend=main[0, 1]), dtype=float)
    micros += int(main[0, 1]) % 2**32
    fix_micros = micros[fixes[:, -1]]
    if "time" in names["G"]:
        fix_micros += fixes[:, names["G"].index("time")] - main[fixes[:, -1], 1]
    return Flight(
        header,
        Frames(micros / 1e6, names["I"], main),
        Frames(fix_micros / 1e6, names["G"], fixes),
        Frames(micros[states[:, -1]] / 1e6, names["S"], states),
        decoder.faults,
        decoder.ended,
    )


def _stem(name: str) -> str:
    return name.partition("[")[0]


def _names(header: dict[str, str], kind: str) -> list[str]:
    names = header.get(f"Field {'I' if kind == 'P' else kind} name", "").split(",")
    return [_ALIASES.get(_stem(name), _stem(name)) + name[len(_stem(name)) :] for name in names]


def _kept(header: dict[str, str], kind: str, first: tuple[str, ...], wanted: Collection[str]) -> list[str]:
    parts: dict[str, list[str]] = {}
    for name in _names(header, kind):
        parts.setdefault(_stem(name), []).append(name)
    return [*first, *(name for stem in wanted for name in parts.get(stem, [])[:3])]


def _layout(header: dict[str, str], kind: str, kept: list[str]) -> _frames.Layout:
    names = _names(header, kind)
    lists = [header.get(f"Field {kind} {part}", "") for part in ("encoding", "predictor")]
    fits = all(re.fullmatch(rf"[0-9]{{1,3}}(?:,[0-9]{{1,3}}){{{len(names) - 1}}}", text) for text in lists)
    if not (fits and set(kept) <= set(names) and len(names) <= _frames.MAX_FIELDS and len(kept) <= _frames.MAX_KEPT):
        raise InputError("has a cut or damaged header")
    encodings, predictors = ([int(number) for number in text.split(",")] for text in lists)
    places = [names.index(name) for name in kept]
    predictors = [predictors[place] for place in places]
    for part, unknown in (
        ("encoding", set(encodings) - _frames.ENCODINGS),
        ("predictor", set(predictors) - _frames.PREDICTORS),
    ):
        if unknown:
            raise InputError(f"uses {part} {min(unknown)}, which is not read: convert it with blackbox_decode")
    return _frames.Layout(encodings, places, predictors)


def _written(data: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Without the blank end, which may be most of a chip."""
    while len(data) and data[-1] == _BLANK:
        tail = data[-(1 << 16) :]
        written = np.flatnonzero(tail != _BLANK)
        data = data[: len(data) - len(tail) + (written[-1] + 1 if len(written) else 0)]
    return data
