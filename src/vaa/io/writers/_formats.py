"""The result formats. Each encodes a slice of an estimate, on any thread, and writes the slices in order."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, BinaryIO, ClassVar

import numpy as np
from numpy.typing import NDArray

from vaa.estimate import Estimate
from vaa.io.writers import _decimal

Table = dict[str, NDArray[Any]]

_PLACES = {"t": 9, **dict.fromkeys(("qw", "qx", "qy", "qz"), 10), "status": 0}


@dataclass
class Format(ABC):
    slice_rows: ClassVar[int] = 16384

    columns: Table
    """Without rows: their names and types."""
    rows: int
    metadata: dict[str, Any]

    def encode(self, part: Estimate) -> Any:
        return part.table()

    @abstractmethod
    def write(self, file: BinaryIO, parts: Iterable[Any]) -> None: ...


class Csv(Format):
    separator = ","

    def header(self) -> str:
        return self.separator.join(self.columns)

    def table(self, part: Estimate) -> Table:
        return part.table()

    def encode(self, part: Estimate) -> bytes:
        table = self.table(part)
        places = [_PLACES.get(name, 8 if name.endswith("_rad_s") else 6) for name in table]
        columns = [np.asarray(column, dtype=float) for column in table.values()]
        return _decimal.lines(columns, places, self.separator.encode())

    def write(self, file: BinaryIO, parts: Iterable[bytes]) -> None:
        file.write(f"{self.header()}\n".encode())
        for part in parts:
            file.write(part)


class Tsv(Csv):
    separator = "\t"


class Tum(Csv):
    """The trajectory text of the TUM RGB-D benchmark. Its quaternion has the scalar last."""

    separator = " "

    def header(self) -> str:
        lines = json.dumps(self.metadata), "position is not estimated, and is 0", "timestamp tx ty tz qx qy qz qw"
        return "\n".join(f"# {line}" for line in lines)

    def table(self, part: Estimate) -> Table:
        w, x, y, z = part.quaternion.T
        position = dict.fromkeys(("tx", "ty", "tz"), np.zeros(len(part)))
        return {"t": part.t, **position, "qx": x, "qy": y, "qz": z, "qw": w}


class Parquet(Format):
    slice_rows = 65536  # one row group

    def write(self, file: BinaryIO, parts: Iterable[Table]) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        types = [(name, pa.from_numpy_dtype(column.dtype)) for name, column in self.columns.items()]
        schema = pa.schema(types, metadata={"vaa": json.dumps(self.metadata)})
        # Measured floats neither repeat nor compress much, and trying takes most of the time.
        plain = {"compression": "none", "use_dictionary": ["status"], "write_statistics": ["t"]}
        with parquet.ParquetWriter(file, schema, **plain) as writer:
            for part in parts:
                arrays = [  # from buffers, because `pa.array` imports pandas wherever it is installed
                    pa.Array.from_buffers(kind, len(part["t"]), [None, pa.py_buffer(np.ascontiguousarray(part[name]))])
                    for name, kind in types
                ]
                writer.write_table(pa.Table.from_arrays(arrays, schema=schema))


class Npz(Format):
    """One array for each column. An archive is filled one array at a time, so the columns wait in scratch files."""

    def write(self, file: BinaryIO, parts: Iterable[Table]) -> None:
        import shutil
        import tempfile
        import zipfile

        # Beside the result: the system's scratch folder is often small, or in memory.
        name = getattr(file, "name", "")
        folder = os.path.dirname(name) if os.path.isfile(name) else None
        with ExitStack() as stack:
            spools = {
                name: stack.enter_context(tempfile.SpooledTemporaryFile(2**20, dir=folder)) for name in self.columns
            }
            for part in parts:
                for name, column in part.items():
                    spools[name].write(column.tobytes())
            archive = stack.enter_context(zipfile.ZipFile(file, "w"))
            for name, spool in spools.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member, spool:
                    header = {"descr": self.columns[name].dtype.str, "fortran_order": False, "shape": (self.rows,)}
                    np.lib.format.write_array_header_1_0(member, header)
                    spool.seek(0)
                    shutil.copyfileobj(spool, member)
            labels = {"format": self.metadata["format"], "version": self.metadata["version"]}
            for name, value in {**labels, "metadata": json.dumps(self.metadata)}.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, value)
