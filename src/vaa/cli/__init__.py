"""The `vaa` command: it finds the subcommand, and turns every failure into one line and an exit code.

A subcommand is a module here, whose docstring is its help. It has `add_arguments(parser)` and `main(args) -> int`,
and imports what is heavy inside `main`, so that help never waits for NumPy.
"""

import argparse
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import NoReturn

from vaa import __version__
from vaa._base.text import explain, printable

__all__ = ["main"]

_COMMANDS = {
    "run": "estimate attitude and velocity from a log",
    "info": "show what a log holds, and what would be used",
    "batch": "estimate a folder of logs, with one summary table",
    "compare": "score any estimator's result against a reference",
    "simulate": "write a simulated flight as a log, with its truth",
    "paper": "run the paper's simulation and draw its two figures",
    "live": "show the attitude from a MAVLink stream",
    "replay": "send a log as a MAVLink stream, to try `vaa live`",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str | None) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, description=description, formatter_class=layout, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}; see `{self.prog} --help`\n")


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds like Ctrl-C so that no temporary file or worker is left."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    try:
        with _as_a_program():
            code = _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
            return code
    except KeyboardInterrupt as interrupt:
        cure = str(interrupt) or "any unfinished file was removed"
        return _fail(f"interrupted; {cure}", 143 if isinstance(interrupt, _Terminated) else 130)
    except BrokenPipeError:
        return _fail("the pipe was closed before the output ended; -o FILE keeps all of it", 141)
    except Exception as error:
        if os.environ.get("VAA_DEBUG"):
            raise
        return _fail(explain(error), 1)


def _dispatch(argv: list[str]) -> int:
    try:
        if not argv or argv[0] not in _COMMANDS:
            _overview(argv)
        command = import_module(f"vaa.cli.{argv[0]}")
        parser = _Parser(f"vaa {argv[0]}", command.__doc__)
        command.add_arguments(parser)
        try:
            return command.main(parser.parse_intermixed_args(argv[1:]))  # options may stand between the files
        except argparse.ArgumentError as error:  # options that do not go together
            parser.error(str(error))
    except SystemExit as stop:
        return int(stop.code or 0)


def _overview(argv: list[str]) -> NoReturn:
    """Without a subcommand: the help, the version, or a usage error."""
    parser = _Parser("vaa", "Attitude and velocity from a gyroscope, an accelerometer and GNSS velocity.")
    parser.epilog = "To try it:\n  vaa simulate -o flight.ulg\n  vaa run flight.ulg -o attitude.csv"
    parser.add_argument("--version", action="version", version=f"vaa {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", parser_class=argparse.ArgumentParser)
    for name, purpose in _COMMANDS.items():
        commands.add_parser(name, help=purpose)
    parser.parse_args(argv)
    parser.error(f"give a command: {', '.join(_COMMANDS)}")


@contextmanager
def _as_a_program() -> Iterator[None]:
    """Warnings as single lines, text that any console can take, and a clean end on SIGTERM."""

    def terminate(*_: object) -> NoReturn:
        raise _Terminated

    def show(message: Warning | str, *_: object, **__: object) -> None:
        print(f"warning: {printable(str(message))}", file=sys.stderr)

    # Redirected, Windows would write in a code page, and none has all of σ, ² and →. Its console takes UTF-8 anyway.
    encoding = "utf-8" if os.name == "nt" and not os.environ.get("PYTHONIOENCODING") else None
    for stream in sys.stdout, sys.stderr:
        with suppress(AttributeError):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    in_main = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, terminate) if in_main else None
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)


def _fail(message: str, code: int) -> int:
    for stream, text in ((sys.stdout, ""), (sys.stderr, f"vaa: {printable(message)}\n")):
        try:
            stream.write(text)
            stream.flush()
        except OSError:  # closed or full: Python must not try it again, and complain, as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return code
