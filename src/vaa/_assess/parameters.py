"""The names of each autopilot's parameters. A finding names only those of the autopilot that wrote the log."""

from typing import NamedTuple

from vaa._checks.origin import Onboard

# For the receiver's delay and its antenna's first axis: the names that releases of the firmware have used.
_RECEIVER = {
    "px4": (("EKF2_GPS_DELAY", "SENS_GPS0_DELAY"), ("EKF2_GPS_POS_X", "SENS_GPS0_OFFX")),
    "ardupilot": (("GPS1_DELAY_MS", "GPS_DELAY_MS"), ("GPS1_POS_X", "GPS_POS1_X")),
}
_VISION = {
    "px4": (("EKF2_EV_DELAY",), ("EKF2_EV_POS_X",)),
    "ardupilot": (("VISO_DELAY_MS",), ("VISO_POS_X",)),
}


class Compass(NamedTuple):
    """A name is empty where the autopilot has no such parameter, or is not known."""

    number: int
    """As the autopilot's ground station counts it."""
    rotation: str = ""
    switch: str = ""
    """0 turns the compass off."""
    motors: str = ""
    """How to compensate for the motors' current."""


def compass(onboard: Onboard, instance: int) -> Compass:
    if onboard.autopilot == "ardupilot":
        # The log and COMPASS_USE count by priority. The other parameters follow the slot that holds the device's ID.
        logged, suffixes = dict(onboard.parameters), ["", *map(str, range(2, max(instance, 2) + 2))]
        device, own = logged.get(f"COMPASS_PRIO{instance + 1}_ID"), suffixes[instance]
        slot = next((each for each in suffixes if device and logged.get(f"COMPASS_DEV_ID{each}") == device), own)
        return Compass(instance + 1, f"COMPASS_ORIENT{slot}", f"COMPASS_USE{own}", "run the CompassMot calibration")
    if onboard.autopilot == "px4":
        motors = f"compensate it with CAL_MAG_COMP_TYP and CAL_MAG{instance}_XCOMP, _YCOMP and _ZCOMP"
        return Compass(instance, f"CAL_MAG{instance}_ROT", f"CAL_MAG{instance}_PRIO", motors)
    return Compass(instance, "align_mag" if onboard.autopilot in ("betaflight", "inav") else "")


def turned_back(onboard: Onboard, name: str, steps: int) -> int | None:
    """Return the value of a rotation parameter that undoes a turn of `steps` times 45° about the z axis.

    PX4 and ArduPilot number rotations alike: 0 to 7 are yaw in steps of 45°, and 8 to 15 the same upside down.
    """
    value = dict(onboard.parameters).get(name, -1)
    if onboard.autopilot not in ("px4", "ardupilot") or value not in range(16):
        return None
    return int(value) // 8 * 8 + (int(value) - steps) % 8


def receiver(onboard: Onboard, *, vision: bool) -> tuple[str, str]:
    """Return the names for the delay and the antenna, or for those of external vision.

    A name is empty unless the log has that parameter, as older firmware lacks it.
    """
    logged = dict(onboard.parameters)
    choices = (_VISION if vision else _RECEIVER).get(onboard.autopilot or "", ((), ()))
    delay, antenna = (next((name for name in names if name in logged), "") for names in choices)
    return delay, antenna and f"{antenna}, {antenna[:-1]}Y and {antenna[:-1]}Z"
