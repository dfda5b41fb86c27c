"""The one limit on all that a read unpacks or allocates, through any nesting of archives.

A reader calls `spend` before it takes memory or disk that the size of the file does not bound. Nothing is given back,
so the budget bounds the time of a read too.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from vaa._base import limits
from vaa.errors import InputError


class OverBudgetError(InputError):
    """It ends the whole read: a reader that passes over a faulty file must let this through."""


@dataclass
class _Budget:
    name: str
    limit: int
    spent: int = 0


_current: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def for_reading(paths: Sequence[Path]) -> Iterator[None]:
    """Give one budget to all that is read within the block. Outside any such block, nothing is counted."""
    files = [file for path in paths for file in (path.iterdir() if path.is_dir() else [path])]
    size = sum(file.stat().st_size for file in files if file.is_file())
    name = ", ".join(map(str, paths))
    token = _current.set(_Budget(name, max(limits.MAX_UNPACKED, limits.MAX_EXPANSION * size)))
    try:
        yield
    except MemoryError:
        raise OverBudgetError(f"there is not enough memory to read {name}: give a shorter recording") from None
    finally:
        _current.reset(token)


def left() -> float:
    """In bytes."""
    budget = _current.get()
    return math.inf if budget is None else budget.limit - budget.spent


def require(size: float) -> None:
    """Refuse at once what is known to need more than is left."""
    if (budget := _current.get()) and size > left():
        raise OverBudgetError(
            f"{budget.name} takes over {budget.limit / 2**30:.3g} GiB when unpacked and read, which is the limit for "
            "its size: unpack it first, or save only the data that is needed"
        )


def spend(size: int) -> None:
    require(size)
    if budget := _current.get():
        budget.spent += size
