"""The test of a log against itself: its units, its axes and its clocks, all in one pass.

Gravity gives the accelerometer's unit, and the positions the velocity's unit and axes. The rest comes from the
acceleration that the IMU and the fixes both show: `proposals` finds other readings that may fit, and `decision` lets
the filter choose. What the log was taken for stands unless the data is clearly against it.
"""

from collections.abc import Iterator

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import MAX_GAP
from vaa._base.stamps import typical_interval
from vaa._checks import fixes, health, track
from vaa._checks.decision import Aid, Decision, by_gravity, decide
from vaa._checks.findings import (
    BOTH,
    LENGTH_UNITS,
    RADIANS,
    SPEED_UNITS,
    Data,
    Finding,
    Unit,
    axes_words,
    mirror_image,
    reframed,
    unit_finding,
    unit_of,
)
from vaa._checks.gravity import CONVERTED_TWICE, Gravity
from vaa._checks.motion import Fixes
from vaa._checks.reading import SAME_AXES, Reading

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
    seen, aid = _witnessed(data)
    gravity = Gravity(data)
    windows = Fixes(*aid.velocity) if aid and len(aid.velocity[0]) > 2 else None
    decision = (
        decide(data, gravity, aid, windows) if aid and windows and len(windows.times) else by_gravity(data, gravity)
    )
    reading = decision.reading
    yield gravity.accel_finding(reading.gyro)
    yield (gyro := _gyro(data, gravity, decision))
    yield from fixes.units(data, seen, reading.scale)
    if gravity.accel is None:
        return
    yield from fixes.clock(decision, data.delay)
    if decision.refuted and (gyro is None or gyro.mend):
        cure = "check that they are of one recording, and the unit of time"
        yield Finding("misfit", f"the IMU and the fixes show different motions: {cure}")
    elif not decision.confirmed and not decision.gyro_smears and data.assumed:
        yield _untested(data, seen, aided=windows is not None, gyro_found=gyro is not None)
    if reading.gyro_axes == SAME_AXES:
        yield from fixes.axes(data, gravity.mean_force, seen, decision)
    yield next(filter(None, (_doubt(data, seen, reading, rival) for rival in decision.rivals)), None)


def _witnessed(data: Data) -> tuple[track.Witness, Aid | None]:
    """What the positions say of the velocity, and the fixes as they are by that."""
    seen, velocity = track.Witness(), data.velocity
    if velocity and data.position and (data.may_doubt("velocity") or data.may_doubt("velocity_frame")):
        seen = track.witness(*velocity, *data.position, data.velocity_frame)
        frame = seen.frame or data.velocity_frame
        vectors = None if frame == "body" else reframed(velocity[1], data.velocity_frame, frame)
        velocity = None if vectors is None else (velocity[0], vectors * (seen.scale or 1))
    if data.position and data.true_positions and not data.velocity:
        seen = seen._replace(frame=data.velocity_frame)
    if not data.true_positions and seen.frame == data.velocity_frame:  # Both may have the same wrong axes.
        seen = seen._replace(frame=None)

    lengths = [unit.size for unit in LENGTH_UNITS] if data.position else []
    if velocity:
        # Only positions can tell ft/s, which is rare, from km/h.
        speeds = [
            size / (seen.scale or 1) for size in (1.0, *(unit.size for unit in SPEED_UNITS if unit.name != "ft/s"))
        ]
        is_open = data.may_doubt("position" if seen.scale else "velocity")
        return seen, Aid("velocity", velocity, velocity, speeds + (lengths if seen.scale else []) if is_open else None)
    if data.position:
        differences = track.velocity_of(*data.position)
        return seen, Aid("position", data.position, differences, lengths if data.may_doubt("position") else None)
    return seen, None


def _gyro(data: Data, gravity: Gravity, decision: Decision) -> Finding | None:
    reading = decision.reading
    if reading.gyro_axes != SAME_AXES:
        message = (
            f"the gyro turns against the accelerometer, and fits best as {reading.gyro_axes}: the IMU's axes are "
            "mirrored, or those of the two sensors differ; both must have the same right-handed axes"
        )
        return Finding("misfit", message)
    if reading.gyro_range != 1:
        message = f"{_gyro_words(reading)}, as {BOTH}: its range is probably not the one that was assumed"
        return Finding("gyro", message, f"--unit gyro={reading.gyro.size * reading.gyro_range:.6g}")
    if reading.gyro == CONVERTED_TWICE:
        message = f"the gyro reads 57 times too low, as {BOTH}: it was probably in rad/s, and taken as deg/s"
        return Finding("gyro", message, "--unit gyro=rad/s")
    if reading.gyro == RADIANS:
        return gravity.gyro_finding(None) if decision.gyro_smears else None
    if decision.confirmed:
        return unit_finding("gyro", "the gyro", reading.gyro, "rad/s", BOTH)
    return gravity.gyro_finding(reading.gyro)


def _gyro_words(reading: Reading) -> str:
    factor = reading.gyro_range
    if factor != 1:
        return f"the gyro reads about {max(factor, 1 / factor):g} times too {'low' if factor > 1 else 'high'}"
    axes = "" if reading.gyro_axes == SAME_AXES else f", with the axes {reading.gyro_axes}"
    return f"the gyro is in {reading.gyro.name}{axes}"


def _doubt(data: Data, seen: track.Witness, taken: Reading, rival: Reading) -> Finding | None:
    """Name both readings, if they differ in something that nothing states."""

    def parts(reading: Reading) -> dict[str, str]:
        kind, name, si, units = (
            ("velocity", "speed", "m/s", SPEED_UNITS) if data.velocity else ("position", "position", "m", LENGTH_UNITS)
        )
        size = reading.scale * (seen.scale or 1)
        unit = unit_of(size, (Unit(si, 1.0), *units)) or Unit(f"steps of {size:.3g} {si}", size)
        axes = axes_words(mirror_image(reading.axes) if reading.mirrored else reading.axes)
        return {
            "gyro": _gyro_words(reading),
            kind: f"the {name} is in {unit.name}",
            "velocity_frame": "the velocity is in the body's axes" if reading.body_signs else f"the fixes are {axes}",
        }

    ours, theirs = parts(taken), parts(rival)
    kinds = [kind for kind in ours if ours[kind] != theirs[kind]]
    if not any(kind in data.assumed for kind in kinds):
        return None
    first, second = (" and ".join(words[kind] for kind in kinds) for words in (ours, theirs))
    doubt = f"two readings fit alike: that {first}, which was taken, and that {second}; state the right one"
    return Finding("untested", "", doubt=doubt)


def _untested(data: Data, seen: track.Witness, *, aided: bool, gyro_found: bool) -> Finding | None:
    open_ = ["the gyro's unit"] if "gyro" in data.assumed and not gyro_found else []
    open_ += ["the speed's unit"] if "velocity" in data.assumed and not seen.scale else []
    open_ += ["that both are on one clock"] if aided else []
    cause = "the IMU and the fixes share too little motion" if aided else "there are no fixes"
    return Finding("untested", f"{cause} to confirm {' or '.join(open_)}") if open_ else None
