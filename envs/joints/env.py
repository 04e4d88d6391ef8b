"""The joint-level env, as a single env and as a native vector env. See docs/joints.md."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from ...common import checks
from ...common.attributes import Configured
from ..native_batch import NativeBatch, checked_threads
from ..registration import JOINTS_EPISODE_STEPS
from ..rendering import PICTURE_SIDES, RENDER_MODES
from .episodes import JointEpisodes
from .settings import JointSettings, RewardWeights

if TYPE_CHECKING:
    from ..rendering.solids import SolidFigure
    from ..rendering.window import Window

SETTINGS = tuple(field.name for field in dataclasses.fields(JointSettings))
MAX_ENVS = 65_536
_FIRST_ROBOT = np.zeros(1, np.int64)


class JointsBase(Configured):
    """What the single and the vector env share."""

    fixed: ClassVar[tuple[str, ...]] = (*SETTINGS, "num_threads")
    remedy = "give the env's settings to gym.make, or set its difficulty"
    episodes: JointEpisodes
    difficulty: float
    reward_weights: Mapping[str, float]

    @property
    def joints(self) -> tuple[str, ...]:
        """The name of the joint that each entry of the action moves."""
        layout = self.episodes.layout
        return tuple(layout.joints[k] for k in layout.moved)

    @property
    def reward_names(self) -> tuple[str, ...]:
        """The name of each entry of `info["reward_terms"]`."""
        return RewardWeights._fields

    @property
    def dt(self) -> float:
        """The time of one step [s]."""
        return self.episodes.layout.period

    def _apply_settings(self) -> None:
        difficulty = checks.number("difficulty", self.difficulty, 0, 1)
        if not isinstance(overrides := self.reward_weights, Mapping):
            raise TypeError(f"reward_weights must be a dict, got {checks.shown(overrides)}")
        checks.known_keys("reward term", overrides, RewardWeights._fields)
        weights = {
            name: checks.number(f"the weight of {name}", overrides[name]) for name in overrides
        }
        self.episodes.weights = RewardWeights(**weights)
        self.episodes.batch.event_settings["difficulty"] = difficulty


def _make_episodes(
    count: int, threads: int, limit: float, settings: dict[str, Any]
) -> JointEpisodes:
    checks.known_keywords(settings, SETTINGS)
    return JointEpisodes(JointSettings(**settings), count, threads, limit)


class JointsEnv(JointsBase, gym.Env[np.ndarray, np.ndarray]):
    """A humanoid on ice, where the action sets the target angles of its joints.

    Args:
        render_mode: `"human"`, `"rgb_array"` or None.
        width: The width of a rendered frame, in pixels.
        height: The height of a rendered frame, in pixels.
        difficulty: From 0 to 1. At 0 the floor has good grip, the commands are slow and there
            are no pushes. A curriculum can set the attribute of this name at any time.
        reward_weights: The weights that are to differ from the defaults, by the term's name.
            This attribute can also be set at any time.
        **settings: The fields of `JointSettings`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 50}  # noqa: RUF012
    width: int
    height: int

    def __init__(
        self,
        render_mode: str | None = None,
        width: int = 640,
        height: int = 480,
        difficulty: float = 1.0,
        reward_weights: Mapping[str, float] | None = None,
        **settings: Any,
    ) -> None:
        self.episodes = _make_episodes(1, 1, math.inf, settings)  # `gym.make` adds the time limit
        self.observation_space, self.action_space = self.episodes.space, self.episodes.action_space
        self.metadata = self.metadata | {"render_fps": round(1 / self.dt)}
        self._figure: SolidFigure | None = None
        self._window: Window | None = None
        rendering = {"render_mode": render_mode, "width": width, "height": height}
        self._configure(difficulty=difficulty, reward_weights=reward_weights or {}, **rendering)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        script = self.episodes.read_options({} if options is None else options)
        super().reset(seed=seed)
        self.episodes.reset(
            _FIRST_ROBOT, [self.np_random], script, info := self.episodes.new_info()
        )
        return self._observation_and_info(info)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        actions = checks.finite_array("the action", action, self.episodes.action_space.shape)[None]
        if not self.episodes.progress["running"][0]:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        reward, terminated, truncated, info = self.episodes.step(_FIRST_ROBOT, actions)
        observation, details = self._observation_and_info(info)
        return observation, reward.item(), terminated.item(), truncated.item(), details

    def render(self) -> Any:
        from ..rendering.window import Window
        from ..scene.video import figure_of
        from .pictures import picture

        if self.render_mode is None:
            gym.logger.warn('render() does nothing here; make the env with render_mode="rgb_array"')
            return None
        if not self.episodes.batch.episodes["friction"][0]:
            raise gym.error.ResetNeeded("there is nothing to show; call reset() before render()")
        self._figure = self._figure or figure_of(self.episodes.scene.original)
        pixels = picture(self.episodes, self._figure, (self.width, self.height))
        if self.render_mode == "rgb_array":
            return pixels
        self._window = self._window or Window(self.metadata["render_fps"])
        return self._window.show(pixels)

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_figure": None, "_window": None}

    def _apply_settings(self) -> None:
        if self.render_mode is not None:
            checks.choice("render_mode", self.render_mode, RENDER_MODES)
        for name in ("width", "height"):
            checks.whole_number(name, getattr(self, name), *PICTURE_SIDES)
        super()._apply_settings()

    def _observation_and_info(self, info: Any) -> tuple[np.ndarray, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        values = {key: info[key][0] for key in self.episodes.info_keys}
        details = {key: value if value.ndim else value.item() for key, value in values.items()}
        return self.episodes.observe()[0], details


class JointsVectorEnv(JointsBase, NativeBatch):
    """A vector env that plays the same episodes as `num_envs` single envs, in any autoreset mode.

    Args:
        num_envs: The number of envs.
        num_threads: How many threads step them. The default is one for each core.
        autoreset_mode: A Gymnasium `AutoresetMode`, or its value.
        render_mode: Must be None.
        max_episode_steps: An episode is cut off after this many steps.
        difficulty: As for a single env.
        reward_weights: The weights that are to differ from the defaults.
        **settings: The fields of `JointSettings`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        num_threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        max_episode_steps: int = JOINTS_EPISODE_STEPS,
        difficulty: float = 1.0,
        reward_weights: Mapping[str, float] | None = None,
        **settings: Any,
    ) -> None:
        count = checks.whole_number("num_envs", num_envs, 1, MAX_ENVS)
        limit = checks.whole_number("max_episode_steps", max_episode_steps, 1)
        self.episodes = _make_episodes(count, checked_threads(num_threads), limit, settings)
        self._init_batch(count, self.episodes.action_space, render_mode)
        curriculum = {"difficulty": difficulty, "reward_weights": reward_weights or {}}
        self._configure(autoreset_mode=autoreset_mode, **curriculum)

    def _apply_settings(self) -> None:
        super()._apply_settings()
        self._apply_autoreset_mode()
