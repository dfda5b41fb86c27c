"""Between the compiled core and Python: its configuration going in, and an `Estimate` coming out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from math import inf, pi
from typing import Any, Literal, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from vaa import _core
from vaa._base import aids, arrays, limits, rotations, states
from vaa._base.aids import Vehicle
from vaa._base.arrays import Array
from vaa._base.rotations import Frame
from vaa._bridge.design import DESIGN, Design, as_structs
from vaa._bridge.findings import block_of, calibration_of
from vaa._bridge.gains import checked_gains
from vaa._bridge.integrity import spans_of
from vaa.errors import InputError
from vaa.estimate import Auxiliary, Estimate, Innovations, Jumps, Track
from vaa.log import Log
from vaa.settings import Settings

Method = Literal["fixed", "two-pair", "adaptive", "smooth"]

_DEFAULTS, _DESIGN = asdict(Settings()), as_structs(DESIGN)
_SHORT = 200_000  # samples
_IDENTITY, _UNKNOWN = np.array([1.0, 0, 0, 0]), np.full(3, inf)


def configure(
    core: _core.Core,
    *,
    gains: Mapping[str, float] | None = None,
    settings: Settings | None = None,
    gravity: float,
    declination: float = 0.0,
    frame: Frame = "ned",
    lever_arm: ArrayLike | None = None,
    attitude: ArrayLike | None = None,
    attitude_std: ArrayLike | None = None,
    velocity: ArrayLike | None = None,
    z: ArrayLike | None = None,
    design: Design | None = None,
    vehicle: Vehicle | None = None,
    heading_axis: ArrayLike | None = None,
) -> None:
    """Check a caller's arguments, and make `core` a fixed-gain observer if there are `gains`, else the adaptive one."""
    require_settings(settings)
    enu = rotations.check_frame(frame) == "enu"

    def vector(name: str, value: ArrayLike | None, limit: float, swap: Any) -> dict[str, float]:
        if value is None:
            return dict.fromkeys("xyz", 0.0)
        array = arrays.vector(name, value, limit)
        return _fields("xyz", swap(array) if enu else array)

    config: dict[str, Any] = {
        "enu": enu,
        "gravity": arrays.number("gravity", gravity, 0, limits.MAX_ACCEL),
        "declination": arrays.number("declination (rad)", declination, -pi, pi),
    }
    if gains is None:
        line = None if heading_axis is None else arrays.antenna_line(heading_axis)
        config |= {
            "method": "adaptive",
            "lever_arm": vector("lever_arm", lever_arm, limits.MAX_LEVER_ARM, rotations.swap_body),
            "lever_arm_given": lever_arm is not None,
            "heading_axis": vector("heading_axis", line, 1, rotations.swap_body),
            "heading_axis_given": line is not None,
            "vehicle": aids.INDEX[vehicle] if require_vehicle(vehicle) else 0,
            "settings": _DEFAULTS if settings is None else asdict(settings),
            "design": _DESIGN if design is None else as_structs(design),
        }
    else:
        config |= {"method": "two-pair" if "r" in gains else "fixed", "gains": checked_gains(gains)}
    q = _IDENTITY if attitude is None else _unit_quaternion(attitude)
    v = vector("velocity", velocity, limits.MAX_SPEED, rotations.swap_world)
    start = {
        "pose": {"q": _fields("wxyz", rotations.swap_attitude(q) if enu else q), "v": v},
        "z": v if z is None else vector("z", z, limits.MAX_SPEED, rotations.swap_world),
        "std": _fields("yxz" if enu else "xyz", _start_std(attitude, attitude_std)),
        "attitude_given": attitude is not None,
        "velocity_given": velocity is not None,
        "z_given": z is not None,
    }
    core._configure(config, start)


def _fields(names: str, values: Array) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def _unit_quaternion(attitude: ArrayLike) -> Array:
    q = arrays.vector("attitude", attitude, 1e3, size=4)
    if not q @ q:
        raise InputError("attitude: a quaternion of zeros is not an attitude")
    return q / np.linalg.norm(q)


def _start_std(attitude: ArrayLike | None, attitude_std: ArrayLike | None) -> Array:
    if attitude_std is None:
        return _UNKNOWN
    if attitude is None:
        raise InputError("attitude_std is the σ of attitude: give that too")
    std = arrays.floats("attitude_std", attitude_std)
    if std.shape not in ((), (3,)) or not np.all(std >= 0):
        raise InputError(f"attitude_std must be one or three angles in rad, none negative, not {std.tolist()}")
    return np.broadcast_to(std, 3)


def require_settings(settings: Settings | None) -> None:
    if settings is not None and not isinstance(settings, Settings):
        raise InputError(f"settings must be a vaa.Settings, not {type(settings).__name__}")


def require_vehicle(vehicle: object) -> TypeGuard[Vehicle]:
    """Return whether there is one."""
    if vehicle is not None and not (isinstance(vehicle, str) and vehicle in aids.VEHICLES):
        raise InputError(f"vehicle must be {', '.join(map(repr, aids.VEHICLES))} or None, not {vehicle!r}")
    return vehicle is not None


def require_log(log: Log) -> None:
    if not isinstance(log, Log):
        raise InputError(f"log must be a vaa.Log, not {type(log).__name__}: make one with vaa.read() or vaa.Log()")


def new_rows(count: int) -> tuple[Array, Array]:
    """Return empty quaternions and velocities."""
    if count > _SHORT:
        return np.empty((count, 4)), np.empty((count, 3))
    block = np.empty(7 * count)  # The allocator then keeps their pages for the next call, which a short log feels.
    return block[: 4 * count].reshape(count, 4), block[4 * count :].reshape(count, 3)


def estimate_of(log: Log, rows: tuple[Array, Array], runs: Sequence[_core.Run], method: Method) -> Estimate:
    """Gather the runs that together cover a log. The columns are those of the core's Report, Innovation and Stamped."""
    reports, left_out, fixes, jumps, accelerations = (
        np.concatenate([getattr(run, name) for run in runs]) if len(runs) > 1 else getattr(runs[0], name)
        for name in ("reports", "left_out", "innovations", "jumps", "accelerations")
    )
    fixed = method in ("fixed", "two-pair")
    findings = None if fixed else max((run.findings for run in runs), key=lambda found: found["measurements"])
    position = joined_positions(log, [run.position for run in runs], [run.row_count for run in runs])
    unused = np.sum([run.unused for run in runs], axis=0) if len(runs) > 1 else runs[0].unused
    failures = sum(run.failures for run in runs)
    if position is not None:
        reports[np.isnan(reports[:, 15]), 15:18] = limits.MAX_DISTANCE  # before the first position
    track = Track(
        reports[:, 0],
        reports[:, 1:4],
        reports[:, 4:7],
        reports[:, 7:10],
        reports[:, 10],
        reports[:, 11].astype(np.uint8),
        reports[:, 12:15],
        None if position is None else reports[:, 15:18],
        reports[:, 18:21] if findings and findings["at"][states.INDEX["wind"]] else None,
    )
    return Estimate(
        log.t,
        *rows,
        method=method,
        notes=notes(log, runs[0].gaps + len(runs) - 1, unused, fixed=fixed, failures=failures),
        innovations=_innovations(log, fixes, fixed),
        position=position,
        calibration=None if findings is None else calibration_of(findings, log.velocity_delay),
        _corrected=accelerations,
        jumps=Jumps(jumps[:, 0], jumps[:, 1:]),
        _track=None if fixed else track,
        _auxiliary=auxiliary_of(runs[0].auxiliary, runs[0].gravity) if fixed else None,
        _integrity=() if fixed else spans_of(left_out, reports[:, 0], reports[:, 21]),
    )._located(log, block_of(findings, "position_delay").item() if findings and len(log.velocity) else 0.0)


def _innovations(log: Log, fixes: Array, fixed: bool) -> Innovations:
    """Fixes that came so fast that they were averaged share the row of their mean. Only a velocity has a residual."""
    t, counts = fixes[:, 0], fixes[:, 8].astype(np.intp)
    if len(counts) and counts.max() > 1:
        fixes, last = fixes.repeat(counts, axis=0), np.cumsum(counts) - 1
        t = fixes[:, 0].copy()
        from_middle = np.arange(len(t)) - (last - (counts - 1) / 2).repeat(counts)
        for aid, stamps in enumerate((log.velocity_t, log.position_t)):
            if len(stamps) > 1:
                true, rows = stamps - log.velocity_delay, fixes[:, 7] == aid
                nearest = np.rint(np.interp(t[rows], true, np.arange(len(true))) + from_middle[rows]).astype(np.intp)
                t[rows] = true[nearest.clip(0, len(true) - 1)]
    residual = np.where(fixes[:, 7:8] == 0, fixes[:, 1:4], np.nan) if fixes[:, 7].any() else fixes[:, 1:4]
    return Innovations(t, residual, fixes[:, 4], None if fixed else fixes[:, 5])


def auxiliary_of(rows: Array, gravity: float) -> Auxiliary:
    """From rows of the core's Auxiliary."""
    return Auxiliary(rows[:, 0], rows[:, 1:], gravity)


def joined_positions(log: Log, segments: Sequence[Array | None], counts: Sequence[int]) -> Array | None:
    """A segment that has no position is held at the nearest that there is. Without heights, down is 0."""
    known = [position for position in segments if position is not None]
    if not known:
        return None
    parts, held = [], known[0][0]
    for position, count in zip(segments, counts, strict=True):
        parts.append(np.broadcast_to(held, (count, 3)) if position is None else position)
        held = parts[-1][-1]
    position = np.concatenate(parts) if len(parts) > 1 else known[0]
    if _lacks_heights(log):
        position[:, 2] = 0
    return position


def _lacks_heights(log: Log) -> bool:
    return (
        len(log.position) > 0
        and not len(log.height)
        and all(np.isnan(fixes[:1, 2]).all() and np.isnan(fixes[:, 2]).all() for fixes in (log.position, log.velocity))
    )


def notes(log: Log, gaps: int, unused: Any, *, fixed: bool, failures: int = 0) -> tuple[str, ...]:
    """`unused` has, for each aid, the count of those out of reach and that of the repeats."""
    counts = {f"gaps of over {limits.MAX_GAP:g} s in the IMU data, which were not integrated": gaps}
    for aid, (out_of_reach, repeats) in zip(aids.AIDS, unused, strict=False):
        if not (out_of_reach or repeats):
            continue
        empty = {"magnetometer": "they are zero, or ", "body_velocity": "they measure nothing, or "}.get(aid.name, "")
        counts[f"{aid.plural} not used, as {empty}their time repeats or has no IMU data"] = out_of_reach
        counts[f"{aid.plural} not used, as they only repeat the last one's digits"] = repeats
    counts["positions and headings not used, as this method takes only velocity"] = (
        fixed and not len(log.velocity) and len(log.position) + len(log.heading)
    )
    counts["times at which the filter's numbers went bad, so that it started again"] = failures
    flat = ["the positions have no height, so the result's is 0"] if not fixed and _lacks_heights(log) else []
    return (*(f"{text}: {count}" for text, count in counts.items() if count), *flat)
