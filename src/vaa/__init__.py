"""Attitude and velocity from a gyroscope, an accelerometer and GNSS velocity.

Units are seconds, rad/s, m/s² and m/s. The body frame is forward-right-down and the world north-east-down.
Quaternions are Hamilton, (w, x, y, z), body to world.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

__all__ = [
    "AdaptiveObserver",
    "Calibration",
    "Comparison",
    "Delay",
    "Estimate",
    "InputError",
    "InputWarning",
    "Log",
    "Observer",
    "Result",
    "Settings",
    "Status",
    "TwoPairObserver",
    "compare",
    "estimate_delay",
    "get_include",
    "load",
    "read",
    "run",
    "smooth",
    "sweep",
]

if TYPE_CHECKING:
    from vaa import live, metrics, reference, simulation  # noqa: F401
    from vaa._compare.api import compare
    from vaa._compare.comparison import Comparison
    from vaa._run.api import run
    from vaa._run.result import Result
    from vaa.calibration import Calibration
    from vaa.delay import Delay, estimate_delay
    from vaa.errors import InputError, InputWarning
    from vaa.estimate import Estimate, Status
    from vaa.io import read
    from vaa.io.writers._loading import load
    from vaa.log import Log
    from vaa.observer import AdaptiveObserver, Observer, TwoPairObserver, get_include
    from vaa.settings import Settings
    from vaa.smoothing import smooth
    from vaa.sweeping import sweep
else:
    # Names load on first use, so that `vaa --help` does not wait for NumPy.
    _SUBMODULES = ("live", "metrics", "reference", "simulation")
    _HOMES = {
        "AdaptiveObserver": "observer",
        "Calibration": "calibration",
        "Comparison": "_compare.comparison",
        "compare": "_compare.api",
        "Delay": "delay",
        "Estimate": "estimate",
        "InputError": "errors",
        "InputWarning": "errors",
        "Log": "log",
        "Observer": "observer",
        "Result": "_run.result",
        "TwoPairObserver": "observer",
        "run": "_run.api",
        "Settings": "settings",
        "Status": "estimate",
        "estimate_delay": "delay",
        "get_include": "observer",
        "load": "io.writers._loading",
        "read": "io",
        "smooth": "smoothing",
        "sweep": "sweeping",
    }

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return import_module(f"vaa.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'vaa' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"vaa.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted([*__all__, *_SUBMODULES, "__version__"])
