"""What `vaa run`, `vaa batch` and `vaa.run` can be told."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from vaa._base import arrays, limits
from vaa._base.aids import VEHICLES, Vehicle
from vaa._base.rotations import Frame, check_frame
from vaa.errors import InputError
from vaa.settings import Settings

Method = Literal["smooth", "adaptive", "fixed", "two-pair"]

GAINS = {
    "smooth": (),
    "adaptive": (),
    "fixed": ("k", "c", "m"),
    "two-pair": ("k", "c", "m", "r", "k_fast", "k_slow", "epsilon"),
}
"""For each method."""

OPTIONAL_AIDS = ("heading", "height", "airspeed", "body_velocity", "position")
"""Those that are used where the log has them, unless `without` names them."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the flags of the same names choose. docs/command-line.md describes them."""

    method: Method = "smooth"
    delay: Literal["auto", "log"] | float = "auto"
    magnetometer: bool = False
    declination_deg: float | None = None
    lever_arm: Sequence[float] | None = None
    """In the forward, right and down axes."""
    start: float | None = None
    end: float | None = None
    rate: float | None = None
    frame: Frame = "ned"
    reader: Mapping[str, Any] = field(default_factory=dict)
    """The options of `vaa.read`."""
    gains: Mapping[str, float] | None = None
    settings: Settings | None = None
    vehicle: Vehicle | Literal["auto", "none"] | None = "auto"
    without: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.method not in GAINS:
            raise InputError(f"method must be one of {', '.join(GAINS)}, not {self.method!r}")
        check_frame(self.frame)
        if self.delay not in ("auto", "log"):
            self._number("delay", "delay, unless it is 'auto' or 'log',", -limits.MAX_DELAY, limits.MAX_DELAY)
        self._number("declination_deg", "declination", -180, 180)
        self._number("start", "start", -limits.MAX_TIME, limits.MAX_TIME)
        self._number("end", "end", -limits.MAX_TIME, limits.MAX_TIME)
        self._number("rate", "rate", 1e-6, 1e9)
        if self.declination_deg is not None and not self.magnetometer:
            raise InputError("--declination has no effect without --mag")
        if self.lever_arm is not None and self.fixed_gain:
            raise InputError(f"--method {self.method} takes no --lever-arm: use smooth or adaptive")
        if not isinstance(self.settings, Settings | None):
            raise InputError(f"settings must be a vaa.Settings, not {type(self.settings).__name__}")
        if self.settings is not None and self.fixed_gain:
            raise InputError(f"--method {self.method} takes gains, and no --set or settings: use smooth or adaptive")
        self._check_aids()
        if self.start is not None and self.end is not None and self.start > self.end:
            raise InputError("--start must not be after --end")
        for gain in self.gains or ():
            if gain not in GAINS[self.method]:
                methods = " or ".join(method for method, gains in GAINS.items() if gain in gains)
                raise InputError(f"--{gain.replace('_', '-')} is a gain of --method {methods}, not of {self.method}")

    def _check_aids(self) -> None:
        vehicle = "none" if self.vehicle is None else self.vehicle
        if not isinstance(vehicle, str) or vehicle not in ("auto", "none", *VEHICLES):
            raise InputError(f"vehicle must be one of auto, none, {', '.join(VEHICLES)}, not {vehicle!r}")
        if vehicle in VEHICLES and self.fixed_gain:
            raise InputError(f"--method {self.method} takes no --vehicle: use smooth or adaptive")
        names = self.without if isinstance(self.without, list | tuple | set | frozenset) else [self.without]
        for name in names:
            if not isinstance(name, str) or name not in OPTIONAL_AIDS:
                raise InputError(f"--without takes {', '.join(OPTIONAL_AIDS)}, not {name!r}")
        object.__setattr__(self, "vehicle", vehicle)
        object.__setattr__(self, "without", tuple(name for name in OPTIONAL_AIDS if name in names))

    def _number(self, attribute: str, name: str, low: float, high: float) -> None:
        if (value := getattr(self, attribute)) is not None:
            object.__setattr__(self, attribute, arrays.number(name, value, low, high))

    @property
    def fixed_gain(self) -> bool:
        return bool(GAINS[self.method])

    @property
    def changed_settings(self) -> dict[str, float | None]:
        """The settings that differ from the defaults. JSON has no infinity, so that is None."""
        given, defaults = asdict(self.settings or Settings()), asdict(Settings())
        return {name: None if value == math.inf else value for name, value in given.items() if value != defaults[name]}
