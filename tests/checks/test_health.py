"""The health of the sensors."""

import numpy as np
import pytest

from vaa._checks.health import filled_forward, fix_health, imu_health
from vaa.simulation import MOTIONS, Sensors, simulate

LOG = simulate("multirotor", 40, rate=200, seed=1).log


def health(rows=slice(None), t=LOG.t, gyro=LOG.gyro, accel=LOG.accel):
    return imu_health(t[rows], gyro[rows], accel[rows])


def changed(array, rows, value):
    array = array.copy()
    array[rows] = value
    return array


@pytest.mark.parametrize("sensors", [Sensors(jitter=0.3), Sensors.grade("perfect")])
@pytest.mark.parametrize("motion", MOTIONS)
def test_healthy_sensors(motion, sensors):
    log = simulate(motion, 20, rate=100, sensors=sensors, seed=1).log
    figures = imu_health(log.t, log.gyro, log.accel)
    assert figures["missing_share"] < 0.01
    assert [figures[name][key] for name in ("gyro", "accel") for key in ("clipped_share", "frozen_s")] == [0] * 4
    assert figures["impact_g"] is fix_health(log.velocity_t, log.velocity)["stuck_fix_s"] is None


def test_lost_samples_are_told_from_a_slower_stream_and_from_a_pause():
    rows = np.arange(len(LOG))
    assert health(np.random.default_rng(1).random(len(LOG)) > 0.3)["missing_share"] == pytest.approx(0.3, abs=0.01)
    assert health(rows % 6 != 0)["missing_share"] < 0.01
    assert health((rows < 2000) | (rows > 4000))["missing_share"] < 0.01
    figures = health((rows <= 2000) | (rows >= 2100))
    assert (figures["dropout_at_s"], figures["longest_dropout_s"]) == pytest.approx((10, 0.5))


def test_clipping():
    swung = LOG.gyro + 6 * np.sin(LOG.t)[:, None]
    assert health(gyro=swung)["gyro"]["clipped_share"] == 0
    share = np.mean(np.abs(swung).max(axis=1) > 4.36)
    assert health(gyro=swung.clip(-4.36, 4.36))["gyro"]["clipped_share"] == pytest.approx(share, abs=0.01)


def test_a_frozen_sensor_is_told_from_a_coarse_one():
    figures = health(accel=changed(LOG.accel, slice(3007, 3408), LOG.accel[3007]))["accel"]
    assert (figures["frozen_at_s"], figures["frozen_s"]) == pytest.approx((15.035, 2))
    assert health(gyro=0 * LOG.gyro)["gyro"]["frozen_s"] == 40
    assert health(gyro=np.round(LOG.gyro * 5) / 5)["gyro"]["frozen_s"] == 0


def test_an_impact_and_vibration():
    figures = health(accel=changed(LOG.accel, 5000, [0, 0, -98.0665]))
    assert (figures["impact_at_s"], figures["impact_g"]) == pytest.approx((25, 10))
    shaken = LOG.accel + np.random.default_rng(1).normal(0, 5, LOG.accel.shape)
    assert health(accel=shaken)["accel"]["vibration"] == pytest.approx(5 * 3**0.5, rel=0.15)


def test_a_stuck_receiver_is_told_from_fixes_that_were_filled_forward():
    t, velocity = LOG.velocity_t, LOG.velocity + 20
    stuck = changed(velocity, slice(100, 201), velocity[100])
    figures = fix_health(t, stuck)
    assert (figures["stuck_fix_at_s"], figures["stuck_fix_s"]) == pytest.approx((t[100], 10))
    assert figures["repeated_fix_share"] == pytest.approx(0.25, abs=0.01)
    held = velocity[np.arange(len(t)) // 5 * 5]
    assert [filled_forward(t, values) for values in (velocity, stuck, held)] == [False, False, True]


@pytest.mark.parametrize(
    ("seconds", "before", "after", "lost"),
    [(0.02, 12, 2, 10), (0.02, 1, 0, 1), (0.3, 0, 25, None), (0.15, 25, 25, None), (2, 25, 10, None)],
    ids=["crash", "touchdown", "launch", "jerk of the stick", "hard turn"],
)
def test_an_impact_is_a_sudden_blow_that_adds_no_speed(seconds, before, after, lost):
    pulse = np.cos(np.pi * np.clip((LOG.t - 25) / seconds, -0.5, 0.5))
    velocity = np.outer(np.interp(LOG.t, [25 - seconds / 2, 25 + seconds / 2], [before, after]), [1, 0, 0])
    figures = imu_health(LOG.t, LOG.gyro, LOG.accel + np.outer(pulse, [0, 0, -80]), (LOG.t, velocity))
    assert figures["impact_speed_m_s"] == lost
