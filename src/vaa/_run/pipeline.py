"""From a log's files to a result, and from that to the output files. `vaa run` and `vaa batch` share it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

import vaa
from vaa._assess.summary import PROVENANCE, Summary, as_json, summarise
from vaa._base import limits
from vaa._base.files import check_output, is_stream, same_file, writing
from vaa._base.rotations import Frame
from vaa._base.stamps import typical_interval
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.io import writers
from vaa.log import Log

Progress = Callable[[str], object]


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the flags of the same names choose. docs/command-line.md describes them."""

    method: Literal["smooth", "adaptive", "fixed"] = "smooth"
    delay: Literal["auto", "log"] | float = "auto"
    magnetometer: bool = False
    declination_deg: float = 0.0
    lever_arm: Sequence[float] | None = None
    """In the forward, right and down axes."""
    start: float | None = None
    end: float | None = None
    rate: float | None = None
    frame: Frame = "ned"
    reader: Mapping[str, Any] = field(default_factory=dict)
    """The options of `vaa.read`."""


class Result(NamedTuple):
    log: Log
    """With the delay and lever arm that were used."""
    estimate: Estimate
    """From `start` to `end`, at the IMU's rate, in NED."""
    summary: Summary


class Outputs(NamedTuple):
    """Where each kind of file goes, if it is wanted."""

    table: str | None = None
    report: str | None = None
    plot: str | None = None
    json: str | None = None

    def check(self, inputs: Sequence[str]) -> None:
        """Refuse, before any long work, what would fail or do harm after it."""
        paths = [path for path in self if path is not None]
        for index, path in enumerate(paths):
            check_output(path, inputs)
            if path != "/dev/null" and any(same_file(path, other) for other in paths[:index]):
                raise InputError(f"two outputs would go to {path}: give each a file of its own")
        if self.table is not None:
            writers.format_of(self.table)
        if self.report is not None:
            from vaa.report._page import plotly_js

            if Path(self.report).suffix.lower() not in (".html", ".htm") and not is_stream(self.report):
                raise InputError(f"the report is a web page: end the name {self.report} in .html")
            plotly_js()
        if self.plot is not None:
            from vaa.report._figure import format_of

            format_of(self.plot)


def process(paths: Sequence[str], options: Options, progress: Progress = lambda stage: None) -> Result:
    """Read the files of one log, choose the delay, estimate and summarise."""
    progress("reading")
    log = vaa.read(*paths, **options.reader)
    rows = _rows_between(log, options.start, options.end)
    if options.magnetometer and not len(log.magnetometer_t):
        raise InputError("the log has no magnetometer data: leave out --mag")
    if options.lever_arm is not None:
        log = log.replace(lever_arm=options.lever_arm)

    progress("finding the GNSS delay")
    delay = _choose_delay(log, options.delay)
    if delay["seconds"] != log.velocity_delay:
        log = log.replace(velocity_delay=delay["seconds"])

    progress("estimating")
    estimate = _estimate(log, options)[rows]
    choices = {
        "inputs": [str(path) for path in paths],
        "method": options.method,
        "frame": options.frame,
        "magnetometer": options.magnetometer,
        "declination_deg": options.declination_deg,
        "lever_arm_m": log.lever_arm.tolist(),
        "delay": delay,
    }
    return Result(log, estimate, summarise(estimate, log, choices))


def save(result: Result, options: Options, outputs: Outputs, progress: Progress = lambda stage: None) -> None:
    """Write the files that `outputs` names."""
    log, estimate, summary = result
    if outputs.table is not None:
        rows = estimate if options.rate is None else _thinned(estimate, options.rate)
        provenance = {key: summary[key] for key in PROVENANCE}
        writers.write(outputs.table, rows, options.frame, provenance, lambda done: progress(f"writing {done:.0%}"))
    title = ", ".join(Path(path).resolve().name for path in summary["inputs"])
    if outputs.report is not None:
        from vaa.report._page import html

        progress("making the report")
        page = html(estimate.to_frame(options.frame), log, summary, title)
        with writing(outputs.report) as file:
            file.write(page.encode())
    if outputs.plot is not None:
        from vaa.report._figure import save_figure

        progress("plotting")
        save_figure(outputs.plot, estimate.to_frame(options.frame), log, title)
    if outputs.json is not None:
        with writing(outputs.json) as file:
            file.write(as_json(summary).encode())


def _rows_between(log: Log, start: float | None, end: float | None) -> slice:
    first = 0 if start is None else int(np.searchsorted(log.t, start))
    stop = len(log) if end is None else int(np.searchsorted(log.t, end, side="right"))
    if first >= stop:
        raise InputError(
            "no IMU sample lies between --start and --end: they are seconds on the log's own clock, "
            f"which runs from {log.t[0]:.3f} to {log.t[-1]:.3f}"
        )
    return slice(first, stop)


def _choose_delay(log: Log, choice: Literal["auto", "log"] | float) -> dict[str, Any]:
    def delay(seconds: float, source: str, reason: str, std: float | None = None) -> dict[str, Any]:
        return {"seconds": float(seconds), "std_s": std, "source": source, "reason": reason}

    if not isinstance(choice, str):
        return delay(choice, "given", "given with --delay")
    if choice == "log":
        return delay(log.velocity_delay, "log", "the log's own value, as --delay log asks")
    if not len(log.velocity_t):
        return delay(log.velocity_delay, "log", "of no effect, as there are no fixes")
    found = vaa.estimate_delay(log)
    if not found.determined:
        return delay(log.velocity_delay, "log", f"the log's own value, as the delay was not determined: {found.reason}")
    reason = f"estimated from the motion, ±{found.std:.3f} s; the log's own value is {log.velocity_delay:.3f} s"
    return delay(found.seconds, "estimated", reason, float(found.std))


def _estimate(log: Log, options: Options) -> Estimate:
    declination = float(np.radians(options.declination_deg))
    if options.method == "smooth":
        return vaa.smooth(log, magnetometer=options.magnetometer, declination=declination)
    observer = vaa.Observer if options.method == "fixed" else vaa.AdaptiveObserver
    return observer(declination=declination).run(log, magnetometer=options.magnetometer)


def _thinned(estimate: Estimate, rate: float) -> Estimate:
    """The rows nearest to the times that are `1 / rate` apart. No value is interpolated."""
    interval = min(typical_interval(estimate.t), limits.MAX_GAP)
    if not rate * interval < 0.99 or len(estimate) < 2:
        return estimate
    step = np.floor((estimate.t - estimate.t[0] + interval / 2) * rate)
    return estimate[np.flatnonzero(np.append(True, step[1:] != step[:-1]))]
