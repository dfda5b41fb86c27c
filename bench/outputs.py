"""What follows the estimate: the derived outputs, the writers, and the whole command beside pyulog."""

import subprocess
import sys
import tempfile
import timeit
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from bench import jobs
from bench.measure import best_times, peak_memory
from bench.report import digits, required, table
from vaa.io import writers

DERIVED = ("euler", "matrix", "acceleration", "attitude_std", "status")


def run(options):
    rounds = 1 if options.quick else 5
    yield _derived(jobs.flight(4000 if options.quick else 1_000_000).log, rounds)
    samples = 8000 if options.quick else 4_800_000
    with tempfile.TemporaryDirectory() as name:
        folder, flight = Path(name), jobs.flight(samples, rate=8000)
        flight.save(folder / "flight.ulg")
        yield _writers(jobs.smooth(flight.log), folder, min(rounds, 2))
        del flight
        yield _command(folder, samples, min(rounds, 2))


def _derived(log, rounds):
    estimate = jobs.adaptive(log)
    work = {name: lambda name=name: getattr(estimate[:], name) for name in DERIVED} | {"table()": estimate.table}
    rows = [[f"estimate.{name}", digits(took * 1e9 / len(log))] for name, took in best_times(work, rounds).items()]
    return table(f"What is derived from {len(log):,} rows at 1 kHz:", ["job", "ns a row"], rows)


def _writers(estimate, folder, rounds):
    rows = []
    for suffix in (".parquet", ".npz", ".csv", ".tum"):
        path = folder / f"result{suffix}"
        seconds = _wall(partial(writers.write, path, estimate), path, 2 * rounds)
        rows.append([suffix, digits(seconds * 1e9 / len(estimate)), digits(path.stat().st_size / len(estimate))])
        path.unlink()
    return table(f"Writing {len(estimate):,} rows, by the wall clock:", ["format", "ns a row", "bytes a row"], rows)


def _command(folder, samples, rounds):
    log, result = str(folder / "flight.ulg"), folder / "result.parquet"
    ours = "-m", "vaa", "run", log, "-o", str(result)
    theirs = "-c", "import sys, pyulog; pyulog.ULog(sys.argv[1])", log

    def best(arguments, rounds):
        call = partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)
        return _wall(call, result, rounds)

    seconds = best(ours, 2 * rounds), best(theirs, rounds) if find_spec("pyulog") else None
    ratio = seconds[1] and seconds[1] / seconds[0]
    peak = peak_memory(*ours) / (samples * 8 * (7 + 7))  # t, gyro and accel in; quaternion and velocity out
    row = [
        *map(digits, seconds),
        digits(ratio, "×"),
        required(ratio, "≥", 4, "×"),
        digits(peak),
        required(peak, "<", 2),
    ]
    header = ["`vaa run` to Parquet (s)", "pyulog, only loading (s)", "ratio", "required", "peak / arrays", "required"]
    return table(f"A new process, on a ULog of {samples:,} samples at 8 kHz:", header, [row])


def _wall(job, result, rounds):
    """The least seconds that it takes to write a new file. Some file systems wait for the disk when one is replaced."""
    return min(timeit.repeat(job, partial(result.unlink, missing_ok=True), number=1, repeat=rounds))
