"""Asking a vehicle for message rates. These requests and heartbeats are all that vaa ever sends to one."""

from typing import Any

from vaa.io.mavlink import messages
from vaa.io.mavlink.decoder import Decoder

Wish = tuple[str, float]  # a message, and its rate in Hz

MAX_RATE = 1000.0  # Hz
ATTITUDE = ("ATTITUDE", 10.0)  # for a recording to be compared with; a copter sends it only if asked

_FIX_RATE = 10.0  # Hz
_AIR_RATE = 5.0  # Hz: the filter averages what comes faster
_SLOW_LOOP_RATE = 40.0  # Hz: ArduPilot refuses more than 0.8 of its loop rate, which on planes and rovers is 50 Hz


def for_estimate(decoder: Decoder, imu_rate: float, seen_imu_rate: float, seen_fix_rate: float) -> list[Wish]:
    """The IMU at `imu_rate` and fixes at 10 Hz, or each at the rate that was seen if that is higher."""
    name, imu_rate = decoder.imu_message, max(imu_rate, _as_set(decoder, seen_imu_rate))
    wishes = [(name, imu_rate)] if name else [("HIGHRES_IMU", imu_rate), ("SCALED_IMU", imu_rate)]
    if name and decoder.autopilot == messages.ARDUPILOT and imu_rate > _SLOW_LOOP_RATE:
        wishes.insert(0, (name, _SLOW_LOOP_RATE))  # it stands if the next is refused
    return [*wishes, (decoder.velocity_message, max(_FIX_RATE, _as_set(decoder, seen_fix_rate)))]


def for_air_data(decoder: Decoder) -> list[Wish]:
    """Only what has not been heard, so that no stream is slowed. SYS_STATUS tells of an airspeed sensor."""
    wishes = [("SCALED_PRESSURE", _AIR_RATE), ("VFR_HUD", _AIR_RATE), ("SYS_STATUS", 1.0)]
    return [wish for wish in wishes if wish[0] not in decoder.air.heard]


def send(mav: Any, sender: tuple[int, int], wishes: list[Wish]) -> None:
    dialect = messages.dialect("Asking for MAVLink rates")
    for message, rate in wishes:
        number, interval = getattr(dialect, f"MAVLINK_MSG_ID_{message}"), round(1e6 / rate)
        mav.command_long_send(*sender, dialect.MAV_CMD_SET_MESSAGE_INTERVAL, 0, number, interval, 0, 0, 0, 0, 0)


def _as_set(decoder: Decoder, seen: float) -> float:
    """ArduPilot cuts an interval down to whole milliseconds, so asking for 100.1 Hz would give 111."""
    return seen if decoder.autopilot == messages.PX4 or not seen else 1e3 / max(round(1e3 / seen), 1)
