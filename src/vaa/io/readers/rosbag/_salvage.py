"""Walking a bag's file record by record, where rosbags would refuse it.

ROS 1 bags and MCAP keep their index at the end, so a recording that was cut short has none. After damage the walk
searches for the next record that makes sense.
"""

import re
import sqlite3
import struct
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from mmap import mmap
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

Bytes = bytes | mmap

_LARGEST_CHUNK = 1 << 29  # bytes, unpacked
_ROS1_MARK = re.compile(rb"\x04\0\0\0op=[\x02\x05\x07]")
_MCAP_MARK = re.compile(rb"\x06.{4}\0{4}.{20}\0{4}.{4}(?:\x04\0\0\0zstd|\x03\0\0\0lz4|\0{4})|\x05.{2}\0{6}", re.DOTALL)


class Message(NamedTuple):
    topic: str
    kind: str
    """As ROS 2 spells it: sensor_msgs/msg/Imu."""
    is_ros1: bool
    received: int
    """When it was recorded, in ns."""
    data: bytes


def ros1(data: Bytes, topics: dict[bytes, tuple[str, str]] | None = None) -> Iterator[Message]:
    """`topics` is given within a chunk, and holds the connections seen so far."""
    in_chunk, topics = topics is not None, {} if topics is None else topics
    place = 0 if in_chunk else len(b"#ROSBAG V2.0\n")
    while place < len(data):
        if (record := _ros1_record(data, place)) is None:
            place = _next_ros1_record(data, place)
            continue
        header, start, place = record
        if header[b"op"] == b"\x05" and header.get(b"compression") == b"none":
            place = start  # Its records follow, even if its length was never filled in.
        elif header[b"op"] == b"\x05" and not in_chunk:
            yield from ros1(_unpacked(data[start:place], header.get(b"compression", b"")), topics)
        elif header[b"op"] == b"\x07":
            kind = (_ros1_fields(data[start:place]) or {}).get(b"type", b"")
            topics[header.get(b"conn", b"")] = (header.get(b"topic", b"").decode(errors="replace"), _kind(kind))
        elif header.get(b"conn") in topics and len(header.get(b"time", b"")) == 8 and place <= len(data):
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield Message(*topics[header[b"conn"]], True, seconds * 10**9 + nanoseconds, data[start:place])


def _ros1_record(data: Bytes, place: int) -> tuple[dict[bytes, bytes], int, int] | None:
    """A record's header, and where its data starts and ends."""
    size = _integer(data, place, 4)
    header = _ros1_fields(data[place + 4 : place + 4 + size]) if size < 4096 else None
    if not header or b"op" not in header:
        return None
    start = place + 8 + size
    end = start + _integer(data, start - 4, 4)
    return (header, start, end) if end <= len(data) or header[b"op"] == b"\x05" else None


def _ros1_fields(data: bytes) -> dict[bytes, bytes] | None:
    fields, place = {}, 0
    while place < len(data):
        end = place + 4 + _integer(data, place, 4)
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


def mcap(data: Bytes) -> Iterator[Message]:
    kinds: dict[bytes, str] = {}
    channels: dict[bytes, tuple[str, str, bool]] = {}
    for code, body in _mcap_records(data, 8, in_chunk=False):
        if code == 3:  # a schema
            kinds[body[:2]] = _kind(_string(body, 2))
        elif code == 4:  # a channel
            topic = _string(body, 4)
            encoding = _string(body, 8 + len(topic))
            kind = kinds.get(body[2:4], "") if encoding in (b"ros1", b"cdr") else encoding.decode(errors="replace")
            channels.setdefault(body[:2], (topic.decode(errors="replace"), kind, encoding == b"ros1"))
        elif code == 5 and body[:2] in channels:
            yield Message(*channels[body[:2]], _integer(body, 6, 8), body[22:])


def _mcap_records(data: Bytes, place: int, *, in_chunk: bool) -> Iterator[tuple[int, bytes]]:
    while place < len(data):
        code, start = data[place], place + 9
        end = start + _integer(data, place + 1, 8)
        if code == 6 and not in_chunk and _MCAP_MARK.match(data, place):
            codec = _string(data, start + 28)
            first = start + 40 + len(codec)
            if codec:
                yield from _mcap_records(_unpacked(data[first:end], codec), 0, in_chunk=True)
            place = end if codec else first
        elif 0 < code < 16 and code != 6 and end <= len(data):
            yield code, data[start:end]
            place = end
        else:
            place = mark.start() if (mark := _MCAP_MARK.search(data, place + 1)) else len(data)


def sqlite(path: Path, kinds: Collection[str], notes: list[str]) -> Iterator[Message]:
    """The messages up to the first damage. Only those of these kinds come with their data."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # or else SQLite refuses a file that is too short
        topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
        wanted = ",".join(str(int(key)) for key, (_, kind) in topics.items() if kind in kinds)
        query = f"SELECT topic_id, timestamp, CASE WHEN topic_id IN ({wanted}) THEN data END FROM messages"
        try:
            for key, received, data in database.execute(query):
                if key in topics and isinstance(received, int):
                    yield Message(str(topics[key][0]), str(topics[key][1]), False, received, data)
        except sqlite3.DatabaseError as error:
            notes.append(f"{path.name} is cut or damaged ({error}): read it up to there")


def _unpacked(data: bytes, codec: bytes) -> bytes:
    """As much of a chunk as can be unpacked."""
    parts: list[bytes] = []
    with suppress(pa.ArrowException, OSError, ValueError):
        stream = pa.CompressedInputStream(pa.BufferReader(data), codec.decode())
        while len(parts) * 4096 < _LARGEST_CHUNK and (part := stream.read(4096)):
            parts.append(part)
    return b"".join(parts)


def _integer(data: Bytes, place: int, size: int) -> int:
    return int.from_bytes(data[place : place + size], "little")


def _string(data: Bytes, place: int) -> bytes:
    return data[place + 4 : place + 4 + _integer(data, place, 4)]


def _kind(name: bytes) -> str:
    parts = name.decode(errors="replace").split("/")
    return f"{parts[0]}/msg/{parts[-1]}"
