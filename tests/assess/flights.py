"""Sound simulated flights into which a test puts one fault, and the findings that they get."""

from functools import cache

import numpy as np

import vaa
from vaa._base import rotations
from vaa._checks.origin import Onboard, Origin
from vaa.simulation import Sensors, simulate


@cache
def sound(motion="multirotor", seed=1):
    """Its onboard attitude is the truth, and is not marked as that."""
    flight = simulate(motion, 90, rate=100, sensors=Sensors(delay=0.1), seed=seed)
    return flight.log.replace(notes=(), onboard_t=flight.truth.t, onboard_quaternion=flight.truth.quaternion)


def logged_by(log, flags=None, **onboard):
    log = log.replace()
    log._origin = Origin(flags=flags or {}, onboard=Onboard(**onboard))
    return log


def during(t, start, end, edge=1e-6):
    """1 in this time and 0 outside it, with edges of this many seconds."""
    return np.clip(np.minimum(t - start, end - t) / edge, 0, 1)


def onboard_turned(log, degrees, axis):
    """`degrees` has a value for each onboard attitude, and `axis` is in the world."""
    turn = rotations.from_rotation_vector(np.outer(np.radians(degrees), axis))
    return log.replace(onboard_quaternion=rotations.multiply(turn, log.onboard_quaternion))


def told(log, subject, **options):
    """The verdict, and the findings on one subject."""
    summary = vaa.run(log, **options).summary
    return summary["verdict"], [found for found in summary["findings"] if found["subject"] == subject]


def brief(found):
    return found["severity"], found["start_s"], found["end_s"]
