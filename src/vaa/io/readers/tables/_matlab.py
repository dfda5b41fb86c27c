"""MATLAB's .mat files, through SciPy. The vectors and matrices of one length make a table."""

import os
import pickle
import zlib
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO, Literal

from vaa._base.extras import require
from vaa.errors import InputError
from vaa.io.readers.tables import _names, _packed
from vaa.io.readers.tables._arrow import from_arrays
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import NotATableError, Table

_HEADER = 128  # bytes
_COMPRESSED = 15  # the type of a variable's tag
_WIDEST = 500  # columns

Columns = dict[str, Any]


def tables(path: Path, folder: Path, spec: Spec) -> list[Table]:
    """`folder` is for temporary files."""
    structs: dict[str, Columns] = {}
    structs[""] = _columns(_variables(path, folder), structs)
    groups: dict[tuple[str, int], Columns] = defaultdict(dict)
    for struct, columns in structs.items():
        for name, column in columns.items():
            groups[struct, len(column)][name] = column
    found: list[Table] = []
    for (struct, length), columns in groups.items():
        part = struct or f"{length}_rows"
        if len(names := {name.partition("[")[0] for name in columns}) == 1 and len(columns) > 4:  # a whole table
            part, columns = names.pop(), {str(place + 1): column for place, column in enumerate(columns.values())}
        if len(columns) > 1:
            found.append(from_arrays(path.with_name(f"{path.name} {part}") if len(groups) > 1 else path, spec, columns))
            found[-1].part = part
    if not found:
        raise NotATableError(
            "holds no vectors or matrices of numbers: save a MATLAB table as a struct, with "
            "table2struct(T, 'ToScalar', true), or as CSV"
        )
    return found


def _variables(path: Path, folder: Path) -> dict[str, Any]:
    """SciPy's reader can crash on a damaged file, or allocate what it claims, so it runs in a process of its own."""
    require("scipy", "scipy", f"Reading {path.name}")
    with path.open("rb") as file:
        size = _unpacked_size(file)
    try:
        if size is None:
            raise _packed.JobError("a variable is not whole")
        _packed.run_job("variables", path, folder, size)
    except _packed.JobError as error:
        raise InputError(f"{path} is a cut or damaged .mat file ({error}): save it again") from None
    with (folder / "variables").open("rb") as file:
        return pickle.load(file)


def _columns(variables: Mapping[str, Any], structs: dict[str, Columns]) -> Columns:
    """A struct that has its own stamps goes into `structs`. The fields of any other are columns here."""
    columns: Columns = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            inner = _columns(value, structs)
            if any((meaning := _names.meaning(key)) and meaning.quantity.endswith("time") for key in inner):
                structs[name + "'" * (name in structs)] = inner
            else:
                columns |= {f"{name}.{key}": column for key, column in inner.items()}
        elif not name.startswith("_"):
            if value.ndim == 1 and len(value) > 4:
                columns[name] = value
            elif value.ndim == 2 and min(value.shape) <= _WIDEST and max(value.shape) > 4:
                axes = value.T if len(value) >= value.shape[1] else value
                columns |= {f"{name}[{place}]": axis for place, axis in enumerate(axes)}
    return columns


def _unpacked_size(file: BinaryIO) -> int | None:
    """Each variable has a tag of its type and size. A compressed one begins with the tag of what is inside.

    None if the file is damaged.
    """
    order: Literal["little", "big"] = "little" if file.read(_HEADER).endswith(b"IM") else "big"
    total, length = 0, os.fstat(file.fileno()).st_size
    while len(tag := file.read(8)) == 8:
        size = int.from_bytes(tag[4:], order)
        end = file.tell() + size
        if end > length:
            return None
        if int.from_bytes(tag[:4], order) == _COMPRESSED:
            try:
                size = int.from_bytes(zlib.decompressobj().decompress(file.read(min(size, 1024)), 8)[4:], order)
            except zlib.error:
                return None
        total += size
        file.seek(end)
    return total
