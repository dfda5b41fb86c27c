"""Many logs at once, with one summary table. A log that fails gets its row like any other."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

from vaa._base.files import check_output, is_own_output, is_stream, same_file, writing
from vaa._run.batch import _table
from vaa._run.batch._dask import ClusterLostError, on_dask
from vaa._run.batch._discovery import Found, discover
from vaa._run.batch._journal import Journal, fingerprint
from vaa._run.batch._workers import Job, Outcome, on_this_machine
from vaa._run.pipeline import Options, Outputs
from vaa.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What the flags of the same names choose."""

    table: str
    results: str | None = None
    format: str = "csv"
    reports: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    restart: bool = False


class Tally(NamedTuple):
    logs: int
    resumed: int
    """Done by an earlier run."""
    failures: dict[str, str]
    passed_over: list[Path]
    verdicts: Counter[str]
    worst: Counter[str]
    """How many logs have each severity as their worst."""
    index_page: str | None


def run(paths: Sequence[str], plan: Plan, options: Options, progress: Callable[[str], object]) -> Tally:
    """Estimate every log under `paths` that an earlier run has not, and write the table."""
    if Path(plan.table).suffix.lower() != ".csv" and not is_stream(plan.table):
        raise InputError(f"the summary table is a CSV file: end the name {plan.table} in .csv")
    if plan.results is not None and any(same_file(plan.results, path) for path in paths):
        raise InputError(f"results in {plan.results} would lie among the logs: name another folder, or a subfolder")
    progress("looking for logs")
    logs, passed_over = discover([Path(path) for path in paths], options.reader)
    jobs = _jobs(logs, paths, plan, options)
    _prepare_outputs(jobs, plan, options)

    fingerprints = {job.name: fingerprint(job) for job in jobs}
    with closing(Journal(plan.table, restart=plan.restart)) as journal:
        outcomes: dict[str, Outcome] = {}
        for job in jobs:
            summary = journal.get(job, fingerprints[job.name])
            if summary is not None and all(os.path.isfile(path) for path in job.outputs if path):
                outcomes[job.name] = summary
        resumed = len(outcomes)
        waiting = [job for job in jobs if job.name not in outcomes]
        progress(f"{resumed} of {len(jobs)} logs")
        done = on_dask(waiting, plan.scheduler) if plan.scheduler else on_this_machine(waiting, plan.jobs)
        try:
            with closing(done):
                for job, outcome in done:
                    outcomes[job.name] = outcome
                    journal.add(job, fingerprints[job.name], None if isinstance(outcome, str) else outcome)
                    progress(f"{len(outcomes)} of {len(jobs)} logs")
        except ClusterLostError as lost:
            if not outcomes:
                raise
            _table.write(plan.table, [(job, outcomes.get(job.name, f"not done, as {lost}")) for job in jobs])
            kept = f"{plan.table} has the {len(outcomes)} of {len(jobs)} logs that were done"
            raise InputError(f"{lost}. {kept}, and the same command resumes from there") from None

    _table.write(plan.table, [(job, outcomes[job.name]) for job in jobs])
    failures = {job.name: outcome for job in jobs if isinstance(outcome := outcomes[job.name], str)}
    summaries = [outcome for outcome in outcomes.values() if not isinstance(outcome, str)]
    verdicts = Counter(summary["verdict"] for summary in summaries)
    worst = Counter(summary["findings"][0]["severity"] for summary in summaries if summary.get("findings"))
    index = _write_index(plan.results, jobs, outcomes) if plan.reports and plan.results else None
    return Tally(len(jobs), resumed, failures, passed_over, verdicts, worst, index)


def _write_index(folder: str, jobs: list[Job], outcomes: dict[str, Outcome]) -> str:
    """Write the page that lists the reports, and return its path. It replaces no report, and no file of the user's."""
    from vaa.report import _index

    reports = [Path(os.path.relpath(job.outputs.report or "", folder)).as_posix() for job in jobs]
    names = (f"index{f'-{number}' * (number > 1)}.html" for number in count(1))
    paths = (Path(folder, name) for name in names if name not in reports)
    path = next(path for path in paths if not os.path.lexists(path) or is_own_output(path))
    entries = [
        _index.Entry(report.removesuffix(".html"), report, outcomes[job.name])
        for job, report in zip(jobs, reports, strict=True)
    ]
    with writing(path) as file:
        file.write(_index.html(entries).encode())
    return str(path)


def _jobs(logs: list[Found], paths: Sequence[str], plan: Plan, options: Options) -> list[Job]:
    """Paths become absolute, for workers elsewhere. Results keep the logs' folders and whole names, so none collide."""
    if not logs:
        raise InputError(f"there is no log in {', '.join(paths)}: `vaa info FILE` says why a file is not one")
    folders = [os.path.abspath(path) for path in paths if os.path.isdir(path)]
    root = os.path.commonpath([os.path.dirname(os.path.abspath(log.path)) for log in logs] + folders)
    jobs = []
    for log in logs:
        outputs = Outputs()
        if plan.results is not None:
            stem = os.path.join(os.path.abspath(plan.results), os.path.relpath(log.path, root))
            outputs = Outputs(f"{stem}.{plan.format}", f"{stem}.html" if plan.reports else None)
        jobs.append(Job(str(log.path), [os.path.abspath(file) for file in log.files], options, outputs))
    return jobs


def _prepare_outputs(jobs: list[Job], plan: Plan, options: Options) -> None:
    """Make the folders, and refuse to write over any log."""
    inputs = {_identity(file) for job in jobs for file in job.files} | {_identity(options.reader.get("config"))}
    for path in filter(None, [plan.table, *(path for job in jobs for path in job.outputs)]):
        if os.path.exists(path) and _identity(path) in inputs:
            raise InputError(f"{path} is an input, and is never overwritten: choose another name")
    for job in jobs:
        if job.outputs.table is not None:
            os.makedirs(os.path.dirname(job.outputs.table), exist_ok=True)
    check_output(plan.table)
    jobs[0].outputs.check([])  # what is wrong for one, such as a missing extra, is wrong for all


def _identity(path: str | None) -> tuple[int, int] | None:
    """The same for all the names of a file."""
    if path is None or not os.path.exists(path):
        return None
    status = os.stat(path)
    return status.st_dev, status.st_ino
