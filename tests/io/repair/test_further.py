"""What a log holds beside its IMU and its fixes gets the same repairs of clock and frame."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.records import noted
from tests.io.repair.test_assemble import FIX_T, LOG, T, built, changed
from vaa._base.rotations import swap_body
from vaa._checks.origin import Event, Onboard, Origin
from vaa.io._recording import Recording, Stream
from vaa.io.repair._assemble import assemble, summarise

SLOW_T = T[::10]
RISING = np.arange(len(SLOW_T), dtype=float)
WHEEL = np.c_[RISING / 10, np.full((len(SLOW_T), 2), np.nan)]
PLACES = np.c_[47 + 1e-6 * FIX_T, 8 + 1e-6 * FIX_T, FIX_T]
UTC = 1.7e9 + FIX_T


def everything(stamped=lambda t: t, **more):
    """A log with every further stream. `stamped` gives the logger's stamp for each true time."""
    slow, fixes = stamped(SLOW_T), stamped(FIX_T)
    events = tuple(Event(float(t), "mode", str(row)) for row, t in enumerate(slow[::20]))
    vehicle = Onboard(
        "px4",
        "PX4 1.15.0",
        "car",
        events=events,
        photos=(slow[::10], RISING[::10]),
        compasses=((1, slow, np.c_[RISING, RISING, RISING]),),
        current=(slow, RISING),
        vibration=((0, slow, RISING),),
    )
    streams = {
        "height": Stream(slow, RISING[:, None]),
        "airspeed": Stream(slow, RISING[:, None]),
        "body_velocity": Stream(slow, WHEEL),
        "position": Stream(fixes, PLACES),
        "utc": Stream(fixes, UTC[:, None]),
    }
    return built(stamped(T), fix_t=fixes, geodetic=True, height_above="sea", vehicle=vehicle, **streams | more)


@pytest.mark.parametrize("start", [0.0, 2**32 * 1e-6 - 110], ids=["plain", "wrapping"])
def test_every_stream_is_on_the_repaired_clock(start):
    log = everything(lambda t: (t + start) % (2**32 * 1e-6))
    origin, onboard = log._origin, log._origin.onboard
    for t in (log.height_t, log.airspeed_t, log.body_velocity_t, onboard.compasses[0][1], onboard.current[0]):
        assert_allclose(t, SLOW_T + start, atol=1e-6, rtol=0)
    assert_allclose([event.t for event in onboard.events], SLOW_T[::20] + start, atol=1e-6, rtol=0)
    assert_allclose(onboard.photos, (SLOW_T[::10] + start, RISING[::10]), atol=1e-6, rtol=0)
    assert_allclose(origin.utc, (FIX_T + start, UTC), atol=1e-6, rtol=0)
    assert_array_equal(log.body_velocity, WHEEL)
    assert_array_equal([log.height, log.airspeed, onboard.vibration[0][2]], [RISING] * 3)


def test_events_follow_the_imu_through_a_reboot():
    log = everything(lambda t: np.where(t < 112, t, t - 11))
    assert_allclose([event.t for event in log._origin.onboard.events], log.height_t[::20])
    assert_allclose(log.height_t, log.t[::10])


def test_each_position_keeps_its_own_latitude_and_longitude_when_others_are_dropped():
    log = everything(position=Stream(changed(FIX_T, 9, 5e4), changed(PLACES, 3, np.nan)))
    local, places = log._origin.geodetic
    assert local is log.position
    assert_array_equal(places, np.delete(PLACES, [3, 9], axis=0))
    assert np.isnan(log.position_std).all()


def test_the_body_s_axes_are_turned_from_flu():
    velocity = np.c_[RISING, RISING + 1, RISING + 2]
    flu = {"gyro": swap_body(LOG.gyro), "accel": swap_body(LOG.accel), "velocity": LOG.velocity * np.nan}
    log = built(**flu, frame="enu", body_velocity=Stream(SLOW_T, velocity), heading_axis=np.array([0.0, 2.0, 0.0]))
    assert_array_equal(log.body_velocity, swap_body(velocity))
    assert_array_equal(log.heading_axis, [0, -1, 0])


def test_a_velocity_stated_to_be_in_the_body_is_the_body_velocity_at_its_true_time():
    log = built(velocity_frame="body", velocity_delay=0.25)
    assert len(log.velocity_t) == 0
    assert_allclose(log.body_velocity_t, FIX_T - 0.25)
    assert_array_equal(log.body_velocity, LOG.velocity)


def test_a_faulty_further_stream_costs_only_itself():
    log = everything(height=Stream(SLOW_T, changed(RISING, 5, np.inf)[:, None]), heading_axis=np.array([0.0, 0, 1]))
    assert_array_equal(log.height, np.delete(RISING, 5))
    assert noted(log, "height: dropped 1 row")
    assert noted(log, "taken to lie along the forward axis")


def test_the_plain_form_names_no_class_of_ours_and_loses_nothing():
    origin = everything()._origin
    stored = pickle.dumps(origin.to_plain())
    assert b"vaa" not in stored
    again = Origin.from_plain(pickle.loads(stored))
    np.testing.assert_equal(again, origin)
    assert again.onboard.events[1].text == "1"


def test_info_lists_them():
    lines = summarise(Recording(format="", height=Stream(SLOW_T, RISING, "BARO")), everything())
    assert any(line.startswith(f"height: BARO, {len(SLOW_T)} rows") for line in lines)
    assert any(line.startswith("UTC: 2023-11-14 22:15:00 to") for line in lines)
    assert "vehicle: PX4 1.15.0, car" in lines


def test_a_few_events_after_a_reboot_are_not_wild():
    def stamped(t):
        return np.where(t < 117, t, t - 116)

    times = np.r_[np.linspace(101, 116, 12), 118, 119]
    log = built(stamped(T), fix_t=stamped(FIX_T), vehicle=Onboard(photos=(stamped(times), np.arange(14.0))))
    assert_allclose(log._origin.onboard.photos[0], np.interp(times, T, log.t))


def test_only_what_is_on_the_clock_of_the_fixes_gets_their_offset():
    column = Stream(SLOW_T, RISING[:, None])
    imu = {"gyro": Stream(T, LOG.gyro), "accel": Stream(T, LOG.accel)}
    further = {"height": column, "airspeed": column, "utc": Stream(SLOW_T, 1.7e9 + RISING[:, None])}
    log = assemble(Recording(format="", **imu, **further, on_clock_of_fixes={"height"}, utc_is_imu_time=True), 0.5)
    assert_allclose([log.height_t - 0.5, log.airspeed_t, log._origin.utc[0]], [SLOW_T] * 3)
