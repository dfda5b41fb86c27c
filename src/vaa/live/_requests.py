"""Asking a vehicle for message rates. These requests and heartbeats are all that vaa ever sends to one."""

from typing import Any

from vaa.io.mavlink import messages
from vaa.io.mavlink.decoder import Decoder

MAX_RATE = 1000.0  # Hz

_FIX_RATE = 10.0  # Hz
_SLOW_LOOP_RATE = 40.0  # Hz: ArduPilot refuses more than 0.8 of its loop rate, which on planes and rovers is 50 Hz


def send(mav: Any, decoder: Decoder, imu_rate: float, fix_rate: float) -> None:
    """Ask for the IMU at `imu_rate`, and for fixes at 10 Hz or, if it is higher, `fix_rate`."""
    name = decoder.imu_message
    wishes = [(name, imu_rate)] if name else [("HIGHRES_IMU", imu_rate), ("SCALED_IMU", imu_rate)]
    if name and decoder.autopilot == messages.ARDUPILOT and imu_rate > _SLOW_LOOP_RATE:
        wishes.insert(0, (name, _SLOW_LOOP_RATE))  # it stands if the next is refused
    dialect = messages.dialect("Asking for MAVLink rates")
    for message, rate in (*wishes, (decoder.velocity_message, max(_FIX_RATE, fix_rate))):
        number, interval = getattr(dialect, f"MAVLINK_MSG_ID_{message}"), round(1e6 / rate)
        mav.command_long_send(
            *(decoder.sender or ()), dialect.MAV_CMD_SET_MESSAGE_INTERVAL, 0, number, interval, 0, 0, 0, 0, 0
        )
