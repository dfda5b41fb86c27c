from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.io.readers.tables.samples import (
    ACCEL,
    ENU_VELOCITY,
    FIX_T,
    FLIGHT,
    FLU,
    GYRO,
    POSITION,
    VELOCITY,
    T,
    assert_flight,
    noted,
)

ARRAYS = {"t": T, "gyro": GYRO, "accel": ACCEL, "velocity_t": FIX_T, "velocity": VELOCITY}


@pytest.fixture
def read(tmp_path):
    def read(options=None, **changes):
        np.savez(tmp_path / "log.npz", **{name: a for name, a in (ARRAYS | changes).items() if a is not None})
        return vaa.read(tmp_path / "log.npz", **(options or {}))

    return read


def test_a_saved_flight_comes_back_exactly(tmp_path):
    FLIGHT.save(tmp_path / "log.npz")
    log = vaa.read(tmp_path / "log.npz")
    for name in (*ARRAYS, "velocity_std", "velocity_delay", "lever_arm", "magnetometer"):
        assert_array_equal(getattr(log, name), getattr(FLIGHT.log, name))


def test_settings_and_other_arrays(read):
    log = read(t=T[:, None], velocity_delay=[0.2], velocity_std=0.3, lever_arm=[1, 0, 0], position=VELOCITY)
    assert_flight(log)
    assert (log.velocity_delay, set(log.velocity_std), log.lever_arm.tolist()) == (0.2, {0.3}, [1, 0, 0])
    assert noted(log, "not used: the arrays position")


@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize("std", [0.5, np.tile([0.5, 2], (len(FIX_T), 1))])
def test_positions_and_headings_mean_what_they_do_in_a_log(read, frame, std):
    aids = {"position_t": FIX_T, "position": POSITION, "position_std": std, "frame": frame}
    aids |= {"heading_t": FIX_T, "heading": FIX_T / 4, "heading_std": FIX_T + 1}
    alone = {"velocity_t": None, "velocity": None}
    log, direct = read(**aids, **alone), vaa.Log(**ARRAYS, **aids, check=False)
    for name in aids.keys() - {"frame"}:
        assert_allclose(getattr(log, name), getattr(direct, name), atol=1e-12)


def test_frame(read):
    enu = {"gyro": GYRO * FLU, "accel": ACCEL * FLU, "velocity": ENU_VELOCITY}
    assert_flight(read(frame="enu", **enu))
    assert_flight(read({"frame": "enu"}, **enu))


def test_options_for_tables_are_not_ignored_silently(read):
    assert noted(read({"units": {"time": "ms"}, "columns": {"gyro": "a,b,c"}}), "ignored columns, units")


def test_units_and_the_axes_of_the_fixes_can_be_stated(read):
    options = {"units": {"gyro": "deg/s", "velocity": "cm/s"}, "velocity_frame": "nwu"}
    fixes = {"velocity": VELOCITY * [100, -100, -100], "position_t": FIX_T, "position": POSITION * [1, -1, -1]}
    log = read(options, gyro=np.degrees(GYRO), velocity_std=30, **fixes)
    assert_flight(log)
    assert_allclose(log.position, POSITION)
    assert_allclose(log.velocity_std, 0.3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gyro": None}, "no gyro data: save arrays named t"),
        ({"velocity_t": None}, "save them as velocity_t"),
        ({"gyro": GYRO[1:]}, "gyro"),
        ({"gyro": GYRO.astype(object)}, "gyro holds pickled objects"),
        ({"format": "vaa-log", "version": 2}, "upgrade vaa"),
        ({"format": "vaa-estimate"}, "a result of `vaa run`"),
    ],
)
def test_refusals(read, changes, cause):
    with pytest.raises(vaa.InputError, match=cause):
        read(**changes)


def test_damage(read, tmp_path):
    read()
    data = (path := tmp_path / "log.npz").read_bytes()
    for damaged in (data[:-30], data[:3000] + bytes(50) + data[3050:]):
        path.write_bytes(damaged)
        with pytest.raises(vaa.InputError, match="cut or damaged"):
            vaa.read(path)


FURTHER = {"height_t": FIX_T, "height": -POSITION[:, 2], "airspeed_t": T, "airspeed": T + 20, "heading_axis": [0, 1, 0]}
FURTHER |= {"body_velocity_t": FIX_T, "body_velocity": VELOCITY * [1, 1, np.nan]}


@pytest.mark.parametrize("frame", ["ned", "enu"])
def test_further_aids_mean_what_they_do_in_a_log(read, frame):
    log, direct = read(**FURTHER, frame=frame), vaa.Log(**ARRAYS, **FURTHER, frame=frame, check=False)
    for name in FURTHER:
        assert_array_equal(getattr(log, name), getattr(direct, name))


def test_a_saved_flight_keeps_its_further_aids(tmp_path):
    flight = replace(FLIGHT, log=FLIGHT.log.replace(**FURTHER))
    flight.save(tmp_path / "log.npz")
    log = vaa.read(tmp_path / "log.npz")
    for name, values in FURTHER.items():
        assert_array_equal(getattr(log, name), values)


def test_other_arrays_under_the_names_of_further_aids_do_no_harm(read):
    assert_flight(log := read(height=np.ones(7), airspeed_t=T, airspeed=GYRO, heading_axis="x"))
    assert noted(log, "not used: the arrays height")
