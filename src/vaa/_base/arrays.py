"""Turning a caller's array-likes into checked float64 arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vaa._base.limits import MAX_LEVER_ARM, MAX_TIME
from vaa.errors import InputError

Array = NDArray[np.float64]


class Held(NamedTuple):
    """A column that seldom changes: each value, and for how many rows it holds."""

    values: NDArray[Any]
    counts: NDArray[np.intp]

    def spread(self) -> NDArray[Any]:
        return self.values.repeat(self.counts)


def dense(array: ArrayLike) -> Array:
    """As compiled loops take it: float64 and C-contiguous, without a copy where it already is."""
    return np.ascontiguousarray(array, dtype=np.float64)


def floats(name: str, value: Any) -> Array:
    """Return `value` as a read-only C-contiguous float64 array, without a copy where it already is one."""
    try:
        array = np.ma.filled(value.astype(float), np.nan) if hasattr(value, "_mask") else np.asarray(value)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        array = np.require(array, np.float64, ["C", "A"]).view()
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None
    array.flags.writeable = False
    return array


def require_within(name: str, array: Array, limit: float) -> None:
    """Refuse an array with a NaN, or a magnitude above `limit`, naming the first such row."""
    if array.size == 0 or (-limit <= array.min() and array.max() <= limit):
        return
    place = tuple(np.argwhere(~(np.abs(np.atleast_1d(array)) <= limit))[0])
    value = np.atleast_1d(array)[place]
    cause = f"{value:g} is beyond the limit of {limit:g}" if np.isfinite(value) else f"{value} is not finite"
    raise InputError(f"{name}, row {place[0]}: {cause}" if array.ndim else f"{name}: {cause}")


def real(name: str, value: Any) -> float:
    """Return `value` as a float."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {value!r}") from None


def number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float from `low` to `high`."""
    result = real(name, value)
    if not low <= result <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {result:g}")
    return result


def shaped(name: str, value: ArrayLike, size: int) -> Array:
    """Return one vector, whatever its values."""
    array = floats(name, value)
    if array.shape != (size,):
        raise InputError(f"{name} must have shape ({size},), not {array.shape}")
    return array


def vector(name: str, value: ArrayLike, limit: float, size: int = 3) -> Array:
    """Return one finite vector."""
    array = shaped(name, value, size)
    if not np.all(np.abs(array) <= limit):
        raise InputError(f"{name} must be finite and within ±{limit:g}, not {array.tolist()}")
    return array


def rows(name: str, value: ArrayLike, stamps_name: str, count: int, width: int) -> Array:
    """Return a (count, width) array: one row for each stamp."""
    array = floats(name, value)
    if array.size == 0 and count == 0:
        return array.reshape(0, width)
    if array.shape != (count, width):
        raise InputError(
            f"{name} must have shape ({count}, {width}), one row for each of {stamps_name}, not {array.shape}"
        )
    return array


def stamps(name: str, value: ArrayLike, *, repeats: bool) -> Array:
    """Return times in seconds that rise, or with `repeats` that never fall."""
    t = floats(name, value)
    if t.ndim == 2 and t.shape[1] == 1:
        t = t[:, 0]
    if t.ndim != 1:
        raise InputError(f"{name} must have shape (N,), not {t.shape}")
    ordered = t[1:] >= t[:-1] if repeats else t[1:] > t[:-1]
    if t.size == 0 or (ordered.all() and t[0] >= -MAX_TIME and t[-1] <= MAX_TIME):
        return t
    require_within(f"{name} (seconds)", t, MAX_TIME)
    row = int(np.argmin(ordered)) + 1
    if t[row] == t[row - 1]:
        cause = "every stamp is" if t[0] == t[-1] else "the stamp repeats,"
        raise InputError(f"{name}, row {row}: {cause} {t[row]:.15g}; each sample needs its own time, in float64")
    raise InputError(
        f"{name}, row {row}: time goes back, from {t[row - 1]:.15g} to {t[row]:.15g}; "
        f"drop row {row - 1} or {row} if its stamp is wild, unwrap a counter, or split the log here"
    )


def antenna_line(axis: ArrayLike) -> Array:
    """The unit vector along the line of two antennas in the body."""
    line = vector("heading_axis", axis, MAX_LEVER_ARM)
    length = float(np.linalg.norm(line))
    if not np.hypot(*line[:2]) > 1e-3 * length:
        raise InputError(f"heading_axis, {line.tolist()}, has no bearing: it needs a forward or a sideways part")
    return floats("heading_axis", line / length)
