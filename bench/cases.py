"""Logs with a reference attitude, simulated and real, and the score of an estimate on one.

The tests score with this too. docs/benchmarks.md describes a folder of recordings.
"""

import json
import warnings
from inspect import signature
from pathlib import Path
from typing import NamedTuple

import numpy as np

import vaa
from bench.jobs import SENSORS, gyro_integral
from vaa import metrics
from vaa._compare import alignment
from vaa._compare.errors import Errors
from vaa._compare.files import read
from vaa._compare.trajectory import Trajectory
from vaa.simulation import simulate

MANOEUVRES = ("multirotor", "fixed-wing", "car")
GROUPS = ("truth", "receivers", "sitl", "flights")  # the subfolders of the recordings that the manual reports on
OWN = "own"  # the group of a folder that has none of those
NO_RECORDINGS = "The real recordings were left out, as there are none here."

_LOG_ARGUMENTS = set(signature(vaa.Log).parameters)
_OTHER_NAMES = {"mag_t": "magnetometer_t", "mag": "magnetometer"}
_REFERENCES = (".reference.", ".truth.")  # in the name of a file that holds the reference of another


class Score(NamedTuple):
    """RMS errors in degrees, and the seconds for which the estimate misleads. NaN is for what cannot be judged."""

    tilt: float
    heading: float
    misleading: float


class Case(NamedTuple):
    name: str
    log: vaa.Log
    """What an estimator is given. It does not hold the reference."""
    reference_t: np.ndarray
    """The stamps that are scored."""
    reference: np.ndarray
    entry: dict = {}  # noqa: RUF012
    """What the folder's listing says of it."""

    def errors(self, estimate):
        """The errors at the scored stamps, as `vaa.compare` finds them. It takes an `Estimate` or a `Trajectory`."""
        if isinstance(estimate, vaa.Estimate):
            estimate = Trajectory.from_estimate(estimate)
        if estimate.t[0] > self.reference_t[0] or estimate.t[-1] < self.reference_t[-1] - 0.2:
            raise ValueError(f"the estimate of {self.name} does not cover the time that is scored")
        if not np.isfinite(estimate.quaternion).all():
            raise ValueError(f"the estimate of {self.name} is not finite")
        t = self.reference_t[estimate.covers(self.reference_t)]
        return Errors.between(estimate, Trajectory(self.reference_t, self.reference), t)

    def score(self, estimate):
        errors, has_tilt = self.errors(estimate), self.entry.get("scores") != "heading"
        # Where the listing says what it scores, the IMU's mounting is known only roughly.
        heading = errors.heading.std() if "scores" in self.entry else metrics.rms(errors.heading)
        misleading = errors.seconds(errors.misleading(has_tilt))
        tilt = metrics.rms(errors.tilt) if has_tilt else np.nan
        return Score(float(np.degrees(tilt)), float(np.degrees(heading)), np.nan if misleading is None else misleading)

    def given(self, *aids):
        return self._replace(log=given(self.log, *aids))

    def until(self, end):
        scored = self.reference_t < end - 0.2
        log = self.log.between(end=end)
        return self._replace(log=log, reference_t=self.reference_t[scored], reference=self.reference[scored])


def given(log, *aids):
    """The log with only these aids, such as "velocity" and "position", and without its onboard attitude."""
    others = [name[:-2] for name in vars(log) if name.endswith("_t") and name[:-2] not in (*aids, "onboard")]
    return log.replace(**dict.fromkeys([*others, *(f"{aid}_t" for aid in others), "onboard_t", "onboard_quaternion"]))


def geometric_mean(scores):
    """Along the first axis, without the figures that are NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # where all are
        return np.exp(np.nanmean(np.log(scores), axis=0))


def overall(cases, scores):
    """The geometric means of tilt and heading, and the total of the seconds.

    Where heading is scored about its mean, a log of under a minute counts only for the seconds.
    """
    scores = np.array(scores, dtype=float)
    counted = [not ("scores" in case.entry and np.ptp(case.log.t) < 60) for case in cases]
    return Score(*geometric_mean(scores[counted if any(counted) else slice(None), :2]), scores[:, 2].sum())


def simulated(quick):
    """Two-minute flights at 100 Hz, scored over their second half."""
    duration, seeds = (4, [0]) if quick else (120, [0, 1])
    for motion in MANOEUVRES:
        for seed in seeds:
            flight = simulate(motion, duration, rate=100, sensors=SENSORS, seed=seed)
            truth = flight.truth[len(flight.truth) // 2 :]
            yield Case(f"{motion} {seed}", flight.log, truth.t, truth.quaternion)


def folders(root):
    """{group: folder} of the recordings under `root`, which may be None."""
    if root is None:
        return {}
    return {group: root / group for group in GROUPS if (root / group).is_dir()} or {OWN: root}


def load(folder):
    """The cases in a folder, each with all the aids that it has. Without a listing, every recording is taken."""
    listing = folder / f"{folder.resolve().name}.json"
    if listing.is_file():
        entries = json.loads(listing.read_text("utf-8"))
    else:
        files = [file.name for file in sorted(folder.iterdir()) if not file.name.startswith(".")]
        references = [name for name in files if any(word in name for word in _REFERENCES)]
        stems = {name.partition(word)[0] for name in references for word in _REFERENCES if word in name}
        logs = [name for name in files if name not in references]
        entries = {name: {} for name in logs if name.endswith(".npz") or {name, Path(name).stem} & stems}
    return [_case(folder, name, entry) for name, entry in entries.items()]


def _case(folder, name, entry):
    try:
        path = folder / name if (folder / name).exists() else folder / f"{name}.npz"
        log, reference = _log(path), _reference(path, entry.get("reference_frame"))
        if entry.get("align"):
            reference, entry["moved"] = _aligned(reference, log)
        log = log.replace(velocity_delay=entry.get("velocity_delay", log.velocity_delay))
        start, end = entry.get("window", (-np.inf, np.inf))
        scored = (reference.t >= max(start, log.t[0])) & (reference.t <= min(end, log.t[-1]))
        if scored.sum() < 2:
            raise vaa.InputError(
                f"nothing is left to score: the log runs from {log.t[0]:.1f} to {log.t[-1]:.1f} s, the reference from "
                f"{reference.t[0]:.1f} to {reference.t[-1]:.1f} s, and the window from {start} to {end} s"
            )
    except (ValueError, OSError) as error:
        raise vaa.InputError(f"the recording {name} in {folder} cannot be used: {error}") from None
    return Case(name.removesuffix(".npz"), log, reference.t[scored], reference.quaternion[scored], entry)


def _log(path):
    """An NPZ file with the arguments of a `Log` is taken as it is. Any other log goes through `vaa.read`."""
    if path.suffix == ".npz":
        with np.load(path) as file:
            arrays = {_OTHER_NAMES.get(key, key): file[key] for key in file}
        if {"t", "gyro", "accel"} <= arrays.keys() and "format" not in arrays:
            if "wheel_speed" in arrays:
                arrays["body_velocity_t"] = arrays["wheel_speed_t"]
                arrays["body_velocity"] = np.outer(arrays["wheel_speed"], [1, np.nan, np.nan])
            return vaa.Log(**{key: arrays[key] for key in arrays.keys() & _LOG_ARGUMENTS}, check=False)
    return vaa.read(path)


def _reference(path, frame):
    """From NAME.reference.EXT beside the log, or else from the log's own arrays `reference_t` and `reference`."""
    starts = tuple(stem + word for stem in (path.name, path.stem) for word in _REFERENCES)
    return read(next((file for file in sorted(path.parent.iterdir()) if file.name.startswith(starts)), path), frame)


def _aligned(reference, log):
    """Return it moved onto the gyro in time and axes, so that no estimator has a say, and what was moved, in words."""
    gyro = Trajectory(log.t, gyro_integral(log))
    offset = alignment.time_offset(gyro, reference)
    mounting = offset and alignment.mounting(gyro, reference.moved(-offset.seconds))
    if not mounting:
        raise vaa.InputError("its reference cannot be aligned, as it turns too little or unlike the gyro")
    moved = f"was {offset.seconds:.4f} s late, and was turned by {np.degrees(np.linalg.norm(mounting.rotation)):.2f}°"
    return reference.moved(-offset.seconds, mounting.rotation), moved


def with_noisy_positions(case):
    """The case with its positions alone, which get the 2 cm of noise that motion capture lacks."""
    log = case.given("position").log
    return case._replace(
        log=log.replace(position=log.position + np.random.default_rng(0).normal(0, 0.02, log.position.shape))
    )


def recorded(root, group, *aids):
    """The cases of one group, with only these aids; none if `root` lacks the group."""
    folder = folders(root).get(group)
    return [case.given(*aids) for case in load(folder)] if folder else []


def groups(options):
    """The sets of cases on which the estimators are compared, by name. All get velocities as their only aid."""
    real = {group: recorded(options.recordings, group, "velocity") for group in ("truth", "receivers", "flights", OWN)}
    real = {group: [case for case in found if len(case.log.velocity)] for group, found in real.items()}
    return {group: found for group, found in real.items() if found} | {"simulated": list(simulated(options.quick))}
