"""Finds the folder that holds an exported policy's two files."""

import os
from pathlib import Path
from typing import Any

from ...common import checks

CONFIG, NETWORK = "params/deploy.yaml", "exported/policy.onnx"
SHIPPED = {"ice-ppo": Path(__file__).parents[2] / "assets" / "ice-ppo"}


def policy_folder(name_or_path: Any) -> Path:
    """Return the folder of a shipped policy by name, or check and return the folder at a path."""
    if isinstance(name_or_path, str) and name_or_path in SHIPPED:
        return SHIPPED[name_or_path]
    if not isinstance(name_or_path, str | os.PathLike):
        raise TypeError(f"folder must be a path, got {checks.shown(name_or_path)}")
    folder = Path(name_or_path).expanduser().resolve()
    missing = [name for name in (CONFIG, NETWORK) if not (folder / name).is_file()]
    if not missing:
        return folder
    if not folder.exists():
        raise FileNotFoundError(f"there is no folder {folder}; check the path of the policy")
    subfolders = [config.parents[1] for config in sorted(folder.glob(f"*/{CONFIG}"))]
    for nearby in [*folder.parents[:2], *subfolders]:
        if (nearby / CONFIG).is_file():
            raise ValueError(f"{folder} is not a policy's folder; give one, such as {nearby}")
    if len(missing) == 1:
        raise FileNotFoundError(f"{folder} has no {missing[0]}; copy it from the policy's export")
    raise ValueError(
        f"{folder} is not in the format of unitree_rl_lab or unitree_rl_mjlab, a folder with "
        f"{CONFIG} and {NETWORK}; for another format, write a controller of your own around the "
        "network, as docs/ice-test.md shows"
    )
