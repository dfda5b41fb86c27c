"""Sending a log as the MAVLink messages of a vehicle."""

import heapq
import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from operator import itemgetter
from typing import Any

import numpy as np

from vaa._base.arrays import Array
from vaa.io.mavlink import messages
from vaa.io.mavlink.messages import IMU_UPDATED, MAGNETOMETER_UPDATED, NO_HEIGHT, UNKNOWN
from vaa.live._address import Address
from vaa.live._link import open_link
from vaa.log import Log

NOWHERE = 1.0  # degrees around 0° N, 0° E: open sea, where a replay's positions begin

_START = 0.1  # degrees north; 0 would mean "no position"
_EQUATOR, _MERIDIAN = 6378137.0, 6335439.3  # m: the Earth's radii of curvature there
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
    """One message for each stamp, with whichever of velocity, position and heading the log has at it."""
    times = np.unique(np.r_[log.velocity_t, log.position_t, log.heading_t])
    north, east, speed_std = _at(times, log.velocity_t, log.velocity[:, :2], log.velocity_std)
    latitude, longitude, height, *place_std = _at(times, log.position_t, _geodetic(log.position), log.position_std)
    heading, heading_std = np.degrees(_at(times, log.heading_t, log.heading, log.heading_std))
    fields = {  # each with the value that stands for "unknown"
        "lat": (1e7 * latitude, 0),
        "lon": (1e7 * longitude, 0),
        "alt": (np.clip(1e3 * height, -2e9, 2e9), 0),
        "vel": (np.minimum(100 * np.hypot(north, east), UNKNOWN), UNKNOWN),
        "cog": (np.rint(100 * np.degrees(np.arctan2(east, north))) % 36000, UNKNOWN),
        "yaw": (36000 - np.rint(-100 * heading) % 36000, 0),
        "h_acc": (np.clip(1e3 * place_std[0], 1, NO_HEIGHT), 0),
        "v_acc": (np.where(np.isnan(height), NO_HEIGHT, np.clip(1e3 * place_std[1], 1, NO_HEIGHT)), 0),
        "vel_acc": (np.maximum(1e3 * speed_std, 1), 0),
        "hdg_acc": (np.clip(1e5 * heading_std, 1, 180e5), 0),
    }
    counts = np.column_stack([np.nan_to_num(np.rint(values), nan=unknown) for values, unknown in fields.values()])
    for t, row in zip(map(float, times), counts.astype(np.int64), strict=True):
        if (stamp := microseconds(t - log.velocity_delay)) > 0:
            named = dict(zip(fields, row.tolist(), strict=True))
            yield t, mav.gps_raw_int_encode(stamp, 3, eph=UNKNOWN, epv=UNKNOWN, satellites_visible=255, **named)


def _at(times: Array, t: Array, *columns: Array) -> Array:
    """The columns at `times`, which include their own, and NaN at the others."""
    values = np.column_stack(columns)
    spread = np.full((len(times), values.shape[1]), np.nan)
    spread[np.searchsorted(times, t)] = values
    return spread.T


def _geodetic(position: Array) -> Array:
    """Latitude, longitude and height that give these positions again. A log keeps no place, so it starts nowhere."""
    north, east, down = (position - np.nan_to_num(position[:1])).T
    latitude = _START + np.degrees(north / _MERIDIAN)
    steps = np.diff(east, prepend=0) / (_EQUATOR * np.cos(np.radians(latitude)))
    return np.column_stack([np.clip(latitude, -89, 89), (np.degrees(np.cumsum(steps)) + 180) % 360 - 180, -down])


def _attitudes(log: Log, mav: Any, microseconds: Callable[[float], int]) -> Timed:
    """At up to 50 Hz, for a ground station to show, and for a recording to compare with."""
    row = 0
    while row < len(log.onboard_t):
        t, quaternion = float(log.onboard_t[row]), log.onboard_quaternion[row].tolist()
        yield t, mav.attitude_quaternion_encode(round(microseconds(t) / 1000) % 2**32, *quaternion, 0, 0, 0)
        row = int(np.searchsorted(log.onboard_t, t + 0.0199))
