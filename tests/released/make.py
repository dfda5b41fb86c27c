"""Write what a release stores, and a listing of its interface, as test data. Run it with that release installed:

python -m tests.released.make tests/released/0.1
"""

import io
import json
import pickle
import sys
import tarfile
from pathlib import Path

import numpy as np

import vaa
from tests.released import interface
from vaa import simulation

FOLLOWING = 4.0  # s of the flight that are kept, from where an observer was saved
KEPT = slice(4, None, 5)  # the rows of the result that are kept
STREAMS = ("t", "gyro", "accel", "velocity_t", "velocity", "velocity_std", "magnetometer_t", "magnetometer")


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


def as_npz(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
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
        for observer in (
            vaa.Observer(4, 0.5, m=2, **arguments),
            vaa.AdaptiveObserver(vaa.Settings(coast_time=40), **arguments),
        ):
            name = f"{scene}/{type(observer).__name__}"
            if cut:
                observer.run(log.between(end=cut), magnetometer=True)
            if scene == "magnetometer":  # these wait for the IMU
                assert observer.update_magnetometer(cut + 0.05, rest.magnetometer[0] * [1, -1, -1])
                north, east, _ = flown.motion.at(cut - 0.01)[1][0]
                assert observer.update_velocity(cut - 0.01, [east, north, np.nan], 0.3)
            yield f"{name}.state", observer.to_bytes()
            yield f"{name}.pickle", pickle.dumps(observer)
            members = ("quaternion", "velocity", "z", "status", "attitude_std", "gyro_bias", "accel_bias", "jump_count")
            saved = {f"saved_{member}": getattr(observer, member) for member in members if hasattr(observer, member)}
            estimate = observer.run(rest, magnetometer=True)[KEPT]
            later = {
                member: getattr(estimate, member) for member in ("quaternion", "velocity", "status", "attitude_std")
            }
            truth = vaa.Estimate(estimate.t, *flown.motion.at(estimate.t)).to_frame(observer.frame).quaternion
            yield f"{name}.npz", as_npz(**saved, **{k: v for k, v in later.items() if v is not None}, truth=truth)


def others():
    """The other public classes that pickle, each with the values of its public attributes."""
    sensors = simulation.Sensors.grade(
        "industrial", delay=0.1, magnetometer_rate=5, outages=[(1, 1.2)], lever_arm=(0.1, 0, 0)
    )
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
    return plain | {name: value for name, value in values.items() if name in ("notes", "args")}


def main(stem):
    listing = json.dumps(interface.listing(), separators=(",", ":")).encode()
    with tarfile.open(Path(f"{stem}.tar.xz"), "w:xz") as archive:
        for name, data in [("interface.json", listing), *observers(), *others()]:
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))


if __name__ == "__main__":
    main(sys.argv[1])
