"""Parsing opens no socket and looks up no name."""

import sys

import pytest

from vaa import InputError
from vaa.live._address import parse, parse_loopback


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("udpin:127.0.0.1:14550", "udpin:127.0.0.1:14550"),
        ("udp:localhost:14550", "udpin:localhost:14550"),
        ("127.0.0.1:14550", "udpin:127.0.0.1:14550"),
        ("udpout://127.0.0.1:1", "udpout:127.0.0.1:1"),
        ("TCP:[::1]:5760", "tcp:[::1]:5760"),
        ("tcpout://127.0.0.1:5760", "tcp:127.0.0.1:5760"),
        ("tcpin:127.0.0.1:0", "tcpin:127.0.0.1:0"),
    ],
)
def test_the_spellings_of_an_address(url, address):
    assert str(parse(url)) == address


@pytest.mark.parametrize(
    "url",
    [
        "",
        "14550",
        "udp:14550",
        "udp://:14550",
        "udp:127.0.0.1",
        "udp:127.0.0.1:99999",
        "tcp:127.0.0.1:0",
        "ws:127.0.0.1:80",
        "a.bin",
    ],
)
def test_anything_else_is_refused(url):
    with pytest.raises(InputError, match=r"udpin:HOST:PORT|from 1 to 65535"):
        parse(url)


def test_a_file_is_no_connection():
    with pytest.raises(InputError, match="is a file, not a connection"):
        parse(sys.executable)


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("udp:localhost:5", "udpout:127.0.0.1:5"),
        ("[::1]:5", "udpout:[::1]:5"),
        ("tcpin:127.0.0.2:5", "tcpin:127.0.0.2:5"),
    ],
)
def test_a_replay_sends_on_loopback(url, address):
    assert str(parse_loopback(url)) == address


@pytest.mark.parametrize("url", ["udp:192.0.2.1:5", "udpin:0.0.0.0:5", "tcp:127.0.0.1.invalid:5", "udp:[::]:5"])
def test_a_replay_goes_nowhere_else(url):
    with pytest.raises(InputError, match="not on loopback"):
        parse_loopback(url)
