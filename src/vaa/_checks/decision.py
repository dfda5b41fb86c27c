"""Which reading of a log is taken. The checks propose, and the filter decides against the log as it stands.

The filter runs only where there is more than one candidate, so a clean log never pays for it.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa._base.limits import MAX_DELAY
from vaa._checks.alignment import APART, NEAR, Alignment
from vaa._checks.findings import DEGREES, METRES_PER_S2, RADIANS, Data, Unit
from vaa._checks.gravity import Gravity
from vaa._checks.judge import Judge
from vaa._checks.motion import MOVING, Fit, Fixes, clearly, evidence
from vaa._checks.proposals import DOUBTFUL, Proposal, Proposer
from vaa._checks.reading import SAME_AXES, Reading

_USUAL_DELAYS = (
    0.0,
    0.1,
    0.25,
    0.4,
)  # s: a receiver may be this much later than its log says, and the log still be right
_MAST = 3.0  # m: from this height the filter finds that of any boat's antenna, and from 0 it may not
_SIMILAR = 0.3  # the logarithm of the largest ratio at which a unit is a candidate for a measured scale
_SHARP, _REPEATING = 3.0, 0.85  # a median score from which the log's own needs only this share of a proposal's total
_SILENT = Unit("nothing", 0.0)


class Aid(NamedTuple):
    """The fixes that the IMU is tested against."""

    kind: str
    """Either "velocity" or "position"."""
    stream: tuple[Array, Array]
    velocity: tuple[Array, Array]
    """The stream itself, or its differences."""
    scales: list[float] | None
    """The factors that a wrong unit would need; None if the unit is beyond doubt."""


class Decision(NamedTuple):
    reading: Reading
    gyro_smears: bool = False
    """The gyro turns where gravity does not, and the fixes do not clear it."""
    rivals: tuple[Reading, ...] = ()
    """Other units or axes that fit as well."""
    rival_lag: float | None = None
    """Another offset of the clocks that fits as well as the one that was found."""
    confirmed: bool = False
    """The IMU and the fixes show the same motion under the reading."""
    refuted: bool = False
    """They show different motions under every reading."""
    mirrored: bool | None = None
    """None where the motion does not tell."""
    vertical: int = 0
    """The sign of the fixes' vertical; 0 where the motion does not tell."""


def by_gravity(data: Data, gravity: Gravity) -> Decision:
    """Where there are no fixes to judge by."""
    gyro = gravity.gyro() if gravity.accel else RADIANS
    reading = Reading(data.delay, data.velocity_frame, gyro=gyro or RADIANS, accel=gravity.accel or METRES_PER_S2)
    return Decision(reading, gyro_smears=gyro is None)


def decide(data: Data, gravity: Gravity, aid: Aid, fixes: Fixes) -> Decision:
    judge = Judge(data, aid.kind, aid.stream, fixes.liveliest())
    _allow_for_load(data, gravity, judge)
    first = by_gravity(data, gravity)
    if gravity.accel is None:
        return first
    standing = first.reading
    if standing.gyro != RADIANS and not judge.allows(standing, in_radians := standing._replace(gyro=RADIANS)):
        standing = in_radians  # A fault of the gyro smears gravity too.

    proposer = Proposer(data, gravity, fixes, standing)
    proposals = proposer.proposals()
    best = max(proposals, key=lambda each: each.found.evidence).found
    focus = fixes.liveliest(best.fit.best if best.telling else None)
    judge = Judge(data, aid.kind, aid.stream, focus)
    moves = best.fit.liveliness.max(initial=0) > 2 * MOVING
    if not best.telling and (first.gyro_smears or (moves and (data.assumed or judge.refutes(standing)))):
        proposals += proposer.guesses(aid.scales or [])

    trial = _Trial(data, aid, judge, standing)
    decision, source = trial.of(proposals)
    if decision.reading.lag == standing.lag:
        held = Judge(data, aid.kind, aid.stream, focus, timing=True)
        decision = decision._replace(reading=_with_its_delay(held, decision.reading, source))
    reading = decision.reading
    found = next((each.found for each in proposals if _same_fit(each.reading, reading)), None) or proposer.fit_of(
        reading
    )

    # A gyro that was silenced by mistake hides a multirotor's motion from the IMU's side.
    moves = _both_move(found.fit) or (reading.gyro != RADIANS and fixes.liveliness > 1)
    refuted = found.fit.quality < DOUBTFUL and moves and judge.refutes(reading)
    refuted = refuted and not any(map(judge.explains, trial.variants(reading)))
    if refuted or not (found.telling or reading != standing):
        smears = first.gyro_smears and (refuted or not judge.explains(reading))
        return Decision(reading, gyro_smears=smears, refuted=refuted)
    decision = decision._replace(confirmed=True)
    if reading.body_signs or not data.may_doubt("velocity_frame"):
        return decision
    vertical = _vertical_sign(found.fit, reading.mirrored)
    if vertical < 0 and not Judge(data, "velocity", aid.velocity, focus).vertical_is_inverted(reading):
        vertical = 0
    return decision._replace(mirrored=_is_mirrored(data, judge, reading, found), vertical=vertical)


def _allow_for_load(data: Data, gravity: Gravity, judge: Judge) -> None:
    """The mean specific force is g only if the vehicle's mean acceleration is small. The fixes show whether it is."""
    unloaded = Reading(data.delay, data.velocity_frame, accel=gravity.accel or METRES_PER_S2)
    for accel, gyro in product(gravity.units_under_load(), (RADIANS, DEGREES)):
        loaded = unloaded._replace(accel=accel, gyro=gyro)
        if judge.explains(loaded) and (gravity.accel is None or judge.beats(loaded, unloaded._replace(gyro=gyro))):
            gravity.allow_load(accel)
            return


class _Trial:
    """The proposals against the log as it stands. A proposal must clearly beat that, and so must each of its parts."""

    def __init__(self, data: Data, aid: Aid, judge: Judge, standing: Reading) -> None:
        self._aid, self._judge, self._standing = aid, judge, standing
        self._masts = (0.0,) if data.lever_arm is not None and data.lever_arm.any() else (0.0, _MAST)

    def variants(self, reading: Reading) -> Iterator[Reading]:
        """The reading under the delays and the antennas that a sound log may leave unstated."""
        for mast, delay in product(self._masts, _USUAL_DELAYS):
            yield reading._replace(lag=reading.lag + delay, mast=mast)

    def of(self, proposals: list[Proposal]) -> tuple[Decision, Proposal]:
        """The decision, and the proposal that it came from. The first must be the log's own."""
        judge, standing = self._judge, self._standing
        sources: dict[Reading, Proposal] = {}
        for proposal in proposals:
            reading = _with_a_unit(proposal.reading, self._aid)
            if abs(reading.lag) > MAX_DELAY or reading._replace(lag=standing.lag) != standing:  # no mere delay
                sources.setdefault(reading, proposal)
        if not sources:
            return Decision(standing), proposals[0]
        # A delay in a gait can pass for other axes or another clock, and a mast for another range of the gyro.
        own = max(self.variants(standing), key=judge.total)
        reading, rivals = judge.choose([own, *sources])
        # Where the motion repeats, some far offset always fits a little better than the log's own, by chance.
        share = _REPEATING if reading.lag != standing.lag and np.nanmedian([0, *judge.scores(own)]) > _SHARP else 1.0
        if reading == own or share * judge.total(reading) <= judge.total(own):
            rivals = [rival for rival in rivals if judge.leans_to(rival, own) and judge.explains(rival)]
            return Decision(standing, rivals=tuple(rivals)), proposals[0]
        decision = self._settled(reading, sources, rivals)
        # A factor that all but silences a faulty gyro can fit better too. The gyro must help.
        mended, silent = decision.reading, decision.reading._replace(gyro=_SILENT)
        shrinks = np.abs(mended.gyro_matrix).max() < standing.gyro.size
        if not judge.explains(mended) or (shrinks and not judge.beats(mended, silent)):
            return Decision(standing), proposals[0]
        return decision, sources[reading]

    def _settled(self, reading: Reading, sources: dict[Reading, Proposal], rivals: list[Reading]) -> Decision:
        judge, standing, source = self._judge, self._standing, sources[reading]

        def choose(part: str, values: list[Any]) -> list[Reading]:
            """Choose one part of the reading anew, and return its rivals. A part that is the log's own stays."""
            nonlocal reading
            own, taken = getattr(standing, part), getattr(reading, part)
            candidates = [own] if taken == own else [own, *values, taken]
            reading, alike = judge.choose(reading._replace(**{part: value}) for value in candidates)
            return alike

        measured = source.reading.scale
        rivals = [*rivals, *choose("gyro", [each.gyro for each in sources])]
        rivals += [
            each for each in choose("scale", [*_units_near(measured, self._aid), measured]) if each.scale != measured
        ]
        choose("mirrored", [])
        twice = 2 * reading.lag - standing.lag  # This fits too if the offset is only a period of the motion.
        lags = [each.lag for each in choose("lag", [reading.lag, *source.found.rivals, twice])]
        rival_lag = next((lag for lag in lags if abs(lag - reading.lag) > APART and reading.lag != standing.lag), None)
        on_one_clock = reading._replace(lag=standing.lag)
        if rival_lag is not None and any(map(judge.explains, self.variants(on_one_clock))):
            reading, rival_lag = on_one_clock, None  # The motion repeats. One clock is the likeliest of what fits.
        # Two sensors of one IMU rarely differ in their axes, so that is no rival for fitting as well.
        return Decision(
            reading, rivals=tuple(each for each in rivals if each.gyro_axes == SAME_AXES), rival_lag=rival_lag
        )


def _with_its_delay(held: Judge, reading: Reading, source: Proposal) -> Reading:
    """The filter makes up for much of a wrong delay by itself, so one that holds its delay must judge another."""
    proposed = reading._replace(lag=source.reading.lag)
    if proposed == reading or (abs(proposed.lag) > MAX_DELAY and not source.found.rivals):
        return reading
    # An unusual delay may be a usual one and a whole stride, which only a fine grid shows.
    delays = _USUAL_DELAYS if 0 < proposed.lag - reading.lag < 0.5 else np.arange(0, 0.45, 0.04).tolist()
    usual = [reading._replace(lag=reading.lag + delay) for delay in delays]
    others = [each for each in usual if abs(each.lag - proposed.lag) > NEAR]
    if source.found.rivals:  # The motion repeats, and a usual delay is the likeliest of the lags that fit.
        proposed, others = max(usual, key=held.total), [reading]
    return proposed if all(held.steadily_beats(proposed, other) for other in others) else reading


def _units_near(scale: float, aid: Aid) -> list[float]:
    misses = {factor: abs(np.log(factor / scale)) for factor in aid.scales or ()}
    return sorted((factor for factor, miss in misses.items() if miss < _SIMILAR), key=lambda factor: misses[factor])


def _with_a_unit(reading: Reading, aid: Aid) -> Reading:
    """Round the measured scale of the fixes to the nearest unit, if one is near."""
    if aid.scales is None or reading.scale == 1:
        return reading._replace(scale=1.0)
    return reading._replace(scale=next(iter(_units_near(reading.scale, aid)), reading.scale))


def _same_fit(reading: Reading, other: Reading) -> bool:
    """The coherence is the same for every scale of the fixes, and has both of their mirror images."""
    return reading._replace(scale=other.scale, mirrored=other.mirrored) == other


def _both_move(fit: Fit) -> bool:
    """Whether both sides move about as much. Noise on one side alone is left to the estimator."""
    less, more = np.sort(fit.liveliness, axis=0)
    lively = (less > 2 * MOVING) & (more < 2 * less)
    return bool(lively.sum() >= max(3, (more > 2 * MOVING).sum() / 4))


def _is_mirrored(data: Data, judge: Judge, reading: Reading, found: Alignment) -> bool | None:
    if reading.mirrored:
        return True
    if clearly(*found.fit.evidence):
        return False
    if "velocity_frame" not in data.assumed:
        return None
    mirrored = reading._replace(mirrored=True)
    return True if judge.beats(mirrored, reading) else False if judge.beats(reading, mirrored) else None


def _vertical_sign(fit: Fit, mirrored: bool) -> int:
    correlation = fit.vertical[int(mirrored)]
    signed = np.sign(correlation) * np.maximum(evidence(correlation**2) - 0.25, 0)
    return sum(sign for sign in (1, -1) if clearly(sign * signed, 0.0))
