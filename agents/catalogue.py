"""The built-in policies by name, and the public functions that make a policy."""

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
from ..baselines.wrapper_chain import changing_wrapper, components_added_by, task_of, wrapper_types
from ..common import checks
from ..common.hints import command_hint
from ..common.user_code import import_object, is_import
from ..envs.registration import HUMANOID_ENV
from ..envs.task.settings import Task
from .config import CONFIGS
from .model_wrappers import in_wrappers_of
from .names import HUMANOID, split_suffixes, suffix_options, track_name
from .network import load_policy
from .saving import load_saved, require_trust, saved_policies
from .stand_in import StandInEnv
from .user_policies import adapt_to_policy, with_safeguards

WEIGHTS = Path(__file__).parent / "weights"
AGENTS = tuple(sorted(folder.name for folder in WEIGHTS.glob("*") if folder.is_dir()))
ANY_HUMANOID_AGENT = "robust-ppo"  # its features are scaled by h and ω, so it fits any humanoid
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
    """Make a built-in policy, or load one from a run's folder. It has SB3's `predict` method.

    The policy acts on the unwrapped env, because its shield and its estimator are part of it.

    Args:
        name: The name of a controller or of a trained agent, a run's folder, or module:attribute.
            As in `rank`, it may end in `+shield`, `+noshield`, `+reserve`, `+estimate` or
            `+noestimate`. An agent that was trained for several tracks loads the weights for this
            env's track. On other humanoids `robust-ppo` uses the G1's weights, with a warning.
        env: The env or vector env to act in. Only its constants are read.
        shield: Turn the shield on or off. By default the policy keeps the one it was made with. A
            shield that is added keeps a reserve for the task's largest push.
        push_reserve: Shield the policy, with a reserve for a push of this size [N·s].
        estimate: Turn the friction estimator on or off.
        **options: A trained agent takes `seed`, the training seed to load, and `trust=True` if its
            files contain pickled code. A controller takes its own settings.
    """
    task = task_of(env)
    wrapper_classes = wrapper_types(env)
    if wrapper := changing_wrapper(wrapper_classes):
        raise ValueError(
            f"{name} reads the env's own observations and gives its own actions, but {wrapper} "
            f"changes them; make the policy for the env inside {wrapper}, and step that env"
        )
    safeguards: dict[str, Any] = {
        "shield": shield,
        "push_reserve": push_reserve,
        "estimate": estimate,
    }
    if isinstance(name, str):
        name, safeguards = _without_suffixes(name, safeguards, task)
    no_wrappers = safeguards["shield"] is not None or safeguards["push_reserve"] is not None
    if name in CONTROLLERS:
        policy = _controller(str(name), env, options)
    elif isinstance(name, str) and is_import(name):
        checks.known_keys(f"option of {name}", options, [])
        source = import_object(name)
        if isinstance(source, str):
            policy = make_policy(source, env)
        else:
            policy = adapt_to_policy(source, env, no_wrappers)
    else:
        checks.known_keys(f"option of {name}", options, ["seed", "trust"])
        folders = policy_folders(name, task)
        seed = options.get("seed", min(folders))
        if seed not in folders:
            raise ValueError(f"{name} has the training seeds {sorted(folders)}, got seed={seed!r}")
        require_trust(folders[seed], checks.flag("trust", options.get("trust", False)))
        if name == ANY_HUMANOID_AGENT and track_name(task) == HUMANOID and task.robot != "g1":
            policy = _transfer_g1_policy(folders[seed], env)
        else:
            policy = load_saved(folders[seed], env, no_wrappers)
    if safeguards["estimate"] is None and "estimator" in components_added_by(wrapper_classes):
        safeguards["estimate"] = False  # the env's wrapper already estimates the friction
    return with_safeguards(policy, **safeguards)


def as_policy(model: Any, trained_in: Any) -> Policy:
    """Combine a model and its wrappers into a policy for the unwrapped env and for `rank`.

    Args:
        model: An object with Stable-Baselines3's `predict`, a function from an observation to the
            action, a `FootstepPolicy` class, or a name that `make_policy` takes.
        trained_in: The env that the model was trained in, or one that is wrapped in the same way,
            with any normalisation statistics loaded. It may be a single env, a vector env or a
            `VecEnv`. Wrappers from other libraries must be in this process, not in a subprocess.
    """
    if isinstance(model, str | os.PathLike):
        model = make_policy(model, StandInEnv(task_of(trained_in)))
    elif isinstance(model, type):
        model = model(StandInEnv(task_of(trained_in)))
    if isinstance(model, Policy) and "coding" in components_added_by(wrapper_types(trained_in)):
        raise ValueError("this policy acts on the env's own observations; leave out Residual")
    return in_wrappers_of(model, trained_in)


def _without_suffixes(
    name: str, safeguards: dict[str, Any], task: Task
) -> tuple[str, dict[str, Any]]:
    """Strip the name's suffixes, and merge the options that they imply into `safeguards`."""
    base_name, suffixes = split_suffixes(name)
    options = suffix_options(suffixes, task)
    implied = {key: value for key, value in options.items() if value is not None}
    if clash := [key for key in implied if safeguards[key] not in (None, implied[key])]:
        key = clash[0]
        raise ValueError(f"{name} says {key}={implied[key]}, got {safeguards[key]}; give only one")
    return base_name, safeguards | implied


def policy_folders(name: str | os.PathLike[str], task: Task) -> dict[int, Path]:
    """Return the folder or file of each training seed of an agent. A single policy is seed 0."""
    folder = Path(name)
    if name in AGENTS:
        candidates = (WEIGHTS / name / part for part in (track_name(task), "default", ""))
        folder = next(path for path in candidates if path.is_dir())
        if not any(folder.glob("seed-*")):
            tracks = ", ".join(sorted(path.name for path in folder.iterdir()))
            raise ValueError(f"{name} was trained only for these tracks: {tracks}; use one of them")
    if seeds := saved_policies(folder):
        return seeds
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


def _transfer_g1_policy(folder: Path, env: Any) -> Policy:
    policy = load_policy(folder, env, any_robot=True)
    flags = ("--config", ANY_HUMANOID_AGENT, "--env", HUMANOID_ENV, "--robot", policy.task.robot)
    warnings.warn(
        f"{ANY_HUMANOID_AGENT} was trained on the G1, and uses the same weights on this robot. "
        f"To train weights for it, run: {command_hint('train', *flags)}",
        stacklevel=1,  # a fixed location makes Python show the warning only once
    )
    return with_safeguards(policy, None, policy.task.max_push, None)


def _controller(name: str, env: Any, options: dict[str, Any]) -> Policy:
    constructor = FootstepController if name in ("analytic", "quickest") else CONTROLLERS[name]
    settings = list(inspect.signature(constructor).parameters)[1:]
    checks.known_keys(f"option of {name}", options, settings)
    return CONTROLLERS[name](env, **options)
