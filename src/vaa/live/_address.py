"""The addresses of MAVLink connections, spelled as pymavlink, MAVProxy and MAVSDK spell them."""

import ipaddress
import os
import re
import stat
from typing import NamedTuple

from vaa.errors import InputError

_FORMS = (
    "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT, tcpin:HOST:PORT or a serial device, as in /dev/ttyACM0,57600"
)
_NETWORK = re.compile(
    r"(?:(?P<kind>udp|udpin|udpout|tcp|tcpin|tcpout):(?://)?)?(?P<host>\[[\da-f:.]+\]|\w[\w.-]*):(?P<port>\d{1,5})",
    re.IGNORECASE | re.ASCII,
)
_SERIAL = re.compile(r"(?:serial:(?://)?)?(?P<device>.+?)(?:[,:](?P<baud>[1-9]\d{2,7}))?", re.ASCII)
_BAUD = 115200


class Address(NamedTuple):
    kind: str  # udpin, udpout, tcpin, tcp or serial
    place: str  # the host or the device
    number: int  # the port or the baud rate

    @property
    def listens(self) -> bool:
        return self.kind in ("udpin", "tcpin")

    def __str__(self) -> str:
        if self.kind == "serial":
            return f"{self.place},{self.number}"
        return f"{self.kind}:{f'[{self.place}]' if ':' in self.place else self.place}:{self.number}"


def parse(url: str, udp: str = "udpin") -> Address:
    """Accept a network address or a serial device, and never a file. `udp` is what "udp:" and no prefix mean."""
    network = _NETWORK.fullmatch(url)
    if network and not (network["kind"] is None and re.fullmatch(r"(udp|tcp)(in|out)?|COM\d+", network["host"], re.I)):
        kind = (network["kind"] or "udp").lower()
        address = Address(
            {"udp": udp, "tcpout": "tcp"}.get(kind, kind), network["host"].strip("[]"), int(network["port"])
        )
        if address.number > 65535 or not (address.number or address.listens):
            raise InputError(f"{url}: the port must be from 1 to 65535, or 0 to listen on any free one")
        return address
    serial = _SERIAL.fullmatch(url)
    if serial and _is_device(serial["device"]):
        return Address("serial", serial["device"], int(serial["baud"] or _BAUD))
    if os.path.isfile(url):
        raise InputError(f"{url} is a file, not a connection: `vaa run` estimates a log, and `vaa replay` streams it")
    if serial and serial["device"].startswith("/dev/"):
        raise InputError(f"there is no serial device {serial['device']}: plug the vehicle in, or check the name")
    raise InputError(f"{url!r} is not a MAVLink connection: give {_FORMS}")


def parse_loopback(url: str) -> Address:
    """An address on this machine only, to send to. No name is looked up."""
    address = parse(url, udp="udpout")
    host = "127.0.0.1" if address.place.lower() == "localhost" else address.place
    try:
        local = address.kind != "serial" and ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = False
    if not local:
        raise InputError(
            f"{url} is not on loopback, and a replay must never be taken for a vehicle: use udp:127.0.0.1:PORT"
        )
    return address._replace(place=host)


def _is_device(name: str) -> bool:
    if os.name == "nt":
        return re.fullmatch(r"(\\\\\.\\)?COM\d+", name, re.IGNORECASE) is not None
    try:
        return stat.S_ISCHR(os.stat(name).st_mode)
    except (OSError, ValueError):
        return False
