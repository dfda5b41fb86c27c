"""Score any estimator's result against a reference: tilt, heading, velocity, position, and whether σ is honest.

  vaa compare attitude.csv mocap.tum                                  as they are
  vaa compare attitude.csv mocap.tum --align time,mounting,heading    the reference is moved first
  vaa compare attitude.csv flight.ulg --plot errors.png               against a log's onboard attitude

Each file is a result of `vaa run`, TUM, EuRoC, a table with a time and a quaternion or Euler angles, or a log.
"""

import json
from argparse import ArgumentError, ArgumentParser, Namespace

from vaa._base.files import STDOUT, check_output
from vaa.cli._options import output
from vaa.cli._terminal import progress_line, say

_ALIGNMENTS = ("time", "mounting", "heading", "origin")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("estimate", metavar="ESTIMATE", help="the file to score")
    add("reference", metavar="REFERENCE", help="the file to score it against")
    add(
        "--align",
        action="append",
        default=[],
        metavar=",".join(_ALIGNMENTS),
        help="move the reference in any of these first. Time and mounting are fitted to the rates alone",
    )
    add("--start", type=float, metavar="S", help="the first time to score, on the estimate's clock")
    add("--end", type=float, metavar="S", help="the last time to score")
    for name in ("estimate", "reference"):
        add(f"--{name}-frame", choices=("ned", "enu"), help=f"the {name}'s axes, where its file does not say")
    add("--plot", type=output, metavar="OUT.png", help="the errors over time, as .png, .svg or .pdf (extra: plot)")
    add("--json", action="store_true", help="print the figures as JSON on standard output")


def main(args: Namespace) -> int:
    align = [word.strip() for words in args.align for word in words.split(",")]
    if unknown := [word for word in align if word not in _ALIGNMENTS]:
        raise ArgumentError(None, f"--align takes {', '.join(_ALIGNMENTS)}, not {unknown[0]!r}")
    if args.json and args.plot == STDOUT:
        raise ArgumentError(None, "--json takes standard output: name a file for the plot")
    from vaa._compare.api import compare
    from vaa.report._figure import format_of

    if args.plot:
        check_output(args.plot, [args.estimate, args.reference])
        format_of(args.plot)
    with progress_line() as progress:
        progress("comparing")
        options = {name: getattr(args, name) for name in ("start", "end", "estimate_frame", "reference_frame")}
        comparison = compare(args.estimate, args.reference, align=align, **options)
        if args.plot:
            progress("plotting")
            comparison.plot(args.plot)
    if args.json or args.plot == STDOUT:
        say(*str(comparison).splitlines())
    else:
        print(comparison)
    if args.json:
        print(json.dumps(comparison.summary, indent=2))
    return 0
