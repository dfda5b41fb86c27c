"""From a message type's definition to the plan by which `_records` decodes it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from itertools import islice

from vaa.io.readers.rosbag._records import Plan
from vaa.io.readers.rosbag._types import KEPT, ROS1_HEADER, STANDARD, SYNONYMS, VERSIONS

_PADDING = 3  # bytes that may follow a message
_MOST_FIELDS, _DEEPEST, _LONGEST_KEPT = 2000, 8, 36
_PRIMITIVES = {"bool": ("u", 1), "byte": ("u", 1), "char": ("u", 1), "float32": ("f", 4), "float64": ("f", 8)} | {
    f"{sign}int{bits}": (sign or "i", bits // 8) for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_MSG_FIELD = re.compile(r"^[ \t]*([\w/]+(?:<=\d+)?(?:\[[<=\d]*\])?)[ \t]+(\w+)\b(?![ \t]*=)", re.MULTILINE)
_TYPE = re.compile(r"(?:.*/)?(\w+)(?:<=\d+)?(\[(?:(\d{1,7})|<=\d+)?\])?")


@cache
def columns(kind: str) -> dict[str, slice]:
    """Where each group of fields is in a row, after the time of recording."""
    found, end = {}, 1
    for group, fields in KEPT.get(kind, {}).items():
        found[group] = slice(end, end := end + len(fields.split()))
    return found


def width(kind: str) -> int:
    return max((group.stop for group in columns(kind).values()), default=1)


@lru_cache(maxsize=64)
def plans(spelled: str, definition: str, is_ros1: bool) -> list[Plan]:
    """By the bag's own definition, as a .msg file with those of its parts after it, or else by the known layouts."""
    if (kind := SYNONYMS.get(spelled, spelled)) not in KEPT:
        return []
    types = STANDARD | ({"Header": ROS1_HEADER} if is_ros1 else {})
    if (name := kind.rpartition("/")[2]) in STANDARD:
        return [_plan(kind, STANDARD[name], types)]
    own, *parts = re.split(r"^=+\s*MSG: (?:\S*/)?(\w+)", definition, flags=re.MULTILINE)
    with suppress(ValueError):
        given = dict(zip(parts[::2], map(_layout, parts[1::2]), strict=True))
        return [_plan(kind, _layout(own), types | given)]
    return [_plan(kind, layout, types) for layout in VERSIONS.get(spelled, VERSIONS[kind])]


def _layout(definition: str) -> str:
    return ";".join(map(" ".join, _MSG_FIELD.findall(definition)))


def _plan(kind: str, layout: str, types: Mapping[str, str]) -> Plan:
    fields = enumerate(" ".join(KEPT[kind].values()).split(), 1)
    kept = {_squashed(name): column for column, names in fields for name in names.split("|")}
    steps: list[tuple[str, int, int, int]] = []
    for name, primitive, count in islice(_fields(layout, types, ""), _MOST_FIELDS):
        letter, size = _PRIMITIVES[primitive]
        column = kept.get(_squashed(name), -1) if count == 1 else -1
        if column < 0 < count and steps and steps[-1][1] == size and steps[-1][3] < 0 < steps[-1][2]:
            count += steps.pop()[2]  # one step passes over them all
        steps.append((letter, size, count, column))
    if all(column < 0 for *_, column in steps):
        raise ValueError("the definition has none of the fields")
    return Plan(steps, _PADDING)


def _fields(layout: str, types: Mapping[str, str], prefix: str) -> Iterator[tuple[str, str, int]]:
    """The name, primitive type and count of each field and its parts. A count of -1 is given in the message."""
    for spelled, *names in filter(None, map(str.split, layout.split(";"))):
        if not (match := _TYPE.fullmatch(spelled)) or prefix.count(".") > _DEEPEST:
            raise ValueError("the definition is damaged")
        base, brackets, length = match.groups()
        for name in (prefix + name for name in names):
            if base in _PRIMITIVES and length and int(length) <= _LONGEST_KEPT:
                yield from ((f"{name}.{index}", base, 1) for index in range(int(length)))
            elif base in _PRIMITIVES:
                yield name, base, int(length) if length else -1 if brackets else 1
            elif base == "string" and not brackets:
                yield name, "char", -1
            elif types.get(base) and not brackets:
                yield from _fields(types[base], types, f"{name}.")
            else:
                raise ValueError(f"{spelled} is not decoded")


def _squashed(name: str) -> str:
    """PX4's VehicleGnss holds a SensorGnss under the name receiver."""
    return name.removeprefix("receiver.").replace("_", "").lower()
