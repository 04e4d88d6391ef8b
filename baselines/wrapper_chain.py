"""Looking down through wrappers: to the task, and for any wrapper that misleads a shield."""

import re
import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import vector

from ..common import checks
from ..envs.base import BipedEnv
from ..envs.task.observation import Observation
from ..envs.task.settings import Task

_CHANGING_KINDS = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    vector.VectorObservationWrapper,
    vector.VectorActionWrapper,
)
# These change observations or actions without being of those kinds.
_CHANGING_NAMES = {
    *("FrameStackObservation", "MaxAndSkipObservation", "RepeatAction"),
    *("VecNormalize", "VecFrameStack", "TimeFeatureWrapper", "Residual", "VectorResidual"),
}
_FOREIGN_TYPES = re.compile(r"DictInfoToList|ArrayConversion|(Numpy|Jax)To(Torch|Numpy)")
# These neither change nor hide anything that a shield reads or sends.
_HARMLESS = {
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics", "Monitor"),
    *("FlattenObservation", "Shield", "VectorShield", "EstimateFriction", "VectorEstimateFriction"),
}
_SPACES = ("observation_space", "action_space")
_FRICTIONS = [Observation.names.index(name) for name in ("friction", "next_friction")]


def task_of(env: Any) -> Task:
    """The task of one of our envs, however it is wrapped or vectorised."""
    bare = getattr(env, "unwrapped", None)
    if isinstance(bare, BipedEnv):
        return bare.task
    # Gymnasium's sync and async vector envs, and Stable-Baselines3's.
    envs: Any = (
        bare.get_attr("unwrapped") if bare is not None and hasattr(bare, "get_attr") else [None]
    )
    if not all(isinstance(one, BipedEnv) for one in envs):
        raise TypeError(
            f'expected an env such as gym.make("SlipperyBiped-v0"), got {checks.shown(env)}'
        )
    if any(one.limits != envs[0].limits for one in envs):
        raise ValueError("these envs differ in their limits; wrap each on its own, then batch them")
    return envs[0].task


def wrappers_of(env: Any) -> list[Any]:
    """The wrappers, outermost first, and then those of a batch's first env if it is at hand."""
    found = []
    while True:
        inner = vars(env).get("venv") or vars(env).get("env")
        if inner is not None:
            found.append(env)
        elif (members := vars(env).get("envs")) is not None:
            inner = members[0] if isinstance(members, list) else members
        else:
            return found
        env = inner


def wrapper_kinds(env: Any) -> dict[str, type | None]:
    """Each wrapper's class by name. Of one in another process only the name may be known."""
    kinds: dict[str, type | None] = {type(one).__name__: type(one) for one in wrappers_of(env)}
    if isinstance(env.unwrapped, vector.AsyncVectorEnv):
        # It prints as <Wrapper<...<Env<id>>>>.
        for name in re.findall(r"<(\w+)", env.unwrapped.call("__str__")[0])[:-2]:
            kinds[name] = getattr(gym.wrappers, name, None)
    return kinds


def changing_wrapper(env: Any) -> str | None:
    """The name of a wrapper that is known to change observations or actions."""
    for name, kind in wrapper_kinds(env).items():
        known = name in _CHANGING_NAMES or (kind and issubclass(kind, _CHANGING_KINDS))
        if known and name not in _HARMLESS:
            return name
    return None


def check_inner_wrappers(env: Any, outer: str) -> bool:
    """Refuse wrappers that `outer` cannot work over. Returns whether it warned of another."""
    kinds, name = wrapper_kinds(env), changing_wrapper(env)
    foreign = next(filter(_FOREIGN_TYPES.fullmatch, kinds), None)
    bare, prefix = env.unwrapped, "single_" * isinstance(env, vector.VectorEnv)
    own = bare if isinstance(bare, BipedEnv) else bare.get_attr("unwrapped")[0]
    spaces = [getattr(env, prefix + space) for space in _SPACES]
    changed = spaces != [getattr(own, prefix * (own is bare) + space) for space in _SPACES]
    # In a sync or async batch, a changed bound alone leaves a working program working.
    shapes = [space.shape for space in spaces]
    broken = shapes != [own.episodes.space.shape, (2,)]
    outside = any(
        (one.observation_space, one.action_space) != (bare.observation_space, bare.action_space)
        for one in wrappers_of(env)
        if one.unwrapped is bare
    )
    culprit = foreign or name or next(iter(kinds), "a wrapper")
    if foreign or broken or outside:
        raise ValueError(
            f"{outer} needs the env's own observations, actions and info, but {culprit} changes "
            f"them; put {outer} inside that wrapper: {culprit}({outer}(env))"
        )
    if name or changed:
        _warn(outer, culprit, "can change observations or actions")
    return bool(name or changed)


class Audit:
    """Compares what a shield sees and sends with the env's own record, over unknown wrappers."""

    def __init__(self, env: Any, outer: str) -> None:
        warned, kinds = check_inner_wrappers(env, outer), wrapper_kinds(env)
        self._outer, self._calls = outer, 0
        self.unknown_wrappers = [name for name in kinds if name not in _HARMLESS]
        self._watched = [] if warned else self.unknown_wrappers
        self._estimated = any("EstimateFriction" in name for name in kinds)
        self._shielded = any(name.endswith("Shield") for name in kinds)

    def check(self, env: Any, seen: np.ndarray, sent: Any, stepped: Any) -> None:
        """Call after each reset, and after each step with the actions and the envs that moved."""
        if not self._watched:
            return
        bare = env.unwrapped
        views = [bare.own_view()] if isinstance(bare, BipedEnv) else bare.call("own_view")
        observations, actions = (np.concatenate([view[k] for view in views]) for k in range(2))
        before, self._calls = self._calls, views[0][2]
        comparable = sent is not None and not self._shielded and self._calls > before
        if self._estimated:
            observations[:, _FRICTIONS] = seen[:, _FRICTIONS]
        if not np.allclose(seen, observations, atol=1e-6):
            self._report("changes the observations")
        elif sent is not None and self._calls > before + 1:
            self._report("repeats actions")
        elif comparable and not np.allclose(sent[stepped], actions[stepped], atol=1e-6):
            self._report("changes the actions")

    def _report(self, what: str) -> None:
        _warn(self._outer, " or ".join(self._watched), what)
        self._watched = []


def _warn(outer: str, culprit: str, what: str) -> None:
    warnings.warn(
        f"{culprit} {what}, so {outer} cannot keep its promise over it; put {outer} inside "
        f"that wrapper: {culprit}({outer}(env))",
        stacklevel=5,
    )
