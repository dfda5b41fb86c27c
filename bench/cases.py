"""Logs with a reference attitude, simulated and real, and the score of an estimate on one."""

import json
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import vaa
from bench.jobs import SENSORS
from vaa import metrics
from vaa.simulation import simulate

MANOEUVRES = ("multirotor", "fixed-wing", "car")
NO_RECORDINGS = "The real recordings were left out: VAA_SHARED is not set."


class Case(NamedTuple):
    name: str
    log: vaa.Log
    """What an estimator is given. It does not hold the reference."""
    reference_t: np.ndarray
    """The stamps that are scored."""
    reference: np.ndarray

    def differences(self, estimate):
        """Return the tilt and heading differences from the reference, in rad."""
        if estimate.t[0] > self.reference_t[0] or estimate.t[-1] < self.reference_t[-1] - 0.2:
            raise ValueError(f"the estimate of {self.name} does not cover the time that is scored")
        if not np.isfinite(estimate.quaternion).all():
            raise ValueError(f"the estimate of {self.name} is not finite")
        both = self.log.replace(onboard_t=self.reference_t, onboard_quaternion=self.reference)
        return metrics.agreement(estimate, both)[1:]

    def score(self, estimate):
        """Return the RMS tilt and heading differences, in degrees."""
        return np.degrees([metrics.rms(angle) for angle in self.differences(estimate)])


def geometric_mean(scores):
    return np.exp(np.mean(np.log(scores), axis=0))


def simulated(quick, facing_north):
    """Two-minute flights at 100 Hz, scored over their second half."""
    duration, seeds = (4, [0]) if quick else (120, [0, 1])
    for motion in MANOEUVRES:
        for seed in seeds:
            flight = simulate(motion, duration, rate=100, sensors=SENSORS, seed=seed)
            world = Rotation.from_euler("z", -flight.truth.euler[0, 2] * facing_north)
            truth = flight.truth[len(flight.truth) // 2 :]
            reference = (world * truth.rotation).as_quat()[:, [3, 0, 1, 2]]
            log = flight.log.replace(velocity=world.apply(flight.log.velocity.copy()))
            yield Case(f"{motion} {seed}", log, truth.t, reference)


def recorded(shared, magnetometer=False):
    """The recordings that flights/flights.json lists, each with its delay, and scored over its window."""
    folder = shared / "flights"
    for name, entry in json.loads((folder / "flights.json").read_text("utf-8")).items():
        with np.load(folder / f"{name}.npz") as data:
            arrays = {key: data[key] for key in ("t", "gyro", "accel", "velocity_t", "velocity")}
            if magnetometer:
                arrays |= {"magnetometer_t": data["mag_t"], "magnetometer": data["mag"]}
            t, reference = data["reference_t"], data["reference"]
        scored = (t >= entry["window"][0]) & (t <= entry["window"][1])
        log = vaa.Log(**arrays, velocity_delay=entry["velocity_delay"])
        yield Case(name, log, t[scored], reference[scored])


def groups(options):
    """The sets of cases on which the estimators are compared, by name."""
    return {
        "simulated, any heading": list(simulated(options.quick, facing_north=False)),
        "simulated, facing north": list(simulated(options.quick, facing_north=True)),
        **({"recorded": list(recorded(options.shared))} if options.shared else {}),
    }
