"""What a programmer meets: help() and a type checker."""

import inspect
import pydoc
import re
import runpy
from pathlib import Path

import pytest

import vaa

MODULES = vaa, vaa.metrics, vaa.simulation, vaa.live, vaa.reference


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_help_describes_every_public_name_in_lines_that_can_be_read(module):
    """A module with public names needs `from __future__ import annotations`, or ArrayLike is spelled out in full."""
    public = {name: getattr(module, name) for name in module.__all__}
    texts = {name: pydoc.render_doc(value, renderer=pydoc.plaintext) for name, value in public.items()}
    assert [name for name, value in public.items() if not value.__doc__] == []
    assert [name for name, text in texts.items() if re.search(r"numpy\._typing|numpy\.ndarray\[|.{2000}", text)] == []


@pytest.mark.parametrize("kind", [vaa.Observer, vaa.TwoPairObserver, vaa.AdaptiveObserver])
def test_the_compiled_methods_show_their_arguments(kind):
    first = {
        name: list(inspect.signature(getattr(kind, name)).parameters)[1] for name in dir(kind) if name[:6] == "update"
    }
    assert (first["update_imu"], first["update_velocity"], set(first.values())) == ("t", "t_true", {"t", "t_true"})


def test_the_program_that_mypy_checks_also_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).with_name("typed_program.py")))
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".html", ".parquet", ".ulg"]
