"""UTC, height, airspeed, and what an autopilot tells of itself on a link."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymavlink.dialects.v20 import ardupilotmega

from tests.io.events import events
from tests.io.mavlink.wire import ARDUPILOT, PX4, UTC, Sender, stream, tlog
from tests.io.readers.test_tlog import LOG
from tests.io.records import reader

VEHICLE = Sender()


@pytest.fixture
def read(tmp_path):
    def read(timed, autopilot=ARDUPILOT):
        """Each message comes just after the IMU sample of its time, on a clock that starts at 10 s."""
        flight = [
            (t + 10, each)
            for t, each in stream(LOG, start=10, autopilot=autopilot)
            if t < 1 or each.get_type() != "HEARTBEAT"
        ]
        ordered = sorted([*flight, *((t + 1e-4, each) for t, each in timed)], key=lambda pair: pair[0])
        return reader(tmp_path)(tlog(message for _, message in ordered))

    return read


def status(airspeed_sensor, centiamperes=-1):
    return VEHICLE.make("SYS_STATUS", 0x10, 0, 0x10 * airspeed_sensor, 0, 0, centiamperes, *[0] * 7)


def test_airspeed_is_true_and_only_that_of_a_working_sensor(read):
    """The standard atmosphere has 795 hPa and 1.0065 kg/m³ at 2,000 m."""
    timed = [(11, VEHICLE.make("SCALED_PRESSURE", 11_000, 794.95, 0, 0)), (12, status(True)), (13, status(False))]
    log = read(timed + [(t, VEHICLE.make("VFR_HUD", 20, 0, 0, 0, 0, 0)) for t in (11.5, 12.5, 13.5)])
    assert_allclose([*log.height_t, *log.height], [11, 2000], atol=0.1)
    assert_allclose([*log.airspeed_t, *log.airspeed], [12.5, 20 * np.sqrt(1.225 / 1.0065)], atol=0.01)


def test_utc_and_a_photo_that_is_stamped_with_it(read):
    camera = Sender()
    camera.mav = ardupilotmega.MAVLink(None, 1, 1)
    photo = camera.make("CAMERA_FEEDBACK", round((UTC + 12.25) * 1e6), 1, 0, 7, *[0] * 9)
    clock = [(t, VEHICLE.make("SYSTEM_TIME", round((UTC + t) * 1e6), 1000 * t)) for t in (11, 12)]
    origin = read([*clock, (12.6, photo), (12.7, photo)])._origin
    assert_allclose(origin.utc, [[11, 12], [UTC + 11, UTC + 12]], atol=1e-6, rtol=0)
    assert_allclose(origin.onboard.photos, [[12.25], [7]])


@pytest.mark.parametrize(("autopilot", "mode", "name"), [(ARDUPILOT, 5, "Loiter"), (PX4, 4 << 16 | 5 << 24, "Return")])
def test_events_current_and_clipping(read, autopilot, mode, name):
    timed = [(12, VEHICLE.make("HEARTBEAT", 2, autopilot, 0x81, mode, 4)), (12, status(0, 150)), (13, status(0, 250))]
    timed += [(13, VEHICLE.make("STATUSTEXT", 2, b"EKF3 lane switch 1"))]
    timed += [(t, VEHICLE.make("VIBRATION", t * 10**6, 1, 2, 3, 5 * (t > 12), 0, 0)) for t in (11, 12, 13)]
    log = read(timed, autopilot)
    assert events(log, "mode")[-1] == (12, name)
    assert events(log, "arming")[-1] == (12, "armed")
    assert events(log, "lane") == [(13, "EKF3 lane switch 1")]
    assert_allclose(log._origin.onboard.current, [[12, 13], [1.5, 2.5]])
    assert_allclose(log._origin.flags["clipping"], [[11, 12, 13], [0, 0, 1]])
    assert log._origin.onboard.airframe == "multirotor"


@pytest.mark.parametrize("imu_too", [False, True])
def test_fixes_that_change_to_utc_in_mid_log_are_all_used(tmp_path, imu_too):
    early, late = stream(LOG, start=10), stream(LOG, start=10 + UTC * imu_too, fix_start=10 + UTC)
    messages = [before if t < 1.6 else after for (t, before), (_, after) in zip(early, late, strict=True)]
    assert_allclose(reader(tmp_path)(tlog(messages)).velocity_t, LOG.velocity_t + 10, atol=0.02)
