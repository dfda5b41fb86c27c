"""Sending a log as the MAVLink messages of a vehicle."""

import heapq
import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from operator import itemgetter
from typing import Any

import numpy as np

from vaa.io.mavlink import messages
from vaa.io.mavlink.messages import IMU_UPDATED, MAGNETOMETER_UPDATED, UNKNOWN
from vaa.live._address import Address
from vaa.live._link import open_link
from vaa.log import Log

_LONGEST_PAUSE = 3.0  # s: a longer gap in the log is not waited out

Timed = Iterator[tuple[float, messages.Message]]


def replay(log: Log, address: Address, speed: float, say: Callable[[str], object]) -> None:
    """Send the log at `speed` times its own pace, to its end or until Ctrl-C."""
    dialect = messages.dialect("`vaa replay`")
    with closing(open_link(address)) as link:
        link.patient = True
        mav = dialect.MAVLink(link, 1, messages.AUTOPILOT_COMPONENT)
        with suppress(KeyboardInterrupt):
            if log.lever_arm.any():
                arm = " ".join(f"{metres:.3f}" for metres in log.lever_arm)
                say(f"note: the antenna's place is not sent: give `vaa live` --lever-arm {arm}")
            say(f"sending {log.t[-1] - log.t[0]:.1f} s of log on {link.address} at {speed:g} × its pace; Ctrl-C ends")
            link.read(0.0)  # it connects
            due, previous = time.monotonic(), log.t[0]
            for t, message in encode(log, mav):
                due += min(t - previous, _LONGEST_PAUSE) / speed
                previous = t
                while (wait := due - time.monotonic()) > 1e-3:
                    link.read(min(wait, 0.1))  # what the other end sends is dropped
                if not link.has_peer:
                    say("waiting for the other end")
                    while not link.has_peer:
                        link.read(0.1)
                    due = time.monotonic()
                mav.send(message)
            link.finish()
        say(f"sent {mav.total_packets_sent} messages")


def encode(log: Log, mav: Any) -> Timed:
    """The log's messages in the order of sending, each with its time on the log's clock.

    A fix is sent when it arrived but stamped with when it was true, so the listener needs no delay.
    """
    shift = max(0, -math.floor(log.t[0]))  # stamps have no sign

    def microseconds(t: float) -> int:
        return round((t + shift) * 1e6)

    streams = (_heartbeats(log, mav), *(stream(log, mav, microseconds) for stream in (_imu, _fixes, _attitudes)))
    return ((t, message) for t, message in heapq.merge(*streams, key=itemgetter(0)) if t >= log.t[0])


def _heartbeats(log: Log, mav: Any) -> Timed:
    row = 0
    while row < len(log):
        yield float(log.t[row]), mav.heartbeat_encode(0, messages.GENERIC, 0, 0, 4)  # a generic vehicle, active
        row = int(np.searchsorted(log.t, log.t[row] + 1.0))


def _imu(log: Log, mav: Any, microseconds: Callable[[float], int]) -> Timed:
    field, sent = [0.0, 0.0, 0.0], 0
    for t, gyro, accel in zip(map(float, log.t), log.gyro, log.accel, strict=True):
        updated = IMU_UPDATED
        while sent < len(log.magnetometer_t) and log.magnetometer_t[sent] <= t:
            field, sent, updated = log.magnetometer[sent].tolist(), sent + 1, IMU_UPDATED | MAGNETOMETER_UPDATED
        yield t, mav.highres_imu_encode(microseconds(t), *accel.tolist(), *gyro.tolist(), *field, 0, 0, 0, 0, updated)


def _fixes(log: Log, mav: Any, microseconds: Callable[[float], int]) -> Timed:
    for t, (north, east, _), std in zip(map(float, log.velocity_t), log.velocity, log.velocity_std, strict=True):
        stamp = microseconds(t - log.velocity_delay)
        speed = min(round(100 * math.hypot(north, east)), UNKNOWN)
        course = round(100 * math.degrees(math.atan2(east, north))) % 36000
        accuracy = 0 if math.isnan(std) else max(1, round(1000 * std))
        if stamp > 0:
            yield t, mav.gps_raw_int_encode(stamp, 3, 0, 0, 0, UNKNOWN, UNKNOWN, speed, course, 255, vel_acc=accuracy)


def _attitudes(log: Log, mav: Any, microseconds: Callable[[float], int]) -> Timed:
    """At up to 50 Hz, for a ground station to show, and for a recording to compare with."""
    row = 0
    while row < len(log.onboard_t):
        t, quaternion = float(log.onboard_t[row]), log.onboard_quaternion[row].tolist()
        yield t, mav.attitude_quaternion_encode(round(microseconds(t) / 1000) % 2**32, *quaternion, 0, 0, 0)
        row = int(np.searchsorted(log.onboard_t, t + 0.0199))
