"""Show the attitude from a MAVLink stream, until Ctrl-C.

The vehicle is sent nothing but heartbeats and requests for message rates.

  vaa live udpin:127.0.0.1:14550
  vaa live /dev/ttyACM0,921600 -o flight.tlog
  vaa live tcp:127.0.0.1:5760 --json --rate 20

With no vehicle at hand, run `vaa replay LOG udp:127.0.0.1:14550` beside the first of these.
"""

import math
from argparse import ArgumentError, ArgumentParser, Namespace
from contextlib import nullcontext
from functools import partial

from vaa._base import aids, limits
from vaa.cli._options import add_lever_arm, number, whole_number


def add_arguments(parser: ArgumentParser) -> None:
    forms = "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT, tcpin:HOST:PORT, or DEVICE[,BAUD]"
    parser.add_argument("url", metavar="URL", help=forms)

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="stream the estimate to standard output, one JSON object a line")
    add("-o", "--output", metavar="FILE", help="record the estimate (.csv) or the messages (.tlog)")
    add("--rate", type=number(1e-6, 1e9, "Hz"), metavar="HZ", help="thin the estimate's rows to this rate")
    add("--frame", choices=("ned", "enu"), default="ned", help="ned with a FRD body (the default), or enu with FLU")
    add("--duration", type=number(1e-3, 1e9, "seconds"), metavar="SECONDS", help="end after this long")

    add = parser.add_argument_group("estimating").add_argument
    add("--method", choices=("adaptive", "fixed", "two-pair"), default="adaptive", help="as for `vaa run`")
    seconds = number(-limits.MAX_DELAY, limits.MAX_DELAY, "seconds")
    add("--delay", type=seconds, metavar="SECONDS", help="hold the receiver's latency at this (default: find it)")
    add("--mag", action="store_true", help="use the magnetometer, which gives heading at rest and in hover")
    east = "with --mag: east is positive (default: the World Magnetic Model's, from the first fix on)"
    add("--declination", type=number(-180, 180, "degrees"), metavar="DEG", help=east)
    add_lever_arm(add, "the antenna's place from the IMU in metres (default: find it)")

    add = parser.add_argument_group("the vehicle").add_argument
    add(
        "--vehicle",
        choices=(*aids.VEHICLES, "none"),
        default="none",
        help="use the model of its motion (default: none)",
    )
    add("--system", type=whole_number(1), metavar="ID", help="which vehicle (default: the first autopilot heard)")
    add("--imu", metavar="N|MESSAGE", help="which IMU (default: the fastest stream)")
    add("--receiver", metavar="N", help="0 for GPS_RAW_INT (the default), 1 for GPS2_RAW")
    add("--onboard-velocity", action="store_true", help="aid with the autopilot's own estimate, GLOBAL_POSITION_INT")
    add("--onboard-position", action="store_true", help="likewise for its position")
    add("--imu-rate", type=float, metavar="HZ", help="the rate to ask for (default: 100, less on a slow serial link)")
    add("--listen-only", action="store_true", help="send nothing at all")


def main(args: Namespace) -> int:
    if args.declination is not None and not args.mag:
        raise ArgumentError(None, "--declination has no effect without --mag")
    if args.lever_arm is not None and args.method != "adaptive":
        raise ArgumentError(None, f"--method {args.method} takes no --lever-arm: use adaptive")
    if args.onboard_position and args.method != "adaptive":
        raise ArgumentError(None, f"--method {args.method} takes no positions: use adaptive")
    if args.vehicle != "none" and args.method != "adaptive":
        raise ArgumentError(None, f"--method {args.method} takes no --vehicle: use adaptive")
    if args.listen_only and (args.imu_rate is not None or args.url.lower().startswith("udpout:")):
        raise ArgumentError(None, "--listen-only sends nothing, so it does not go with --imu-rate or udpout")
    if args.rate is not None and not args.json and (args.output is None or args.output.lower().endswith(".tlog")):
        raise ArgumentError(None, "--rate thins the rows of --json or a .csv file; --imu-rate is the vehicle's rate")
    if args.output == "-":
        raise ArgumentError(None, "-o takes a file: --json streams to standard output")
    from vaa.live import MavlinkAdapter, _address, _records, _session

    address = _address.parse(args.url)
    vehicle = None if args.vehicle == "none" else args.vehicle
    new_observer = partial(_session.new_observer, args.method, args.frame, args.lever_arm, args.delay, vehicle)
    adapter = MavlinkAdapter(
        new_observer(math.radians(args.declination or 0.0)),
        velocity_delay=args.delay,
        magnetometer=args.mag,
        onboard_velocity=args.onboard_velocity,
        imu=args.imu,
        receiver=args.receiver,
        system=args.system,
        onboard_position=args.onboard_position,
    )
    with nullcontext() if args.output is None else _records.Record(args.output) as record:
        _session.Session(
            address=address,
            adapter=adapter,
            record=record,
            json=args.json,
            rate=args.rate,
            imu_rate=args.imu_rate,
            listen_only=args.listen_only,
            duration=args.duration,
            with_declination=new_observer if args.mag and args.declination is None else None,
        ).run()
    return 0
