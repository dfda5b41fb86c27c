"""`Result`: what a run gives, and the files that are made of it."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vaa._assess.summary import PROVENANCE, as_json, as_lines
from vaa._base import limits
from vaa._base.files import check_output, is_null, is_stream, same_file, writing
from vaa._base.stamps import typical_interval
from vaa._base.text import printable
from vaa._run.mapping import Survey
from vaa._run.options import Options
from vaa.errors import InputError
from vaa.estimate import Estimate
from vaa.io import writers
from vaa.log import Log

Progress = Callable[[str], object]


class Outputs(NamedTuple):
    """Where each kind of file goes, if it is wanted."""

    table: str | None = None
    report: str | None = None
    plot: str | None = None
    json: str | None = None
    odm: str | None = None

    def check(self, inputs: Sequence[str]) -> None:
        """Refuse, before any long work, what would fail or do harm after it."""
        paths = [path for path in self if path is not None]
        for index, path in enumerate(paths):
            check_output(path, inputs)
            if not is_null(path) and any(same_file(path, other) for other in paths[:index]):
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


class Result:
    """What `vaa.run` returns. `print(result)` gives the summary that `vaa run -v` prints.

    Attributes:
        log: the log as it was read and mended, with the delay that was found.
        summary: the verdict and its figures, as `vaa run --json` prints them.
    """

    __module__ = "vaa"
    _surveyed: Estimate | None = None  # the rows to write, where they are the vehicle's or those of photos

    def __init__(
        self, log: Log, estimate: Estimate, summary: dict[str, Any], options: Options, files: Sequence[str]
    ) -> None:
        self.log, self.summary = log, summary
        self._full_rate, self._frame, self._rate = estimate, options.frame, options.rate
        self._files = [os.path.abspath(os.path.expanduser(file)) for file in files]

    def _survey(self, survey: Survey) -> Result:
        """Choose the rows to write. The summary, the report and the plots still describe the IMU's."""
        self._surveyed, self.summary["row_notes"] = survey.rows(self._full_rate, self.log)
        self._files += map(os.path.abspath, survey.files)
        return self

    @cached_property
    def estimate(self) -> Estimate:
        """The rows that `save` writes: from `start` to `end`, at `rate` or at the times `at`, and in `frame`."""
        return self._rows().to_frame(self._frame)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the estimate as .csv, .tsv, .parquet, .npz, .tum, .kml or .gpx."""
        self._write_checked(Outputs(table=os.path.expanduser(path)))

    def odm(self, path: str | os.PathLike[str]) -> None:
        """Write OpenDroneMap's image geolocation file. The run needs `at`, and the images' names."""
        self._write_checked(Outputs(odm=os.path.expanduser(path)))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the flight report, a page that opens offline. Needs the `report` extra."""
        self._write_checked(Outputs(report=os.path.expanduser(path)))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Write the report's plots as .png, .jpg, .svg or .pdf. Needs the `plot` extra."""
        self._write_checked(Outputs(plot=os.path.expanduser(path)))

    def _write_checked(self, outputs: Outputs) -> None:
        outputs.check(self._files)
        save(self, outputs)

    def _rows(self) -> Estimate:
        """The rows nearest to the times that are `1 / rate` apart. No value is interpolated."""
        estimate, rate = self._surveyed or self._full_rate, self._rate
        interval = min(typical_interval(estimate.t), limits.MAX_GAP)
        if rate is None or not rate * interval < 0.99 or len(estimate) < 2:
            return estimate
        step = np.floor((estimate.t - estimate.t[0] + interval / 2) * rate)
        return estimate[np.flatnonzero(np.append(True, step[1:] != step[:-1]))]

    def __str__(self) -> str:
        return "\n".join(map(printable, as_lines(self.summary, verbose=True)))

    def _repr_html_(self) -> str:
        """How a notebook shows it."""
        from vaa.report._overview import card

        return card(self.summary)

    def __repr__(self) -> str:
        return f"<Result ({self.summary['verdict']}): {self.summary['headline']}>"


def save(result: Result, outputs: Outputs, progress: Progress = lambda stage: None) -> None:
    """Write the files that `outputs` names."""
    log, summary, frame = result.log, result.summary, result._frame
    if outputs.odm is not None:
        writers.write_geolocation(outputs.odm, result._rows())
    if outputs.table is not None:
        provenance = {key: summary[key] for key in PROVENANCE if key in summary}
        writers.write(outputs.table, result._rows(), frame, provenance, lambda done: progress(f"writing {done:.0%}"))
    title = ", ".join(Path(path).resolve().name for path in summary["inputs"])
    if outputs.report is not None:
        from vaa.report._page import html

        progress("making the report")
        page = html(result._full_rate.to_frame(frame), log, summary, title)
        with writing(outputs.report) as file:
            file.write(page.encode())
    if outputs.plot is not None:
        from vaa.report._figure import save_figure

        progress("plotting")
        save_figure(outputs.plot, result._full_rate.to_frame(frame), log, title, summary)
    if outputs.json is not None:
        with writing(outputs.json) as file:
            file.write(as_json(summary).encode())
