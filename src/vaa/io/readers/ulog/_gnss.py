"""A receiver's fixes from a ULog, in the layouts that PX4 has used."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.limits import MAX_DELAY
from vaa.io._recording import Recording, Stream, counted
from vaa.io.readers._choice import label, vector
from vaa.io.readers._fixes import use_fixes, use_utc
from vaa.io.readers._messages import Rows, Table
from vaa.io.readers.ulog._file import ULogFile
from vaa.io.readers.ulog._imu import stamps

_SELECTED = ("vehicle_gnss", "vehicle_gps_position")  # the receiver that the autopilot uses
_EACH = ("sensor_gnss", "sensor_gps")  # every receiver, usually logged more slowly
TOPICS = (*_SELECTED, *_EACH, "vehicle_gnss_heading")

_NAMES = {  # each quantity's fields from the newest layout to the oldest, with their counts in one unit
    "north": {"vel_north": 1, "vel_n_m_s": 1},
    "east": {"vel_east": 1, "vel_e_m_s": 1},
    "down": {"vel_down": 1, "vel_d_m_s": 1},
    "speed_std": {"speed_accuracy": 1, "s_variance_m_s": 1},
    "latitude": {"latitude": 1, "latitude_deg": 1, "lat": 10**7},
    "longitude": {"longitude": 1, "longitude_deg": 1, "lon": 10**7},
    "height": {"altitude_msl": 1, "altitude_msl_m": 1, "alt": 1000},
}
_VELOCITY = ("north", "east", "down")
_COLUMNS = (*_VELOCITY, "speed_std", "latitude", "longitude", "height", "eph", "epv")
_INDICATED, _DETECTED = 2, 3  # states of jamming and spoofing
_LEAST_LATENCY = 0.02  # s: before PX4 1.18, a sample stamp any closer than this is only the time of parsing
_SAME_ANTENNA = 0.02  # m


def receivers(file: ULogFile, choice: int | str | None = None) -> list[Table]:
    """A number chooses among the topics that every receiver has, if they are logged."""
    tables = [
        table
        for table in file.messages.named(*_SELECTED, *_EACH)
        if table.has("timestamp") and all(_name(table.head, quantity) for quantity in _VELOCITY)
    ]
    return [table for table in tables if table.name in _EACH or not isinstance(choice, int)] or tables


def add_gnss(recording: Recording, file: ULogFile, allowed: Sequence[Table], tables: Sequence[Table]) -> bool:
    """Set the recording's aids from the first allowed topic that has a fix. Return whether one has."""
    for table in allowed:
        notes: list[str] = []
        rows = _good_rows(table, notes)
        if len(rows):
            if table is not allowed[0]:
                notes.insert(0, f"passed over {label(allowed[0])}, which never has a usable 3D fix")
            recording.notes += notes
            _use(recording, file, table, rows)
            if len({other.instance for other in tables}) > 1:
                others = ", ".join(label(other) for other in tables if other is not table)
                recording.notes.append(f"used the receiver {label(table)}; --receiver can choose {others}")
            _add_flags(recording, table)
            add_utc(recording, file, [table])
            return True
    if allowed:
        recording.gnss_cure = f"{allowed[0].label} never has a usable 3D fix: wait for one before flying"
        _add_flags(recording, allowed[0])
        if "spoofing" in recording.flags and recording.flags["spoofing"].values.any():
            recording.gnss_cure = f"{allowed[0].label} marks every fix as spoofed"
    return False


def add_utc(recording: Recording, file: ULogFile, tables: Sequence[Table]) -> None:
    """Set the recording's UTC from the first of these receivers that knows it, allowing for that receiver's delay."""
    for table in tables:
        rows = table.whole()
        rows = rows.take(~(_field(rows, "fix_type") < 2) & ~_spoofed(rows))  # Without a fix, its clock runs free.
        if len(rows) and recording.utc is None:
            t, delay = _timing(file.parameters, table, rows)
            t += recording.velocity_delay - (delay or 0.0) + _field(rows, "timestamp_time_relative", 0.0) / 1e6
            use_utc(recording, t, _field(rows, "time_utc_usec", 0.0) / 1e6)


def _name(rows: Rows, quantity: str) -> str | None:
    """The field that holds a quantity, which the newest layout nests."""
    names = (prefix + name for name in _NAMES.get(quantity, [quantity]) for prefix in ("", "receiver."))
    return next((name for name in names if rows.has(name)), None)


def _field(rows: Rows, quantity: str, default: float = np.nan) -> Array:
    name = _name(rows, quantity)
    if name is None:
        return np.full(len(rows), default)
    return rows[name] / _NAMES.get(quantity, {}).get(name, 1)


def _spoofed(rows: Rows) -> NDArray[np.bool_]:
    """In the layouts that report authentication, the lesser state means that the receiver has overcome it."""
    return _field(rows, "spoofing_state") >= (_DETECTED if _name(rows, "authentication_state") else _INDICATED)


def _add_flags(recording: Recording, table: Table) -> None:
    rows = table.whole()
    t = rows["timestamp"] / 1e6
    if _field(rows, "spoofing_state", 0.0).any():  # 0 is "unknown"
        recording.flags["spoofing"] = Stream(t, 1.0 * _spoofed(rows)[:, None], table.label)
    if (jamming := _field(rows, "jamming_state", 0.0)).any():
        recording.flags["jamming"] = Stream(t, 1.0 * (jamming >= _INDICATED)[:, None], table.label)


def _good_rows(table: Table, notes: list[str]) -> Rows:
    rows = table.whole()
    kind, spoofed = _field(rows, "fix_type", 3.0), _spoofed(rows)
    good = (kind >= 3) & (kind < 8) & (_field(rows, "usable") != 0)  # 8 is extrapolated
    valid = good & (_field(rows, "vel_ned_valid") != 0)
    if valid.any():
        good = valid
    elif any(_field(rows, axis)[good].any() for axis in _VELOCITY):  # Some simulators and drivers never set it.
        notes.append(f"the receiver's velocities are used although {table.label}.vel_ned_valid is false on every fix")
    else:  # This receiver gives positions at most.
        good &= np.nan_to_num(_field(rows, "latitude")) != 0
    if (lacking := ~good & ~spoofed).any():
        notes.append(f"GNSS: dropped {counted(int(lacking.sum()), 'row')} of {len(good)} without a usable 3D fix")
    if spoofed.any():
        notes.append(f"GNSS: left out {counted(int(spoofed.sum()), 'fix', 'fixes')} that the receiver marks as spoofed")
    return rows.take(good & ~spoofed)


def _use(recording: Recording, file: ULogFile, table: Table, rows: Rows) -> None:
    parameters = file.parameters
    antenna = _antenna(parameters, table, rows, _slot(parameters, table, rows), recording.notes)
    recording.lever_arm = antenna - vector(parameters, "EKF2_IMU_POS_")
    t, delay = _timing(parameters, table, rows)
    recording.velocity_delay = delay or 0.0
    if delay is None:
        recording.notes.append("the log does not give the receiver's delay")
    values = np.column_stack([*(_field(rows, name) for name in _COLUMNS), _headings(rows, parameters)])
    if not (values[:, :3].any() or _field(rows, "vel_ned_valid").any()):
        values[:, :3] = np.nan
    use_fixes(recording, Stream(t, values, table.label))

    # The selected receiver need not be the one that measures heading, and later firmware gives that its own topic.
    for other in file.messages.named("vehicle_gnss_heading", *_EACH):
        if recording.heading is None and other.has("timestamp", "heading"):
            rows = other.whole()
            t = rows["timestamp"] / 1e6 if other.name in _EACH else stamps(rows) + recording.velocity_delay
            heading = Stream(t, _headings(rows, parameters), other.label)
            if (known := ~np.isnan(heading.values[:, 0]) & ~_spoofed(rows)).any():
                recording.heading = heading.take(known)
    if recording.heading is not None:  # `rows` are by now those that gave it.
        recording.heading_axis = _antenna_line(rows, parameters)


def _timing(parameters: Mapping[str, float], table: Table, rows: Rows) -> tuple[Array, float | None]:
    """The stamps of these fixes, and their delay if the log gives it."""
    names = (f"{_slot(parameters, table, rows)}DELAY", "EKF2_GPS_DELAY")
    setting = next((name for name in names if name in parameters), None)
    t, latency = arrivals(rows)
    if latency > (_LEAST_LATENCY if setting == "EKF2_GPS_DELAY" else 0.0):
        return t, latency
    return (rows["timestamp"] / 1e6, parameters[setting] / 1e3) if setting else (t, None)


def arrivals(rows: Rows) -> tuple[Array, float]:
    """The rows' times of arrival, and how long after their sample stamps that usually is, or 0 if they have none.

    A log has one delay, so each arrival moves by its jitter and the time of measurement stays exact.
    """
    t, sample = rows["timestamp"] / 1e6, rows.get("timestamp_sample", 0.0) / 1e6
    stamped = (sample > 0) & (sample < t) & (sample >= t - MAX_DELAY)
    latency = float(np.median((t - sample)[stamped])) if stamped.any() else 0.0
    return np.where(stamped, sample + latency, t), latency


def _headings(rows: Rows, parameters: Mapping[str, float]) -> Array:
    """The body's heading and its σ. A driver that gives the antennas' mounting offset has taken it out already."""
    heading = _field(rows, "heading")
    if not np.nan_to_num(heading).any():  # Some drivers leave it at 0.
        heading[:] = np.nan
    heading[np.isnan(_field(rows, "heading_offset"))] -= np.radians(parameters.get("EKF2_GPS_YAW_OFF", 0.0))
    return np.column_stack([heading, _field(rows, "heading_accuracy")])


def _antenna_line(rows: Rows, parameters: Mapping[str, float]) -> Array:
    """PX4 gives the line's bearing in the body, and takes the line to be level there."""
    offsets = _field(rows, "heading_offset")[~np.isnan(_field(rows, "heading"))]
    offsets = offsets[~np.isnan(offsets)]
    # A driver from before that field subtracts GPS_YAW_OFFSET itself.
    name = "EKF2_GPS_YAW_OFF" if _name(rows, "heading_offset") or "EKF2_GPS_YAW_OFF" in parameters else "GPS_YAW_OFFSET"
    bearing = np.median(offsets) if len(offsets) else np.radians(parameters.get(name, 0.0))
    return np.array([np.cos(bearing), np.sin(bearing), 0.0])


def _antenna(parameters: Mapping[str, float], table: Table, rows: Rows, slot: str, notes: list[str]) -> Array:
    """A receiver's own topic can have the fields too, but only the selected one's has them filled in."""
    if table.name in _SELECTED and table.has("antenna_offset", shape=(3,)):
        positions = rows["antenna_offset"]
    elif table.name in _SELECTED and table.has(*(names := [f"antenna_offset_{axis}" for axis in "xyz"])):
        positions = rows.stack(names)
    else:
        return vector(parameters, f"{slot}OFF", "EKF2_GPS_POS_")
    if np.ptp(positions, axis=0).max() > _SAME_ANTENNA:
        notes.append(
            "the autopilot switches or blends receivers, so the antenna's position changes: its median is used"
        )
    return np.median(positions, axis=0)


def _slot(parameters: Mapping[str, float], table: Table, rows: Rows) -> str:
    """The prefix of this receiver's parameters, from PX4 1.18 on: by its device id, or else by its instance."""
    family = "SENS_GNSS" if "SENS_GNSS0_DELAY" in parameters else "SENS_GPS"
    device = _field(rows, "device_id", 0.0)[0]
    by_id = [slot for slot in (0, 1) if device and parameters.get(f"{family}{slot}_ID", 0) % 2**32 == device]
    return f"{family}{by_id[0] if by_id else table.instance}_"
