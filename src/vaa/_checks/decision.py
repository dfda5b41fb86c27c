"""Which reading of a log is taken. The checks propose, and the filter decides against the log as it stands.

The filter runs only where there is more than one candidate, so a clean log never pays for it.
"""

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

_USUAL_DELAYS = (0.1, 0.25, 0.4)  # s: a receiver may be this much later than its log says, and the log still be right
_SIMILAR = 0.3  # the logarithm of the largest ratio at which a unit is a candidate for a measured scale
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

    is_doubted = best.fit.quality < DOUBTFUL and best.fit.liveliness.max(initial=0) > 2 * MOVING
    if not best.telling and (first.gyro_smears or (is_doubted and judge.refutes(standing))):
        proposals += proposer.guesses(aid.scales or [])

    reading, rivals, rival_lag = _chosen(judge, standing, proposals, aid)
    rivals = rivals if best.telling or reading != standing else []  # a mere guess casts no doubt
    delay = proposer.own.reading.lag
    if reading.lag == standing.lag != delay and abs(delay) <= MAX_DELAY:
        # The filter makes up for much of a wrong delay by itself, so it must be held to show one.
        held, proposed = Judge(data, aid.kind, aid.stream, focus, timing=True), reading._replace(lag=delay)
        others = [reading, *_delayed(reading, proposed)]
        reading = proposed if all(held.steadily_beats(proposed, other) for other in others) else reading
    alike = (each.found for each in proposals if _same_fit(each.reading, reading))
    found = next(alike, None) or proposer.fit_of(reading)
    confirmed = found.telling or (reading != standing and judge.explains(reading))
    smears = first.gyro_smears and not confirmed and not judge.explains(reading)
    decision = Decision(reading, smears, tuple(rivals), rival_lag, confirmed)
    # A gyro that was silenced by mistake hides a multirotor's motion from the IMU's side.
    moves = _both_move(found.fit) or (reading.gyro != RADIANS and fixes.liveliness > 1)
    if found.fit.quality < DOUBTFUL and moves and judge.refutes(reading):
        return decision._replace(confirmed=False, refuted=True)
    if not confirmed:
        return decision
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
            gravity.accel = accel
            return


def _chosen(
    judge: Judge, standing: Reading, proposals: list[Proposal], aid: Aid
) -> tuple[Reading, list[Reading], float | None]:
    """The reading, its rivals, and a rival of its lag. Each of its parts must clearly beat the log's own."""
    sources: dict[Reading, Proposal] = {}
    for proposal in proposals:
        sources.setdefault(_with_a_unit(proposal.reading, aid), proposal)
    readings = [reading for reading in sources if reading != standing]
    if not readings:
        return standing, [], None
    reading, rivals = judge.choose([standing, *readings])
    if reading == standing:
        return standing, [rival for rival in rivals if judge.leans_to(rival, standing) and judge.explains(rival)], None
    source = sources[reading]
    # In a quick, repeating motion such as a gait, a mere delay can pass for other axes or another clock.
    reading = judge.choose([*_delayed(standing, reading), reading]).reading

    def settled(part: str, values: list[Any]) -> list[Reading]:
        """Choose one part of the reading anew, and return its rivals. A part that is the log's own stays."""
        nonlocal reading
        own, taken = getattr(standing, part), getattr(reading, part)
        candidates = [own] if taken == own else [own, *values, taken]
        reading, alike = judge.choose(reading._replace(**{part: value}) for value in candidates)
        return alike

    rivals += settled("gyro", [each.gyro for each in readings])
    measured = source.reading.scale
    rivals += [rival for rival in settled("scale", [*_units_near(measured, aid), measured]) if rival.scale != measured]
    settled("mirrored", [])
    other_lags = settled("lag", [reading.lag, *source.found.rivals])

    # A factor that all but silences a faulty gyro can fit better too. The gyro must help.
    shrinks = np.abs(reading.gyro_matrix).max() < standing.gyro.size
    if not judge.explains(reading) or (shrinks and not judge.beats(reading, reading._replace(gyro=_SILENT))):
        return standing, [], None
    far = (other.lag for other in other_lags if abs(other.lag - reading.lag) > APART and reading.lag != standing.lag)
    # Two sensors of one IMU rarely differ in their axes, so that is no rival for fitting as well.
    return reading, [rival for rival in rivals if rival.gyro_axes == SAME_AXES], next(far, None)


def _delayed(reading: Reading, proposed: Reading) -> list[Reading]:
    """The reading under a receiver's usual delays, other than the proposed one."""
    delayed = (reading._replace(lag=reading.lag + delay) for delay in _USUAL_DELAYS)
    return [each for each in delayed if abs(each.lag - proposed.lag) > NEAR or proposed._replace(lag=each.lag) != each]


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
