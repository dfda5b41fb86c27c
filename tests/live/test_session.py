"""`vaa live` as a program, over real UDP on loopback with pymavlink at the other end."""

import csv
import json
import os
import re
import signal
from contextlib import contextmanager, suppress

import numpy as np
import pytest

import vaa
from tests.io.mavlink.wire import ARDUPILOT, Sender, stream
from tests.live.programs import HOST, PATIENCE, bound, listening_port, packets, parse, port, running
from vaa import metrics
from vaa.cli import main
from vaa.live import MavlinkAdapter, _records
from vaa.simulation import Sensors, simulate

SHORT = simulate("multirotor", duration=2, rate=50, seed=1).log
MESSAGES = [message for _, message in stream(SHORT, start=10)]

with_signals = pytest.mark.skipif(os.name == "nt", reason="Ctrl-C cannot be sent to one process on Windows")


@contextmanager
def live(*options):
    """The program, and the vehicle's socket, connected by the program's first heartbeat."""
    with bound() as vehicle, running("-m", "vaa", "live", f"udpout:{HOST}:{port(vehicle)}", *options) as program:
        vehicle.connect(vehicle.recvfrom(999)[1])
        yield program, vehicle


def interrupted(program, how=signal.SIGINT):
    program.send_signal(how)
    assert program.wait(PATIENCE) == 0
    said = program.err.whole()
    assert "Traceback" not in said
    return said


def over_a_bad_link(messages, rng):
    """5 % are lost, 5 % come twice, and 5 % are overtaken by up to five others."""
    kept = [m for m in messages if rng.random() > 0.05 for _ in range(1 + (rng.random() < 0.05))]
    order = np.arange(len(kept)) + (rng.random(len(kept)) < 0.05) * rng.uniform(1, 6, len(kept))
    return [kept[row] for row in np.argsort(order)]


def test_a_flight_converges_and_stays_there_through_loss_duplicates_reordering_silence_and_a_reboot():
    flight = simulate("multirotor", duration=150, rate=100, sensors=Sensors(delay=0.11), seed=0)
    sender, boots = Sender(), (500, 3 - 105)  # what the vehicle's clock adds, before and after the reboot
    parts = [(0, 45, boots[0]), (55, 100, boots[0]), (105, 151, boots[1])]
    sent = [m for start, end, boot in parts for _, m in stream(flight.log.between(start, end), sender, start=boot)]
    sent = over_a_bad_link(sent, np.random.default_rng(0))

    rows, twin = [], MavlinkAdapter()  # the twin tells how many rows to wait for, so that no buffer can overflow
    with live("--json") as (program, vehicle):
        for first in range(0, len(sent), 50):
            for message in sent[first : first + 50]:
                vehicle.send(message.get_msgbuf())
            rows += [json.loads(program.out.until()) for m in sent[first : first + 50] if twin.feed(m)]
        program.err.until("rebooted")

    t = np.array([row["t"] - boots[row["reboots"]] for row in rows])
    estimate = np.array([[row[f"q{axis}"] for axis in "wxyz"] for row in rows])
    at = np.searchsorted(flight.truth.t, t - 1e-4)
    truth = flight.truth.quaternion[at]
    error, tilt = np.degrees([metrics.total_error(estimate, truth), metrics.tilt_error(estimate, truth)])
    tracking = np.array([row["status"] == "tracking" for row in rows])
    velocity = np.array([[row["vn_m_s"], row["ve_m_s"]] for row in rows]) - flight.truth.velocity[at, :2]
    assert 0.85 < len(rows) / (135 * 100) < 0.95
    assert min(twin.skipped["IMU sample sent again"], twin.skipped["IMU sample out of order"]) > 500
    assert error[0] > 20
    for start, end, _ in parts:
        settled = (t > start + 15) & (t < end)
        assert tracking[settled].all()
        assert error[settled].max() < 3
        assert metrics.rms(tilt[settled]) < 0.5
        assert metrics.rms(np.linalg.norm(velocity[settled], axis=1)) < 0.15
        assert not tracking[(t >= start) & (t < start + 0.9)].any()


@with_signals
def test_only_heartbeats_and_rate_requests_are_sent_and_the_requests_come_again_after_silence():
    received = []

    def await_request():
        while True:
            received.extend(parse(vehicle.recv(999)))
            if getattr(received[-1], "param1", None) == 1:  # SYS_STATUS, the last that is asked for
                return

    with live() as (program, vehicle):
        vehicle.send(packets([Sender(7).heartbeat(ARDUPILOT)]))
        await_request()
        vehicle.send(packets(message for _, message in stream(SHORT, Sender(7), autopilot=ARDUPILOT, name="RAW_IMU")))
        program.err.until("has stopped")
        program.out.until("STALE")
        await_request()
        vehicle.send(packets([Sender(7).imu(20 + row / 50, name="RAW_IMU") for row in range(50)]))
        assert "roll" in program.out.until("time 21.0 s")
        interrupted(program)
        vehicle.setblocking(False)
        with suppress(OSError):  # at the end of what was sent
            while True:
                received.extend(parse(vehicle.recv(999)))
    requests = [message for message in received if message.get_type() != "HEARTBEAT"]
    assert {(m.get_type(), m.command, m.target_system) for m in requests} == {("COMMAND_LONG", 511, 7)}
    assert 255 not in {message.get_srcSystem() for message in received}  # it would mask the ground station's failsafe


@with_signals
@pytest.mark.parametrize(("name", "how"), [("a.csv", "SIGINT"), ("a.tlog", "SIGTERM")])
def test_a_recording_is_whole_after_an_interruption(tmp_path, name, how):
    path = tmp_path / name
    with live("--json", "-o", path) as (program, vehicle):
        vehicle.send(b"noise" + packets(MESSAGES))
        lines = [program.out.until() for _ in SHORT.t]
        assert f"wrote {path}" in interrupted(program, getattr(signal, how))
    if name == "a.tlog":
        times = vaa.read(path).t
    else:
        times = [float(row["t"]) for row in csv.DictReader(path.read_text().splitlines())]
    assert times == pytest.approx(SHORT.t + 10)
    assert times == pytest.approx([json.loads(line)["t"] for line in lines])


def test_a_recording_of_the_messages_asks_for_the_onboard_attitude(tmp_path):
    with live("-o", tmp_path / "a.tlog") as (_, vehicle):
        vehicle.send(packets(MESSAGES))
        asked = []
        while 30 not in asked:  # ATTITUDE
            asked += [message.param1 for message in parse(vehicle.recv(999)) if message.get_type() == "COMMAND_LONG"]
    assert asked == [105, 24, 29, 74, 1, 30]


def test_the_declination_comes_from_the_model_once_the_place_is_known():
    with live("--json", "--mag") as (program, vehicle):
        vehicle.send(packets([*MESSAGES, Sender().fix(12.05, (0, 0), place=(-43.5, 172.6, 10))]))
        assert 23 < float(re.search(r"of (\S+)°", program.err.until("declination"))[1]) < 27  # Christchurch


@pytest.mark.parametrize("method", ["fixed", "two-pair"])
def test_a_listener_thins_its_rows_and_can_be_told_to_send_nothing(method):
    options = ("--json", "--rate", 2, "--listen-only", "--method", method)
    with bound() as vehicle, running("-m", "vaa", "live", f"udp:{HOST}:0", *options) as program:
        vehicle.sendto(packets(MESSAGES), (HOST, listening_port(program)))
        assert [json.loads(program.out.until())["t"] for _ in range(4)] == [10, 10.5, 11, 11.5]
        program.err.until("using HIGHRES_IMU")  # said after the moment at which it would have sent a heartbeat
        vehicle.setblocking(False)
        with pytest.raises(BlockingIOError):
            vehicle.recv(999)


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        (["-o", "old.csv"], 1, "never replaces"),
        (["-o", "new.csv", "--duration", "0.1"], 1, "no vehicle was heard"),
        (["-o", "new.xlsx"], 1, ".csv or .tlog"),
        (["-o", "no/new.csv"], 1, "no folder"),
        (["--imu-rate", "2"], 1, "--imu-rate must be from"),
        (["--imu", "gyro"], 1, "HIGHRES_IMU"),
        (["--rate", "50"], 2, "--imu-rate is"),
        (["--delay", "110"], 2, "--delay"),
        (["--declination", "5"], 2, "--mag"),
        (["--listen-only"], 2, "udpout"),
    ],
)
def test_a_failure_names_its_cause_and_leaves_the_files_as_they_were(
    tmp_path, monkeypatch, capsys, options, code, cause
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.csv").write_text("kept")
    with bound() as vehicle:
        assert main(["live", f"udpout:{HOST}:{port(vehicle)}", *options]) == code
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.csv": "kept"}


def test_there_is_no_default_address(capsys):
    assert main(["live"]) == 2
    assert "URL" in capsys.readouterr().err


@pytest.mark.parametrize("frame", ["ned", "enu"])
@pytest.mark.parametrize("kind", [vaa.Observer, vaa.AdaptiveObserver])
def test_a_row_has_the_columns_of_a_result_file(kind, frame):
    adapter = MavlinkAdapter(kind(frame=frame))
    for message in MESSAGES:
        adapter.feed(message)
    patterns = ("p{}_m", "std_v{}_m_s", "std_p{}_m") if kind is vaa.AdaptiveObserver else ()
    later = [pattern.format(axis) for pattern in patterns for axis in frame]
    earlier = [name for name in kind(frame=frame).run(SHORT).table() if name not in later]
    assert list(_records.row(adapter)) == [*earlier, "reboots", *later]
