"""`Estimate`: what an estimator made of a log."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vaa._base import _rows, limits, rotations
from vaa._base.arrays import Array, Held, dense
from vaa._base.extras import require
from vaa._base.rotations import Frame
from vaa.calibration import Calibration
from vaa.estimate import _interpolation, _mounting, _table
from vaa.estimate._clock import Clock, Datetimes, as_text
from vaa.estimate._place import HeightAbove, Place

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from scipy.spatial.transform import Rotation

    from vaa.log import Log

# `Array | _MaybeNone` is None for a method or a log that cannot give it. The caller knows which that is, so, as in
# typeshed, a type checker allows a test for None without demanding one.
_MaybeNone: TypeAlias = Any

_PLOTTER = "vaa.report._figure"  # named, as a plotting backend is, because the data does not depend on its report


class Status(IntEnum):
    """How far the estimate can be trusted. The numbers are stored in result files, and never change.

    Attributes:
        STARTING: tilt is not yet established.
        HEADING_UNKNOWN: tilt and velocity are good. The motion has not revealed heading, so its value means nothing.
        TRACKING: tilt, heading and velocity are all good.
        COASTING: fixes have stopped, and the IMU carries the estimate alone.
        RECOVERING: tilt is being found again, after a gap in the IMU data or a loss of track.
        GRAVITY_ONLY: there is no GNSS. Tilt comes from gravity, so sustained acceleration bends it, and velocity
            means nothing.
    """

    STARTING = 0
    HEADING_UNKNOWN = 1
    TRACKING = 2
    COASTING = 3
    RECOVERING = 4
    GRAVITY_ONLY = 5


class _Innovations(NamedTuple):
    t: Array
    residual: Array
    weight: Array


class Innovations(_Innovations):
    """One row for each fix that was used. It unpacks as `t, residual, weight`.

    Attributes:
        t: (M,) when the fix was true.
        residual: (M, 3) m/s: the fix minus its prediction; NaN where not measured.
        weight: (M,) 1 for a fix taken in full, less for one that was down-weighted as an outlier.
        normalised: (M,) the causal filter's squared horizontal residual over its predicted variance per axis: about 1
            when the model fits. None for the fixed-gain observers, which predict no variance.
    """

    normalised: Array | _MaybeNone = None

    def __new__(cls, t: Array, residual: Array, weight: Array, normalised: Array | None = None) -> Self:
        self = super().__new__(cls, t, residual, weight)
        self.normalised = normalised
        return self

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), "normalised": self.normalised, **changes})


class Jumps(NamedTuple):
    """One row for each step in the attitude that is not a small correction.

    Attributes:
        t: (J,) the stamp of the first row after the step.
        rotation: (J, 3) rad: the step, as a rotation vector in the world frame.
    """

    t: Array
    rotation: Array


class Track(NamedTuple):
    """What changes only at a correction, one row for each. Internal: `Estimate` spreads it over the samples."""

    t: Array
    attitude_std: Array
    gyro_bias: Array
    accel_bias: Array
    excitation: Array | _MaybeNone
    status: NDArray[np.uint8]
    velocity_std: Array | None = None
    position_std: Array | None = None
    wind: Array | None = None

    def take(self, rows: slice | NDArray[np.intp]) -> Track:
        return Track._make(None if column is None else column[rows] for column in self)

    def changed(self, change: Callable[[Array], Any], *names: str) -> Track:
        """Return it with `change` applied to those of the named columns that it has."""
        columns: dict[str, Any] = {name: getattr(self, name) for name in names}
        return self._replace(**{name: change(column) for name, column in columns.items() if column is not None})


_SIGMAS = "attitude_std", "velocity_std", "position_std"  # the columns of a `Track` that are 1σ on the world's axes


class Auxiliary(NamedTuple):
    """The paper's z at each row where it was set or corrected. Internal: in between, it falls with gravity."""

    t: Array
    z: Array
    gravity: float


def labels(numbers: ArrayLike, names: ArrayLike = "") -> NDArray[np.void]:
    """Internal: the number and the name of each row, where the rows are those of photos or of a list of times."""
    rows = np.empty(np.shape(numbers), [("number", np.int64), ("name", object)])
    rows["number"], rows["name"] = numbers, names
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """Attitude and velocity, one row for each IMU sample. `estimate[rows]` selects some, by slice, index or mask.

    Only `t`, `quaternion`, `velocity` and `position` are stored for each sample; the rest is computed when first
    asked for. σ, the biases, the excitation and the status change only at a correction, and are held in between.
    The fixed-gain observers do not estimate them, so they are None in their results.

    Attributes:
        t: (N,) seconds, on the log's clock.
        quaternion: (N, 4) w, x, y, z; body to world.
        velocity: (N, 3) m/s in the world frame.
        method: the estimator that made it; "unknown" if it was loaded from a file that does not say.
        frame: "ned" (FRD body, NED world) or "enu" (FLU body, ENU world).
        notes: what the estimator met: gaps, and fixes that it could not use.
        innovations: how each fix differed from its prediction.
        jumps: the steps in the attitude that were not small corrections.
        position: (N, 3) m in the world frame, from the origin of the log's positions; None where it has none.
        calibration: what was found out about the sensors; None for the fixed-gain observers.
        body: whose attitude it is: the "imu"'s, the "vehicle"'s or a "camera"'s.
    """

    t: Array
    quaternion: Array
    velocity: Array
    method: Literal["fixed", "two-pair", "adaptive", "smooth", "unknown"] = "fixed"
    frame: Frame = "ned"
    notes: tuple[str, ...] = ()
    innovations: Innovations = field(default_factory=lambda: Innovations(np.empty(0), np.empty((0, 3)), np.empty(0)))
    jumps: Jumps = field(default_factory=lambda: Jumps(np.empty(0), np.empty((0, 3))))
    _track: Track | None = None
    position: Array | _MaybeNone = None
    calibration: Calibration | _MaybeNone = None
    _corrected: Array | None = None  # (K, 4) the stamp and acceleration of each row that differences would get wrong
    _acceleration: Array | None = None  # (N, 3) for rows that were not neighbours at the full rate
    _auxiliary: Auxiliary | None = None
    _integrity: tuple[Any, ...] = ()  # which aid the estimator left out when, and where its model failed
    body: Literal["imu", "vehicle", "camera"] = "imu"
    _place: Place | None = None
    _clock: Clock | None = None
    _labels: NDArray[np.void] | None = None  # (N,) the "number" and the "name" of each photo or listed time
    _loaded: bool = False  # The track is from a result file, so it has σ as it is at each row.

    @cached_property
    def euler(self) -> Array:
        """(N, 3) roll, pitch and yaw in rad (the z-y'-x'' sequence)."""
        return rotations.to_euler(self.quaternion)

    @cached_property
    def matrix(self) -> Array:
        """(N, 3, 3) rotation matrices, body to world."""
        return rotations.to_matrix(self.quaternion)

    @property
    def rotation(self) -> Rotation:
        """The attitudes as a SciPy `Rotation`. Needs the `scipy` extra."""
        transform = require("scipy.spatial.transform", "scipy", "Estimate.rotation")
        return transform.Rotation.from_quat(self.quaternion[:, [1, 2, 3, 0]])

    @cached_property
    def body_velocity(self) -> Array:
        """(N, 3) m/s over the ground, in the body's axes."""
        return rotations.rotate(rotations.conjugate(self.quaternion), self.velocity)

    @cached_property
    def geodetic(self) -> Array | _MaybeNone:
        """(N, 3) latitude and longitude in degrees, and height in m or NaN. None if the log has no place."""
        if self._place is None or self.position is None:
            return None
        return self._place.at(self.t, self.position if self.frame == "ned" else rotations.swap_world(self.position))

    @property
    def height_above(self) -> HeightAbove | None:
        """What the height in `geodetic` counts from: the "sea" or the "ellipsoid". None if the log does not say."""
        return None if self._place is None else self._place.height_above

    @cached_property
    def utc(self) -> Datetimes | _MaybeNone:
        """(N,) datetime64[ns]: when each row was true. None if the log has no date."""
        return None if self._clock is None else self._clock.to_utc(self.t)

    @cached_property
    def acceleration(self) -> Array:
        """(N, 3) m/s² in the world frame, without gravity and bias: the mean since the IMU's sample before."""
        return self._acceleration_at(np.arange(len(self.t)))

    def _acceleration_at(self, rows: NDArray[np.intp]) -> Array:
        if self._acceleration is not None:
            return self._acceleration.take(rows, axis=0)
        acceleration = _rows.slopes(dense(self.t), dense(self.velocity), rows)
        if self._corrected is not None and len(self._corrected):
            stamps, t = self._corrected[:, 0], dense(self.t[rows])
            last = _rows.locate(stamps, t)
            found = np.flatnonzero(stamps[last] == t)
            acceleration[found] = self._corrected[last[found], 1:]
        return acceleration

    @cached_property
    def z(self) -> Array | _MaybeNone:
        """(N, 3) m/s in the world frame: the auxiliary state of a fixed-gain observer. None for the others."""
        if self._auxiliary is None:
            return None
        since, z, gravity = self._auxiliary
        last = _rows.locate(since, dense(self.t))
        z = z.take(last, axis=0)
        z[:, 2] += (gravity if self.frame == "ned" else -gravity) * (self.t - since[last])
        return z

    @cached_property
    def attitude_std(self) -> Array | _MaybeNone:
        """(N, 3) 1σ in rad about the world axes: north, east, down."""
        return self._spread("attitude_std")

    @cached_property
    def velocity_std(self) -> Array | _MaybeNone:
        """(N, 3) 1σ in m/s along the world axes."""
        return self._spread("velocity_std")

    @cached_property
    def position_std(self) -> Array | _MaybeNone:
        """(N, 3) 1σ in m along the world axes; None without positions."""
        return None if self.position is None else self._spread("position_std")

    @cached_property
    def wind(self) -> Array | _MaybeNone:
        """(N, 3) m/s in the world frame: the air's velocity over the ground. None unless it was estimated."""
        return self._spread("wind")

    @cached_property
    def gyro_bias(self) -> Array | _MaybeNone:
        """(N, 3) rad/s: what to subtract from the gyro."""
        return self._spread("gyro_bias")

    @cached_property
    def accel_bias(self) -> Array | _MaybeNone:
        """(N, 3) m/s²: what to subtract from the accelerometer."""
        return self._spread("accel_bias")

    @cached_property
    def excitation(self) -> Array | _MaybeNone:
        """(N,) m/s²: the recent change in horizontal acceleration, which is what reveals heading."""
        return self._spread("excitation")

    @cached_property
    def status(self) -> NDArray[np.uint8] | _MaybeNone:
        """(N,) values of `vaa.Status`."""
        return self._spread("status")

    @property
    def heading_known_at(self) -> float | None:
        """The first time with the status TRACKING, or None if there is none."""
        if self._track is None or not len(self.t):
            return None
        ends = np.append(self._track.t[1:], np.inf)
        known = (self._track.status == Status.TRACKING) & (ends > self.t[0]) & (self._track.t <= self.t[-1])
        return float(max(self._track.t[known][0], self.t[0])) if known.any() else None

    def _spread(self, name: str) -> Any:
        """A track's column at every sample."""
        if self._track is None or getattr(self._track, name) is None:
            return None
        alone = Track._make(column if field in ("t", name) else None for field, column in self._track._asdict().items())
        track, counts = self._runs(alone)
        return getattr(track, name).repeat(counts, axis=0)

    def _runs(self, track: Track) -> tuple[Track, NDArray[np.intp]]:
        """The track's row for each run of samples that share one, and the length of each run."""
        rows, counts = _rows.runs(track.t, dense(self.t))
        held = track.take(rows)
        if self.method == "smooth" and not self._loaded and any(getattr(track, name) is not None for name in _SIGMAS):
            # A sample draws on the corrections before and after it, unless a gap lies between.
            after = np.minimum(rows + 1, len(track.t) - 1)
            after = np.where(track.t[after] - held.t > limits.MAX_GAP, rows, after)
            for name in _SIGMAS:
                if (std := getattr(track, name)) is not None:
                    held = held._replace(**{name: np.maximum(getattr(held, name), std[after])})
        return held, counts

    def table(self) -> dict[str, NDArray[Any]]:
        """Return the columns of a result file, by name."""
        return _table.spread(self)

    def to_pandas(self) -> DataFrame:
        """Return `table()` as a data frame, with UTC as its index if the log has a date. Needs the `pandas` extra."""
        return _table.data_frame(self)

    def _columns(self) -> dict[str, NDArray[Any] | Held]:
        return _table.columns(self)

    def at(self, times: Any) -> Estimate:
        """Return the estimate at other times, in any order. σ, the biases and the status are those in force then.

        Args:
            times: one or several: seconds on the log's clock, or datetimes, which are UTC unless they have a zone.

        Raises:
            InputError: a time lies outside the estimate, or between two rows that are more than 1 s apart.
        """
        return _interpolation.interpolated(self, times)

    def to_vehicle(self, mounting: ArrayLike | None = None) -> Estimate:
        """Return the estimate with the vehicle's attitude in place of the IMU's. The biases stay in the IMU's axes.

        Args:
            mounting: the rotation vector in rad that turns a vector from the IMU's axes into the vehicle's. By default
                it is `calibration.mounting`, whose σ is then added to the attitude's.

        Raises:
            InputError: no mounting is given, and the estimator determined none.
        """
        return _mounting.to_vehicle(self, mounting)

    def _located(self, log: Log, position_delay: float = 0.0) -> Estimate:
        """Give an estimator's result, in NED and with all its rows, the place and the date of its log.

        `position_delay` is how much later than the velocities the positions came. A fix's UTC is that of its position.
        """
        found = self.calibration
        delay, drift = (log.velocity_delay, 0.0) if found is None else (found.delay.value, found.clock_drift.value)
        delay += position_delay
        return replace(self, _place=Place.of(log, self.position, delay), _clock=Clock.of(log, delay, drift))

    def _georeference(self) -> dict[str, Any]:
        """For a summary or a file's metadata: where the positions count from, and when the first row was true."""
        origin = None if self._place is None or self._place.anchors is None else self._place.origin
        return {
            "origin": origin and dict(zip(_table.names("geodetic", self.frame), origin, strict=True)),
            "height_above": self.height_above,
            "start_utc": as_text(self._clock.to_utc(self.t[:1])[0]) if self._clock and len(self.t) else None,
        }

    def _part(self, rows: slice) -> Estimate:
        """Some rows, with only what their table needs, so that work on it does not grow with the whole."""
        t, track = self.t[rows], self._track
        if track is not None and len(t):
            first, last = np.searchsorted(track.t, [t.min(), t.max()], side="right")
            track = track.take(slice(max(first - 1, 0), last + 1))
        kept = {name: getattr(self, name) for name in ("method", "frame", "body", "_place", "_clock", "_loaded")}
        return Estimate(**self._stored(rows), **kept, _track=track)

    def _stored(self, rows: slice | NDArray[np.intp]) -> dict[str, Any]:
        """Some rows of the fields that have one for each sample."""
        columns = {name: getattr(self, name) for name in ("t", "quaternion", "velocity", "position", "_labels")}
        return {
            name: column[rows] if isinstance(rows, slice) else column.take(rows, axis=0)
            for name, column in columns.items()
            if column is not None
        }

    def to_frame(self, frame: Frame) -> Estimate:
        """Return the same estimate in "ned" (FRD body, NED world) or "enu" (FLU body, ENU world)."""
        if rotations.check_frame(frame) == self.frame:
            return self
        track, corrected, auxiliary = self._track, self._corrected, self._auxiliary
        if corrected is not None:
            corrected = np.column_stack([corrected[:, 0], rotations.swap_world(corrected[:, 1:])])
        if auxiliary is not None:
            auxiliary = auxiliary._replace(z=rotations.swap_world(auxiliary.z))
        if track is not None:
            track = track.changed(lambda std: std[:, [1, 0, 2]], *_SIGMAS)
            track = track.changed(rotations.swap_body, "gyro_bias", "accel_bias").changed(rotations.swap_world, "wind")
        return replace(
            self,
            quaternion=rotations.swap_attitude(self.quaternion),
            velocity=rotations.swap_world(self.velocity),
            frame=frame,
            innovations=self.innovations._replace(residual=rotations.swap_world(self.innovations.residual)),
            jumps=self.jumps._replace(rotation=rotations.swap_world(self.jumps.rotation)),
            _track=track,
            position=None if self.position is None else rotations.swap_world(self.position),
            calibration=None if self.calibration is None else self.calibration._swapped(),
            _corrected=corrected,
            _acceleration=None if self._acceleration is None else rotations.swap_world(self._acceleration),
            _auxiliary=auxiliary,
        )

    def plot(self, log: Log | None = None) -> Figure:
        """Draw the estimate, with the log's fixes and onboard attitude if it is given. Needs the `plot` extra."""
        return require(_PLOTTER, "plot", "A plot").figure(self, log)

    def __getitem__(
        self, rows: int | np.integer[Any] | slice | NDArray[Any] | list[int] | tuple[NDArray[Any], ...]
    ) -> Estimate:
        selected = _selection(rows, len(self.t))
        kept = self._stored(selected)
        if isinstance(selected, slice):
            start, stop, step = selected.indices(len(self.t))
            if step == 1 and start < stop and self._acceleration is None:  # only the first row loses its neighbour
                corrected = np.c_[self.t[start], self._acceleration_at(np.arange(start, start + 1))]
                if self._corrected is not None:
                    first, last = np.searchsorted(self._corrected[:, 0], self.t[[start, stop - 1]], side="right")
                    corrected = np.concatenate([corrected, self._corrected[first:last]])
                return replace(self, **kept, _corrected=corrected)
            selected = np.arange(start, stop, step)
        return replace(self, **kept, _corrected=None, _acceleration=self._acceleration_at(selected))

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        span = f" from {self.t[0]:.3f} to {self.t[-1]:.3f} s" if len(self.t) else ""
        return f"<Estimate ({self.method}, {self.frame}): {len(self.t)} rows{span}>"


def _selection(rows: Any, count: int) -> slice | NDArray[np.intp]:
    """A slice, or the numbers from 0 of the rows that an index, several indices or a mask select."""
    if isinstance(rows, tuple) and len(rows) == 1:  # as `np.nonzero` gives
        (rows,) = rows
    if isinstance(rows, slice) or rows is ...:
        return slice(None) if rows is ... else rows
    index = np.atleast_1d(rows)
    if index.dtype == bool and index.shape == (count,):
        return np.flatnonzero(index)
    whole = index.dtype.kind in "iu" and index.ndim == 1
    if index.size and not (whole and -count <= index.min() and index.max() < count):
        raise IndexError(f"an estimate of {count} rows takes a slice, a mask of that length, or indices below {count}")
    return np.where(index < 0, index + np.intp(count), index).astype(np.intp, copy=False)
