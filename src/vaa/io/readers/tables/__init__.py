"""CSV, TSV and Parquet: one file, several files, a folder or a zip archive.

Each file's header is read first (`_layout`, `_names`). What is known of the program that wrote it is added
(`_sources`), columns are chosen (`_fields`), and only those are loaded (`_loader`).
"""

from collections.abc import Sequence
from pathlib import Path

from vaa._base.limits import GRAVITY
from vaa._base.rotations import Frame
from vaa.errors import InputError
from vaa.io._recording import ALL_UNITS, ReadOptions, Recording, Stream
from vaa.io.readers.tables import _fields, _files, _gnss, _imu, _radians, _sources, _spec
from vaa.io.readers.tables._loader import Loader, joined

__all__ = ["read"]


def read(paths: Sequence[Path], options: ReadOptions) -> Recording:
    spec = _spec.from_options(options)
    notes: list[str] = []
    with _files.opened(paths, spec, notes) as tables:
        source = _sources.recognise(tables, options)
        recording = Recording(
            format=source.name,
            velocity_delay=spec.velocity_delay,
            lever_arm=spec.lever_arm,
            notes=notes + source.notes,
            contents=[_fields.listing([table]) for table in tables],
        )
        _add_streams(recording, source, spec, options)
    return recording


def _add_streams(recording: Recording, source: _sources.Source, spec: _spec.Spec, options: ReadOptions) -> None:
    tables, notes = source.tables, recording.notes
    offered = _fields.candidates(tables, spec)
    chosen = _imu.choose(offered, options.imu, notes)
    receivers = _gnss.choose(offered, options.receiver)
    for quantity, fields in (("gyro", chosen["gyro"]), ("accel", chosen["accel"] or chosen["linear_accel"])):
        if not fields:
            recording.imu_cure = (
                f"no {quantity} columns were recognised, and {_fields.listing(tables)}. Add the file that holds them, "
                f"or name them, as in {_fields.naming(tables, quantity, 'X', 'Y', 'Z')}"
            )
            return

    wanted = [found for fields in (*chosen.values(), *receivers) for found in fields if found]
    loader = Loader(wanted, offered, spec, notes)
    recording.gyro = gyro = _imu.sensor(chosen["gyro"], loader, "gyro", notes)
    recording.accel = accel = _imu.accelerometer(chosen, loader, notes)
    if accel is None or gyro is None:
        recording.imu_cure = "its columns are empty; export the table again"
        return
    if "gyro" in loader.assumed and _radians.is_doubtful(gyro, accel):
        raise InputError(
            f"the gyro ({gyro.source}) has no unit, and its values suggest deg/s: state the unit, as in "
            f"--unit gyro=rad/s or {_spec.unit_option('gyro', 'deg/s')}"
        )
    if "accel" not in spec.units and (source.accel_sign or _imu.phone_sign(accel, notes)) < 0:
        recording.accel = accel = accel._replace(values=-accel.values)
    recording.frame = frame = spec.frame or _frame(source, accel, receivers, notes)
    if not receivers:
        recording.gnss_cure = _gnss.cure(tables, offered, frame)
    fixes = [_gnss.fixes(receiver, loader, frame, source.phone, notes) for receiver in receivers]
    recording.velocity = joined(fixes, [receiver.main for receiver in receivers], "receiver")
    recording.magnetometer = _imu.optional(chosen["magnetometer"], loader, notes)
    if frame == "enu" or not source.z_up:  # Otherwise the attitude's world is not the body's.
        recording.onboard = _imu.optional(chosen["attitude"] or chosen["euler"], loader, notes)
    doubted = {"gyro", "accel"} - set(spec.units) if source.name == "table" else set(loader.assumed)
    recording.known_units = ALL_UNITS - doubted
    if unused := [table.path.name for table in tables if all(found.table is not table for found in wanted)]:
        notes.append(f"nothing was used from {', '.join(unused[:8])}{', ...' * (len(unused) > 8)}")


def _frame(source: _sources.Source, accel: Stream, receivers: list[_gnss.Receiver], notes: list[str]) -> Frame:
    upward = _imu.typical(accel.values)[2] / GRAVITY
    if not source.z_up:
        if 0.7 < upward < 2 and receivers and "x" in receivers[0].main.columns:
            raise InputError(
                f"the accelerometer reads +g on z, so z is probably up, and the velocity ({receivers[0].main}) may be "
                "east, north, up: state the frame, with --input-frame enu or ned (in Python, frame='enu')"
            )
        return "ned"
    if upward < -0.7 and source.name == "Xsens":
        notes.append("the sensor's z axis points down, so its axes are taken as forward, right, down")
        return "ned"
    forward = " (x is the right of the screen, and y its top)" if source.phone else ""
    notes.append(f"{source.name}: the axes are taken as forward, left, up{forward}")
    return "enu"
