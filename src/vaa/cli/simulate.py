"""Write a simulated flight as a log. Its true attitude is stored as the onboard attitude.

  vaa simulate -o flight.ulg
  vaa run flight.ulg           prints the error against the truth

In Python, vaa.simulation has many more motions and sensor faults.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from vaa._base import limits
from vaa._base.files import check_output
from vaa.cli._options import add_lever_arm, number, path, whole_number
from vaa.cli._terminal import progress_line, say
from vaa.errors import InputError

# Named here so that help needs no NumPy. A test holds them equal to the simulator's own lists.
MOTIONS = ("multirotor", "fixed-wing", "car", "rest", "coning", "turn", "paper")
GRADES = ("perfect", "tactical", "industrial", "consumer", "poor")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=path, required=True, metavar="OUT", help=".ulg for a PX4 ULog, .npz for NumPy arrays")
    add("--motion", choices=MOTIONS, default="multirotor", help="default: multirotor")
    add("--duration", type=number(0.1, 1e6, "seconds"), default=60.0, metavar="SECONDS", help="default: 60")
    add("--rate", type=number(1, 1e6, "Hz"), default=200.0, metavar="HZ", help="of the IMU; default: 200")
    add("--sensors", choices=GRADES, default="consumer", help="their grade; default: consumer")
    add("--gnss-rate", type=number(0, 1e4, "Hz"), default=10.0, metavar="HZ", help="0 for no GNSS; default: 10")
    delay = number(-limits.MAX_DELAY, limits.MAX_DELAY, "seconds")
    add("--delay", type=delay, default=0.11, metavar="SECONDS", help="how late the fixes are; default: 0.11")
    add_lever_arm(add, "the antenna's place from the IMU in metres; default: 0 0 0")
    add("--seed", type=whole_number(0), default=0, metavar="N", help="chooses manoeuvres and noise; default: 0")


def main(args: Namespace) -> int:
    if Path(args.output).suffix.lower() not in (".ulg", ".npz"):
        raise InputError(f"cannot tell which format {args.output} should have: end its name in .ulg or .npz")
    check_output(args.output)
    from vaa._assess import summary
    from vaa.simulation import Sensors, simulate

    lever_arm = args.lever_arm or (0, 0, 0)
    sensors = Sensors.grade(args.sensors, gnss_rate=args.gnss_rate, delay=args.delay, lever_arm=lever_arm)
    with progress_line() as progress:
        progress("simulating")
        flight = simulate(args.motion, args.duration, rate=args.rate, sensors=sensors, seed=args.seed)
        progress("writing")
        flight.save(args.output)
    say(f"Wrote {args.output}: {args.motion}, {summary.read_line(summary.log_figures(flight.log))}")
    return 0
