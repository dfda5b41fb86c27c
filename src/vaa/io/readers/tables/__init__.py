"""Tables in files, folders, archives or memory, and a receiver's own track beside them.

Each file is opened as a `Table` (`_files`), and its header is read (`_layout`, `_names`). What is known of the program
that wrote it is added (`_sources`), columns are chosen (`_fields`), and only those are loaded (`_loader`). A unit or a
frame that nothing states is listed in `Recording.assumed`, for the checks to settle from the motion.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vaa._base.rotations import from_euler, multiply
from vaa.errors import InputError
from vaa.io._recording import Assumption, ReadOptions, Recording, VelocityFrame
from vaa.io.readers.tables import _fields, _files, _gnss, _imu, _positions, _sources, _spec, _units
from vaa.io.readers.tables._fields import GIVEN, Field
from vaa.io.readers.tables._loader import GYROS, Loader, joined
from vaa.io.readers.tables._sources import Source
from vaa.io.readers.tables._spec import Spec
from vaa.io.readers.tables._survey import survey
from vaa.io.readers.tables._table import Table

__all__ = ["read", "read_frames", "survey"]

_PLACES = ("latitude", "position")
_ASSUMPTIONS: dict[str, Assumption] = {
    **dict.fromkeys(GYROS, "gyro"),
    **dict.fromkeys(("accel", "linear_accel", "delta_velocity"), "accel"),
    **dict.fromkeys(("velocity", "speed"), "velocity"),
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
    unplaced = {quantity: [] if quantity in _PLACES else fields for quantity, fields in offered.items()}

    def attempt(offered: dict[str, list[Field]], *more: str) -> Recording:
        recording = Recording(
            format=source.name,
            velocity_delay=spec.velocity_delay,
            lever_arm=spec.lever_arm,
            frame=spec.frame or source.frame or "ned",
            notes=[*notes, *source.notes, *more],
            contents=[_fields.listing([table]) for table in tables],
        )
        _add_streams(recording, source, offered, spec, options)
        return recording

    places = [found for quantity in _PLACES for found in offered[quantity]]
    if any(spec.columns.get(quantity) == {} for quantity in _PLACES):  # as in --column position=none
        return attempt(unplaced)
    try:
        return attempt(offered)
    except InputError as error:
        if not places or any(found.rank == GIVEN for found in places):
            raise
        # Positions that nobody asked for never make a log unreadable. Any other fault is met again.
        return attempt(unplaced, f"the positions are left out, since {error}")


def _add_streams(
    recording: Recording, source: Source, offered: dict[str, list[Field]], spec: Spec, options: ReadOptions
) -> None:
    tables, notes = source.tables, recording.notes
    chosen = _imu.choose(offered, options.imu, notes)
    for quantity in ("gyro", "accel"):
        if not chosen[quantity]:
            recording.imu_cure = (
                f"no {quantity} columns were recognised, and {_fields.listing(tables)}. Add the file that holds them, "
                f"or name them, as in {_fields.naming(tables, quantity, 'X', 'Y', 'Z')}"
            )
            return
    receivers = _gnss.choose(offered, options.receiver)
    locators = _positions.choose(offered, receivers, options.receiver, notes)
    headings = [(found, _fields.beside(found, offered["heading_std"])) for found in offered["heading"]]
    groups = (*chosen.values(), *receivers, *locators, *headings)
    wanted = list(dict.fromkeys(found for fields in groups for found in fields if found))
    loader = Loader(wanted, offered, notes)

    recording.gyro, recording.accel = _imu.sensors(chosen, loader, notes)
    if recording.accel is None or recording.gyro is None:
        recording.imu_cure = "its columns are empty; export the table again"
        return
    _add_aids(recording, source, receivers, locators, loader, spec.velocity_frame)
    recording.heading = joined([_gnss.heading(*fields, loader) for fields in headings], offered["heading"])
    if not receivers:
        recording.gnss_cure = _gnss.cure(tables, offered, spec.velocity_frame or recording.frame)
    if "accel" not in spec.units:
        aided = bool(recording.velocity or recording.position)
        if (source.accel_sign or _imu.phone_sign(recording.accel, aided, notes)) < 0:
            recording.accel = recording.accel._replace(values=-recording.accel.values)
    _add_riders(recording, source, chosen, loader)
    recording.date = loader.clock.day
    _list_assumptions(recording, source, loader, spec)
    if unused := [table.path.name for table in tables if all(found.table is not table for found in wanted)]:
        notes.append(f"nothing was used from {', '.join(unused[:8])}{', ...' * (len(unused) > 8)}")


def _add_aids(
    recording: Recording,
    source: Source,
    receivers: list[_gnss.Receiver],
    locators: list[_positions.Locator],
    loader: Loader,
    given: VelocityFrame | None,
) -> None:
    """`given` is the frame that the user gave for the fixes."""
    notes, world = recording.notes, given or source.world or recording.frame
    room = recording.frame if world == "body" else world
    latitudes = {locator.main.table: locator.main for locator in locators if locator.longitude}
    fixes = [_gnss.fixes(one, latitudes.get(one.main.table), loader, world, source, notes) for one in receivers]
    recording.velocity = joined(fixes, [receiver.main for receiver in receivers], "receiver")
    places = [_positions.positions(locator, loader, room, source, notes) for locator in locators]
    recording.position = joined([stream for stream, _ in places], [locator.main for locator in locators], "receiver")
    recording.geodetic = any(geodetic for _, geodetic in places)
    loose = []
    if recording.velocity:
        recording.velocity_frame = "ned" if receivers[0].has_own_axes else world
        loose.append(not receivers[0].has_own_axes)
    if recording.position and not recording.geodetic:
        recording.position_frame = "ned" if locators[0].has_own_axes else room
        recording.true_north = locators[0].has_true_north or loose == [False]
        loose.append(not locators[0].has_own_axes)
    if given and not any(loose):
        notes.append("ignored velocity_frame: no columns of the fixes are x, y and z")
    elif any(loose[:1]) and not (given or source.world):
        recording.assumed.add("velocity_frame")
    mains = [receiver.main for receiver in receivers] + [locator.main for locator in locators]
    recording.holds_fixes = not all(found.table.is_track for found in mains)


def _add_riders(recording: Recording, source: Source, chosen: dict[str, list[Field]], loader: Loader) -> None:
    """The magnetometer, and the onboard attitude if its world can be that of the body's frame."""
    recording.magnetometer = _imu.optional(chosen["magnetometer"], loader, recording.notes)
    if source.frame in (None, recording.frame):
        recording.onboard = _imu.optional(chosen["attitude"] or chosen["euler"], loader, recording.notes)
    if recording.onboard and source.world == "nwu":
        to_enu = from_euler([0, 0, np.pi / 2])
        recording.onboard = recording.onboard._replace(values=multiply(to_enu, recording.onboard.values))


def _list_assumptions(recording: Recording, source: Source, loader: Loader, spec: Spec) -> None:
    recording.assumed |= {_ASSUMPTIONS[found.quantity] for found in loader.unstated if found.quantity in _ASSUMPTIONS}
    recording.assumed |= loader.clock.assumed
    if spec.frame:
        recording.assumed.discard("velocity_frame")
    elif source.loose_frame or not source.frame:
        recording.assumed.add("frame")
    if "accel" not in spec.units and not (source.frame and source.accel_sign):
        recording.assumed.add("accel_sign")
    if source.frame == "enu" and not spec.frame:
        forward = " (x is the right of the screen, and y its top)" if source.phone else ""
        recording.notes.append(f"{source.name}: the axes are taken as forward, left, up{forward}")
    for quantity, unit in loader.assumed.items():
        if quantity in _ASSUMPTIONS and (size := _units.size(quantity, unit) or 1.0) != 1:
            recording.guesses[_ASSUMPTIONS[quantity]] = size
    # The checks tell of the others.
    told = {quantity: unit for quantity, unit in loader.assumed.items() if quantity not in _ASSUMPTIONS}
    if told:
        taken = ", ".join(f"{quantity} as {unit}" for quantity, unit in told.items())
        recording.notes.append(f"the header gives no unit, so took {taken}; --unit states another")
