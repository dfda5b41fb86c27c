"""The estimators that are compared: vaa's, its peers, and the user's own."""

import json
import runpy
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import vaa
from bench import jobs, peers
from bench.jobs import METHODS, interval
from bench.report import version
from vaa._compare.trajectory import Trajectory

TUNED = json.loads(Path(__file__).with_name("tuned.json").read_text("utf-8"))
"""{peer: {group of cases: its settings}}, as the tuning section found them."""


class Estimator(NamedTuple):
    name: str
    function: Callable
    """Takes a log and any settings. Returns an `Estimate`, a `Trajectory`, or a quaternion for each IMU sample."""
    gnss: bool = True
    offline: bool = False
    even: bool = False
    """It takes one sample rate, and no stamps."""
    tuned_as: str = ""
    """The estimator whose settings it shares."""
    told_vehicle: bool = False
    """It takes the kind of vehicle as the setting `vehicle`."""

    @property
    def label(self):
        return f"{self.name} {version(self.name.split()[0])}".strip() if self.is_peer else self.name

    @property
    def kind(self):
        return "offline" if self.offline else "causal"

    @property
    def fixed_gains(self):
        return self.function in (jobs.fixed, jobs.two_pair)

    @property
    def is_peer(self):
        return (self.tuned_as or self.name) in TUNED

    def settings(self, group):
        """A group that it was not tuned for gets the settings of the real vehicles."""
        tuned = TUNED.get(self.tuned_as or self.name, {})
        return tuned.get(group, tuned.get("flights", {}))

    def estimate(self, log, settings):
        """Return its result as a `Trajectory`."""
        log = evenly_sampled(log) if self.even else log
        result = self.function(log, **settings)
        if isinstance(result, vaa.Estimate | Trajectory):
            return Trajectory.from_estimate(result) if isinstance(result, vaa.Estimate) else result
        quaternion = np.asarray(result, dtype=float)
        if quaternion.shape != (len(log), 4):
            raise ValueError(f"it must return a quaternion for each sample, {(len(log), 4)}, not {quaternion.shape}")
        return Trajectory(log.t, quaternion)


def evenly_sampled(log):
    """Return the log at its median rate, with the integrals of gyro and accelerometer unchanged."""
    step, lengths = interval(log), np.diff(log.t, prepend=log.t[0])
    t = log.t[0] + step * np.arange(round((log.t[-1] - log.t[0]) / step) + 1)

    def means(values):
        integrals = [np.interp(t, log.t, np.cumsum(column * lengths)) for column in values.T]
        return np.vstack([values[:1], np.diff(integrals).T / np.diff(np.minimum(t, log.t[-1]))[:, None]])

    return log.replace(t=t, gyro=means(log.gyro), accel=means(log.accel))


def _own(entry, log):
    return _load(entry)(log)


@cache
def _load(entry):
    file, _, function = entry.rpartition(":")
    sys.path.append(str(Path(file).resolve().parent))  # for what it imports from beside it
    names = runpy.run_path(file)
    if function not in names:
        raise ValueError(f"{file} defines no {function}")
    return names[function]


BUILT_IN = (
    *(Estimator(f"vaa {name}", method, offline=name == "smooth") for name, method in METHODS.items()),
    Estimator("gtsam factor graph", peers.gtsam_graph, offline=True),
    Estimator("gtsam NavStateImuEKF", peers.gtsam_ekf),
    Estimator("attipy AHRS", peers.attipy_ahrs, even=True),
    Estimator("smsfusion AidedINS", peers.smsfusion_ins, even=True),
    Estimator(
        "smsfusion FixedIntervalSmoother",
        peers.smsfusion_smoother,
        offline=True,
        even=True,
        tuned_as="smsfusion AidedINS",
    ),
    Estimator("vqf BasicVQF", peers.vqf_basic, gnss=False, even=True),
    Estimator("vqf VQF", peers.vqf_filter, gnss=False, even=True),
    Estimator("vqf offlineVQF", peers.vqf_offline, gnss=False, offline=True, even=True),
    Estimator("imufusion Ahrs", peers.imufusion_ahrs, gnss=False, even=True),
    Estimator("ahrs Mahony", peers.ahrs_mahony, gnss=False, even=True),
)


TOLD_VEHICLE = (
    Estimator("vaa smooth, told the vehicle", jobs.smooth, offline=True, told_vehicle=True),
    Estimator("vaa AdaptiveObserver.run, told the vehicle", jobs.adaptive, told_vehicle=True),
)


def chosen(options, told_vehicle=False):
    offered = (*TOLD_VEHICLE, *BUILT_IN) if told_vehicle else BUILT_IN
    wanted = [each for each in offered if any(word.lower() in each.name.lower() for word in options.only or [""])]
    if not wanted and not options.estimator:
        raise SystemExit(f"--only matches none of: {', '.join(each.name for each in BUILT_IN)}")
    return [*wanted, *(Estimator(Path(entry).name, partial(_own, entry)) for entry in options.estimator)]
