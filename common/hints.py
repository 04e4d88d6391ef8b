"""Shell commands to suggest in messages, formatted so that they can be pasted and run."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path


def command_hint(name: str, *arguments: object) -> str:
    """Return the command line for this install's `slippery-NAME`, with its path if need be."""
    command = f"slippery-{name}"
    script = shutil.which(command, path=sysconfig.get_path("scripts"))
    on_path = shutil.which(command)
    if script is None:
        start = [_shortest_path(sys.executable), "-m", f"slippery_biped.{name}"]
    elif on_path and os.path.samefile(on_path, script):
        start = [command]
    else:
        start = [_shortest_path(script)]
    words = [*start, *map(str, arguments)]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _shortest_path(program: str) -> str:
    inside = Path.cwd() in Path(program).parents[1:]
    return os.path.relpath(program) if inside else program
