"""Filling a recording with the streams of the chosen columns, and listing what was assumed of them."""

import numpy as np

from vaa._base.rotations import from_euler, multiply
from vaa.io._recording import Assumption, ReadOptions, Recording, VelocityFrame
from vaa.io.readers.tables import (
    _ecef,
    _fields,
    _further,
    _gnss,
    _imu,
    _positions,
    _units,
    _utc,
)
from vaa.io.readers.tables._fields import Field, MissingColumnsError
from vaa.io.readers.tables._loader import GYROS, Loader, joined
from vaa.io.readers.tables._sources import Source
from vaa.io.readers.tables._spec import Spec

_ASSUMPTIONS: dict[str, Assumption] = {
    **dict.fromkeys(GYROS, "gyro"),
    **dict.fromkeys(("accel", "linear_accel", "delta_velocity"), "accel"),
    **dict.fromkeys(("velocity", "speed"), "velocity"),
    "position": "position",
}


def add(
    recording: Recording, source: Source, offered: dict[str, list[Field]], spec: Spec, options: ReadOptions, dated: bool
) -> None:
    tables, notes = source.tables, recording.notes
    chosen = _imu.choose(offered, options.imu, notes)
    for quantity in ("gyro", "accel"):
        if not chosen[quantity]:
            if all(table.is_track for table in tables):
                recording.imu_cure = f"{_fields.listing(tables)}. Give the IMU's table beside it"
                return
            listed = _fields.listing(tables)
            cause = f"no {quantity} columns were recognised, and {listed}. Add the file that holds them, or name them"
            raise MissingColumnsError(cause, quantity, tables)
    receivers = _gnss.choose(offered, options.receiver)
    locators = _positions.choose(offered, receivers, options.receiver, notes)
    headings = [(found, _fields.beside(found, offered["heading_std"])) for found in offered["heading"]]
    further = _further.choose(offered, notes)
    fix_tables = [fields[0].table for fields in (*receivers, *locators, *headings) if fields[0]]
    datings = _utc.choose(offered, [found.table for found in chosen["gyro"]] + fix_tables, notes) if dated else []
    groups = (
        *chosen.values(),
        *receivers,
        *locators,
        *headings,
        *further.values(),
        *(dating[:2] for dating in datings),
    )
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
        if offered["speed"] and recording.position:
            notes.append(f"only the positions are used, as {recording.gnss_cure}")
    if "accel" not in spec.units:
        aided = bool(recording.velocity or recording.position)
        if (source.accel_sign or _imu.phone_sign(recording.accel, aided, notes)) < 0:
            recording.accel = recording.accel._replace(values=-recording.accel.values)
    _add_riders(recording, source, chosen, loader)
    _further.add(recording, further, fix_tables, loader)
    recording.built_in_antenna = source.built_in_antenna and spec.lever_arm is None
    recording.date = loader.clock.day
    _utc.add(recording, datings, fix_tables, loader, source, may_move_fixes=options.clock_offset is None)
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
    recording.height_above = _positions.height_above(locators[0]) if recording.geodetic else None
    has_own_axes = bool(receivers) and receivers[0].has_own_axes
    if recording.velocity and not (has_own_axes or given or source.world):
        is_named, beside_ecef = _ecef.is_named(receivers[0].main.headers), recording.geodetic and not latitudes
        has_own_axes = _ecef.turn_velocity(recording, is_named=is_named, beside_ecef=beside_ecef)
    loose = []
    if recording.velocity:
        recording.velocity_frame = "ned" if has_own_axes else world
        loose.append(not has_own_axes)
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
    if recording.geodetic:
        recording.assumed.discard("position")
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
