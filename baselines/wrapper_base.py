"""The base classes of our wrappers. Single and vector wrappers share one batched `Layer`."""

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

_SINGLE_ENV_MASK = np.ones(1, bool)


class Layer:
    """Transforms the data between an agent and n envs. The default methods change nothing."""

    space: Any = None  # one env's observation space, if it differs from the inner env's
    allows_filters = False  # whether a wrapper inside this one may change the actions

    def __init__(self, env: Any, name: str) -> None:
        self.task, self.count = task_of(env), getattr(env, "num_envs", 1)
        self.audit = Audit(env, name, self.allows_filters)

    def use_task(self, task: Task) -> None:
        """Adopt a task whose ranges have changed. `configure` is called next."""
        self.task = task

    def configure(self, **settings: Any) -> None:
        """Apply the settings that can be changed after construction."""

    def current_arguments(self) -> dict[str, Any]:
        """Return the current values of the wrapper's arguments, as plain values if possible."""
        return {}

    def settings(self) -> Any:
        """Return the values that must be equal for two layers of this type to behave alike."""
        return self.current_arguments()

    def can_add_to_policy(self, policy: Any) -> bool:
        """Whether `add_to_policy` has the same effect as wrapping this policy in the layer."""
        return False

    def add_to_policy(self, policy: Any) -> None:
        """Build this layer's behaviour into a policy for the unwrapped env."""

    def act(self, actions: np.ndarray) -> np.ndarray:
        """Return the actions to send to the inner env."""
        return actions

    def observe(
        self, observations: np.ndarray, moved: np.ndarray, restarted: np.ndarray
    ) -> np.ndarray:
        """Return the agent's observations. Only envs that `moved` or `restarted` have new ones."""
        return observations

    def report(self, stepped: np.ndarray) -> dict[str, np.ndarray]:
        """Return columns to add to the info. Envs that have not `stepped` have just been reset."""
        return {}

    def penalty(self, info: dict[str, Any]) -> Any:
        """Return the amount to subtract from the rewards of the step that this info describes."""
        return 0.0


class _Layered(OurWrapper, Configured):
    fixed = (*SETTINGS, *SHIELD_SETTINGS, "actions", "observations", "correction_cost", "estimator")
    remedy = "give it to the env or the wrapper that takes it"
    layer: Layer
    env: Any
    unwrapped: Any
    _has_default_reserve = False

    def pickled_layers(self) -> bytes:
        """Pickle the layers of this wrapper and of our inner wrappers, for another process."""
        layered = [wrapper for wrapper in wrappers_of(self) if isinstance(wrapper, _Layered)]
        return cloudpickle.dumps([wrapper.layer for wrapper in layered])

    def _start(self, **settings: Any) -> None:
        self._ranges = Ranges.of(self.layer.task)
        self._configure(**settings)
        self._has_default_reserve = settings.get("push_reserve", 0) is None

    def _follow_ranges(self) -> None:
        """Adopt the env's ranges at the start of an episode, since a curriculum may change them."""
        if (ranges := ranges_in_use(self.env)) != self._ranges:
            self._ranges = ranges
            self.layer.use_task(with_ranges(self.layer.task, **ranges._asdict()))
            if self._has_default_reserve:
                vars(self)["push_reserve"] = None
            self._apply_settings()

    def _apply_settings(self) -> None:
        self.layer.configure(**self._current())
        arguments = self.layer.current_arguments()
        # Replace each setting with its value in use, which fills in the defaults.
        vars(self).update({name: arguments[name] for name in self._live})
        # Gymnasium builds the env's spec from the saved arguments.
        if type(self).__module__.startswith("slippery_biped."):
            vars(self).update(_saved_kwargs=arguments, _cached_spec=None)

    def __setattr__(self, name: str, value: Any) -> None:
        """Forward `push_reserve` to an inner shield: SB3's `set_attr` sets only the outermost."""
        if name == "push_reserve" and self.adds != "shield" and "env" in vars(self):
            for inner in wrappers_of(self):
                if getattr(inner, "adds", "") == "shield" and inner.unwrapped is self.unwrapped:
                    return setattr(inner, name, value)
        super().__setattr__(name, value)
        if name == "push_reserve":
            self._has_default_reserve = value is None


class LayerWrapper(_Layered, gym.Wrapper, gym.utils.RecordConstructorArgs):
    def _wrap(self, env: Any, layer: type[Layer], changeable: dict[str, Any], **fixed: Any) -> None:
        _require_env_type(env, type(self).__name__, vector=False)
        gym.Wrapper.__init__(self, env)
        self.layer = layer(env, type(self).__name__, **fixed)
        gym.utils.RecordConstructorArgs.__init__(self, **changeable, **fixed)
        if self.layer.space is not None:
            self.observation_space = self.layer.space
        self._start(**changeable)
        self._was_reset = False
        # If this wraps Gymnasium's Autoreset wrapper, the step after an episode's end is a reset.
        self._ended = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._was_reset, self._ended = True, False
        self.layer.audit.check(self.env, observation[None], None, ~_SINGLE_ENV_MASK)
        return self._process_output(observation, info, ~_SINGLE_ENV_MASK)

    def step(
        self, action: np.ndarray
    ) -> tuple[np.ndarray, SupportsFloat, bool, bool, dict[str, Any]]:
        proposed = checks.finite_array("the action", action, (2,))[None]
        if not self._was_reset:
            raise gym.error.ResetNeeded(f"call reset() on {type(self).__name__} before step()")
        sent = self.layer.act(proposed)
        stepped = ~_SINGLE_ENV_MASK if self._ended else _SINGLE_ENV_MASK
        observation, reward, terminated, truncated, info = self.env.step(sent[0])
        self._ended = terminated or truncated
        self.layer.audit.check(self.env, observation[None], sent, stepped)
        reward = float(reward) - float(self.layer.penalty(info))
        observation, info = self._process_output(observation, info, stepped)
        return observation, reward, terminated, truncated, info

    def _process_output(
        self, observation: np.ndarray, info: dict[str, Any], stepped: np.ndarray
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if not stepped[0]:
            self._follow_ranges()
        observation = self.layer.observe(observation[None], stepped, ~stepped)[0]
        # Floats stay NumPy scalars, since TorchRL reads their dtype.
        report = self.layer.report(stepped).items()
        return observation, info | {
            key: column.item() if column.dtype == bool else column[0] for key, column in report
        }


class VectorLayerWrapper(_Layered, VectorWrapper):
    def _wrap(self, env: Any, layer: type[Layer], changeable: dict[str, Any], **fixed: Any) -> None:
        _require_env_type(env, type(self).__name__.removeprefix("Vector"), vector=True)
        VectorWrapper.__init__(self, env)
        self.layer = layer(env, type(self).__name__, **fixed)
        self._start(**changeable)
        if self.layer.space is not None:
            self.single_observation_space = self.layer.space
            self.observation_space = batch_space(self.layer.space, self.num_envs)
        self._was_reset = False
        # An idle env has ended its episode, so its next action is ignored.
        self._idle = np.zeros(self.num_envs, bool)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """The env's autoreset mode, which TorchRL reads from this attribute."""
        return self.metadata["autoreset_mode"]

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        no_envs = np.zeros(self.num_envs, bool)
        mask = options.get("reset_mask", ~no_envs) if isinstance(options, dict) else ~no_envs
        observations, info = self.env.reset(seed=seed, options=options)
        mask = np.array(mask)
        self._was_reset = True
        self._idle[mask] = False
        self.layer.audit.check(self.env, observations, None, no_envs)
        self._follow_ranges()
        observations = self.layer.observe(observations, no_envs, mask)
        return observations, self._with_report(info, no_envs, mask)

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        proposed = checks.finite_array("the actions", actions, (self.num_envs, 2))
        if not self._was_reset:
            raise gym.error.ResetNeeded(f"call reset() on {type(self).__name__} before step()")
        sent = self.layer.act(proposed)
        stepped = ~self._idle
        observations, rewards, terminated, truncated, info = self.env.step(sent)
        self.layer.audit.check(self.env, observations, sent, stepped)
        rewards = rewards - self.layer.penalty(info)
        ended = terminated | truncated
        mode = self.metadata["autoreset_mode"]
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
        observations = self.layer.observe(observations, stepped, restarted)
        info = self._with_report(info, stepped, stepped | restarted)
        return observations, rewards, terminated, truncated, info

    def _final_step(
        self, observations: np.ndarray, info: dict[str, Any], ended: np.ndarray
    ) -> dict[str, Any]:
        """Pass the final observations of the envs that this step has reset through the layer."""
        last, final = observations.copy(), info["final_obs"].copy()
        last[ended] = np.stack(final[ended])
        last = self.layer.observe(last, ended, np.zeros_like(ended))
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


def _require_env_type(env: Any, name: str, vector: bool) -> None:
    """Raise an error unless `env` suits the wrapper `name`, or `Vector<name>` if `vector`."""
    if isinstance(env, VectorEnv) and not vector:
        raise TypeError(f"{name} wraps a single env, got a vector env; use Vector{name}")
    if not isinstance(env, VectorEnv if vector else gym.Env):
        factory = "gym.make_vec" if vector else "gym.make"
        hint = f"; use {name} for a single env" if isinstance(env, gym.Env) else ""
        wrapper = f"Vector{name}" if vector else name
        raise TypeError(f"{wrapper} wraps the result of {factory}, got {checks.shown(env)}{hint}")
