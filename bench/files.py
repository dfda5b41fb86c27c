"""Files: the DataFlash scanner beside pymavlink's DFReader, the other readers, and the whole command on a small log."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bench import readers
from bench.measure import best_times
from bench.report import digits, required, table
from tests.io.readers.dataflash import writer
from vaa.io.readers.dataflash._binary import open_binary
from vaa.simulation import simulate

WANTED = ("IMU", "IMU2", "IMU3", "GYR", "ACC", "GPS", "GPA", "ATT", "MAG")


def run(options):
    seconds, rounds = (2, 1) if options.quick else (60, 3)
    with tempfile.TemporaryDirectory() as folder:
        if find_spec("pymavlink"):
            real = sorted((options.recordings / "logs").glob("*.bin")) if options.recordings else []
            paths = [generated(Path(folder, "simulated.bin"), seconds), *real]
            header = ["file", "vaa (MB/s)", "DFReader (MB/s)", "ratio", "required"]
            yield table("Reading the same DataFlash messages:", header, [_scanning(path, rounds) for path in paths])
        else:
            yield "- Not run: DFReader (pymavlink is not installed)."
        yield from readers.run(options)
        yield _commands(Path(folder, "flight.ulg"), seconds, rounds)


def _scanning(path, rounds):
    if scanned(path) != with_dfreader(path):
        raise RuntimeError(f"the two readers find different numbers of records in {path}")
    ours, theirs = best_times({job: partial(job, path) for job in (scanned, with_dfreader)}, rounds).values()
    speeds = [digits(path.stat().st_size / 1e6 / seconds) for seconds in (ours, theirs)]
    return [path.name, *speeds, digits(theirs / ours, "×"), required(theirs / ours, "≥", 20, "×")]


def _commands(path, seconds, rounds):
    simulate(duration=seconds).save(path)
    commands = {
        "Python, doing nothing": ["-c", ""],
        "Python, importing NumPy": ["-c", "import numpy"],
        "`vaa --help`": ["-m", "vaa", "--help"],
        f"`vaa run` on a ULog of {seconds} s at 200 Hz, to CSV": ["-m", "vaa", "run", path, "-o", os.devnull],
    }
    call = partial(subprocess.run, check=True, capture_output=True)
    jobs = {name: partial(call, [sys.executable, *arguments]) for name, arguments in commands.items()}
    rows = [[name, digits(1e3 * took)] for name, took in best_times(jobs, rounds, time.perf_counter).items()]
    return table("Wall-clock time of a new process:", ["command", "ms"], rows)


def scanned(path):
    """Every field of the wanted messages as an array. Return the number of records."""
    tables = open_binary(path, WANTED).named(*WANTED)
    for each in tables:
        each.collect(lambda rows: [rows[field] for field in rows.records.dtype.names])
    return sum(each.count for each in tables)


def with_dfreader(path):
    """The same records, by its quickest way, and with no field asked for."""
    from pymavlink.DFReader import DFReader_binary

    reader = DFReader_binary(str(path))
    count = sum(1 for _ in iter(lambda: reader.recv_match(type=set(WANTED)), None))
    reader.close()
    return count


def generated(path, seconds):
    log = simulate("multirotor", seconds, rate=1000).log
    raw = [writer.raw("GYR", log.t, log.gyro), writer.raw("ACC", log.t, log.accel)]
    others = [writer.gps(log.velocity_t, log.velocity), writer.attitude(log.t[::40], np.zeros((1, 3)))]
    path.write_bytes(writer.binary([*raw, writer.imu(log.t[::40], log.gyro[::40], log.accel[::40]), *others]))
    return path
