"""Every policy by name."""

import inspect
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..baselines.adversary import FoundBySearch
from ..baselines.controllers.analytic import FootstepController
from ..baselines.controllers.mpc import PredictiveController
from ..baselines.controllers.optimum import OptimalPolicy, ShieldedOptimum
from ..baselines.controllers.policies import AnalyticPolicy, QuickestStep, RandomPolicy
from ..baselines.controllers.rivals import CapturePoint, StepToStepLQR, TimingAdaptation
from ..baselines.hostile import Accelerating, Corners
from ..baselines.policy import Policy
from ..baselines.wrapper_chain import added_by, changing_wrapper, task_of, wrapper_types
from ..common import checks
from ..common.hints import command_hint
from ..common.user_code import imported, is_import
from ..envs.registration import HUMANOID_ENV
from ..envs.task.settings import Task
from .adoption import adopted, with_safeguards
from .config import CONFIGS
from .model_wrappers import in_wrappers_of
from .names import HUMANOID, split_suffixes, suffix_options, track_name
from .network import load_policy
from .saving import load_saved, require_trust, saved_policies
from .stand_in import StandInEnv

WEIGHTS = Path(__file__).parent / "weights"
AGENTS = tuple(sorted(folder.name for folder in WEIGHTS.glob("*") if folder.is_dir()))
PORTABLE = "robust-ppo"  # its features are scaled by h and ω, so it serves any humanoid
RIVALS = ("capture-point", "timing-adaptation", "lqr")
CONTROLLERS: dict[str, Callable[..., Policy]] = {
    "analytic": AnalyticPolicy,
    "quickest": QuickestStep,
    "mpc": PredictiveController,
    "optimum": OptimalPolicy,
    "shielded-optimum": ShieldedOptimum,
    "capture-point": CapturePoint,
    "timing-adaptation": TimingAdaptation,
    "lqr": StepToStepLQR,
    "random": RandomPolicy,
    "corners": Corners,
    "accelerating": Accelerating,
    "found-by-search": FoundBySearch,
}


def make_policy(
    name: str | os.PathLike[str],
    env: Any,
    *,
    shield: bool | None = None,
    push_reserve: float | None = None,
    estimate: bool | None = None,
    **options: Any,
) -> Policy:
    """A built-in policy, or the one in a run's folder. It has Stable-Baselines3's `predict`.

    What is returned acts on the bare env: its shield and its estimator are part of it.

    Args:
        name: A controller's or an agent's name, a run's folder, or module:attribute. As for
            `rank`, it may end in `+shield`, `+noshield`, `+reserve`, `+estimate` or `+noestimate`.
            An agent that was trained for several tracks gets the weights for this env's. On any
            humanoid `robust-ppo` gets the G1's, and a warning says so.
        env: The env or vector env to act in. Only its constants are read.
        shield: Force the shield on or off. By default the policy has the one it was made with.
            A shield that is added keeps a reserve for the task's largest push.
        push_reserve: Shield the policy, with this reserve [N·s].
        estimate: Force the friction estimator on or off.
        **options: An agent takes `seed`, the training seed to load, and `trust=True` if its
            files hold pickled code. A controller takes its own settings.
    """
    task = task_of(env)
    if wrapper := changing_wrapper(kinds := wrapper_types(env)):
        raise ValueError(
            f"{name} reads the env's own observations and gives its own actions, but {wrapper} "
            f"changes them; make the policy for the env inside {wrapper}, and step that env"
        )
    parts: dict[str, Any] = {"shield": shield, "push_reserve": push_reserve, "estimate": estimate}
    if isinstance(name, str):
        name, parts = _without_suffixes(name, parts, task)
    is_bare = parts["shield"] is not None or parts["push_reserve"] is not None
    if name in CONTROLLERS:
        policy = _controller(str(name), env, options)
    elif isinstance(name, str) and is_import(name):
        checks.known_keys(f"option of {name}", options, [])
        found = imported(name)
        policy = make_policy(found, env) if isinstance(found, str) else adopted(found, env, is_bare)
    else:
        checks.known_keys(f"option of {name}", options, ["seed", "trust"])
        folders = policy_folders(name, task)
        seed = options.get("seed", min(folders))
        if seed not in folders:
            raise ValueError(f"{name} has the training seeds {sorted(folders)}, got seed={seed!r}")
        require_trust(folders[seed], checks.flag("trust", options.get("trust", False)))
        lent = name == PORTABLE and track_name(task) == HUMANOID and task.robot != "g1"
        policy = _lent(folders[seed], env) if lent else load_saved(folders[seed], env, is_bare)
    if parts["estimate"] is None and "estimator" in added_by(kinds):
        parts["estimate"] = False  # the env's belief is the one to act on
    return with_safeguards(policy, **parts)


def as_policy(model: Any, trained_in: Any) -> Policy:
    """A model together with its wrappers, as a policy for the bare env and for `rank`.

    Args:
        model: An object with Stable-Baselines3's `predict`, a function from an observation to
            the action, a `FootstepPolicy` class, or a name that `make_policy` takes.
        trained_in: The env that it was trained in, or one that is wrapped in the same way, with
            any statistics loaded. It may be one env, a batch or a `VecEnv`. Other libraries'
            wrappers must be in this process.
    """
    if isinstance(model, str | os.PathLike):
        model = make_policy(model, StandInEnv(task_of(trained_in)))
    elif isinstance(model, type):
        model = model(StandInEnv(task_of(trained_in)))
    if isinstance(model, Policy) and "coding" in added_by(wrapper_types(trained_in)):
        raise ValueError("this policy acts on the env's own observations; leave out Residual")
    return in_wrappers_of(model, trained_in)


def _without_suffixes(name: str, parts: dict[str, Any], task: Task) -> tuple[str, dict[str, Any]]:
    bare, suffixes = split_suffixes(name)
    named = {key: one for key, one in suffix_options(suffixes, task).items() if one is not None}
    if clash := [key for key in named if parts[key] not in (None, named[key])]:
        raise ValueError(
            f"{name} says {clash[0]}={named[clash[0]]}, got {parts[clash[0]]}; give only one"
        )
    return bare, parts | named


def policy_folders(name: str | os.PathLike[str], task: Task) -> dict[int, Path]:
    """The folder or the file of each training seed of an agent. A single policy is seed 0."""
    folder = Path(name)
    if name in AGENTS:
        homes = (WEIGHTS / name / part for part in (track_name(task), "default", ""))
        folder = next(home for home in homes if home.is_dir())
        if not any(folder.glob("seed-*")):
            tracks = ", ".join(sorted(home.name for home in folder.iterdir()))
            raise ValueError(f"{name} was trained only for these tracks: {tracks}; use one of them")
    if found := saved_policies(folder):
        return found
    if Path(f"{folder}.zip").is_file():
        raise FileNotFoundError(f"there is no {folder}; did you mean {folder}.zip?")
    if folder.exists():
        raise FileNotFoundError(
            f"{folder} holds no policy.json; give a run's folder, and --resume it if unfinished"
        )
    if (CONFIGS / f"{name}.toml").is_file():
        raise ValueError(
            f"{name} ships no weights; give it to rank_learners, or train it and load runs/{name}: "
            + command_hint("train", "--config", name)
        )
    checks.choice("policy or run folder", str(name), [*CONTROLLERS, *AGENTS])
    return {}


def _lent(folder: Path, env: Any) -> Policy:
    policy = load_policy(folder, env, any_robot=True)
    flags = ("--config", PORTABLE, "--env", HUMANOID_ENV, "--robot", policy.task.robot)
    warnings.warn(
        f"{PORTABLE} was trained on the G1, and plays this robot with the same weights. To train "
        f"its own, run: {command_hint('train', *flags)}",
        stacklevel=1,  # from one place, so that Python shows it once
    )
    return with_safeguards(policy, None, policy.task.max_push, None)


def _controller(name: str, env: Any, options: dict[str, Any]) -> Policy:
    takes = FootstepController if name in ("analytic", "quickest") else CONTROLLERS[name]
    checks.known_keys(f"option of {name}", options, list(inspect.signature(takes).parameters)[1:])
    return CONTROLLERS[name](env, **options)
