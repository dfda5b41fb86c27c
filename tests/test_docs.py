"""The manual's code runs, its links lead somewhere, and it lists what there is."""

import dataclasses
import re
import subprocess
import sys
from inspect import signature
from pathlib import Path

import pytest

import vaa

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = (ROOT / "docs/reference.md").read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("error::vaa.InputWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_python_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vaa.simulation.simulate(duration=30, rate=100).save("flight.ulg")
    names = {}
    for block in blocks(page):
        exec(compile(block, str(page), "exec"), names)
    assert names["vaa"] is vaa


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]*)#?([^)"]*)[)"]', prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings], path


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])] == []


def test_the_reference_names_all_that_is_public():
    classes = [vaa.Observer, vaa.AdaptiveObserver, vaa.Estimate, vaa.Log, vaa.Result, vaa.Calibration]
    names = [name for module in (vaa, vaa.simulation, vaa.metrics, vaa.reference, vaa.live) for name in module.__all__]
    names += [name for kind in classes for name in dir(kind)]
    names += [name for call in (vaa.run, vaa.read, vaa.Log, vaa.Calibration) for name in signature(call).parameters]
    assert [name for name in names if name[0] != "_" and not re.search(rf"[`.*]{name}\b", REFERENCE)] == []


def test_the_files_that_the_architecture_names_exist():
    files = [path.as_posix() for folder in ("src", "bench", "tests") for path in (ROOT / folder).rglob("*.*")]
    named = re.findall(r"`([\w/]+\.(?:py|pyx|pxd|pxi|h))`", prose(ROOT / "docs/architecture.md"))
    assert len(named) > 20
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


def test_the_reference_gives_the_defaults_of_the_settings():
    listed = {name: float(value) for name, value in re.findall(r"^\| `(\w+)` \| ([\d.]+) \|", REFERENCE, re.MULTILINE)}
    assert listed == pytest.approx(dataclasses.asdict(vaa.Settings()), rel=1e-3)


def test_the_estimators_load_numpy_and_nothing_heavier():
    code = "import sys, vaa; vaa.smooth, vaa.AdaptiveObserver, vaa.estimate_delay, vaa.Log; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {"scipy", "pyarrow", "pyulog", "matplotlib", "plotly", "pandas", "pymavlink"} & set(loaded)
