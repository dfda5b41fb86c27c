"""Each compass, judged against the attitude from motion, with what to change."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vaa._assess import compass_fit, events, parameters
from vaa._assess.compass_fit import Errors, Fit, Samples
from vaa._assess.findings import Finding, Severity, when
from vaa._base.arrays import Array
from vaa._base.declination import declination_at
from vaa._base.stamps import typical_interval
from vaa._checks.health import episodes
from vaa._checks.origin import Onboard
from vaa.estimate import Estimate
from vaa.log import Log

_BRIEF, _PAUSE = 3.0, 5.0  # s: less wrong time than the first is passed over, and spans closer than the second are one
_WARNING_DEG, _FAULT_DEG, _WARNING_STRENGTH = 20.0, 45.0, 0.3
_MOVE = "Move it away from steel, magnets and power wires"


class Examined(NamedTuple):
    name: str
    names: parameters.Compass
    spare: bool
    """It is not the one that the autopilot prefers."""
    taken: Samples


def examined(estimate: Estimate, log: Log, crash: tuple[float, float]) -> Iterator[Examined]:
    """Yield each compass that has enough samples to be judged. The time of a `crash` is left out."""
    origin = log._origin
    streams = list(origin.onboard.compasses)
    if len(log.magnetometer_t):  # it stands for the first compass, as a caller may have replaced it
        streams[:1] = [(streams[0][0] if streams else 0, log.magnetometer_t, log.magnetometer)]
    if not streams or estimate._track is None:
        return
    declination = None
    if origin.true_north and origin.place is not None and origin.year is not None:
        declination = np.radians(declination_at(*origin.place, origin.year))
    for index, (instance, t, field) in enumerate(streams):
        if (taken := compass_fit.samples(estimate, log, (t, field), declination, crash)) is not None:
            names = parameters.compass(origin.onboard, instance)
            yield Examined(f"Compass {names.number}" if len(streams) > 1 else "The compass", names, index > 0, taken)


def assess(estimate: Estimate, log: Log, crash: tuple[float, float]) -> tuple[list[dict[str, Any]], list[Finding]]:
    """Return the figures of each compass, and the findings."""
    figures, findings = [], []
    for each in examined(estimate, log, crash):
        errors = compass_fit.errors(each.taken, each.taken.field)
        known = np.abs(errors.heading[np.isfinite(each.taken.tolerance)])
        figures.append(
            {
                "compass": each.names.number,
                "heading_error_deg": float(np.degrees(np.median(known))) if len(known) else None,
                "strength_variation": float(errors.strength.std()),
            }
        )
        findings += _judge(estimate, log, each, errors)
    return figures, findings


def _judge(estimate: Estimate, log: Log, compass: Examined, errors: Errors) -> list[Finding]:
    name, names, spare, taken = compass
    onboard, interval, wrong = log._origin.onboard, typical_interval(taken.t), np.flatnonzero(errors.wrong)
    spans = [wrong[first : last + 1] for first, last in episodes(taken.t[wrong], max(_PAUSE, 3 * interval))]
    spans = [rows for rows in spans if len(rows) * interval >= _BRIEF and len(rows) >= 3]
    if not spans:
        return []
    active = [rows for rows in spans if not events.idle(estimate, log, *taken.t[rows[[0, -1]]])]
    spans = active or spans
    rows, longest = np.concatenate(spans), max(spans, key=len)
    heading = np.degrees(np.quantile(np.abs(errors.heading[rows]), 0.9))
    strength = np.quantile(np.abs(errors.strength[rows]), 0.9)
    dead = np.mean((np.diff(taken.field[longest], axis=0) == 0).all(axis=1)) > 0.98
    fits = [] if dead else compass_fit.causes(taken)

    severity: Severity = "warning" if heading >= _WARNING_DEG or strength >= _WARNING_STRENGTH else "note"
    if heading >= _FAULT_DEG and len(rows) * interval >= 10:
        severity = "fault"
    unused = dict(onboard.parameters).get(names.switch) == 0
    if spare:  # one inside the autopilot is often poor, and matters only if the first one fails
        misinstalled = bool(fits) and fits[0].cause in ("turned", "rotated")
        severity = "warning" if severity == "fault" and misinstalled else "note"
    if unused or not active:
        severity = "note"

    start, end = (float(t) for t in taken.t[longest[[0, -1]]])
    always = bool(fits and fits[0].cause != "current") or end - start > 0.9 * np.ptp(taken.t)
    time = "" if always else f" {when(start, end)}{' and at other times' * (len(spans) > 1)}"
    time += "" if active or always else events.idle(estimate, log, start, end)
    text = f"{name} {_symptom(taken, errors, rows, time)}. "
    if dead:
        text = f"{name} stopped measuring: it repeated one value{time}. Check its cable and its connector."
    elif not active and not always:
        text += "Steel in the ground or nearby can do that."
    else:
        text += _cause(fits, taken, names, onboard)
    if unused:
        text += f" The autopilot does not use it ({names.switch} is 0)."
    elif spare and names.switch:
        text += f" It is a spare, which {names.switch} = 0 turns off."
    return [Finding("compass", severity, None if always else start, None if always else end, text)]


def _symptom(taken: Samples, errors: Errors, rows: NDArray[np.intp], time: str) -> str:
    heading, strength = np.degrees(np.abs(errors.heading[rows]).max()), np.abs(errors.strength[rows]).max()
    changed = f"changed by up to {strength:.0%}" if strength < 2 else f"rose to {strength + 1:.0f} times the usual"
    if np.mean(np.abs(errors.heading[rows]) > taken.tolerance[rows]) <= 0.1:
        return f"measured a field whose strength {changed}{time}"
    also = f", and the field's strength {changed}" * bool(strength > compass_fit.LEAST_STRENGTH)
    return f"was off by up to {heading:.0f}°{time}{also}"


def _cause(fits: list[Fit], taken: Samples, names: parameters.Compass, onboard: Onboard) -> str:
    away = f"Move it away from the power wires{names.motors and f', or {names.motors}'}."
    if not fits and any(compass_fit.follows_current(taken, seconds) for seconds in (1, 2)):
        return f"Part of that follows the battery's current. {away}"
    if not fits:
        return f"No single wrong rotation or offset explains that, so probably something disturbs it. {_MOVE}."
    fit, check = fits[0], f"Check how it is mounted{names.rotation and f', and {names.rotation}'}"
    if fit.cause == "current" and taken.current is not None:
        return (
            f"That follows the battery's current, which at {taken.current.max():.0f} A adds {_size(fit.value)} of the "
            f"Earth's field. {away}"
        )
    if fit.cause == "offset":
        return f"An offset of {_size(fit.value)} of the Earth's field explains that. Calibrate it again on the vehicle."
    if any(each.cause == "offset" for each in fits):
        return (
            "A wrong rotation or an offset explains that, and the vehicle turned too little to tell which. "
            f"{check}, and calibrate it again."
        )
    if fit.cause == "rotated":
        angle = np.degrees(np.arccos(np.clip((np.trace(fit.value) - 1) / 2, -1, 1)))
        posture = "mounted upside down" if fit.value[2, 2] < -0.8 else f"rotated by about {angle:.0f}°"
        return f"It reads as if it were {posture}. {check}."
    angle = -float(np.degrees(fit.value))  # the field turns left in a sensor that is turned right
    steps = round(-angle / 45)
    value = parameters.turned_back(onboard, names.rotation, steps) if steps and abs(angle + 45 * steps) < 15 else None
    cure = check if value is None else f"If it is mounted so, set {names.rotation} to {value} and calibrate it again"
    return f"It reads as if it were turned {abs(angle):.0f}° to the {'right' if angle > 0 else 'left'}. {cure}."


def _size(vector: Array) -> str:
    return f"{np.linalg.norm(vector):.0%}"
