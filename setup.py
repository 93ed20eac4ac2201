"""Entry point for pip, which takes the metadata from pyproject.toml. colcon builds with CMakeLists.txt instead."""

from setuptools import setup

setup()
