"""A listing of the public interface of whichever vaa is imported: its names, arguments, flags and columns."""

import argparse
import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import vaa
from vaa.simulation import simulate

MODULES = ["vaa", "vaa.live", "vaa.metrics", "vaa.reference", "vaa.simulation"]
COMMANDS = ["run", "info", "batch", "simulate", "paper", "live", "replay", "compare"]


def arguments(function):
    """The names of those that can be given by position, in order; of those that cannot; and of the required."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return {
        "positional": [p.name for p in parameters if p.kind <= p.VAR_POSITIONAL],
        "keyword": [p.name for p in parameters if p.kind == p.KEYWORD_ONLY],
        "required": [
            p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        ],
    }


def described(thing):
    try:
        return arguments(thing)
    except (TypeError, ValueError):  # not a function, or a compiled one with no signature
        return None


def names():
    """Every public name, and every public member of a class, with its arguments if it takes any."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_ours = inspect.isclass(thing) and not issubclass(thing, BaseException | int)
            found[path] = described(thing) if is_ours or inspect.isfunction(thing) else None
            if is_ours:
                fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
                for member in {*dir(thing), *fields}:
                    if not member.startswith("_"):
                        found[f"{path}.{member}"] = described(getattr(thing, member, None))
    return dict(sorted(found.items()))


def flags(command):
    """Each flag, with its choices if it has any."""
    parser = argparse.ArgumentParser()
    importlib.import_module(f"vaa.cli.{command}").add_arguments(parser)
    return {flag: [*map(str, action.choices or ())] for action in parser._actions for flag in action.option_strings}


def columns():
    log = simulate(duration=3, rate=25).log
    results = {"fixed": vaa.Observer().run(log), "adaptive": vaa.AdaptiveObserver().run(log), "smooth": vaa.smooth(log)}
    return {
        f"{method} {frame}": list(estimate.to_frame(frame).table())
        for method, estimate in results.items()
        for frame in ("ned", "enu")
    }


def c_interface():
    """The declarations that other extensions compile against."""
    text = (Path(vaa.__file__).parent / "_core.pxd").read_text("utf-8")
    return re.findall(r"^cdef \w+\*? \w+\(.*$|\w+ = -?\d+", text, re.MULTILINE)


def listing():
    return {
        "names": names(),
        "statuses": {status.name: status.value for status in vaa.Status},
        "flags": {command: flags(command) for command in COMMANDS},
        "columns": columns(),
        "c": c_interface(),
    }
