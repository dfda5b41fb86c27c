"""Run the paper's simulation, and draw its two figures: states against truth, and errors with the Lyapunov value.

Needs the plot extra.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from vaa.cli._options import number, path
from vaa.cli._terminal import say


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=path, default=".", metavar="FOLDER", help="for the figures; default: the current one")
    add(
        "--integrator",
        choices=("exact", "euler"),
        default="exact",
        help="vaa's exact flows (the default), or the paper's own Euler steps",
    )
    add("--step", type=number(1e-3, 0.5, "seconds"), default=0.05, metavar="SECONDS", help="default: the paper's 0.05")


def main(args: Namespace) -> int:
    from vaa._run.paper import draw

    result = draw(Path(args.output), args.integrator, args.step)
    say(*result.summary, f"Wrote {', '.join(map(str, result.paths))}")
    return 0
