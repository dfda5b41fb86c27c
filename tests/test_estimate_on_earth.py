"""An estimate's place and date, its rows at other times, and the vehicle's axes."""

import pickle
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.base.test_geodesy import earth_centred
from tests.estimates import calibration, estimate, log
from tests.places import NOON, dated, placed
from vaa import InputError, Status, metrics, simulation
from vaa._base import rotations
from vaa.calibration import Parameter
from vaa.estimate import Jumps

T = np.arange(0, 100, 0.05)


def seconds_after_noon(utc):
    return (utc - np.datetime64(NOON, "s")) / np.timedelta64(1, "s")


def voyage(latitude, longitude):
    """2,000 km along a curve at 250 m/s: the times, the places, and the integral of the north-east-down velocity."""
    t = np.arange(0, 8000, 0.1)
    along = t / t[-1]
    width = 13 / np.cos(np.radians(latitude))
    places = np.column_stack(
        [latitude + 5 * np.sin(3 * along), (longitude + width * along + 180) % 360 - 180, 9000 * np.sin(2 * along)]
    )
    middle = earth_centred(places)[:-1] + np.diff(earth_centred(places), axis=0) / 2
    phi, lam = np.radians(places[:-1, 0] + np.diff(places[:, 0]) / 2), np.arctan2(middle[:, 1], middle[:, 0])
    up = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.column_stack([-np.sin(lam), np.cos(lam), 0 * lam])
    steps = np.diff(earth_centred(places), axis=0)
    ned = np.column_stack([(steps * axis).sum(axis=1) for axis in (np.cross(up, east), east, -up)])
    return t, places, np.cumsum(np.vstack([np.zeros(3), ned]), axis=0)


def metres_apart(places, others):
    return np.linalg.norm(earth_centred(places) - earth_centred(others), axis=1)


@pytest.mark.parametrize("start", [(47, 8), (-17, 175), (70, 170)])
@pytest.mark.parametrize(("outage", "limit"), [(0, 0.04), (60, 0.2)])
def test_the_place_is_exact_over_a_long_track_and_the_date_line(start, outage, limit):
    """The position is the velocity's integral alone, so this also shows that the log's positions agree with that."""
    t, places, position = voyage(*start)
    fixes = np.flatnonzero((t < 4000) | (t >= 4000 + outage))[::2]
    result = estimate(t, position=position)._located(placed(log(t), t[fixes], places[fixes]))
    assert metres_apart(result.geodetic, places).max() < limit
    assert np.abs(result.geodetic[:, 1]).max() <= 180
    assert_array_equal(result.to_frame("enu")[::-7].geodetic, result.geodetic[::-7])


def test_no_place_is_measured_from_a_wild_fix():
    t, places, position = (column[:2000] for column in voyage(47, 8))
    fixes = places[::2].copy()
    fixes[0, 0], fixes[200, 0], fixes[201, 1] = -47, 4.7, 80
    result = estimate(t, position=position - [*position[2, :2], 0])._located(placed(log(t), t[::2], fixes))
    assert metres_apart(result.geodetic, places).max() < 0.003
    assert_allclose(list(result._georeference()["origin"].values()), [*places[2, :2], 0], rtol=0, atol=1e-9)


def test_a_part_of_a_log_keeps_its_place_and_other_positions_have_none():
    t, places, position = (column[:2000] for column in voyage(47, 8))
    fixes = np.flatnonzero((t < 100) | (t > 110))[::2]
    whole = placed(log(t), t[fixes], places[fixes], "ellipsoid")
    for start, end in (50, 60), (102, 108):
        rows = (t >= start) & (t < end)
        part = estimate(t[rows], position=position[rows])._located(whole.between(start, end))
        assert metres_apart(part.geodetic, places[rows]).max() < 0.01
        assert part.height_above == "ellipsoid"
    assert estimate(t, position=position)._located(whole.replace(position=whole.position + 1)).geodetic is None


def test_positions_without_heights_give_none():
    t, places, position = (column[:200] for column in voyage(47, 8))
    result = estimate(t, position=position)._located(placed(log(t), t, places * [1, 1, np.nan]))
    assert_allclose(result.geodetic, places * [1, 1, np.nan], rtol=0, atol=1e-6)
    assert result._georeference()["origin"]["height_m"] is None


@pytest.mark.parametrize("method", ["smooth", "adaptive", "fixed"])
def test_each_estimator_gives_the_true_utc_of_its_rows(method):
    """The fixes arrive 0.25 s late, and the log says 0.2 s."""
    sensors = simulation.Sensors.grade("industrial", delay=0.25, position_rate=5)
    flight = simulation.simulate("multirotor", 60, rate=100, sensors=sensors, seed=1).log
    flight = dated(flight, flight.position_t, NOON + flight.position_t - 0.25).replace(velocity_delay=0.2)
    result = vaa.run(flight, method=method).estimate
    assert_allclose(seconds_after_noon(result.utc), result.t, atol=0.01)
    assert (result.utc.dtype, result.geodetic) == ("datetime64[ns]", None)


def test_utc_is_that_of_the_positions_where_the_velocities_lag_behind_them():
    sensors = simulation.Sensors.grade("industrial", delay=0.1, position_rate=5, position_noise=0.02)
    flight = simulation.simulate("fixed-wing", 60, rate=100, sensors=sensors, seed=1).log
    flight = dated(flight, flight.position_t, NOON + flight.position_t - 0.1)
    result = vaa.smooth(flight.replace(velocity_t=flight.velocity_t + 0.06, position_std=0.02))
    assert_allclose(seconds_after_noon(result.utc), result.t, atol=0.01)


def test_utc_follows_drift_and_not_jitter_or_wild_values():
    t, rng = np.arange(0, 600, 0.05), np.random.default_rng(0)
    true = t[::4] * 1.002
    true[[0, 1, 700, 701, 702, -1]] += 1e6
    result = estimate(t)._located(dated(log(t), t[::4] + rng.uniform(-0.02, 0.02, 3000), NOON + true))
    assert_allclose(seconds_after_noon(result.utc), t * 1.002, atol=0.01)
    assert_allclose(result.at(result.utc[5:-5]).t, t[5:-5], atol=1e-6)


def test_utc_repeats_a_leap_second():
    new_year = datetime(2017, 1, 1, tzinfo=UTC).timestamp()
    result = estimate(T)._located(dated(log(T), T[::4], new_year - 50 + T[::4] - (T[::4] >= 51)))
    expected = np.array(["2016-12-31T23:59:59.5", "2017-01-01T00:00:01", "2017-01-01T00:00:48"], "datetime64[ns]")
    assert_array_equal(result.at([49.5, 52, 99]).utc, expected)
    assert_allclose(result.at(expected).t, [49.5, 52, 99])


def test_a_receiver_that_learns_of_leap_seconds_late_is_right_from_the_start():
    result = estimate(T)._located(dated(log(T), T[::4], NOON + T[::4] + 2 * (T[::4] < 70)))
    assert_allclose(seconds_after_noon(result.utc), T, atol=1e-6)


def test_a_step_of_the_logs_clock_is_at_its_gap():
    t = T + 3 * (T >= 50)
    fixes = (T < 40) | (T > 55)
    result = estimate(t)._located(dated(log(t), t[fixes][::4], NOON + T[fixes][::4]))
    assert_allclose(seconds_after_noon(result.utc), T, atol=1e-6)


def test_an_imu_that_is_stamped_with_dates_gets_them_back():
    flight = dated(log(T, velocity_delay=0.3), T[[0, -1]], NOON + T[[0, -1]], utc_is_imu_time=True)
    assert_array_equal(
        estimate(T)._located(flight).utc, np.datetime64(NOON, "s") + np.arange(2000) * np.timedelta64(50, "ms")
    )


def moving():
    statuses = (0, Status.HEADING_UNKNOWN), (10, Status.TRACKING)
    result = estimate(T, statuses, yaw=170 + 20 * T, position=np.outer(T, [1, 2, 3]))
    return replace(result, velocity=np.outer(T, [3, 2, 1]))._located(dated(log(T), T[::4], NOON + T[::4]))


def test_rows_at_other_times():
    times = [10.01, 0.512, 9.99, 0, T[-1], 0.512]
    for source in moving(), moving()[::-1], pickle.loads(pickle.dumps(moving())):
        rows = source.at(times)
        assert_array_equal(rows.t, times)
        assert metrics.total_error(rows, estimate(times, yaw=170 + 20 * np.array(times))).max() < 1e-7
        assert_allclose([rows.velocity, rows.position], [np.outer(times, [3, 2, 1]), np.outer(times, [1, 2, 3])])
        assert_allclose(rows.acceleration, [[3, 2, 1]] * 6)
        assert_array_equal(rows.status, [2, 1, 1, 1, 2, 1])
        assert_allclose(np.degrees(rows.attitude_std), [[0.3, 0.4, 2]] * 6)
    assert len(moving().at([])) == 0


@pytest.mark.parametrize(
    "when",
    [
        "2024-05-01T12:00:02.525Z",
        ["2024-05-01 14:00:02.525+02:00"],
        datetime(2024, 5, 1, 12, 0, 2, 525000),
        [datetime(2024, 5, 1, 7, 0, 2, 525000, timezone(timedelta(hours=-5)))],
        np.datetime64("2024-05-01T12:00:02.525"),
        pd.Timestamp("2024-05-01 14:00:02.525", tz="Europe/Zurich"),
        pd.DatetimeIndex(["2024-05-01 14:00:02.525"], tz="Europe/Zurich"),
        pd.Series(pd.to_datetime(["2024-05-01 12:00:02.525"])),
    ],
)
def test_every_kind_of_datetime_is_a_time(when):
    assert_allclose(moving().at(when).t, [2.525], atol=1e-6)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([1, 21, 21.5], r"at 21.000 s: that is in the gap between the rows at 20.000 and 22.000 s \(2 of the 3"),
        (-0.01, r"outside the estimate, which runs from 0.000 to 99.950 s \(2024-05-01T12:00:00.000000Z to"),
        (100, "outside"),
        ("2024-05-01T10:00:02", "outside"),
        ([1, np.nan], "row 1: nan is not finite"),
        (np.datetime64("NaT"), "not finite"),
        ("noon", "'noon' is not a date and time"),
        ([[1, 2]], r"shape \(N,\)"),
        (np.timedelta64(1, "s"), "real numbers"),
    ],
)
def test_no_row_is_invented(times, cause):
    with_gap = moving()[(T < 20.01) | (T > 21.99)]
    assert len(with_gap.at([20, 22])) == 2
    with pytest.raises(InputError, match=cause):
        with_gap.at(times)


def test_datetimes_need_a_date():
    with pytest.raises(InputError, match="the log has no date"):
        estimate(T).at(datetime(2024, 5, 1))


def test_a_jump_is_not_interpolated():
    t = np.arange(4) / 2
    result = estimate(t, yaw=10 * t + 120 * (t >= 1), jumps=Jumps(np.array([1.0]), np.radians([[0, 0, 120]])))
    assert_allclose(np.degrees(result.at([0.75, 1, 1.25]).euler[:, 2]), [7.5, 130, 132.5])
    assert_allclose(np.degrees(result[[0, 1, 3]].at([0.75, 1.25]).euler[:, 2]), [7.5, 132.5])


def test_a_data_frame_is_indexed_by_utc_where_there_is_one():
    frame = moving().to_pandas()
    assert frame.loc["2024-05-01 14:00:02+02:00":].iloc[0]["t"] == 2
    assert [frame.index.name, *frame] == ["utc", *estimate(T, position=np.zeros((len(T), 3))).table()]
    pd.testing.assert_frame_equal(estimate(T).to_pandas(), pd.DataFrame(estimate(T).table()))


def test_the_vehicles_attitude_and_velocity():
    """The IMU faces the vehicle's right, and the vehicle drives north."""
    imu = replace(estimate(T, yaw=90), velocity=np.tile([5.0, 0, 0], (len(T), 1)))
    vehicle = imu.to_vehicle(np.radians([0, 0, 90]))
    assert_allclose(imu.body_velocity[0], [0, -5, 0], atol=1e-14)
    row = {name: column[0] for name, column in vehicle.table().items()}
    assert [row[name] for name in ("yaw_deg", "vx_m_s", "vy_m_s", "vz_m_s")] == pytest.approx([0, 5, 0, 0], abs=1e-12)
    in_enu = imu.to_frame("enu").to_vehicle(np.radians([0, 0, -90]))
    assert metrics.total_error(in_enu.to_frame("ned"), vehicle).max() < 1e-7
    with pytest.raises(InputError, match="already the vehicle's"):
        vehicle.to_vehicle([0, 0, 0])
    with pytest.raises(InputError, match="was not estimated"):
        replace(imu, calibration=calibration()).to_vehicle()


def test_an_estimated_mounting_adds_its_sigma():
    found = Parameter(np.radians([0, 5.0, 0]), np.radians([3.0, 0, 0]), np.array([False, True, True]))
    vehicle = estimate(T, pitch=5, yaw=90, calibration=SimpleNamespace(mounting=found)).to_vehicle()
    assert_allclose(rotations.to_euler(vehicle.quaternion[0]), np.radians([0, 0, 90]), atol=1e-12)
    assert_allclose(np.degrees(vehicle.attitude_std[0]), [0.3, np.hypot(0.4, 3), 2])
