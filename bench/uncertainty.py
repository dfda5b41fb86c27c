"""Whether the reported σ is honest, and how much smoothing gains, for each grade of sensor."""

import numpy as np

import vaa
from bench.cases import MANOEUVRES
from bench.measure import in_parallel
from bench.report import angles, required, table
from vaa.simulation import Sensors, simulate

GRADES = ("tactical", "industrial", "consumer", "poor")


def run(options):
    seeds, duration = (1, 8) if options.quick else (10, 120)
    flights = [(grade, motion, duration, seed) for grade in GRADES for motion in MANOEUVRES for seed in range(seeds)]
    # Axes: grade, flight, method, error or σ, time, world axis.
    results = np.array(in_parallel(_errors, flights))
    results = results.reshape(len(GRADES), -1, *results.shape[1:])

    honesty, gains = [], []
    for grade, result in zip(GRADES, results, strict=True):
        errors, stds = np.moveaxis(result, (2, 1), (0, 1))
        for method, error, std in zip(("adaptive", "smooth"), errors, stds, strict=True):
            within, size = 100 * np.mean(np.abs(error) <= 3 * std, axis=(0, 1)), _rms(error) / _rms(std)
            honesty.append([grade, method, _three(within, 1), required(within.min(), "≥", 97, " %")])
            honesty[-1] += [_three(size, 2), required(size.min(), "≥", 0.3)]
        causal, smoothed = (np.degrees([np.hypot(*_rms(error)[:2]), _rms(error)[2]]) for error in errors)
        ratio = smoothed / causal
        gains.append([grade, angles(*causal), angles(*smoothed), angles(*ratio), required(ratio.max(), "≤", 0.6)])

    caption = f"Errors about north / east / down, on {results.shape[1]} flights of {duration} s for each grade:"
    yield table(caption, ["sensors", "method", "% within 3σ", "required", "RMS error / RMS σ", "required"], honesty)
    caption = "RMS tilt / heading error in degrees, on the same flights:"
    yield table(caption, ["sensors", "adaptive", "smooth", "ratio", "required"], gains)


def _errors(grade, motion, duration, seed):
    """The error about each world axis and its σ, for both methods, every 0.13 s after the flight's first quarter."""
    sensors = Sensors.grade(grade, delay=0.11, magnetometer_rate=0)
    flight = simulate(motion, duration, rate=100, sensors=sensors, seed=seed)
    rows = slice(len(flight.log) // 4, None, 13)  # out of step with the fixes
    return [
        [(estimate[rows].rotation * flight.truth[rows].rotation.inv()).as_rotvec(), estimate[rows].attitude_std]
        for estimate in (vaa.AdaptiveObserver().run(flight.log), vaa.smooth(flight.log))
    ]


def _rms(values):
    return np.sqrt(np.mean(values**2, axis=(0, 1)))


def _three(values, decimals):
    return " / ".join(f"{value:.{decimals}f}" for value in values)
