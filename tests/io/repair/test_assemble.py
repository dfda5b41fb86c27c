"""From a reader's streams to a `Log`: clocks, missing values, rates and units. Every format goes through here."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.io.records import noted
from vaa._base.rotations import swap_body, swap_world
from vaa.io._recording import Recording, Stream
from vaa.io.repair._assemble import assemble
from vaa.metrics import total_error
from vaa.simulation import Sensors, simulate

FLIGHT = simulate("multirotor", 20, rate=100, sensors=Sensors(delay=0.005), seed=1)
LOG = FLIGHT.log
T, FIX_T = LOG.t + 100, LOG.velocity_t + 100
YEARS = 1.7e9


def built(t=T, gyro=LOG.gyro, accel=LOG.accel, fix_t=FIX_T, velocity=LOG.velocity, accel_t=None, **more):
    accel = Stream(t if accel_t is None else accel_t, accel)
    return assemble(Recording(format="", gyro=Stream(t, gyro), accel=accel, velocity=Stream(fix_t, velocity), **more))


def changed(array, rows, value):
    array = array.copy()
    array[rows] = value
    return array


def assert_rows(log, rows=slice(None), t=T):
    assert_allclose(log.t, t[rows], atol=1e-6, rtol=0)
    assert_array_equal(log.gyro, LOG.gyro[rows])
    assert_array_equal(log.accel, LOG.accel[rows])


def test_clean_streams_pass_without_a_note_or_a_copy():
    log = built()
    assert log.notes == ()
    assert all(map(np.shares_memory, (log.t, log.gyro, log.accel), (T, LOG.gyro, LOG.accel)))


def test_jitter_and_lost_samples_are_left_as_they_are():
    source = simulate("multirotor", 10, sensors=Sensors(jitter=0.3, loss=0.05), seed=1).log
    log = built(source.t, source.gyro, source.accel, source.velocity_t, source.velocity)
    assert_array_equal(log.t, source.t)
    assert log.notes == ()


def test_a_dropout_is_told_from_a_gap():
    rows = np.r_[:300, 350:900, 1100 : len(T)]
    log = built(T[rows], LOG.gyro[rows], LOG.accel[rows])
    assert noted(log, "1 dropout, the longest from 102.990 to 103.500 s")
    assert noted(log, "1 gap of over 1 s (a pause or a clock step), the longest from 108.990 to 111.000 s")


def test_groups_of_four_equal_stamps_are_spread():
    log = built(T[(np.arange(len(T)) + 3) // 4 * 4])
    assert_rows(log)
    assert noted(log, "spread 500 groups")


def test_a_group_after_a_pause_does_not_fill_it():
    t = T + 60 * (np.arange(len(T)) > 1000)
    assert_rows(built(t[(np.arange(len(T)) + 3) // 4 * 4]), t=t)


def test_rows_written_twice_are_read_once():
    rows = np.sort(np.r_[: len(T), 5, 5, 900])
    log = built(T[rows], LOG.gyro[rows], LOG.accel[rows])
    assert_rows(log)
    assert noted(log, "dropped 3 rows that repeated")


@pytest.mark.parametrize("stream", ["t", "fix_t"])
def test_stamps_that_are_all_zero_are_an_error(stream):
    with pytest.raises(vaa.InputError, match=r"every (IMU|GNSS) stamp is 0"):
        built(**{stream: 0 * {"t": T, "fix_t": FIX_T}[stream]})


@pytest.mark.parametrize("stamp", [0, 50, 500, YEARS, -YEARS, 1e300, np.nan, np.inf])
@pytest.mark.parametrize("row", [0, 1, 700, -2, -1])
def test_one_wild_stamp_costs_its_row(row, stamp):
    log = built(changed(T, row, stamp), fix_t=changed(FIX_T, row // 10, stamp))
    assert_rows(log, np.delete(np.arange(len(T)), row))
    assert_array_equal(log.velocity_t, np.delete(FIX_T, row // 10))
    assert noted(log, "IMU: dropped 1 row")
    assert noted(log, "GNSS: dropped 1")


def test_a_few_wild_stamps_together_cost_their_rows():
    assert_rows(built(changed(T, slice(700, 705), YEARS + T[:5])), np.r_[:700, 705 : len(T)])


def test_a_clock_step_of_years_starts_a_segment_and_is_never_integrated():
    t, fix_t = (stamps + YEARS * (stamps > 110) for stamps in (T, FIX_T))
    log = built(t, fix_t=fix_t)
    assert_rows(log, t=t)
    assert_array_equal(log.velocity_t, fix_t)
    assert noted(log, "1 gap")
    estimate = vaa.Observer(attitude=FLIGHT.truth.quaternion[0]).run(log)
    assert np.abs(estimate.velocity).max() < 2 * np.abs(FLIGHT.truth.velocity).max()


@pytest.mark.parametrize("back", [8, 109, YEARS])
def test_time_that_goes_back_starts_a_segment_with_its_own_fixes(back):
    log = built(T - back * (T > 110), fix_t=FIX_T - back * (FIX_T > 110))
    assert_rows(log, t=T + 4.99 * (T > 110))
    assert_allclose(log.velocity_t, FIX_T + 4.99 * (FIX_T > 110), atol=1e-6, rtol=0)
    assert noted(log, "time goes back 1 time")


@pytest.mark.parametrize("back", [0.095, 0.5])
def test_a_small_step_back_that_the_fixes_hardly_show_loses_few_of_them(back):
    log = built(T - back * (T > 110), fix_t=FIX_T - back * (FIX_T > 110))
    assert_rows(log, t=T + 4.99 * (T > 110))
    kept = np.isin(LOG.velocity[:, 0], log.velocity[:, 0])
    assert kept.sum() >= len(kept) - 5
    assert (np.abs(log.velocity_t - (FIX_T + 4.99 * (FIX_T > 110))[kept]) > 1e-6).sum() <= 1


def test_after_a_reboot_fixes_go_to_the_boot_that_they_came_from():
    """The first boot had no fix, so the receiver's stamps never go back."""
    t = np.r_[T[:800], T[:1201]]
    log = built(t, fix_t=FIX_T[20:120], velocity=LOG.velocity[20:120])
    assert_allclose(log.velocity_t, FIX_T[20:120] + log.t[800] - T[0])


@pytest.mark.parametrize("tick", [1e-6, 1e-3])
@pytest.mark.parametrize("first_fix", [0, 150], ids=["fixes throughout", "fixes only after"])
def test_a_32_bit_counter_is_unwrapped(tick, first_fix):
    period = 2**32 * tick
    t, fix_t = T + period - 110, FIX_T[first_fix:] + period - 110
    log = built(t % period, fix_t=fix_t % period, velocity=LOG.velocity[first_fix:])
    assert_rows(log, t=t)
    assert_allclose(log.velocity_t, fix_t, atol=1e-6, rtol=0)
    assert noted(log, "unwrapped a 32-bit")


def test_rows_from_newest_to_oldest_are_reversed():
    assert_rows(built(T[::-1], LOG.gyro[::-1], LOG.accel[::-1]))


def test_stamps_in_no_order_are_an_error():
    with pytest.raises(vaa.InputError, match="in no order"):
        built(np.random.default_rng(1).permutation(T))


def test_clocks_that_do_not_overlap_are_an_error_where_the_motion_shows_no_offset():
    with pytest.raises(vaa.InputError, match=r"100\.000 to 120\.000 s, and GNSS from 1700000100\.005 to 1700000119\.9"):
        built(fix_t=FIX_T + YEARS, velocity=0 * LOG.velocity)
    with pytest.raises(vaa.InputError, match=r"gyro runs from 100\.000 to 120\.000 s.*from 150\.000 to 170\.000"):
        built(accel_t=T + 50)


@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e30])
def test_an_impossible_value_costs_its_row(value):
    log = built(gyro=changed(LOG.gyro, (9, 1), value), accel=changed(LOG.accel, (30, 2), value))
    assert_rows(log, np.delete(np.arange(len(T)), [9, 30]))
    assert noted(log, "dropped 2 rows with a missing or impossible stamp or value, the first being row 9")


def test_a_slower_accelerometer_in_the_same_rows_costs_no_gyro_sample():
    log = built(accel=changed(LOG.accel, slice(1, None, 3), np.nan))
    assert_array_equal(log.gyro, LOG.gyro)
    assert_allclose(log.accel[1::3], LOG.accel[2::3])


def test_gyro_samples_without_accelerometer_data_are_dropped():
    rows = np.r_[100:500, 900 : len(T)]
    log = built(accel_t=T[rows], accel=LOG.accel[rows])
    assert_array_equal(log.t, T[np.r_[99:501, 899 : len(T)]])
    assert noted(log, "no accelerometer data at their time")


@given(st.floats(0.2, 5), st.floats(0, 0.01))
def test_resampling_keeps_the_accelerometers_integral(ratio, shift):
    accel_t = np.arange(99.9 + shift, 120.2, 0.01 * ratio)
    accel = np.random.default_rng(1).normal([0, 0, -9.8], 2, (len(accel_t), 3))
    log = built(accel_t=accel_t, accel=accel)
    integral = np.interp(T, accel_t, np.cumsum(accel[:, 2]) * 0.01 * ratio)
    assert_allclose(log.accel[1:, 2] * 0.01, np.diff(integral), atol=1e-9)


def test_a_fix_that_is_held_until_the_next_counts_once():
    held = np.searchsorted(FIX_T, T[1:]) - 1
    log = built(fix_t=T[1:], velocity=LOG.velocity[held])
    assert_array_equal(log.velocity, LOG.velocity)
    assert_allclose(log.velocity_t, FIX_T + 0.005)


def test_a_held_receiver_at_rest_still_gives_fixes():
    assert len(built(fix_t=T, velocity=np.zeros((len(T), 3))).velocity_t) == pytest.approx(100, abs=2)


def test_a_stream_that_the_estimate_does_not_need_never_spoils_the_log():
    onboard = Stream(T, changed(FLIGHT.truth.quaternion, slice(10), 0))
    log = built(magnetometer=Stream(np.random.default_rng(1).permutation(T), LOG.accel), onboard=onboard)
    assert (len(log.magnetometer_t), len(log.onboard_t)) == (0, len(T) - 10)
    assert noted(log, "magnetometer left out")


def test_a_slow_imu_is_noted_and_a_slower_one_refused():
    assert noted(built(T[::5], LOG.gyro[::5], LOG.accel[::5]), "only 20 Hz")
    with pytest.raises(vaa.InputError, match=r"logged at 10 Hz.*turn it up$"):
        built(T[::10], LOG.gyro[::10], LOG.accel[::10], imu_cure="turn it up")


@pytest.mark.parametrize("factor", [50, 1e3, 1e6])
def test_time_in_another_unit_is_an_error(factor):
    with pytest.raises(vaa.InputError, match="--unit time=ms"):
        built(T * factor, fix_t=FIX_T * factor, assumed={"time"})


def test_the_same_motion_in_flu_and_enu_gives_the_same_rotation():
    log = built(T, swap_body(LOG.gyro), swap_body(LOG.accel), FIX_T, swap_world(LOG.velocity), frame="enu")
    assert log.notes == ()
    assert total_error(vaa.Observer().run(log), vaa.Observer().run(built())).max() < 1e-9


@pytest.mark.parametrize("period", [86_400, 604_800], ids=["midnight", "Saturday night"])
def test_a_time_of_day_or_of_week_runs_on(period):
    t, fix_t = T + period - 110, FIX_T + period - 110
    for fix_stamps in (fix_t, fix_t % period):
        log = built(t % period, fix_t=fix_stamps)
        assert_rows(log, t=t)
        assert_allclose(log.velocity_t, fix_t, atol=1e-6, rtol=0)


@pytest.mark.parametrize("imu_origin", [0, YEARS])
def test_fixes_that_change_to_utc_in_mid_log_are_all_used(imu_origin):
    log = built(T + imu_origin, fix_t=FIX_T + YEARS * (FIX_T > 108))
    assert_allclose(log.velocity_t, FIX_T + imu_origin, atol=1e-4, rtol=0)
    assert noted(log, "change to UTC")


@pytest.mark.parametrize("noise", [0.02, 0.03, 0.05])
def test_a_receiver_that_rounds_is_not_taken_for_one_that_is_held(noise):
    velocity = np.random.default_rng(0).normal([20.02, 3.01, 0], noise, (len(FIX_T), 3)).round(1)
    assert len(built(velocity=velocity).velocity_t) == len(FIX_T)
    held = built(fix_t=T[::5], velocity=np.repeat(LOG.velocity[::2], 4, axis=0)[np.arange(len(T[::5])) % 400])
    assert len(held.velocity_t) == pytest.approx(100, abs=1)
