"""Damaged logs for the readers. `.ci/fuzz` runs this with the compiled modules that it built.

The compiled parts get memory of exactly the data's size. A scanner must find the same records however it is split.
`vaa.read` must give a log or an `InputError`, and neither warn nor print.
"""

import argparse
import contextlib
import importlib.util
import io
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from tests.io.readers import autopilot_seeds
from tests.io.readers.blackbox import writer as blackbox
from tests.io.readers.dataflash import writer as dataflash
from tests.io.readers.ulog import writer as ulog

TOKENS = [b"\xa3\x95", b"\xa3\x95\x80", b"\xff" * 8, bytes(8), b"\0\0\xc0\x7f", b"\0\0\x80\x7f", b"D", b"A", b"F"]
TOKENS += [b"[0]", b"[9999]", b";", b",", b"\n", b"nan", b"-", b"FMT, ", b"\xff\x1f", b"\x01\x00"]
TOKENS += [b"I", b"P", b"G", b"E\xff", b"7", b"8"]


def load(folder):
    """Put the instrumented modules in the place of the installed ones."""
    assert "vaa.io" not in sys.modules
    for path in sorted(folder.glob("*.so")):
        spec = importlib.util.spec_from_file_location(path.stem, path)
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[spec.name])


def seeds():
    """Small valid logs that reach every part of the readers."""
    rng = np.random.default_rng(0)
    t = 5 + np.arange(60) / 100
    gyro, accel, fix_t, velocity = *rng.normal([[[0, 0, 0]], [[0, 0, -9.8]]], 0.1, (2, 60, 3)), t[::10], np.ones((6, 3))
    parameters = {"EKF2_GPS_DELAY": 110.0, "SENS_BOARD_ROT": 2, "CAL_ACC0_ID": ulog.ACCEL_ID, "CAL_ACC0_XOFF": 0.1}
    receiver = ulog.Topic("sensor_gnss", fix_t, {f"float vel_{axis}": 1 for axis in ("north", "east", "down")})
    others = [
        ulog.Topic("vehicle_attitude", fix_t, {"float[4] q": 0.5}),
        ulog.Topic("vehicle_magnetometer", fix_t, {"float[3] magnetometer_ga": velocity}),
        ulog.Topic("sensor_selection", t[:1], {"uint32_t gyro_device_id": ulog.GYRO_ID}),
    ]
    fifos = [ulog.fifo("gyro", t, gyro, 10, 1e-3), ulog.fifo("accel", t + 1e-3, accel, 6, 1e-2)]
    selected = ulog.Topic("vehicle_gnss", fix_t, {"sensor_gnss receiver": receiver, "float[3] antenna_offset": 0.1})
    messages = [
        dataflash.parameters(AHRS_TRIM_X=0.01, GPS_DELAY_MS=0, INS_USE=1),
        dataflash.said("ArduCopter V4.6.0", "u-blox 1 HW: 00080000"),
        *(dataflash.gps(fix_t, velocity, number, used=(fix_t > 5.25) == number) for number in (0, 1)),
        dataflash.gpa(fix_t, 0.2),
        dataflash.attitude(fix_t, velocity),
        dataflash.imu(t[::2], gyro[::2], accel[::2]),
    ]
    raw = [dataflash.raw("GYR", t, gyro), dataflash.raw("ACC", t + 1e-3, accel)]
    fields = blackbox.others(60) | blackbox.sensors(gyro, accel) | {"attitude": blackbox.Field(gyro * 100)}
    fixes = blackbox.receiver(velocity * [47, 8, 400] + fix_t[:, None] / 1e4, velocity, GPS_velned=velocity * 100)
    return [
        ("ulog", ulog.ulog([ulog.combined(t, gyro, accel), ulog.gps(fix_t, velocity), *others], parameters)),
        ("ulog", ulog.ulog([*fifos, selected, *others], parameters, (1, 18, 0))),
        ("binary", dataflash.binary(messages)),
        ("binary", dataflash.binary([*messages, *raw])),
        ("text", dataflash.text(messages).encode()),
        ("blackbox", blackbox.flight(t, fields, fix_t, fixes, blackbox.INAV)),
        ("blackbox", blackbox.flight(t, fields)[:-50] + blackbox.flight(t, fields, fix_t, fixes)),
        *autopilot_seeds.seeds(),
        *bag_seeds(),
    ]


def bag_seeds():
    from tests.io.readers.rosbag import bags
    from tests.io.readers.rosbag.test_fixes import PX4, RECEIVERS

    topics = {"/imu": bags.imu(), "/fix": bags.fix(), "/vel": bags.twist()} | RECEIVERS
    with tempfile.TemporaryDirectory() as folder:
        for kind, compression in (("ros1", None), ("ros1", "LZ4"), ("mcap", None), ("sqlite3", None)):
            chosen = PX4 if kind == "mcap" else topics
            short = {name: (message_type, t[:20], rows[:20]) for name, (message_type, t, rows) in chosen.items()}
            path = bags.write(Path(folder, f"{kind}{compression}"), kind, short, compression)
            yield "bag", (path if kind == "ros1" else next(path.glob(f"{path.name}.*"))).read_bytes()


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.geometric(0.2)):
        # The definitions, at the start, get more than their share.
        at = int(rng.integers(1 + min(len(content), rng.choice([1200, 1 << 30]))))
        length, source = int(rng.geometric(0.05)), int(rng.integers(1 + len(content)))
        token = TOKENS[rng.integers(len(TOKENS))]
        replaced, new = [
            (1, rng.bytes(1)),
            (1, bytes(byte ^ 1 << int(rng.integers(8)) for byte in content[at : at + 1])),
            (len(token), token),
            (0, token),
            (length, b""),
            (length, rng.bytes(length)),
            (0, content[source : source + 20 * length]),
        ][rng.integers(7)]
        content[at : at + replaced] = new
    return bytes(content[: rng.integers(1 + len(content))] if rng.random() < 0.2 else content)


def scanned(kind, path, content, cuts):
    from vaa.io.readers.dataflash._binary import _DataFlashPass
    from vaa.io.readers.ulog._file import _ULogPass

    walk = (_ULogPass if kind == "ulog" else _DataFlashPass)(path, lambda key: 1 << 20)
    done = 16 if kind == "ulog" else 0
    for end in [*cuts, len(content)]:
        block = np.frombuffer(content[done:end], np.uint8).copy()
        used = walk.scanner.scan(block, end == len(content))
        assert 0 <= used <= len(block)
        done += used
    return walk.scanner.skipped, {key: (sink.count, sink.take()) for key, sink in walk.sinks.items()}


def decode_flights(content):
    from vaa import InputError
    from vaa.io.readers.blackbox import _flights, _streams

    for flight in _flights.split(content):
        with contextlib.suppress(InputError):
            _flights.decode(np.array(flight).data, [*_streams.GYROS, *_streams.FIELDS])


def walk_records(content):
    """In memory, as a mapped file would hide an overrun."""
    from vaa.io.readers.rosbag import _files

    walk = _files.Walk()
    (walk._ros1 if content.startswith(b"#ROS") else walk._mcap)(content)


def check(kind, content, path, rng):
    """Return whether the content gave a log."""
    import vaa

    path.write_bytes(content)
    with warnings.catch_warnings(action="error"), contextlib.redirect_stdout(io.StringIO()) as printed:
        if kind == "blackbox":
            decode_flights(content)
        elif kind == "bag":
            walk_records(content)
        elif kind != "text" and content:
            cuts = np.sort(rng.integers(len(content), size=20))
            assert scanned(kind, path, content, cuts) == scanned(kind, path, content, [])
        try:
            log = vaa.read(path)
        except vaa.InputError:
            log = None
    assert not printed.getvalue()
    return log is not None


def run(folder, seed, cases):
    """Return how many of the cases of each kind gave a log."""
    originals, read = seeds(), Counter()
    for case in cases:
        rng = np.random.default_rng([seed, case])
        kind, content = originals[case % len(originals)]
        try:
            read[kind] += check(kind, damaged(content, rng), folder / "log", rng)
        except Exception as error:
            error.add_note(f"to repeat it: .ci/fuzz --seed {seed} --first {case} --cases 1")
            raise
    return read


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog=".ci/fuzz")
    parser.add_argument("build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    args = parser.parse_args()
    load(args.build)
    with tempfile.TemporaryDirectory() as scratch:
        logs = run(Path(scratch), args.seed, range(args.first, args.first + args.cases))
    print(f"fuzz: no fault in {args.cases} damaged files; those that still gave a log: {dict(logs)}")
