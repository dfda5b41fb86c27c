"""Seeded simulated flights, with their exact truth.

    flight = simulate("multirotor", duration=60, seed=1)
    estimate = vaa.AdaptiveObserver().run(flight.log)
    tilt = vaa.metrics.tilt_error(estimate, flight.truth)

A `Motion` says what the vehicle does, and `Sensors` how well that is measured.
"""

from vaa.simulation._flight import Flight
from vaa.simulation._motions import MOTIONS, Motion, car, coning, fixed_wing, multirotor, paper, rest, turn
from vaa.simulation._sensors import GRADES, Sensors
from vaa.simulation._simulate import simulate

__all__ = [
    "GRADES",
    "MOTIONS",
    "Flight",
    "Motion",
    "Sensors",
    "car",
    "coning",
    "fixed_wing",
    "multirotor",
    "paper",
    "rest",
    "simulate",
    "turn",
]
