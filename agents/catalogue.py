"""Every policy by name."""

import inspect
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..baselines.controllers.analytic import FootstepController
from ..baselines.controllers.mpc import PredictiveController
from ..baselines.controllers.optimum import OptimalPolicy, ShieldedOptimum
from ..baselines.controllers.policies import AnalyticPolicy, QuickestStep, RandomPolicy
from ..baselines.controllers.rivals import CapturePoint, StepToStepLQR, TimingAdaptation
from ..baselines.hostile import Accelerating, Corners, FoundBySearch
from ..baselines.policy import Policy
from ..baselines.wrapper_chain import added_by, changing_wrapper, task_of, wrapper_types
from ..common import checks
from ..common.hints import command_hint
from ..envs.registration import HUMANOID_ENV
from ..envs.task.settings import Task
from .adoption import adopted, imported, is_zip, with_safeguards
from .config import CONFIGS
from .names import HUMANOID, check_suffixes, is_import, split_suffixes, suffix_options, track_name
from .network import load_policy
from .replay import StubEnv
from .surroundings import behind_wrappers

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
        **options: An agent takes `seed`, the training seed to load. A controller takes its own
            settings.
    """
    task = task_of(env)
    if wrapper := changing_wrapper(kinds := wrapper_types(env)):
        raise ValueError(
            f"{name} reads the env's own observations and gives its own actions, but {wrapper} "
            f"changes them; make the policy for the env inside {wrapper}, and step that env"
        )
    parts: dict[str, Any] = {"shield": shield, "push_reserve": push_reserve, "estimate": estimate}
    if isinstance(name, str) and not Path(name).exists():
        name, parts = _without_suffixes(name, parts, task)
    if name in CONTROLLERS:
        policy = _controller(str(name), env, options)
    elif isinstance(name, str) and is_import(name):
        checks.known_keys(f"option of {name}", options, [])
        found = imported(name, os.getcwd())
        is_name = isinstance(found, str) and not is_zip(found)
        policy = make_policy(found, env) if is_name else adopted(found, env, name)
    else:
        checks.known_keys(f"option of {name}", options, ["seed"])
        folders = policy_folders(name, task)
        seed = options.get("seed", min(folders))
        if seed not in folders:
            raise ValueError(f"{name} has the training seeds {sorted(folders)}, got seed={seed!r}")
        lent = name == PORTABLE and track_name(task) == HUMANOID and task.robot != "g1"
        policy = _lent(folders[seed], env) if lent else load_policy(folders[seed], env)
    if parts["estimate"] is None and "estimator" in added_by(kinds):
        parts["estimate"] = False  # the env's belief is the one to act on
    return with_safeguards(policy, **parts)


def as_policy(model: Any, trained_in: Any) -> Policy:
    """A model with what stood around it in training, as a policy for the bare env and for `rank`.

    Args:
        model: An object with Stable-Baselines3's `predict`, a function from an observation to
            the action, or a name that `make_policy` takes.
        trained_in: The env that it was trained in, or one that is wrapped in the same way, with
            any statistics loaded. It may be one env, a batch or a `VecEnv`. Other libraries'
            wrappers must be in this process, and those of Gymnasium must wrap single envs.
    """
    if not isinstance(model, str):
        return behind_wrappers(model, trained_in)
    task = task_of(trained_in)
    if "coding" in added_by(wrapper_types(trained_in)):
        raise ValueError(f"{model} acts on the env's own observations; leave out Residual")
    inner = make_policy(model, StubEnv(space := task.layout.space(), task))
    named = SimpleNamespace(predict=inner.predict, observation_space=space, trained=inner.trained)
    policy = behind_wrappers(named, trained_in)
    policy.on_paper |= inner.on_paper
    return policy


def _without_suffixes(name: str, parts: dict[str, Any], task: Task) -> tuple[str, dict[str, Any]]:
    bare, suffixes = split_suffixes(name)
    check_suffixes(name, suffixes)
    named = {key: one for key, one in suffix_options(suffixes, task).items() if one is not None}
    if clash := [key for key in named if parts[key] not in (None, named[key])]:
        raise ValueError(
            f"{name} says {clash[0]}={named[clash[0]]}, got {parts[clash[0]]}; give only one"
        )
    return bare, parts | named


def policy_folders(name: str | os.PathLike[str], task: Task) -> dict[int, Path]:
    """The folder for each training seed of an agent. A run with one policy counts as seed 0."""
    folder = Path(name)
    if name in AGENTS:
        homes = (WEIGHTS / name / part for part in (track_name(task), "default", ""))
        folder = next(home for home in homes if home.is_dir())
        if not any(folder.glob("seed-*")):
            tracks = ", ".join(sorted(home.name for home in folder.iterdir()))
            raise ValueError(f"{name} was trained only for these tracks: {tracks}; use one of them")
    if (folder / "policy.json").exists():
        return {0: folder}
    found = {
        int(path.parent.name.removeprefix("seed-")): path.parent
        for path in folder.glob("seed-*/policy.json")
        if path.parent.name.removeprefix("seed-").isdecimal()
    }
    if found:
        return dict(sorted(found.items()))
    if folder.suffix == ".zip":
        raise ValueError(f"{folder} is Stable-Baselines3's; load it with that, and pass it to rank")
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
