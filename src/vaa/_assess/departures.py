"""Each time that the onboard attitude left vaa's, and which of the two the gyro and the fixes support."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._assess.figures import onboard_part, rows_at
from vaa._base import rotations
from vaa._base.arrays import Array
from vaa._base.limits import MAX_GAP
from vaa._base.stamps import typical_interval
from vaa._checks.health import episodes
from vaa.estimate import Estimate, Status
from vaa.log import Log

Angle = Literal["tilt", "heading"]

LEAST = {"tilt": np.radians(5), "heading": np.radians(10)}
"""A smaller difference is no departure, and nor is one within `SIGMAS` of vaa's σ."""
SIGMAS = 4.0
MOST = 10
"""Only this many departures, the largest, are examined."""

_RATE = 10.0  # Hz: the attitudes are compared at about this rate
_TIMING = 0.05  # s: the two attitudes may be stamped this far apart, which shows as a difference in a quick turn
_BRIEF = 2.0  # s: a shorter departure must be twice the least size, and two that are closer together are one
_SUDDEN = 0.5  # s: a change within this time is a jump
_DROPOUT = 0.25  # s: the gyro is no witness across a longer hole in its samples
_SAMPLES = 30_000  # the most IMU samples that one test reads
_WINDOW = 1.0  # s over which a change of velocity is predicted


class Change(NamedTuple):
    """A change in the difference that the gyro did not see."""

    start: float
    end: float
    size: float
    turn: float
    """rad: how far the gyro turned meanwhile, about the same axis."""

    def is_jump(self, departure: float) -> bool:
        """Whether it makes up most of a departure of this size at once."""
        return self.end - self.start <= _SUDDEN and self.size > 0.6 * departure


class Departure(NamedTuple):
    start: float
    end: float
    angle: Angle
    size: float
    """rad: the largest difference."""
    tilt: float
    """rad: the largest difference of tilt, where that is a departure too; else 0."""
    change: Change | None
    """If there is one, the gyro supports vaa."""
    fixes: Literal["vaa", "onboard"] | None
    """Whose attitude predicts the fixes clearly better."""

    @property
    def supported(self) -> bool:
        return self.fixes == "vaa" or (self.change is not None and self.fixes is None)


class _Compared(NamedTuple):
    t: Array
    heading: Array
    """rad: the onboard heading less vaa's."""
    tilt: Array
    """(N, 2) rad: the rest of the difference, as a rotation vector about north and east."""

    def change(self, angle: Angle, first: int, last: int) -> Array:
        if angle == "tilt":
            return self.tilt[last] - self.tilt[first]
        return rotations.wrap(np.atleast_1d(self.heading[last] - self.heading[first]))


def departures(estimate: Estimate, log: Log) -> tuple[list[Departure], int]:
    """Return the largest departures in the order of time, and how many more there are. `estimate` is in NED."""
    if estimate._track is None or len(estimate) < 2:
        return [], 0
    compared = _compare(estimate, log)
    sizes: dict[Angle, Array] = {"tilt": np.hypot(*compared.tilt.T), "heading": np.abs(compared.heading)}
    if len(compared.t) < 2 or all(sizes[angle].max() < LEAST[angle] for angle in sizes):
        return [], 0
    limits = _limits(estimate, log, compared.t)
    spans = list(_spans(compared.t, np.maximum(*(sizes[angle] / limits[angle] for angle in sizes))))
    found = []
    for first, last, _ in sorted(spans, key=lambda span: -span[2])[:MOST]:
        rows = slice(first, last + 1)
        peaks = {angle: (size * (size > limits[angle]))[rows] for angle, size in sizes.items()}
        angle = max(peaks, key=lambda angle: peaks[angle].max() / LEAST[angle])
        raised = np.flatnonzero(sizes[angle][rows] > limits[angle][rows] / 2)  # the other angle does not lengthen it
        size, (start, end) = float(peaks[angle].max()), compared.t[first + raised[[0, -1]]].tolist()
        change = _unseen_change(estimate, log, compared, angle, first + np.flatnonzero(peaks[angle] > size / 2), size)
        side = _side_of_fixes(estimate, log, compared, angle, start, end)
        found.append(Departure(start, end, angle, size, float(peaks["tilt"].max()), change, side))
    found += _jumps(estimate, log, compared, [(first, last) for first, last, _ in spans])
    kept = sorted(found, key=lambda each: -each.size / LEAST[each.angle])[:MOST]
    return sorted(kept), max(len(spans) - MOST, 0) + len(found) - len(kept)


def _compare(estimate: Estimate, log: Log) -> _Compared:
    part = onboard_part(estimate, log)
    step = max(1, int(1 / _RATE / (typical_interval(part.onboard_t) or 1)))
    t, onboard = part.onboard_t[::step], part.onboard_quaternion[::step]
    after = np.searchsorted(estimate.t, t).clip(1, len(estimate) - 1)
    covered = estimate.t[after] - estimate.t[after - 1] <= MAX_GAP
    t, onboard = t[covered], onboard[covered]
    ours = rotations.interpolate(t, estimate.t, estimate.quaternion)
    w, x, y, z = rotations.multiply(onboard, rotations.conjugate(ours)).T
    # The difference is a tilt followed by a turn about the vertical, so the tilt's axis is in vaa's own world frame.
    half = np.arctan2(z, w)
    axis = np.arctan2(y, x) - half
    size = 2 * np.arctan2(np.hypot(x, y), np.hypot(w, z))
    return _Compared(t, rotations.wrap(2 * half), size[:, None] * np.column_stack([np.cos(axis), np.sin(axis)]))


def _limits(estimate: Estimate, log: Log, t: Array) -> dict[Angle, Array]:
    """The difference that counts as a departure at each time. It is infinite where vaa does not know the angle."""
    rows = rows_at(t, estimate)
    north, east, down = rows.attitude_std.T
    timing = _TIMING * np.linalg.norm(log.gyro[np.searchsorted(log.t, t).clip(max=len(log) - 1)], axis=1)
    heading = (rows.status == Status.TRACKING) | (rows.status == Status.COASTING)
    tilt = heading | (rows.status == Status.HEADING_UNKNOWN)
    return {
        "tilt": np.where(tilt, np.maximum(LEAST["tilt"], SIGMAS * np.hypot(north, east)) + timing, np.inf),
        "heading": np.where(heading, np.maximum(LEAST["heading"], SIGMAS * down) + timing, np.inf),
    }


def _spans(t: Array, ratio: Array) -> Iterator[tuple[int, int, float]]:
    """The first row, the last row and the peak of each span. It lasts while the difference is over half its limit."""
    raised = np.flatnonzero(ratio > 0.5)
    interval = typical_interval(t)
    for first, last in episodes(t[raised], max(_BRIEF, 2 * interval)):
        rows = raised[first : last + 1]
        over, peak = np.count_nonzero(ratio[rows] > 1), float(ratio[rows].max())
        if over >= 2 and (over * interval >= _BRIEF or peak > 2):
            yield int(rows[0]), int(rows[-1]), peak


def _unseen_change(
    estimate: Estimate, log: Log, compared: _Compared, angle: Angle, high: NDArray[np.intp], size: float
) -> Change | None:
    """How the departure came or went, if the gyro did not see that. `high` are the rows above half of its size."""
    sizes = np.hypot(*compared.tilt.T) if angle == "tilt" else np.abs(compared.heading)
    low, changes = np.flatnonzero(sizes < size / 4), []
    before, after = low[low < high[0]], low[low > high[-1]]
    edges = [(before[-1], high[0])] if len(before) else []
    edges += [(high[-1], after[0])] if len(after) else []
    if angle == "heading" and high[-1] > high[0]:  # it may also jump from one wrong value to another
        row = high[0] + np.abs(rotations.wrap(np.diff(compared.heading[high[0] : high[-1] + 1]))).argmax()
        if abs(compared.change(angle, row, row + 1)[0]) > size:
            edges.insert(0, (row, row + 1))
    for first, last in edges:
        if change := _against_gyro(estimate, log, compared, angle, first, last):
            changes.append(change)
    return min(changes, key=lambda change: not change.is_jump(size), default=None)


def _against_gyro(
    estimate: Estimate, log: Log, compared: _Compared, angle: Angle, first: int, last: int
) -> Change | None:
    """The change between two rows, if vaa's attitude followed the raw gyro meanwhile and the onboard one did not."""
    start, end = float(compared.t[first]), float(compared.t[last])
    rows = slice(max(np.searchsorted(estimate.t, start) - 1, 0), np.searchsorted(estimate.t, end) + 1)
    t, q = estimate.t[rows], estimate.quaternion[rows]
    if not 2 <= len(t) <= _SAMPLES or np.diff(t).max() > _DROPOUT:
        return None
    gyro = log.gyro[np.searchsorted(log.t, t[1:]).clip(max=len(log) - 1)]
    axes = slice(2, 3) if angle == "heading" else slice(0, 2)
    measured = rotations.rotate(q[1:], gyro * np.diff(t)[:, None]).sum(axis=0)[axes]
    ours = rotations.to_rotation_vector(rotations.multiply(q[1:], rotations.conjugate(q[:-1]))).sum(axis=0)[axes]
    change = compared.change(angle, first, last)
    if 3 * np.linalg.norm(ours - measured) > np.linalg.norm(ours + change - measured):
        return None
    return Change(start, end, float(np.linalg.norm(change)), float(np.linalg.norm(measured)))


def _side_of_fixes(
    estimate: Estimate, log: Log, compared: _Compared, angle: Angle, start: float, end: float
) -> Literal["vaa", "onboard"] | None:
    """Turn the specific force into the world by each attitude, and compare it with the fixes' change of velocity."""
    t = log.velocity_t - log.velocity_delay
    first = np.unique(np.searchsorted(t, np.arange(start, end - _WINDOW / 2, max(_WINDOW, (end - start) / 200))))
    last = np.searchsorted(t, t[first[first < len(t)]] + 0.9 * _WINDOW)
    first, last = first[: len(last)][last < len(t)], last[last < len(t)]
    begin, stop = np.searchsorted(log.t, t[first]), np.searchsorted(log.t, t[last])
    usable = np.flatnonzero((t[last] - t[first] < 2.5 * _WINDOW) & (t[last] <= estimate.t[-1]) & (stop > begin))
    if len(usable) < 3:
        return None
    usable = usable[:: min(int((stop - begin)[usable].sum() // _SAMPLES) + 1, len(usable) // 3)]
    first, last, begin, counts = first[usable], last[usable], begin[usable], (stop - begin)[usable]
    offsets = np.cumsum(counts) - counts
    samples = np.repeat(begin - offsets, counts) + np.arange(counts.sum())
    rows = rows_at(log.t[samples], estimate)
    # An accelerometer's bias looks like tilt, so vaa's estimate of it must not decide between two tilts.
    force = log.accel[samples] - (rows.accel_bias if angle == "heading" else 0)
    ours = np.add.reduceat(rotations.rotate(rows.quaternion, force), offsets) / counts[:, None]
    middle = np.searchsorted(compared.t, (t[first] + t[last]) / 2).clip(max=len(compared.t) - 1)
    turn = np.column_stack([compared.tilt[middle] * (angle == "tilt"), compared.heading[middle] * (angle != "tilt")])
    theirs = rotations.rotate(rotations.from_rotation_vector(turn), ours)
    measured = (log.velocity[last] - log.velocity[first])[:, :2] / (t[last] - t[first])[:, None]
    our_misfit, their_misfit = (np.linalg.norm(each[:, :2] - measured, axis=1) for each in (ours, theirs))
    gain = their_misfit - our_misfit
    if abs(gain.mean()) < max(3 * gain.std(ddof=1) / np.sqrt(len(gain)), 0.1 * our_misfit.mean()):
        return None
    return "vaa" if gain.mean() > 0 else "onboard"


def _jumps(estimate: Estimate, log: Log, compared: _Compared, spans: list[tuple[int, int]]) -> Iterator[Departure]:
    """Jumps of the onboard heading outside the spans. The gyro shows these even where vaa knows no heading."""
    steps = rotations.wrap(np.diff(compared.heading))
    upright = (
        np.hypot(*compared.tilt.T) < np.pi / 4
    )  # two attitudes far apart in tilt have no clear difference of heading
    steps *= upright[1:] & upright[:-1] & (np.diff(compared.t) <= _SUDDEN)
    for first, last in spans:
        steps[max(first - 1, 0) : last + 1] = 0
    largest = np.argsort(-np.abs(steps))[: 2 * MOST]
    rows = np.sort(largest[np.abs(steps[largest]) > 1.5 * LEAST["heading"]])
    jumps = [(row, jump) for row in rows if (jump := _against_gyro(estimate, log, compared, "heading", row, row + 1))]
    jumps = [(row, jump) for row, jump in jumps if jump.turn < jump.size / 2]
    while jumps:
        row, jump = jumps.pop(0)
        undone = jumps and abs(steps[row] + steps[jumps[0][0]]) < jump.size / 3
        end = jumps.pop(0)[1].start if undone else jump.end
        yield Departure(jump.end, end, "heading", jump.size, 0.0, jump, None)
