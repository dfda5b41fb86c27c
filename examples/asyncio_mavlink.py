"""MAVLink over UDP in an asyncio program. Every estimate is ready as soon as its packet has been handled.

python examples/asyncio_mavlink.py 127.0.0.1 14550
vaa replay flight.ulg udp:127.0.0.1:14550           (in another terminal)
"""

import argparse
import asyncio
from contextlib import suppress
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common

from vaa.live import MavlinkAdapter


class Vehicle(asyncio.DatagramProtocol):
    def __init__(self) -> None:
        self.adapter = MavlinkAdapter()
        self.updated = asyncio.Event()
        self.mav = common.MAVLink(self, srcSystem=200, srcComponent=25)
        self.mav.robust_parsing = True  # a damaged packet is no exception

    def connection_made(self, transport: Any) -> None:
        self.transport = transport

    def datagram_received(self, data: bytes, peer: tuple[str, int]) -> None:
        self.peer = peer
        for message in self.mav.parse_buffer(data) or ():
            if self.adapter.feed(message):  # it takes microseconds, so it needs no thread
                self.updated.set()
            elif message.get_type() == "HEARTBEAT" and self.adapter.imu_rate < 25:
                self.adapter.request_rates(self.mav)

    def write(self, packet: bytes) -> None:  # pymavlink sends through this
        self.transport.sendto(packet, self.peer)


async def main(host: str, port: int) -> None:
    transport, vehicle = await asyncio.get_running_loop().create_datagram_endpoint(Vehicle, local_addr=(host, port))
    print("listening on port", transport.get_extra_info("sockname")[1], flush=True)
    observer, shown = vehicle.adapter.observer, None
    while await vehicle.updated.wait():
        vehicle.updated.clear()
        if observer.t is not None and int(observer.t) != shown:  # once in each second of the vehicle's time
            shown = int(observer.t)
            roll, pitch, yaw = np.degrees(observer.euler)
            print(
                f"t {observer.t:.2f} roll {roll:.1f} pitch {pitch:.1f} yaw {yaw:.1f} {observer.status.name}", flush=True
            )


parser = argparse.ArgumentParser(description="Listen for a vehicle, and print its attitude until Ctrl-C.")
parser.add_argument("host")
parser.add_argument("port", type=int)
with suppress(KeyboardInterrupt):
    asyncio.run(main(**vars(parser.parse_args())))
