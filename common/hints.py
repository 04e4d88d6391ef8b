"""Shell commands to suggest in messages, formatted so that they can be pasted and run."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path


def command_hint(name: str, *arguments: object) -> str:
    """`slippery-NAME` of this very install, by its path if that is not the one on the PATH."""
    script = shutil.which(f"slippery-{name}", path=sysconfig.get_path("scripts"))
    if script is None:
        start = [_shortest_path(sys.executable), "-m", f"slippery_biped.{name}"]
    else:
        on_path = shutil.which(f"slippery-{name}")
        start = [
            f"slippery-{name}"
            if on_path and os.path.samefile(on_path, script)
            else _shortest_path(script)
        ]
    words = [*start, *map(str, arguments)]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _shortest_path(program: str) -> str:
    inside = Path.cwd() in Path(program).parents[1:]
    return os.path.relpath(program) if inside else program
