"""Byte links over UDP, TCP and serial ports, which outlive their peers.

Only opening one raises. After that a fault is kept in `trouble`, and the link is tried again.
"""

import select
import socket
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

from vaa._base.extras import require
from vaa.errors import InputError
from vaa.live._address import Address

_CHUNK = 65536
_RETRY = 0.5  # s between attempts to connect
_PEERS = 8  # how many of the latest UDP senders are answered
_DEAD = 15.0  # s of silence after which a TCP connection is made anew: a peer that lost power cannot close it
_WRITE_TIMEOUT = 1.0  # s
_LINGER = 60.0  # s that a TCP peer is given to read to the end and hang up


class Link(ABC):
    address: Address  # with the port that was given to a listener on port 0
    trouble: str | None = None
    patient = False  # a peer that is silent, or slow to read, is waited for and not given up

    @abstractmethod
    def read(self, timeout: float) -> bytes:
        """Return what has arrived, or nothing after about `timeout` seconds."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send, if there is anyone to send to."""

    @property
    @abstractmethod
    def has_peer(self) -> bool: ...

    def finish(self) -> None:  # noqa: B027 (most links have nothing to wait for)
        """Wait until the other end has all that was written."""

    @abstractmethod
    def close(self) -> None: ...


def open_link(address: Address) -> Link:
    try:
        if address.kind == "serial":
            return _Serial(address)
        return _Udp(address) if address.kind.startswith("udp") else _Tcp(address)
    except (OSError, ValueError) as error:
        cure = "the address must be this machine's, and the port free" if address.listens else "check the host"
        if address.kind == "serial":
            cure = "check the device, its baud rate and your permission to use it"
        raise InputError(f"cannot open {address}: {_cause(error)}; {cure}") from None


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _resolve(address: Address) -> tuple[socket.AddressFamily, Any]:
    """IPv4 where the name has it, since that is what autopilots speak."""
    found = socket.getaddrinfo(address.place, address.number, type=socket.SOCK_DGRAM)
    family, *_, target = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, target


def _readable(channel: socket.socket, timeout: float) -> bool:
    return bool(select.select([channel], [], [], timeout)[0])


class _Udp(Link):
    def __init__(self, address: Address) -> None:
        family, target = _resolve(address)
        self.address = address
        self._peers: dict[Any, None] = {} if address.listens else {target: None}
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        with suppress(OSError):  # room for the packets that arrive while the terminal or the disk is busy
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        try:
            if address.listens:
                self._socket.bind(target)
                self.address = address._replace(number=self._socket.getsockname()[1])
            elif target[0].startswith("127.") or target[0] == "::1":  # sending would open a port on every interface
                self._socket.bind(("127.0.0.1" if family == socket.AF_INET else "::1", 0))
        except OSError:
            self._socket.close()
            raise

    def read(self, timeout: float) -> bytes:
        if not _readable(self._socket, timeout):
            return b""
        try:
            data, peer = self._socket.recvfrom(_CHUNK)
        except OSError:  # Windows reports here that an earlier packet found no listener
            return b""
        if self.address.listens:
            self._peers.pop(peer, None)
            self._peers[peer] = None
            if len(self._peers) > _PEERS:
                del self._peers[next(iter(self._peers))]
        return data

    def write(self, data: bytes) -> None:
        for peer in self._peers:
            try:
                self._socket.sendto(data, peer)
                self.trouble = None
            except OSError as error:
                self.trouble = _cause(error)

    @property
    def has_peer(self) -> bool:
        return bool(self._peers)

    def close(self) -> None:
        self._socket.close()


class _Reconnecting(Link):
    """A link whose channel can be lost, and is then opened again."""

    _channel: Any = None
    _next_try = 0.0

    @abstractmethod
    def _connect(self, timeout: float) -> Any:
        """Return an open channel, or None if no one has called."""

    @abstractmethod
    def _receive(self, timeout: float) -> bytes: ...

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    def read(self, timeout: float) -> bytes:
        try:
            if self._channel is not None:
                return self._receive(timeout)
            if time.monotonic() < self._next_try:
                time.sleep(timeout)
            elif (channel := self._connect(timeout)) is not None:
                self._channel, self.trouble = channel, None
        except OSError as error:
            self._lose(error)
        return b""

    def write(self, data: bytes) -> None:
        try:
            if self._channel is not None:
                self._send(data)
        except OSError as error:
            self._lose(error)

    @property
    def has_peer(self) -> bool:
        return self._channel is not None

    def _lose(self, error: OSError) -> None:
        self.trouble, self._next_try = _cause(error), time.monotonic() + _RETRY
        self._hang_up()

    def _hang_up(self) -> None:
        if self._channel is not None:
            with suppress(OSError):
                self._channel.close()
        self._channel = None

    def close(self) -> None:
        self._hang_up()


class _Tcp(_Reconnecting):
    def __init__(self, address: Address) -> None:
        family, self._target = _resolve(address)
        self._server = socket.create_server(self._target, family=family) if address.listens else None
        self.address = address._replace(number=self._server.getsockname()[1]) if self._server else address
        self._heard = 0.0

    def _connect(self, timeout: float) -> socket.socket | None:
        if self._server is None:
            channel = socket.create_connection(self._target[:2], timeout=2.0)
        elif _readable(self._server, timeout):
            channel = self._server.accept()[0]
        else:
            return None
        channel.settimeout(None if self.patient else _WRITE_TIMEOUT)
        channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._heard = time.monotonic()
        return channel

    def _receive(self, timeout: float) -> bytes:
        if not _readable(self._channel, timeout):
            if not self.patient and time.monotonic() - self._heard > _DEAD:
                raise TimeoutError("the other end has gone quiet")
            return b""
        data: bytes = self._channel.recv(_CHUNK)
        if not data:
            raise ConnectionError("the other end closed the connection")
        self._heard = time.monotonic()
        return data

    def _send(self, data: bytes) -> None:
        self._channel.sendall(data)

    def finish(self) -> None:
        """Closing with the peer's heartbeats unread would reset the connection, and lose what is still on its way."""
        if self._channel is not None:
            with suppress(OSError):
                self._channel.shutdown(socket.SHUT_WR)
        end = time.monotonic() + _LINGER
        while self.has_peer and time.monotonic() < end:
            self.read(0.1)

    def close(self) -> None:
        super().close()
        if self._server is not None:
            self._server.close()


class _Serial(_Reconnecting):
    def __init__(self, address: Address) -> None:
        self._serial, self.address = require("serial", "mavlink", "A serial link"), address
        self._channel = self._connect(0.0)

    def _connect(self, timeout: float) -> Any:
        return self._serial.Serial(self.address.place, self.address.number, write_timeout=_WRITE_TIMEOUT)

    def _receive(self, timeout: float) -> bytes:
        if self._channel.timeout != timeout:  # setting it configures the port anew
            self._channel.timeout = timeout
        return bytes(self._channel.read(self._channel.in_waiting or 1))

    def _send(self, data: bytes) -> None:
        self._channel.write(data)
