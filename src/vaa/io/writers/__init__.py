"""Writing an `Estimate` to a file, in the format that the extension names. docs/command-line.md describes each.

The table is computed and written in slices, so the memory that this takes does not grow with the estimate.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from vaa import __version__
from vaa._base.files import PathLike, is_stream, writing
from vaa._base.rotations import Frame
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.io.writers import _formats

__all__: list[str] = []  # the files are public, and this code is not

_FORMATS: dict[str, type[_formats.Format]] = {
    ".csv": _formats.Csv,
    ".tsv": _formats.Tsv,
    ".parquet": _formats.Parquet,
    ".npz": _formats.Npz,
    ".tum": _formats.Tum,
    ".txt": _formats.Tum,
}
_VERSION = 1  # of the columns and the metadata
_THREADS = min(os.cpu_count() or 1, 4)  # more would only wait for the disk


def format_of(path: PathLike) -> type[_formats.Format]:
    """Return the format for a name. A pipe or a device without an extension gets CSV."""
    suffix = Path(path).suffix.lower() or (".csv" if is_stream(path) else "")
    if suffix not in _FORMATS:
        raise InputError(f"cannot tell which format {path} should have: end its name in {', '.join(_FORMATS)}")
    return _FORMATS[suffix]


def write(
    path: PathLike,
    estimate: Estimate,
    frame: Frame = "ned",
    provenance: Mapping[str, Any] | None = None,
    progress: Callable[[float], object] = lambda fraction: None,
) -> None:
    """Write `estimate` in `frame`. `provenance` joins the metadata, where the format has room for any."""
    metadata = {
        "format": "vaa-estimate",
        "version": _VERSION,
        "vaa_version": __version__,
        "method": estimate.method,
        "frame": frame,
        **(provenance or {}),
    }
    layout = format_of(path)(estimate._part(slice(0)).to_frame(frame).table(), len(estimate), metadata)
    starts = range(0, len(estimate), layout.slice_rows)

    def encode(start: int) -> Any:
        return layout.encode(estimate._part(slice(start, start + layout.slice_rows)).to_frame(frame))

    def parts() -> Iterator[Any]:
        for done, part in enumerate(_in_order(encode, starts)):
            progress(done / len(starts))
            yield part

    with writing(path) as file:
        layout.write(file, parts())


def _in_order(work: Callable[[int], Any], items: range) -> Iterator[Any]:
    """`map` on threads, with only a few results waiting at a time."""
    if len(items) < 2 * _THREADS:
        yield from map(work, items)
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(_THREADS) as pool:
        waiting = deque(pool.submit(work, item) for item in items[:_THREADS])
        for item in items[_THREADS:]:
            waiting.append(pool.submit(work, item))
            yield waiting.popleft().result()
        for future in waiting:
            yield future.result()
