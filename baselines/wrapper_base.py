"""What our wrappers share. Each is one `Layer` on batches, for a single or a vector env."""

from typing import Any, SupportsFloat

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ..common import checks
from ..common.attributes import SHIELD_SETTINGS, Configured
from ..envs.task.ranges import Ranges, with_ranges
from ..envs.task.settings import SETTINGS, Task
from .wrapper_chain import Audit, OurWrapper, ranges_in_use, task_of, wrappers_of

_ONE = np.ones(1, bool)


class Layer:
    """Changes what passes between an agent and n envs. The defaults change nothing."""

    space: Any = None  # of one env's observations, if it is not the inner env's
    allows_filters = False  # a wrapper inside it may change the actions

    def __init__(self, env: Any, name: str) -> None:
        self.task, self.count = task_of(env), getattr(env, "num_envs", 1)
        self.audit = Audit(env, name, self.allows_filters)

    def use_task(self, task: Task) -> None:
        """Follow a change of the task's ranges. `configure` is called next."""
        self.task = task

    def configure(self, **settings: Any) -> None:
        """Act on the settings that can change."""

    def described(self) -> dict[str, Any]:
        """The wrapper's arguments as they are now, in plain values if possible."""
        return {}

    def settings(self) -> Any:
        """What must be equal for two such layers to act alike."""
        return self.described()

    def fits_into(self, policy: Any) -> bool:
        """Whether `equip` gives this policy what the layer would do around it."""
        return False

    def equip(self, policy: Any) -> None:
        """Give a policy for the bare env what this layer does."""

    def act(self, actions: np.ndarray) -> np.ndarray:
        """The actions to pass on."""
        return actions

    def see(self, observations: np.ndarray, moved: np.ndarray, restarted: np.ndarray) -> np.ndarray:
        """The observations to pass back. Those of the envs `moved` or `restarted` are new."""
        return observations

    def report(self, stepped: np.ndarray) -> dict[str, np.ndarray]:
        """Columns to add to the info. Envs that have not `stepped` have just been reset."""
        return {}

    def penalty(self, info: dict[str, Any]) -> Any:
        """What to take off the rewards of the step that this info describes."""
        return 0.0


class _Layered(OurWrapper, Configured):
    fixed = (*SETTINGS, *SHIELD_SETTINGS, "actions", "observations", "correction_cost", "estimator")
    remedy = "give it to the env or the wrapper that takes it"
    layer: Layer
    env: Any
    _has_default_reserve = False

    def pickled_layers(self) -> bytes:
        """The layers of this wrapper and of ours inside it, for another process to read."""
        ours = [wrapper for wrapper in wrappers_of(self) if isinstance(wrapper, _Layered)]
        return cloudpickle.dumps([wrapper.layer for wrapper in ours])

    def _start(self, **settings: Any) -> None:
        self._ranges = Ranges.of(self.layer.task)
        self._configure(**settings)
        self._has_default_reserve = settings.get("push_reserve", 0) is None

    def _follow_ranges(self) -> None:
        """Call this when an episode starts, since a curriculum may have changed its ranges."""
        if (ranges := ranges_in_use(self.env)) != self._ranges:
            self._ranges = ranges
            self.layer.use_task(with_ranges(self.layer.task, **ranges._asdict()))
            if self._has_default_reserve:
                vars(self)["push_reserve"] = None
            self._apply()

    def _apply(self) -> None:
        self.layer.configure(**self._current())
        arguments = self.layer.described()
        vars(self).update({name: arguments[name] for name in self._live})  # with their defaults
        if type(self).__module__.startswith("slippery_biped."):  # Gymnasium makes a spec from these
            vars(self).update(_saved_kwargs=arguments, _cached_spec=None)

    def __setattr__(self, name: str, value: Any) -> None:
        """Stable-Baselines3's `set_attr` reaches only the outermost wrapper."""
        if name == "push_reserve" and self.adds != "shield" and "env" in vars(self):
            for inner in wrappers_of(self):
                if getattr(inner, "adds", "") == "shield" and inner.unwrapped is self.unwrapped:  # type: ignore[attr-defined]
                    return setattr(inner, name, value)
        super().__setattr__(name, value)
        if name == "push_reserve":
            self._has_default_reserve = value is None


class LayerWrapper(_Layered, gym.Wrapper, gym.utils.RecordConstructorArgs):
    def _wrap(self, env: Any, layer: type[Layer], live: dict[str, Any], **given: Any) -> None:
        _require_kind(env, type(self).__name__, vector=False)
        gym.Wrapper.__init__(self, env)
        self.layer = layer(env, type(self).__name__, **given)
        gym.utils.RecordConstructorArgs.__init__(self, **live, **given)
        if self.layer.space is not None:
            self.observation_space = self.layer.space
        self._start(**live)
        self._was_reset = False
        # Over Gymnasium's Autoreset, the step that follows an episode's end is a reset.
        self._ended = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._was_reset, self._ended = True, False
        self.layer.audit.check(self.env, observation[None], None, ~_ONE)
        return self._pass_back(observation, info, ~_ONE)

    def step(
        self, action: np.ndarray
    ) -> tuple[np.ndarray, SupportsFloat, bool, bool, dict[str, Any]]:
        proposed = checks.finite_array("the action", action, (2,))[None]
        if not self._was_reset:
            raise gym.error.ResetNeeded(f"call reset() on {type(self).__name__} before step()")
        sent, stepped = self.layer.act(proposed), _ONE ^ self._ended
        observation, reward, terminated, truncated, info = self.env.step(sent[0])
        self._ended = terminated or truncated
        self.layer.audit.check(self.env, observation[None], sent, stepped)
        reward = float(reward) - float(self.layer.penalty(info))
        observation, info = self._pass_back(observation, info, stepped)
        return observation, reward, terminated, truncated, info

    def _pass_back(
        self, observation: np.ndarray, info: dict[str, Any], stepped: np.ndarray
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if not stepped[0]:
            self._follow_ranges()
        observation = self.layer.see(observation[None], stepped, ~stepped)[0]
        # Floats stay NumPy's kind, since TorchRL asks for their dtype.
        report = self.layer.report(stepped).items()
        return observation, info | {k: v.item() if v.dtype == bool else v[0] for k, v in report}


class VectorLayerWrapper(_Layered, VectorWrapper):
    def _wrap(self, env: Any, layer: type[Layer], live: dict[str, Any], **given: Any) -> None:
        _require_kind(env, type(self).__name__.removeprefix("Vector"), vector=True)
        VectorWrapper.__init__(self, env)
        self.layer = layer(env, type(self).__name__, **given)
        self._start(**live)
        if self.layer.space is not None:
            self.single_observation_space = self.layer.space
            self.observation_space = batch_space(self.layer.space, self.num_envs)
        self._was_reset = False
        self._idle = np.zeros(self.num_envs, bool)  # ended, so that the next action is ignored

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """TorchRL asks for it here."""
        return self.metadata["autoreset_mode"]

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        nobody = np.zeros(self.num_envs, bool)
        mask = options.get("reset_mask", ~nobody) if isinstance(options, dict) else ~nobody
        observations, info = self.env.reset(seed=seed, options=options)
        mask = np.array(mask)
        self._was_reset, self._idle[mask] = True, False
        self.layer.audit.check(self.env, observations, None, nobody)
        self._follow_ranges()
        observations = self.layer.see(observations, nobody, mask)
        return observations, self._with_report(info, nobody, mask)

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        proposed = checks.finite_array("the actions", actions, (self.num_envs, 2))
        if not self._was_reset:
            raise gym.error.ResetNeeded(f"call reset() on {type(self).__name__} before step()")
        sent, stepped = self.layer.act(proposed), ~self._idle
        observations, rewards, terminated, truncated, info = self.env.step(sent)
        self.layer.audit.check(self.env, observations, sent, stepped)
        rewards = rewards - self.layer.penalty(info)
        ended, mode = terminated | truncated, self.metadata["autoreset_mode"]
        restarted = np.zeros(self.num_envs, bool)
        if mode is AutoresetMode.NEXT_STEP:
            restarted, self._idle = self._idle, ended
        elif mode is AutoresetMode.DISABLED:
            self._idle = self._idle | ended
        elif ended.any():
            rewards = rewards - self.layer.penalty(info["final_info"])
            info = info | self._final_step(observations, info, ended)
            stepped, restarted = ~ended, ended
        if restarted.any():
            self._follow_ranges()
        observations = self.layer.see(observations, stepped, restarted)
        info = self._with_report(info, stepped, stepped | restarted)
        return observations, rewards, terminated, truncated, info

    def _final_step(
        self, observations: np.ndarray, info: dict[str, Any], ended: np.ndarray
    ) -> dict[str, Any]:
        """Show the layer the last observations of the episodes that were reset on this step."""
        last, final = observations.copy(), info["final_obs"].copy()
        last[ended] = np.stack(final[ended])
        last = self.layer.see(last, ended, np.zeros_like(ended))
        for i in np.flatnonzero(ended).tolist():
            final[i] = last[i]
        return {
            "final_obs": final,
            "final_info": self._with_report(info["final_info"], ended, ended),
        }

    def _with_report(
        self, info: dict[str, Any], stepped: np.ndarray, present: np.ndarray
    ) -> dict[str, Any]:
        columns = {key: column * present for key, column in self.layer.report(stepped).items()}
        return info | columns | {f"_{key}": present.copy() for key in columns}


def _require_kind(env: Any, name: str, vector: bool) -> None:
    """Refuse a batch for the single wrapper `name`, and one env for its `Vector` twin."""
    if isinstance(env, VectorEnv) and not vector:
        raise TypeError(f"{name} wraps a single env, got a vector env; use Vector{name}")
    if not isinstance(env, VectorEnv if vector else gym.Env):
        maker = "gym.make_vec" if vector else "gym.make"
        hint = f"; use {name} for a single env" if isinstance(env, gym.Env) else ""
        raise TypeError(
            f"{'Vector' * vector}{name} wraps the result of {maker}, got {checks.shown(env)}{hint}"
        )
