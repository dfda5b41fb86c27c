"""A bag's topics, from all of its files, and the choice among them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from vaa._base import budget, gps_time
from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.io._recording import counted
from vaa.io.readers.rosbag import _plans
from vaa.io.readers.rosbag._files import Walk
from vaa.io.readers.rosbag._types import KEPT, VERSIONS

_PIECE = 1 << 18  # bytes
_LISTED_FILE = re.compile(
    r"""(?:path:|- (?! *\{|path:)|[\[,]) *['"]?([^\n]{1,255}?\.(?:mcap|db3))\b"""
)  # in metadata.yaml


@dataclass(eq=False)
class Topic:
    """`rows` has one for each message that was decoded: when it was recorded, and then the fields that are kept."""

    name: str
    kind: str
    count: int
    rows: Array
    frame_id: str = ""

    def __contains__(self, group: str) -> bool:
        return group in _plans.columns(self.kind)

    def __getitem__(self, group: str) -> Array:
        """The columns of a group of fields. One that this version of the type lacks is NaN."""
        return self.rows[:, _plans.columns(self.kind)[group]]

    @property
    def recorded(self) -> Array:
        return self.rows[:, 0]

    @cached_property
    def stamps(self) -> Array:
        """The messages' own times, in seconds."""
        if "stamp" in self:
            return self["stamp"][:, 0] + self["stamp"][:, 1] / 1e9
        if "microseconds" in self:
            return self["microseconds"][:, 0] / 1e6
        return np.unwrap(self["milliseconds"][:, 0] / 1e3, period=gps_time.WEEK)  # a time of week

    @property
    def namespace(self) -> str:
        return self.name.rpartition("/")[0]


def load(paths: Sequence[Path], notes: list[str]) -> list[Topic]:
    """The topics of all these bags, most messages first."""
    parts: dict[tuple[str, str], list[Topic]] = {}
    faults = {}
    for file in dict.fromkeys(file for path in paths for file in _files(path, notes)):
        if (journal := file.with_name(f"{file.name}-wal")).is_file() and journal.stat().st_size:
            notes.append(f"the last messages are still in {journal.name}, and were not read: let sqlite3 merge it in")
        walk = _walked(file)
        for part in _topics(walk):
            parts.setdefault((part.name, part.kind), []).append(part)
        if walk.fault:
            faults[file] = walk.fault
    topics = sorted(map(_joined, parts.values()), key=lambda topic: (-topic.count, topic.name))
    for file, fault in faults.items():
        if not any(topic.count for topic in topics):
            raise InputError(
                f"{file} is cut, damaged or not a bag ({fault}): copy it again, or mend it with `ros2 bag reindex`, "
                "`rosbag reindex` or `mcap recover`"
            )
        notes.append(f"{file.name} is cut or damaged ({fault}): read all of it that could be found")
    for topic in topics:
        if topic.kind in VERSIONS and topic.count and not len(topic.rows):
            notes.append(f"{topic.name} is left out, as its version of {topic.kind} is not known: record to MCAP")
        elif topic.kind in KEPT and (lost := topic.count - len(topic.rows)):
            notes.append(f"{topic.name}: skipped {counted(lost, 'damaged message')}")
    return topics


def choose(
    likely: list[Topic], possible: list[Topic], option: str, choice: int | str | None, notes: list[str]
) -> Topic | None:
    """A name picks from all possible topics, and a number from the likely ones: standard types first, and by name."""
    if choice is None:
        if len(likely) > 1:
            others = ", ".join(topic.name for topic in likely[1:])
            notes.append(f"used {likely[0].name} and not {others}: --{option} chooses another")
        return likely[0] if likely else None
    numbered = dict(enumerate(sorted(likely, key=lambda topic: (topic.kind in VERSIONS, topic.name))))
    named = {topic.name.strip("/"): topic for topic in possible}
    topic = numbered.get(choice) if isinstance(choice, int) else named.get(choice.strip("/"))
    if topic is None:
        held = ", ".join(topic.name for topic in possible) or "no topic of a type that would do"
        raise InputError(f"there is no {option} {choice!r}: the bag has {held}")
    return topic


def nearest(topics: Sequence[Topic], to: Topic) -> Topic | None:
    """The topic whose name shares the most with another's, and so is likeliest to come from the same device."""
    return max(topics, key=lambda topic: (topic is to, _shared(topic.name, to.name)), default=None)


def _shared(a: str, b: str) -> int:
    return sum(1 for _ in takewhile(bool, map(str.__eq__, a, b)))


def _files(path: Path, notes: list[str]) -> list[Path]:
    if not path.is_dir():
        return [path]
    names = {file.name for file in path.iterdir() if re.search(r"\.(?:mcap|db3)(?:\.zstd)?$", file.name)}
    names -= {f"{name}.zstd" for name in names}  # Playing a compressed bag leaves it unpacked beside itself.
    index = (path / "metadata.yaml").read_text("utf-8", "replace")
    listed = [re.split(r"[/\\]", name)[-1] for name in _LISTED_FILE.findall(index)]
    if missing := sorted(set(listed) - {name.removesuffix(".zstd") for name in names}):
        notes.append(f"the bag lacks {counted(len(missing), 'file')} that metadata.yaml lists, such as {missing[0]}")
    return [path / name for name in sorted(names) if not name.startswith(".")]


def _walked(file: Path) -> Walk:
    walk = Walk()
    if file.suffix != ".zstd":
        walk.read(file)
        return walk
    import pyarrow as pa

    with TemporaryDirectory() as folder, file.open("rb") as source:
        with (plain := Path(folder, "bag")).open("wb") as target:
            try:
                stream = pa.CompressedInputStream(source, "zstd")
                while piece := stream.read(_PIECE):
                    budget.spend(len(piece))
                    target.write(piece)
            except OSError as error:
                if error.errno:  # of the disk, and not of the data
                    raise
                walk.fault = "it cannot be unpacked"
        walk.read(plain)
    return walk


def _topics(walk: Walk) -> Iterator[Topic]:
    for key, channel in walk.channels.items():
        name, kind, is_ros1, sink = channel.topic, channel.kind, channel.is_ros1, walk.sinks[key]
        topic = Topic(name, kind, sink.count, np.frombuffer(sink.take()).reshape(-1, _plans.width(kind)))
        budget.spend(topic.rows.nbytes)
        if "stamp" in topic and sink.first:  # In both encodings, the header's frame_id begins at byte 12.
            length = int.from_bytes(sink.first[12:16], "little" if is_ros1 or sink.first[1] else "big")
            topic.frame_id = sink.first[16 : 16 + length].decode(errors="replace").strip("\0/")
        yield topic


def _joined(parts: list[Topic]) -> Topic:
    """In the order of the file, unless that of recording puts the stamps in a better one."""
    count = sum(part.count for part in parts)
    parts = sorted([part for part in parts if len(part.rows)], key=lambda part: part.recorded[0]) or parts[:1]
    rows = parts[0].rows if len(parts) == 1 else np.concatenate([part.rows for part in parts])
    topic = replace(parts[0], count=count, rows=rows)
    if (np.diff(topic.recorded) < 0).any():
        ordered = replace(topic, rows=rows[np.argsort(topic.recorded, kind="stable")])
        return min(topic, ordered, key=lambda each: np.count_nonzero(np.diff(each.stamps) < 0))
    return topic
