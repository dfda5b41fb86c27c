import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.io.mavlink.wire import ARDUPILOT, PX4, UTC, G, Sender
from vaa import InputError
from vaa.io.mavlink.decoder import Decoder, Fix, Imu, Restart

WRAP = 2**32 / 1e6
VEHICLE = Sender()


def new(imu=None, receiver=None, onboard_velocity=False, system=None):
    return Decoder(imu, receiver, onboard_velocity, system)


def decode(messages, kind=object, decoder=None):
    decoder = decoder or new()
    return [reading for message in messages for reading in decoder.decode(message) if isinstance(reading, kind)]


def times(messages, kind=Imu, decoder=None):
    return [reading.t for reading in decode(messages, kind, decoder)]


def ticks(start, end, rate=100):
    return list(start + np.arange(round((end - start) * rate)) / rate)


def imu(stamps, **options):
    return [VEHICLE.imu(t, **options) for t in stamps]


def near(values, tolerance=1e-6):
    return pytest.approx(values, abs=tolerance, rel=0, nan_ok=True)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["HIGHRES_IMU", "RAW_IMU", "SCALED_IMU", "SCALED_IMU2", "SCALED_IMU3"])
def test_every_imu_message_gives_si_units(name, version):
    gyro, accel, field = (0.1, -0.2, 0.3), (0.5 * G, 0.25 * G, -G), (0.2, 0.01, 0.4)
    decoder = new()
    (sample,) = decoder.decode(Sender(version=version).imu(12.345, gyro, accel, field, name))
    assert (sample.t, *sample.gyro, *sample.accel, *sample.field) == near((12.345, *gyro, *accel, *field))
    assert str(decoder.stream) == name


@pytest.mark.parametrize("kept", [(0, 1, 2, 3), (0, 1, 3)], ids=["40 Hz", "30 Hz"])
def test_ardupilots_uneven_snapshots_add_up_to_the_angle(kept):
    stamps = [1 + row / 50 for row in range(200) if row % 5 in kept]
    sent = [VEHICLE.imu(t, (3 * math.sin(4 * t), 0, 0), name="RAW_IMU") for t in stamps]
    rates = [sample.gyro[0] for sample in decode([VEHICLE.heartbeat(ARDUPILOT), *sent], Imu)]
    half = 0.01 if len(kept) == 4 else 0.02  # of the usual interval, by which a snapshot is ahead of a mean
    errors = np.cumsum(np.diff(stamps) * rates[1:]) + 0.75 * np.cos(4 * (np.array(stamps[1:]) + half))
    assert np.ptp(errors[10:]) < 0.002  # 0.03 if each stood for its interval as it is


def test_a_fix_is_horizontal_with_its_accuracy():
    (fix,) = decode([VEHICLE.imu(5), VEHICLE.fix(4.9, vel=200, cog=12000, vel_acc=150)], Fix)
    assert (fix.t, *fix.values.velocity, fix.values.std) == near((4.9, -1, math.sqrt(3), math.nan, 0.15))


@pytest.mark.parametrize("accuracy", [0, 2**32 - 1])
def test_an_unknown_accuracy_is_not_a_number(accuracy):
    assert decode([VEHICLE.imu(5), VEHICLE.fix(5, vel_acc=accuracy)], Fix)[0].values.std is None


@pytest.mark.parametrize(
    ("autopilot", "fields", "velocity"),
    [
        (PX4, {"fix_type": 2}, None),
        (PX4, {"vel": 65535}, None),
        (PX4, {"cog": 65535}, None),
        (PX4, {"cog": 65535, "vel": 0}, (0, 0)),
        (PX4, {"fix_type": 8}, None),  # extrapolated
        (ARDUPILOT, {"fix_type": 8}, (1, 0)),  # precise point positioning
    ],
)
def test_unknown_values_are_never_read_as_numbers(autopilot, fields, velocity):
    fixes = decode([VEHICLE.heartbeat(autopilot), VEHICLE.imu(5), VEHICLE.fix(5, **fields)], Fix)
    assert [fix.values.velocity[:2] for fix in fixes if fix.values.velocity] == ([] if velocity is None else [velocity])


@pytest.mark.parametrize(
    ("options", "north"),
    [({}, 1), ({"receiver": "1"}, 2), ({"receiver": "gps2_raw"}, 2), ({"onboard_velocity": True}, 3)],
)
def test_only_the_chosen_source_gives_fixes(options, north):
    onboard = VEHICLE.make("GLOBAL_POSITION_INT", 5000, 47, 8, 0, 0, 300, 0, -50, 0)
    decoder = new(**options)
    messages = [VEHICLE.imu(5), onboard, VEHICLE.fix(5, (2, 0), name="GPS2_RAW"), VEHICLE.fix(5, (1, 0))]
    (fix,) = decode(messages, Fix, decoder)
    assert fix.values.velocity == near((north, 0, -0.5 if north == 3 else math.nan))
    assert any("own estimate" in note for note in decoder.notes) == (north == 3)


def test_a_fix_has_its_position_and_heading_with_their_accuracy():
    fields = {"place": (-35.5, 149.25, 584.5), "h_acc": 300, "v_acc": 600, "yaw": 36000, "hdg_acc": 50_000}
    (fix,) = decode([VEHICLE.imu(5), VEHICLE.fix(5, **fields)], Fix)
    _, _, place, place_std, heading, heading_std = fix.values
    assert (*place, *place_std, heading, heading_std) == near((-35.5, 149.25, 584.5, 0.3, 0.6, 2 * math.pi, 0.0087266))


@pytest.mark.parametrize("yaw", [0, 65535])
def test_a_missing_heading_and_a_position_that_is_held_are_none(yaw):
    fixes = decode([VEHICLE.imu(5), *(VEHICLE.fix(t, place=(47, 8, 400), yaw=yaw) for t in (4.9, 5))], Fix)
    assert [(fix.values.place, fix.values.heading) for fix in fixes] == [((47, 8, 400), None), (None, None)]


def test_a_fix_that_is_sent_again_or_late_counts_once():
    decoder = new()
    fixes = [VEHICLE.fix(t) for t in (4.6, 4.6, 5.0, 4.8, 4.6, 5.2, 1.0)]
    assert times([VEHICLE.imu(5), *fixes], Fix, decoder) == [4.6, 5.0, 5.2]
    assert decoder.skipped == {"fix out of order": 1, "fix with no IMU sample near it": 1}


def test_fixes_without_stamps_are_timed_on_arrival():
    messages = [m for t, north in ((5, 1), (5.1, 1), (5.2, 2)) for m in (VEHICLE.imu(t), VEHICLE.fix(0, (north, 0)))]
    assert times(messages, Fix) == [5, 5.2]


def flight(stamps, imu_stamp=float, fix_stamp=float, name="HIGHRES_IMU"):
    """IMU samples, with a fix after every tenth."""
    return [
        message
        for row, t in enumerate(stamps)
        for message in (VEHICLE.imu(imu_stamp(t), name=name), *([VEHICLE.fix(fix_stamp(t))] * (row % 10 == 0)))
    ]


def test_fixes_that_change_to_utc_and_back_stay_on_the_imu_clock():
    stamps, decoder = ticks(10, 16), new()
    messages = flight(stamps, fix_stamp=lambda t: t + UTC * (12 <= t < 14))
    assert times(messages, Fix, decoder) == near(stamps[::10])
    assert "timed on arrival" in decoder.notes[0]


def test_a_delayed_utc_fix_keeps_its_own_time():
    messages = [*flight(ticks(10, 12), fix_stamp=lambda t: t + UTC), *imu(ticks(12, 12.4)), VEHICLE.fix(12 + UTC)]
    assert times(messages, Fix)[-1] == near(12)


def test_fixes_on_a_clock_of_their_own_are_placed_once_several_agree():
    stamps = ticks(10, 12)
    assert times(flight(stamps, fix_stamp=lambda t: t + 345_600), Fix) == near(stamps[20::10])


def test_an_imu_that_changes_to_utc_runs_on():
    stamps = ticks(10, 13)
    messages = flight(stamps, *[lambda t: t + UTC * (t > 11.045)] * 2)
    assert times(messages) == near(stamps)
    assert times(messages, Fix) == near(stamps[::10])


@pytest.mark.parametrize("start", [WRAP - 1, WRAP + 100, 2 * WRAP - 1])
def test_a_32_bit_microsecond_imu_stamp_wraps_while_that_of_the_fixes_does_not(start):
    stamps = np.array(ticks(start, start + 2))
    messages = flight(stamps, imu_stamp=lambda t: t % WRAP, name="RAW_IMU")
    expected = stamps - start + start % WRAP
    assert times(messages) == near(expected, 2e-6)
    assert times(messages, Fix) == near(expected[::10], 2e-6)
    assert not decode(messages, Restart)


def test_a_millisecond_stamp_wraps_after_49_days():
    stamps = [(2**32 - 2 + row) % 2**32 for row in range(5)]
    messages = [VEHICLE.make("SCALED_IMU", stamp, 0, 0, -1000, 0, 0, 0, 0, 0, 0) for stamp in stamps]
    assert np.diff(times(messages)) == near([0.001] * 4)


@pytest.mark.parametrize("uptime", [10, 3000, WRAP + 30, UTC])
def test_a_reboot_starts_again_and_loses_no_sample(uptime):
    before, after = ticks(uptime, uptime + 1), ticks(2, 4)
    readings = decode(flight(before) + flight(after))
    split = readings.index(Restart(same_vehicle=True))
    assert [r.t for r in readings[:split] if isinstance(r, Imu)] == near(before)
    assert [r.t for r in readings[split + 1 :] if isinstance(r, Imu)] == near(after)
    assert [r.t for r in readings[split + 1 :] if isinstance(r, Fix)][-10:] == near(after[100::10])


@pytest.mark.parametrize("strays", [[99.98], [0], [50, 50.01, 50.02, 50.03], [500], [500, 500, 500], [1.8e13], [UTC]])
def test_stale_and_wild_stamps_are_no_reboot_and_no_gap(strays):
    decoder = new()
    readings = decode(imu([*ticks(99, 100), *strays, *ticks(100, 101)]), decoder=decoder)
    assert [reading.t for reading in readings] == near(ticks(99, 101))
    assert decoder.skipped.total() == len(strays)


def test_a_second_link_that_repeats_everything_five_seconds_late_is_no_reboot():
    stamps = ticks(20, 23)
    assert [r.t for r in decode(imu(t - late for t in stamps for late in (0, 5)))] == near(stamps)


def test_silence_is_a_gap_and_loses_no_sample():
    stamps = ticks(5, 6) + ticks(16, 17)
    assert [reading.t for reading in decode(imu(stamps))] == near(stamps)


def test_a_repeated_stamp_is_kept_only_with_new_values():
    messages = [VEHICLE.imu(1, (x, 0, 0), name="SCALED_IMU") for x in (1, 1, 2, 1)]
    assert [sample.gyro[0] for sample in decode(messages)] == [1, 2]


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e30])
def test_an_impossible_sample_is_skipped(value):
    assert times([VEHICLE.imu(1), VEHICLE.imu(1.1, (value, 0, 0)), VEHICLE.imu(1.2, accel=(0, value, 0))]) == [1]


def test_a_field_is_given_only_when_it_is_new():
    cases = [((0, 0, 0), 0x1FF), ((1, 0, 0), 0x3F), ((1, 0, 0), 0x3F), ((1, 0, 0), 0x1FF), ((math.nan, 0, 0), 0x1FF)]
    messages = [VEHICLE.imu(1 + row / 10, field=field, updated=bits) for row, (field, bits) in enumerate(cases)]
    assert [sample.field for sample in decode(messages)] == [None, (1, 0, 0), None, (1, 0, 0), None]


@pytest.mark.parametrize(
    ("rates", "choice", "expected"),
    [
        ({"SCALED_IMU2": 50, "SCALED_IMU": 50, "RAW_IMU": 50}, None, "RAW_IMU"),
        ({"SCALED_IMU": 50, "HIGHRES_IMU": 50}, None, "HIGHRES_IMU"),
        ({"HIGHRES_IMU": 4, "SCALED_IMU": 100}, None, "SCALED_IMU"),
        ({"HIGHRES_IMU": 100, "SCALED_IMU2": 25}, 1, "SCALED_IMU2"),
        ({"HIGHRES_IMU": 100, "SCALED_IMU": 25}, "scaled_imu", "SCALED_IMU"),
    ],
)
def test_one_of_several_imu_streams_is_used(rates, choice, expected):
    marks = {name: mark for mark, name in enumerate(rates)}
    schedule = sorted((t, marks[name], name) for name, rate in rates.items() for t in ticks(1, 5, rate))
    samples = decode([VEHICLE.imu(t, (mark, 0, 0), name=name) for t, mark, name in schedule], decoder=new(choice))
    assert [sample.gyro[0] for sample in samples if sample.t > 1.999] == [marks[expected]] * 3 * rates[expected]


def test_two_imus_in_one_message_kind_are_not_mixed():
    messages = [
        VEHICLE.imu(t + instance / 1000, (instance, 0, 0), id=instance) for t in ticks(1, 2) for instance in (0, 1)
    ]
    assert {sample.gyro[0] for sample in decode(messages)} == {0}
    assert {sample.gyro[0] for sample in decode(messages, decoder=new(1))} == {1}


def test_raw_imu_of_another_autopilot_has_no_known_unit():
    messages, decoder = [VEHICLE.heartbeat(PX4), VEHICLE.imu(1, name="RAW_IMU")], new()
    assert decode(messages, decoder=decoder) == []
    assert "RAW_IMU is ignored" in decoder.notes[0]
    assert times(messages, decoder=new("RAW_IMU")) == [1]


def test_other_systems_and_components_are_ignored():
    station, gimbal, other = Sender(255, 190), Sender(1, 154), Sender(2, 1)
    first = [station.heartbeat(ARDUPILOT, kind=6), gimbal.imu(900), VEHICLE.heartbeat(), other.heartbeat()]
    rest = [m for t in ticks(5, 6) for m in (other.imu(t + 50), other.fix(t), gimbal.imu(t + 900), VEHICLE.imu(t))]
    readings = decode(first + rest)
    assert readings[1] == Restart(same_vehicle=False)
    assert [reading.t for reading in readings[2:]] == near(ticks(5, 6))
    assert times(first + rest, decoder=new(system=2)) == near(ticks(55, 56))


@pytest.mark.parametrize(
    "options",
    [{"imu": "IMU"}, {"imu": -1}, {"receiver": 2}, {"system": 0}, {"receiver": 0, "onboard_velocity": True}],
    ids=str,
)
def test_a_bad_choice_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        new(**options)


@given(st.lists(st.tuples(st.sampled_from([0, 7, WRAP - 0.5, UTC, 9e10]), st.floats(0, 5), st.integers(1, 8))))
def test_whatever_the_stamps_time_falls_only_at_a_restart(runs):
    stamps = [origin + offset + row / 4 for origin, offset, count in runs for row in range(count)]
    last = {}
    for reading in decode(m for t in stamps for m in (VEHICLE.imu(t), VEHICLE.fix(t))):
        if isinstance(reading, Restart):
            last = {}
        else:
            assert reading.t > last.get(type(reading), -math.inf)
            last[type(reading)] = reading.t
