"""Logs with a reference attitude, simulated and real, and the score of an estimate on one."""

import json
from typing import NamedTuple

import numpy as np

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

    def misleading(self, estimate):
        """Seconds of TRACKING with an error that is over 4 σ, and over 2° of tilt or 5° of heading."""
        tilt, heading = np.abs(self.differences(estimate))
        rows = estimate[np.searchsorted(estimate.t, self.reference_t)]
        wrong = tilt > np.maximum(4 * np.hypot(*rows.attitude_std.T[:2]), np.radians(2))
        wrong |= heading > np.maximum(4 * rows.attitude_std[:, 2], np.radians(5))
        return np.sum(wrong & (rows.status == vaa.Status.TRACKING)) * np.median(np.diff(self.reference_t))

    @property
    def coverage(self):
        """The share of the log that is scored."""
        return np.ptp(self.reference_t) / np.ptp(self.log.t)


def geometric_mean(scores):
    return np.exp(np.mean(np.log(scores), axis=0))


def simulated(quick):
    """Two-minute flights at 100 Hz, scored over their second half."""
    duration, seeds = (4, [0]) if quick else (120, [0, 1])
    for motion in MANOEUVRES:
        for seed in seeds:
            flight = simulate(motion, duration, rate=100, sensors=SENSORS, seed=seed)
            truth = flight.truth[len(flight.truth) // 2 :]
            yield Case(f"{motion} {seed}", flight.log, truth.t, truth.quaternion)


def listed(folder):
    """{name: entry} of a folder of recordings."""
    return json.loads((folder / f"{folder.name}.json").read_text("utf-8"))


def windowed(name, log, data, entry):
    t = data["reference_t"]
    scored = (t >= entry["window"][0]) & (t <= min(entry["window"][1], log.t[-1]))
    return Case(name, log, t[scored], data["reference"][scored])


def truth(shared, positions=False):
    """Real IMUs whose attitude another instrument measured. Their positions get 2 cm of noise."""
    for name, entry in listed(shared / "truth").items():
        with np.load(shared / "truth" / f"{name}.npz") as data:
            aid = {key: data[key] for key in ("velocity_t", "velocity")}
            if positions:
                noise = np.random.default_rng(0).normal(0, 0.02, data["position"].shape)
                aid = {"position_t": data["position_t"], "position": data["position"] + noise}
            yield windowed(name, vaa.Log(data["t"], data["gyro"], data["accel"], **aid, check=False), data, entry)


def recorded(shared, magnetometer=False):
    """The recordings that flights/flights.json lists, each with its delay, and scored over its window."""
    for name, entry in listed(shared / "flights").items():
        with np.load(shared / "flights" / f"{name}.npz") as data:
            arrays = {key: data[key] for key in ("t", "gyro", "accel", "velocity_t", "velocity")}
            if magnetometer:
                arrays |= {"magnetometer_t": data["mag_t"], "magnetometer": data["mag"]}
            yield windowed(name, vaa.Log(**arrays, velocity_delay=entry["velocity_delay"], check=False), data, entry)


def groups(options):
    """The sets of cases on which the estimators are compared, by name."""
    real = {"truth": truth, "vehicles": recorded} if options.shared else {}
    return {name: list(cases(options.shared)) for name, cases in real.items()} | {
        "simulated": list(simulated(options.quick))
    }
