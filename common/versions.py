"""The versions of Python and of the libraries, which are stored with each result."""

import importlib.metadata
import platform

from .. import __version__

LIBRARIES = ("gymnasium", "mujoco", "numba", "numpy", "scipy")


def versions(*extra: str) -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in (*LIBRARIES, *extra)}
    return {"slippery-biped": __version__, "python": platform.python_version()} | libraries
