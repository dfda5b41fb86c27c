"""MATLAB's .mat files, through SciPy. The vectors and matrices of one length make a table."""

import os
import pickle
import subprocess
import sys
import zlib
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from vaa._base.extras import require
from vaa.errors import InputError
from vaa.io.readers.tables import _names, _packed
from vaa.io.readers.tables._arrow import from_arrays
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._table import NotATableError, Table

_HEADER = 128  # bytes
_COMPRESSED = 15  # the type of a variable's tag
_WIDEST = 500  # columns
_LOAD = """
import pickle, sys, scipy.io
pickle.dump(scipy.io.loadmat(sys.argv[1], appendmat=False, simplify_cells=True), sys.stdout.buffer, 5)
"""

Columns = dict[str, Any]


def tables(path: Path, spec: Spec) -> list[Table]:
    variables = _variables(path)
    structs: dict[str, Columns] = {}
    structs[""] = _columns(variables, structs)
    groups: dict[tuple[str, int], Columns] = defaultdict(dict)
    for struct, columns in structs.items():
        for name, column in columns.items():
            groups[struct, len(column)][name] = column
    found: list[Table] = []
    for (struct, length), columns in groups.items():
        if len({name.partition("[")[0] for name in columns}) == 1 and len(columns) > 4:  # a table as one matrix
            columns = {str(place + 1): column for place, column in enumerate(columns.values())}
        if len(columns) > 1:
            label = path.name if len(groups) == 1 else f"{path.name} {struct} ({length} rows)".replace("  ", " ")
            found.append(from_arrays(path.with_name(label), spec, columns))
    if not found:
        raise NotATableError(
            "holds no vectors or matrices of numbers: save a MATLAB table as a struct, with "
            "table2struct(T, 'ToScalar', true), or as CSV"
        )
    return found


def _variables(path: Path) -> dict[str, Any]:
    """SciPy's reader can crash on a damaged file, so it runs in a process of its own."""
    require("scipy", "scipy", f"Reading {path.name}")
    with path.open("rb") as file:
        size = _unpacked_size(file)
    cause = "a variable is not whole"
    if size is not None:
        _packed.require_small(path, size, "save only the variables needed")
        child = subprocess.run([sys.executable, "-P", "-c", _LOAD, path], capture_output=True, check=False)
        if not child.returncode:
            return pickle.loads(child.stdout)
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:80] or "SciPy crashed on it"
    raise InputError(f"{path} is a cut or damaged .mat file ({cause}): save it again")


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
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and not name.startswith("_"):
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
