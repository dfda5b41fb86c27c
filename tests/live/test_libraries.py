"""The adapter and the examples against other people's programs, on loopback."""

import json
import operator
import os
import queue
import runpy
import shutil
import socket
import subprocess
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest

import vaa
from tests.io.mavlink.wire import Sender, stream
from tests.live.programs import HOST, PATIENCE, bound, packets, port
from tests.live.test_adapter import FLIGHT, PLACES, fed
from tests.live.test_examples import EXAMPLES
from vaa import metrics

GPSD = shutil.which("gpsd", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))


def free_port(kind):
    with bound(kind) as channel:
        return port(channel)


def test_mavsdk_gives_the_estimate_that_pymavlink_gives():
    mavsdk = pytest.importorskip("mavsdk", "4", reason="MAVSDK 4 is not installed")
    from mavsdk.plugins.mavlink_direct import MavlinkDirect

    sent = [message for t, message in stream(FLIGHT.log, places=PLACES) if t < 8]
    sent.insert(50, Sender().imu(0.5, gyro=(np.nan, 0, 0)))
    received, adapter, number = queue.SimpleQueue(), vaa.live.MavlinkAdapter(), free_port(socket.SOCK_DGRAM)
    configuration = mavsdk.Configuration.create_with_component_type(mavsdk.ComponentType.COMPANION_COMPUTER)
    with mavsdk.Mavsdk(configuration) as link, bound() as vehicle:
        link.add_any_connection(f"udpin://{HOST}:{number}")
        vehicle.connect((HOST, number))
        vehicle.send(packets([Sender().heartbeat()]))
        plugin = MavlinkDirect(link.first_autopilot(PATIENCE))
        plugin.subscribe_message("", lambda message, _: received.put(message))
        for message in sent:
            vehicle.send(packets([message]))
            while (arrived := received.get(timeout=PATIENCE)).message_name != message.get_type():
                pass  # the first heartbeat
            adapter.feed(arrived)
    expected = fed(sent)
    assert adapter.skipped == expected.skipped != {}
    assert adapter.observer.quaternion == pytest.approx(expected.observer.quaternion, abs=1e-4)
    assert adapter.observer.geodetic == pytest.approx(expected.observer.geodetic, abs=1e-3)


@pytest.mark.parametrize("fields", ["", "[]", "{}", json.dumps({"time_usec": "soon", "xgyro": [1]})])
def test_a_damaged_message_from_mavsdk_is_counted(fields):
    message = SimpleNamespace(message_name="HIGHRES_IMU", system_id=1, component_id=1, fields_json=fields)
    assert fed([message]).skipped == {"damaged packet": 1}


def nmea(utc, place, velocity):
    when = datetime.fromtimestamp(utc, UTC)
    clock = f"{when:%H%M%S}.{when.microsecond // 1000:03}"
    where = f"{int(place[0]):02}{place[0] % 1 * 60:010.7f},N,{int(place[1]):03}{place[1] % 1 * 60:010.7f},E"
    knots, course = np.hypot(*velocity[:2]) * 3600 / 1852, np.degrees(np.arctan2(velocity[1], velocity[0])) % 360
    sentences = f"GPRMC,{clock},A,{where},{knots:.3f},{course:.2f},{when:%d%m%y},,,A"
    sentences = sentences, f"GPGGA,{clock},{where},1,12,0.8,{place[2]:.2f},M,0.0,M,,"
    return "".join(f"${text}*{reduce(operator.xor, text.encode()):02X}\r\n" for text in sentences).encode()


@pytest.mark.skipif(GPSD is None or os.name != "posix", reason="gpsd is not installed")
def test_the_gpsd_example_follows_a_flight():
    example, log, epoch = runpy.run_path(str(EXAMPLES / "gpsd_loop.py")), FLIGHT.log, float(int(time.time()))
    receiver, device = os.openpty()  # gpsd never sets the clock from a pseudo-terminal
    os.chmod(os.ttyname(device), 0o666)  # it gives up the rights of root
    number, reports, fixes = free_port(socket.SOCK_STREAM), queue.SimpleQueue(), []
    command = [GPSD, "-N", "-n", "-b", "-S", str(number), os.ttyname(device)]
    gpsd = subprocess.Popen(command, env={"GPSD_SHM_KEY": str(0x76610000 + number)}, stderr=subprocess.DEVNULL)

    def listen():
        while gpsd.poll() is None:
            with suppress(OSError):
                example["listen"](HOST, number, reports)
            time.sleep(0.05)

    try:
        threading.Thread(target=listen, daemon=True).start()
        for t, place, velocity in zip(log.velocity_t - log.velocity_delay, PLACES, log.velocity, strict=True):
            for _ in range(PATIENCE * 5):  # At first gpsd is still starting, and drops what it is sent.
                os.write(receiver, nmea(round(epoch + t, 3), place, velocity))
                with suppress(queue.Empty):
                    fixes.append((t, reports.get(timeout=0.2)))
                    break
            else:
                pytest.fail("gpsd reports no fix")
            fixes += [(t, reports.get()) for _ in range(reports.qsize())]
    finally:
        gpsd.terminate()
        gpsd.wait()
        os.close(receiver)
        os.close(device)

    observer = vaa.AdaptiveObserver()
    fixes.sort(key=lambda pair: pair[1]["time"])
    for t, gyro, accel in zip(epoch + log.t, log.gyro, log.accel, strict=True):
        observer.update_imu(t, gyro, accel)
        while fixes and datetime.fromisoformat(fixes[0][1]["time"]).timestamp() < t - 0.1:
            example["take_fix"](observer, fixes.pop(0)[1])
    assert observer.status == vaa.Status.TRACKING
    assert np.degrees(metrics.total_error(observer.quaternion, FLIGHT.truth.quaternion[-1])) < 3
    assert observer.geodetic[:2] == pytest.approx(PLACES[-1, :2], abs=1e-4)


def test_the_quadrotor_takes_off_without_a_heading_and_joins_its_figure_of_eight():
    """bench/closed_loop.py flies the outage too."""
    pytest.importorskip("rotorpy", reason="rotorpy is not installed")
    for now in runpy.run_path(str(EXAMPLES / "rotorpy_quadrotor.py"))["fly"](0):
        assert abs(now.off_plan[2]) < 2
        if now.t > 20:
            break
    assert now.status == vaa.Status.TRACKING
    assert np.linalg.norm(now.off_plan) < 3
