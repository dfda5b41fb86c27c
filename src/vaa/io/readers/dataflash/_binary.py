"""The binary form of DataFlash. Its FMT records give the layout of all the others."""

import struct
from collections.abc import Callable, Collection
from itertools import accumulate
from pathlib import Path

import numpy as np

from vaa.io.readers._messages import HEAD, NO_ROWS, Key, Messages, Pass, Rows, record_type
from vaa.io.readers._scan import MAX_INSTANCES, DataFlashScanner, Role

_FMT = struct.Struct("BB4s16s64s")  # type, length, name, field codes, field names
_HEADER = 3
_TYPES = {
    **{"b": "i1", "B": "u1", "M": "i1", "h": "<i2", "H": "<u2", "i": "<i4", "I": "<u4", "q": "<i8", "Q": "<u8"},
    **{"g": "<f2", "f": "<f4", "d": "<f8", "n": "S4", "N": "S16", "Z": "S64", "a": "(32,)<i2"},
    **{"c": "<i2", "C": "<u2", "e": "<i4", "E": "<u4", "L": "<i4"},
}
_SIZES = {code: np.dtype(kind).itemsize for code, kind in _TYPES.items()}
_DIVISORS = {"c": 100.0, "C": 100.0, "e": 100.0, "E": 100.0, "L": 1e7}
_INSTANCE_FIELDS = ("I", "Instance", "IMU", "C")  # C numbers the cores of the onboard filter

# The replay messages have no stamps. They belong to the frame whose header came last, and are given its TimeUS.
FRAME_HEADER, FRAMED = "RFRH", ("RISI", "RGPH", "RGPI", "RGPJ")


def open_binary(path: Path, wanted: Collection[str]) -> Messages:
    """Count every kind of message, and make the wanted ones readable."""
    return _DataFlashPass(path, lambda key: HEAD if key.name in wanted else 0).messages()


def instance_column(codes: str, names: list[str]) -> int | None:
    """Which field, if any, says which of several sensors a record is from. It follows the time, or comes last."""
    fields = list(zip(codes, names, strict=False))
    if len(fields) > 1 and fields[1][0] in "Bb" and fields[1][1] in _INSTANCE_FIELDS:
        return 1
    return len(fields) - 1 if fields[1:] and fields[-1] == ("B", "I") else None


class _DataFlashPass(Pass):
    scanner: DataFlashScanner

    def __init__(self, path: Path, limit: Callable[[Key], int]) -> None:
        super().__init__(path, limit)
        self.scanner = DataFlashScanner(self._define)

    def rows(self, key: Key, records: bytes) -> Rows:
        if not records:
            return NO_ROWS
        codes, _, columns = str(key.layout).partition(" ")
        *offsets, size = accumulate((_SIZES[code] for code in codes), initial=0)
        fields = list(zip(columns.split(","), codes, offsets, strict=False))
        dtype = record_type(((name, _TYPES[code], offset) for name, code, offset in fields), size)
        divisors = {name: _DIVISORS[code] for name, code, _ in fields if code in _DIVISORS}
        return Rows(np.frombuffer(records, dtype), divisors)

    def _define(self, payload: bytes) -> None:
        kind, length, *texts = _FMT.unpack(payload)
        name, codes, columns = [text.partition(b"\0")[0].decode("latin-1") for text in texts]
        if length < _HEADER or not name.isprintable():
            return
        size = length - _HEADER
        if not (size and set(codes) <= _SIZES.keys() and sum(map(_SIZES.__getitem__, codes)) == size):
            # Its length is enough to step over it.
            self.scanner.route(kind, length, 0, [self.sink(Key(name, 0, None), 0, 0)])
            return
        framed, place, column = name in FRAMED, 0, instance_column(codes, columns.split(","))
        keys = [Key(name, 0, f"Q{codes} TimeUS,{columns}" if framed else f"{codes} {columns}")]
        if column and self._wants_an_instance(keys[0]):
            keys = [keys[0]._replace(instance=instance) for instance in range(MAX_INSTANCES)]
            place = _HEADER + sum(map(_SIZES.__getitem__, codes[:column]))
        role = Role.UNSTAMPED if framed else Role.FRAME_STAMP if (name, codes[0]) == (FRAME_HEADER, "Q") else Role.PLAIN
        size += framed * _SIZES["Q"]
        self.scanner.route(kind, length, place, [self.sink(key, size, size) for key in keys], role)

    def _wants_an_instance(self, key: Key) -> bool:
        return any(self.limit(Key(key.name, instance, key.layout)) for instance in range(MAX_INSTANCES))
