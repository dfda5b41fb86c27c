import io
from itertools import chain

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pymavlink.dialects.v20 import common

import vaa
from tests.io.mavlink.wire import ARDUPILOT, PX4, UTC, Sender, stream
from tests.live.programs import parse
from vaa import metrics
from vaa._base.rotations import swap_attitude
from vaa.live import MavlinkAdapter
from vaa.simulation import Sensors, simulate

FLIGHT = simulate("multirotor", duration=30, rate=100, sensors=Sensors(delay=0.2), seed=2)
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


@pytest.mark.parametrize("kind", [vaa.Observer, vaa.AdaptiveObserver])
def test_messages_give_what_a_run_of_the_log_gives(kind):
    log = FLIGHT.log.replace(velocity=FLIGHT.log.velocity * [1, 1, np.nan], velocity_std=None)
    adapter = fed(flight(start=5), kind(), velocity_delay=0.2)
    assert degrees_between(adapter.observer.quaternion, kind().run(log).quaternion[-1]) < 0.2
    assert adapter.observer.t == pytest.approx(log.t[-1] + 5)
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


def test_an_enu_observer_gives_the_same_rotation():
    ned, enu = (fed(flight(), vaa.AdaptiveObserver(frame=frame)).observer for frame in ("ned", "enu"))
    assert degrees_between(swap_attitude(enu.quaternion), ned.quaternion) < 1e-4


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


def test_after_a_reboot_the_estimate_is_that_of_a_new_observer():
    again = resting(2, 5, gyro=(0.1, 0, 0))
    adapter = fed(flight(start=100) + again)
    assert adapter.reboots == 1
    assert_allclose(adapter.observer.quaternion, fed(again).observer.quaternion, atol=1e-12)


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


@pytest.mark.parametrize(("autopilot", "delay", "noted"), [(PX4, 0, True), (PX4, 0.1, False), (0, 0, False)])
def test_an_autopilots_fixes_without_a_delay_are_noted(autopilot, delay, noted):
    adapter = fed([VEHICLE.heartbeat(autopilot), *resting(1, 2), VEHICLE.fix(1.9)], velocity_delay=delay)
    assert any("delay" in note for note in adapter.notes) == noted


FLOATS = st.floats(width=32) | st.floats(-20, 20, width=32)
VECTORS = st.tuples(FLOATS, FLOATS, FLOATS)
STAMPS = st.builds(sum, st.tuples(st.sampled_from([0, 0, 0, 4294, UTC, 9.9e10, 1.8e13]), st.floats(0, 4)))
WORDS = st.integers(0, 65535)


@given(
    st.lists(
        st.builds(lambda t, *values: [VEHICLE.imu(t + row / 4, *values) for row in range(4)], STAMPS, *[VECTORS] * 3)
        | st.builds(lambda t, v, c, a: [VEHICLE.fix(t, vel=v, cog=c, vel_acc=a**2)], STAMPS, WORDS, WORDS, WORDS),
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
    ],
)
def test_the_rates_that_are_asked_for(messages, options, expected):
    sent = io.BytesIO()
    assert fed(messages, **options).request_rates(common.MAVLink(sent)) == bool(expected)
    requests = parse(sent.getvalue())
    assert [(request.param1, request.param2) for request in requests] == expected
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
