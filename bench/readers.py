"""Readers: blackbox logs in MB/s, and a bag's IMU messages beside rosbags."""

import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bench.measure import best_times
from bench.report import digits, required, table
from tests.io.readers.blackbox import writer
from vaa.io._recording import ReadOptions
from vaa.io.readers import blackbox, rosbag
from vaa.simulation import simulate


def run(options):
    seconds, rounds = (1, 1) if options.quick else (60, 5)
    log = simulate("multirotor", seconds, rate=1000).log
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder, "simulated.bbl")
        written.write_bytes(writer.flight(log.t, writer.others(len(log)) | writer.sensors(log.gyro, log.accel)))
        paths = [written, *(sorted((options.recordings / "devices").glob("*.bbl")) if options.recordings else [])]
        yield table(
            "Reading a blackbox log:", ["file", "MB/s", "required"], [_blackbox(path, rounds) for path in paths]
        )
        if find_spec("rosbags"):
            header = ["bag", "vaa (µs)", "rosbags (µs)", "ratio", "required"]
            rows = [_bag(Path(folder, kind), kind, log, rounds) for kind in ("ros1", "sqlite3", "mcap")]
            yield table("Reading an IMU message:", header, rows)
        else:
            yield "- Not run: bags (rosbags is not installed)."


def _blackbox(path, rounds):
    (took,) = best_times({path: partial(blackbox.read, [path], ReadOptions())}, rounds).values()
    speed = path.stat().st_size / 1e6 / took
    return [path.name, digits(speed), required(speed, "≥", 100, " MB/s")]


def _bag(path, kind, log, rounds):
    from tests.io.readers.rosbag import bags

    rows = [
        {"angular_velocity": bags.xyz(w), "linear_acceleration": bags.xyz(a)}
        for w, a in zip(log.gyro, log.accel, strict=True)
    ]
    path = bags.write(path, kind, {"/imu": ("sensor_msgs/msg/Imu", log.t, rows)})
    jobs = {job: partial(job, path) for job in (_gyro, _gyro_by_rosbags)}
    if not np.array_equal(_gyro(path), _gyro_by_rosbags(path)):
        raise RuntimeError(f"the two readers find different values in {path}")
    ours, theirs = (1e6 * took / len(log) for took in best_times(jobs, rounds).values())
    return [kind, digits(ours), digits(theirs), digits(theirs / ours, "×"), required(theirs / ours, "≥", 10, "×")]


def _gyro(path):
    return rosbag.read([path], ReadOptions()).gyro.values


def _gyro_by_rosbags(path):
    from rosbags.highlevel import AnyReader

    with AnyReader([path]) as reader:
        rates = (reader.deserialize(data, each.msgtype).angular_velocity for each, _, data in reader.messages())
        return np.array([(rate.x, rate.y, rate.z) for rate in rates])
