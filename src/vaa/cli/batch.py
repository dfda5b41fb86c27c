"""Estimate every log in a folder and its subfolders, on all cores, and write a table with one row for each.

  vaa batch logs/ -o summary.csv
  vaa batch logs/ -o summary.csv --results results/ --reports

A log that fails gets a row that says why. The same command resumes after an interruption,
and otherwise does only the logs that are new, changed or failed.
"""

import os
from argparse import ArgumentError, ArgumentParser, Namespace

from vaa.cli._gains import add_gains
from vaa.cli._options import Inputs, add_pipeline_options, output, path, pipeline_options, whole_number
from vaa.cli._terminal import progress_line, say
from vaa.errors import InputError

_LISTED = 10  # of the failures, which the table has in full, and of the other files


def add_arguments(parser: ArgumentParser) -> None:
    purpose = "folders of logs, or single logs"
    parser.add_argument("paths", nargs="+", type=path, action=Inputs, metavar="DIR", help=purpose)
    add = parser.add_argument_group("outputs").add_argument
    add("-o", "--output", type=output, default="vaa-summary.csv", metavar="TABLE.csv", help="default: vaa-summary.csv")
    add("--results", type=path, metavar="FOLDER", help="also write each log's result there")
    add("--format", choices=("csv", "tsv", "parquet", "npz", "tum", "kml", "gpx"), help="of the results; default: csv")
    add("--reports", action="store_true", help="write a report beside each result, and an index (extra: report)")
    add = parser.add_argument_group("working").add_argument
    add("-j", "--jobs", type=whole_number(1), metavar="N", help="logs at a time; default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers (extra: dask)")
    add("--restart", action="store_true", help="do every log again")
    add_pipeline_options(parser)
    add_gains(parser)


def main(args: Namespace) -> int:
    if args.results is None and (args.format or args.reports or args.rate):
        raise ArgumentError(None, "--format, --reports and --rate need --results FOLDER")
    if args.jobs and args.scheduler:
        raise ArgumentError(None, "--jobs has no effect with --scheduler: the cluster has its own workers")
    args.config = args.config and os.path.abspath(args.config)  # for workers elsewhere
    options = pipeline_options(args)
    from vaa._run import batch

    plan = batch.Plan(
        table=args.output,
        results=args.results,
        format=args.format or "csv",
        reports=args.reports,
        jobs=args.jobs,
        scheduler=args.scheduler,
        restart=args.restart,
    )
    try:
        with progress_line() as progress:
            logs, resumed, failures, others, verdicts, worst, index = batch.run(args.paths, plan, options, progress)
    except KeyboardInterrupt as interrupt:
        interrupt.args = ("the same command resumes from here",)
        raise

    for name, why in [*failures.items()][:_LISTED]:
        say(f"Failed: {name}: {why.removeprefix(f'{os.path.basename(name)}: ')}")
    if others:
        more = f" and {len(others) - _LISTED} more" if len(others) > _LISTED else ""
        say(f"Passed over as not logs: {', '.join(map(str, others[:_LISTED]))}{more}")
    if len(failures) == logs:
        raise InputError(f"no log gave a result: {args.output} has the cause for each")
    earlier = f" ({resumed} by an earlier run)" if resumed else ""
    done = f"{logs - len(failures)} of {logs} logs done{earlier}, {len(failures)} failed"
    tally = ", ".join(f"{verdicts[level]} {level}" for level in ("good", "caution", "poor"))
    if worst["fault"] or worst["warning"]:
        say(f"Logs with a fault on the vehicle: {worst['fault']}; with at worst a warning: {worst['warning']}")
    if index is not None:
        say(f"Wrote {index}, which lists the reports, the worst first")
    say(f"Wrote {args.output}: {done}; verdicts: {tally}")
    return 0
