"""What is mended, what is only reported, and how positions and headings reach the log."""

import datetime
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.io.records import noted
from vaa._base.rotations import swap_body, swap_world
from vaa.io._recording import Recording, Stream
from vaa.io.repair._assemble import assemble_with_findings
from vaa.simulation import simulate

FLIGHT = simulate("multirotor", 40, rate=50, seed=1)
LOG = FLIGHT.log
FIX_T, POSITION = LOG.t[::5], (np.cumsum(FLIGHT.truth.velocity, axis=0) / 50)[::5]
NOTHING_STATED = {"gyro", "accel", "accel_sign", "frame", "velocity", "velocity_frame"}
SKETCH = {
    "gyro": Stream(LOG.t, np.degrees(swap_body(LOG.gyro))),
    "accel": Stream(LOG.t, swap_body(LOG.accel) / 9.80665),
    "velocity": Stream(LOG.velocity_t + 5000, np.c_[swap_world(LOG.velocity), LOG.velocity_std] * 3.6),
}


def built(clock_offset=None, **changes):
    streams = {"gyro": Stream(LOG.t, LOG.gyro), "accel": Stream(LOG.t, LOG.accel)}
    streams["velocity"] = Stream(LOG.velocity_t, LOG.velocity)
    return assemble_with_findings(Recording(format="", **streams | changes), clock_offset)


def test_all_that_nothing_states_is_mended_at_once_with_its_option():
    log, findings = built(**SKETCH, assumed=NOTHING_STATED)
    assert findings == []
    for name in "gyro", "accel", "velocity", "velocity_std":
        assert_allclose(getattr(log, name), getattr(LOG, name), atol=1e-12)
    assert_allclose(log.velocity_t, LOG.velocity_t, atol=0.04)
    for option in (
        "gyro=deg/s",
        "accel=g",
        "velocity=km/h",
        "--input-frame enu",
        "--velocity-frame enu",
        "--clock-offset",
    ):
        assert noted(log, option)
    assert not noted(log, "nothing states")


def test_what_is_stated_is_never_changed():
    log, findings = built(-4998.0, **SKETCH)
    assert_array_equal(log.gyro, SKETCH["gyro"].values)
    assert_allclose(log.velocity_t[:5], LOG.velocity_t[:5] + 2)
    assert {"gyro", "accel"} <= {finding.kind for finding in findings}
    assert all(finding.message in log.notes for finding in findings)


def test_good_data_stands_with_a_note_and_without_a_copy():
    log, findings = built(assumed=NOTHING_STATED)
    assert (findings, np.shares_memory(log.gyro, LOG.gyro)) == ([], True)
    assert noted(log, "taken as: the gyro in rad/s; the accelerometer in m/s²; the speed in m/s")


def test_a_readers_guess_stands_or_is_found_again():
    guessed = {"assumed": {"accel"}, "guesses": {"accel": 9.80665 / 2048}}
    assert noted(built(**guessed).log, "the accelerometer in counts of 0.004788 m/s²")
    log, _ = built(accel=Stream(LOG.t, 2 * LOG.accel), **guessed)
    assert_allclose(log.accel, LOG.accel)
    assert log.notes == (
        "the accelerometer was taken to be in raw counts, 4096 to 1 g, as gravity shows "
        "(--unit accel=0.0023942 states it)",
    )


def test_raw_counts_are_not_dropped_as_impossible():
    counts = np.degrees(LOG.gyro) * 1000
    assert np.abs(counts).max() > 1e4
    assert_allclose(built(gyro=Stream(LOG.t, counts), assumed={"gyro"}).log.gyro, LOG.gyro)


def test_acceleration_without_gravity_is_refused_unless_its_unit_was_stated():
    linear = Stream(LOG.t, LOG.accel - LOG.accel.mean(axis=0))
    with pytest.raises(vaa.InputError, match=r"gravity was probably removed.*--unit"):
        built(accel=linear, assumed={"accel"})
    assert noted(built(accel=linear).log, "gravity was probably removed")


@pytest.mark.parametrize(("frame", "convert"), [("ned", np.array), ("enu", swap_world), ("nwu", swap_body)])
def test_positions_and_headings_get_the_repairs_of_fixes(frame, convert):
    values = np.c_[convert(POSITION), np.tile([0.5, 0.0], (len(FIX_T), 1))]
    values[7, 0] = np.nan
    rows = np.r_[:20, 19 : len(FIX_T)]
    heading = Stream(FIX_T[rows], FIX_T[rows, None] / 10)
    log, _ = built(velocity=None, position=Stream(FIX_T[rows], values[rows]), position_frame=frame, heading=heading)
    assert_array_equal(log.position, np.delete(POSITION, 7, axis=0))
    assert_array_equal(log.position_std[0], [0.5, np.nan])
    assert_array_equal(log.heading, FIX_T / 10)
    assert not noted(log, "no GNSS")


def test_latitude_and_longitude_and_what_a_pickle_keeps_of_their_place():
    places = np.c_[np.degrees(POSITION[:, :2] / [6335439, 6378137]) + np.array([0.001, 180]), -POSITION[:, 2]]
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    places[0, :2] = 0
    log, findings = built(position=Stream(FIX_T, places), geodetic=True, date=datetime.date(2021, 7, 2))
    assert findings == []
    assert_allclose(log.position, POSITION[1:] - POSITION[1], atol=1e-3)
    origin = pickle.loads(pickle.dumps(log.between(5, 9)))._origin
    assert (origin.year, origin.place[0]) == pytest.approx((2021.5, 0), abs=0.01)


def test_a_velocity_in_the_body_is_left_out():
    log, _ = built(velocity_frame="body", position=Stream(FIX_T, POSITION), true_north=False)
    assert (len(log.velocity_t), len(log.position_t)) == (0, len(FIX_T))
    assert noted(log, "in the body's axes")
    assert noted(log, "north is only")
