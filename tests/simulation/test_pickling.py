import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from vaa import simulation
from vaa.simulation import MOTIONS, Motion, simulate

MADE = {
    "with arguments": simulation.turn(0.3, start=0.5, wind=np.array([1.0, 2, 0])),
    "following another": simulation.multirotor(3, velocity=simulation.car(1).velocity, heading=1),
    "of two others": Motion(simulation.coning().attitude, simulation.paper().velocity),
}


@pytest.mark.parametrize("motion", [*MOTIONS, *MADE])
@pytest.mark.parametrize("mounting", [None, "random"])
def test_a_flight_can_be_pickled(motion, mounting):
    flight = simulate(MADE.get(motion, motion), 2, rate=25, seed=4, mounting=mounting)
    twin = pickle.loads(pickle.dumps(flight))
    assert_array_equal(twin.log.accel, flight.log.accel)
    assert_array_equal(twin.gyro_bias, flight.gyro_bias)
    assert_array_equal(np.hstack(twin.motion.at([0.7, 30])), np.hstack(flight.motion.at([0.7, 30])))
