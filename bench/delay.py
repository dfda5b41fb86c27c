"""The estimate of the GNSS delay, from logs that state a delay of 0."""

from dataclasses import replace

import numpy as np

import vaa
from bench import cases, ideal
from bench.jobs import SENSORS
from bench.measure import in_parallel
from bench.report import required, table
from vaa import metrics
from vaa.simulation import simulate


def run(options):
    count, duration = (1, 20) if options.quick else (25, 120)
    motions = (*cases.MANOEUVRES, "rest")
    delays = np.linspace(0, 0.6, count).tolist()
    flights = [(motion, duration, delay, seed) for motion in motions for seed, delay in enumerate(delays)]
    results = np.reshape(in_parallel(_error, flights), (len(motions), count, 4))

    rows = []
    for motion, result in zip(motions, results, strict=True):
        error, std, least, _ = 1e3 * result[result[:, 3] == 1].T
        figures = [*map(metrics.rms, (error, std, least)), np.abs(error).max()] if len(error) else []
        worst = figures[-1] if len(error) == count else np.inf
        others = {"rest": required(len(error), "≤", 0, " determined"), "car": ""}  # the limit is for flights
        verdict = others.get(motion, required(worst, "≤", 10, " ms"))
        rows.append([motion, f"{len(error)} of {count}", *([f"{each:.1f}" for each in figures] or ["–"] * 4), verdict])
    caption = f"In ms, on simulated flights of {duration} s with delays from 0 to 0.6 s:"
    yield table(
        caption, ["motion", "determined", "RMS error", "RMS σ", "ideal filter", "worst error", "required"], rows
    )

    if recordings := cases.recorded(options.recordings, "flights", "velocity"):
        header = ["recording", "listed", "estimated", "difference"]
        caption = "In ms, on the recordings †. The listed delays come from a search on a 40 ms grid, and are not truth:"
        yield table(caption, header, map(_recording, recordings))
    else:
        yield cases.NO_RECORDINGS


def _error(motion, duration, delay, seed):
    flight = simulate(motion, duration, sensors=replace(SENSORS, delay=delay), seed=seed)
    found = vaa.estimate_delay(flight.log.replace(velocity_delay=0))
    return found.seconds - delay, found.std, ideal.least_std(flight, duration, 1.0)[ideal.DELAY], found.determined


def _recording(case):
    listed, found = 1e3 * case.log.velocity_delay, vaa.estimate_delay(case.log.replace(velocity_delay=0))
    if not found.determined:
        return case.name, f"{listed:.0f}", f"not determined: {found.reason}", "–"
    ms = 1e3 * found.seconds
    return case.name, f"{listed:.0f}", f"{round(ms)} ± {1e3 * found.std:.0f}", f"{round(ms - listed):+d}"
