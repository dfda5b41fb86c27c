"""Writing an `Estimate` to a file, in the format that the extension names. docs/command-line.md describes each.

The table is computed and written in slices, so the memory that this takes does not grow with the estimate.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from vaa import __version__
from vaa._base.files import PathLike, is_stream, writing
from vaa._base.rotations import Frame
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.io.writers import _formats, _odm
from vaa.io.writers._odm import knows_attitude as knows_attitude
from vaa.io.writers._thinning import lacks_fixes as lacks_fixes

__all__: list[str] = []  # the files are public, and this code is not

_FORMATS: dict[str, type[_formats.Format]] = {
    ".csv": _formats.Csv,
    ".tsv": _formats.Tsv,
    ".parquet": _formats.Parquet,
    ".npz": _formats.Npz,
    ".tum": _formats.Tum,
    ".txt": _formats.Tum,
}
_MAPS = ".kml", ".gpx"  # Each is written by the function of its name in `_maps`.
_THREADS = min(os.cpu_count() or 1, 4)  # more would only wait for the disk


def format_of(path: PathLike) -> str:
    """Return the extension that chooses a name's format. A pipe or a device without an extension gets CSV."""
    suffix = Path(path).suffix.lower() or (".csv" if is_stream(path) else "")
    if suffix not in (known := [*_FORMATS, *_MAPS]):
        raise InputError(f"cannot tell which format {path} should have: end its name in {', '.join(known)}")
    return suffix


def write(
    path: PathLike,
    estimate: Estimate,
    frame: Frame = "ned",
    provenance: Mapping[str, Any] | None = None,
    progress: Callable[[float], object] = lambda fraction: None,
) -> None:
    """Write `estimate` in `frame`. `provenance` joins the metadata, where the format has room for any."""
    if (suffix := format_of(path)) in _MAPS:
        return _write_map(path, estimate, suffix, (provenance or {}).get("inputs", ()))
    metadata = {
        "format": "vaa-estimate",
        "version": _formats.VERSION,
        "vaa_version": __version__,
        "method": estimate.method,
        "frame": frame,
        **(provenance or {}),
        **{key: value for key, value in estimate._georeference().items() if value is not None},
        **({} if estimate.body == "imu" else {"body": estimate.body}),
    }
    layout = _FORMATS[suffix](estimate._part(slice(0)).to_frame(frame).table(), len(estimate), metadata)
    starts = range(0, len(estimate), layout.slice_rows)

    def encode(start: int) -> Any:
        return layout.encode(estimate._part(slice(start, start + layout.slice_rows)).to_frame(frame))

    def parts() -> Iterator[Any]:
        for done, part in enumerate(_in_order(encode, starts)):
            progress(done / len(starts))
            yield part

    with writing(path) as file:
        layout.write(file, parts())


def write_geolocation(path: PathLike, cameras: Estimate) -> None:
    """Write OpenDroneMap's file. `cameras` has a row and a name for each image."""
    _require_place(cameras, path)
    text = _odm.geolocation(cameras)
    with writing(path) as file:
        file.write(text)


def _write_map(path: PathLike, estimate: Estimate, suffix: str, inputs: Sequence[str]) -> None:
    from vaa.io.writers import _maps

    _require_place(estimate, path)
    text = getattr(_maps, suffix[1:])(estimate, ", ".join(Path(name).name for name in inputs) or Path(path).stem)
    with writing(path) as file:
        file.write(text)


def _require_place(estimate: Estimate, path: PathLike) -> None:
    if estimate.method in ("fixed", "two-pair"):
        raise InputError(f"{path} needs positions, which --method {estimate.method} lacks: use smooth or adaptive")
    if estimate._part(slice(0)).geodetic is None:
        raise InputError(f"{path} needs latitude and longitude, and the log has none: write a .csv instead")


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
