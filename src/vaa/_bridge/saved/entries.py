"""What a saved state is made of: named entries, each with a shape, a valid range, and its place in the core."""

from collections.abc import Callable, Container, Iterable
from math import inf, isnan
from typing import Any, NamedTuple

from vaa._base import limits

Values = dict[str, Any]
"""The entries by name, as JSON holds them."""
Structs = dict[str, Any]
"""The core's `Observer`, as nested dictionaries."""

UNIT_TOLERANCE = 1e-6  # of a unit quaternion's squared length
HUGE = 1e40  # beyond what any input within the limits leads to, and far from overflow


class Kind(NamedTuple):
    """The values that an entry may have."""

    described: str
    holds: Callable[[Any], bool]
    fields: str = ""  # of the struct whose values are saved as a list


class Entry(NamedTuple):
    name: str
    """In the saved form. It never changes within a version."""
    kind: Kind
    path: str
    """Its place in the core's structs: fields, indices and slices, joined by dots."""


def within(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low <= value <= high


def number(low: float, high: float) -> Kind:
    return Kind(f"a number from {low:g} to {high:g}", lambda value: within(value, low, high))


def _numbers(value: Any, count: int, low: float, high: float) -> bool:
    return type(value) is list and len(value) == count and all(within(part, low, high) for part in value)


def vector(most: float, least: float | None = None) -> Kind:
    low = -most if least is None else least
    return Kind(f"three numbers from {low:g} to {most:g}", lambda value: _numbers(value, 3, low, most), "xyz")


def choice(*values: float) -> Kind:
    return Kind(f"one of {', '.join(f'{value:g}' for value in values)}", lambda v: within(v, 0, inf) and v in values)


def array(*shape: int, low: float = -HUGE, high: float = HUGE) -> Kind:
    def holds(value: Any, sizes: tuple[int, ...] = shape) -> bool:
        if len(sizes) == 1:
            return _numbers(value, sizes[0], low, high)
        return type(value) is list and len(value) == sizes[0] and all(holds(row, sizes[1:]) for row in value)

    return Kind(f"an array of shape {shape}, from {low:g} to {high:g}", holds)


def names(known: Container[str]) -> Kind:
    def holds(value: Any) -> bool:
        return type(value) is list and all(name in known for name in value) and 0 < len(value) == len(set(value))

    return Kind("a list of known names, each once", holds)


def or_nan(most: float, least: float | None = None) -> Kind:
    low = -most if least is None else least
    return Kind(
        f"a number from {low:g} to {most:g}, or NaN", lambda v: within(v, low, most) or (type(v) is float and isnan(v))
    )


def partial_vector(most: float) -> Kind:
    part = or_nan(most)
    return Kind(
        f"three numbers from {-most:g} to {most:g}, or NaN",
        lambda value: type(value) is list and len(value) == 3 and all(map(part.holds, value)),
        "xyz",
    )


def _is_unit(value: Any) -> bool:
    return _numbers(value, 4, -2, 2) and abs(sum(part * part for part in value) - 1) <= UNIT_TOLERANCE


def _is_fix(value: Any, most: float = limits.MAX_SPEED) -> bool:
    if type(value) is list and len(value) == 3 and type(value[2]) is float and isnan(value[2]):
        value = [*value[:2], 0]
    return _numbers(value, 3, -most, most)


FLAG = Kind("true or false", lambda value: type(value) is bool)
COUNT = Kind("a count", lambda value: type(value) is int and 0 <= value < 2**62)
SMALL_COUNT = Kind("a count below 2³¹", lambda value: COUNT.holds(value) and value < 2**31)
TIME = number(-limits.MAX_TIME, limits.MAX_TIME)
TIME_OR_NEVER = Kind("a time or -Infinity", lambda value: value == -inf or TIME.holds(value))
VECTOR = vector(HUGE)
QUATERNION = Kind("a unit quaternion", _is_unit, "wxyz")
FIX = Kind("a velocity, whose down part may be NaN", _is_fix, "xyz")
MEASURED = Kind("a vector, whose down part may be NaN", lambda value: _is_fix(value, HUGE), "xyz")
QUATERNION_OR_ZERO = Kind("a unit quaternion or zeros", lambda value: value == [0] * 4 or _is_unit(value), "wxyz")


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def checked(values: Values, name: str, kind: Kind) -> Any:
    """Return a saved value as the core takes it."""
    require(name in values, f"it has no {name}")
    value = values[name]
    require(kind.holds(value), f"{name} must be {kind.described}, not {value!r:.80}")
    return dict(zip(kind.fields, value, strict=True)) if kind.fields else value


def _key(name: str) -> Any:
    """Return a field's name, an index or a slice."""
    if ":" in name:
        return slice(*map(int, name.split(":")))
    return int(name) if name.isdecimal() else name


def at(structs: Any, path: str) -> Any:
    for name in path.split("."):
        structs = structs[_key(name)]
    return structs


def listed(value: Any) -> Any:
    """Return a vector's or a quaternion's struct as a list, and anything else as it is."""
    if type(value) is dict and value.keys() in ({*"xyz"}, {*"wxyz"}) and type(value["x"]) is not dict:
        return [value[name] for name in sorted(value)]
    return value


def gather(entries: Iterable[Entry], state: Structs) -> Values:
    return {entry.name: listed(at(state, entry.path)) for entry in entries}


def scatter(entries: Iterable[Entry], values: Values, state: Structs) -> None:
    for entry in entries:
        struct, _, field = entry.path.rpartition(".")
        (at(state, struct) if struct else state)[_key(field)] = checked(values, entry.name, entry.kind)
