import io
from itertools import chain

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pymavlink.dialects.v20 import common

import vaa
from tests.io.mavlink.wire import ARDUPILOT, PX4, UTC, Sender, stream, tlog
from tests.live.programs import parse
from vaa import metrics
from vaa._base.rotations import swap_attitude, swap_world
from vaa.live import MavlinkAdapter
from vaa.simulation import Sensors, simulate

FLIGHT = simulate("multirotor", duration=30, rate=100, sensors=Sensors(delay=0.2), seed=2)
TRACK = np.cumsum(FLIGHT.truth.velocity, axis=0) / 100
PLACES = np.array([47, 8, 400]) + np.column_stack(
    [np.interp(FLIGHT.log.velocity_t - 0.2, FLIGHT.truth.t, axis) for axis in (TRACK / [111_178, 76_061, -1]).T]
)
VEHICLE = Sender()
NOISE = common.MAVLink_bad_data(b"x", "Bad prefix")


def fed(messages, *observer, **options):
    adapter = MavlinkAdapter(*observer, **options)
    for message in messages:
        adapter.feed(message)
    return adapter


def flight(**options):
    return [message for _, message in stream(FLIGHT.log, **options)]


def resting(start, end, rate=100, **options):
    return [VEHICLE.imu(t, **options) for t in np.arange(start, end, 1 / rate)]


def degrees_between(q, p):
    return np.degrees(metrics.total_error(q, p)).item()


@pytest.mark.parametrize("kind", [vaa.Observer, vaa.TwoPairObserver, vaa.AdaptiveObserver])
def test_messages_give_what_a_run_of_their_recording_gives(kind, tmp_path):
    messages = flight(start=5, places=PLACES)
    (tmp_path / "a.tlog").write_bytes(tlog(messages))
    log = vaa.read(tmp_path / "a.tlog").replace(velocity_delay=0.195)
    adapter = fed(messages, kind(), velocity_delay=0.195)
    assert degrees_between(adapter.observer.quaternion, kind().run(log).quaternion[-1]) < 1e-3
    assert adapter.observer.t == pytest.approx(FLIGHT.log.t[-1] + 5)
    assert (adapter.imu_rate, adapter.fix_rate) == pytest.approx((100, 10))
    assert adapter.source == "HIGHRES_IMU and GPS_RAW_INT from system 1, component 1"
    assert (adapter.problem, adapter.notes, adapter.reboots) == (None, (), 0)


@pytest.mark.parametrize(
    "options", [{"autopilot": ARDUPILOT, "name": "RAW_IMU"}, {"name": "SCALED_IMU"}, {"fix_start": UTC}], ids=str
)
def test_each_autopilots_stream_converges_to_the_truth(options):
    observer = fed(flight(start=5, **options), velocity_delay=0.2).observer
    assert observer.status == vaa.Status.TRACKING
    assert degrees_between(observer.quaternion, FLIGHT.truth.quaternion[-1]) < 3


def test_an_enu_observer_gives_the_same_rotation_and_position():
    messages = [*flight(places=PLACES), VEHICLE.fix(30.05, vel=65535, yaw=4500)]
    ned, enu = (fed(messages, vaa.AdaptiveObserver(frame=frame)).observer for frame in ("ned", "enu"))
    assert degrees_between(swap_attitude(enu.quaternion), ned.quaternion) < 1e-4
    assert_allclose(swap_world(enu.position), ned.position, atol=1e-4)


def test_the_positions_supply_the_vertical_that_speed_and_course_lack():
    observer = fed(flight(places=PLACES)).observer
    assert_allclose(observer.velocity, FLIGHT.truth.velocity[-1], atol=0.15)
    assert_allclose(observer.position, TRACK[-1], atol=0.5)


def test_two_antennas_give_heading_at_rest():
    messages = [
        m for t in np.arange(1, 9, 0.2) for m in (*resting(t, t + 0.199, 50), VEHICLE.fix(t, (0, 0), yaw=27000))
    ]
    observer = fed(messages).observer
    assert (np.degrees(observer.euler[2]), observer.status) == (pytest.approx(-90, abs=1), vaa.Status.TRACKING)


@pytest.mark.parametrize("autopilot", [PX4, 0])
def test_the_delay_is_found_unless_it_is_given(autopilot):
    messages = flight(autopilot=autopilot)
    assert fed(messages).delay == pytest.approx(0.2, abs=0.02)
    assert fed(messages, velocity_delay=0.15).delay == 0.15


@pytest.mark.parametrize(("autopilot", "yaw"), [(PX4, 0), (ARDUPILOT, np.pi / 2), (None, np.pi / 2)])
def test_the_raw_field_in_px4s_scaled_imu_is_not_used(autopilot, yaw):
    fields = np.random.default_rng(0).normal((0, -0.2, 0.4), 0.002, (1000, 3))
    messages = [VEHICLE.imu(1 + row / 25, field=field, name="SCALED_IMU") for row, field in enumerate(fields)]
    messages[20:20] = [VEHICLE.heartbeat(autopilot)] if autopilot else []
    adapter = fed(messages, magnetometer=True)
    assert adapter.observer.euler[2] == pytest.approx(yaw, abs=0.05)
    assert any("magnetometer" in note for note in adapter.notes) == (autopilot == PX4)


def test_feed_tells_when_there_is_a_new_estimate():
    adapter, sample = MavlinkAdapter(), VEHICLE.imu(1)
    messages = [None, NOISE, VEHICLE.heartbeat(), sample, sample, VEHICLE.fix(1), VEHICLE.imu(1.01)]
    assert [adapter.feed(message) for message in messages] == [False, False, False, True, False, False, True]
    assert adapter.skipped == {"damaged packet": 1, "IMU sample sent again": 1}


def test_samples_that_share_a_stamp_all_count():
    rates = [0, 0.4, 0.8, 1.2, 1.6] * 40  # four to a millisecond
    messages = [VEHICLE.imu(1 + row // 4 / 1000, (0, 0, w), name="SCALED_IMU") for row, w in enumerate([*rates, 0])]
    assert fed(messages, vaa.Observer()).observer.euler[2] == pytest.approx(0.8 * 0.05)


def test_the_magnetometer_is_used_only_on_request():
    east = resting(1, 40, 25, field=(0, -0.2, 0.4), updated=0x1FF)
    assert fed(east).observer.euler[2] == pytest.approx(0, abs=0.01)
    assert fed(east, magnetometer=True).observer.euler[2] == pytest.approx(np.pi / 2, abs=0.05)


def test_after_a_reboot_the_attitude_starts_again_and_the_biases_are_kept():
    adapter = fed(flight(start=100))
    bias = adapter.observer.gyro_bias
    for message in resting(2, 5, gyro=bias):
        adapter.feed(message)
    assert adapter.reboots == 1
    assert_allclose(adapter.observer.gyro_bias, bias, atol=5e-4)
    assert_allclose(adapter.observer.euler, 0, atol=0.03)


def test_the_barometer_the_airspeed_and_the_vehicle_reach_the_observer():
    def with_air(t, message):
        yield message
        if message.get_type() == "GPS_RAW_INT":
            yield VEHICLE.make("SYS_STATUS", 0x10, 0x10, 0x10, *[0] * 10)
            yield VEHICLE.make("SCALED_PRESSURE", round(1000 * t), 950, 0, 0)
            yield VEHICLE.make("VFR_HUD", 12, 0, 0, 0, 0, 0)

    adapter = fed(chain.from_iterable(with_air(*pair) for pair in stream(FLIGHT.log)), vehicle="multirotor")
    assert adapter.observer.aids.keys() >= {"height", "airspeed", "multirotor"}
    sent = io.BytesIO()
    adapter.request_rates(common.MAVLink(sent))
    assert [request.param1 for request in parse(sent.getvalue())] == [105, 24]
    with pytest.raises(vaa.InputError, match="default observer"):
        MavlinkAdapter(vaa.AdaptiveObserver(), vehicle="car")


def test_the_problem_of_the_observer_is_that_of_the_adapter():
    backward = FLIGHT.log.replace(gyro=FLIGHT.log.gyro * [-1, 1, 1])
    assert "gyro's x axis is reversed" in fed(message for _, message in stream(backward)).problem


def test_an_observer_that_has_run_before_continues_unless_the_vehicle_has_rebooted():
    observer = fed(resting(100, 101, gyro=(0, 0, 1)), vaa.Observer()).observer
    adapter = fed(resting(100.5, 102), observer)
    assert (adapter.reboots, observer.euler[2]) == (0, pytest.approx(0.99))
    adapter = fed(resting(5, 6), observer)
    assert (adapter.reboots, observer.t) == (1, pytest.approx(5.99))


@pytest.mark.parametrize(
    ("messages", "problem"),
    [
        ([], "no vehicle"),
        ([NOISE], "baud rate"),
        ([NOISE, Sender(255).heartbeat(8, kind=6)], "no vehicle"),
        ([VEHICLE.heartbeat(PX4)], "no IMU messages: raise the rate of HIGHRES_IMU"),
        ([VEHICLE.heartbeat(ARDUPILOT), *resting(1, 5, 4, name="RAW_IMU")], "SRn_RAW_SENS"),
        ([VEHICLE.imu(0, (row, 0, 0)) for row in range(200)], "do not advance"),
        (resting(1, 2), "no 3D fix"),
    ],
)
def test_what_a_stream_lacks_is_named(messages, problem):
    assert problem in fed(messages).problem


@pytest.mark.parametrize(
    ("heard", "given", "delay", "noted"),
    [
        ([VEHICLE.heartbeat(PX4)], None, 0.11, True),
        ([VEHICLE.heartbeat(ARDUPILOT), VEHICLE.parameter("GPS1_DELAY_MS", 200)], None, 0.2, False),
        ([VEHICLE.heartbeat(PX4)], 0, 0, False),
        ([VEHICLE.heartbeat(0)], None, 0, False),
    ],
)
def test_with_fixed_gains_the_delay_is_the_autopilots(heard, given, delay, noted):
    adapter = fed([*heard, *resting(1, 2), VEHICLE.fix(1.9)], vaa.Observer(), velocity_delay=given)
    assert (adapter.delay, any("delay" in note for note in adapter.notes)) == (delay, noted)


def test_a_fix_is_counted_as_too_old_unless_it_is_from_before_the_link():
    assert fed([*resting(1, 1.1), VEHICLE.fix(1.09)], velocity_delay=0.2).skipped == {}
    assert fed([*resting(1, 9), VEHICLE.fix(7.5)], velocity_delay=1.5).skipped == {"fix too old for the observer": 1}


def test_a_fix_that_is_sent_twice_is_no_fault():
    assert fed([*resting(1, 2), VEHICLE.fix(1.9), VEHICLE.fix(1.9)]).skipped == {}


FLOATS = st.floats(width=32) | st.floats(-20, 20, width=32)
VECTORS = st.tuples(FLOATS, FLOATS, FLOATS)
STAMPS = st.builds(sum, st.tuples(st.sampled_from([0, 0, 0, 4294, UTC, 9.9e10, 1.8e13]), st.floats(0, 4)))
ANYWHERE = st.tuples(st.floats(-214, 214), st.floats(-214, 214), st.floats(-2e6, 2e6))
WORDS = st.integers(0, 65535)


@given(
    st.lists(
        st.builds(lambda t, *values: [VEHICLE.imu(t + row / 4, *values) for row in range(4)], STAMPS, *[VECTORS] * 3)
        | st.builds(lambda t, v, c, a: [VEHICLE.fix(t, vel=v, cog=c, vel_acc=a**2)], STAMPS, WORDS, WORDS, WORDS)
        | st.builds(
            lambda t, p, y, a: [VEHICLE.fix(t, place=p, yaw=y, h_acc=a**2, hdg_acc=a**2)],
            STAMPS,
            ANYWHERE,
            WORDS,
            WORDS,
        ),
        min_size=10,
    ),
    st.sampled_from([vaa.Observer, vaa.AdaptiveObserver]),
    st.sampled_from([-1.5, 0, 1.5]),
)
def test_no_content_of_a_message_raises_or_spoils_the_estimate(runs, kind, delay):
    adapter = MavlinkAdapter(kind(), velocity_delay=delay, magnetometer=True)
    for message in chain(resting(1, 1.1), *runs):
        adapter.feed(message)
        assert np.linalg.norm(adapter.observer.quaternion) == pytest.approx(1)
    assert np.isfinite([adapter.imu_rate, adapter.fix_rate, *adapter.observer.velocity]).all()


def test_wrong_units_are_noted():
    assert "probably in g" in fed(resting(1, 7, accel=(0, 0, -1))).notes[0]


@pytest.mark.parametrize(
    ("messages", "options", "expected"),
    [
        ([], {}, []),
        ([VEHICLE.heartbeat(PX4)], {}, [(105, 10_000), (24, 100_000)]),
        ([VEHICLE.heartbeat(ARDUPILOT)], {}, [(27, 25_000), (27, 10_000), (24, 100_000)]),
        ([VEHICLE.heartbeat(0)], {"receiver": 1}, [(105, 10_000), (26, 10_000), (124, 100_000)]),
        ([VEHICLE.heartbeat(PX4)], {"imu": 1, "onboard_velocity": True}, [(116, 10_000), (33, 100_000)]),
        (resting(1, 2, 250), {}, [(105, 4_000), (24, 100_000)]),
        ([VEHICLE.heartbeat(ARDUPILOT), *resting(1, 2, 100.2)], {}, [(105, 25_000), (105, 10_000), (24, 100_000)]),
    ],
)
def test_the_rates_that_are_asked_for(messages, options, expected):
    sent = io.BytesIO()
    assert fed(messages, **options).request_rates(common.MAVLink(sent)) == bool(expected)
    requests, air = parse(sent.getvalue()), [(29, 200_000), (74, 200_000), (1, 1_000_000)]
    assert [(request.param1, request.param2) for request in requests] == expected + air * bool(expected)
    assert all(
        (request.command, request.target_system, request.target_component) == (511, 1, 1) for request in requests
    )


def test_bad_arguments_are_named():
    with pytest.raises(vaa.InputError, match="observer must be"):
        MavlinkAdapter(vaa.AdaptiveObserver)
    with pytest.raises(vaa.InputError, match="velocity_delay"):
        MavlinkAdapter(velocity_delay=110)
    with pytest.raises(vaa.InputError, match="parsed, not bytes"):
        MavlinkAdapter().feed(b"\xfd")
    with pytest.raises(vaa.InputError, match="imu_rate"):
        MavlinkAdapter().request_rates(None, 0)
