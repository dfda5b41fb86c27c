"""Send a log as the MAVLink stream of a vehicle, on loopback only, to try `vaa live` without one.

Run these in two terminals:

  vaa live udp:127.0.0.1:14550
  vaa replay flight.ulg udp:127.0.0.1:14550 --speed 4
"""

from argparse import ArgumentParser, Namespace

from vaa.cli._options import Inputs, add_reader_options, number, reader_options
from vaa.cli._terminal import say


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("logs", nargs="+", action=Inputs, metavar="LOG", help="any log that `vaa run` reads")
    add("url", metavar="URL", help="udp:127.0.0.1:PORT or tcp:... to send there; udpin:... or tcpin:... to be called")
    add("--speed", type=number(0.01, 1000, "times"), default=1.0, metavar="FACTOR", help="how fast (default: 1)")
    add_reader_options(parser)


def main(args: Namespace) -> int:
    from vaa.io import read
    from vaa.live import _address, _replay

    address = _address.parse_loopback(args.url)
    log = read(*args.logs, **reader_options(args))
    say(*(f"note: {note}" for note in log.notes))
    _replay.replay(log, address, args.speed, say)
    return 0
