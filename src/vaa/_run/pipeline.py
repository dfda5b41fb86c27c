"""From a log to a result. `vaa run`, `vaa batch` and `vaa.run` share it."""

import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

import vaa
from vaa import io
from vaa._assess import imus
from vaa._assess.figures import losses_of_track
from vaa._assess.summary import summarise
from vaa._base import limits
from vaa._base.declination import declination_at
from vaa._bridge.separation import Aiding
from vaa._checks.findings import Finding as Check
from vaa._run import reading, result
from vaa._run.clock import on_one_clock
from vaa._run.options import Options
from vaa._run.result import Outputs, Progress, Result
from vaa._run.suggestion import next_command
from vaa._run.vehicle import Choice, recognise, ruled_out
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.log import Log
from vaa.settings import Settings
from vaa.smoothing import smooth_from

__all__ = ["Options", "Outputs", "process", "save"]

_OTHER_DELAY = 0.04  # s


def process(
    sources: Sequence[Any],
    options: Options,
    progress: Progress = lambda stage: None,
    flags: Mapping[str, Any] | None = None,
) -> Result:
    """Read and check one log, estimate, and summarise. `sources` are its files or tables, or the `Log` itself.

    `flags` are the command's others, such as its outputs, for a command that is suggested in its place.
    """
    progress("reading")
    log, checks, compared = reading.read(sources, options)
    rows = _rows_between(log, options.start, options.end)
    if options.magnetometer and not len(log.magnetometer_t):
        raise InputError("the log has no magnetometer data: leave out --mag")
    read = log
    log = log._without(*options.without)
    if not isinstance(options.delay, str):
        log = log.replace(velocity_delay=options.delay)
    if options.lever_arm is not None:
        log = log.replace(lever_arm=options.lever_arm)
    log, declination = _with_declination(log, options)

    progress("estimating")
    with ThreadPoolExecutor(1) as pool:  # The clock is nearly always sound, so the estimate does not wait for its test.
        tests_clock = options.delay == "auto" and options.reader.get("clock_offset") is None
        tested = pool.submit(on_one_clock, log, checks) if tests_clock else None
        log, checks = _with_checked_delay(log, checks, options)
        estimate, found, choice = _estimate(log, options, math.radians(declination))
    mended, remaining, of_clock = tested.result() if tested else (log, checks, [])
    if of_clock:
        del estimate
        log, checks = _with_checked_delay(mended, remaining, options)
        estimate, found, choice = _estimate(log, options, math.radians(declination))
    if found and len(log.velocity_t) and len(losses_of_track(estimate)):
        # In a quick, repeating motion, such as a runner's, the estimator can settle on a delay that is a stride off.
        scanned = _searched_delay(log)
        if scanned.determined and abs(scanned.seconds - found.seconds) > _OTHER_DELAY:
            log = log.replace(velocity_delay=scanned.seconds)
            estimate, found, choice = _estimate(log, options, math.radians(declination))
    delay = _delay(log, read.velocity_delay, found, options)
    log = log.replace(velocity_delay=delay["seconds"])
    findings = [*of_clock, *imus.findings(compared, log)]
    estimate = estimate[rows]

    inputs = io.names(sources)
    files = [os.fspath(source) for source in sources if isinstance(source, str | os.PathLike)]
    choices = {
        "inputs": inputs,
        "method": options.method,
        "frame": options.frame,
        "magnetometer": options.magnetometer,
        "declination_deg": declination,
        "lever_arm_m": log.lever_arm.tolist(),
        "delay": delay,
        "gains": options.gains and dict(options.gains),
        "settings": options.changed_settings,
        "imus": compared,
        "vehicle": {"model": choice.vehicle, "reason": choice.reason},
        "without": list(options.without),
    }
    command = next_command(files, options, checks, flags) if files else None
    summary = summarise(estimate, log, choices, checks, command, findings, read)
    return Result(log, estimate, summary, options, [*files, *filter(None, [options.reader.get("config")])])


def save(done: Result, options: Options, outputs: Outputs, progress: Progress = lambda stage: None) -> None:
    result.save(done, outputs, progress)


def _rows_between(log: Log, start: float | None, end: float | None) -> slice:
    first = 0 if start is None else int(np.searchsorted(log.t, start))
    stop = len(log) if end is None else int(np.searchsorted(log.t, end, side="right"))
    if first >= stop:
        raise InputError(
            "no IMU sample lies between --start and --end: they are seconds on the log's own clock, "
            f"which runs from {log.t[0]:.3f} to {log.t[-1]:.3f}"
        )
    return slice(first, stop)


def _with_checked_delay(log: Log, checks: list[Check], options: Options) -> tuple[Log, list[Check]]:
    """The search for the delay starts from any that the checks have found, which is then no longer a finding."""
    if options.delay != "auto":
        return log, checks
    log = next((log.replace(velocity_delay=found.mend) for found in checks if found.kind == "delay"), log)
    return log, [found for found in checks if found.kind != "delay"]


def _with_declination(log: Log, options: Options) -> tuple[Log, float]:
    """The declination in degrees, and the log with a note on where it is from."""
    place, year = log._origin.place, log._origin.year
    if not options.magnetometer or options.declination_deg is not None:
        return log, options.declination_deg or 0.0
    if not log._origin.true_north:
        note = "north is only an axis of the room, so the magnetometer contradicts it: give that angle as --declination"
        return log.replace(notes=[*log.notes, note]), 0.0
    if place is None or year is None:
        lacks = "place" if place is None else "date"
        note = f"the log gives no {lacks}, so magnetic north was taken as true north: --declination states the angle"
        return log.replace(notes=[*log.notes, note]), 0.0
    degrees = declination_at(*place, year)
    note = f"the declination, {degrees:g}°, is that of the World Magnetic Model for the log's place and date"
    return log.replace(notes=[*log.notes, note]), degrees


def _estimate(log: Log, options: Options, declination: float) -> tuple[Estimate, "vaa.Delay | None", Choice]:
    """The estimate, the delay if it was searched for, and the vehicle whose model was used."""
    search = options.delay == "auto"
    if options.fixed_gain:
        found = _searched_delay(log) if search and len(log.velocity_t) else None
        log = log.replace(velocity_delay=found.seconds) if found else log
        observer = vaa.Observer if options.method == "fixed" else vaa.TwoPairObserver
        gains: dict[str, Any] = dict(options.gains or {})
        estimate = observer(**gains, declination=declination).run(log, magnetometer=options.magnetometer)
        return estimate, found, Choice(None, "this method takes none")

    estimate, choice = _run_estimator(log, options, declination)
    if not search or not (len(log.velocity_t) or len(log.position_t)):
        return estimate, None, choice
    delay = estimate.calibration.delay
    reason = "delay_std is set to 0" if delay.held else "the acceleration changes too little"
    return estimate, vaa.Delay(float(delay.value), float(delay.std), bool(delay.determined), reason), choice


def _run_estimator(log: Log, options: Options, declination: float) -> tuple[Estimate, Choice]:
    """Run the smoother or the adaptive observer. A delay or a lever arm that was given, or is known, is held."""
    settings = options.settings or Settings()
    if options.delay != "auto":
        settings = replace(settings, delay_std=0, clock_drift_std=0)
    if options.lever_arm is not None or (
        log._origin.built_in_antenna and "lever_arm_std" not in options.changed_settings
    ):
        settings = replace(settings, lever_arm_std=0)
    choice, plain = _vehicle(log, options, settings)
    if options.method == "adaptive":
        observer = vaa.AdaptiveObserver(settings, declination=declination, vehicle=choice.vehicle)
        return observer.run(log, magnetometer=options.magnetometer), choice
    estimate = smooth_from(plain, log, settings, limits.GRAVITY, options.magnetometer, declination, choice.vehicle)
    if (choice.vehicle, log.t[0], log.t[-1]) in estimate._integrity:
        choice = Choice(None, f"the {choice.vehicle} model was left out, as it contradicts the solution without it")
    return estimate, choice


def _vehicle(log: Log, options: Options, settings: Settings) -> tuple[Choice, Estimate | None]:
    """The vehicle, and the solution without any optional aid if that was needed to recognise it."""
    if options.vehicle != "auto":
        return Choice(None if options.vehicle == "none" else options.vehicle, "as --vehicle asks"), None
    if choice := ruled_out(log):
        return choice, None
    given = Aiding(log, None)
    plain = vaa.smooth(given.without(*given.optional).log, settings)
    return recognise(log, plain), plain


def _searched_delay(log: Log) -> "vaa.Delay":
    """`estimate_delay` covers a receiver's usual delays. Fixes that are outside those are first moved into them."""
    shift = 0.0 if -0.1 < log.velocity_delay < 0.9 else 0.4 - log.velocity_delay
    only_velocity = dict.fromkeys(("position_t", "position", "heading_t", "heading"))
    found = vaa.estimate_delay(log.replace(velocity_t=log.velocity_t + shift, **only_velocity))
    if not found.determined:
        return found
    return replace(found, seconds=float(np.clip(found.seconds - shift, -limits.MAX_DELAY, limits.MAX_DELAY)))


def _delay(log: Log, own: float, found: "vaa.Delay | None", options: Options) -> dict[str, Any]:
    """`own` is the log's value before the checks moved it. A log that gives none has 0, or its autopilot's default."""

    def delay(seconds: float, source: str, reason: str, std: float | None = None) -> dict[str, Any]:
        seconds = float(np.clip(seconds, -limits.MAX_DELAY, limits.MAX_DELAY))
        return {"seconds": seconds, "std_s": std, "source": source, "reason": reason}

    if not isinstance(options.delay, str):
        return delay(options.delay, "given", "given with --delay")
    if options.delay == "log":
        return delay(own, "log", "held, as --delay log asks" if own else "as the log gives none")
    if found is None:
        return delay(own, "log", "of no effect, as no fix is used")
    beside = f"{own:.3f} s was expected" if own else "the log gives none"
    if found.determined:
        reason = f"estimated from the motion, ±{max(found.std, 0.001):.3f} s; {beside}"
        return delay(found.seconds, "estimated", reason, found.std)
    if log.velocity_delay != own:
        return delay(log.velocity_delay, "estimated", f"found only roughly from the motion; {beside}")
    return delay(own, "log", f"assumed, and not determined: {found.reason}")
