"""What docs/platforms.md promises, as far as any machine can check it. The scripts in .ci/ do the rest."""

import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from vaa import _core

ROOT = Path(__file__).parents[1]
KERNEL = ROOT / "src/vaa/_kernel"


def test_the_estimators_import_nothing_but_numpy():
    program = f"""if True:
        import runpy, sys

        class Refuser:
            def find_spec(name, *_):
                if name.partition(".")[0] not in {{*sys.stdlib_module_names, "numpy", "vaa"}}:
                    raise ModuleNotFoundError(name, name=name)

        sys.meta_path.insert(0, Refuser)
        runpy.run_path({str(ROOT / "tests/numpy_only_program.py")!r})"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "alone: within" in done.stdout, done.stderr


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64", "aarch64", "arm64"), reason="another CPU")
def test_every_compiler_has_two_lanes_and_windows_no_more():
    lanes = list(_core.VARIANTS.values())
    assert lanes in ([[2]] if sys.platform == "win32" else [[2], [2, 4], [2, 4, 8]])


@pytest.mark.skipif(not shutil.which("clang"), reason="clang is not installed")
@pytest.mark.parametrize("defines", [[], ["-DVAA_PLAIN_C"]])
@pytest.mark.parametrize("target", ["x86_64-pc-windows-msvc", "x86_64-apple-macos11", "arm64-apple-macos11"])
def test_the_headers_compile_for_other_systems(tmp_path, target, defines):
    """Their C libraries are not here, so this declares the little that the headers take from them and from Python."""
    (tmp_path / "intrin.h").touch()
    source = """#include <stddef.h>
        #define CYTHON_INLINE inline
        typedef ptrdiff_t Py_ssize_t;
        #include "platform.h"
        #include "wide.h"
        """
    command = ["clang", f"--target={target}", *defines, "-ffreestanding", "-fsyntax-only", "-w", "-xc", "-"]
    done = subprocess.run([*command, f"-I{tmp_path}", f"-I{KERNEL}"], input=source, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
