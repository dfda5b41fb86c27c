"""A `Trajectory` from a table's columns: a result of vaa, TUM, EuRoC, or any table with times and attitudes.

The readers of sensor tables find the layout, the names and the units, so a file that they can open opens here too.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from vaa._base import limits, rotations
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa._base.stamps import typical_interval
from vaa._compare.trajectory import Trajectory
from vaa.errors import InputError
from vaa.estimate import Status
from vaa.io.readers.tables import _fields, _names, _units
from vaa.io.readers.tables._fields import Field
from vaa.io.readers.tables._table import Table

_TUM = ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]
_EUROC = ["timestamp", "px", "py", "pz", "q_RS_w", "q_RS_x", "q_RS_y", "q_RS_z", "vx", "vy", "vz"]
_SYNONYMS = {
    **{f"{prefix}{axis}": f"p{axis}" for prefix in ("", "t", "prsr") for axis in "xyz"},
    **{f"vrsr{axis}": f"v{axis}" for axis in "xyz"},
    **{"phi": "roll", "theta": "pitch", "psi": "yaw", "heading": "yaw", "headingdeg": "yaw_deg"},
}
_STD_AXES = {"n": 0, "e": 1, "d": 2, "u": 2, "x": 0, "y": 1, "z": 2, "roll": 0, "pitch": 1, "yaw": 2, "heading": 2}
_STD_NAMES = {  # what a σ is of, as in std_n_deg, yaw_std, std_vn_m_s and sigma_px, and whose units it has
    "attitude_std": ("(?P<axis>roll|pitch|yaw|heading|[nedu](?=deg|rad))", "euler"),
    "velocity_std": ("v(?P<axis>[neduxyz])", "velocity"),
    "position_std": ("p(?P<axis>[neduxyz])", "position"),
}
_EPOCH = (9e8, 4.2e9)  # s: stamps in the years 1998 to 2103
_FRAMES = {"ned": "FRD and NED (z down)", "enu": "FLU and ENU (z up)"}


def trajectory(table: Table, frame: Frame | None) -> Trajectory:
    """`frame` is what the user says of the table's axes."""
    _name_columns(table)
    offered = _fields.candidates([table], table.spec)
    wanted = ("time", "nanoseconds", "attitude", "euler", "velocity", "position", "latitude", "longitude", "height")
    fields = {quantity: best[0] for quantity in wanted if (best := _best(offered[quantity], table))}
    if "time" not in fields or not fields.keys() & {"attitude", "euler"}:
        raise InputError(
            f"{_fields.listing([table])}, but a trajectory needs a time and an attitude: name its columns t, and "
            "qw, qx, qy, qz or roll_deg, pitch_deg, yaw_deg; or give it as TUM, with 8 columns and no header"
        )
    if "attitude" in fields:
        fields.pop("euler", None)
    fields |= _further_fields(table)

    groups = [list(found.columns.values()) for found in fields.values()]
    columns = {index: table.column(index, each.quantity) for each in fields.values() for index in each.columns.values()}
    values = dict(zip(fields, table.load(groups, columns, ())[0], strict=True))
    notes = list(table.notes)
    angles = "deg" if "euler" in values and (np.abs(values["euler"]) > 6.3).any() else "rad"
    for name in (name for name in fields if name not in ("time", "nanoseconds", "attitude", "status", "utc")):
        values[name] *= _unit_sizes(fields[name], angles, notes)
    clock = columns[fields["time"].index]
    counts = values["time"][:, 0] + (values["nanoseconds"][:, 0] / 1e9 if "nanoseconds" in values else 0)
    unit = _time_unit(fields["time"], counts, clock.origin, notes) if clock.kind == "number" else 1e-9
    values["time"] = counts * unit + clock.origin * unit
    if "utc" in values:
        origin = columns[fields["utc"].index].origin  # Dates have one, in nanoseconds. A CSV's seconds have none.
        values["utc"] = (values["utc"][:, 0] + origin) * (1e-9 if origin else 1.0)
    if "euler" in values:
        values["attitude"] = rotations.from_euler(values["euler"])
    values = usable_rows(values, table.path.name, notes)

    stated = frame or _stated_frame(table, fields)
    if stated:
        return _in_frame(stated, values, fields, notes)
    frames: list[Frame] = ["enu", "ned"] if table.headers == _TUM else ["ned", "enu"]
    likelier, other = (
        _in_frame(each, values, fields, [*notes, f"{table.path.name} names no frame, and was read as {_FRAMES[each]}"])
        for each in frames
    )
    return replace(likelier, alternative=other)


def usable_rows(values: dict[str, Array], name: str, notes: list[str]) -> dict[str, Array]:
    """Keep one row for each time that has an attitude, in the order of time, and normalise the quaternions."""
    t = values["time"]
    with np.errstate(over="ignore"):
        norm = np.linalg.norm(values["attitude"], axis=1)
    rows = np.flatnonzero((np.abs(t) < limits.MAX_TIME) & (np.abs(norm - 1) < 0.1))
    once = rows[np.unique(t[rows], return_index=True)[1]]
    if len(once) < 2:
        raise InputError(
            f"{name} has {len(once)} of {len(t)} rows with a time of their own and an attitude: it needs two"
        )
    if len(rows) < len(t):
        notes.append(f"{name}: left out {len(t) - len(rows)} of {len(t)} rows, which lack a time or a unit quaternion")
    if len(once) < len(rows):
        notes.append(f"{name}: left out {len(rows) - len(once)} of {len(t)} rows, which repeat the time of another")
    if (np.diff(once) < 0).any():
        notes.append(f"{name}: its rows were sorted by time")
    kept = {key: np.where(np.abs(column[once]) < 1e30, column[once], np.nan) for key, column in values.items()}
    return kept | {"attitude": kept["attitude"] / norm[once, None]}


def _name_columns(table: Table) -> None:
    """Give the columns of TUM and EuRoC, with or without their headers, names that the readers know."""
    if table.headers[:2] == ["1", "2"]:
        is_nanoseconds = all(cell.isdecimal() and len(cell) > 15 for cell in table.sample(0))
        if is_nanoseconds and len(table.headers) in (8, 11, 17):
            table.headers = [*_EUROC, *table.headers[len(_EUROC) :]][: len(table.headers)]
        elif len(table.headers) == len(_TUM):
            table.headers = list(_TUM)
    for index, header in enumerate(table.headers):
        name, unit = _names.split_unit(header)
        meaning = table.meanings[index] or _names.meaning(header)
        synonym = _SYNONYMS.get(_units.squash(name)) or (
            meaning and not meaning.quantity and f"p{meaning.axis}{meaning.unit}"
        )
        table.meanings[index] = meaning = _names.meaning(synonym) if synonym else meaning
        table.units[index] = ("" if synonym else table.units[index]) or unit or (meaning.unit if meaning else "")


def _best(offered: list[Field], table: Table) -> list[Field]:
    try:
        return _fields.choose(offered)
    except _fields.AmbiguityError:
        if offered[0].quantity == "time":
            return [min(offered, key=lambda found: found.rank)]
        rivals = " or ".join(f"({', '.join(found.headers)})" for found in offered[:4] if found.complete)
        raise InputError(f"in {table.path.name}, {offered[0].quantity} could be {rivals}: keep only one") from None


def _further_fields(table: Table) -> dict[str, Field]:
    """The σ columns, and the status and UTC of a result that vaa wrote."""
    names = [_units.squash(_names.split_unit(header)[0]) for header in table.headers]
    fields = {}
    for quantity, (subject, like) in _STD_NAMES.items():
        unit, columns = f"(?P<unit>{_units.pattern(like)})?", {}
        for form in (f"(?:std|sigma){subject}{unit}", f"{subject}(?:std|sigma){unit}"):
            for index, match in enumerate(re.fullmatch(form, name) for name in names):
                if match:
                    columns[match["axis"]] = index
                    table.units[index] = table.units[index] or match["unit"] or ""
        if sorted(_STD_AXES[axis] for axis in columns) == [0, 1, 2]:
            fields[quantity] = Field(table, like, 0, dict(sorted(columns.items(), key=lambda item: _STD_AXES[item[0]])))
    for name, quantity, beside in (("status", "status", "stdndeg"), ("utc", "time", "rolldeg")):
        if {name, beside, "t"} <= set(names):
            fields[name] = Field(table, quantity, 0, {"": names.index(name)})
    return fields


def _unit_sizes(found: Field, angles: str, notes: list[str]) -> list[float]:
    """The size in SI of each column's unit. `angles` is the unit of angles that state none."""
    table, sizes = found.table, []
    for index in found.columns.values():
        sizes.append(_units.size(found.quantity, table.units[index]))
        if table.units[index] and sizes[-1] is None:
            raise InputError(f"{table.label(index)} has the unit {table.units[index]!r}, which vaa does not know")
    fallback = next(filter(None, sizes), 1.0)
    if found.quantity == "euler" and not any(sizes):
        notes.append(f"{found} have no unit, and were taken as {angles}")
        fallback = _units.DEGREE if angles == "deg" else 1.0
    return [size or fallback for size in sizes]


def _time_unit(found: Field, counts: Array, origin: int, notes: list[str]) -> float:
    """Without a stated unit, the one that makes the stamps a date, or else the largest that gives a usual rate."""
    if size := _units.size("time", found.table.units[found.index]):
        return size
    known = np.unique(counts[np.isfinite(counts)])
    level, step = (float(np.median(known)) if len(known) else 0.0) + origin, typical_interval(known)
    usual = [name for name, unit in _units.TIME_UNITS.items() if step * unit < (2 if name == "s" else 0.5)]
    dates = [name for name in usual if _EPOCH[0] < level * _units.TIME_UNITS[name] < _EPOCH[1]]
    name = (dates or usual or ["s"])[0]
    if name != "s":
        notes.append(f"{found} has no unit, and was taken as {name}")
    return _units.TIME_UNITS[name]


def _stated_frame(table: Table, fields: dict[str, Field]) -> Frame | None:
    if own := re.search(r'"format": "vaa-estimate".*"frame": "(ned|enu)"', table.preamble):
        return rotations.check_frame(own[1])
    axes = {axis for name in ("velocity", "position") if name in fields for axis in fields[name].columns}
    if "d" in axes:
        return "ned"
    is_euroc = any(_units.squash(header) == "qrsw" for header in table.headers)
    return "enu" if is_euroc or ("u" in axes and "attitude" in fields) else None


def _in_frame(frame: Frame, values: dict[str, Array], fields: dict[str, Field], notes: list[str]) -> Trajectory:
    """Axes that are named north and east are so in any frame. x, y and z, and the attitude, are in `frame`."""
    t, columns = values["time"], dict[str, Any]()
    for name in fields.keys() & {"velocity", "position", *_STD_NAMES}:
        axes = list(fields[name].columns)[:3]
        column = np.column_stack([values[name], np.full(len(t), np.nan)])[:, :3]
        if axes[0] == "n":
            column = column * [1, 1, -1 if axes[-1] == "u" else 1]
        elif frame == "enu":
            column = rotations.swap_world(column)
        columns[name] = np.abs(column) if name in _STD_NAMES else column
    if "position" in columns and not np.nan_to_num(columns["position"]).any():  # TUM has to hold some value
        del columns["position"]
    if {"latitude", "longitude"} <= values.keys():
        height = values.get("height", np.full((len(t), 1), np.nan))
        columns["geodetic"] = np.hstack([values["latitude"], values["longitude"], height])
    if "status" in values:
        columns["tracking"] = values["status"][:, 0] == Status.TRACKING
    if "utc" in values and np.isfinite(values["utc"]).all():
        columns["utc"] = values["utc"]
    attitude = rotations.swap_attitude(values["attitude"]) if frame == "enu" else values["attitude"]
    return Trajectory(t, attitude, **columns, notes=tuple(notes))
