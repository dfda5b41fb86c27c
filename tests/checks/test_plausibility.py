"""The test of a log against itself."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vaa
from tests.checks import scenes
from vaa._base.rotations import conjugate, from_rotation_vector, rotate, swap_body, swap_world
from vaa._checks.findings import Data
from vaa._checks.plausibility import examine
from vaa.simulation import MOTIONS, Motion, Sensors, simulate

G, DEGREE = 9.80665, np.pi / 180
NOTHING_STATED = {"gyro", "accel", "accel_sign", "frame", "velocity", "velocity_frame"}
FLIGHTS = {motion: simulate(motion, 60, rate=50, seed=1) for motion in MOTIONS}


def data_of(log):
    return Data(log.t, log.gyro, log.accel, (log.velocity_t, log.velocity), delay=log.velocity_delay)


def found(data, assumed=NOTHING_STATED, **changes):
    findings = examine(data._replace(assumed=assumed, **changes))
    return {finding.kind: finding.mend for finding in findings if finding.kind != "untested"}


def fixes(data, change=lambda velocity: velocity, late=0.0):
    return {"velocity": (data.velocity[0] + late, change(data.velocity[1]))}


def positions(flight):
    return {
        "position": (flight.truth.t[::10], np.cumsum(flight.truth.velocity, axis=0)[::10] / 50),
        "true_positions": True,
    }


MISTAKES = {
    "deg/s": (lambda d: {"gyro": d.gyro / DEGREE}, {"gyro": DEGREE}),
    "g": (lambda d: {"accel": d.accel / G}, {"accel": G}),
    "mg": (lambda d: {"accel": d.accel / G * 1000}, {"accel": G / 1000}),
    "km/h": (lambda d: fixes(d, lambda v: v * 3.6), {"velocity": 1 / 3.6}),
    "mm/s": (lambda d: fixes(d, lambda v: v * 1000), {"velocity": 1e-3}),
    "z up": (lambda d: {"gyro": swap_body(d.gyro), "accel": swap_body(d.accel)}, {"frame": "enu"}),
    "enu": (lambda d: fixes(d, swap_world), {"velocity_frame": "enu"}),
    "clock": (lambda d: fixes(d, late=388800), {"clock": pytest.approx(-388800, abs=0.1)}),
}


@pytest.mark.parametrize("motion", MOTIONS)
def test_good_data_raises_no_alarm(motion):
    data = data_of(FLIGHTS[motion].log)
    assert found(data) == found(data, velocity=None) == found(data, **positions(FLIGHTS[motion])) == {}


@pytest.mark.parametrize("motion", ["multirotor", "fixed-wing", "car"])
def test_each_mistake_is_found_alone_and_all_together(motion):
    data = data_of(FLIGHTS[motion].log)
    worst, all_found = data, {}
    for name, (mistake, expected) in MISTAKES.items():
        assert found(data, **mistake(data)) == expected, name
        if name not in ("mg", "mm/s"):
            worst, all_found = worst._replace(**mistake(worst)), all_found | expected
    assert found(worst) == all_found


@settings(max_examples=20)
@given(st.floats(-1e6, 1e6).filter(lambda late: abs(late) > 0.35), st.integers(0, 150))
def test_any_offset_is_found_from_a_part_of_the_track(late, first):
    data = data_of(FLIGHTS["multirotor"].log)
    t, velocity = (values[first : first + 400] for values in data.velocity)
    ((kind, mend),) = found(data, velocity=(t + late, velocity)).items()
    assert (mend if kind == "delay" else -mend) == pytest.approx(late, abs=0.08)
    assert found(data, velocity=(t + late, velocity), one_clock=True).keys() <= {"misfit"}


@pytest.mark.parametrize(("late", "expected"), [(0, {}), (0.3, {"delay": 0.3}), (40, {"clock": -40})])
def test_the_lag_of_a_long_log(late, expected):
    data = data_of(simulate("fixed-wing", 500, rate=25, sensors=Sensors.grade("industrial"), seed=1).log)
    assert found(data, **fixes(data, late=late)) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(("per_g", "per_degree"), [(16384, 131.072), (2048, 16.384), (8192, 1 / 0.0175)])
def test_raw_counts(per_g, per_degree):
    data = data_of(FLIGHTS["multirotor"].log)
    counts = {"gyro": np.round(data.gyro / DEGREE * per_degree), "accel": np.round(data.accel / G * per_g)}
    assert found(data, **counts) == pytest.approx({"accel": G / per_g, "gyro": DEGREE / per_degree})


def test_a_large_gyro_bias_hides_nothing():
    data = data_of(simulate("car", 90, rate=50, sensors=Sensors(gyro_bias=(0.06, -0.05, 0.04)), seed=2).log)
    assert found(data) == {}
    assert found(data, **fixes(data, lambda v: v * 3.6)) == {"velocity": 1 / 3.6}


def test_only_positions_tell_a_turn_about_the_vertical_and_knots_from_mph():
    flight = FLIGHTS["fixed-wing"]
    data = data_of(flight.log)
    north_west_up = data._replace(**fixes(data, swap_body), assumed=NOTHING_STATED)
    assert [finding.doubt for finding in examine(north_west_up) if finding.mend == "enu" and "90°" in finding.doubt]
    assert found(north_west_up, **positions(flight)) == {"velocity_frame": "nwu"}
    for unit in 1852 / 3600, 0.44704, 0.3048:
        assert found(data, **fixes(data, lambda v, unit=unit: v / unit), **positions(flight)) == {"velocity": unit}


def test_a_velocity_in_the_body_can_be_done_without_only_beside_positions():
    flight = FLIGHTS["multirotor"]
    truth, data = flight.truth[::5], data_of(flight.log)
    body = truth.t, rotate(conjugate(truth.quaternion), truth.velocity)
    assert found(data, velocity=body) == {"velocity_frame": None}
    assert found(data, velocity=body, **positions(flight))["velocity_frame"] == "body"


def test_a_mirror_is_blamed_on_the_accelerometer_only_where_gravity_agrees():
    data, named_axes = data_of(FLIGHTS["multirotor"].log), NOTHING_STATED - {"velocity_frame"}
    assert found(data, accel=-data.accel) == {"accel_sign": -1}
    assert found(data, named_axes, **fixes(data, lambda v: v[:, [1, 0, 2]])) == {"misfit": None}
    assert found(data, gyro=data.gyro * [1, -1, 1], accel=data.accel * [1, -1, 1])["misfit"] is None


@pytest.mark.parametrize("motion", ["multirotor", "fixed-wing"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda gyro: gyro * 2, "2 times too high"),
        (lambda gyro: gyro / 2, "2 times too low"),
        (lambda gyro: gyro * [1, 1, -1] / DEGREE, "fits best as x, y, -z"),
        (lambda gyro: gyro[:, [1, 0, 2]], "fits best as y, x, z"),
    ],
)
def test_a_gyro_with_another_range_or_other_axes_is_named_and_not_mended(motion, change, cause):
    data = data_of(FLIGHTS[motion].log)
    findings = examine(data._replace(gyro=change(data.gyro), assumed=NOTHING_STATED))
    assert [finding.mend for finding in findings if cause in finding.message] == [None]


def test_what_no_unit_explains_is_not_mended():
    data, other = (data_of(log) for log in (FLIGHTS["multirotor"].log, simulate("multirotor", 60, rate=50, seed=5).log))
    assert found(data, velocity=other.velocity) == {"misfit": None}
    assert found(data, **fixes(data, lambda v: v * 7)) == {"velocity": None}
    assert found(data, accel=data.accel - data.accel.mean(axis=0)) == {"accel": None}
    assert found(data, t=data.t * 1e3) == {"time": None}


@pytest.mark.parametrize("rate", [(6, 0, 0), (0, 0, 3), (0, 0, 20), (10, 8, 3), (30, 0, 0)])
def test_a_vehicle_that_really_spins_is_no_mistake(rate):
    def circling(t):
        return 10 * np.c_[np.cos(0.2 * t), np.sin(0.2 * t), 0 * t]

    motion = Motion(lambda t: from_rotation_vector(t[:, None] * rate), circling)
    assert found(data_of(simulate(motion, 15, rate=100, seed=1).log), ()).keys() <= {"frame"}


@pytest.mark.parametrize(
    ("motion", "sensors"),
    [
        (scenes.gait(1.6), {"gnss_rate": 1, "position_rate": 1, "delay": 0.1}),
        (scenes.gait(2.3), {"gnss_rate": 5, "delay": 0.22}),
        (scenes.boat(1), {"lever_arm": (0, 0, -2)}),
        (scenes.boat(245), {"lever_arm": (0, 0, -5), "delay": 0.2}),
        (scenes.steep_turns(65), {}),
        (scenes.steep_turns(73), {"gnss_rate": 0, "position_rate": 5}),
        (scenes.swing(3), {"gnss_rate": 0, "position_rate": 5, "delay": 0.1}),
        (scenes.swing(8), {"delay": 0.27}),
    ],
    ids=["slow gait", "late gait", "mast", "tall mast", "2.4 g", "3.4 g", "swing", "late swing"],
)
def test_a_sound_log_of_an_odd_motion_is_left_alone_with_nothing_stated(motion, sensors):
    log = simulate(
        motion, 90, rate=50, seed=1, sensors=Sensors(**{"gnss_rate": 5, "velocity_noise": 0.05} | sensors)
    ).log
    streams = ((log.velocity_t, log.velocity), (log.position_t, log.position))
    data = Data(log.t, log.gyro, log.accel, *(stream if len(stream[0]) else None for stream in streams))
    assert found(data, true_positions=True).keys() <= {"delay"}


def test_steep_turns_hide_no_unit():
    data = data_of(simulate(scenes.steep_turns(65), 60, rate=50, seed=1).log)
    assert found(data, accel=data.accel / G, gyro=data.gyro / DEGREE) == {"accel": G, "gyro": DEGREE}


def test_positions_with_y_up_or_in_millimetres():
    flight = FLIGHTS["multirotor"]
    data, (t, position) = data_of(flight.log)._replace(velocity=None), positions(flight)["position"]
    assert found(data, position=(t, position * 1000)) == {"position": 1e-3}
    y_up = position[:, [0, 2, 1]] * [1, -1, 1]
    assert found(data, position=(t, y_up * 100)) == {"position": 1e-2, "velocity_frame": "nue"}
    assert found(data, position=(t, y_up * [1, 1, -1])).keys() == {"velocity_frame"}
    # The velocity is right, so the positions are at fault.
    assert found(data_of(flight.log), position=(t, position * 1000)) == {"position": 1e-3}


def test_a_track_without_its_hemisphere_is_named_beside_the_accelerometer():
    flight = FLIGHTS["multirotor"]
    t, position = positions(flight)["position"]
    stated = {
        "true_positions": True,
        "geodetic": True,
        "unsigned_coordinates": True,
        "assumed": {"accel", "accel_sign"},
    }
    data = data_of(flight.log)._replace(position=(t, position * [1, -1, 1]), **stated)
    (beside_velocity,), (alone,) = examine(data), examine(data._replace(velocity=None))
    assert (beside_velocity.kind, alone.kind, alone.mend) == ("misfit", "misfit", None)
    assert "hemisphere" in beside_velocity.message
    assert all(words in alone.message for words in ("hemisphere", "accelerometer's sign"))
    phone = examine(data._replace(velocity=None, accel=data.accel / G))
    assert [finding.mend for finding in phone if "hemisphere" in finding.doubt] == [-1]


def test_two_units_that_fit_alike_are_both_named():
    """The true factor lies midway between them, so the noise of a flight may yet favour one."""
    named = 0
    for seed in range(1, 7):
        data = data_of(simulate("multirotor", 30, rate=50, seed=seed, sensors=Sensors(velocity_noise=0.3)).log)
        findings = examine(data._replace(**fixes(data, lambda v: v / 0.48), assumed=NOTHING_STATED))
        named += any("knots" in finding.doubt and "mph" in finding.doubt for finding in findings)
    assert named >= 2


def test_what_a_format_fixes_is_never_doubted():
    data = data_of(FLIGHTS["multirotor"].log)._replace(fixed_format=True)
    for name in "deg/s", "g", "km/h", "enu":
        findings = examine(data._replace(**MISTAKES[name][0](data)))
        assert not [finding for finding in findings if finding.mend or finding.option], name
    assert found(data, (), **MISTAKES["clock"][0](data)) == MISTAKES["clock"][1]


def test_a_short_fall_is_no_mistake_and_a_long_pause_costs_nothing():
    assert examine(Data(np.arange(200) / 100, np.zeros((200, 3)), np.zeros((200, 3)))) == []
    data = data_of(FLIGHTS["multirotor"].log)
    assert found(data, t=data.t + 1e10 * (data.t > 50), **fixes(data, late=1e10 * (data.velocity[0] > 50))) == {}


def test_no_real_recording_and_no_half_minute_of_one_raises_an_alarm(shared):
    paths = sorted([*shared.glob("flights/*.npz"), *shared.glob("truth/*.npz")])
    assert len(paths) == 23
    for path in paths:
        t, gyro, accel, *velocity = map(np.load(path).get, ("t", "gyro", "accel", "velocity_t", "velocity"))
        assert found(Data(t, gyro, accel, velocity)).keys() <= {"delay"}, path.name
        assert found(Data(t, gyro, accel)) == {}, path.name
        for start in np.arange(t[0], t[-1] - 30, 30):
            part, near = ((stamps >= start) & (stamps < start + 30) for stamps in (t, velocity[0]))
            piece = Data(t[part], gyro[part], accel[part], tuple(values[near] for values in velocity))
            # A copter that lies on its back after a crash is upside down indeed.
            assert found(piece).keys() <= {"frame", "delay"}, (path.name, start)


def test_no_real_file_raises_an_alarm(shared):
    paths = [*shared.glob("logs/*.bin"), *shared.glob("logs/*.ulg"), *shared.glob("devices/*.ulg")]
    logs = {path.name: log for path in paths if (log := read_or_none(path))}
    assert len(logs) > 12
    assert {name: kinds for name, log in logs.items() if (kinds := {f.kind for f in log._examine()} - {"delay"})} == {}


def read_or_none(path):
    with suppress(vaa.InputError):
        return vaa.read(path)
