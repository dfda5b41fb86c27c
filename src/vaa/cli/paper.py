"""Run the paper's simulation, and draw its two figures: states against truth, and errors with the Lyapunov value.

Their numbers are written beside them, as paper.csv. Needs the plot extra.
"""

from argparse import ArgumentError, ArgumentParser, Namespace
from pathlib import Path

from vaa.cli._gains import add_gains, gains
from vaa.cli._options import number, path
from vaa.cli._terminal import say


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=path, default=".", metavar="FOLDER", help="for the files; default: the current one")
    add(
        "--integrator",
        choices=("exact", "euler"),
        default="exact",
        help="vaa's exact flows (the default), or the paper's own Euler steps",
    )
    add("--step", type=number(1e-3, 0.5, "seconds"), default=0.05, metavar="SECONDS", help="default: the paper's 0.05")
    add(
        "--method",
        choices=("fixed", "two-pair", "both"),
        default="fixed",
        help="the paper's observer (the default), the one with a second pair, or both side by side",
    )
    add_gains(parser, magnetometer=False)


def main(args: Namespace) -> int:
    from vaa._run.paper import draw

    given = gains(args, "two-pair" if args.method == "both" else args.method)
    if args.integrator == "euler" and args.method != "fixed":
        raise ArgumentError(None, "--integrator euler is the paper's own, so it goes only with --method fixed")
    methods = {"fixed": {name: given[name] for name in "kc" if name in given}, "two-pair": given}
    chosen = methods if args.method == "both" else {args.method: given}
    result = draw(Path(args.output), args.integrator, args.step, chosen)
    say(*result.summary, f"Wrote {', '.join(map(str, result.paths))}")
    return 0
