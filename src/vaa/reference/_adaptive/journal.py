"""Reading the compiled core's journal: see `_kernel/journal/journal.pxi` for its entries."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from vaa import _core
from vaa.reference._imu import se3

Entry = SimpleNamespace
_Result = TypeVar("_Result")


def decoded(value: Any) -> Any:
    """The core's vectors and matrices as arrays, its quaternions as matrices, and its other structs as namespaces."""
    if isinstance(value, list):
        return [decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {name: decoded(field) for name, field in value.items()}
    if list(fields) == ["x", "y", "z"]:
        return np.array(list(fields.values())).T  # A matrix comes by its columns.
    if list(fields) == ["w", "x", "y", "z"]:
        return se3.matrix(list(fields.values()))
    return Entry(**fields)


def replayed(replay: object, call: Callable[[], _Result]) -> _Result:
    """Return `call()`. Meanwhile each entry goes to the method `on_<its name>` of `replay`, if it has one."""

    def read(name: str, fields: dict[str, Any]) -> None:
        if method := getattr(replay, f"on_{name}", None):
            method(decoded(fields))

    return _core.journalled(read, call)
