"""`Log`: one recording's sensor data, checked, in vaa's units and frames."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vaa._base import arrays, limits
from vaa._base.arrays import Array
from vaa._base.rotations import Frame, check_frame, swap_attitude, swap_body, swap_heading, swap_world
from vaa._checks import plausibility
from vaa._checks.findings import Data, Finding
from vaa._checks.origin import Origin
from vaa.errors import InputError, InputWarning

_STREAMS = {
    "t": ("gyro", "accel"),
    "velocity_t": ("velocity", "velocity_std"),
    "magnetometer_t": ("magnetometer",),
    "onboard_t": ("onboard_quaternion",),
    "position_t": ("position", "position_std"),
    "heading_t": ("heading", "heading_std"),
    "height_t": ("height",),
    "airspeed_t": ("airspeed",),
    "body_velocity_t": ("body_velocity",),
}
_SCALAR_LIMITS = {"height": limits.MAX_DISTANCE, "airspeed": limits.MAX_SPEED}


class Log:
    """Sensor data on one clock. Its arrays are read-only, and a stream that is absent has no rows.

    Args:
        t: (N,) IMU stamps in seconds, rising. An interval above 1 s is a gap, and starts a new segment.
        gyro: (N, 3) rad/s, each the mean over the interval that ends at its stamp.
        accel: (N, 3) specific force in m/s², likewise; (0, 0, -g) at rest and level.
        velocity_t: (M,) when each fix arrived.
        velocity: (M, 3) m/s. A NaN down velocity means "not measured".
        velocity_delay: a fix was true at `velocity_t - velocity_delay`.
        velocity_std: the receiver's reported accuracy (1σ, m/s), one value or (M,); NaN or 0 where unknown.
        lever_arm: the antenna's position from the IMU, in metres in the body frame.
        magnetometer_t, magnetometer: (K,) and (K, 3), in any unit.
        onboard_t, onboard_quaternion: (L,) and (L, 4), the vehicle's own attitude estimate. It is there to be
            compared with; no estimator reads it.
        notes: what a reader chose, assumed or dropped.
        frame: "enu" if the data is given in FLU and ENU, as in ROS. It is stored in FRD and NED either way.
        check: look for wrong units, axes or clocks, and for fixes that were filled forward. Each one found is an
            `InputWarning` and a note. Nothing is changed.
        position_t, position: (P,) and (P, 3), metres north, east and down of any origin, stamped and delayed as the
            fixes are. A NaN down position means "not measured".
        position_std: their reported accuracy (1σ, m): one value, (P,), or (P, 2) for horizontal and vertical.
        heading_t, heading: (H,) each: the yaw of the body in rad, from two antennas or any outside source, stamped and
            delayed as the fixes are.
        heading_std: its reported accuracy (1σ, rad), one value or (H,).
        height_t, height: (B,) each: metres upward from any level, as from a barometer, stamped when they were true.
        airspeed_t, airspeed: (A,) each: m/s, stamped when they were true.
        body_velocity_t, body_velocity: (W,) and (W, 3): m/s over the ground in the body's axes, stamped when they were
            true. NaN means "not measured", so a wheel gives [v, nan, nan].
        heading_axis: the direction of the two antennas' line in the body frame. By default it is the x axis. `heading`
            is the bearing of that line, less the line's own bearing in the body, so it is the yaw of a level body.

    Raises:
        InputError: naming the argument, the row and the cause.
    """

    __slots__ = ("__dict__", "__weakref__", "_origin")  # `vars(log)` holds the arguments, and nothing else

    height_t: Array
    height: Array
    airspeed_t: Array
    airspeed: Array

    def __init__(
        self,
        t: ArrayLike,
        gyro: ArrayLike,
        accel: ArrayLike,
        velocity_t: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        velocity_delay: float = 0.0,
        *,
        velocity_std: ArrayLike | None = None,
        lever_arm: ArrayLike | None = None,
        magnetometer_t: ArrayLike | None = None,
        magnetometer: ArrayLike | None = None,
        onboard_t: ArrayLike | None = None,
        onboard_quaternion: ArrayLike | None = None,
        notes: Iterable[str] = (),
        frame: Frame = "ned",
        check: bool = True,
        position_t: ArrayLike | None = None,
        position: ArrayLike | None = None,
        position_std: ArrayLike | None = None,
        heading_t: ArrayLike | None = None,
        heading: ArrayLike | None = None,
        heading_std: ArrayLike | None = None,
        height_t: ArrayLike | None = None,
        height: ArrayLike | None = None,
        airspeed_t: ArrayLike | None = None,
        airspeed: ArrayLike | None = None,
        body_velocity_t: ArrayLike | None = None,
        body_velocity: ArrayLike | None = None,
        heading_axis: ArrayLike | None = None,
    ) -> None:
        self._origin = Origin()
        self._set_imu(t, gyro, accel)
        self._set_fixes(velocity_t, velocity, velocity_std)
        self._set_receiver(velocity_delay, lever_arm)
        self._set_magnetometer(magnetometer_t, magnetometer)
        self._set_onboard(onboard_t, onboard_quaternion)
        self._set_notes(notes)
        self._set_positions(position_t, position, position_std)
        self._set_headings(heading_t, heading, heading_std)
        self._set_scalars(height_t, height, name="height")
        self._set_scalars(airspeed_t, airspeed, name="airspeed")
        self._set_body_velocities(body_velocity_t, body_velocity)
        self._set_heading_axis(heading_axis)
        self._require_overlap()
        if check_frame(frame) == "enu":
            self._convert_from_enu()
        if check:
            found = tuple(finding.message for finding in self._examine() if finding.kind != "delay")
            for message in found:
                warnings.warn(message, InputWarning, stacklevel=2)
            self._set_notes([*self.notes, *found])
            self._origin = Origin(found=found)

    @classmethod
    def _of_checked_rows(
        cls, t: Array, gyro: Array, accel: Array, onboard: tuple[Array, Array] | None, frame: Frame, **others: Any
    ) -> Log:
        """For a reader, which has dropped what is impossible. The values of the long streams are not read again."""
        log = cls(t[:1], gyro[:1], accel[:1], check=False, **others)
        log.t, log.gyro, log.accel = (
            arrays.stamps("t", t, repeats=False),
            *(arrays.floats("imu", x) for x in (gyro, accel)),
        )
        if onboard is not None:
            log.onboard_t, log.onboard_quaternion = _stream(
                "onboard_t", onboard[0], "onboard_quaternion", onboard[1], 4
            )
        if frame == "enu":
            log._convert_from_enu()
        return log

    def _examine(self) -> list[Finding]:
        velocity = (self.velocity_t, self.velocity) if len(self.velocity_t) else None
        position = (self.position_t, self.position) if len(self.position_t) else None
        data = Data(self.t, self.gyro, self.accel, velocity, position, self.velocity_delay, lever_arm=self.lever_arm)
        return plausibility.examine(data) + plausibility.repeats(data)

    def _set_imu(self, t: ArrayLike, gyro: ArrayLike, accel: ArrayLike) -> None:
        self.t = arrays.stamps("t", t, repeats=False)
        if not len(self.t):
            raise InputError("t is empty: a log needs at least one IMU sample")
        if isinstance(t, np.ndarray) and t.flags.writeable and np.may_share_memory(t, self.t):
            self.t = arrays.floats("t", self.t.copy())  # results keep it, and the caller may fill that buffer again
        self.gyro = arrays.rows("gyro", gyro, "t", len(self.t), 3)
        self.accel = arrays.rows("accel", accel, "t", len(self.t), 3)
        arrays.require_within("gyro", self.gyro, limits.MAX_RATE)
        arrays.require_within("accel", self.accel, limits.MAX_ACCEL)

    def _set_fixes(self, t: ArrayLike | None, velocity: ArrayLike | None, std: ArrayLike | None) -> None:
        self.velocity_t, self.velocity = _stream("velocity_t", t, "velocity", velocity, 3)
        _require_horizontal("velocity", self.velocity, limits.MAX_SPEED)
        self.velocity_std = _accuracy("velocity_std", std, len(self.velocity_t), limits.MAX_SPEED, "m/s")

    def _set_positions(self, t: ArrayLike | None, position: ArrayLike | None, std: ArrayLike | None) -> None:
        self.position_t, self.position = _stream("position_t", t, "position", position, 3)
        _require_horizontal("position", self.position, limits.MAX_DISTANCE)
        given, count = arrays.floats("position_std", np.nan if std is None else std), len(self.position_t)
        if given.ndim == 2 and given.shape[1] != 2:
            raise InputError(
                f"position_std must be one value or have shape ({count},) or ({count}, 2), not {given.shape}"
            )
        columns = given.T if given.ndim == 2 else (given, np.nan)
        checked = [_accuracy("position_std", column, count, limits.MAX_DISTANCE, "m") for column in columns]
        self.position_std = arrays.floats("position_std", np.stack(checked, axis=1))

    def _set_headings(self, t: ArrayLike | None, heading: ArrayLike | None, std: ArrayLike | None) -> None:
        self.heading_t, self.heading = _scalar_stream("heading", t, heading, "(H,), one angle")
        arrays.require_within("heading (rad)", self.heading, limits.MAX_HEADING)
        self.heading_std = _accuracy("heading_std", std, len(self.heading_t), limits.MAX_HEADING, "rad")

    def _set_heading_axis(self, axis: ArrayLike | None) -> None:
        self.heading_axis = arrays.antenna_line([1, 0, 0] if axis is None else axis)

    def _set_scalars(self, t: ArrayLike | None, values: ArrayLike | None, *, name: str) -> None:
        stamps, checked = _scalar_stream(name, t, values, "(M,), one value")
        arrays.require_within(name, checked, _SCALAR_LIMITS[name])
        vars(self).update({f"{name}_t": stamps, name: checked})

    def _set_body_velocities(self, t: ArrayLike | None, velocity: ArrayLike | None) -> None:
        self.body_velocity_t, self.body_velocity = _stream("body_velocity_t", t, "body_velocity", velocity, 3)
        measured = np.where(np.isnan(self.body_velocity), 0.0, self.body_velocity)
        arrays.require_within("body_velocity", measured, limits.MAX_SPEED)

    def _set_receiver(self, delay: float, lever_arm: ArrayLike | None) -> None:
        self.velocity_delay = arrays.number("velocity_delay", delay, -limits.MAX_DELAY, limits.MAX_DELAY)
        self.lever_arm = arrays.vector("lever_arm", [0, 0, 0] if lever_arm is None else lever_arm, limits.MAX_LEVER_ARM)

    def _set_magnetometer(self, t: ArrayLike | None, field: ArrayLike | None) -> None:
        self.magnetometer_t, self.magnetometer = _stream("magnetometer_t", t, "magnetometer", field, 3)
        arrays.require_within("magnetometer", self.magnetometer, limits.MAX_FIELD)

    def _set_onboard(self, t: ArrayLike | None, quaternion: ArrayLike | None) -> None:
        self.onboard_t, quaternion = _stream("onboard_t", t, "onboard_quaternion", quaternion, 4)
        self.onboard_quaternion = _unit_quaternions(quaternion)

    def _set_notes(self, notes: Iterable[str]) -> None:
        self.notes: tuple[str, ...] = tuple(dict.fromkeys([notes] if isinstance(notes, str) else notes))

    def _convert_from_enu(self) -> None:
        swaps = dict.fromkeys(("gyro", "accel", "lever_arm", "magnetometer"), swap_body)
        swaps |= dict.fromkeys(("body_velocity", "heading_axis"), swap_body)
        swaps |= dict.fromkeys(("velocity", "position"), swap_world)
        for name, swap in {**swaps, "onboard_quaternion": swap_attitude, "heading": swap_heading}.items():
            setattr(self, name, arrays.floats(name, swap(getattr(self, name))))

    def replace(self, **changes: Any) -> Log:
        """Return a log with some arguments changed, as in `log.replace(velocity_delay=0.2)`. Arrays are shared."""
        setters: dict[tuple[str, ...], Callable[..., None]] = {
            ("t", *_STREAMS["t"]): Log._set_imu,
            ("velocity_t", *_STREAMS["velocity_t"]): Log._set_fixes,
            ("velocity_delay", "lever_arm"): Log._set_receiver,
            ("magnetometer_t", *_STREAMS["magnetometer_t"]): Log._set_magnetometer,
            ("onboard_t", *_STREAMS["onboard_t"]): Log._set_onboard,
            ("notes",): Log._set_notes,
            ("position_t", *_STREAMS["position_t"]): Log._set_positions,
            ("heading_t", *_STREAMS["heading_t"]): Log._set_headings,
            ("height_t", "height"): partial(Log._set_scalars, name="height"),
            ("airspeed_t", "airspeed"): partial(Log._set_scalars, name="airspeed"),
            ("body_velocity_t", "body_velocity"): Log._set_body_velocities,
            ("heading_axis",): Log._set_heading_axis,
        }
        if unknown := changes.keys() - vars(self).keys():
            raise InputError(f"{min(unknown)} cannot be replaced: a Log holds {', '.join(vars(self))}, in FRD and NED")
        for aid in ("velocity", "position", "heading"):
            if f"{aid}_t" in changes and (changes[f"{aid}_t"] is None or np.isnan(getattr(self, f"{aid}_std")).all()):
                changes = {f"{aid}_std": None, **changes}
        log, arguments = copy(self), {**vars(self), **changes}
        for names, setter in setters.items():
            if changes.keys() & names:  # a long log's other arrays are not checked again
                setter(log, *(arguments[name] for name in names))
        log._require_overlap()
        return log

    def between(self, start: float | None = None, end: float | None = None) -> Log:
        """Return the part stamped from `start` up to, but not including, `end`. Arrays are shared."""
        edges = [-np.inf if start is None else start, np.inf if end is None else end]
        part = self._select(**{name: slice(*np.searchsorted(getattr(self, name), edges)) for name in _STREAMS})
        if not len(part):
            raise InputError(
                f"no IMU sample lies from {edges[0]:.15g} to {edges[1]:.15g} s: "
                f"the log runs from {self.t[0]:.3f} to {self.t[-1]:.3f} s"
            )
        return part

    def _select(self, **rows: slice | NDArray[np.bool_]) -> Log:
        """Return some rows of the streams that are named by their stamps. A part of a checked log needs no check."""
        part = copy(self)
        for stamps, selected in rows.items():
            vars(part).update({name: getattr(self, name)[selected] for name in (stamps, *_STREAMS[stamps])})
        return part

    def _without(self, *streams: str) -> Log:
        return self._select(**{f"{name}_t": slice(0) for name in streams}) if streams else self

    def _require_overlap(self) -> None:
        """The slack lets a short chunk carry a fix that arrived just before or after its samples."""
        t = self.t
        for name in ("velocity_t", "position_t", "heading_t"):
            other = getattr(self, name)
            if len(other) and (other[0] > t[-1] + limits.MAX_DELAY or other[-1] < t[0] - limits.MAX_DELAY):
                raise InputError(
                    f"the IMU and GNSS clocks do not overlap: t runs from {t[0]:.3f} to {t[-1]:.3f} s, "
                    f"and {name} from {other[0]:.3f} to {other[-1]:.3f} s; put both on one clock"
                )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_origin": self._origin.to_plain()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before a stream existed has none of it."""
        state = dict(state)
        self._origin = Origin.from_plain(state.pop("_origin", {}))
        without_aids = Log([0.0], [[0.0, 0.0, 0.0]], [[0.0, 0.0, 0.0]], check=False)
        vars(self).update(vars(without_aids) | state)

    def __copy__(self) -> Log:
        log = object.__new__(type(self))
        vars(log).update(vars(self))
        log._origin = self._origin
        return log

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        positions = f"{len(self.position_t)} positions, " if len(self.position_t) else ""
        return (
            f"<Log: {len(self.t)} IMU samples from {self.t[0]:.3f} to {self.t[-1]:.3f} s, "
            f"{len(self.velocity_t)} fixes, {positions}{len(self.notes)} notes>"
        )


def _stream(
    stamps_name: str, stamps: ArrayLike | None, name: str, values: ArrayLike | None, width: int
) -> tuple[Array, Array]:
    if (stamps is None) != (values is None):
        raise InputError(f"{stamps_name} and {name} go together: give both or neither")
    t = arrays.stamps(stamps_name, [] if stamps is None else stamps, repeats=True)
    return t, arrays.rows(name, [] if values is None else values, stamps_name, len(t), width)


def _scalar_stream(name: str, stamps: ArrayLike | None, values: ArrayLike | None, shape: str) -> tuple[Array, Array]:
    column = None if values is None else arrays.floats(name, values)[..., None]
    if column is not None and column.ndim != 2:
        raise InputError(f"{name} must have shape {shape} for each of {name}_t, not {column.shape[:-1]}")
    t, checked = _stream(f"{name}_t", stamps, name, column, 1)
    return t, checked[:, 0]


def _require_horizontal(name: str, values: Array, limit: float) -> None:
    """Only the down part may be missing."""
    arrays.require_within(name, np.where(np.isnan(values) & [False, False, True], 0.0, values), limit)


def _accuracy(name: str, std: ArrayLike | None, count: int, limit: float, unit: str) -> Array:
    array = arrays.floats(name, np.nan if std is None else std)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} must be one value or have shape ({count},), not {array.shape}")
    array = np.broadcast_to(array, (count,))
    bad = np.flatnonzero((array < 0) | (array > limit))
    if len(bad):
        raise InputError(f"{name}, row {bad[0]}: {array[bad[0]]:g} is not from 0 to {limit:g} {unit}")
    return arrays.floats(name, np.where(array > 0, array, np.nan))


def _unit_quaternions(q: Array) -> Array:
    norm2 = np.einsum("ij,ij->i", q, q)
    if not len(q) or 1 - 1e-6 < norm2.min() <= norm2.max() < 1 + 1e-6:  # as near as float32 comes
        return q
    norm = np.sqrt(norm2)[:, None]
    bad = np.flatnonzero(~(np.abs(norm - 1) < 0.1))
    if len(bad):
        raise InputError(f"onboard_quaternion, row {bad[0]}: {q[bad[0]].tolist()} is not a unit quaternion")
    return arrays.floats("onboard_quaternion", q / norm)
