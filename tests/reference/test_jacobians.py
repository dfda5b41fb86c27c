"""The compiled Jacobians of every aid, and the compiled transition, against finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from vaa import _core
from vaa._base import rotations
from vaa._base.aids import AIDS
from vaa._base.states import STATES
from vaa.reference._adaptive import aids
from vaa.reference._adaptive.journal import decoded
from vaa.reference._adaptive.state import State, layout_of
from vaa.reference._imu import se3

STEP = 1e-6
SIZES = {"attitude": 0, "velocity": 10, "position": 100, "wind": 3, "lever_arm": 1, "drag": 0.5}  # others are 0.1
generators = st.integers(0, 2**32).map(np.random.default_rng)


def filled(struct, rng, size=1.0):
    """With random numbers, whatever fields the struct has."""
    return {k: filled(v, rng, size) if isinstance(v, dict) else rng.normal(0, size) for k, v in struct.items()}


def as_struct(array):
    """A vector, a quaternion, or a matrix by its columns."""
    if np.ndim(array) == 2:
        return dict(zip("xyz", map(as_struct, array.T), strict=True))
    return dict(zip("wxyz"[-len(array) :], array, strict=True))


def random_state(probe, rng):
    layout = layout_of(probe.offsets)
    values = np.zeros(max(block.stop for block in layout.values()))
    for name, block in layout.items():
        values[block] = rng.normal(0, SIZES.get(name, 0.1), block.stop - block.start)
    return State(layout, se3.matrix(rng.normal(size=4)), values)


def compiled(x):
    return as_struct(se3.quaternion(x.R)), x.values


def differences(change, x):
    """Central differences by each error. `change(a, b)` is the function's value at the state a less that at b."""
    return np.transpose([change(x.plus(e), x.plus(-e)) / (2 * STEP) for e in STEP * np.eye(len(x.values))])


class Observed:
    """An aid at a random point. Its layout has further blocks, so that its own are not always in the same place."""

    def __init__(self, aid, rng):
        self.probe = _core.Probe({*AIDS[aid].states, *rng.choice([block.name for block in STATES], 4)})
        self.x, self.first = random_state(self.probe, rng), random_state(self.probe, rng)
        blanks = self.probe.blanks()
        self.motion, self.geometry = filled(blanks["motion"], rng), filled(blanks["geometry"], rng)
        self.geometry["vehicle_axes"] = as_struct(se3.matrix(rng.normal(size=4)))
        self.observation = filled(blanks["observation"], rng) | {"aid": aid, "t": rng.normal(0, 0.1)}

    def at(self, x):
        return self.probe.observe(self.observation, *compiled(x), self.first.values, self.motion, self.geometry)


every_aid = pytest.mark.parametrize("aid", range(len(AIDS)), ids=[aid.name for aid in AIDS])


@every_aid
@settings(max_examples=10)
@given(rng=generators)
def test_an_aids_jacobian_is_the_derivative_of_its_prediction(aid, rng):
    case = Observed(aid, rng)
    jacobian = case.at(case.x)[1]
    expected = -differences(lambda a, b: rotations.wrap(case.at(a)[0] - case.at(b)[0]), case.x)
    assert_allclose(jacobian, expected, rtol=1e-6, atol=1e-6)
    for name in AIDS[aid].states:
        assert np.abs(jacobian[:, case.x.layout[name]]).max(axis=0).all(), f"it lists {name}, but does not use it all"


@every_aid
@settings(max_examples=10)
@given(rng=generators)
def test_an_aids_model_is_the_references(aid, rng):
    case = Observed(aid, rng)
    residual, jacobian = case.at(case.x)
    measured = jacobian.any(axis=1)
    observation = decoded(case.observation | {"variance": as_struct(1.0 * measured)})
    point = aids.Point(0, case.x, case.first, decoded(case.motion), decoded(case.geometry))
    expected_residual, expected_jacobian, _ = aids.observe(point, observation)
    assert_allclose(residual[measured], expected_residual, rtol=1e-9, atol=1e-9)
    assert_allclose(jacobian[measured], expected_jacobian, rtol=1e-9, atol=1e-9)
    assert not residual[~measured].any()


@pytest.mark.parametrize(
    "blocks", [(), ("accel_scale", "position", "height"), *(aid.states for aid in AIDS if aid.states)], ids=str
)
@settings(max_examples=10)
@given(rng=generators, span=st.floats(0.01, 0.25))
def test_the_transition_is_the_derivative_of_a_step(blocks, rng, span):
    """Φ holds where the bias that was taken from the samples is the estimated one, so that a step corrects nothing.

    It leaves out how attitude moves the position's curvature, and it takes the mean of two rotations for a rotation.
    The second is wrong by a quarter of the turn squared, so here the body turns little.
    """
    probe = _core.Probe(blocks)
    x, turn, force = random_state(probe, rng), rng.normal(0, 2e-4, 3), rng.normal(0, 10 * span, 3)
    for name in {"gyro_scale", "accel_scale"} & set(x.layout):
        x.values[x.layout[name]] = 0
    interval = probe.blanks()["interval"] | {
        "span": span,
        "increment": {"q": as_struct(rotations.from_rotation_vector(turn)), "v": as_struct(force)},
        "removed": {sensor: as_struct(span * x.block(f"{sensor}_bias")) for sensor in ("gyro", "accel")},
    }

    def stepped(state):
        attitude, values, *_ = probe.step(*compiled(state), interval, 9.8)
        return State(x.layout, decoded(attitude), values)

    *_, forward, back = probe.step(*compiled(x), interval, 9.8)
    assert_allclose(forward, differences(lambda a, b: stepped(a).minus(stepped(b)), x), rtol=1e-6, atol=1e-7)
    assert_allclose(back, forward.T, rtol=1e-12, atol=1e-14)
