"""Walking the files of a bag: ROS 1, MCAP and SQLite.

ROS 1 bags and MCAP keep their index at the end, so a recording that was cut short has none. The walk needs none, and
after damage it searches for the next record that makes sense.
"""

import mmap
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from vaa._base import budget
from vaa.io.readers.rosbag import _plans, _records
from vaa.io.readers.rosbag._records import Sink
from vaa.io.readers.rosbag._types import KEPT, SYNONYMS

Bytes = bytes | mmap.mmap

_LARGEST_CHUNK = 1 << 29  # bytes, unpacked
_RECORD = 512  # bytes of the budget for each record that Python handles, which bounds the time of a walk
_MAPPED = 1 << 24  # bytes of a file that are kept in memory
_ROS1_MARK = re.compile(rb"\x04\0\0\0op=[\x02\x05\x07]")
_MCAP_MARK = re.compile(rb"\x06.{4}\0{4}.{20}\0{4}.{4}(?:\x04\0\0\0zstd|\x03\0\0\0lz4|\0{4})|\x05.{2}\0{6}", re.DOTALL)
_MCAP_MAGIC = b"\x89MCAP0\r\n"


class Channel(NamedTuple):
    topic: str
    spelled: str
    """Its type, as ROS 2 spells it: sensor_msgs/msg/Imu."""
    is_ros1: bool
    definition: str = ""

    @property
    def kind(self) -> str:
        return SYNONYMS.get(self.spelled, self.spelled)


class Walk:
    """One pass over a file. `fault` says what is wrong with it, if anything."""

    def __init__(self) -> None:
        self.channels: dict[int, Channel] = {}
        self.sinks: dict[int, Sink] = {}
        self.fault = ""
        self._schemas: dict[bytes, tuple[str, str]] = {}
        self._strays: set[int] = set()  # channels of messages that came before their description
        self._chunks_to_index: int | None = None
        self._released = 0

    def read(self, path: Path) -> None:
        with path.open("rb") as file:
            magic = file.read(5)
            if magic == b"SQLit":
                self._sqlite(path)
            elif walk := {b"#ROSB": self._ros1, b"\x89MCAP": self._mcap}.get(magic):
                with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                    walk(data)
                    if self._strays & self.channels.keys():  # The index describes the channels again.
                        self.sinks, self._released = {key: _sink(each) for key, each in self.channels.items()}, 0
                        walk(data)
            else:
                self.fault = "it does not begin as a bag does"

    def _open(self, key: int, channel: Channel) -> None:
        if key not in self.channels:
            self.channels[key], self.sinks[key] = channel, _sink(channel)

    def _release(self, data: Bytes, place: int) -> None:
        if isinstance(data, mmap.mmap) and place > self._released + _MAPPED and hasattr(mmap, "MADV_DONTNEED"):
            data.madvise(mmap.MADV_DONTNEED)
            self._released = place

    def _chunk(self, data: bytes, codec: bytes) -> bytes:
        records, is_whole = _unpacked(data, codec)
        self.fault = self.fault if is_whole else "a chunk cannot be unpacked"
        return records

    def _ros1(self, data: Bytes, *, in_chunk: bool = False) -> None:
        place = 0 if in_chunk else len(b"#ROSBAG V2.0\n")
        while (place := _records.ros1_messages(data, min(place, len(data)), self.sinks)) < len(data):
            budget.spend(_RECORD)
            if (record := _ros1_record(data, place)) is None:
                self.fault, place = "a record is not whole", _next_ros1_record(data, place)
                continue
            header, start, place = record
            code, key = header[b"op"], _integer(header.get(b"conn", b""))
            if code == b"\x05" and header.get(b"compression") == b"none":
                place = start  # Its records follow, even if its length was never filled in.
            elif code == b"\x05" and not in_chunk:
                self._ros1(self._chunk(data[start:place], header.get(b"compression", b"")), in_chunk=True)
            elif code == b"\x07":
                fields = _ros1_fields(data[start:place]) or {}
                topic, definition = _text(header.get(b"topic", b"")), _text(fields.get(b"message_definition", b""))
                if b"type" in fields:
                    self._open(key, Channel(topic, _kind(_text(fields[b"type"])), True, definition))
            elif code == b"\x02":
                self._strays.add(key)
                self.fault = self.fault or "a message has no topic"
            elif code == b"\x03" and _integer(header.get(b"index_pos", b"")):
                self._chunks_to_index = _integer(header.get(b"chunk_count", b""))
            elif code == b"\x06" and self._chunks_to_index:
                self._chunks_to_index -= 1
            self._release(data, place)
        if not in_chunk and self._chunks_to_index != 0:
            self.fault = self.fault or "it has no index"

    def _mcap(self, data: Bytes, *, in_chunk: bool = False) -> None:
        place = 0 if in_chunk else len(_MCAP_MAGIC)
        while (place := _records.mcap_messages(data, min(place, len(data)), self.sinks)) < len(data):
            budget.spend(_RECORD)
            code, start = data[place], place + 9
            end = start + _integer(data[place + 1 : start])
            if code == 2 and not in_chunk and data[end : end + 8] == _MCAP_MAGIC:
                return
            if code == 6 and not in_chunk and _MCAP_MARK.match(data, place):
                codec = _string(data, start + 28)
                first = start + 40 + len(codec)
                last = first + _integer(data[first - 8 : first])
                is_padded = first < last < end <= len(data)
                if codec or is_padded:
                    records = data[first : last if is_padded else end]
                    self._mcap(self._chunk(records, codec) if codec else records, in_chunk=True)
                place = end if codec or is_padded else first  # A plain chunk's length may never have been filled in.
            elif code not in (0, 6) and end <= len(data):  # Unknown records are to be passed over.
                if code in (3, 4, 5):
                    self._mcap_record(code, data[start:end])
                place = end
            else:
                self.fault = "a record is not whole"
                place = mark.start() if (mark := _MCAP_MARK.search(data, place + 1)) else len(data)
            self._release(data, place)
        if not in_chunk:
            self.fault = self.fault or "it has no end"

    def _mcap_record(self, code: int, body: bytes) -> None:
        if code == 3:
            name, encoding, definition = _strings(body, 2, 3)
            self._schemas.setdefault(body[:2], (_kind(name), definition if encoding.endswith("msg") else ""))
        elif code == 4 and (body[2:4] in self._schemas or body[2:4] == b"\0\0"):
            topic, encoding = _strings(body, 4, 2)
            kind, definition = self._schemas.get(body[2:4], ("", ""))
            kind = kind if encoding in ("ros1", "cdr") else encoding
            self._open(_integer(body[:2]), Channel(topic, kind, encoding == "ros1", definition))
        elif code == 5:
            self._strays.add(_integer(body[:2]))
            self.fault = self.fault or "a message has no topic"

    def _sqlite(self, path: Path) -> None:
        """The messages up to the first damage."""
        import sqlite3

        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
            definitions: dict[Any, Any] = {}
            try:
                database.execute("PRAGMA writable_schema = ON")  # or else SQLite refuses a file that is too short
                with suppress(sqlite3.DatabaseError):  # Up to Humble there are none.
                    query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                    definitions = dict(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
                for key, topic, kind in database.execute("SELECT rowid, name, type FROM topics").fetchall():
                    self._open(key, Channel(str(topic), _kind(str(kind)), False, str(definitions.get(kind, ""))))
                wanted = ",".join(str(key) for key, channel in self.channels.items() if channel.kind in KEPT)
                query = f"SELECT topic_id, timestamp, CASE WHEN topic_id IN ({wanted}) THEN data END FROM messages"
                _records.sqlite_messages(database.execute(query), self.sinks)
            except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
                self.fault = str(error)[:80]


def _unpacked(data: bytes, codec: bytes) -> tuple[bytes, bool]:
    """As much of a chunk as can be unpacked, and whether that is all."""
    import pyarrow as pa

    pieces: list[bytes] = []
    for size in (1 << 18, 1 << 12) if codec in (b"bz2", b"lz4", b"zstd") else ():  # Damage costs its whole piece.
        pieces = []
        with suppress(pa.ArrowException, OSError):
            stream = pa.CompressedInputStream(pa.BufferReader(data), codec.decode())
            while (fits := len(pieces) * size < _LARGEST_CHUNK) and (piece := stream.read(size)):
                budget.spend(len(piece))
                pieces.append(piece)
            return b"".join(pieces), fits
    return b"".join(pieces), False


def _sink(channel: Channel) -> Sink:
    plans = _plans.plans(channel.spelled, channel.definition, channel.is_ros1)
    return Sink(plans, _plans.width(channel.kind), channel.is_ros1, lambda data: _unpacked(data, b"zstd")[0])


def _ros1_record(data: Bytes, place: int) -> tuple[dict[bytes, bytes], int, int] | None:
    """A record's header, and where its data starts and ends."""
    size = _integer(data[place : place + 4])
    header = _ros1_fields(data[place + 4 : place + 4 + size]) if size < 4096 else None
    if not header or b"op" not in header:
        return None
    start = place + 8 + size
    end = start + _integer(data[start - 4 : start])
    return (header, start, end) if end <= len(data) or header[b"op"] == b"\x05" else None


def _ros1_fields(data: bytes) -> dict[bytes, bytes] | None:
    fields, place = {}, 0
    while place < len(data):
        end = place + 4 + _integer(data[place : place + 4])
        name, equals, value = data[place + 4 : end].partition(b"=")
        if not equals or end > len(data):
            return None
        fields[name], place = value, end
    return fields


def _next_ros1_record(data: Bytes, after: int) -> int:
    for mark in _ROS1_MARK.finditer(data, after + 5):
        for place in range(mark.start() - 4, max(after, mark.start() - 80), -1):  # Other fields can come before op.
            if _ros1_record(data, place):
                return place
    return len(data)


def _integer(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _string(data: Bytes, place: int) -> bytes:
    return data[place + 4 : place + 4 + _integer(data[place : place + 4])]


def _strings(data: bytes, place: int, count: int) -> Iterator[str]:
    for _ in range(count):
        yield _text(string := _string(data, place))
        place += 4 + len(string)


def _text(data: bytes) -> str:
    return data.decode(errors="replace")


def _kind(name: str) -> str:
    parts = name.split("/")
    return f"{parts[0]}/msg/{parts[-1]}"
