"""What the checks make of real recordings as bare tables, and what they cost: `python -m bench.checks [WORD ...]`.

Each recording in VAA_SHARED's flights/ and truth/ is given with no units: as it is, and with each mistake. A result is
right if it is within 1° of tilt and 3° of heading (medians) of the one from the log itself. One that is further off is
excused if that is within 3σ, or if a note or a warning names the doubt. A word chooses mistakes, or "speed".
"""

import os
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

import vaa
from bench.measure import best_times
from vaa import metrics
from vaa._assess.verdict import judge
from vaa._base.rotations import swap_body, swap_world
from vaa.simulation import simulate

G = 9.80665
MISTAKES = {
    "none": {},
    "deg/s and g": {"gyro": np.degrees, "accel": lambda a: a / G},
    "raw counts": {"gyro": lambda w: np.round(np.degrees(w) * 16.384), "accel": lambda a: np.round(a / G * 2048)},
    "time in µs": {"t": lambda t: t * 1e6, "velocity_t": lambda t: t * 1e6},
    "gyro twice too high": {"gyro": lambda w: w * 2},
    "gyro twice too low": {"gyro": lambda w: w / 2},
    "km/h": {"velocity": lambda v: v * 3.6},
    "knots": {"velocity": lambda v: v * 3600 / 1852},
    "mph": {"velocity": lambda v: v / 0.44704},
    "cm/s": {"velocity": lambda v: v * 100},
    "up for down": {"velocity": lambda v: v * [1, 1, -1]},
    "ENU velocity": {"velocity": swap_world},
    "north and east swapped": {"velocity": lambda v: v[:, [1, 0, 2]]},
    "FLU and ENU": {"gyro": swap_body, "accel": swap_body, "velocity": swap_world},
    "accelerometer's sign": {"accel": np.negative},
    "IMU mirrored": {"gyro": lambda w: w * [1, -1, 1], "accel": lambda a: a * [1, -1, 1]},
    "gyro's sign": {"gyro": np.negative},
    "gyro's z mirrored, in deg/s": {"gyro": lambda w: np.degrees(w) * [1, 1, -1]},
    "gyro's x and y swapped": {"gyro": lambda w: w[:, [1, 0, 2]]},
    "accelerometer's z mirrored": {"accel": lambda a: a * [1, 1, -1]},
    "1 s early": {"velocity_t": lambda t: t - 1},
    "18 s late": {"velocity_t": lambda t: t + 18},
    "another clock": {"velocity_t": lambda t: t + 388800},
    "deg/s, g, km/h, z up and another clock": {
        "gyro": lambda w: np.degrees(swap_body(w)),
        "accel": lambda a: swap_body(a) / G,
        "velocity": lambda v: v * 3.6,
        "velocity_t": lambda t: t + 500,
    },
}


def outcome(arrays, plain):
    t, gyro, accel, fix_t, velocity = arrays.values()
    imu = pa.table(dict(zip(["t", "gx", "gy", "gz", "ax", "ay", "az"], np.c_[t, gyro, accel].T, strict=True)))
    fixes = pa.table(dict(zip(["t", "vx", "vy", "vz"], np.c_[fix_t, velocity].T, strict=True)))
    try:
        result = vaa.run(imu, fixes)
    except vaa.InputError:
        return "poor or refused"
    if result.summary["verdict"] == "poor":
        return "poor or refused"
    reference = result.log.replace(onboard_t=plain.log.t, onboard_quaternion=plain.estimate.quaternion)
    _, tilt, heading = np.degrees(np.median(metrics.agreement(result.estimate, reference), axis=1))
    summary = result.summary
    heading *= summary["heading_std_deg"] is not None
    if tilt < 1 and heading < 3:
        return "right"
    if tilt < 3 * summary["tilt_std_deg"] and heading <= 3 * (summary["heading_std_deg"] or 0):
        return "within 3σ"
    doubted = "in doubt" in summary["headline"] or any("not certain" in text for text in summary["warnings"])
    flipped = max(tilt, heading) > 60 and any("z is up or down" in note for note in summary["notes"])
    return "wrong, with the doubt named" if doubted or flipped else f"wrong and {summary['verdict']}"


def mistakes(shared, words):
    recordings = {}
    for path in sorted([*shared.glob("flights/*.npz"), *shared.glob("truth/*.npz")]):
        arrays = {key: np.load(path)[key] for key in ("t", "gyro", "accel", "velocity_t", "velocity")}
        recordings[path.stem] = arrays, vaa.run(vaa.Log(**arrays, check=False))
    for mistake, changes in MISTAKES.items():
        if words and not any(word in mistake for word in words):
            continue
        outcomes = {
            name: outcome({key: changes.get(key, np.array)(array) for key, array in arrays.items()}, plain)
            for name, (arrays, plain) in recordings.items()
        }
        counts = ", ".join(f"{count} {kind}" for kind, count in Counter(outcomes.values()).most_common())
        others = [f"{name} ({kind})" for name, kind in outcomes.items() if "wrong" in kind]
        print(f"{mistake}: {counts}", *others, sep="\n    ", flush=True)


def speed():
    import vqf

    for rate in 1000, 200:
        log = simulate("multirotor", 1e6 / rate, rate=rate, seed=1).log
        jobs = {
            "offlineVQF": partial(vqf.offlineVQF, np.array(log.gyro), np.array(log.accel), None, 1 / rate),
            "vaa.run": partial(vaa.run, log),
            "smooth": partial(vaa.smooth, log),
            "checks": log._examine,
            "verdict": partial(judge, vaa.smooth(log), log, []),
        }
        times = best_times(jobs, 2)
        each = ", ".join(f"{name} {1e9 * seconds / len(log):.0f}" for name, seconds in times.items())
        print(f"{rate} Hz, ns a sample: {each}; vaa.run is {times['offlineVQF'] / times['vaa.run']:.1f} times as fast")


if __name__ == "__main__":
    if sys.argv[1:] in ([], ["speed"]):
        speed()
    if sys.argv[1:] != ["speed"] and os.environ.get("VAA_SHARED"):
        mistakes(Path(os.environ["VAA_SHARED"]), sys.argv[1:])
