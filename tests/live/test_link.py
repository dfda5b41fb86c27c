import os
import socket
import time
from contextlib import closing

import pytest

from tests.live.programs import HOST, PATIENCE, bound, port
from vaa import InputError
from vaa.live import _link
from vaa.live._address import parse
from vaa.live._link import open_link


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(_link, "_RETRY", 0.01)


def read_until(link, done=bool):
    deadline = time.monotonic() + PATIENCE
    while not done(data := link.read(0.01)):
        assert time.monotonic() < deadline
    return data


def test_a_udp_listener_answers_a_vehicle_that_returns_from_another_port():
    with closing(open_link(parse(f"udpin:{HOST}:0"))) as link:
        assert not link.has_peer
        for _ in range(12):
            with bound() as vehicle:
                vehicle.sendto(b"up", (HOST, link.address.number))
                assert read_until(link) == b"up"
                link.write(b"down")
                assert vehicle.recv(9) == b"down"


def test_a_port_that_is_taken_is_an_error():
    with bound() as other, pytest.raises(InputError, match=r"cannot open udpin.*port free"):
        open_link(parse(f"udp:{HOST}:{port(other)}"))


def test_tcp_waits_for_its_server_and_connects_again_after_a_close_or_a_long_silence(monkeypatch):
    with bound(socket.SOCK_STREAM) as server, closing(open_link(parse(f"tcp:{HOST}:{port(server)}"))) as link:
        read_until(link, lambda _: link.trouble)
        server.listen()
        for cause in ("closed", "quiet"):
            read_until(link, lambda _: link.has_peer)
            with server.accept()[0] as vehicle:
                vehicle.sendall(b"up")
                assert (read_until(link), link.trouble) == (b"up", None)
                if cause == "closed":
                    vehicle.close()
                else:
                    monkeypatch.setattr(_link, "_DEAD", 0.0)
                read_until(link, lambda _: link.trouble)
                assert cause in link.trouble


def test_a_tcp_listener_takes_one_caller_after_another():
    with closing(open_link(parse(f"tcpin:{HOST}:0"))) as link:
        for word in (b"one", b"two"):
            with socket.create_connection((HOST, link.address.number)) as vehicle:
                vehicle.sendall(word)
                assert (read_until(link), link.trouble) == (word, None)
            read_until(link, lambda _: link.trouble)
            for _ in range(5):
                link.read(0.01)
            assert "closed" in link.trouble  # until the next one calls


@pytest.mark.skipif(os.name == "nt", reason="a pseudo-terminal stands in for the serial port")
def test_a_serial_port_is_opened_again_after_it_was_unplugged(tmp_path):
    device = tmp_path / "vehicle"

    def plug_in():
        vehicle, end = os.openpty()
        device.symlink_to(os.ttyname(end))
        os.close(end)
        return vehicle

    vehicle = plug_in()
    with closing(open_link(parse(f"{device},57600"))) as link:
        for _ in range(2):
            read_until(link, lambda _: link.has_peer)
            os.write(vehicle, b"\xfd")
            assert read_until(link) == b"\xfd"
            link.write(b"\n")
            assert os.read(vehicle, 9) == b"\n"
            device.unlink()
            os.close(vehicle)
            assert read_until(link, lambda _: link.trouble) == b""
            vehicle = plug_in()
    os.close(vehicle)
