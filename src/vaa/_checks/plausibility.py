"""The test of a log against itself: its units, its axes and its clocks, all in one pass.

Gravity gives the accelerometer's unit, and the positions the velocity's unit and axes. The rest comes from the
acceleration that the IMU and the fixes both show. What the log was taken for stands unless the data is clearly
against it.
"""

from collections.abc import Iterator

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import MAX_GAP
from vaa._base.stamps import typical_interval
from vaa._checks import fixes, health, track
from vaa._checks.alignment import Search
from vaa._checks.findings import BOTH, Data, Finding, axes_finding, reframed
from vaa._checks.imu_units import ImuUnits
from vaa._checks.motion import Fixes

_SHORTEST = 3.0  # s: less data than this can be a fall or a flip


def doubts(t: Array, gyro: Array, accel: Array) -> list[Finding]:
    """The likely mistakes that the IMU alone shows."""
    return examine(Data(t, gyro, accel))


def repeats(data: Data) -> list[Finding]:
    """Fixes that were filled forward. A reader has already kept only the first of each."""
    message = "each fix is repeated until the next arrives, which makes it seem late and exact: give each only once"
    filled = any(health.filled_forward(*stream) for stream in (data.velocity, data.position) if stream)
    return [Finding("repeats", message)] if filled else []


def examine(data: Data) -> list[Finding]:
    """Return every way in which the data is not what it was taken for."""
    t = data.t
    if t[-1] - t[0] < _SHORTEST or len(t) < 10:
        return []
    if (interval := typical_interval(t)) >= MAX_GAP:
        return [Finding("time", f"IMU samples are {interval:g} s apart: is t in ms or µs? It must be in seconds")]
    with np.errstate(all="ignore"):
        return [finding for finding in _findings(data) if finding]


def _findings(data: Data) -> Iterator[Finding | None]:
    seen, windows = _witnessed(data)
    yield from seen.findings
    units = ImuUnits(data)
    if not units.has_gravity:
        yield units.accel_finding(0.0)
        return
    search = None
    if windows is not None and len(windows.times):
        search = Search(units.imu, windows, units.accel.size, data.delay, free=not data.one_clock)
    gyro, scale, found = units.gyro(search)
    yield units.accel_finding(scale)
    yield gyro

    fit = None
    if found and windows and data.velocity and seen.frame is None and fixes.in_body(windows, found, data):
        body = axes_finding("body", BOTH)
        yield body if data.position else body._replace(mend=None)
        seen = seen._replace(frame="body")
    elif found and found.telling:
        fit = found.fit
        yield from fixes.clock(found, data.delay)
        yield from fixes.speed_unit(fit, data) if seen.scale is None else ()
    elif found and not gyro and (misfit := list(fixes.misfit(found.fit))):
        yield from misfit
    elif scale and data.assumed:
        yield _untested(data, seen, aided=windows is not None, gyro_found=gyro is not None)
    yield from fixes.axes(data, units.mean_force, fit, witnessed=seen.frame is not None)


def _witnessed(data: Data) -> tuple[track.Witness, Fixes | None]:
    """What the positions say of the velocity, and the fixes as they are by that."""
    seen, velocity = track.Witness([]), data.velocity
    if velocity and data.position:
        seen = track.witness(*velocity, *data.position, data.velocity_frame)
        frame = seen.frame or data.velocity_frame
        vectors = None if frame == "body" else reframed(velocity[1], data.velocity_frame, frame)
        velocity = None if vectors is None else (velocity[0], vectors * (seen.scale or 1))
    if velocity is None and data.position:
        velocity = track.velocity_of(*data.position)
    if data.position and data.true_positions and not data.velocity:
        seen = track.Witness([], 1.0, data.velocity_frame)
    if not data.true_positions and seen.frame == data.velocity_frame:  # Both may have the same wrong axes.
        seen = seen._replace(frame=None)
    return seen, Fixes(*velocity) if velocity and len(velocity[0]) > 2 else None


def _untested(data: Data, seen: track.Witness, *, aided: bool, gyro_found: bool) -> Finding | None:
    open_ = ["the gyro's unit"] if "gyro" in data.assumed and not gyro_found else []
    open_ += ["the speed's unit"] if "velocity" in data.assumed and not seen.scale else []
    open_ += ["that both are on one clock"] if aided else []
    cause = "the IMU and the fixes share too little motion" if aided else "there are no fixes"
    return Finding("untested", f"{cause} to confirm {' or '.join(open_)}") if open_ else None
