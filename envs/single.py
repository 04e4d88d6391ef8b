"""The Gymnasium env."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import mujoco
import numpy as np

from ..common import checks
from .episodes import Episodes
from .pendulum.limits import Limits, to_actions
from .rendering.film import Film, Moment
from .spaces import INFO_KEYS, action_space
from .task.script import read_script
from .task.settings import Task
from .walkers.body.walker import BodyWalker

if TYPE_CHECKING:
    from .rendering.camera import Camera
    from .rendering.window import Window

RENDER_MODES = ["human", "rgb_array"]
_ONLY = np.zeros(1, np.int64)


class HasTask:
    """What single and vector envs both offer to policies and shields."""

    _task: Task

    @property
    def limits(self) -> Limits:
        """The robot's constants."""
        return self._task.limits

    def to_action(self, length: Any, time: Any) -> np.ndarray:
        """The action for a step of `length` metres in `time` seconds; arrays give a batch."""
        steps = np.stack(np.broadcast_arrays(length, time), axis=-1)
        steps = checks.finite_array("the step (length, time)", steps, steps.shape)
        return to_actions(self._task.limits, steps.reshape(-1, 2)).reshape(steps.shape)


class SlipperyBipedEnv(HasTask, gym.Env[np.ndarray, np.ndarray]):
    """A biped on a slippery floor, one footstep at a time. See docs/environment.md."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 30}  # noqa: RUF012

    def __init__(
        self, walker: str = "mujoco", render_mode: str | None = None, **settings: Any
    ) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self._task = Task.of(**settings)
        self._episodes = Episodes(walker, self._task, count=1)
        self._episodes.walker.recording = render_mode is not None
        self._unscripted = read_script(self._task, None)
        self._film: Film | None = None
        self._camera: Camera | None = None
        self._window: Window | None = None
        self.observation_space = self._episodes.space
        self.action_space = action_space()

    @property
    def model(self) -> mujoco.MjModel:
        return self._body().model

    @property
    def data(self) -> mujoco.MjData:
        return self._body().data

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        script = self._unscripted if options is None else read_script(self._task, options)
        super().reset(seed=seed)
        info = self._episodes.blank().info
        self._episodes.reset(_ONLY, [self.np_random], script, info)
        if self.render_mode is not None:
            self._film = Film(self._episodes)
            self._show([self._film.now])
        return self._episodes.observe()[0], dict(zip(INFO_KEYS, info.item(), strict=True))

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        actions = checks.finite_array("the action", action, (2,))[None]
        if not self._episodes.progress["running"][0]:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        reward, terminated, truncated, info = self._episodes.step(_ONLY, actions)
        if self._film is not None:
            self._film.add_step()
            self._show(self._film.last_step(self.metadata["render_fps"]))
        return (
            self._episodes.observe()[0],
            reward.item(),
            terminated.item(),
            truncated.item(),
            dict(zip(INFO_KEYS, info.item(), strict=True)),
        )

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn('render() does nothing here; make the env with render_mode="rgb_array"')
            return None
        if self._film is None:
            raise gym.error.ResetNeeded("there is nothing to show; call reset() before render()")
        self._show([self._film.now])
        return self._picture(self._film.now) if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        for opened in (self._camera, self._window):
            if opened is not None:
                opened.close()
        self._camera = self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_camera": None, "_window": None}

    def _body(self) -> BodyWalker:
        if not isinstance(self._episodes.walker, BodyWalker):
            raise AttributeError("the pendulum has no MuJoCo model or data; use SlipperyBiped-v0")
        return self._episodes.walker

    def _picture(self, moment: Moment) -> np.ndarray:
        from .rendering.camera import Camera

        self._camera = self._camera or Camera(self._episodes)
        return self._camera.picture(moment)

    def _show(self, moments: Iterable[Moment]) -> None:
        if self.render_mode == "human":
            from .rendering.window import Window

            self._window = self._window or Window(self.metadata["render_fps"])
            for moment in moments if self._window.is_open else ():
                self._window.show(self._picture(moment))
