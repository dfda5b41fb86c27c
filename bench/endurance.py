"""Days without a break, with each combination of aids: the live observer must stay finite, and its σ honest."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

import vaa
from bench import scenes
from bench.cases import given
from bench.measure import processes
from bench.report import required, table
from vaa import simulation
from vaa._compare.errors import Errors
from vaa._compare.trajectory import Trajectory

MOTIONS = {
    "at rest": partial(simulation.rest, (0.1, -0.05, 2.0)),
    "in straight cruise": partial(simulation.turn, duration=0, heading=2.0),
    "in manoeuvres": simulation.multirotor,
}
_MAIN, _FURTHER = ("velocity", "position", "heading", "magnetometer"), ("height", "body_velocity")
AIDS = (
    *(aids for count in range(len(_MAIN) + 1) for aids in combinations(_MAIN, count)),
    *(("velocity", aid) for aid in _FURTHER),
    _MAIN + _FURTHER,
)
_CHUNK, _RATE = 1800, 25  # s that are in memory at a time, and the IMU's Hz
_SENSORS = simulation.Sensors(delay=0.1, gnss_rate=5, position_rate=5, heading_rate=1, magnetometer_rate=5)
_LEAST_WITHIN = 95  # per cent of the rows within 3σ


class Tally:
    """What is kept of one observer's errors."""

    def __init__(self):
        self.is_finite, self.misleading, self.counts = True, 0.0, {}

    def add(self, estimate, truth):
        own = Trajectory.from_estimate(estimate)
        columns = own.quaternion, own.velocity, own.attitude_std, own.velocity_std, estimate.gyro_bias
        self.is_finite &= all(np.isfinite(column).all() for column in columns if column is not None)
        errors = Errors.between(own, truth, own.t[::13])  # out of step with the fixes
        self.misleading += errors.seconds(errors.misleading())
        for name, (size, std) in errors.sizes_and_stds().items():
            if std is not None:  # without fixes, and before tilt is known, the status says that σ may not hold
                judged = np.isin(estimate.status[::13], (vaa.Status.TRACKING, vaa.Status.HEADING_UNKNOWN))
                self.counts[name] = self.counts.get(name, 0) + np.array(
                    [np.sum((size <= 3 * std)[judged]), judged.sum()]
                )

    @property
    def within(self):
        """The per cent of rows within 3σ, for whichever of tilt, heading, velocity and position has the fewest."""
        return min((100 * inside / rows for inside, rows in self.counts.values() if rows), default=None)


def run(options):
    seconds = 40 if options.quick else 3600 * options.hours
    with processes(len(MOTIONS)) as pool:
        columns = list(pool.map(partial(endure, seconds=seconds), MOTIONS))
    rows = []
    for aids, *tallies in zip(AIDS, *columns, strict=True):
        rows.append([", ".join(aids).replace("_", " ") or "none"])
        for tally in tallies:
            within = "–" if tally.within is None else f"{tally.within:.1f}"
            verdicts = [required(tally.misleading if tally.is_finite else np.inf, "≤", seconds / 1000, " s")]
            verdicts += [] if tally.within is None else [required(tally.within, "≥", _LEAST_WITHIN, " %")]
            rows[-1] += [
                f"{tally.misleading:.0f} s, {within}" if tally.is_finite else "not finite",
                ", ".join(verdicts),
            ]
    caption = f"Over {seconds / 3600:.3g} hours: the seconds of misleading, and the per cent of rows within 3σ."
    yield table(caption, ["aids", *(cell for motion in MOTIONS for cell in (motion, "required"))], rows)


def endure(motion, seconds, aids=AIDS, chunk=_CHUNK):
    """Feed one observer for each combination of `aids`, a chunk at a time. Return a `Tally` for each."""
    observers, tallies = [vaa.AdaptiveObserver() for _ in aids], [Tally() for _ in aids]
    for log, truth in chunks(MOTIONS[motion](), seconds, chunk):
        for names, observer, tally in zip(aids, observers, tallies, strict=True):
            tally.add(observer.run(given(log, *names), magnetometer="magnetometer" in names), truth)
    return tallies


def chunks(motion, seconds, chunk):
    """Yield the log and the truth of one flight in parts. Each carries on the place and the biases of the last."""
    sensors, place, rng = _SENSORS, np.zeros(3), np.random.default_rng(0)
    for seed, start in enumerate(np.arange(0, seconds, chunk)):
        parts = (lambda t, part=part, start=start: motion.at(t + start)[part] for part in (0, 1))
        length = min(chunk, seconds - start)
        flight = simulation.simulate(
            simulation.Motion(*parts, step=0.02), length, rate=_RATE, sensors=sensors, seed=seed
        )
        log = flight.log.replace(**scenes.further_aids(flight, rng, *_FURTHER))
        log = log.replace(position=log.position + place, height=log.height - place[2]).between(0.5 / _RATE)
        stamps = {name: getattr(log, name) + start for name in ("t", *(f"{aid}_t" for aid in _MAIN + _FURTHER))}
        truth = flight.truth
        yield (
            log.replace(**stamps),
            Trajectory(truth.t + start, truth.quaternion, truth.velocity, truth.position + place),
        )
        biases = {"gyro_bias": flight.gyro_bias[-1], "accel_bias": flight.accel_bias[-1]}
        sensors, place = replace(sensors, **biases, gyro_bias_std=0, accel_bias_std=0), place + truth.position[-1]
