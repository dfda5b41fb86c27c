"""What both observers do with their input."""

import os
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vaa
from tests.estimators.scenes import both_observers, every_method, feed, statuses, tilt, total
from vaa import InputError, Status, metrics
from vaa._base import rotations
from vaa.simulation import Motion, Sensors, rest, simulate

STILL, LEVEL = [0, 0, 0], [0, 0, -9.80665]


@pytest.fixture(scope="module")
def flight():
    return simulate(duration=20, rate=50, sensors=Sensors(delay=0.11, lever_arm=(0.1, 0, -0.2)))


@every_method
def test_perfect_data_gives_a_finite_result_that_a_trace_of_rate_does_not_change(method):
    t = np.arange(1000) / 100
    accel = np.where((t[:, None] > 5) & (t[:, None] <= 6), 0, LEVEL)  # a second of free fall
    velocity = np.outer(np.clip(t[::10] - 5, 0, 1), [0, 0, 9.80665])
    for rate in (0, 1e-12):
        estimate = method(vaa.Log(t, np.full((1000, 3), rate), accel, t[::10], velocity))
        assert metrics.total_error(estimate, [1, 0, 0, 0]).max() < 1e-6
        assert estimate.velocity[-1] == pytest.approx(velocity[-1], abs=1e-6)


@every_method
def test_jitter_and_lost_samples_leave_the_result_close(method):
    even, uneven = (
        simulate(duration=60, rate=200, sensors=Sensors(**faults)) for faults in ({}, {"jitter": 0.3, "loss": 0.05})
    )
    expected, found = (metrics.rms(total(method(flight.log), flight.truth, 20)) for flight in (even, uneven))
    assert found == pytest.approx(expected, rel=0.4)


@every_method
def test_a_clock_step_of_years_is_a_gap(method):
    log = simulate(rest((0.2, 0.1, 0)), 20, rate=50, sensors="perfect").log
    stepped = log.replace(t=log.t + 1e8 * (log.t > 10), velocity_t=log.velocity_t + 1e8 * (log.velocity_t > 10))
    estimate = method(stepped)
    assert np.abs(estimate.euler[:, :2] - [0.2, 0.1]).max() < 1e-5
    assert np.abs(estimate.velocity).max() < 1e-4
    assert estimate.notes == ("gaps of over 1 s in the IMU data, which were not integrated: 1",)


@every_method
def test_fixes_that_cannot_be_used_are_counted_in_a_note(method, flight):
    log = flight.log.between(end=10)
    rows = np.sort([*range(len(log.velocity_t)), 20, 30])
    estimate = method(log.replace(velocity_t=log.velocity_t[rows], velocity=log.velocity[rows], velocity_std=0.1))
    assert estimate.notes == ("fixes not used, as their time repeats or has no IMU data: 2",)
    assert method(log).notes == ()


@both_observers
def test_half_a_log_gives_the_first_half_of_the_whole(kind, flight):
    half = kind().run(flight.log.between(end=10.03))
    assert metrics.total_error(half, kind().run(flight.log)[: len(half)]).max() < 1e-12


@both_observers
def test_flu_and_enu_give_the_same_rotation(kind, flight):
    log = flight.log.replace(lever_arm=None)
    ros = {
        "t": log.t,
        "gyro": rotations.swap_body(log.gyro),
        "accel": rotations.swap_body(log.accel),
        "velocity_t": log.velocity_t,
        "velocity": rotations.swap_world(log.velocity),
        "velocity_delay": log.velocity_delay,
        "velocity_std": log.velocity_std,
    }
    expected, observer = kind().run(log).to_frame("enu"), kind(frame="enu")
    assert metrics.total_error(kind(frame="enu").run(vaa.Log(**ros, frame="enu")), expected).max() < 1e-12
    assert metrics.total_error(feed(observer, vaa.Log(**ros, check=False)), expected).max() < 1e-9
    assert observer.velocity == pytest.approx(expected.velocity[-1])
    if kind is vaa.AdaptiveObserver:
        for name in ("attitude_std", "gyro_bias", "accel_bias"):
            assert getattr(observer, name) == pytest.approx(getattr(expected, name)[-1])


@both_observers
@pytest.mark.parametrize(
    "form", [tuple, list, np.array, np.float32, lambda v: np.repeat(v, 2)[::2], lambda v: np.array(v, ">f8"), np.int16]
)
def test_a_sample_may_be_any_array_like(kind, form):
    observer = kind(attitude=[1, 0, 0, 0])
    for t in (0, np.float32(0.25)):
        observer.update_imu(t, form([0.0, 0.0, 2.0]), form([0.0, 0.0, -10.0]))
    assert (observer.t, observer.euler[2]) == pytest.approx((0.25, 0.5))


@both_observers
@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("update_imu", (21, [0, np.nan, 0], LEVEL), "gyro must be finite"),
        ("update_imu", (21, STILL, [0, 0, 1e200]), "accel must be finite and within"),
        ("update_imu", (21, [0, 0], LEVEL), r"gyro must have shape \(3,\)"),
        ("update_imu", (21, STILL, ["x", 0, 0]), "accel must hold real numbers"),
        ("update_imu", (21, None, LEVEL), "gyro must have shape"),
        ("update_imu", (np.nan, STILL, LEVEL), "t must be from"),
        ("update_imu", (None, STILL, LEVEL), "t must be a number"),
        ("update_imu", (20, STILL, LEVEL), "t must rise: 20 follows 20"),
        ("update_velocity", (20, [np.nan, 0, 0]), "velocity must be finite"),
        ("update_velocity", (20, [0, 0, np.inf]), "velocity must be finite"),
        ("update_velocity", (np.inf, STILL), "t_true must be from"),
        ("update_velocity", (20, STILL, -1), "std must be from 0"),
        ("update_magnetometer", (20, [np.nan, 0, 0]), "field must be finite"),
        ("run", (vaa.Log([20, 21], [STILL] * 2, [LEVEL] * 2),), "t, row 0: the log starts at 20 s.*reset"),
        ("run", ("flight.ulg",), "log must be a vaa.Log, not str"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(kind, flight, call, arguments, message):
    observer = kind()
    observer.run(flight.log)
    before = observer.to_bytes()
    with pytest.raises(InputError, match=message):
        getattr(observer, call)(*arguments)
    assert observer.to_bytes() == before


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: vaa.Observer(k=0), "k must be from"),
        (lambda: vaa.Observer(c=np.nan), "c must be from"),
        (lambda: vaa.Observer(attitude=[0, 0, 0, 0]), "quaternion of zeros"),
        (lambda: vaa.Observer(attitude=[0, 0, 0]), r"attitude must have shape \(4,\)"),
        (lambda: vaa.Observer(gravity=-9.8), "gravity must be from 0"),
        (lambda: vaa.AdaptiveObserver(declination=12), r"declination \(rad\)"),
        (lambda: vaa.AdaptiveObserver({"gyro_noise": 1}), "settings must be a vaa.Settings"),
        (lambda: vaa.AdaptiveObserver(attitude_std=0.1), "give that too"),
        (lambda: vaa.AdaptiveObserver(attitude=[1, 0, 0, 0], attitude_std=np.nan), "attitude_std must be"),
        (lambda: vaa.Settings(gyro_noise=-1), "gyro_noise must be from 0"),
    ],
)
def test_a_bad_argument_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@both_observers
def test_a_fix_out_of_reach_is_refused_and_does_not_block_later_ones(kind, flight):
    observer = kind()
    assert not observer.update_velocity(0, STILL)
    observer.run(flight.log.between(end=15))
    observer.run(flight.log.between(15).replace(velocity_t=None, velocity=None))
    before = observer.quaternion
    assert [observer.update_velocity(t, STILL) for t in (18.4, 21.6, 1e9)] == [False] * 3
    assert np.array_equal(observer.quaternion, before)
    assert [observer.update_velocity(t, STILL) for t in (18.6, 18.6, 18.55, 20.5)] == [True, False, False, True]


@both_observers
def test_what_is_read_is_the_callers_own(kind):
    observer = kind()
    first = observer.quaternion
    first[:] = 7
    assert observer.quaternion.tolist() == [1, 0, 0, 0]
    assert first.tolist() == [7] * 4
    assert observer.t is None


def test_an_attitude_is_a_guess_unless_it_comes_with_a_sigma():
    parked = simulate(rest((0.1, 0.2, 2)), 5, rate=50, sensors="industrial")
    start = parked.truth.quaternion[0]
    guessed = vaa.AdaptiveObserver(attitude=start).run(parked.log)
    known = vaa.AdaptiveObserver(attitude=start, attitude_std=0.02).run(parked.log)
    tilted = vaa.AdaptiveObserver(attitude=start, attitude_std=[0.02, 0.02, np.inf]).run(parked.log)
    assert statuses(guessed) == [Status.STARTING, Status.HEADING_UNKNOWN]
    assert statuses(known) == [Status.TRACKING]
    assert statuses(tilted) == [Status.HEADING_UNKNOWN]
    assert total(known, parked.truth).max() < 1
    assert total(guessed, parked.truth, 3).max() < 1


def test_each_jump_is_counted_with_its_size():
    flight = simulate(duration=10, rate=50, seed=2, mounting="random")
    observer = vaa.AdaptiveObserver()
    estimate = observer.run(flight.log)
    error = rotations.multiply(estimate.quaternion, rotations.conjugate(flight.truth.quaternion))
    seen = metrics.total_error(error[1:], error[:-1])
    large = seen > vaa.Settings().jump_angle
    assert estimate.jumps.t.tolist() == estimate.t[1:][large].tolist()
    assert np.linalg.norm(estimate.jumps.rotation, axis=1) == pytest.approx(seen[large], abs=0.03)
    assert observer.jump_count == large.sum() > 0
    assert np.array_equal(observer.last_jump, estimate.jumps.rotation[-1])


def test_a_given_lever_arm_overrules_the_logs(flight):
    given_one = vaa.AdaptiveObserver(lever_arm=(0, 0, 0)).run(flight.log)
    held = vaa.AdaptiveObserver(vaa.Settings(lever_arm_std=0)).run(flight.log.replace(lever_arm=None))
    assert np.array_equal(given_one.quaternion, held.quaternion)
    assert not np.allclose(given_one.quaternion, vaa.AdaptiveObserver().run(flight.log).quaternion)


def test_a_fix_that_reports_itself_as_poor_counts_for_less():
    parked = simulate(rest(), 30, rate=50, sensors=Sensors(velocity_faults=[(20, 25, (0.5, 0, 0))]))
    doubted = np.where((parked.log.velocity_t >= 20) & (parked.log.velocity_t <= 25), 5, 0.1)
    believing, warned = (vaa.AdaptiveObserver().run(parked.log.replace(velocity_std=std)) for std in (0.1, doubted))
    assert np.abs(warned.velocity[1000:1150, 0]).max() < 0.5 * np.abs(believing.velocity[1000:1150, 0]).max()


def test_other_gravity_is_respected():
    flight = simulate(Motion((0.3, 0, 0)), 10, rate=50, sensors="perfect", gravity=3.71)
    for estimate in (vaa.AdaptiveObserver(gravity=3.71).run(flight.log), vaa.smooth(flight.log, gravity=3.71)):
        assert tilt(estimate, flight.truth).max() < 1e-6
        assert np.abs(estimate.accel_bias).max() < 1e-6


@every_method
@given(seed=st.integers(0, 2**32), exponents=st.tuples(*[st.integers(-12, 0)] * 5), gaps=st.booleans())
def test_no_input_within_the_limits_gives_a_nan(method, seed, exponents, gaps):
    rng = np.random.default_rng(seed)
    rate, force, speed, field, step = 10.0 ** np.array(exponents) * [1e4, 1e6, 1e5, 1e30, 1]
    t = np.cumsum(rng.uniform(0.01, 1, 400) * np.where(rng.random(400) < 0.5, step, 1.2 if gaps else 0.1))
    times = np.sort(rng.uniform(t[0], t[-1], 200))

    def noise(size, count):
        return size * rng.uniform(-1, 1, (count, 3)) * (rng.random((count, 1)) < 0.8) ** rng.integers(2)

    log = vaa.Log(
        *(t, noise(rate, 400), noise(force, 400), times, noise(speed, 200), rng.uniform(-0.2, 1)),
        lever_arm=noise(1, 1)[0],
        magnetometer_t=times,
        magnetometer=noise(field, 200),
        check=False,
    )
    estimate = method(log, magnetometer=True)
    assert all(np.isfinite(column).all() for column in estimate.table().values())
    np.testing.assert_allclose(np.linalg.norm(estimate.quaternion, axis=1), 1, rtol=0, atol=1e-9)


@both_observers
def test_an_array_that_was_handed_out_is_the_callers_own(kind):
    observer = kind()
    kept = []
    for i in range(1, 9):
        observer.update_imu(i / 100, [0, 0, 1], [0, 0, -9.8])
        q = observer.quaternion
        kept.append((q if i % 2 else q[:], q.copy()))
    assert all(np.array_equal(array, values) for array, values in kept)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda q: q.setflags(write=False),
        lambda q: q.resize((2, 2), refcheck=False),
        lambda q: q.fill(np.nan),
        weakref.ref,
    ],
    ids=["read-only", "resized", "overwritten", "weakly held"],
)
def test_what_is_done_to_one_result_does_not_reach_the_next(spoil):
    observer = vaa.Observer()
    for _ in range(4):
        remains = spoil(observer.quaternion)
        q = observer.quaternion
        assert (q.tolist(), q.flags.writeable) == ([1, 0, 0, 0], True)
        assert remains is None or remains() is not q


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_has_its_own_state():
    observer = vaa.Observer()
    observer.update_imu(0, [0, 0, 0], [0, 0, -9.8])
    before = observer.to_bytes()
    if not (child := os.fork()):
        observer.reset()
        observer.update_imu(5, [0, 0, 0], [0, 0, -9.8])
        os._exit(0)
    os.waitpid(child, 0)
    assert observer.to_bytes() == before
