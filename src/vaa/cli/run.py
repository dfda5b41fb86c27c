"""Estimate attitude and velocity from a log, whose format is recognised by its content.

  vaa run flight.ulg                          can the result be trusted, and what went wrong on the vehicle?
  vaa run flight.ulg -o attitude.csv          one row for each IMU sample
  vaa run imu.csv gps.csv --report out.html   a page with the verdict, the findings and the plots

With no output named, and standard output going to a file or a pipe, the CSV goes there.
"""

import sys
from argparse import ArgumentError, ArgumentParser, Namespace

from vaa._base.files import STDOUT, is_stream
from vaa.cli._gains import add_gains
from vaa.cli._mapping import add_survey_options, survey
from vaa.cli._options import add_logs, add_pipeline_options, output, pipeline_options
from vaa.cli._terminal import progress_line, say, say_wrapped


def add_arguments(parser: ArgumentParser) -> None:
    add_logs(parser)
    add = parser.add_argument_group("outputs (- is standard output)").add_argument
    add("-o", "--output", type=output, metavar="OUT", help="the result: .csv, .tsv, .parquet, .npz, .tum, .kml or .gpx")
    add("--report", type=output, metavar="OUT.html", help="a flight report that opens offline (extra: report)")
    add("--plot", type=output, metavar="OUT.png", help="the report's plots, as .png, .svg or .pdf (extra: plot)")
    add("--json", action="store_const", const=STDOUT, help="print the summary as JSON on standard output")
    add("-v", "--verbose", action="store_true", help="also tell how the log was read")
    add_pipeline_options(parser)
    add_survey_options(parser)
    add_gains(parser)


def main(args: Namespace) -> int:
    if args.json and STDOUT in (args.output, args.report, args.plot, args.odm):
        raise ArgumentError(None, "--json takes standard output: name a file for the other output")
    options, rows = pipeline_options(args), survey(args)
    from vaa._assess import summary
    from vaa._run import pipeline

    outputs = pipeline.Outputs(args.output, args.report, args.plot, args.json, args.odm)
    if not any(outputs) and not sys.stdout.isatty():
        outputs = pipeline.Outputs(STDOUT)
    outputs.check([*args.logs, *rows.files, *filter(None, [args.config])])
    with progress_line() as progress:
        result = pipeline.process(args.logs, options, progress, _other_flags(args))._survey(rows)
        if STDOUT in outputs and sys.stdout.isatty():  # the two would share a line
            progress("")
            progress = lambda stage: None  # noqa: E731
        pipeline.save(result, options, outputs, progress)

    say_wrapped(*summary.as_lines(result.summary, verbose=args.verbose))
    if files := [path for path in outputs if path and not is_stream(path)]:
        say(summary.labelled("Wrote", ", ".join(files)))
    elif not any(outputs):
        say("Nothing was written: add -o attitude.csv for the result, or --report report.html for the plots.")
    return 0


def _other_flags(args: Namespace) -> dict[str, object]:
    """Those that `Options` does not hold."""
    names = "output", "report", "plot", "odm", "at", "images", "camera_offset", "camera_mounting", "verbose"
    mounting = {"auto_mounting": True} if args.mounting == "auto" else {"mounting": args.mounting}
    return {name: getattr(args, name) for name in names} | mounting | {"json": bool(args.json)}
