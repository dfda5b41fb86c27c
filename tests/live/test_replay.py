import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymavlink.dialects.v20 import common

import vaa
from tests.io.mavlink.wire import UTC, tlog
from tests.live.programs import HOST, PATIENCE, bound, listening_port, parse, port, running
from vaa.cli import main
from vaa.live import _replay
from vaa.live._address import parse_loopback
from vaa.simulation import Sensors, simulate

FLIGHT = simulate("multirotor", duration=3, rate=50, sensors=Sensors(delay=0.2), seed=3)


def moved(log, by):
    return log.replace(t=log.t + by, velocity_t=log.velocity_t + by, magnetometer_t=log.magnetometer_t + by)


@pytest.mark.parametrize(("start", "on_the_wire"), [(10, 10), (UTC, UTC), (-7, 0)])
def test_a_replay_reads_back_as_its_log_with_the_delay_taken_out(tmp_path, start, on_the_wire):
    mav, log = common.MAVLink(None, 1, 1), FLIGHT.log
    messages = [parse(message.pack(mav))[0] for _, message in _replay.encode(moved(log, start), mav)]
    (tmp_path / "a.tlog").write_bytes(tlog(messages))
    back = vaa.read(tmp_path / "a.tlog")
    fixes = slice(-len(back.velocity_t), None)
    assert len(back.velocity_t) >= len(log.velocity_t) - 2
    assert_allclose(back.t - on_the_wire, log.t, atol=2e-6)
    assert_allclose(np.c_[back.gyro, back.accel], np.c_[log.gyro, log.accel], atol=1e-5)
    assert_allclose(back.velocity_t - on_the_wire, log.velocity_t[fixes] - 0.2, atol=2e-6)
    assert_allclose(back.velocity[:, :2], log.velocity[fixes, :2], atol=0.01)
    assert_allclose(back.velocity_std, log.velocity_std[fixes])
    assert_allclose(back.magnetometer, log.magnetometer[: len(back.magnetometer)], atol=1e-7)


def test_positions_and_headings_come_back_from_a_replay(tmp_path):
    t = FLIGHT.log.velocity_t[3:]
    position = np.c_[4000 * t, -9000 * t, np.where(t < 2, t, np.nan)]
    aids = {"position_t": t, "position": position, "position_std": 0.5, "heading_t": t + 0.03, "heading": t - t[0]}
    mav, log = common.MAVLink(None, 1, 1), FLIGHT.log.replace(**aids)
    (tmp_path / "a.tlog").write_bytes(tlog(parse(message.pack(mav))[0] for _, message in _replay.encode(log, mav)))
    back = vaa.read(tmp_path / "a.tlog")
    assert_allclose(back.position, position - position[0], atol=0.1)
    assert_allclose(back.position_std[:, 0], 0.5)
    assert_allclose(np.exp(1j * back.heading), np.exp(1j * log.heading), atol=2e-4)


def test_the_speed_sets_the_pace_and_a_long_gap_is_not_waited_out():
    t = np.r_[np.arange(50) / 25, 3600 + np.arange(50) / 25]
    log = vaa.Log(t, np.zeros((100, 3)), np.tile([0, 0, -9.8], (100, 1)))
    with bound() as listener:
        start = time.monotonic()
        _replay.replay(log, parse_loopback(f"udp:{HOST}:{port(listener)}"), 20, lambda text: None)
        assert (2 * 1.96 + 3) / 20 - 0.002 < time.monotonic() - start < 3600 / 20
        received = [parse(listener.recv(999))[0] for _ in range(104)]
    assert [m.time_usec / 1e6 for m in received if m.get_type() == "HIGHRES_IMU"] == pytest.approx(t)


def test_vaa_live_estimates_what_vaa_replay_sends(tmp_path):
    flight = simulate("multirotor", duration=30, rate=50, sensors=Sensors(delay=0.2), seed=3)
    flight.save(tmp_path / "flight.ulg")
    with running("-m", "vaa", "live", f"tcpin:{HOST}:0", "--json") as live:
        number = listening_port(live)
        with running("-m", "vaa", "replay", tmp_path / "flight.ulg", f"tcp:{HOST}:{number}", "--speed", 1000) as replay:
            assert replay.wait(PATIENCE) == 0
        last = json.loads([live.out.until() for _ in flight.log.t][-1])
    assert np.degrees(vaa.metrics.total_error([last[f"q{axis}"] for axis in "wxyz"], flight.truth.quaternion[-1])) < 3


def test_a_slow_tcp_listener_that_talks_gets_the_whole_replay():
    log = simulate("multirotor", duration=10, rate=200).log
    with bound(socket.SOCK_STREAM) as server, ThreadPoolExecutor() as pool:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)  # so that most of the log waits at the sender
        server.listen()
        done = pool.submit(_replay.replay, log, parse_loopback(f"tcp:{HOST}:{port(server)}"), 1000, lambda text: None)
        received = b""
        with server.accept()[0] as listener:
            while data := listener.recv(1000):
                received += data
                listener.sendall(b"beat")
                time.sleep(0.002)
        done.result(PATIENCE)
    assert sum(message.get_type() == "HIGHRES_IMU" for message in parse(received)) == len(log)


def test_a_missing_log_is_one_line(tmp_path, capsys):
    with bound() as listener:
        assert main(["replay", str(tmp_path / "none.ulg"), f"udp:{HOST}:{port(listener)}"]) == 1
    assert capsys.readouterr().err.count("\n") == 1
