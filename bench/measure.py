"""Clocks, memory gauges and worker processes."""

import multiprocessing
import os
import subprocess
import sys
import time
import timeit
from concurrent.futures import ProcessPoolExecutor

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()

# A process inherits its parent's peak, so a small one stands between this one and the one that is measured.
_GAUGE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def best_times(jobs, rounds, clock=time.process_time):
    """Return {name: seconds}, the best of `rounds`. The jobs take turns, so a slow spell hits them all alike.

    In its turn a job runs twice. The first run may have to fetch memory that the job before it gave back.
    """
    times = [
        {name: timeit.repeat(job, timer=clock, number=1, repeat=2) for name, job in jobs.items()} for _ in range(rounds)
    ]
    return {name: min(min(turn[name]) for turn in times) for name in jobs}


def peak_memory(*arguments):
    """Run Python with these arguments, and return its peak resident memory in bytes."""
    result = subprocess.run([sys.executable, "-c", _GAUGE, sys.executable, *arguments], capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"python {' '.join(arguments)} failed:\n{result.stderr}")
    return int(result.stdout)


def processes(count=CORES):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def in_parallel(function, arguments):
    """Return `[function(*each) for each in arguments]`, on all cores unless there are too few to pay for that."""
    if len(arguments) < 50:
        return [function(*each) for each in arguments]
    with processes() as pool:
        return list(pool.map(function, *zip(*arguments, strict=True), chunksize=5))
