"""Saving any policy to files, and finding and loading the policies in a folder."""

import dataclasses
import io
import pickle
import tempfile
import types
import zipfile
from pathlib import Path
from typing import Any

from ..baselines.policy import Policy
from ..baselines.shield.estimator import serialise_estimator
from ..baselines.shield.filter import SafetyFilter
from ..baselines.wrapper_chain import task_of
from ..baselines.wrappers import EstimateFriction, Shield
from ..common import formats
from ..common.pickling import CodePickler
from ..common.user_code import is_user_module
from ..envs.base import BipedEnv
from ..envs.task.settings import Task
from .model_wrappers import in_wrappers_of
from .network import NetworkPolicy, load_policy, require_robot, save_policy
from .residual import Residual
from .sb3_models import is_sb3, load_model, load_zip
from .stand_in import StandInEnv
from .user_policies import adapt_to_policy

NETWORK, PICKLE = "policy.json", "policy.pkl"
Files = dict[str, bytes]


def policy_files(policy: Policy) -> Files:
    """Serialise a policy, and return the content of each of its files by name.

    Our networks become policy.json and policy.npz, and any other policy becomes policy.pkl. A
    Stable-Baselines3 model inside it goes into model.zip, in that library's own format.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if isinstance(policy, NetworkPolicy):
            save_policy(folder, policy.current_metadata(), policy.layers)
            if _safeguards(load_policy(folder, StandInEnv(policy.task))) == _safeguards(policy):
                return {path.name: path.read_bytes() for path in folder.iterdir()}
    header = formats.stamp("pickled-policy") | {"robot": policy.task.robot_spec.identities[0]}
    header["long_observation"] = policy.revises and policy.task.full_senses
    file = io.BytesIO()
    pickle.dump(header, file)
    pickler = _Pickler(file)
    pickler.dump(policy)
    return pickler.models | {PICKLE: file.getvalue()}


def saved_policies(path: Path) -> dict[int, Path]:
    """Return the file or folder of each training seed. A single policy counts as seed 0."""
    if _is_one_policy(path):
        return {0: path}
    seeds = {}
    for seed_path in path.glob("seed-*"):
        number = seed_path.name.removeprefix("seed-").removesuffix(".zip")
        if not number.isdecimal() or Path(f"{seed_path}.zip").exists():
            continue
        candidates = [seed_path] if _is_one_policy(seed_path) else sorted(seed_path.glob("*.zip"))
        if len(candidates) > 1:
            names = ", ".join(file.name for file in candidates)
            raise ValueError(
                f"{seed_path} holds {names}; give a list of the files to rank, one per seed"
            )
        seeds[int(number)] = candidates[0] if candidates else seed_path
    unfinished = sorted(seed_path for seed_path in seeds.values() if not _is_one_policy(seed_path))
    if unfinished and len(unfinished) < len(seeds):
        raise ValueError(
            f"{unfinished[0]} holds no finished policy, and leaving out a seed would bias the "
            "result; finish that run with --resume, or give a list of the seeds to rank"
        )
    return {} if unfinished else dict(sorted(seeds.items()))


def require_trust(path: Path, trust: bool) -> None:
    if path.is_file() and not zipfile.is_zipfile(path):
        raise ValueError(
            f"{path} is a file, but not a Stable-Baselines3 model; give such a model, or the "
            "folder of a run"
        )
    if not (trust or (path / NETWORK).exists()):
        raise ValueError(
            f"loading {path} runs pickled code from it, as any Stable-Baselines3 model does; if "
            "you trust its author, pass --trust or trust=True"
        )


def load_saved(path: Path, env: Any, no_wrappers: bool) -> Policy:
    """Load a path from `saved_policies`. `no_wrappers` is as for `adapt_to_policy`."""
    if (path / NETWORK).exists():
        return load_policy(path, env)
    if (path / PICKLE).exists():
        return adapt_to_policy(_load_pickle(path / PICKLE, task_of(env)), env)
    model = load_zip(path)
    if _is_from_release_0_5(path, model):
        return adapt_to_policy(_load_from_release_0_5(path, model, task_of(env)), env)
    return adapt_to_policy(model, env, no_wrappers)


def _is_one_policy(path: Path) -> bool:
    return path.is_file() or (path / NETWORK).exists() or (path / PICKLE).exists()


def _safeguards(policy: Policy) -> tuple[Any, ...]:
    is_ours = policy.shield is None or type(policy.shield) is SafetyFilter
    return is_ours, policy.shield_settings(), serialise_estimator(policy.estimator)


class _Pickler(CodePickler):
    """Leaves out the task and any env, which the loader supplies, and saves SB3 models apart."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.models: Files = {}
        self._names: dict[int, str] = {}

    def includes_code_of(self, module: types.ModuleType) -> bool:
        """Include a user's script, which may change or vanish. Packages are stored by name."""
        is_script = is_user_module(module.__name__) and not module.__package__
        return is_script or super().includes_code_of(module)

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, Task | BipedEnv):
            return "task" if isinstance(obj, Task) else "env"
        if not (is_sb3(obj) and hasattr(obj, "get_env")):
            return None
        if id(obj) not in self._names:
            name = f"model-{len(self.models) + 1}.zip" if self.models else "model.zip"
            content = io.BytesIO()
            obj.save(content)
            self._names[id(obj)], self.models[name] = name, content.getvalue()
        return type(obj), self._names[id(obj)]


def _load_pickle(path: Path, task: Task) -> Policy:
    supplied: dict[Any, Any] = {"task": task, "env": StandInEnv(task)}

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: Any) -> Any:
            if key not in supplied:
                supplied[key] = load_model(key[0], path.with_name(key[1]))
            return supplied[key]

    try:
        with path.open("rb") as file:
            header = formats.check_format(path, "pickled-policy", pickle.load(file))
            require_robot(path.parent, header["robot"], task)
            if header["long_observation"] and not task.full_senses:
                raise ValueError(f"{path} needs the extended observation, which this env lacks")
            return Unpickler(file).load()
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(f"{path} is truncated or is not a saved policy: {error}") from None


def _is_from_release_0_5(path: Path, model: Any) -> bool:
    """Whether this is learnt/NAME/seed-N/model.zip, with 0.5's wrapper list or a results file."""
    if not path.resolve().match("learnt/*/seed-*/model.zip") or path.with_name(PICKLE).exists():
        return False
    has_results = (path.resolve().parents[3] / "results.json").exists()
    return has_results or hasattr(model.observation_space, "slippery_biped_wrappers")


def _load_from_release_0_5(path: Path, model: Any, task: Task) -> Policy:
    """Load a model from a `learnt/` folder written by release 0.5.

    That release listed our wrappers on the observation space, saved any statistics beside the
    model, and kept the files only if they reproduced the learner's policy.
    """
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    wrappers: dict[str, Any] = {"estimator": EstimateFriction, "shield": Shield, "coding": Residual}
    with_short_observation = dataclasses.replace(task, revise_steps=False, hidden_friction=False)
    for trained_on in (task, with_short_observation):
        env: Any = StandInEnv(trained_on)
        for listed in getattr(model.observation_space, "slippery_biped_wrappers", ()):
            arguments = {key: listed[key] for key in listed.keys() - {"adds", "whole"}}
            env = wrappers[listed["adds"]](env, **arguments)
        if env.observation_space == model.observation_space:
            break
    statistics = path.with_name("vecnormalize.pkl")
    if statistics.exists():
        return in_wrappers_of(model, VecNormalize.load(str(statistics), DummyVecEnv([lambda: env])))
    return in_wrappers_of(model, env)
