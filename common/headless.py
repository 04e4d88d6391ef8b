"""Clears MPLBACKEND. The commands import this before matplotlib, since they only write files.

A notebook sets MPLBACKEND to its own backend, and matplotlib cannot be imported in an environment
that lacks that backend.
"""

import os

os.environ.pop("MPLBACKEND", None)
