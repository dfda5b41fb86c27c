"""The flags of `vaa run` for a survey: whose attitude, and at which times."""

from argparse import ArgumentError, ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from vaa._base import limits
from vaa.cli._options import number, output, path

if TYPE_CHECKING:
    from vaa._run.mapping import Survey


def add_survey_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the vehicle's axes, and photos")
    angles: dict[str, Any] = {"type": number(-360, 360, "degrees"), "nargs": 3, "metavar": ("ROLL", "PITCH", "YAW")}
    add = group.add_mutually_exclusive_group().add_argument
    add("--mounting", help="the IMU's attitude in the vehicle, in degrees; the result is then the vehicle's", **angles)
    add(
        "--auto-mounting",
        dest="mounting",
        action="store_const",
        const="auto",
        help="likewise, with the mounting that the vehicle's motion shows",
    )
    add = group.add_argument
    add("--at", type=path, metavar="camera|FILE", help="a row for each photo in the log, or for each time in a list")
    add("--images", type=path, metavar="FOLDER|FILE", help="the image of each row: a folder's by name, or a list")
    add(
        "--camera-offset",
        type=number(-limits.MAX_LEVER_ARM, limits.MAX_LEVER_ARM, "metres"),
        nargs=3,
        metavar=("FORWARD", "RIGHT", "DOWN"),
        help="the camera's place from the IMU in metres; the rows then have its position",
    )
    add(
        "--camera-mounting",
        help="in degrees; the rows then have its attitude. At 0 0 0 it looks down, with the image's top forward",
        **angles,
    )
    add("--odm", type=output, metavar="geo.txt", help="write OpenDroneMap's image geolocation file")


def survey(args: Namespace) -> "Survey":
    from vaa._run.mapping import Survey

    if args.odm and (args.at is None or (args.at == "camera" and args.images is None)):
        raise ArgumentError(None, "--odm needs --at camera with --images, or --at with a list of times and names")
    names = "at", "images", "camera_offset", "camera_mounting", "mounting", "rate"
    return Survey(**{name: getattr(args, name) for name in names})
