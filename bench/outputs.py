"""What follows the estimate: the derived outputs, the writers, and the whole command beside pyulog."""

import subprocess
import sys
import tempfile
import time
from functools import partial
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
    work = {
        "VQF.updateBatch": jobs.vqf_batch(log, "VQF"),
        "AdaptiveObserver.run": partial(jobs.adaptive, log),
        "AdaptiveObserver.run(log).table()": lambda: jobs.adaptive(log).table(),
        **{f"estimate.{name}": lambda name=name: getattr(estimate[:], name) for name in DERIVED},
    }
    seconds = best_times(work, rounds)
    lead = seconds["VQF.updateBatch"] / seconds["AdaptiveObserver.run(log).table()"]
    rows = [
        [name, digits(took * 1e9 / len(log)), required(lead, "≥", 4, "×") if "table" in name else ""]
        for name, took in seconds.items()
    ]
    return table(f"{len(log):,} samples at 1 kHz:", ["job", "ns a sample", "against VQF"], rows)


def _writers(estimate, folder, rounds):
    rows = []
    for suffix in (".parquet", ".npz", ".csv", ".tum"):
        path = folder / f"result{suffix}"
        seconds = min(_wall(partial(writers.write, path, estimate), path) for _ in range(2 * rounds))
        rows.append([suffix, digits(seconds * 1e9 / len(estimate)), digits(path.stat().st_size / len(estimate))])
        path.unlink()
    return table(f"Writing {len(estimate):,} rows, by the wall clock:", ["format", "ns a row", "bytes a row"], rows)


def _command(folder, samples, rounds):
    log, result = str(folder / "flight.ulg"), folder / "result.parquet"
    ours, theirs = (
        ["-m", "vaa", "run", log, "-o", str(result)],
        ["-c", "import sys, pyulog; pyulog.ULog(sys.argv[1])", log],
    )
    call = partial(subprocess.run, check=True, capture_output=True)
    seconds = [
        min(_wall(partial(call, [sys.executable, *arguments]), result) for _ in range(repeats))
        for arguments, repeats in ((ours, 2 * rounds), (theirs, rounds))
    ]
    peak = peak_memory(*ours) / (samples * 8 * (7 + 7))  # t, gyro and accel in; quaternion and velocity out
    row = [*map(digits, seconds), required(seconds[1] / seconds[0], "≥", 4, "×"), required(peak, "<", 2)]
    header = ["`vaa run` to Parquet (s)", "pyulog, only loading (s)", "ratio", "peak over the arrays"]
    return table(f"A new process, on a ULog of {samples:,} samples at 8 kHz:", header, [row])


def _wall(job, result):
    """The seconds that it takes to write a new file. Some file systems wait for the disk when one is replaced."""
    result.unlink(missing_ok=True)
    start = time.perf_counter()
    job()
    return time.perf_counter() - start
