"""Where an exported policy's two files are."""

import os
from pathlib import Path
from typing import Any

from ...common import checks

CONFIG, NETWORK = "params/deploy.yaml", "exported/policy.onnx"
SHIPPED = {"ice-ppo": Path(__file__).parents[2] / "assets" / "ice-ppo"}


def policy_folder(given: Any) -> Path:
    """The folder of a shipped policy by name, or the one at this path."""
    if isinstance(given, str) and given in SHIPPED:
        return SHIPPED[given]
    if not isinstance(given, str | os.PathLike):
        raise TypeError(f"folder must be a path, got {checks.shown(given)}")
    folder = Path(given).expanduser().resolve()
    lacks = [name for name in (CONFIG, NETWORK) if not (folder / name).is_file()]
    if not lacks:
        return folder
    if not folder.exists():
        raise FileNotFoundError(f"there is no folder {folder}; check the path of the policy")
    near = [*folder.parents[:2], *(one.parents[1] for one in sorted(folder.glob(f"*/{CONFIG}")))]
    if meant := [one for one in near if (one / CONFIG).is_file()]:
        raise ValueError(f"{folder} is not a policy's folder; give that, such as {meant[0]}")
    if len(lacks) == 1:
        raise FileNotFoundError(f"{folder} has no {lacks[0]}; copy it from the policy's export")
    raise ValueError(
        f"{folder} is not in the format of unitree_rl_lab or unitree_rl_mjlab, a folder with "
        f"{CONFIG} and {NETWORK}; for another format, write a controller of your own around the "
        "network, as docs/ice-test.md shows"
    )
