"""Write what a release stores, and a listing of its interface, as test data. Run it with that release installed:

python -m tests.released.make tests/released/0.1-e3ad039

An archive is never made again. This script grows with each release, and 0.1.tar.xz is from the commit 8a32308.
"""

import contextlib
import io
import json
import pickle
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import vaa
from tests.released import interface
from vaa import simulation

FOLLOWING = 4.0  # s of the flight that are kept, from where an observer was saved
KEPT = slice(4, None, 5)  # the rows of the result that are kept
STREAMS = (
    *("t", "gyro", "accel", "velocity_t", "velocity", "velocity_std", "magnetometer_t", "magnetometer"),
    *("position_t", "position", "position_std", "heading_t", "heading", "heading_std"),
)
SAVED = ("quaternion", "velocity", "position", "z", "status", "attitude_std", "gyro_bias", "accel_bias", "jump_count")
LATER = ("quaternion", "velocity", "position", "status", "attitude_std")
CALIBRATED = ("gyro_scale", "accel_scale", "lever_arm", "delay", "clock_drift", "gyro_noise", "accel_noise")
EVERY_AID = {"magnetometer_rate": 5, "position_rate": 5, "heading_rate": 2, "lever_arm": (0.2, 0, -0.1)}


def flight(motion="multirotor", magnetometer_rate=0, **changes):
    sensors = simulation.Sensors(delay=0.3, magnetometer_rate=magnetometer_rate, **changes)
    return simulation.simulate(motion, 45, rate=25, sensors=sensors, seed=3)


def with_gap(log, start, end):
    kept = (log.t < start) | (log.t >= end)
    return log.replace(t=log.t[kept], gyro=log.gyro[kept], accel=log.accel[kept])


def scenes():
    """Yield a name, the flight, its log, the time at which to save, and the observers' arguments."""
    plain, parked = flight(), flight(simulation.multirotor(ground_time=10))
    silent, unaided = flight(outages=[(30, 37)]), flight(simulation.rest((0.2, -0.1, 1)), gnss_rate=0)
    compass = flight(magnetometer_rate=10, declination=0.2, lever_arm=(0.2, 0, -0.1))
    yield "new", plain, plain.log, 0, {"attitude": plain.truth.quaternion[0], "velocity": plain.truth.velocity[0]}
    yield "starting", plain, plain.log, 0.7, {}
    yield "searching", parked, parked.log, 8, {}
    yield "tracking", plain, plain.log, 30, {}
    yield "coasting", silent, silent.log, 35, {}
    yield "gravity only", unaided, unaided.log, 8, {}
    yield "recovering", plain, with_gap(plain.log, 28, 30), 30.3, {}
    yield "magnetometer", compass, compass.log, 12, {"frame": "enu", "declination": 0.2, "gravity": 9.81}
    located, tunnel = flight(position_rate=5), flight(position_rate=5, outages=[(30, 37)])
    positions_alone, antennas = flight(gnss_rate=0, position_rate=10), flight(simulation.rest(), heading_rate=5)
    everything = flight(**EVERY_AID)
    yield "positions", located, located.log, 30, {}
    yield "positions coasting", tunnel, tunnel.log, 35, {}
    yield "positions alone", positions_alone, positions_alone.log, 30, {}
    yield "headings", antennas, antennas.log, 12, {}
    yield "every aid", everything, everything.log, 30, {}


def add_waiting_measurements(observer, scene, flown, cut):
    """Give the observer measurements that it must keep until the IMU has reached their times."""
    if scene == "magnetometer":
        assert observer.update_magnetometer(cut + 0.05, flown.log.between(cut).magnetometer[0] * [1, -1, -1])
        north, east, _ = flown.motion.at(cut - 0.01)[1][0]
        assert observer.update_velocity(cut - 0.01, [east, north, np.nan], 0.3)
    if scene == "every aid" and isinstance(observer, vaa.AdaptiveObserver):
        row = np.searchsorted(flown.truth.t, cut + 0.03)
        t, antenna = flown.truth.t[row], flown.truth.position[row] + flown.truth.matrix[row] @ flown.log.lever_arm
        assert observer.update_position(t, antenna, 0.05)
        assert observer.update_heading(t, flown.truth.euler[row, 2], 0.02)


def as_npz(**arrays):
    file = io.BytesIO()
    np.savez(file, **{name: array for name, array in arrays.items() if array is not None})
    return file.getvalue()


def observers():
    for scene, flown, log, cut, arguments in scenes():
        rest = log.between(cut, cut + FOLLOWING)
        yield (
            f"{scene}/log.npz",
            as_npz(
                **{name: getattr(rest, name) for name in STREAMS},
                lever_arm=log.lever_arm,
                velocity_delay=log.velocity_delay,
            ),
        )
        fixed_gains = [vaa.Observer(4, 0.5, m=2, **arguments), vaa.TwoPairObserver(1.2, 0.3, **arguments)]
        adaptive = vaa.AdaptiveObserver(vaa.Settings(coast_time=40), **arguments)
        for observer in [adaptive] if scene.startswith(("positions", "headings")) else [*fixed_gains, adaptive]:
            name = f"{scene}/{type(observer).__name__}"
            if cut:
                observer.run(log.between(end=cut), magnetometer=True)
            add_waiting_measurements(observer, scene, flown, cut)
            yield f"{name}.state", observer.to_bytes()
            yield f"{name}.pickle", pickle.dumps(observer)
            saved = {f"saved_{member}": getattr(observer, member, None) for member in SAVED}
            if observer is adaptive:
                saved |= {f"saved_{key}": value for key, value in calibrated(observer.calibration).items()}
            estimate = observer.run(rest, magnetometer=True)[KEPT]
            later = {member: getattr(estimate, member) for member in LATER}
            truth = vaa.Estimate(estimate.t, *flown.motion.at(estimate.t)).to_frame(observer.frame).quaternion
            yield f"{name}.npz", as_npz(**saved, **later, truth=truth)


def others():
    """The other public classes that pickle, each with the values of its public attributes."""
    sensors = simulation.Sensors.grade("industrial", delay=0.1, outages=[(1, 1.2)], **EVERY_AID)
    flown = simulation.simulate(duration=3, rate=25, sensors=sensors)
    log = flown.log.replace(
        onboard_t=flown.truth.t[::5], onboard_quaternion=flown.truth.quaternion[::5], notes=("a note",)
    )
    used = vaa.AdaptiveObserver(frame="enu").run(log)
    used.table()  # so that it holds what it has computed
    things = {
        "Log": log,
        "Estimate fixed": vaa.Observer().run(log),
        "Estimate adaptive": vaa.AdaptiveObserver().run(log),
        "Estimate used": used,
        "Estimate smooth": vaa.smooth(log),
        "Estimate two-pair": vaa.TwoPairObserver().run(log),
        "Calibration": vaa.smooth(log).calibration,
        "Result": vaa.run(log, rate=10, frame="enu"),
        "Settings": vaa.Settings(gyro_noise=1e-3, coast_time=np.inf),
        "Delay": vaa.estimate_delay(flight().log),
        "Status": vaa.Status.COASTING,
        "Agreement": vaa.metrics.agreement(vaa.smooth(log), log),
        "InputError": vaa.InputError("a cause"),
        "Sensors": sensors,
        "Motion": simulation.rest((0.1, 0.2, 0.3)),
        "Flight": simulation.simulate("rest", duration=2, rate=25, sensors=sensors),
    }
    for name, thing in things.items():
        yield f"others/{name}.pickle", pickle.dumps(thing)
        yield f"others/{name}.npz", as_npz(**attributes(thing))


def attributes(thing):
    """Those that are numbers, arrays or text."""
    values = {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}
    plain = {name: value for name, value in values.items() if isinstance(value, float | int | str | np.ndarray)}
    plain |= {name: value for name, value in values.items() if name in ("notes", "args")}
    calibration = thing if isinstance(thing, vaa.Calibration) else values.get("calibration")
    prefix = "" if calibration is thing else "calibration."
    if calibration is not None:
        plain |= {prefix + name: value for name, value in calibrated(calibration).items()}
    if isinstance(thing, vaa.Result):
        plain |= {f"estimate.{name}": value for name, value in attributes(thing.estimate).items()}
    return plain


def calibrated(calibration):
    return {
        f"{name}.{part}": getattr(getattr(calibration, name), part) for name in CALIBRATED for part in ("value", "std")
    }


def files():
    """A log, its results in every format, its summary, and a batch's table and journal. And what each result holds."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        simulation.simulate(duration=12, rate=25, sensors=simulation.Sensors(delay=0.1, **EVERY_AID)).save("flight.npz")
        yield "held/flight.npz", as_npz(**attributes(vaa.read("flight.npz")))
        for method, frame in (("smooth", "ned"), ("adaptive", "enu"), ("fixed", "ned")):
            result = vaa.run("flight.npz", method=method, frame=frame, rate=2)
            yield f"held/{method}.npz", as_npz(**attributes(result.estimate))
            for suffix in ("csv", "tsv", "parquet", "npz", "tum"):
                result.save(f"{method}.{suffix}")
        command = [sys.executable, "-m", "vaa"]
        Path("summary.json").write_bytes(subprocess.check_output([*command, "run", "flight.npz", "--json"]))
        subprocess.run([*command, "batch", "flight.npz", "-o", "table.csv"], check=True)
        for path in sorted(Path().iterdir()):
            yield f"files/{path.name}", path.read_bytes().replace(folder.encode(), b"/logs")


def main(stem):
    listing = json.dumps(interface.listing(), separators=(",", ":")).encode()
    with tarfile.open(Path(f"{stem}.tar.xz"), "w:xz") as archive:
        for name, data in [("interface.json", listing), *observers(), *others(), *files()]:
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))


if __name__ == "__main__":
    main(sys.argv[1])
