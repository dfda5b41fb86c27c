"""What a control loop reads of an observer: σ, jumps, aids, the place, a restart, and mistakes in the input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vaa
from vaa import metrics
from vaa._base import geodesy, rotations
from vaa._base.rotations import swap_body, swap_world
from vaa._checks.mistakes import MISTAKES
from vaa.simulation import Sensors, simulate

FLIGHT = simulate("multirotor", 40, rate=50, seed=3, sensors=Sensors(gnss_rate=5, position_rate=5))
LOG, G = FLIGHT.log, np.array([0, 0, 9.80665])
HOME = np.array([[47.0, 179.9999, 400.0]])
NO_MISTAKE = MISTAKES[0]


def steps(observer, end=np.inf, *, mistake=NO_MISTAKE, imu_gap=(0, 0), outage=(0, 0), position=None, velocity=True):
    """Feed the flight, in the observer's frame, and yield each sample's time once its fixes are in."""
    body, world = (swap_body, swap_world) if observer.frame == "enu" else (np.asarray, np.asarray)
    gyro, accel = body(LOG.gyro) @ np.linalg.inv(mistake.gyro).T, body(LOG.accel) @ np.linalg.inv(mistake.accel).T
    fixes = dict(zip(np.searchsorted(LOG.t, LOG.velocity_t).tolist(), range(len(LOG.velocity_t)), strict=True))
    for row, t in enumerate(LOG.t[LOG.t < end]):
        if imu_gap[0] < t < imu_gap[1]:
            continue
        observer.update_imu(t, gyro[row], accel[row])
        if (fix := fixes.get(row)) is not None and not outage[0] < t < outage[1]:
            t_true = LOG.velocity_t[fix]
            if velocity:
                observer.update_velocity(t_true, world(LOG.velocity[fix] / mistake.fixes))
            if position:
                position(t_true, LOG.position[fix])
            else:
                observer.update_position(t_true, world(LOG.position[fix] / mistake.fixes), 0.05)
        yield t


def flown(observer=None, end=np.inf, **options):
    observer = observer or vaa.AdaptiveObserver()
    for _ in steps(observer, end, **options):
        pass
    return observer


def moved(t, position):
    return t, position + np.array([30, 0, 0]) * (t > 20)


@pytest.mark.parametrize("scene", ["start", "outage", "long outage", "gap", "moved origin"])
def test_nothing_steps_unannounced(scene):
    settings = vaa.Settings(coast_time=3) if scene == "long outage" else vaa.Settings()
    observer, before = vaa.AdaptiveObserver(settings), None
    options = {
        "start": {"outage": (-1, 4)},
        "gap": {"imu_gap": (20.19, 24)},
        "moved origin": {"position": lambda *fix: observer.update_position(*moved(*fix), 0.05)},
    }.get(scene, {"outage": (8, 34)})
    for t in steps(observer, **options):
        counts = observer.velocity_jump_count, observer.position_jump_count
        now = t, observer.velocity, observer.position, counts
        if before:
            span = t - before[0] if t - before[0] < 1 else 0
            unexplained = now[1] - before[1] - span * observer.acceleration
            unexplained -= observer.last_velocity_jump * (counts[0] > before[3][0])
            assert np.linalg.norm(unexplained) < 1.5 * settings.jump_speed
        if before and before[2] is not None:
            unexplained = now[2] - before[2] - span * before[1]
            unexplained -= observer.last_position_jump * (counts[1] > before[3][1])
            assert np.linalg.norm(unexplained) < 1.5 * settings.jump_distance
        before = now
    assert sum(counts) > 0


def test_a_caller_who_reads_after_each_update_gets_each_step_by_itself():
    observer = flown(end=35, outage=(8, 99))
    for update, value in ((observer.update_velocity, [3, 0, 0]), (observer.update_position, [500, 0, 0])):
        count, before = observer.position_jump_count, observer.position
        update(observer.t, value)
        assert observer.position_jump_count == count + 1
        assert_allclose(observer.last_position_jump, observer.position - before, atol=1e-9)


@pytest.mark.parametrize("end", [0.1, 2, 30])
def test_the_covariance_is_one_and_holds_the_reported_std(end):
    observer = flown(end=end, outage=(-1, 0.5))
    position_std = [1e8] * 3 if observer.position is None else observer.position_std
    std, covariance = np.r_[observer.attitude_std, observer.velocity_std, position_std], observer.covariance
    assert (observer.position_std is None) == (end < 0.5)
    assert_allclose(np.sqrt(np.diag(covariance)), std)
    assert np.array_equal(covariance, covariance.T)
    assert np.linalg.eigvalsh(covariance / np.outer(std, std)).min() > -1e-9


def test_while_coasting_the_errors_of_tilt_velocity_and_position_go_together():
    covariance = flown(end=30, outage=(20, 99)).covariance
    correlation = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    assert correlation[3, 6] > 0.8
    assert correlation[0, 4] > 0.3 > -0.3 > correlation[1, 3]  # a roll about north tips the force to the east


def test_both_frames_tell_the_same():
    ned, enu = (
        flown(vaa.AdaptiveObserver(frame=frame, vehicle="multirotor"), outage=(20, 35)) for frame in ("ned", "enu")
    )
    for name in ("acceleration", "wind", "last_velocity_jump", "last_position_jump"):
        assert_allclose(getattr(enu, name), swap_world(getattr(ned, name)), atol=1e-6)
    assert_allclose(enu.angular_rate, swap_body(ned.angular_rate), atol=1e-9)
    assert_allclose(enu.aids["velocity"].innovation, swap_world(ned.aids["velocity"].innovation), atol=1e-6)
    turn = np.kron(np.eye(3), swap_world(np.eye(3)))
    assert_allclose(enu.covariance, turn @ ned.covariance @ turn.T, atol=1e-9)


def test_the_rate_and_the_acceleration_are_free_of_bias():
    observer = flown()
    assert_allclose(observer.angular_rate, LOG.gyro[-1] - FLIGHT.gyro_bias[-1], atol=3e-3)
    force = rotations.rotate(observer.quaternion, LOG.accel[-1] - observer.accel_bias)
    assert_allclose(observer.acceleration, force + G, atol=1e-6)


def test_each_aid_tells_what_became_of_its_last_measurement():
    assert vaa.AdaptiveObserver().aids == {}
    observer = flown()
    assert [observer.aids[name].outcome for name in ("velocity", "position")] == ["fused", "fused"]
    assert "height" not in observer.aids
    t = observer.t + 0.1
    observer.update_imu(t, LOG.gyro[-1], LOG.accel[-1])
    observer.update_velocity(t, observer.velocity + np.array([5, 0, 0]))
    report = observer.aids["velocity"]
    assert (report.t, report.outcome) == (t, "down-weighted")
    assert report.normalised > 100
    assert_allclose(report.innovation, [5, 0, 0], atol=0.2)


@pytest.mark.parametrize("frame", ["ned", "enu"])
def test_latitude_and_longitude_give_what_metres_give_even_past_a_wild_fix(frame):
    observer = vaa.AdaptiveObserver(frame=frame)

    def place(position):
        return geodesy.moved(HOME, position[None])[0]

    def give(t, position):
        observer.update_geodetic(t, *([1, 2, 3] if 20 < t < 20.3 else place(position)), 0.05)

    assert observer.geodetic is None
    flown(observer, position=give)
    expected, position = flown().position, observer.position
    assert_allclose(swap_world(position) if frame == "enu" else position, expected - LOG.position[0], atol=0.05)
    assert_allclose(observer.geodetic[:2], place(expected)[:2], atol=1e-6, rtol=0)
    assert observer.geodetic[2] == pytest.approx(place(expected)[2], abs=0.05)
    assert np.array_equal(vaa.AdaptiveObserver.from_bytes(observer.to_bytes()).geodetic, observer.geodetic)


@pytest.mark.parametrize(
    ("place", "cause"), [((91, 0, 0), "latitude"), ((0, np.nan, 0), "longitude"), ((0, 0, np.inf), "height")]
)
def test_an_impossible_place_is_refused(place, cause):
    with pytest.raises(vaa.InputError, match=cause):
        flown(end=1).update_geodetic(0.9, *place)


def test_a_restart_keeps_the_sensors_and_nothing_of_the_motion_even_from_a_saved_state():
    first = flown(vaa.AdaptiveObserver(attitude=FLIGHT.truth.quaternion[0], attitude_std=0.01))
    observer = vaa.AdaptiveObserver.from_bytes(first.to_bytes())
    observer.restart()
    assert (observer.t, observer.position, observer.status) == (None, None, vaa.Status.STARTING)
    assert np.array_equal(observer.gyro_bias, first.gyro_bias)
    observer = vaa.AdaptiveObserver.from_bytes(observer.to_bytes())
    errors = [np.linalg.norm(flown(o, 3).gyro_bias - FLIGHT.gyro_bias[0]) for o in (observer, vaa.AdaptiveObserver())]
    assert errors[0] < errors[1] / 3
    observer.restart()
    assert np.degrees(metrics.total_error(flown(observer).quaternion, FLIGHT.truth.quaternion[-1])) < 2


@pytest.mark.parametrize(
    ("words", "options"),
    [
        *((words, {}) for words in ("gyro is in deg/s instead", "is in g instead", "km/h", "ENU", "left-handed")),
        *((f"gyro's {axes}", {}) for axes in ("x axis", "y axis", "z axis", "x and y axes are swapped")),
        *((words, {"velocity": False}) for words in ("gyro's x axis", "ENU")),
        ("accelerometer's sign", {}),
    ],
)
@pytest.mark.parametrize("frame", ["ned", "enu"])
def test_a_mistake_is_named_within_20_s_and_the_status_is_then_never_tracking(words, options, frame):
    observer, mistake = vaa.AdaptiveObserver(frame=frame), next(each for each in MISTAKES if words in each.text)
    for t in steps(observer, mistake=mistake, **options):
        assert t < 20 or mistake.text in observer.problem
        assert observer.problem is None or observer.status != vaa.Status.TRACKING
    assert vaa.AdaptiveObserver.from_bytes(observer.to_bytes()).problem == observer.problem
    observer.restart()
    assert (observer.problem, *observer.gyro_bias) == (None, 0, 0, 0)


def test_a_problem_ends_when_the_input_is_put_right():
    observer = flown(mistake=next(each for each in MISTAKES if "km/h" in each.text))
    observer.run(simulate("multirotor", 90, rate=50, seed=3).log.between(41))
    assert observer.problem is None


@pytest.mark.parametrize("motion", ["multirotor", "fixed-wing", "car", "rest"])
@pytest.mark.parametrize(
    "faults",
    [{}, {"outlier_chance": 0.1}, {"gyro_bias_std": 0.08}, {"velocity_noise": 1.0}, {"gyro_range": 0.3}],
    ids=str,
)
def test_other_faults_are_no_mistake(motion, faults):
    log, observer = simulate(motion, 120, rate=50, sensors=Sensors(**faults)).log, vaa.AdaptiveObserver()
    for start in range(0, 120, 4):
        observer.run(log.between(start + 0.001, start + 3.999))
        assert observer.problem is None
