"""The work that is timed. Each entry of `JOBS` takes a log, does its set-up, and returns the function to time."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import vaa
from vaa._base import rotations
from vaa.simulation import Sensors, simulate

GRAVITY = 9.80665
SENSORS = Sensors(delay=0.11, magnetometer_rate=0)


def fixed(log, magnetometer=False, **options):
    return vaa.Observer(**options).run(log, magnetometer)


def two_pair(log, magnetometer=False, **options):
    return vaa.TwoPairObserver(**options).run(log, magnetometer)


def adaptive(log, magnetometer=False, **options):
    return vaa.AdaptiveObserver(**options).run(log, magnetometer)


def smooth(log, **options):
    return vaa.smooth(log, **options)


METHODS = {"smooth": smooth, "AdaptiveObserver.run": adaptive, "TwoPairObserver.run": two_pair, "Observer.run": fixed}


def flight(samples, rate=1000):
    """A manoeuvring multirotor with consumer-grade sensors, and fixes at 10 Hz that are 0.11 s late."""
    return simulate("multirotor", (samples - 1) / rate, rate=rate, sensors=SENSORS, seed=1)


def interval(log):
    return float(np.median(np.diff(log.t)))


def gyro_integral(log):
    """The attitude at each sample that the gyro alone gives, from an arbitrary start."""
    turned = rotations.from_rotation_vector(log.gyro * np.diff(log.t, prepend=log.t[0])[:, None])
    for stride in 2 ** np.arange(len(log).bit_length()):  # a running product, by doubling
        turned[stride:] = rotations.multiply(turned[:-stride], turned[stride:])
    return turned


def between_fixes(log, *columns):
    """Return [(rows, fix)]: the columns cut at each fix's arrival, with that fix's true time, velocity and σ."""
    ends = np.searchsorted(log.t, log.velocity_t) + 1
    fixes = zip((log.velocity_t - log.velocity_delay).tolist(), log.velocity, log.velocity_std.tolist(), strict=True)
    spans = zip([0, *ends], [*ends, len(log)], [*fixes, None], strict=True)
    return [([column[start:end] for column in columns], fix) for start, end, fix in spans]


def live(log, rows=list):
    """`rows` is `list` to make each row's array beforehand, or `np.asarray` to make it in the timed loop."""
    stretches = between_fixes(log, log.t.tolist(), rows(log.gyro), rows(log.accel))

    def job():
        estimator = vaa.AdaptiveObserver()
        for columns, fix in stretches:
            for t, gyro, accel in zip(*columns, strict=True):
                estimator.update_imu(t, gyro, accel)
                quaternion = estimator.quaternion
            if fix:
                estimator.update_velocity(*fix)
        return quaternion

    return job


def imufusion_settings(log, **changes):
    import imufusion

    settings = imufusion.AhrsSettings(sample_rate=1 / interval(log), **changes)
    settings.convention = imufusion.CONVENTION_NED  # in 1.3.3 the constructor ignores this argument
    return settings


def imufusion_live(log, rows=list):
    import imufusion

    settings = imufusion_settings(log)
    columns = rows(np.degrees(log.gyro)), rows(log.accel / GRAVITY)

    def job():
        estimator = imufusion.Ahrs().set_settings(settings)
        for gyro, accel in zip(*columns, strict=True):
            estimator.update_no_magnetometer(gyro, accel)
            quaternion = estimator.get_quaternion()
        return quaternion

    return job


def vqf_batch(log, variant):
    import vqf

    gyro, accel, step = log.gyro.copy(), log.accel.copy(), interval(log)  # vqf refuses read-only arrays
    if variant == "offlineVQF":
        return lambda: vqf.offlineVQF(gyro, accel, None, step)
    return lambda: getattr(vqf, variant)(step).updateBatch(gyro, accel)


def floor(log):
    move = _compiled_floor()

    def job():
        quaternion, velocity = np.empty((len(log), 4)), np.empty((len(log), 3))
        move(len(log), log.t, log.gyro, log.accel, quaternion, velocity)
        return quaternion, velocity

    return job


@cache
def _compiled_floor():
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder) / "floor.so", Path(__file__).with_name("floor.c")
        compiler = shlex.split(os.environ.get("CC", "cc"))
        subprocess.run([*compiler, "-O3", "-shared", "-fPIC", source, "-o", library], check=True)
        move = ctypes.CDLL(str(library)).move
    move.argtypes, move.restype = [ctypes.c_size_t, *[np.ctypeslib.ndpointer(float, flags="C")] * 5], None
    return move


def build_log(log):
    arrays = [array.copy() for array in (log.t, log.gyro, log.accel, log.velocity_t, log.velocity)]
    return lambda: vaa.Log(*arrays, log.velocity_delay)


JOBS = {
    **{name: lambda log, method=method: lambda: method(log) for name, method in METHODS.items()},
    "AdaptiveObserver.run(log).table()": lambda log: lambda: adaptive(log).table(),
    "vaa.run(log)": lambda log: lambda: vaa.run(log),
    "estimate_delay": lambda log: lambda: vaa.estimate_delay(log),
    "Log(...)": build_log,
    "floor": floor,
    "live step": live,
    "live step, slicing rows": lambda log: live(log, np.asarray),
    "vqf BasicVQF.updateBatch": lambda log: vqf_batch(log, "BasicVQF"),
    "vqf VQF.updateBatch": lambda log: vqf_batch(log, "VQF"),
    "vqf offlineVQF": lambda log: vqf_batch(log, "offlineVQF"),
    "imufusion step": imufusion_live,
    "imufusion step, slicing rows": lambda log: imufusion_live(log, np.asarray),
}
