"""Importing the packages that only an extra installs."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or raise an ImportError that gives the command that installs it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{purpose} needs the '{extra}' extra: in vaa's source folder, run  pip install \".[{extra}]\"  "
            f"(it adds vaa-observer[{extra}])",
            name=error.name,
        ) from None
