"""Build the compiled modules. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCE = Path("src")

# No flag here changes a result or narrows the CPUs that a wheel runs on. Without errno, sqrt is one instruction,
# and without traps a choice between two numbers needs no branch. Python's own -fwrapv would hinder the loops.
FLAGS = (
    ["/O2"]
    if sys.platform == "win32"
    else ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", "-Wno-psabi"]
)

extensions = [
    Extension(
        ".".join(path.relative_to(SOURCE).with_suffix("").parts),
        [path.as_posix()],
        include_dirs=[numpy.get_include(), str(SOURCE / "vaa")],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        depends=[header.as_posix() for header in sorted(SOURCE.rglob("*.h"))],
        extra_compile_args=FLAGS,
    )
    for path in sorted(SOURCE.rglob("*.pyx"), key=lambda path: (path.stem != "_core", path))  # the longest first
]

if __name__ == "__main__":  # Cython's worker processes may import this file.
    cores = min(os.cpu_count() or 1, 4)
    setup(
        ext_modules=cythonize(
            extensions, build_dir="build", include_path=[str(SOURCE)], language_level=3, nthreads=cores
        ),
        options={"build_ext": {"parallel": cores}},
    )
