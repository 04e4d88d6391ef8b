"""The commands import this before matplotlib, since they draw only into files.

A notebook names its own backend in MPLBACKEND, and matplotlib cannot be imported in an
environment that lacks that backend.
"""

import os

os.environ.pop("MPLBACKEND", None)
