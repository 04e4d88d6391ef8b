"""Inspect an env's wrappers, to find its task and any wrapper that would mislead a shield."""

import re
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import vector

from ..common import checks
from ..envs.base import BipedEnv
from ..envs.task.ranges import Ranges
from ..envs.task.settings import Task

# Other libraries' wrappers, by module. A class is looked up only if its module is imported.
# These wrappers change observations or actions.
CHANGING_WRAPPERS = {
    "gymnasium": "ObservationWrapper ActionWrapper",
    "gymnasium.vector": "VectorObservationWrapper VectorActionWrapper",
    "gymnasium.wrappers": "FrameStackObservation MaxAndSkipObservation RepeatAction",
    "stable_baselines3.common.vec_env": "VecNormalize VecFrameStack",
    "sb3_contrib.common.wrappers": "TimeFeatureWrapper",
}
# These wrappers convert NumPy's arrays or the info dict to other types.
CONVERTING_WRAPPERS = {
    "gymnasium.wrappers.vector.dict_info_to_list": "DictInfoToList",
    "gymnasium.wrappers.array_conversion": "ArrayConversion",
    "gymnasium.wrappers.vector.array_conversion": "ArrayConversion",
    "gymnasium.wrappers.numpy_to_torch": "NumpyToTorch",
    "gymnasium.wrappers.vector.numpy_to_torch": "NumpyToTorch",
}
# These wrappers neither change nor hide anything that a shield reads or sends.
TRANSPARENT_WRAPPERS = {
    "gymnasium.wrappers": "OrderEnforcing PassiveEnvChecker TimeLimit RecordEpisodeStatistics "
    "FlattenObservation",
    "gymnasium.wrappers.vector.common": "RecordEpisodeStatistics",
    "stable_baselines3.common.monitor": "Monitor",
}
_SPACES = ("observation_space", "action_space")


class OurWrapper:
    """The base class of our wrappers. `adds` is "estimator", "shield" or "coding"."""

    adds = ""


def loaded_classes(table: dict[str, str]) -> tuple[Any, ...]:
    """Return the table's classes that are already loaded, without triggering any lazy import."""
    return tuple(
        vars(sys.modules[module])[name]
        for module, names in table.items()
        for name in names.split()
        if module in sys.modules and name in vars(sys.modules[module])
    )


def task_of(env: Any) -> Task:
    """Return the task of one of our envs, however it is wrapped or vectorised."""
    unwrapped: Any = getattr(env, "unwrapped", None)
    # Gymnasium's sync and async vector envs have `get_attr`, and so do Stable-Baselines3's.
    batched = hasattr(unwrapped, "get_attr") and not isinstance(unwrapped, BipedEnv)
    envs = unwrapped.get_attr("unwrapped") if batched else [unwrapped]
    if not all(isinstance(inner, BipedEnv) for inner in envs):
        raise TypeError(
            f'expected an env such as gym.make("SlipperyBiped-v0"), got {checks.shown(env)}'
        )
    # The envs may differ in `worst_friction`, which a curriculum changes.
    limits = {inner.limits._replace(worst_friction=0.0) for inner in envs}
    if len(limits) > 1:
        raise ValueError("these envs differ in their limits; wrap each on its own, then batch them")
    return envs[0].task


def ranges_in_use(env: Any) -> Ranges:
    """Return ranges that cover the running and the next episodes of an env or a batch."""
    unwrapped = env.unwrapped
    if isinstance(unwrapped, BipedEnv):
        return unwrapped.ranges_in_use()
    return Ranges.covering(unwrapped.call("ranges_in_use"))


def wrappers_of(env: Any) -> list[Any]:
    """Return the wrappers, outermost first, with those of the first env of an in-process batch."""
    return [inner for inner in _env_chain(env) if vars(inner).keys() & {"env", "venv"}]


def wrapper_types(env: Any) -> list[type]:
    """Return the classes of `wrappers_of`, and of the wrappers in a batch's subprocesses."""
    local = [type(wrapper) for wrapper in wrappers_of(env)]
    descriptions = remote_calls(env, "__str__")
    return local + parse_wrapper_types(descriptions[0]) if descriptions else local


def local_batch(env: Any) -> Any:
    """Return the batch inside these wrappers if its envs are in this process, or else None."""
    batches = (inner for inner in _env_chain(env) if isinstance(vars(inner).get("envs"), list))
    return next(batches, None)


def remote_calls(env: Any, method: str) -> list[Any]:
    """Call a method of each env in a batch of subprocesses. Any other env gives an empty list."""
    *_, innermost = _env_chain(env)
    is_async = isinstance(innermost, vector.AsyncVectorEnv)
    if not (is_async or "remotes" in vars(innermost)):
        return []
    if innermost.closed:
        raise ValueError(
            "this batch of envs has been closed, so its wrappers cannot be read; name a model's "
            "wrappers with slippery_biped.as_policy(model, env)"
        )
    return list(innermost.call(method) if is_async else innermost.env_method(method))


def _env_chain(env: Any) -> Iterator[Any]:
    while env is not None:
        yield env
        inner = next((vars(env)[key] for key in ("venv", "env", "envs") if key in vars(env)), None)
        env = inner[0] if isinstance(inner, list) else inner


def parse_wrapper_types(description: str) -> list[type]:
    """Return the wrapper classes named in `str(env)`, which reads <Wrapper<...<Env<id>>>>."""
    known = {kind.__name__: kind for kind in _subclasses(gym.Wrapper)}
    names = re.findall(r"<(\w+)", description)[:-2]
    return [known.get(name) or type(name, (), {}) for name in names]


def components_added_by(kinds: list[type]) -> set[str]:
    """Return the `adds` of each of our wrappers among these classes."""
    return {kind.adds for kind in kinds if issubclass(kind, OurWrapper)}


def changing_wrapper(kinds: list[type], allows_filters: bool = False) -> str | None:
    """Return the name of a wrapper that is known to change observations or actions, if any."""
    filters = (gym.ActionWrapper, vector.VectorActionWrapper) if allows_filters else ()
    for kind in kinds:
        changes = issubclass(
            kind, loaded_classes(CHANGING_WRAPPERS)
        ) or "coding" in components_added_by([kind])
        if changes and not issubclass(kind, filters) and not _is_transparent(kind):
            return kind.__name__
    return None


class Audit:
    """Checks that the wrappers inside the wrapper `outer` leave observations and actions alone.

    It refuses wrappers that are known to change them, and checks unknown ones at each step.
    """

    def __init__(self, env: Any, outer: str, allows_filters: bool) -> None:
        kinds = wrapper_types(env)
        self._outer = outer
        self._calls = 0
        self.inner = components_added_by(kinds)
        self._allows_filters = allows_filters or "shield" in self.inner
        self.unknown_wrappers = [kind.__name__ for kind in kinds if not _is_transparent(kind)]
        self._layout = task_of(env).layout
        bare_spaces = [self._layout.space(), gym.spaces.Box(-1, 1, (2,))]
        prefix = "single_" if isinstance(env, vector.VectorEnv) else ""
        converters = loaded_classes(CONVERTING_WRAPPERS)
        converting = next((kind.__name__ for kind in kinds if issubclass(kind, converters)), None)
        if culprit := converting or changing_wrapper(kinds, allows_filters):
            self._refuse("changes them", culprit)
        if [getattr(env, prefix + space) for space in _SPACES] != bare_spaces:
            self._refuse("changes their spaces")

    def check(self, env: Any, observed: np.ndarray, sent: Any, stepped: Any) -> None:
        """Compare the observations and actions of a reset or a step with the env's own record."""
        if not self.unknown_wrappers:
            return
        base = env.unwrapped
        views = (
            [base.unwrapped_view()] if isinstance(base, BipedEnv) else base.call("unwrapped_view")
        )
        env_observations = np.concatenate([view[0] for view in views])
        env_actions = np.concatenate([view[1] for view in views])
        previous_calls = self._calls
        self._calls = views[0][2]
        comparable = sent is not None and not self._allows_filters and self._calls > previous_calls
        is_friction = [entry.name.endswith("friction") for entry in self._layout.entries]
        if "estimator" in self.inner:
            env_observations[:, is_friction] = observed[:, is_friction]
        if not np.allclose(observed, env_observations, atol=1e-6):
            self._refuse("changes the observations")
        elif sent is not None and self._calls > previous_calls + 1:
            self._refuse("repeats actions")
        elif comparable and not np.allclose(sent[stepped], env_actions[stepped], atol=1e-6):
            self._refuse("changes the actions")

    def _refuse(self, problem: str, culprit: str = "") -> None:
        culprit = culprit or " or ".join(self.unknown_wrappers) or "a wrapper"
        raise ValueError(
            f"{self._outer} needs the env's own observations, actions and info, but {culprit} "
            f"{problem}; put {self._outer} inside that wrapper: {culprit}({self._outer}(env))"
        )


def _is_transparent(kind: type) -> bool:
    return issubclass(kind, loaded_classes(TRANSPARENT_WRAPPERS)) or bool(
        components_added_by([kind]) - {"coding"}
    )


def _subclasses(kind: Any) -> Iterator[type]:
    for subclass in kind.__subclasses__():
        yield from (subclass, *_subclasses(subclass))
