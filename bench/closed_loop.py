"""rotorpy's quadrotor, flown on vaa's estimate and on truth by examples/rotorpy_quadrotor.py."""

import runpy
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bench.measure import in_parallel
from bench.report import required, table
from vaa import metrics

_SETTLED = 25  # s by which the quadrotor has joined its figure of eight


def run(options):
    if find_spec("rotorpy") is None:
        yield "Not run: it needs `pip install --no-deps rotorpy`."
        return
    seeds = range(1 if options.quick else 10)
    rows = []
    for name, on_truth in (("vaa", False), ("truth", True)):
        figures = np.array(in_parallel(flown, [(seed, on_truth) for seed in seeds]))
        cells = [f"{np.median(column):.1f} / {column.max():.1f}" for column in figures.T]
        rows.append([name, *cells, required(figures[:, -1].max(), "≤", 5, " m")])
    header = ["flown on", "off the plan with GNSS, RMS (m)", "drift in the outage (m)", "off the plan at the end (m)"]
    header += ["lean as the fixes return (°)", "off its height (m)", "worst height"]
    caption = f"A figure of eight with 70 s without GNSS: the median / the worst of {len(seeds)} seeds."
    yield table(caption, header, rows)


@cache
def _example():
    return runpy.run_path(str(Path(__file__).parent.parent / "examples" / "rotorpy_quadrotor.py"))


def flown(seed, on_truth=False):
    """The figures of one flight, in the order of the table. All but the first and the third are the largest value."""
    start, end = _example()["OUTAGE"]
    t, _, off_plan, lean = map(np.array, zip(*_example()["fly"](seed, on_truth), strict=True))
    level = np.hypot(*off_plan[:, :2].T)
    return (
        metrics.rms(level[(t > _SETTLED) & (t < start)]),
        level[(t > start) & (t < end)].max(),
        level[-1],
        np.degrees(lean[t > end].max()),
        np.abs(off_plan[:, 2]).max(),
    )
