"""The figures."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator, StrMethodFormatter

from bench.report import digits

_OURS, _AIDED, _UNAIDED = "#0072b2", "#e69f00", "#999999"


def speed_and_accuracy(results, groups):
    """One row for each estimator: its time, then its tilt and heading errors on each group of logs."""
    order = sorted(results, key=lambda each: results[each][0])
    colours = [_OURS if each.name.startswith("vaa ") else _AIDED if each.gnss else _UNAIDED for each in order]
    figure = Figure((13, 2.2 + 0.3 * len(order)), layout="constrained")
    figure.suptitle("Speed beside accuracy (left is better)")
    speed, *errors = figure.subplots(1, 3, sharey=True)

    bars = speed.barh([each.name for each in order], [results[each][0] for each in order], color=colours, log=True)
    speed.bar_label(bars, fmt=digits, padding=3, fontsize=8)
    speed.set(xlabel="ns a sample", xlim=(1, 20 * results[order[-1]][0]), ylim=(len(order) - 0.5, -0.5))
    styles = [{"marker": "s", "facecolors": "none"}, {"marker": "^"}, {"marker": "x"}, {"marker": "o"}]
    for column, (axes, angle) in enumerate(zip(errors, ("tilt", "heading"), strict=True)):
        for group, style in zip(groups, styles, strict=False):
            means = [results[each][1][group][column] for each in order]
            shown = [mean if each.gnss or angle == "tilt" else np.nan for each, mean in zip(order, means, strict=True)]
            axes.scatter(shown, range(len(order)), color=colours, **style)
        axes.set(xlabel=f"RMS {angle} error (°)", xscale="log")
        axes.grid(alpha=0.3)
    for axes in (speed, *errors):
        axes.xaxis.set(major_formatter=StrMethodFormatter("{x:,.10g}"), minor_formatter=NullFormatter())
    speed.xaxis.set(major_locator=LogLocator(100), minor_locator=NullLocator())

    kinds = {"vaa": _OURS, "others with GNSS": _AIDED, "no GNSS input, so no heading": _UNAIDED}
    handles = [Patch(color=colour, label=label) for label, colour in kinds.items() if colour in colours]
    handles += [errors[0].scatter([], [], color="k", label=g, **s) for g, s in zip(groups, styles, strict=False)]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    return figure


def convergence(times, limit):
    """The share of runs that have converged by each time, for each kind of motion."""
    figure = Figure((7, 3.6), layout="constrained")
    figure.suptitle("Convergence from uniformly random attitudes")
    axes, end = figure.subplots(), 2 * limit
    for motion, seconds in times.items():
        steps = np.sort(seconds[seconds < end])
        shares = 100 * np.append(np.arange(len(steps) + 1), len(steps)) / len(seconds)
        axes.step([0, *steps, end], shares, where="post", label=motion)
    axes.axvline(limit, color="k", linestyle=":", label=f"{limit} s")
    axes.set(xlabel="seconds from the first sample", ylabel="runs within 5° for good (%)", xlim=(0, end))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    return figure
