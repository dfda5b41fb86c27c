"""An autopilot log as tables of messages, read in bounded memory.

The first pass over a file counts every kind of message and keeps the start of the wanted ones, which for most is all
of them. A longer one is read by a further pass, a block at a time, straight into its final arrays.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa.io._recording import counted
from vaa.io.readers._scan import DataFlashScanner, Sink, ULogScanner, widen

BLOCK = 1 << 19  # bytes read at a time: more than the longest message, and small enough to stay in the cache
HEAD = 1 << 22  # bytes of each wanted table that the first pass keeps

_T = TypeVar("_T")


class Rows:
    """Some records of one table."""

    def __init__(self, records: NDArray[np.void], divisors: Mapping[str, float]) -> None:
        self.records, self._divisors = records, divisors

    def __len__(self) -> int:
        return len(self.records)

    def __contains__(self, name: str) -> bool:
        return name in (self.records.dtype.fields or ())

    def __getitem__(self, name: str) -> Array:
        """A field as a new float64 array, in its unit."""
        stored = self.records[name]
        if stored.ndim == 2 and stored.dtype == np.float32 and len(stored):
            column, fields = np.empty(stored.shape), self.records.dtype.fields
            assert fields is not None
            widen(self.records.view(np.uint8), self.records.itemsize, fields[name][1], column)
        else:
            column = stored.astype(float)
        return column / self._divisors[name] if name in self._divisors else column

    def has(self, *names: str, shape: tuple[int, ...] = ()) -> bool:
        """Whether these fields are there, and numbers of this shape."""
        records = self.records
        return all(
            name in self and records[name].dtype.kind in "iuf" and records[name].shape[1:] == shape for name in names
        )

    def get(self, name: str, default: float) -> Array:
        """A field that only some versions of a message have."""
        return self[name] if self.has(name) else np.full(len(self), default)

    def stack(self, names: Iterable[str]) -> Array:
        return np.stack([self[name] for name in names], axis=1)

    def take(self, rows: Any) -> "Rows":
        return Rows(self.records[rows], self._divisors)

    def of(self, records: bytes) -> "Rows":
        """Other records of the same layout."""
        return Rows(np.frombuffer(records, self.records.dtype), self._divisors)

    def like(self, other: "Rows") -> bool:
        return bool(np.can_cast(self.records.dtype, other.records.dtype, "equiv"))

    @staticmethod
    def join(blocks: Iterable["Rows"]) -> "Rows":
        """Blocks of one layout, as one."""
        parts = list(blocks)
        return Rows(np.concatenate([part.records for part in parts]), parts[0]._divisors)


@dataclass
class Table:
    """One instance of one kind of message."""

    name: str
    instance: int
    count: int
    head: Rows  # the first records, and none if the table was not asked for
    reread: Callable[[], Iterator[Rows]] = field(default=lambda: iter(()), repr=False)

    @property
    def label(self) -> str:
        return f"{self.name}:{self.instance}" if self.instance else self.name

    def has(self, *names: str, shape: tuple[int, ...] = ()) -> bool:
        return self.head.has(*names, shape=shape)

    def whole(self) -> Rows:
        """All the rows of a table that is too slow to be large."""
        if len(self.head) < self.count:
            self.head = Rows.join(self.reread())
        return self.head

    def blocks(self) -> Iterable[Rows]:
        return [self.head] if len(self.head) == self.count else self.reread()

    def collect(self, decode: Callable[[Rows], Sequence[Array]]) -> list[Array]:
        """Decode every block, and join the arrays that come of it, without ever holding them twice."""
        if len(self.head) == self.count:
            return [np.ascontiguousarray(part) for part in decode(self.head)]
        arrays: list[Array] = []
        used = seen = 0
        for rows in self.reread():
            parts = decode(rows)
            seen, end = seen + len(rows), used + len(parts[0])
            expected = max(end, end * self.count // seen)
            arrays = arrays or [np.empty((expected, *part.shape[1:])) for part in parts]
            for array, part in zip(arrays, parts, strict=True):
                if end > len(array):
                    array.resize((expected, *part.shape[1:]), refcheck=False)
                array[used:end] = part
            used = end
        for array in arrays:
            array.resize((used, *array.shape[1:]), refcheck=False)
        return arrays


@dataclass
class Messages:
    """A file's tables, ordered by name and instance."""

    tables: list[Table]
    notes: list[str]
    damaged: float  # the share of the file that could not be read

    def cure(self, setting: str) -> str:
        """What to do about a message that is missing: a setting will not help if it was lost in the damage."""
        lost = f"{self.damaged:.0%} of the file is damaged or blank, so copy it from the vehicle again; or else "
        return lost + setting if self.damaged > 0.05 else setting

    def named(self, *names: str) -> list[Table]:
        return [table for name in names for table in self.tables if table.name == name]

    def other_than(self, wanted: Collection[str]) -> str:
        """A line for `vaa info` on the tables that no reader looks at."""
        others = [table for table in self.tables if table.name not in wanted]
        kinds = counted(len({table.name for table in others}), "other kind")
        return f"{kinds} of message, {counted(sum(table.count for table in others), 'row')}"


class Key(NamedTuple):
    name: str
    instance: int
    layout: Hashable


class Pass(ABC):
    """One walk through a binary file. A subclass routes each kind of record to `self.sink(...)` as it is defined."""

    scanner: DataFlashScanner | ULogScanner

    def __init__(self, path: Path, limit: Callable[[Key], int]) -> None:
        """`limit` gives how many bytes of a table to keep."""
        self.path, self.limit = path, limit
        self.sinks: dict[Key, Sink] = {}
        self.cut = False
        self.size = path.stat().st_size

    @abstractmethod
    def rows(self, key: Key, records: bytes) -> Rows:
        """Give packed records their fields."""

    def parts(self) -> list[tuple[int, int]]:
        """The stretches of the file, each of which starts with a whole record."""
        return [(0, self.size)]

    def sink(self, key: Key, size: int, largest: int) -> Sink:
        if key not in self.sinks:
            self.sinks[key] = Sink(size, largest, self.limit(key))
        return self.sinks[key]

    def walk(self) -> Iterator[None]:
        """Scan the file, pausing after each block."""
        buffer = memoryview(bytearray(BLOCK))
        with self.path.open("rb", buffering=0) as file:
            for start, end in self.parts():
                file.seek(start)
                held, left = 0, end - start
                while left:
                    count = file.readinto(buffer[held : held + left])
                    filled, left = held + count, left - count if count else 0
                    done = self.scanner.scan(buffer[:filled], not left)
                    held = filled - done
                    buffer[:held] = bytes(buffer[done:filled])
                    yield
                self.cut = held > 0

    def messages(self) -> Messages:
        """Walk the whole file, and return its tables."""
        for _ in self.walk():
            pass
        notes = []
        if self.scanner.skipped:
            notes.append(
                f"skipped {counted(self.scanner.skipped, 'damaged or blank byte')} in the file, and read the rest"
            )
        if self.cut:
            notes.append("the file is cut short: its last message is incomplete, and was dropped")
        heads = {key: self.rows(key, sink.take()) for key, sink in self.sinks.items() if sink.count}
        tables = [
            Table(key.name, key.instance, self.sinks[key].count, head, partial(self._reread, key, head))
            for key, head in heads.items()
        ]
        return Messages(one_layout_each(tables, notes), notes, self.scanner.skipped / max(self.size, 1))

    def _reread(self, wanted: Key, first: Rows) -> Iterator[Rows]:
        again = type(self)(self.path, lambda key: 2 * BLOCK if key == wanted else 0)
        again.size = self.size  # a log that is still being written gives the same rows in every pass
        for _ in again.walk():
            if wanted in again.sinks and (records := again.sinks[wanted].take()):
                yield first.of(records)


@contextmanager
def aside(job: Callable[[], _T]) -> Iterator[Future[_T]]:
    """Run a job on a second thread. Scanning and decoding release the GIL, so two long tables are read at once."""

    def run() -> _T:
        with np.errstate(all="ignore"):  # each thread has its own, and damaged files hold any bit pattern
            return job()

    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(run)


def one_layout_each(tables: list[Table], notes: list[str]) -> list[Table]:
    """Sort the tables. Of a message that was defined twice in different ways, keep the longer table."""
    kept: dict[tuple[str, int], Table] = {}
    for table in sorted(tables, key=lambda table: (table.name, table.instance, -table.count)):
        if kept.setdefault((table.name, table.instance), table) is not table and len(table.head):
            notes.append(f"{table.label} changes its layout within the file: dropped {counted(table.count, 'row')}")
    return list(kept.values())


def record_type(fields: Iterable[tuple[str, Any, int]], size: int) -> np.dtype[np.void]:
    """A NumPy type from each field's name, type and offset. Of a name given twice, the first counts."""
    unique = {name: (kind, offset) for name, kind, offset in reversed(list(fields))}
    kinds, offsets = zip(*unique.values(), strict=True) if unique else ((), ())
    return np.dtype({"names": list(unique), "formats": kinds, "offsets": offsets, "itemsize": size})


NO_ROWS = Rows(np.empty(0, np.dtype([("", "u1")])), {})
