"""The unpacking that can crash, or take any amount of memory, inside another library. `_packed` runs it as a script.

    python _jobs.py JOB FILE FOLDER MEMORY < ARGUMENTS.json

A job writes into FOLDER, and prints how many bytes it held. This file imports nothing from vaa, so that it starts fast.
"""

import csv
import json
import pickle
import re
import sys
import zipfile
from contextlib import suppress
from datetime import timedelta
from importlib import import_module
from pathlib import Path
from shutil import copyfileobj
from typing import Any

_CELL = 32  # bytes that calamine takes for each cell of the rectangle around a sheet's data


def members(path: Path, folder: Path, names: dict[str, str]) -> int:
    """Copy some members of a zip archive, each under its new name."""
    with zipfile.ZipFile(path) as archive:
        for member, name in names.items():
            with archive.open(member) as source, (folder / name).open("wb") as target:
                copyfileobj(source, target)
    return 0


def sheets(path: Path, folder: Path) -> int:
    """Write each sheet of a workbook as text, so that titles, units and odd cells are read as they are in a CSV."""
    with path.open("rb") as handle:  # By its path, calamine would go by the ending of the name.
        workbook = import_module("python_calamine").CalamineWorkbook.from_filelike(handle)
    held = 0
    for number, name in enumerate(workbook.sheet_names):
        sheet = workbook.get_sheet_by_name(name)
        held += sheet.height * sheet.width * _CELL
        if sheet.height:
            label = path.name if len(workbook.sheet_names) == 1 else re.sub(r"[^\w -]", "_", name)[:60]
            (folder / f"{number:05}").mkdir()
            with (folder / f"{number:05}" / label).open("w", encoding="utf-8", newline="") as target:
                rows = (map(_text, row) for row in sheet.iter_rows() if row.count("") < len(row))
                csv.writer(target, delimiter="\t").writerows(rows)
    return held


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return repr(cell.total_seconds()) if isinstance(cell, timedelta) else " ".join(str(cell).split())


def variables(path: Path, folder: Path) -> int:
    """Pickle the structs and the arrays of numbers that a .mat file holds."""

    def numeric(found: dict[str, Any]) -> dict[str, Any]:
        structs = {name: numeric(value) for name, value in found.items() if isinstance(value, dict)}
        return {
            name: structs.get(name, value)
            for name, value in found.items()
            if name in structs or (type(value).__name__ == "ndarray" and value.dtype.kind in "biuf")
        }

    found = import_module("scipy.io").loadmat(path, appendmat=False, simplify_cells=True)
    with (folder / "variables").open("wb") as target:
        pickle.dump(numeric(found), target, 5)
        return target.tell()


def _limit(memory: int) -> None:
    """Let the process, and any file that it writes, grow by only so much. That needs Linux."""
    with suppress(ImportError, OSError, ValueError):
        resource = import_module("resource")
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        for kind, most in ((resource.RLIMIT_AS, size + memory), (resource.RLIMIT_FSIZE, memory)):
            soft, hard = resource.getrlimit(kind)
            resource.setrlimit(kind, (most if soft == resource.RLIM_INFINITY else min(most, soft), hard))


if __name__ == "__main__":
    job, file, into, allowed = sys.argv[1:]
    import_module({"sheets": "python_calamine", "variables": "scipy.io"}.get(job, "zipfile"))
    _limit(int(allowed))
    sys.stdout.write(str(globals()[job](Path(file), Path(into), *json.load(sys.stdin))))
