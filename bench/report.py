"""Results as Markdown, and their place in the manual."""

import math
import operator
import platform
import re
from importlib import metadata
from pathlib import Path

import vaa
from bench.measure import CORES

MET, MISSED = ": met", "**missed**"
_RELATIONS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}


def table(caption, header, rows):
    """A Markdown table under its caption, padded so that it also reads well in a terminal."""
    cells = [[str(cell).replace("|", r"\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = ("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)
    return "\n".join([caption, "", *lines])


def required(value, relation, limit, unit=""):
    """The cell that sets a figure against its limit, as in "≥ 8×: met"."""
    verdict = "not measured" if value is None else "met" if _RELATIONS[relation](value, limit) else MISSED
    return f"{relation} {limit:g}{unit}: {verdict}"


def without_limits(text):
    """Leave out the tables' columns that are headed "required". The manual gives figures, and the limits stay here."""

    def narrowed(match):
        rows = [line[2:-2].split(" | ") for line in match[0].splitlines()]
        kept = [i for i, name in enumerate(rows[0]) if name.strip() != "required"]
        return "\n".join("| " + " | ".join(row[i] for i in kept) + " |" for row in rows)

    return re.sub(r"^\| .* \|(\n\| .* \|)+$", narrowed, text, flags=re.MULTILINE)


def digits(value, unit=""):
    """Three significant digits, with no exponent."""
    if value is None or math.isnan(value):
        return "–"
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.{0 if rounded >= 100 else 1 if rounded >= 10 else 2}f}{unit}"


def angles(tilt, heading):
    return " / ".join(
        "–" if angle is None or math.isnan(angle) else f"{angle:.{3 if angle < 0.0995 else 2}f}"
        for angle in (tilt, heading)
    )


def best_in_bold(rows, kind, first=3):
    """From the column `first` on, mark the least figures among the rows that agree in the column `kind`."""

    def figures(cell):
        return [math.inf if part == "–" else float(part.replace(",", "")) for part in cell.split(" / ")]

    def marked(row, column):
        least = map(min, zip(*(figures(other[column]) for other in rows if other[kind] == row[kind]), strict=True))
        parts = zip(row[column].split(" / "), figures(row[column]), least, strict=True)
        return " / ".join(f"**{text}**" if figure == best < math.inf else text for text, figure, best in parts)

    return [[*row[:first], *(marked(row, column) for column in range(first, len(row)))] for row in rows]


def has_figures(text):
    """Whether some table in it has a row."""
    return re.search(r"^\| -+ .*\n\| ", text, re.MULTILINE) is not None


def cause(error):
    if isinstance(error, ModuleNotFoundError):
        return f"{error.name} is not installed"
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def version(package):
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return ""


def machine():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{model[1] if model else platform.processor()}, {CORES} cores, {platform.system()} {platform.machine()}; "
        f"Python {platform.python_version()}, NumPy {version('numpy')}, vaa {vaa.__version__}"
    )


def refreshed(page, section, text):
    """Return the page with `text` between the section's two markers."""
    start, end = f"<!-- bench {section} -->", f"<!-- end {section} -->"
    before, found, rest = page.partition(start)
    if not found or end not in rest:
        raise ValueError(f"the page lacks the markers {start} and {end}")
    return f"{before}{start}\n{text}\n{rest[rest.index(end) :]}"
