"""Keeping text from a log, or a file's name, as mere text wherever it is shown."""

import unicodedata


def printable(text: str) -> str:
    """Return one line that is safe for a terminal: control and invisible characters are written as escapes."""
    return "".join(
        character
        if character.isprintable() or unicodedata.category(character) == "Zs"
        else character.encode("unicode_escape").decode("ascii")
        for character in text
    )


def inert(text: str) -> str:
    """Return a cell that a spreadsheet shows as text, and does not run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
