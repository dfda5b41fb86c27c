import numpy as np
import pytest

import vaa
from tests.io.mavlink.wire import G, Sender
from vaa.live import MavlinkAdapter
from vaa.live._display import describe

VEHICLE = Sender()


def shown_at_rest(*observer, fixes_until=0, rate=25, **options):
    """After 12 s, rolled by 0.1 rad."""
    adapter = MavlinkAdapter(*observer, **options)
    for t in 1 + np.arange(12 * rate) / rate:
        accel = (0, -G * np.sin(0.1), -G * np.cos(0.1))
        adapter.feed(VEHICLE.imu(t, accel=accel, field=(0.2, 0.04, 0.398), updated=0x1FF))
        if t < fixes_until:
            adapter.feed(VEHICLE.fix(t, (0, 0)))
    return dict(describe(adapter, 0))


@pytest.mark.parametrize(("fixes_until", "status"), [(0, "gravity only"), (9, "coasting"), (99, "heading unknown")])
def test_a_heading_that_nothing_has_revealed_is_marked(fixes_until, status):
    shown = shown_at_rest(fixes_until=fixes_until)
    assert shown["status"] == status
    assert "roll   +5.7°" in shown["attitude"]
    assert shown["attitude"].endswith("(unknown)")
    assert "IMU 25 Hz" in shown["rates"]


def test_an_imu_that_is_too_slow_takes_the_place_of_the_status():
    assert shown_at_rest(rate=4, fixes_until=99)["status"].startswith("UNRELIABLE")


def test_a_heading_from_the_magnetometer_is_known_without_fixes():
    assert shown_at_rest(magnetometer=True)["attitude"].endswith(("yaw   +0.0°", "yaw   -0.0°"))


@pytest.mark.parametrize("kind", [vaa.Observer, vaa.AdaptiveObserver])
def test_only_a_velocity_that_is_measured_is_shown(kind):
    assert shown_at_rest(kind())["velocity (m/s)"] == "not measured"
    assert shown_at_rest(kind(), fixes_until=99)["velocity (m/s)"].split()[::2] == ["north", "east"]


def test_yaw_has_the_range_of_the_result_files():
    assert "yaw  -90.0°" in shown_at_rest(vaa.Observer(attitude=(0.5**0.5, 0, 0, -(0.5**0.5))))["attitude"]


def test_the_delay_is_shown_as_held_or_as_not_yet_found():
    assert shown_at_rest(fixes_until=99, velocity_delay=0.15)["GNSS delay"] == "0.150 s"
    assert shown_at_rest(fixes_until=99)["GNSS delay"].endswith("(not yet found)")
