"""The ULog container. pyulog parses the definitions; the data, which is most of the file, is scanned in Cython."""

import io
import re
import struct
from collections.abc import Callable, Collection
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyulog

from vaa._base.text import printable
from vaa.errors import InputError
from vaa.io._recording import counted
from vaa.io.readers._messages import HEAD, NO_ROWS, Key, Messages, Pass, Rows, record_type
from vaa.io.readers._scan import ULogScanner

_FILE_HEADER = b"ULog\x01\x12\x35\x01" + bytes(8)
_FLAGS = struct.Struct("<HB8xQ3Q")  # size, type, compatible flags, incompatible flags, offsets of appended data
_LARGEST = 8190  # bytes in a data message
_TEXT_AT = {b"L": 12, b"C": 14}  # where the words of a logged message begin, after its level, any tag and its stamp
_TYPES = {"float": "<f4", "double": "<f8", "bool": "u1", "char": "i1"} | {
    f"{sign}int{8 * size}_t": f"<{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)
}
# pyulog prints to standard output when a definition is damaged, so it is given only those that are whole.
_WHOLE = re.compile(
    rb"F[\w/-]+:(?:[\w/-]+(?:\[\d{1,4}\])? \w+(?:;|\Z))+"
    rb"|P.(?:float|int32_t) [\w/-]+.{4}|I.uint32_t \w+.{4}|I.char\[\d+\] \w.*",
    re.S,
)


class ULogFile(NamedTuple):
    messages: Messages
    parameters: dict[str, float]  # as they were when logging began
    info: dict[str, Any]
    texts: list[tuple[float, str]]  # the logged messages, with their times

    @property
    def version(self) -> tuple[int, ...] | None:
        release = self.info.get("ver_sw_release")
        return tuple(release.to_bytes(4)[:3]) if isinstance(release, int) and release > 0xFF else None

    @property
    def firmware(self) -> str | None:
        """As in "PX4 1.14.0"."""
        parts = (self.info.get("sys_name"), ".".join(map(str, self.version or ())))
        return printable(" ".join(str(part) for part in parts if part)) or None

    def is_before(self, *version: int) -> bool:
        return self.version is not None and self.version < version

    def rows(self, topic: str, *fields: str) -> list[Rows]:
        """All rows of each instance of a slow topic that has these fields."""
        return [table.whole() for table in self.messages.named(topic) if table.has(*fields)]


class _Layout(NamedTuple):
    fields: list[tuple[str, Any, int]]  # name, NumPy type and offset
    size: int  # without the padding at the end, which is not logged
    padded: int


def open_ulog(path: Path, wanted: Collection[str]) -> ULogFile:
    """Count every topic, and make the wanted ones readable."""
    first = _ULogPass(path, lambda key: HEAD if key.name in wanted else 0)
    messages = first.messages()
    if first.dropouts:
        dropouts = counted(len(first.dropouts), "dropout")
        messages.notes.append(
            f"the logger reported {dropouts}, {sum(first.dropouts) / 1e3:g} s in all, when the card could not keep up"
        )
    return ULogFile(messages, first.header.initial_parameters, first.header.msg_info_dict, first.texts)


class _ULogPass(Pass):
    scanner: ULogScanner

    def __init__(self, path: Path, limit: Callable[[Key], int]) -> None:
        super().__init__(path, limit)
        self.scanner = ULogScanner(self._define)
        self.dropouts: list[int] = []  # ms
        self.texts: list[tuple[float, str]] = []
        self._definitions = [_FILE_HEADER]
        self._layouts: dict[str, _Layout | None] = {}

    @cached_property
    def header(self) -> Any:
        """The definitions, which end where the first topic is added."""
        return pyulog.ULog(io.BytesIO(b"".join(self._definitions)), parse_header_only=True)

    def parts(self) -> list[tuple[int, int]]:
        start = len(_FILE_HEADER)
        with self.path.open("rb") as file:
            flags = file.read(start + _FLAGS.size)[start:].ljust(_FLAGS.size, b"\0")
        _, kind, incompatible, *offsets = _FLAGS.unpack(flags)
        if kind == ord("B") and incompatible > 1:
            raise InputError(f"{self.path} is damaged, or uses a newer feature of ULog than this version of vaa reads")
        appended = {at for at in offsets if start < at < self.size} if kind == ord("B") and incompatible else ()
        return list(pairwise([start, *sorted(appended), max(start, self.size)]))

    def rows(self, key: Key, records: bytes) -> Rows:
        layout = self._layouts[key.name]
        if not records or layout is None:
            return NO_ROWS
        return Rows(np.frombuffer(records, record_type(layout.fields, layout.size)), {})

    def _define(self, message: bytes) -> None:
        kind = message[2:3]
        if kind == b"A" and len(message) > 6:
            instance, identifier = struct.unpack_from("<BH", message, 3)
            name = message[6:].decode(errors="replace")
            if layout := self._layout(name):
                self.scanner.route(identifier, self.sink(Key(name, instance, None), layout.size, layout.padded))
        elif kind == b"O" and len(message) == 5:
            self.dropouts.append(int.from_bytes(message[3:], "little"))
        elif kind in _TEXT_AT:
            start = _TEXT_AT[kind]
            if len(message) > start:
                stamp = int.from_bytes(message[start - 8 : start], "little")
                self.texts.append((stamp / 1e6, message[start:].decode(errors="replace")))
        elif _WHOLE.fullmatch(message, 2) and (kind == b"F" or _key_fits(message)):
            self._definitions.append(message)

    def _layout(self, name: str, depth: int = 0) -> _Layout | None:
        """None for a format that is missing, too large, or nested in itself."""
        if name not in self._layouts and depth < 16:
            self._layouts[name] = None
            if name in self.header.message_formats:
                self._layouts[name] = self._flatten(self.header.message_formats[name].fields, depth)
        return self._layouts.get(name)

    def _flatten(self, declared: list[tuple[str, int, str]], depth: int) -> _Layout | None:
        fields: list[tuple[str, Any, int]] = []
        size = offset = 0
        for kind, length, name in declared:
            if kind in _TYPES:
                fields.append((name, (_TYPES[kind], (length,) if length else ()), offset))
                offset += int(_TYPES[kind][-1]) * max(length, 1)
            elif nested := self._layout(kind, depth + 1):
                if not length:
                    fields += [(f"{name}.{inner}", type_, offset + at) for inner, type_, at in nested.fields]
                offset += nested.padded * max(length, 1)
            else:
                return None
            size = size if name.startswith("_padding") else offset
            if offset > _LARGEST:
                return None
        return _Layout([field for field in fields if "_padding" not in field[0]], size, offset) if size else None


def _key_fits(message: bytes) -> bool:
    """Whether the stated length of the key leaves room for its value, and no more."""
    key, value = message[4 : 4 + message[3]], message[4 + message[3] :]
    return b" " in key and (len(value) == 4 or key.startswith(b"char["))
