"""Tables in files, folders, archives or memory, and a receiver's own track beside them.

Each file is opened as a `Table` (`_files`), and its header is read (`_layout`, `_names`). What is known of the program
that wrote it is added (`_sources`), columns are chosen (`_fields`), and only those are loaded (`_loader`) and made into
streams (`_streams`). A unit or a frame that nothing states is listed in `Recording.assumed`, for the checks to settle
from the motion.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from vaa._base.budget import OverBudgetError
from vaa.errors import InputError
from vaa.io._recording import ReadOptions, Recording
from vaa.io.readers.tables import _fields, _files, _further, _sources, _spec, _streams, _suggest
from vaa.io.readers.tables._fields import GIVEN, Field, MissingColumnsError
from vaa.io.readers.tables._sources import Source
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._survey import survey
from vaa.io.readers.tables._table import Table

__all__ = ["read", "read_frames", "survey"]

_PLACES = ("latitude", "position")
_DATE = "the dates"
_SPARE_PARTS = {
    "the magnetometer and the onboard attitude": ("magnetometer", "attitude", "euler"),
    "the further aids": _further.QUANTITIES,
    _DATE: ("utc_time", "week"),
    "the positions": _PLACES,
}


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    spec = _spec.from_options(options)
    notes: list[str] = []
    with _files.opened(paths, spec, notes) as tables:
        return _recording(tables, spec, options, notes)


def read_frames(frames: Sequence[object], options: ReadOptions) -> Recording:
    """Read pandas, polars or Arrow tables: anything with `__arrow_c_stream__`. Messages call them "table 1" etc."""
    from vaa.io.readers.tables._arrow import from_frame

    spec = _spec.from_options(options)
    tables: list[Table] = [from_frame(f"table {place + 1}", spec, frame) for place, frame in enumerate(frames)]
    return _recording(tables, spec, options, [])


def _recording(tables: list[Table], spec: Spec, options: ReadOptions, notes: list[str]) -> Recording:
    source = _sources.recognise(tables, options)
    offered = _fields.candidates(source.tables, spec)
    if _further.take_named_height_as_barometric(offered, spec):
        offered = _fields.candidates(source.tables, spec)

    def blank() -> Recording:
        return Recording(
            format=source.name,
            velocity_delay=spec.velocity_delay,
            lever_arm=spec.lever_arm,
            frame=spec.frame or source.frame or "ned",
            notes=[*notes, *source.notes],
            contents=[_fields.listing([table]) for table in tables],
        )

    def read_with(columns: dict[str, str]) -> Recording:
        tried = _spec.with_columns(spec, columns)
        return _without_faulty_parts(blank, source, _fields.candidates(source.tables, tried), tried, options)

    try:
        return _without_faulty_parts(blank, source, offered, spec, options)
    except MissingColumnsError as missing:
        cure = _suggest.cure(missing, source.tables, offered, read_with)
        if missing.quantity == "time":
            raise InputError(cure) from None
        return replace(blank(), imu_cure=cure)  # so that `vaa info` can still list what the tables hold


def _without_faulty_parts(
    blank: Callable[[], Recording], source: Source, offered: dict[str, list[Field]], spec: Spec, options: ReadOptions
) -> Recording:
    """What nobody asked for never makes a log unreadable. As little of it as will do is left out, with a note."""
    if any(spec.columns.get(quantity) == {} for quantity in _PLACES):  # as in --column position=none
        offered = offered | {quantity: [] for quantity in _PLACES}
    spare = []
    for part, quantities in _SPARE_PARTS.items():
        ranks = {found.rank for quantity in quantities for found in offered[quantity]}
        spare += [part] if GIVEN not in ranks and (ranks or part == _DATE) else []

    def attempt(*left_out: str, cause: InputError | None = None) -> Recording | InputError:
        recording = blank()
        recording.notes += [f"{' and '.join(left_out)} are left out, since {cause}"] if left_out else []
        kept: dict[str, list[Field]] = offered | {quantity: [] for part in left_out for quantity in _SPARE_PARTS[part]}
        try:
            _streams.add(recording, source, kept, spec, options, dated=_DATE not in left_out)
        except OverBudgetError:
            raise
        except InputError as error:
            return error
        return recording

    if isinstance(first := attempt(), Recording):
        return first
    if isinstance(least := attempt(*spare, cause=first), InputError):
        raise least
    attempts = (attempt(*parts, cause=first) for count in range(1, len(spare)) for parts in combinations(spare, count))
    return next((outcome for outcome in attempts if isinstance(outcome, Recording)), least)
