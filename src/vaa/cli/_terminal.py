"""Messages and progress, on standard error."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vaa._base.text import printable


def say(*lines: str) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)


def say_wrapped(*lines: str) -> None:
    """On a terminal, break lines that start with a label between words, and indent them under their text."""
    if not sys.stderr.isatty():
        return say(*lines)
    width = min(max(shutil.get_terminal_size().columns - 1, 40), 120)
    wrapper = textwrap.TextWrapper(width, subsequent_indent=" " * 11, break_long_words=False, break_on_hyphens=False)
    for line in map(printable, lines):
        say(*([line] if line.startswith("Try:") else wrapper.wrap(line)))  # a command must stay in one piece


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Give a function that shows the current stage on one line, which is wiped at the end. Only on a terminal."""
    shown = ""

    def show(stage: str) -> None:
        nonlocal shown
        text = printable(stage and f"{stage} ...")[: shutil.get_terminal_size().columns - 1]
        if text != shown and sys.stderr.isatty():
            print(f"\r{' ' * len(shown)}\r{text}", end="", file=sys.stderr, flush=True)
            shown = text

    try:
        yield show
    finally:
        show("")
