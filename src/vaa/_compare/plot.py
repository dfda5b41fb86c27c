"""The plot of a comparison: each error over time, with the estimate's own 3σ."""

import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vaa._base.arrays import Array
from vaa._base.files import writing
from vaa._base.stamps import typical_interval
from vaa._base.text import printable
from vaa._compare.errors import Errors
from vaa.report._figure import format_of

_UNITS = {"tilt": "°", "heading": "°", "velocity": "m/s", "position": "m"}
_MOST_POINTS = 4000  # in a line. Each stands for the largest value of the rows that it replaces.


def save(path: str, errors: Errors, heading: Sequence[str]) -> None:
    kind = format_of(path)
    from matplotlib.figure import Figure

    quantities, t = errors.sizes_and_stds(), errors.claims.t
    origin = float(np.floor(t[0])) if abs(t[0]) > 1e5 else 0.0
    starts = np.arange(0, len(t), len(t) // _MOST_POINTS + 1)
    x = t[starts] - origin
    gaps = np.flatnonzero(np.diff(x) > max(0.5, 5 * typical_interval(x))) + 1

    def thinned(values: NDArray[Any]) -> Array:
        return np.insert(np.fmax.reduceat(values.astype(float), starts), gaps, np.nan)

    x = np.insert(x, gaps, x[gaps])
    spans = (("not tracking", "#999999", ~errors.trusted), ("misleading", "#d55e00", errors.misleading()))
    figure = Figure(figsize=(11, 1.2 + 1.9 * len(quantities)), layout="constrained")
    lines = [line for text in heading for line in textwrap.wrap(printable(text), 130, max_lines=3)]
    figure.suptitle("\n".join(lines), fontsize=10, parse_math=False)
    rows = figure.subplots(len(quantities), sharex=True)
    for axes, (name, (size, std)) in zip(rows, quantities.items(), strict=True):
        scale = 180 / np.pi if _UNITS[name] == "°" else 1.0
        axes.plot(x, scale * thinned(size), color="#0072b2", linewidth=1, label="error")
        if std is not None:
            axes.plot(x, 3 * scale * thinned(std), color="#e69f00", linewidth=1, linestyle="--", label="3σ")
        for label, colour, marked in spans:
            if marked is not None and marked.any():
                where, whole_height = thinned(marked) > 0, axes.get_xaxis_transform()
                axes.fill_between(
                    x, 0, 1, where, color=colour, alpha=0.25, linewidth=0, label=label, transform=whole_height
                )
        # The rows before an estimator has settled would flatten the rest.
        shown = errors.trusted | ~errors.trusted.any()
        top = max(
            np.nanmax(size[shown], initial=1e-9), 0 if std is None else 4 * np.nanmedian(np.append(std[shown], 0))
        )
        axes.set(ylabel=f"{name} error ({_UNITS[name]})", ylim=(0, 1.1 * scale * top))
        axes.margins(x=0)
        axes.grid(alpha=0.3)
    rows[-1].set(xlabel=f"time (s){f' from {origin:.0f} s' if origin else ''}")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    with writing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file's name may be in any script
        figure.savefig(file, format=kind, dpi=110)
