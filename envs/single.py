"""The Gymnasium env."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import mujoco
import numpy as np
from gymnasium.spaces import Box

from ..common import checks
from ..common.record_types import Records
from .base import BipedEnv
from .episodes import Episodes
from .keywords import resolve_make_call
from .make_call import MakeCall
from .rendering import PICTURE_SIDES, RENDER_MODES
from .rendering.recorder import Moment, Recorder
from .rules import Info
from .task.script import read_script
from .walkers.protocol import Walker

if TYPE_CHECKING:
    from .rendering.camera import Camera
    from .rendering.window import Window

WINDOW_FPS = 30
_SINGLE_ID = np.zeros(1, np.int64)  # the `ids` of a batch with one env


class SlipperyBipedEnv(BipedEnv, gym.Env[np.ndarray, np.ndarray]):
    """A biped on a slippery floor, where each action is one footstep. See docs/environment.md.

    Args:
        walker: `"mujoco"`, `"pendulum"`, or `"module:Class"` for your own.
        render_mode: `"human"`, `"rgb_array"` or None.
        record_trace: Record every simulation tick of the last step in `trace`.
        width: The width of a rendered frame, in pixels.
        height: The height of a rendered frame, in pixels.
        **settings: The task's keyword arguments, which docs/environment.md lists.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": WINDOW_FPS}  # noqa: RUF012

    def __init__(
        self,
        walker: str = "mujoco",
        render_mode: str | None = None,
        record_trace: bool = False,
        width: int = 640,
        height: int = 480,
        **settings: Any,
    ) -> None:
        call = MakeCall.current()
        task, walker_class, limit = resolve_make_call(
            call, call.max_episode_steps, walker, settings
        )
        self.episodes = Episodes(task, walker_class, count=1, max_episode_steps=limit)
        self.episodes.walker.recording = checks.flag("record_trace", record_trace)
        self._camera: Camera | None = None
        self._configure(render_mode=render_mode, width=width, height=height)
        self.recorder: Recorder | None = None
        self.is_stand_in = False  # if set, the env only supplies constants and is never stepped
        self._window: Window | None = None
        self.observation_space = self.episodes.space
        self.action_space = Box(-1, 1, (2,), np.float32)

    @property
    def model(self) -> mujoco.MjModel:
        """The `MjModel`. After an edit, the controller still uses the file's masses and lengths."""
        self._mujoco_walker().watch_edits()
        return self._mujoco_walker().model

    @property
    def data(self) -> mujoco.MjData:
        """The `MjData` of the running simulation."""
        if self.is_stand_in:
            raise AttributeError(
                "this env is never stepped, so it has no MuJoCo data. In a ranking, a policy gets "
                "only the env's constants and the observations; act on the observations alone"
            )
        return self._mujoco_walker().data

    @property
    def trace(self) -> np.ndarray:
        """A structured array with a row for each simulation tick of the last call of `step`.

        The fields are `time` [s], `qpos`, `qvel`, `torque` [N·m], `pressure_centre` [m] and `slip`
        [m]. These further fields are complex numbers x + iz in the world frame: `com`, `stance` and
        `swing` [m], `com_velocity` and `swing_velocity` [m/s], and the ground reaction `force` [N].
        Their lateral components are `com_y`, `stance_y`, `swing_y` and `force_y`.
        """
        if not self.episodes.walker.recording:
            raise AttributeError("no trace is kept; make the env with record_trace=True")
        return self.episodes.walker.trace

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        script = (
            self.episodes.default_script if options is None else read_script(self.task, options)
        )
        self.episodes.walker.check_edits()
        super().reset(seed=seed)
        info = Info.zeros(1)
        self.episodes.reset(_SINGLE_ID, [self.np_random], script, info)
        if self.render_mode is not None:
            self.recorder = Recorder(self.episodes)
            self._show([self.recorder.now])
        return self.episodes.observe()[0], _as_dict(info, self.episodes.info_keys)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        actions = checks.finite_array("the action", action, (2,))[None]
        if not self.episodes.progress["running"][0]:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        self.episodes.walker.check_edits()
        self.episodes.walker.check_state()
        reward, terminated, truncated, info = self.episodes.step(_SINGLE_ID, actions)
        if self.recorder is not None:
            self.recorder.add_step()
            self._show(self.recorder.last_step(self.metadata["render_fps"]))
        return (
            self.episodes.observe()[0],
            reward.item(),
            terminated.item(),
            truncated.item(),
            _as_dict(info, self.episodes.info_keys),
        )

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn('render() does nothing here; make the env with render_mode="rgb_array"')
            return None
        if self.recorder is None:
            raise gym.error.ResetNeeded("there is nothing to show; call reset() before render()")
        self._show([self.recorder.now])
        return self._picture(self.recorder.now) if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        for resource in (self._camera, self._window):
            if resource is not None:
                resource.close()
        self._camera = self._window = None

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Refuse to set a task setting, which Gymnasium would store on the outermost wrapper."""
        self._refuse(name)
        return super().set_wrapper_attr(name, value, force=force)

    def _apply_settings(self) -> None:
        width, height = (
            checks.whole_number(f"{key} (pixels)", vars(self)[key], *PICTURE_SIDES)
            for key in ("width", "height")
        )
        if self._camera is not None and self._size != (width, height):
            self._camera.close()
            self._camera = None
        self._size: tuple[int, int] = (width, height)
        if self.render_mode is not None:
            checks.choice("render_mode", self.render_mode, RENDER_MODES)
            self.episodes.walker.recording = True
        if self.render_mode == "rgb_array":  # there is one frame for each step
            self.metadata = self.metadata | {"render_fps": 1 / self.task.command_time}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_camera": None, "_window": None}

    def _mujoco_walker(self) -> Walker:
        if self.episodes.walker.model is None:
            raise AttributeError("this walker has no MuJoCo model or data; use walker='mujoco'")
        return self.episodes.walker

    def _picture(self, moment: Moment) -> np.ndarray:
        from .rendering.camera import camera_for

        self._camera = self._camera or camera_for(self.episodes, self._size)
        return self._camera.picture(moment)

    def _show(self, moments: Iterable[Moment]) -> None:
        if self.render_mode == "human":
            from .rendering.window import Window

            self._window = self._window or Window(self.metadata["render_fps"])
            if self._window.is_open:
                for moment in moments:
                    self._window.show(self._picture(moment))


def _as_dict(info: Records[Info], keys: tuple[str, ...]) -> dict[str, Any]:
    """Return the info as Python values. The cost is a NumPy float, as TorchRL reads its dtype."""
    values = dict(zip(keys, info.item(), strict=False))
    values["cost"] = np.float64(values["cost"])
    return values
