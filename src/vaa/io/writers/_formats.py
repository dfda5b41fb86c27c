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

from vaa._base.arrays import Held
from vaa.estimate import Estimate
from vaa.io.writers import _decimal, _parquet

Table = dict[str, NDArray[Any] | Held]

VERSION = 1  # of the columns and the metadata

_PLACES = {"t": 9, "lat_deg": 10, "lon_deg": 10, "status": 0, "number": 0}
_PLACES |= dict.fromkeys(("qw", "qx", "qy", "qz"), 10)


@dataclass
class Format(ABC):
    slice_rows: ClassVar[int] = 16384

    columns: dict[str, NDArray[Any]]
    """Without rows: their names and types."""
    rows: int
    metadata: dict[str, Any]

    def encode(self, part: Estimate) -> Any:
        return part._columns()

    @abstractmethod
    def write(self, file: BinaryIO, parts: Iterable[Any]) -> None: ...


class Csv(Format):
    separator = ","

    def header(self) -> str:
        return self.separator.join(self.columns)

    def table(self, part: Estimate) -> Table:
        return part._columns()

    def encode(self, part: Estimate) -> NDArray[np.uint8]:
        table = self.table(part)
        if isinstance(utc := table.get("utc"), np.ndarray):  # Programs read these files as numbers alone.
            table["utc"] = np.where(np.isnat(utc), np.nan, utc.view(np.int64) // 1000 / 1e6)
        places = [_PLACES.get(name, 8 if name.endswith("_rad_s") else 6) for name in table]
        columns = [np.asarray(c.values if isinstance(c, Held) else c, dtype=float) for c in table.values()]
        counts = next((column.counts for column in table.values() if isinstance(column, Held)), None)
        held = None if counts is None else ([isinstance(column, Held) for column in table.values()], counts)
        return _decimal.lines(columns, places, self.separator.encode(), held)

    def write(self, file: BinaryIO, parts: Iterable[NDArray[np.uint8]]) -> None:
        file.write(f"{self.header()}\n".encode())
        for part in parts:
            file.write(part.data)


class Tsv(Csv):
    separator = "\t"


class Tum(Csv):
    """The trajectory text of the TUM RGB-D benchmark. Its quaternion has the scalar last."""

    separator = " "

    def header(self) -> str:
        world = "north, east, down" if self.metadata["frame"] == "ned" else "east, north, up"
        position = f"is {world} in m" if "pn_m" in self.columns else "is not estimated, and is 0"
        lines = json.dumps(self.metadata), f"position {position}", "timestamp tx ty tz qx qy qz qw"
        return "\n".join(f"# {line}" for line in lines)

    def table(self, part: Estimate) -> Table:
        w, x, y, z = part.quaternion.T
        tx, ty, tz = [Held(np.zeros(1), np.array([len(part)]))] * 3 if part.position is None else part.position.T
        return {"t": part.t, "tx": tx, "ty": ty, "tz": tz, "qx": x, "qy": y, "qz": z, "qw": w}


class Parquet(Format):
    slice_rows = 131072  # one row group

    def encode(self, part: Estimate) -> list[_parquet.Chunk]:
        return _parquet.row_group(part._columns())

    def write(self, file: BinaryIO, parts: Iterable[list[_parquet.Chunk]]) -> None:
        types = {name: column.dtype for name, column in self.columns.items()}
        _parquet.write(file, types, parts, {"vaa": json.dumps(self.metadata)})


class Npz(Format):
    """One array for each column. An archive is filled one array at a time, so the columns wait in scratch files."""

    slice_rows = 65536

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
            held: dict[str, list[Held]] = {name: [] for name in self.columns}
            for part in parts:
                for name, column in part.items():
                    if isinstance(column, Held):
                        held[name].append(column)
                    else:
                        spools[name].write(np.ascontiguousarray(column).view(np.uint8).data)
            archive = stack.enter_context(zipfile.ZipFile(file, "w"))
            for name, spool in spools.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member, spool:
                    header = {"descr": self.columns[name].dtype.str, "fortran_order": False, "shape": (self.rows,)}
                    np.lib.format.write_array_header_1_0(member, header)
                    spool.seek(0)
                    shutil.copyfileobj(spool, member, 2**19)
                    for column in held[name]:
                        member.write(column.spread().data)
            labels = {"format": self.metadata["format"], "version": self.metadata["version"]}
            for name, value in {**labels, "metadata": json.dumps(self.metadata)}.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, value)
