from Cython.Build import cythonize
from setuptools import setup

import vaa

setup(ext_modules=cythonize("*.pyx", include_path=[vaa.get_include()], language_level=3))
