"""The two-pair observer keeps the paper's Lyapunov function, and converges sooner."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import vaa
from bench import cases
from tests.reference.flights import G, angle, both, errors, fly, manoeuvring, random_start
from tests.reference.streams import assert_same, random_log
from vaa import InputError, metrics, reference
from vaa.simulation import Sensors, simulate

six_decades = st.floats(-3, 3).map(lambda exponent: 10**exponent)
any_gains = st.fixed_dictionaries(dict.fromkeys(("k", "c", "r", "k_fast", "k_slow", "epsilon"), six_decades))


@pytest.mark.parametrize(("home", "examples"), [(vaa, 25), (reference, 3)], ids=["compiled", "reference"])
@pytest.mark.parametrize("fix_rate", [1000, 50, 5, 1, 0.2])
def test_the_lyapunov_value_never_rises(home, examples, fix_rate):
    fix_every = int(np.ceil(2 / fix_rate))
    steps = manoeuvring(np.arange(12 * fix_every + 1) / (fix_rate * fix_every), np.random.default_rng(0))

    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(any_gains, st.integers(0, 2**32))
    def never_rises(gains, seed):
        E = errors(home.TwoPairObserver(**gains, **random_start(np.random.default_rng(seed))), steps, fix_every)
        L = np.array([reference.lyapunov(each, alpha=1.001 * gains["c"] / (2 * gains["k"])) for each in E])
        assert np.all(np.diff(L) <= 1e-11 * L[0])
        assert L[-1] < L[0]

    never_rises()


@both
def test_the_second_pair_alone_turns_the_attitude_and_leaves_the_velocity_error(home):
    rng = np.random.default_rng(1)
    steps = manoeuvring(np.cumsum(rng.uniform(0.01, 0.2, 200)), rng)
    E = errors(home.TwoPairObserver(k=0.5, c=0, r=3, **random_start(rng)), steps)[1::2]
    assert_allclose(E[:, :3, 3], np.exp(-0.5 * (steps.t - steps.t[0]))[:, None] * E[0, :3, 3], atol=1e-10)
    assert np.all(np.diff(np.trace(E, axis1=1, axis2=2)) > -1e-12)
    assert angle(E[0]) > 90
    assert angle(E[-1]) < 0.01


def test_the_lyapunov_value_never_rises_with_a_magnetometer():
    rng = np.random.default_rng(2)
    steps = manoeuvring(np.arange(150) / 10, rng, push=1)
    E = errors(vaa.TwoPairObserver(5, r=0.1, **random_start(rng)), steps, fix_every=3, field=np.array([0.5, 0, 0.8]))
    assert np.diff([reference.lyapunov(each) for each in E]).max() < 1e-11
    assert angle(E[-1]) < 0.1


def test_without_the_second_gain_it_is_the_papers_observer():
    log = random_log(0, delay=0.2, gaps=2)
    assert_same(vaa.TwoPairObserver(5, 1, r=0).run(log), vaa.Observer(5, 1).run(log), 1e-12)


def test_random_starts_converge_at_least_twice_as_soon_in_the_papers_scenario():
    flight = simulate("paper", 120, rate=100, sensors="perfect")
    starts, truth = np.random.default_rng(0).normal(size=(50, 4)), flight.truth[::10]

    def seconds(kind):
        estimates = vaa.sweep((kind(attitude=start) for start in starts), flight.log, t=truth.t)
        times = [metrics.time_to_converge(truth.t, metrics.total_error(each, truth)) for each in estimates]
        return np.percentile(times, [50, 90, 100])

    assert np.all(seconds(vaa.TwoPairObserver) < seconds(vaa.Observer) / 2)


def test_fixes_with_no_down_velocity_turn_it_right_side_up():
    t = np.arange(221) / 5
    steps = fly(t, [0, 0, 0], np.c_[8 * np.cos(2 * t), 8 * np.sin(2 * t), -G - 3 * np.sin(t / 2)])
    observer = vaa.TwoPairObserver(attitude=steps.off_by([2.8, 0, 0]))
    for now, gyro, accel, X in zip(*steps, strict=True):
        observer.update_imu(now, gyro, accel)
        observer.update_velocity(now, [*X[:2, 3], np.nan])
    assert np.degrees(metrics.total_error(observer.quaternion, [1, 0, 0, 0])) < 0.01


@pytest.mark.parametrize("changes", [{}, {"horizontal_only": True}, {"delay": 0.8}, {"outages": [(40, 55)]}])
def test_it_finds_heading_with_consumer_sensors(changes):
    flight = simulate(duration=120, rate=100, sensors=Sensors(**changes), mounting="random")
    one, two = (
        np.degrees(metrics.rms(metrics.total_error(kind().run(flight.log), flight.truth)[flight.log.t > 70]))
        for kind in (vaa.Observer, vaa.TwoPairObserver)
    )
    assert two < min(5, one / 3)


def test_fixes_that_almost_coincide_leave_it_finite():
    observer = vaa.TwoPairObserver()
    for t in (0, 0.1):
        observer.update_imu(t, [0, 0, 0], [0, 0, -G])
    for t, speed in ((0, 0), (5e-324, 1e5), (1e-300, -1e5), (0.1, 0)):
        assert observer.update_velocity(t, [speed, 0, 0])
    assert np.isfinite(observer.from_bytes(observer.to_bytes()).quaternion).all()


@both
@pytest.mark.parametrize("gain", [{"r": -1}, {"k_fast": np.nan}, {"k_slow": np.inf}, {"epsilon": 0}, {"k": 0}])
def test_a_bad_gain_is_named(home, gain):
    with pytest.raises(InputError, match=f"^{next(iter(gain))} must be"):
        home.TwoPairObserver(**gain)


def test_its_defaults_suit_real_recordings(shared):
    """The geometric means of the RMS differences from the references, in tilt and in heading."""
    flights = cases.recorded(shared, "flights", "velocity")
    tilt, heading, _ = cases.overall(flights, [case.score(vaa.TwoPairObserver().run(case.log)) for case in flights])
    assert tilt < 1.25
    assert heading < 2.8
