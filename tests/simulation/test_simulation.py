import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyulog import ULog
from scipy.integrate import quad_vec

import vaa
from vaa import InputError, metrics, simulation
from vaa._base.rotations import conjugate, from_euler, multiply, rotate, wrap
from vaa._base.text import TRUTH_NOTE
from vaa.simulation import GRADES, MOTIONS, Motion, Sensors, simulate

G = 9.80665
TUMBLE = Motion(attitude=lambda t: (np.radians(3600) * t, 0.3, t))


def perfect(motion, duration, rate=100, seed=0, **changes):
    return simulate(motion, duration, rate=rate, sensors=Sensors.grade("perfect", **changes), seed=seed)


def test_the_papers_inputs_come_back():
    log = simulate("paper", 20, rate=20, sensors="perfect", gravity=9.81).log
    mean = (np.cos(5 * (log.t - 0.05)) - np.cos(5 * log.t)) / 0.05
    assert_allclose(log.gyro - [0, 0, 1], 0, atol=1e-12)
    assert_allclose(log.accel, np.c_[mean, 0 * mean, 0 * mean - 9.81], atol=1e-9)


@pytest.mark.parametrize(("motion", "tolerance"), [*((name, 1e-5) for name in MOTIONS), (TUMBLE, 1e-4)])
def test_a_sample_is_the_mean_over_its_interval(motion, tolerance):
    flight = perfect(motion, 11, rate=25, jitter=0.3)

    def instant(t, h=1e-6):
        q, v = flight.motion.at([t - h, t, t + h])
        gyro = multiply(conjugate(q[1]), q[2] - q[0])[1:] / h
        return np.r_[gyro, rotate(conjugate(q[1]), (v[2] - v[0]) / (2 * h) - [0, 0, G])]

    start, end = flight.log.t[-2:]
    mean = quad_vec(instant, start, end, epsabs=1e-7)[0] / (end - start)
    assert_allclose(np.r_[flight.log.gyro[-1], flight.log.accel[-1]], mean, atol=tolerance)


@pytest.mark.parametrize("motion", ["multirotor", "fixed-wing", "car"])
def test_perfect_samples_integrate_to_the_truth(motion):
    flight = simulate(motion, 5, sensors=Sensors.grade("perfect", gnss_rate=0), mounting="random")
    truth = flight.truth
    estimate = vaa.reference.Observer(attitude=truth.quaternion[0], velocity=truth.velocity[0]).run(flight.log)
    assert metrics.total_error(estimate, truth).max() < 2e-5
    assert metrics.velocity_error(estimate, truth).max() < 5e-4


@pytest.mark.parametrize("motion", ["multirotor", "paper"])
def test_fast_samples_average_to_slow_ones(motion):
    fast, slow = (perfect(motion, 1, rate=rate).log for rate in (8000, 100))
    assert_allclose(fast.gyro[1:].reshape(100, 80, 3).mean(axis=1), slow.gyro[1:], atol=1e-8, rtol=0)
    assert_allclose(fast.accel[1:].reshape(100, 80, 3).mean(axis=1), slow.accel[1:], atol=1e-7, rtol=0)


def test_rest_is_exact():
    flight = perfect(simulation.rest([0, np.pi / 2, 0]), 1)
    assert_allclose(flight.log.gyro, 0, atol=1e-13)
    assert_allclose(flight.log.accel - [G, 0, 0], 0, atol=1e-12)
    assert not flight.log.velocity.any()


@pytest.mark.parametrize("wind", [0, 20])
def test_a_coordinated_turn_has_no_sideways_force(wind):
    flight = perfect(simulation.turn(start=5, duration=120, wind=(wind, 0, 0)), 135, rate=25)
    t, roll = flight.log.t, np.degrees(flight.truth.euler[:, 0])
    turning = (t > 7.1) & (t < 125)
    assert_allclose(roll[turning], 30)
    assert_allclose(roll[(t < 5) | (t > 127)], 0, atol=1e-9)
    assert_allclose(flight.log.accel[:, :2], 0, atol=1e-7)
    assert_allclose(flight.log.accel[turning, 2], -G / np.cos(np.pi / 6))
    assert_allclose(np.linalg.norm(flight.truth.velocity - [wind, 0, 0], axis=1), 20)


@pytest.mark.parametrize("seed", range(5))
def test_a_multirotor_manoeuvres_from_the_start_whatever_its_heading(seed):
    truth = perfect("multirotor", 60, rate=10, seed=seed).truth
    assert np.diff(truth.velocity[:80, :2], axis=0).std(axis=0).max() * 10 > 1
    course = np.arctan2(truth.velocity[:, 1], truth.velocity[:, 0])
    assert metrics.rms(wrap(course - truth.euler[:, 2])) > 1


def test_a_multirotor_waits_on_the_ground_and_follows_a_given_velocity():
    truth = perfect(simulation.multirotor(ground_time=5, velocity=(0, 5, -1), heading=0), 12).truth
    assert not truth.velocity[truth.t < 4.9].any()
    assert not truth.euler[truth.t < 4.9].any()
    assert_allclose(truth.velocity[-1], [0, 5, -1])
    assert_allclose(truth.euler[-1], [0.075, 0, 0], atol=0.002)  # it leans against its drag


def test_a_car_goes_where_it_points():
    truth = perfect("car", 60, rate=10).truth
    body = rotate(conjugate(truth.quaternion), truth.velocity)
    assert_allclose(body[:, 1:], 0, atol=1e-12)
    assert 4 <= body[:, 0].min() < body[:, 0].max() <= 20


def test_coning_has_a_mean_rate_but_does_not_turn():
    flight = perfect(simulation.coning(0.1, 10), 1, rate=1000)
    assert flight.log.gyro[1:, 2].mean() == pytest.approx(-20 * np.pi * (1 - np.cos(0.1)))
    assert metrics.total_error(flight.truth[0], flight.truth[-1]) < 1e-12


def test_random_mountings_are_uniform():
    q = [simulate("rest", 0, seed=seed, mounting="random").truth.quaternion[0] for seed in range(200)]
    assert_allclose(np.transpose(q) @ q / 200, np.eye(4) / 4, atol=0.05)


def test_a_seed_fixes_the_flight_whatever_its_length():
    sensors = Sensors(jitter=0.2, loss=0.1, outlier_chance=0.1)
    short, long, other = (simulate(duration=s, sensors=sensors, seed=seed).log for s, seed in [(3, 1), (30, 1), (3, 2)])
    for name in ("t", "gyro", "accel", "velocity", "magnetometer"):
        assert_allclose(getattr(short, name), getattr(long, name)[: len(getattr(short, name))], atol=1e-11)
        assert not np.allclose(getattr(short, name)[:20], getattr(other, name)[:20])


@pytest.mark.parametrize(("grade", "rate"), list(zip(GRADES, [50, 100, 200, 1000, 50], strict=True)))
def test_noise_is_as_stated(grade, rate):
    flight = simulate("rest", 10_000 / rate, rate=rate, sensors=Sensors.grade(grade, gnss_rate=rate))
    log, sensors = flight.log, flight.sensors
    for noise, std in [
        (log.gyro - flight.gyro_bias, sensors.gyro_noise * rate**0.5),
        (log.accel - flight.accel_bias + [0, 0, G], sensors.accel_noise * rate**0.5),
        (log.velocity / [1, 1, 1.5], sensors.velocity_noise),
    ]:
        assert_allclose(np.sqrt(np.mean(noise**2, axis=0)), std, rtol=0.03, atol=1e-12)


def test_biases_start_and_walk_as_stated():
    flight = perfect("rest", 3000, rate=1, gyro_bias=(0, 0, 0.05), gyro_bias_walk=1e-4)
    assert_array_equal(flight.gyro_bias[0], [0, 0, 0.05])
    assert_array_equal(flight.log.gyro, flight.gyro_bias)
    assert np.diff(flight.gyro_bias, axis=0).std() == pytest.approx(1e-4, rel=0.03)
    first = [simulate("rest", 0, seed=seed).accel_bias for seed in range(100)]
    assert np.std(first) == pytest.approx(Sensors().accel_bias_std, rel=0.1)


def test_clipping():
    log = perfect(TUMBLE, 1, gyro_range=np.radians(2000), accel_range=5).log
    assert_array_equal(log.gyro[:, 0], np.radians(2000))
    assert np.abs(log.accel).max() == 5


def test_jitter_and_lost_samples():
    whole, lossy = (perfect("multirotor", 50, jitter=0.3, loss=loss) for loss in (0, 0.05))
    assert 0.29 < np.abs(whole.log.t * 100 - np.arange(5001)).max() <= 0.3
    kept = np.isin(whole.log.t, lossy.log.t)
    assert kept.mean() == pytest.approx(0.95, abs=0.01)
    assert_array_equal(lossy.log.gyro, whole.log.gyro[kept])
    assert_array_equal(lossy.truth.quaternion, whole.truth.quaternion[kept])


def test_fixes_arrive_late_and_not_in_an_outage():
    flight = perfect("multirotor", 3, gnss_rate=2, delay=0.3, outages=[(1, 2)], reported_std=0.4)
    assert_allclose(flight.log.velocity_t, [0.3, 0.8, 2.3, 2.8])
    assert_allclose(flight.log.velocity, flight.motion.at([0, 0.5, 2, 2.5])[1])
    assert (flight.log.velocity_delay, set(flight.log.velocity_std)) == (0.3, {0.4})


def test_the_antenna_moves_when_the_vehicle_spins():
    log = perfect(Motion(attitude=lambda t: (0, 0, 2 * t)), 3, lever_arm=(0.5, 0, 0), horizontal_only=True).log
    angle = 2 * log.velocity_t
    assert_allclose(log.velocity, np.c_[-np.sin(angle), np.cos(angle), np.nan * angle], atol=1e-9)
    assert_array_equal(log.lever_arm, [0.5, 0, 0])


def test_outliers_and_false_velocities():
    size = np.linalg.norm(perfect("rest", 300, rate=1, outlier_chance=0.1, outlier_size=7).log.velocity, axis=1)
    assert_allclose(size[size > 0], 7)
    assert np.mean(size > 0) == pytest.approx(0.1, abs=0.02)
    log = perfect("rest", 4, gnss_rate=1, velocity_faults=[(1, 3, (0, 3, 0))]).log
    assert_array_equal(log.velocity[:, 1], [0, 3, 3, 0, 0])


def test_the_magnetometer():
    faults = {"magnetic_faults": [(1, 2, (0, 0, 1))], "magnetometer_outages": [(2, 3)]}
    flight = perfect("multirotor", 3, magnetometer_rate=1, magnetometer_scale=50, declination=0.2, dip=1, **faults)
    assert_array_equal(flight.log.magnetometer_t, [0, 1, 3])
    earth = rotate(from_euler([0, -1, 0.2]), [50, 0, 0])
    world = rotate(flight.motion.at([0, 1, 3])[0], flight.log.magnetometer)
    assert_allclose(world - earth, [[0, 0, 0], [0, 0, 50], [0, 0, 0]], atol=1e-12)


def test_memory_is_little_more_than_the_result():
    tracemalloc.start()
    flight = simulate(duration=25, rate=8000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * len(flight.log) * 14 * 8


@pytest.mark.parametrize(("name", "tolerance"), [("flight.ulg", 2e-6), ("flight.npz", 1e-15), ("FLIGHT.NPZ", 1e-15)])
@pytest.mark.parametrize("horizontal_only", [False, True])
def test_a_saved_flight_reads_back(tmp_path, name, tolerance, horizontal_only):
    sensors = Sensors(delay=0.11, lever_arm=(0.1, -0.2, 0.3), horizontal_only=horizontal_only)
    flight = simulate(duration=5, sensors=sensors)
    flight.save(tmp_path / name)
    log = vaa.read(tmp_path / name)
    for field, expected in vars(
        flight.log.replace(onboard_t=flight.truth.t, onboard_quaternion=flight.truth.quaternion)
    ).items():
        if field != "notes":
            assert_allclose(getattr(log, field), expected, atol=tolerance, rtol=0, err_msg=field)
    assert TRUTH_NOTE in log.notes
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_pyulog_reads_every_message_of_a_long_ulog(tmp_path):
    flight = simulate(duration=5, rate=8000, sensors=Sensors(delay=0.25, magnetometer_rate=0))
    flight.save(tmp_path / "flight.ulg")
    ulog = ULog(str(tmp_path / "flight.ulg"))
    assert not ulog.file_corruption
    assert ulog.initial_parameters["EKF2_GPS_DELAY"] == 250
    assert_array_equal(ulog.get_dataset("sensor_combined").data["timestamp"], np.arange(40_001) * 125)
    assert_allclose(ulog.get_dataset("vehicle_gps_position").data["vel_e_m_s"], flight.log.velocity[:, 1], rtol=1e-7)
    assert_allclose(ulog.get_dataset("vehicle_local_position").data["vz"], flight.truth.velocity[:-1:800, 2], rtol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate("boat"), "one of multirotor"),
        (lambda: simulate(sensors="good"), "one of perfect"),
        (lambda: simulate(duration=-1), "duration"),
        (lambda: simulate(duration=np.nan), "duration"),
        (lambda: simulate(rate=0), "rate"),
        (lambda: simulate(duration=1e6, rate=1e4), "over the limit"),
        (lambda: simulate(seed=-1), "seed"),
        (lambda: simulate(mounting="upside down"), "mounting"),
        (lambda: simulate(mounting=[0, 0, 0, 0]), "mounting"),
        (lambda: simulate(Motion(velocity=lambda t: t)), "velocity must give 3 numbers"),
        (lambda: simulate(Motion(attitude=lambda t: (0, 0, np.where(t < 1, 0, np.nan)))), "not finite at t = 1 s"),
        (lambda: Sensors(jitter=0.5), "jitter"),
        (lambda: Sensors(gyro_noise=-1), "gyro_noise"),
        (lambda: Sensors(lever_arm=1), "lever_arm"),
        (lambda: Sensors(outages=(10, 20)), r"list of \(start, end\)"),
        (lambda: Sensors(velocity_faults=[(1, 2)]), "north, east, down"),
        (lambda: simulate(duration=1).save("flight.csv"), r"\.ulg"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_scale_and_warm_up_are_those_that_the_flight_states():
    clean = perfect("multirotor", 20)
    flight = perfect("multirotor", 20, gyro_scale_std=0.01, accel_warm_up=(0.1, 0, -0.2), warm_up_time=10)
    assert_allclose(flight.log.gyro, clean.log.gyro * np.add(1, flight.gyro_scale), atol=1e-12)
    assert 1e-4 < np.abs(flight.gyro_scale).max() < 0.05
    assert_allclose(flight.log.accel[-1] - clean.log.accel[-1], (1 - np.exp(-2)) * np.array([0.1, 0, -0.2]), atol=1e-6)


def test_coloured_fixes_have_their_size_and_their_correlation_time():
    north = perfect("rest", 20_000, rate=1, velocity_wander=0.2, wander_time=2, magnetometer_rate=0).log.velocity[:, 0]
    assert north.std() == pytest.approx(0.2, rel=0.05)
    assert np.corrcoef(north[20:], north[:-20])[0, 1] == pytest.approx(np.exp(-1), abs=0.04)


def test_a_low_passed_receiver_lags_and_shrinks_a_sine():
    log = perfect(Motion(velocity=lambda t: (np.sin(2 * t), 0, 0)), 10, velocity_lag=0.3).log
    assert_allclose(log.velocity[:, 0], np.imag(np.exp(2j * log.velocity_t) / (1 + 0.6j)), atol=1e-9)


def test_a_drifting_clock_moves_only_the_stamps():
    clean, drifting = (perfect("car", 10, clock_drift=drift).log for drift in (0, 1e-3))
    assert_allclose(drifting.velocity_t, clean.velocity_t * 1.001)
    assert_array_equal(drifting.velocity, clean.velocity)


def test_positions_and_headings_are_the_antennas(tmp_path):
    circling = Motion(attitude=lambda t: (0, 0, 0.3 * t), velocity=lambda t: (np.cos(t), 0, -1))
    changes = {"position_rate": 2, "position_noise": 0, "heading_rate": 3, "heading_noise": 0, "lever_arm": (1, 0, 0)}
    flight = perfect(circling, 10, **changes)
    t, log = flight.log.position_t, flight.log
    assert_allclose(log.position, np.c_[np.sin(t) + np.cos(0.3 * t), np.sin(0.3 * t), -t], atol=1e-8)
    assert_allclose(flight.truth.position[-1], [np.sin(10), 0, -10], atol=1e-8)
    assert_allclose(log.heading, 0.3 * log.heading_t, atol=1e-12)
    with pytest.raises(InputError, match="holds no positions"):
        flight.save(tmp_path / "flight.ulg")
    flight.save(tmp_path / "flight.npz")
    assert_allclose(vaa.read(tmp_path / "flight.npz").position, log.position)


def test_the_further_aids_read_the_truth_with_their_errors_of_scale():
    errors = {"rate": 5, "noise": 0, "scale": 0.1}
    exact = {f"{aid}_{of}": value for aid in ("height", "airspeed", "body_velocity") for of, value in errors.items()}
    sensors = Sensors.grade("perfect", height_drift=0.5, body_velocity_axes="xz", **exact)
    climbing = Motion((0, 0, np.pi / 2), (0, 10, -2), wind=(4, 6, 0))
    log = simulate(climbing, 4, sensors=sensors, mounting=(0, 0, 0, 1)).log
    np.testing.assert_allclose(log.height, 100 + (2.2 + 0.5) * log.height_t)
    np.testing.assert_allclose(log.airspeed, 1.1 * 6)
    np.testing.assert_allclose(log.body_velocity, [[-11, np.nan, -2.2]] * 21)


def test_a_hovering_multirotor_leans_into_the_wind_by_its_drag():
    hover = simulation.multirotor(velocity=(0, 0, 0), heading=0, drag=0.3, wind=(-5, 0, 0))
    pitch = simulate(hover, 1, sensors="perfect").truth.euler[:, 1]
    np.testing.assert_allclose(pitch, -np.arctan(0.3 * 5 / 9.80665))
