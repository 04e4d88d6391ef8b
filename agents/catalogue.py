"""Every policy by name."""

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..baselines.controllers.analytic import FootstepController
from ..baselines.controllers.optimum import OptimalPolicy
from ..baselines.controllers.rivals import CapturePoint, StepToStepLQR, TimingAdaptation
from ..baselines.policy import AnalyticPolicy, Policy, RandomPolicy, task_of
from ..baselines.shield.filter import SafetyFilter
from ..common import checks
from ..envs.task.settings import Task
from .network import load_policy

WEIGHTS = Path(__file__).parent / "weights"
AGENTS = tuple(sorted(folder.name for folder in WEIGHTS.glob("*") if folder.is_dir()))
RIVALS = ("capture-point", "timing-adaptation", "lqr")
CONTROLLERS: dict[str, Callable[..., Policy]] = {
    "analytic": AnalyticPolicy,
    "optimum": OptimalPolicy,
    "capture-point": CapturePoint,
    "timing-adaptation": TimingAdaptation,
    "lqr": StepToStepLQR,
    "random": RandomPolicy,
}


def make_policy(
    name: str | os.PathLike[str], env: Any, *, shield: bool | None = None, **options: Any
) -> Policy:
    """A built-in policy or the one in a run folder, for this env or vector env.

    What is returned acts on the bare env, its shield included. `shield` forces that on or off.
    A trained agent takes `seed`, the training seed to load; a controller takes its own settings.
    """
    task = task_of(env)
    if shield not in (None, True, False):
        raise ValueError(f"shield must be True, False or None (the policy's own), got {shield!r}")
    if name in CONTROLLERS:
        policy = _controller(str(name), task, options)
    else:
        checks.known_keys(f"option of {name}", options, ["seed"])
        folders = policy_folders(name)
        seed = options.get("seed", min(folders))
        if seed not in folders:
            raise ValueError(f"{name} has the training seeds {sorted(folders)}, got seed={seed!r}")
        policy = load_policy(folders[seed], task)
    if shield is False:
        policy._shield = None
    elif shield and policy._shield is None:
        policy._shield = SafetyFilter(task.limits)
    return policy


def policy_folders(name: str | os.PathLike[str]) -> dict[int, Path]:
    """The folder for each training seed of an agent. A run with one policy counts as seed 0."""
    folder = WEIGHTS / name if name in AGENTS else Path(name)
    if (folder / "policy.json").exists():
        return {0: folder}
    found = {
        int(path.parent.name.removeprefix("seed-")): path.parent
        for path in folder.glob("seed-*/policy.json")
        if path.parent.name.removeprefix("seed-").isdecimal()
    }
    if found:
        return dict(sorted(found.items()))
    if folder.exists():
        raise FileNotFoundError(
            f"{folder} holds no policy.json; give a run's folder, and --resume it if unfinished"
        )
    checks.choice("policy or run folder", str(name), [*CONTROLLERS, *AGENTS])
    return {}


def _controller(name: str, task: Task, options: dict[str, Any]) -> Policy:
    takes = FootstepController if name == "analytic" else CONTROLLERS[name]
    checks.known_keys(f"option of {name}", options, list(inspect.signature(takes).parameters)[1:])
    return CONTROLLERS[name](task, **options)
