"""Programs under test, and the loopback sockets at their other end. Tests wait for output, never for the clock."""

import queue
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

from pymavlink.dialects.v20 import common

HOST = "127.0.0.1"
PATIENCE = 60  # s: reached only by a test that fails


class Lines:
    def __init__(self, pipe):
        self.seen, self._queue = [], queue.Queue()
        threading.Thread(target=self._read, args=(pipe,), daemon=True).start()

    def _read(self, pipe):
        with pipe:
            for line in pipe:
                self._queue.put(line)
        self._queue.put(None)

    def until(self, text=""):
        """Return the next line that holds `text`."""
        while (line := self._queue.get(timeout=PATIENCE)) is not None:
            self.seen.append(line)
            if text in line:
                return line
        raise AssertionError(f"the output ended without {text!r}: {self.seen[-10:]}")

    def whole(self):
        self.seen += iter(lambda: self._queue.get(timeout=PATIENCE), None)
        return "".join(self.seen)


@contextmanager
def running(*arguments):
    """Run Python. The process has `out` and `err`, each a `Lines`."""
    command = [sys.executable, "-X", "utf8", *map(str, arguments)]
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on "ignore"
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8")
    signal.signal(signal.SIGINT, previous)
    process.out, process.err = Lines(process.stdout), Lines(process.stderr)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def bound(kind=socket.SOCK_DGRAM):
    channel = socket.socket(type=kind)
    channel.bind((HOST, 0))
    channel.settimeout(PATIENCE)
    return channel


def port(channel):
    return channel.getsockname()[1]


def listening_port(program):
    """The port that a program was given for its port 0."""
    return int(re.search(rf"{HOST}:(\d+)", program.err.until(f"in:{HOST}:"))[1])


def parse(data):
    return common.MAVLink(None).parse_buffer(data) or []


def packets(messages):
    return b"".join(bytes(message.get_msgbuf()) for message in messages)
