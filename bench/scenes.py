"""Random vehicles with random sensors and aids, and at most one fault. A seed fixes everything."""

from typing import NamedTuple

import numpy as np

import vaa
from bench.cases import Case
from bench.faults import FAULTS, Chance
from vaa import simulation
from vaa._base import rotations

DURATION, SETTLED = 180, 45  # s. A flight is scored from the second of these.
HEALTHY = "none"
_STATED_DELAY = 0.25  # s. The true delay is drawn about it.
_PRIORS = vaa.Settings()
_SHARES = {"velocity": 0.7, "position": 0.6, "heading": 0.15, "magnetometer": 0.15, "height": 0.2}  # of the flights


class Scene(NamedTuple):
    fault: str
    case: Case
    calibration: dict
    """The true value of each field of a `Calibration` that the simulator knows."""


def _agile_multirotor(rng, seed):
    return simulation.multirotor(seed, ground_time=rng.uniform(0, 15))


def _surveying_multirotor(rng, seed):
    """Long legs at a steady speed, with quick reversals."""
    period, speed = rng.uniform(25, 50), rng.uniform(3, 10)

    def velocity(t):
        phase = 2 * np.pi * t / period
        return speed * np.tanh(3 * np.sin(phase)), np.cos(phase) ** 8, 0.3 * np.sin(t / 5)

    return simulation.multirotor(seed, velocity=velocity, heading=rng.uniform(-np.pi, np.pi))


def _aeroplane(rng, seed):
    return simulation.fixed_wing(seed, airspeed=rng.uniform(15, 45), wind=[*rng.normal(0, 4, 2), 0])


def _loitering_aeroplane(rng, seed):
    start, heading = rng.uniform(8, 20), rng.uniform(-np.pi, np.pi)
    bank = rng.uniform(0.25, 0.7) * rng.choice([-1, 1])
    return simulation.turn(
        bank, start=start, duration=rng.uniform(60, 140), wind=[*rng.normal(0, 3, 2), 0], heading=heading
    )


def _car(rng, seed):
    return simulation.car(seed)


def _boat(rng, seed):
    """It weaves at a steady speed, rolls and heaves in a swell, and is set by a current."""
    first, weave, swell = rng.uniform(-np.pi, np.pi), rng.uniform(0.08, 0.16), rng.uniform(0.7, 1.3)
    speed, current = rng.uniform(4, 10), rng.normal(0, 0.5, 2)

    def heading(t):
        return first + 1.1 * np.sin(weave * t)

    def velocity(t):
        north, east = speed * np.cos(heading(t)) + current[0], speed * np.sin(heading(t)) + current[1]
        return north + 0.3 * np.sin(swell * t), east, 0.4 * np.cos(swell * t)

    return simulation.Motion(lambda t: (0.15 * np.sin(0.8 * swell * t), 0.05 * np.sin(swell * t), heading(t)), velocity)


VEHICLES = _agile_multirotor, _surveying_multirotor, _aeroplane, _loitering_aeroplane, _car, _boat


def draw(seed, only_velocity=False, duration=DURATION):
    """One seed in four is healthy. `only_velocity` gives what every peer can take: no other aid, and a known delay."""
    rng = np.random.default_rng([seed, only_velocity])
    kinds = [name for name, (needs, _) in FAULTS.items() if not only_velocity or needs in ("imu", "velocity")]
    fault = HEALTHY if seed % 4 == 0 else kinds[(seed - seed // 4) % len(kinds)]
    needs, spoil = FAULTS.get(fault, ("imu", lambda log, chance: {}))
    aids = {aid for aid, share in _SHARES.items() if rng.random() < share or aid == needs}
    aids = {"velocity"} if only_velocity else aids if "position" in aids else aids | {"velocity"}

    vehicle, rate = VEHICLES[rng.integers(len(VEHICLES))], rng.choice([5, 10])
    sensors = simulation.Sensors.grade(
        "consumer" if only_velocity else str(rng.choice(["industrial", "consumer", "consumer"])),
        gyro_scale_std=_PRIORS.gyro_scale_std,
        accel_scale_std=_PRIORS.accel_scale_std,
        delay=_STATED_DELAY + (0 if only_velocity else rng.normal(0, _PRIORS.delay_std)),
        lever_arm=rng.normal(0, 0 if only_velocity else _PRIORS.lever_arm_std, 3),
        gnss_rate=rate * ("velocity" in aids),
        position_rate=rate * ("position" in aids),
        position_noise=rng.choice([0.02, 0.5]),
        heading_rate=5 * ("heading" in aids),
        magnetometer_rate=10 * ("magnetometer" in aids),
        dip=rng.uniform(-1.2, 1.2),
    )
    motion = vehicle(rng, seed)
    motion = simulation.Motion(motion.attitude, motion.velocity, step=0.02)
    flight = simulation.simulate(motion, duration, rate=50, sensors=sensors, seed=seed)
    log = flight.log.replace(velocity_delay=_STATED_DELAY, lever_arm=None)
    if "height" in aids:
        log = log.replace(**further_aids(flight, rng, "height"))
    log = log.replace(**spoil(log, Chance(rng)))

    truth = flight.truth[flight.truth.t >= min(SETTLED, duration / 2)][::5]
    name = f"{vehicle.__name__[1:].replace('_', ' ')} with {', '.join(sorted(aids))}"
    known = {name: getattr(sensors, name) for name in ("lever_arm", "delay")}
    known |= {name: getattr(flight, name) for name in ("gyro_scale", "accel_scale")}
    return Scene(fault, Case(name, log, truth.t, truth.quaternion), known)


def further_aids(flight, rng, *aids):
    """A barometer's "height" and a "body_velocity" at 5 Hz, which the simulator lacks, as arguments of a `Log`."""
    truth, every = flight.truth, max(1, round(0.2 / (flight.truth.t[1] - flight.truth.t[0])))
    steps = np.diff(truth.t) * (truth.velocity[1:, 2] + truth.velocity[:-1, 2]) / 2
    true = {
        "height": (-np.append(0, np.cumsum(steps)), 0.3),
        "body_velocity": (rotations.rotate(rotations.conjugate(truth.quaternion), truth.velocity), 0.05),
    }
    measured = {aid: rng.normal(true[aid][0][::every], true[aid][1]) for aid in aids}
    return measured | {f"{aid}_t": truth.t[::every] for aid in aids}
