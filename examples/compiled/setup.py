"""Run `python setup.py build_ext --inplace`, and then `python sweep.py`."""

from Cython.Build import cythonize
from setuptools import setup

setup(name="model", py_modules=[], ext_modules=cythonize("model.pyx"))
