"""Long logs: time, memory and threads."""

import hashlib
import pickle
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import vaa
from bench import jobs
from bench.measure import CORES, best_times, peak_memory
from bench.report import digits, required, table
from vaa.simulation import multirotor, simulate

_OBSERVERS = ("Observer", "AdaptiveObserver")
_LAP = 10  # s
_FLAT = 1  # MB: the growth that counts as none; peaks differ by some tenths from run to run
_FIXES = {  # the rates of velocities and of positions
    "velocity at 10 Hz": (10, 0),
    "velocity and positions at 10 Hz": (10, 10),
    "positions at 200 Hz": (0, 200),
}


def run(options):
    sizes = [4000, 8000] if options.quick else [1_000_000, 3_000_000, 10_000_000, 30_000_000]
    yield _threads(jobs.flight(sizes[0]).log, rounds=1 if options.quick else 15)
    with tempfile.TemporaryDirectory() as folder:
        paths = {size: Path(folder) / f"{size}.ulg" for size in sizes[1:]}
        for size, path in paths.items():
            flight = jobs.flight(size, rate=8000)
            flight.save(path)
        log = flight.log
        del flight
        yield _linear(log, sizes)
        del log
        yield _command(paths, Path(folder) / "result.parquet")
        yield _by_node(20 if options.quick else 3600, Path(folder) / "log.pickle")
    yield _flat(options.quick)


def _threads(log, rounds):
    def twice(threads, job):
        """Two equal pieces of work, one after the other or side by side."""
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: [len(job()) for _ in range(5)], range(2)))

    work = {name: jobs.JOBS[name](log) for name in (*jobs.METHODS, "floor")}
    work["SHA-256, to show what the machine allows"] = lambda: hashlib.sha256(log.gyro).digest()
    rows = []
    for name, job in work.items():
        seconds = best_times({threads: partial(twice, threads, job) for threads in (1, 2)}, rounds, time.perf_counter)
        gain = seconds[1] / seconds[2] if CORES > 1 else None
        rows.append([name, digits(gain, "×"), required(gain, "≥", 1.7, "×") if "Observer" in name else ""])
    return table(f"Two threads against one, on {len(log):,} samples:", ["job", "speed-up", "required"], rows)


def _linear(log, sizes):
    parts = {size: log.between(end=log.t[size - 1] + 1e-6) for size in sizes}
    rows = []
    for name in (*jobs.METHODS, "floor"):
        seconds = best_times({size: jobs.JOBS[name](part) for size, part in parts.items()}, rounds=6)
        ns = [seconds[size] * 1e9 / size for size in sizes]
        growth = ns[-1] / ns[0]
        rows.append([name, *map(digits, ns), digits(growth), required(growth, "≤", 1.5) if name != "floor" else ""])
    header = ["job", *(f"{size:,}" for size in sizes), "last / first", "required"]
    return table("ns a sample at 8 kHz, by the number of samples:", header, rows)


def _command(paths, result):
    rows, costs = [], []
    for samples, path in paths.items():
        arrays = samples * 8 * (7 + 7)  # float64: t, gyro and accel in; quaternion and velocity out
        seconds = []
        for _ in range(2):
            start = time.monotonic()
            peak = peak_memory("-m", "vaa", "run", str(path), "-o", str(result))
            seconds.append(time.monotonic() - start)
            result.unlink()
        costs.append(min(seconds) * 1e9 / samples)
        time_cells = digits(min(seconds)), digits(costs[-1]), required(costs[-1] / costs[0], "≤", 1.5, " × the first")
        memory_cells = digits(peak / 1e6), digits(peak / arrays), required(peak / arrays, "<", 2)
        rows.append([f"{samples:,}", *time_cells, *memory_cells])
    header = ["samples", "seconds", "ns a sample", "required", "peak (MB)", "peak / arrays", "required"]
    return table("`vaa run` from a ULog at 8 kHz to Parquet:", header, rows)


def _by_node(seconds, path):
    """What the smoother needs beyond the log and the rows of its result."""
    load = f"import pickle, vaa; log = pickle.load(open({str(path)!r}, 'rb')); vaa.smooth(log.between(end=5))"
    rows = []
    for name, (gnss_rate, position_rate) in _FIXES.items():
        sensors = replace(jobs.SENSORS, gnss_rate=gnss_rate, position_rate=position_rate)
        log = simulate("multirotor", seconds, rate=200, sensors=sensors).log
        path.write_bytes(pickle.dumps(log, protocol=5))
        before, peak = peak_memory("-c", load), peak_memory("-c", f"{load}; vaa.smooth(log)")
        nodes = len(vaa.smooth(log)._track.t)
        each = (peak - before - len(log) * 8 * (10 if position_rate else 7)) / nodes / 1000
        cells = digits(peak / 1e6), required(peak / 1e6, "<", 1000, " MB"), digits(each), required(each, "≤", 2, " kB")
        rows.append([name, f"{nodes:,}", *cells])
    header = ["fixes", "nodes", "peak (MB)", "required", "kB a node", "required"]
    return table(f"`smooth` in a new process, on {seconds:,} s at 200 Hz:", header, rows)


def _flat(quick):
    def peak(how, observer, samples):
        return peak_memory("-c", f"from bench.scale import feed; feed({how!r}, {observer!r}, {samples})") / 1e6

    few, many = (10_000, 20_000) if quick else (100_000, 100_000_000)
    rows = []
    for how in ("chunks", "live"):
        for observer in _OBSERVERS[quick:]:
            first, last = peak(how, observer, few), peak(how, observer, many)
            label = f"{observer}.run in chunks of {_LAP} s" if how == "chunks" else f"{observer}, live updates"
            rows.append([label, f"{first:.1f}", f"{last:.1f}", required(last - first, "≤", _FLAT, " MB more")])
    return table(
        "Peak memory of the process in MB, by samples at 1 kHz:", ["vaa", f"{few:,}", f"{many:,}", "required"], rows
    )


def feed(how, observer, samples):
    """Fly one lap again and again through one observer, so that the input takes no more memory than one lap's."""
    turn = 2 * np.pi / _LAP
    motion = multirotor(velocity=lambda t: (5 * np.sin(turn * t), 3 * np.sin(2 * turn * t), 0), heading=1)
    lap = simulate(motion, 2 * _LAP, rate=1000, sensors=jobs.SENSORS).log.between(0.4995, 0.4995 + _LAP)
    stretches = jobs.between_fixes(lap, lap.t.tolist(), list(lap.gyro), list(lap.accel))
    estimator = getattr(vaa, observer)()
    for start in range(0, samples // len(lap) * _LAP, _LAP):
        if how == "chunks":
            estimator.run(lap.replace(t=lap.t + start, velocity_t=lap.velocity_t + start))
            continue
        for columns, fix in stretches:
            for t, gyro, accel in zip(*columns, strict=True):
                estimator.update_imu(start + t, gyro, accel)
                _ = estimator.quaternion
            if fix:
                estimator.update_velocity(start + fix[0], *fix[1:])
