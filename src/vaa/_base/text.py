"""Text for people: failures as one line, and words from a log kept as mere text wherever they are shown."""

import errno
import unicodedata

from vaa.errors import InputError

TRUTH_NOTE = "the flight is simulated: its onboard attitude is the truth"

_CURES = {
    errno.ENOENT: "check the name",
    errno.EACCES: "check its permissions",
    errno.EROFS: "write somewhere else",
    errno.ENOSPC: "free some space, or write somewhere else",
    errno.EDQUOT: "free some space, or write somewhere else",
    errno.EFBIG: "write less, or to another file system",
}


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


def explain(error: Exception) -> str:
    """Return the cause of a failure and, where it is known, the cure."""
    if isinstance(error, InputError | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory: split the log, or use a larger machine"
    if isinstance(error, OSError):
        cause = ": ".join(str(part) for part in (error.filename, error.strerror or error) if part)
        return f"{cause}; {_CURES[error.errno]}" if error.errno in _CURES else cause
    return f"a fault in vaa ({type(error).__name__}: {error}); please report it, with the output under VAA_DEBUG=1"
