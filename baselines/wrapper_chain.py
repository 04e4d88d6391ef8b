"""Looking down through wrappers: to the task, and for any wrapper that misleads a shield."""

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

# Other libraries' wrappers, by module. A class counts once its module has been imported.
CHANGING = {  # observations or actions
    "gymnasium": "ObservationWrapper ActionWrapper",
    "gymnasium.vector": "VectorObservationWrapper VectorActionWrapper",
    "gymnasium.wrappers": "FrameStackObservation MaxAndSkipObservation RepeatAction",
    "stable_baselines3.common.vec_env": "VecNormalize VecFrameStack",
    "sb3_contrib.common.wrappers": "TimeFeatureWrapper",
}
CONVERTING = {  # to other types than NumPy's arrays and a dict
    "gymnasium.wrappers.vector.dict_info_to_list": "DictInfoToList",
    "gymnasium.wrappers.array_conversion": "ArrayConversion",
    "gymnasium.wrappers.vector.array_conversion": "ArrayConversion",
    "gymnasium.wrappers.numpy_to_torch": "NumpyToTorch",
    "gymnasium.wrappers.vector.numpy_to_torch": "NumpyToTorch",
}
HARMLESS = {  # they neither change nor hide anything that a shield reads or sends
    "gymnasium.wrappers": "OrderEnforcing PassiveEnvChecker TimeLimit RecordEpisodeStatistics "
    "FlattenObservation",
    "gymnasium.wrappers.vector.common": "RecordEpisodeStatistics",
    "stable_baselines3.common.monitor": "Monitor",
}
_SPACES = ("observation_space", "action_space")


class OurWrapper:
    """A wrapper of ours, which `adds` an estimator, a shield or a coding to a policy."""

    adds = ""


def classes(table: dict[str, str]) -> tuple[Any, ...]:
    """The table's classes that are loaded. `getattr` would import Gymnasium's lazy ones."""
    homes = ((vars(sys.modules[one]), table[one].split()) for one in table if one in sys.modules)
    return tuple(home[name] for home, names in homes for name in names if name in home)


def task_of(env: Any) -> Task:
    """The task of one of our envs, however it is wrapped or vectorised."""
    bare: Any = getattr(env, "unwrapped", None)
    # `get_attr` is that of Gymnasium's sync and async vector envs, and Stable-Baselines3's.
    batched = hasattr(bare, "get_attr") and not isinstance(bare, BipedEnv)
    envs = bare.get_attr("unwrapped") if batched else [bare]
    if not all(isinstance(one, BipedEnv) for one in envs):
        raise TypeError(
            f'expected an env such as gym.make("SlipperyBiped-v0"), got {checks.shown(env)}'
        )
    limits = {one.limits._replace(worst_friction=0.0) for one in envs}  # a curriculum moves that
    if len(limits) > 1:
        raise ValueError("these envs differ in their limits; wrap each on its own, then batch them")
    return envs[0].task


def ranges_in_use(env: Any) -> Ranges:
    """Ranges that cover the running and the next episodes of an env or a batch."""
    bare = env.unwrapped
    if isinstance(bare, BipedEnv):
        return bare.ranges_in_use()
    return Ranges.covering(bare.call("ranges_in_use"))


def wrappers_of(env: Any) -> list[Any]:
    """The wrappers, outermost first, and then those of a batch's first env if it is at hand."""
    return [one for one in _descent(env) if vars(one).keys() & {"env", "venv"}]


def wrapper_types(env: Any) -> list[type]:
    """The classes of `wrappers_of`, and of the wrappers in a batch's other processes."""
    local, descriptions = [type(one) for one in wrappers_of(env)], remote_calls(env, "__str__")
    return local + types_in(descriptions[0]) if descriptions else local


def local_batch(env: Any) -> Any:
    """The batch beneath these wrappers, if it holds a list of envs in this process."""
    return next((one for one in _descent(env) if isinstance(vars(one).get("envs"), list)), None)


def remote_calls(env: Any, method: str) -> list[Any]:
    """What each env of a batch of processes answers. Any other env gives no answers."""
    *_, core = _descent(env)
    is_async = isinstance(core, vector.AsyncVectorEnv)
    if not (is_async or "remotes" in vars(core)):
        return []
    if core.closed:
        raise ValueError(
            "this batch of envs has been closed, so its wrappers cannot be read; name a model's "
            "wrappers with slippery_biped.as_policy(model, env)"
        )
    return list(core.call(method) if is_async else core.env_method(method))


def _descent(env: Any) -> Iterator[Any]:
    while env is not None:
        yield env
        inner = next((vars(env)[key] for key in ("venv", "env", "envs") if key in vars(env)), None)
        env = inner[0] if isinstance(inner, list) else inner


def types_in(description: str) -> list[type]:
    """The wrappers of an env in another process, which prints as <Wrapper<...<Env<id>>>>."""
    known = {kind.__name__: kind for kind in _subclasses(gym.Wrapper)}
    names = re.findall(r"<(\w+)", description)[:-2]
    return [known.get(name) or type(name, (), {}) for name in names]


def added_by(kinds: list[type]) -> set[str]:
    return {kind.adds for kind in kinds if issubclass(kind, OurWrapper)}


def changing_wrapper(kinds: list[type], allows_filters: bool = False) -> str | None:
    """The name of a wrapper that is known to change observations or actions."""
    if allows_filters:
        filters = (gym.ActionWrapper, vector.VectorActionWrapper)
        kinds = [kind for kind in kinds if not issubclass(kind, filters)]
    changing = (k for k in kinds if issubclass(k, classes(CHANGING)) or "coding" in added_by([k]))
    return next((kind.__name__ for kind in changing if not _is_harmless(kind)), None)


class Audit:
    """Refuses wrappers that `outer` cannot work over, and watches those that it does not know."""

    def __init__(self, env: Any, outer: str, allows_filters: bool) -> None:
        kinds, self._outer, self._calls = wrapper_types(env), outer, 0
        self.inner = added_by(kinds)
        self._allows_filters = allows_filters or "shield" in self.inner
        self.unknown_wrappers = [kind.__name__ for kind in kinds if not _is_harmless(kind)]
        self._layout = task_of(env).layout
        bare_spaces = [self._layout.space(), gym.spaces.Box(-1, 1, (2,))]
        prefix = "single_" if isinstance(env, vector.VectorEnv) else ""
        converting = next((k.__name__ for k in kinds if issubclass(k, classes(CONVERTING))), None)
        if culprit := converting or changing_wrapper(kinds, allows_filters):
            self._refuse("changes them", culprit)
        if [getattr(env, prefix + space) for space in _SPACES] != bare_spaces:
            self._refuse("changes their spaces")

    def check(self, env: Any, seen: np.ndarray, sent: Any, stepped: Any) -> None:
        """Compare what passed in a reset or a step with the env's own record."""
        if not self.unknown_wrappers:
            return
        bare = env.unwrapped
        views = [bare.own_view()] if isinstance(bare, BipedEnv) else bare.call("own_view")
        observations, actions = (np.concatenate([view[k] for view in views]) for k in range(2))
        before, self._calls = self._calls, views[0][2]
        comparable = sent is not None and not self._allows_filters and self._calls > before
        told = [entry.name.endswith("friction") for entry in self._layout.entries]
        if "estimator" in self.inner:
            observations[:, told] = seen[:, told]
        if not np.allclose(seen, observations, atol=1e-6):
            self._refuse("changes the observations")
        elif sent is not None and self._calls > before + 1:
            self._refuse("repeats actions")
        elif comparable and not np.allclose(sent[stepped], actions[stepped], atol=1e-6):
            self._refuse("changes the actions")

    def _refuse(self, what: str, culprit: str = "") -> None:
        culprit, outer = culprit or " or ".join(self.unknown_wrappers) or "a wrapper", self._outer
        raise ValueError(
            f"{outer} needs the env's own observations, actions and info, but {culprit} {what}; "
            f"put {outer} inside that wrapper: {culprit}({outer}(env))"
        )


def _is_harmless(kind: type) -> bool:
    return issubclass(kind, classes(HARMLESS)) or bool(added_by([kind]) - {"coding"})


def _subclasses(kind: Any) -> Iterator[type]:
    for one in kind.__subclasses__():
        yield from (one, *_subclasses(one))
