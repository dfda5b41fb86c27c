"""The gains of the fixed-gain observers, as flags."""

from argparse import ArgumentError, ArgumentParser, Namespace

from vaa.cli._options import number

_FLAGS = {  # the least value, the unit, and the meaning
    "k": (1e-12, "1/s", "the gain of velocity"),
    "c": (0.0, "s/m²", "the gain of attitude"),
    "m": (0.0, "1/s", "the gain of the magnetometer"),
    "r": (0.0, "1/s", "two-pair: the gain of attitude on the second pair"),
    "k_fast": (0.0, "1/s", "two-pair: the upper edge of the second pair's band"),
    "k_slow": (0.0, "1/s", "two-pair: the lower edge of that band"),
    "epsilon": (1e-12, "m/s²", "two-pair: the acceleration below which the second pair fades"),
}
_TAKEN = {"fixed": ("k", "c", "m"), "two-pair": tuple(_FLAGS)}


def add_gains(parser: ArgumentParser, *, magnetometer: bool = True) -> None:
    group = parser.add_argument_group(
        "for research: gains of the methods fixed and two-pair, by default each observer's own"
    )
    for name, (least, unit, meaning) in _FLAGS.items():
        if magnetometer or name != "m":
            group.add_argument(
                _flag(name), type=number(least, 1e12, unit), metavar="GAIN", help=f"{meaning}, in {unit}"
            )


def gains(args: Namespace, method: str) -> dict[str, float]:
    """Return those that were given, as the observer's arguments. One that the method lacks is a usage error."""
    given = {name: value for name in _FLAGS if (value := getattr(args, name, None)) is not None}
    for name in given:
        if name not in _TAKEN.get(method, ()):
            methods = " or ".join(other for other, names in _TAKEN.items() if name in names)
            raise ArgumentError(None, f"{_flag(name)} is a gain of --method {methods}, not of {method}")
    return given


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
