"""Show what a log holds, and what `vaa run` would use of it, or why it cannot be run."""

from argparse import ArgumentParser, Namespace

from vaa._base.text import printable
from vaa.cli._options import add_logs, add_reader_options, reader_options
from vaa.cli._terminal import progress_line


def add_arguments(parser: ArgumentParser) -> None:
    add_logs(parser)
    add_reader_options(parser)


def main(args: Namespace) -> int:
    options = reader_options(args)
    from vaa.io import describe

    with progress_line() as progress:
        progress("reading")
        lines = describe(*args.logs, **options)
    print(*map(printable, lines), sep="\n")
    return 0
