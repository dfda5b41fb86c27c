"""The reference's closed forms against general-purpose numerics, and the paper's scenario against known values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from tests.reference.flights import angle, random_start
from vaa import reference, simulation
from vaa._base.rotations import from_rotation_vector
from vaa.reference._imu import se3

vectors = st.tuples(*[st.floats(-4, 4)] * 3).map(np.array)
FIRST = reference.state(from_rotation_vector([2, -1, 1.5]), [3, -2, 2])


def solve(rates, X_hat, z, times):
    def packed(t, x):
        return np.append(*rates(t, x[:16].reshape(4, 4), x[16:]))

    rows = solve_ivp(packed, (0, times[-1]), np.append(X_hat, z), "DOP853", times, rtol=1e-12, atol=1e-12).y.T
    return [(row[:16].reshape(4, 4), row[16:]) for row in rows]


def scenario(t):
    """The paper's true state and inputs."""
    return (
        reference.state([np.cos(t / 2), 0, 0, np.sin(t / 2)], simulation.paper().velocity(t)),
        [0, 0, 1],
        [5 * np.sin(5 * t), 0, -9.81],
    )


@given(vectors, vectors, st.sampled_from([0, 1e-8, 2e-4, 1e-3, 1]))
def test_exp_is_the_matrix_exponential(w, u, scale):
    U = se3.algebra(scale * w, u)
    assert_allclose(se3.exp(U), expm(U), atol=1e-13)
    assert_allclose(se3.inverse(se3.exp(U)), se3.exp(-U), atol=1e-13)


@given(vectors | st.sampled_from(list(np.pi * np.eye(3))))
def test_a_matrix_gives_back_its_quaternion(w):
    q, back = from_rotation_vector(w), se3.quaternion(se3.rotation(w))
    assert_allclose(back * np.sign(back @ q), q, atol=1e-14)


def test_known_values_in_continuous_time():
    known = {  # attitude error, |v - v̂|, L, |v_E|
        0: (154.274, 4.12311, 12.3018, 4.12311),
        1: (58.4871, 0.958756, 0.955005, 0.0277813),
        2: (47.3678, 0.207807, 0.645422, 0.000187189),
        5: (30.5957, 0.0629185, 0.27844),
        10: (14.6497, 0.0478077, 0.0650199),
        20: (3.25939, 0.017955, 0.00323528),
    }

    def rates(t, X_hat, z):
        X, gyro, accel = scenario(t)
        return reference.derivative(X_hat, z, gyro, accel, X[:3, 3], 5, 1, 9.81)

    for (t, expected), (X_hat, z) in zip(known.items(), solve(rates, FIRST, np.zeros(3), list(known)), strict=True):
        X = scenario(t)[0]
        E = reference.error(X, X_hat, z)
        found = angle(E), np.linalg.norm((X - X_hat)[:3, 3]), reference.lyapunov(E), np.linalg.norm(E[:3, 3])
        assert tuple(float(f"{value:.6g}") for value in found[: len(expected)]) == expected


@pytest.mark.parametrize(("k", "c", "T"), [(5, 1, 0.1), (0.1, 3, 0.05), (20, 0.01, 1), (1, 1, 5)])
def test_the_correction_is_the_exact_flow_of_the_correction_terms(k, c, T):
    rng = np.random.default_rng(0)
    start, v, none = random_start(rng), rng.normal(0, 3, 3), np.zeros(3)
    X_hat, z = reference.state(start["attitude"], start["velocity"]), start["z"]
    (solved,) = solve(lambda _, X, z: reference.derivative(X, z, none, none, v, k, c, 0), X_hat, z, [T])
    assert_allclose(np.append(*reference.correct(X_hat, z, v, k, c, T)), np.append(*solved), atol=1e-10)


@pytest.mark.parametrize(("v_hat", "v"), [(0, 0), (0, 1), (1, 0), (1, 2), (1, -2)])
def test_parallel_opposite_and_zero_vectors_give_no_turn(v_hat, v):
    along = np.array([1.0, 2.0, -4.0])
    X_hat, z = reference.correct(reference.state([1, 0, 0, 0], v_hat * along), np.zeros(3), v * along, 5, 1, 0.2)
    assert_allclose(X_hat, reference.state([1, 0, 0, 0], (v + (v_hat - v) / np.e) * along))
    assert_allclose(z, v * along * (1 - 1 / np.e))


def test_the_euler_step_follows_the_continuous_equations():
    arguments = FIRST, np.array([1.0, 2, 3]), [0.3, -0.2, 1], [1, 2, -9], np.array([0.5, 0, -1]), 5, 1
    slope = (np.append(*reference.euler_step(*arguments, 1e-8)) - np.append(*arguments[:2])) / 1e-8
    assert_allclose(slope, np.append(*reference.derivative(*arguments)), atol=1e-5)
