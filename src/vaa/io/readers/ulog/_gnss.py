"""Velocity from a ULog, in the layouts that PX4 has used."""

from collections.abc import Mapping

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import MAX_DELAY
from vaa.errors import InputError
from vaa.io._recording import Recording, Stream, counted
from vaa.io.readers._choice import label, matching
from vaa.io.readers._messages import Rows, Table
from vaa.io.readers.ulog._file import ULogFile
from vaa.io.readers.ulog._imu import stamps

_SELECTED = ("vehicle_gnss", "vehicle_gps_position")  # the receiver that the autopilot uses
_EACH = ("sensor_gnss", "sensor_gps")  # every receiver, usually logged more slowly
TOPICS = (*_SELECTED, *_EACH, "vehicle_local_position")

_NEW_FIELDS = ("vel_north", "vel_east", "vel_down", "speed_accuracy", "fix_type", "vel_ned_valid")
_LAYOUTS = (  # north, east, down, σ, the type of fix, and whether the velocity is valid
    ("vel_n_m_s", "vel_e_m_s", "vel_d_m_s", "s_variance_m_s", "fix_type", "vel_ned_valid"),
    _NEW_FIELDS,
    tuple(f"receiver.{name}" for name in _NEW_FIELDS),
)
_LEAST_LATENCY = 0.02  # s: before PX4 1.18, a sample stamp any closer than this is only the time of parsing
_SAME_ANTENNA = 0.02  # m


def add_gnss(recording: Recording, file: ULogFile, choice: int | str | None) -> None:
    """Set the recording's velocity, delay and lever arm from the first topic that has a fix."""
    tables = [table for table in file.messages.named(*_SELECTED, *_EACH) if _layout(table)]
    if isinstance(choice, int):
        tables = [table for table in tables if table.name in _EACH] or tables
    allowed = matching(tables, choice, "receiver")
    for table in allowed:
        notes: list[str] = []
        rows = _good_rows(table, notes)
        if len(rows):
            if table is not allowed[0]:
                notes.insert(0, f"passed over {label(allowed[0])}, which never has a usable 3D fix")
            recording.notes += notes
            _use(recording, file.parameters, table, rows)
            if len({other.instance for other in tables}) > 1:
                others = ", ".join(label(other) for other in tables if other is not table)
                recording.notes.append(f"used the receiver {label(table)}; the receiver option can choose {others}")
            return
    if allowed:
        recording.gnss_cure = f"{allowed[0].label} never has a usable 3D fix: wait for one before flying"


def add_onboard_velocity(recording: Recording, file: ULogFile) -> None:
    tables = [table for table in file.messages.named("vehicle_local_position") if table.has("vx", "vy", "vz")]
    if not tables:
        raise InputError("the log has no onboard velocity (vehicle_local_position): leave out that option")

    def decode(rows: Rows) -> tuple[Array, Array]:
        velocity, valid = rows.stack(("vx", "vy", "vz")), rows.get("v_xy_valid", 1.0) != 0
        velocity[rows.get("v_z_valid", 1.0) == 0, 2] = np.nan
        return stamps(rows)[valid], velocity[valid]

    t, velocity = tables[0].collect(decode)
    recording.use_onboard_velocity(Stream(t, velocity, tables[0].label))
    recording.lever_arm = -_vector(file.parameters, "EKF2_IMU_POS_")  # it is the velocity of the body's origin


def _layout(table: Table) -> tuple[str, ...]:
    return next((names for names in _LAYOUTS if table.has("timestamp", *names[:3])), ())


def _good_rows(table: Table, notes: list[str]) -> Rows:
    *velocity, _, fix_type, valid = _layout(table)
    rows = Rows(np.concatenate([block.records for block in table.blocks()]), {})
    kind = rows.get(fix_type, 3.0)
    good = (kind >= 3) & (kind < 8)  # 8 is extrapolated
    for flag in (valid, "usable"):
        marked = good & (rows.get(flag, 1.0) != 0)
        # Some simulators and drivers never set vel_ned_valid.
        if flag == valid and not marked.any() and rows.stack(velocity)[good].any():
            notes.append(f"{table.label}.{flag} is false on every fix, though they have a velocity, and was ignored")
        else:
            good = marked
    if not good.all():
        notes.append(f"GNSS: dropped {counted(int((~good).sum()), 'row')} of {len(good)} without a usable 3D fix")
    return Rows(rows.records[good], {})


def _use(recording: Recording, parameters: Mapping[str, float], table: Table, rows: Rows) -> None:
    *velocity, accuracy, _, _ = _layout(table)
    slot = _slot(parameters, table, rows)
    antenna = _antenna(parameters, table, rows, slot, recording.notes)
    recording.lever_arm = antenna - _vector(parameters, "EKF2_IMU_POS_")

    t, sample = rows["timestamp"] / 1e6, rows.get("timestamp_sample", 0.0) / 1e6
    stamped = (sample > 0) & (sample < t) & (sample >= t - MAX_DELAY)
    latency = float(np.median((t - sample)[stamped])) if stamped.any() else 0.0
    setting = next((name for name in (f"{slot}DELAY", "EKF2_GPS_DELAY") if name in parameters), None)
    if latency > (_LEAST_LATENCY if setting == "EKF2_GPS_DELAY" else 0.0):
        # A log has one delay, so each arrival moves by its jitter and the time of measurement stays exact.
        t, recording.velocity_delay = np.where(stamped, sample + latency, t), latency
    elif setting:
        recording.velocity_delay = parameters[setting] / 1e3
    else:
        recording.notes.append("the log does not give the receiver's delay, which was taken as 0")
    recording.velocity = Stream(t, np.column_stack([rows.stack(velocity), rows.get(accuracy, np.nan)]), table.label)


def _antenna(parameters: Mapping[str, float], table: Table, rows: Rows, slot: str, notes: list[str]) -> Array:
    """A receiver's own topic can have the fields too, but only the selected one's has them filled in."""
    if table.name in _SELECTED and table.has("antenna_offset", shape=(3,)):
        positions = rows["antenna_offset"]
    elif table.name in _SELECTED and table.has(*(names := [f"antenna_offset_{axis}" for axis in "xyz"])):
        positions = rows.stack(names)
    else:
        return _vector(parameters, f"{slot}OFF" if f"{slot}OFFX" in parameters else "EKF2_GPS_POS_")
    if np.ptp(positions, axis=0).max() > _SAME_ANTENNA:
        notes.append("the antenna's position changes, as the autopilot switches or blends receivers: took the median")
    return np.median(positions, axis=0)


def _slot(parameters: Mapping[str, float], table: Table, rows: Rows) -> str:
    """The prefix of this receiver's parameters, from PX4 1.18 on: by its device id, or else by its instance."""
    family = "SENS_GNSS" if "SENS_GNSS0_DELAY" in parameters else "SENS_GPS"
    device = rows.get("device_id", 0.0)[0]
    by_id = [slot for slot in (0, 1) if device and parameters.get(f"{family}{slot}_ID", 0) % 2**32 == device]
    return f"{family}{by_id[0] if by_id else table.instance}_"


def _vector(parameters: Mapping[str, float], prefix: str) -> Array:
    return np.array([parameters.get(prefix + axis, 0.0) for axis in "XYZ"], dtype=float)
