"""Other people's wrappers around a model, played back so that it meets what it met in training."""

import copy
from collections import defaultdict
from types import SimpleNamespace
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, TransformObservation

from ..baselines.wrapper_chain import HARMLESS, OurWrapper, classes, wrappers_of
from ..envs.base import BipedEnv
from ..envs.task.settings import Task
from .external import caller
from .sb3_models import was_normalised

WAY_OUT = (
    "say what stood around it with slippery_biped.as_policy(model, env), where env is one env or "
    "a DummyVecEnv that is wrapped as in training"
)
NORMALISE, _STACK = (
    {"stable_baselines3.common.vec_env": f"Vec{one}"} for one in ("Normalize", "FrameStack")
)
_IDLE = {  # beside the harmless ones: they touch neither observations nor actions
    "gymnasium": "RewardWrapper",
    "gymnasium.wrappers": "NormalizeReward RecordVideo RenderCollection HumanRendering Autoreset",
    "gymnasium.vector": "VectorRewardWrapper",
    "gymnasium.wrappers.vector": "NormalizeReward RecordVideo DictInfoToList",
    "gymnasium.wrappers.vector.numpy_to_torch": "NumpyToTorch",
    "gymnasium.wrappers.numpy_to_torch": "NumpyToTorch",
    "stable_baselines3.common.vec_env": "VecMonitor VecCheckNan VecVideoRecorder",
}
_ACTING = ("reset", "step", "step_async", "step_wait", "observation", "normalize_obs")


class StubEnv(BipedEnv, gym.Env):
    """Stands where the env stood. It hands on one observation, and notes the actions sent.

    The reward and every key of the info are `filler`, since no policy may read those.
    """

    def __init__(self, space: Any, task: Task, filler: float = np.nan) -> None:
        self.observation_space, self.action_space = space, gym.spaces.Box(-1, 1, (2,))
        self.episodes: Any = SimpleNamespace(task=task)
        self._filler, self.sent = filler, list[Any]()
        self.observation: Any = None

    def reset(self, **_: Any) -> Any:
        return self.observation.copy(), defaultdict(lambda: self._filler)

    def step(self, action: Any) -> Any:
        self.sent.append(np.array(action))
        return self.observation.copy(), self._filler, False, False, self.reset()[1]

    def __deepcopy__(self, _: Any) -> "StubEnv":
        return self


class Replayed:
    """A model and the wrappers that stood between it and an env, as one model for that env.

    A wrapper that shows the model the reward or the info passes their NaN on, and is refused. If
    one cannot take NaN, two copies get different numbers, and must agree.
    """

    def __init__(self, model: Any, wrappers: list[Any], task: Task) -> None:
        self.observation_space, self._model = wrappers[-1].env.observation_space, caller(model)
        fillers = [np.nan] if _runs(wrappers, task, np.nan) else [0.0, 1.0]
        self._fresh = [_over_a_stub(wrappers, task, filler) for filler in fillers]
        self.outermost = self._fresh[0]

    def predict(self, observation: np.ndarray, state: Any = None) -> tuple[np.ndarray, Any]:
        chains, last, memory = state or (copy.deepcopy(self._fresh), None, None)
        seen = []
        for chain in chains:
            chain.unwrapped.observation = observation
            if not state:  # a wrapper may draw from it
                chain.unwrapped.np_random = np.random.default_rng(0)
            seen.append(chain.step(last)[0] if state else chain.reset()[0])
        action, memory = self._model(_agreed(seen), memory, not state)
        for chain in chains:  # the true step must wait for its observation, so a copy takes it
            chain.unwrapped.sent = []
            copy.deepcopy(chain).step(action)
            if len(chain.unwrapped.sent) != 1:
                raise ValueError("a wrapper repeats actions; write that into a class with predict")
        return _agreed([chain.unwrapped.sent[0] for chain in chains]), (chains, action, memory)


def outside_ours(env: Any) -> list[Any]:
    """The wrappers of an env that lie outside all of ours, outermost first."""
    wrappers = wrappers_of(env)
    ours = (place for place, one in enumerate(wrappers) if isinstance(one, OurWrapper))
    return wrappers[: next(ours, None)]


def behind_theirs(model: Any, wrappers: list[Any], task: Task) -> Any:
    """The model behind other libraries' wrappers."""
    replayed = list[Any]()
    for wrapper in (one for one in wrappers if not is_idle(one)):
        if not (singles := _as_singles(wrapper, task)):
            refuse_loss(f"under {type(wrapper).__name__}, which cannot be played back")
        replayed += singles
    return Replayed(model, replayed, task) if replayed else model


def check_statistics(model: Any, wrappers: list[Any]) -> None:
    if was_normalised(model) and not any(isinstance(one, classes(NORMALISE)) for one in wrappers):
        refuse_loss("under VecNormalize, whose statistics are missing")


def is_idle(wrapper: Any) -> bool:
    """Whether a wrapper, or its class, is known to leave observations and actions alone."""
    kind = wrapper if isinstance(wrapper, type) else type(wrapper)
    known = classes(HARMLESS) + classes(_IDLE)
    if not getattr(wrapper, "__dict__", {}).get("norm_obs", True):
        known += classes(NORMALISE)
    if isinstance(wrapper, FlattenObservation):
        known *= wrapper.observation_space.shape == wrapper.env.observation_space.shape
    return any(issubclass(kind, base) and _acts_as(kind, base) for base in known)


def refuse_loss(how: str) -> NoReturn:
    raise ValueError(f"this model was trained {how}; {WAY_OUT}")


def _acts_as(kind: type, base: type) -> bool:
    return all(getattr(kind, name, None) is getattr(base, name, None) for name in _ACTING)


def _as_singles(wrapper: Any, task: Task) -> list[Any]:
    """Wrappers of one env that do the same, from the outside in; none if there are none."""
    if isinstance(wrapper, classes(NORMALISE)):  # copies share its statistics
        inner = StubEnv(wrapper.observation_space, task)
        return [TransformObservation(inner, lambda seen: wrapper.normalize_obs(seen), None)]
    if (
        isinstance(wrapper, classes(_STACK))
        and len(wrapper.venv.observation_space.shape or ()) == 1
    ):
        # Gymnasium's zeros would be moved to within the bounds, and SB3's are not.
        inner = StubEnv(gym.spaces.Box(-np.inf, np.inf, wrapper.venv.observation_space.shape), task)
        stack: Any = FrameStackObservation(inner, wrapper.stacked_obs.n_stack, padding_type="zero")
        return [FlattenObservation(stack), stack]
    return [wrapper] if isinstance(wrapper, gym.Wrapper) and _runs([wrapper], task, 0.0) else []


def _over_a_stub(wrappers: list[Any], task: Task, filler: float) -> Any:
    """Copies of the wrappers, given outermost first, whose statistics are held still."""
    chain: Any = StubEnv(wrappers[-1].env.observation_space, task, filler)
    chain.action_space = wrappers[-1].env.action_space
    for wrapper in reversed(wrappers):
        inner, chain = chain, copy.copy(wrapper)
        chain.env = inner
        if hasattr(chain, "update_running_mean"):
            chain.update_running_mean = False
    return copy.deepcopy(chain)


def _runs(wrappers: list[Any], task: Task, filler: float) -> bool:
    """Whether copies of the wrappers can take a step at all without the real env."""
    try:
        chain = _over_a_stub(wrappers, task, filler)
        chain.unwrapped.observation = copy.deepcopy(chain.unwrapped.observation_space).sample()
        chain.reset()
        chain.step(copy.deepcopy(chain.action_space).sample())
    except Exception:  # a user's wrapper may need anything
        return False
    return True


def _agreed(values: list[Any]) -> Any:
    """The first of what the copies of the wrappers gave, unless the filler shows in it."""
    if not _same(values[0], values[-1]):
        raise ValueError("a wrapper shows the model the reward or the info, which is not allowed")
    return values[0]


def _same(first: Any, second: Any) -> bool:
    """Whether two arrays, or dicts or tuples of them, are equal. NaN is equal to nothing."""
    if isinstance(first, dict):
        first, second = tuple(first.values()), tuple(second.values())
    if isinstance(first, tuple):
        return all(map(_same, first, second))
    return np.array_equal(first, second)
