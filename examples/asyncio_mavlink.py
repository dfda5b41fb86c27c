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

from vaa import AdaptiveObserver
from vaa.live import MavlinkAdapter


class Vehicle(asyncio.DatagramProtocol):
    def __init__(self) -> None:
        self.observer = AdaptiveObserver()
        self.adapter = MavlinkAdapter(self.observer)
        self.updated, self.samples = asyncio.Event(), 0
        self.mav = common.MAVLink(self, srcSystem=200, srcComponent=25)
        self.mav.robust_parsing = True  # a damaged packet is no exception

    def connection_made(self, transport: Any) -> None:
        self.transport = transport

    def datagram_received(self, data: bytes, peer: tuple[str, int]) -> None:
        self.peer = peer
        for message in self.mav.parse_buffer(data) or ():
            if self.adapter.feed(message):  # it takes microseconds, so it needs no thread
                self.samples += 1
                self.updated.set()
            elif message.get_type() == "HEARTBEAT" and message.get_srcComponent() == common.MAV_COMP_ID_AUTOPILOT1:
                if self.samples < 25:  # in the last second: a vehicle forgets the rates when it reboots
                    self.adapter.request_rates(self.mav)
                self.samples = 0

    def write(self, packet: bytes) -> None:  # pymavlink sends through this
        self.transport.sendto(packet, self.peer)


async def main(host: str, port: int) -> None:
    transport, vehicle = await asyncio.get_running_loop().create_datagram_endpoint(Vehicle, local_addr=(host, port))
    print("listening on port", transport.get_extra_info("sockname")[1], flush=True)
    observer, shown = vehicle.observer, None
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
