"""Steps and drift of the fixes' clock against the IMU's.

The filter is run with the fixes shifted by a few amounts, which gives a table of scores by time and shift. A step or
a drift is a path through that table. The best paths are proposed, and a further run of the filter decides on each.
A sound log costs three runs, at two fixes a second.
"""

from collections.abc import Iterator
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.stamps import typical_interval
from vaa._checks import track
from vaa._checks.alignment import Search
from vaa._checks.findings import Data
from vaa._checks.judge import BLOCK, Predictor, significance
from vaa._checks.motion import Fixes, Imu, Inertial
from vaa._checks.reading import Reading

LEAST_STEP, LEAST_DRIFT = 0.2, 0.15  # s, and s over the whole log: the estimators follow what is smaller
MOST_RATE = 0.006  # s/s

_SPACING, _WIDEST = 0.15, 10  # s between the table's near shifts, and how many there may be on each side
_FINE = 6  # interpolated shifts for each of those
_MOST_CHANGES, _POLISHES = 8, 4  # steps that are looked for, and rounds of refinement for each
_REACH = 70.0  # s: how far a step back may be from where the scores show it
_SHORTEST = 4.0  # s: the shortest piece between steps that leave no mark
_FARTHEST, _COHERENT = 60.0, 0.7  # s: the largest shift that is scanned; and the evidence that it needs in each window
_FEWEST_BLOCKS = 12
_MOST_MARKS, _MOST_STRETCHES, _FINALISTS = 3, 3, 2  # that are looked into for each change
_SUSPECT, _PROVEN = 3.0, 6.0  # the sum of gains for which the search is widened, and that which a change needs
_STEADY = 2.5  # the `significance` that a change needs
_CHANCE = 0.05  # of score: what a block must gain to count towards a suspicion
_UNEXPLAINED = -0.3  # lower scores count as this, since it is no merit to fit less badly where a sensor is faulty
_WITHOUT_MOTION = 1.2  # the highest score that the filter gets by merely smoothing the fixes


class Clock(NamedTuple):
    """How long before its stamp each fix was true: one of `lags`, plus `rate` times the time since `start`."""

    start: float
    lags: tuple[float, ...]
    """One for each piece between the steps."""
    steps: tuple[float, ...] = ()
    """The stamps at which the later pieces begin."""
    rate: float = 0.0

    def lag(self, stamps: Array) -> Array:
        return np.array(self.lags)[self.piece(stamps)] + self.rate * (stamps - self.start)

    def piece(self, stamps: Array) -> NDArray[np.intp]:
        return np.searchsorted(self.steps, stamps, side="right")

    def shifted(self, shifts: Array | float) -> "Clock":
        return self._replace(lags=tuple(np.add(self.lags, shifts).tolist()))

    def turned(self, change: float, about: float) -> "Clock":
        """With this change of rate, and the same lag at the stamp `about`."""
        return self.shifted(change * (self.start - about))._replace(rate=float(self.rate + change))

    def merged(self, step: int) -> Iterator["Clock"]:
        """Without this step, and with the lag of the piece before it, or else of that after it."""
        steps = (*self.steps[:step], *self.steps[step + 1 :])
        for lost in step + 1, step:
            yield self._replace(lags=(*self.lags[:lost], *self.lags[lost + 1 :]), steps=steps)

    def stepped(self, stamp: float, before: float, after: float) -> "Clock":
        """With a step at this stamp, and these shifts of the two parts of the piece that it splits."""
        k = int(np.searchsorted(self.steps, stamp, side="right"))
        lags = (*self.lags[:k], float(self.lags[k] + before), float(self.lags[k] + after), *self.lags[k + 1 :])
        return self._replace(lags=lags, steps=(*self.steps[:k], float(stamp), *self.steps[k:]))


def find_clock(data: Data) -> Clock | None:
    """The fixes' clock, if it clearly steps or drifts."""
    fixes = data.velocity or data.position
    if fixes is None or len(fixes[0]) < _FEWEST_BLOCKS * BLOCK:
        return None
    with np.errstate(all="ignore"):
        return _ClockSearch(data, *fixes).run()


class _Table(NamedTuple):
    shifts: Array
    """(J,) s, evenly spaced."""
    gains: Array
    """(B, J) what each block of fixes gains by each shift."""


class _ClockSearch:
    def __init__(self, data: Data, t: Array, values: Array) -> None:
        self._data, self._t, self._values = data, t, np.nan_to_num(values)
        self._kind = "velocity" if data.velocity else "position"
        self._predictor = Predictor(data, self._kind, t, self._values, timing=True)
        self._blocks = self._predictor.t.reshape(-1, BLOCK).mean(axis=1)
        self._scores = cache(partial(_scores, self._predictor))
        self._holes = np.diff(t, prepend=t[0]) - typical_interval(t)
        # A clock that steps forward leaves a hole in the stamps. One that steps back makes the track leap ahead.
        is_hole = self._holes > LEAST_STEP
        self._marks = [*zip(t[is_hole].tolist(), self._holes[is_hole].tolist(), strict=True), *_leaps(data.position)]

    def run(self) -> Clock | None:
        if len(self._blocks) < _FEWEST_BLOCKS:
            return None
        clock = as_given = Clock(float(self._t[0]), (self._data.delay,))
        for _ in range(_MOST_CHANGES):
            if (better := self._changed(clock)) is None or better == clock:
                break
            clock = better
        clock = self._simplified(clock)
        if not (clock.steps or clock.rate):
            return None
        # A mast that the log does not state can pass for an error of time, until the filter has learned it.
        lenient = Predictor(self._data, self._kind, self._t, self._values)
        return clock if _gains(_scores(lenient, clock), _scores(lenient, as_given)).sum() > 0 else None

    def _changed(self, clock: Clock) -> Clock | None:
        """The clock with one more step, or with a drift, if the filter proves it."""
        table = self._table(clock)
        promised = _shifted(clock, self._blocks, table)[1]
        paths = [*_with_a_step(clock, self._blocks, table)]
        # No drift can gain much more than a few parts of the log do, each with a shift of its own.
        if (
            not clock.rate
            and sum(part.sum(axis=0).max() for part in np.array_split(table.gains, 4)) > promised + _SUSPECT
        ):
            paths += [_with_a_drift(clock, self._blocks, table, self._pivot(clock))]
        promising = [path for path, promise in paths if promise > promised + _SUSPECT]
        misfits = [self._blocks[rows][[0, -1]] for rows in self._misfits(clock)]
        proposals = [
            *self._at_marks(clock, [*np.ravel(misfits), *(stamp for path in promising for stamp in path.steps)]),
            *(() if clock.rate or clock.steps else self._drifts(clock, table)),
            *(
                self._located(path, stamp, clock)
                for path in promising
                for stamp in path.steps
                if stamp not in clock.steps
            ),
            *(path for path in promising if path.steps == clock.steps),
            *(proposal for span in misfits for proposal in self._by_coherence(clock, *span.tolist())),
        ]
        hopes = {proposal: self._gains(proposal, clock).sum() for proposal in proposals if proposal}
        finalists = [each for each in sorted(hopes, key=hopes.__getitem__)[-_FINALISTS:] if hopes[each] > _SUSPECT]
        if not finalists:
            return None
        plain = self._polished(clock)
        best = max(map(self._polished, finalists), key=lambda each: self._gains(each, plain).sum())
        if not self._proves(best, plain):
            return None
        # One offset for both pieces may do as well. Then there is no step, unless a hole of its size shows it.
        for k, stamp in enumerate(best.steps):
            size = best.lags[k + 1] - best.lags[k]
            if stamp not in clock.steps and not (size > 0 and abs(self._hole_at(stamp) - size) < 2 * _SPACING):
                for merged in best.merged(k):
                    if not self._proves(best, merged):
                        return merged
        return best

    def _proves(self, clock: Clock, other: Clock) -> bool:
        gains = self._gains(clock, other)
        return gains.sum() > _PROVEN and significance(gains, 0 * gains) > _STEADY

    def _hole_at(self, stamp: float) -> float:
        return float(self._holes[np.searchsorted(self._t, stamp)])

    def _gains(self, clock: Clock, other: Clock) -> Array:
        return _gains(self._scores(clock), self._scores(other))

    def _table(self, clock: Clock) -> _Table:
        columns = {k: self._gains(clock.shifted(k * _SPACING), clock) for k in (-1, 0, 1)}
        for side in (-1, 1):  # Go on outward while some stretch of the log gains by it.
            k = side
            while abs(k) < _WIDEST and _best_stretch(columns[k] - columns[k - side] - _CHANCE)[0] > _SUSPECT:
                k += side
                columns[k] = self._gains(clock.shifted(k * _SPACING), clock)
        multiples = sorted(columns)
        return _Table(*_interpolated(np.array(multiples), np.column_stack([columns[k] for k in multiples])))

    def _polished(self, clock: Clock) -> Clock:
        """With the lags, and any rate, that fit best."""
        for _ in range(_POLISHES):
            table = self._table(clock)
            tried = [_shifted(clock, self._blocks, table)[0]]
            if clock.rate:
                tried += [_with_a_drift(clock, self._blocks, table, self._pivot(clock))[0]]
                tried += [self._turned(clock, share * clock.rate) for share in (-0.3, 0.3)]
            better = max(tried, key=lambda each: self._gains(each, clock).sum())
            if (gain := self._gains(better, clock).sum()) > 0:
                clock = better
            if gain < 1:
                break
        return clock

    def _misfits(self, clock: Clock) -> Iterator[slice]:
        """The stretches where the IMU does harm to the prediction, or has no data."""
        values = np.nan_to_num(np.clip(-self._scores(clock), -1, 2), nan=0.5)
        for _ in range(_MOST_STRETCHES):
            total, rows = _best_stretch(values)
            if total <= _SUSPECT:
                return
            yield rows
            values[rows] = -_SUSPECT

    def _at_marks(self, clock: Clock, suspects: list[float]) -> Iterator[Clock]:
        """Steps at the marks in the fixes. Of many marks, only those nearest to a suspect stamp are tried."""
        marks = [(stamp, size) for stamp, size in self._marks if stamp not in clock.steps]
        if len(marks) > _MOST_MARKS:
            marks = sorted(marks, key=lambda mark: np.abs(np.subtract(suspects, mark[0])).min()) if suspects else []
        for stamp, size in marks[:_MOST_MARKS]:
            yield from (clock.stepped(stamp, 0.0, size), clock.stepped(stamp, -size, 0.0))

    def _drifts(self, clock: Clock, table: _Table) -> Iterator[Clock]:
        """Those that the table cannot show, as the motion is too gentle to time it."""
        data = self._data
        # A drift of the fixes' clock makes the positions advance faster or more slowly than the velocity says.
        rate = track.clock_rate(*data.velocity, *data.position) if data.velocity and data.position else 0.0
        if abs(rate) * np.ptp(self._blocks) > LEAST_DRIFT and abs(rate) <= MOST_RATE:
            yield from (clock.turned(rate, about) for about in self._blocks[[0, -1]].tolist())
        # It also changes the size of every acceleration, which shows in long turns.
        contrasts = (np.ptp(third.sum(axis=0)) for third in np.array_split(table.gains, 3)[::2])
        if min(contrasts) < _SUSPECT:
            yield from (self._turned(clock, side * MOST_RATE / 2) for side in (-1, 1))

    def _turned(self, clock: Clock, change: float) -> Clock:
        return clock.turned(change, self._pivot(clock))

    def _pivot(self, clock: Clock) -> float:
        """The middle of the time that fits best, whose lag a change of rate should keep."""
        weights = np.fmax(self._scores(clock) - _WITHOUT_MOTION, 0) ** 2 + 1e-3
        return float(self._blocks @ weights / weights.sum())

    @cached_property
    def _imu(self) -> tuple[Imu, Inertial]:
        imu = Imu(*self._data[:3])
        return imu, imu.integrated(1.0)

    def _by_coherence(self, clock: Clock, start: float, end: float) -> Iterator[Clock | None]:
        """Steps that give this stretch the lag under which it is most coherent."""
        lag = float(clock.lag(np.array([start]))[0])
        if abs(shift := self._coherent_shift(start, end, lag)) > 2 * _SPACING:
            onward = self._located(clock.stepped(start, 0.0, shift), start, clock)
            yield from (onward, self._located(clock.stepped(end, shift, 0.0), end, clock))
            if onward and onward.piece(np.array(end)) > clock.piece(np.array(start)):  # It may step back again.
                yield self._located(onward.stepped(end, 0.0, -shift), end, clock)

    def _coherent_shift(self, start: float, end: float, lag: float) -> float:
        rows = slice(*np.searchsorted(self._t, [start, start + np.clip(end - start, 30, 45)]))
        stream = self._t[rows], self._values[rows]
        velocity = stream if self._kind == "velocity" or len(stream[0]) < 3 else track.velocity_of(*stream)
        if len(velocity[0]) < 3 or not len((fixes := Fixes(*velocity)).times):
            return 0.0
        imu, inertial = self._imu
        shifts = np.arange(-_FARTHEST, _FARTHEST, 0.2)
        evidence = fixes.scan(inertial, lag + shifts)
        if evidence.max() > len(fixes.times) * _COHERENT:
            return float(shifts[evidence.argmax()])
        return Search(imu, fixes, 1.0, lag).lagged(inertial).lag - lag

    def _located(self, proposal: Clock, stamp: float, clock: Clock) -> Clock | None:
        """Place the step at `stamp`. The scores show it only roughly, and only where the vehicle manoeuvres."""
        k, t = proposal.steps.index(stamp), self._t
        size = proposal.lags[k + 1] - proposal.lags[k]
        first, last = (t[0], *proposal.steps, t[-1])[k : k + 3 : 2]
        rows = np.flatnonzero((t > first + _SHORTEST) & (t < last - _SHORTEST))

        def at(row: np.intp) -> Clock:
            return proposal._replace(steps=(*proposal.steps[:k], float(t[row]), *proposal.steps[k + 1 :]))

        if size > 0:  # Only a hole has room for a step forward.
            rows = rows[self._holes[rows] > max(0.8 * size - 2 * _SPACING, LEAST_STEP / 2)]
            rows = rows[np.argsort(np.abs(t[rows] - stamp))[:_MOST_MARKS]]
            return max(map(at, rows), key=lambda each: self._gains(each, clock).sum(), default=None)

        rows, near = rows[np.abs(t[rows] - stamp) < _REACH], np.abs(t - stamp) < 2 * _REACH
        predictor = Predictor(self._data, self._kind, t[near], self._values[near], timing=True)
        own = _scores(predictor, clock)
        gain = cache(lambda row: _gains(_scores(predictor, at(row)), own).sum())
        leaps = np.intersect1d(rows, np.searchsorted(t, [mark for mark, step in self._marks if step < 0]))
        while len(rows) > 1:  # Narrow down by thirds.
            row = max(rows[np.linspace(0, len(rows) - 1, 5).astype(int)], key=gain)
            if gain(row) < _SUSPECT:
                return None
            rows = rows[np.abs(rows - row) <= len(rows) // 6]
        # A leap of the track places the step better than the scores do.
        likely = (leap for leap in leaps[:_MOST_MARKS] if gain(leap) > gain(rows[0]) - _SUSPECT)
        return at(next(likely, rows[0])) if len(rows) else None

    def _simplified(self, clock: Clock) -> Clock:
        """Without a step or a drift that has become too small, and with each hole closed exactly."""
        if abs(clock.rate) * np.ptp(self._blocks) < LEAST_DRIFT:
            clock = clock.turned(-clock.rate, self._blocks.mean())
        lags, steps = [clock.lags[0]], []
        for stamp, lag in zip(clock.steps, clock.lags[1:], strict=True):
            hole = self._hole_at(stamp)
            size = (
                hole
                if hole > LEAST_STEP and hole - (lag - lags[-1]) < 2 * _SPACING and lag > lags[-1]
                else lag - lags[-1]
            )
            if abs(size) >= LEAST_STEP:
                lags.append(lags[-1] + size)
                steps.append(stamp - hole / 2)  # Other streams resume a little before or after this one.
        return clock._replace(lags=tuple(lags), steps=tuple(steps))


def _scores(predictor: Predictor, clock: Clock) -> Array:
    times = predictor.t - clock.lag(predictor.t)
    return predictor.scores(times, predictor.values, Reading(0.0, "ned"))


def _gains(scores: Array, own: Array) -> Array:
    """What each block gains over its own score. One that had no IMU data gains only what the motion earns."""
    own = np.where(np.isnan(own), np.fmin(scores, _WITHOUT_MOTION), own)
    return np.fmax(scores, _UNEXPLAINED) - np.fmax(own, _UNEXPLAINED)


def _leaps(position: tuple[Array, Array] | None) -> list[tuple[float, float]]:
    """The stamps at which the track leaps ahead, and the step back of the clock that would explain each."""
    if position is None or len(position[0]) < 10:
        return []
    rows = np.flatnonzero(np.diff(np.floor((position[0] - position[0][0]) / 0.19), prepend=-1))
    t, moves = position[0][rows], np.diff(position[1][rows, :2], axis=0)
    intervals = np.diff(t)
    velocity = moves / intervals[:, None]
    speed = np.hypot(*(velocity[2:].T)) / 2 + np.hypot(*(velocity[:-2].T)) / 2
    ahead = np.hypot(*moves[1:-1].T) - speed * intervals[1:-1]
    leaps = (ahead > 10 * np.median(np.abs(ahead))) & (ahead > LEAST_STEP * speed) & (speed > 1) if len(ahead) else []
    return list(zip(t[2:-1][leaps].tolist(), (-ahead / speed)[leaps].tolist(), strict=True))


def _shifted(clock: Clock, blocks: Array, table: _Table) -> tuple[Clock, float]:
    """With the best shift of each piece, and the gain that the table promises for that."""
    totals = (clock.piece(blocks) == np.arange(len(clock.lags))[:, None]) @ table.gains
    return clock.shifted(table.shifts[totals.argmax(axis=1)] * totals.any(axis=1)), totals.max(axis=1).sum()


def _with_a_drift(clock: Clock, blocks: Array, table: _Table, pivot: float) -> tuple[Clock, float]:
    """With the best change of rate about the stamp `pivot` too."""
    shifts, spacing = table.shifts, table.shifts[1] - table.shifts[0]
    sizes = np.geomspace(spacing / np.ptp(blocks), 2 * MOST_RATE, 30)
    beyond = np.minimum(table.gains[:, [0, -1]], 0)  # for the shifts that the table does not hold
    padded = np.column_stack([beyond[:, 0], table.gains, beyond[:, 1]])

    def with_change(change: float) -> tuple[Clock, float]:
        columns = np.arange(len(shifts)) + 1 + np.rint(change * (blocks - pivot) / spacing)[:, None]
        sheared = np.take_along_axis(padded, columns.clip(0, len(shifts) + 1).astype(int), axis=1)
        return _shifted(clock.turned(change, pivot), blocks, _Table(shifts, sheared))

    changes = (change for change in (0.0, *sizes, *-sizes) if abs(clock.rate + change) <= MOST_RATE)
    return max(map(with_change, changes), key=lambda path: path[1])


def _with_a_step(clock: Clock, blocks: Array, table: _Table) -> Iterator[tuple[Clock, float]]:
    """For each piece, its best step back and its best step forward, with the gain that the table promises."""
    pieces = clock.piece(blocks)
    bests = [table.gains[pieces == piece].sum(axis=0).max() for piece in range(len(clock.lags))]
    for piece in np.flatnonzero(np.bincount(pieces) > 1):
        running = np.cumsum(table.gains[pieces == piece], axis=0)
        before, after = running[:-1], running[-1] - running[:-1]
        early, late = table.shifts[before.argmax(axis=1)], table.shifts[after.argmax(axis=1)]
        promises = before.max(axis=1) + after.max(axis=1) + sum(bests) - bests[piece]
        for side in (-1, 1):
            if (allowed := side * (late - early) > LEAST_STEP).any():
                row = np.flatnonzero(allowed)[promises[allowed].argmax()]
                stamp = blocks[pieces == piece][row : row + 2].mean()
                yield clock.stepped(stamp, early[row], late[row]), promises[row]


def _interpolated(multiples: Array, columns: Array) -> tuple[Array, Array]:
    """Finer shifts between these multiples of the spacing, each from the parabola through the nearest three."""
    fine = np.arange(multiples[0] * _FINE, multiples[-1] * _FINE + 1) / _FINE
    nearest = np.rint(fine).clip(multiples[0] + 1, multiples[-1] - 1)
    x, middle = fine - nearest, (nearest - multiples[0]).astype(int)
    low, at, high = (columns[:, middle + k] for k in (-1, 0, 1))
    return fine * _SPACING, at + x * (high - low) / 2 + x**2 * (high - 2 * at + low) / 2


def _best_stretch(values: Array) -> tuple[float, slice]:
    """The largest sum of consecutive values, and their rows."""
    running = np.append(0, np.cumsum(values))
    stop = int((running - np.minimum.accumulate(running)).argmax())
    first = int(running[: stop + 1].argmin())
    return float(running[stop] - running[first]), slice(first, stop)
